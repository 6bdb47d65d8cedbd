//! The element in real pipelines. `bayersrc.py` has the checks that need an application.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use bayerd_tests::{Rig, Run, checkout};
use rustix::process::Signal;

use crate::pictures::assert_file_shows_scene;
use crate::support::{Background, command, python, rig};

fn launch(rig: &Rig, pipeline: &str) -> Command {
    let mut launch = command(rig, "gst-launch-1.0");
    launch.args(pipeline.split(' '));
    launch
}

fn application(rig: &Rig, check: &str) -> Command {
    let mut python = python(rig);
    python
        .arg("-u")
        .arg(checkout().join("tests/tests/clients/bayersrc.py"))
        .arg(check);
    python
}

#[test]
fn each_developed_format_gives_the_same_picture() {
    let rig = rig();
    rig.bayerctl("set exposure_us=10ms gain=1").succeeds();
    rig.bayerctl("capture -o settled.png").succeeds();
    let formats = ["BGRx", "RGB", "NV12", "I420", "GRAY8"];
    let branch = |format| {
        format!(
            "bayersrc num-buffers=1 ! video/x-raw,format={format} ! videoconvert ! pngenc ! \
             filesink location={format}.png"
        )
    };
    launch(&rig, &formats.map(branch).join(" ")).succeeds();
    // By the weights of BT.601.
    let luma = |name| {
        let picture = image::open(rig.path(&format!("{name}.png")))
            .unwrap()
            .to_rgb8();
        let weigh =
            |[red, green, blue]: [f64; 3]| (0.299 * red + 0.587 * green + 0.114 * blue) as u8;
        Vec::from_iter(picture.pixels().map(|pixel| weigh(pixel.0.map(f64::from))))
    };
    for format in formats {
        if format != "GRAY8" {
            assert_file_shows_scene(&rig.path(&format!("{format}.png")));
        }
        let (seen, expected) = (luma(format), luma("settled"));
        let error = seen
            .iter()
            .zip(expected.iter())
            .map(|(a, b)| usize::from(a.abs_diff(*b)));
        let error = error.sum::<usize>() / seen.len();
        assert!(error < 8, "{format} is off by {error}");
    }
}

#[test]
fn deep_mosaics_have_rows_of_a_multiple_of_4_samples() {
    let rig = rig();
    let tile = rig.bayerctl("list --json").json_lines()[0]["raw_format"]
        .as_str()
        .unwrap()
        .to_owned();
    for (window, padding) in [("126x96+312+192", 4), ("128x96+312+192", 0)] {
        let source = format!("bayersrc num-buffers=1 controls=window={window}");
        launch(
            &rig,
            &format!("{source} ! video/x-bayer,format={tile}le ! filesink location=raw"),
        )
        .succeeds();
        let bytes = fs::read(rig.path("raw")).unwrap();
        assert_eq!(bytes.len(), 256 * 96);
        for (samples, rest) in bytes.chunks(256).map(|row| row.split_at(256 - padding)) {
            assert!(
                samples.chunks(2).all(|sample| sample != [0, 0])
                    && rest.iter().all(|&byte| byte == 0)
            );
        }
    }
}

#[test]
fn what_keeps_it_from_starting_is_named() {
    let mut rig = rig();
    for (property, remedy) in [
        ("camera=back", "bayerd has front"),
        ("bus=car", "system, user"),
        ("controls=gian=2", "did you mean `gain`?"),
        ("controls=gain", "exposure_us=5ms"),
    ] {
        let errors = launch(&rig, &format!("bayersrc {property} ! fakesink"))
            .output()
            .unwrap()
            .stderr;
        let errors = String::from_utf8(errors).unwrap();
        assert!(errors.contains(remedy), "{errors}");
    }
    rig.daemon.end(Signal::TERM);
    crate::support::until(|| {
        let errors = launch(&rig, "bayersrc ! fakesink").output().unwrap().stderr;
        String::from_utf8(errors)
            .unwrap()
            .contains("bayerd is not running")
    });
}

#[test]
fn an_offline_camera_fails_a_capture_and_is_awaited_by_a_pipeline() {
    let rig = rig();
    let mut watching = Background::start(&mut rig.bayerctl("watch --json"));
    watching.line_with("sequence");
    rig.bayerctl("set sim.fault=power_loss").succeeds();
    crate::support::until(|| rig.bayerctl("list").succeeds().contains("offline: "));
    assert!(rig.bayerctl("capture -o a.png").fails().contains("offline"));

    let pipeline = "bayersrc num-buffers=3 ! videoconvert ! fakevideosink";
    let mut waiting = Background::start(&mut launch(&rig, pipeline));
    waiting.line_with("waiting for the camera");
    rig.bayerctl("set sim.fault=none").succeeds();
    waiting.line_with("Got EOS");
}

#[test]
fn buffers_have_the_record_the_capture_time_and_the_daemons_memory() {
    application(&rig(), "buffers").succeeds();
}

#[test]
fn rate_window_and_controls_can_be_chosen_and_changed() {
    application(&rig(), "changes").succeeds();
}

#[test]
fn any_size_is_negotiated_and_an_open_side_keeps_the_shape() {
    application(&rig(), "sizes").succeeds();
}

#[test]
fn a_rate_that_only_the_dark_keeps_the_camera_from_is_accepted() {
    application(&rig(), "dark").succeeds();
}

#[test]
fn opencv_gets_colour() {
    let rig = rig();
    rig.bayerctl("capture -o settled.raw").succeeds();
    application(&rig, "opencv").succeeds();
    assert_file_shows_scene(&rig.path("opencv.png"));
}

#[test]
fn a_clock_that_stands_and_a_pool_from_downstream_do_no_harm() {
    application(&rig(), "odd_sinks").succeeds();
}

#[test]
fn caps_that_cannot_be_met_are_refused_with_the_cause() {
    let rig = rig();
    for (caps, cause) in [
        ("video/x-raw,framerate=500/1", "at most 50.0"),
        ("video/x-raw,width=9000", "4 to 8192"),
        ("video/x-bayer,width=64", "size of its `window`"),
        ("video/x-raw,format=GRAY16_LE", "BGRx, GRAY8, I420"),
    ] {
        let output = launch(&rig, &format!("bayersrc ! {caps} ! fakesink"))
            .output()
            .unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert!(
            !output.status.success() && errors.contains(cause),
            "{errors}"
        );
    }
}

#[test]
fn deep_grey_is_upright_and_has_all_of_the_sensors_bits() {
    let rig = Rig::simulate("kac00401_mono");
    rig.bayerctl("set window=126x97+312+192 rotation=90")
        .succeeds();
    rig.bayerctl("capture -o upright.png").succeeds();
    let pipeline = "bayersrc num-buffers=1 ! video/x-raw,format=GRAY16_LE ! videoconvert ! \
                    video/x-raw,format=GRAY16_BE ! pngenc ! filesink location=deep.png";
    launch(&rig, pipeline).succeeds();
    let [deep, upright] =
        ["deep.png", "upright.png"].map(|name| image::open(rig.path(name)).unwrap().to_luma16());
    assert_eq!(deep.dimensions(), upright.dimensions());
    assert_eq!(
        deep.iter().fold(0, |bits, sample| bits | sample) & 0xff,
        0xf0
    );
    let is_bright = |picture: &[u16]| {
        let mean = picture.iter().map(|&own| usize::from(own)).sum::<usize>() / picture.len();
        Vec::from_iter(picture.iter().map(|&own| usize::from(own) > mean))
    };
    let alike = is_bright(&deep)
        .into_iter()
        .zip(is_bright(&upright))
        .filter(|(a, b)| a == b);
    assert!(alike.count() > deep.len() * 8 / 10);
}

#[test]
fn it_follows_another_clock_pauses_and_stops_while_no_frame_comes() {
    application(&rig(), "states").succeeds();
}

#[test]
fn it_and_the_device_list_outlast_restarts_of_the_daemon_and_the_bus() {
    let mut rig = rig();
    let mut application = Background::start(application(&rig, "restarts").stdin(Stdio::piped()));
    application.line_with("playing");
    rig.restart_daemon(Signal::KILL);
    application.line_with("playing");
    rig.bus.restart();
    writeln!(application.child.stdin.as_ref().unwrap()).unwrap();
    application.line_with("playing");
    rig.daemon.end(Signal::TERM);
    assert!(application.child.wait().unwrap().success());
}
