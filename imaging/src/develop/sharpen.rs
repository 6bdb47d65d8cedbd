//! Steepens the edges of luma. It works on roots.
//!
//! No pixel passes the brightest or the darkest of its neighbours, so there are no halos, and
//! detail that noise would explain is left alone.

use super::directional::{self, HEADROOM};
use super::level::WHITE;
use super::noise::NoiseMap;
use super::rows::{Cursor, Ring, Row, Source};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch, map};

/// Detail is left alone up to so many deviations of the noise, and one 8-bit code.
const QUIET: (f64, i16) = (2.0, directional::WHITE / 255);

#[derive(Clone, Copy)]
pub(super) struct Sharpening<'a> {
    set: InstructionSet,
    noise: &'a NoiseMap,
    quiet: i16,
    /// A quarter of what detail is multiplied by.
    amount: i16,
}

impl<'a> Sharpening<'a> {
    /// `noisiness` is the share of the sensor's noise that a pixel has.
    pub(super) fn new(
        set: InstructionSet,
        noise: &'a NoiseMap,
        noisiness: f64,
        sharpness: f64,
    ) -> Self {
        Self {
            set,
            noise,
            quiet: noise.threshold(noisiness * QUIET.0, directional::WHITE),
            amount: (sharpness * 8192.0).round() as i16,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Sharpener {
    channels: usize,
    height: usize,
    cursor: Cursor,
    rgb: [[Row; 3]; 2],
    luma: Ring<3>,
    change: Row,
}

impl Sharpener {
    pub(super) fn start(&mut self, width: usize, height: usize, channels: usize) {
        (self.channels, self.height, self.cursor) = (channels, height, Cursor::default());
        (self.rgb.as_flattened_mut().iter_mut()).for_each(|row| row.resize(width));
        self.luma.resize(width, height);
        self.change.resize(width);
    }

    /// Fills `out` with row `y`. Rows must be asked for in order.
    pub(super) fn row(
        &mut self,
        job: &Sharpening<'_>,
        y: isize,
        source: &mut Source<'_>,
        out: &mut [Row; 3],
    ) {
        for y in self.cursor.advance([y - 1, y + 1], self.height) {
            let (rgb, luma) = (&mut self.rgb[y as usize % 2], self.luma.row_mut(y));
            source(y, rgb);
            for x in 0..2 {
                let rgb = [0, 1, 2].map(|channel| rgb[channel % self.channels].columns(x));
                dispatch!(job.set, weigh(rgb, luma.columns_mut(x)));
            }
            luma.mirror_ends();
        }
        for x in 0..2 {
            let ([w, here, e], [n, _, s]) = (self.luma.across(x, y), self.luma.down(x, y));
            let (inputs, change) = (
                [here, w, e, n, s, job.noise.row(y)],
                self.change.columns_mut(x),
            );
            dispatch!(job.set, steepen(job, inputs, change));
            for (row, out) in self.rgb[y as usize % 2]
                .iter()
                .zip(&mut out[..self.channels])
            {
                dispatch!(job.set, add([row.columns(x), change], out.columns_mut(x)));
            }
        }
    }
}

#[inline(always)]
fn weigh<S: Simd>(simd: S, rgb: [&[Block]; 3], out: &mut [Block]) {
    map(
        simd,
        rgb,
        [out],
        #[inline(always)]
        |[r, g, b]| [r.mean(b).mean(g).shift_right(HEADROOM)],
    );
}

#[inline(always)]
fn steepen<S: Simd>(simd: S, job: &Sharpening<'_>, inputs: [&[Block]; 6], out: &mut [Block]) {
    let (quiet, amount) = (simd.splat(job.quiet), simd.splat(job.amount));
    map(
        simd,
        inputs,
        [out],
        #[inline(always)]
        |[here, w, e, n, s, noise]| {
            let detail = here - w.mean(e).mean(n.mean(s));
            let detail = detail - detail.within(noise.scale(quiet) + simd.splat(QUIET.1));
            let least = w.min(e).min(n.min(s)).min(here) - here;
            let most = w.max(e).max(n.max(s)).max(here) - here;
            [(detail.shift_left(2).scale(amount).clamp(least, most)).shift_left(HEADROOM)]
        },
    );
}

#[inline(always)]
fn add<S: Simd>(simd: S, rows: [&[Block]; 2], out: &mut [Block]) {
    map(
        simd,
        rows,
        [out],
        #[inline(always)]
        |[level, change]| [level + change.clamp(simd.splat(0) - level, simd.splat(WHITE) - level)],
    );
}
