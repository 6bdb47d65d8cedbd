//! The window, the virtual frame and the integration time (sections 2.1.5 to 2.1.8).

use super::registers::{
    Bank, CAPTURE_MODE, CINT, INTERNAL_TIMING, SINT, SUB_SAMPLE, VCW, VRD, WCP, WCW, WRD, WRP,
};
use crate::clock::cycles_to_ns;

/// Tlim, in clocks. It also stands in for Tfc, whose formula is lost.
const CLAMP_ROW: u64 = 399;

/// What a scan depends on besides the registers.
#[derive(Clone, Copy)]
pub struct Specimen {
    pub mclk_hz: u32,
    /// Bits 5 and 4 of register 43h are cm and ptm, and not unused and cm (Table 23).
    pub has_ptm: bool,
}

/// The window's rows or columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Axis {
    pub first: u32,
    /// One less than the length.
    pub depth: u32,
    /// Sub-sampling keeps the first `pattern` of every `period`.
    pattern: u32,
    period: u32,
}

impl Axis {
    /// From the window's start.
    pub fn offsets(self) -> impl Iterator<Item = u32> {
        (0..=self.depth).filter(move |offset| offset % self.period < self.pattern)
    }

    /// What a clock that never pauses finds on the pins if each pixel comes in its own time:
    /// where one was skipped, the last that was kept.
    pub fn held_offsets(self) -> impl Iterator<Item = u32> {
        let skipped = move |offset: u32| (offset % self.period + 1).saturating_sub(self.pattern);
        (0..=self.depth).map(move |offset| offset - skipped(offset))
    }
}

#[derive(Clone, Copy)]
pub struct Scan {
    pub rows: Axis,
    pub columns: Axis,
    pub global_shutter: bool,
    /// Two if interlaced, which only the rolling shutter is (3.1).
    pub fields: u8,
    /// Sub-sampled pixels are spaced out by ptm, and HCLK runs on between them.
    pub holds_pixels: bool,
    pub vrd: u32,
    pub vcw: u32,
    pub cint: u32,
    sint: u32,
    row_clocks: u64,
    mclk_hz: u32,
}

impl Scan {
    pub fn new(bank: &Bank, Specimen { mclk_hz, has_ptm }: Specimen) -> Self {
        let pattern = 1 + u32::from(bank.bit(SUB_SAMPLE, if has_ptm { 5 } else { 4 }));
        let axis = |pointer, depth, shift: u8| Axis {
            first: bank.word(pointer),
            depth: bank.word(depth),
            pattern,
            period: pattern << (bank.byte(SUB_SAMPLE) >> shift & 3),
        };
        let pulse = |shift: u8| match bank.byte(INTERNAL_TIMING) >> shift & 0x0F {
            0 => 16,
            clocks => u64::from(clocks),
        };
        Self {
            rows: axis(WRP, WRD, 2),
            columns: axis(WCP, WCW, 0),
            global_shutter: bank.global_shutter(),
            fields: 1 + u8::from(bank.interlaced() && !bank.global_shutter()),
            holds_pixels: has_ptm && bank.bit(SUB_SAMPLE, 4) && bank.bit(CAPTURE_MODE, 2),
            vrd: bank.word(VRD),
            vcw: bank.word(VCW),
            cint: bank.word(CINT),
            sint: u32::from(bank.byte(SINT)) << 16 | bank.word(CINT),
            row_clocks: u64::from(bank.word(VCW)) + pulse(4) + pulse(0) + 19,
            mclk_hz,
        }
    }

    pub fn rows_ns(&self, rows: u32) -> u64 {
        cycles_to_ns(u64::from(rows) * self.row_clocks, self.mclk_hz)
    }

    /// By how much the frame clamp lengthens the virtual frame's last row.
    pub fn clamp_stretch_ns(&self) -> u64 {
        cycles_to_ns(CLAMP_ROW.saturating_sub(self.row_clocks), self.mclk_hz)
    }

    pub fn frame_ns(&self) -> u64 {
        self.rows_ns(self.vrd + 1) + self.clamp_stretch_ns()
    }

    /// The window's rows that the virtual frame has time for.
    pub fn rows_sent(&self) -> u32 {
        self.rows.depth.min(self.vrd) + 1
    }

    pub fn exposure_ns(&self) -> u64 {
        if self.global_shutter {
            cycles_to_ns(16 * u64::from(self.sint), self.mclk_hz)
        } else {
            self.rows_ns(self.cint.min(self.vrd) + 1)
        }
    }

    /// Whether a rolling reset that set out under `earlier` suits this frame's rows.
    pub fn continues(&self, earlier: &Self) -> bool {
        (self.rows, self.row_clocks, self.fields)
            == (earlier.rows, earlier.row_clocks, earlier.fields)
    }
}
