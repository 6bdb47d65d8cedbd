//! The controls of the exposure loop.

use bayerd_drivers::Buses;
use bayerd_imaging::{Colour, Rect, Size};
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
    for model in families() {
        let mut rig = full_rig(model, Scene::built_in(), Deviations::default());
        let whole = Rect::from(rig.engine().upright_size());
        let region = Rect::new(whole.width / 8, 20, whole.width / 4, whole.height / 8);
        let spot = whole.centre(Size::new(whole.width / 8, whole.height / 8));
        for (mode, area) in [("average", whole), ("spot", spot), ("region", region)] {
            let region = region.to_string().into();
            let wanted = values([("ae_metering", mode.into()), ("ae_region", region)]);
            rig.set(&wanted).unwrap();
            let level = level_in(&after(&mut rig, 9), area, Colour::Green);
            assert_near(level, 0.18, 0.09, &format!("{} {mode}", model.name));
        }
    }
}

#[test]
fn centre_weighting_lies_between_the_average_and_the_middle() {
    for model in families() {
        let mut rig = full_rig(model, Scene::built_in(), Deviations::default());
        let average = settled_with(&mut rig, &pinned(8000.0, 1.0))
            .record()
            .metered;
        let frame = settled_with(&mut rig, &values([("ae_metering", "centre".into())]));
        let whole = frame.picture.view().bounds();
        let middle = whole.centre(Size::new(whole.width / 2, whole.height / 2));
        let middle = level_in(&frame, middle, Colour::Green);
        let share = (frame.record().metered - average) / (middle - average);
        assert!((0.1..0.9).contains(&share), "{}: {share}", model.name);
    }
}

/// The share of the green pixels that are at the white level.
fn clipped(frame: &Capture) -> f64 {
    let (view, white) = (frame.picture.view(), frame.record().white_level);
    let first_green = view
        .format()
        .tile()
        .red()
        .map_or(0, |red| ((red ^ 1) % 2) ^ (red / 2));
    let (mut row, mut clipped, mut count) = (vec![0; view.width() as usize], 0.0, 0.0);
    for y in (0..view.height()).step_by(4) {
        view.read_row(0, y, &mut row).unwrap();
        for &code in row.iter().skip(first_green).step_by(2) {
            (clipped, count) = (clipped + f64::from(u32::from(code) >= white), count + 1.0);
        }
    }
    clipped / count
}

#[test]
fn highlight_protection_keeps_bright_areas_from_clipping() {
    for model in families() {
        let mut rig = full_rig(model, Scene::built_in(), Deviations::default());
        let bright = settled_with(&mut rig, &values([("ev", 1.8.into())]));
        let protected = settled_with(&mut rig, &values([("ae_highlights", true.into())]));
        let seen = [clipped(&bright), clipped(&protected), green(&protected)];
        assert!(
            seen[0] > 0.05 && seen[1] < 0.02 && seen[2] > 0.15,
            "{}: {seen:?}",
            model.name
        );
    }
}

#[test]
fn pixels_that_fill_below_full_scale_set_the_white_level() {
    for model in families() {
        let deviations = Deviations {
            saturation: Some(0.4),
            ..Deviations::default()
        };
        let mut rig = full_rig(model, Scene::built_in(), deviations);
        let unknown = rig.engine().target().white_level;
        rig.board.set_light(4.0);
        for ev in [0.0, 1.0] {
            settled_with(&mut rig, &values([("gain", 1.into()), ("ev", ev.into())]));
        }
        let frame = after(&mut rig, 10);
        let (found, truth) = (frame.record().white_level, frame.truth.saturation[1]);
        assert_near(found.into(), truth, 0.04, model.name);
        assert_near(green(&frame), 0.36, 0.1, model.name);

        // Left to itself, the loop takes a gain at which the converter's range is used.
        settled_with(&mut rig, &values([("gain", "auto".into())]));
        let frame = after(&mut rig, 10);
        assert_near(frame.record().gain, 2.5, 0.1, model.name);
        assert_near(
            frame.record().white_level.into(),
            unknown.into(),
            0.02,
            model.name,
        );
        assert_near(green(&frame), 0.36, 0.1, model.name);
    }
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
            settled_with(&mut rig, &values([("ae_min_gain", 1.into())]))
                .record()
                .gain
                < 1.1,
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
    for model in families() {
        let strip = || rig_with(model, Scene::flat(), Deviations::default());
        // The lens gives this strip more than the mean light.
        let lit = green(&settled_with(&mut strip(), &pinned(10_000.0, 1.0)));
        let mut rig = strip();
        rig.board.set_light(0.1 * 0.18 / lit);
        let tight = values([
            ("ae_max_exposure_us", 5000.into()),
            ("ae_max_gain", 3.into()),
        ]);
        let record = settled_with(&mut rig, &tight).record().clone();
        assert!(
            (4900.0..=5000.0).contains(&record.exposure_us)
                && (2.85..=3.0).contains(&record.gain)
                && record.ae_state == AeState::Limited,
            "{}: {record:?}",
            model.name
        );

        // Only a lower rate makes a CCD's frames longer.
        let is_ccd = model.buses == Buses::Spi;
        let slow = values([
            ("frame_rate", if is_ccd { 9.1 } else { 0.0 }.into()),
            ("ae_max_exposure_us", 105_000.into()),
            ("ae_min_gain", 1.into()),
        ]);
        let record = settled_with(&mut rig, &slow).record().clone();
        assert_near(record.exposure_us, 100_000.0, 0.05, model.name);
        assert_eq!(record.ae_state, AeState::Settled, "{}", model.name);
    }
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
