//! Flickering light.

use bayerd_drivers::{MODELS, Model, Shutter};
use bayerd_imaging::{Colour, Rect};
use bayerd_rig::Rig;
use bayerd_simulator::{self as simulator, Deviations, Scene};
use bayerd_types::{AeState, Flicker};

use crate::support::*;

fn under_lamp(model: &'static Model, scene: Scene, mains_hz: f64, light: f64) -> Rig {
    let rig = full_rig(model, scene, Deviations::default());
    rig.board.set_flicker(Some(simulator::Flicker {
        mains_hz,
        depth: 0.5,
    }));
    rig.board.set_light(light);
    rig
}

#[test]
fn the_mains_frequency_is_detected_from_the_bands() {
    for model in MODELS {
        for (mains_hz, expected) in [(50.0, Flicker::Hz50), (60.0, Flicker::Hz60)] {
            let mut rig = under_lamp(model, Scene::built_in(), mains_hz, 0.75);
            rig.board.set_motion(true);
            if rig.engine().target().shutter == Shutter::Rolling {
                let mut states = (0..40).map(|_| rig.capture().unwrap().record().flicker);
                let found = states.find(|state| matches!(state, Flicker::Hz50 | Flicker::Hz60));
                assert_eq!(found, Some(expected), "{}", model.name);
            }
        }
    }
}

/// With every frame at the lamp's same phase, the bands stand still.
#[test]
fn it_is_detected_at_frame_rates_that_divide_100_or_120() {
    for model in families() {
        for (rate, mains_hz, expected) in [
            (25, 50.0, Flicker::Hz50),
            (30, 60.0, Flicker::Hz60),
            (20, 60.0, Flicker::Hz60),
        ] {
            let mut rig = under_lamp(model, Scene::built_in(), mains_hz, 0.75);
            let is_rolling = rig.engine().target().shutter == Shutter::Rolling;
            // The HDCS has only some slower rates.
            if is_rolling && rig.set(&values([("frame_rate", rate.into())])).is_ok() {
                let mut states = (0..50).map(|_| rig.capture().unwrap().record().flicker);
                let found = states.find(|state| matches!(state, Flicker::Hz50 | Flicker::Hz60));
                assert_eq!(found, Some(expected), "{} at {rate}", model.name);
            }
        }
    }
}

#[test]
fn at_such_a_rate_steady_light_costs_one_detour_and_a_lamp_is_noticed_later_too() {
    let mut rig = full_rig(kac(), Scene::built_in(), Deviations::default());
    rig.board.set_light(0.75);
    let first = settled_with(&mut rig, &values([("frame_rate", 25.into())]));
    for frame in frames(&mut rig, 16) {
        assert_near(green(&frame), green(&first), 0.03, "during the detour");
    }
    let writes = rig.board.register_writes();
    let last = after(&mut rig, 30).record().clone();
    assert_eq!(
        (last.flicker, last.exposure_us),
        (Flicker::None, first.record().exposure_us)
    );
    assert_eq!(rig.board.register_writes(), writes);

    rig.board.set_flicker(Some(simulator::Flicker {
        mains_hz: 50.0,
        depth: 0.3,
    }));
    assert_eq!(after(&mut rig, 30).record().flicker, Flicker::Hz50);
}

#[test]
fn motion_and_steps_of_steady_light_are_not_taken_for_flicker() {
    for model in families() {
        let mut rig = full_rig(model, Scene::built_in(), Deviations::default());
        rig.board.set_motion(true);
        for light in [0.7, 3.0, 0.2, 0.5, 0.3, 8.0, 1.0, 2.0, 0.7] {
            rig.board.set_light(light);
            assert_eq!(
                after(&mut rig, 5).record().flicker,
                Flicker::None,
                "{}",
                model.name
            );
        }
    }
}

/// How much the light that a flat scene's pixels gather differs, within frames and between them.
fn unevenness(rig: &mut Rig) -> f64 {
    let frames = frames(rig, 4);
    let bands = frames.iter().flat_map(|frame| {
        let (width, height) = (frame.picture.width(), frame.picture.height());
        let total = frame.truth.exposure_us * frame.record().gain;
        let band =
            move |band| level_in(frame, Rect::new(0, band * 12, width, 12), Colour::Green) / total;
        (0..height / 12).map(band)
    });
    let levels: Vec<f64> = bands.collect();
    // The same band in the first frame stands for the lens and the pixels.
    let first = levels[..levels.len() / 4].iter().cycle();
    let changes = levels
        .iter()
        .zip(first)
        .map(|(level, first)| (level / first - 1.0).abs());
    changes.fold(0.0, f64::max)
}

#[test]
fn avoidance_removes_the_bands_and_says_when_it_cannot() {
    for model in families() {
        for (mains_hz, choice, state) in
            [(50.0, "50hz", Flicker::Hz50), (60.0, "60hz", Flicker::Hz60)]
        {
            let what = format!("{} at {choice}", model.name);
            let mut rig = under_lamp(model, Scene::flat(), mains_hz, 0.75);
            // Out of step with both lamps, where the chip can do that.
            let _ = rig.set(&values([("frame_rate", 23.into())]));
            rig.set(&values([
                ("flicker", "off".into()),
                ("exposure_us", 12_500.into()),
                ("ae_min_gain", 1.into()),
            ]))
            .unwrap();
            assert_eq!(after(&mut rig, 6).record().flicker, Flicker::Off);
            assert!(unevenness(&mut rig) > 0.1, "{what}");

            let avoid = values([("flicker", choice.into()), ("exposure_us", "auto".into())]);
            let clean = settled_with(&mut rig, &avoid);
            let left = unevenness(&mut rig);
            assert!(
                clean.record().flicker == state && left < 0.02,
                "{what}: {left}"
            );
            assert!(stops(green(&clean), 0.18).abs() < 0.15, "{what}");

            rig.board.set_light(4.0);
            assert_eq!(
                after(&mut rig, 12).record().flicker,
                Flicker::Unavoidable,
                "{what}"
            );
            assert!(unevenness(&mut rig) > 0.1, "{what}");
        }
    }
}

#[test]
fn the_loop_does_not_chase_flicker_that_it_cannot_avoid() {
    for model in families() {
        let mut rig = rig(model);
        if rig.engine().target().shutter == Shutter::Global {
            // The chip's own rate beats slowly against the lamp.
            rig.set(&values([("frame_rate", "auto".into())])).unwrap();
        }
        rig.board.set_flicker(Some(simulator::Flicker {
            mains_hz: 60.0,
            depth: 0.3,
        }));
        rig.board.set_light(4.0);
        after(&mut rig, 100);
        let searching = frames(&mut rig, 40)
            .iter()
            .filter(|frame| frame.record().ae_state == AeState::Searching)
            .count();
        assert_eq!(searching, 0, "{}", model.name);
    }
}
