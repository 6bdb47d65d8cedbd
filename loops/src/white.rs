//! Automatic white balance: follows the light from frame to frame, and rests while it does.

use std::ops::RangeInclusive;

use bayerd_imaging::tuning::{Curve, Tint};

use crate::light::{Found, LightFinder};
use crate::samples::Swatch;
use crate::{Levels, Samples};

/// The light that is assumed until a scene tells another.
const USUAL_KELVIN: f64 = 6500.0;
/// A sample with a darker channel says little about the light.
const DARKEST: f32 = 0.02;
const FEWEST_SAMPLES: usize = 16;
const FRAMES_PER_SEARCH: u32 = 3;
/// The share of the way to a search's result that the estimate goes: after a change, and at rest.
const SPEED: [f32; 2] = [0.75, 0.2];
/// The gains rest until the estimate is this many stops away, and then follow so many searches. A
/// blank scene gives a steadier estimate, and shows a fainter tint.
const SLACK: f32 = 0.016;
const BLANK_SLACK: f32 = 0.004;
const SEARCHES_TO_REST: u32 = 7;

#[derive(Debug, Default)]
pub struct WhiteLoop {
    finder: LightFinder,
    estimate: Option<Tint>,
    /// What the gains make grey.
    light: Option<Tint>,
    /// A scene has had colours, but none that could be grey.
    is_misled: bool,
    searches_left: u32,
    jitter: Jitter,
    /// How many usable samples the best recent frame had.
    evidence: f32,
    frames: u32,
    swatches: Vec<Swatch>,
}

impl WhiteLoop {
    /// Red's and blue's gain over green's that make grey neutral, under the likeliest of the lights
    /// within `kelvins`.
    pub fn gains(&self, curve: &Curve, kelvins: Option<RangeInclusive<f64>>) -> [f64; 2] {
        let light = match self.light {
            Some(light) => light,
            None if curve.is_measured() || self.is_misled => curve.tint_of(USUAL_KELVIN),
            None => Tint::default(),
        };
        let found = curve.kelvin_of(light);
        match kelvins.map(RangeInclusive::into_inner) {
            Some((least, most)) if found <= least || found >= most => {
                curve.tint_of(found.clamp(least, most)).gains()
            }
            _ => light.gains(),
        }
    }

    /// Lets the next frame decide alone, because the light may have changed unseen.
    pub fn restart(&mut self) {
        self.evidence = 0.0;
    }

    /// Learns from a frame that the chip took with `chip_gains` on red and blue, over green's.
    pub fn update(
        &mut self,
        samples: &Samples,
        levels: &Levels,
        chip_gains: [f64; 2],
        curve: &Curve,
    ) {
        self.swatches.clear();
        self.swatches.extend(samples.swatches(levels));
        let is_usable = |swatch: &&Swatch| swatch.levels.iter().all(|&level| level > DARKEST);
        let usable = self.swatches.iter().filter(is_usable).count();
        // A badly exposed frame counts for little, and one far better than all before it for everything.
        let merit = usable as f32 / self.evidence;
        let decisive = merit > 1.1;
        self.frames = (self.frames + 1) % FRAMES_PER_SEARCH;
        // A first guess from a dark frame is better than none.
        let is_too_dark = usable < FEWEST_SAMPLES && self.light.is_some();
        if is_too_dark || !(decisive || self.frames == 0 || self.light.is_none()) {
            return;
        }
        self.evidence = (0.9 * self.evidence).max(usable as f32);
        let present = self.estimate.filter(|_| !decisive);
        let Some(Found {
            light: found,
            is_blank,
        }) = self.finder.find(&self.swatches, chip_gains, curve, present)
        else {
            self.is_misled |= (self.swatches.iter())
                .any(|swatch| swatch.levels.iter().sum::<f32>() > 3.0 * DARKEST);
            return;
        };
        let jitter = self.jitter.update(found);
        let slack = if is_blank {
            BLANK_SLACK
        } else {
            SLACK + jitter
        };
        let has_left = |tint: Tint, slack: f32| {
            (self.light).is_none_or(|light| light.distance_squared(tint) > slack * slack)
        };
        let is_calm = self.searches_left == 0 && !has_left(found, 4.0 * slack);
        let speed = SPEED[usize::from(is_calm)] * merit.min(1.0).powi(4);
        let estimate = present.map_or(found, |present| present.towards(found, speed));
        if has_left(estimate, slack) {
            self.searches_left = SEARCHES_TO_REST;
        }
        self.estimate = Some(estimate);
        if self.searches_left > 0 {
            (self.light, self.searches_left) = (self.estimate, self.searches_left - 1);
        }
    }
}

/// How far the searches' results stray from one to the next, in stops, as in a noisy picture.
#[derive(Debug, Default)]
struct Jitter {
    last: Option<Tint>,
    last_step: f32,
    stops: f32,
}

impl Jitter {
    /// More is the scene's doing, and must not make the loop deaf.
    const MOST: f32 = 0.05;
    const FADING: f32 = 0.95;

    fn update(&mut self, found: Tint) -> f32 {
        let last = self.last.replace(found).unwrap_or(found);
        let step = last.distance_squared(found).sqrt();
        // A change of the light is one step, and noise is many.
        let repeated = step.min(std::mem::replace(&mut self.last_step, step));
        self.stops = (Self::FADING * self.stops).max(repeated.min(Self::MOST));
        self.stops
    }
}
