//! Motorola SCM20025: 352x288, 8 bits, rolling or global shutter, colour or monochrome.

mod board;
mod controls;
mod driver;
mod gain;
mod order;
mod plan;
mod registers;
#[cfg(test)]
mod tests;
mod timing;

use std::sync::Arc;

use crate::probe::{self, Judgement};
use crate::wiring::{I2cPort, PinSpec, Wiring};
use crate::{
    Achieved, Buses, Chip, ControlSpec, Delay, Delays, Driver, Error, Model, Rect, Refusal,
    Settings,
};
use board::Scm20025;
use plan::Plan;
use registers as reg;

pub const COLOUR: Model = Model {
    name: "scm20025",
    buses: Buses::I2c {
        default_address: 0x38,
    },
    clock_hz: 1_000_000..=13_500_000,
    usual_clock_hz: 12_270_000,
    pins: &[
        PinSpec {
            name: "reset",
            rests_high: false,
        },
        PinSpec {
            name: "trigger",
            rests_high: false,
        },
    ],
    keys: || board::keys(true),
    build: |board| Ok(Arc::new(Scm20025::new(board)?)),
};

pub const MONO: Model = Model {
    name: "scm20025_mono",
    keys: || board::keys(false),
    ..COLOUR
};

impl Chip for Scm20025 {
    fn controls(&self) -> Vec<ControlSpec> {
        controls::specs()
    }

    fn default_window(&self) -> Rect {
        Rect::new(0, 0, board::PICTURE.0, board::PICTURE.1)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(Plan::new(self, wish)?.achieved)
    }

    /// Table 2: shadowed registers change between frames, when frame 0 may be integrating already.
    fn delays(&self, old: &Settings, new: &Settings) -> Delays {
        let (before, after) = (&old.controls, &new.controls);
        if controls::changes_mode(before, after) || after.read(controls::SINGLE_FRAME) {
            let unsure = Plan::new(self, new).map_or(0, |plan| plan.unsure_frames(self));
            return Delays {
                restarts: true,
                ..Delays::all(Delay::between(0, unsure as i8))
            };
        }
        let differs = |name: &&str| before.get(name) != after.get(name);
        match after.read(controls::SHUTTER) {
            _ if controls::UNSHADOWED.iter().any(differs) => Delays::all(Delay::between(-1, 1)),
            // Between frames is before the exposure, and that of frame 0 may have begun.
            crate::Shutter::Global => Delays::all(Delay::between(0, 1)),
            crate::Shutter::Rolling => Delays {
                gain: Delay::exactly(0),
                ..Delays::all(Delay::between(0, 1))
            },
        }
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(driver::ScmDriver::connect(self.clone(), wiring)?))
    }
}

pub fn judge(port: &mut I2cPort) -> Result<Judgement, Error> {
    probe::by_id(port, (reg::ID, reg::CHIP_ID), &[COLOUR, MONO])
}
