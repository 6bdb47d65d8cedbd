//! The CCD's geometry.

use super::source::{self, Fault, Name, require, within};
use super::timing::{FIRST_PIXEL, MOST_LINES};
use crate::{Rect, Tile};

const TILES: [(&str, Tile); 5] = [
    ("rggb", Tile::Rggb),
    ("grbg", Tile::Grbg),
    ("gbrg", Tile::Gbrg),
    ("bggr", Tile::Bggr),
    ("mono", Tile::Mono),
];
const MOST_BLACK_AREAS: usize = 8;

/// Every pixel that is sent out, the optical black included.
#[derive(Debug, Clone)]
pub struct Sensor {
    pub columns: u32,
    pub rows: u32,
    /// At column 0, row 0.
    pub tile: Tile,
    pub picture: Rect,
    pub optical_black: Vec<Rect>,
}

impl Sensor {
    pub(super) fn resolve(source: &source::Sensor, line_pixels: u32) -> Result<Self, Fault> {
        let columns = within(
            &source.columns,
            2..=line_pixels - FIRST_PIXEL - 1,
            "`columns`, which must fit in a line,",
        )?;
        let rows = within(&source.rows, 2..=MOST_LINES, "`rows`")?;
        let area = |key: &str, text: &Name| {
            let window = crate::parse_window(key, text.get_ref())
                .map_err(|refusal| Fault::at(text.span(), refusal))?;
            let fits = crate::check_window(window, (1, 1), (columns, rows)).is_ok();
            require!(
                fits,
                text.span(),
                "`{key}` cannot be {window}; use an area within {columns}x{rows}+0+0"
            );
            Ok(window)
        };

        let picture = area("picture", &source.picture)?;
        let is_even = picture.width.is_multiple_of(2) && picture.height.is_multiple_of(2);
        require!(
            is_even,
            source.picture.span(),
            "`picture` cannot be {picture}; use an even width and height"
        );
        let mut optical_black = Vec::new();
        for text in &source.optical_black {
            let black = area("optical_black", text)?;
            require!(
                !overlap(black, picture),
                text.span(),
                "the optical black {black} overlaps the picture {picture}; move one"
            );
            require!(
                optical_black.len() < MOST_BLACK_AREAS,
                text.span(),
                "`optical_black` has too many areas; use at most {MOST_BLACK_AREAS}"
            );
            optical_black.push(black);
        }
        let tile = TILES
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(source.tile.get_ref().trim()));
        let (_, tile) = *tile
            .ok_or_else(|| Fault::unknown("tile", &source.tile, TILES.map(|(name, _)| name)))?;
        Ok(Self {
            columns,
            rows,
            tile,
            picture,
            optical_black,
        })
    }
}

fn overlap(a: Rect, b: Rect) -> bool {
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height
}
