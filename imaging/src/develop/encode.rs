//! From linear light to bytes.

use super::curve::Curve;
use super::rows::Row;
use crate::pack::{Sink, emit};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch};

/// Sends three channels to `sink`, or one as all three.
pub(super) fn send(set: InstructionSet, curve: Option<&Curve>, rgb: &[Row], sink: Sink<'_>) {
    match rgb.first_chunk() {
        Some(rgb) => dispatch!(set, encode_colour(curve, rgb, sink)),
        None => dispatch!(set, encode_grey(curve, &rgb[0], sink)),
    }
}

/// One step of a row as bytes, back in the order of its columns.
#[inline(always)]
fn encode<S: Simd>(simd: S, curve: Option<&Curve>, row: [&[Block]; 2], step: usize) -> S::Vector {
    let (even, odd) = (simd.load(&row[0][step]), simd.load(&row[1][step]));
    let to_code = simd.splat(1 << 8);
    let [even, odd] = match curve {
        Some(curve) => curve.apply(simd, [even, odd]),
        None => [even.scale(to_code), odd.scale(to_code)],
    };
    even | odd.shift_left(8)
}

#[inline(always)]
fn halves(row: &Row, steps: usize) -> [&[Block]; 2] {
    [&row.columns(0)[..steps], &row.columns(1)[..steps]]
}

#[inline(always)]
fn encode_colour<S: Simd>(simd: S, curve: Option<&Curve>, [r, g, b]: &[Row; 3], sink: Sink<'_>) {
    let steps = g.columns(0).len();
    let (r, g, b) = (halves(r, steps), halves(g, steps), halves(b, steps));
    emit(
        simd,
        sink,
        steps,
        #[inline(always)]
        |step| {
            [
                encode(simd, curve, r, step),
                encode(simd, curve, g, step),
                encode(simd, curve, b, step),
            ]
        },
    );
}

#[inline(always)]
fn encode_grey<S: Simd>(simd: S, curve: Option<&Curve>, row: &Row, sink: Sink<'_>) {
    let steps = row.columns(0).len();
    let row = halves(row, steps);
    emit(
        simd,
        sink,
        steps,
        #[inline(always)]
        |step| [encode(simd, curve, row, step); 3],
    );
}
