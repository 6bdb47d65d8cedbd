//! Shares a total exposure between time and gain.

use std::ops::RangeInclusive;

/// A miss of up to this ratio is not worth raising the gain for.
const CLOSE: f64 = 1.02;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Exposure {
    pub time_us: f64,
    pub gain: f64,
}

impl Exposure {
    /// In microseconds at unity gain.
    pub fn total(self) -> f64 {
        self.time_us * self.gain
    }
}

/// The values that a chip can take. Each method gives the nearest to a wish.
pub trait Steps {
    fn time_us(&self, wish: f64) -> f64;
    fn gain(&self, wish: f64) -> f64;
}

/// What the loop may use. A pinned value is a range of one value.
#[derive(Debug, Clone, PartialEq)]
pub struct Limits {
    pub time_us: RangeInclusive<f64>,
    pub gain: RangeInclusive<f64>,
    /// Times are whole multiples of this, where the light allows.
    pub flicker_period_us: Option<f64>,
}

fn within(value: f64, range: &RangeInclusive<f64>) -> f64 {
    value.min(*range.end()).max(*range.start())
}

/// The nearest step in the direction of `sign`, or failing that the nearest of all.
fn step_towards(wish: f64, sign: f64, nearest: impl Fn(f64) -> f64) -> f64 {
    let first = nearest(wish);
    let passes = |step: &f64| (step - wish) * sign >= -1e-9 * wish;
    if passes(&first) {
        return first;
    }
    let miss = (first - wish).abs();
    (0..12)
        .map(|doublings| nearest((wish + sign * miss * f64::from(1 << doublings)).max(wish / 4.0)))
        .find(passes)
        .unwrap_or(first)
}

/// The step within `range` that is nearest to `wish`.
fn step_within(wish: f64, range: &RangeInclusive<f64>, nearest: impl Fn(f64) -> f64) -> f64 {
    match nearest(within(wish, range)) {
        step if range.start() == range.end() => step,
        step if step > *range.end() => step_towards(*range.end(), -1.0, nearest),
        step if step < *range.start() => step_towards(*range.start(), 1.0, nearest),
        step => step,
    }
}

impl Limits {
    /// The total within the limits that is nearest to `total`.
    pub(super) fn reachable(&self, total: f64) -> f64 {
        let least = self.time_us.start() * self.gain.start();
        within(total, &(least..=self.time_us.end() * self.gain.end()))
    }

    /// Time comes first, since gain adds noise. Gain fills in what its steps leave.
    pub(super) fn split(&self, total: f64, steps: &impl Steps) -> Exposure {
        let time = |wish| step_within(wish, &self.time_us, |wish| steps.time_us(wish));
        let gain = |wish| step_within(wish, &self.gain, |wish| steps.gain(wish));
        let longest = within(total / self.gain.start(), &self.time_us);
        if let Some(whole_periods) = self.whole_periods(longest, total) {
            let time_us = time(whole_periods);
            let gain = gain(total / time_us);
            return Exposure { time_us, gain };
        }
        let mut time_us = time(longest);
        if time_us > longest * CLOSE && self.gain.start() < self.gain.end() {
            time_us = time(step_towards(longest, -1.0, time));
        }
        let gain = match total / time_us {
            rest if rest < self.gain.start() * CLOSE => gain(*self.gain.start()),
            rest => gain(step_towards(rest, 1.0, gain)),
        };
        // Where the steps of gain are the coarser ones, time takes back what gain overshot.
        Exposure {
            time_us: time(total / gain),
            gain,
        }
    }

    /// The total of `exposure` from a time about `ratio` times as long, if the limits allow that.
    pub fn trade(&self, exposure: Exposure, ratio: f64, steps: &impl Steps) -> Option<Exposure> {
        let gain = steps.gain(exposure.gain / ratio);
        let time_us = steps.time_us(exposure.total() / gain);
        let traded = Exposure { time_us, gain };
        let is_near = |a: f64, b: f64, share: f64| (a / b - 1.0).abs() < share;
        let is_fair = is_near(traded.total(), exposure.total(), CLOSE - 1.0)
            && is_near(time_us, exposure.time_us * ratio, 0.1);
        (is_fair && self.time_us.contains(&time_us) && self.gain.contains(&gain)).then_some(traded)
    }

    /// The flicker-free time up to about `longest`, if gain can make `total` of it.
    fn whole_periods(&self, longest: f64, total: f64) -> Option<f64> {
        /// Being this much too bright is better than bands.
        const ALLOWANCE: f64 = 1.07;
        let period = self.flicker_period_us?;
        let time_us = ((longest * ALLOWANCE).min(*self.time_us.end()) / period).floor() * period;
        let at_limit = longest >= *self.time_us.end() && self.gain.start() < self.gain.end();
        let suffices = at_limit || time_us * self.gain.end() * ALLOWANCE >= total;
        (time_us >= *self.time_us.start() && suffices).then_some(time_us)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rows of 100 us, and gain in steps of 0.05.
    struct Coarse;

    impl Steps for Coarse {
        fn time_us(&self, wish: f64) -> f64 {
            (wish / 100.0).round().max(1.0) * 100.0
        }

        fn gain(&self, wish: f64) -> f64 {
            (wish * 20.0).round().max(20.0) / 20.0
        }
    }

    fn split(total: f64, flicker_period_us: Option<f64>) -> (f64, f64) {
        let limits = Limits {
            time_us: 100.0..=33_060.0,
            gain: 1.0..=8.0,
            flicker_period_us,
        };
        let Exposure { time_us, gain } = limits.split(total, &Coarse);
        (time_us, gain)
    }

    #[test]
    fn time_comes_before_gain_and_stays_within_its_limit() {
        assert_eq!(split(20_000.0, None), (20_000.0, 1.0));
        assert_eq!(split(66_000.0, None), (33_000.0, 2.0));
        assert_eq!(split(1e9, None), (33_000.0, 8.0));
    }

    #[test]
    fn gain_fills_in_between_coarse_times() {
        assert_eq!(split(170.0, None), (100.0, 1.7));
    }

    #[test]
    fn flicker_is_avoided_unless_the_scene_is_too_bright() {
        assert_eq!(split(25_000.0, Some(10_000.0)), (20_000.0, 1.25));
        assert_eq!(split(5_000.0, Some(10_000.0)), (5_000.0, 1.0));
    }
}
