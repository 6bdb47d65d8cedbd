//! The scan window, and the row, frame and exposure lengths ("Frame Rate and Exposure Control").

use std::ops::RangeInclusive;

use super::board::Kac;
use super::controls;
use crate::{Rect, Refusal, Settings};

const ARRAY: (u32, u32) = (768, 488);
const ROW_OPERATION_CLOCKS: u32 = 206;
/// A slave's row is at least this, plus its columns ("Synchronization Signals in Slave Mode").
const SLAVE_ROW_CLOCKS: u32 = 420;
const BLACK_ROWS: u32 = 8;
/// Scanned above and below the picture, so that rows which are never reset do not bloom into it.
const SPARE_ROWS: u32 = 4;
const MAX_RDELAY: u32 = 8191;
const MAX_FDELAY: u32 = 16383;
const MAX_SNAPIT: u32 = 32767;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Video,
    /// Integrates for one frame time.
    Snapshot,
    /// Integrates while Extsync holds a shutter open.
    ExternalShutter,
}

#[derive(Debug, Clone)]
pub struct Scan {
    pub window: Rect,
    pub scanned_rows: RangeInclusive<u32>,
    pub skips_columns: bool,
    pub skips_rows: bool,
    pub width: u32,
    pub height: u32,
    /// The datasheet's Nrows.
    rows: u32,
}

impl Scan {
    pub fn new(wish: &Settings) -> Result<Self, Refusal> {
        crate::check_window(wish.window, (8, 8), ARRAY)?;
        let skips_columns = wish.controls.read(controls::COLUMNS) != controls::Columns::All;
        let skips_rows = wish.controls.read(controls::SKIPS_ROWS);
        // 4:2 sub-sampling works on groups of four.
        let whole_groups = |size: u32, skips| if skips { size / 4 * 4 } else { size };
        let halved = |size: u32, skips| size >> u32::from(skips);
        let window = Rect {
            width: whole_groups(wish.window.width, skips_columns),
            height: whole_groups(wish.window.height, skips_rows),
            ..wish.window
        };
        let spare = |room: u32| whole_groups(room.min(SPARE_ROWS), skips_rows);
        let end = window.y + window.height;
        let (first, last) = (window.y - spare(window.y), end + spare(ARRAY.1 - end) - 1);
        Ok(Self {
            window,
            scanned_rows: first..=last,
            skips_columns,
            skips_rows,
            width: halved(window.width, skips_columns),
            height: halved(window.height, skips_rows),
            rows: halved(last - first + 1, skips_rows),
        })
    }
}

/// Lengths are in Hclk periods or in rows.
#[derive(Debug, Clone)]
pub struct Timing {
    pub row_clocks: u32,
    pub rdelay: u32,
    pub fdelay: u32,
    pub itime: u32,
    pub iline: u32,
    pub snapit: u32,
    pub frame_clocks: f64,
    pub exposure_clocks: f64,
    pub exposure_range: RangeInclusive<f64>,
    pub full_rate_exposure: f64,
    pub frame_rate_range: RangeInclusive<f64>,
}

impl Timing {
    pub fn new(chip: &Kac, scan: &Scan, mode: Mode, wish: &Settings) -> Result<Self, Refusal> {
        let rows = RowLengths::new(chip, scan, wish);
        let busy_rows = scan.rows + BLACK_ROWS;
        let rate = |row: u32, fdelay: u32| chip.hclk.rate(product(row, busy_rows + fdelay));
        let frame_rate_range = rate(rows.longest, MAX_FDELAY)..=rate(rows.shortest, 0);
        let exposure = chip.hclk.clocks(wish.exposure_us);
        // The row length and Fdelay that come nearest to a frame of `clocks`.
        let frame_of = |clocks: f64| {
            let row = rows.to_cover(clocks, busy_rows + MAX_FDELAY);
            (
                row,
                count(clocks, row, busy_rows..=busy_rows + MAX_FDELAY) - busy_rows,
            )
        };
        let fixed_frame = chip
            .hclk
            .frame(wish.frame_rate, &frame_rate_range)?
            .map(frame_of);

        // Snapshots have an Itime of 0, as drivers on real chips set it.
        let (mut itime, mut iline, mut snapit) = (0, 0, 0);
        let (row, fdelay, exposure_clocks, exposure_range, full_rate_exposure);
        match mode {
            Mode::Video => {
                let most_rows = scan.rows + fixed_frame.map_or(MAX_FDELAY, |(_, fdelay)| fdelay);
                row =
                    fixed_frame.map_or_else(|| rows.to_cover(exposure, most_rows), |(row, _)| row);
                (itime, iline) = integration(chip, exposure, row, most_rows);
                fdelay = fixed_frame.map_or(itime.saturating_sub(scan.rows), |(_, fdelay)| fdelay);
                exposure_clocks = f64::from(itime * row - iline);
                let (least_row, most_row) =
                    fixed_frame.map_or((rows.shortest, rows.longest), |_| (row, row));
                exposure_range = f64::from(least_row - longest_iline(chip, least_row))
                    ..=product(most_row, most_rows);
                full_rate_exposure = fixed_frame.map_or(product(rows.shortest, scan.rows), |_| {
                    product(row, most_rows)
                });
            }
            Mode::Snapshot => {
                (row, fdelay) = frame_of(exposure);
                exposure_clocks = product(row, busy_rows + fdelay);
                exposure_range = product(rows.shortest, busy_rows)
                    ..=product(rows.longest, busy_rows + MAX_FDELAY);
                full_rate_exposure = *exposure_range.start();
            }
            Mode::ExternalShutter => {
                (row, fdelay) = (rows.to_cover(exposure, MAX_SNAPIT), 0);
                snapit = count(exposure, row, 1..=MAX_SNAPIT);
                exposure_clocks = product(row, snapit);
                exposure_range = f64::from(rows.shortest)..=product(rows.longest, MAX_SNAPIT);
                full_rate_exposure = product(rows.shortest, busy_rows);
            }
        }

        let mut frame_clocks = product(row, busy_rows + fdelay);
        if mode != Mode::Video {
            // Figures 51 and 52: the resets, the integration, then the read-out.
            frame_clocks = frame_clocks
                * (wish.controls.read(controls::SNAPSHOT_RESETS) as f64 + 1.0)
                + exposure_clocks;
        }
        Ok(Self {
            row_clocks: row,
            rdelay: row - rows.bare,
            fdelay,
            itime,
            iline,
            snapit,
            frame_clocks,
            exposure_clocks,
            exposure_range,
            full_rate_exposure,
            frame_rate_range,
        })
    }
}

struct RowLengths {
    /// With no Rdelay.
    bare: u32,
    shortest: u32,
    longest: u32,
}

impl RowLengths {
    fn new(chip: &Kac, scan: &Scan, wish: &Settings) -> Self {
        let bare = ROW_OPERATION_CLOCKS + scan.width;
        let for_slave = if chip.slave {
            SLAVE_ROW_CLOCKS + scan.window.width
        } else {
            0
        };
        // A knee's partial-line reset must fall within its row.
        let for_knees = controls::KNEE_CLOCKS.map(|knee| wish.controls.read(knee) as u32 + 1);
        let delayed = bare + wish.controls.read(controls::ROW_DELAY) as u32;
        let shortest = for_knees.into_iter().fold(delayed.max(for_slave), u32::max);
        Self {
            bare,
            shortest,
            longest: bare + MAX_RDELAY,
        }
    }

    /// A row so long that `rows` of them last `clocks`. It grows by doubling, because each
    /// change of the row length spoils a frame.
    fn to_cover(&self, clocks: f64, rows: u32) -> u32 {
        let mut row = self.shortest;
        while row < self.longest && product(row, rows) < clocks.round() {
            row = (row * 2).min(self.longest);
        }
        row
    }
}

fn product(row_clocks: u32, rows: u32) -> f64 {
    f64::from(row_clocks) * f64::from(rows)
}

fn count(clocks: f64, row: u32, legal: RangeInclusive<u32>) -> u32 {
    ((clocks / f64::from(row)).round() as u32).clamp(*legal.start(), *legal.end())
}

fn longest_iline(chip: &Kac, row: u32) -> u32 {
    chip.max_iline.min(row - 1)
}

/// Itime, and the clocks that partial-line integration takes off it.
fn integration(chip: &Kac, exposure_clocks: f64, row: u32, most_rows: u32) -> (u32, u32) {
    let clocks = (exposure_clocks.round() as u32).clamp(1, row * most_rows);
    let itime = clocks.div_ceil(row);
    let excess = itime * row - clocks;
    let iline = excess.min(longest_iline(chip, row));
    // In rows longer than the field can span, the row below may be nearer.
    if itime > 1 && row - excess < excess - iline {
        (itime - 1, 0)
    } else {
        (itime, iline)
    }
}
