//! HP HDCS-2000/2100 (VGA) and HDCS-1000/1100 (CIF): 10 bits, on I2C or a UART.

mod capture;
mod output;
mod registers;
mod rules;
mod serial;
mod timing;

use capture::Capture;
use registers::{
    CC, CFC, CONFIG, CONTROL, ERECPGA, FC, IDENT, IMASK, OROCPGA, RF, RST, RUN, Registers, SFC,
    SLP, STATUS, defined_bits,
};
use serial::{CLOCKS_PER_TCLK, Serial};
use timing::Timing;

use crate::array::Array;
use crate::chip::{Chip, Context, Pin, Setup};
use crate::clock::cycles_to_ns;
use crate::figures::{
    ADC_SHARE_OF_WELL, USUAL_FILTER_PEAKS, USUAL_OFFSET_PATTERN, USUAL_RESPONSE_PATTERN,
    electrons_per_second,
};
use crate::{Deviations, Figures, FilterPattern, Rect};

/// Table 37: the picture has a lit border, and dark pixels around that.
const BORDER: u32 = 4;
const DARK: u32 = 8;

/// Table 1.
pub(super) const FIGURES: Figures = Figures {
    volts_per_lux_second: 1.1,
    full_scale_volts: 1.3 * ADC_SHARE_OF_WELL,
    full_scale_electrons: 81_000.0 * ADC_SHARE_OF_WELL,
    full_well_electrons: 81_000.0,
    read_noise_electrons: 40.0,
    dark_electrons_per_second: electrons_per_second(0.1, 9.0),
    offset_pattern: USUAL_OFFSET_PATTERN,
    response_pattern: USUAL_RESPONSE_PATTERN,
    filter_peaks: Some(USUAL_FILTER_PEAKS),
};

#[derive(Clone, Copy)]
pub(crate) enum Size {
    Vga,
    Cif,
}

#[derive(Clone)]
pub(crate) struct Hdcs {
    array: Array,
    clock_hz: u32,
    /// The IMODE strap.
    uart: bool,
    /// What the count byte leaves out: one byte by Table 41, none by 5.4.3.
    uncounted: u16,
    deviations: Deviations,
    registers: Registers,
    serial: Serial,
    /// When nRST went low.
    reset_since_ns: Option<u64>,
    in_standby: bool,
    capture: Option<Capture>,
}

impl Hdcs {
    pub fn power_up(setup: &Setup, size: Size, tile: FilterPattern) -> Box<dyn Chip> {
        let (width, height, ident) = match size {
            Size::Vga => (640, 480, 0x00),
            Size::Cif => (352, 288, 0x08),
        };
        let margin = DARK + BORDER;
        let registers = Registers::at_reset(ident);
        Box::new(Self {
            array: Array {
                width: width + 2 * margin,
                height: height + 2 * margin,
                lit: Rect::new(DARK, DARK, width + 2 * BORDER, height + 2 * BORDER),
                picture: Rect::new(margin, margin, width, height),
                tile,
            },
            clock_hz: setup.clock_hz,
            uart: setup.options.uart,
            uncounted: (!setup.options.uart_counts_n).into(),
            deviations: setup.options.deviations.clone(),
            serial: Serial::new(&registers),
            registers,
            reset_since_ns: None,
            in_standby: false,
            capture: None,
        })
    }

    /// Whether a pin keeps the chip, and its serial interface, from working.
    fn is_held(&self) -> bool {
        self.reset_since_ns.is_some() || self.in_standby
    }

    fn reset(&mut self) {
        self.capture = None;
        self.registers = Registers::at_reset(self.registers.byte(IDENT));
    }

    fn write(&mut self, cx: &mut Context, address: u8, value: u8) {
        cx.count_write();
        self.raise_flags(cx.now_ns);
        let Some(defined) = defined_bits(address).filter(|_| address != IDENT) else {
            return cx.violation(format!("register {address:#04x} cannot be written (2.1)"));
        };
        if value & !defined != 0 && address != STATUS {
            cx.violation(format!(
                "the reserved bits of register {address:#04x} must be 0 (2.2)"
            ));
        }
        match address {
            CONTROL => self.control(cx, value & defined),
            _ if self.registers.has(CONTROL, RST | SLP) => {
                cx.violation("only CONTROL can be written while RST or SLP is set (6.2)");
            }
            STATUS => self.registers.clear(STATUS, value & !RF),
            _ => {
                self.registers.store(address, value & defined);
                self.disturb_capture(cx, address);
            }
        }
    }

    /// There are no shadow registers, and the datasheet has all settings made ahead of RUN.
    fn disturb_capture(&mut self, cx: &mut Context, address: u8) {
        let Some(capture) = &mut self.capture else {
            return;
        };
        match address {
            ERECPGA..=OROCPGA => capture.set_gains(cx.now_ns, self.registers.gains()),
            IMASK => {}
            _ => {
                capture.spoil();
                cx.violation(format!(
                    "register {address:#04x} may be written only once the run flag is clear (4.4)"
                ));
            }
        }
    }

    fn control(&mut self, cx: &mut Context, value: u8) {
        let was_running = self.registers.has(CONTROL, RUN);
        if value & (RST | SLP) != 0 {
            self.capture = None;
            self.registers.clear(STATUS, RF);
            // Section 5.3.1.11: the registers survive sleep, unless RST is set as well.
            if value & (RST | SLP) == RST | SLP {
                self.reset();
            }
            return self.registers.store(CONTROL, value & !RUN);
        }
        self.registers.store(CONTROL, value);
        match (value & RUN != 0, &self.capture) {
            (true, None) => {
                let timing = Timing::new(&self.registers, &self.deviations);
                self.capture = Some(Capture::new(
                    &self.registers,
                    timing,
                    self.clock_hz,
                    cx.now_ns,
                ));
                self.registers.set(STATUS, RF);
                rules::check(cx, &self.registers, &timing, &self.array, self.clock_hz);
            }
            (true, Some(_)) if !was_running => {
                cx.violation("RUN may be set again only once the run flag is clear (4.4)");
                self.registers.clear(CONTROL, RUN);
            }
            (false, Some(_)) if !self.registers.has(CONFIG, SFC) => self.complete_capture(),
            _ => {}
        }
    }

    fn raise_flags(&mut self, now_ns: u64) {
        if let Some(capture) = &mut self.capture {
            self.registers.set(STATUS, capture.new_flags(now_ns));
        }
    }

    fn complete_capture(&mut self) {
        self.capture = None;
        self.registers.clear(CONTROL, RUN);
        self.registers.clear(STATUS, RF);
        self.registers.set(STATUS, CC);
    }

    fn drive_reset(&mut self, cx: &mut Context, high: bool) {
        if !high {
            self.reset_since_ns.get_or_insert(cx.now_ns);
        } else if let Some(since_ns) = self.reset_since_ns.take()
            && cx.now_ns - since_ns < cycles_to_ns(8, self.clock_hz).max(1000)
        {
            cx.violation("nRST must be low for 1 us and 8 clocks (6.1)");
        }
    }
}

impl Chip for Hdcs {
    fn array(&self) -> Array {
        self.array
    }

    fn figures(&self) -> Figures {
        FIGURES
    }

    fn default_bus_hz(&self) -> u32 {
        (self.clock_hz / CLOCKS_PER_TCLK).min(100_000)
    }

    fn next_event_ns(&self) -> Option<u64> {
        self.capture.as_ref().map(Capture::frame_end_ns)
    }

    fn run_event(&mut self, cx: &mut Context) {
        self.raise_flags(cx.now_ns);
        let Some(capture) = &mut self.capture else {
            return;
        };
        cx.emit(capture.readout());
        self.registers.set(STATUS, FC);
        if self.registers.has(CONTROL, RUN) && self.registers.has(CONFIG, CFC) {
            capture.begin_next_frame();
        } else {
            self.complete_capture();
        }
    }

    fn peek(&self, address: u16) -> Option<u32> {
        let address = address.try_into().ok()?;
        defined_bits(address).map(|_| self.registers.byte(address).into())
    }

    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool) {
        match pin {
            Pin::Reset => self.drive_reset(cx, high),
            Pin::Standby => self.in_standby = !high,
            Pin::Enable | Pin::Trigger | Pin::Rload => return,
        }
        if self.reset_since_ns.is_some() && self.in_standby {
            cx.violation("nRST and nSTBY must not be low together (6.1)");
        }
        if self.is_held() {
            self.reset();
            self.serial = Serial::new(&self.registers);
        }
    }

    fn i2c_start(&mut self, cx: &mut Context, address: u8, read: bool, _repeated: bool) -> bool {
        self.on_i2c_start(cx, address, read)
    }

    fn i2c_write(&mut self, cx: &mut Context, byte: u8) -> bool {
        self.on_i2c_write(cx, byte);
        true
    }

    fn i2c_read(&mut self, cx: &mut Context) -> u8 {
        self.read_next(cx)
    }

    fn uart_receive(&mut self, cx: &mut Context, byte: u8, baud: u32) {
        self.on_character(cx, byte, baud);
    }
}
