//! What must hold of the registers while the chip runs.

use super::registers::{
    ADCCTRL, CONFIG, HAVG, ICTRL, ITMG, OROCPGA, ROWEXPL, Registers, SROWEXPL, TCTRL,
};
use super::timing::{Axis, CTO, Mode, Timing};
use crate::array::Array;
use crate::chip::Context;

const MAX_CLOCK_HZ: u32 = 25_000_000;

pub fn check(
    cx: &mut Context,
    registers: &Registers,
    timing: &Timing,
    array: &Array,
    clock_hz: u32,
) {
    let field = |address, shift: u8, mask: u8| u64::from(registers.byte(address) >> shift & mask);
    let inside = |axis: Axis, size| axis.first < axis.last && axis.last < size;
    let (ares, psmp) = (field(ADCCTRL, 0, 0x0F), field(TCTRL, 0, 0x1F));
    let data_clocks = field(ICTRL, 5, 3) + field(ITMG, 0, 7) + 1 + field(ITMG, 3, 3);
    cx.require_all(&[
        (
            clock_hz <= MAX_CLOCK_HZ,
            "CLK must not exceed 25 MHz (5.3.1.11)",
        ),
        (
            field(CONFIG, 0, 3) != 3,
            "MODE 3 of CONFIG is reserved (2.2.24)",
        ),
        (
            (8..=10).contains(&ares),
            "ARES must be 8, 9 or 10 bits (2.2.10)",
        ),
        (
            timing.converts,
            "this chip needs ASTRT 3, and a column period of 14 clocks or more",
        ),
        (psmp >= 4, "PSMP must be 4 to 31 (2.2.15)"),
        (
            psmp + CTO + 1 >= ares,
            "PSMP + 5 must reach the ADC's resolution (2.2.15)",
        ),
        (
            inside(timing.rows, array.height),
            "the window's rows must ascend within the array (2.2.13)",
        ),
        (
            inside(timing.columns, array.width),
            "the window's columns must ascend within the array (2.2.14)",
        ),
        (
            timing.mode != Mode::Normal || timing.srowexp_limit().is_some(),
            "in normal mode the window must be at least MINC columns wide (Table 31)",
        ),
        (
            !timing.has_exposure_error(),
            "SROWEXP must not exceed CP - MNCT x CT - 1 (Table 32)",
        ),
        (
            2 * data_clocks <= timing.ct,
            "two pixels' data setup, DRDY pulse and hold must fit in CT (4.1.4)",
        ),
        (
            !registers.has(ICTRL, HAVG) || timing.columns.processed().is_multiple_of(4),
            "averaging needs a multiple of four columns read (4.1.10)",
        ),
    ]);
    let exposure_registers = match timing.mode {
        Mode::Normal => ROWEXPL..SROWEXPL + 2,
        Mode::Shutter => ROWEXPL..SROWEXPL,
        Mode::Accumulation => ROWEXPL..ROWEXPL,
    };
    for address in (ADCCTRL..=OROCPGA)
        .chain(exposure_registers)
        .chain([ITMG, CONFIG])
        .filter(|&address| !registers.was_written(address))
    {
        cx.violation(format!(
            "register {address:#04x} must be written between a reset and RUN (3.1)"
        ));
    }
}
