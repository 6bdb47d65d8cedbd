//! Sizes, crops, JPEG and turned pictures, through `bayerctl`.

use std::process::Command;

use bayerd_tests::{Rig, Run};
use image::RgbImage;
use image::imageops::{self, FilterType};

use crate::pictures::assert_shows_scene;
use crate::support::{rig, shell};

/// A camera whose frames are all alike, but for their noise.
fn steady() -> Rig {
    let rig = rig();
    rig.bayerctl("capture -o settled.raw").succeeds();
    rig.bayerctl("set ae=off awb=off").succeeds();
    rig
}

fn capture(rig: &Rig, flags: &str, name: &str) -> RgbImage {
    rig.bayerctl(&format!("capture {flags} -o {name}"))
        .succeeds();
    image::open(rig.path(name)).unwrap().to_rgb8()
}

#[track_caller]
fn assert_alike(seen: &RgbImage, expected: &RgbImage, what: &str) {
    assert_eq!(seen.dimensions(), expected.dimensions(), "{what}");
    let errors = (seen.iter().zip(expected.iter())).map(|(a, b)| f64::from(a.abs_diff(*b)));
    let error = errors.sum::<f64>() / seen.len() as f64;
    assert!(error < 6.0, "{what} is off by {error}");
}

#[test]
fn a_size_and_a_crop_give_what_another_scaler_makes_of_the_whole_picture() {
    let rig = steady();
    let whole = capture(&rig, "", "whole.png");
    for (flags, (x, y, width, height), size) in [
        ("--size 42x0", (0, 0, 126, 96), (42, 32)),
        ("--size 50x50", (15, 0, 96, 96), (50, 50)),
        ("--crop 61x31+40+33", (40, 33, 61, 31), (61, 31)),
        (
            "--crop 40x40+43+28 --size 200x100",
            (43, 38, 40, 20),
            (200, 100),
        ),
    ] {
        let part = imageops::crop_imm(&whole, x, y, width, height).to_image();
        let expected = imageops::resize(&part, size.0, size.1, FilterType::Triangle);
        for name in ["part.png", "part.jpg"] {
            assert_alike(&capture(&rig, flags, name), &expected, flags);
        }
    }
}

#[test]
fn rotation_and_mirror_turn_developed_pictures_and_tag_raw_ones() {
    let rig = steady();
    let plain = capture(&rig, "", "plain.png");
    for (settings, expected) in [
        ("rotation=180", imageops::rotate180(&plain)),
        ("rotation=0 mirror=on", imageops::flip_horizontal(&plain)),
        (
            "rotation=270",
            imageops::flip_horizontal(&imageops::rotate270(&plain)),
        ),
        ("rotation=90 mirror=off", imageops::rotate90(&plain)),
    ] {
        rig.bayerctl(&format!("set {settings}")).succeeds();
        assert_alike(&capture(&rig, "", "turned.png"), &expected, settings);
    }
    assert_eq!(rig.bayerctl("list --json").json_lines()[0]["width"], 96);
    let record = &rig.bayerctl("capture --json -o a.dng").json_lines()[0];
    assert_eq!(
        (&record["width"], &record["orientation"]),
        (&126.into(), &6.into())
    );
    let told = (Command::new("raw-identify")
        .arg("-v")
        .arg(rig.path("a.dng")))
    .succeeds();
    assert!(told.contains("Image flip: 6"), "{told}");
}

#[test]
fn a_jpeg_stream_plays_in_ffmpeg_and_its_quality_sets_its_size() {
    let rig = steady();
    let stream = "bayerctl stream --format jpeg --size 64x48 -n 5";
    let script = format!(
        "{stream} --quality 20 >poor; {stream} | tee usual | ffmpeg -v error -f mjpeg -i - %d.png"
    );
    shell(&rig, &script).succeeds();
    let last = image::open(rig.path("5.png")).unwrap().to_rgb8();
    assert_eq!(last.dimensions(), (64, 48));
    assert_shows_scene(&last);
    let bytes = |name| rig.path(name).metadata().unwrap().len();
    assert!(bytes("poor") < bytes("usual"));
}

#[test]
fn the_impossible_is_refused_with_what_is_possible() {
    let rig = rig();
    for (words, remedy) in [
        ("capture --size 9000x0 -o a.png", "4 to 8192"),
        ("capture --crop 100x100+50+0 -o a.png", "within 126x96+0+0"),
        ("capture --size big -o a.png", "WxH"),
        ("capture --quality 0 -o a.jpg", "1..=100"),
        ("capture --quality 50 -o a.png", "write .jpg"),
        ("capture --size 64x48 -o a.dng", "write .png"),
        ("stream --size 64x48", "another format"),
        ("stream --format rgb --quality 50", "ask for `jpeg`"),
    ] {
        let refusal = rig.bayerctl(words).fails();
        assert!(refusal.contains(remedy), "{words}: {refusal}");
    }
}
