//! The demosaic at half size: a pixel for each 2x2 quad.
//!
//! Taking a quad's samples as they are would fringe every edge, as red and blue lie in opposite
//! corners. So green is interpolated in those corners, the quad's four greens give its brightness,
//! and red and blue only say how far they are from the green in their own place. Those two
//! differences are then interpolated to the quad's middle.

use super::directional::{difference, restore};
use super::rows::{Ring, Row, Sites};
use super::smooth::between;
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch, map};

/// How many rows above and below a row have a say in its survey.
pub(super) const REACH: isize = 2;

#[derive(Debug, Default)]
pub(super) struct Half {
    pub(super) mosaic: Ring<5>,
    /// At a coloured site, green less that colour. At the green one beside it, their mean green.
    surveyed: Ring<4>,
}

impl Half {
    /// For a mosaic of this size.
    pub(super) fn resize(&mut self, width: usize, height: usize) {
        self.mosaic.resize_for_quads(width, height);
        self.surveyed.resize_for_quads(width, height);
    }

    pub(super) fn survey(&mut self, set: InstructionSet, red: usize, y: isize) {
        let (x, out) = (Sites::new(red, y).colour, self.surveyed.row_mut(y));
        let (across, down) = (self.mosaic.across(x, y), self.mosaic.down(x, y));
        let beside = self.mosaic.at(x ^ 1, y);
        dispatch!(set, along_row(across, down, beside, out.halves_mut(x)));
        out.mirror_ends();
    }

    /// Fills `rgb` with row `y` of quads, once their rows and one to either side are surveyed.
    pub(super) fn colour(&self, set: InstructionSet, red: usize, y: isize, rgb: &mut [Row; 3]) {
        let rows = [(2 * y, 2), (2 * y + 1, -2)].map(|(y, down)| {
            let x = Sites::new(red, y).colour;
            let inwards = x + 2 - 4 * x;
            let places = [(x ^ 1, 0), (x, 0), (inwards, 0), (x, down), (inwards, down)];
            places.map(|(x, down)| self.surveyed.at(x, y + down).as_chunks().0)
        });
        let [own, green, other] = Sites::new(red, 0).own_first(rgb.each_mut());
        let out = [own, green, other].map(|row| row.halves_mut(0));
        dispatch!(set, join_rows(rows, out));
    }

    /// The same for a mono sensor.
    pub(super) fn grey(&self, set: InstructionSet, y: isize, out: &mut Row) {
        let quads = [(0, 0), (1, 0), (0, 1), (1, 1)];
        let quads = quads.map(|(x, down)| self.mosaic.at(x, 2 * y + down).as_chunks().0);
        dispatch!(set, average(quads, out.halves_mut(0)));
    }
}

#[inline(always)]
fn along_row<S: Simd>(
    simd: S,
    [x0, x1, here, x3, x4]: [&[Block]; 5],
    [y0, y1, _, y3, y4]: [&[Block]; 5],
    beside: &[Block],
    out: [&mut [Block]; 2],
) {
    let (zero, eighth) = (simd.splat(0), simd.splat(1 << 12));
    map(
        simd,
        [x0, x1, here, x3, x4, y0, y1, y3, y4, beside],
        out,
        #[inline(always)]
        |[x0, x1, here, x3, x4, y0, y1, y3, y4, beside]| {
            let across = difference([x0, x1, here, x3, x4], eighth);
            let down = difference([y0, y1, here, y3, y4], eighth);
            // Where the two directions disagree by more than noise would explain, fine detail has
            // fooled one of them, and the one that sees less colour is believed.
            let (mean, doubt) = (across + down, (across - down).abs());
            let leeway = (doubt + doubt - here.mean(beside).shift_right(4)).clamp(zero, doubt);
            let below = mean - mean.clamp(zero - leeway, leeway);
            [below, (here + below).max(zero).mean(beside)]
        },
    );
}

/// A quad row's green, and its colour difference at the quad's middle.
#[inline(always)]
fn centred<S: Simd>(
    simd: S,
    [green, a, b, c, d]: [&[[Block; 2]]; 5],
    step: usize,
    half: usize,
) -> [S::Vector; 2] {
    let near = between(simd, simd.load(&a[step][half]), simd.load(&b[step][half]));
    let far = between(simd, simd.load(&c[step][half]), simd.load(&d[step][half]));
    [simd.load(&green[step][half]), between(simd, near, far)]
}

#[inline(always)]
fn quads<S: Simd>(
    simd: S,
    rows: [[&[[Block; 2]]; 5]; 2],
    step: usize,
    half: usize,
) -> [S::Vector; 3] {
    let (upper, lower) = (
        centred(simd, rows[0], step, half),
        centred(simd, rows[1], step, half),
    );
    let green = upper[0].mean(lower[0]);
    [
        restore(simd, green - upper[1]),
        restore(simd, green),
        restore(simd, green - lower[1]),
    ]
}

#[inline(always)]
fn join_rows<S: Simd>(simd: S, mut rows: [[&[[Block; 2]]; 5]; 2], mut out: [[&mut [Block]; 2]; 3]) {
    let steps = out[0][0].len();
    for row in rows.as_flattened_mut() {
        *row = &row[..steps];
    }
    for step in 0..steps {
        let (first, second) = (quads(simd, rows, step, 0), quads(simd, rows, step, 1));
        for ((first, second), [even, odd]) in first.into_iter().zip(second).zip(&mut out) {
            let columns = first.unzip(second);
            (even[step], odd[step]) = (columns[0].to_block(), columns[1].to_block());
        }
    }
}

#[inline(always)]
fn average<S: Simd>(simd: S, quads: [&[[Block; 2]]; 4], [even, odd]: [&mut [Block]; 2]) {
    for (step, (even, odd)) in even.iter_mut().zip(odd).enumerate() {
        let mut sums = [simd.splat(0); 2];
        for corner in quads {
            sums[0] = sums[0] + simd.load(&corner[step][0]);
            sums[1] = sums[1] + simd.load(&corner[step][1]);
        }
        let columns = sums[0].unzip(sums[1]);
        (*even, *odd) = (columns[0].to_block(), columns[1].to_block());
    }
}
