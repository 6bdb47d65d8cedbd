//! The formats that clients receive, and where their rows lie in a buffer.

use std::io;

use crate::{Size, named_enum};

named_enum! {
    /// What a stream's frames hold. `docs/protocol.md` gives the layouts.
    #[derive(Default)]
    Format, "stream format" {
        /// As the sensor gave it, unpacked: bytes, or little-endian 16-bit words.
        #[default]
        Raw = "raw",
        /// The mosaic with black removed, linear, scaled to 8 bits.
        Bayer8 = "bayer8",
        /// Full-range luma of `Rgb`.
        Gray8 = "gray8",
        /// sRGB.
        Rgb = "rgb",
        /// sRGB with a fourth byte of 255.
        Bgrx = "bgrx",
        /// Limited-range BT.601 of `Rgb`, with interleaved 4:2:0 chroma.
        Nv12 = "nv12",
        /// As `Nv12`, with separate chroma planes.
        I420 = "i420",
        /// One JPEG file a frame.
        Jpeg = "jpeg",
    }
}

#[doc(hidden)]
impl Format {
    /// The `colorimetry` of `Nv12` and `I420` in GStreamer caps, which would otherwise
    /// be guessed from the height: limited range, BT.601 matrix, sRGB curve and primaries.
    pub const YUV_COLORIMETRY: &str = "2:4:7:1";

    /// Their `chroma-site`: the centre of each 2x2 block.
    pub const YUV_CHROMA_SITE: &str = "jpeg";

    /// Whether it has the sensor's own samples, which are never turned, cropped or scaled.
    pub const fn is_mosaic(self) -> bool {
        matches!(self, Self::Raw | Self::Bayer8)
    }

    /// The planes of a frame from a sensor of so many `bits`. `Jpeg` has none.
    ///
    /// `Raw` has no padding. The others have GStreamer's default strides and
    /// offsets, so they need no video meta.
    pub fn planes(self, bits: u8, size: Size) -> Planes {
        let (w, h) = (size.width as usize, size.height as usize);
        let (half_w, half_h) = (w.div_ceil(2), h.div_ceil(2));
        let none = Planes::default();
        match self {
            Self::Raw => none.and(w.saturating_mul(bits.div_ceil(8).into()), 1, h, h),
            Self::Bayer8 | Self::Gray8 => none.and(w, 4, h, h),
            Self::Rgb => none.and(w.saturating_mul(3), 4, h, h),
            Self::Bgrx => none.and(w.saturating_mul(4), 4, h, h),
            Self::Nv12 => none
                .and(w, 4, h, 2 * half_h)
                .and(2 * half_w, 4, half_h, half_h),
            Self::I420 => none
                .and(w, 4, h, 2 * half_h)
                .and(half_w, 4, half_h, half_h)
                .and(half_w, 4, half_h, half_h),
            Self::Jpeg => none,
        }
    }
}

/// One plane of a frame, measured in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Plane {
    pub offset: usize,
    pub stride: usize,
    /// The part of a row that holds pixels.
    pub row_bytes: usize,
    pub rows: usize,
}

/// Where a frame's planes lie in its buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Planes {
    planes: [Plane; 3],
    count: usize,
    bytes: usize,
}

impl Planes {
    fn and(mut self, row_bytes: usize, align: usize, rows: usize, room_rows: usize) -> Self {
        let stride = row_bytes.div_ceil(align).saturating_mul(align);
        self.planes[self.count] = Plane {
            offset: self.bytes,
            stride,
            row_bytes,
            rows,
        };
        self.count += 1;
        self.bytes = self.bytes.saturating_add(stride.saturating_mul(room_rows));
        self
    }

    pub fn each(&self) -> &[Plane] {
        &self.planes[..self.count]
    }

    /// The stride of the first plane.
    pub fn stride(&self) -> usize {
        self.planes[0].stride
    }

    /// The bytes of a whole frame, with padding.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Writes `frame` without its padding, as ffmpeg's `rawvideo` expects it.
    pub fn write_unpadded(&self, frame: &[u8], mut out: impl io::Write) -> io::Result<()> {
        if frame.len() < self.bytes {
            let (actual, needed) = (frame.len(), self.bytes);
            let short = format!("the buffer has {actual} bytes, but the frame needs {needed}");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, short));
        }
        for plane in self.each() {
            let bytes = &frame[plane.offset..][..plane.stride * plane.rows];
            if plane.stride == plane.row_bytes {
                out.write_all(bytes)?;
            } else {
                for row in bytes.chunks(plane.stride) {
                    out.write_all(&row[..plane.row_bytes])?;
                }
            }
        }
        Ok(())
    }
}
