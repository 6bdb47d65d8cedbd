//! Flickering light.

use bayerd_drivers::{MODELS, Model, Shutter};
use bayerd_imaging::{Colour, Rect};
use bayerd_rig::{Capture, Rig};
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

/// The level of each band of 12 rows.
fn bands(frame: &Capture) -> impl Iterator<Item = f64> {
    let (width, height) = (frame.picture.width(), frame.picture.height());
    let band = move |band| Rect::new(0, band * 12, width, 12);
    (0..height / 12).map(move |index| level_in(frame, band(index), Colour::Green))
}

/// The brightest band over the darkest, less 1, beyond what the lens does to a `steady` frame.
fn banding(frame: &Capture, steady: &Capture) -> f64 {
    let ratios = || {
        bands(frame)
            .zip(bands(steady))
            .map(|(band, steady)| band / steady)
    };
    ratios().fold(0.0, f64::max) / ratios().fold(f64::MAX, f64::min) - 1.0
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

#[test]
fn motion_and_steps_of_steady_light_are_not_taken_for_flicker() {
    let mut rig = full_rig(kac(), Scene::built_in(), Deviations::default());
    rig.board.set_motion(true);
    for light in [0.7, 3.0, 0.2, 0.5, 0.3, 8.0, 1.0, 2.0, 0.7] {
        rig.board.set_light(light);
        assert_eq!(after(&mut rig, 5).record().flicker, Flicker::None);
    }
}

#[test]
fn avoidance_removes_the_bands_and_says_when_it_cannot() {
    let steady = after(
        &mut full_rig(kac(), Scene::flat(), Deviations::default()),
        5,
    );
    let banding = |frame: &Capture| banding(frame, &steady);
    for (mains_hz, choice, state) in [(50.0, "50hz", Flicker::Hz50), (60.0, "60hz", Flicker::Hz60)]
    {
        let mut rig = under_lamp(kac(), Scene::flat(), mains_hz, 0.75);
        let banded = settled_with(&mut rig, &values([("flicker", "off".into())]));
        assert!(banded.record().flicker == Flicker::Off && banding(&banded) > 0.1);

        let clean = settled_with(&mut rig, &values([("flicker", choice.into())]));
        assert!(
            clean.record().flicker == state && banding(&clean) < 0.02,
            "{}",
            banding(&clean)
        );
        assert!(stops(green(&clean), 0.18).abs() < 0.15);

        rig.board.set_light(4.0);
        let bright = after(&mut rig, 12);
        assert!(bright.record().flicker == Flicker::Unavoidable && banding(&bright) > 0.1);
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
