//! Cropping, scaling and mirroring, a row at a time: first down the columns, then along the row.

use super::axis::{Axis, UNIT_BITS};
use crate::aligned::Aligned;
use crate::pack::{Canvas, PlanarRow};
use crate::simd::{InstructionSet, LANES, PREFETCH, STEP, Simd, Vector, dispatch};
use crate::{Developed, Framing, Orientation};

const TAPS: usize = 4;
const HALF_UNIT: i16 = 1 << (UNIT_BITS - 1);

/// Up to this ratio, an output has [`TAPS`] taps at most, and those of eight outputs lie within 16
/// pixels. A longer row is first halved.
const GREATEST_RATIO: f64 = 1.7;

/// How a vector of outputs is made: each half picks its taps from a window of 16 pixels.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
struct Gather {
    /// Each word has two taps, or their weights.
    taps: [[u8; STEP]; TAPS / 2],
    weights: [[u8; STEP]; TAPS / 2],
    windows: [usize; 2],
}

#[derive(Debug, Default)]
pub(super) struct Resampler {
    across: Axis,
    down: Axis,
    halvings: usize,
    /// Two for each step of the output, or none if the columns stay as they are.
    gathers: Vec<[Gather; 2]>,
    /// Where the rows that make the current one start, with their weights.
    sources: Vec<(usize, u8)>,
    /// A row of the source's width, with a spare step before it and two behind.
    line: Aligned<u8>,
    pair: [PlanarRow; 2],
}

impl Resampler {
    /// Prepares all of `orientation` but its transposition.
    pub(super) fn prepare(&mut self, picture: &Developed, orientation: Orientation, to: Framing) {
        let crop = orientation.in_source(to.crop, picture.source());
        let (size, reversed) = (orientation.upright(to.size), orientation.reverses());
        let samples = picture.scale().samples();
        self.across = Axis::new(crop.x, crop.width, samples, size.width, reversed[0]);
        self.down = Axis::new(crop.y, crop.height, samples, size.height, reversed[1]);
        let steps = self.across.touched.div_ceil(STEP);
        self.line.resize((steps + 3) * STEP);
        for row in &mut self.pair {
            row.resize(size.width as usize, picture.is_grey());
        }

        let mut axis = self.across;
        self.halvings = 0;
        while axis.ratio > GREATEST_RATIO {
            (axis, self.halvings) = (axis.halved(), self.halvings + 1);
        }
        self.gathers.clear();
        if !self.across.changes_nothing() {
            // `narrow` takes eight words from each vector in turn.
            let step = |x| [x, x + 8].map(|x| Gather::new(&axis, [x, x + 16]));
            (self.gathers).extend((0..axis.outputs).step_by(STEP).map(step));
        }
    }

    pub(super) fn fill(&mut self, set: InstructionSet, from: &Developed, canvas: &mut Canvas<'_>) {
        let stride = from.channel(0, 0).1;
        for y in canvas.rows.clone() {
            let taps = self.down.taps(y).filter(|&(_, weight)| weight > 0);
            let source = |(row, weight)| ((self.down.first + row) * stride, weight);
            self.sources.clear();
            self.sources.extend(taps.map(source));
            for (channel, out) in self.pair[y % 2].channels_mut().enumerate() {
                let plane = from.channel(channel, self.across.first).0;
                if self.gathers.is_empty() {
                    dispatch!(set, blend_rows(plane, &self.sources, out));
                    continue;
                }
                let (mut length, line) = (self.across.touched, &mut *self.line);
                let row = &mut line[STEP..].as_chunks_mut().0[..length.div_ceil(STEP)];
                dispatch!(set, blend_rows(plane, &self.sources, row));
                for _ in 0..self.halvings {
                    dispatch!(set, halve(line, length));
                    length = length.div_ceil(2);
                }
                dispatch!(set, gather_row(&line[STEP..], &self.gathers, out));
            }
            self.pair[y % 2].repeat_last_column();
            canvas.pack(set, y, &self.pair);
        }
    }
}

impl Gather {
    /// For the eight outputs from each of `starts` on.
    fn new(axis: &Axis, starts: [usize; 2]) -> Self {
        let mut gather = Self::default();
        for (half, start) in starts.into_iter().enumerate() {
            let outputs = start..axis.outputs.min(start + LANES / 2);
            let first = |output| Some(axis.taps(output).next()?.0);
            let ends = [outputs.clone().next(), outputs.clone().next_back()];
            let window = ends
                .into_iter()
                .flatten()
                .filter_map(first)
                .min()
                .unwrap_or(0);
            gather.windows[half] = window;
            for (word, output) in (half * LANES / 2..).zip(outputs) {
                for (tap, (pixel, weight)) in axis.taps(output).enumerate() {
                    gather.taps[tap / 2][2 * word + tap % 2] = (pixel - window) as u8;
                    gather.weights[tap / 2][2 * word + tap % 2] = weight;
                }
            }
        }
        gather
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, row: &[u8]) -> S::Vector {
        let window = |half: usize| &row[self.windows[half]..][..16].as_chunks().0[0];
        let pixels = simd.load_halves(window(0), window(1));
        let mut sum = simd.splat(HALF_UNIT);
        for (taps, weights) in self.taps.iter().zip(&self.weights) {
            sum = sum
                + pixels
                    .pick(simd.load_bytes(taps))
                    .weigh_bytes(simd.load_bytes(weights));
        }
        sum.shift_right(UNIT_BITS)
    }
}

/// Two rows, and a word of their weights.
type RowPair<'a> = ([&'a [[u8; STEP]]; 2], i16);

#[inline(always)]
fn row_pair<'a>(plane: &'a [u8], sources: &[(usize, u8)], steps: usize) -> RowPair<'a> {
    let (first, second) = (sources[0], *sources.get(1).unwrap_or(&(sources[0].0, 0)));
    let row = |start: usize| &plane[start..].as_chunks().0[..steps];
    (
        [row(first.0), row(second.0)],
        i16::from_le_bytes([first.1, second.1]),
    )
}

#[inline(always)]
fn blend_rows<S: Simd>(simd: S, plane: &[u8], sources: &[(usize, u8)], out: &mut [[u8; STEP]]) {
    let steps = out.len();
    let pair = |sources| row_pair(plane, sources, steps);
    // A known number of rows keeps their addresses and weights in registers.
    match sources.len() {
        1 => out.copy_from_slice(pair(sources).0[0]),
        2 => weigh_rows(simd, [pair(sources)].iter().copied(), out),
        3 | 4 => weigh_rows(
            simd,
            [pair(sources), pair(&sources[2..])].iter().copied(),
            out,
        ),
        _ => weigh_rows(simd, sources.chunks(2).map(pair), out),
    }
}

#[inline(always)]
fn weigh_rows<'a, S: Simd>(
    simd: S,
    pairs: impl Iterator<Item = RowPair<'a>> + Clone,
    out: &mut [[u8; STEP]],
) {
    for (step, out) in out.iter_mut().enumerate() {
        let [mut low, mut high] = [simd.splat(HALF_UNIT); 2];
        for ([first, second], weights) in pairs.clone() {
            simd.prefetch(second[step].as_ptr().wrapping_add(PREFETCH));
            let pixels = simd
                .load_bytes(&first[step])
                .widen(simd.load_bytes(&second[step]));
            low = low + pixels[0].weigh_bytes(simd.splat(weights));
            high = high + pixels[1].weigh_bytes(simd.splat(weights));
        }
        *out = low
            .shift_right(UNIT_BITS)
            .narrow(high.shift_right(UNIT_BITS))
            .to_bytes();
    }
}

/// Halves the `length` pixels behind the spare step of `line`, with weights of 1, 3, 3 and 1.
#[inline(always)]
fn halve<S: Simd>(simd: S, line: &mut [u8], length: usize) {
    let last = line[STEP + length - 1];
    line[STEP - 1] = line[STEP];
    line[STEP + length..][..2].fill(last);
    for x in (0..length).step_by(STEP) {
        let [a, b] = simd.load_split(&line[STEP + x - 1..].as_chunks().0[0]);
        let [c, d] = simd.load_split(&line[STEP + x + 1..].as_chunks().0[0]);
        let sum = a + d + (b + c).times(simd.splat(3)) + simd.splat(4);
        line[STEP + x / 2..][..LANES].copy_from_slice(&sum.shift_right(3).to_narrow_bytes());
    }
}

#[inline(always)]
fn gather_row<S: Simd>(simd: S, row: &[u8], gathers: &[[Gather; 2]], out: &mut [[u8; STEP]]) {
    for ([first, second], out) in gathers.iter().zip(out) {
        *out = (first.apply(simd, row).narrow(second.apply(simd, row))).to_bytes();
    }
}
