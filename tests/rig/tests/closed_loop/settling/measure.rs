//! Counts the frames that exposure takes to settle. The benchmark shares it.

use std::path::PathBuf;
use std::time::Duration;

use bayerd_rig::Capture;
use bayerd_rig::Rig;
use bayerd_simulator::{Filter, Scene};

/// A frame this near the final exposure has settled, in stops.
pub const SETTLED: f64 = 0.15;

/// A change of `sim.light`.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub name: &'static str,
    pub light: f64,
    pub allowed_frames: usize,
}

const fn step(name: &'static str, light: f64, allowed_frames: usize) -> Step {
    Step {
        name,
        light,
        allowed_frames,
    }
}

/// Each starts where the one before ended.
pub const STEPS: [Step; 7] = [
    step("cold", 32.0, 12),
    step("-8", 0.125, 12),
    step("+3", 1.0, 6),
    step("+3", 8.0, 6),
    step("-3", 1.0, 6),
    step("-3", 0.125, 6),
    step("+8", 32.0, 12),
];

/// The public HDR scenes, if `BAYERD_TEST_DATA` names their folder.
pub fn public_scenes() -> Vec<(String, Scene)> {
    let Some(data) = std::env::var_os("BAYERD_TEST_DATA") else {
        return Vec::new();
    };
    let entries = std::fs::read_dir(PathBuf::from(data).join("scenes"))
        .into_iter()
        .flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "hdr"));
    paths.sort();
    let named = |path: PathBuf| {
        (
            path.file_stem().unwrap().display().to_string(),
            Scene::load(path).unwrap(),
        )
    };
    paths.into_iter().map(named).collect()
}

/// Exposure times green's gain, as the chip model knows them.
pub fn true_total(frame: &Capture) -> f64 {
    let truth = &frame.truth;
    let is_green = |filter: &Filter| matches!(filter, Filter::Green | Filter::Clear);
    truth.exposure_us * truth.channel_gains[truth.tile.0.iter().position(is_green).unwrap()]
}

/// Changes the light `phase` of a frame time after the last frame, and returns `count` frames whose
/// read-out starts after that. `each` sees every frame.
pub fn follow(
    rig: &mut Rig,
    light: f64,
    phase: f64,
    count: usize,
    mut each: impl FnMut(&mut Rig, &Capture),
) -> Vec<Capture> {
    let clock = rig.board.clock().clone();
    clock.sleep(Duration::from_secs_f64(
        phase * rig.engine().target().frame_time_us / 1e6,
    ));
    rig.board.set_light(light);
    let (changed_ns, mut frames) = (clock.now_ns(), Vec::new());
    while frames.len() < count {
        let frame = rig.capture().unwrap();
        each(rig, &frame);
        if frame.record().timestamp_ns >= changed_ns {
            frames.push(frame);
        }
    }
    frames
}

/// How many frames come before the first from which all are near the last.
pub fn frames_to_settle(frames: &[Capture]) -> usize {
    let last = true_total(frames.last().unwrap());
    let is_off = |frame: &Capture| (true_total(frame) / last).log2().abs() > SETTLED;
    frames.iter().rposition(is_off).map_or(0, |index| index + 1)
}
