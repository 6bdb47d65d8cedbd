//! Shared memory that only the daemon can write.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::{io, ptr, slice};

use rustix::fs::{FallocateFlags, MemfdFlags, SealFlags, fallocate, fcntl_add_seals, memfd_create};
use rustix::io::retry_on_intr;
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

static NEXT_ID: AtomicU64 = AtomicU64::new(1);

#[derive(Debug)]
pub struct Buffer {
    id: u64,
    memory: OwnedFd,
    start: *mut c_void,
    size: u32,
    retired: AtomicBool,
}

// SAFETY: the mapping belongs to the process, not to a thread.
unsafe impl Send for Buffer {}
// SAFETY: the mapping is written only through `&mut self`.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub(crate) fn new(size: u32) -> io::Result<Self> {
        let memory = memfd_create(
            "bayerd-frame",
            MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING,
        )?;
        // Taking the pages now makes a lack of memory an error here, not a SIGBUS later.
        retry_on_intr(|| fallocate(&memory, FallocateFlags::empty(), 0, size.into()))?;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        let flags = MapFlags::SHARED | MapFlags::POPULATE;
        // SAFETY: the kernel chooses the address, so nothing that exists is overlaid.
        let start = unsafe { mmap(ptr::null_mut(), size as usize, access, flags, &memory, 0)? };
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let buffer = Self {
            id,
            memory,
            start,
            size,
            retired: AtomicBool::new(false),
        };
        // A read-only descriptor would not do: it can be reopened for writing through /proc.
        // FUTURE_WRITE leaves the mapping above as the only way to write, for good.
        let seals = SealFlags::FUTURE_WRITE | SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL;
        fcntl_add_seals(&buffer.memory, seals)?;
        Ok(buffer)
    }

    /// Never used for another buffer, so clients may keep mappings by it.
    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    pub(crate) fn size(&self) -> u32 {
        self.size
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: as for `bytes_mut`, which `&self` excludes.
        unsafe { slice::from_raw_parts(self.start.cast(), self.size as usize) }
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the mapping has `size` bytes, the seals keep others from writing or shrinking
        // it, and `&mut self` excludes any other borrow in this process.
        unsafe { slice::from_raw_parts_mut(self.start.cast(), self.size as usize) }
    }

    /// Keeps the buffer from reuse, because a client that can no longer release it may be reading.
    pub(crate) fn retire(&self) {
        self.retired.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_retired(&self) -> bool {
        self.retired.load(Ordering::Relaxed)
    }
}

impl AsFd for Buffer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.memory.as_fd()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: this is the range that `new` mapped, and no borrow of it outlives `self`.
        let _ = unsafe { munmap(self.start, self.size as usize) };
    }
}
