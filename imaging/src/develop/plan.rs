//! Which stages a frame goes through, and with which constants.

use super::band::Job;
use super::curve::Curve;
use super::demosaic::Route;
use super::denoise::Denoising;
use super::level::{Levels, Range};
use super::matrix::Mixing;
use super::mend::Mending;
use super::noise::NoiseMap;
use super::sharpen::Sharpening;
use super::tone::Shape;
use super::{Demosaic, DevelopParams, directional, level};
use crate::{InstructionSet, RawFormat, RawView, Scale};

/// The noise of a half-size pixel, as a share of a sample's.
const HALF_NOISINESS: f64 = 0.6;
/// The share of the noise's variance that the usual denoising removes.
const REMOVED_VARIANCE: f64 = 0.75;

/// The tables that a [`Job`] borrows.
#[derive(Debug, Default)]
pub(super) struct Planner {
    levels: Levels,
    noise: NoiseMap,
    curve: Curve,
}

impl Planner {
    /// The samples on their black, and nothing else.
    pub(super) fn mosaic<'a>(
        &'a mut self,
        set: InstructionSet,
        source: &'a RawView<'a>,
        params: &DevelopParams,
    ) -> Job<'a> {
        let (white, pedestal) = (level::WHITE, None);
        (self.levels).prepare(source, params, Range { white, pedestal }, false);
        Job {
            set,
            source,
            size: source.size(),
            levels: &self.levels,
            mending: None,
            route: Route::Grey,
            denoising: None,
            sharpening: None,
            mixing: None,
            curve: None,
        }
    }

    pub(super) fn picture<'a>(
        &'a mut self,
        set: InstructionSet,
        source: &'a RawView<'a>,
        params: &DevelopParams,
        scale: Scale,
    ) -> Job<'a> {
        let (route, size) = (
            route(source.format(), params, scale),
            scale.of(source.size()),
        );
        let (denoises, sharpens) = (params.denoises(), params.sharpness > 0.0);
        let cleans = params.mend_defects || denoises || sharpens;
        // Colour differences vary least on a perceptual scale.
        let roots = cleans || matches!(route, Route::Directional { .. }) && params.srgb_curve;
        let white = match route {
            Route::Directional { .. } => directional::WHITE,
            _ => level::WHITE,
        };

        let dimming = Levels::dimming(params);
        let gains = if route.is_grey() {
            [params.gains[1]; 3]
        } else {
            params.gains
        };
        let gains = gains.map(|gain| gain / dimming);
        if cleans {
            self.noise.prepare(params, gains, size);
        }
        let noise = &self.noise;
        let pedestal = roots.then_some(if cleans { noise.pedestal } else { 0 });
        (self.levels).prepare(source, params, Range { white, pedestal }, true);
        let shape = Shape::new(params, dimming);
        if let Some(shape) = shape {
            self.curve.prepare(set, shape);
        }

        // The square of a mean root lacks the variance that was averaged away.
        let shot = params.noise.unwrap_or_default().shot;
        let lost = gains.map(|gain| REMOVED_VARIANCE * params.denoise.min(1.0) * gain * shot / 4.0);
        let noisiness = if scale == Scale::Half {
            HALF_NOISINESS
        } else {
            1.0
        };
        Job {
            set,
            source,
            size,
            levels: &self.levels,
            mending: (params.mend_defects)
                .then(|| Mending::new(noise, white, source.format().tile().red())),
            route,
            denoising: denoises.then(|| Denoising::new(set, noise, noisiness * params.denoise)),
            sharpening: sharpens.then(|| Sharpening::new(set, noise, noisiness, params.sharpness)),
            mixing: Mixing::new(params, route.is_grey(), pedestal.map(|base| (base, lost))),
            curve: shape.map(|_| &self.curve),
        }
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
