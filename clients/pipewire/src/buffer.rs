//! A frame into one of PipeWire's buffers. The crate's safe buffer cannot be given a timestamp.

#![allow(unsafe_code)]

use bayerd_client::Frame;
use pipewire::spa::buffer::Data;
use pipewire::spa::sys::{SPA_META_Header, spa_buffer, spa_buffer_find_meta_data, spa_meta_header};
use pipewire::stream::Stream;

/// The frame is dropped if the consumers hold every buffer.
pub fn send(stream: &Stream, frame: &Frame) {
    // SAFETY: a dequeued buffer is valid and ours alone until it is queued, once, on its own stream.
    // PipeWire could take it away only from its loop, which runs on this thread and not in here.
    unsafe {
        let buffer = stream.dequeue_raw_buffer();
        if !buffer.is_null() {
            fill((*buffer).buffer, frame);
            stream.queue_raw_buffer(buffer);
        }
    }
    // It fails only once the consumer has left, which the node is about to hear.
    let _ = stream.trigger_process();
}

/// # Safety
///
/// `buffer` must be valid, and nothing else may use it meanwhile.
unsafe fn fill(buffer: *mut spa_buffer, frame: &Frame) {
    // SAFETY: `Data` is a transparent `spa_data`. The search gives null, or a header of this size.
    let (data, header) = unsafe {
        let header =
            spa_buffer_find_meta_data(buffer, SPA_META_Header, size_of::<spa_meta_header>());
        let data = ((*buffer).n_datas > 0).then(|| &mut *(*buffer).datas.cast::<Data>());
        (data, header.cast::<spa_meta_header>().as_mut())
    };
    let (pixels, record) = (frame.data(), frame.record());
    if let Some(header) = header {
        *header = spa_meta_header {
            flags: 0,
            offset: 0,
            // PipeWire's clock is `CLOCK_MONOTONIC` too.
            pts: record.timestamp_ns as i64,
            dts_offset: 0,
            seq: record.sequence,
        };
    }
    let Some(data) = data else { return };
    let room = data.data().and_then(|room| room.get_mut(..pixels.len()));
    let copied = room.map(|room| room.copy_from_slice(pixels)).is_some();
    let chunk = data.chunk_mut();
    *chunk.offset_mut() = 0;
    *chunk.size_mut() = if copied { pixels.len() as u32 } else { 0 };
    *chunk.stride_mut() = record.stride as i32;
}
