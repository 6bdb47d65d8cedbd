//! The rules of `set`.

use bayerd_drivers::{Kind, MODELS, Value, Values};
use bayerd_engine::Next;
use bayerd_simulator::{Deviations, Scene};
use bayerd_types::AeState;

use crate::support::*;

#[test]
fn writing_the_settings_back_changes_nothing() {
    for model in MODELS {
        let mut rig = rig(model);
        for change in [
            values([]),
            pinned(7777.0, 1.7),
            values([("gain", 0.into())]),
        ] {
            settled_with(&mut rig, &change);
            after(&mut rig, 8);
            let (settings, writes) = (rig.engine().settings(), rig.board.register_writes());
            assert_eq!(settings.0.len(), rig.engine().controls().len());
            let request = rig.set(&settings).unwrap();
            let frame = after(&mut rig, 4);
            assert_eq!(frame.record().request, request, "{}", model.name);
            assert_eq!(
                (rig.engine().settings(), rig.board.register_writes()),
                (settings, writes),
                "{}",
                model.name
            );
        }
    }
}

#[test]
fn a_refusal_names_the_legal_range_and_changes_nothing() {
    let mut rig = rig(kac());
    let before = rig.engine().settings();
    let newest = rig.set(&values([]));
    let cases: [(&str, Value, &str); 10] = [
        ("gain", 50.into(), "use 1 to 13.419, or auto"),
        ("gain", f64::NAN.into(), "use 1 to 13.419, or auto"),
        ("exposure_us", (-1).into(), " us, or auto"),
        ("exposure_us", 1e6.into(), " us, or auto"),
        ("exposure", 100.into(), "did you mean `exposure_us`?"),
        ("frame_rate", 9999.into(), "with this window use"),
        ("window", "9999x8+0+0".into(), "within 768x488+0+0"),
        ("ae_region", "8x8+900+0".into(), "within 750x96+0+0"),
        ("ae_min_gain", 5.into(), "must not exceed `ae_max_gain`"),
        ("flicker", 55.into(), "one of off, 50hz, 60hz, auto"),
    ];
    for (name, value, remedy) in cases {
        let request = values([("ev", 1.into()), ("ae_max_gain", 4.into()), (name, value)]);
        let message = rig.set(&request).unwrap_err().to_string();
        assert!(
            message.contains(name) && message.contains(remedy),
            "{message}"
        );
    }
    assert!(rig.engine().bracket(&[]).is_err());
    assert!(rig.engine().bracket(&[100.0, 0.0]).is_err());
    assert_eq!(rig.engine().settings(), before);
    assert_eq!(rig.set(&values([])), newest);
}

#[test]
fn ranges_are_those_of_the_whole_request() {
    let mut rig = rig(kac());
    let frame = settled_with(
        &mut rig,
        &values([("frame_rate", 2.into()), ("exposure_us", 400_000.into())]),
    );
    assert_near(frame.truth.exposure_us, 400_000.0, 1e-3, "a long exposure");
    let frame = settled_with(&mut rig, &values([("frame_rate", 25.into())]));
    assert_near(
        frame.truth.exposure_us,
        40_000.0,
        0.01,
        "the exposure that is left",
    );
    assert_eq!(
        rig.engine().settings().0["exposure_us"],
        frame.record().exposure_us.into()
    );
}

#[test]
fn ae_pins_and_releases_both_but_a_number_beside_it_wins() {
    let mut rig = rig(kac());
    let found = settled_with(&mut rig, &values([])).record().clone();
    let (_, achieved) = rig.engine().set(&values([("ae", false.into())])).unwrap();
    assert_eq!(
        achieved,
        pinned(found.exposure_us, found.gain).with("ae", false)
    );
    assert_eq!(after(&mut rig, 4).record().ae_state, AeState::Manual);

    rig.set(&values([("ae", true.into()), ("gain", 1.75.into())]))
        .unwrap();
    let settings = rig.engine().settings();
    assert!(rig.engine().in_force().ae);
    assert_eq!(
        ["ae", "exposure_us", "gain"].map(|name| settings.0[name].clone()),
        [true.into(), 0.0.into(), 1.75.into()]
    );
}

#[test]
fn replace_returns_the_rest_to_their_defaults() {
    let mut rig = full_rig(kac(), Scene::flat(), Deviations::default());
    let defaults = rig.engine().settings();
    assert_eq!(defaults, Values::defaults(&rig.engine().controls()));
    rig.set(&pinned(100.0, 2.0).with("kac00401.flip", true))
        .unwrap();
    rig.engine().replace(&values([("ev", 1.into())])).unwrap();
    assert_eq!(rig.engine().settings(), defaults.with("ev", 1.0));
}

/// A small change of light leaves the loop at rest, a little off. A new search would mend that.
#[test]
fn only_controls_that_matter_to_exposure_restart_its_search() {
    let mut rig = rig_with(kac(), Scene::flat(), Deviations::default());
    settled_with(&mut rig, &values([]));
    after(&mut rig, 20);
    rig.board.set_light(1.05);
    let resting = after(&mut rig, 8).record().exposure_us;
    for change in [
        values([("demosaic", "fast".into())]),
        values([("awb", false.into())]),
        values([("wb_red", 1.1.into())]),
        values([("kac00401.bad_pixels", true.into())]),
        values([("kac00401.bad_pixels", false.into())]),
    ] {
        rig.set(&change).unwrap();
        assert_eq!(
            after(&mut rig, 6).record().exposure_us,
            resting,
            "{change:?}"
        );
    }
    rig.set(&values([("ae_metering", "centre".into())]))
        .unwrap();
    assert!(after(&mut rig, 6).record().exposure_us < resting);
}

#[test]
fn a_new_layout_asks_for_a_restart_and_keeps_the_exposure() {
    let mut rig = rig_with(kac(), Scene::flat(), Deviations::default());
    rig.board.set_light(4.0);
    let before = settled_with(&mut rig, &values([]));
    let request = rig.set(&values([("window", "64x64+8+8".into())])).unwrap();
    assert_eq!(
        rig.engine().next_write(rig.board.clock().now_ns()),
        Next::Restart
    );
    let unsure = rig.capture().unwrap();
    assert!(unsure.record().uncertain && unsure.record().request < request);
    let first = rig.capture().unwrap();
    assert_eq!(
        (first.record().request, first.picture.width()),
        (request, 64)
    );
    assert_near(
        first.truth.exposure_us,
        before.truth.exposure_us,
        0.03,
        "exposure",
    );
}

/// Each control at the ends of its range and beyond, in random company.
#[test]
fn no_mix_of_common_controls_spoils_a_record() {
    let mut random = fastrand::Rng::with_seed(3);
    for model in families() {
        let mut rig = rig(model);
        for _ in 0..60 {
            let mut table = rig.engine().controls();
            table.retain(|spec| !spec.name.contains('.'));
            random.shuffle(&mut table);
            let change: Values = table
                .iter()
                .take(3)
                .filter_map(|spec| {
                    let value = match &spec.kind {
                        Kind::Bool => random.bool().into(),
                        Kind::Choice(choices) => {
                            choices[random.usize(..choices.len())].as_str().into()
                        }
                        Kind::Float { min, max } => {
                            let inside = min + (max - min) * random.f64();
                            Value::from(
                                [*min, *max, inside, inside, 0.0, 0.0, 1e300][random.usize(..7)],
                            )
                        }
                        _ if spec.name == "ae_region" => "2x2+31+31".into(),
                        _ => return None,
                    };
                    Some((spec.name.as_str(), value))
                })
                .collect();
            let before = rig.engine().settings();
            if rig.set(&change).is_err() {
                assert_eq!(rig.engine().settings(), before);
            }
            rig.board
                .set_light([0.0, 0.01, 1.0, 1.0, 1e4][random.usize(..5)]);
            let frame = rig.capture().unwrap();
            let (record, what) = (frame.record(), format!("{} {change:?}", model.name));
            assert_eq!(frame.label.develop_params().check(), Ok(()), "{what}");
            assert!(record.metered.is_finite(), "{what}");
            if !record.uncertain {
                assert!(!frame.truth.mixed, "{what}");
                assert_near(record.exposure_us, frame.truth.exposure_us, 0.03, &what);
            }
        }
        assert_eq!(rig.board.violations(), [], "{}", model.name);
    }
}
