//! Luma and chroma by ITU-R BT.601.

use super::PlanarRow;
use crate::simd::{InstructionSet, LANES, PREFETCH, STEP, Simd, Vector, dispatch, store_clipped};

/// The weights of red, green and blue in 32768ths, and the code of black or of grey.
type Weights = ([i16; 3], i16);

/// 0.299, 0.587 and 0.114.
const FULL_LUMA: Weights = ([9798, 19_235, 3735], 0);
/// The same, times 219/255.
const LIMITED_LUMA: Weights = ([8414, 16_520, 3208], 16);
/// (B - Y) / 1.772 and (R - Y) / 1.402, times 224/255.
const CB: Weights = ([-4857, -9535, 14_392], 128);
const CR: Weights = ([14_392, -12_052, -2340], 128);

pub(super) enum Chroma<'a> {
    Interleaved(&'a mut [u8]),
    Planar(&'a mut [u8], &'a mut [u8]),
}

pub(super) fn full_luma(set: InstructionSet, row: &PlanarRow, out: &mut [u8]) {
    luma(set, FULL_LUMA, row, out);
}

pub(super) fn limited_luma(set: InstructionSet, row: &PlanarRow, out: &mut [u8]) {
    luma(set, LIMITED_LUMA, row, out);
}

fn luma(set: InstructionSet, weights: Weights, row: &PlanarRow, out: &mut [u8]) {
    dispatch!(set, weigh_pixels(weights, row, out));
}

/// The chroma of the mean of each 2x2 block.
pub(super) fn chroma(set: InstructionSet, rows: [&PlanarRow; 2], out: Chroma<'_>) {
    dispatch!(set, weigh_blocks(rows, out));
}

/// A code from channels that have seven bits of fraction.
#[inline(always)]
fn weigh<S: Simd>(simd: S, (weights, offset): Weights, [r, g, b]: [S::Vector; 3]) -> S::Vector {
    let sum = r.scale(simd.splat(weights[0]))
        + g.scale(simd.splat(weights[1]))
        + b.scale(simd.splat(weights[2]));
    (sum + simd.splat(offset << 7 | 64)).shift_right(7)
}

#[inline(always)]
fn weigh_pixels<S: Simd>(simd: S, weights: Weights, row: &PlanarRow, out: &mut [u8]) {
    let [r, g, b] = row.rgb();
    for (step, ((r, g), b)) in r.iter().zip(g).zip(b).enumerate() {
        let (r, g, b) = (simd.load_split(r), simd.load_split(g), simd.load_split(b));
        let even = [r[0].shift_left(7), g[0].shift_left(7), b[0].shift_left(7)];
        let odd = [r[1].shift_left(7), g[1].shift_left(7), b[1].shift_left(7)];
        let codes = weigh(simd, weights, even) | weigh(simd, weights, odd).shift_left(8);
        simd.prefetch(out.as_ptr().wrapping_add(step * STEP + PREFETCH));
        store_clipped(codes.to_bytes(), out, step * STEP);
    }
}

#[inline(always)]
fn block_mean<S: Simd>(simd: S, top: &[u8; STEP], bottom: &[u8; STEP]) -> S::Vector {
    let weights = simd.splat_byte(1 << 5);
    simd.load_bytes(top).weigh_bytes(weights) + simd.load_bytes(bottom).weigh_bytes(weights)
}

#[inline(always)]
fn weigh_blocks<S: Simd>(simd: S, [top, bottom]: [&PlanarRow; 2], mut out: Chroma<'_>) {
    let (top, bottom) = (top.rgb(), bottom.rgb());
    for step in 0..top[0].len() {
        let mean = [
            block_mean(simd, &top[0][step], &bottom[0][step]),
            block_mean(simd, &top[1][step], &bottom[1][step]),
            block_mean(simd, &top[2][step], &bottom[2][step]),
        ];
        let (cb, cr) = (weigh(simd, CB, mean), weigh(simd, CR, mean));
        match &mut out {
            Chroma::Interleaved(row) => {
                simd.prefetch(row.as_ptr().wrapping_add(step * STEP + PREFETCH));
                store_clipped((cb | cr.shift_left(8)).to_bytes(), row, step * STEP);
            }
            Chroma::Planar(blue, red) => {
                store_clipped(cb.to_narrow_bytes(), blue, step * LANES);
                store_clipped(cr.to_narrow_bytes(), red, step * LANES);
            }
        }
    }
}
