//! Removes noise from roots, as luma and two colour differences.
//!
//! One step does all the work: a pixel moves towards two opposite neighbours, unless they differ
//! from it by more than noise would explain. Luma takes that step down and across at full size,
//! which leaves some fine grain. Colour noise is coarser and far uglier, so a half-size copy takes
//! the step at three distances, and what that changes is scaled up again.

use super::coarse::{Line, Lines};
use super::directional::WHITE;
use super::noise::NoiseMap;
use super::rows::{Cursor, Ring, Row, Source};
use super::smooth::{
    Step, average, double, join_colour, join_grey, split_colour, split_grey, step_colour,
    step_luma, subtract,
};
use crate::simd::{InstructionSet, dispatch};

/// For each pass over the half-size copy: its distance, and the differences of luma and of colour,
/// in deviations, at which a neighbour stops counting.
const PASSES: [(isize, f64, f64); 3] = [(1, 2.5, 5.5), (2, 1.0, 4.0), (4, 0.5, 3.0)];
/// The same for luma at full size.
const FINE: f64 = 5.5;
/// The furthest that a pixel's colour is moved, which keeps thin coloured detail.
const COLOUR_CHANGE: f64 = 4.0;
/// How far a pixel moves towards a neighbour: 0.2 at full size, and 0.3 at half.
const PULLS: [i16; 2] = [6554, 9830];

/// The rows that full-size pixels wait for the half-size ones: twice the passes' distances, and
/// those that scaling up and the fine step reach.
const DELAY: usize = 18;

/// One frame's thresholds, where shading is strongest.
#[derive(Clone, Copy)]
pub(super) struct Denoising<'a> {
    set: InstructionSet,
    noise: &'a NoiseMap,
    passes: [[Step; 2]; 3],
    fine: Step,
    colour_change: i16,
}

impl<'a> Denoising<'a> {
    pub(super) fn new(set: InstructionSet, noise: &'a NoiseMap, strength: f64) -> Self {
        let threshold = |deviations: f64| noise.threshold(strength * deviations, WHITE);
        let step = |deviations, pull| Step {
            threshold: threshold(deviations),
            pull,
        };
        Self {
            set,
            noise,
            passes: PASSES.map(|(_, luma, colour)| [step(luma, PULLS[1]), step(colour, PULLS[1])]),
            fine: step(FINE, PULLS[0]),
            colour_change: threshold(COLOUR_CHANGE),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Denoiser {
    channels: usize,
    height: usize,
    /// Luma, red less green, and blue less green.
    fine: [Ring<DELAY>; 3],
    /// The half-size copy, and what the passes make of it.
    coarse: [Lines; PASSES.len() + 1],
    cursors: [Cursor; PASSES.len() + 1],
    /// Scaled up along their rows: the change of luma, and the new colour.
    widened: [Ring<2>; 3],
    /// Between a step down and a step across.
    coarse_between: [Line; 3],
    fine_between: Row,
}

impl Denoiser {
    pub(super) fn start(&mut self, width: usize, height: usize, channels: usize) {
        (self.channels, self.height, self.cursors) = (channels, height, Default::default());
        let half = [width, height].map(|side| side.div_ceil(2));
        for channel in 0..channels {
            self.fine[channel].resize(width, height);
            self.widened[channel].resize(width, half[1]);
            self.coarse_between[channel].resize(half[0]);
        }
        // The copy itself is kept until the last pass has reached its row.
        for (lines, depth) in self.coarse.iter_mut().zip([8, 5, 9, 1]) {
            lines.resize(depth, half[0], half[1]);
        }
        self.fine_between.resize(width);
    }

    /// Fills `rgb` with row `y`. Rows must be asked for in order.
    pub(super) fn row(
        &mut self,
        job: &Denoising<'_>,
        y: isize,
        source: &mut Source<'_>,
        rgb: &mut [Row; 3],
    ) {
        let near = y / 2;
        let far = (near + 2 * (y % 2) - 1).clamp(0, self.height.div_ceil(2) as isize - 1);
        self.advance(
            job,
            PASSES.len(),
            [near.min(far), near.max(far)],
            source,
            rgb,
        );

        let (set, noise) = (job.set, job.noise.row(y));
        for x in 0..2 {
            let out = self.fine_between.columns_mut(x);
            dispatch!(
                set,
                step_luma(job.fine, self.fine[0].down(x, y), noise, out)
            );
        }
        self.fine_between.mirror_ends();
        for x in 0..2 {
            let luma = [-1, 0, 1].map(|right| self.fine_between.columns(x + right));
            let coarse = |channel: usize| [near, far].map(|y| self.widened[channel].at(x, y));
            if self.channels == 1 {
                let out = rgb[0].columns_mut(x);
                dispatch!(set, join_grey(job.fine, luma, noise, coarse(0), out));
            } else {
                let colour = [1, 2].map(|channel| self.fine[channel].at(x, y));
                let (coarse, out) = (
                    [0, 1, 2].map(coarse),
                    rgb.each_mut().map(|row| row.columns_mut(x)),
                );
                let limits = (job.fine, job.colour_change);
                dispatch!(set, join_colour(limits, luma, noise, colour, coarse, out));
            }
        }
    }

    /// Makes what is missing of the `wanted` rows after so many `passes`. `spare` is working memory.
    fn advance(
        &mut self,
        job: &Denoising<'_>,
        passes: usize,
        wanted: [isize; 2],
        source: &mut Source<'_>,
        spare: &mut [Row; 3],
    ) {
        for y in self.cursors[passes].advance(wanted, self.height.div_ceil(2)) {
            let Some(pass) = passes.checked_sub(1) else {
                self.halve(job.set, y, source, spare);
                continue;
            };
            let distance = PASSES[pass].0;
            self.advance(job, pass, [y - distance, y + distance], source, spare);
            self.filter(job, pass, y);
            if passes == PASSES.len() {
                self.widen(job.set, y);
            }
        }
    }

    fn halve(
        &mut self,
        set: InstructionSet,
        y: isize,
        source: &mut Source<'_>,
        rgb: &mut [Row; 3],
    ) {
        for y in 2 * y..(2 * y + 2).min(self.height as isize) {
            source(y, rgb);
            for x in 0..2 {
                if self.channels == 1 {
                    let out = self.fine[0].row_mut(y).columns_mut(x);
                    dispatch!(set, split_grey(rgb[0].columns(x), out));
                } else {
                    let out = (self.fine.each_mut()).map(|ring| ring.row_mut(y).columns_mut(x));
                    dispatch!(
                        set,
                        split_colour(rgb.each_ref().map(|row| row.columns(x)), out)
                    );
                }
            }
            (self.fine[..self.channels].iter_mut()).for_each(|ring| ring.row_mut(y).mirror_ends());
        }
        for (ring, out) in self.fine[..self.channels]
            .iter()
            .zip(self.coarse[0].row_mut(y))
        {
            let quad = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(x, down)| ring.at(x, 2 * y + down));
            dispatch!(set, average(quad, out.columns_mut()));
        }
    }

    fn filter(&mut self, job: &Denoising<'_>, pass: usize, y: isize) {
        let (channels, noise) = (self.channels, job.noise.row(2 * y));
        let step = |line: [(&[Line; 3], isize); 3], out: &mut [Line; 3]| {
            let channel = |channel: usize| line.map(|(row, x)| row[channel].columns(x));
            let ([luma, colour], [first, red, blue]) = (job.passes[pass], &mut *out);
            dispatch!(
                job.set,
                step_luma(luma, channel(0), noise, first.columns_mut())
            );
            if channels > 1 {
                let out = [red.columns_mut(), blue.columns_mut()];
                dispatch!(
                    job.set,
                    step_colour(colour, [0, 1, 2].map(channel), noise, out)
                );
            }
            out[..channels].iter_mut().for_each(Line::repeat_ends);
        };
        let offsets = [-1, 0, 1].map(|side| side * PASSES[pass].0);
        let (before, between) = (&self.coarse[pass], &mut self.coarse_between);
        step(offsets.map(|down| (before.row(y + down), 0)), between);
        step(
            offsets.map(|right| (&*between, right)),
            self.coarse[pass + 1].row_mut(y),
        );
    }

    fn widen(&mut self, set: InstructionSet, y: isize) {
        let [before, .., after] = &self.coarse;
        let ([luma, red, blue], change) = (after.row(y), &mut self.coarse_between[0]);
        let lumas = [luma.columns(0), before.row(y)[0].columns(0)];
        dispatch!(set, subtract(lumas, change.columns_mut()));
        change.repeat_ends();
        for (line, out) in [change, red, blue]
            .into_iter()
            .zip(&mut self.widened[..self.channels])
        {
            let line = [-1, 0, 1].map(|x| line.columns(x));
            dispatch!(set, double(line, out.row_mut(y).halves_mut(0)));
        }
    }
}
