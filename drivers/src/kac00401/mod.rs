//! Kodak KAC-00401: 768x488, 12 bits, rolling shutter, colour or monochrome.

mod black;
mod board;
mod controls;
mod driver;
mod gain;
mod plan;
mod registers;
#[cfg(test)]
mod tests;
mod timing;

use std::sync::Arc;

use crate::probe::{self, Judgement};
use crate::wiring::{I2cPort, PinSpec, Wiring};
use crate::{
    Achieved, Board, Buses, Chip, ControlSpec, Delay, Delays, Driver, Error, Key, Model, Rect,
    Refusal, Settings,
};
use board::Kac;
use plan::Plan;
use registers as reg;
use timing::Mode;

pub const COLOUR: Model = Model {
    name: "kac00401",
    buses: Buses::I2c {
        default_address: 0x55,
    },
    clock_hz: 12_000_000..=48_000_000,
    usual_clock_hz: 48_000_000,
    pins: &[
        PinSpec {
            name: "reset",
            rests_high: true,
        },
        PinSpec {
            name: "trigger",
            rests_high: false,
        },
    ],
    keys: || board::keys(true),
    build,
};

pub const MONO: Model = Model {
    name: "kac00401_mono",
    keys: || board::keys(false),
    ..COLOUR
};

fn build(board: &Board) -> Result<Arc<dyn Chip>, Refusal> {
    Ok(Arc::new(Kac::new(board)?))
}

impl Chip for Kac {
    fn controls(&self) -> Vec<ControlSpec> {
        controls::specs(self.is_colour())
    }

    /// The optically centred 1/3" picture (Figure 13).
    fn default_window(&self) -> Rect {
        Rect::new(9, 4, 750, 480)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(Plan::new(self, wish)?.achieved)
    }

    /// From "Double Buffered Registers": all is latched as frame 0 starts, when its rows have
    /// already been reset, so what acts on integration shows a frame later.
    fn delays(&self, old: &Settings, new: &Settings) -> Delays {
        let anywhere = Delay::between(-1, 1);
        let unknown = Delays {
            exposure: anywhere,
            gain: anywhere,
            rest: anywhere,
            restarts: false,
        };
        let (Ok(before), Ok(after)) = (Plan::new(self, old), Plan::new(self, new)) else {
            return unknown;
        };
        if [old, new]
            .iter()
            .any(|settings| settings.controls.read(controls::AUTO_UPDATE))
        {
            return unknown;
        }
        let (old_image, new_image) = (before.registers(self, old), after.registers(self, new));
        // SCANCONFIG's own description buffers only its bits 3:2.
        let unbuffered = new_image
            .changes_from(&old_image)
            .any(|(register, _)| !reg::is_buffered(register) || register == reg::SCANCONFIG);
        if before.mode != Mode::Video && after.mode != Mode::Video {
            // A snapshot resets its own rows, after the latch.
            let at_once = Delay::between(-i8::from(unbuffered), 0);
            return Delays {
                exposure: at_once,
                gain: at_once,
                rest: at_once,
                restarts: false,
            };
        }
        let same_rows = before.timing.row_clocks == after.timing.row_clocks;
        // ITIMEL's description has a shorter time arrive a frame sooner than the prose does.
        let exposure = match after.achieved.exposure_us > before.achieved.exposure_us && same_rows {
            true => Delay::exactly(1),
            false => Delay::between(0, 1),
        };
        let rest = match same_rows && old.window == new.window && old.controls == new.controls {
            true => Delay::exactly(0),
            false => Delay::between(0, 1),
        };
        Delays {
            exposure: if unbuffered { anywhere } else { exposure },
            gain: if unbuffered {
                anywhere
            } else {
                Delay::exactly(0)
            },
            rest: if unbuffered { anywhere } else { rest },
            restarts: false,
        }
    }

    fn flips(&self) -> [Option<Key<bool>>; 2] {
        [Some(controls::MIRROR), Some(controls::FLIP)]
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(driver::KacDriver::connect(self.clone(), wiring)?))
    }
}

pub fn judge(port: &mut I2cPort) -> Result<Judgement, Error> {
    probe::by_id(port, (reg::DEVID, reg::CHIP_ID), &[COLOUR, MONO])
}
