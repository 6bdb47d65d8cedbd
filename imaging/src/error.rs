use crate::view::{MAX_PIXELS, MAX_SIDE, MIN_SIDE};
use crate::{Format, RawFormat, Rect};

/// Why a format, a geometry or a parameter was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("unknown {what} \"{given}\": use {expected}")]
    UnknownName {
        what: &'static str,
        given: String,
        expected: &'static str,
    },
    #[error("{0} bits a sample is not supported: use 8 to 16")]
    Depth(u8),
    #[error("MIPI packing does not exist for {0} bits: use 10, 12 or 14, or an unpacked format")]
    PackedDepth(u8),
    #[error(
        "the size {width}x{height} is out of range: each side must be {MIN_SIDE} to {MAX_SIDE}, \
         with at most {MAX_PIXELS} pixels in all"
    )]
    Size { width: u32, height: u32 },
    #[error("a stride of {stride} bytes is too small: {width} pixels of {format} take {needed}")]
    Stride {
        stride: usize,
        needed: usize,
        width: u32,
        format: RawFormat,
    },
    #[error("the buffer has {actual} bytes, but the frame needs {needed}")]
    ShortBuffer { actual: usize, needed: usize },
    #[error("{format} samples shifted by {shift} bits do not fit a 16-bit word")]
    WordShift { format: RawFormat, shift: u8 },
    #[error("the area {area} does not lie inside the {width}x{height} frame")]
    Outside { area: Rect, width: u32, height: u32 },
    #[error("`{0}` cannot be made here: use gray8, rgb, bgrx, nv12 or i420")]
    NotPixels(Format),
    /// A size, a crop or a quality.
    #[error("{0}")]
    Output(String),
    #[error("the JPEG encoder failed: {0}")]
    Jpeg(String),
    #[error("{name} is out of range: {rule}")]
    Parameter {
        name: &'static str,
        rule: &'static str,
    },
}
