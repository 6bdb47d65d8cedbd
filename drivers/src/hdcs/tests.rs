//! The datasheet's worked examples. The conformance suite runs the driver against the chip model.

use super::controls as control;
use super::link::BitTime;
use super::registers as reg;
use super::timing::Scan;
use super::*;
use crate::{Board, Values};

fn chip(array: board::Array, keys: Values) -> Hdcs {
    let mut board = Board {
        keys: Values::defaults(&board::keys()),
        ..HDCS2000.usual_board()
    };
    board.keys.update(&keys);
    Hdcs::new(&board, array, Tile::Grbg)
}

/// The examples read no dark rows.
fn planned(chip: &Hdcs, change: impl FnOnce(&mut Settings)) -> Result<Plan, Refusal> {
    let mut wish = Settings::defaults(chip);
    wish.controls.set(control::DARK_ROWS, false);
    change(&mut wish);
    Plan::new(chip, &wish)
}

fn plan(array: board::Array, change: impl FnOnce(&mut Settings)) -> Plan {
    planned(&chip(array, Values::default()), change).unwrap()
}

fn bytes<const N: usize>(plan: &Plan, first: u8) -> [u8; N] {
    std::array::from_fn(|offset| plan.registers.byte(first + offset as u8))
}

fn scan(ct: u32, columns: u32) -> Scan {
    Scan {
        ct,
        columns,
        rows: 480,
    }
}

#[test]
fn five_milliseconds_are_33_rows_and_780() {
    assert_eq!((scan(11, 640).cp(), scan(11, 640).rp()), (3522, 3708));
    let plan = plan(VGA, |wish| wish.exposure_us = 5000.0);
    assert_eq!(bytes(&plan, reg::ROWEXPL), [33, 0, 12, 3]);
    assert_eq!(plan.achieved.exposure_us, 5000.0);
}

#[test]
fn an_exposure_in_the_gap_moves_to_the_next_row() {
    let exposure = scan(11, 640).rolling(126_000.0, 100);
    assert_eq!((exposure.rowexp, exposure.clocks), (34, 126_079));
    // The example's 3411 is the limit, and has the same NCTD.
    assert_eq!((exposure.srowexp - 3).div_ceil(11), 3408_u32.div_ceil(11));
    assert!(exposure.srowexp <= 3411);
}

#[test]
fn column_processing_times_are_those_of_3_4_5_6() {
    let tenths = |ct, columns| (f64::from(scan(ct, columns).cp()) / 2.5).round();
    assert_eq!([tenths(11, 640), tenths(12, 640)], [1409.0, 1537.0]);
    assert_eq!([tenths(11, 352), tenths(12, 352)], [775.0, 846.0]);
}

#[test]
fn the_worst_miss_is_a_clock_over_6_12_microseconds() {
    let scan = scan(40, 640);
    let miss = |wish: u32| scan.rolling(wish.into(), 100).clocks.abs_diff(wish);
    let worst = (scan.rp()..3 * scan.rp()).map(miss).max();
    // 3.4.5.6 halves IEXP, which leaves out the two clocks of CPO that the exact formula has.
    assert_eq!(worst.map(|clocks| clocks * 40), Some(6120 + 40));
}

#[test]
fn frame_rates_are_those_of_the_feature_list() {
    let tenths = |array, bits: i32| {
        let plan = plan(array, |wish| wish.controls.set(control::ADC_BITS, bits));
        (1e7 / plan.achieved.frame_time_us).floor()
    };
    assert_eq!([tenths(CIF, 8), tenths(VGA, 8)], [445.0, 153.0]);
    assert_eq!([tenths(CIF, 10), tenths(VGA, 10)], [408.0, 140.0]);
}

#[test]
fn sixty_four_columns_come_out_as_in_table_38() {
    let width = |skip: bool, average: bool| {
        let plan = plan(VGA, |wish| {
            wish.window.width = 64;
            wish.controls.set(control::SKIP_COLUMNS, skip);
            wish.controls.set(control::AVERAGE, average);
        });
        plan.achieved.layout.width
    };
    assert_eq!([width(false, false), width(false, true)], [64, 32]);
    assert_eq!([width(true, false), width(true, true)], [32, 16]);
}

#[test]
fn the_full_windows_skip_the_dark_strip_and_the_border() {
    assert_eq!(bytes(&plan(VGA, |_| ()), reg::FWROW), [3, 3, 122, 162]);
    assert_eq!(bytes(&plan(CIF, |_| ()), reg::FWROW), [3, 3, 74, 90]);
}

#[test]
fn the_setup_examples_of_chapter_4_hold_once_corrected() {
    let keys = Values::default()
        .with("irq_pin", "capture_level")
        .with("device_address", false)
        .with("auto_increment", true)
        .with("data_setup", 2);
    let chip = chip(CIF, keys);
    let example = |wish: &mut Settings| wish.exposure_us = 743.36;
    let video = planned(&chip, example).unwrap();
    // Table 39 also sets IPD, which means nothing beside ICE.
    assert_eq!(
        bytes(&video, reg::PCTRL),
        [0b1110_1011, 0, 0b0100_0010, 0b0000_1010]
    );
    assert_eq!(bytes(&video, reg::TCTRL), [0b0000_0110]);
    assert_eq!(bytes(&video, reg::CONFIG), [0b0000_1100]);
    let decoded = |rowexp: u32, srowexp: u32, cp: u32| {
        rowexp * (186 + cp) + cp - 105 - 12 * (srowexp - 3).div_ceil(12)
    };
    let clocks = |plan: &Plan| (plan.achieved.exposure_us * 25.0).round() as u32;
    assert_eq!(video.achieved.row_time_us, 2300.0 / 25.0);
    assert_eq!(clocks(&video), decoded(8, 1824, 2114));

    let still = planned(&chip, |wish| {
        example(wish);
        for name in [
            control::SKIP_COLUMNS,
            control::SKIP_ROWS,
            control::SINGLE_FRAME,
        ] {
            wish.controls.set(name, true);
        }
    })
    .unwrap();
    assert_eq!(bytes(&still, reg::CONFIG), [0b0011_0100]);
    assert_eq!(still.achieved.row_time_us, 1244.0 / 25.0);
    assert_eq!(clocks(&still), decoded(15, 949, 1058));
}

#[test]
fn baud_rates_are_those_of_table_51() {
    for (baud, clocks, bfrac, brate) in [
        (9600, 2500, 1, 155),
        (19_200, 1248, 0, 77),
        (28_800, 832, 0, 51),
        (38_961, 616, 2, 37),
        (57_600, 416, 0, 25),
        (115_200, 208, 0, 12),
    ] {
        // 19200 baud lies midway between two bit times.
        let bit_time = BitTime::nearest(24_000_000, baud + 1);
        assert_eq!((bit_time.0, bit_time.registers()), (clocks, [bfrac, brate]));
    }
}

#[test]
fn gain_is_doubled_only_above_20() {
    let code = |gain| {
        plan(VGA, |wish| wish.gain = gain)
            .registers
            .byte(reg::ERECPGA)
    };
    assert_eq!(
        [1.0, 10.0, 20.0, 20.3, 40.0].map(code),
        [0, 60, 127, 0x80 + 61, 0xff]
    );
}

#[test]
fn a_gain_above_10_gets_more_than_the_least_timing() {
    let tctrl = |gain| {
        plan(VGA, |wish| wish.gain = gain)
            .registers
            .byte(reg::TCTRL)
    };
    assert_eq!([tctrl(9.9), tctrl(11.0)], [5, 1 << 5 | 6]);
}

#[test]
fn halving_leaves_at_least_four_pixels_a_side() {
    let chip = chip(VGA, Values::default());
    let picture = |width, height| {
        let plan = planned(&chip, |wish| {
            wish.window = Rect::new(0, 0, width, height);
            wish.controls.set(control::MODE, "shutter");
            for name in [control::SKIP_COLUMNS, control::SKIP_ROWS, control::AVERAGE] {
                wish.controls.set(name, true);
            }
        });
        plan.map(|plan| plan.achieved.layout.picture)
    };
    assert_eq!(picture(16, 8), Ok(Rect::new(0, 0, 4, 4)));
    for refused in [picture(8, 8), picture(16, 4)] {
        assert!(refused.unwrap_err().to_string().contains("at least 16x8"));
    }
}

#[test]
fn refusals_name_the_remedy() {
    let chip = chip(VGA, Values::default());
    let refusal = |change: fn(&mut Settings)| planned(&chip, change).unwrap_err().to_string();
    assert!(refusal(|wish| wish.window.width = 16).contains("at least 20x4"));
    assert!(refusal(|wish| wish.frame_rate = Some(15.0)).ends_with("4.011 to 14.046, or auto"));
    assert!(refusal(|wish| wish.controls.set(control::PGA_SAMPLE, 4)).contains("5 to 31"));
}
