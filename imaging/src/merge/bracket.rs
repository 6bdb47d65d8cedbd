//! Frames of different exposures, merged into one that holds the range of all.

use std::ops::RangeInclusive;

use super::{Grid, Linear, mean, peak, quantile};
use crate::Error;

/// A tile counts for less from the first of these levels on, and for nothing at the second, as
/// pixels lose their linearity before they clip.
const FADE: [f32; 2] = [0.8, 0.92];
/// The share of the picture that may stay blown, and that may stay in deep shadow.
const HIGHLIGHTS: f64 = 0.001;
const SHADOWS: f64 = 0.05;
/// Where the shadows should lie in the longest exposure.
const SHADOW_LEVEL: f64 = 0.08;
/// Ratios of exposure: between two frames, and over the whole bracket.
const WIDEST_STEP: f64 = 4.0;
const LEAST_SPREAD: f64 = 16.0;
/// Above the metered exposure: what the shadows get even at the highlights' cost, and at most.
const SURE_LIFT: f64 = 4.0;
const MOST_LIFT: f64 = 16.0;
/// Where the tone curve puts the scene's geometric mean, before it bends.
const KEY: f32 = 0.18;

/// Chooses a scene's exposures, which may be in any unit.
pub struct Spread {
    /// What the shadows ask for.
    longest: f64,
    /// The shortest that is of any use.
    pub probe: f64,
    widest: f64,
}

impl Spread {
    /// Takes a well-exposed frame, and the exposures that the camera has.
    pub fn new(metered: &Linear, exposure: f64, legal: RangeInclusive<f64>) -> Self {
        let (least, most) = legal.into_inner();
        let shadows = quantile(metered.tiles.cells.iter().copied().map(mean), SHADOWS);
        let lift = (SHADOW_LEVEL / f64::from(shadows).max(1e-6)).clamp(1.0, MOST_LIFT);
        let longest = (exposure * lift).max(least * LEAST_SPREAD).min(most);
        // The merged frame's steps may be four of the sensor's, which its noise still covers.
        let widest = (18.0 - f64::from(metered.format.bits()))
            .exp2()
            .clamp(LEAST_SPREAD, 256.0);
        let probe = (longest.min(exposure * SURE_LIFT) / widest).max(least);
        Self {
            longest,
            probe,
            widest,
        }
    }

    /// Takes a frame of the exposure [`Self::probe`]. The shortest comes first.
    pub fn exposures(&self, probe: &Linear) -> Vec<f64> {
        let brightest = quantile(
            probe.tiles.cells.iter().copied().map(peak),
            1.0 - HIGHLIGHTS,
        );
        let room = f64::from(FADE[0] / brightest.max(1e-6));
        let shortest = (self.probe * room)
            .min(self.longest / LEAST_SPREAD)
            .max(self.probe);
        let spread = (self.longest / shortest).min(self.widest);
        let steps = (spread.log(WIDEST_STEP) - 1e-6).ceil().max(1.0);
        let exposure = |step| (shortest * spread.powf(f64::from(step) / steps)).min(self.longest);
        (0..=steps as u32).map(exposure).collect()
    }
}

pub struct Bracket {
    /// On the scale of the shortest exposure.
    merged: Linear,
    weights: Grid<f32>,
    spread: f64,
}

impl Bracket {
    pub fn new(shortest: Linear) -> Self {
        Self {
            weights: shortest.tiles.map(|_| 1.0),
            merged: shortest,
            spread: 1.0,
        }
    }

    /// Each place of the frame's tile has had `ratios` times the shortest exposure.
    pub fn add(&mut self, frame: &Linear, ratios: [f64; 4]) -> Result<(), Error> {
        frame.check_is_like(&self.merged)?;
        let ratios = ratios.map(|ratio| ratio as f32);
        self.spread = self.spread.max(mean(ratios).into());
        let olds = self
            .merged
            .tiles
            .cells
            .iter_mut()
            .zip(&mut self.weights.cells);
        for ((old, total), &new) in olds.zip(&frame.tiles.cells) {
            // The inverse of the variance in the shadows, where it matters.
            let trust = ((FADE[1] - peak(new)) / (FADE[1] - FADE[0])).clamp(0.0, 1.0);
            let weight = (trust * mean(ratios)).powi(2);
            *total += weight;
            *old = [0, 1, 2, 3]
                .map(|site| old[site] + (new[site] / ratios[site] - old[site]) * weight / *total);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Linear {
        self.merged.rescale_noise(1.0, self.spread.recip());
        self.merged
    }
}

impl Linear {
    /// Fits a wide range into a picture. A `gain` would give the brightness that was metered.
    ///
    /// Each sample follows one curve (Reinhard and others, 2002), whatever its neighbours are, so
    /// there can be no halo.
    pub fn tone_mapped(mut self, gain: f64) -> Self {
        let (colours, gain) = (self.format.tile().colours(), gain as f32);
        let balance = colours.map(|colour| self.params.gains[colour as usize] as f32);
        // Beyond this some colour has clipped, so that all must, to stay white.
        let blown = balance.into_iter().fold(f32::MAX, f32::min);
        let (width, height, shading) = (
            self.tiles.width,
            self.tiles.height,
            self.params.shading.take(),
        );
        let lights = Grid::of(width, height, |x, y| {
            let place = |at: usize, end: usize| (at as f32 + 0.5) / end as f32;
            let lens = (shading.as_ref())
                .map_or([1.0; 3], |own| own.at(place(x, width), place(y, height)));
            [0, 1, 2, 3].map(|site| {
                (self.tiles[(x, y)][site] * balance[site] * lens[colours[site] as usize]).min(blown)
            })
        });
        let logs = (lights.cells.iter()).map(|&tile| f64::from((gain * mean(tile)).max(1e-3).ln()));
        let average = (logs.sum::<f64>() / lights.cells.len() as f64).exp() as f32;
        let gain = gain * (KEY / average).clamp(1.0, 2.0 * SURE_LIFT as f32);
        let white =
            (gain * quantile(lights.cells.iter().copied().map(peak), 1.0 - HIGHLIGHTS)).max(1.0);
        let curve = |x: f32| x * (1.0 + x.max(0.0) / (white * white)) / (1.0 + x.max(0.0));
        self.tiles = lights.map(|tile| tile.map(|light| curve(gain * light)));
        self.params.gains = [1.0; 3];
        self.rescale_noise(1.0, (gain * mean(balance)).into());
        self
    }
}
