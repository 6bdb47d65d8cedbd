//! What must hold of the registers.

use super::analog::references_mv;
use super::registers::Bank;
use super::scan::Scan;
use super::{COLUMNS, ROWS};
use crate::chip::Context;

const CENTRE_MV: i32 = 1250;
/// Twice the error of the reset values.
const CENTRE_TOLERANCE_MV: i32 = 50;
/// Section 5.4.2.
const MAX_ROW_VALUE: u32 = 292;

/// There is no commit bit, so a frame may latch the state after any write.
pub fn check_state(cx: &mut Context, bank: &Bank, scan: &Scan) {
    let (rows, columns) = (scan.rows, scan.columns);
    let margin = if scan.global_shutter { 14 } else { 11 };
    let (low, high) = references_mv(bank);
    cx.require_all(&[
        (
            rows.first.max(rows.depth) <= MAX_ROW_VALUE && rows.first + rows.depth < ROWS,
            "wrp and wrd must not exceed 292, nor the window pass row 295 (5.4.2)",
        ),
        (
            columns.first + columns.depth < COLUMNS,
            "the window must not pass column 383 (5.4.2)",
        ),
        (scan.vrd > rows.depth, "vrd must exceed wrd (5.4.3)"),
        (
            scan.vcw >= columns.depth + margin,
            "vcw must be at least wcw + 11, or wcw + 14 in SFCM (Table 41)",
        ),
        (
            scan.global_shutter || scan.cint <= scan.vrd,
            "cint must not exceed vrd (2.1.1)",
        ),
        (
            !(bank.interlaced() && scan.global_shutter),
            "SFCM must be progressive: only CFCM has an interlaced output (3.1)",
        ),
        (
            low <= CENTRE_MV && CENTRE_MV <= high && low < high,
            "the ADC references must not meet, nor pass 1.25 V (2.2.5)",
        ),
    ]);
}

/// The two references take a write each, so this can hold only before and after the pair.
pub fn check_centred(cx: &mut Context, bank: &Bank) {
    let (low, high) = references_mv(bank);
    if (low.midpoint(high) - CENTRE_MV).abs() > CENTRE_TOLERANCE_MV {
        cx.violation("the ADC references must be centred on 1.25 V (5.1.2)");
    }
}
