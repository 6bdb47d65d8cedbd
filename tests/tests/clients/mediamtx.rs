//! The shipped configuration of mediamtx. `scripts/test mediamtx` runs these.

use std::fs;
use std::net::TcpListener;

use bayerd_tests::{Rig, Run, checkout};

use crate::pictures::assert_shows_scene;
use crate::support::{Background, blocks, page, rig, shell, until, until_camera_is};

/// Gives the port of RTSP too.
fn serve(rig: &Rig, more: &str) -> (Background, u16) {
    let free = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let configuration = (page("clients/mediamtx/mediamtx.yml") + more)
        .replace(":8554", &format!(":{free}"))
        .replace(":8889", ":0")
        .replace(":8189", ":0");
    fs::write(rig.path("mediamtx.yml"), configuration).unwrap();
    let mut command = shell(rig, "PATH=$FOLDER:$PATH exec mediamtx mediamtx.yml 2>&1");
    let mut server = Background::start(command.env("FOLDER", checkout().join("clients/mediamtx")));
    server.line_with("[WebRTC] listener opened");
    (server, free)
}

fn assert_is_720p_of_the_scene(rig: &Rig, input: &str) {
    let facts = "-show_entries stream=codec_name,width,height,has_b_frames -of csv=p=0";
    let facts = shell(rig, &format!("ffprobe -v error {facts} {input}")).succeeds();
    assert_eq!(facts.trim(), "h264,1280,720,0");
    shell(rig, &format!("ffmpeg {input} -frames:v 1 frame.png")).succeeds();
    assert_shows_scene(&image::open(rig.path("frame.png")).unwrap().to_rgb8());
}

#[test]
#[ignore = "needs mediamtx"]
fn rtsp_starts_on_demand_and_lets_the_camera_sleep() {
    let rig = rig();
    // Slower than the configuration's limit.
    rig.bayerctl("set frame_rate=10").succeeds();
    let (_server, port) = serve(&rig, "");
    assert_eq!(rig.bayerctl("--json list").json_lines()[0]["state"], "idle");
    assert_is_720p_of_the_scene(
        &rig,
        &format!("-rtsp_transport tcp -i rtsp://127.0.0.1:{port}/front"),
    );
    until_camera_is(&rig, "idle");
}

#[test]
#[ignore = "needs mediamtx"]
fn the_manuals_recording_can_be_played() {
    let rig = rig();
    let manual = page("docs/mediamtx.md");
    let _server = serve(&rig, blocks(&manual, "yaml").next().unwrap());
    let has_a_frame = "ffprobe -v error -show_packets recordings/front/*.mp4 | grep -c flags=K";
    until(|| shell(&rig, has_a_frame).output().unwrap().status.success());
    assert_is_720p_of_the_scene(&rig, "-i recordings/front/*.mp4");

    let times = "ffprobe -v error -show_entries packet=pts_time -of csv=p=0 recordings/front/*.mp4";
    let times = shell(&rig, times).succeeds();
    let in_first_second = times.lines().filter(|time| time.starts_with("0.")).count();
    assert!(
        (1..=33).contains(&in_first_second),
        "30 of the camera's 50: {times}"
    );
}
