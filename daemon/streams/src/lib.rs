//! Renders frames, and hands them to many clients through sealed shared memory.
//!
//! A [`Hub`] holds the daemon's limits and gives each camera an [`Outlet`]. Streams are opened and
//! closed on tokio. The capture thread publishes each frame and sends `raw` itself; all other
//! formats are made on the threads of [`render`]. `docs/protocol.md` describes what clients see.
//!
//! Each frame buffer is a memfd of its own, shared by all clients of an output, and is written only
//! while nobody else refers to it. A stream reserves room for its whole queue when it opens, so one
//! that stalls takes nothing that the others need.

mod buffer;
mod channel;
mod dispatch;
mod frame;
mod hub;
mod limits;
mod outlet;
mod pacer;
mod pool;
mod render;
mod socket;
mod stream;

pub use buffer::Buffer;
pub use frame::Captured;
pub use hub::{Hub, Peer};
pub use limits::Limits;
pub use outlet::Outlet;
pub use pool::Pool;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic on one camera's thread must not spread to the bus or to other cameras.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
