//! The electronic shutter, the mechanical one, and exposures through TRIG.

use super::bench::{Bench, FIELDS, LINE_US, PROGRESSIVE, assert_near, board, model};

/// The model rounds instants to nanoseconds.
const ROUNDING_US: f64 = 0.005;

/// Only a sliver of each frame is sent, as the pixels do not matter here.
fn narrow(program: &str) -> String {
    let picture = "\"640x480+16+8\"\noptical_black = [\"16x480+0+8\", \"24x480+656+8\"]";
    program
        .replace("columns = 680", "columns = 18")
        .replace(picture, "\"2x480+16+8\"")
        .replace("low = 961", "low = 299")
}

/// Table 73: an exposure of B lines is longer than that by less than a line.
#[test]
fn every_shutter_value_gives_its_exposure() {
    let mut bench = Bench::new(&narrow(PROGRESSIVE), &[]);
    bench.start();
    for lines in 1..=1230 {
        bench.settings.exposure_us = (f64::from(lines) + 0.9) * LINE_US;
        bench.apply();
        bench.frame();
        let truth = bench.frame().truth;
        assert_eq!((truth.exposure_us / LINE_US).floor(), f64::from(lines));
        assert_near(truth.exposure_us, bench.achieved().exposure_us, ROUNDING_US);
        assert!(!truth.mixed);
    }
}

#[test]
fn a_change_shows_when_the_driver_says() {
    for program in [PROGRESSIVE, FIELDS] {
        let mut bench = Bench::new(&narrow(program), &[]);
        bench.start();
        let fields = bench.achieved().layout.fields.len().max(1);
        let edge_cases = [1.0, 5.0, 32.0, 33.0, 34.0, 35.0, 600.0, 1230.0];
        for (step, lines) in edge_cases
            .iter()
            .flat_map(|&from| edge_cases.map(|to| [from, to]))
            .flatten()
            .enumerate()
        {
            let (old, before) = (bench.settings.clone(), bench.achieved());
            bench.settings.exposure_us = (lines + 0.9) * LINE_US;
            bench.settings.gain = 1.0 + (step % 7) as f64;
            let (delays, after) = (bench.chip.delays(&old, &bench.settings), bench.achieved());
            bench.apply();
            for frame in 0..3 {
                for truth in Vec::from_iter((0..fields).map(|_| bench.frame().truth)) {
                    if frame < delays.exposure.first_touched {
                        assert_near(truth.exposure_us, before.exposure_us, ROUNDING_US);
                    } else if frame >= delays.exposure.complete {
                        assert_near(truth.exposure_us, after.exposure_us, ROUNDING_US);
                    }
                    assert_near(truth.channel_gains[0], after.gain, 1e-4);
                }
            }
        }
    }
}

#[test]
fn a_lower_frame_rate_makes_room_for_a_longer_exposure() {
    let mut bench = Bench::new(&narrow(PROGRESSIVE), &[]);
    bench.start();
    let old = bench.settings.clone();
    (bench.settings.frame_rate, bench.settings.exposure_us) = (Some(10.0), 90_000.0);
    assert!(bench.chip.delays(&old, &bench.settings).restarts);
    bench.apply();
    let [_, one, next] = [(); 3].map(|()| bench.frame());
    assert_near(
        (next.timestamp_ns - one.timestamp_ns) as f64 / 1e3,
        100_000.0,
        LINE_US / 2.0,
    );
    assert_near(one.truth.exposure_us, 90_000.0, LINE_US / 2.0);

    bench.settings.frame_rate = Some(30.0);
    let refusal = bench.chip.plan(&bench.settings).unwrap_err();
    assert!(
        refusal.to_string().ends_with("use 9.047 to 29.417"),
        "{refusal}"
    );
}

#[test]
fn modes_of_one_size_switch_without_a_restart() {
    let second = r#"
        [frames.late]
        lines = 900
        sequence = [
            { line = 1, run = "sync", do = ["initialize", "update"] },
            { line = 2, run = "blank" },
            { line = 99, run = "read_all" },
            { line = 100, run = "picture" },
            { line = 588, run = "blank" },
        ]
        [modes.late]
        frame = "late"
        exposure_ends = { line = 99, pixel = 170 }"#;
    let mut bench = Bench::new(&(narrow(PROGRESSIVE) + second), &[]);
    bench.start();
    for (mode, lines) in [("late", 900), ("normal", 1259)] {
        let old = bench.settings.clone();
        bench.set("mode", mode);
        let delays = bench.chip.delays(&old, &bench.settings);
        assert!(!delays.restarts);
        bench.apply();
        let frames = [(); 4].map(|()| bench.frame());
        assert_eq!(
            frames[1].timestamp_ns - frames[0].timestamp_ns,
            lines * 27_000
        );
        let settled = &frames[delays.exposure.complete as usize].truth;
        assert_near(
            settled.exposure_us,
            bench.achieved().exposure_us,
            ROUNDING_US,
        );
    }
}

#[test]
fn trig_times_exposures_of_many_seconds() {
    for (program, active_low) in [(PROGRESSIVE, false), (PROGRESSIVE, true), (FIELDS, false)] {
        let mut bench = Bench::new(
            &narrow(program),
            &[("trigger_active_low", active_low.into())],
        );
        bench.set("run", "long");
        bench.start();
        for exposure_us in [30e6, 0.0, 2.5e6] {
            bench.settings.exposure_us = exposure_us;
            bench.apply();
            let achieved = bench.achieved();
            assert_near(
                achieved.exposure_us,
                exposure_us.max(*achieved.exposure_range_us.start()),
                LINE_US / 2.0,
            );
            for _ in 0..2 * achieved.layout.fields.len().max(1) {
                let truth = bench.frame().truth;
                assert_near(truth.exposure_us, achieved.exposure_us, 2.0);
                assert!(!truth.mixed);
            }
        }
        bench.set("run", "video");
        bench.apply();
        let settled = (0..8).map(|_| bench.frame()).last().unwrap();
        assert_near(
            settled.truth.exposure_us,
            bench.achieved().exposure_us,
            ROUNDING_US,
        );
    }
}

#[test]
fn a_snapshot_is_one_frame_for_each_trigger() {
    let mut bench = Bench::new(&narrow(PROGRESSIVE), &[]);
    bench.start();
    assert!(bench.driver.trigger().is_err());
    bench.set("run", "snapshot");
    bench.apply();
    for _ in 0..2 {
        bench.driver.trigger().unwrap();
        assert_near(bench.frame().truth.exposure_us, 10_000.0, LINE_US);
    }
    assert_eq!(bench.try_frame(), None);
}

#[test]
fn a_long_exposure_names_what_it_lacks() {
    let mut unwired = board(PROGRESSIVE, &[]);
    unwired.pins.clear();
    for (board, mode, cause) in [
        (unwired, "normal", "`trigger` pin"),
        (
            board(PROGRESSIVE, &[("slave", true.into())]),
            "normal",
            "master",
        ),
        (board(PROGRESSIVE, &[]), "zoom", "no `wait` frame"),
    ] {
        let chip = model().on(&board).unwrap();
        let mut settings = bayerd_drivers::Settings::defaults(&*chip);
        settings.controls = settings
            .controls
            .with("vsp01m.run", "long")
            .with("vsp01m.mode", mode);
        assert!(
            chip.plan(&settings)
                .unwrap_err()
                .to_string()
                .contains(cause)
        );
    }
}

#[test]
fn no_exposure_starts_before_the_mechanical_shutter_has_opened() {
    let opens = r#"points.MSHUT = [{ line = 300, pixel = 900, level = "low" }, "#;
    let program = narrow(FIELDS)
        .replace("wait = \"wait\"", "")
        .replace("points.MSHUT = [", opens)
        .replace(r#"high = ["V3N""#, r#"high = ["MSHUT", "V3N""#);
    let mut bench = Bench::new(&program, &[]);
    bench.settings.exposure_us = 1e6;
    bench.start();
    let longest_us = bench.achieved().exposure_us;
    assert_near(bench.frame().truth.exposure_us, longest_us, ROUNDING_US);
    assert_near(longest_us, (1259.0 - 300.0) * LINE_US, 2.0 * LINE_US);
}

#[test]
fn the_longest_exposure_of_the_shortest_lines_can_be_planned() {
    let program = r#"version = 1
        sensor = { columns = 2, rows = 2, tile = "mono", picture = "2x2+0+0", line_pixels = 20 }
        shutter = { lines = 2, pulse = { low = 10, high = 11 }, fine_pulse = { low = 12, high = 13 } }
        initial = { low = ["PBLK"], high = ["HD", "VD"] }
        every_line.HD = { low = 10, high = 11 }
        lines = { blank = {}, row = { PBLK = { high = 14, low = 16 } }, sync.VD = { low = 12, high = 13 } }
        frames.wait = { lines = 9, sequence = [{ line = 1, run = "blank", do = ["initialize", "update"] }] }
        modes.only = { frame = "read", wait = "wait", exposure_ends = { line = 5, pixel = 10 } }
        [frames.read]
        lines = 9
        sequence = [{ line = 1, run = "sync", do = ["initialize", "update"] }, { line = 8, run = "row" }]"#;
    let mut bench = Bench::new(program, &[]);
    bench.set("run", "long");
    bench.settings.exposure_us = f64::INFINITY;
    let achieved = bench.achieved();
    assert_eq!(achieved.exposure_us, *achieved.exposure_range_us.end());
}
