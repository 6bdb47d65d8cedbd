//! The chip on its board, with its CCD's program compiled.

use std::sync::Arc;
use std::time::Duration;

use super::controls as key;
use super::registers::{self as reg, Image};
use crate::ccd::{Program, Role, Signal, Signals};
use crate::{Board, Refusal};

/// When the front end's registers take effect (Table 11).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AfeUpdate {
    Immediate,
    Rload,
    VdRising,
    VdFalling,
}

#[derive(Debug, Clone)]
pub struct Vsp {
    pub program: Arc<Program>,
    pub bits: u8,
    pub clock_hz: f64,
    pub has_trigger: bool,
    pub trigger_active_low: bool,
    pub afe_update: AfeUpdate,
    pub field_output: bool,
    /// The register bits that the board and the program fix.
    pub fixed: Image,
}

impl Vsp {
    pub fn new(board: &Board, bits: u8) -> Result<Self, Refusal> {
        let keys = &board.keys;
        let document = board.ccd.as_ref().ok_or_else(|| {
            Refusal::invalid(
                "ccd",
                "left out",
                "name the CCD's timing program, such as ccd = \"synthetic.toml\"",
            )
        })?;
        let role = if keys.read(key::SLAVE) {
            Role::Slave
        } else {
            Role::Master
        };
        let program = Program::compile(document, role)?;
        let update = keys.read(key::AFE_UPDATE);
        let afe_update = match update {
            0 => AfeUpdate::Immediate,
            1 | 2 if board.has_pin("rload") => AfeUpdate::Rload,
            1 | 2 => return Err(Refusal::needs_pin(key::AFE_UPDATE, "rload")),
            3 => AfeUpdate::VdRising,
            _ => AfeUpdate::VdFalling,
        };

        if !keys.read(key::RESTART_BY_VD) && !keys.read(key::RESTART_BY_F_LOAD) {
            let remedy = format!(
                "nothing would start the next frame, so turn it or `{}` on",
                key::RESTART_BY_F_LOAD
            );
            return Err(Refusal::invalid(key::RESTART_BY_VD, "off", remedy));
        }

        let mut fixed = Image::new();
        key::key_fields()
            .iter()
            .for_each(|field| field.put(keys, &mut fixed));
        fixed.put(
            reg::AFE_UPDATE,
            update.checked_sub(1).map_or(0, |source| source << 1 | 1),
        );
        fixed.put(reg::TG_UPDATE, true);
        fixed.put(reg::MASTER, role == Role::Master);
        if role == Role::Slave {
            fixed.put(
                reg::PIXEL_PRESET,
                keys.read(key::PIXEL_PRESET).cast_unsigned(),
            );
        }
        fixed.put(reg::FRAME_COUNTER, true);
        // FIELD rests high like SUBN, so it does not matter which has which bit (Table 24, 02Eh).
        let unlisted = Signals::RESTING_HIGH.0 & !program.timing.enabled.0;
        fixed.put(reg::PIN_INITIAL, program.timing.initial.0 | unlisted);
        if let Some(events) = program.timing.events {
            fixed.put(reg::EVENT_PINS, events.pins.0);
            fixed.put(reg::EVENT_TRG_PIN, events.counted.terminal());
            fixed.put(reg::EVENT_TRG_EDGE, !events.on_rising);
        }
        for (index, pixel) in program.shutter.points.into_iter().enumerate() {
            let rises = index as u32 % 2;
            fixed.put(reg::SUBN_POINT.nth(index), pixel | rises << 13);
        }

        Ok(Self {
            program: Arc::new(program),
            bits,
            clock_hz: board.clock_hz.into(),
            has_trigger: board.has_pin("trigger"),
            trigger_active_low: keys.read(key::TRIGGER_ACTIVE_LOW),
            afe_update,
            field_output: keys.read(key::FIELD_OUTPUT),
            fixed,
        })
    }

    pub fn is_slave(&self) -> bool {
        self.program.role == Role::Slave
    }

    /// The bits of 023h-028h for the program's signals and `more`.
    pub fn enabled_pins(&self, more: impl Iterator<Item = Signal>) -> u64 {
        let mut pins = self.program.timing.enabled;
        more.for_each(|signal| pins.set(signal, true));
        pins.set(Signal::FIELD, self.field_output);
        if self.is_slave() {
            pins.set(Signal::HD, false);
            pins.set(Signal::VD, false);
        }
        pins.0 | Signals::ACTIVE_UNLESS_ENABLED.0
    }

    pub fn line_us(&self) -> f64 {
        f64::from(self.program.line_pixels()) * 1e6 / self.clock_hz
    }

    pub fn duration_of(&self, lines: u32) -> Duration {
        Duration::from_secs_f64(f64::from(lines) * self.line_us() / 1e6)
    }
}
