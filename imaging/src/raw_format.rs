//! The formats in which sensors deliver their samples.

use std::{fmt, str::FromStr};

use crate::{Error, Tile};

/// The tile position of pixel (x, y).
pub(crate) const fn position(x: usize, y: usize) -> usize {
    2 * (y % 2) + x % 2
}

/// How samples lie in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Packing {
    /// A byte each at 8 bits, else a little-endian word with the value in its low bits.
    Unpacked,
    /// MIPI CSI-2 RAW10, RAW12 or RAW14: a group's high bytes, then its low bits.
    Mipi,
}

/// Tile, depth and packing, written as `grbg8`, `bggr10p` or `mono10`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RawFormat {
    tile: Tile,
    bits: u8,
    packing: Packing,
}

impl RawFormat {
    pub(crate) const MONO8: Self = Self {
        tile: Tile::Mono,
        bits: 8,
        packing: Packing::Unpacked,
    };

    pub fn new(tile: Tile, bits: u8, packing: Packing) -> Result<Self, Error> {
        match (bits, packing) {
            (8..=16, Packing::Unpacked) | (10 | 12 | 14, Packing::Mipi) => Ok(Self {
                tile,
                bits,
                packing,
            }),
            (8..=16, Packing::Mipi) => Err(Error::PackedDepth(bits)),
            _ => Err(Error::Depth(bits)),
        }
    }

    pub const fn tile(self) -> Tile {
        self.tile
    }

    pub const fn bits(self) -> u8 {
        self.bits
    }

    pub const fn packing(self) -> Packing {
        self.packing
    }

    /// The largest value of a sample.
    pub const fn max_code(self) -> u16 {
        u16::MAX >> (16 - self.bits)
    }

    pub const fn with_tile(self, tile: Tile) -> Self {
        Self { tile, ..self }
    }

    /// The same samples as the `raw` stream format holds them.
    pub const fn unpacked(self) -> Self {
        Self {
            packing: Packing::Unpacked,
            ..self
        }
    }

    /// The bytes of a row without padding. A packed row ends on a whole group.
    pub const fn row_bytes(self, width: u32) -> usize {
        let (pixels, bytes) = match (self.packing, self.bits) {
            (Packing::Unpacked, 8) => (1, 1),
            (Packing::Unpacked, _) => (1, 2),
            (Packing::Mipi, 12) => (2, 3),
            (Packing::Mipi, bits) => (4, bits as usize / 2),
        };
        (width as usize).div_ceil(pixels).saturating_mul(bytes)
    }
}

impl fmt::Display for RawFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.packing == Packing::Mipi {
            "p"
        } else {
            ""
        };
        write!(f, "{}{}{suffix}", self.tile, self.bits)
    }
}

impl FromStr for RawFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parts = || {
            let (tile, depth) = text.split_at_checked(4)?;
            let (depth, packing) = match depth.strip_suffix(['p', 'P']) {
                Some(depth) => (depth, Packing::Mipi),
                None => (depth, Packing::Unpacked),
            };
            Some((Tile::named(tile)?, depth.parse().ok()?, packing))
        };
        let (tile, bits, packing) = parts().ok_or_else(|| Error::UnknownName {
            what: "raw format",
            given: text.into(),
            expected: "a tile (rggb, grbg, gbrg, bggr or mono), the bits, and p if MIPI-packed, \
                       as in grbg8 or bggr10p",
        })?;
        Self::new(tile, bits, packing)
    }
}
