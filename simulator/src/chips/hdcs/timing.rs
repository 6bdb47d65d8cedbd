//! The timing equations (section 3.4.4), in clocks and under the datasheet's symbols.

use super::registers::{
    CONFIG, CSS, FWCOL, FWROW, LWCOL, LWROW, ROWEXPL, RSS, Registers, SROWEXPL, TCTRL,
};
use crate::Deviations;

/// Start overhead.
pub const TSO: u64 = 1;
/// Exposure reset.
pub const ER: u64 = 100;
/// Row sample period.
pub const RS: u64 = 186;
/// Column timing overhead.
pub const CTO: u64 = 4;
/// Column processing overhead.
const CPO: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Normal,
    Shutter,
    Accumulation,
}

/// The window's rows or columns.
#[derive(Clone, Copy)]
pub struct Axis {
    pub first: u32,
    pub last: u32,
    sub_sampled: bool,
}

impl Axis {
    fn new(first: u8, last: u8, sub_sampled: bool) -> Self {
        Self {
            first: 4 * u32::from(first),
            last: 4 * u32::from(last) + 3,
            sub_sampled,
        }
    }

    /// Figure 33: sub-sampling keeps the first two of every four.
    pub fn addresses(self) -> impl Iterator<Item = u32> {
        (self.first..=self.last).filter(move |address| !self.sub_sampled || address % 4 < 2)
    }

    /// NRP or NCP.
    pub fn processed(self) -> u64 {
        u64::from((self.last + 1).saturating_sub(self.first)) >> u8::from(self.sub_sampled)
    }
}

/// What stays the same for a whole capture process.
#[derive(Clone, Copy)]
pub struct Timing {
    pub mode: Mode,
    pub rows: Axis,
    pub columns: Axis,
    /// Column timing period.
    pub ct: u64,
    rexp: u64,
    srowexp: u64,
    /// The ADCs have the time that they need.
    pub converts: bool,
}

impl Timing {
    pub fn new(registers: &Registers, deviations: &Deviations) -> Self {
        let axis = |first, last, flag| {
            Axis::new(
                registers.byte(first),
                registers.byte(last),
                registers.has(CONFIG, flag),
            )
        };
        let tctrl = u64::from(registers.byte(TCTRL));
        let (psmp, astrt) = (tctrl & 0x1F, tctrl >> 5);
        let ct = CTO + psmp + astrt + 2;
        let halved = deviations.doubled_row_exposure && registers.has(CONFIG, RSS);
        Self {
            mode: match registers.byte(CONFIG) & 3 {
                1 => Mode::Shutter,
                2 => Mode::Accumulation,
                _ => Mode::Normal,
            },
            rows: axis(FWROW, LWROW, RSS),
            columns: axis(FWCOL, LWCOL, CSS),
            ct,
            rexp: registers.word(ROWEXPL) >> u8::from(halved),
            srowexp: registers.word(SROWEXPL),
            converts: !deviations.slow_columns || astrt == 3 && ct >= 14,
        }
    }

    /// Column processing period.
    pub fn cp(&self) -> u64 {
        CPO + self.columns.processed() * self.ct / 2
    }

    /// Row processing period.
    pub fn rp(&self) -> u64 {
        RS + self.cp()
    }

    /// `None` if the window is narrower than MINC, so that the exposure reset fits nowhere.
    pub fn srowexp_limit(&self) -> Option<u64> {
        let mnct = (ER + 5).div_ceil(self.ct);
        self.cp().checked_sub(mnct * self.ct + 1)
    }

    pub fn has_exposure_error(&self) -> bool {
        self.mode == Mode::Normal && Some(self.srowexp) > self.srowexp_limit()
    }

    /// EXP.
    pub fn exposure(&self) -> u64 {
        let whole_rows = self.rexp * self.rp();
        if self.mode != Mode::Normal {
            return whole_rows;
        }
        let nctd = self.srowexp.saturating_sub(3).div_ceil(self.ct);
        whole_rows + self.cp().saturating_sub(nctd * self.ct + ER + 5)
    }

    /// From the start of the process to the sampling of its first row: SDO less RS.
    pub fn lead_in(&self) -> u64 {
        TSO + self.gap()
            + match self.mode {
                Mode::Normal => self.cp() + self.rexp.min(self.rows.processed()) * self.rp(),
                Mode::Shutter => 0,
                Mode::Accumulation => ER + 3,
            }
    }

    /// What precedes every frame: IFD, which counts rows (Figure 29), or FRR and ED.
    pub fn gap(&self) -> u64 {
        let nrp = self.rows.processed();
        match self.mode {
            Mode::Normal => (self.rexp + 1).saturating_sub(nrp) * self.rp(),
            Mode::Shutter => nrp * (ER + 4) + self.rexp * self.rp(),
            Mode::Accumulation => 0,
        }
    }
}
