//! Texas Instruments VSP01M01 (10 bits) and VSP01M02 (12 bits): a CCD's front end and timing generator.

mod board;
mod controls;
mod driver;
mod gain;
mod plan;
mod port;
mod registers;
mod stopwatch;
mod strobe;

use std::sync::Arc;
use std::time::Duration;

use crate::wiring::{PinSpec, Wiring};
use crate::{
    Achieved, Buses, Chip, ControlSpec, Delay, Delays, Driver, Error, Model, Rect, Refusal,
    Settings,
};
use board::{AfeUpdate, Vsp};
use plan::{Plan, Run};

pub const VSP01M01: Model = Model {
    name: "vsp01m01",
    buses: Buses::Spi,
    clock_hz: 12_000_000..=36_000_000,
    usual_clock_hz: 36_000_000,
    pins: &[
        PinSpec {
            name: "reset",
            rests_high: true,
        },
        PinSpec {
            name: "trigger",
            rests_high: false,
        },
        PinSpec {
            name: "rload",
            rests_high: false,
        },
    ],
    keys: controls::keys,
    build: |board| Ok(Arc::new(Vsp::new(board, 10)?)),
};

pub const VSP01M02: Model = Model {
    name: "vsp01m02",
    build: |board| Ok(Arc::new(Vsp::new(board, 12)?)),
    ..VSP01M01
};

impl Chip for Vsp {
    fn controls(&self) -> Vec<ControlSpec> {
        controls::specs(&self.program)
    }

    fn default_window(&self) -> Rect {
        Rect {
            x: 0,
            y: 0,
            ..self.program.sensor.picture
        }
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(Plan::new(self, wish)?.achieved)
    }

    fn delays(&self, old: &Settings, new: &Settings) -> Delays {
        let all = |delay, restarts| Delays {
            exposure: delay,
            gain: delay,
            rest: delay,
            restarts,
        };
        let (Ok(before), Ok(after)) = (Plan::new(self, old), Plan::new(self, new)) else {
            return all(Delay::between(-1, 2), false);
        };
        if restarts(&before, &after) {
            let untrusted = (after.run == Run::Video).into();
            return all(Delay::between(0, untrusted), true);
        }
        if before.mode.name != after.mode.name {
            return all(Delay::between(-1, 2), false);
        }

        let mode = after.mode;
        let exposure = match (mode.updates_at_sync, after.burst_ends_in_own_frame()) {
            // The write may have missed line 1 of frame 0.
            (false, own_frame) => Delay::between(0, if own_frame { 1 } else { 2 }),
            // Line 1 takes the new burst, and that empties the photodiodes whatever came before.
            (true, true) => Delay::exactly(0),
            // Frame 0's burst is over by then, and no new one comes before it is read.
            (true, false)
                if before.exposure_lines.min(after.exposure_lines) >= mode.exposure_end.0 =>
            {
                Delay::exactly(1)
            }
            (true, false) => Delay::between(0, 1),
        };
        let gain = match self.afe_update {
            AfeUpdate::VdFalling if mode.fields.is_empty() => Delay::exactly(0),
            // Each field has its own VD.
            _ => Delay::between(-1, 0),
        };
        let rest = match (old.controls == new.controls, mode.updates_at_sync) {
            (true, true) => Delay::exactly(0),
            (true, false) => Delay::between(0, 1),
            (false, at_sync) => Delay::between(-1, (!at_sync).into()),
        };
        Delays {
            exposure,
            gain,
            rest,
            restarts: false,
        }
    }

    /// The timing generator stands still while the front end wakes. The rest allows for a stamp
    /// that is worked back from a frame's end.
    fn silence_at_start(&self) -> Option<Duration> {
        Some(Duration::from_millis(driver::WAKE_MS.into()) * 3 / 4)
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(driver::VspDriver::connect(self.clone(), wiring)?))
    }
}

/// A frame's length is in memory, which only a stopped chip takes. A host-timed exposure starts afresh.
fn restarts(before: &Plan<'_>, after: &Plan<'_>) -> bool {
    let is_stretched = |plan: &Plan<'_>| plan.frame_lines != plan.mode.frame_lines;
    let same_mode = before.mode.name == after.mode.name;
    let same_length = same_mode && before.frame_lines == after.frame_lines;
    let rewrites_memory = !same_length && (is_stretched(before) || is_stretched(after));
    let same_exposure = same_mode && before.exposure_lines == after.exposure_lines;
    rewrites_memory || before.run != after.run || (after.run != Run::Video && !same_exposure)
}
