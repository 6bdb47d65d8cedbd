//! Motorola SCM20025: 352x288, 8 bits, rolling or global shutter, on I2C.

mod analog;
mod registers;
mod rules;
mod scan;
mod sequencer;

use registers::{Bank, CAPTURE_MODE, GLOBAL_DOVA, INTERNAL_TIMING, NRV, PRV, RESET_CONTROL};
use scan::{Scan, Specimen};
use sequencer::Sequencer;

use crate::array::Array;
use crate::chip::{Chip, Context, Pin, Setup};
use crate::figures::electrons_per_second;
use crate::{Figures, FilterPattern, Rect};

const ADDRESS: u8 = 0x38;
const COLUMNS: u32 = 384;
const ROWS: u32 = 296;
const DARK_COLUMNS: u32 = 16;
const DARK_ROWS: u32 = 4;
/// Section 2.3.1: the shortest INIT pulse, and the wait after it.
const INIT_NS: u64 = 1_000_000;
const INTERNAL_TIMING_RULE: &str = "the internal timing register (0x60) must be written 0 (2.3.4)";
const ONE_REGISTER_RULE: &str = "a transfer carries one register between START and STOP (6.1)";

/// Section 7.0, for the monochrome part.
const FIGURES: Figures = Figures {
    volts_per_lux_second: 3.0,
    // The references' 1.27 V, ahead of the fixed gain of 2 (2.2.4).
    full_scale_volts: 0.635,
    // 42 dB above the noise floor of 70 electrons.
    full_scale_electrons: 8_800.0,
    // 0.14 µJ/cm² at 550 nm on a pixel of 7.8 µm, at a quantum efficiency of 18%.
    full_well_electrons: 42_500.0,
    // What the dark pattern leaves of the noise floor.
    read_noise_electrons: 60.5,
    dark_electrons_per_second: electrons_per_second(0.2, 7.8),
    offset_pattern: 0.004,
    // 12% from peak to peak among 10 000 pixels, which span 7.7 standard deviations.
    response_pattern: 0.12 / 7.7,
    filter_peaks: Some([12.0, 11.0, 8.0]),
};

#[derive(Clone)]
pub(crate) struct Scm20025 {
    tile: FilterPattern,
    specimen: Specimen,
    other_addresses: bool,
    /// The sequencer has the shadows.
    registers: Bank,
    /// Whether the host has chosen a capture mode since the registers were reset.
    set_up: bool,
    transfer: Transfer,
    init: Init,
    sync_pin: bool,
    sequencer: Option<Sequencer>,
}

#[derive(Clone, Copy)]
enum Transfer {
    Idle,
    AwaitsRegister,
    AwaitsData(u8),
    Sends(u8),
    Done,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Init {
    Held { since_ns: u64 },
    StartingUp { until_ns: u64 },
    Done,
}

impl Scm20025 {
    pub fn power_up(setup: &Setup, cx: &Context, tile: FilterPattern) -> Box<dyn Chip> {
        let mut chip = Self {
            tile,
            specimen: Specimen {
                mclk_hz: setup.clock_hz,
                has_ptm: setup.options.deviations.other_sampling_bits,
            },
            other_addresses: setup.options.deviations.other_addresses,
            registers: Bank::at_reset(),
            set_up: false,
            transfer: Transfer::Idle,
            init: Init::Done,
            sync_pin: false,
            sequencer: None,
        };
        chip.start_or_stop(cx);
        Box::new(chip)
    }

    /// Section 6.0, and M2 and M6 of the bus timing: 8 MCLK periods low and 4 high.
    fn max_bus_hz(&self) -> u32 {
        (self.specimen.mclk_hz / 12).min(100_000)
    }

    /// The place in Table 2 of a register on the bus. Tables 20 and 21 have the offsets one higher.
    fn mapped(&self, address: u8) -> u8 {
        match address {
            GLOBAL_DOVA if self.other_addresses => 0x2B,
            0x23..=0x2B if self.other_addresses => address - 1,
            _ => address,
        }
    }

    fn reset_registers(&mut self) {
        self.registers = Bank::at_reset();
        self.set_up = false;
    }

    fn start_or_stop(&mut self, cx: &Context) {
        let registers = &self.registers;
        if self.init != Init::Done || registers.in_standby() || registers.byte(RESET_CONTROL) != 0 {
            self.sequencer = None;
        } else if self.sequencer.is_none() {
            self.sequencer = Some(Sequencer::start(registers, self.specimen, cx.now_ns));
        }
    }

    fn write(&mut self, cx: &mut Context, address: u8, value: u8) {
        cx.count_write();
        match address {
            RESET_CONTROL if value & 1 == 1 => self.reset_registers(),
            RESET_CONTROL => {}
            _ if self.registers.bit(RESET_CONTROL, 0) => {
                return cx
                    .violation("a write is lost while sit holds the registers reset (Table 15)");
            }
            CAPTURE_MODE => self.set_up = true,
            INTERNAL_TIMING if value != 0 => cx.violation(INTERNAL_TIMING_RULE),
            _ => {}
        }
        let changed = self.registers.byte(address) != value;
        self.registers.write(cx, address, value);
        self.start_or_stop(cx);
        if let Some(sequencer) = &mut self.sequencer {
            sequencer.follow(&self.registers, address, changed, cx.now_ns);
            let scan = Scan::new(&self.registers, self.specimen);
            rules::check_state(cx, &self.registers, &scan);
            if !matches!(address, NRV | PRV) {
                rules::check_centred(cx, &self.registers);
            }
        }
    }

    fn drive_init(&mut self, cx: &mut Context, high: bool) {
        match (self.init, high) {
            (Init::Held { since_ns }, false) => {
                if cx.now_ns - since_ns < INIT_NS {
                    cx.violation("INIT must be high for 1 ms (2.3.1)");
                }
                self.init = Init::StartingUp {
                    until_ns: cx.now_ns + INIT_NS,
                };
            }
            (Init::StartingUp { .. } | Init::Done, true) => {
                self.init = Init::Held {
                    since_ns: cx.now_ns,
                };
                self.reset_registers();
                self.start_or_stop(cx);
            }
            _ => {}
        }
    }
}

impl Chip for Scm20025 {
    fn array(&self) -> Array {
        Array {
            width: COLUMNS,
            height: ROWS,
            lit: Rect::new(
                DARK_COLUMNS,
                DARK_ROWS,
                COLUMNS - DARK_COLUMNS,
                ROWS - DARK_ROWS,
            ),
            picture: Rect::new(26, 8, 352, 288),
            tile: self.tile,
        }
    }

    fn figures(&self) -> Figures {
        // A colour part takes 0.3 µJ/cm² to saturate.
        let passed = if self.tile == FilterPattern::MONO {
            1.0
        } else {
            0.14 / 0.3
        };
        Figures {
            volts_per_lux_second: passed * FIGURES.volts_per_lux_second,
            ..FIGURES
        }
    }

    fn default_bus_hz(&self) -> u32 {
        self.max_bus_hz()
    }

    fn next_event_ns(&self) -> Option<u64> {
        match self.init {
            Init::StartingUp { until_ns } => Some(until_ns),
            _ => self.sequencer.as_ref()?.next_event_ns(),
        }
    }

    fn run_event(&mut self, cx: &mut Context) {
        let Some(sequencer) = &mut self.sequencer else {
            self.init = Init::Done;
            return self.start_or_stop(cx);
        };
        cx.require_all(&[
            (
                (1_000_000..=13_500_000).contains(&self.specimen.mclk_hz),
                "MCLK must be 1 to 13.5 MHz (7.0)",
            ),
            (
                !self.set_up || self.registers.byte(INTERNAL_TIMING) == 0,
                INTERNAL_TIMING_RULE,
            ),
        ]);
        sequencer.run_event(cx, &self.registers);
    }

    fn peek(&self, address: u16) -> Option<u32> {
        Some(
            self.registers
                .byte(self.mapped(address.try_into().ok()?))
                .into(),
        )
    }

    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool) {
        match pin {
            Pin::Reset => self.drive_init(cx, high),
            Pin::Trigger => {
                let was_high = std::mem::replace(&mut self.sync_pin, high);
                if let Some(sequencer) = self.sequencer.as_mut().filter(|_| high && !was_high) {
                    sequencer.sync(&self.registers, cx.now_ns);
                }
            }
            Pin::Standby | Pin::Enable | Pin::Rload => {}
        }
    }

    fn i2c_start(&mut self, cx: &mut Context, address: u8, read: bool, repeated: bool) -> bool {
        if address != ADDRESS || matches!(self.init, Init::Held { .. }) {
            return false;
        }
        cx.require_all(&[
            (
                self.init == Init::Done,
                "the chip must be left alone for 1 ms after INIT (2.3.1)",
            ),
            (
                cx.bus_hz <= self.max_bus_hz(),
                "SCLK must not exceed 100 kHz, nor MCLK / 12 (6.0, 7.0)",
            ),
            (read || !repeated, ONE_REGISTER_RULE),
        ]);
        self.transfer = match (read, self.transfer) {
            (false, _) => Transfer::AwaitsRegister,
            (true, Transfer::AwaitsData(register)) => Transfer::Sends(register),
            (true, _) => Transfer::Idle,
        };
        true
    }

    fn i2c_write(&mut self, cx: &mut Context, byte: u8) -> bool {
        match std::mem::replace(&mut self.transfer, Transfer::Done) {
            Transfer::AwaitsRegister => self.transfer = Transfer::AwaitsData(self.mapped(byte)),
            Transfer::AwaitsData(register) => self.write(cx, register, byte),
            _ => cx.violation(ONE_REGISTER_RULE),
        }
        true
    }

    fn i2c_read(&mut self, cx: &mut Context) -> u8 {
        match std::mem::replace(&mut self.transfer, Transfer::Done) {
            Transfer::Sends(register) => return self.registers.byte(register),
            Transfer::Done => cx.violation(ONE_REGISTER_RULE),
            _ => cx.violation("a read must follow its register address by a repeated START (6.10)"),
        }
        0xFF
    }

    fn i2c_stop(&mut self, _cx: &mut Context) {
        self.transfer = Transfer::Idle;
    }
}
