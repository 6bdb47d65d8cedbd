//! The chip's states: standby, asleep, idle and capturing.

use embedded_hal::delay::DelayNs;

use super::board::Hdcs;
use super::controls as control;
use super::link::Link;
use super::plan::{Mode, Plan};
use super::registers as reg;
use crate::image::Shadow;
use crate::wiring::{Pins, Wiring, fit};
use crate::{Driver, Error, NEVER_SURE, Refusal, Settings, Values};

/// nRST needs 1 µs and 8 clocks (6.1), which is 8 µs at the slowest clock.
const RESET_US: u32 = 10;
/// How often RF is polled, at the least and at the most.
const POLL_US: std::ops::RangeInclusive<f64> = 250.0..=5000.0;

/// A longer frame is cut short, since nothing else can be done while it is waited for.
const LONGEST_WAIT_US: f64 = 1e6;

pub struct HdcsDriver {
    chip: Hdcs,
    link: Link,
    pins: Pins,
    delay: Box<dyn DelayNs + Send>,
    written: Shadow,
    /// nSTBY is low, so the link is dead.
    gated: bool,
    running: Option<Running>,
}

#[derive(Clone, Copy)]
struct Running {
    single_frame: bool,
    /// The most that can be left of a capture which is asked to stop.
    longest_frame_us: f64,
}

impl HdcsDriver {
    pub fn connect(chip: Hdcs, wiring: Wiring) -> Result<Self, Error> {
        let mut driver = Self {
            link: Link::new(wiring.bus, chip.protocol)?,
            chip,
            pins: wiring.pins,
            delay: wiring.delay,
            written: Shadow::default(),
            gated: false,
            running: None,
        };
        // Both pins low is a test mode, so nSTBY goes first.
        driver.pins.set("standby", true)?;
        driver
            .pins
            .pulse("reset", false, RESET_US, &mut *driver.delay)?;
        driver.open(driver.pins.has("reset"))?;
        driver.standby()?;
        Ok(driver)
    }

    /// Leaves the chip idle and the link as the board wants it.
    fn open(&mut self, just_reset: bool) -> Result<(), Error> {
        self.delay.delay_us(RESET_US);
        let (ident, array) = (self.link.find_chip(just_reset)?, self.chip.array);
        if ident >> reg::TYPE_SHIFT != array.kind {
            return Err(Error::WrongChip {
                model: array.name.into(),
                expected: (array.kind << reg::TYPE_SHIFT).into(),
                found: ident.into(),
            });
        }
        // Either ends a capture at once, however long its exposure.
        let halt = if self.link.survives_reset() {
            reg::RST
        } else {
            reg::SLP
        };
        self.link.write(reg::CONTROL, halt)?;
        self.link.write(reg::CONTROL, 0)?;
        self.link.configure()
    }

    /// Leaves hard standby for sleep. The chip may have lost its registers there.
    fn ungate(&mut self) -> Result<(), Error> {
        if !std::mem::take(&mut self.gated) {
            return Ok(());
        }
        self.pins.set("standby", true)?;
        self.open(true)?;
        let kept: Vec<_> = self.written.image.0.clone().into_iter().collect();
        self.link.write_all(&kept)?;
        self.link.write(reg::CONTROL, reg::SLP)
    }

    fn write(&mut self, plan: &Plan) -> Result<(), Error> {
        let changes: Vec<_> = plan.registers.changes_from(&self.written.image).collect();
        self.link.write_all(&changes)?;
        for (register, value) in changes {
            self.written.record(register, value);
        }
        self.running = Some(Running {
            single_frame: plan.achieved.triggered,
            longest_frame_us: plan.achieved.exposure_us + plan.achieved.frame_time_us,
        });
        Ok(())
    }

    /// Returns once no capture runs. A single frame ends by itself.
    fn stop(&mut self) -> Result<(), Error> {
        let Some(running) = self.running else {
            return Ok(());
        };
        if running.longest_frame_us > LONGEST_WAIT_US {
            // Sleep ends a capture at once, and keeps the registers (6.2).
            self.link.write(reg::CONTROL, reg::SLP)?;
            return self.link.write(reg::CONTROL, 0);
        }
        if !running.single_frame {
            self.link.write(reg::CONTROL, 0)?;
        }
        let pause_us = (running.longest_frame_us / 100.0).clamp(*POLL_US.start(), *POLL_US.end());
        // Twice what it should take, for a clock that is slower than configured.
        for _ in 0..2 + (2.0 * running.longest_frame_us / pause_us) as u32 {
            if self.link.read(reg::STATUS)? & reg::RF == 0 {
                return Ok(());
            }
            self.delay.delay_us(pause_us as u32);
        }
        Err(Error::Misbehaves(
            "the chip does not finish its frame; check its clock against `clock_hz`".into(),
        ))
    }

    fn resume(&mut self) -> Result<(), Error> {
        match self.running {
            Some(running) if running.single_frame => Ok(()),
            Some(_) => self.link.write(reg::CONTROL, reg::RUN),
            None => self.link.write(reg::CONTROL, reg::SLP),
        }
    }
}

impl Driver for HdcsDriver {
    fn start(&mut self, settings: &Settings) -> Result<u32, Error> {
        let plan = Plan::new(&self.chip, settings)?;
        self.written = Shadow::default();
        self.ungate()?;
        self.link.write(reg::CONTROL, 0)?;
        self.write(&plan)?;
        self.link.write(reg::STATUS, reg::STICKY_FLAGS)?;
        self.resume()?;
        // Every further frame of an accumulation has seen more light than the plan says.
        let accumulates = plan.mode == Mode::Accumulation && !plan.achieved.triggered;
        Ok(if accumulates { NEVER_SURE } else { 0 })
    }

    fn apply(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = Plan::new(&self.chip, settings)?;
        if !plan.needs_stop_after(&self.written.image) {
            return self.write(&plan);
        }
        self.stop()?;
        self.write(&plan)?;
        self.resume()
    }

    fn standby(&mut self) -> Result<(), Error> {
        self.running = None;
        if self.gated {
            return Ok(());
        }
        self.link.write(reg::CONTROL, reg::SLP)?;
        if self.pins.has("standby") {
            // Whether or not nSTBY resets the link, it then wakes up in the same state.
            self.link.write(reg::CONTROL, 0)?;
            self.link.unconfigure()?;
            // A UART has no acknowledgement: only an answer shows that the commands are through.
            self.link.read(reg::CONTROL)?;
            self.pins.set("standby", false)?;
            self.gated = true;
        }
        Ok(())
    }

    fn verify(&mut self) -> Result<(), Error> {
        for register in [reg::ICTRL, reg::ADCCTRL, reg::LWCOL] {
            self.written.check(register, self.link.read(register)?)?;
        }
        Ok(())
    }

    fn trigger(&mut self) -> Result<(), Error> {
        if self.running.is_none_or(|running| !running.single_frame) {
            let reason = format!("turn {} on first", control::SINGLE_FRAME);
            return Err(Refusal::not_supported("Trigger", reason).into());
        }
        self.stop()?;
        self.link.write(reg::CONTROL, reg::RUN)
    }

    /// Each flag tells of the time since the last reading.
    fn readings(&mut self) -> Result<Values, Error> {
        self.ungate()?;
        let revision = self.link.read(reg::IDENT)? % (1 << reg::TYPE_SHIFT);
        let status = self.link.read(reg::STATUS)?;
        if self.running.is_some() && status & reg::STICKY_FLAGS != 0 {
            self.link.write(reg::STATUS, status & reg::STICKY_FLAGS)?;
        }
        let flags = (1..).zip(control::FLAGS);
        let flags: Values = flags
            .map(|(bit, (name, ..))| (name, status & 1 << bit != 0))
            .collect();
        Ok(flags
            .with("hdcs.running", status & reg::RF != 0)
            .with("hdcs.revision", u32::from(revision)))
    }

    fn read_register(&mut self, address: u32) -> Result<u32, Error> {
        let register = fit("address", address, reg::CONTROL.into())?;
        self.ungate()?;
        Ok(self.link.read(register)?.into())
    }

    fn write_register(&mut self, address: u32, value: u32) -> Result<(), Error> {
        let register = fit("address", address, reg::CONTROL.into())?;
        let value = fit("value", value, 0xff)?;
        self.link.check_raw(register, value)?;
        self.ungate()?;
        self.written.record_raw(register);
        match self.running {
            _ if register == reg::CONTROL => return self.link.write(register, value),
            Some(_) if reg::is_live(register) => return self.link.write(register, value),
            Some(_) => self.stop()?,
            None => self.link.write(reg::CONTROL, 0)?,
        }
        self.link.write(register, value)?;
        self.resume()
    }
}
