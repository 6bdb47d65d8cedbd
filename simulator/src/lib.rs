//! Register-level models of the sensors, looking at a scene.
//!
//! A [`Board`] stands where the kernel would: it offers the buses and pins that a driver talks to,
//! and the frames that a capture bridge would deliver. Each chip model is a reading of the
//! datasheet that shares nothing with the drivers, and records every rule that it sees broken.

mod array;
mod bench;
mod board;
mod bus;
mod chip;
mod chips;
mod clock;
mod deviations;
mod edge;
mod fault;
mod figures;
mod frame;
mod history;
mod light;
mod noise;
mod optics;
mod options;
mod readout;
mod render;
mod scene;

pub use array::{Filter, FilterPattern, Rect};
pub use board::{Board, BoardError};
pub use bus::{BusError, Delay, I2cBus, OutputLine, SerialPort, SpiBus};
pub use chip::{Pin, Violation};
pub use chips::models;
pub use clock::Clock;
pub use deviations::{DelayError, Deviations};
pub use edge::Edge;
pub use fault::Fault;
pub use figures::Figures;
pub use frame::{Frame, Truth};
pub use light::{Flicker, LightColour, View};
pub use optics::Optics;
pub use options::{ExternalSync, Options};
pub use scene::{Patch, Scene, SceneError};
