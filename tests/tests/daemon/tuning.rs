//! Where a camera's tuning comes from, and `bayerctl tune` against the daemon.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use bayerd_tests::{Rig, Run};
use rustix::process::Signal;
use serde_json::Value;

use crate::small_camera;

const STORED: &str = "state/a.tuning.toml";

fn record(rig: &Rig) -> Value {
    rig.bayerctl("--json capture -o f.raw")
        .json_lines()
        .remove(0)
}

/// Each tuning here has a matrix that starts with another number.
fn in_use(rig: &Rig) -> (Value, Value) {
    let shown = rig.bayerctl("--json tune --show").json_lines().remove(0);
    (
        shown["source"].clone(),
        record(rig)["colour_matrix"][0].clone(),
    )
}

fn with_optics(optics: &str) -> String {
    small_camera("a").replace("{}", &format!("{{ optics = \"{optics}\" }}"))
}

#[test]
fn the_configuration_outranks_the_store_and_that_a_calibration_and_that_the_sensor() {
    let mut rig = Rig::configured(&with_optics("ideal"));
    let write = |rig: &Rig, name, text: &str| fs::write(rig.path(name), text).unwrap();
    assert_eq!(in_use(&rig), ("sensor".into(), 1.0.into()));

    write(
        &rig,
        "c.json",
        r#"{"version":1,"colour_matrix":[[1.25,-0.25,0],[0,1,0],[0,0,1]]}"#,
    );
    rig.bayerctl("calibrate --load c.json").succeeds();
    assert_eq!(in_use(&rig), ("sensor".into(), 1.25.into()));

    write(
        &rig,
        "pi.json",
        r#"{"rpi.ccm":{"ccms":[{"ct":5000,"ccm":[1.5,-0.5,0,0,1,0,0,0,1]}]}}"#,
    );
    rig.bayerctl("tune --load pi.json").succeeds();
    rig.restart_daemon(Signal::KILL);
    assert_eq!(in_use(&rig), ("stored".into(), 1.5.into()));

    let ours = rig
        .bayerctl("tune --show")
        .succeeds()
        .replace("1.5, -0.5", "2, -1");
    write(&rig, "t.toml", &ours);
    write(
        &rig,
        "bayerd.toml",
        &with_optics("ideal").replace("simulate", "tuning = \"t.toml\"\nsimulate"),
    );
    rig.daemon.signal(Signal::HUP);
    rig.daemon.wait_for_log("reloaded");
    assert_eq!(in_use(&rig), ("configured".into(), 2.0.into()));

    write(&rig, "t.toml", &ours.replace("5000", "50"));
    rig.daemon.signal(Signal::HUP);
    rig.daemon
        .wait_for_log("t.toml:5: a temperature in kelvins cannot be 50");
    assert_eq!(in_use(&rig), ("configured".into(), 2.0.into()));

    write(&rig, "other.toml", "version = 1\nmodel = \"hv7131d\"");
    let stored = fs::read(rig.path(STORED)).unwrap();
    assert!(
        rig.bayerctl("tune --load other.toml")
            .fails()
            .contains("is of a hv7131d")
    );
    assert_eq!(fs::read(rig.path(STORED)).unwrap(), stored);
    rig.bayerctl("tune --clear").succeeds();
    assert!(!rig.path(STORED).exists());
}

#[test]
fn a_simulated_camera_tunes_itself_and_so_do_its_dumps() {
    let rig = Rig::configured(&with_optics("real"));
    rig.bayerctl("set sim.view=covered").succeeds();
    let controls = rig.bayerctl("get").succeeds();
    let mut abandoned = rig.bayerctl("tune --ask");
    let mut user = abandoned.stdin(Stdio::piped()).spawn().unwrap();
    user.stdin
        .take()
        .unwrap()
        .write_all(b"\nwarm\n2700K\n")
        .unwrap();
    assert!(!user.wait().unwrap().success() && !rig.path(STORED).exists());

    let report = rig.bayerctl("--json tune").json_lines().remove(0);
    assert_eq!(report["charts"].as_array().unwrap().len(), 3);
    assert_eq!(rig.bayerctl("get").succeeds(), controls);
    assert!(rig.path(STORED).exists() && rig.path("a.patches.png").exists());
    assert!(rig.path("a.transfer.svg").exists());
    rig.bayerctl("set sim.view=scene").succeeds();
    assert!(record(&rig)["shading_area"][0].as_f64().unwrap() > 0.4);

    rig.bayerctl("set window=750x480+9+4 frame_rate=auto ev=1")
        .succeeds();
    for view in ["white", "chart"] {
        rig.bayerctl(&format!(
            "set sim.view={view} ev={}",
            u8::from(view == "white")
        ))
        .succeeds();
        rig.bayerctl(&format!("capture -o {view}.raw")).succeeds();
    }
    let frame = record(&rig);
    let (format, black) = (
        frame["raw_format"].as_str().unwrap(),
        &frame["black_level"][0],
    );
    let flags = format!("--raw-format {format} --size 750x480 --black {black}");
    let tune = format!("--json tune --chart chart.raw@6500 --flat white.raw {flags} -o t.toml");
    let report = rig.bayerctl(&tune).json_lines().remove(0);
    assert!(
        report["charts"][0]["error_after"].as_f64().unwrap() < 2.5,
        "{report}"
    );
    let develop = format!("--json develop chart.raw {flags} --tuning t.toml -o chart.png");
    let kelvin = &rig.bayerctl(&develop).json_lines()[0]["colour_temperature"];
    assert!(
        (kelvin.as_f64().unwrap() - 6500.0).abs() < 300.0,
        "{kelvin}"
    );

    let refusal = rig
        .bayerctl(&format!("tune --chart white.raw {flags} -o no.toml"))
        .fails();
    assert!(refusal.contains("--corners") && !rig.path("no.toml").exists());
}
