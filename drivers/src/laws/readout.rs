//! From a wish to lines, codes and a crop.

use std::ops::RangeInclusive;

use super::{Codes, Gains};
use crate::quantise::MasterClock;
use crate::{Achieved, Black, Key, Layout, Rect, Refusal, Settings, Shutter, Tile};

const SMALLEST_WINDOW: (u32, u32) = (16, 16);

/// Exposure and frame, as counts of lines.
#[derive(Debug, Clone, PartialEq)]
pub struct Lines {
    pub line_us: f64,
    pub frame: Codes,
    /// What a frame lasts beyond its lines.
    pub frame_extra_us: f64,
    pub exposure: Codes,
    pub exposure_extra_us: f64,
    /// The lines of a frame in which the sensor cannot expose.
    pub margin: i64,
}

impl Lines {
    pub fn frame_us(&self, lines: i64) -> f64 {
        lines as f64 * self.line_us + self.frame_extra_us
    }

    fn exposure_us(&self, lines: i64) -> f64 {
        lines as f64 * self.line_us + self.exposure_extra_us
    }

    fn rates(&self) -> RangeInclusive<f64> {
        1e6 / self.frame_us(self.frame.max())..=1e6 / self.frame_us(self.frame.min())
    }

    /// The frame lengths that a wished rate leaves.
    fn frames_at(&self, rate: Option<f64>) -> Result<Codes, Refusal> {
        let fixed_us = MasterClock::new(1_000_000).frame(rate, &self.rates())?;
        let lines = |us: f64| {
            self.frame
                .nearest((us - self.frame_extra_us) / self.line_us)
        };
        Ok(fixed_us.map(lines).map_or(self.frame, Codes::only))
    }

    fn exposures_in(&self, frame: i64) -> Codes {
        self.exposure.up_to(frame - self.margin)
    }
}

/// One mode of a sensor. The sensor always sends all of it, and a window is cut out afterwards.
#[derive(Debug, Clone, PartialEq)]
pub struct Readout {
    /// Without flips.
    pub layout: Layout,
    /// The frame's tile without flips, mirrored, flipped, and both.
    pub tiles: [Tile; 4],
    pub lines: Lines,
    pub row_time_us: f64,
    pub gains: Gains,
    pub shutter: Shutter,
    pub black: Black,
}

pub struct Plan {
    pub achieved: Achieved,
    pub frame_lines: i64,
    pub exposure_lines: i64,
    pub gain_code: i64,
}

impl Readout {
    /// `reversed` is for columns and rows.
    pub fn plan(&self, wish: &Settings, reversed: [bool; 2]) -> Result<Plan, Refusal> {
        let (window, layout) = self.crop(wish.window, reversed)?;
        let lines = &self.lines;
        let frames = lines.frames_at(wish.frame_rate)?;
        let exposures = lines.exposures_in(frames.max());
        let exposure_lines =
            exposures.nearest((wish.exposure_us - lines.exposure_extra_us) / lines.line_us);
        let frame_lines = frames.at_least(exposure_lines + lines.margin);
        let (gain_code, gain) = self.gains.nearest(wish.gain);
        let achieved = Achieved {
            window,
            exposure_us: lines.exposure_us(exposure_lines),
            gain,
            channel_gains: [gain; 4],
            frame_time_us: lines.frame_us(frame_lines),
            row_time_us: self.row_time_us,
            exposure_range_us: lines.exposure_us(exposures.min())
                ..=lines.exposure_us(exposures.max()),
            full_rate_exposure_us: lines.exposure_us(lines.exposures_in(frames.min()).max()),
            gain_range: self.gains.range(),
            frame_rate_range: lines.rates(),
            shutter: self.shutter,
            triggered: false,
            linear: true,
            black: self.black.clone(),
            white_level: ((1_u32 << layout.bits) - 1) as u16,
            layout,
        };
        Ok(Plan {
            achieved,
            frame_lines,
            exposure_lines,
            gain_code,
        })
    }

    fn crop(&self, wish: Rect, reversed: [bool; 2]) -> Result<(Rect, Layout), Refusal> {
        let (whole, area) = (&self.layout, self.layout.picture);
        crate::check_window(wish, SMALLEST_WINDOW, (area.width, area.height))?;
        let window = wish.aligned((2, 2), (2, 2));
        let turned = |mut part: Rect| {
            if reversed[0] {
                part.x = whole.width - part.x - part.width;
            }
            if reversed[1] {
                part.y = whole.height - part.y - part.height;
            }
            part
        };
        let (x, y) = (area.x + window.x, area.y + window.y);
        let layout = Layout {
            tile: self.tiles[usize::from(reversed[0]) + 2 * usize::from(reversed[1])],
            picture: turned(Rect { x, y, ..window }),
            dark: whole.dark.iter().copied().map(turned).collect(),
            ..Layout::plain(whole.width, whole.height, whole.bits, whole.tile)
        };
        Ok((window, layout))
    }
}

/// The largest window of a mode.
pub fn picture_area(layout: &Layout) -> Rect {
    Rect::new(0, 0, layout.picture.width, layout.picture.height).aligned((2, 2), (1, 1))
}

/// The controls that reverse the columns, and the rows.
pub const fn flip_keys([mirror, flip]: [&'static str; 2]) -> [Key<bool>; 2] {
    [
        Key::flag(mirror, false, "Swaps left and right."),
        Key::flag(flip, false, "Swaps top and bottom."),
    ]
}
