//! Turning columns into rows.

use crate::Developed;
use crate::pack::PlanarRow;
use crate::simd::{InstructionSet, LANES, STEP, Simd, Vector, dispatch};

/// Fills `rows` with the columns of `picture` from `x` on.
pub(super) fn columns_to_rows(
    set: InstructionSet,
    picture: &Developed,
    x: usize,
    rows: &mut [PlanarRow; STEP],
) {
    let height = picture.source().height as usize;
    for channel in 0..if picture.is_grey() { 1 } else { 3 } {
        let (plane, stride) = picture.channel(channel, x);
        let rows = (rows.each_mut()).map(|row| row.channel_mut(channel).as_chunks_mut().0);
        dispatch!(set, transpose(plane, stride, height, rows));
    }
}

/// Past `height`, the last row is repeated.
#[inline(always)]
fn transpose<S: Simd>(
    simd: S,
    plane: &[u8],
    stride: usize,
    height: usize,
    out: [&mut [[u8; LANES]]; STEP],
) {
    for top in (0..height).step_by(LANES) {
        let block = top / LANES;
        let mut rows = [simd.splat(0); LANES];
        for (y, row) in (top..).zip(&mut rows) {
            *row = simd.load_bytes(&plane[y.min(height - 1) * stride..].as_chunks().0[0]);
        }
        // Each round moves one bit of a byte's row into its column, in both halves at once.
        for _ in 0..LANES.ilog2() {
            let before = rows;
            for (index, pair) in rows.as_chunks_mut().0.iter_mut().enumerate() {
                *pair = before[index].widen(before[index + LANES / 2]);
            }
        }
        for (column, halves) in rows.into_iter().enumerate() {
            [out[column][block], out[column + LANES][block]] = bytemuck::cast(halves.to_bytes());
        }
    }
}
