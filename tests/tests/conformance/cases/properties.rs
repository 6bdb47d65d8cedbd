//! Seeded property tests over clock, window, frame rate, exposure and gain.

use bayerd_drivers::{Achieved, Rect, Settings};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::variations;
use crate::bench::Subject;

/// Each number is a place from 0 to 1 within what the chip allows.
#[derive(Debug, Clone)]
pub struct Draw {
    clock: f64,
    window: [f64; 4],
    /// One of the controls that change the layout.
    mode: Option<f64>,
    frame_rate: Option<f64>,
    exposure: f64,
    gain: f64,
    colours: [f64; 2],
}

/// Runs `property` on the same wishes each time.
pub fn for_wishes(subject: &Subject, cases: u32, property: impl Fn(&Subject, &Settings)) {
    let place = || 0.0..1.0;
    let draws = (
        place(),
        [place(), place(), place(), place()],
        prop::option::of(place()),
        prop::option::of(place()),
        (place(), place(), [place(), place()]),
    )
        .prop_map(
            |(clock, window, mode, frame_rate, (exposure, gain, colours))| Draw {
                clock,
                window,
                mode,
                frame_rate,
                exposure,
                gain,
                colours,
            },
        );
    let config = Config {
        cases,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let layout = |settings: &Settings| subject.chip.plan(settings).map(|plan| plan.layout);
    let plain = layout(&subject.small()).unwrap();
    let mut modes: Vec<_> = variations(subject)
        .into_iter()
        .map(|(_, settings)| settings)
        .collect();
    modes.retain(|settings| layout(settings).is_ok_and(|layout| layout != plain));
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&draws, |draw| {
        let (subject, settings) = draw.realise(subject, &modes);
        println!(
            "{subject}: {:?}",
            Settings {
                controls: Default::default(),
                ..settings.clone()
            }
        );
        property(&subject, &settings);
        Ok(())
    });
    outcome.unwrap();
}

fn between(low: f64, high: f64, place: f64) -> f64 {
    low * (high / low).powf(place)
}

impl Draw {
    fn realise(&self, subject: &Subject, modes: &[Settings]) -> (Subject, Settings) {
        let clocks = &subject.model.clock_hz;
        let clock_hz = between((*clocks.start()).into(), (*clocks.end()).into(), self.clock);
        let subject = subject
            .rewired(|board| board.clock_hz = clock_hz as u32)
            .unwrap();
        let mode = self
            .mode
            .and_then(|place| modes.get((place * modes.len() as f64) as usize));
        let mut settings = mode.cloned().unwrap_or_else(|| subject.small());

        let (full, [width, height, x, y]) = (subject.chip.default_window(), self.window);
        let width = between(96.0, full.width.into(), width) as u32;
        let height = between(16.0, full.height.into(), height) as u32;
        let start = |room: u32, place: f64| (f64::from(room + 1) * place) as u32;
        let (x, y) = (start(full.width - width, x), start(full.height - height, y));
        settings.window = Rect::new(x, y, width, height);

        let rates = subject.chip.plan(&settings).unwrap().frame_rate_range;
        let slowest = rates.start().max(0.2).min(*rates.end());
        settings.frame_rate = self
            .frame_rate
            .map(|place| between(slowest, *rates.end(), place));
        settings.exposure_us = between(5.0, 3e6, self.exposure);
        settings.gain = between(0.5, 45.0, self.gain);
        settings.colour_gains = self.colours.map(|place| between(0.7, 2.0, place));
        (subject, settings)
    }
}

pub fn what_is_reported_is_applied(subject: &Subject) {
    for_wishes(subject, 40, |subject, settings| {
        subject.run(settings).check_pace()
    });
}

/// Whatever other wishes achieve is legal, and none of it may be nearer. The families' tests also
/// compare with all that the datasheet's formulas allow.
pub fn no_legal_value_is_nearer(subject: &Subject) {
    type Quantity = (fn(&mut Settings) -> &mut f64, fn(&Achieved) -> f64);
    let quantities: [Quantity; 2] = [
        (|wish| &mut wish.exposure_us, |plan| plan.exposure_us),
        (|wish| &mut wish.gain, |plan| plan.gain),
    ];
    for_wishes(subject, 60, |subject, settings| {
        for (field, result) in quantities {
            let achieve = |value: f64| {
                let mut settings = settings.clone();
                *field(&mut settings) = value;
                result(&subject.chip.plan(&settings).unwrap())
            };
            let wish = *field(&mut settings.clone());
            let got = achieve(wish);
            assert_eq!(achieve(got), got, "for {wish}");
            // Anything nearer would lie between what was achieved and its mirror image.
            for step in [0.5, 1.01, 1.5, 1.99] {
                let rival = achieve(got + step * (wish - got));
                let margin = (rival - wish).abs() - (got - wish).abs();
                assert!(
                    margin >= -1e-9 * wish,
                    "{rival} is nearer to {wish} than {got}"
                );
            }
        }
        let plan = subject.chip.plan(settings).unwrap();
        assert!(
            plan.exposure_range_us.contains(&plan.exposure_us),
            "{plan:#?}"
        );
        assert!(plan.gain_range.contains(&plan.gain), "{plan:#?}");
        let again = Settings {
            window: plan.window,
            ..settings.clone()
        };
        assert_eq!(subject.chip.plan(&again).as_ref(), Ok(&plan));
    });
}

/// Checks that `got` is one of `legal`, and that none of them is nearer to `wish`.
#[track_caller]
pub fn assert_nearest(got: f64, wish: f64, legal: impl IntoIterator<Item = f64>) {
    let miss = |value: &f64| (value - wish).abs();
    let best = legal
        .into_iter()
        .min_by(|a, b| miss(a).total_cmp(&miss(b)))
        .unwrap();
    assert!(
        (miss(&got) - miss(&best)).abs() <= 1e-9 * wish,
        "{got} for {wish}, not {best}"
    );
}
