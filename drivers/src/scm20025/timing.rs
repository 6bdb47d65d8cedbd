//! The virtual frame and the integration time (2.1.7, 2.1.8), in clocks.

use std::ops::RangeInclusive;

use super::controls as control;
use crate::quantise::{MasterClock, nearest};
use crate::{Refusal, Settings, Shutter};

/// A row is vcw and this: shs and shr, which are 16 each, and 19.
pub const ROW_OVERHEAD: u32 = 16 + 16 + 19;
const MAX_ROW: u32 = 0x3fff + ROW_OVERHEAD;
const MAX_ROWS: u32 = 0x4000;
const SINT_CLOCKS: u32 = 16;
const MAX_SINT: u32 = 0xf_ffff;

#[derive(Debug, Clone)]
pub struct Timing {
    pub row: u32,
    /// Of the virtual frame.
    pub rows: u32,
    /// cint or sint.
    pub integration: u32,
    pub exposure: u32,
    pub frame: u32,
    pub exposure_range: RangeInclusive<u32>,
    pub full_rate_exposure: u32,
    pub frame_rates: RangeInclusive<f64>,
}

/// The smallest virtual frame that holds a window.
#[derive(Clone, Copy)]
struct Least {
    row: u32,
    rows: u32,
}

impl Least {
    /// The row length and the number of rows that come nearest to `clocks`. Rows grow longer
    /// only once there can be no more of them.
    fn split(self, clocks: f64) -> (u32, u32) {
        let row = nearest(clocks / f64::from(MAX_ROWS), self.row..=MAX_ROW);
        match row > self.row {
            true => (row, MAX_ROWS),
            false => (row, nearest(clocks / f64::from(row), 1..=MAX_ROWS)),
        }
    }

    fn frame(self) -> u32 {
        self.row * self.rows
    }
}

impl Timing {
    /// For a window that spans this many addresses, whether they are read or skipped.
    pub fn new(
        clock: MasterClock,
        (width, height): (u32, u32),
        shutter: Shutter,
        wish: &Settings,
    ) -> Result<Self, Refusal> {
        // Table 41 for the columns, 5.4.3 for the rows.
        let (margin, least_extra) = match shutter {
            Shutter::Rolling => (11, 0),
            Shutter::Global => (14, SINT_CLOCKS),
        };
        let least_row = wish.controls.read(control::ROW_CLOCKS) as u32;
        let least = Least {
            row: least_row.max(width - 1 + margin + ROW_OVERHEAD),
            rows: height + 1,
        };
        let rates = clock.rate(MAX_ROW * MAX_ROWS)..=clock.rate(least.frame() + least_extra);
        let fixed_frame = clock.frame(wish.frame_rate, &rates)?;
        let exposure = clock.clocks(wish.exposure_us);
        let mut timing = match shutter {
            Shutter::Rolling => Self::rolling(least, exposure, fixed_frame, rates),
            Shutter::Global => Self::global(least, exposure, fixed_frame, rates),
        };
        if shutter == Shutter::Rolling && wish.controls.read(control::SINGLE_FRAME) {
            timing.frame += timing.exposure;
        }
        Ok(timing)
    }

    fn rolling(
        least: Least,
        exposure: f64,
        fixed_frame: Option<f64>,
        frame_rates: RangeInclusive<f64>,
    ) -> Self {
        let (row, rows) = least.split(fixed_frame.unwrap_or(exposure));
        let rows = rows.max(least.rows);
        let exposed_rows = match fixed_frame {
            Some(_) => nearest(exposure / f64::from(row), 1..=rows),
            None => least.split(exposure).1,
        };
        let (exposure_range, full_rate_exposure) = match fixed_frame {
            Some(_) => (row..=row * rows, row * rows),
            None => (least.row..=MAX_ROW * MAX_ROWS, least.frame()),
        };
        Self {
            row,
            rows,
            integration: exposed_rows - 1,
            exposure: exposed_rows * row,
            frame: rows * row,
            exposure_range,
            full_rate_exposure,
            frame_rates,
        }
    }

    /// The exposure comes before the read-out, and blank rows fill what is left of a fixed frame.
    fn global(
        least: Least,
        exposure: f64,
        fixed_frame: Option<f64>,
        frame_rates: RangeInclusive<f64>,
    ) -> Self {
        let row = fixed_frame.map_or(least.row, |frame| least.split(frame).0);
        let max_sint = fixed_frame.map_or(MAX_SINT, |frame| {
            let spare = frame - f64::from(row * least.rows);
            nearest(spare / f64::from(SINT_CLOCKS), 1..=MAX_SINT)
        });
        let sint = nearest(exposure / f64::from(SINT_CLOCKS), 1..=max_sint);
        let (exposure, longest) = (sint * SINT_CLOCKS, max_sint * SINT_CLOCKS);
        let rows = fixed_frame.map_or(least.rows, |frame| {
            let rest = frame - f64::from(exposure);
            nearest(rest / f64::from(row), least.rows..=MAX_ROWS)
        });
        Self {
            row,
            rows,
            integration: sint,
            exposure,
            frame: exposure + rows * row,
            exposure_range: SINT_CLOCKS..=longest,
            // Any exposure slows free-running frames; this one halves their rate.
            full_rate_exposure: fixed_frame.map_or(least.frame(), |_| longest),
            frame_rates,
        }
    }
}
