//! What is particular to the KAC-00401.

mod black;
mod registers;

use bayerd_drivers::{Rect, Settings, Value};
use bayerd_simulator::Scene;

use crate::bench::{Shot, Subject, assert_near};
use crate::cases::properties::{assert_nearest, for_wishes};

fn kac() -> Subject {
    Subject::usual("kac00401")
}

/// The small settings with these controls, named without their prefix.
fn with(controls: &[(&str, Value)]) -> Settings {
    let names: Vec<_> = controls
        .iter()
        .map(|(name, _)| format!("kac00401.{name}"))
        .collect();
    let named = names
        .iter()
        .zip(controls)
        .map(|(name, (_, value))| (name.as_str(), value.clone()));
    kac().small_with(&named.collect::<Vec<_>>())
}

fn landscape(controls: &[(&str, Value)]) -> Shot {
    let mut settings = kac().small_with(controls);
    settings.controls.set("kac00401.bad_pixels", false);
    settings.window = Rect::new(200, 280, 128, 48);
    let board = kac().board_facing(Scene::built_in());
    board.set_motion(false);
    let mut bench = kac().connect(&board);
    bench.start(&settings);
    bench.shot()
}

fn pixels(width: u32, height: u32) -> impl Iterator<Item = (u32, u32)> {
    (0..width).flat_map(move |x| (0..height).map(move |y| (x, y)))
}

#[test]
fn gain_is_the_nearest_product_of_the_two_amplifiers() {
    for_wishes(&kac(), 60, |subject, settings| {
        let settings = Settings {
            colour_gains: [1.0; 2],
            ..settings.clone()
        };
        let gain = |codes: u32| {
            (1.0 + 0.192 * f64::from(codes / 64)) * (1.0 + 0.075 * f64::from(codes % 64))
        };
        let plan = subject.chip.plan(&settings).unwrap();
        assert_nearest(plan.gain, settings.gain, (0..8 * 64).map(gain));
    });
}

#[test]
fn exposure_is_the_nearest_that_itime_and_a_partial_line_allow() {
    for most_partial in [1023, 100, 0] {
        let subject = kac().with_key("partial_line_max", most_partial);
        for_wishes(&subject, 40, |subject, settings| {
            let mut settings = settings.clone();
            settings.controls = subject.small().controls;
            settings.frame_rate = settings.frame_rate.map(|rate| rate.min(20.0));
            let mut bench = subject.run(&settings);
            let register = |address| bench.board.register(address).unwrap();
            let word = |low| register(low) + 256 * register(low + 1);
            let span = |first| {
                let high = register(first + 2);
                register(first + 1) + 256 * (high >> 4) + 1 - register(first) - 256 * (high & 15)
            };
            let hclk_mhz =
                f64::from(subject.wired.clock_hz) / 1e6 / f64::from((2 * register(0x02)).max(1));
            let row = 206 + span(0x0f) + word(0x14);
            let most_rows = span(0x0c) + settings.frame_rate.map_or(16383, |_| word(0x12));
            let wish = settings.exposure_us * hclk_mhz;
            let near = (wish / f64::from(row)) as u32;
            let legal = (near..near + 3).flat_map(|itime| {
                let whole = itime.clamp(1, most_rows) * row;
                (0..row.min(most_partial + 1)).map(move |partial| f64::from(whole - partial))
            });
            let written = f64::from(word(0x16) * row - word(0x64));
            assert_nearest(written, wish, legal);
            assert_near(bench.achieved.exposure_us * hclk_mhz, written, 1e-3);
            bench.checked_shot();
        });
    }
}

#[test]
fn the_rate_of_an_achieved_frame_time_is_legal() {
    for width in 700..=768 {
        let mut settings = kac().small();
        settings.window = Rect::new(0, 4, width, 480);
        let frame_time_us = kac().chip.plan(&settings).unwrap().frame_time_us;
        assert_near(frame_time_us, f64::from((206 + width) * 496) / 24.0, 1e-6);
        settings.frame_rate = Some(1e6 / frame_time_us);
        assert_eq!(
            kac().chip.plan(&settings).unwrap().frame_time_us,
            frame_time_us
        );
    }
}

#[test]
fn clamped_low_bits_lower_the_white_level() {
    let subject = kac().with_key("clamp_low_bits", true);
    let mut bench = subject.run(&subject.small());
    bench.board.set_light(1000.0);
    assert_eq!(
        (bench.shot_after(2).at(4, 4), bench.achieved.white_level),
        (0xffc, 0xffc)
    );
}

#[test]
fn a_trigger_during_a_snapshot_is_not_lost() {
    for (mode, active_low) in [("snapshot", false), ("external_shutter", true)] {
        let mut settings = with(&[("mode", mode.into()), ("snapshot_resets", 3.into())]);
        settings.exposure_us = 50_000.0;
        let mut bench = kac()
            .with_key("trigger_active_low", active_low)
            .run(&settings);
        (0..2).for_each(|_| bench.driver.trigger().unwrap());
        assert_eq!(std::iter::from_fn(|| bench.wait()).count(), 2);
        // Nor is one that follows the last pixel at once, within the frame delay.
        (0..3).for_each(|_| drop(bench.checked_shot()));
    }
}

#[test]
fn snapshots_are_right_on_a_chip_that_would_follow_itime() {
    let mut subject = kac();
    subject.options.deviations.snapshots_use_itime = true;
    let mut bench = subject.run(&with(&[("mode", "snapshot".into())]));
    bench.checked_shot();
}

#[test]
fn a_level_trigger_repeats_until_it_is_turned_off() {
    let level = |on: bool| with(&[("mode", "snapshot".into()), ("snapshot_level", on.into())]);
    let mut bench = kac().run(&level(true));
    assert!(bench.wait().is_none());
    bench.driver.trigger().unwrap();
    assert_eq!(std::iter::from_fn(|| bench.wait()).take(5).count(), 5);
    bench.apply(&Settings {
        exposure_us: 5000.0,
        ..level(true)
    });
    bench.board.discard_frames();
    let repeat = bench.wait().unwrap();
    bench.check(&repeat);
    bench.apply(&level(false));
    assert!(std::iter::from_fn(|| bench.wait()).take(5).count() <= 1);
    bench.checked_shot();

    bench.apply(&level(true));
    bench.shot();
    bench.driver.standby().unwrap();
    bench.start(&level(true));
    assert!(bench.wait().is_none());
}

#[test]
fn flips_skipping_and_binning_rearrange_the_picture() {
    let all = landscape(&[]);
    let turned = landscape(&[
        ("kac00401.mirror", true.into()),
        ("kac00401.flip", true.into()),
    ]);
    assert!(pixels(128, 48).all(|(x, y)| turned.at(x, y) == all.at(127 - x, 47 - y)));
    let skipped = landscape(&[
        ("kac00401.columns", "skip".into()),
        ("kac00401.rows", "skip".into()),
    ]);
    let binned = landscape(&[("kac00401.columns", "bin".into())]);
    let source = |index: u32| index / 2 * 4 + index % 2;
    for (x, y) in pixels(64, 24) {
        // The exposure is quantised anew for the shorter rows.
        let kept = f64::from(all.at(source(x), source(y)));
        assert_near(skipped.at(x, y).into(), kept, 1.0 + kept / 100.0);
        let mean = f64::from(all.at(source(x), y) + all.at(source(x) + 2, y)) / 2.0;
        assert_near(binned.at(x, y).into(), mean, 1.0 + mean / 100.0);
    }
}

#[test]
fn each_knee_keeps_more_light_from_clipping() {
    let mut settings = Settings {
        exposure_us: 800.0,
        ..kac().small()
    };
    let mut brightest = Vec::new();
    for (knee, level, rows) in [(1, 24, 16), (2, 36, 6), (3, 48, 1)] {
        settings
            .controls
            .set(format!("kac00401.knee{knee}_level"), level);
        settings
            .controls
            .set(format!("kac00401.knee{knee}_rows"), rows);
        let mut bench = kac().run(&settings);
        bench.board.set_light(9.0 * bench.board.light());
        brightest.push(bench.shot_after(1).at(1, 0));
    }
    assert!(
        brightest[0] >= brightest[1] && brightest[1] > brightest[2],
        "{brightest:?}"
    );
}

#[test]
fn bad_pixel_correction_hides_hot_pixels() {
    let mut subject = kac();
    subject.options.deviations.hot_pixels = 600;
    let outliers = |correct: bool| {
        let settings = subject.small_with(&[("kac00401.bad_pixels", correct.into())]);
        let shot = subject
            .run(&Settings {
                exposure_us: 10_000.0,
                ..settings
            })
            .shot();
        pixels(128, 48)
            .filter(|&(x, y)| shot.at(x, y) > 2300)
            .count()
    };
    assert!(
        outliers(true) * 4 < outliers(false),
        "{} {}",
        outliers(true),
        outliers(false)
    );
}

#[test]
fn a_write_lock_hinders_neither_the_driver_nor_its_successor() {
    let mut settings = kac().small_with(&[("kac00401.write_lock", "all".into())]);
    let mut bench = kac().run(&settings);
    settings.gain = 2.0;
    bench.apply(&settings);
    let shot = bench.shot_after(3);
    bench.check(&shot);
    // A process that is killed leaves the lock in place.
    let mut bench = kac().without_pins().connect(&bench.board);
    bench.start(&kac().small());
    bench.check_pace();
}

#[test]
fn it_answers_at_its_other_address_and_can_be_moved() {
    let mut strapped = kac();
    strapped.options.i2c_address = Some(0x33);
    strapped.run(&strapped.small()).check_pace();

    let mut moved = kac().with_key("boot_address", 0x33);
    moved.options.i2c_address = Some(0x42);
    let mut bench = moved.connect(&strapped.board());
    bench.start(&moved.small());
    bench.check_pace();
}
