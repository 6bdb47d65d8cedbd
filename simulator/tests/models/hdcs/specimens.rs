//! What differs between chips, or between the datasheet and drivers that ran on silicon.

use bayerd_simulator::{Optics, View};

use super::*;
use crate::rig::deviating;

const SKIP_ROWS: u8 = 0x20;

#[test]
fn row_skipping_may_need_16_in_rowexp_for_8_rows() {
    let exposure = |doubled, rowexp, config| {
        let hdcs = Hdcs::with(
            "hdcs1000",
            deviating(|chip| chip.doubled_row_exposure = doubled),
        );
        hdcs.expose(rowexp, 0);
        clocks(&hdcs.single(config))
    };
    let eight_rows = exposure(false, 8, 0);
    assert_eq!(exposure(false, 8, SKIP_ROWS), eight_rows);
    assert_eq!(exposure(true, 8, 0), eight_rows);
    assert_eq!(exposure(true, 16, SKIP_ROWS), eight_rows);
}

#[test]
fn a_slow_chip_gives_a_picture_only_with_astrt_3_and_14_clocks() {
    for (tctrl, works) in [(0x05, false), (0x09, false), (0x64, false), (0x65, true)] {
        let hdcs = Hdcs::with("hdcs1000", deviating(|chip| chip.slow_columns = true));
        hdcs.write(ADCCTRL, &[8]);
        hdcs.write(TCTRL, &[tctrl]);
        let shot = hdcs.single(0);
        assert_eq!(shot.mean(0) > 16.0, works, "{tctrl:#x}");
        assert_eq!(hdcs.0.violations().is_empty(), works, "{tctrl:#x}");
    }
}

#[test]
fn pixels_that_fill_early_reach_the_top_code_from_gain_code_8() {
    for (code, white) in [(0, 16.0 + 0.45 * 1024.0), (8, 1023.0)] {
        let hdcs = Hdcs::with("hdcs1000", deviating(|chip| chip.saturation = Some(0.45)));
        hdcs.0.set_light(100.0);
        hdcs.write(GAINS, &[code; 4]);
        assert_near(hdcs.single(0).mean(0), white, 0.5);
    }
}

#[test]
fn a_gain_for_each_green_evens_out_unequal_greens() {
    let unequal = deviating(|chip| chip.site_sensitivity = [1.0, 1.0, 1.0, 0.87]);
    let hdcs = Hdcs::with("hdcs2000", unequal);
    let ratio = |shot: Shot| (shot.mean(3) - 16.0) / (shot.mean(0) - 16.0);
    assert_near(ratio(hdcs.single(0)), 0.87, 0.01);
    hdcs.write(GAINS + 3, &[1]);
    assert_near(ratio(hdcs.single(0)), 1.0, 0.01);
}

#[test]
fn dark_columns_show_a_dark_current_of_0_1_na_per_cm2() {
    let hdcs = Hdcs::with(
        "hdcs2000",
        Options {
            optics: Optics::Real,
            ..noiseless()
        },
    );
    hdcs.0.set_view(View::Covered);
    hdcs.write(WINDOW, &[3, 0, 122, 165]);
    hdcs.write(GAINS, &[127; 4]);
    hdcs.expose(26_042, 0);
    let shot = hdcs.single(0);
    assert_near(shot.frame.truth.exposure_us, 4e6, 1e3);
    // For 4 s on 81 µm², at 16 µV an electron and a gain of 20.
    let volts = 0.1e-9 * 81e-8 * 4.0 / 1.602e-19 * 16e-6 * 20.0;
    let codes = 1024.0 * volts / f64::from(hdcs.0.figures().full_scale_volts);
    for x in [0, 300, 663] {
        assert_near(shot.at(x, 100), 16.0 + codes, 3.0);
    }
}
