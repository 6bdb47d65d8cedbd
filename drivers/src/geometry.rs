//! Where the pixels are, and which colour each one sees.

use crate::{Choice, Key, Rect, Refusal, Size, Tile, Values};

/// Refuses a window that is smaller than `least` or leaves an area of size `most`.
pub fn check_window(window: Rect, least: (u32, u32), most: (u32, u32)) -> Result<(), Refusal> {
    let (least, most) = (Size::new(least.0, least.1), Size::new(most.0, most.1));
    if Rect::from(least).lies_within(window.size()) && window.lies_within(most) {
        return Ok(());
    }
    let remedy = format!("use at least {least}, within {most}+0+0");
    Err(Refusal::invalid("window", window, remedy))
}

/// Reads the value of the control or key `name`.
pub fn parse_window(name: &str, text: &str) -> Result<Rect, Refusal> {
    (text.parse()).map_err(|remedy: &str| Refusal::invalid(name, text, remedy))
}

/// The board key for a colour chip whose datasheet leaves the tile open.
pub(crate) const TILE: Key<Choice<Tile>> = Key::choice(
    "tile",
    &[
        ("rggb", Tile::Rggb),
        ("grbg", Tile::Grbg),
        ("gbrg", Tile::Gbrg),
        ("bggr", Tile::Bggr),
    ],
    "rggb",
    "The colours at row 0, column 0 of the array.",
);

/// A board without [`TILE`] is monochrome.
pub(crate) fn board_tile(keys: &Values) -> Tile {
    keys.given(TILE).unwrap_or(Tile::Mono)
}

/// What the chip sends to the bridge. The bridge must be set up anew whenever this changes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    /// Of a whole frame, dark pixels included.
    pub width: u32,
    pub height: u32,
    pub bits: u8,
    /// At the frame's first pixel, which need not be the picture's.
    pub tile: Tile,
    /// The part of the frame that clients get.
    pub picture: Rect,
    /// Parts of the frame that see no light.
    pub dark: Vec<Rect>,
    /// Empty if a frame comes in one piece. Otherwise the bridge sees each field as a frame of
    /// `height / fields.len()` rows, and these are the frame rows that they start at, in read-out order.
    pub fields: Vec<u32>,
}

impl Layout {
    /// A frame that is all picture.
    pub fn plain(width: u32, height: u32, bits: u8, tile: Tile) -> Self {
        Self {
            width,
            height,
            bits,
            tile,
            picture: Rect::new(0, 0, width, height),
            dark: Vec::new(),
            fields: Vec::new(),
        }
    }

    pub fn picture_tile(&self) -> Tile {
        self.tile.at(self.picture.x, self.picture.y)
    }
}
