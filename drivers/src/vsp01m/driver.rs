//! The order of writes and pin changes: power-up, changes, standby and host-timed exposures.

use std::time::Duration;

use embedded_hal::delay::DelayNs;

use super::board::{AfeUpdate, Vsp};
use super::controls::RUN;
use super::plan::{Plan, Run};
use super::port::{FIRST_MEMORY, LAST_ADDRESS, Port, word_bits};
use super::registers::{self as reg, Image};
use super::stopwatch::Stopwatch;
use crate::ccd::{Area, end_of_frame};
use crate::wiring::{Pins, Wiring, fit};
use crate::{Driver, Error, Refusal, Settings, TimedExposure};

/// "Standby Function": 200 to 300 ms, for the bypass capacitors.
pub const WAKE_MS: u32 = 300;
/// A word lands within 10 periods of MCK (Table 6), which is 0.84 us at the slowest.
const SETTLE_US: u32 = 1;

pub struct VspDriver {
    chip: Vsp,
    port: Port,
    pins: Pins,
    delay: Box<dyn DelayNs + Send>,
    /// What this driver last made of the registers. Raw writes go past it, so that they last.
    written: Image,
    running: Option<Running>,
    timed: Option<TimedExposure>,
}

struct Running {
    settings: Settings,
    phase: Phase,
}

/// What comes next in a host-timed exposure (Figure 60). The two edges that time it are steps of
/// their own, so that each lies between two close readings of the clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Idle,
    /// Loads the SUBN burst, and makes TRIG active.
    Prepare,
    /// TRIG starts the wait frame, whose burst empties the photodiodes.
    Clear,
    /// Once line 1 has taken the burst, it is withdrawn, so that it comes only once.
    Withdraw {
        before: Duration,
    },
    /// TRIG stops the timing generator.
    Stop {
        watch: Stopwatch,
    },
    /// TRIG starts the frame that reads the CCD.
    Read {
        watch: Stopwatch,
    },
    Report {
        watch: Stopwatch,
        again: bool,
    },
    Finish {
        due: Duration,
        again: bool,
    },
}

impl VspDriver {
    pub fn connect(chip: Vsp, wiring: Wiring) -> Result<Self, Error> {
        let Wiring {
            bus,
            mut pins,
            mut delay,
        } = wiring;
        let port = Port::new(bus.into_spi()?);
        pins.set("rload", false)?;
        if pins.has("reset") {
            pins.pulse("reset", false, SETTLE_US, &mut *delay)?;
            delay.delay_us(SETTLE_US);
        }
        let written = chip.fixed.clone();
        let mut driver = Self {
            chip,
            port,
            pins,
            delay,
            written,
            running: None,
            timed: None,
        };
        driver.standby()?;
        Ok(driver)
    }

    fn write(&mut self, image: &Image, address: u16) -> Result<(), Error> {
        self.port.write(address, &[image.get(address)])
    }

    /// Turns both deferrals off. What waits for a VD would never arrive once the TG has stopped.
    fn update_at_once(&mut self) -> Result<(), Error> {
        self.port.write(reg::AFE_UPDATE.address, &[0])
    }

    fn set_trigger(&mut self, stop: bool) -> Result<(), Error> {
        self.pins
            .set("trigger", stop != self.chip.trigger_active_low)
    }

    fn stop_generator(&mut self) -> Result<(), Error> {
        // A killed process may have left TRIG holding the clock, which must not be detected as a stop.
        let stopped = (self.written.clone())
            .with(reg::TG_ENABLE, false)
            .with(reg::MCK_DETECT, false);
        self.write(&stopped, reg::TG_ENABLE.address)?;
        // Only now, or its edge would start a frame.
        self.set_trigger(false)
    }

    /// "Power-Up Sequence". The front end gets `wake_ms` to settle before the first frame.
    fn load(&mut self, settings: &Settings, wake_ms: u32) -> Result<(), Error> {
        let chip = self.chip.clone();
        let plan = Plan::new(&chip, settings)?;
        let image = plan.first_registers(settings);
        self.update_at_once()?;
        self.stop_generator()?;
        let stopped = image.clone().with(reg::TG_ENABLE, false);
        self.port
            .write_registers(&stopped, |address| address != reg::AFE_UPDATE.address)?;

        let own_frame = chip.program.timing.frames[plan.mode.frame].name.get_ref();
        for block in &chip.program.blocks {
            let mut words: Vec<u32> = block.words.iter().map(|word| word.value).collect();
            if block.area == Area::Va && block.name == *own_frame && !chip.is_slave() {
                words.pop();
                words.push(end_of_frame(plan.frame_lines + 1));
            }
            self.port.write(block.address, &words)?;
        }
        self.delay.delay_ms(wake_ms);
        self.write(&image, reg::AFE_UPDATE.address)?;
        self.write(&image, reg::TG_ENABLE.address)?;

        let phase = if plan.run == Run::Long {
            Phase::Prepare
        } else {
            Phase::Idle
        };
        self.running = Some(Running {
            settings: settings.clone(),
            phase,
        });
        self.written = image;
        Ok(())
    }

    /// Writes the registers that differ, on a running chip.
    fn change(&mut self, image: Image) -> Result<(), Error> {
        let old = std::mem::replace(&mut self.written, image.clone());
        let differs = |address| old.get(address) != image.get(address);
        let monitor = reg::MONITOR_SELECT.address;
        // The datasheet is of two minds about whether R_UPDATE reaches this register.
        if differs(monitor) {
            self.write(
                &image.clone().with(reg::TG_UPDATE, false),
                reg::TG_UPDATE.address,
            )?;
            self.write(&image, monitor)?;
            self.write(&image, reg::TG_UPDATE.address)?;
        }
        self.port
            .write_registers(&image, |address| address != monitor && differs(address))?;
        if (0..reg::COUNT as u16)
            .any(|address| reg::follows_afe_update(address) && differs(address))
        {
            self.latch_front_end()?;
        }
        Ok(())
    }

    fn latch_front_end(&mut self) -> Result<(), Error> {
        if self.chip.afe_update != AfeUpdate::Rload {
            return Ok(());
        }
        self.delay.delay_us(SETTLE_US);
        self.pins.pulse("rload", true, SETTLE_US, &mut *self.delay)
    }

    /// Carries out `phase` if it is due. Returns the next, and when that is due.
    fn step(
        &mut self,
        phase: Phase,
        settings: &Settings,
        now: Duration,
    ) -> Result<(Phase, Option<Duration>), Error> {
        let chip = self.chip.clone();
        let plan = Plan::new(&chip, settings)?;
        let burst = chip.duration_of(chip.program.shutter.burst_lines + 2);
        let waiting = chip.duration_of(plan.waiting_lines());
        let at_once = |phase| (phase, Some(now));
        Ok(match phase {
            Phase::Idle => (phase, None),
            Phase::Prepare => {
                plan.clearing_registers(settings)
                    .map_or(Ok(()), |image| self.change(image))?;
                self.set_trigger(true)?;
                self.delay.delay_us(SETTLE_US);
                at_once(Phase::Clear)
            }
            Phase::Clear => {
                self.set_trigger(false)?;
                self.timed = Some(TimedExposure {
                    began: now,
                    excess_us: None,
                });
                at_once(Phase::Withdraw { before: now })
            }
            Phase::Withdraw { before } => {
                self.delay.delay_us(chip.line_us().ceil() as u32);
                self.change(plan.registers(settings))?;
                let watch = Stopwatch::started(before..now);
                (Phase::Stop { watch }, Some(watch.due(burst)))
            }
            Phase::Stop { watch } if now < watch.due(burst) => (phase, Some(watch.due(burst))),
            Phase::Stop { mut watch } => {
                self.set_trigger(true)?;
                // Had the burst not been withdrawn when the wait frame ended, it came again.
                watch.may_have_restarted(chip.duration_of(plan.wait_frame_lines()), now);
                (Phase::Read { watch }, Some(watch.due(waiting)))
            }
            Phase::Read { watch } if now < watch.due(waiting) => (phase, Some(watch.due(waiting))),
            Phase::Read { mut watch } => {
                self.set_trigger(false)?;
                watch.stopping(now);
                let again = plan.run == Run::Long;
                at_once(Phase::Report { watch, again })
            }
            Phase::Report { watch, again } => {
                self.timed = Some(watch.stopped(now, waiting, &plan.achieved));
                let due = now + chip.duration_of(plan.frame_lines);
                (Phase::Finish { due, again }, Some(due))
            }
            Phase::Finish { due, .. } if now < due => (phase, Some(due)),
            Phase::Finish { again: true, .. } => (Phase::Prepare, Some(now)),
            Phase::Finish { again: false, .. } => (Phase::Idle, None),
        })
    }
}

impl Driver for VspDriver {
    fn start(&mut self, settings: &Settings) -> Result<u32, Error> {
        let run = Plan::new(&self.chip, settings)?.run;
        self.load(settings, WAKE_MS)?;
        // In video, the first frame's burst may belong to a frame that never ran.
        Ok((run == Run::Video).into())
    }

    fn apply(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = Plan::new(&self.chip, settings)?;
        let Some(running) = &mut self.running else {
            return Ok(());
        };
        if super::restarts(&Plan::new(&self.chip, &running.settings)?, &plan) {
            return self.load(settings, 0);
        }
        running.settings = settings.clone();
        match running.phase {
            // The burst must stay for now, and the next step writes these settings.
            Phase::Clear => running.phase = Phase::Prepare,
            Phase::Withdraw { .. } => {}
            _ => self.change(plan.registers(settings))?,
        }
        Ok(())
    }

    /// The front end goes first ("Standby Function").
    fn standby(&mut self) -> Result<(), Error> {
        self.running = None;
        let mut asleep = self.written.clone();
        for field in [
            reg::AFE_STANDBY,
            reg::DAC_STANDBY[0],
            reg::DAC_STANDBY[1],
            reg::OUTPUT_DISABLE,
            reg::HG_STANDBY,
        ] {
            asleep.put(field, true);
        }
        self.update_at_once()?;
        self.write(&asleep, reg::AFE_STANDBY.address)?;
        self.write(&asleep, reg::OUTPUT_DISABLE.address)?;
        self.stop_generator()?;
        self.write(&asleep, reg::HG_STANDBY.address)
    }

    fn advance(&mut self, now: Duration) -> Result<Option<Duration>, Error> {
        let Some(Running { settings, phase }) = self
            .running
            .as_ref()
            .filter(|running| running.phase != Phase::Idle)
        else {
            return Ok(None);
        };
        let settings = settings.clone();
        let (phase, due) = self.step(*phase, &settings, now)?;
        self.running = Some(Running { settings, phase });
        Ok(due)
    }

    fn timed_exposure(&mut self) -> Option<TimedExposure> {
        self.timed.take()
    }

    /// Nothing can be read back. A chip that has lost its program shows by sending no frames.
    fn verify(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn trigger(&mut self) -> Result<(), Error> {
        if !self.chip.has_trigger {
            return Err(Refusal::needs_pin("Trigger", "trigger").into());
        }
        let Some(running) = self
            .running
            .as_mut()
            .filter(|running| running.settings.controls.read(RUN) == Run::Snapshot)
        else {
            return Err(
                Refusal::not_supported("Trigger", format!("set {RUN} to snapshot first")).into(),
            );
        };
        running.phase = match running.phase {
            Phase::Idle => Phase::Prepare,
            Phase::Report { watch, .. } => Phase::Report { watch, again: true },
            Phase::Finish { due, .. } => Phase::Finish { due, again: true },
            _ => {
                return Err(Refusal::not_supported(
                    "Trigger",
                    "an exposure is under way; wait for its frame",
                )
                .into());
            }
        };
        Ok(())
    }

    fn read_register(&mut self, address: u32) -> Result<u32, Error> {
        let value = self.port.last_written(checked_address(address)?);
        let reason = || {
            format!(
                "the chip cannot be read, and {address:#05x} has not been written; start a stream first"
            )
        };
        Ok(value.ok_or_else(|| Refusal::not_supported("address", reason()))?)
    }

    fn write_register(&mut self, address: u32, value: u32) -> Result<(), Error> {
        let address = checked_address(address)?;
        let value = fit("value", value, (1 << word_bits(address)) - 1)?;
        let generator_runs = self
            .port
            .last_written(reg::TG_ENABLE.address)
            .is_some_and(|value| value & 1 == 1);
        if address >= FIRST_MEMORY && generator_runs {
            let reason = "writing memory would disturb the running timing generator; clear bit 0 of 0x020 first";
            return Err(Refusal::not_supported("address", reason).into());
        }
        self.port.write(address, &[value])?;
        if reg::follows_afe_update(address) {
            self.latch_front_end()?;
        }
        Ok(())
    }
}

fn checked_address(address: u32) -> Result<u16, Refusal> {
    let exists =
        |&address: &u16| reg::exists(address) || (FIRST_MEMORY..=LAST_ADDRESS).contains(&address);
    u16::try_from(address).ok().filter(exists).ok_or_else(|| {
        let remedy =
            "use a register that is not reserved, from 0 to 0xb5, or memory, from 0x100 to 0x3ff";
        Refusal::invalid("address", format_args!("{address:#x}"), remedy)
    })
}
