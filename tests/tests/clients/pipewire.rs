//! `bayerd-pipewire`, on a PipeWire of the test's own.

use std::fs;
use std::process::Command;

use bayerd_tests::{Rig, Run};
use rustix::process::Signal;
use serde_json::Value;

use crate::pictures::assert_shows_scene;
use crate::support::{Background, camera, rig, shell, until, until_camera_is};

/// A command that knows no PipeWire but the one in the rig's folder.
fn desktop(rig: &Rig, line: &str) -> Command {
    let mut command = shell(rig, line);
    for folder in [
        "XDG_RUNTIME_DIR",
        "PIPEWIRE_RUNTIME_DIR",
        "XDG_STATE_HOME",
        "XDG_CONFIG_HOME",
    ] {
        command.env(folder, rig.path(""));
    }
    command.env_remove("PIPEWIRE_REMOTE");
    command
}

/// PipeWire and its session manager.
fn start_pipewire(rig: &Rig) -> [Background; 2] {
    let start = |line| Background::start(&mut desktop(rig, line));
    let pipewire = start("exec pipewire &>pipewire.log");
    until(|| rig.path("pipewire-0").exists());
    [pipewire, start("exec wireplumber &>wireplumber.log")]
}

/// Those two, and our service once it offers `front`.
fn start(rig: &Rig) -> [Background; 3] {
    let [pipewire, manager] = start_pipewire(rig);
    let service = Background::start(&mut desktop(rig, "exec bayerd-pipewire 2>&1"));
    until(|| cameras(rig) == ["bayerd.front"]);
    [pipewire, manager, service]
}

/// What the desktop portal would show of ours.
fn cameras(rig: &Rig) -> Vec<String> {
    let dump = desktop(rig, "pw-dump").succeeds();
    // Changes that come meanwhile follow as further lists.
    let mut lists = serde_json::Deserializer::from_str(&dump).into_iter::<Vec<Value>>();
    let objects = lists.next().unwrap().unwrap();
    let mut names: Vec<String> = (objects.iter().map(|object| &object["info"]["props"]))
        .filter(|node| node["media.class"] == "Video/Source" && node["media.role"] == "Camera")
        .map(|node| node["node.name"].as_str().unwrap().into())
        .filter(|name: &String| name.starts_with("bayerd."))
        .collect();
    names.sort();
    names
}

/// Writes RGB frames to its standard output.
fn consumer(rig: &Rig, caps: &str) -> Background {
    let line = format!(
        "exec gst-launch-1.0 -q pipewiresrc target-object=bayerd.front ! video/x-raw,{caps} ! \
         videoconvert ! video/x-raw,format=RGB ! fdsink sync=false"
    );
    Background::start(&mut desktop(rig, &line))
}

fn next_picture(consumer: &mut Background, width: u32, height: u32) -> image::RgbImage {
    let pixels = consumer.bytes((3 * width * height) as usize);
    image::RgbImage::from_raw(width, height, pixels).unwrap()
}

#[test]
fn consumers_choose_format_size_and_rate_and_the_camera_runs_only_for_them() {
    let rig = rig();
    let _services = start(&rig);
    assert_eq!(rig.bayerctl("--json list").json_lines()[0]["state"], "idle");
    rig.bayerctl("capture -o settled.raw").succeeds();
    for (format, width, height, rate) in [
        ("I420", 640, 480, 30),
        ("NV12", 1280, 720, 15),
        ("BGRx", 320, 240, 25),
    ] {
        let caps = format!("format={format},width={width},height={height},framerate={rate}/1");
        let mut consumer = consumer(&rig, &caps);
        // More frames than there are buffers.
        for _ in 0..20 {
            assert_shows_scene(&next_picture(&mut consumer, width, height));
        }
    }
    until_camera_is(&rig, "idle");
}

#[test]
fn nodes_follow_the_cameras_and_a_consumer_outlasts_the_daemon() {
    let mut rig = rig();
    let [pipewire, _manager, mut service] = start(&rig);
    let mut consumer = consumer(&rig, "width=320,height=240");
    next_picture(&mut consumer, 320, 240);

    fs::write(rig.path("bayerd.toml"), camera("front") + &camera("side")).unwrap();
    rig.bus.restart();
    rig.restart_daemon(Signal::KILL);
    rig.bayerctl("set front exposure_us=100 gain=1 sim.light=0")
        .succeeds();
    while next_picture(&mut consumer, 320, 240)[(80, 60)].0[0] > 40 {}
    until(|| cameras(&rig) == ["bayerd.front", "bayerd.side"]);

    fs::write(rig.path("bayerd.toml"), camera("side")).unwrap();
    rig.daemon.signal(Signal::HUP);
    until(|| cameras(&rig) == ["bayerd.side"]);

    drop(pipewire);
    service.line_with("PipeWire has gone");
    assert_eq!(service.child.wait().unwrap().code(), Some(1));
    desktop(&rig, "bayerd-pipewire")
        .fails()
        .find("cannot reach PipeWire")
        .unwrap();
}

/// The sink's clock stands still in PipeWire 1.4, and 0.3.65 offers a pool of empty buffers.
#[test]
fn bayersrc_can_feed_pipewiresink() {
    let rig = rig();
    let _services = start_pipewire(&rig);
    rig.bayerctl("capture -o settled.raw").succeeds();
    let provide = "exec gst-launch-1.0 -q bayersrc ! video/x-raw,format=BGRx,width=320,height=240,framerate=25/1 ! \
        pipewiresink mode=provide stream-properties=p,media.class=Video/Source,media.role=Camera,node.name=bayerd.front";
    let _provider = Background::start(&mut desktop(&rig, provide));
    until(|| cameras(&rig) == ["bayerd.front"]);
    let mut consumer = consumer(&rig, "width=320,height=240");
    for _ in 0..20 {
        assert_shows_scene(&next_picture(&mut consumer, 320, 240));
    }
}
