//! The demosaic at half size: a pixel for each 2x2 quad.
//!
//! Taking a quad's samples as they are would fringe every edge, as red and blue lie in opposite
//! corners. So green is interpolated in those corners, the quad's four greens give its brightness,
//! and red and blue only say how far they are from the green in their own place.

use super::directional::{difference, restore};
use super::rows::{Ring, Row, Sites};
use crate::aligned::Aligned;
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch, map};

/// How many rows above and below a quad have a say in it.
pub(super) const REACH: isize = 2;

#[derive(Debug, Default)]
pub(super) struct Half {
    pub(super) mosaic: Ring<6>,
    /// For each of a quad's rows: the mean of its two greens, and green less its other colour.
    sites: [Aligned<Block>; 4],
}

impl Half {
    /// For a mosaic of this size.
    pub(super) fn resize(&mut self, width: usize, height: usize) {
        self.mosaic.resize_for_quads(width, height);
        let blocks = self.mosaic.at(0, 0).len();
        self.sites.iter_mut().for_each(|row| row.resize(blocks));
    }

    /// Fills `rgb` with the quads of the rows `2 * y` and the next.
    pub(super) fn colour(&mut self, set: InstructionSet, red: usize, y: isize, rgb: &mut [Row; 3]) {
        for (y, [green, below]) in (2 * y..).zip(self.sites.as_chunks_mut().0) {
            let x = Sites::new(red, y).colour;
            let (across, down) = (self.mosaic.across(x, y), self.mosaic.down(x, y));
            let beside = self.mosaic.at(x ^ 1, y);
            dispatch!(set, along_row(across, down, beside, [green, below]));
        }
        let [own, green, other] = Sites::new(red, 0).own_first(rgb.each_mut());
        let out = [own, green, other].map(|row| row.halves_mut(0));
        let sites = self.sites.each_ref().map(|row| row.as_chunks().0);
        dispatch!(set, join_rows(sites, out));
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
            let leeway = (doubt + doubt - here.mean(beside).shift_right(3)).clamp(zero, doubt);
            let below = mean - mean.clamp(zero - leeway, leeway);
            [(here + below).max(zero).mean(beside), below]
        },
    );
}

#[inline(always)]
fn join_rows<S: Simd>(simd: S, sites: [&[[Block; 2]]; 4], mut out: [[&mut [Block]; 2]; 3]) {
    for step in 0..out[0][0].len() {
        let mut rgb = [[simd.splat(0); 2]; 3];
        for half in 0..2 {
            let green = (simd.load(&sites[0][step][half])).mean(simd.load(&sites[2][step][half]));
            rgb[0][half] = restore(simd, green - simd.load(&sites[1][step][half]));
            rgb[1][half] = restore(simd, green);
            rgb[2][half] = restore(simd, green - simd.load(&sites[3][step][half]));
        }
        for ([first, second], [even, odd]) in rgb.into_iter().zip(&mut out) {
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
