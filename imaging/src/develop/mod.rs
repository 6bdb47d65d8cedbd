//! From raw samples to any stream format.
//!
//! A row passes through these stages while it is in cache, and is packed into every target:
//! [`level`], [`mend`], one of [`bilinear`], [`directional`] and [`half`], [`denoise`], [`sharpen`],
//! [`matrix`] and [`encode`].

mod band;
mod bilinear;
mod coarse;
mod curve;
mod demosaic;
mod denoise;
mod directional;
mod encode;
mod half;
mod level;
mod matrix;
mod mend;
mod noise;
mod params;
mod plan;
mod rows;
mod shading;
mod sharpen;
mod smooth;
mod threads;
mod tone;

pub use noise::Noise;
pub use params::{Demosaic, DevelopParams, IDENTITY, Matrix};
pub use shading::Shading;
pub use tone::Tone;

use self::band::{Band, Stages};
use self::plan::Planner;
use self::threads::MOST_TARGETS;
use crate::pack::{self, Canvas};
use crate::{Developed, Error, Format, InstructionSet, RawView, Scale, unpack};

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
    planner: Planner,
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
                let job = self.planner.mosaic(self.set, source, params);
                threads::develop(&mut self.bands, params.threads, &job, &mut [canvas]);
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

    /// The pixels of `source`, row by row, as red, green and blue from 0 to 65535. It is slow.
    pub fn develop_deep(
        &mut self,
        source: &RawView<'_>,
        params: &DevelopParams,
    ) -> Result<Vec<[u16; 3]>, Error> {
        params.check()?;
        let job = self.planner.picture(self.set, source, params, Scale::Full);
        let shape = job.curve.and_then(|curve| curve.shape);
        let lights = (0..=level::WHITE).map(|level| f64::from(level) / f64::from(level::WHITE));
        let code = |light| (65_535.0 * shape.map_or(light, |shape| shape.at(light))).round() as u16;
        let codes: Vec<u16> = lights.map(code).collect();
        let mut pixels = Vec::with_capacity(source.size().pixels() as usize);
        Stages::default().run(&job, 0..source.height() as usize, |_, rgb| {
            let pixel =
                |x| [0, 1, 2].map(|channel| codes[rgb[channel % rgb.len()].get(x) as usize]);
            pixels.extend((0..source.width() as usize).map(pixel));
        });
        Ok(pixels)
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

        let job = self.planner.picture(self.set, source, params, scale);
        for targets in targets.chunks_mut(MOST_TARGETS) {
            let mut canvases: [Canvas<'_>; MOST_TARGETS] = Default::default();
            let canvases = &mut canvases[..targets.len()];
            for (canvas, target) in canvases.iter_mut().zip(targets) {
                *canvas = match target {
                    Target::Frame(format, out) => Canvas::frame(*format, source.size(), out)?,
                    Target::Developed(out) => out.canvas(source.size(), scale, job.route.is_grey()),
                };
            }
            threads::develop(&mut self.bands, params.threads, &job, canvases);
        }
        Ok(())
    }
}
