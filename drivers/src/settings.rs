//! What is wished of a chip, and what it can make of that.

use std::ops::RangeInclusive;

use crate::{Layout, Rect, Values};

#[derive(Debug, Clone, PartialEq)]
pub struct Settings {
    /// In pixels of the picture area, before flips and sub-sampling.
    pub window: Rect,
    /// `None` runs as fast as window and exposure allow.
    pub frame_rate: Option<f64>,
    pub exposure_us: f64,
    /// Linear, and green's.
    pub gain: f64,
    /// Red's and blue's gain over green's. A chip with one gain ignores them.
    pub colour_gains: [f64; 2],
    /// Codes to add to the output, for a chip that has a [`BlackOffset`].
    pub black_offset: f64,
    /// A value for each of [`Chip::controls`](crate::Chip::controls).
    pub controls: Values,
}

impl Settings {
    /// 10 ms at unity gain, and the defaults of `chip`.
    pub fn defaults(chip: &dyn crate::Chip) -> Self {
        Self {
            window: chip.default_window(),
            frame_rate: None,
            exposure_us: 10_000.0,
            gain: 1.0,
            colour_gains: [1.0; 2],
            black_offset: 0.0,
            controls: Values::defaults(&chip.controls()),
        }
    }

    /// Whether `chip` reads out the window's columns, and its rows, in reverse.
    pub fn reversed(&self, chip: &dyn crate::Chip) -> [bool; 2] {
        (chip.flips()).map(|flip| flip.is_some_and(|flip| self.controls.read(flip)))
    }
}

/// What frames are like once some [`Settings`] have taken effect.
#[derive(Debug, Clone, PartialEq)]
pub struct Achieved {
    /// The wished window, moved onto the chip's grid.
    pub window: Rect,
    pub layout: Layout,
    pub exposure_us: f64,
    pub gain: f64,
    /// In the order of the picture's tile.
    pub channel_gains: [f64; 4],
    /// From the start of one frame's read-out to the next; after a trigger, until the frame has arrived.
    pub frame_time_us: f64,
    /// From one output row to the next.
    pub row_time_us: f64,
    /// The exposures that the other settings allow. A fixed frame rate bounds them.
    pub exposure_range_us: RangeInclusive<f64>,
    /// The longest exposure that does not slow the frames.
    pub full_rate_exposure_us: f64,
    pub gain_range: RangeInclusive<f64>,
    pub frame_rate_range: RangeInclusive<f64>,
    pub shutter: Shutter,
    /// Frames come only when triggered or synchronised from outside, so silence is no stall.
    pub triggered: bool,
    /// The signal is proportional to exposure and gain. Not so with knees or in test modes.
    pub linear: bool,
    pub black: Black,
    pub white_level: u16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shutter {
    Rolling,
    /// All rows see the same stretch of time.
    Global,
}

/// What is known of the black level without looking at pixels.
#[derive(Debug, Clone, PartialEq)]
pub struct Black {
    /// In the order of the picture's tile, with the achieved offset included.
    pub level: [f64; 4],
    /// The chip's own loop holds `level`. Otherwise it is an assumption.
    pub held: bool,
    pub offset: Option<BlackOffset>,
}

/// An offset that the black-level loop may steer, to keep black clear of code 0.
#[derive(Debug, Clone, PartialEq)]
pub struct BlackOffset {
    /// What became of [`Settings::black_offset`].
    pub achieved: f64,
    pub range: RangeInclusive<f64>,
    /// The black level to aim for.
    pub pedestal: f64,
}
