//! HP HDCS-2000/2100 (VGA) and HDCS-1000/1100 (CIF): 10 bits, rolling shutter, I2C or UART.

mod board;
mod controls;
mod driver;
mod link;
mod plan;
mod registers;
#[cfg(test)]
mod tests;
mod timing;

use std::sync::Arc;

use crate::probe::{Judgement, Verdict};
use crate::wiring::{I2cPort, PinSpec, Wiring};
use crate::{
    Achieved, Buses, Chip, ControlSpec, Delay, Delays, Driver, Error, Model, Rect, Refusal,
    Settings, Tile,
};
use board::{CIF, Hdcs, VGA};
use link::BitTime;
use plan::Plan;
use registers as reg;

pub const HDCS2000: Model = Model {
    name: "hdcs2000",
    buses: Buses::I2cOrUart {
        default_address: 0x55,
    },
    clock_hz: 1_000_000..=25_000_000,
    usual_clock_hz: 25_000_000,
    pins: &[
        PinSpec {
            name: "reset",
            rests_high: true,
        },
        PinSpec {
            name: "standby",
            rests_high: true,
        },
    ],
    keys: board::keys,
    build: |board| Ok(Arc::new(Hdcs::new(board, VGA, Tile::Grbg))),
};

pub const HDCS2100: Model = Model {
    name: "hdcs2100",
    build: |board| Ok(Arc::new(Hdcs::new(board, VGA, Tile::Mono))),
    ..HDCS2000
};

pub const HDCS1000: Model = Model {
    name: "hdcs1000",
    build: |board| Ok(Arc::new(Hdcs::new(board, CIF, Tile::Grbg))),
    ..HDCS2000
};

pub const HDCS1100: Model = Model {
    name: "hdcs1100",
    build: |board| Ok(Arc::new(Hdcs::new(board, CIF, Tile::Mono))),
    ..HDCS2000
};

pub const ALL: &[Model] = &[HDCS2000, HDCS2100, HDCS1000, HDCS1100];

impl Chip for Hdcs {
    fn controls(&self) -> Vec<ControlSpec> {
        controls::specs(self.has_low_bits)
    }

    fn default_window(&self) -> Rect {
        Rect::new(0, 0, self.array.width, self.array.height)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(Plan::new(self, wish)?.achieved)
    }

    /// Stopping is the only documented way to change anything (4.4). A gain acts at read-out and
    /// cannot upset the sequencer, so a change of gain alone is written into the running frame.
    fn delays(&self, old: &Settings, new: &Settings) -> Delays {
        match (Plan::new(self, old), Plan::new(self, new)) {
            (Ok(before), Ok(after)) if !after.needs_stop_after(&before.registers) => {
                Delays::all(Delay::between(-1, 0))
            }
            _ => Delays::RESTART,
        }
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(driver::HdcsDriver::connect(self.clone(), wiring)?))
    }
}

/// IDENT may be 0, as in a cleared EEPROM. BRATE is the only other register whose value after a
/// reset is known and is not 0, and a host on I2C has no use for it.
pub fn judge(port: &mut I2cPort) -> Result<Judgement, Error> {
    let ident = port.read_byte(reg::IDENT << 1)?;
    let evidence = format!("register 0x00 reads {ident:#04x}");
    let models: &[Model] = match ident >> reg::TYPE_SHIFT {
        kind if kind == VGA.kind => &[HDCS2000, HDCS2100],
        kind if kind == CIF.kind => &[HDCS1000, HDCS1100],
        _ => return Ok((Verdict::Foreign, &[], evidence)),
    };
    let brate = port.read_byte(reg::BRATE << 1)?;
    let [_, after_reset] = BitTime::AFTER_RESET.registers();
    let verdict = match brate == after_reset {
        true => Verdict::Identified,
        false => Verdict::Possible,
    };
    Ok((verdict, models, format!("{evidence}, and BRATE {brate}")))
}
