//! What is particular to the HV7131D.

use bayerd_drivers::{Error, Settings, Value};

use crate::adapter::Flaw;
use crate::bench::{Bench, Subject, assert_near};
use crate::cases::properties::{assert_nearest, for_wishes};

fn hv() -> Subject {
    Subject::usual("hv7131d")
}

/// From the darkest to the brightest pixel of one colour, along a row of an even grey.
fn stripes(bench: &mut Bench) -> u16 {
    let (shot, picture) = (bench.shot(), bench.achieved.layout.picture);
    let row = (picture.x..picture.x + picture.width)
        .step_by(2)
        .map(|x| shot.at(x, 0));
    row.clone().max().unwrap() - row.min().unwrap()
}

#[test]
fn exposure_and_gain_are_the_nearest_in_either_unit() {
    for_wishes(&hv(), 40, |subject, settings| {
        for (unit, unit_clocks) in [("pixel", 1.0), ("line", 648.0)] {
            let mut settings = Settings {
                frame_rate: None,
                ..settings.clone()
            };
            settings.controls.set("hv7131d.exposure_unit", unit);
            settings.controls.set("hv7131d.all_gain_codes", true);
            settings.exposure_us = settings.exposure_us.min(1e6);
            let mut bench = subject.run(&settings);
            bench.checked_shot();
            let step_us = unit_clocks * 1e6 / f64::from(subject.wired.clock_hz);
            let below = (settings.exposure_us / step_us).floor();
            let legal = [below.max(1.0), below + 1.0].map(|count| count * step_us);
            assert_nearest(bench.achieved.exposure_us, settings.exposure_us, legal);
            let gains = (0..64).map(|code| (f64::from(60 - code) / 15.0).exp2());
            assert_nearest(bench.achieved.gain, settings.gain, gains);
        }
    });
}

#[test]
fn a_fixed_frame_rate_holds_and_divides_only_a_clock_that_the_bridge_gets() {
    for (unit, clocked, tmcd) in [
        ("pixel", false, 0),
        ("pixel", true, 2),
        ("line", false, 0),
        ("line", true, 2),
    ] {
        let subject = hv().with_key("hsync_with_clock", clocked);
        let mut settings = subject.small_with(&[("hv7131d.exposure_unit", unit.into())]);
        settings.window.height = 400;
        settings.frame_rate = Some(5.0);
        for exposure_us in [100.0, 120_000.0, 1e6] {
            let mut bench = subject.run(&Settings {
                exposure_us,
                ..settings.clone()
            });
            bench.check_pace();
            assert_near(bench.achieved.frame_time_us, 200_000.0, 0.5);
            assert_eq!(bench.board.register(0x28), Some(tmcd));
        }
    }
}

#[test]
fn a_minute_of_exposure_takes_the_divider() {
    let mut bench = hv().run(&Settings {
        exposure_us: 6e7,
        ..hv().small()
    });
    bench.check_pace();
    assert_eq!(
        (bench.achieved.exposure_us, bench.board.register(0x28)),
        (6e7, Some(6))
    );
}

#[test]
fn one_gain_serves_all_colours() {
    let mut settings = hv().small_with(&[("hv7131d.one_gain", true.into())]);
    (settings.gain, settings.colour_gains) = (2.0, [1.5, 0.8]);
    let gains = hv().run(&settings).checked_shot().frame.truth.channel_gains;
    assert_eq!(gains, [2.0; 4]);
}

#[test]
fn each_output_and_offset_moves_black_as_planned() {
    for output in ["cds", "reference", "data"] {
        let mut bench = hv().run(&hv().small_with(&[
            ("hv7131d.output", output.into()),
            ("hv7131d.reset_level", 40.into()),
            ("hv7131d.offset_r", 9.into()),
            ("hv7131d.offset_b", 20.into()),
        ]));
        let black = bench.shot().black(&bench.achieved);
        for (truth, planned) in black.into_iter().zip(bench.achieved.black.level) {
            // The references of the columns differ.
            assert_near(truth, planned, 2.0);
        }
    }
}

#[test]
fn trimming_clears_the_stripes_and_then_rests() {
    for level in [18, 63] {
        let mut bench = hv().run(&hv().small_with(&[("hv7131d.reset_level", level.into())]));
        assert!(stripes(&mut bench) > 20);
        bench.shot_after(24);
        let writes = bench.board.register_writes();
        assert_eq!(stripes(&mut bench), 0);
        for counter in ["hv7131d.low_count", "hv7131d.high_count"] {
            assert_eq!(bench.reading(counter), Value::Int(0));
        }
        bench.shot_after(12);
        assert_eq!(bench.board.register_writes(), writes);
    }
}

#[test]
fn a_reset_level_that_is_set_by_hand_stays() {
    let mut bench = hv().run(&hv().small_with(&[
        ("hv7131d.reset_level", 63.into()),
        ("hv7131d.auto_reset_level", false.into()),
    ]));
    bench.shot_after(12);
    assert_eq!(bench.reading("hv7131d.reset_level_in_use"), Value::Int(63));
    assert_eq!(
        bench.reading("hv7131d.high_count"),
        Value::Int(648 * 48 / 8)
    );
}

#[test]
fn a_change_waits_for_the_triggered_frame() {
    let mut settings = hv().small_with(&[("hv7131d.single_frame", true.into())]);
    let mut bench = hv().run(&settings);
    let before = bench.achieved.clone();
    bench.driver.trigger().unwrap();
    settings.gain = 2.0;
    bench.apply(&settings);
    assert!(bench.wait().unwrap().has_gains_of(&before));
    bench.checked_shot();
}

#[test]
fn the_board_can_correct_the_tile() {
    let mut subject = hv().with_key("tile", "gbrg");
    subject.options.deviations.tile_shift = (0, 1);
    subject.run(&subject.small()).check_pace();
}

#[test]
fn the_board_can_move_the_exposure_in_lines() {
    let mut by_the_datasheet = hv().with_key("lines_in_high_bytes", false);
    by_the_datasheet.options.deviations.lines_in_low_bytes = true;
    for (subject, bytes) in [(hv(), [2, 88, 0]), (by_the_datasheet, [0, 2, 88])] {
        let mut settings = subject.small_with(&[("hv7131d.exposure_unit", "line".into())]);
        settings.exposure_us = 600.0 * 64.8;
        let mut bench = subject.run(&settings);
        bench.check_pace();
        assert_eq!(bench.registers()[0x25..=0x27], bytes.map(Some));
    }
}

#[test]
fn an_hv7131r_is_refused_and_left_untouched() {
    let mut subject = hv();
    subject.options.deviations.identity = 2;
    let board = subject.board();
    let error = subject.connect_by(&board, subject.wiring(&board)).err();
    assert!(matches!(error, Some(Error::WrongChip { .. })), "{error:?}");
    assert_eq!(board.register_writes(), 0);
}

#[test]
fn the_board_can_correct_the_gain_law() {
    let mut subject = hv().with_key("gain_codes_per_stop", 20.0);
    subject.options.deviations.gain_exponent = 15.0 / 20.0;
    let settings = Settings {
        gain: 2.0,
        ..subject.small()
    };
    subject.run(&settings).check_pace();

    // Code 45 is twice code 60, whichever of them is called 1.
    let subject = hv().with_key("unity_gain_code", 45);
    let mut bench = subject.run(&subject.small());
    assert_eq!(bench.achieved.gain_range, 0.5..=2.0);
    assert_eq!(bench.shot().frame.truth.channel_gains, [2.0; 4]);
}

/// A frame may start after any transfer, and nothing can cut it short.
#[test]
fn no_state_between_two_writes_has_a_longer_exposure_than_both() {
    let subject = hv();
    let mut slow = subject.small_with(&[("hv7131d.divider", 2048.into())]);
    slow.exposure_us = 1e6;
    let fast = Settings {
        exposure_us: 1e6,
        ..subject.small()
    };
    for (old, new) in [(&slow, &fast), (&fast, &slow)] {
        let finished = (0..60).any(|transfers| {
            let board = subject.board();
            let wiring = subject.wiring_through(&board, Flaw::DiesAfter(transfers));
            let Ok(mut driver) = subject.chip.connect(wiring.unwrap()) else {
                return false;
            };
            if driver.start(old).is_err() {
                return false;
            }
            let applied = driver.apply(new);
            let byte = |address| u64::from(board.register(address).unwrap());
            let clocks = (byte(0x25) << 16 | byte(0x26) << 8 | byte(0x27)) << byte(0x28);
            assert!(clocks <= 10_000_000 + 1024, "{clocks} after {transfers}");
            applied.is_ok()
        });
        assert!(finished);
    }
}
