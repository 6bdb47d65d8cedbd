//! Scenes of two levels, such as a window in a dark room, are the hardest for a loop that meters
//! the mean: near its goal, the mean hardly answers to exposure.

use bayerd_imaging::RawView;

use super::*;

const SIDE: u32 = 64;

struct Stepless;

impl Steps for Stepless {
    fn time_us(&self, wish: f64) -> f64 {
        wish
    }

    fn gain(&self, wish: f64) -> f64 {
        wish
    }
}

/// The top `window_rows` are `contrast` times as bright as the rest.
fn photograph(window_rows: u32, contrast: f64, time_us: f64) -> Samples {
    let code =
        |row| (time_us / 100.0 * if row < window_rows { contrast } else { 1.0 }).min(4095.0) as u16;
    let bytes: Vec<u8> = (0..SIDE * SIDE)
        .flat_map(|at| code(at / SIDE).to_le_bytes())
        .collect();
    let view = RawView::unpadded(&bytes, "mono12".parse().unwrap(), SIDE, SIDE).unwrap();
    let mut samples = Samples::default();
    samples.gather(&view, view.bounds(), None);
    samples
}

#[test]
fn a_bright_window_of_any_size_and_contrast_brings_the_loop_to_rest() {
    let limits = Limits {
        time_us: 1.0..=1e6,
        gain: 1.0..=1.0,
        flicker_period_us: None,
    };
    let levels = Levels {
        black: [0.0; 4],
        white: 4095.0,
    };
    for window_rows in (2..=16).step_by(2) {
        for contrast in [4.0, 20.0, 50.0, 100.0, 300.0, 3000.0] {
            for time_us in [30.0, 1e6] {
                let mut exposure = ExposureLoop::default();
                exposure.adopt(Exposure { time_us, gain: 1.0 });
                let mut frame = || {
                    let taken = exposure.exposure();
                    let samples = photograph(window_rows, contrast, taken.time_us);
                    let seen = Observation {
                        samples: &samples,
                        levels: &levels,
                        balance: [1.0; 2],
                        taken,
                        uncertain: false,
                        suspects: &[],
                    };
                    (
                        exposure.meter(&seen),
                        exposure.steer(&seen, &limits, &Stepless),
                    )
                };
                let frames = [(); 12].map(|()| frame());
                let at_rest = |&(mean, progress): &(f64, Progress)| {
                    progress == Progress::Settled && stops(mean, 0.18).abs() < 0.1
                };
                assert!(
                    frames[7..].iter().all(at_rest),
                    "{window_rows} rows at {contrast}: {frames:?}"
                );
            }
        }
    }
}
