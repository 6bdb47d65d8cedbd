//! The daemon's own camera on a chip model and a virtual clock.
//!
//! [`Stepped`] puts a test in the place of the camera's two threads. [`Rig`] takes frames from one,
//! each with the simulator's truth about it.

mod host;
mod rig;
mod stepped;

pub use host::Host;
pub use rig::{Capture, Rig};
pub use stepped::{Setup, Stepped};
