//! Prints the frames that exposure takes to settle on each model, beside a loop that closes a
//! fifth of the gap in each frame. With a file name, it also draws them as SVG.

#[path = "../../tests/closed_loop/settling/measure.rs"]
mod measure;
mod plot;

use bayerd_drivers::{MODELS, Model, Values};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{Options, Scene};

use measure::{STEPS, follow, frames_to_settle, public_scenes};

const COLUMNS: [&str; 5] = ["+3", "-3", "+8", "-8", "cold"];
/// When in a frame the light changes.
const PHASES: [f64; 3] = [0.0, 0.33, 0.67];
const PEER_FRAMES: usize = 60;

/// The most frames for each of [`COLUMNS`].
#[derive(Debug, Clone, Copy, Default)]
struct Worst([usize; 5]);

impl Worst {
    fn note(&mut self, step: &str, frames: usize) {
        for (worst, column) in self.0.iter_mut().zip(COLUMNS) {
            if column == step {
                *worst = frames.max(*worst);
            }
        }
    }
}

struct Row {
    model: &'static str,
    ours: Worst,
    peer: Worst,
}

fn rig(model: &'static Model, scene: &Scene) -> Rig {
    Rig::new(model, Options::default(), scene.clone()).expect("every model has a simulation")
}

fn ours(model: &'static Model, scenes: &[Scene]) -> Worst {
    let mut worst = Worst::default();
    for scene in scenes {
        for phase in PHASES {
            let mut rig = rig(model, scene);
            for step in STEPS {
                let frames = follow(
                    &mut rig,
                    step.light,
                    phase,
                    step.allowed_frames + 6,
                    |_, _| (),
                );
                worst.note(step.name, frames_to_settle(&frames));
            }
        }
        for light in [0.125, 256.0] {
            let frames = follow(&mut rig(model, scene), light, 0.0, 18, |_, _| ());
            worst.note("cold", frames_to_settle(&frames));
        }
    }
    worst
}

/// The peer has our metering and our records, and works through the manual controls.
fn peer(model: &'static Model) -> Worst {
    let mut rig = rig(model, &Scene::built_in());
    rig.set(&Values::default().with("ae", false))
        .expect("`ae` can always be turned off");
    let mut total = rig.engine().in_force().exposure_us;
    let mut written = total;
    let mut close_a_fifth = |rig: &mut Rig, frame: &Capture| {
        let (record, chip) = (frame.record(), rig.engine().target().clone());
        let need = record.exposure_us * record.gain * 0.18 / record.metered.max(1.0 / 256.0);
        let (shortest, longest, most_gain) = (
            *chip.exposure_range_us.start(),
            chip.full_rate_exposure_us,
            *chip.gain_range.end(),
        );
        total *= (need.clamp(shortest, longest * most_gain) / total).powf(0.2);
        // Noise must not make it dither between two coarse steps of the chip.
        if (total / written).log2().abs() < 0.04 {
            return;
        }
        written = total;
        let gain = (total / longest).clamp(chip.gain_range.start().max(1.0), most_gain);
        let wish = Values::default()
            .with("exposure_us", total.clamp(shortest, longest))
            .with("gain", gain);
        rig.set(&wish).expect("both are within their ranges");
    };
    let mut worst = Worst::default();
    for step in STEPS {
        let frames = follow(&mut rig, step.light, 0.0, PEER_FRAMES, &mut close_a_fifth);
        worst.note(step.name, frames_to_settle(&frames));
    }
    worst
}

fn main() -> std::io::Result<()> {
    let (names, mut scenes): (Vec<_>, Vec<_>) = public_scenes().into_iter().unzip();
    scenes.push(Scene::built_in());
    println!(
        "Most frames to settle after a change of light in stops; in brackets, the 20% loop's."
    );
    println!(
        "Scenes: {}.\n",
        [&["built-in".to_owned()][..], &names].concat().join(", ")
    );
    println!(
        "| Model | {} |\n|---|{}",
        COLUMNS.join(" | "),
        "---|".repeat(COLUMNS.len())
    );
    let mut rows = Vec::new();
    for model in MODELS {
        let row = Row {
            model: model.name,
            ours: ours(model, &scenes),
            peer: peer(model),
        };
        let cells = row
            .ours
            .0
            .iter()
            .zip(row.peer.0)
            .map(|(ours, peer)| format!("{ours} ({peer})"));
        println!(
            "| `{}` | {} |",
            row.model,
            cells.collect::<Vec<_>>().join(" | ")
        );
        rows.push(row);
    }
    match std::env::args_os().nth(1) {
        Some(path) => std::fs::write(path, plot::svg(&rows)),
        None => Ok(()),
    }
}
