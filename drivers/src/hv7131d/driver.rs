//! The bus traffic, and the ENB pin.

use std::time::Duration;

use embedded_hal::delay::DelayNs;

use super::board::Hv7131d;
use super::controls as control;
use super::plan::Plan;
use super::registers as reg;
use super::reset_level::Trimmer;
use crate::image::{Image, Shadow, Wide};
use crate::one_shot::OneShot;
use crate::wiring::{I2cPort, Pins, Wiring, fit};
use crate::{Driver, Error, Refusal, Settings, Values};

/// RESET needs 8 periods of MCLK and ENB 2, which is 8 µs at the slowest clock.
const PULSE_US: u32 = 10;
/// The counters change once a frame, so of three readings two agree.
const COUNTER_READINGS: usize = 4;

pub struct HvDriver {
    chip: Hv7131d,
    port: I2cPort,
    pins: Pins,
    delay: Box<dyn DelayNs + Send>,
    /// The adapter can send a wide value in one transfer.
    bursts: bool,
    written: Shadow,
    running: Option<Running>,
    /// The reset-level loop and the level that it began at. It outlasts a standby.
    trimming: Option<(u8, Trimmer)>,
    shot: OneShot,
}

#[derive(Clone, Copy)]
struct Running {
    single_frame: bool,
    frame_time_us: f64,
    pixels: u32,
}

impl HvDriver {
    pub fn connect(chip: Hv7131d, wiring: Wiring) -> Result<Self, Error> {
        let mut driver = Self {
            chip,
            port: wiring.bus.into_i2c()?,
            pins: wiring.pins,
            delay: wiring.delay,
            bursts: true,
            written: Shadow::default(),
            running: None,
            trimming: None,
            shot: OneShot::default(),
        };
        driver
            .pins
            .pulse("reset", false, PULSE_US, &mut *driver.delay)?;
        driver.delay.delay_us(PULSE_US);
        let identity = driver.port.read_byte(reg::MODE_A)?;
        if !reg::IDENTITIES.contains(&identity) {
            return Err(Error::WrongChip {
                model: "HV7131D".into(),
                expected: 0,
                found: identity.into(),
            });
        }
        driver.standby()?;
        // Some SMBus adapters have no transfer this long. The value is that after a reset.
        if let Err(Error::Bus { .. }) = driver.write_wide(reg::TIT, 500) {
            driver.bursts = false;
            driver.write_wide(reg::TIT, 500)?;
        }
        Ok(driver)
    }

    fn write_byte(&mut self, register: u8, value: u8) -> Result<(), Error> {
        self.port.write_byte(register, value)?;
        self.written.record(register, value);
        Ok(())
    }

    /// Nothing says that the bytes are latched together, so they go in one transfer. Failing that,
    /// their order keeps the value between from exceeding both the old and the new.
    fn write_wide(&mut self, wide: Wide, code: u32) -> Result<(), Error> {
        let mut bytes: Vec<_> = wide.bytes(code).collect();
        if self.bursts {
            let mut transfer = vec![wide.first];
            transfer.extend(bytes.iter().map(|&(_, value)| value));
            self.port.write(wide.first.into(), &transfer)?;
            for (register, value) in bytes {
                self.written.record(register, value);
            }
            return Ok(());
        }
        if code > self.written.image.wide(wide) {
            bytes.reverse();
        }
        bytes
            .into_iter()
            .try_for_each(|(register, value)| self.write_byte(register, value))
    }

    fn write_changes(&mut self, image: &Image) -> Result<(), Error> {
        // A count of pixels, if it were taken for lines, could start a frame of many seconds.
        let mode = self.written.image.0.get(&reg::MODE_B).copied();
        if let Some(mode) =
            mode.filter(|mode| image.byte(reg::MODE_B) & !mode & reg::PIXEL_UNIT != 0)
        {
            self.write_byte(reg::MODE_B, mode | reg::PIXEL_UNIT)?;
        }
        // So could new counts under a slower clock. A larger divider comes after them, with the rest.
        if image.byte(reg::TMCD) < self.written.image.byte(reg::TMCD) {
            self.write_byte(reg::TMCD, image.byte(reg::TMCD))?;
        }
        let mut wides = reg::WIDE;
        // What shrinks goes first, so that the window never leaves the array.
        wides.sort_by_key(|&wide| image.wide(wide) > self.written.image.wide(wide));
        for wide in wides {
            let known = self.written.image.0.contains_key(&wide.first);
            if !known || image.wide(wide) != self.written.image.wide(wide) {
                self.write_wide(wide, image.wide(wide))?;
            }
        }
        let mut changes: Vec<_> = image.changes_from(&self.written.image).collect();
        // Without ENB, MODE_B is what starts the chip.
        changes.sort_by_key(|&(register, _)| register == reg::MODE_B);
        changes
            .into_iter()
            .try_for_each(|(register, value)| self.write_byte(register, value))
    }

    fn program(&mut self, mut plan: Plan, settings: &Settings) -> Result<(), Error> {
        let level = plan.registers.byte(reg::ARLV);
        let trimming = self.trimming.take().filter(|(began, _)| *began == level);
        if settings.controls.read(control::AUTO_RESET_LEVEL) {
            let trimming = trimming.unwrap_or_else(|| (level, Trimmer::new(level)));
            plan.registers.0.insert(reg::ARLV, trimming.1.level);
            self.trimming = Some(trimming);
        }
        self.write_changes(&plan.registers)?;
        let achieved = plan.achieved;
        self.running = Some(Running {
            single_frame: achieved.triggered,
            frame_time_us: achieved.frame_time_us,
            pixels: achieved.layout.width * achieved.layout.height,
        });
        self.set_enable(!achieved.triggered)
    }

    /// Lowers ENB, but not in the middle of a triggered frame.
    fn disable(&mut self) -> Result<(), Error> {
        self.shot.wait(&mut *self.delay);
        self.set_enable(false)
    }

    fn set_enable(&mut self, high: bool) -> Result<(), Error> {
        self.pins.set("enable", high)?;
        self.delay.delay_us(PULSE_US);
        Ok(())
    }

    /// A count may change between its two bytes, so it is read until two readings agree.
    fn count(&mut self, counter: Wide) -> Result<u32, Error> {
        let mut last = counter.read(&mut self.port)?;
        for _ in 1..COUNTER_READINGS {
            if std::mem::replace(&mut last, counter.read(&mut self.port)?) == last {
                break;
            }
        }
        Ok(last)
    }
}

impl Driver for HvDriver {
    fn start(&mut self, settings: &Settings) -> Result<u32, Error> {
        let plan = Plan::new(&self.chip, settings)?;
        self.written = Shadow::default();
        // The order of the window's writes depends on what it is now.
        for wide in [reg::FRS, reg::FCS, reg::FWH, reg::FWW] {
            let code = wide.read(&mut self.port)?;
            self.written.image.put_wide(wide, code);
        }
        self.program(plan, settings)?;
        // Without ENB the chip may not have come to rest: one frame is old, the next mixed.
        Ok(if self.chip.has_enable { 0 } else { 2 })
    }

    fn apply(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = Plan::new(&self.chip, settings)?;
        if plan.achieved.triggered || self.running.is_some_and(|running| running.single_frame) {
            self.disable()?;
        }
        self.program(plan, settings)
    }

    fn standby(&mut self) -> Result<(), Error> {
        (self.running, self.shot) = Default::default();
        match self.chip.has_enable {
            true => self.disable(),
            // No register puts the chip to sleep, but it idles after a single shot.
            // That waits for the frame in progress, which only a reset cuts short.
            false => {
                self.pins
                    .pulse("reset", false, PULSE_US, &mut *self.delay)?;
                self.delay.delay_us(PULSE_US);
                self.write_byte(
                    reg::MODE_B,
                    reg::WINDOWED | reg::SINGLE_SHOT | reg::PIXEL_UNIT,
                )
            }
        }
    }

    fn advance(&mut self, now: Duration) -> Result<Option<Duration>, Error> {
        Ok(self.shot.advance(now))
    }

    fn supervise(&mut self) -> Result<Option<[f64; 4]>, Error> {
        self.shot.arrived();
        let due = self
            .trimming
            .as_mut()
            .is_some_and(|(_, trimmer)| trimmer.tick());
        let Some(running) = self.running.filter(|_| due) else {
            return Ok(None);
        };
        // Each counter holds an eighth of its pixels.
        let share = |count: u32| f64::from(8 * count) / f64::from(running.pixels);
        let (low, high) = (self.count(reg::LOREFNO)?, self.count(reg::HIREFNO)?);
        if let Some((_, trimmer)) = &mut self.trimming {
            trimmer.update(share(low), share(high));
            let level = trimmer.level;
            if level != self.written.image.byte(reg::ARLV) {
                self.write_byte(reg::ARLV, level)?;
            }
        }
        Ok(None)
    }

    fn verify(&mut self) -> Result<(), Error> {
        [reg::MODE_B, reg::FWW.first + 1, reg::ARLV]
            .into_iter()
            .try_for_each(|register| self.written.check(register, self.port.read_byte(register)?))
    }

    fn trigger(&mut self) -> Result<(), Error> {
        if !self.chip.has_enable {
            return Err(Refusal::needs_pin("Trigger", "enable").into());
        }
        let Some(running) = self.running.filter(|running| running.single_frame) else {
            let reason = format!("turn {} on first", control::SINGLE_FRAME);
            return Err(Refusal::not_supported("Trigger", reason).into());
        };
        self.disable()?;
        self.shot = OneShot::triggered(running.frame_time_us, 0.0);
        self.set_enable(true)
    }

    fn readings(&mut self) -> Result<Values, Error> {
        let revision = self.port.read_byte(reg::MODE_A)?;
        let level = self.port.read_byte(reg::ARLV)?;
        Ok(Values::default()
            .with("hv7131d.revision", u32::from(revision))
            .with("hv7131d.reset_level_in_use", u32::from(level))
            .with("hv7131d.low_count", self.count(reg::LOREFNO)?)
            .with("hv7131d.high_count", self.count(reg::HIREFNO)?))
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
