//! The `sim.` controls: what a simulated camera looks at, and what goes wrong for it.

use bayerd_drivers::{ControlSpec, Values};
use bayerd_simulator::{Board, Fault, Flicker, LightColour, View};

const LIGHT: &str = "sim.light";
const BLACK_DRIFT: &str = "sim.black_drift";
const MOTION: &str = "sim.motion";
const FLICKER_DEPTH: f64 = 0.4;

/// A choice whose first entry is its default.
struct Menu<T: 'static> {
    name: &'static str,
    help: &'static str,
    entries: &'static [(&'static str, T)],
}

const COLOUR: Menu<LightColour> = Menu {
    name: "sim.light_colour",
    help: "The lamp's colour.",
    entries: &[
        ("neutral", LightColour::NEUTRAL),
        ("warm", LightColour::WARM),
        ("cool", LightColour::COOL),
    ],
};

const MAINS_HZ: Menu<Option<f64>> = Menu {
    name: "sim.flicker",
    help: "The mains that the lamp flickers with.",
    entries: &[("off", None), ("50hz", Some(50.0)), ("60hz", Some(60.0))],
};

const VIEW: Menu<View> = Menu {
    name: "sim.view",
    help: "What is in front of the lens: the scene, a cap, or a red object.",
    entries: &[
        ("scene", View::Scene),
        ("covered", View::Covered),
        ("red", View::Red),
    ],
};

const FAULT: Menu<Option<Fault>> = Menu {
    name: "sim.fault",
    help: "A fault that lasts until this is set again.",
    entries: &[
        ("none", None),
        ("nack", Some(Fault::Nack)),
        ("bus_timeout", Some(Fault::BusTimeout)),
        ("power_loss", Some(Fault::PowerLoss)),
        ("stall", Some(Fault::Stall)),
        ("dropped_frames", Some(Fault::DroppedFrame)),
        ("short_frames", Some(Fault::ShortFrame)),
        ("flagged_frames", Some(Fault::FlaggedFrame)),
    ],
};

impl<T: Copy> Menu<T> {
    fn spec(&self) -> ControlSpec {
        let names: Vec<&str> = self.entries.iter().map(|(name, _)| *name).collect();
        ControlSpec::choice(self.name, &names, names[0], self.help)
    }

    fn chosen(&self, controls: &Values) -> Option<T> {
        let mut entries = self.entries.iter();
        let entry = entries.find(|(name, _)| *name == controls.text(self.name));
        entry.map(|(_, value)| *value)
    }
}

pub fn controls() -> Vec<ControlSpec> {
    let light = "Scene brightness. At 1 the target is met near 10 ms and gain 1; 0 is dark.";
    let drift = "An offset ahead of the ADC, as a fraction of full scale.";
    vec![
        ControlSpec::float(LIGHT, 0.0..=1e6, 1.0, light),
        ControlSpec::float(BLACK_DRIFT, -1.0..=1.0, 0.0, drift),
        ControlSpec::bool(MOTION, true, "Whether the built-in scene moves."),
        COLOUR.spec(),
        MAINS_HZ.spec(),
        VIEW.spec(),
        FAULT.spec(),
    ]
}

/// Changes what `controls` name, and nothing else.
pub fn apply(board: &Board, controls: &Values) {
    if controls.get(LIGHT).is_some() {
        board.set_light(controls.float(LIGHT));
    }
    if controls.get(BLACK_DRIFT).is_some() {
        board.set_black_drift(controls.float(BLACK_DRIFT));
    }
    if controls.get(MOTION).is_some() {
        board.set_motion(controls.flag(MOTION));
    }
    if let Some(colour) = COLOUR.chosen(controls) {
        board.set_light_colour(colour);
    }
    if let Some(mains_hz) = MAINS_HZ.chosen(controls) {
        let depth = FLICKER_DEPTH;
        board.set_flicker(mains_hz.map(|mains_hz| Flicker { mains_hz, depth }));
    }
    if let Some(view) = VIEW.chosen(controls) {
        board.set_view(view);
    }
    if let Some(chosen) = FAULT.chosen(controls) {
        for fault in FAULT.entries.iter().filter_map(|(_, fault)| *fault) {
            match Some(fault) == chosen {
                true => board.begin_fault(fault),
                false => board.end_fault(fault),
            }
        }
    }
}
