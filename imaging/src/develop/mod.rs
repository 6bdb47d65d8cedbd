//! From raw samples to any stream format.
//!
//! A row passes through [`level`], then [`bilinear`] or [`directional`], then [`tone`] and
//! [`pack`], while it is in cache.

mod band;
mod bilinear;
mod curve;
mod directional;
mod level;
mod pack;
mod params;
mod rows;
mod threads;
mod tone;
mod yuv;

pub use params::{Demosaic, DevelopParams, IDENTITY, Matrix};

use self::band::{Band, Job, Route};
use self::level::Levels;
use self::pack::Output;
use self::tone::Tone;
use crate::{Error, Format, InstructionSet, RawFormat, RawView, unpack};

/// The pipeline's working memory. Reuse it, and it allocates only to grow.
#[derive(Default)]
pub struct Developer {
    set: InstructionSet,
    levels: Levels,
    bands: Vec<Band>,
}

impl std::fmt::Debug for Developer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Developer({})", self.set)
    }
}

impl Developer {
    /// Like `default`, but with instructions of the caller's choice.
    pub fn using(set: InstructionSet) -> Self {
        Self {
            set,
            ..Self::default()
        }
    }

    /// Writes `source` into the start of `out`, as [`Format::planes`] describes.
    /// Padding is left as it was.
    pub fn develop(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
        format: Format,
        out: &mut [u8],
    ) -> Result<(), Error> {
        let layout = format.planes(source.format().bits(), source.size());
        let short = Error::ShortBuffer {
            actual: out.len(),
            needed: layout.bytes(),
        };
        let out = out.get_mut(..layout.bytes()).ok_or(short)?;
        if format == Format::Raw {
            for (y, row) in out.chunks_exact_mut(layout.stride()).enumerate() {
                unpack::raw_row(self.set, source, 0, y, row);
            }
            return Ok(());
        }
        params.check()?;

        let route = route(source.format(), params, format);
        let (gains, srgb_curve) = match format {
            Format::Bayer8 => ([1.0; 3], false),
            _ => (params.gains, params.srgb_curve),
        };
        let white = match route {
            Route::Directional { .. } => directional::WHITE,
            _ => level::WHITE,
        };
        self.levels.prepare(source, params, gains, white);
        let job = Job {
            set: self.set,
            source,
            route,
            levels: &self.levels,
            tone: Tone::new(&params.matrix, srgb_curve),
        };
        let (width, height) = (source.width() as usize, source.height() as usize);
        let count = threads::band_count(params.threads, width, height);
        if self.bands.len() < count {
            self.bands.resize_with(count, Band::default);
        }
        let out = Output::new(format, &layout, matches!(route, Route::Grey), out);
        threads::develop(&mut self.bands[..count], &job, out);
        Ok(())
    }
}

fn route(raw: RawFormat, params: &DevelopParams, format: Format) -> Route {
    let Some(red) = raw.tile().red().filter(|_| format != Format::Bayer8) else {
        return Route::Grey;
    };
    let plain_bytes = DevelopParams {
        demosaic: params.demosaic,
        threads: params.threads,
        ..DevelopParams::plain(raw)
    };
    match params.demosaic {
        Demosaic::Fast if raw.bits() == 8 && *params == plain_bytes => Route::BilinearBytes { red },
        Demosaic::Fast => Route::Bilinear { red },
        Demosaic::Best => Route::Directional { red },
    }
}
