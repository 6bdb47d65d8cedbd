//! A wrong view is refused, and a failure leaves the camera as it was.

use anyhow::ensure;
use bayerd_calibration::{Calibration, PLAIN_READ_OUT, View, WrongView};
use bayerd_drivers::{Kind, MODELS, Settings, Value, Values};
use bayerd_simulator::{self as simulator, Board, Deviations, Flicker};

use crate::bench::{Bench, Stage, stage};

/// With settings that calibration must change, and an earlier calibration.
fn camera_in_use() -> Bench {
    let mut bench = Bench::new("kac00401", Deviations::default());
    bench.rig.engine().set_calibration(Calibration {
        exposure_offset_us: 50.0,
        gain_delay_frames: -1,
        ..Calibration::default()
    });
    let settings = Values::default()
        .with("window", "160x48+100+60")
        .with("frame_rate", 25)
        .with("gain", 2.5)
        .with("wb_in_chip", "on")
        .with("kac00401.mirror", true)
        .with("kac00401.rows", "skip");
    bench.rig.set(&settings).unwrap();
    bench.rig.board.set_light(1.0);
    bench
}

#[track_caller]
fn failure(mut bench: Bench, stage: Stage) -> anyhow::Error {
    let state = |bench: &Bench| {
        let engine = bench.rig.engine();
        (engine.settings(), engine.calibration().clone())
    };
    let before = state(&bench);
    let error = bench.calibrate_with(stage, 0).unwrap_err();
    assert_eq!(state(&bench), before);
    error
}

fn lit(board: &Board, view: View, light: f64) {
    stage(board, view, 0);
    board.set_light(light);
}

#[test]
fn each_wrong_view_is_refused_by_name() {
    let cases: [(WrongView, Stage); 7] = [
        (WrongView::NotCovered, |board, _, _| {
            lit(board, View::Scene, 0.05)
        }),
        (WrongView::NotCovered, |board, _, _| {
            lit(board, View::Scene, 1e4)
        }),
        (WrongView::TooDark, |board, _, _| {
            lit(board, View::Covered, 1.0)
        }),
        (WrongView::Clipped, |board, view, _| lit(board, view, 1e6)),
        (WrongView::NotSteady, |board, view, _| {
            lit(board, view, 1.0);
            board.set_flicker(Some(Flicker {
                mains_hz: 60.0,
                depth: 0.2,
            }));
        }),
        (WrongView::NotRed, |board, view, _| {
            lit(
                board,
                if view == View::Red { View::Scene } else { view },
                1.0,
            );
        }),
        (WrongView::TooDark, |board, view, _| {
            lit(board, view, if view == View::Red { 0.001 } else { 1.0 });
        }),
    ];
    for (index, (wrong, stage)) in cases.into_iter().enumerate() {
        println!("case {index}");
        let error = failure(camera_in_use(), stage);
        assert_eq!(error.downcast_ref(), Some(&wrong), "{error}");
    }
}

#[test]
fn a_moving_object_is_refused() {
    let mut bench = camera_in_use();
    let sky = Values::default().with("window", "300x64+400+60");
    bench.rig.set(&sky).unwrap();
    let error = failure(bench, |board, view, _| {
        stage(board, view, 0);
        board.set_motion(true);
    });
    assert_eq!(error.downcast_ref(), Some(&WrongView::NotSteady));
}

#[test]
fn fading_light_is_not_taken_for_a_gain_curve() {
    let mut bench = camera_in_use();
    bench.meddle = |rig, frames| {
        rig.board.set_light(1.0 - frames as f64 * 1e-4);
        Ok(())
    };
    assert_eq!(
        failure(bench, stage).downcast_ref(),
        Some(&WrongView::NotSteady)
    );
}

#[test]
fn a_lost_camera_or_another_client_ends_the_measurement() {
    let mut bench = camera_in_use();
    bench.meddle = |_, frames| {
        ensure!(frames < 30, "unplugged");
        Ok(())
    };
    assert_eq!(failure(bench, stage).to_string(), "unplugged");

    let mut bench = camera_in_use();
    bench.meddle = |rig, frames| {
        if frames == 5 {
            rig.set(&Values::default().with("gain", 3))?;
        }
        Ok(())
    };
    assert!(
        failure(bench, stage)
            .to_string()
            .contains("another program")
    );
}

#[test]
fn clipped_black_is_refused() {
    let sunken = Deviations {
        black_offset: -0.05,
        ..Deviations::default()
    };
    let error = failure(Bench::new("kac00401", sunken), stage);
    assert!(error.to_string().contains("below code 0"), "{error}");
}

#[test]
fn a_step_can_be_tried_again_and_success_also_restores_the_controls() {
    let mut bench = camera_in_use();
    let before = bench.rig.engine().settings();
    let forgetful: Stage = |board, view, refusals| {
        stage(board, view, refusals);
        if refusals == 0 {
            board.set_view(simulator::View::Scene);
        }
    };
    let report = bench.calibrate_with(forgetful, 1).unwrap();
    assert_eq!(bench.rig.engine().calibration(), &report.calibration);
    assert_eq!(report.calibration.exposure_offset_us, 0.0);
    assert_eq!(bench.rig.engine().settings(), before);
}

#[test]
fn every_control_that_drops_pixels_stops_frames_or_bends_the_signal_is_set_aside() {
    let mut known = Vec::new();
    for model in MODELS {
        let chip = model.on(&model.usual_board()).unwrap();
        let read_out = |settings: &Settings| {
            let plan = chip.plan(settings).ok()?;
            let size = (plan.layout.picture.width, plan.layout.picture.height);
            Some((size, plan.triggered, plan.linear))
        };
        let plain = Settings::defaults(&*chip);
        for spec in chip.controls() {
            let values: Vec<Value> = match &spec.kind {
                Kind::Bool => vec![true.into(), false.into()],
                Kind::Choice(choices) => choices
                    .iter()
                    .map(|choice| choice.as_str().into())
                    .collect(),
                Kind::Int { min, max } => [*min, min + 1, *max].map(Value::Int).into(),
                Kind::Float { .. } | Kind::Text => Vec::new(),
            };
            for value in values {
                let mut settings = plain.clone();
                settings.controls.set(&spec.name, value);
                let matters = read_out(&settings).is_some_and(|own| Some(own) != read_out(&plain));
                assert!(
                    !matters || PLAIN_READ_OUT.contains(&&*spec.name),
                    "add {} to PLAIN_READ_OUT",
                    spec.name
                );
            }
            known.push(spec.name);
        }
    }
    for &name in PLAIN_READ_OUT {
        assert!(known.iter().any(|own| own == name), "{name}");
    }
}
