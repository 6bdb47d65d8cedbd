//! Exposure, black level, white balance and flicker, and which settings applied to which frame.
//!
//! Statistics go in and settings come out, in microseconds and linear gain. Nothing here does I/O,
//! reads a clock or knows a chip.

mod black;
mod cadence;
mod exposure;
mod flicker;
mod full_well;
mod light;
mod noise;
mod samples;
mod timeline;
mod white;

pub use black::{BlackLoop, Pedestal, is_clipped};
pub use exposure::{Aim, Exposure, ExposureLoop, Limits, Observation, Progress, Steps};
pub use flicker::{FlickerDetector, Mains};
pub use full_well::FullWell;
pub use noise::NoiseLoop;
pub use samples::{Levels, Samples, Spread};
pub use timeline::{Change, Group, Reach, Slot, Taken, Timeline};
pub use white::WhiteLoop;

/// How many stops `a` is above `b`.
fn stops(a: f64, b: f64) -> f64 {
    (a / b).log2()
}
