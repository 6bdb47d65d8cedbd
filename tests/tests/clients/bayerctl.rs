//! bayerctl's commands for controls and streams.

use std::fs;

use bayerd_tests::{Run, program};
use image::RgbImage;
use rustix::process::Signal;
use serde_json::json;

use crate::pictures::assert_shows_scene;
use crate::support::{SIZE, blocks, camera, page, rig, shell};

#[test]
fn list_and_info_describe_the_camera() {
    let rig = rig();
    let list = rig.bayerctl("list").succeeds();
    assert!(
        list.lines()
            .nth(1)
            .unwrap()
            .starts_with("front  kac00401  126x96  "),
        "{list}"
    );
    assert_eq!(
        rig.bayerctl("list --json --user").json_lines()[0]["width"],
        126
    );
    let info = rig.bayerctl("info").succeeds();
    assert!(
        info.contains("\nexposure_us=auto  (") && info.contains(" frames a second"),
        "{info}"
    );
    let info = rig.bayerctl("--json info front").json_lines().remove(0);
    let controls = info["controls"].as_array().unwrap();
    assert!(
        controls
            .iter()
            .any(|control| control["name"] == "ae" && control["value"] == true)
    );
}

#[test]
fn controls_are_set_as_typed_read_back_and_reset() {
    let rig = rig();
    let defaults = rig.bayerctl("get").succeeds();
    let reply = rig
        .bayerctl("set --json Exposure-us=1/200 gain=6dB ev=-1/2")
        .json_lines()
        .remove(0);
    for (name, wish) in [("exposure_us", 5000.0), ("gain", 1.995), ("ev", -0.5)] {
        let achieved = reply["achieved"][name].as_f64().unwrap();
        assert!((achieved / wish - 1.0).abs() < 0.03, "{reply}");
    }
    assert_eq!(
        rig.bayerctl("get front ae ev").succeeds(),
        "ae=off\nev=-0.5\n"
    );
    rig.bayerctl("set front ae=ON").succeeds();
    assert_eq!(
        rig.bayerctl("get gain --json").json_lines(),
        [json!({"gain": 0.0})]
    );
    assert_eq!(rig.bayerctl("reset").succeeds(), "ev=0\n");
    assert_eq!(rig.bayerctl("get").succeeds(), defaults);
    rig.bayerctl("set").args(defaults.lines()).succeeds();
    assert_eq!(rig.bayerctl("get").succeeds(), defaults);
}

#[test]
fn mistakes_get_a_remedy_and_change_nothing() {
    let mut rig = rig();
    let before = rig.bayerctl("get").succeeds();
    for (words, remedy) in [
        ("set ev=1 exposure=5ms", "did you mean `exposure_us`?"),
        ("set ev=1 gain=1000", " to "),
        ("set ev=1 ev=2", "set twice"),
        ("set gain 2", "NAME=VALUE"),
        ("get gian", "did you mean `gain`?"),
        ("info back", "bayerd has front"),
        ("--user list --system", "give one of"),
        ("stream --format h264", "bayer8"),
        ("trigger", "mode"),
        ("capture -o a.gif", "png"),
        ("capture -n 2 -o a.png", "f%03d.png"),
        ("capture -o nowhere/a.png", "no folder nowhere"),
        ("capture --bracket 1ms,fast -o %d.png", "5ms or 1/60"),
        ("list --address unix:path=no-bus", "cannot connect"),
    ] {
        let message = rig.bayerctl(words).fails();
        assert!(message.contains(remedy), "{words}: {message}");
    }
    assert_eq!(rig.bayerctl("get").succeeds(), before);

    fs::write(rig.path("bayerd.toml"), camera("front") + &camera("back")).unwrap();
    rig.restart_daemon(Signal::TERM);
    assert!(
        rig.bayerctl("get")
            .fails()
            .contains("name one of back, front")
    );
    rig.daemon.end(Signal::TERM);
    crate::support::until(|| {
        rig.bayerctl("list")
            .fails()
            .contains("bayerd is not running")
    });
}

#[test]
fn stream_writes_each_format_without_padding() {
    let rig = rig();
    rig.bayerctl("capture -o settled.raw").succeeds();
    let pixels = (SIZE.0 * SIZE.1) as usize;
    for (format, bits) in [
        ("raw", 16),
        ("bayer8", 8),
        ("gray8", 8),
        ("rgb", 24),
        ("bgrx", 32),
        ("nv12", 12),
        ("i420", 12),
    ] {
        let output = rig
            .bayerctl(&format!("stream --json -n 2 --format {format}"))
            .output()
            .unwrap();
        assert_eq!(output.stdout.len(), 2 * pixels * bits / 8, "{format}");
        let records = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            records.matches(&format!("\"format\":\"{format}\"")).count(),
            2
        );
        if format == "rgb" {
            assert_shows_scene(&RgbImage::from_raw(SIZE.0, SIZE.1, output.stdout).unwrap());
        }
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let rig = rig();
    for words in [
        "stream",
        "watch",
        "watch --json",
        "capture --json -n 9999 -o %d.raw",
    ] {
        let script = format!("exec 2>&1; bayerctl {words} | head -c 1 >/dev/null");
        assert_eq!(shell(&rig, &script).succeeds(), "");
    }
}

#[test]
fn the_examples_in_the_manual_work() {
    let (rig, manual) = (rig(), page("docs/bayerctl.md") + &page("docs/stills.md"));
    // Not the bring-up commands, which would open this machine's own devices.
    let examples = blocks(&manual, "sh").flat_map(str::lines);
    let takes_frames = |line: &&str| matches!(line.split(' ').nth(1), Some("capture" | "stream"));
    let script = Vec::from_iter(examples.filter(takes_frames)).join("\n");
    // The time-lapse would never end.
    let script = script.replace("--every", "-n 1 --every");
    shell(&rig, &script).succeeds();
    for file in [
        "picture.jpg",
        "f009.dng",
        "step2.dng",
        "night.fits",
        "latest.jpg",
        "frames.gray",
    ] {
        assert!(rig.path(file).exists(), "{file}");
    }
}

#[test]
fn there_are_completions_and_manual_pages() {
    let script = program("bayerctl").args(["completions", "bash"]).succeeds();
    let ask =
        "COMP_WORDS=(bayerctl cap); COMP_CWORD=1; _bayerctl bayerctl cap bayerctl; echo $COMPREPLY";
    let folder = tempfile::TempDir::new().unwrap();
    fs::write(folder.path().join("complete"), format!("{script}\n{ask}")).unwrap();
    assert_eq!(
        std::process::Command::new("bash")
            .arg(folder.path().join("complete"))
            .succeeds(),
        "capture\n"
    );

    assert!(
        program("bayerctl")
            .arg("man")
            .succeeds()
            .contains(".TH bayerctl 1")
    );
    program("bayerctl")
        .args(["man", "--dir"])
        .arg(folder.path())
        .succeeds();
    assert!(
        fs::read_to_string(folder.path().join("bayerctl-capture.1"))
            .unwrap()
            .contains("bracket")
    );
}
