//! The bus traffic, one register a transfer, and the INIT and SYNC pins.

use std::time::Duration;

use embedded_hal::delay::DelayNs;

use super::board::Scm20025;
use super::controls as control;
use super::order;
use super::plan::Plan;
use super::registers as reg;
use crate::image::Shadow;
use crate::one_shot::OneShot;
use crate::wiring::{I2cPort, Pins, Wiring, fit};
use crate::{Driver, Error, Refusal, Settings, Values};

/// INIT is held this long, and as much again passes before the chip is used (2.3.1).
const INIT_US: u32 = 1000;
/// No width is given for SYNC; this is ten periods of the slowest clock.
const SYNC_US: u32 = 10;

pub struct ScmDriver {
    chip: Scm20025,
    port: I2cPort,
    pins: Pins,
    delay: Box<dyn DelayNs + Send>,
    written: Shadow,
    running: Option<Running>,
    shot: OneShot,
}

struct Running {
    controls: Values,
    frame_time_us: f64,
    blank_us: f64,
}

impl ScmDriver {
    pub fn connect(chip: Scm20025, wiring: Wiring) -> Result<Self, Error> {
        let Wiring {
            bus,
            mut pins,
            mut delay,
        } = wiring;
        let mut port = bus.into_i2c()?;
        pins.set("trigger", false)?;
        if pins.has("reset") {
            pins.pulse("reset", true, INIT_US, &mut *delay)?;
            delay.delay_us(INIT_US);
        }
        let id = port.read_byte(reg::ID)?;
        if id != reg::CHIP_ID {
            return Err(Error::WrongChip {
                model: "SCM20025".into(),
                expected: reg::CHIP_ID.into(),
                found: id.into(),
            });
        }
        // The bits are not said to clear themselves.
        port.write_byte(reg::RESET, reg::RESET_ALL)?;
        port.write_byte(reg::RESET, 0)?;
        let mut driver = Self {
            chip,
            port,
            pins,
            delay,
            written: Shadow::default(),
            running: None,
            shot: OneShot::default(),
        };
        driver.standby()?;
        Ok(driver)
    }

    fn write(&mut self, register: u8, value: u8) -> Result<(), Error> {
        self.port.write_byte(register, value)?;
        self.written.record(register, value);
        Ok(())
    }

    fn program(&mut self, plan: &Plan, settings: &Settings) -> Result<(), Error> {
        for (register, value) in order::writes(&self.written.image, &plan.registers) {
            self.write(register, value)?;
        }
        self.running = Some(Running {
            controls: settings.controls.clone(),
            frame_time_us: plan.achieved.frame_time_us,
            blank_us: plan.blank_us,
        });
        Ok(())
    }
}

impl Driver for ScmDriver {
    fn start(&mut self, settings: &Settings) -> Result<u32, Error> {
        let plan = Plan::new(&self.chip, settings)?;
        self.written = Shadow::default();
        self.write(reg::RESET, 0)?;
        let constrained = order::CONSTRAINED
            .into_iter()
            .flat_map(|wide| wide.registers());
        for register in constrained.chain([reg::CAPTURE]) {
            // A read may give the value in force while another waits in its shadow.
            let value = self.port.read_byte(register)?;
            self.write(register, value)?;
        }
        self.program(&plan, settings)?;
        Ok(plan.unsure_frames(&self.chip))
    }

    fn apply(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = Plan::new(&self.chip, settings)?;
        self.shot.wait(&mut *self.delay);
        let old = self.running.as_ref().map(|running| &running.controls);
        if old.is_some_and(|old| control::changes_mode(old, &settings.controls)) {
            self.standby()?;
            return self.start(settings).map(drop);
        }
        self.program(&plan, settings)
    }

    fn standby(&mut self) -> Result<(), Error> {
        (self.running, self.shot) = Default::default();
        self.write(reg::POWER, self.chip.fixed.byte(reg::POWER) | reg::SBY)
    }

    fn advance(&mut self, now: Duration) -> Result<Option<Duration>, Error> {
        Ok(self.shot.advance(now))
    }

    fn supervise(&mut self) -> Result<Option<[f64; 4]>, Error> {
        self.shot.arrived();
        Ok(None)
    }

    /// The references are not shadowed, so they read true at once. A reset leaves them unequal,
    /// and may do so too while it holds only one block.
    fn verify(&mut self) -> Result<(), Error> {
        if self.written.image.byte(reg::RESET) != 0 {
            return Ok(());
        }
        [reg::NRV, reg::PRV]
            .into_iter()
            .try_for_each(|register| self.written.check(register, self.port.read_byte(register)?))
    }

    fn trigger(&mut self) -> Result<(), Error> {
        if !self.chip.has_trigger {
            return Err(Refusal::needs_pin("Trigger", "trigger").into());
        }
        let waits = |running: &&Running| running.controls.read(control::SINGLE_FRAME);
        let Some(running) = self.running.as_ref().filter(waits) else {
            let reason = format!("turn {} on first", control::SINGLE_FRAME);
            return Err(Refusal::not_supported("Trigger", reason).into());
        };
        // SYNC is not heard before the virtual frame has ended.
        self.shot.wait(&mut *self.delay);
        self.shot = OneShot::triggered(running.frame_time_us, running.blank_us);
        self.pins.pulse("trigger", true, SYNC_US, &mut *self.delay)
    }

    fn read_register(&mut self, address: u32) -> Result<u32, Error> {
        Ok(self.port.read_byte(fit("address", address, 0xff)?)?.into())
    }

    fn write_register(&mut self, address: u32, value: u32) -> Result<(), Error> {
        let (register, value) = (fit("address", address, 0xff)?, fit("value", value, 0xff)?);
        self.written.record_raw(register);
        self.port.write_byte(register, value)
    }
}
