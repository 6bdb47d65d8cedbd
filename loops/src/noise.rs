//! Estimates a sensor's noise from its pictures, for cameras whose tuning does not give it.
//!
//! A square of four like samples has a mean, a slope each way, and a twist. Noise adds to each
//! independently, while a scene that twists a square nearly always slopes it too. So the twists of
//! the least sloped squares are noise alone, with the fixed pattern included.

use bayerd_imaging::tuning::NoiseProfile;

use crate::{Levels, Samples};

const FRAMES_PER_LOOK: u32 = 16;
/// Squares are grouped by the root of their level.
const GROUPS: usize = 8;
const FEWEST_IN_A_GROUP: usize = 200;
/// Of a group, one square in so many is used.
const CHOSEN: usize = 3;
/// Twists beyond so many times the typical one are defects or fine detail.
const OUTLYING: f32 = 4.0;
/// The share of the way to each look's result that the estimate goes.
const SPEED: f64 = 0.25;

#[derive(Debug, Default)]
pub struct NoiseLoop {
    /// The shot noise and the read noise, at unity gain.
    estimate: Option<[f64; 2]>,
    frames_to_skip: u32,
    /// Each square's steepness, level, and squared twist.
    groups: [Vec<[f32; 3]>; GROUPS],
}

impl NoiseLoop {
    pub fn profile(&self) -> Option<NoiseProfile> {
        (self.estimate).and_then(|[shot, read]| NoiseProfile::new(shot, read).ok())
    }

    pub fn update(&mut self, samples: &Samples, levels: &Levels, gain: f64) {
        if let Some(left) = self.frames_to_skip.checked_sub(1) {
            self.frames_to_skip = left;
            return;
        }
        self.frames_to_skip = FRAMES_PER_LOOK - 1;
        self.groups.iter_mut().for_each(Vec::clear);
        for [a, b, c, d] in samples.green_squares(levels) {
            let level = ((a + b + c + d) / 4.0).max(0.0);
            let steepness = (a + b - c - d).powi(2) + (a - b + c - d).powi(2);
            let group = ((level.sqrt() * GROUPS as f32) as usize).min(GROUPS - 1);
            self.groups[group].push([steepness, level, (a - b - c + d).powi(2) / 4.0]);
        }
        let points: Vec<_> = self
            .groups
            .iter_mut()
            .filter_map(|group| variance(group))
            .collect();
        let Some([shot, floor]) = fit(&points) else {
            return;
        };
        let found = [shot / gain, floor.sqrt() / gain];
        let before = self.estimate.unwrap_or(found);
        self.estimate = Some([0, 1].map(|i| before[i] + SPEED * (found[i] - before[i])));
    }
}

/// A group's level, its variance, and the weight of the two.
fn variance(group: &mut [[f32; 3]]) -> Option<[f64; 3]> {
    let count = (group.len() >= FEWEST_IN_A_GROUP).then_some(group.len() / CHOSEN)?;
    let (flattest, ..) = group.select_nth_unstable_by(count, |a, b| a[0].total_cmp(&b[0]));
    let typical = flattest.iter().map(|square| square[2].sqrt()).sum::<f32>() / count as f32;
    let sound = flattest
        .iter()
        .filter(|square| square[2] <= (OUTLYING * typical).powi(2));
    let mean = |part: usize| {
        f64::from(sound.clone().map(|square| square[part]).sum::<f32>())
            / sound.clone().count() as f64
    };
    let variance = Some(mean(2)).filter(|&variance| variance > 0.0)?;
    Some([mean(1), variance, count as f64 / (variance * variance)])
}

/// The slope of the variance over the level, and its value at black. Neither is negative.
fn fit(points: &[[f64; 3]]) -> Option<[f64; 2]> {
    let total = points.iter().map(|point| point[2]).reduce(|a, b| a + b)?;
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        points
            .iter()
            .map(|&[x, y, weight]| weight * term(x, y))
            .sum::<f64>()
            / total
    };
    let (level, variance) = (mean(&|x, _| x).max(1e-6), mean(&|_, y| y));
    let slope = match points {
        // One level cannot tell the two kinds apart.
        [_] => 0.0,
        _ => mean(&|x, y| (x - level) * y) / mean(&|x, _| (x - level).powi(2)),
    };
    let shot = slope.max(0.0).min(variance / level);
    Some([shot, (variance - shot * level).max(0.0)])
}
