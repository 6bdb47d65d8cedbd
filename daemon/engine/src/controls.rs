//! The controls that every camera has, beside those of its loops.

use bayerd_drivers::{
    Achieved, Affects, Chip, Choice, Code, ControlSpec, Key, Refusal, Settings, Text, Values,
};
use bayerd_imaging::Demosaic;
use bayerd_types::Orientation;

use crate::look::Look;
use crate::loops::{Loop, exposure, white};

pub const FRAME_RATE: Key<f64> = Key::float(
    "frame_rate",
    0.0..=f64::MAX,
    0.0,
    "A fixed rate, which bounds the exposure. Auto is as fast as window and exposure allow.",
)
.unit("fps")
.or_auto();
pub const WINDOW: Key<Text> = Key::text(
    "window",
    "",
    "WxH+X+Y, in pixels of the picture area, before flips and sub-sampling.",
);
const ROTATION: Key<Code> = Key::code(
    "rotation",
    &["0", "90", "180", "270"],
    "0",
    "Turns the picture clockwise, in degrees. The chip's flips do what they can of it.",
);
const MIRROR: Key<bool> = Key::flag("mirror", false, "Swaps left and right, after the rotation.");
pub const DEMOSAIC: Key<Choice<Option<Demosaic>>> = Key::choice(
    "demosaic",
    &[
        ("auto", None),
        ("fast", Some(Demosaic::Fast)),
        ("best", Some(Demosaic::Best)),
    ],
    "auto",
    "How colours are interpolated. Auto is the best that keeps up with the frames.",
)
.affects(Affects::Development);

/// A control that pins two numbers where they are, or releases them. They alone hold the state.
#[derive(Clone, Copy)]
pub struct Switch {
    pub key: Key<bool>,
    pub numbers: [Key<f64>; 2],
}

pub const SWITCHES: [Switch; 2] = [exposure::AE, white::AWB];

impl Switch {
    pub(crate) fn is_on(&self, controls: &Values) -> bool {
        (self.numbers.iter()).any(|&number| controls.pinned(number).is_none())
    }
}

/// The loops' controls, the other common ones, then the chip's. The ranges that depend on other
/// controls are `now`'s.
pub fn table(chip: &dyn Chip, loops: &[Box<dyn Loop>], now: &Achieved) -> Vec<ControlSpec> {
    // The last loop, exposure, has the controls that people look for first.
    let of_loops = loops.iter().rev().flat_map(|each| each.controls(now));
    let common = [
        FRAME_RATE.within(now.frame_rate_range.clone()).spec(),
        ControlSpec {
            default: chip.default_window().to_string().into(),
            ..WINDOW.spec()
        },
        ROTATION.spec(),
        MIRROR.spec(),
        DEMOSAIC.spec(),
    ];
    of_loops
        .chain(common)
        .chain(Look::controls())
        .chain(chip.controls())
        .collect()
}

/// The controls whose range depends on the others, so that it is checked once those are known.
pub fn dependent() -> impl Iterator<Item = Key<f64>> {
    let of_exposure = exposure::TIMES.into_iter().chain(exposure::GAINS);
    of_exposure.chain([FRAME_RATE])
}

/// Puts the controls that go straight to the chip into `wish`.
pub fn shape(controls: &Values, chip: &dyn Chip, wish: &mut Settings) -> Result<(), Refusal> {
    wish.window = bayerd_drivers::parse_window(WINDOW.name, controls.read(WINDOW))?;
    wish.frame_rate = controls.pinned(FRAME_RATE);
    for (name, value) in &mut wish.controls.0 {
        *value = controls.get(name).unwrap_or(value).clone();
    }
    for (flip, turns) in chip.flips().into_iter().zip(orientation(controls, chip).0) {
        if let Some(flip) = flip {
            wish.controls.set(flip, controls.read(flip) ^ turns);
        }
    }
    Ok(())
}

/// Which of its flips `chip` uses for `rotation` and `mirror`, and what is left to software.
pub fn orientation(controls: &Values, chip: &dyn Chip) -> ([bool; 2], Orientation) {
    Orientation::new(controls.read(ROTATION).into(), controls.read(MIRROR))
        .share(chip.flips().map(|flip| flip.is_some()))
}
