//! One camera's controls, loops and register writes, free of threads, clocks and I/O.
//!
//! Three parties share an [`Engine`], and none needs it for long:
//!
//! - Clients call [`Engine::set`].
//! - Whoever owns the driver calls [`Engine::start`] and [`Engine::started`], then does what
//!   [`Engine::next_write`] says. It asks again after each write, frame and request.
//! - Whoever takes frames measures each with an [`Analyser`], and gets its [`Label`] from
//!   [`Engine::frame`]. Once the frame has gone out, it calls [`Engine::digest`].
//!
//! Times are nanoseconds on the clock that stamps the frames.

mod analyser;
pub mod calibration;
mod controls;
mod engine;
mod label;
mod look;
mod loops;
mod schedule;
mod sensor;
mod tunings;
pub mod weave;

pub use analyser::{Analyser, Analysis, Recipe, raw_format};
pub use calibration::Calibration;
pub use controls::{SWITCHES, Switch};
pub use engine::{Arrival, Engine, InForce, Options};
pub use label::Label;
pub use schedule::Next;
pub use tunings::Tunings;
