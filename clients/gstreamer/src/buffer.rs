//! Frames as GStreamer buffers.

use std::sync::Arc;

use bayerd_client::{Format, Frame, Record, Rect, Size};
use gst::glib::SendValue;
use gst::meta::CustomMeta;
use gst::prelude::*;
use serde_json::Value;

/// A `GstCustomMeta` whose structure has the keys of the frame's record.
const META: &str = "BayerdRecordMeta";

/// How many frames may be downstream in the daemon's own memory. Further ones are copies, or an
/// encoder that looks ahead would use up the stream's depth and wait for ever.
pub const MOST_LENT: u32 = 6;

pub fn register_meta() {
    // With no tags, it passes through converters and encoders.
    CustomMeta::register(META, &[]);
}

/// Counts the frames that are downstream, as the clones of an `Arc`.
#[derive(Default)]
pub struct Lender(Arc<()>);

struct Loan {
    frame: Frame,
    _counted: Arc<()>,
}

impl AsRef<[u8]> for Loan {
    fn as_ref(&self) -> &[u8] {
        self.frame.data()
    }
}

impl Lender {
    pub fn wrap(&self, frame: Frame) -> gst::Buffer {
        let record = frame.record().clone();
        let mono_bits = record
            .raw_format
            .strip_prefix("mono")
            .and_then(|bits| bits.parse().ok());
        let mut buffer = if let (Format::Raw, Some(bits)) = (record.format, mono_bits) {
            gst::Buffer::from_mut_slice(as_deep_grey(&frame, bits))
        } else if record.format == Format::Raw && !record.width.is_multiple_of(4) {
            gst::Buffer::from_mut_slice(with_padded_rows(&frame))
        } else if Arc::strong_count(&self.0) > MOST_LENT as usize {
            gst::Buffer::from_mut_slice(frame.data().to_vec())
        } else {
            gst::Buffer::from_slice(Loan {
                frame,
                _counted: self.0.clone(),
            })
        };
        let header = buffer.make_mut();
        header.set_offset(record.sequence);
        header.set_offset_end(record.sequence + 1);
        attach(header, &record);
        buffer
    }
}

/// `bayer2rgb` takes rows to be a multiple of 4 samples, and those of `raw` have no padding.
fn with_padded_rows(frame: &Frame) -> Vec<u8> {
    let record = frame.record();
    let stride = 2 * record.width.next_multiple_of(4) as usize;
    let mut padded = vec![0; stride * record.height as usize];
    for (to, from) in padded
        .chunks_mut(stride)
        .zip(frame.data().chunks(record.stride as usize))
    {
        to[..from.len()].copy_from_slice(from);
    }
    padded
}

/// `GRAY16_LE` is upright, has its samples in the high bits, and rows of a multiple of 4 bytes.
fn as_deep_grey(frame: &Frame, bits: u32) -> Vec<u8> {
    let (record, data) = (frame.record(), frame.data());
    let (orientation, source) = (record.orientation, Size::new(record.width, record.height));
    let size = orientation.upright(source);
    let stride = (2 * size.width as usize).next_multiple_of(4);
    let mut grey = vec![0; stride * size.height as usize];
    for (y, row) in (0..).zip(grey.chunks_mut(stride)) {
        for (x, to) in (0..size.width).zip(row.as_chunks_mut().0) {
            let from = orientation.in_source(Rect::new(x, y, 1, 1), source);
            let index = (from.y * source.width + from.x) as usize;
            let sample = match bits {
                ..=8 => data[index].into(),
                _ => u16::from_le_bytes(data.as_chunks().0[index]),
            };
            *to = (sample << 16_u32.saturating_sub(bits)).to_le_bytes();
        }
    }
    grey
}

fn attach(buffer: &mut gst::BufferRef, record: &Record) {
    if let Ok(Value::Object(fields)) = serde_json::to_value(record)
        && let Ok(mut meta) = CustomMeta::add(buffer, META)
    {
        for (key, value) in fields {
            if let Some(value) = convert(&value) {
                meta.mut_structure().set_value(key.as_str(), value);
            }
        }
    }
}

fn convert(value: &Value) -> Option<SendValue> {
    Some(match value {
        Value::Bool(flag) => flag.to_send_value(),
        Value::Number(number) => match number.as_u64() {
            Some(whole) => whole.to_send_value(),
            None => number.as_f64()?.to_send_value(),
        },
        Value::String(text) => text.to_send_value(),
        Value::Array(items) => {
            gst::Array::from_values(items.iter().filter_map(convert)).to_send_value()
        }
        Value::Null | Value::Object(_) => return None,
    })
}
