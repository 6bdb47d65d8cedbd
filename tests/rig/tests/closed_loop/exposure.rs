//! The controls of the exposure loop.

use bayerd_imaging::{Colour, Rect};
use bayerd_rig::Capture;
use bayerd_simulator::{Deviations, Scene, View};
use bayerd_types::AeState;

use crate::support::*;

#[test]
fn ev_moves_the_level_and_its_first_frame_has_all_of_it() {
    let mut rig = rig(kac());
    let level = green(&settled_with(&mut rig, &values([])));
    let request = rig.set(&values([("ev", (-2).into())])).unwrap();
    let frames = frames(&mut rig, 5);
    let first = frames
        .iter()
        .find(|frame| frame.record().request == request)
        .unwrap();
    assert_near(green(first), level / 4.0, 0.06, "ev -2");
}

#[test]
fn each_metering_mode_puts_its_own_area_on_mid_grey() {
    let mut rig = full_rig(kac(), Scene::built_in(), Deviations::default());
    let areas = [
        ("average", Rect::new(0, 0, 750, 480)),
        ("spot", Rect::new(328, 210, 93, 60)),
        ("region", Rect::new(100, 20, 200, 60)),
    ];
    for (mode, area) in areas {
        rig.set(&values([
            ("ae_metering", mode.into()),
            ("ae_region", "200x60+100+20".into()),
        ]))
        .unwrap();
        assert_near(
            level_in(&after(&mut rig, 9), area, Colour::Green),
            0.18,
            0.09,
            mode,
        );
    }
}

#[test]
fn centre_weighting_lies_between_the_average_and_the_middle() {
    let mut rig = full_rig(kac(), Scene::built_in(), Deviations::default());
    let average = settled_with(&mut rig, &pinned(8000.0, 1.0))
        .record()
        .metered;
    let frame = settled_with(&mut rig, &values([("ae_metering", "centre".into())]));
    let middle = level_in(&frame, Rect::new(188, 120, 375, 240), Colour::Green);
    let share = (frame.record().metered - average) / (middle - average);
    assert!((0.1..0.9).contains(&share), "{share}");
}

#[test]
fn highlight_protection_keeps_bright_areas_from_clipping() {
    let clipped = |frame: &Capture| {
        let codes = frame.picture.bytes().chunks(2).step_by(7);
        codes
            .clone()
            .filter(|code| *code == 4095_u16.to_le_bytes())
            .count() as f64
            / codes.len() as f64
    };
    let mut rig = full_rig(kac(), Scene::built_in(), Deviations::default());
    assert!(clipped(&settled_with(&mut rig, &values([("ev", 1.8.into())]))) > 0.05);
    let protected = settled_with(&mut rig, &values([("ae_highlights", true.into())]));
    assert!(
        clipped(&protected) < 0.02 && green(&protected) > 0.15,
        "{}",
        green(&protected)
    );
}

#[test]
fn the_leading_channel_of_a_strongly_coloured_subject_does_not_clip() {
    for model in families() {
        let mut rig = rig(model);
        rig.board.set_view(View::Red);
        let frame = settled_with(
            &mut rig,
            &values([("wb_red", 1.8.into()), ("wb_blue", 1.5.into())]),
        );
        let raw = level_in(&frame, frame.picture.view().bounds(), Colour::Red);
        let balanced = raw * frame.record().white_balance[0];
        assert!(
            (0.25..0.45).contains(&balanced) && green(&frame) < 0.15,
            "{}: {balanced}",
            model.name
        );
    }
}

#[test]
fn exposure_comes_before_gain_within_the_frame_rate() {
    for model in families() {
        let mut rig = full_rig(model, Scene::flat(), Deviations::default());
        let fastest = rig.engine().target().frame_rate_range.clone();
        let longest = rig.engine().target().full_rate_exposure_us;
        rig.board.set_light(10_000.0 / (0.6 * longest));
        assert!(
            settled_with(&mut rig, &values([])).record().gain < 1.1,
            "{}",
            model.name
        );
        rig.board.set_light(10_000.0 / (2.5 * longest));
        let dim = after(&mut rig, 10);
        assert_near(dim.record().exposure_us, longest, 0.1, model.name);
        assert_near(dim.record().gain, 2.5, 0.15, model.name);
        assert_near(
            1e6 / dim.record().frame_time_us,
            *fastest.end(),
            0.01,
            model.name,
        );
    }
}

#[test]
fn with_one_value_pinned_the_loop_steers_the_other() {
    for model in families() {
        let mut rig = rig_with(model, Scene::flat(), Deviations::default());
        let frame = settled_with(&mut rig, &values([("exposure_us", 4000.into())]));
        assert_near(frame.record().exposure_us, 4000.0, 0.02, model.name);
        assert_near(green(&frame), 0.18, 0.08, model.name);
        let frame = settled_with(
            &mut rig,
            &values([("exposure_us", "auto".into()), ("gain", 4.into())]),
        );
        assert_near(frame.record().gain, 4.0, 0.05, model.name);
        assert_near(green(&frame), 0.18, 0.08, model.name);
    }
}

#[test]
fn limits_hold_and_the_state_says_so() {
    let mut rig = rig_with(kac(), Scene::flat(), Deviations::default());
    rig.board.set_light(0.1);
    let frame = settled_with(
        &mut rig,
        &values([
            ("ae_max_exposure_us", 5000.into()),
            ("ae_max_gain", 3.into()),
        ]),
    );
    let record = frame.record();
    assert!((4900.0..=5000.0).contains(&record.exposure_us) && (2.9..=3.0).contains(&record.gain));
    assert_eq!(record.ae_state, AeState::Limited);

    let slow = values([
        ("frame_rate", "auto".into()),
        ("ae_max_exposure_us", 200_000.into()),
    ]);
    let frame = settled_with(&mut rig, &slow);
    assert_near(
        frame.record().exposure_us,
        100_000.0,
        0.05,
        "a limit beyond the frame time",
    );
    assert_eq!(frame.record().ae_state, AeState::Settled);
}

#[test]
fn darkness_and_glare_end_as_limited_and_the_loop_comes_back() {
    for model in families() {
        let mut rig = rig(model);
        for (light, state) in [
            (0.0, AeState::Limited),
            (1e8, AeState::Limited),
            (1.0, AeState::Settled),
        ] {
            rig.board.set_light(light);
            assert_eq!(
                after(&mut rig, 30).record().ae_state,
                state,
                "{} at {light}",
                model.name
            );
        }
    }
}

#[test]
fn a_low_speed_glides_without_overshoot() {
    for model in families() {
        let mut rig = rig_with(model, Scene::flat(), Deviations::default());
        settled_with(&mut rig, &values([("ae_speed", 0.1.into())]));
        rig.board.set_light(4.0);
        let frames = frames(&mut rig, 60);
        // The first two frames may straddle the change of light.
        let levels: Vec<f64> = frames[2..].iter().map(green).collect();
        let mut steps = levels.windows(2).map(|pair| stops(pair[0], pair[1]));
        assert!(
            levels[0] > 0.55 && steps.all(|step| (-0.06..0.3).contains(&step)),
            "{}: {levels:?}",
            model.name
        );
        assert_near(green(&frames[59]), 0.18, 0.1, model.name);
        assert_eq!(
            frames[59].record().ae_state,
            AeState::Settled,
            "{}",
            model.name
        );
    }
}
