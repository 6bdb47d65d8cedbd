//! From linear light to bytes: the colour matrix and the curve.

use super::curve::{Curve, SRGB};
use super::level::WHITE;
use super::rows::Row;
use crate::pack::{Sink, emit};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch, map};
use crate::{IDENTITY, Matrix};

#[derive(Debug)]
pub(super) struct Tone {
    matrix: Option<FixedMatrix>,
    curve: Option<&'static Curve>,
}

/// A matrix as fractions of 32768, scaled down by `headroom` bits so that no sum overflows.
#[derive(Debug)]
struct FixedMatrix {
    entries: [[i16; 3]; 3],
    headroom: u8,
}

impl FixedMatrix {
    fn new(matrix: &Matrix) -> Self {
        let pull = |row: &[f64; 3], sign: f64| row.iter().map(|x| (sign * x).max(0.0)).sum::<f64>();
        let pulls = matrix.iter().map(|row| pull(row, 1.0).max(pull(row, -1.0)));
        let headroom = (pulls.fold(1.0, f64::max) as u32).ilog2() as u8 + 1;
        let unit = f64::from(1 << (15 - headroom));
        Self {
            entries: matrix.map(|row| row.map(|entry| (entry * unit).round() as i16)),
            headroom,
        }
    }
}

impl Tone {
    pub(super) fn new(matrix: &Matrix, srgb_curve: bool) -> Self {
        Self {
            matrix: (*matrix != IDENTITY).then(|| FixedMatrix::new(matrix)),
            curve: srgb_curve.then(|| &*SRGB),
        }
    }

    /// Sends a row of colour to `sink`. `spare` is working memory.
    pub(super) fn colour(
        &self,
        set: InstructionSet,
        rgb: &[Row; 3],
        spare: &mut [Row; 3],
        sink: Sink<'_>,
    ) {
        let mut rgb = rgb;
        if let Some(matrix) = &self.matrix {
            for parity in 0..2 {
                let inputs = rgb.each_ref().map(|row| row.columns(parity));
                let outputs = spare.each_mut().map(|row| row.columns_mut(parity));
                dispatch!(set, mix(matrix, inputs, outputs));
            }
            rgb = spare;
        }
        dispatch!(set, encode_colour(self.curve, rgb, sink));
    }

    /// Sends a row to `sink` as all three channels.
    pub(super) fn grey(&self, set: InstructionSet, row: &Row, sink: Sink<'_>) {
        dispatch!(set, encode_grey(self.curve, row, sink));
    }
}

#[inline(always)]
fn mix<S: Simd>(simd: S, matrix: &FixedMatrix, rgb: [&[Block]; 3], out: [&mut [Block]; 3]) {
    let mut entries = [[simd.splat(0); 3]; 3];
    for (vector, &entry) in
        (entries.as_flattened_mut().iter_mut()).zip(matrix.entries.as_flattened())
    {
        *vector = simd.splat(entry);
    }
    let range = [simd.splat(0), simd.splat(WHITE >> matrix.headroom)];
    let restore = simd.splat(1 << matrix.headroom);
    map(
        simd,
        rgb,
        out,
        #[inline(always)]
        |rgb| {
            [
                dot(rgb, entries[0], range).times(restore),
                dot(rgb, entries[1], range).times(restore),
                dot(rgb, entries[2], range).times(restore),
            ]
        },
    );
}

#[inline(always)]
fn dot<V: Vector>([r, g, b]: [V; 3], row: [V; 3], [low, high]: [V; 2]) -> V {
    (r.scale(row[0]) + g.scale(row[1]) + b.scale(row[2])).clamp(low, high)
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
