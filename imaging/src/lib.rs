//! Pixel formats, statistics, demosaic, colour and image files.
//!
//! A frame passes through these steps:
//!
//! 1. [`RawView`] is a checked view of raw bytes, such as a bridge's buffer.
//! 2. [`Mosaic::unpack`] copies the picture out of it.
//! 3. [`Developer::develop`] turns a view into any [`Format`]. For many outputs,
//!    [`Developer::develop_all`] makes a [`Developed`] picture once, and a [`Finisher`] crops, scales,
//!    turns and packs it for each.
//!
//! [`files`] saves the result.

mod aligned;
mod dark;
mod develop;
mod developed;
mod error;
pub mod files;
mod finish;
mod jpeg;
pub mod merge;
mod mosaic;
mod pack;
mod raw_format;
mod row_profile;
mod simd;
pub mod tuning;
mod unpack;
mod view;

pub use bayerd_types::{
    Colour, Format, Framing, Orientation, Output, Plane, Planes, Rect, Size, Tile,
};
pub use dark::DarkMeter;
pub use develop::{
    Demosaic, DevelopParams, Developer, IDENTITY, Matrix, Noise, Shading, Target, Tone,
};
pub use developed::{Developed, Scale};
pub use error::Error;
pub use finish::Finisher;
pub use mosaic::Mosaic;
pub use raw_format::{Packing, RawFormat};
pub use row_profile::RowProfile;
pub use simd::InstructionSet;
pub use view::{MIN_SIDE, RawView, WordLayout, check_size};
