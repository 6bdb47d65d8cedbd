//! A calibration makes the records of a deviant chip true.

use bayerd_engine::Calibration;
use bayerd_engine::calibration::{BlackError, Defects};
use bayerd_imaging::Colour;
use bayerd_simulator::{DelayError, Deviations, LightColour, Scene, View};
use bayerd_types::BlackSource;

use crate::black::black_error;
use crate::record::assert_true_records;
use crate::support::*;

#[test]
fn delays_and_laws_are_corrected() {
    let deviations = Deviations {
        gain_delay: DelayError::FrameLate,
        gain_slope: 1.3,
        exposure_scale: 0.9,
        exposure_offset_us: 400.0,
        ..Deviations::default()
    };
    let mut rig = rig_with(kac(), Scene::flat(), deviations);
    rig.engine().set_calibration(Calibration {
        gain_delay_frames: 1,
        gain_curve: vec![[1.0, 1.0], [11.0, 14.0]],
        exposure_scale: 0.9,
        exposure_offset_us: 400.0,
        ..Calibration::default()
    });
    assert!(assert_true_records(&mut rig, 12, "calibrated") <= 2);
    let frame = settled_with(&mut rig, &pinned(2000.0, 4.0));
    assert_near(frame.truth.exposure_us, 2000.0, 0.01, "exposure");
    assert_near(frame.truth.channel_gains[0], 4.0, 0.02, "gain");
}

#[test]
fn the_tile_and_the_black_level_are_corrected() {
    let deviations = Deviations {
        tile_shift: (1, 0),
        black_offset: 0.01,
        ..Deviations::default()
    };
    let mut rig = rig_with(kac(), Scene::flat(), deviations);
    rig.board.set_view(View::Red);
    rig.board.set_light_colour(LightColour::WARM);
    let frame = settled_with(&mut rig, &pinned(10_000.0, 1.0));
    assert!(black_error(&rig, &frame) > 3.0);

    let black = Some(BlackError {
        fixed: [0.01; 4],
        ..BlackError::default()
    });
    rig.engine().set_calibration(Calibration {
        tile_shift: [1, 0],
        black,
        ..Calibration::default()
    });
    let frame = settled_with(&mut rig, &values([]));
    assert_eq!(frame.record().black_source, BlackSource::Calibrated);
    assert!(black_error(&rig, &frame) <= 1.0);
    assert!(level_in(&frame, frame.picture.view().bounds(), Colour::Red) > 3.0 * green(&frame));
}

#[test]
fn defects_follow_the_window_and_the_flips() {
    let mut rig = rig(kac());
    let defects = Defects {
        hot_pixels: vec![(3, 3), (12, 21), (500, 21)],
        column_offsets: (0..768).map(|x| x as f32 / 4095.0).collect(),
    };
    rig.engine().set_calibration(Calibration {
        defects: Some(defects),
        ..Calibration::default()
    });
    let frame = settled_with(
        &mut rig,
        &pinned(1000.0, 1.75).with("window", "16x16+10+20"),
    );
    let params = frame.label.develop_params();
    assert_eq!(
        (params.defects, params.column_offsets.len()),
        (vec![(2, 1)], 16)
    );
    assert_near(
        params.column_offsets[0].into(),
        17.5,
        1e-4,
        "column 10 at gain 1.75",
    );

    let flips = values([
        ("kac00401.mirror", true.into()),
        ("kac00401.flip", true.into()),
    ]);
    let params = settled_with(&mut rig, &flips).label.develop_params();
    assert_eq!(params.defects, [(13, 14)]);
    assert_near(
        params.column_offsets[15].into(),
        17.5,
        1e-4,
        "column 10, mirrored",
    );
}
