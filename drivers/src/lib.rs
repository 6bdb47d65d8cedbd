//! Registers, timing and gain laws of the sensors.
//!
//! A sensor appears three times. Its [`Model`] is a row of the catalogue. Its [`Chip`] is that model
//! on one board, and computes without touching a bus. Its [`Driver`] is the chip once it is wired up.

mod catalogue;
pub mod ccd;
pub mod control;
pub mod described;
pub mod document;
mod error;
mod geometry;
mod hdcs;
mod hv7131d;
mod image;
mod kac00401;
pub mod kernel;
mod key;
mod laws;
mod one_shot;
pub mod probe;
mod quantise;
mod scm20025;
mod sensor;
mod settings;
mod strips;
mod vsp01m;
pub mod wiring;

pub use bayerd_types::{Rect, Size, Tile, Value};
pub use catalogue::{Board, Buses, MODELS, Model};
pub use control::{Affects, ControlSpec, Kind, Values};
pub use error::{Error, Refusal};
pub use geometry::{Layout, check_window, parse_window};
pub use key::{Choice, Code, Form, Key, OrNumber, Text};
pub use sensor::{Chip, Delay, Delays, Driver, NEVER_SURE, TimedExposure};
pub use settings::{Achieved, Black, BlackOffset, Settings, Shutter};
