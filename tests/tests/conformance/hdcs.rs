//! What is particular to the HDCS family.

use bayerd_drivers::wiring::Bus;
use bayerd_drivers::{Error, Rect, Settings, Value};
use bayerd_simulator::Scene;

use crate::bench::{Bench, Shot, Subject, assert_near};
use crate::cases::properties::{assert_nearest, for_wishes};

const PDRV: u32 = 0x04;
const ICTRL: u32 = 0x05;

fn cif() -> Subject {
    Subject::usual("hdcs1000")
}

fn landscape(controls: &[(&str, Value)]) -> Shot {
    let subject = cif();
    let mut settings = subject.small_with(controls);
    settings.controls.set("hdcs.dark_rows", false);
    settings.window.y = 160;
    let board = subject.board_facing(Scene::built_in());
    board.set_motion(false);
    let mut bench = subject.connect(&board);
    bench.start(&settings);
    bench.shot()
}

#[test]
fn exposure_and_gain_are_the_nearest_that_table_32_and_3_3_allow() {
    for_wishes(&cif(), 60, |subject, settings| {
        let mut settings = Settings {
            frame_rate: None,
            ..settings.clone()
        };
        settings.controls = subject.small().controls;
        settings.exposure_us = settings.exposure_us.min(3e5);
        let plan = subject.chip.plan(&settings).unwrap();
        let clocks = |micros: f64| micros * f64::from(subject.wired.clock_hz) / 1e6;
        let (wish, rp) = (
            clocks(settings.exposure_us),
            clocks(plan.row_time_us).round(),
        );
        let cp = rp - 186.0;
        let ct = (cp - 2.0) / f64::from(plan.window.width / 2);
        let limit = (cp - ct * (105.0 / ct).ceil() - 1.0) as u32;
        let rows = [-1.0, 0.0, 1.0].map(|step| ((wish / rp).floor() + step).max(0.0));
        let exposure = |rowexp: f64, srowexp: u32| {
            rowexp * rp + cp - 105.0 - ct * ((f64::from(srowexp) - 3.0) / ct).ceil()
        };
        let legal = rows
            .into_iter()
            .flat_map(|rowexp| (0..=limit).map(move |sub| exposure(rowexp, sub)));
        assert_nearest(clocks(plan.exposure_us), wish, legal);

        let plain = (0..128).map(|n| 1.0 + 19.0 * f64::from(n) / 127.0);
        let doubled = plain
            .clone()
            .map(|gain| 2.0 * gain)
            .filter(|&gain| gain > 20.0);
        assert_nearest(plan.gain, settings.gain, plain.chain(doubled));
    });
}

#[test]
fn skipping_and_averaging_take_the_pixels_of_figure_33() {
    let all = landscape(&[]);
    let skipped = landscape(&[
        ("hdcs.skip_columns", true.into()),
        ("hdcs.skip_rows", true.into()),
    ]);
    let averaged = landscape(&[("hdcs.average", true.into())]);
    let source = |index: u32| index / 2 * 4 + index % 2;
    for (x, y) in (0..64).flat_map(|x| (0..24).map(move |y| (x, y))) {
        // The exposure is quantised anew for the shorter rows.
        let kept = f64::from(all.at(source(x), source(y)));
        assert_near(skipped.at(x, y).into(), kept, 1.0 + kept / 100.0);
        let pair = f64::from(all.at(source(x), y) + all.at(source(x) + 2, y));
        assert_near(averaged.at(x, y).into(), pair / 2.0, 0.5);
    }
}

#[test]
fn fewer_adc_bits_leave_the_low_bits_clear_and_lower_the_white_level() {
    for (bits, white) in [(8, 1020), (9, 1022), (10, 1023)] {
        let mut bench = cif().run(&cif().small_with(&[("hdcs.adc_bits", bits.into())]));
        bench.board.set_light(1000.0);
        assert_eq!(bench.shot_after(1).at(0, 30), white);
        assert_eq!(bench.achieved.white_level, white);
    }
}

#[test]
fn each_coding_scales_the_black_level() {
    for coding in ["rounded", "times2", "times4"] {
        let mut bench = cif().run(&cif().small_with(&[("hdcs.coding", coding.into())]));
        let shot = bench.checked_shot();
        let dark = shot.mean(bench.achieved.layout.dark[0], 0);
        assert_eq!(dark, bench.achieved.black.level[0]);
    }
}

#[test]
fn a_low_window_takes_the_dark_strip_below() {
    let mut settings = cif().small_with(&[("hdcs.skip_rows", true.into())]);
    settings.window = Rect::new(0, 240, 128, 48);
    let mut bench = cif().run(&settings);
    let shot = bench.checked_shot();
    assert_eq!(bench.achieved.layout.dark, [Rect::new(0, 26, 128, 4)]);
    assert_eq!(shot.mean(bench.achieved.layout.dark[0], 3), 16.0);
}

#[test]
fn accumulation_adds_a_frame_time_to_each_frame() {
    let mut bench = cif().run(&cif().small_with(&[("hdcs.mode", "accumulation".into())]));
    let [first, second] = [(); 2].map(|()| bench.shot().frame.truth.exposure_us);
    assert_near(
        first,
        bench.achieved.exposure_us,
        2.0 * bench.achieved.row_time_us,
    );
    assert_near(second - first, bench.achieved.frame_time_us, 0.01);
}

#[test]
fn status_flags_tell_of_the_time_since_the_last_reading() {
    let controls = [
        ("hdcs.single_frame", true.into()),
        ("hdcs.mode", "shutter".into()),
    ];
    let mut bench = cif().run(&cif().small_with(&controls));
    let raised = |bench: &mut Bench| {
        let mut readings = bench.driver.readings().unwrap().0;
        readings.retain(|_, value| *value == Value::Bool(true));
        readings.into_keys().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(raised(&mut bench), "");
    bench.checked_shot();
    assert_eq!(
        raised(&mut bench),
        "hdcs.capture_complete hdcs.frame_complete hdcs.row_complete hdcs.shutter_sync"
    );
    assert_eq!(raised(&mut bench), "");
}

#[test]
fn a_second_trigger_waits_for_the_first_frame() {
    let mut bench = cif().run(&cif().small_with(&[("hdcs.single_frame", true.into())]));
    bench.driver.trigger().unwrap();
    bench.driver.trigger().unwrap();
    assert_eq!(std::iter::from_fn(|| bench.wait()).count(), 2);
}

#[test]
fn the_uart_moves_to_the_configured_rate_at_any_clock() {
    for (clock_hz, baud, brate, bfrac) in [
        (24_000_000, 115_200, 12, 0),
        (24_000_000, 9600, 155, 1),
        (25_000_000, 1_562_500, 0, 0),
        (3_000_000, 19_200, 8, 3),
    ] {
        let subject = cif()
            .on_uart()
            .with_key("baud", baud)
            .with_key("auto_increment", true);
        let subject = subject.rewired(|board| board.clock_hz = clock_hz).unwrap();
        let mut bench = subject.run(&subject.small());
        bench.check_pace();
        assert_eq!(
            [8, 7].map(|address| bench.board.register(address)),
            [Some(brate), Some(bfrac)]
        );
    }
}

#[test]
fn a_chip_left_at_another_usual_rate_is_found() {
    let subject = cif().on_uart().without_pins();
    let earlier = subject.with_key("baud", 38_400).run(&subject.small());
    let mut bench = subject.connect(&earlier.board);
    bench.start(&subject.small());
    bench.check_pace();
}

#[test]
fn a_uart_command_that_was_cut_short_is_finished() {
    let subject = cif().on_uart().without_pins();
    // The start of a write to a gain, the same with its count, and the start of a read.
    for stump in [&[0x1e][..], &[0x1e, 0], &[0x1f]] {
        let earlier = subject.run(&subject.small());
        let Bus::Uart(mut port) = subject.wiring(&earlier.board).bus else {
            unreachable!("the subject is on its UART");
        };
        port.set_baud(115_741).unwrap();
        port.write(stump).unwrap();
        let mut bench = subject.connect(&earlier.board);
        bench.start(&subject.small());
        bench.check_pace();
    }
}

#[test]
fn either_reading_of_the_count_byte_works_and_the_wrong_one_is_named() {
    for (counts_n, right, wrong) in [(true, "n", "n-1"), (false, "n-1", "n")] {
        for wired in [cif(), cif().without_pins()] {
            let mut subject = wired.on_uart().with_key("auto_increment", true);
            subject.options.uart_counts_n = counts_n;
            let (board, mistaken) = (subject.board(), subject.with_key("uart_count", wrong));
            let error = mistaken.chip.connect(mistaken.wiring(&board)).err();
            let message = error.unwrap().to_string();
            assert!(
                message.contains(&format!("`uart_count = \"{right}\"`")),
                "{message}"
            );
            assert_eq!(board.register_writes(), 0);

            let mut bench = subject.with_key("uart_count", right).connect(&board);
            bench.start(&subject.small());
            bench.check_pace();
        }
    }
}

#[test]
fn a_frame_rate_gets_the_nearest_column_period() {
    let mut settings = Settings::defaults(&*cif().chip);
    settings.controls.set("hdcs.dark_rows", false);
    let period_us = |ct: u32| f64::from(288 * (186 + 2 + 176 * ct)) / 25.0;
    for rate in 13..=40 {
        settings.frame_rate = Some(rate.into());
        let got = cif().chip.plan(&settings).unwrap().frame_time_us;
        assert_nearest(got, 1e6 / f64::from(rate), (11..=40).map(period_us));
    }
}

#[test]
fn a_long_single_frame_arrives_as_table_29_says() {
    let mut settings = cif().small_with(&[("hdcs.single_frame", true.into())]);
    // CP is 706, RP 892 and NRP 68.
    settings.exposure_us = f64::from(100 * 892 + 300) / 25.0;
    let mut bench = cif().run(&settings);
    let (pi, ifd, fp) = (706 + 68 * 892, (100 - 68 + 1) * 892, 68 * 892);
    let expected_us = f64::from(1 + pi + ifd + fp) / 25.0;
    assert_near(bench.achieved.frame_time_us, expected_us, 1e-6);
    bench.checked_shot();
}

#[test]
fn a_chip_without_its_address_is_found_again() {
    let subject = cif().without_pins().with_key("device_address", false);
    let earlier = subject.run(&subject.small());
    let mut bench = subject.connect(&earlier.board);
    bench.start(&subject.small());
    bench.check_pace();
}

#[test]
fn a_raw_write_stops_the_chip_for_a_moment_and_cannot_cut_the_link() {
    let mut bench = cif().run(&cif().small());
    bench.driver.write_register(PDRV, 0x55).unwrap();
    assert_eq!(bench.driver.read_register(PDRV), Ok(0x55));
    bench.checked_shot();
    let refusal = bench.driver.write_register(ICTRL, 0x02).unwrap_err();
    assert!(
        refusal.to_string().contains("`device_address`"),
        "{refusal}"
    );
    bench.driver.standby().unwrap();
    bench.driver.write_register(PDRV, 0xaa).unwrap();
    assert_eq!(bench.driver.read_register(PDRV), Ok(0xaa));
}

#[test]
fn each_key_and_interrupt_sets_the_bits_of_chapter_2() {
    let subject = cif();
    let keys: &[(&str, Value, u16, u32)] = &[
        ("row_pin", "pulse".into(), 0x03, 0b0100_0011),
        ("row_pin", "off".into(), 0x03, 0b0100_0010),
        ("frame_pin", "pulse".into(), 0x03, 0b0010_0011),
        ("frame_pin", "sync_level".into(), 0x03, 0b0110_0111),
        ("frame_pin", "sync_pulse".into(), 0x03, 0b0010_0111),
        ("irq_pin", "irq_no_pull_up".into(), 0x03, 0b0111_0011),
        ("irq_pin", "capture_pulse".into(), 0x03, 0b0110_1011),
        ("data_edge", "20".into(), 0x04, 0b0000_0011),
        ("drdy_edge", "15".into(), 0x04, 0b0000_1000),
        ("status_edge", "10".into(), 0x04, 0b0001_0000),
        ("txd_edge", "20".into(), 0x04, 0b1100_0000),
        ("falling_edge", true.into(), 0x05, 0b0011_0001),
        ("data_setup", 3.into(), 0x05, 0b0110_0001),
        ("drdy_width", 8.into(), 0x06, 0b0000_1111),
        ("data_hold", 2.into(), 0x06, 0b0001_0010),
        ("drdy_active_low", true.into(), 0x06, 0b0010_1010),
    ];
    for (key, value, address, expected) in keys {
        let bench = subject.with_key(key, value.clone()).run(&subject.small());
        assert_eq!(bench.board.register(*address), Some(*expected), "{key}");
    }
    let sources = "row frame capture exposure_error interface_error shutter_sync";
    for (bit, source) in (1..).zip(sources.split(' ')) {
        let settings = subject.small_with(&[(&format!("hdcs.irq_{source}"), true.into())]);
        let imask = subject.run(&settings).board.register(0x02);
        assert_eq!(imask, Some(1 << bit | 1), "{source}");
    }
}

#[test]
fn another_chip_at_the_address_is_left_untouched() {
    for (driver, chip) in [
        ("hdcs2000", "hdcs1000"),
        ("hdcs2000", "kac00401"),
        ("kac00401", "hdcs2000"),
    ] {
        let (subject, board) = (
            Subject::usual(driver).without_pins(),
            Subject::usual(chip).board(),
        );
        let error = subject.chip.connect(subject.wiring(&board)).err();
        assert!(matches!(error, Some(Error::WrongChip { .. })), "{error:?}");
        assert_eq!(board.register_writes(), 0);
    }
}
