use bayerd_simulator::{DelayError, Deviations, Fault, FilterPattern, Rect};

use super::*;
use crate::rig::{assert_near, assert_no_violations, assert_violation};

const PICTURE_AREA: Rect = Rect::new(16, 8, 640, 480);
const BLACK: f64 = 128.0;
/// From the last SUBN pulse at pixel 210 to the end of the gate pulse at 503, in lines.
const PART_LINE: f64 = (503.0 - 210.0) / 972.0;
/// Green at 370 lines: 0.18 of 4096 for each 10 ms.
const GREY: f64 = 737.28 * (371.0 + PART_LINE) * LINE_US / 10_000.0;

fn green(shot: &Shot) -> f64 {
    shot.at(301, 100)
}

fn black(shot: &Shot) -> f64 {
    shot.mean_in(Rect::new(0, 8, 16, 400), 1)
}

fn looking_at_the_lake() -> Vsp {
    let vsp = Vsp::new("vsp01m02", noiseless(), Scene::built_in());
    vsp.0.set_motion(false);
    vsp
}

#[test]
fn master_and_slave_give_the_same_picture_at_the_same_pace() {
    for (model, master, bits) in [("vsp01m02", true, 12), ("vsp01m01", false, 10)] {
        let vsp = Vsp::new(model, noiseless(), Scene::flat()).run(&Program::progressive(master));
        vsp.shutter([(1, 0), (895, 1), (922, 3), (923, 0)]);
        let (first, shot) = (Shot::after(&vsp.0, 2), Shot::take(&vsp.0));
        let frame = &shot.frame;
        assert_eq!(
            (shot.size(), frame.bits, frame.field),
            ((680, 488), bits, 0)
        );
        assert_eq!(
            (frame.truth.tile, frame.truth.mixed),
            (FilterPattern::RGGB, false)
        );
        assert_eq!(frame.timestamp_ns - first.frame.timestamp_ns, 33_993_000);
        // It is handed over once line 524 has brought no row.
        assert_near(
            (vsp.0.clock().now_ns() - frame.timestamp_ns) as f64,
            524.0 * 27e3,
            400.0,
        );
        let scale = f64::from(1 << bits) / 4096.0;
        assert_near(shot.mean_in(PICTURE_AREA, 1), (BLACK + GREY) * scale, 0.5);
        for (x, y) in [(15, 100), (656, 100), (100, 7)] {
            assert_eq!(shot.at(x, y), BLACK * scale);
        }
        assert_no_violations(&vsp.0);
    }
}

#[test]
fn the_three_shutter_cases_give_their_exposures() {
    let vsp = Vsp::plain().streaming();
    for (changes, lines) in [
        ([(1, 0), (4, 1), (31, 3), (32, 0)], 3.0 + PART_LINE),
        ([(1, 1), (27, 3), (28, 0), (1259, 1)], 7.0 + PART_LINE),
        ([(1, 0), (36, 1), (63, 3), (64, 0)], 1230.0 + PART_LINE),
        ([(1, 0); 4], 1259.0),
    ] {
        vsp.shutter(changes);
        let shot = Shot::after(&vsp.0, 1);
        assert_near(shot.frame.truth.exposure_us, lines * LINE_US, 0.01);
        assert_near(green(&shot), BLACK + 737.28 * lines * LINE_US / 1e4, 0.51);
    }
    assert_no_violations(&vsp.0);
}

#[test]
fn gains_add_in_decibels_and_leave_the_clamp_level_alone() {
    let vsp = Vsp::plain().streaming();
    vsp.0.set_light(0.02);
    Shot::take(&vsp.0);
    for (cds, digital, decibels, clamp, level) in [
        (0, 0, -6.0, 0, 64.0),
        (7, 192, -3.0, 8, 128.0),
        (1, 192, 6.0, 31, 312.0),
        (3, 1023, 43.96875, 8, 128.0),
    ] {
        vsp.write(&[(0x008, cds), (0x004, clamp)]);
        vsp.write_wide(0x006, 2, digital);
        let shot = Shot::take(&vsp.0);
        assert_eq!(black(&shot), level);
        assert_near(
            green(&shot),
            level + 0.02 * GREY * 10f64.powf(decibels / 20.0),
            0.6,
        );
    }
}

#[test]
fn the_adc_clips_ahead_of_the_digital_gain() {
    let vsp = Vsp::plain().streaming();
    vsp.0.set_light(50.0);
    assert_eq!(green(&Shot::after(&vsp.0, 1)), 4095.0);
    vsp.write(&[(0x007, 0)]);
    assert_near(green(&Shot::take(&vsp.0)), BLACK + 4096.0 * 0.5012, 1.0);
}

#[test]
fn a_gain_tears_the_frame_unless_it_waits_for_vd_or_rload() {
    let gain_after_a_write_in_the_picture = |update: u32| {
        let vsp = Vsp::plain().streaming();
        vsp.write(&[(0x000, update)]);
        vsp.0.clock().sleep(Duration::from_micros(27 * 1200));
        vsp.write(&[(0x008, 1)]);
        let truths = [(); 2].map(|()| Shot::take(&vsp.0).frame.truth);
        vsp.drive("rload", true);
        let [torn, next] = truths;
        let doubled = [next, Shot::take(&vsp.0).frame.truth].map(|t| t.channel_gains[0] > 1.9);
        (torn.mixed, doubled)
    };
    assert_eq!(
        gain_after_a_write_in_the_picture(0x08),
        (true, [true, true])
    );
    assert_eq!(
        gain_after_a_write_in_the_picture(0x0F),
        (false, [true, true])
    );
    assert_eq!(
        gain_after_a_write_in_the_picture(0x09),
        (false, [false, true])
    );
}

#[test]
fn the_clamp_takes_up_a_drift_with_its_time_constant_and_within_its_range() {
    let vsp = Vsp::plain().streaming();
    vsp.0.set_black_drift(0.05);
    // 61 lines of 24 counted pixels are 40.7 us.
    assert_near(
        Shot::take(&vsp.0).at(0, 60),
        BLACK + 0.05 * 4096.0 / std::f64::consts::E,
        1.0,
    );
    assert_eq!(black(&Shot::take(&vsp.0)), BLACK);
    vsp.0.set_black_drift(0.3);
    assert!(black(&Shot::after(&vsp.0, 1)) > BLACK + 0.1 * 4096.0);
}

/// A frame of a master whose picture line has other words in place of some.
fn shot_with_picture_line(vsp: &Vsp, edit: impl Fn(u32) -> Option<u32>) -> Shot {
    let mut program = Program::progressive(true);
    let words: Vec<_> = Program::picture_line()
        .into_iter()
        .filter_map(edit)
        .collect();
    program.template(PICTURE, &words);
    let vsp = Vsp(vsp.0.clone()).run(&program);
    vsp.shutter([(1, 0), (895, 1), (922, 3), (923, 0)]);
    Shot::after(&vsp.0, 2)
}

fn terminal(word: u32) -> u32 {
    word >> 13 & 0x1F
}

#[test]
fn a_wrong_program_gives_a_wrong_picture() {
    let moved = |signal, by| move |word| Some(word + u32::from(terminal(word) == signal) * by);
    let without = |signal| move |word| (terminal(word) != signal).then_some(word);
    let right = shot_with_picture_line(&looking_at_the_lake(), Some);

    let late = shot_with_picture_line(&looking_at_the_lake(), moved(PBLK, 1));
    assert_eq!(late.frame.truth.tile, FilterPattern::GRBG);
    assert!((0..679).all(|x| late.at(x, 400) == right.at(x + 1, 400)));

    // V0N is still high when V1N falls, so no row moves.
    let stuck = shot_with_picture_line(&Vsp::plain(), moved(V0N, 70));
    assert_eq!(green(&stuck), BLACK);
    assert_eq!(
        green(&shot_with_picture_line(&Vsp::plain(), without(HBLK))),
        BLACK
    );
    assert!(black(&shot_with_picture_line(&Vsp::plain(), without(CLPOB))) > BLACK + 100.0);

    let vsp = Vsp::plain();
    assert!(green(&shot_with_picture_line(&vsp, moved(CLPOB, 400))) < BLACK + GREY / 2.0);
    assert_violation(&vsp.0, "over picture columns");
}

#[test]
fn hot_black_pixels_move_the_clamp_unless_they_are_rejected() {
    for (rejection, disturbed) in [(0x00, true), (0x23, false)] {
        let deviations = Deviations {
            hot_pixels: 3000,
            ..Deviations::default()
        };
        let vsp = Vsp::new(
            "vsp01m02",
            Options {
                deviations,
                ..noiseless()
            },
            Scene::flat(),
        );
        vsp.write(&[(0x005, rejection)]);
        // CLPOB on the 24 black columns at the end of the row.
        let on_black = |word| Some(word + u32::from(terminal(word) == CLPOB) * 922);
        let shot = shot_with_picture_line(&vsp, on_black);
        assert_eq!(shot.frame.truth.black[0] < BLACK - 5.0, disturbed);
        assert_no_violations(&vsp.0);
    }
}

#[test]
fn two_fields_behind_a_closed_shutter_make_one_frame() {
    let whole = Shot::take(&looking_at_the_lake().streaming().0);
    let mut program = Program::progressive(true);
    program.template(GATE, &gate_pulse(&[P2, P3]));
    program.template(SPARE[0], &gate_pulse(&[P4, P5]));
    #[rustfmt::skip]
    program.frame(0, &[
        SYNC | 1, INITIALIZE | 1, R_UPDATE | 1, COUNTER_RESET | 1, IDLE | 2,
        GATE | 400, PICTURE | 401, SYNC | 645, SPARE[0] | 646, PICTURE | 647, IDLE | 891,
    ]);
    let vsp = looking_at_the_lake().load(&program);
    vsp.write(&[(0x022, 0x05)]);
    vsp.shutter([(1, 0), (2, 1), (19, 3), (20, 0)]);
    vsp.point(0x040, 1, 390, 503, 1);
    let vsp = vsp.start(&program);
    for field in [0, 1, 0] {
        let shot = Shot::take(&vsp.0);
        assert_eq!((shot.frame.field, shot.size()), (field, (680, 244)));
        for (x, y) in (0..244).map(|y| (y * 7 % 680, y)) {
            assert_near(shot.at(x, y), whole.at(x, 2 * y + u32::from(field)), 1.0);
        }
    }
    assert_no_violations(&vsp.0);
}

#[test]
fn a_sweep_throws_rows_away() {
    let mut program = Program::progressive(true);
    // V0N and V1N rise, then fall, every 20 pixels: ten times from 103 to 302.
    program.hs = vec![0x2201, 0x2402, 0x0205, 0x0408, 0xE013];
    program.template(SPARE[0], &[START_HS_1 | 100, STOP_HS | 299]);
    program.va[6] = SPARE[0] | 35;
    let shot = Shot::take(&Vsp::plain().run(&program).0);
    assert_eq!(shot.frame.truth.origin, (0, 10));
}

#[test]
fn trig_holds_the_generator_for_a_long_exposure_and_then_runs_its_own_frame() {
    let mut program = Program::progressive(true);
    program.template(SPARE[0], &gate_pulse(&[P2, P4]));
    program.frame(6, &[SYNC | 1, SPARE[0] | 2, PICTURE | 3, IDLE | 247]);
    let vsp = Vsp::plain().run(&program);
    vsp.write(&[(0x021, 0x0E), (0x036, 6 << 3)]);
    let started_ns = Shot::take(&vsp.0).frame.timestamp_ns;
    vsp.drive("trigger", true);
    vsp.0.take_edges();
    assert!(Shot::try_take(&vsp.0).is_none() && vsp.0.take_edges().is_empty());
    vsp.drive("trigger", false);
    let long = Shot::take(&vsp.0);
    // From the gate on line 34 to that on line 2.
    let expected_us = (long.frame.timestamp_ns - started_ns) as f64 / 1e3 - 32.0 * LINE_US;
    assert!(expected_us > 20e6);
    assert_near(long.frame.truth.exposure_us, expected_us, 0.01);
    assert_eq!(
        (long.size(), long.frame.truth.tile),
        ((680, 244), FilterPattern::RGGB)
    );
    assert_eq!(Shot::take(&vsp.0).size(), (680, 488));
    assert_no_violations(&vsp.0);
}

#[test]
fn standby_and_reset_end_the_picture() {
    let vsp = Vsp::plain().streaming();
    vsp.write(&[(0x001, 0x07)]);
    assert_eq!(green(&Shot::take(&vsp.0)), 0.0);
    vsp.write(&[(0x001, 0x06)]);
    let waking = (0..).take_while(|_| Shot::take(&vsp.0).frame.truth.mixed);
    assert_eq!(waking.count(), 9, "300 ms are nearly 9 frames");
    vsp.write(&[(0x020, 0x02)]);
    assert!(Shot::try_take(&vsp.0).is_none());
    vsp.write(&[(0x020, 0x03)]);
    assert_near(green(&Shot::after(&vsp.0, 1)), BLACK + GREY, 0.5);
    vsp.drive("reset", false);
    vsp.drive("reset", true);
    assert!(Shot::try_take(&vsp.0).is_none());
    assert_eq!(
        [0x020, 0x180].map(|address| vsp.0.register(address)),
        [Some(0x10), Some(0)]
    );
    assert_no_violations(&vsp.0);
}

#[test]
fn its_gain_can_come_a_frame_early_or_late() {
    for (gain_delay, expected) in [
        (DelayError::FrameEarly, 0),
        (DelayError::None, 1),
        (DelayError::FrameLate, 2),
    ] {
        let deviations = Deviations {
            gain_delay,
            ..Deviations::default()
        };
        let options = Options {
            deviations,
            ..noiseless()
        };
        let vsp = Vsp::new("vsp01m02", options, Scene::flat()).streaming();
        vsp.0.clock().sleep(Duration::from_micros(27 * 800));
        vsp.write(&[(0x000, 0x0F), (0x008, 1)]);
        let doubled = (0..4).position(|_| Shot::take(&vsp.0).frame.truth.channel_gains[0] > 1.9);
        assert_eq!(doubled, Some(expected));
    }
}

#[test]
fn tri_stated_outputs_give_no_picture_and_are_back_at_once() {
    let vsp = Vsp::plain().streaming();
    vsp.write(&[(0x002, 0x04)]);
    assert!(Shot::take(&vsp.0).bytes.iter().all(|&byte| byte == 0));
    vsp.write(&[(0x002, 0x00)]);
    assert_near(green(&Shot::take(&vsp.0)), BLACK + GREY, 0.5);
    assert_no_violations(&vsp.0);
}

#[test]
fn a_shutter_written_in_real_time_does_not_wait_for_r_update() {
    let lines = |shot: Shot| (shot.frame.truth.exposure_us / LINE_US).floor();
    for (update, expected) in [(0x08, [371.0, 101.0]), (0x00, [101.0, 101.0])] {
        // The frame has just been read, and the burst for the next one is yet to come.
        let vsp = Vsp::plain().streaming();
        vsp.write(&[(0x000, update)]);
        vsp.shutter([(1, 0), (1165, 1), (1192, 3), (1193, 0)]);
        assert_eq!([(); 2].map(|()| lines(Shot::take(&vsp.0))), expected);
        assert_no_violations(&vsp.0);
    }
}

#[test]
fn with_the_bus_cut_writes_succeed_and_the_frames_go_on_unchanged() {
    let vsp = Vsp::plain().streaming();
    let before = Shot::take(&vsp.0);
    vsp.0.begin_fault(Fault::Nack);
    vsp.write(&[(0x004, 20), (0x008, 1)]);
    assert!(Shot::after(&vsp.0, 1).bytes == before.bytes);
    vsp.0.end_fault(Fault::Nack);
    vsp.write(&[(0x004, 20)]);
    assert_eq!(black(&Shot::take(&vsp.0)), 224.0);
}
