//! The controls of the developed picture.

use bayerd_drivers::{Affects, Choice, ControlSpec, Key, Values};
use bayerd_imaging::{DevelopParams, Tone};

const fn amount(name: &'static str, most: f64, default: f64, help: &'static str) -> Key<f64> {
    Key::float(name, 0.0..=most, default, help).affects(Affects::Development)
}

const MEND_DEFECTS: Key<bool> = Key::flag(
    "mend_defects",
    true,
    "Finds and mends defects that no calibration lists, and evens out the two greens.",
)
.affects(Affects::Development);
const DENOISE: Key<f64> = amount(
    "denoise",
    4.0,
    1.0,
    "0 is off, and 1 suits the frame's noise.",
);
const SHARPNESS: Key<f64> = amount("sharpness", 4.0, 0.0, "Brings out edges. 0 is off.");
const CONTRAST: Key<f64> = amount(
    "contrast",
    2.0,
    1.0,
    "The slope at middle grey. 1 is true to the scene.",
);
const SATURATION: Key<f64> = amount(
    "saturation",
    4.0,
    1.0,
    "0 is grey, and 1 is true to the scene.",
);
const TONE: Key<Choice<Tone>> = Key::choice(
    "tone",
    &[("srgb", Tone::Srgb), ("camera", Tone::Camera)],
    "srgb",
    "Srgb is true to the scene. Camera has deeper shadows and softer highlights.",
)
.affects(Affects::Development);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Look {
    mend_defects: bool,
    denoise: f64,
    sharpness: f64,
    contrast: f64,
    saturation: f64,
    tone: Tone,
}

impl Look {
    pub fn controls() -> impl Iterator<Item = ControlSpec> {
        let amounts = [DENOISE, SHARPNESS, CONTRAST, SATURATION].map(Key::spec);
        [MEND_DEFECTS.spec()]
            .into_iter()
            .chain(amounts)
            .chain([TONE.spec()])
    }

    pub fn read(controls: &Values) -> Self {
        Self {
            mend_defects: controls.read(MEND_DEFECTS),
            denoise: controls.read(DENOISE),
            sharpness: controls.read(SHARPNESS),
            contrast: controls.read(CONTRAST),
            saturation: controls.read(SATURATION),
            tone: controls.read(TONE),
        }
    }

    pub fn over(self, params: DevelopParams) -> DevelopParams {
        DevelopParams {
            mend_defects: self.mend_defects,
            denoise: self.denoise,
            sharpness: self.sharpness,
            contrast: self.contrast,
            saturation: self.saturation,
            tone: self.tone,
            ..params
        }
    }
}
