//! The stand-in for a device that has not been opened yet.

use std::ops::RangeInclusive;

use super::{FLIPS, HBLANK};
use crate::wiring::Wiring;
use crate::{
    Achieved, Black, Chip, ControlSpec, Delay, Delays, Driver, Error, Layout, Rect, Refusal,
    Settings, Shutter, Tile,
};

const EXPOSURES_US: RangeInclusive<f64> = 1.0..=1e9;
const GAINS: RangeInclusive<f64> = 0.01..=10_000.0;
const RATES: RangeInclusive<f64> = 0.001..=10_000.0;

/// It has no pixels, and takes unrounded whatever some device might, so that controls can be
/// checked, set and kept until the real chip judges them.
pub struct Unseen;

impl Chip for Unseen {
    fn controls(&self) -> Vec<ControlSpec> {
        vec![FLIPS[0].spec(), FLIPS[1].spec(), HBLANK.spec()]
    }

    fn default_window(&self) -> Rect {
        Rect::new(0, 0, 0, 0)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        let fit =
            |wish: f64, range: RangeInclusive<f64>| wish.max(*range.start()).min(*range.end());
        let gain = fit(wish.gain, GAINS);
        let frame_time_us = 1e6 / fit(wish.frame_rate.unwrap_or(30.0), RATES);
        Ok(Achieved {
            window: wish.window,
            layout: Layout::plain(0, 0, 8, Tile::Rggb),
            exposure_us: fit(wish.exposure_us, EXPOSURES_US),
            gain,
            channel_gains: [gain; 4],
            frame_time_us,
            row_time_us: frame_time_us,
            exposure_range_us: EXPOSURES_US,
            full_rate_exposure_us: frame_time_us,
            gain_range: GAINS,
            frame_rate_range: RATES,
            shutter: Shutter::Rolling,
            triggered: false,
            linear: true,
            black: Black {
                level: [0.0; 4],
                held: false,
                offset: None,
            },
            white_level: 255,
        })
    }

    fn delays(&self, _old: &Settings, _new: &Settings) -> Delays {
        Delays::all(Delay::exactly(0))
    }

    fn connect(&self, _wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Err(Refusal::not_supported("the sensor", "its device has not been opened yet").into())
    }
}
