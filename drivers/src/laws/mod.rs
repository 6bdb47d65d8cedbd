//! What most raw sensors have in common: exposure in lines, one gain, and a fixed frame.
//! [Described](crate::described) sensors and those of a [kernel driver](crate::kernel) share it.

mod codes;
mod gain;
mod readout;

pub use codes::Codes;
pub use gain::GainLaw;
pub(crate) use gain::Gains;
pub(crate) use readout::{Lines, Plan, Readout, flip_keys, picture_area};

use serde::de::{Deserialize, Deserializer, Error};

use crate::{Delay, Delays};

/// `1`, or `[0, 1]` for the first frame that may be touched and the first that is whole.
impl<'de> Deserialize<'de> for Delay {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(source)?;
        let frames = match value.as_array().map(Vec::as_slice) {
            Some([first, complete]) => first.as_integer().zip(complete.as_integer()),
            _ => value.as_integer().map(|frame| (frame, frame)),
        };
        match frames {
            Some((first @ -1..=8, complete @ 0..=8)) if first <= complete => {
                Ok(Self::between(first as i8, complete as i8))
            }
            _ => Err(D::Error::custom(
                "expected a delay of 0 to 8 frames, such as 1, or [0, 1] if it may be either",
            )),
        }
    }
}

/// Nothing is known of flips and blanking, but that they are no slower than the slowest.
pub(crate) fn delays(exposure: Delay, gain: Delay) -> Delays {
    Delays {
        exposure,
        gain,
        rest: Delay::between(-1, exposure.complete.max(gain.complete)),
        restarts: false,
    }
}
