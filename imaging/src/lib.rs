//! Pixel formats, statistics, demosaic, colour and image files.
//!
//! A frame passes through three types:
//!
//! 1. [`RawView`] is a checked view of raw bytes, such as a bridge's buffer.
//! 2. [`Mosaic::unpack`] copies the picture out of it and gathers [`Statistics`].
//! 3. [`Developer::develop`] turns a view into any [`Format`].
//!
//! [`files`] saves the result.

mod aligned;
mod dark;
mod develop;
mod error;
pub mod files;
mod mosaic;
mod raw_format;
mod simd;
mod statistics;
mod unpack;
mod view;

pub use bayerd_types::{Colour, Format, Framing, Orientation, Plane, Planes, Rect, Size, Tile};
pub use dark::DarkMeter;
pub use develop::{Demosaic, DevelopParams, Developer, IDENTITY, Matrix};
pub use error::Error;
pub use mosaic::Mosaic;
pub use raw_format::{Packing, RawFormat};
pub use simd::InstructionSet;
pub use statistics::{Histogram, QuadSums, Statistics, Zone};
pub use view::{MIN_SIDE, RawView, WordLayout, check_size};
