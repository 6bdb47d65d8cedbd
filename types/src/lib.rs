//! The few types that all parts of bayerd share.
//!
//! `bayerd-client` exports some of them. What its documentation shows of those is public.

mod format;
mod geometry;
mod names;
pub mod notation;
mod orientation;
mod output;
mod record;
mod tile;
mod value;

pub use format::{Format, Plane, Planes};
pub use geometry::{Rect, Size};
pub use names::closest;
pub use orientation::Orientation;
pub use output::{Framing, Output};
pub use record::{AeState, BlackSource, Flicker, Record, TimestampMark};
pub use tile::{Colour, Tile};
pub use value::{ControlKind, Value};
