//! The appsrc examples.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bayerd_client::{Format, StreamOptions};
use bayerd_tests::{Run, checkout, frame_where};
use rustix::process::Signal;

use crate::pictures::assert_file_shows_scene;
use crate::support::{Background, RGB_BYTES, built, command, rig, scratch};

#[tokio::test]
async fn the_rust_example() {
    check(&built("examples/appsrc")).await;
}

#[tokio::test]
async fn the_python_example() {
    check(&checkout().join("clients/python/appsrc.py")).await;
}

#[tokio::test]
async fn the_c_example() {
    let program: PathBuf = scratch().join("appsrc-c");
    let flags = Command::new("pkg-config")
        .args(["--cflags", "--libs", "gstreamer-app-1.0", "gio-unix-2.0"])
        .succeeds();
    let mut compiler = Command::new("cc");
    compiler.arg(checkout().join("clients/gstreamer/examples/appsrc.c"));
    compiler
        .args(["-Wall", "-Wextra", "-Werror", "-o"])
        .arg(&program);
    compiler.args(flags.split_whitespace()).succeeds();
    check(&program).await;
}

/// The anonymous memory of the program that `timeout` runs, in KiB.
fn private_memory(timeout: &Background) -> u64 {
    let parent = format!("\nPPid:\t{}\n", timeout.child.id());
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let mut statuses = processes.flat_map(|entry| fs::read_to_string(entry.path().join("status")));
    let status = statuses.find(|status| status.contains(&parent)).unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|word| *word != "RssAnon:");
    words.nth(1).unwrap().parse().unwrap()
}

async fn check(program: &Path) {
    let mut rig = rig();
    let example = |frames: &str, pipeline: &str| {
        let mut example = command(&rig, program);
        example.args(["user", frames, pipeline, "front"]);
        example
    };
    rig.bayerctl("capture -o settled.raw").succeeds();

    // A picture, and a clip whose timestamps are whole frame times apart as only the capture's are.
    let branches = "tee name=t ! queue ! pngenc ! multifilesink location=p%d.png \
                    t. ! queue ! checksumsink";
    let lines = example("8", branches).succeeds();
    assert_file_shows_scene(&rig.path("p7.png"));
    let seconds = |line: &str| {
        line.split([':', ' '])
            .nth(2)
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let times = Vec::from_iter(lines.lines().map(seconds));
    let frame_time = 1.0
        / rig
            .camera("front")
            .await
            .proxy()
            .frame_rate()
            .await
            .unwrap();
    assert_eq!(times.len(), 8);
    for step in times
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).rem_euclid(60.0) / frame_time)
    {
        assert!(
            step > 0.9 && (step - step.round()).abs() < 0.01,
            "{times:?}"
        );
    }

    example("1", "pngenc ! filesink location=small.png")
        .arg("64x0")
        .succeeds();
    assert_eq!(
        image::image_dimensions(rig.path("small.png")).unwrap(),
        (64, 48)
    );

    assert!(
        example("1", "no_such_element")
            .fails()
            .contains("no_such_element")
    );

    // Behind a sink that blocks, 100 queued frames would be 3.5 MiB.
    let mut blocked = Background::start(&mut example("0", "fdsink"));
    blocked.bytes(3 * RGB_BYTES);
    let before = private_memory(&blocked);
    let mut frames = rig
        .camera("front")
        .await
        .frames(&StreamOptions::new(Format::Raw))
        .await
        .unwrap();
    for _ in 0..100 {
        frame_where(&mut frames, |_| true).await;
    }
    assert!(private_memory(&blocked) < before + 1024);
    blocked.bytes(10 * RGB_BYTES);

    rig.daemon.end(Signal::KILL);
    std::io::copy(&mut blocked.output, &mut std::io::sink()).unwrap();
    assert_eq!(blocked.child.wait().unwrap().code(), Some(1));
}
