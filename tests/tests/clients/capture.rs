//! `bayerctl capture` and `trigger`.

use std::fs;
use std::path::Path;

use bayerd_tests::{Run, frame_where};
use serde_json::Value;

use crate::pictures::assert_file_shows_scene;
use crate::support::rig;

/// The mean of a `.raw` file, above black.
fn signal(path: &Path, record: &Value) -> f64 {
    let bytes = fs::read(path).unwrap();
    let samples = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&sample| f64::from(u16::from_le_bytes(sample)));
    samples.sum::<f64>() / (bytes.len() / 2) as f64 - record["black_level"][0].as_f64().unwrap()
}

#[test]
fn each_kind_of_file_is_written() {
    let rig = rig();
    for name in ["a.png", "a.jpg"] {
        rig.bayerctl(&format!("capture -o {name}")).succeeds();
        assert_file_shows_scene(&rig.path(name));
    }
    for (name, start) in [
        ("a.ppm", "P6\n126 96\n255\n"),
        ("a.pgm", "P5\n# bayerd {"),
        ("a.dng", "II*\0"),
    ] {
        rig.bayerctl(&format!("capture front --now -o {name}"))
            .succeeds();
        assert!(
            fs::read(rig.path(name))
                .unwrap()
                .starts_with(start.as_bytes()),
            "{name}"
        );
    }
}

#[test]
fn frames_are_consecutive_settled_and_have_the_settings_made_before() {
    let rig = rig();
    let records = rig
        .bayerctl("capture --json -n 5 -o f%02d.raw")
        .json_lines();
    assert_eq!(
        (records.len(), &records[0]["ae_state"]),
        (5, &"settled".into())
    );
    assert_eq!(records[4]["file"], "f04.raw");
    for pair in records.windows(2) {
        let number = |index: usize, key: &str| pair[index][key].as_u64().unwrap();
        assert_eq!(
            number(1, "sequence"),
            number(0, "sequence") + 1 + number(1, "dropped")
        );
    }

    // At this rate, frames with the old exposure are still on their way when `capture` starts.
    rig.bayerctl("set frame_rate=10").succeeds();
    let reply = rig
        .bayerctl("set --json exposure_us=1ms gain=1")
        .json_lines()
        .remove(0);
    let record = rig
        .bayerctl("capture --json -o new.raw")
        .json_lines()
        .remove(0);
    assert_eq!(record["exposure_us"], reply["achieved"]["exposure_us"]);
}

#[test]
fn a_bracket_has_its_exposures_in_the_pixels_and_leaves_the_settings() {
    let rig = rig();
    rig.bayerctl("set frame_rate=20 exposure_us=3ms gain=1")
        .succeeds();
    let before = rig.bayerctl("get").succeeds();
    let records = rig
        .bayerctl("capture --json --bracket 2ms,8ms,1/250 -o %d.raw")
        .json_lines();
    assert_eq!(records.len(), 3);
    let signals = [0, 1, 2].map(|n| signal(&rig.path(&format!("{n}.raw")), &records[n]));
    for (index, stops) in [1.0, 4.0, 2.0].into_iter().enumerate() {
        assert_eq!(records[index]["bracket"], index);
        assert!(
            (signals[index] / signals[0] / stops - 1.0).abs() < 0.1,
            "{signals:?}"
        );
    }
    assert_eq!(rig.bayerctl("get").succeeds(), before);
}

#[tokio::test]
async fn single_shots_are_triggered_by_capture_or_for_another_client() {
    let rig = rig();
    rig.bayerctl("set kac00401.mode=snapshot exposure_us=10ms gain=1")
        .succeeds();
    rig.bayerctl("capture --trigger -n 2 -o %d.png").succeeds();
    assert_file_shows_scene(&rig.path("1.png"));

    let options = bayerd_client::StreamOptions::new(bayerd_client::Format::Raw);
    let mut frames = rig.camera("front").await.frames(&options).await.unwrap();
    rig.bayerctl("trigger").succeeds();
    frame_where(&mut frames, |_| true).await;
}
