//! The black level from shielded pixels, and the offset that keeps it clear of code 0.

use std::ops::RangeInclusive;

/// The longest run of frames that is averaged.
const AVERAGED_FRAMES: f64 = 4.0;

/// Whether a channel's dark pixels are at code 0, which hides how far below it they are.
pub fn is_clipped(dark: f64) -> bool {
    dark < 0.5
}

/// An offset that the loop may steer. All is in output codes.
#[derive(Debug, Clone, PartialEq)]
pub struct Pedestal {
    /// The black level to aim for.
    pub level: f64,
    pub offset: f64,
    pub range: RangeInclusive<f64>,
}

impl Pedestal {
    /// The offset that puts the lowest channel on the pedestal, if the frame's `black` is far off it.
    pub fn correction(&self, black: [f64; 4]) -> Option<f64> {
        let lowest = black.into_iter().fold(f64::INFINITY, f64::min);
        let error = match is_clipped(lowest) {
            true => 2.0 * self.level - lowest,
            false => self.level - lowest,
        };
        let wanted = (self.offset + error).clamp(*self.range.start(), *self.range.end());
        ((wanted - self.offset).abs() > (self.level / 4.0).max(1.0)).then_some(wanted)
    }
}

/// Averages the dark pixels' level over frames that agree.
#[derive(Debug, Default)]
pub struct BlackLoop {
    level: [f64; 4],
    frames: f64,
}

impl BlackLoop {
    /// The level, unless it is on the move, as under a clamp that is still settling.
    pub fn steady_level(&self) -> Option<[f64; 4]> {
        (self.frames >= AVERAGED_FRAMES).then_some(self.level)
    }

    /// Takes a frame's dark level and returns the one to report. `steady` says that gains and
    /// offset are those of the frame before.
    pub fn update(&mut self, dark: [f64; 4], white: f64, steady: bool) -> [f64; 4] {
        let jump = (white / 256.0).max(1.0);
        let jumped = (0..4).any(|place| (dark[place] - self.level[place]).abs() > jump);
        self.frames = match steady && !jumped {
            true => (self.frames + 1.0).min(AVERAGED_FRAMES),
            false => 1.0,
        };
        for (level, dark) in self.level.iter_mut().zip(dark) {
            *level += (dark - *level) / self.frames;
        }
        self.level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_is_averaged_and_a_step_is_followed_at_once() {
        let mut black = BlackLoop::default();
        black.update([10.25; 4], 255.0, true);
        assert_eq!(black.update([9.75; 4], 255.0, true), [10.0; 4]);
        assert_eq!(black.update([15.0; 4], 255.0, true), [15.0; 4]);
    }

    #[test]
    fn the_offset_rests_near_the_pedestal_and_at_its_limit() {
        let at = |offset| Pedestal {
            level: 16.0,
            offset,
            range: -31.0..=31.0,
        };
        assert_eq!(at(10.0).correction([18.0; 4]), None);
        assert_eq!(at(10.0).correction([36.0, 40.0, 36.0, 38.0]), Some(-10.0));
        assert_eq!(at(10.0).correction([0.0; 4]), Some(31.0));
        assert_eq!(at(31.0).correction([0.0; 4]), None);
    }
}
