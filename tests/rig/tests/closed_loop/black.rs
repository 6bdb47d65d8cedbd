//! The reported black level is the true one.

use bayerd_drivers::{MODELS, Model};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{Deviations, Scene};
use bayerd_types::BlackSource;

use crate::support::*;

/// The worst channel's error, over what is allowed: 1 code or 0.25% of full scale.
pub fn black_error(rig: &Rig, frame: &Capture) -> f64 {
    let (record, picture) = (frame.record(), rig.engine().target().layout.picture);
    let corner = (picture.y % 2 * 2 + picture.x % 2) as usize;
    let error =
        |place: usize| (record.black_level[place] - frame.truth.black[place ^ corner]).abs();
    (0..4).map(error).fold(0.0, f64::max) / (f64::from(record.white_level) / 400.0).max(1.0)
}

#[track_caller]
fn assert_true_black(rig: &mut Rig, model: &'static Model, after_what: &str) {
    for frame in &frames(rig, 13)[9..] {
        let (record, truth) = (frame.record(), frame.truth.black);
        let what = format!(
            "{} after {after_what}: {:?}, truly {truth:?}",
            model.name, record.black_level
        );
        assert!(black_error(rig, frame) <= 1.0, "{what}");
        assert!(truth.iter().all(|&black| black > 0.0), "clipped: {what}");
        assert!(
            matches!(
                record.black_source,
                BlackSource::Measured | BlackSource::Chip
            ),
            "{what}"
        );
    }
}

#[test]
fn the_level_follows_drift_and_gain_within_10_frames() {
    for model in MODELS {
        let mut rig = rig(model);
        rig.set(&pinned(5000.0, 1.0)).unwrap();
        assert_true_black(&mut rig, model, "the start");
        rig.board.set_black_drift(0.02);
        assert_true_black(&mut rig, model, "a drift up");
        rig.set(&pinned(5000.0, 4.0)).unwrap();
        assert_true_black(&mut rig, model, "more gain");
        let black = rig.engine().target().black.clone();
        if black.held || black.offset.is_some() {
            for drift in [0.0, -0.02] {
                rig.board.set_black_drift(drift);
                assert_true_black(&mut rig, model, "a drift down");
            }
        }
    }
}

#[test]
fn a_clamp_that_settles_after_a_start_does_not_lead_the_offset_astray() {
    for model in families() {
        let mut rig = rig(model);
        let planned = rig.engine().target().black.level[0];
        for frame in frames(&mut rig, 16) {
            assert!(
                frame.truth.black[0] > planned / 2.0,
                "{}: {:?}",
                model.name,
                frame.truth
            );
        }
    }
}

#[test]
fn hot_pixels_and_a_bright_scene_do_not_move_it() {
    for model in families() {
        let hot = Deviations {
            hot_pixels: 6000,
            ..Deviations::default()
        };
        let mut rig = rig_with(model, Scene::built_in(), hot);
        rig.set(&pinned(10_000.0, 2.0)).unwrap();
        rig.board.set_light(50.0);
        assert_true_black(&mut rig, model, "glare");
    }
}

#[test]
fn a_chip_that_misses_its_target_is_caught_by_its_read_back() {
    let mut rig = rig(kac());
    rig.set(&values([
        ("window", "32x32+0+0".into()),
        ("kac00401.black_manual_fine", true.into()),
    ]))
    .unwrap();
    assert_eq!(
        after(&mut rig, 3).record().black_source,
        BlackSource::Assumed
    );
    rig.board.set_black_drift(0.004);
    let frame = after(&mut rig, 200);
    assert_eq!(frame.record().black_source, BlackSource::Measured);
    assert!(
        black_error(&rig, &frame) <= 0.1,
        "{:?} {:?}",
        frame.record(),
        frame.truth
    );
}
