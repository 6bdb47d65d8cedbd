//! The D-Bus interfaces of bayerd and its frame reader.
//!
//! ```no_run
//! use bayerd_client::{Bus, Client, Format, StreamOptions};
//!
//! # async fn example() -> Result<(), bayerd_client::Error> {
//! let camera = Client::connect(&Bus::System).await?.camera(None).await?;
//! let mut frames = camera.frames(&StreamOptions::new(Format::Rgb)).await?;
//! loop {
//!     let frame = frames.next_frame().await?;
//!     println!("{} bytes at {} µs", frame.data().len(), frame.record().exposure_us);
//! }
//! # }
//! ```
//!
//! A program without tokio wraps the set-up in [`zbus::block_on`], asks for a [`Camera::reader`],
//! and reads from that on any thread.
//!
//! Items that this documentation hides are shared by bayerd's own programs, and may change.

mod client;
mod controls;
mod error;
mod frames;
mod mapping;
#[doc(hidden)]
pub mod notation;
mod options;
#[doc(hidden)]
pub mod protocol;
mod proxies;
mod reader;

pub use bayerd_types::{
    AeState, BlackSource, ControlKind, Flicker, Format, Orientation, Record, Rect, Size, Value,
};
pub use client::{Bus, Camera, Client};
pub use controls::{ControlInfo, Dict, Values, from_dict, to_dict};
pub use error::{BusError, Error};
pub use frames::Frames;
pub use options::{Mode, StreamOptions};
pub use proxies::{CameraProxy, RegistersProxy};
pub use reader::{Frame, Reader};

/// The daemon's name on the bus.
pub const BUS_NAME: &str = "org.bayerd1";
/// The object that has `org.freedesktop.DBus.ObjectManager`.
pub const ROOT_PATH: &str = "/org/bayerd1";
/// A camera's object path is this, followed by its id.
pub const CAMERA_PATH_PREFIX: &str = "/org/bayerd1/cameras/";
