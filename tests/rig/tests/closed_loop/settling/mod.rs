//! How fast exposure settles, and that it then rests.

pub mod measure;

use bayerd_drivers::{MODELS, Model};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{DelayError, Deviations, Fault, Scene};
use bayerd_types::AeState;

use crate::support::*;
use measure::{SETTLED, STEPS, follow, frames_to_settle, public_scenes, true_total};

fn story(frames: &[Capture]) -> String {
    let line = |frame: &Capture| {
        let record = frame.record();
        let (total, doubt) = (true_total(frame), if record.uncertain { "?" } else { "" });
        format!(
            "\n{total:.0}{doubt} {:.3} {:?}",
            record.metered, record.ae_state
        )
    };
    frames.iter().map(line).collect()
}

/// The last frame is at rest: on mid-grey, or saying that it cannot be.
#[track_caller]
fn assert_arrived(frames: &[Capture], what: &str) {
    let last = frames.last().unwrap();
    let on_target = stops(green(last), 0.18).abs() < SETTLED;
    let state = last.record().ae_state;
    assert!(
        state == AeState::Limited || state == AeState::Settled && on_target,
        "{what}:{}",
        story(frames)
    );
}

fn assert_settles_in_time(model: &'static Model, scene_name: &str, scene: Scene) {
    let mut rig = full_rig(model, scene, Deviations::default());
    for (step, phase) in STEPS.iter().zip([0.0, 0.3, 0.6, 0.0, 0.3, 0.6, 0.0]) {
        let what = format!(
            "{}, {scene_name}, {} to {}",
            model.name, step.name, step.light
        );
        let frames = follow(
            &mut rig,
            step.light,
            phase,
            step.allowed_frames + 5,
            |_, _| (),
        );
        assert!(
            frames_to_settle(&frames) <= step.allowed_frames,
            "{what}:{}",
            story(&frames)
        );
        assert_arrived(&frames, &what);
    }
    assert_eq!(rig.board.violations(), [], "{}", model.name);
}

#[test]
fn three_stops_take_6_frames_and_eight_take_12() {
    for model in MODELS {
        assert_settles_in_time(model, "built-in", Scene::built_in());
    }
}

/// The benchmark runs every pair of model and scene.
#[test]
fn the_same_holds_in_the_public_scenes() {
    let scenes = public_scenes();
    if scenes.is_empty() {
        eprintln!("skipped: BAYERD_TEST_DATA names no scenes");
    }
    for (model, (name, scene)) in families().zip(scenes.into_iter().cycle()) {
        assert_settles_in_time(model, &name, scene);
    }
}

#[test]
fn a_cold_start_eight_stops_off_takes_12_frames() {
    let mut scenes = public_scenes();
    scenes.push(("built-in".into(), Scene::built_in()));
    for (model, (name, scene)) in families().zip(scenes.into_iter().rev().cycle()) {
        for light in [256.0, 1.0 / 256.0] {
            let mut rig = full_rig(model, scene.clone(), Deviations::default());
            let frames = follow(&mut rig, light, 0.0, 16, |_, _| ());
            assert!(
                frames_to_settle(&frames) <= 12,
                "{}, {name}:{}",
                model.name,
                story(&frames)
            );
        }
    }
}

#[track_caller]
fn assert_rests(rig: &mut Rig, count: usize, what: &str) {
    let writes = rig.board.register_writes();
    let frames = frames(rig, count);
    assert_eq!(
        rig.board.register_writes(),
        writes,
        "{what}:{}",
        story(&frames)
    );
    let at_rest = |frame: &Capture| frame.record().ae_state != AeState::Searching;
    assert!(frames.iter().all(at_rest), "{what}:{}", story(&frames));
}

#[test]
fn a_still_noisy_scene_causes_no_writes() {
    for model in MODELS {
        let mut rig = rig(model);
        rig.board.set_light(0.1);
        after(&mut rig, 25);
        assert_rests(&mut rig, 70, model.name);
    }
}

/// After each change the loop may stumble, but it arrives and stays.
fn assert_stable(deviations: &Deviations, mut mishap: impl FnMut(&mut Rig, &Capture)) {
    for model in families() {
        let mut rig = rig_with(model, Scene::built_in(), deviations.clone());
        for light in [8.0, 0.125, 1.0] {
            let what = format!("{}, light {light}, {deviations:?}", model.name);
            assert_arrived(&follow(&mut rig, light, 0.3, 26, &mut mishap), &what);
            assert_rests(&mut rig, 5, &what);
        }
    }
}

#[test]
fn it_comes_to_rest_when_the_delays_are_a_frame_off() {
    use DelayError::{FrameEarly, FrameLate, None};
    for (exposure_delay, gain_delay) in [
        (FrameLate, FrameLate),
        (FrameEarly, FrameEarly),
        (FrameLate, None),
        (FrameEarly, FrameLate),
    ] {
        assert_stable(
            &Deviations {
                exposure_delay,
                gain_delay,
                ..Deviations::default()
            },
            |_, _| (),
        );
    }
}

#[test]
fn it_comes_to_rest_when_the_gain_law_is_30_percent_off() {
    for gain_slope in [0.7, 1.3] {
        assert_stable(
            &Deviations {
                gain_slope,
                ..Deviations::default()
            },
            |_, _| (),
        );
    }
}

#[test]
fn it_comes_to_rest_when_frames_are_lost() {
    let mut random = fastrand::Rng::with_seed(5);
    assert_stable(&Deviations::default(), |rig, _| {
        let fault =
            [Fault::DroppedFrame, Fault::ShortFrame, Fault::FlaggedFrame][random.usize(..3)];
        rig.board.inject_fault(fault, random.u32(..3));
    });
}
