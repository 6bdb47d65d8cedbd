//! The chip's black-level loop, its manual offsets and its read-back.

use bayerd_drivers::{Rect, Value};

use super::{kac, with};
use crate::bench::{Bench, assert_near};

/// The smallest frames, for these tests need hundreds.
fn run(controls: &[(&str, Value)]) -> Bench {
    let mut settings = with(controls);
    settings.window = Rect::new(16, 8, 8, 8);
    kac().run(&settings)
}

fn drift(bench: &Bench, codes: f64) {
    bench.board.set_black_drift(codes / 4096.0);
}

fn black_after(bench: &mut Bench, frames: u32) -> f64 {
    bench.shot_after(frames).frame.truth.black[0]
}

fn readback(bench: &mut Bench) -> f64 {
    let reading = bench.reading("kac00401.black_readback");
    reading.as_f64().unwrap()
}

#[test]
fn a_statistic_within_the_dacs_threshold_is_no_miss() {
    let mut bench = run(&[]);
    drift(&bench, 60.0);
    assert_near(black_after(&mut bench, 200), 32.0, 0.5);
    // 28 codes off the target is below the threshold of 38, so only the fine offset has moved.
    assert_eq!(readback(&mut bench), 60.0);
    assert_eq!(bench.driver.supervise(), Ok(None));
}

#[test]
fn a_drift_beyond_both_stages_is_reported() {
    let mut bench = run(&[]);
    drift(&bench, 1800.0);
    let left = 1800.0 - 31.0 * 34.0 - 512.0;
    assert_near(black_after(&mut bench, 200), left, 0.5);
    assert_eq!(bench.driver.supervise(), Ok(Some([left; 4])));
}

#[test]
fn a_target_above_half_scale_does_not_read_back_as_negative() {
    let mut settings = with(&[("black_target", 3000.into())]);
    (settings.window.height, settings.gain) = (8, 4.0);
    let mut bench = kac().run(&settings);
    assert_near(black_after(&mut bench, 140), 3000.0, 0.5);
    assert_near(readback(&mut bench), 3000.0, 38.0 * 4.0);
    assert_eq!(bench.driver.supervise(), Ok(None));
}

#[test]
fn manual_offsets_give_the_planned_levels_and_read_back_as_set() {
    for (selector, expected) in [("coarse_b", 3.0), ("fine_gb", -20.0), ("level_gb", 68.0)] {
        let mut bench = run(&[
            ("black_manual_coarse", true.into()),
            ("black_manual_fine", true.into()),
            ("black_fine_r", 100.into()),
            ("black_coarse_gr", 1.into()),
            ("black_coarse_gb", 2.into()),
            ("black_fine_gb", (-20).into()),
            ("black_coarse_b", 3.into()),
            ("black_readback", selector.into()),
        ]);
        let levels = [100.0, 34.0, 2.0 * 34.0 - 20.0, 3.0 * 34.0];
        assert_eq!(bench.shot_after(140).frame.truth.black, levels);
        assert_eq!(bench.achieved.black.level, levels);
        assert!(!bench.achieved.black.held);
        assert_eq!(readback(&mut bench), expected);
        assert_eq!(bench.driver.supervise(), Ok(None));
    }
}

#[test]
fn without_statistics_nothing_is_held_or_read_back() {
    for (name, level) in [("bypass", 0.0), ("black_clear", 32.0)] {
        let mut bench = run(&[(name, true.into())]);
        drift(&bench, 100.0);
        assert_near(black_after(&mut bench, 140), level + 100.0, 0.5);
        let planned = &bench.achieved.black;
        assert_eq!((planned.level[0], planned.held), (level, false));
        assert_eq!(bench.driver.supervise(), Ok(None));
    }
}

/// What is left of a sudden drift of 24 codes in each of the next five frames.
fn recovery(controls: &[(&str, Value)]) -> [f64; 5] {
    let mut bench = run(controls);
    bench.shot_after(3);
    drift(&bench, 24.0);
    [(); 5].map(|()| (black_after(&mut bench, 0) - 32.0).round())
}

#[test]
fn the_step_method_moves_by_the_delta_of_the_threshold_reached() {
    let step = || ("black_method", Value::from("step"));
    assert_eq!(recovery(&[step()]), [14.0, 4.0, 4.0, 4.0, 4.0]);
    let tuned = [
        step(),
        ("black_far_threshold", 15.into()),
        ("black_far_step", 7.into()),
        ("black_near_threshold", 7.into()),
        ("black_near_step", 2.into()),
    ];
    assert_eq!(recovery(&tuned), [17.0, 10.0, 8.0, 6.0, 6.0]);
}

#[test]
fn smaller_weights_converge_sooner() {
    let divided = |divisor: i32| recovery(&[("black_divisor", divisor.into())])[1];
    assert!(divided(0) < divided(1) && divided(1) < divided(3));
    let gain_step = |beta: i32| {
        recovery(&[
            ("black_method", "gain_step".into()),
            ("black_beta", beta.into()),
        ])[1]
    };
    assert!(gain_step(1) < gain_step(15));

    let coarse = |alpha: i32| {
        let mut bench = run(&[
            ("black_manual_fine", true.into()),
            ("black_alpha", alpha.into()),
        ]);
        drift(&bench, 500.0);
        black_after(&mut bench, 4)
    };
    assert!(coarse(1) < coarse(15));
}

#[test]
fn hysteresis_is_one_code_less_than_the_filters_strength() {
    for (hysteresis, left) in [(false, 0.0), (true, 3.0)] {
        let mut bench = run(&[("black_hysteresis", hysteresis.into())]);
        drift(&bench, 24.0);
        assert_near(black_after(&mut bench, 30), 32.0 + left, 0.01);
    }
}

#[test]
fn the_dac_moves_only_beyond_its_threshold() {
    let moves = |threshold: i32, doubled: bool| {
        let mut bench = run(&[
            ("black_manual_fine", true.into()),
            ("black_dac_threshold", threshold.into()),
            ("black_double_threshold", doubled.into()),
        ]);
        drift(&bench, 32.0 + 60.0);
        black_after(&mut bench, 40) < 90.0
    };
    assert_eq!(
        [moves(38, false), moves(38, true), moves(61, false)],
        [true, false, false]
    );
}
