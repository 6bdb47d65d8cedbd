//! Damaged calibration files are refused, or do no harm.

use bayerd_calibration::{Calibration, describe};
use bayerd_drivers::document::Document;
use bayerd_simulator::Deviations;

use crate::bench::Bench;

const CLEAN: &str = r#"{"version": 1, "exposure_delay_frames": 1, "gain_delay_frames": 0,
"exposure_scale": 1, "exposure_exponent": 1, "exposure_offset_us": 4,
"gain_curve": [[1, 1], [4, 7]], "tile_shift": [1, 0],
"black": {"fixed": [0, 0, 0, 0], "per_gain": [0, 0, 0, 0]},
"measured_black": {"fixed": [0, 0, 0, 0], "per_gain": [0, 0, 0, 0]},
"defects": {"hot_pixels": [[3, 4]], "column_offsets": [0, 0]},
"colour_matrix": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}"#;

fn read(bytes: &[u8]) -> Option<Calibration> {
    Calibration::from_json(Document::read("f", bytes).ok()?.text()).ok()
}

#[test]
fn random_damage_is_refused_or_reads_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..5000 {
        let mut bytes = CLEAN.as_bytes().to_vec();
        let at = random.usize(..bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(at),
            1 => bytes[at] = random.u8(..),
            2 => bytes.insert(at, random.choice(*b"-.e09[]{},\"\0").unwrap()),
            _ => _ = bytes.drain(at..bytes.len().min(at + random.usize(1..30))),
        }
        if let Some(calibration) = read(&bytes) {
            assert_eq!(read(calibration.to_json().as_bytes()), Some(calibration));
            accepted += 1;
        }
    }
    assert!(accepted > 0, "every file was refused");
}

#[test]
fn any_numbers_that_are_accepted_leave_the_camera_running() {
    let extremes =
        "0 1 -1 2 -2 4 0.01 0.1 0.5 -0.5 8 -8 10 1000 10000 -10000 4294967295 1e-300 1e300";
    let extremes: Vec<&str> = extremes.split(' ').collect();
    let mut random = fastrand::Rng::with_seed(2);
    for name in ["hv7131d", "kac00401"] {
        let mut bench = Bench::new(name, Deviations::default());
        for _ in 0..60 {
            // Each digit of the clean file is a whole number, and has its turn.
            let mut text = CLEAN.to_owned();
            for (at, _) in CLEAN.rmatch_indices(|c: char| c.is_ascii_digit()) {
                let mut tried = text.clone();
                tried.replace_range(at..=at, random.choice(&extremes).unwrap());
                if read(tried.as_bytes()).is_some() {
                    text = tried;
                }
            }
            let calibration = read(text.as_bytes()).unwrap();
            assert_eq!(describe(&calibration).len(), 8);
            bench.rig.engine().set_calibration(calibration);
            for frame in bench.frames(4) {
                let (record, params) = (frame.record(), frame.label.develop_params());
                let total = record.exposure_us * record.gain;
                assert!(total.is_finite() && total > 0.0, "{text}\n{record:?}");
                assert!(
                    params
                        .black
                        .iter()
                        .chain(&params.gains)
                        .all(|n| n.is_finite()),
                    "{text}"
                );
            }
        }
    }
}
