//! Other programs read our frames and files, and must see the scene's colours.

use std::fs;
use std::path::Path;
use std::process::Command;

use bayerd_imaging::files::{self, Shot};
use bayerd_imaging::{DevelopParams, Developer, Format, Size};

use crate::frames::{Chart, Frame, develop, format};

/// Runs `line` in `folder`, and gives what it printed.
fn run(folder: impl AsRef<Path>, line: &str) -> Vec<u8> {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    let output = command.args(words).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("{line}: {error}; scripts/test installs it"));
    assert!(
        output.status.success(),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

const FFMPEG_TO_RGB: &str = "-sws_flags accurate_rnd+full_chroma_int -f rawvideo -pix_fmt rgb24 -";

#[test]
fn gstreamer_shows_every_format_in_the_same_colours() {
    let folder = tempfile::tempdir().unwrap();
    // An odd size has padding in every plane.
    let chart = Chart::new(format("grbg12"), 1);
    let view = chart.frame.view();
    let (width, height) = (view.width(), view.height());
    let yuv = format!(
        ",colorimetry={},chroma-site={}",
        Format::YUV_COLORIMETRY,
        Format::YUV_CHROMA_SITE
    );
    for (stream, name, colour) in [
        (Format::Rgb, "RGB", ""),
        (Format::Bgrx, "BGRx", ""),
        (Format::Nv12, "NV12", &yuv),
        (Format::I420, "I420", &yuv),
    ] {
        let mut frame = vec![
            0;
            stream
                .planes(view.format().bits(), Size::new(width, height))
                .bytes()
        ];
        Developer::default()
            .develop(&view, &chart.params, stream, &mut frame)
            .unwrap();
        fs::write(folder.path().join("frame"), &frame).unwrap();
        // Even on its own frames, videoconvert is out by 4 codes at 8 bits, and less at 16.
        // The wrong matrix or range would be out by 10 or more.
        let line = format!(
            "gst-launch-1.0 -q filesrc location=frame blocksize={} \
             ! video/x-raw,format={name},width={width},height={height},framerate=1/1{colour} \
             ! videoconvert ! video/x-raw,format=ARGB64 ! fdsink",
            frame.len()
        );
        let shown = run(&folder, &line);
        let high_bytes = |argb: &[u8]| [argb[3], argb[5], argb[7]];
        let rgb: Vec<u8> = shown.chunks(8).flat_map(high_bytes).collect();
        chart.assert_shown_by(&rgb, 4.0, name);
    }
}

#[test]
fn ffmpeg_shows_yuv_and_picture_files_in_the_same_colours() {
    let folder = tempfile::tempdir().unwrap();
    let chart = Chart::new(format("grbg12"), 1);
    let view = chart.frame.view();
    for (stream, name) in [(Format::Nv12, "nv12"), (Format::I420, "yuv420p")] {
        fs::write(
            folder.path().join("frame"),
            develop(&view, &chart.params, stream),
        )
        .unwrap();
        let input = format!(
            "-f rawvideo -pix_fmt {name} -s {}x{}",
            view.width(),
            view.height()
        );
        let rgb = run(
            &folder,
            &format!("ffmpeg -v error {input} -i frame {FFMPEG_TO_RGB}"),
        );
        chart.assert_shown_by(&rgb, 2.5, name);
    }
    for (name, tolerance) in [("a.png", 1.5), ("a.ppm", 1.5), ("a.jpg", 3.0)] {
        files::save(
            &folder.path().join(name),
            &view,
            &chart.params,
            &Shot::default(),
        )
        .unwrap();
        let rgb = run(
            &folder,
            &format!("ffmpeg -v error -i {name} {FFMPEG_TO_RGB}"),
        );
        chart.assert_shown_by(&rgb, tolerance, name);
    }
}

/// With the file's white balance and white level, no brightening, and the sRGB curve.
fn libraw(folder: impl AsRef<Path>, bytes: usize) -> Vec<u8> {
    let netpbm = run(folder, "dcraw_emu -w -W -c 0 -g 2.4 12.92 -Z - a.dng");
    netpbm[netpbm.len() - bytes..].to_vec()
}

#[test]
fn libraw_develops_a_dng_to_the_scenes_colours() {
    let folder = tempfile::tempdir().unwrap();
    let shot = Shot {
        model: "kac00401".into(),
        exposure_us: Some(20_000.0),
        gain: Some(2.5),
        ..Shot::default()
    };
    for (name, tolerance) in [
        ("rggb16", 3.0),
        ("grbg12", 3.0),
        ("bggr10p", 3.0),
        ("gbrg8", 5.0),
    ] {
        let chart = Chart::new(format(name), 0);
        let path = folder.path().join("a.dng");
        files::save(&path, &chart.frame.view(), &chart.params, &shot).unwrap();
        let rgb = libraw(&folder, 3 * chart.frame.samples.len());
        chart.assert_shown_by(&rgb, tolerance, "LibRaw");
    }
    let facts = String::from_utf8(run(&folder, "raw-identify -v a.dng")).unwrap();
    for fact in ["kac00401", "ISO speed: 250", "Shutter: 1/50"] {
        assert!(facts.contains(fact), "no {fact} in {facts}");
    }
}

#[test]
fn libraw_opens_a_mono_dng() {
    let folder = tempfile::tempdir().unwrap();
    let frame = Frame::new(format("mono10"), 64, 32, |x, _| 64 + 14 * x as u16);
    let params = DevelopParams {
        black: [64.0; 4],
        ..DevelopParams::new(frame.format)
    };
    files::save(
        &folder.path().join("a.dng"),
        &frame.view(),
        &params,
        &Shot::default(),
    )
    .unwrap();
    let ours = develop(&frame.view(), &params, Format::Gray8);
    let theirs = libraw(&folder, ours.len());
    assert!(
        ours.iter().zip(&theirs).all(|(a, b)| a.abs_diff(*b) <= 2),
        "{:?}",
        &theirs[..64]
    );
}
