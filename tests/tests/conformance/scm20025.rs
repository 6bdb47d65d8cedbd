//! What is particular to the SCM20025.

use bayerd_drivers::{Rect, Settings, Value};
use bayerd_simulator::Scene;

use crate::bench::{Subject, assert_near};
use crate::cases::properties::{assert_nearest, for_wishes};

fn scm() -> Subject {
    Subject::usual("scm20025")
}

/// More frames than the clamp needs.
const CLAMP_FRAMES: u32 = 6;

#[test]
fn exposure_and_gain_are_the_nearest_under_either_shutter() {
    for_wishes(&scm(), 40, |subject, settings| {
        for shutter in ["rolling", "global"] {
            let mut settings = Settings {
                frame_rate: None,
                colour_gains: [1.0; 2],
                ..settings.clone()
            };
            settings.controls.set("scm20025.shutter", shutter);
            settings.exposure_us = settings.exposure_us.min(4e5);
            let mut bench = subject.run(&settings);
            bench.check_pace();
            let byte = |address| f64::from(bench.board.register(address).unwrap());
            let row = byte(0x52) * 256.0 + byte(0x53) + 16.0 + 16.0 + 19.0;
            let step = if shutter == "rolling" { row } else { 16.0 };
            let step_us = step * 1e6 / f64::from(subject.wired.clock_hz);
            let below = (settings.exposure_us / step_us).floor();
            let legal = [below.max(1.0), below + 1.0].map(|count| count * step_us);
            assert_nearest(bench.achieved.exposure_us, settings.exposure_us, legal);
            let gain = |codes: u32| {
                (0.88 + 0.03 * f64::from(codes / 64)) * (0.67 + 0.08 * f64::from(codes % 64))
            };
            assert_nearest(bench.achieved.gain, settings.gain, (0..64 * 64).map(gain));
        }
    });
}

/// The model checks its rules after every byte.
#[test]
fn a_running_chip_passes_only_through_legal_states() {
    let subject = scm();
    let mut settings = subject.small_with(&[("scm20025.dark_columns", false.into())]);
    let mut bench = subject.run(&settings);
    for (x, y, exposure_us, frame_rate) in [
        (224, 240, 8400.0, None),
        (0, 0, 8200.0, None),
        (224, 240, 900_000.0, None),
        (100, 7, 40.0, Some(50.0)),
        (224, 240, 1e6, Some(3.0)),
        (0, 240, 17_000.0, None),
    ] {
        settings.window = Rect::new(x - x % 2, y - y % 2, 128, 48);
        (settings.exposure_us, settings.frame_rate) = (exposure_us, frame_rate);
        bench.apply(&settings);
        bench.board.clock().sleep(std::time::Duration::from_secs(2));
        bench.board.discard_frames();
        bench.check_pace();
    }
}

#[test]
fn sub_sampling_keeps_the_first_of_each_group_and_finds_the_dark_columns() {
    for (model, kept) in [("scm20025", 2), ("scm20025_mono", 1)] {
        let subject = Subject::usual(model);
        let take = |step: u32| {
            let steps =
                ["scm20025.column_step", "scm20025.row_step"].map(|name| (name, step.into()));
            let board = subject.board_facing(Scene::built_in());
            board.set_motion(false);
            let mut bench = subject.connect(&board);
            bench.start(&Settings {
                window: Rect::new(16, 160, 128, 48),
                ..subject.small_with(&steps)
            });
            (
                bench.shot_after(CLAMP_FRAMES),
                bench.achieved.layout.clone(),
            )
        };
        let (all, whole) = take(1);
        for step in [2, 4, 8] {
            let (shot, layout) = take(step);
            let source = |index: u32| index / kept * kept * step + index % kept;
            for (x, y) in (0..128 / step).flat_map(|x| (0..48 / step).map(move |y| (x, y))) {
                let expected = all.at(whole.picture.x + source(x), source(y));
                assert_eq!(shot.at(layout.picture.x + x, y), expected);
            }
            assert_eq!(
                [0, 1, 2, 3].map(|place| shot.mean(layout.dark[0], place)),
                [0.0; 4]
            );
        }
    }
}

#[test]
fn the_common_offsets_move_black_as_planned() {
    let by_hand = [
        ("scm20025.auto_offset", false.into()),
        ("scm20025.global_offset", 20.into()),
    ];
    let cases: [(&[(&str, Value)], f64); 3] = [
        (&[], 11.0),
        (&by_hand, 20.0),
        (&[("scm20025.column_dc", (-2).into())], 11.0 - 4.0 * 2.0),
    ];
    for (controls, green) in cases {
        let mut settings = scm().small_with(controls);
        (settings.gain, settings.colour_gains, settings.black_offset) = (2.0, [1.2, 0.9], 11.2);
        let mut bench = scm().run(&settings);
        let black = bench.shot_after(CLAMP_FRAMES).black(&bench.achieved);
        assert_near(black[1], green, 0.05);
        for (truth, planned) in black.into_iter().zip(bench.achieved.black.level) {
            assert_near(truth, planned, 0.01);
        }
    }
}

#[test]
fn a_column_offset_repeats_every_64_columns() {
    let mut bench = scm().run(&scm().small_with(&[
        ("scm20025.per_column", true.into()),
        ("scm20025.column2", 50.into()),
        ("scm20025.column2_offset", (-7).into()),
    ]));
    // With the dark columns, the frame starts at column 0.
    let shot = bench.shot_after(CLAMP_FRAMES);
    for x in [50, 114] {
        assert_near(f64::from(shot.at(x + 2, 0) - shot.at(x, 0)), 14.0, 1.0);
    }
}

#[test]
fn without_dark_columns_the_first_frame_vouched_for_is_clamped() {
    let mut bench = scm().run(&scm().small_with(&[("scm20025.dark_columns", false.into())]));
    assert_eq!(bench.shot().frame.truth.black, [0.0; 4]);
}

#[test]
fn the_global_shutter_holds_a_fixed_rate_and_takes_triggers() {
    let mut settings = scm().small_with(&[("scm20025.shutter", "global".into())]);
    settings.frame_rate = Some(25.0);
    for exposure_us in [20.0, 15_000.0, 1e6] {
        let mut bench = scm().run(&Settings {
            exposure_us,
            ..settings.clone()
        });
        bench.check_pace();
        assert_near(
            bench.achieved.frame_time_us,
            40_000.0,
            bench.achieved.row_time_us / 2.0,
        );
    }
    settings.controls.set("scm20025.single_frame", true);
    scm().run(&settings).check_pace();
}

#[test]
fn the_board_can_correct_the_tile() {
    let mut subject = scm().with_key("tile", "grbg");
    subject.options.deviations.tile_shift = (1, 0);
    let settings = Settings {
        colour_gains: [1.5, 1.2],
        ..subject.small()
    };
    subject.run(&settings).check_pace();
}

/// Tables 7 to 11. The first pattern is the one after a reset.
#[test]
fn the_board_can_route_the_gains() {
    for (pattern, tile, shift, registers) in [
        ("01/23", "rggb", (0, 0), [0x05, 0x44, 0xee, 0, 0]),
        ("10/32", "grbg", (1, 0), [0x05, 0x11, 0xbb, 0, 0]),
        (
            "3232/1010/3131/2020",
            "bggr",
            (1, 1),
            [0x0a, 0xbb, 0x11, 0x77, 0x22],
        ),
    ] {
        let mut subject = scm()
            .with_key("tile", tile)
            .with_key("gain_routing", pattern);
        subject.options.deviations.tile_shift = shift;
        let mut bench = subject.run(&Settings {
            colour_gains: [1.5, 1.2],
            ..subject.small()
        });
        bench.checked_shot();
        assert_eq!(bench.registers()[0x05..=0x09], registers.map(Some));
    }
    for wrong in ["", "01/2", "012/123", "04/23", "0/1/2", "rg/gb"] {
        let rewired = scm().rewired(|board| board.keys.set("gain_routing", wrong));
        assert_eq!(rewired.err().unwrap().name(), "gain_routing");
    }
}

/// Tables 20 and 21.
#[test]
fn the_board_can_move_the_offsets_one_address_up() {
    let mut subject = scm().with_key("global_dova_register", "0x23");
    subject.options.deviations.other_addresses = true;
    let mut settings = subject.small_with(&[
        ("scm20025.per_column", true.into()),
        ("scm20025.column4", 5.into()),
        ("scm20025.column4_offset", 7.into()),
    ]);
    settings.black_offset = 11.0;
    let mut bench = subject.run(&settings);
    let shot = bench.shot_after(CLAMP_FRAMES);
    assert_eq!([shot.at(3, 0), shot.at(5, 0)], [11, 11 + 14]);
    assert_eq!(
        [0x23, 0x27, 0x2b].map(|address| bench.board.register(address)),
        [11, 5, 7].map(Some)
    );
}

/// Table 15.
#[test]
fn each_block_can_be_held_in_reset_and_let_go() {
    let subject = scm();
    let mut bench = subject.run(&subject.small());
    for (block, bit) in [("state", 1), ("sensor_interface", 2), ("analog", 3)] {
        bench.apply(&subject.small_with(&[("scm20025.hold_reset", block.into())]));
        bench.board.discard_frames();
        assert_eq!(bench.board.register(0x0e), Some(1 << bit));
        assert!(bench.achieved.triggered && bench.wait().is_none());
        bench.apply(&subject.small());
        bench.check_pace();
    }
}

/// 5.4.2: the row pointer ends at 292, which is row 284 of the picture.
#[test]
fn a_window_starts_no_lower_than_its_pointer_reaches() {
    let from_row = |y, height| Settings {
        window: Rect::new(0, y, 128, height),
        ..scm().small()
    };
    let mut bench = scm().run(&from_row(0, 4));
    bench.apply(&from_row(284, 4));
    assert_eq!(bench.shot_after(2).frame.truth.origin.1, 292);
    let refusal = scm().chip.plan(&from_row(285, 2)).unwrap_err();
    assert!(refusal.to_string().ends_with("rows 0 to 284"), "{refusal}");
}

/// The change passes through standby, after which the clamp needs its 137 us again (2.2.2).
#[test]
fn a_change_of_shutter_is_complete_only_once_black_is_clamped() {
    let subject = scm();
    let old = subject.small_with(&[("scm20025.dark_columns", false.into())]);
    let mut new = old.clone();
    new.controls.set("scm20025.shutter", "global");
    let mut bench = subject.run(&old);
    bench.apply(&new);
    bench.board.discard_frames();
    let complete = subject.chip.delays(&old, &new).rest.complete;
    assert_eq!(
        bench.shot_after(complete as u32).frame.truth.black,
        [0.0; 4]
    );
}
