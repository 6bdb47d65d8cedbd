//! From raw samples to any stream format.
//!
//! A row passes through [`level`], then [`bilinear`], [`directional`] or [`half`], then [`tone`],
//! and is packed into every target while it is in cache.

mod band;
mod bilinear;
mod curve;
mod directional;
mod half;
mod level;
mod params;
mod rows;
mod threads;
mod tone;

pub use params::{Demosaic, DevelopParams, IDENTITY, Matrix};

use self::band::{Band, Job, Route};
use self::level::Levels;
use self::threads::MOST_TARGETS;
use self::tone::Tone;
use crate::pack::{self, Canvas};
use crate::{Developed, Error, Format, InstructionSet, RawFormat, RawView, Scale, unpack};

/// Something that a development fills.
#[derive(Debug)]
pub enum Target<'a> {
    /// A full-size frame of `gray8`, `rgb`, `bgrx`, `nv12` or `i420`, as the sensor is turned.
    Frame(Format, &'a mut [u8]),
    /// A picture for a [`Finisher`](crate::Finisher).
    Developed(&'a mut Developed),
}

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
        match format {
            Format::Raw => {
                let layout = format.planes(source.format().bits(), source.size());
                let rows = pack::start_of(out, layout.bytes())?.chunks_exact_mut(layout.stride());
                for (y, row) in rows.enumerate() {
                    unpack::raw_row(self.set, source, 0, y, row);
                }
                Ok(())
            }
            Format::Bayer8 => {
                let canvas = Canvas::frame(format, source.size(), out)?;
                params.check()?;
                self.levels.prepare(source, params, [1.0; 3], level::WHITE);
                let tone = Tone::new(&IDENTITY, false);
                self.run(
                    source,
                    params,
                    Scale::Full,
                    Route::Grey,
                    &tone,
                    &mut [canvas],
                );
                Ok(())
            }
            _ => self.develop_all(
                source,
                params,
                Scale::Full,
                &mut [Target::Frame(format, out)],
            ),
        }
    }

    /// Develops `source` once, and fills every target. A [`Target::Frame`] needs the full `scale`.
    pub fn develop_all(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
        scale: Scale,
        targets: &mut [Target<'_>],
    ) -> Result<(), Error> {
        for target in &mut *targets {
            if let Target::Frame(format, out) = target {
                pack::check_pixels(*format)?;
                Canvas::frame(*format, source.size(), out)?;
                if scale != Scale::Full {
                    let (name, rule) = ("the scale", "a whole frame needs the full scale");
                    return Err(Error::Parameter { name, rule });
                }
            }
        }
        params.check()?;

        let route = route(source.format(), params, scale);
        let white = match route {
            Route::Directional { .. } | Route::Half { .. } => directional::WHITE,
            _ => level::WHITE,
        };
        self.levels.prepare(source, params, params.gains, white);
        let tone = Tone::new(&params.matrix, params.srgb_curve);
        for targets in targets.chunks_mut(MOST_TARGETS) {
            let mut canvases: [Canvas<'_>; MOST_TARGETS] = Default::default();
            let canvases = &mut canvases[..targets.len()];
            for (canvas, target) in canvases.iter_mut().zip(targets) {
                *canvas = match target {
                    Target::Frame(format, out) => Canvas::frame(*format, source.size(), out)?,
                    Target::Developed(out) => out.canvas(source.size(), scale, route.is_grey()),
                };
            }
            self.run(source, params, scale, route, &tone, canvases);
        }
        Ok(())
    }

    fn run(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
        scale: Scale,
        route: Route,
        tone: &Tone,
        out: &mut [Canvas<'_>],
    ) {
        let job = Job {
            set: self.set,
            source,
            scale,
            route,
            levels: &self.levels,
            tone,
        };
        let size = scale.of(source.size());
        let count = threads::band_count(params.threads, size.width as usize, size.height as usize);
        if self.bands.len() < count {
            self.bands.resize_with(count, Band::default);
        }
        threads::develop(&mut self.bands[..count], &job, out);
    }
}

fn route(raw: RawFormat, params: &DevelopParams, scale: Scale) -> Route {
    let red = match (scale, raw.tile().red()) {
        (Scale::Half, red) => return Route::Half { red },
        (Scale::Full, None) => return Route::Grey,
        (Scale::Full, Some(red)) => red,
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
