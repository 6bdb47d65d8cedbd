//! The datasheet's worked examples. The conformance suite runs the driver against the chip model.

use super::controls as control;
use super::registers as reg;
use super::*;
use crate::{Board, Tile, Values};

/// At 10 MHz, without the dark columns and with these controls.
fn planned(controls: Values, change: impl FnOnce(&mut Settings)) -> Result<Plan, Refusal> {
    let chip = Hv7131d::new(&Board {
        clock_hz: 10_000_000,
        ccd: None,
        pins: Vec::new(),
        keys: Values::defaults(&board::keys()),
    })?;
    let mut wish = Settings::defaults(&chip);
    wish.window = Rect::new(0, 0, 642, 482);
    wish.controls.set(control::DARK_COLUMNS, false);
    wish.controls.update(&controls);
    change(&mut wish);
    Plan::new(&chip, &wish)
}

fn in_lines() -> Values {
    Values::default().with(control::EXPOSURE_UNIT, "line")
}

fn clocks(micros: f64) -> u32 {
    (micros * 10.0).round() as u32
}

#[test]
fn a_line_is_648_clocks_and_the_blank_whatever_its_width() {
    let blank = Values::default().with(control::LINE_BLANK, 10);
    let plan = planned(blank, |wish| wish.window.width = 500).unwrap();
    assert_eq!(clocks(plan.achieved.row_time_us), 500 + 158);
}

#[test]
fn the_longest_undivided_exposures_are_4_246_and_1_677_seconds() {
    let millis = |controls: Values| {
        let plan = planned(controls.with(control::DIVIDER, "1"), |wish| {
            wish.exposure_us = 1e9
        });
        (plan.unwrap().achieved.exposure_us / 1e3).floor()
    };
    assert_eq!(
        [millis(in_lines()), millis(Values::default())],
        [4246.0, 1677.0]
    );
}

#[test]
fn a_window_that_the_chip_would_cut_short_is_refused() {
    // Row start 200 and height 400 would give 287 lines.
    let refusal = planned(Values::default(), |wish| {
        wish.window = Rect::new(0, 197, 640, 400)
    });
    assert!(
        refusal
            .unwrap_err()
            .to_string()
            .ends_with("within 642x482+0+0")
    );
}

#[test]
fn idle_time_follows_only_an_exposure_beyond_the_height() {
    let frame = |lines: u32| {
        let plan = planned(in_lines(), |wish| {
            wish.exposure_us = f64::from(lines) * 64.8
        })
        .unwrap();
        assert_eq!(plan.registers.wide(reg::TIT), lines << 8);
        clocks(plan.achieved.frame_time_us)
    };
    assert_eq!([frame(400), frame(482)], [313_785; 2]);
    assert_eq!(frame(600), 313_785 + 120_832);
}

#[test]
fn the_full_picture_is_642_by_482_from_3_3() {
    let plan = planned(Values::default(), |_| ()).unwrap();
    let window = [reg::FRS, reg::FCS, reg::FWH, reg::FWW].map(|wide| plan.registers.wide(wide));
    assert_eq!(window, [3, 3, 482, 642]);
    assert_eq!(plan.achieved.layout.tile, Tile::Bggr);
}

#[test]
fn divider_codes_are_powers_of_two() {
    for (divider, code) in [(1, 0), (16, 4), (256, 8), (2048, 11)] {
        let controls = Values::default().with(control::DIVIDER, divider.to_string());
        let plan = planned(controls, |_| ()).unwrap();
        assert_eq!(plan.registers.byte(reg::TMCD), code);
        assert_eq!(clocks(plan.achieved.row_time_us), 651 * divider);
    }
}

#[test]
fn a_long_exposure_takes_the_least_divider_that_holds_it() {
    let plan = planned(Values::default(), |wish| wish.exposure_us = 5e6).unwrap();
    assert_eq!(plan.registers.byte(reg::TMCD), 2);
    assert_eq!(plan.achieved.exposure_us, 5e6);
}

#[test]
fn wide_values_go_high_byte_first() {
    let bytes: Vec<_> = reg::FRS.bytes(0x265).collect();
    assert_eq!(bytes, [(0x10, 0x02), (0x11, 0x65)]);
}

#[test]
fn gain_keeps_to_the_recommended_codes_unless_told_otherwise() {
    let code = |all: bool, gain| {
        let controls = Values::default().with(control::ALL_GAIN_CODES, all);
        let plan = planned(controls, |wish| wish.gain = gain).unwrap();
        plan.registers.byte(reg::ARCG + 1)
    };
    assert_eq!([code(false, 0.0), code(false, 99.0)], [60, 30]);
    assert_eq!([code(true, 0.0), code(true, 99.0)], [63, 0]);
}
