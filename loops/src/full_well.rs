//! The level at which pixels fill, on a chip where that lies below the converter's full scale.

use crate::samples::Spread;

/// A brightest level outside this range is noise, or is where the converter clips.
const TELLING: std::ops::Range<f64> = 0.1..0.94;
// All are ratios.
const NEW_TIME: f64 = 1.15;
const MOVED: f64 = 1.08;
const STAYED: f64 = 1.015;
/// Beyond this, the level that was found cannot have been the top.
const EXCEEDED: f64 = 1.05;

#[derive(Debug, Default)]
pub struct FullWell {
    /// The frame before, at unity gain, and its exposure time.
    last: Option<(Spread, f64)>,
    found: Option<f64>,
    /// The exposure time of the frame before, if the level was found in that frame.
    found_at_us: Option<f64>,
}

impl FullWell {
    /// As a share of full scale, at unity gain.
    pub fn found(&self) -> Option<f64> {
        self.found
    }

    /// Pixels are full if the brightest stay put while the others follow a new exposure time.
    /// A change of light does not look like that.
    pub fn update(&mut self, spread: Spread, time_us: f64, gain: f64) {
        let now = spread.over(gain);
        self.found = self.found.filter(|level| now.top < level * EXCEEDED);
        // A frame that a late write has torn looks full too, but the next one does not.
        if self.found_at_us.take() == Some(time_us) {
            self.found = self.found.filter(|level| now.top * EXCEEDED > *level);
        }
        let seen = TELLING.contains(&spread.top).then_some((now, time_us));
        let (Some((then, then_us)), Some(_)) = (std::mem::replace(&mut self.last, seen), seen)
        else {
            return;
        };
        let (short, long) = if then_us < time_us {
            (then, now)
        } else {
            (now, then)
        };
        let follows = |short: f64, long: f64| long > short * MOVED && long > now.top / 16.0;
        let ratio = |a: f64, b: f64| (a / b).max(b / a);
        if ratio(time_us, then_us) > NEW_TIME
            && ratio(now.top, then.top) < STAYED
            && (follows(short.low, long.low) || follows(short.median, long.median))
        {
            self.found = Some(short.top.min(long.top)).filter(|level| TELLING.contains(level));
            self.found_at_us = Some(time_us);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(frames: &[(f64, f64, f64)]) -> Option<f64> {
        let mut well = FullWell::default();
        for &(time_us, median, top) in frames {
            let low = median / 4.0;
            well.update(Spread { low, median, top }, time_us, 1.0);
        }
        well.found()
    }

    #[test]
    fn only_a_top_that_stays_while_the_rest_follows_is_the_full_well() {
        let full = [(10.0, 0.4, 0.6), (5.0, 0.2, 0.6)];
        assert_eq!(after(&full), Some(0.6));
        assert_eq!(after(&[full[0], full[1], (5.0, 0.2, 0.8)]), None);
        assert_eq!(after(&[full[0], full[1], (5.0, 0.2, 0.3)]), None);
        // The light has doubled; a room has brightened around a lamp; the converter clips.
        assert_eq!(after(&[(10.0, 0.2, 0.6), (5.0, 0.2, 0.6)]), None);
        assert_eq!(after(&[(10.0, 0.2, 0.6), (10.0, 0.4, 0.6)]), None);
        assert_eq!(after(&[(10.0, 0.4, 1.0), (5.0, 0.2, 1.0)]), None);
    }
}
