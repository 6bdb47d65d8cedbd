//! Frames from a V4L2 capture bridge, and the controls of a sensor that has a kernel driver.
//!
//! ```no_run
//! # use bayerd_devices::video::{Capture, Event, Request, Selector};
//! # use bayerd_imaging::Tile;
//! # use std::time::Duration;
//! let mut capture = Capture::open(&Selector::path("/dev/video0"))?;
//! capture.configure(&Request::new(Tile::Grbg, 12, 750, 480))?;
//! capture.start()?;
//! if let Event::Frame(frame) = capture.wait(Duration::from_secs(1))? {
//!     println!("frame {} is {:?}", frame.sequence, frame.pixels);
//! }
//! # Ok::<(), bayerd_devices::Error>(())
//! ```

mod capture;
mod discover;
mod fourcc;
mod graph;
mod layout;
mod negotiate;
mod pipeline;
mod sensor;
mod sequence;

pub use bayerd_types::TimestampMark;
pub use capture::{Capture, Damage, Event, Frame, Interrupter};
pub use discover::{BridgeInfo, Selector, list_bridges};
pub use fourcc::{BadFourcc, Fourcc};
pub use layout::{Agreement, BridgeFormat, Overrides, Request, SizeRange};
pub use negotiate::rehearse;
pub use sensor::{ControlId, ControlInfo, KernelSensor, Mode};
