//! What `bayerctl capture` and `develop` promise of their files, by other programs' reading.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::SystemTime;

use bayerd_tests::{Rig, Run, frame_where};
use rustix::process::Signal;
use rustix::time::{ClockId, clock_gettime};
use serde_json::Value;

use crate::pictures::{assert_file_shows_scene, assert_shows_scene};
use crate::support::{Background, python, rig, shell};

fn names(rig: &Rig, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(rig.path(folder)).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn tags(rig: &Rig, name: &str) -> Value {
    let mut exiftool = Command::new("exiftool");
    exiftool.args("-json -n -validate -warning -all -SubSecDateTimeOriginal#".split(' '));
    serde_json::from_str::<Value>(&exiftool.arg(rig.path(name)).succeeds()).unwrap()[0].take()
}

#[test]
fn files_say_when_and_how_they_were_taken() {
    let rig = rig();
    let set = rig
        .bayerctl("set --json exposure_us=5ms gain=2 rotation=90")
        .json_lines();
    let exposure_s = set[0]["achieved"]["exposure_us"].as_f64().unwrap() / 1e6;
    let now_s = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    for (name, orientation) in [("a.jpg", 1), ("a.png", 1), ("a.tif", 1), ("a.dng", 6)] {
        let before_s = now_s();
        rig.bayerctl(&format!("capture -o {name}"))
            .env("TZ", "NPT-5:45")
            .succeeds();
        let (span_s, tags) = (before_s - 0.01..now_s(), tags(&rig, name));
        assert_eq!(
            (&tags["Validate"], &tags["Warning"]),
            (&"0 0 0".into(), &Value::Null),
            "{name}"
        );
        assert_eq!(
            (&tags["Model"], &tags["Orientation"]),
            (&"kac00401".into(), &orientation.into())
        );
        assert!((tags["ExposureTime"].as_f64().unwrap() - exposure_s).abs() < 1e-7);
        assert!((tags["ISO"].as_f64().unwrap() - 200.0).abs() < 4.0);
        let date = tags["SubSecDateTimeOriginal"]
            .as_str()
            .unwrap()
            .replacen(':', "-", 2);
        let seconds = Command::new("date")
            .args(["+%s.%N", "-d", &date])
            .succeeds();
        assert!(
            date.ends_with("+05:45") && span_s.contains(&seconds.trim().parse().unwrap()),
            "{date}"
        );
    }
}

#[test]
fn astropy_reads_the_samples_of_a_fits_and_opencv_the_16_bits_of_a_tiff() {
    let rig = rig();
    rig.bayerctl("set exposure_us=10ms gain=1").succeeds();
    rig.bayerctl("capture -o a.dng").succeeds();
    for name in ["a.fits", "a.raw", "a.tif", "a.png"] {
        rig.bayerctl(&format!("develop a.dng -o {name}")).succeeds();
    }
    let tile =
        rig.bayerctl("list --json").json_lines()[0]["raw_format"].to_string()[1..5].to_uppercase();
    let script = format!(
        r#"
import cv2, numpy as np
from astropy.io import fits
from astropy.time import Time
(image,) = file = fits.open("a.fits")
file.verify("exception")
keys = image.header
assert (image.data == np.fromfile("a.raw", "<u2").reshape(96, 126)).all()
assert (keys["BAYERPAT"], keys["ROWORDER"], keys["GAIN"]) == ("{tile}", "TOP-DOWN", 1)
assert abs(keys["EXPTIME"] - 0.01) < 1e-4
assert abs(Time(keys["DATE-OBS"]).datetime64 - np.datetime64("now")) < np.timedelta64(200, "s")
deep, plain = cv2.imread("a.tif", cv2.IMREAD_UNCHANGED), cv2.imread("a.png")
assert deep.dtype == "uint16" and len(np.unique(deep)) > 1000
assert abs(deep / 257 - plain).max() < 2
"#
    );
    python(&rig).args(["-c", &script]).succeeds();
}

#[test]
fn our_own_files_develop_with_no_flags_and_a_picture_goes_to_stdout() {
    let rig = rig();
    for name in ["a.dng", "a.pgm"] {
        rig.bayerctl(&format!("capture -o {name}")).succeeds();
        shell(&rig, &format!("bayerctl develop {name} -e png -o - >b.png")).succeeds();
        assert_file_shows_scene(&rig.path("b.png"));
        let cut = format!("head -c 9000 {name} >cut; bayerctl develop cut -o c.png");
        assert!(shell(&rig, &cut).fails().contains("cut is a "));
    }
    assert_eq!(tags(&rig, "b.png")["Model"], "kac00401");
    shell(
        &rig,
        "bayerctl capture --json -o - >c.jpg 2>record; grep -q exposure_us record",
    )
    .succeeds();
    assert_file_shows_scene(&rig.path("c.jpg"));
}

#[test]
fn a_picture_holds_no_light_from_before_its_command() {
    let rig = rig();
    rig.bayerctl("set frame_rate=auto exposure_us=400ms gain=1")
        .succeeds();
    for _ in 0..3 {
        let asked = clock_gettime(ClockId::Monotonic);
        let record = &rig.bayerctl("capture --json -o a.raw").json_lines()[0];
        // The simulator stamps the end of the first row's exposure.
        let began_ns = record["timestamp_ns"].as_f64().unwrap()
            - 1e3 * record["exposure_us"].as_f64().unwrap();
        assert!(began_ns > asked.tv_sec as f64 * 1e9 + asked.tv_nsec as f64);
    }
}

#[tokio::test]
async fn an_uncertain_frame_states_no_exposure() {
    let rig = rig();
    let camera = rig.camera("front").await;
    let options = bayerd_client::StreamOptions::new(bayerd_client::Format::Raw);
    let mut record = frame_where(&mut camera.frames(&options).await.unwrap(), |_| true)
        .await
        .record()
        .clone();
    for uncertain in [false, true] {
        record.uncertain = uncertain;
        let json = camera
            .proxy()
            .get_development(&serde_json::to_string(&record).unwrap())
            .await;
        let shot = &serde_json::from_str::<Value>(&json.unwrap()).unwrap()[1];
        assert_eq!(
            [shot["exposure_us"].is_null(), shot["gain"].is_null()],
            [uncertain; 2]
        );
    }
    assert!(camera.proxy().get_development("{}").await.is_err());
}

#[test]
fn a_signal_or_a_full_disk_leaves_only_whole_files() {
    let rig = rig();
    let before = rig.bayerctl("get").succeeds();
    for (folder, signal) in [("a", Signal::INT), ("b", Signal::TERM), ("c", Signal::INT)] {
        fs::create_dir(rig.path(folder)).unwrap();
        // A shell may have told its background jobs to ignore Ctrl-C.
        let script = format!(
            "exec env --default-signal bayerctl capture --json -n 500 -o {folder}/%03d.png"
        );
        let mut capture = Background::start(&mut shell(&rig, &script));
        capture.line_with("002.png");
        capture.signal(signal);
        let status = capture.child.wait().unwrap();
        assert_eq!(
            status.signal().or(status.code().map(|code| code - 128)),
            Some(signal.as_raw())
        );
        for name in names(&rig, folder) {
            assert_file_shows_scene(&rig.path(folder).join(name));
        }
    }
    let limited = "mkdir d; echo old >d/a.dng; ulimit -f 8; bayerctl capture --hdr -o d/a.dng";
    assert!(
        shell(&rig, limited)
            .fails()
            .contains("cannot write d/a.dng")
    );
    assert_eq!(
        (names(&rig, "d"), fs::read(rig.path("d/a.dng")).unwrap()),
        (vec!["a.dng".into()], b"old\n".into())
    );
    assert_eq!(rig.bayerctl("get").succeeds(), before);
}

#[test]
fn a_time_lapse_goes_on_through_a_fault_and_a_restart() {
    let mut rig = rig();
    let words = "capture --json --every 250ms --latest latest.png -o %Y-%04d.png";
    let mut lapse = Background::start(&mut shell(&rig, &format!("exec bayerctl {words} 2>&1")));
    lapse.line_with("0001.png");
    rig.bayerctl("set sim.fault=power_loss").succeeds();
    lapse.line_with("the time-lapse goes on");
    rig.bayerctl("set sim.fault=none").succeeds();
    lapse.line_with(".png");
    rig.daemon.end(Signal::KILL);
    lapse.line_with("the time-lapse goes on");
    rig.start_daemon();
    let saved: Value = serde_json::from_str(&lapse.line_with(".png")).unwrap();
    let newest = fs::read_link(rig.path("latest.png")).unwrap();
    assert!(newest.to_str() >= saved["file"].as_str() && newest.is_relative());
    assert_file_shows_scene(&rig.path("latest.png"));
}

#[test]
fn merged_pictures_show_the_scene() {
    let rig = rig();
    for flags in ["--stack 4", "--hdr"] {
        rig.bayerctl(&format!("capture {flags} -o a.png"))
            .succeeds();
        assert_file_shows_scene(&rig.path("a.png"));
        let record = &rig
            .bayerctl(&format!("capture {flags} --json -o a.dng"))
            .json_lines()[0];
        assert_eq!(record["white_level"], 65_535);
        shell(
            &rig,
            "dcraw_emu -w -h -Z a.ppm a.dng; ffmpeg -y -v error -i a.ppm b.png",
        )
        .succeeds();
        assert_shows_scene(&image::open(rig.path("b.png")).unwrap().to_rgb8());
    }
}

#[test]
fn names_and_times_that_cannot_be_meant_are_refused() {
    let rig = rig();
    for (words, remedy) in [
        ("-o my%20dir.jpg", "%% for a percent sign"),
        ("-o 100%done.jpg", "%% for a percent sign"),
        ("--every 10 -o %d.jpg", "with its unit"),
        ("--every 10s -o %F.jpg", "overwrite one another"),
        ("--latest bayerd.toml -o a.jpg", "another name"),
        ("--stack 2 --hdr -o a.jpg", "cannot be used with"),
    ] {
        let refusal = rig.bayerctl(&format!("capture {words}")).fails();
        assert!(refusal.contains(remedy), "{words}: {refusal}");
    }
}
