//! TI VSP01M01 and VSP01M02: a CCD's front end and timing generator, on write-only SPI.
//!
//! The generator runs the loaded words, and its pins drive a CCD, the front end and a bridge. None
//! of them knows what a frame should look like. Work is done for each edge, never for each clock.

mod bridge;
mod ccd;
mod decoder;
mod front_end;
mod generator;
mod high_speed;
mod memory;
mod registers;
mod rules;
mod serial;
mod signal;
mod signal_path;

use std::ops::RangeInclusive;

use decoder::Decoder;
use generator::{Generator, Restart, Step};
use memory::{HA_START, HS_START, Memory, VA_START};
use registers::{FRAME, Registers, Strobe, TG_SYNC, TRG};
use signal::{POWER_UP, VD};
use signal_path::SignalPath;

use crate::array::Array;
use crate::chip::{Chip, Context, Pin, Setup};
use crate::clock::{cycles_to_ns, ns_to_cycles};
use crate::{Edge, ExternalSync, Figures};

const MCK_HZ: RangeInclusive<u32> = 12_000_000..=36_000_000;
/// The shortest period of a slave's HD (Table 3), and the longest that is simulated.
const HD_CLOCKS: RangeInclusive<u32> = 10..=1 << 16;

#[derive(Clone)]
pub(crate) struct Vsp01m {
    mck_hz: u32,
    /// The source of a slave's HD and VD, which has run since `powered_ns`.
    sync: ExternalSync,
    powered_ns: u64,
    store: Store,
    path: SignalPath,
    /// `None` in TG standby.
    run: Option<Run>,
    in_reset: bool,
    /// The MCK stop detector has tripped.
    needs_reset: bool,
    /// `None` until it is driven: at rest, TRIG stops nothing whatever its polarity.
    trigger: Option<bool>,
    rload: bool,
    /// How many memories the power-up sequence has come to. `None` once the TG has been started.
    memories_reached: Option<usize>,
}

/// All that the bus writes.
#[derive(Clone)]
struct Store {
    registers: Registers,
    memory: Memory,
    decoder: Decoder,
}

impl Store {
    fn at_reset() -> Self {
        Self {
            registers: Registers::at_reset(),
            memory: Memory::cleared(),
            decoder: Decoder::default(),
        }
    }

    fn update_tg_registers(&mut self) {
        if self.registers.update_tg() {
            self.decoder = Decoder::new(&self.registers.active);
        }
    }
}

#[derive(Clone)]
struct Run {
    generator: Generator,
    /// When its clock was 0, had TRIG never stopped it.
    origin_ns: u64,
    stopped_ns: Option<u64>,
}

impl Run {
    /// `None` while a slave waits for its first VD.
    fn clock_at(&self, now_ns: u64, hz: u32) -> Option<u64> {
        let now_ns = self.stopped_ns.unwrap_or(now_ns);
        Some(ns_to_cycles(now_ns.checked_sub(self.origin_ns)?, hz))
    }
}

impl Vsp01m {
    pub fn new(setup: &Setup, cx: &Context, bits: u8) -> Self {
        let store = Store::at_reset();
        Self {
            mck_hz: setup.clock_hz,
            sync: setup.options.external_sync.unwrap_or(ccd::NOMINAL_SYNC),
            powered_ns: cx.now_ns,
            path: SignalPath::new(setup, bits, &store.registers.active, cx.now_ns),
            store,
            run: None,
            in_reset: false,
            needs_reset: false,
            trigger: None,
            rload: false,
            memories_reached: Some(0),
        }
    }

    fn reset(&mut self, now_ns: u64) {
        self.store = Store::at_reset();
        self.run = None;
        self.memories_reached = Some(0);
        self.path.rest(POWER_UP, now_ns);
        self.path.configure(&self.store.registers.active, now_ns);
    }

    fn write_memory(&mut self, cx: &mut Context, address: u16, word: u32) {
        if let Some(run) = &mut self.run {
            cx.violation("memory was written while the TG ran, which cancels the program");
            run.generator.halt();
        }
        if let Some(reached) = &mut self.memories_reached {
            let memory = [HS_START, VA_START, HA_START].partition_point(|&start| start <= address);
            if memory < std::mem::replace(reached, memory) {
                cx.violation("at power-up, HS is loaded first, then VA, then HA");
            }
        }
        self.store.memory.write(address, word);
    }

    fn write_register(&mut self, cx: &mut Context, address: u16, value: u8) {
        self.store.registers.write(cx, address, value);
        let [enabled, master] = [0, 1].map(|bit| self.store.registers.active.bit(TG_SYNC, bit));
        match (enabled, &self.run) {
            (true, Some(run)) if run.generator.is_master() == master => {}
            (true, _) => self.start(cx),
            (false, Some(_)) => {
                if self.store.registers.standby_awaits_vd() {
                    cx.violation("AFE and DAC standby must have had their VD before TG standby");
                }
                self.run = None;
                self.path.rest(POWER_UP, cx.now_ns);
            }
            (false, None) => {}
        }
    }

    fn start(&mut self, cx: &mut Context) {
        let bank = &self.store.registers.active;
        let mut origin_ns = cx.now_ns;
        let sync = (!bank.bit(TG_SYNC, 1)).then(|| {
            if self.sync.line_clocks < *HD_CLOCKS.start() {
                cx.violation("a slave's HD must be at least 10 MCK cycles apart");
            }
            let sync = ExternalSync {
                line_clocks: (self.sync.line_clocks).clamp(*HD_CLOCKS.start(), *HD_CLOCKS.end()),
                frame_lines: self.sync.frame_lines.clamp(2, 4095),
            };
            let period = u64::from(sync.line_clocks * sync.frame_lines);
            let elapsed = ns_to_cycles(cx.now_ns - self.powered_ns, self.mck_hz);
            let next_vd = (elapsed + 1).next_multiple_of(period);
            origin_ns = self.powered_ns + cycles_to_ns(next_vd, self.mck_hz);
            sync
        });
        let generator = Generator::new(bank, sync);
        self.path.rest(generator.pins, cx.now_ns);
        self.memories_reached = None;
        self.run = Some(Run {
            generator,
            origin_ns,
            stopped_ns: None,
        });
    }

    /// Stops or releases the generator's clock, as TRIG and 021h[1:0] now ask.
    fn gate_clock(&mut self, cx: &mut Context) {
        let bank = &self.store.registers.active;
        let Some(run) = &mut self.run else { return };
        if !bank.bit(TRG, 1) || self.trigger != Some(!bank.bit(TRG, 0)) {
            run.origin_ns += run.stopped_ns.take().map_or(0, |since| cx.now_ns - since);
        } else if bank.bit(TG_SYNC, 4) {
            cx.violation("TRIG stopped the TG with MCK detection on, so the chip needs SYSRST");
            self.reset(cx.now_ns);
            self.needs_reset = true;
        } else {
            run.stopped_ns.get_or_insert(cx.now_ns);
        }
    }

    fn trigger_fell(&mut self, cx: &mut Context) {
        let bank = &self.store.registers.active;
        let Some(run) = &mut self.run else { return };
        if !bank.bit(TRG, 3) {
            if bank.bit(TRG, 2) || bank.bit(TRG, 4) {
                cx.violation("TRIG needs 021h[3] to load a frame or to reset the frame counter");
            }
        } else if let Some(clock) = run.clock_at(cx.now_ns, self.mck_hz) {
            let restart = Restart {
                frame_number: bank.bit(TRG, 2).then(|| bank.get(FRAME) >> 3),
                resets_frame_count: bank.bit(TRG, 4),
            };
            run.generator.restart(clock, restart);
        }
    }
}

impl Chip for Vsp01m {
    fn array(&self) -> Array {
        ccd::ARRAY
    }

    fn figures(&self) -> Figures {
        front_end::FIGURES
    }

    fn default_bus_hz(&self) -> u32 {
        4_000_000
    }

    fn next_event_ns(&self) -> Option<u64> {
        let run = self.run.as_ref().filter(|run| run.stopped_ns.is_none())?;
        Some(run.origin_ns + cycles_to_ns(run.generator.next_milestone()?, self.mck_hz))
    }

    fn run_event(&mut self, cx: &mut Context) {
        self.catch_up(cx);
    }

    fn catch_up(&mut self, cx: &mut Context) {
        let Some(run) = &mut self.run else { return };
        let Some(limit) = run.clock_at(cx.now_ns, self.mck_hz) else {
            return;
        };
        let generator = &mut run.generator;
        while let Some(step) = generator.step(cx, &mut self.store, limit) {
            let (clock, pins) = (generator.clock, generator.pins);
            let Step::Pins(changed) = step else {
                self.path.begin_line(cx, clock, generator.line);
                continue;
            };
            let now_ns = || run.origin_ns + cycles_to_ns(clock, self.mck_hz);
            if self.path.drive(cx, clock, pins, now_ns) && generator.subn_switched {
                cx.violation("SUBN must neither start nor end on the read-out line");
            }
            let strobe = [Strobe::VdFall, Strobe::VdRise][usize::from(pins & VD != 0)];
            if changed & VD != 0 && self.store.registers.strobe(strobe) {
                self.path.configure(&self.store.registers.active, now_ns());
            }
            cx.record(|| {
                signal::each(changed & generator.outputs()).map(|(pin, signal)| Edge {
                    time_ns: now_ns(),
                    frame: generator.frame_number,
                    line: generator.line as u16,
                    pixel: generator.pixel() as u16,
                    signal,
                    high: pins & pin != 0,
                })
            });
        }
    }

    fn peek(&self, address: u16) -> Option<u32> {
        let register = self.store.registers.last_written(address);
        register.map(u32::from).or(self.store.memory.get(address))
    }

    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool) {
        match pin {
            Pin::Reset => {
                self.in_reset = !high;
                if self.in_reset {
                    self.reset(cx.now_ns);
                    self.needs_reset = false;
                }
            }
            Pin::Trigger => {
                let fell = self.trigger.replace(high) == Some(true) && !high;
                self.gate_clock(cx);
                if fell {
                    self.trigger_fell(cx);
                }
            }
            Pin::Rload => {
                let edge = std::mem::replace(&mut self.rload, high) != high;
                let strobe = [Strobe::RloadFall, Strobe::RloadRise][usize::from(high)];
                if edge && self.store.registers.strobe(strobe) {
                    self.path.configure(&self.store.registers.active, cx.now_ns);
                }
            }
            Pin::Standby | Pin::Enable => {}
        }
    }

    fn spi_write(&mut self, cx: &mut Context, bytes: &[u8]) {
        if self.in_reset || self.needs_reset {
            return;
        }
        if !MCK_HZ.contains(&self.mck_hz) {
            cx.violation("MCK must be between 12 and 36 MHz");
        }
        for (address, word) in serial::decode(cx, bytes, self.mck_hz) {
            cx.count_write();
            if address < HS_START {
                self.write_register(cx, address, word as u8);
            } else {
                self.write_memory(cx, address, word);
            }
        }
        self.store.decoder = Decoder::new(&self.store.registers.active);
        self.path.configure(&self.store.registers.active, cx.now_ns);
        self.gate_clock(cx);
    }
}
