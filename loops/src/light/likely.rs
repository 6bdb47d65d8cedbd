//! Weighs the lights near the curve by how well each explains a scene's colours.
//!
//! Tints and distances are in stops. The constants were chosen on the public photographs that
//! docs/colour.md names, and checked on other sensors' colours.

use bayerd_imaging::tuning::{Curve, Tint};

use super::Surface;

/// Surfaces are gathered in so many cells each way, around no tint at all.
const CELLS: usize = 72;
const CELLS_A_STOP: f32 = 12.0;
/// A cell counts as its weight to this power, so that a large area is not many witnesses.
const DAMPING: f32 = 0.75;
/// How the tints of things lie about their light's. Most are a little brown or green.
const BIAS: [f32; 2] = [-0.05, -0.03];
const SPREAD: [f32; 2] = [0.16, 0.1];
/// A scene counts as so many independent surfaces.
const WITNESSES: f32 = 3.0;
/// Daylight is the commonest light. This is its middle and its width in millionths of a reciprocal
/// kelvin, and the logarithm of its odds, on a measured curve and on the generic one.
const DAYLIGHT: (f32, f32, [f32; 2]) = (185.0, 40.0, [2.0, 1.0]);
/// Lights are tried this far apart along the curve, and at most this far apart across it.
const STEP: f32 = 0.08;
/// They are tried up to so many standard deviations from the curve.
const DEVIATIONS: f32 = 2.5;

#[derive(Debug, Default)]
pub(super) struct Search {
    /// The weight of each, and its sums of weighted blueness and purpleness.
    cells: Vec<[f32; 3]>,
    lights: Vec<Tint>,
    /// The logarithm of each light's odds.
    odds: Vec<f32>,
}

impl Search {
    /// The mean of the lights, each by its likelihood. Some surface must be plausible.
    pub fn light(&mut self, surfaces: &[Surface], curve: &Curve) -> Tint {
        self.gather(surfaces);
        self.propose(curve);
        let total: f32 = self.cells.iter().map(|cell| cell[0].powf(DAMPING)).sum();
        for &[weight, blueness, purpleness] in &self.cells {
            let say = WITNESSES * weight.powf(DAMPING) / total;
            let grey = [blueness / weight - BIAS[0], purpleness / weight - BIAS[1]];
            for (light, odds) in self.lights.iter().zip(&mut self.odds) {
                let along = (grey[0] - light.blueness) * SPREAD[0].recip();
                let across = (grey[1] - light.purpleness) * SPREAD[1].recip();
                *odds -= say * rough_ln(1.0 + along * along + across * across);
            }
        }
        let best = self.odds.iter().copied().fold(f32::MIN, f32::max);
        let (mut mean, mut sum) = (Tint::default(), f32::MIN_POSITIVE);
        for (&light, odds) in self.lights.iter().zip(&self.odds) {
            let likelihood = (odds - best).exp();
            sum += likelihood;
            mean = mean.towards(light, likelihood / sum);
        }
        mean
    }

    fn gather(&mut self, surfaces: &[Surface]) {
        let index =
            |stops: f32| ((stops * CELLS_A_STOP + CELLS as f32 / 2.0) as usize).min(CELLS - 1);
        self.cells.clear();
        self.cells.resize(CELLS * CELLS, [0.0; 3]);
        for surface in surfaces {
            let (tint, weight) = (surface.tint, surface.weight() * surface.plausibility);
            let cell = &mut self.cells[index(tint.blueness) * CELLS + index(tint.purpleness)];
            for (sum, term) in cell.iter_mut().zip([1.0, tint.blueness, tint.purpleness]) {
                *sum += weight * term;
            }
        }
        self.cells.retain(|cell| cell[0] > 0.0);
    }

    fn propose(&mut self, curve: &Curve) {
        self.lights.clear();
        self.odds.clear();
        let [warm, cool] = curve.ends();
        let first = warm.tint.blueness - DEVIATIONS * warm.scatter;
        let last = cool.tint.blueness + DEVIATIONS * cool.scatter;
        for step in 0..=((last - first) / STEP) as u32 {
            let blueness = first + step as f32 * STEP;
            let nearest = curve.at_blueness(blueness);
            let (middle, width, odds) = DAYLIGHT;
            let from_daylight = (1e6 / nearest.kelvin as f32 - middle) / width;
            let beyond = (blueness - nearest.tint.blueness) / nearest.scatter;
            let odds = odds[usize::from(!curve.is_measured())]
                * (-0.5 * from_daylight.powi(2)).exp()
                - 0.5 * beyond * beyond;
            let steps = (DEVIATIONS * nearest.scatter / STEP).ceil().max(3.0);
            for step in -steps as i32..=steps as i32 {
                let deviations = DEVIATIONS * step as f32 / steps;
                self.lights.push(Tint {
                    blueness,
                    purpleness: nearest.tint.purpleness + deviations * nearest.scatter,
                });
                self.odds
                    .push(odds - 0.5 * deviations * deviations - steps.ln());
            }
        }
    }
}

/// Within 0.06, from the bits of a positive number. Unlike `ln`, it runs on vectors.
fn rough_ln(value: f32) -> f32 {
    let above_one = value.to_bits().wrapping_sub(1_f32.to_bits()) as i32;
    above_one as f32 * (std::f32::consts::LN_2 / (1 << 23) as f32)
}
