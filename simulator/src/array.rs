//! The geometry and colour filters of a pixel array.

use std::fmt;

pub use bayerd_types::Rect;

/// The colour filter on one pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    Red,
    Green,
    Blue,
    Clear,
}

/// The filters on two rows of two pixels. It prints as `grbg`, `mono` and so on.
///
/// The drivers' `Tile` is not used here, so that tests can hold its arithmetic to this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FilterPattern(pub [Filter; 4]);

impl FilterPattern {
    pub const RGGB: Self = Self([Filter::Red, Filter::Green, Filter::Green, Filter::Blue]);
    pub const GRBG: Self = Self([Filter::Green, Filter::Red, Filter::Blue, Filter::Green]);
    pub const GBRG: Self = Self([Filter::Green, Filter::Blue, Filter::Red, Filter::Green]);
    pub const BGGR: Self = Self([Filter::Blue, Filter::Green, Filter::Green, Filter::Red]);
    pub const MONO: Self = Self([Filter::Clear; 4]);

    pub fn at(self, x: u32, y: u32) -> Filter {
        self.0[(y % 2 * 2 + x % 2) as usize]
    }

    /// The tile as seen from column `x` and row `y`.
    pub fn shifted(self, x: u32, y: u32) -> Self {
        Self([0, 1, 2, 3].map(|site| self.at(x + site % 2, y + site / 2)))
    }
}

impl fmt::Display for FilterPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::MONO {
            return f.write_str("mono");
        }
        self.0.iter().try_for_each(|filter| {
            f.write_str(match filter {
                Filter::Red => "r",
                Filter::Green => "g",
                Filter::Blue => "b",
                Filter::Clear => "w",
            })
        })
    }
}

/// A chip's pixels, by their addresses. Row 0 sees the top of the scene, column 0 its left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Array {
    pub width: u32,
    pub height: u32,
    /// The pixels that light reaches. All others, and addresses off the array, are dark.
    pub lit: Rect,
    /// The part of `lit` that the scene is fitted to.
    pub picture: Rect,
    /// The filters from address (0, 0) on.
    pub tile: FilterPattern,
}
