//! A sensor that a kernel driver runs, steered through its standard controls.
//!
//! Whoever can open the device gathers its [`Facts`]. Until then the chip is [`Unseen`].

mod chip;
mod driver;
#[cfg(test)]
mod tests;
mod unseen;

pub use chip::KernelChip;
pub use unseen::Unseen;

pub use crate::laws::{Codes, GainLaw};
use crate::{Delay, Key, Shutter, Tile};

/// The `model` of such a camera.
pub const MODEL: &str = "v4l2";

const FLIPS: [Key<bool>; 2] = crate::laws::flip_keys(["v4l2.mirror", "v4l2.flip"]);
const HBLANK: Key<i64> = Key::int(
    "v4l2.hblank",
    0..=i32::MAX as i64,
    0,
    "The blanking after each line. More allows longer exposures, and slows the frames.",
)
.unit("pixels");

/// What a device says of itself, in one mode.
#[derive(Debug, Clone, PartialEq)]
pub struct Facts {
    pub width: u32,
    pub height: u32,
    pub bits: u8,
    /// Without flips, mirrored, flipped, and both.
    pub tiles: [Tile; 4],
    /// The defaults of the mirror and the flip, if they can be set.
    pub flips: [Option<bool>; 2],
    /// Pixels a second.
    pub pixel_rate: Option<f64>,
    /// In pixels.
    pub hblank: Option<Codes>,
    /// In lines.
    pub vblank: Option<Codes>,
    /// For a device that tells it directly.
    pub frame_time_us: Option<f64>,
    pub exposure: Option<Exposure>,
    pub gain: Option<Codes>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Exposure {
    Lines {
        /// In the longest frame.
        codes: Codes,
        /// The most in the shortest frame.
        at_full_rate: i64,
    },
    /// In units of 100 µs.
    Absolute(Codes),
}

/// What V4L2 has no way to tell, and so the configuration does.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Tuning {
    pub gain_law: Option<GainLaw>,
    pub exposure_delay: Option<Delay>,
    pub gain_delay: Option<Delay>,
    pub black_level: f64,
    /// In place of what pixel rate and blanking give.
    pub line_time_us: Option<f64>,
    pub shutter: Option<Shutter>,
}

/// One of the device's controls. They are written in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Knob {
    Mirror,
    Flip,
    HBlank,
    /// It moves the exposure's range.
    VBlank,
    Exposure,
    Gain,
}

/// The controls of the device. Errors are the cause and the remedy, in words.
pub trait Knobs: Send {
    /// Turns off the device's own loop for `knob`, if it has one.
    fn take_over(&mut self, knob: Knob) -> Result<(), String>;

    /// Sets one after another, and gives the values that the device took.
    fn set(&mut self, values: &[(Knob, i64)]) -> Result<Vec<i64>, String>;

    fn get(&mut self, knob: Knob) -> Result<i64, String>;
}
