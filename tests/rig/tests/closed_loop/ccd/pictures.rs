//! Every way of reading the CCD gives the same scene.

use std::time::Duration;

use bayerd_drivers::{Value, Values};
use bayerd_rig::{Rig, Setup};
use bayerd_simulator::{Fault, Scene};

use super::bench::{FIELDS, PROGRESSIVE, assert_near, board, model, noiseless};

fn rig(program: &str, keys: &[(&str, Value)]) -> Rig {
    let rig = Rig::on(Setup {
        wired: board(program, keys),
        ..Setup::new(model(), noiseless(), Scene::built_in())
    })
    .unwrap();
    rig.board.set_motion(false);
    rig
}

/// The rows, of two bytes a pixel, of the first certain picture after `controls` are set, at a fixed exposure.
fn picture(rig: &mut Rig, controls: &[(&str, &str)]) -> Vec<Vec<u8>> {
    let values = Values::from_iter(controls.iter().copied())
        .with("exposure_us", 10_000)
        .with("gain", 1);
    let request = rig.set(&values).unwrap();
    let mut captures = (0..8).map(|_| rig.capture().unwrap());
    let capture = captures
        .find(|capture| capture.record().request == request && !capture.record().uncertain)
        .unwrap();
    assert_eq!(rig.board.violations(), []);
    let picture = capture.picture;
    picture
        .bytes()
        .chunks(2 * picture.width() as usize)
        .map(<[u8]>::to_vec)
        .collect()
}

#[test]
fn fields_and_slave_sync_give_the_progressive_picture() {
    let whole = picture(&mut rig(PROGRESSIVE, &[]), &[]);
    assert_eq!((whole[0].len(), whole.len()), (2 * 640, 480));
    assert!(whole[100] != whole[102]);
    assert!(picture(&mut rig(PROGRESSIVE, &[("slave", true.into())]), &[]) == whole);

    let monitor: Vec<_> = whole
        .chunks(4)
        .flat_map(|rows| rows[..2].to_vec())
        .collect();
    let mut rig = rig(FIELDS, &[]);
    for (mode, expected) in [
        ("monitor", &monitor),
        ("still", &whole),
        ("interlaced", &whole),
        ("monitor", &monitor),
    ] {
        assert!(
            picture(&mut rig, &[("vsp01m.mode", mode)]) == *expected,
            "{mode}"
        );
    }
}

#[test]
fn the_zoom_pans_over_the_whole_picture() {
    let mut rig = rig(PROGRESSIVE, &[]);
    let whole = picture(&mut rig, &[]);
    for (window, top) in [
        ("640x480+0+0", 120),
        ("640x240+0+0", 0),
        ("640x240+0+74", 74),
        ("640x240+0+240", 240),
    ] {
        let zoomed = picture(&mut rig, &[("vsp01m.mode", "zoom"), ("window", window)]);
        assert!(zoomed == whole[top..top + 240], "{window}");
    }
}

#[test]
fn a_zoom_leaves_the_window_as_it_was_and_may_show_less_than_it_sends() {
    let mut rig = rig(PROGRESSIVE, &[]);
    picture(&mut rig, &[("vsp01m.mode", "zoom")]);
    let whole = picture(&mut rig, &[("vsp01m.mode", "normal")]);
    assert_eq!(whole.len(), 480);
    assert!(
        picture(
            &mut rig,
            &[("vsp01m.mode", "zoom"), ("window", "640x20+0+400")]
        ) == whole[400..420]
    );
}

#[test]
fn a_wrong_program_gives_a_wrong_picture() {
    let whole = picture(&mut rig(PROGRESSIVE, &[]), &[]);
    let late = PROGRESSIVE.replace("high = 281, low = 961", "high = 283, low = 963");
    let shifted = picture(&mut rig(&late, &[]), &[]);
    assert!(shifted != whole && shifted[100][..2 * 638] == whole[100][2 * 2..]);
    assert!(
        picture(
            &mut rig(&FIELDS.replace("[0, 2, 1, 3]", "[0, 1, 2, 3]"), &[]),
            &[]
        ) != whole
    );
}

#[test]
fn a_lost_field_drops_its_frame_alone() {
    let mut rig = rig(FIELDS, &[]);
    picture(&mut rig, &[]);
    let mut last = rig.capture().unwrap();
    for fault in [
        Fault::DroppedFrame,
        Fault::Stall,
        Fault::ShortFrame,
        Fault::FlaggedFrame,
    ] {
        rig.board.inject_fault(fault, 1);
        let next = rig.capture().unwrap();
        let frames =
            (next.record().timestamp_ns - last.record().timestamp_ns) as f64 / (1760.0 * 27e3);
        assert_near(frames, 2.0, 1e-3);
        assert!(next.picture.bytes() == last.picture.bytes(), "{fault:?}");
        last = next;
    }
}

#[test]
fn exposure_settles_behind_the_mechanical_shutter() {
    let mut rig = rig(FIELDS, &[]);
    for light in [0.1, 8.0] {
        rig.board.set_light(light);
        let captures = Vec::from_iter((0..16).map(|_| rig.capture().unwrap()));
        for capture in captures
            .iter()
            .filter(|capture| !capture.record().uncertain)
        {
            assert_near(
                capture.record().exposure_us,
                capture.truth.exposure_us,
                0.005,
            );
            assert_near(capture.record().gain, capture.truth.channel_gains[1], 1e-3);
        }
        assert_eq!(
            captures[15].record().ae_state,
            bayerd_types::AeState::Settled
        );
    }
}

#[test]
fn three_fields_give_the_progressive_picture() {
    let whole = picture(&mut rig(PROGRESSIVE, &[]), &[]);
    let (common, _) = FIELDS.split_once("# Each field is a frame").unwrap();
    let mut program = common
        .replace("rows = 488", "rows = 486")
        .replace("x480+", "x478+")
        .replace(
            r#"high = ["V3N""#,
            r#"high = ["V7N", "V8N", "V9N", "P1", "V3N""#,
        );
    let mut sequence = String::new();
    for field in 0..3 {
        let (line, gate) = (1262 + 163 * field, 7 + field);
        program += &format!(
            "[lines.read_{field}]
            VD = {{ low = 12, high = 900 }}
            V{gate}N = {{ low = 64, high = 200 }}
            P1 = {{ low = 100, high = 170 }}\n"
        );
        sequence += &format!(
            r#"{{ line = {line}, run = "read_{field}" }}, {{ line = {}, run = "picture" }},"#,
            line + 1
        );
    }
    program += &format!(
        r#"[frames.three]
        lines = 1760
        sequence = [
            {{ line = 1, run = "blank", do = ["initialize", "update", "reset_frame_count"] }},
            {sequence}
            {{ line = 1751, run = "blank" }},
        ]
        [modes.three]
        frame = "three"
        fields = [0, 1, 2]
        exposure_ends = {{ line = 1259, pixel = 170 }}
        points.MSHUT = [{{ line = 1259, pixel = 170, level = "high" }}]"#
    );
    assert!(picture(&mut rig(&program, &[]), &[]) == whole[..478]);
}

#[test]
fn hdiv_holds_each_pixel_for_its_ratio() {
    let whole = picture(&mut rig(PROGRESSIVE, &[]), &[]);
    // For 48 clocks from the first picture column.
    let program = PROGRESSIVE
        .replace(r#""HBLK", "HD""#, r#""HBLK", "HDIV", "HD""#)
        .replace(
            "[lines.picture]",
            "[lines.picture]\nHDIV = { low = 297, high = 345 }",
        );
    let mut rig = rig(&program, &[]);
    for (choice, ratio) in [("2", 2), ("12", 12), ("16", 16)] {
        let divided = picture(&mut rig, &[("vsp01m.hdiv_ratio", choice)]);
        let (slow, rest) = whole[300].split_at(2 * 48 / ratio);
        let held = slow.chunks(2).flat_map(|pixel| pixel.repeat(ratio));
        let expected = held.chain(rest.iter().copied()).take(2 * 640);
        assert!(divided[300] == Vec::from_iter(expected), "{ratio}");
    }
}

/// The host is held up once, before each of the steps of an exposure in turn.
#[test]
fn the_record_shows_what_a_late_host_did_to_a_long_exposure() {
    let mut rig = rig(PROGRESSIVE, &[]);
    let values = Values::default().with("vsp01m.run", "snapshot");
    rig.set(&values.with("exposure_us", 50_000).with("gain", 1))
        .unwrap();
    let mut outcomes = Vec::new();
    // The first step is taken with the trigger.
    for late_step in 1..8 {
        rig.trigger().unwrap();
        let clock = rig.board.clock().clone();
        for _ in 0..late_step {
            clock.sleep(rig.control_once());
        }
        clock.sleep(Duration::from_millis(60));
        let capture = rig.capture().unwrap();
        let record = capture.record();
        if record.uncertain {
            outcomes.push("uncertain");
        } else {
            assert_near(record.exposure_us, capture.truth.exposure_us, 27.0);
            let is_longer = record.exposure_us > 100_000.0;
            outcomes.push(if is_longer { "longer" } else { "as asked" });
        }
        for _ in 0..7 {
            clock.sleep(Duration::from_millis(60));
            rig.control();
        }
    }
    // The controller also wakes to check the chip, which repeats a step now and then.
    outcomes.dedup();
    // Only a hold-up before the read-out's edge can be measured. One beside an edge, or with the
    // burst still loaded, cannot.
    assert_eq!(outcomes, ["uncertain", "longer", "uncertain", "as asked"]);
}
