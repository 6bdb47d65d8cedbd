//! The datasheet's worked examples. The conformance suite runs the driver against the chip model.

use super::controls as control;
use super::gain::{COLOUR as COLOUR_LAW, GLOBAL, reference_code};
use super::registers as reg;
use super::*;
use crate::image::Image;
use crate::{Board, Values};

/// The examples read no dark columns.
fn plan(clock_hz: u32, change: impl FnOnce(&mut Settings)) -> Plan {
    let board = Board {
        clock_hz,
        ccd: None,
        pins: Vec::new(),
        keys: Values::defaults(&board::keys(true)),
    };
    let chip = Scm20025::new(&board).unwrap();
    let mut wish = Settings::defaults(&chip);
    wish.controls.set(control::DARK_COLUMNS, false);
    change(&mut wish);
    Plan::new(&chip, &wish).unwrap()
}

#[test]
fn the_reset_frame_runs_at_58_frames_a_second() {
    let plan = plan(12_270_000, |wish| {
        wish.controls.set(control::ROW_CLOCKS, 419);
        wish.exposure_us = 17_074.0;
    });
    let timing = [reg::VCW, reg::VRD, reg::INTEGRATION].map(|wide| plan.registers.wide(wide));
    assert_eq!(timing, [368, 499, 499]);
    assert_eq!((plan.achieved.row_time_us * 1e3).round(), 34_148.0);
    assert_eq!(plan.achieved.exposure_us, plan.achieved.frame_time_us);
    assert_eq!((1e8 / plan.achieved.frame_time_us).round(), 5857.0);
}

#[test]
fn no_row_is_shorter_than_399_clocks() {
    let plan = plan(1_000_000, |wish| wish.window.width = 16);
    assert_eq!(plan.achieved.row_time_us, 399.0);
    assert_eq!(plan.registers.wide(reg::VCW), 348);
    assert_eq!(plan.registers.0[&reg::INTERNAL_TIMING], 0);
}

#[test]
fn the_defaults_are_the_reset_window_and_port() {
    let image = plan(12_270_000, |_| ()).registers;
    let window = [reg::WRP, reg::WCP, reg::WRD, reg::WCW].map(|wide| image.wide(wide));
    assert_eq!(window, [8, 26, 287, 351]);
    let port = [reg::CAPTURE, reg::SOF, reg::VCLK, reg::OUTPUT_ENABLE];
    assert_eq!(
        port.map(|register| image.byte(register)),
        [0x2a, 0xc2, 0x98, 0xc0]
    );
}

#[test]
fn a_sint_of_499_is_650_7_microseconds() {
    let plan = plan(12_270_000, |wish| {
        wish.controls.set(control::SHUTTER, "global");
        wish.exposure_us = 650.7;
    });
    assert_eq!(plan.registers.wide(reg::INTEGRATION), 499);
    assert_eq!((plan.achieved.exposure_us * 12.27).round(), 7984.0);
    assert_eq!(plan.registers.wide(reg::VCW), 351 + 14);
}

#[test]
fn gain_spans_minus_4_59_to_23_98_decibels() {
    let centibels = |gain: f64| (2000.0 * gain.log10()).round();
    let range = plan(12_270_000, |_| ()).achieved.gain_range;
    assert_eq!(
        [centibels(*range.start()), centibels(*range.end())],
        [-459.0, 2398.0]
    );
    assert_eq!((COLOUR_LAW.gain(2) * GLOBAL.gain(0) * 1e4).round(), 6298.0);
}

#[test]
fn the_default_references_are_as_far_apart_as_after_a_reset() {
    // 76h and 80h are 0.59 V and 1.86 V.
    assert_eq!(2 * reference_code(1.86 - 0.59), 0x76 + 0x80);
    assert_eq!(plan(12_270_000, |_| ()).registers.byte(reg::NRV), 123);
}

#[test]
fn the_fastest_full_frame_comes_113_1_times_a_second() {
    let plan = plan(13_500_000, |wish| wish.exposure_us = 1000.0);
    assert_eq!(
        [reg::VCW, reg::VRD].map(|wide| plan.registers.wide(wide)),
        [362, 288]
    );
    assert_eq!((1e7 / plan.achieved.frame_time_us).round(), 1131.0);
}

#[test]
fn offsets_are_a_sign_and_a_magnitude() {
    let plan = plan(12_270_000, |wish| {
        wish.black_offset = -40.0;
        wish.controls.set(control::COLUMN_DC, 5);
        wish.controls.set(control::COLUMNS[3].0, 63);
        wish.controls.set(control::COLUMNS[3].1, -7);
    });
    let bytes = [0x20, 0x22, 0x26, 0x2a].map(|register| plan.registers.byte(register));
    assert_eq!(bytes, [0x05, 0x3f, 0x3f, 0x0f]);
}

fn is_legal(image: &Image) -> bool {
    let [wrp, wrd, wcp, wcw, integration, vrd, vcw] =
        order::CONSTRAINED.map(|wide| image.wide(wide));
    let global = image.byte(reg::CAPTURE) & reg::SMS != 0;
    wrp + wrd <= 295
        && wcp + wcw <= 383
        && vrd > wrd
        && vcw >= (wcw + if global { 14 } else { 11 }).max(348)
        && (global || integration & 0xffff <= vrd)
}

#[test]
fn every_state_between_two_writes_is_legal() {
    let mut images = Vec::new();
    for window in [
        "352x288+0+0",
        "256x256+1+30",
        "258x258+94+2",
        "100x20+229+247",
        "16x16+300+270",
    ] {
        for exposure_us in [50.0, 8400.0, 8700.0, 16_700.0, 90_000.0, 700_000.0] {
            for shutter in ["rolling", "global"] {
                let plan = plan(12_270_000, |wish| {
                    wish.window = crate::parse_window("window", window).unwrap();
                    wish.exposure_us = exposure_us;
                    wish.controls.set(control::SHUTTER, shutter);
                });
                images.push(plan.registers);
            }
        }
    }
    for (old, new) in images
        .iter()
        .flat_map(|old| images.iter().map(move |new| (old, new)))
    {
        let mut state = old.clone();
        for (register, value) in order::writes(old, new) {
            state.0.insert(register, value);
            assert!(is_legal(&state), "after {register:#x}: {state:x?}");
        }
        assert_eq!(&state, new);
    }
}
