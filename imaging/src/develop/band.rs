//! One thread's share of a frame, taken through every stage a row at a time.

use super::bilinear::{self, ByteRows};
use super::directional::{self, Directional};
use super::half::{self, Half};
use super::level::Levels;
use super::rows::{Ring, Row, Sites};
use super::tone::Tone;
use crate::aligned::Aligned;
use crate::pack::{self, Canvas, PlanarRow};
use crate::simd::{InstructionSet, STEP};
use crate::{RawView, Scale};

/// The way from samples to pixels. `red` is the tile position of red.
#[derive(Clone, Copy, Debug)]
pub(super) enum Route {
    /// A pixel for each sample.
    Grey,
    Bilinear {
        red: usize,
    },
    /// `Bilinear` where every other stage would change nothing.
    BilinearBytes {
        red: usize,
    },
    Directional {
        red: usize,
    },
    /// A pixel for each quad.
    Half {
        red: Option<usize>,
    },
}

impl Route {
    pub(super) fn is_grey(self) -> bool {
        matches!(self, Self::Grey | Self::Half { red: None })
    }
}

/// All that the bands of a frame have in common.
pub(super) struct Job<'a> {
    pub(super) set: InstructionSet,
    pub(super) source: &'a RawView<'a>,
    pub(super) scale: Scale,
    pub(super) route: Route,
    pub(super) levels: &'a Levels,
    pub(super) tone: &'a Tone,
}

/// A band's working memory: some rows of each stage, and never a whole plane.
#[derive(Debug, Default)]
pub(super) struct Band {
    samples: Aligned<u16>,
    mosaic: Ring<3>,
    bytes: ByteRows,
    directional: Directional,
    half: Half,
    rgb: [Row; 3],
    mixed: [Row; 3],
    planar: [PlanarRow; 2],
}

impl Band {
    pub(super) fn develop(&mut self, job: &Job<'_>, out: &mut [Canvas<'_>]) {
        let height = job.source.height() as isize;
        self.resize(job);
        let (first, end) = (out[0].rows.start as isize, out[0].rows.end as isize);
        let reach = match job.route {
            Route::Grey => 0,
            Route::Bilinear { .. } | Route::BilinearBytes { .. } => 1,
            Route::Directional { .. } => directional::REACH,
            Route::Half { .. } => {
                let mut unread = (2 * first - half::REACH).max(0);
                for y in first..end {
                    while unread < height.min(2 * y + 2 + half::REACH) {
                        self.read(job, unread);
                        unread += 1;
                    }
                    self.write(job, y, out);
                }
                return;
            }
        };
        for y in (first - reach).max(0) - reach..end {
            if y + reach < height {
                self.read(job, y + reach);
            }
            if let Route::Directional { red } = job.route {
                self.directional.advance(job.set, red, y, first..height);
            }
            if y >= first {
                self.write(job, y, out);
            }
        }
    }

    fn resize(&mut self, job: &Job<'_>) {
        let (width, height) = (job.source.width() as usize, job.source.height() as usize);
        match job.route {
            Route::Grey | Route::Bilinear { .. } => self.mosaic.resize(width, height),
            Route::BilinearBytes { .. } => self.bytes.resize(width),
            Route::Directional { .. } => self.directional.resize(width, height),
            Route::Half { .. } => self.half.resize(width, height),
        }
        self.samples.resize(width.next_multiple_of(STEP));
        let width = job.scale.of(job.source.size()).width as usize;
        for row in self.rgb.iter_mut().chain(&mut self.mixed) {
            row.resize(width);
        }
        for row in &mut self.planar {
            row.resize(width, job.route.is_grey());
        }
    }

    fn read(&mut self, job: &Job<'_>, y: isize) {
        let row = match job.route {
            Route::BilinearBytes { .. } => return self.bytes.read(job.set, job.source, y as usize),
            Route::Grey | Route::Bilinear { .. } => self.mosaic.row_mut(y),
            Route::Directional { .. } => self.directional.mosaic.row_mut(y),
            Route::Half { .. } => self.half.mosaic.row_mut(y),
        };
        job.levels
            .read(job.set, job.source, y as usize, &mut self.samples, row);
    }

    fn write(&mut self, job: &Job<'_>, y: isize, out: &mut [Canvas<'_>]) {
        let (set, rgb) = (job.set, &mut self.rgb);
        pack::write_row(set, out, y as usize, &mut self.planar, |sink| {
            match job.route {
                Route::Grey => job.tone.grey(set, self.mosaic.row(y), sink),
                Route::BilinearBytes { red } => {
                    let height = job.source.height() as usize;
                    self.bytes
                        .demosaic(set, y, height, Sites::new(red, y), sink);
                }
                Route::Bilinear { red } => {
                    bilinear::demosaic(set, &self.mosaic, y, Sites::new(red, y), rgb);
                    job.tone.colour(set, rgb, &mut self.mixed, sink);
                }
                Route::Directional { red } => {
                    self.directional.finish(set, y, Sites::new(red, y), rgb);
                    job.tone.colour(set, rgb, &mut self.mixed, sink);
                }
                Route::Half { red: Some(red) } => {
                    self.half.colour(set, red, y, rgb);
                    job.tone.colour(set, rgb, &mut self.mixed, sink);
                }
                Route::Half { red: None } => {
                    self.half.grey(set, y, &mut rgb[0]);
                    job.tone.grey(set, &rgb[0], sink);
                }
            }
        });
    }
}
