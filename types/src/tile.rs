//! Which colour each pixel sees.

use std::fmt;

/// A filter colour. `as usize` indexes RGB triples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Red,
    Green,
    Blue,
}

/// The 2x2 colour filter at the frame's top left corner.
///
/// *Tile order* is top left, top right, bottom left, bottom right: pixel
/// (x, y) is at position `2 * (y % 2) + x % 2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tile {
    Rggb,
    Grbg,
    Gbrg,
    Bggr,
    Mono,
}

impl Tile {
    /// Every tile. A colour tile's index is its red position.
    pub const ALL: [Self; 5] = [Self::Rggb, Self::Grbg, Self::Gbrg, Self::Bggr, Self::Mono];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Rggb => "rggb",
            Self::Grbg => "grbg",
            Self::Gbrg => "gbrg",
            Self::Bggr => "bggr",
            Self::Mono => "mono",
        }
    }

    /// The position of red, unless the sensor is mono.
    pub fn red(self) -> Option<usize> {
        (self != Self::Mono).then_some(self as usize)
    }

    /// The position of blue, unless the sensor is mono.
    pub fn blue(self) -> Option<usize> {
        self.red().map(|red| red ^ 3)
    }

    /// The colours in tile order. All of a mono sensor counts as green.
    pub const fn colours(self) -> [Colour; 4] {
        use Colour::{Blue, Green, Red};
        match self {
            Self::Rggb => [Red, Green, Green, Blue],
            Self::Grbg => [Green, Red, Blue, Green],
            Self::Gbrg => [Green, Blue, Red, Green],
            Self::Bggr => [Blue, Green, Green, Red],
            Self::Mono => [Green; 4],
        }
    }

    /// The tile of a crop or read-out whose first pixel is (x, y), in whichever direction it goes on.
    pub fn at(self, x: u32, y: u32) -> Self {
        (self.red()).map_or(self, |red| Self::ALL[red ^ (x % 2 + y % 2 * 2) as usize])
    }

    /// Puts values for red, green on red rows, green on blue rows and blue into tile order.
    pub fn arrange<T: Copy>(self, r_gr_gb_b: [T; 4]) -> [T; 4] {
        std::array::from_fn(|place| r_gr_gb_b[place ^ self.red().unwrap_or_default()])
    }

    /// Takes a name in any case.
    pub fn named(name: &str) -> Option<Self> {
        (Self::ALL.into_iter()).find(|tile| name.eq_ignore_ascii_case(tile.name()))
    }
}

impl fmt::Display for Tile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tile_follows_the_first_pixel() {
        assert_eq!(Tile::Rggb.at(9, 4), Tile::Grbg);
        assert_eq!(Tile::Grbg.at(1, 1), Tile::Gbrg);
        assert_eq!(
            Tile::Gbrg.arrange(["r", "gr", "gb", "b"]),
            ["gb", "b", "r", "gr"]
        );
    }
}
