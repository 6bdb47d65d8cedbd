//! The buffers of one output.

use std::io;
use std::sync::{Arc, Mutex};

use crate::{Buffer, lock};

/// A buffer that has not been needed for this many frames is given back to the system.
const IDLE_FRAMES: u32 = 64;

/// Buffers of one size. The streams of an output share one, which is freed with the last of them.
#[derive(Debug, Default)]
pub struct Pool {
    /// Each buffer, with the frames since it was last in use.
    buffers: Mutex<Vec<(Arc<Buffer>, u32)>>,
}

impl Pool {
    /// Gives `size` page-aligned bytes that no stream refers to. They may hold an earlier frame.
    pub fn take(&self, size: usize) -> io::Result<Buffer> {
        let size = u32::try_from(size).map_err(|_| io::ErrorKind::FileTooLarge)?;
        let mut buffers = lock(&self.buffers);
        buffers.retain_mut(|(buffer, idle)| {
            *idle = if Arc::strong_count(buffer) == 1 {
                *idle + 1
            } else {
                0
            };
            buffer.size() == size && *idle <= IDLE_FRAMES
        });
        // The most recently filled goes first, so that spare ones grow old.
        while let Some(free) = buffers.iter().rposition(|(_, idle)| *idle > 0) {
            match Arc::into_inner(buffers.remove(free).0) {
                Some(buffer) if !buffer.is_retired() => return Ok(buffer),
                _ => {}
            }
        }
        drop(buffers);
        Buffer::new(size)
    }

    /// Takes a filled buffer back, to use it again once all have let go of it.
    pub fn share(&self, buffer: Buffer) -> Arc<Buffer> {
        let buffer = Arc::new(buffer);
        lock(&self.buffers).push((buffer.clone(), 0));
        buffer
    }
}
