//! A chip as calibration has found it. The rest of the engine thinks in true values; only the
//! driver sees nominal ones.

use std::ops::RangeInclusive;
use std::sync::{Arc, Once};

use bayerd_drivers::{Achieved, Chip, Delay, Delays, Refusal, Settings};
use bayerd_imaging::tuning::Area;
use bayerd_loops::{Exposure, Steps};

use crate::Calibration;

/// Settings, and what they achieve.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    /// In true values.
    pub wish: Settings,
    /// For the driver.
    pub nominal: Settings,
    pub achieved: Achieved,
    /// Whether the chip reads out its columns, and its rows, in reverse.
    pub reversed: [bool; 2],
}

impl Plan {
    pub fn exposure(&self) -> Exposure {
        Exposure {
            time_us: self.achieved.exposure_us,
            gain: self.achieved.gain,
        }
    }

    /// Red's and blue's gain in the chip, over green's.
    pub fn colour_gains(&self) -> [f64; 2] {
        let achieved = &self.achieved;
        let tile = achieved.layout.picture_tile();
        [tile.red(), tile.blue()]
            .map(|place| place.map_or(1.0, |place| achieved.channel_gains[place] / achieved.gain))
    }
}

#[derive(Clone)]
pub(crate) struct Sensor {
    pub chip: Arc<dyn Chip>,
    pub calibration: Arc<Calibration>,
    /// How many frames longer than declared a change may take.
    pub latency_frames: u8,
}

impl Sensor {
    pub fn plan(&self, wish: Settings) -> Result<Plan, Refusal> {
        let calibration = &*self.calibration;
        let true_gain = |gain| calibration.true_gain(gain);
        let true_exposure = |exposure| calibration.true_exposure_us(exposure);
        let gain = calibration.nominal_gain(wish.gain);
        let nominal = Settings {
            exposure_us: calibration.nominal_exposure_us(wish.exposure_us),
            gain,
            // With another tile than the driver's, colour gains would reach the wrong pixels.
            colour_gains: match calibration.tile_shift {
                [0, 0] => wish
                    .colour_gains
                    .map(|ratio| calibration.nominal_gain(ratio * wish.gain) / gain),
                _ => [1.0; 2],
            },
            ..wish.clone()
        };
        let mut achieved = self.chip.plan(&nominal)?;
        let [columns, rows] = calibration.tile_shift.map(u32::from);
        achieved.layout.tile = achieved.layout.tile.at(columns, rows);
        achieved.exposure_us = true_exposure(achieved.exposure_us);
        achieved.exposure_range_us = map_range(&achieved.exposure_range_us, true_exposure);
        achieved.full_rate_exposure_us = true_exposure(achieved.full_rate_exposure_us);
        achieved.gain = true_gain(achieved.gain);
        achieved.channel_gains = achieved.channel_gains.map(true_gain);
        achieved.gain_range = map_range(&achieved.gain_range, true_gain);
        if let Some(error) = &calibration.black {
            achieved.black.level = error.correct(achieved.black.level, &achieved);
        }
        Ok(Plan {
            reversed: nominal.reversed(&*self.chip),
            wish,
            nominal,
            achieved,
        })
    }

    /// `plan` with other values that a chip never refuses: exposure, gains and offset.
    pub fn vary(&self, plan: &Plan, edit: impl FnOnce(&mut Settings)) -> Plan {
        let mut wish = plan.wish.clone();
        edit(&mut wish);
        self.plan(wish).unwrap_or_else(|refusal| {
            static LOG: Once = Once::new();
            debug_assert!(false, "{refusal}");
            LOG.call_once(
                || tracing::error!(%refusal, "the driver refused what it should have rounded"),
            );
            plan.clone()
        })
    }

    /// The part of the lens's field that `plan` shows. The default window is all of it.
    pub fn area(&self, plan: &Plan) -> Area {
        let (whole, window) = (self.chip.default_window(), plan.achieved.window);
        let edges = |start: u32, size: u32, origin: u32, field: u32, reversed: bool| {
            let share = |at: u32| (f64::from(at) - f64::from(origin)) / f64::from(field.max(1));
            let [first, last] = [start, start + size].map(|at| (share(at) * 1e4).round() / 1e4);
            if reversed {
                [last, first]
            } else {
                [first, last]
            }
        };
        let [mirrored, flipped] = plan.reversed;
        let [left, right] = edges(window.x, window.width, whole.x, whole.width, mirrored);
        let [top, bottom] = edges(window.y, window.height, whole.y, whole.height, flipped);
        [left, top, right, bottom]
    }

    pub fn delays(&self, old: &Plan, new: &Plan) -> Delays {
        let declared = self.chip.delays(&old.nominal, &new.nominal);
        let latency = i8::try_from(self.latency_frames).unwrap_or(i8::MAX);
        let later = |delay: Delay, frames: i8| {
            Delay::between(
                delay.first_touched + frames,
                // A change that begins sooner need not end sooner: it may split a frame.
                (delay.complete + frames.max(0)).saturating_add(latency),
            )
        };
        Delays {
            exposure: later(declared.exposure, self.calibration.exposure_delay_frames),
            gain: later(declared.gain, self.calibration.gain_delay_frames),
            rest: later(declared.rest, 0),
            ..declared
        }
    }

    /// The steps of exposure and gain, with all else as in `plan`.
    pub fn steps<'a>(&'a self, plan: &'a Plan) -> impl Steps + 'a {
        Around(self, plan)
    }
}

struct Around<'a>(&'a Sensor, &'a Plan);

impl Steps for Around<'_> {
    fn time_us(&self, time_us: f64) -> f64 {
        self.0
            .vary(self.1, |wish| wish.exposure_us = time_us)
            .achieved
            .exposure_us
    }

    fn gain(&self, gain: f64) -> f64 {
        self.0.vary(self.1, |wish| wish.gain = gain).achieved.gain
    }
}

fn map_range(range: &RangeInclusive<f64>, map: impl Fn(f64) -> f64) -> RangeInclusive<f64> {
    map(*range.start())..=map(*range.end())
}
