//! Divider, blanking and integration time ("Timing Control Registers", "Frame Timing Diagrams").

use std::ops::RangeInclusive;

use super::board::{COLUMNS, Hv7131d};
use super::controls as control;
use crate::quantise::nearest;
use crate::{Refusal, Settings};

const MAX_BLANK: u32 = 0xffff;
const MAX_TMCD: u8 = 11;
/// What each line of exposure beyond the frame's own adds to the frame.
const IDLE_LINE: u32 = 1024;

/// The unit of the integration time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Pixel,
    Line,
}

impl Unit {
    fn clocks(self) -> u32 {
        match self {
            Self::Pixel => 1,
            Self::Line => COLUMNS,
        }
    }

    fn idle_clocks(self) -> u32 {
        match self {
            Self::Pixel => 1,
            Self::Line => IDLE_LINE,
        }
    }

    fn max(self) -> u32 {
        match self {
            Self::Pixel => 0xff_ffff,
            Self::Line => 0xffff,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Timing {
    pub unit: Unit,
    pub tmcd: u8,
    pub thb: u32,
    pub tvb: u32,
    pub tit: u32,
    /// The times are in master clocks.
    pub exposure: f64,
    pub line: f64,
    pub frame: f64,
    pub exposure_range: RangeInclusive<f64>,
    pub full_rate_exposure: f64,
    pub frame_rates: RangeInclusive<f64>,
}

impl Timing {
    /// For a frame of `lines`, whose width does not matter.
    pub fn new(chip: &Hv7131d, lines: u32, wish: &Settings) -> Result<Self, Refusal> {
        let (clock, controls) = (chip.clock, &wish.controls);
        let unit = controls.read(control::EXPOSURE_UNIT);
        let (mut thb, mut tvb) = (
            controls.read(control::LINE_BLANK) as u32,
            controls.read(control::FRAME_BLANK) as u32,
        );
        let frame_with = |thb: u32, tvb: u32| lines * (COLUMNS + thb) + tvb;
        let (shortest, longest) = (frame_with(thb, tvb), frame_with(MAX_BLANK, MAX_BLANK));
        let (fastest, slowest) = match controls.read(control::DIVIDER) {
            pinned @ ..=MAX_TMCD => (pinned, pinned),
            _ => (0, MAX_TMCD),
        };
        let master = |clocks: u32, tmcd: u8| f64::from(clocks) * f64::from(1 << tmcd);
        let frame_rates =
            clock.rate(master(longest, slowest))..=clock.rate(master(shortest, fastest));
        let fixed_frame = clock.frame(wish.frame_rate, &frame_rates)?;

        let exposure = clock.clocks(wish.exposure_us);
        let units = |tmcd| exposure / master(unit.clocks(), tmcd);
        // The integration time that fits into the read-out, and so adds no idle time.
        let free_tit = lines * COLUMNS / unit.clocks();
        let suffices = |&tmcd: &u8| match fixed_frame {
            // How blanking counts towards the exposure is not known, so the divider is the better
            // way to a low rate. But only a bridge that gets the pixel clock can follow it.
            Some(frame) if chip.hsync_with_clock => frame < master(shortest, tmcd + 1) - 0.5,
            Some(frame) => frame < master(longest, tmcd) + 0.5,
            None => units(tmcd).round() <= unit.max().into(),
        };
        let tmcd = (fastest..slowest).find(suffices).unwrap_or(slowest);
        let spare = fixed_frame
            .map(|frame| nearest(frame / master(1, tmcd), shortest..=longest) - shortest);
        let max_tit = spare.map_or(unit.max(), |spare| {
            unit.max().min(free_tit + spare / unit.idle_clocks())
        });
        let tit = nearest(units(tmcd), 1..=max_tit);
        let idle = tit.saturating_sub(free_tit) * unit.idle_clocks();
        if let Some(spare) = spare {
            let beyond_vsync = (spare - idle).saturating_sub(MAX_BLANK - tvb);
            let per_line = beyond_vsync.div_ceil(lines);
            thb += per_line;
            tvb += (spare - idle).saturating_sub(per_line * lines);
        }

        let exposure_of = |tit: u32, tmcd| master(tit * unit.clocks(), tmcd);
        let (exposure_range, full_rate_exposure) = match spare {
            Some(_) => (
                exposure_of(1, tmcd)..=exposure_of(max_tit, tmcd),
                exposure_of(max_tit, tmcd),
            ),
            None => (
                exposure_of(1, fastest)..=exposure_of(max_tit, slowest),
                exposure_of(free_tit, fastest),
            ),
        };
        let frame = match controls.read(control::SINGLE_FRAME) {
            true => exposure_of(tit, tmcd) + master(frame_with(thb, tvb), tmcd),
            false => master(frame_with(thb, tvb) + idle, tmcd),
        };
        Ok(Self {
            unit,
            tmcd,
            thb,
            tvb,
            tit,
            exposure: exposure_of(tit, tmcd),
            line: master(COLUMNS + thb, tmcd),
            frame,
            exposure_range,
            full_rate_exposure,
            frame_rates,
        })
    }
}
