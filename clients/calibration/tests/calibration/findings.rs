//! Each deviation is found, nothing else is, and the records are true afterwards.

use std::collections::BTreeSet;

use bayerd_calibration::{Calibration, Report};
use bayerd_drivers::Model;
use bayerd_drivers::{MODELS, Values};
use bayerd_rig::Setup;
use bayerd_simulator::{DelayError, Deviations, Fault, Options, Scene, View};

use crate::bench::Bench;

const FAMILIES: [&str; 5] = ["hdcs1000", "kac00401", "hv7131d", "scm20025", "vsp01m01"];

fn differences(report: &Report) -> Vec<&'static str> {
    let differing = report
        .findings
        .iter()
        .filter(|finding| finding.difference.is_some());
    differing.map(|finding| finding.subject).collect()
}

fn deviant() -> Deviations {
    Deviations {
        exposure_delay: DelayError::FrameLate,
        gain_delay: DelayError::FrameLate,
        gain_slope: 1.3,
        gain_exponent: 0.9,
        exposure_offset_us: 400.0,
        tile_shift: (1, 0),
        hot_pixels: 40,
        column_offsets: 0.004,
        black_offset: 0.01,
        ..Deviations::default()
    }
}

/// The worst errors of certain frames against the simulator's truth, under random changes: of
/// exposure x gain as a share, and of black in the allowed steps of 1 code or 0.25% of white.
fn record_errors(bench: &mut Bench) -> (f64, f64) {
    let mut random = fastrand::Rng::with_seed(5);
    let (mut total, mut black) = (0.0_f64, 0.0_f64);
    bench.rig.board.set_view(View::Scene);
    bench.pin(8000.0, 1.0);
    bench.frames(12);
    for _ in 0..8 {
        bench.pin(2000.0 + 8000.0 * random.f64(), 1.0 + 2.0 * random.f64());
        let frames = bench.frames(8);
        for frame in frames.iter().filter(|frame| !frame.record().uncertain) {
            let (record, truth) = (frame.record(), &frame.truth);
            let real = truth.exposure_us * truth.channel_gains[0];
            let error = (record.exposure_us * record.gain / real - 1.0).abs();
            total = total.max(if truth.mixed { 1.0 } else { error });
        }
    }
    // Covered, the pixels themselves are the truth.
    bench.rig.board.set_view(View::Covered);
    for gain in [1.0, 1.7] {
        bench.pin(2000.0, gain);
        let frame = bench.frames(12).remove(11);
        let (record, mut row) = (frame.record(), vec![0; frame.record().width as usize]);
        let mut codes: [Vec<f64>; 4] = Default::default();
        for y in 0..record.height {
            frame.picture.view().read_row(0, y, &mut row).unwrap();
            for (x, &code) in row.iter().enumerate() {
                codes[y as usize % 2 * 2 + x % 2].push(code.into());
            }
        }
        for (codes, recorded) in codes.iter_mut().zip(record.black_level) {
            // Noise that is clipped at 0 would lift the mean, so the other tail goes with it.
            codes.sort_by(f64::total_cmp);
            let clipped = codes.partition_point(|&code| code == 0.0);
            let codes = &codes[clipped..codes.len() - clipped];
            let level = codes.iter().sum::<f64>() / codes.len() as f64;
            let step = (f64::from(record.white_level) / 400.0).max(1.0);
            black = black.max((level - recorded).abs() / step);
        }
    }
    (total, black)
}

#[track_caller]
fn assert_true_records(bench: &mut Bench) {
    let (total, black) = record_errors(bench);
    let name = bench.model.name;
    println!(
        "{name}, calibrated: {:.2}%, black {black:.2} steps",
        100.0 * total
    );
    assert!(total < 0.03 && black < 1.0, "{name}: {total}, {black}");
}

fn assert_true_defects(bench: &mut Bench, calibration: &Calibration) {
    let (name, defects) = (bench.model.name, calibration.defects.as_ref().unwrap());
    let specs = bench.rig.engine().controls();
    let whole = Values::default().with("window", Values::defaults(&specs).0["window"].clone());
    bench.rig.set(&whole).unwrap();
    let (window, area) = (
        bench.rig.engine().target().window,
        bench.rig.board.picture_area(),
    );
    let (columns, rows) = (
        window.x..window.x + window.width,
        window.y..window.y + window.height,
    );

    let hot = bench.rig.board.hot_pixels().into_iter();
    let hot: BTreeSet<_> = hot
        .filter_map(|(x, y)| x.checked_sub(area.x).zip(y.checked_sub(area.y)))
        .filter(|(x, y)| columns.contains(x) && rows.contains(y))
        .collect();
    assert_eq!(defects.hot_pixels, Vec::from_iter(hot), "{name}");

    let real = bench.rig.board.column_offsets();
    let miss = |x: u32| defects.column_offsets[x as usize] - real[(area.x + x) as usize];
    let rms = (columns.map(|x| miss(x).powi(2)).sum::<f32>() / window.width as f32).sqrt();
    println!("{name}: column offsets within {:.3}% rms", 100.0 * rms);
    assert!(rms < 0.0004, "{name}: {rms}");
}

#[test]
fn a_true_chip_shows_no_difference() {
    for model in MODELS {
        let report = Bench::new(model.name, Deviations::default()).calibrate();
        let nothing = Calibration {
            model: model.name.into(),
            gain_curve: vec![[1.0; 2]],
            ..Calibration::default()
        };
        assert_eq!((report.calibration, report.warnings), (nothing, vec![]));
    }
}

#[test]
fn every_deviation_is_found_in_every_family_and_the_records_become_true() {
    for name in FAMILIES {
        let mut bench = Bench::new(name, deviant());
        let (total, black) = record_errors(&mut bench);
        println!(
            "{name}, before: {:.0}%, black {black:.2} steps",
            100.0 * total
        );
        assert!(total > 0.1, "{name}: {total}");

        let report = bench.calibrate();
        let found = &report.calibration;
        assert_eq!(report.warnings, [""; 0], "{name}");
        assert_eq!(
            (found.exposure_delay_frames, found.gain_delay_frames),
            (1, 1),
            "{name}"
        );
        assert_eq!(
            (found.tile_shift, found.exposure_exponent),
            ([1, 0], 1.0),
            "{name}"
        );
        assert!(
            (found.exposure_offset_us - 400.0).abs() < 30.0,
            "{name}: {report:?}"
        );
        assert!(
            found.gain_curve.len() >= 12,
            "{name}: {:?}",
            found.gain_curve
        );
        let error = |&[nominal, real]: &[f64; 2]| {
            (real / (1.0 + 1.3 * (nominal.powf(0.9) - 1.0)) - 1.0).abs()
        };
        let worst = found.gain_curve.iter().map(error).fold(0.0, f64::max);
        println!(
            "{name}: gains within {:.2}% up to {:?}",
            100.0 * worst,
            found.gain_curve.last()
        );
        assert!(worst < 0.02, "{name}: {:?}", found.gain_curve);
        assert_true_records(&mut bench);
        assert_true_defects(&mut bench, found);
    }
}

#[test]
fn one_deviation_is_not_taken_for_another() {
    type Edit = fn(&mut Deviations);
    let cases: [(&str, &str, Edit); 8] = [
        ("kac00401_mono", "exposure_delay", |chip| {
            chip.exposure_delay = DelayError::FrameEarly
        }),
        ("scm20025_mono", "gain_delay", |chip| {
            chip.gain_delay = DelayError::FrameEarly
        }),
        ("hv7131d", "exposure_linearity", |chip| {
            chip.exposure_exponent = 0.9
        }),
        ("hdcs1100", "exposure_linearity", |chip| {
            chip.exposure_offset_us = -300.0
        }),
        ("hv7131d", "gain_curve", |chip| chip.gain_exponent = 1.4),
        ("scm20025", "gain_curve", |chip| chip.gain_slope = 0.1),
        ("hdcs1000", "tile", |chip| chip.tile_shift = (0, 1)),
        ("kac00401", "black_level", |chip| chip.black_offset = -0.004),
    ];
    for (name, subject, edit) in cases {
        let mut deviations = Deviations::default();
        edit(&mut deviations);
        let mut bench = Bench::new(name, deviations);
        assert_eq!(differences(&bench.calibrate()), [subject], "{name}");
        assert_true_records(&mut bench);
    }
}

#[test]
fn an_offset_needs_calibrating_only_where_no_dark_pixels_see_it() {
    let raised = Deviations {
        black_offset: 0.02,
        ..Deviations::default()
    };
    let mut bench = Bench::new("hdcs1000", raised);
    assert_eq!(differences(&bench.calibrate()), [""; 0]);
    bench
        .rig
        .set(&Values::default().with("hdcs.dark_rows", false))
        .unwrap();
    assert_eq!(differences(&bench.calibrate()), ["black_level"]);
    assert_true_records(&mut bench);
}

#[test]
fn flips_do_not_move_the_defects() {
    let mut bench = Bench::new("kac00401", deviant());
    let flips = Values::default()
        .with("kac00401.mirror", true)
        .with("kac00401.flip", true);
    for values in [flips, Values::default().with("rotation", 180)] {
        bench.rig.engine().replace(&values).unwrap();
        let found = bench.calibrate().calibration;
        assert_true_defects(&mut bench, &found);
    }
}

#[test]
fn a_wrong_earlier_calibration_leaves_no_trace_but_its_colour_matrix() {
    let earlier = r#"{"version": 1, "exposure_delay_frames": 2, "gain_delay_frames": -1,
        "exposure_scale": 1.5, "exposure_exponent": 1.1, "exposure_offset_us": -200,
        "gain_curve": [[1, 1], [4, 7]], "tile_shift": [1, 0],
        "black": {"fixed": [0.01, 0.02, 0.03, 0.04], "per_gain": [0.004, 0.003, 0.002, 0.001]},
        "measured_black": {"fixed": [0.04, 0.03, 0.02, 0.01], "per_gain": [0, 0.002, 0, 0.001]},
        "colour_matrix": [[1.5, -0.5, 0], [0, 1, 0], [0, 0, 1]]}"#;
    let earlier = Calibration::from_json(earlier).unwrap();
    for name in ["kac00401", "hv7131d"] {
        let mut bench = Bench::new(name, Deviations::default());
        bench.rig.engine().set_calibration(earlier.clone());
        let report = bench.calibrate();
        assert_eq!(differences(&report), [""; 0], "{name}");
        assert_eq!(report.calibration.colour_matrix, earlier.colour_matrix);
    }
}

#[test]
fn lost_frames_change_no_finding() {
    let late = Deviations {
        gain_delay: DelayError::FrameLate,
        ..Deviations::default()
    };
    let mut bench = Bench::new("kac00401", late);
    bench.meddle = |rig, frames| {
        if frames % 5 == 0 {
            rig.board.inject_fault(Fault::DroppedFrame, 1);
        }
        Ok(())
    };
    assert_eq!(differences(&bench.calibrate()), ["gain_delay"]);
}

#[test]
fn a_wrong_master_clock_is_reported() {
    let model = Model::find("hv7131d").unwrap();
    let mut setup = Setup::new(model, Options::default(), Scene::flat());
    setup.clock_hz = setup.clock_hz / 10 * 8;
    let mut bench = Bench::on(setup);
    let warnings = bench.calibrate().warnings;
    assert!(
        warnings[0].starts_with("frames take 1.250 times"),
        "{warnings:?}"
    );
}
