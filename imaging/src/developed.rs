//! A developed picture, from which outputs of any size are made.

use crate::aligned::Aligned;
use crate::pack::Canvas;
use crate::simd::STEP;
use crate::{Framing, Plane, Size};

/// How finely a frame is developed. The finer is the greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scale {
    /// A pixel for each 2x2 samples.
    Half,
    #[default]
    Full,
}

impl Scale {
    /// The cheapest that still has a pixel for each of the output's.
    pub fn enough_for(Framing { crop, size }: Framing) -> Self {
        if crop.width / 2 >= size.width && crop.height / 2 >= size.height {
            Self::Half
        } else {
            Self::Full
        }
    }

    /// The samples along a pixel's side.
    pub(crate) fn samples(self) -> u32 {
        match self {
            Self::Half => 2,
            Self::Full => 1,
        }
    }

    /// The size of a development of `source`.
    pub(crate) fn of(self, source: Size) -> Size {
        let side = |samples: u32| samples.div_ceil(self.samples());
        Size::new(side(source.width), side(source.height))
    }
}

/// A finished picture, as the sensor is turned. Reuse it, and it allocates only to grow.
#[derive(Default)]
pub struct Developed {
    /// A plane for each channel, and a spare step so that a vector can start at any pixel.
    bytes: Aligned<u8>,
    source: Size,
    scale: Scale,
    grey: bool,
}

impl std::fmt::Debug for Developed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Developed({}, {:?})", self.source, self.scale)
    }
}

impl Developed {
    /// The size of the frame that it was made from.
    pub fn source(&self) -> Size {
        self.source
    }

    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// Red, green and blue of each pixel, row by row.
    pub fn pixels(&self) -> impl Iterator<Item = [u8; 3]> {
        let size = self.scale.of(self.source);
        let planes = [0, 1, 2].map(|channel| self.plane(if self.grey { 0 } else { channel }));
        (0..size.height as usize).flat_map(move |y| {
            let pixel =
                move |x| planes.map(|plane| self.bytes[plane.offset + y * plane.stride + x]);
            (0..size.width as usize).map(pixel)
        })
    }

    pub(crate) fn is_grey(&self) -> bool {
        self.grey
    }

    fn plane(&self, channel: usize) -> Plane {
        let size = self.scale.of(self.source);
        let (stride, rows) = (
            (size.width as usize).next_multiple_of(STEP),
            size.height as usize,
        );
        let channels = if self.grey { 1 } else { 3 };
        let row_bytes = if channel < channels { stride } else { 0 };
        Plane {
            offset: channel.min(channels) * stride * rows,
            stride: row_bytes,
            row_bytes,
            rows,
        }
    }

    /// Makes it a picture of `source` at `scale`, to be drawn.
    pub(crate) fn canvas(&mut self, source: Size, scale: Scale, grey: bool) -> Canvas<'_> {
        (self.source, self.scale, self.grey) = (source, scale, grey);
        self.bytes.resize(self.plane(3).offset + STEP);
        let layout = [0, 1, 2].map(|channel| self.plane(channel));
        Canvas::new(None, layout, &mut self.bytes)
    }

    /// A channel from column `x` of its first row on, and the distance between its rows.
    pub(crate) fn channel(&self, channel: usize, x: usize) -> (&[u8], usize) {
        let plane = self.plane(channel);
        (&self.bytes[plane.offset + x..], plane.stride)
    }
}
