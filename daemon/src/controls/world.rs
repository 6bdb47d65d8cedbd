//! The `sim.` controls: what a simulated camera looks at, and what goes wrong for it.

use bayerd_drivers::{Choice, ControlSpec, Key, OrNumber, Values};
use bayerd_simulator::{Board, Fault, Flicker, LightColour, View};

const LIGHT: Key<f64> = Key::float(
    "sim.light",
    0.0..=1e6,
    1.0,
    "Scene brightness. At 1 the target is met near 10 ms and gain 1; 0 is dark.",
);
const BLACK_DRIFT: Key<f64> = Key::float(
    "sim.black_drift",
    -1.0..=1.0,
    0.0,
    "An offset ahead of the ADC, as a fraction of full scale.",
);
const MOTION: Key<bool> = Key::flag("sim.motion", true, "Whether the built-in scene moves.");
const FLICKER_DEPTH: f64 = 0.4;

const COLOUR: Key<OrNumber<LightColour>> = Key::choice(
    "sim.light_colour",
    &[
        ("neutral", LightColour::NEUTRAL),
        ("warm", LightColour::WARM),
        ("cool", LightColour::COOL),
    ],
    "neutral",
    "The lamp's colour, by name or in kelvins.",
)
.or_number(1500..=20_000, |kelvin| LightColour::kelvin(kelvin as f32));

const MAINS_HZ: Key<Choice<Option<f64>>> = Key::choice(
    "sim.flicker",
    &[("off", None), ("50hz", Some(50.0)), ("60hz", Some(60.0))],
    "off",
    "The mains that the lamp flickers with.",
);

const VIEW: Key<Choice<View>> = Key::choice(
    "sim.view",
    &[
        ("scene", View::Scene),
        ("covered", View::Covered),
        ("red", View::Red),
        ("white", View::White),
        ("chart", View::Chart),
    ],
    "scene",
    "What is in front of the lens: the scene, a cap, a red wall, a white sheet or a colour chart.",
);

const FAULT: Key<Choice<Option<Fault>>> = Key::choice(
    "sim.fault",
    &[
        ("none", None),
        ("nack", Some(Fault::Nack)),
        ("bus_timeout", Some(Fault::BusTimeout)),
        ("power_loss", Some(Fault::PowerLoss)),
        ("stall", Some(Fault::Stall)),
        ("dropped_frames", Some(Fault::DroppedFrame)),
        ("short_frames", Some(Fault::ShortFrame)),
        ("flagged_frames", Some(Fault::FlaggedFrame)),
    ],
    "none",
    "A fault that lasts until this is set again.",
);

pub fn controls() -> Vec<ControlSpec> {
    vec![
        LIGHT.spec(),
        BLACK_DRIFT.spec(),
        MOTION.spec(),
        COLOUR.spec(),
        MAINS_HZ.spec(),
        VIEW.spec(),
        FAULT.spec(),
    ]
}

/// Changes what `controls` name, and nothing else.
pub fn apply(board: &Board, controls: &Values) {
    if let Some(light) = controls.given(LIGHT) {
        board.set_light(light);
    }
    if let Some(drift) = controls.given(BLACK_DRIFT) {
        board.set_black_drift(drift);
    }
    if let Some(moves) = controls.given(MOTION) {
        board.set_motion(moves);
    }
    if let Some(colour) = controls.given(COLOUR) {
        board.set_light_colour(colour);
    }
    if let Some(mains_hz) = controls.given(MAINS_HZ) {
        let depth = FLICKER_DEPTH;
        board.set_flicker(mains_hz.map(|mains_hz| Flicker { mains_hz, depth }));
    }
    if let Some(view) = controls.given(VIEW) {
        board.set_view(view);
    }
    if let Some(chosen) = controls.given(FAULT) {
        for fault in FAULT.meanings().flatten() {
            match Some(fault) == chosen {
                true => board.begin_fault(fault),
                false => board.end_fault(fault),
            }
        }
    }
}
