//! Auto-exposure. The data is linear and each frame's settings are known, so the loop computes
//! the exposure that the scene needs and goes there in one step.

mod damper;
mod meter;
mod ripple;
mod split;
#[cfg(test)]
mod tests;

use crate::{Levels, Samples, stops};
use damper::Damper;
use meter::Scene;
use ripple::Ripple;
pub use split::{Exposure, Limits, Steps};

// All in stops.
/// A search ends this near its goal.
const ARRIVED: f64 = 0.05;
/// A rest ends when one frame is this far off, or the recent ones are `DRIFTED` on average.
const JUMPED: f64 = 0.25;
const DRIFTED: f64 = 0.11;
/// A change must gain this much, or the loop would hunt between two steps of the chip.
const WORTHWHILE: f64 = 0.03;
/// A need this far beyond the limits makes the state [`Progress::Limited`].
const OUT_OF_RANGE: f64 = 0.15;

/// How often one search may act on a frame next to a change. If the chip's delay is not as
/// declared such frames mislead, so a search that drags on waits for frames beyond doubt.
const GAMBLES: u8 = 3;

/// What a well-exposed frame is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Aim {
    pub ev: f64,
    pub centre_weighted: bool,
    pub protect_highlights: bool,
    /// The share of the remaining stops to cover in each frame, up to 1.
    pub speed: f64,
}

/// One frame, as the loop sees it.
#[derive(Debug, Clone, Copy)]
pub struct Observation<'a> {
    pub samples: &'a Samples,
    pub levels: &'a Levels,
    /// The gains of red and blue that are still to be applied.
    pub balance: [f64; 2],
    pub taken: Exposure,
    pub uncertain: bool,
    /// The totals that the frame may have had, if the chip's delays are up to a frame off.
    pub suspects: &'a [f64],
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Progress {
    #[default]
    Searching,
    Settled,
    /// At rest, but the scene needs more or less than the limits allow.
    Limited,
}

#[derive(Debug)]
pub struct ExposureLoop {
    aim: Aim,
    exposure: Exposure,
    /// The newest frame, the newest that was believed, and a recent one at rest.
    frame: Scene,
    believed: Scene,
    good: Scene,
    weights: Vec<f32>,
    /// The total that `believed` needs.
    need: Option<f64>,
    /// The mean recent error, while at rest.
    rest: Option<f64>,
    /// How far a slow search has come, before rounding to the chip's steps.
    ramp: f64,
    has_rested: bool,
    gambles: u8,
    ripple: Ripple,
    damper: Damper,
}

impl Default for ExposureLoop {
    /// Aims at mid-grey, from 10 ms.
    fn default() -> Self {
        let aim = Aim {
            ev: 0.0,
            centre_weighted: false,
            protect_highlights: false,
            speed: 1.0,
        };
        Self::new(
            aim,
            Exposure {
                time_us: 10_000.0,
                gain: 1.0,
            },
        )
    }
}

impl ExposureLoop {
    fn new(aim: Aim, exposure: Exposure) -> Self {
        Self {
            aim,
            exposure,
            frame: Scene::default(),
            believed: Scene::default(),
            good: Scene::default(),
            weights: Vec::new(),
            need: None,
            rest: None,
            ramp: exposure.total(),
            has_rested: false,
            gambles: GAMBLES,
            ripple: Ripple::default(),
            damper: Damper::default(),
        }
    }

    /// What the chip should be set to.
    pub fn exposure(&self) -> Exposure {
        self.exposure
    }

    /// Learns what the chip made of [`ExposureLoop::exposure`].
    pub fn adopt(&mut self, achieved: Exposure) {
        self.exposure = achieved;
    }

    /// Starts a search at full speed, because the scene may have changed unseen.
    pub fn restart(&mut self) {
        *self = Self::new(self.aim, self.exposure);
    }

    /// Moves at once to what the last frame needs under a new aim or new limits.
    pub fn retarget(&mut self, aim: Aim, limits: &Limits, steps: &impl Steps) {
        self.aim = aim;
        (self.ripple, self.damper) = Default::default();
        if !self.believed.is_empty() {
            self.believed.weigh(aim.centre_weighted, &mut self.weights);
            self.need = Some(self.believed.need(&self.weights, &aim));
        }
        (self.rest, self.gambles) = (None, GAMBLES);
        let total = match self.need {
            Some(need) if aim.speed >= 1.0 => need,
            _ => self.exposure.total(),
        };
        self.ramp = limits.reachable(total);
        self.exposure = limits.split(self.ramp, steps);
    }

    /// Measures a frame, and returns its metered mean as a fraction of full scale.
    /// [`ExposureLoop::steer`] may follow, with the same frame.
    pub fn meter(&mut self, seen: &Observation<'_>) -> f64 {
        self.frame.read(seen, &self.aim, &mut self.weights);
        self.frame.metered(&self.weights).into()
    }

    /// Acts on the frame just metered, and says how well that frame was exposed.
    pub fn steer(
        &mut self,
        seen: &Observation<'_>,
        limits: &Limits,
        steps: &impl Steps,
    ) -> Progress {
        self.frame.restore_highlights(&self.good);
        let need = self.frame.need(&self.weights, &self.aim);
        let judged = self.judge(need, seen);
        if let Some(total) = judged {
            self.need = Some(self.ripple.smooth(need * total / seen.taken.total()));
            self.frame.total = total;
        }
        let was_resting = self.rest.is_some();
        let confirmed = !seen.uncertain
            && judged.is_some_and(|total| stops(total, self.exposure.total()).abs() < 1e-6);
        let progress = self.advance(confirmed, limits, steps);
        if judged.is_some() {
            if progress != Progress::Searching {
                // A change of light may have begun in this frame's last rows, so prefer the one before.
                self.good.clone_from(if was_resting {
                    &self.believed
                } else {
                    &self.frame
                });
            }
            self.believed.clone_from(&self.frame);
        }
        progress
    }

    /// Rests or moves on. `confirmed` says that the need comes from a frame with the present exposure.
    fn advance(&mut self, confirmed: bool, limits: &Limits, steps: &impl Steps) -> Progress {
        let Some(need) = self.need else {
            return Progress::Searching;
        };
        let goal = limits.reachable(need);
        let error = stops(goal, self.exposure.total());
        let slack = self.ripple.slack();
        self.rest = self
            .rest
            .map(|drift| drift + (error - drift) / 4.0)
            .filter(|drift| error.abs() < JUMPED + 2.0 * slack && drift.abs() < DRIFTED + slack);
        if self.rest.is_none() {
            let arrived = error.abs() <= ARRIVED + slack || !self.approach(goal, limits, steps);
            if !(arrived && confirmed) {
                return Progress::Searching;
            }
            (self.rest, self.has_rested, self.gambles) = (Some(0.0), true, GAMBLES);
            (self.ramp, self.damper) = (self.exposure.total(), Damper::default());
        }
        match stops(need, goal).abs() > OUT_OF_RANGE {
            true => Progress::Limited,
            false => Progress::Settled,
        }
    }

    /// The total to read a frame with, if it tells anything. By its label it needs `need`.
    fn judge(&mut self, need: f64, seen: &Observation<'_>) -> Option<f64> {
        let labelled = seen.taken.total();
        let Some(expected) = self.need else {
            return (!seen.uncertain).then_some(labelled);
        };
        // What the frame was taken with, if the scene is as expected.
        let implied = labelled * expected / need;
        let near = |total: f64| stops(total, implied).abs() <= ARRIVED;
        let suspects = seen.suspects.iter().copied();
        let (least, most) = (
            suspects.clone().fold(labelled, f64::min),
            suspects.clone().fold(labelled, f64::max),
        );
        if least == most || near(labelled) {
            return (!seen.uncertain).then_some(labelled);
        }
        if !seen.uncertain && self.gambles > 0 && !suspects.clone().any(near) {
            self.gambles -= 1;
            return Some(labelled);
        }
        // Whichever it was taken with, the scene has changed by at least this much.
        Some(implied.clamp(least, most)).filter(|&total| !near(total))
    }

    /// Takes a step towards `goal`. Returns false if the chip can come no nearer.
    fn approach(&mut self, goal: f64, limits: &Limits, steps: &impl Steps) -> bool {
        let gap = stops(goal, self.ramp);
        let speed = if self.has_rested { self.aim.speed } else { 1.0 };
        let speed = speed.min(self.damper.speed(gap));
        if speed < 1.0 && gap.abs() > ARRIVED / 2.0 {
            self.ramp *= (speed * gap).exp2();
            self.exposure = limits.split(self.ramp, steps);
            return true;
        }
        self.ramp = goal;
        let next = limits.split(goal, steps);
        let miss = |exposure: Exposure| stops(goal, exposure.total()).abs();
        let nearer = miss(next) + WORTHWHILE < miss(self.exposure);
        if nearer {
            self.exposure = next;
        }
        nearer
    }
}
