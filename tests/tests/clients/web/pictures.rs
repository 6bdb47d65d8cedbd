//! Streams, snapshots and stills.

use std::collections::HashMap;

use bayerd_client::{AeState, Record};
use bayerd_tests::{Rig, Run};
use rustix::process::Signal;

use super::{Web, decode};
use crate::pictures::{assert_file_shows_scene, assert_shows_scene};
use crate::support::{SIZE, rig, shell, until, until_camera_is};

#[test]
fn the_addresses_of_mjpg_streamer_work_also_under_a_prefix() {
    let rig = rig();
    let web = Web::start(&rig, "");
    for path in [
        "/snapshot",
        "/?action=snapshot",
        "/webcam/?action=snapshot&1712345678",
    ] {
        let reply = web.get(path);
        let record: Record = serde_json::from_str(&reply.headers["X-Record"]).unwrap();
        assert_eq!(record.ae_state, AeState::Settled);
        let picture = reply.picture();
        assert_eq!(picture.dimensions(), SIZE);
        assert_shows_scene(&picture);
    }
    for path in [
        "/stream",
        "/?action=stream",
        "/webcam?action=stream",
        "/a/b/stream",
    ] {
        assert_shows_scene(&decode(&web.get(path).part().1));
    }
    let url = format!("http://{}/?action=stream", web.address);
    shell(&rig, &format!("ffmpeg -i '{url}' -frames:v 3 %d.png")).succeeds();
    assert_file_shows_scene(&rig.path("3.png"));
}

#[test]
fn the_query_chooses_camera_size_crop_quality_and_rate() {
    let rig = Rig::simulate("kac00401,hdcs1000");
    let web = Web::start(&rig, "");
    let size = |query| {
        web.get(&format!("/snapshot?{query}"))
            .picture()
            .dimensions()
    };
    assert_eq!(size(""), (352, 288), "the first by name");
    assert_eq!(size("camera=kac00401&size=200x0"), (200, 128));
    assert_eq!(size("crop=40x30+8+8"), (40, 30));
    let bytes = |quality| {
        web.get(&format!("/snapshot?quality={quality}"))
            .bytes(200)
            .len()
    };
    assert!(bytes(95) > 2 * bytes(10));

    let mut slow = web.get("/stream?rate=4");
    let times: Vec<u64> = (0..6).map(|_| slow.part().0.timestamp_ns).collect();
    assert!(times[5] - times[0] > 1_000_000_000, "{times:?}");

    for (query, status, words) in [
        (
            "camera=%3Cb%3E",
            404,
            "no camera `<b>`; bayerd has hdcs1000, kac00401",
        ),
        ("size=big", 400, "640x480"),
        ("size=99999x1", 400, "4 to 8192"),
        ("crop=9999x9999+0+0", 400, "within 352x288"),
        ("quality=0", 400, "1 to 100"),
        ("quality=1000", 400, "1 to 100"),
        ("rate=-1", 400, "give a rate"),
        ("rate=nan", 400, "give a rate"),
        ("rate=1&rate=2", 400, "give each once"),
    ] {
        web.get(&format!("/stream?{query}")).refuses(status, words);
    }
}

#[test]
fn viewers_share_frames_and_the_camera_sleeps_when_they_leave() {
    let rig = rig();
    let web = Web::start(&rig, "");
    // More than the daemon would give one user streams.
    let mut viewers: Vec<_> = (0..70).map(|_| web.get("/stream")).collect();
    let mut frames = HashMap::new();
    for viewer in &mut viewers {
        for _ in 0..3 {
            let (record, jpeg) = viewer.part();
            assert_eq!(*frames.entry(record.sequence).or_insert(jpeg.clone()), jpeg);
        }
    }
    let sized = |width: u32| web.get(&format!("/stream?size={width}x0"));
    viewers.extend((101..108).map(sized));
    sized(108).refuses(503, "8 different sizes");
    drop(viewers);
    until_camera_is(&rig, "idle");
    assert_eq!(sized(108).part().0.width, 108);
}

#[test]
fn a_stalled_viewer_delays_nobody_and_then_gets_the_newest_frame() {
    let rig = Rig::simulate("hdcs1000");
    let web = Web::start(&rig, "");
    // Frames so large that sockets' buffers hold few of them.
    let [mut stalled, mut lively] = [(); 2].map(|()| web.get("/stream?quality=100"));
    let newest = (0..40).map(|_| lively.part().0.sequence).last().unwrap();
    let stale = std::iter::repeat_with(|| stalled.part().0.sequence).take_while(|&n| n < newest);
    assert!(stale.count() <= 8);
}

#[test]
fn a_stream_outlasts_the_daemon_and_the_bus() {
    let mut rig = rig();
    let web = Web::start(&rig, "");
    let mut viewer = web.get("/stream");
    viewer.part();
    rig.bus.restart();
    rig.restart_daemon(Signal::KILL);
    rig.bayerctl("set window=64x48+0+0").succeeds();
    while viewer.part().0.width != 64 {}

    rig.bayerctl("set sim.fault=power_loss").succeeds();
    until(|| web.get("/snapshot").status == 503);
    until_camera_is(&rig, "offline");
    web.get("/snapshot").refuses(503, "front is offline: ");
    rig.daemon.end(Signal::TERM);
    web.get("/state").refuses(503, "bayerd is not running");
}

#[test]
fn stills_are_whole_files() {
    let rig = rig();
    let web = Web::start(&rig, "");
    assert_shows_scene(&web.get("/still.jpg").picture());
    let reply = web.get("/still.dng");
    assert!(reply.headers["Content-Disposition"].ends_with(".dng\""));
    std::fs::write(rig.path("still.dng"), reply.bytes(200)).unwrap();
    shell(
        &rig,
        "dcraw_emu -w still.dng && ffmpeg -i still.dng.ppm still.png",
    )
    .succeeds();
    assert_shows_scene(&image::open(rig.path("still.png")).unwrap().to_rgb8());
}
