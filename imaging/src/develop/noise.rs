//! How much noise to expect.
//!
//! Shot noise grows with the root of the light. So the root of the light, on a pedestal that stands
//! in for read noise, has the same noise at every level (Anscombe, 1948). The stages that clean a
//! picture work on those roots, and measure their thresholds in that one deviation.

use super::DevelopParams;
use super::level::WHITE;
use crate::Size;
use crate::aligned::Aligned;
use crate::simd::{Block, LANES, STEP};

/// A sensor's noise at one gain. With the signal `x` running from 0 at black to 1 at white, the
/// variance is `shot * x + read * read`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Noise {
    pub shot: f64,
    pub read: f64,
}

/// Of white. More would cost too much of the range.
const HIGHEST_PEDESTAL: f64 = 0.125;
/// If the pedestal is too low to even out the noise, that of this dark grey stands for all.
const TYPICAL_LEVEL: f64 = 0.05;
/// The strips of rows that each have their own deviations.
const STRIPS: usize = 32;

#[derive(Debug, Default)]
pub(super) struct NoiseMap {
    /// What the level stage adds to linear light.
    pub(super) pedestal: i16,
    /// The deviation of a root where shading is strongest, as a share of white.
    pub(super) deviation: f64,
    /// For each strip and each step of it, its deviation as a fraction of that.
    fractions: Aligned<Block>,
    height: usize,
}

impl NoiseMap {
    /// For a development of `size`, whose three colours have these `gains`.
    pub(super) fn prepare(&mut self, params: &DevelopParams, gains: [f64; 3], size: Size) {
        let Noise { shot, read } = params.noise.unwrap_or_default();
        let gain = mean_of_tile(gains);
        let (shot, floor) = (gain * shot, (gain * read).powi(2));
        let pedestal = (floor / shot.max(1e-9) + 0.375 * shot).min(HIGHEST_PEDESTAL);
        // In whole steps of any usual gain, so that black stays exactly black.
        self.pedestal = (pedestal * f64::from(WHITE / 64)).round() as i16 * 64;
        let variance = (shot * TYPICAL_LEVEL + floor) / (4.0 * (TYPICAL_LEVEL + pedestal));

        let shading = params.shading.as_deref();
        let strength = |gains: [f32; 3]| mean_of_tile(gains.map(f64::from));
        let nodes = shading.into_iter().flat_map(|shading| &shading.gains);
        let peak = nodes.map(|gains| strength(*gains)).fold(1.0, f64::max);
        self.deviation = (variance * peak).sqrt();
        self.height = size.height as usize;
        let steps = (size.width as usize).div_ceil(STEP);
        self.fractions.resize(STRIPS * steps);
        for (index, fraction) in self.fractions.iter_mut().enumerate() {
            let middle = |index: usize, count: usize| (index as f32 + 0.5) / count as f32;
            let (across, down) = (middle(index % steps, steps), middle(index / steps, STRIPS));
            let here = shading.map_or(1.0, |shading| strength(shading.at(across, down)));
            *fraction = [((here / peak).sqrt() * 32_767.0) as i16; LANES];
        }
    }

    /// A fraction for each step of row `y`.
    pub(super) fn row(&self, y: isize) -> &[Block] {
        let steps = self.fractions.len() / STRIPS;
        &self.fractions[y as usize * STRIPS / self.height * steps..][..steps]
    }

    /// So many `deviations` where shading is strongest, on the scale of `white`.
    pub(super) fn threshold(&self, deviations: f64, white: i16) -> i16 {
        ((deviations * self.deviation).min(1.0) * f64::from(white)).round() as i16
    }
}

fn mean_of_tile([red, green, blue]: [f64; 3]) -> f64 {
    (red + 2.0 * green + blue) / 4.0
}
