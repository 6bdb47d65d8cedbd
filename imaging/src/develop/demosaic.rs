//! From samples to rows of red, green and blue, by any of the demosaics.

use super::band::Job;
use super::bilinear;
use super::directional::{self, Directional};
use super::half;
use super::mend;
use super::rows::{Cursor, Ring, Row, Sites};
use crate::aligned::Aligned;
use crate::simd::STEP;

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

/// Makes the rows of the mosaic, levelled and mended.
#[derive(Debug, Default)]
struct Reader {
    samples: Aligned<u16>,
    unmended: Ring<5>,
    cursor: Cursor,
}

impl Reader {
    fn row(&mut self, job: &Job<'_>, y: isize, out: &mut Row) {
        let mut level = |y: isize, out: &mut Row| {
            (job.levels).read(job.set, job.source, y as usize, &mut self.samples, out);
        };
        let Some(mending) = job.mending else {
            return level(y, out);
        };
        let wanted = [y - mend::REACH, y + mend::REACH];
        for y in self.cursor.advance(wanted, job.source.height() as usize) {
            let row = self.unmended.row_mut(y);
            level(y, row);
            row.step_past_ends();
        }
        mending.apply(job.set, &self.unmended, y, out);
    }
}

#[derive(Debug, Default)]
pub(super) struct Demosaicer {
    reader: Reader,
    cursor: Cursor,
    /// The first row that was asked for.
    first: Option<isize>,
    bilinear: Ring<3>,
    directional: Directional,
    half: Ring<4>,
}

impl Demosaicer {
    pub(super) fn start(&mut self, job: &Job<'_>) {
        let (width, height) = (job.source.width() as usize, job.source.height() as usize);
        (self.reader.cursor, self.cursor, self.first) = Default::default();
        self.reader.samples.resize(width.next_multiple_of(STEP));
        if job.mending.is_some() {
            self.reader.unmended.resize(width, height);
        }
        match job.route {
            Route::Grey => {}
            Route::Bilinear { .. } | Route::BilinearBytes { .. } => {
                self.bilinear.resize(width, height)
            }
            Route::Directional { .. } => self.directional.resize(width, height),
            Route::Half { .. } => self.half.resize_for_quads(width, height),
        }
    }

    /// Fills `rgb` with row `y`, or only its first channel if it is grey. Rows must be asked for in order.
    pub(super) fn row(&mut self, job: &Job<'_>, y: isize, rgb: &mut [Row; 3]) {
        let (set, height) = (job.set, job.source.height() as usize);
        match job.route {
            Route::Grey => self.reader.row(job, y, &mut rgb[0]),
            Route::Bilinear { red } | Route::BilinearBytes { red } => {
                for y in self.cursor.advance([y - 1, y + 1], height) {
                    self.reader.row(job, y, self.bilinear.row_mut(y));
                }
                bilinear::demosaic(set, &self.bilinear, y, Sites::new(red, y), rgb);
            }
            Route::Directional { red } => {
                let (first, reach) = (*self.first.get_or_insert(y), directional::REACH);
                for ahead in self
                    .cursor
                    .advance([y - reach, y + reach], height + reach as usize)
                {
                    if ahead < height as isize {
                        (self.reader).row(job, ahead, self.directional.mosaic.row_mut(ahead));
                    }
                    (self.directional).advance(set, red, ahead - reach, first..height as isize);
                }
                self.directional.finish(set, y, Sites::new(red, y), rgb);
            }
            Route::Half { red } => {
                for y in self.cursor.advance([2 * y - 1, 2 * y + 2], height) {
                    self.reader.row(job, y, self.half.row_mut(y));
                }
                match red {
                    Some(red) => half::colour(set, &self.half, red, y, rgb),
                    None => half::grey(set, &self.half, y, &mut rgb[0]),
                }
            }
        }
    }
}
