//! Tells the mains frequency from the bands that a rolling shutter makes of flickering light.
//!
//! Dividing one frame's row profile by an earlier one's removes the scene and leaves the bands
//! that have moved: a sinusoid at twice the mains frequency.

use std::f64::consts::TAU;

/// An earlier frame serves up to this long, so that bands which creep have time to move.
const REFERENCE_FRAMES: u32 = 8;
/// Bands fainter than this share of the level are not worth avoiding.
const FAINTEST: f64 = 0.005;
/// The most of the profile's variance that the sinusoid may leave unexplained.
const WORST_FIT: f64 = 0.2;
/// One odd frame, as when a lamp is switched on, spoils two comparisons: fewer than this.
const VOTES: u8 = 4;
const FEWEST_BANDS: usize = 16;
/// Bands this close in time are averaged, which lessens the noise and hardly the flicker.
const POOLED_US: f64 = 600.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mains {
    Hz50,
    Hz60,
}

impl Mains {
    /// A lamp peaks twice in each cycle.
    pub fn flicker_period_us(self) -> f64 {
        match self {
            Self::Hz50 => 1e6 / 100.0,
            Self::Hz60 => 1e6 / 120.0,
        }
    }

    /// Whether frames this far apart meet its flicker at the same phase, so that bands stand still.
    pub fn is_in_step_with(self, frame_time_us: f64) -> bool {
        let periods = frame_time_us / self.flicker_period_us();
        (periods - periods.round()).abs() < 0.005
    }

    /// Whether an exposure is so near whole periods that under 3% of the flicker is left.
    pub fn is_cancelled_by(self, exposure_us: f64) -> bool {
        let periods = exposure_us / self.flicker_period_us();
        (periods - periods.round()).abs() < 0.03 * periods
    }
}

#[derive(Debug, Default)]
pub struct FlickerDetector {
    reference: Vec<f64>,
    age: u32,
    /// What the latest references showed, and how many of them in a row.
    streak: Option<(Mains, u8)>,
    found: Option<Mains>,
}

impl FlickerDetector {
    /// What was last detected. It stays, since avoiding the bands removes the evidence.
    pub fn found(&self) -> Option<Mains> {
        self.found
    }

    /// Whether it has seen signs of another flicker than the one found, but too few.
    pub fn has_suspicion(&self) -> bool {
        self.streak
            .is_some_and(|(mains, _)| Some(mains) != self.found)
    }

    /// In much less than a period, the two frequencies look alike.
    pub fn can_tell(bands: usize, band_us: f64) -> bool {
        bands >= FEWEST_BANDS && bands as f64 * band_us >= 0.8 * Mains::Hz50.flicker_period_us()
    }

    /// Takes the mean codes of bands of rows that were read `band_us` apart.
    pub fn update(&mut self, profile: &[f32], black: f64, band_us: f64) {
        let log = |&mean: &f32| (f64::from(mean) - black).max(1.0).ln();
        let mut vote = None;
        if profile.len() == self.reference.len() {
            let change: Vec<f64> = profile
                .iter()
                .zip(&self.reference)
                .map(|(mean, old)| log(mean) - old)
                .collect();
            vote = banding(&change, band_us);
            self.age += 1;
            if vote.is_none() && self.age < REFERENCE_FRAMES {
                return;
            }
        }
        self.streak = match (self.streak, vote) {
            (Some((mains, votes)), Some(vote)) if mains == vote => {
                Some((mains, VOTES.min(votes + 1)))
            }
            (_, vote) => vote.map(|mains| (mains, 1)),
        };
        if let Some((mains, VOTES)) = self.streak {
            self.found = Some(mains);
        }
        (self.reference, self.age) = (profile.iter().map(log).collect(), 0);
    }
}

fn banding(change: &[f64], band_us: f64) -> Option<Mains> {
    if !FlickerDetector::can_tell(change.len(), band_us) {
        return None;
    }
    let pooled = ((POOLED_US / band_us) as usize).clamp(1, change.len() / FEWEST_BANDS);
    let mean = |bands: &[f64]| bands.iter().sum::<f64>() / pooled as f64;
    let change: Vec<f64> = change.chunks_exact(pooled).map(mean).collect();
    let band_us = band_us * pooled as f64;
    let [at_50, at_60] = [Mains::Hz50, Mains::Hz60]
        .map(|mains| fit(&change, TAU * band_us / mains.flicker_period_us()));
    let (mains, best, other) = match at_50.unexplained < at_60.unexplained {
        true => (Mains::Hz50, at_50, at_60),
        false => (Mains::Hz60, at_60, at_50),
    };
    let clear = best.unexplained < WORST_FIT && 1.5 * best.unexplained < other.unexplained;
    (clear && best.amplitude > FAINTEST).then_some(mains)
}

struct Fit {
    amplitude: f64,
    /// As a share of the variance.
    unexplained: f64,
}

/// Least squares of a constant and a sinusoid that advances by `step` radians a value.
fn fit(values: &[f64], step: f64) -> Fit {
    let centred = |series: Vec<f64>| {
        let mean = series.iter().sum::<f64>() / series.len() as f64;
        series.into_iter().map(|v| v - mean).collect::<Vec<_>>()
    };
    let (sin, cos) = (0..values.len())
        .map(|i| (i as f64 * step).sin_cos())
        .unzip();
    let [y, s, c] = [values.to_vec(), sin, cos].map(centred);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (ss, cc, sc, ys, yc) = (
        dot(&s, &s),
        dot(&c, &c),
        dot(&s, &c),
        dot(&y, &s),
        dot(&y, &c),
    );
    let determinant = ss * cc - sc * sc;
    let (a, b) = (
        (ys * cc - yc * sc) / determinant,
        (yc * ss - ys * sc) / determinant,
    );
    Fit {
        amplitude: a.hypot(b),
        unexplained: 1.0 - (a * ys + b * yc) / dot(&y, &y),
    }
}
