//! White balance, judged by the chart's greys.

use std::sync::Arc;

use bayerd_drivers::{MODELS, Model, Tile};
use bayerd_imaging::tuning::Profile;
use bayerd_imaging::{Colour, Rect};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{LightColour, Optics, Options, Scene, View};

use crate::support::*;

fn chart_rig(model: &'static Model) -> Rig {
    rig_of(model, Optics::Ideal)
}

fn rig_of(model: &'static Model, optics: Optics) -> Rig {
    let options = Options {
        optics,
        ..Options::default()
    };
    let rig = Rig::new(model, options, Scene::built_in()).unwrap();
    rig.board.set_motion(false);
    rig
}

/// How far red or blue is from green in the worst grey, once balanced. Clipped greys have no
/// colour to judge, and nor have those of a few codes.
fn grey_error(rig: &Rig, frame: &Capture) -> f64 {
    let (picture, origin) = (rig.engine().target().layout.picture, frame.truth.origin);
    let greys = rig
        .board
        .chart()
        .into_iter()
        .filter(|patch| patch.is_grey());
    let levels = greys.map(|patch| {
        let area = patch.area;
        let area = Rect::new(
            area.x - origin.0 - picture.x,
            area.y - origin.1 - picture.y,
            area.width,
            area.height,
        );
        [Colour::Red, Colour::Green, Colour::Blue].map(|colour| level_in(frame, area, colour))
    });
    let errors: Vec<f64> = levels
        .filter(|rgb| rgb.iter().all(|level| (0.03..0.9).contains(level)))
        .flat_map(|rgb| {
            [0, 2].map(|i| (rgb[i] * frame.record().white_balance[i] / rgb[1] - 1.0).abs())
        })
        .collect();
    assert!(errors.len() >= 4, "too few greys can be judged");
    errors.into_iter().fold(0.0, f64::max)
}

#[test]
fn greys_are_within_3_percent_under_warm_and_cool_light() {
    for model in MODELS {
        let mut rig = chart_rig(model);
        if rig.engine().target().layout.tile == Tile::Mono {
            assert_eq!(after(&mut rig, 2).record().white_balance, [1.0; 3]);
            continue;
        }
        rig.board.set_light(4.0);
        rig.board.set_light_colour(LightColour::WARM);
        let first = settled_with(&mut rig, &values([]));
        assert!(
            grey_error(&rig, &first) < 0.03,
            "{} warm: {}",
            model.name,
            grey_error(&rig, &first)
        );
        rig.board.set_light_colour(LightColour::COOL);
        let later = after(&mut rig, 25);
        assert!(
            grey_error(&rig, &later) < 0.03,
            "{} cool: {}",
            model.name,
            grey_error(&rig, &later)
        );
    }
}

#[test]
fn a_chart_is_balanced_through_real_filters_with_their_curve_or_the_generic_one() {
    for model in ["kac00401", "hdcs2000", "vsp01m01"].map(|name| Model::find(name).unwrap()) {
        let mut rig = rig_of(model, Optics::Real);
        rig.board.set_view(View::Chart);
        for lamp in [LightColour::WARM, LightColour::COOL] {
            rig.board.set_light_colour(lamp);
            let frame = after(&mut rig, 25);
            let error = grey_error(&rig, &frame);
            assert!(error < 0.03, "{}, {lamp:?}: {error}", model.name);
        }
    }
}

#[test]
fn clipped_areas_do_not_fool_it() {
    let mut rig = chart_rig(kac());
    rig.board.set_light_colour(LightColour::WARM);
    rig.set(&pinned(16_000.0, 2.0)).unwrap();
    let frame = after(&mut rig, 6);
    assert!(
        grey_error(&rig, &frame) < 0.03,
        "{}",
        grey_error(&rig, &frame)
    );
}

#[test]
fn a_locked_or_manual_balance_ignores_the_light() {
    let mut rig = rig(kac());
    after(&mut rig, 5);
    let locked = settled_with(&mut rig, &values([("awb", false.into())]))
        .record()
        .white_balance;
    rig.board.set_light_colour(LightColour::WARM);
    assert_eq!(after(&mut rig, 10).record().white_balance, locked);
    let manual = settled_with(
        &mut rig,
        &values([("wb_red", 2.into()), ("wb_blue", 0.5.into())]),
    );
    assert_eq!(manual.record().white_balance, [2.0, 1.0, 0.5]);
    assert_eq!(manual.label.develop_params().gains, [2.0, 1.0, 0.5]);
}

#[test]
fn the_chips_colour_gains_take_over_most_of_the_balance() {
    let mut rig = chart_rig(kac());
    rig.set(&values([("wb_in_chip", "on".into())])).unwrap();
    let frame = after(&mut rig, 12);
    for gain in frame.record().white_balance {
        assert_near(gain, 1.0, 0.1, "the gain left to apply");
    }
    assert!(grey_error(&rig, &frame) < 0.03);
}

/// Red's and blue's gain, in the chip and after it together.
fn balance(frame: &Capture) -> [f64; 2] {
    let (record, tile) = (frame.record(), frame.picture.format().tile());
    let in_chip = |place: Option<usize>| record.channel_gains[place.unwrap()] / record.gain;
    let [red, _, blue] = record.white_balance;
    [red * in_chip(tile.red()), blue * in_chip(tile.blue())]
}

#[test]
fn a_red_wall_stays_red_and_the_gains_rest_with_a_curve_or_without() {
    for (has_curve, view) in [true, false]
        .into_iter()
        .flat_map(|has_curve| [View::Red, View::Scene, View::White].map(|view| (has_curve, view)))
    {
        let (mut rig, what) = (
            rig_of(kac(), Optics::Real),
            format!("{view:?}, curve: {has_curve}"),
        );
        if !has_curve {
            rig.engine()
                .retune(|tunings| tunings.known = Some(Arc::<Profile>::default()));
        }
        rig.board.set_view(view);
        let first = after(&mut rig, 30);
        for frame in frames(&mut rig, if view == View::Scene { 90 } else { 20 }) {
            for (gain, before) in balance(&frame).into_iter().zip(balance(&first)) {
                assert_near(gain, before, 0.01, &what);
            }
        }
        if view == View::Red {
            let (area, gains) = (first.picture.view().bounds(), first.record().white_balance);
            let [red, green, blue] = [Colour::Red, Colour::Green, Colour::Blue]
                .map(|colour| level_in(&first, area, colour) * gains[colour as usize]);
            assert!(
                red > 2.5 * green.max(blue),
                "{what}: {red}, {green}, {blue}"
            );
        }
    }
}

#[test]
fn the_record_has_the_lights_temperature_unless_awb_light_rules_it_out() {
    let mut rig = rig_of(kac(), Optics::Real);
    rig.board.set_light_colour(LightColour::kelvin(2900.0));
    after(&mut rig, 10);
    let mut matrices = Vec::new();
    for (light, kelvin, share) in [
        ("auto", 2900.0, 0.08),
        ("incandescent", 2900.0, 0.08),
        ("daylight", 5000.0, 0.0),
        ("9500", 9500.0, 0.0),
    ] {
        let frame = settled_with(&mut rig, &values([("awb_light", light.into())]));
        assert_near(
            frame.record().colour_temperature.unwrap(),
            kelvin,
            share,
            light,
        );
        matrices.push(frame.record().colour_matrix);
    }
    assert_ne!(matrices[0], matrices[3]);
}
