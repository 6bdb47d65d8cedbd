//! From samples to the light at each of them, and from that to the exposure it needs.

use bayerd_imaging::Rect;

use super::{Aim, Observation};
use crate::samples::CLIPPED;

/// The mean that is aimed for at `ev` 0, as a fraction of full scale.
const MID_GREY: f64 = 0.18;
/// Red's or blue's mean may be this many times the aim. That leaves the brighter parts of a
/// strongly coloured subject, and the colour matrix, some room below clipping.
const MOST_LEAD: f32 = 2.0;
const GREEN: usize = 1;
/// A darker mean is mostly error of the black level, so it only bounds the light.
const NOISE_FLOOR: f32 = 1.0 / 256.0;
/// A mean up to this far above its target is corrected as if nothing clipped.
const SLIGHT_EXCESS: f32 = 1.02;
/// Highlight protection lets this share of the samples exceed `HIGHLIGHT_LEVEL`,
/// and darkens by no more than `MOST_PROTECTION`.
const HIGHLIGHT_SHARE: f64 = 0.02;
const HIGHLIGHT_LEVEL: f64 = 0.9;
const MOST_PROTECTION: f64 = 4.0;

/// A scene, as the level that each sample would have at `total` if nothing clipped.
#[derive(Debug, Clone, Default)]
pub(super) struct Scene {
    area: Rect,
    columns: usize,
    /// Of one channel: green, unless another leads it by far.
    levels: Vec<f32>,
    channel: usize,
    /// How many times the aim that channel's mean should be.
    allowance: f32,
    pub total: f64,
}

impl Scene {
    /// Takes the levels as they are, clipped ones included, and gives their weights.
    pub fn read(&mut self, seen: &Observation<'_>, aim: &Aim, weights: &mut Vec<f32>) {
        let samples = seen.samples;
        (self.area, self.columns, self.total) = (samples.area, samples.columns, seen.taken.total());
        let colours: Vec<[f32; 3]> = samples.spots(seen.levels).collect();
        self.levels.resize(colours.len(), 0.0);
        self.weigh(aim.centre_weighted, weights);
        // A channel clips in the converter, or else once it is balanced.
        let [red, blue] = seen.balance.map(|gain| MOST_LEAD / gain.max(1.0) as f32);
        let allowances = [red, 1.0, blue];
        let [red, green, blue] = [0, 1, 2].map(|channel| {
            let weighted = colours
                .iter()
                .zip(&*weights)
                .map(|(rgb, weight)| rgb[channel] * weight);
            weighted.sum::<f32>() / allowances[channel]
        });
        self.channel = match red.max(blue) > green.max(NOISE_FLOOR) {
            true if red > blue => 0,
            true => 2,
            false => GREEN,
        };
        self.allowance = allowances[self.channel];
        for (level, rgb) in self.levels.iter_mut().zip(colours) {
            *level = rgb[self.channel];
        }
    }

    /// The mean that the loop brings to its aim.
    pub fn metered(&self, weights: &[f32]) -> f32 {
        self.mean(weights, 1.0).0.max(0.0) / self.allowance
    }

    pub fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    /// Estimates the clipped levels: from the last good frame, scaled by how much the light has
    /// changed where both frames show it, or else from how much is clipped.
    pub fn restore_highlights(&mut self, good: &Self) {
        let clipped = self.levels.iter().filter(|&&level| level >= CLIPPED);
        let share = clipped.count() as f32 / self.levels.len() as f32;
        if share == 0.0 {
            return;
        }
        if let Some(ratio) = self.ratio_to(good) {
            for (level, known) in self.levels.iter_mut().zip(&good.levels) {
                if *level >= CLIPPED {
                    *level = level.max(known * ratio);
                }
            }
        } else {
            // Too dark a frame still measures the light and a white one does not, so guess high.
            let guess = (2.0 + share).exp2();
            let clipped = self.levels.iter_mut().filter(|level| **level >= CLIPPED);
            clipped.for_each(|level| *level *= guess);
        }
    }

    fn ratio_to(&self, good: &Self) -> Option<f32> {
        if (self.area, self.levels.len(), self.channel)
            != (good.area, good.levels.len(), good.channel)
        {
            return None;
        }
        let (mut now, mut then, mut total, mut count) = (0.0, 0.0, 0.0, 0);
        for (&level, &known) in self.levels.iter().zip(&good.levels) {
            // The brightest samples that did not clip owe the least to noise and black.
            if (CLIPPED / 4.0..CLIPPED).contains(&level) && known < CLIPPED {
                let weight = level.powi(3);
                (now, then) = (now + weight * level, then + weight * known);
                (total, count) = (total + weight, count + 1);
            }
        }
        let telling = count * 100 > self.levels.len() && then > 2.0 * NOISE_FLOOR * total;
        telling.then(|| now / then)
    }

    /// Each sample's share of the mean.
    pub fn weigh(&self, centre_weighted: bool, weights: &mut Vec<f32>) {
        let rows = self.levels.len() / self.columns;
        // A parabola that is a fifth as high at the edges.
        let along = |index: usize, count: usize| match centre_weighted {
            true => 1.0 - 0.8 * ((2 * index + 1) as f32 / count as f32 - 1.0).powi(2),
            false => 1.0,
        };
        weights.clear();
        for row in 0..rows {
            let of_row = along(row, rows);
            weights.extend((0..self.columns).map(|column| of_row * along(column, self.columns)));
        }
        let sum: f32 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
    }

    /// The weighted mean of a frame `scale` times as bright, and the part of it that is not clipped.
    fn mean(&self, weights: &[f32], scale: f32) -> (f32, f32) {
        let (mut clipped, mut linear) = (0.0, 0.0);
        for (level, weight) in self.levels.iter().zip(weights) {
            match level * scale {
                level if level < 1.0 => linear += weight * level,
                _ => clipped += weight,
            }
        }
        (clipped + linear, linear)
    }

    /// The total exposure that meets `aim`.
    pub fn need(&self, weights: &[f32], aim: &Aim) -> f64 {
        // Beyond 0.9 the mean hardly answers to exposure.
        let target = ((MID_GREY * aim.ev.exp2()) as f32 * self.allowance).min(0.9);
        let most = (target / NOISE_FLOOR).max(2.0);
        // The mean is concave in the scale, so Newton's method climbs to the answer from below.
        let unclipped_mean: f32 = self.levels.iter().zip(weights).map(|(l, w)| l * w).sum();
        let mut scale = (target / unclipped_mean.max(f32::MIN_POSITIVE)).min(most);
        for _ in 0..8 {
            let (mean, linear) = self.mean(weights, scale);
            if mean > 0.998 * target || scale >= most {
                break;
            }
            scale = (scale * (1.0 + (target - mean) / linear.max(NOISE_FLOOR / 4.0))).min(most);
        }
        // Where clipped areas make up most of the mean, a slight excess can call for a huge step.
        let excess = self.mean(weights, 1.0).0 / target;
        let slight = (1.0..SLIGHT_EXCESS).contains(&excess);
        let mut scale = f64::from(if slight { 1.0 / excess } else { scale });
        if aim.protect_highlights {
            scale = (HIGHLIGHT_LEVEL / self.highlight()).clamp(scale / MOST_PROTECTION, scale);
        }
        scale * self.total
    }

    fn highlight(&self) -> f64 {
        let mut levels = self.levels.clone();
        let rank = (levels.len() as f64 * HIGHLIGHT_SHARE) as usize;
        let (_, level, _) = levels.select_nth_unstable_by(rank, |a, b| b.total_cmp(a));
        match *level {
            // Just clipped may be far beyond: go down by enough to see.
            level if level >= CLIPPED => level.max(1.5),
            level => level.max(NOISE_FLOOR),
        }
        .into()
    }
}
