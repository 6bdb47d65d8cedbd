//! The bus traffic: one register a transfer, then the update bit.

use std::collections::BTreeSet;
use std::time::Duration;

use embedded_hal::delay::DelayNs;

use super::black::{Stages, Watch};
use super::board::Kac;
use super::controls as control;
use super::plan::Plan;
use super::registers as reg;
use super::timing::Mode;
use crate::image::Image;
use crate::one_shot::OneShot;
use crate::wiring::{I2cPort, Pins, Wiring, fit};
use crate::{Driver, Error, Refusal, Settings, Values};

pub struct KacDriver {
    chip: Kac,
    port: I2cPort,
    pins: Pins,
    delay: Box<dyn DelayNs + Send>,
    written: Image,
    /// The WRITE_PROTECT registers that may be locked.
    locks: BTreeSet<u8>,
    running: Option<Running>,
    /// Outlasts a standby, as READ_SEL does.
    black: Stages,
    watch: Watch,
    shot: OneShot,
    /// The snapshot pin is being held active.
    repeating: bool,
}

struct Running {
    plan: Plan,
    controls: Values,
}

impl KacDriver {
    pub fn connect(chip: Kac, wiring: Wiring) -> Result<Self, Error> {
        let Wiring {
            bus,
            mut pins,
            mut delay,
        } = wiring;
        let mut port = bus.into_i2c()?;
        pins.set("trigger", chip.trigger_active_low)?;
        if pins.has("reset") {
            pins.pulse("reset", false, 1, &mut *delay)?;
            // No recovery time is given; this is 1200 periods of the slowest Mclk.
            delay.delay_us(100);
        }
        match (identify(&mut port), chip.boot_address) {
            (Err(Error::Silent { .. }), Some(boot_address)) => {
                let address = port.address();
                port.at(boot_address, |port| {
                    identify(port)?;
                    port.write_byte(reg::WRITE_PROTECT_A, reg::UNLOCK)?;
                    port.write_byte(reg::I2CMODE, reg::DEV_ADDR_EN | address)
                })?;
                identify(&mut port)?;
            }
            (identified, _) => identified?,
        }
        let mut driver = Self {
            chip,
            port,
            pins,
            delay,
            written: Image::default(),
            locks: [reg::WRITE_PROTECT_S, reg::WRITE_PROTECT_A].into(),
            running: None,
            black: Stages::default(),
            watch: Watch::default(),
            shot: OneShot::default(),
            repeating: false,
        };
        driver.standby()?;
        Ok(driver)
    }

    fn mode_ctrl(&self) -> u8 {
        if self.chip.slave { reg::SLAVE_MODE } else { 0 }
    }

    fn set_lock(&mut self, lock: Option<u8>) -> Result<(), Error> {
        // WRITE_PROTECT_A comes first, since it guards the other too.
        while let Some(register) = self.locks.pop_last() {
            self.port.write_byte(register, reg::UNLOCK)?;
        }
        if let Some(register) = lock {
            self.port.write_byte(register, reg::LOCK)?;
            self.locks.insert(register);
        }
        Ok(())
    }

    fn begin_repeats(&mut self) -> Result<(), Error> {
        self.repeating = true;
        self.pins.set("trigger", !self.chip.trigger_active_low)
    }

    /// The snapshot under way is still taken.
    fn end_repeats(&mut self) -> Result<(), Error> {
        self.repeating = false;
        self.pins.set("trigger", self.chip.trigger_active_low)
    }

    fn expect_snapshot(&mut self) {
        if let Some(running) = &self.running {
            self.shot = OneShot::triggered(running.plan.achieved.frame_time_us, 0.0);
        }
    }

    fn program(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = Plan::new(&self.chip, settings)?;
        let image = plan.registers(&self.chip, settings);
        let changes = ordered_writes(&self.written, &image);
        let repeated = self.repeating;
        if !changes.is_empty() {
            if repeated {
                // Nothing tells when a repeat began, so none may span a change.
                self.end_repeats()?;
                self.expect_snapshot();
                self.shot.wait(&mut *self.delay);
            }
            self.set_lock(None)?;
            for &(register, value) in &changes {
                self.port.write_byte(register, value)?;
            }
            if changes
                .iter()
                .any(|&(register, _)| reg::is_buffered(register))
            {
                self.port.write_byte(reg::UPDATE, 1)?;
            }
        }
        self.written = image;
        let repeats =
            repeated && plan.mode != Mode::Video && settings.controls.read(control::SNAPSHOT_LEVEL);

        self.black = plan.black.clone();
        let controls = settings.controls.clone();
        let before = self.running.replace(Running { plan, controls });
        if before
            .as_ref()
            .is_none_or(|before| before.controls != settings.controls)
        {
            self.watch = Watch::default();
        }
        if before.is_none() {
            // Power-down stops all clocks, so the update bit may not have been taken until now.
            self.port
                .write_byte(reg::MODE_CTRL, self.mode_ctrl() | reg::MODE_UPDATE)?;
        }
        if repeats {
            self.begin_repeats()?;
        }
        let lock = settings.controls.read(control::WRITE_LOCK);
        if self.locks.iter().eq(&lock) {
            Ok(())
        } else {
            self.set_lock(lock)
        }
    }

    fn avrblk(&mut self) -> Result<u16, Error> {
        Ok(u16::from_le_bytes([
            self.port.read_byte(reg::AVRBLKL)?,
            self.port.read_byte(reg::AVRBLKL + 1)?,
        ]))
    }

    /// Refuses a value for I2CMODE with which the chip would answer elsewhere.
    fn check_address(&self, i2cmode: u8) -> Result<(), Refusal> {
        let own = self.port.address();
        let address = match i2cmode & reg::DEV_ADDR_EN {
            0 => self.chip.boot_address.unwrap_or(own),
            _ => i2cmode & !reg::DEV_ADDR_EN,
        };
        if address == own {
            return Ok(());
        }
        let remedy = "it would cut the link; use `address`, and `boot_address` in [camera.board]";
        Err(Refusal::invalid("value", format!("{i2cmode:#04x}"), remedy))
    }
}

/// The writes from `old` to `new`, such that a frame may start between any two.
fn ordered_writes(old: &Image, new: &Image) -> Vec<(u8, u8)> {
    let mut writes: Vec<_> = new.changes_from(old).collect();
    let scan_config = old.byte(reg::SCANCONFIG);
    let unguarded = scan_config & reg::DISABLE_UPDATE != 0
        && writes
            .iter()
            .any(|&(register, _)| reg::is_buffered(register));
    if unguarded && scan_config == new.byte(reg::SCANCONFIG) {
        writes.push((reg::SCANCONFIG, scan_config));
    }
    // DisableUpdate lets the rest through, and GainStpComp must wait for the other methods to end.
    writes.sort_by_key(|&(register, value)| match register {
        reg::SCANCONFIG => value & reg::DISABLE_UPDATE != 0,
        reg::BLKCONFIG3 => value & reg::GAIN_STP_COMP != 0,
        _ => false,
    });
    if unguarded {
        writes.insert(0, (reg::SCANCONFIG, scan_config & !reg::DISABLE_UPDATE));
    }
    writes
}

fn identify(port: &mut I2cPort) -> Result<(), Error> {
    match port.read_byte(reg::DEVID)? {
        reg::CHIP_ID => Ok(()),
        found => Err(Error::WrongChip {
            model: "KAC-00401".into(),
            expected: reg::CHIP_ID.into(),
            found: found.into(),
        }),
    }
}

impl Driver for KacDriver {
    fn start(&mut self, settings: &Settings) -> Result<u32, Error> {
        // A refusal must leave the driver as it was.
        Plan::new(&self.chip, settings)?;
        (self.written, self.running) = Default::default();
        self.program(settings)?;
        // In video, the first frame's rows were not reset on time. A snapshot resets them itself.
        Ok((settings.controls.read(control::MODE) == Mode::Video).into())
    }

    fn apply(&mut self, settings: &Settings) -> Result<(), Error> {
        self.program(settings)
    }

    fn standby(&mut self) -> Result<(), Error> {
        self.end_repeats()?;
        (self.running, self.shot) = Default::default();
        self.set_lock(None)?;
        self.port
            .write_byte(reg::MODE_CTRL, self.mode_ctrl() | reg::PW_DN)
    }

    fn supervise(&mut self) -> Result<Option<[f64; 4]>, Error> {
        if self.running.is_some() && self.watch.is_due(&self.black) {
            let avrblk = self.avrblk()?;
            self.watch.take(&self.black, avrblk);
        }
        let (Some(Running { plan, .. }), Some(miss)) = (&self.running, self.watch.miss) else {
            return Ok(None);
        };
        let (tile, white) = (plan.achieved.layout.tile, self.chip.white_level);
        Ok(Some(self.black.levels(miss, tile, plan.code_scale, white)))
    }

    fn advance(&mut self, now: Duration) -> Result<Option<Duration>, Error> {
        Ok(self.shot.advance(now))
    }

    fn verify(&mut self) -> Result<(), Error> {
        // A reset chip is powered down.
        match self.port.read_byte(reg::MODE_CTRL)? {
            found if found & reg::PW_DN == 0 => Ok(()),
            found => Err(Error::Forgot {
                register: reg::MODE_CTRL.into(),
                expected: self.mode_ctrl().into(),
                found: found.into(),
            }),
        }
    }

    fn trigger(&mut self) -> Result<(), Error> {
        if !self.chip.has_trigger {
            return Err(Refusal::needs_pin("Trigger", "trigger").into());
        }
        let running = self.running.as_ref();
        let Some(running) = running.filter(|running| running.plan.mode != Mode::Video) else {
            let reason = format!("set {} to snapshot first", control::MODE);
            return Err(Refusal::not_supported("Trigger", reason).into());
        };
        if running.controls.read(control::SNAPSHOT_LEVEL) {
            return self.begin_repeats();
        }
        // Only the FREEZE state heeds a pulse (Figure 23).
        self.shot.wait(&mut *self.delay);
        self.expect_snapshot();
        // Two periods of Mclk would do (Figure 51).
        let active = !self.chip.trigger_active_low;
        self.pins.pulse("trigger", active, 1, &mut *self.delay)
    }

    fn readings(&mut self) -> Result<Values, Error> {
        let revision = u32::from(self.port.read_byte(reg::REV)?);
        let avrblk = self.avrblk()?;
        Ok(Values::default()
            .with("kac00401.revision", revision)
            .with("kac00401.black_readback", self.black.decode(avrblk)))
    }

    fn read_register(&mut self, address: u32) -> Result<u32, Error> {
        Ok(self.port.read_byte(fit("address", address, 0xff)?)?.into())
    }

    fn write_register(&mut self, address: u32, value: u32) -> Result<(), Error> {
        let (register, value) = (fit("address", address, 0xff)?, fit("value", value, 0xff)?);
        match register {
            reg::I2CMODE => self.check_address(value)?,
            // Or the driver's next writes would be ignored unnoticed.
            reg::WRITE_PROTECT_S | reg::WRITE_PROTECT_A => _ = self.locks.insert(register),
            _ => {}
        }
        self.port.write_byte(register, value)
    }
}
