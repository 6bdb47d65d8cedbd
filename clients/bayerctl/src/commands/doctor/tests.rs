//! The examination of simulated boards, each with one fault.

use std::fs;
use std::time::Duration;

use bayerd::config::{self, Configuration, Site};
use bayerd::hardware::{Bridge, Event, Fault, Hardware, Simulated};
use bayerd_drivers::wiring::Wiring;
use bayerd_drivers::{Layout, MODELS, Values};
use bayerd_simulator::Clock;

use super::bench::Bench;
use super::report::{Check, Failure, Report};

/// Changes a 12-bit sample, given its place in the frame as a share of the whole.
type Harm = fn(u16, f64) -> u16;

fn camera(model: &str, more: &str) -> config::Camera {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = format!(
        "[[camera]]\nid = 'a'\nmodel = '{model}'\nsimulate = {{}}\n\
         controls.window = '96x64+96+96'\n{more}"
    );
    fs::write(&file, text).unwrap();
    Configuration::read(file.path()).unwrap().cameras.remove(0)
}

fn board(camera: &config::Camera) -> Simulated {
    let Site::Simulated(simulation) = &camera.site else {
        unreachable!()
    };
    Simulated::new(camera, simulation, Clock::new_virtual()).unwrap()
}

/// Gives the warnings, or the failure.
fn examine(camera: &config::Camera, hardware: &dyn Hardware) -> Result<Vec<Failure>, Failure> {
    let bench = Bench {
        camera,
        hardware,
        service: None,
    };
    let mut report = Report::silent();
    bench.examine(&mut report).map(|()| report.warnings)
}

struct BadCable<T>(T, Harm, Vec<u8>);

impl Hardware for BadCable<Simulated> {
    fn now_ns(&self) -> u64 {
        self.0.now_ns()
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        self.0.wiring()
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        Ok(Box::new(BadCable(self.0.bridge(layout)?, self.1, vec![])))
    }

    fn set_world(&self, controls: &Values) {
        self.0.set_world(controls);
    }
}

impl Bridge for BadCable<Box<dyn Bridge>> {
    fn start(&mut self) -> Result<(), Fault> {
        self.0.start()
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        let Self(bridge, harm, bytes) = self;
        let mut event = bridge.wait(timeout)?;
        if let Event::Frame(frame) = &mut event {
            let words = frame.pixels.bytes().as_chunks().0;
            let harmed = words.iter().enumerate().map(|(place, &word)| {
                harm(u16::from_le_bytes(word), place as f64 / words.len() as f64)
            });
            *bytes = harmed.flat_map(u16::to_le_bytes).collect();
            frame.pixels = frame.pixels.over(bytes, frame.pixels.height())?;
        }
        Ok(event)
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        self.0.interrupter()
    }
}

#[test]
fn a_sound_board_of_each_model_passes_and_no_rule_of_its_chip_is_broken() {
    for model in MODELS {
        let camera = camera(model.name, "");
        let hardware = board(&camera);
        assert_eq!(examine(&camera, &hardware), Ok(vec![]), "{}", model.name);
        assert_eq!(hardware.board.violations(), [], "{}", model.name);
    }
}

#[test]
fn a_chip_in_single_shot_mode_is_triggered() {
    let camera = camera("kac00401", "controls.kac00401.mode = 'snapshot'");
    assert_eq!(examine(&camera, &board(&camera)), Ok(vec![]));
}

#[test]
fn each_fault_fails_its_own_check() {
    for (fault, check, words) in [
        ("nack", Check::Chip, "no chip answers"),
        ("bus_timeout", Check::Chip, "failed"),
        ("stall", Check::FirstFrame, "no frame came"),
        ("short_frames", Check::FrameSize, "frames end after"),
        ("flagged_frames", Check::FrameSize, "flags every frame"),
    ] {
        let camera = camera("kac00401", &format!("controls.sim.fault = '{fault}'"));
        let failure = examine(&camera, &board(&camera)).expect_err(words);
        assert_eq!(failure.check, check, "{failure:?}");
        assert!(failure.detail.contains(words), "{failure:?}");
    }
}

#[test]
fn a_bad_line_is_named() {
    let camera = camera("kac00401", "");
    let cases: [(Harm, &str); 9] = [
        (|code, _| code & !0x20, "bit 5 of the samples is always 0"),
        (|code, _| code | 0x20, "bit 5 of the samples is always 1"),
        (|code, _| code & !0x800, "bit 11 of the samples is always 0"),
        (|code, _| code | 0x800, "bit 11 of the samples is always 1"),
        (|code, _| code & !3, "bits 0, 1 of the samples are always 0"),
        (
            |code, _| code >> 2,
            "bits 10, 11 of the samples are always 0",
        ),
        (
            |code, _| code | (code & 8) << 1 | (code & 16) >> 1,
            "bits 3, 4 of the samples are always equal",
        ),
        (|_, _| 0, "every sample is 0"),
        (
            |code, place| if place < 0.75 { code } else { 0 },
            "the last 16 rows of a frame are never written",
        ),
    ];
    for (harm, detail) in cases {
        let failure = examine(&camera, &BadCable(board(&camera), harm, vec![])).unwrap_err();
        assert_eq!(failure.detail, detail);
    }
}

#[test]
fn darkness_is_not_taken_for_a_fault() {
    for model in ["kac00401", "hdcs2000", "hv7131d", "scm20025", "vsp01m02"] {
        let camera = camera(model, "controls.sim.light = 0");
        let warnings = examine(&camera, &board(&camera)).expect(model);
        let is_dark = |warning: &Failure| warning.detail.ends_with("as in the dark");
        match model {
            // At its top gain, its noise alone moves every line.
            "scm20025" => assert!(warnings.is_empty(), "{warnings:?}"),
            _ => assert!(warnings.iter().any(is_dark), "{model}"),
        }
    }
}

#[test]
fn a_wrong_master_clock_shows_in_the_frame_rate() {
    let hardware = board(&camera("kac00401", "clock_hz = 24e6"));
    let warnings = examine(&camera("kac00401", "clock_hz = 48e6"), &hardware).unwrap();
    assert!(warnings[0].remedy.contains("0.50 times"), "{warnings:?}");
}
