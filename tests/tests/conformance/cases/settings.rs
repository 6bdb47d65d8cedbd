//! Frames are what the plan says, and what cannot be planned is not sent.

use bayerd_drivers::{Error, Rect, Settings};

use super::{other_values, variations};
use crate::bench::{Subject, assert_near};

pub fn the_default_frames_are_as_planned(subject: &Subject) {
    let mut bench = subject.run(&Settings::defaults(&*subject.chip));
    bench.check_pace();
    let shot = bench.shot_after(if bench.achieved.black.held { 0 } else { 4 });
    let achieved = &bench.achieved;
    for (truth, planned) in shot.black(achieved).into_iter().zip(achieved.black.level) {
        assert_near(truth, planned, f64::from(achieved.white_level) / 1000.0);
    }
    for place in 0..4 {
        let means = achieved
            .layout
            .dark
            .iter()
            .map(|&dark| shot.mean(dark, place));
        let means: Vec<_> = means.filter(|mean| !mean.is_nan()).collect();
        assert_eq!(means.is_empty(), achieved.layout.dark.is_empty());
        for mean in means {
            assert_near(mean, shot.frame.truth.black[place], 0.5);
        }
    }
}

pub fn the_window_selects_its_pixels(subject: &Subject) {
    let full = subject.chip.default_window();
    let corner = (full.x + full.width - 128, full.y + full.height - 48);
    let first_pixel = |(x, y)| {
        let window = Rect::new(x, y, 128, 48);
        let mut bench = subject.run(&Settings {
            window,
            ..subject.small()
        });
        let (origin, achieved) = (bench.checked_shot().frame.truth.origin, &bench.achieved);
        let (window, picture) = (achieved.window, achieved.layout.picture);
        assert_eq!((picture.width, picture.height), (128, 48));
        assert!(
            x - window.x < 4 && y - window.y < 4,
            "{window} for {x}, {y}"
        );
        let area = bench.board.picture_area();
        let address = (origin.0 + picture.x, origin.1 + picture.y);
        assert!(area.has_column(address.0) && area.has_row(address.1) || x + y < 8);
        (address.0 - window.x, address.1 - window.y)
    };
    let origin = first_pixel((0, 0));
    for position in [(17, 8), (32, 41), (101, 77), corner] {
        assert_eq!(first_pixel(position), origin);
    }
}

/// Each value is tried on a running chip where the layout allows, and else after a standby.
pub fn every_control_reaches_the_chip(subject: &Subject) {
    let (usual, mut unseen) = (subject.small(), subject.chip.controls());
    let mut bench = subject.run(&usual);
    let (plain, plain_registers) = (bench.achieved.clone(), bench.registers());
    for (name, settings) in variations(subject) {
        println!("{name} = {:?}", settings.controls.get(&name));
        let Ok(achieved) = subject.chip.plan(&settings) else {
            continue;
        };
        let live = achieved.layout == plain.layout && !achieved.triggered && achieved.linear;
        if live {
            bench.apply(&settings);
            bench.board.discard_frames();
            (0..subject.chip.delays(&usual, &settings).rest.complete)
                .for_each(|_| drop(bench.shot()));
        } else {
            bench.driver.standby().unwrap();
            bench.start(&settings);
        }
        if bench.registers() != plain_registers || achieved != plain {
            unseen.retain(|spec| spec.name != name);
        }
        match bench.try_shot() {
            Some(shot) => bench.check(&shot),
            None => assert!(achieved.triggered),
        }
        bench.driver.verify().unwrap();
        bench = subject.run(&usual);
    }
    // These act only together with another control, and their families' tests show it.
    let conditional = [
        "hv7131d.all_gain_codes",
        "hv7131d.auto_reset_level",
        "scm20025.global_offset",
    ];
    unseen.retain(|spec| !conditional.contains(&spec.name.as_str()));
    assert!(unseen.is_empty(), "{unseen:#?}");
}

pub fn every_board_key_gives_frames_as_planned(subject: &Subject) {
    // These choose a reading of the datasheet, and the model follows the default one.
    let readings = [
        "tile",
        "uart_count",
        "unity_gain_code",
        "gain_codes_per_stop",
        "global_dova_register",
    ];
    for spec in (subject.model.keys)() {
        for value in other_values(&spec) {
            println!("{} = {value}", spec.name);
            match subject.rewired(|board| board.keys.set(&spec.name, value)) {
                Ok(_) if readings.contains(&spec.name.as_str()) => {}
                Ok(rewired) => rewired.run(&rewired.small()).check_pace(),
                Err(refusal) => assert_eq!(refusal.name(), spec.name),
            }
        }
    }
}

pub fn a_refusal_sends_nothing(subject: &Subject) {
    let mut bench = subject.run(&subject.small());
    // Every byte and every change of a pin takes time.
    let before_ns = bench.now_ns();
    let windows = [(0, 0, 0, 0), (4000, 48, 0, 0), (128, 48, 0, u32::MAX)]
        .map(|(width, height, x, y)| Rect::new(x, y, width, height))
        .map(|window| Settings {
            window,
            ..subject.small()
        });
    let rates = [1e6, 1e-9, -1.0, f64::NAN, f64::INFINITY].map(|rate| Settings {
        frame_rate: Some(rate),
        ..subject.small()
    });
    for settings in windows.iter().chain(&rates) {
        let refusal = subject.chip.plan(settings).unwrap_err();
        let message = refusal.to_string();
        assert!(
            message.contains(" to ") || message.contains("within"),
            "{message}"
        );
        assert_eq!(bench.driver.apply(settings), Err(refusal.clone().into()));
        assert_eq!(bench.driver.start(settings), Err(refusal.into()));
    }
    let refused = |result: Result<(), Error>| matches!(result, Err(Error::Refused(_)));
    assert!(refused(bench.driver.trigger()));
    assert!(refused(bench.driver.read_register(0x1_0000).map(drop)));
    assert!(refused(bench.driver.write_register(0x1_0000, 0)));
    assert!(refused(bench.driver.write_register(1, u32::MAX)));
    assert_eq!(bench.now_ns(), before_ns);
    // What was refused has left no trace in the driver either.
    let writes = bench.board.register_writes();
    bench.apply(&subject.small());
    assert_eq!(bench.board.register_writes(), writes);
    bench.checked_shot();
}

pub fn absurd_wishes_become_the_limits(subject: &Subject) {
    for wish in [f64::NEG_INFINITY, -1.0, 0.0, 1e300, f64::INFINITY, f64::NAN] {
        let mut settings = subject.small();
        (settings.exposure_us, settings.gain, settings.black_offset) = (wish, wish, wish);
        let achieved = subject.chip.plan(&settings).unwrap();
        for (value, range) in [
            (achieved.exposure_us, achieved.exposure_range_us),
            (achieved.gain, achieved.gain_range),
        ] {
            let limit = if wish > 1.0 {
                range.end()
            } else {
                range.start()
            };
            assert!(
                value == *limit || wish.is_nan() && range.contains(&value),
                "{wish}: {value} in {range:?}"
            );
        }
        settings.colour_gains = [wish, 1.0];
        let gains = subject.chip.plan(&settings).unwrap().channel_gains;
        assert!(
            gains.iter().all(|gain| gain.is_normal()),
            "{wish}: {gains:?}"
        );
    }
}
