//! The v4l2loopback recipe of `docs/desktop.md`, as it is written there.

use std::fs;
use std::path::Path;
use std::process::Command;

use bayerd_guest::{results, until, v4l2_ctl};
use bayerd_tests::{Rig, Run, checkout, programs_folder};
use image::{Rgb, RgbImage};

#[test]
#[ignore = "needs the guest"]
fn a_program_that_knows_only_v4l2_sees_the_scene() {
    results();
    let rig = Rig::start(|command, folder| {
        let halves = |x, _| {
            Rgb(if x < 150 {
                [190, 70, 70]
            } else {
                [70, 70, 190]
            })
        };
        RgbImage::from_fn(300, 192, halves)
            .save(folder.join("scene.png"))
            .unwrap();
        let camera = "[[camera]]\nid = 'a'\nmodel = 'kac00401'\nsimulate.scene = 'scene.png'\n\
            controls = { window = '128x96+312+192', frame_rate = 5, exposure_us = 10_000, gain = 1 }";
        fs::write(folder.join("bayerd.toml"), camera).unwrap();
        command.args(["--config", "bayerd.toml"]);
    });
    let manual = fs::read_to_string(checkout().join("docs/desktop.md")).unwrap();
    let line = |start| {
        manual
            .lines()
            .find_map(|line| line.strip_prefix(start))
            .unwrap()
    };
    let shell = |line: String| {
        let mut command = rig.surround(Command::new("bash"));
        command.env("GST_PLUGIN_SYSTEM_PATH_1_0", rig.path("plugins"));
        command.env("GST_REGISTRY", rig.path("registry"));
        command.args(["-ec", &line]);
        command
    };
    let parameters = line("sudo modprobe v4l2loopback ");
    // Scanning all of GStreamer's plug-ins would take minutes.
    shell(format!(
        "insmod $BAYERD_LOOPBACK_MODULE {parameters}; mkdir plugins; ln -s -t plugins {:?} \
         /usr/lib/*/gstreamer-1.0/libgst{{coreelements,video4linux2,videoconvertscale}}.so",
        programs_folder().join("libgstbayerd.so")
    ))
    .succeeds();
    let pipeline = format!("exec gst-launch-1.0 {}", line("gst-launch-1.0 "));
    let mut pipeline = shell(pipeline).spawn().unwrap();

    let node = Path::new("/dev/video42");
    until(|| {
        assert_eq!(pipeline.try_wait().unwrap(), None);
        v4l2_ctl(node, "--info").contains("Video Capture")
    });
    let file = rig.path("frames");
    v4l2_ctl(
        node,
        &format!(
            "--stream-mmap --stream-count=3 --stream-to={}",
            file.display()
        ),
    );
    pipeline.kill().unwrap();
    pipeline.wait().unwrap();
    shell("rmmod v4l2loopback".into()).succeeds();

    let frames = fs::read(file).unwrap();
    assert_eq!(frames.len(), 3 * 640 * 480 * 2);
    // YUYV: blue's and red's difference, in the middle row of the last frame.
    let chroma = |x: usize| [1, 3].map(|at| frames[(2 * 480 + 240) * 1280 + 2 * x + at]);
    let ([left_blue, left_red], [right_blue, right_red]) = (chroma(160), chroma(480));
    assert!(
        left_red > right_red + 10 && right_blue > left_blue + 10,
        "{:?}",
        [chroma(160), chroma(480)]
    );
}
