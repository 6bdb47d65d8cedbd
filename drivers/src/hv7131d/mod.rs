//! Hynix HV7131D: 648x488, 8 bits, rolling shutter, colour.

mod board;
mod controls;
mod driver;
mod plan;
mod registers;
mod reset_level;
#[cfg(test)]
mod tests;
mod timing;

use std::sync::Arc;

use crate::probe::{Judgement, Verdict};
use crate::wiring::{I2cPort, PinSpec, Wiring};
use crate::{
    Achieved, Buses, Chip, ControlSpec, Delay, Delays, Driver, Error, Model, Rect, Refusal,
    Settings,
};
use board::Hv7131d;
use plan::Plan;
use registers as reg;

pub const MODEL: Model = Model {
    name: "hv7131d",
    buses: Buses::I2c {
        default_address: 0x11,
    },
    clock_hz: 1_000_000..=15_000_000,
    usual_clock_hz: 10_000_000,
    pins: &[
        PinSpec {
            name: "reset",
            rests_high: true,
        },
        PinSpec {
            name: "enable",
            rests_high: true,
        },
    ],
    keys: board::keys,
    build: |board| Ok(Arc::new(Hv7131d::new(board)?)),
};

impl Chip for Hv7131d {
    fn controls(&self) -> Vec<ControlSpec> {
        controls::specs()
    }

    fn default_window(&self) -> Rect {
        Rect::new(0, 0, 640, 480)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(Plan::new(self, wish)?.achieved)
    }

    /// The datasheet is silent, so these are the stand-ins: gains act on the next line, and the
    /// rest is taken as frame 0 starts, when its lines are already integrating.
    fn delays(&self, old: &Settings, new: &Settings) -> Delays {
        let single_shot = |settings: &Settings| settings.controls.read(controls::SINGLE_FRAME);
        if single_shot(old) || single_shot(new) {
            return Delays::RESTART;
        }
        Delays {
            exposure: Delay::between(0, 1),
            gain: Delay::between(-1, 0),
            rest: Delay::between(-i8::from(old.controls != new.controls), 1),
            restarts: false,
        }
    }

    /// A frame starts with its VSYNC blanking.
    fn latch_lead_us(&self, settings: &Settings) -> f64 {
        Plan::new(self, settings).map_or(0.0, |plan| plan.vsync_us)
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(driver::HvDriver::connect(self.clone(), wiring)?))
    }
}

/// Any device may read 0, so the window's size has to be one that the array can have, too.
pub fn judge(port: &mut I2cPort) -> Result<Judgement, Error> {
    let identity = port.read_byte(reg::MODE_A)?;
    let evidence = format!("register 0x00 reads {identity:#04x}");
    if !reg::IDENTITIES.contains(&identity) {
        return Ok((Verdict::Foreign, &[], evidence));
    }
    let (width, height) = (reg::FWW.read(port)?, reg::FWH.read(port)?);
    let verdict = match (1..=board::COLUMNS).contains(&width) && (1..=board::ROWS).contains(&height)
    {
        true => Verdict::Identified,
        false => Verdict::Possible,
    };
    Ok((
        verdict,
        &[MODEL],
        format!("{evidence}, and the window is {width}x{height}"),
    ))
}
