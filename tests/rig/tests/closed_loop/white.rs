//! White balance, judged by the chart's greys.

use bayerd_drivers::{MODELS, Model, Tile};
use bayerd_imaging::{Colour, Rect};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{Deviations, LightColour, Scene};

use crate::support::*;

fn chart_rig(model: &'static Model) -> Rig {
    full_rig(model, Scene::built_in(), Deviations::default())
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
