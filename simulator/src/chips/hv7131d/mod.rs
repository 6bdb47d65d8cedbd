//! Hynix HV7131D: 648x488, 8 bits, rolling shutter, on I2C.
//!
//! The datasheet's sections have no numbers, so rules cite their headings.

mod analog;
mod frame;
mod registers;
mod scan;

use analog::{Analog, OutputType};
use frame::FrameInProgress;
use registers::{MODE_A, Registers, SINGLE_SHOT, TITM, TITU};
use scan::{COLUMNS, ROWS, Scan};

use crate::array::Array;
use crate::chip::{Chip, Context, Pin, Setup};
use crate::clock::cycles_to_ns;
use crate::figures::ADC_SHARE_OF_WELL;
use crate::history::History;
use crate::{Figures, FilterPattern, Rect};

const ADDRESS: u8 = 0x11;
const MAX_BUS_HZ: u32 = 400_000;
const MAX_MCLK_HZ: u32 = 15_000_000;

/// The datasheet counts no electrons, so these and the noise are the HDCS's, a chip of the same years.
const ELECTRONS_PER_VOLT: f32 = 1.0 / 16e-6;
const SATURATION_VOLTS: f32 = 1.25;
/// "Electro-Optical Characteristics". The dark signal is 5 mV in 50 ms, at 40 °C.
const FIGURES: Figures = Figures {
    volts_per_lux_second: 3.15,
    full_scale_volts: SATURATION_VOLTS * ADC_SHARE_OF_WELL,
    full_scale_electrons: SATURATION_VOLTS * ADC_SHARE_OF_WELL * ELECTRONS_PER_VOLT,
    full_well_electrons: SATURATION_VOLTS * ELECTRONS_PER_VOLT,
    dark_electrons_per_second: 0.005 / 0.05 * ELECTRONS_PER_VOLT,
    ..super::hdcs::FIGURES
};

#[derive(Clone)]
pub(crate) struct Hv7131d {
    mclk_hz: u32,
    lines_at: u8,
    registers: Registers,
    transfer: Transfer,
    pointer: u8,
    /// The addresses and values of this transfer, which act together when it ends.
    staged: Vec<(u8, u8)>,
    /// When RESET went low.
    reset_since_ns: Option<u64>,
    enabled: bool,
    enable_changed_ns: Option<u64>,
    state: State,
    analog: History<Analog>,
    exposure_ns: History<u64>,
    /// The window whose rows are being reset.
    integrating: Rect,
    /// The last frame's counts, which show at the next VSYNC.
    counts: [u32; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Transfer {
    Idle,
    AwaitsAddress,
    HasAddress,
}

#[derive(Clone, Copy)]
enum State {
    Stopped,
    /// The first row gathers light.
    Starting {
        until_ns: u64,
    },
    Reading(FrameInProgress),
    IdleSlot {
        until_ns: u64,
    },
    AfterSingleShot,
}

impl Hv7131d {
    pub fn power_up(setup: &Setup, cx: &mut Context) -> Box<dyn Chip> {
        let deviations = &setup.options.deviations;
        let registers = Registers::at_reset(deviations.identity);
        let mut chip = Self {
            mclk_hz: setup.clock_hz,
            lines_at: match deviations.lines_in_low_bytes && !deviations.other_addresses {
                true => TITM,
                false => TITU,
            },
            analog: History::new(Analog::new(&registers)),
            registers,
            transfer: Transfer::Idle,
            pointer: 0,
            staged: Vec::new(),
            reset_since_ns: None,
            enabled: true,
            enable_changed_ns: None,
            state: State::Stopped,
            exposure_ns: History::new(0),
            integrating: Rect::default(),
            counts: [0; 2],
        };
        chip.start(cx);
        Box::new(chip)
    }

    fn start(&mut self, cx: &Context) {
        let scan = Scan::new(&self.registers, self.mclk_hz, self.lines_at);
        self.analog = History::new(Analog::new(&self.registers));
        self.exposure_ns = History::new(scan.exposure_ns());
        self.integrating = scan.window;
        self.state = State::Starting {
            until_ns: cx.now_ns + scan.exposure_ns(),
        };
    }

    fn begin_frame(&mut self, cx: &mut Context) {
        let scan = Scan::new(&self.registers, self.mclk_hz, self.lines_at);
        cx.require_all(&[
            (
                self.mclk_hz <= MAX_MCLK_HZ,
                "MCLK must not exceed 15 MHz (AC Operating Conditions)",
            ),
            (
                scan.is_on_the_array(),
                "the window must have pixels, and its columns must lie on the array \
                 (Frame Size Control Registers)",
            ),
        ]);
        self.registers.show_counts(self.counts);
        self.exposure_ns.set(cx.now_ns, scan.exposure_ns());
        let earlier = std::mem::replace(&mut self.integrating, scan.window);
        self.state = State::Reading(FrameInProgress {
            start_ns: cx.now_ns,
            scan,
            output: OutputType::new(&self.registers),
            panned: (earlier.y, earlier.height) != (scan.window.y, scan.window.height),
        });
    }

    fn commit(&mut self, cx: &mut Context) {
        for (address, value) in std::mem::take(&mut self.staged) {
            self.registers.write(cx, address, value);
        }
        self.analog.set(cx.now_ns, Analog::new(&self.registers));
        if matches!(self.state, State::AfterSingleShot) && !self.registers.mode(SINGLE_SHOT) {
            self.start(cx);
        }
    }

    fn step(&mut self) -> u8 {
        let next = self.pointer.wrapping_add(1);
        std::mem::replace(&mut self.pointer, next)
    }

    fn drive_reset(&mut self, cx: &mut Context, high: bool) {
        if !high {
            self.reset_since_ns.get_or_insert(cx.now_ns);
            self.registers = Registers::at_reset(self.registers.byte(MODE_A));
            self.counts = [0; 2];
        } else if let Some(since_ns) = self.reset_since_ns.take()
            && cx.now_ns - since_ns < cycles_to_ns(8, self.mclk_hz)
        {
            cx.violation("RESET must be low for 8 MCLK periods (RESET Timing)");
        }
    }

    fn drive_enable(&mut self, cx: &mut Context, high: bool) {
        if std::mem::replace(&mut self.enabled, high) != high
            && let Some(since_ns) = self.enable_changed_ns.replace(cx.now_ns)
            && cx.now_ns - since_ns < cycles_to_ns(2, self.mclk_hz)
        {
            cx.violation("ENB must keep each level for 2 MCLK periods (ENB Timing)");
        }
    }
}

impl Chip for Hv7131d {
    fn array(&self) -> Array {
        Array {
            width: COLUMNS,
            height: ROWS,
            lit: Rect::new(1, 1, 646, 486),
            picture: Rect::new(3, 3, 642, 482),
            tile: FilterPattern::RGGB,
        }
    }

    fn figures(&self) -> Figures {
        FIGURES
    }

    fn default_bus_hz(&self) -> u32 {
        MAX_BUS_HZ
    }

    fn next_event_ns(&self) -> Option<u64> {
        match self.state {
            State::Stopped | State::AfterSingleShot => None,
            State::Starting { until_ns } | State::IdleSlot { until_ns } => Some(until_ns),
            State::Reading(frame) => Some(frame.end_ns()),
        }
    }

    fn run_event(&mut self, cx: &mut Context) {
        match self.state {
            State::Reading(frame) => {
                self.counts = frame.counts(&self.analog, cx.black_drift);
                cx.emit(frame.readout(&self.analog, &self.exposure_ns, cx.black_drift));
                self.state = State::IdleSlot {
                    until_ns: frame.start_ns + frame.scan.frame_ns(),
                };
            }
            State::IdleSlot { .. } if self.registers.mode(SINGLE_SHOT) => {
                self.state = State::AfterSingleShot;
            }
            State::Starting { .. } | State::IdleSlot { .. } => self.begin_frame(cx),
            State::Stopped | State::AfterSingleShot => {}
        }
    }

    fn peek(&self, address: u16) -> Option<u32> {
        Some(self.registers.byte(address.try_into().ok()?).into())
    }

    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool) {
        match pin {
            Pin::Reset => self.drive_reset(cx, high),
            Pin::Enable => self.drive_enable(cx, high),
            Pin::Standby | Pin::Trigger | Pin::Rload => {}
        }
        if !self.enabled || self.reset_since_ns.is_some() {
            self.state = State::Stopped;
        } else if matches!(self.state, State::Stopped) {
            self.start(cx);
        }
    }

    fn i2c_start(&mut self, cx: &mut Context, address: u8, read: bool, _repeated: bool) -> bool {
        if address != ADDRESS || self.reset_since_ns.is_some() {
            return false;
        }
        self.commit(cx);
        cx.require_all(&[
            (
                cx.bus_hz <= MAX_BUS_HZ,
                "SCK must not exceed 400 kHz (AC Operating Conditions)",
            ),
            (
                !read || self.transfer == Transfer::HasAddress,
                "a read must follow its sub-address by a repeated START (Reading Register Value)",
            ),
        ]);
        self.transfer = Transfer::AwaitsAddress;
        true
    }

    fn i2c_write(&mut self, _cx: &mut Context, byte: u8) -> bool {
        if self.transfer == Transfer::HasAddress {
            let address = self.step();
            self.staged.push((address, byte));
        } else {
            self.pointer = byte;
            self.transfer = Transfer::HasAddress;
        }
        true
    }

    fn i2c_read(&mut self, _cx: &mut Context) -> u8 {
        let address = self.step();
        self.registers.byte(address)
    }

    fn i2c_stop(&mut self, cx: &mut Context) {
        self.commit(cx);
        self.transfer = Transfer::Idle;
    }
}
