//! One thread's share of a frame. Each stage pulls the rows that it needs from the one before.

use std::ops::Range;

use super::bilinear::ByteRows;
use super::curve::Curve;
use super::demosaic::{Demosaicer, Route};
use super::denoise::{Denoiser, Denoising};
use super::encode;
use super::level::Levels;
use super::matrix::Mixing;
use super::mend::Mending;
use super::rows::{Row, Sites};
use super::sharpen::{Sharpener, Sharpening};
use crate::pack::{self, Canvas, PlanarRow};
use crate::simd::InstructionSet;
use crate::{RawView, Size};

/// All that the bands of a frame have in common. A stage that is `None` is left out.
pub(super) struct Job<'a> {
    pub(super) set: InstructionSet,
    pub(super) source: &'a RawView<'a>,
    /// Of the development.
    pub(super) size: Size,
    pub(super) levels: &'a Levels,
    pub(super) mending: Option<Mending>,
    pub(super) route: Route,
    pub(super) denoising: Option<Denoising<'a>>,
    pub(super) sharpening: Option<Sharpening<'a>>,
    pub(super) mixing: Option<Mixing>,
    pub(super) curve: Option<&'a Curve>,
}

/// A band's working memory: some rows of each stage, and never a whole plane.
#[derive(Debug, Default)]
pub(super) struct Band {
    bytes: ByteRows,
    stages: Stages,
    planar: [PlanarRow; 2],
}

#[derive(Debug, Default)]
pub(super) struct Stages {
    demosaicer: Demosaicer,
    denoiser: Denoiser,
    sharpener: Sharpener,
    rgb: [Row; 3],
}

impl Band {
    pub(super) fn develop(&mut self, job: &Job<'_>, out: &mut [Canvas<'_>]) {
        let (set, grey) = (job.set, job.route.is_grey());
        let width = job.size.width as usize;
        (self.planar.iter_mut()).for_each(|row| row.resize(width, grey));
        if let Route::BilinearBytes { red } = job.route {
            self.bytes.start(width);
            for y in out[0].rows.clone() {
                pack::write_row(set, out, y, &mut self.planar, |sink| {
                    let y = y as isize;
                    (self.bytes).demosaic(set, job.source, y, Sites::new(red, y), sink);
                });
            }
            return;
        }

        self.stages.run(job, out[0].rows.clone(), |y, rgb| {
            pack::write_row(set, out, y, &mut self.planar, |sink| {
                encode::send(set, job.curve, rgb, sink);
            });
        });
    }
}

impl Stages {
    /// Gives `take` each of `rows` as linear light, in three channels or in one of grey.
    pub(super) fn run(
        &mut self,
        job: &Job<'_>,
        rows: Range<usize>,
        mut take: impl FnMut(usize, &[Row]),
    ) {
        let (width, height) = (job.size.width as usize, job.size.height as usize);
        let channels = if job.route.is_grey() { 1 } else { 3 };
        self.rgb.iter_mut().for_each(|row| row.resize(width));
        self.demosaicer.start(job);
        if job.denoising.is_some() {
            self.denoiser.start(width, height, channels);
        }
        if job.sharpening.is_some() {
            self.sharpener.start(width, height, channels);
        }
        let mut demosaiced = |y, rgb: &mut _| self.demosaicer.row(job, y, rgb);
        let mut denoised = |y, rgb: &mut _| match &job.denoising {
            Some(job) => self.denoiser.row(job, y, &mut demosaiced, rgb),
            None => demosaiced(y, rgb),
        };
        for y in rows {
            match &job.sharpening {
                Some(job) => (self.sharpener).row(job, y as isize, &mut denoised, &mut self.rgb),
                None => denoised(y as isize, &mut self.rgb),
            }
            let rgb = &mut self.rgb[..channels];
            if let Some(mixing) = &job.mixing {
                mixing.apply(job.set, rgb);
            }
            take(y, rgb);
        }
    }
}
