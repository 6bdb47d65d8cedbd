//! One raw frame made of many: a [`Stack`] for less noise, and a [`Bracket`] for more range.
//!
//! Each takes its frames one at a time, so its memory does not depend on their number.

mod align;
mod bracket;
mod grid;
mod motion;
mod stack;

pub use bracket::{Bracket, Spread};
pub use stack::Stack;

use self::grid::Grid;
use crate::{DevelopParams, Error, Mosaic, Noise, Packing, RawFormat, RawView, Size};

/// Black's code in a merged frame. The room below it keeps the noise of the shadows unbiased.
const BLACK: f32 = 1024.0;
const WHITE: f32 = 65_535.0;

/// A frame as light, from 0 at black to 1 at white.
#[derive(Clone)]
pub struct Linear {
    /// An odd last column or row is repeated to fill its tiles.
    tiles: Grid<[f32; 4]>,
    size: Size,
    format: RawFormat,
    /// Its levels and column offsets are dealt with.
    params: DevelopParams,
}

impl Linear {
    pub fn new(source: &RawView<'_>, params: &DevelopParams) -> Result<Self, Error> {
        params.check()?;
        let (width, height) = (source.width() as usize, source.height() as usize);
        let mut tiles = Grid::of(width.div_ceil(2), height.div_ceil(2), |_, _| [0.0; 4]);
        let mut row = vec![0; width];
        let within = |at: usize, end: usize| if at < end { at } else { at - 2 };
        for y in 0..2 * tiles.height {
            source.read_row(0, within(y, height) as u32, &mut row)?;
            for x in 0..2 * tiles.width {
                let (site, column) = (y % 2 * 2 + x % 2, within(x, width));
                let (black, white) = (params.black[site] as f32, params.white as f32);
                let offset = params.column_offsets.get(column).copied().unwrap_or(0.0);
                tiles[(x / 2, y / 2)][site] = match f32::from(row[column]) {
                    code if code >= white => 1.0,
                    code => (code - black - offset) / (white - black),
                };
            }
        }
        Ok(Self {
            tiles,
            size: source.size(),
            format: source.format(),
            params: params.clone(),
        })
    }

    /// As a mosaic of 16 bits, with the parameters that develop it.
    pub fn quantised(self) -> Result<(Mosaic, DevelopParams), Error> {
        let Size { width, height } = self.size;
        let mut samples = Vec::with_capacity(2 * self.size.pixels() as usize);
        for y in 0..height as usize {
            for x in 0..width as usize {
                let light = self.tiles[(x / 2, y / 2)][y % 2 * 2 + x % 2];
                samples.extend(((BLACK + light * (WHITE - BLACK) + 0.5) as u16).to_le_bytes());
            }
        }
        let format = RawFormat::new(self.format.tile(), 16, Packing::Unpacked)?;
        let params = DevelopParams {
            column_offsets: Vec::new(),
            black: [BLACK.into(); 4],
            white: WHITE.into(),
            ..self.params
        };
        Ok((
            (&RawView::unpadded(&samples, format, width, height)?).into(),
            params,
        ))
    }

    fn check_is_like(&self, first: &Self) -> Result<(), Error> {
        match (self.size, self.format) == (first.size, first.format) {
            true => Ok(()),
            false => Err(Error::Parameter {
                name: "a frame's size or tile",
                rule: "it must not change while frames are merged; leave the window alone, and try again",
            }),
        }
    }

    /// Tells the noise profile that the frame is the mean of so many, times `gain`.
    fn rescale_noise(&mut self, frames: f64, gain: f64) {
        self.params.noise = self.params.noise.map(|noise| Noise {
            shot: (noise.shot * gain / frames).min(1.0),
            read: (noise.read * gain / frames.sqrt()).min(1.0),
        });
    }
}

fn mean(tile: [f32; 4]) -> f32 {
    tile.iter().sum::<f32>() / 4.0
}

fn peak(tile: [f32; 4]) -> f32 {
    tile.into_iter().fold(0.0, f32::max)
}

/// The value that `share` of them lie below; 0 if there are none.
fn quantile(values: impl IntoIterator<Item = f32>, share: f64) -> f32 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => 0.0,
        count => {
            *values
                .select_nth_unstable_by((share * count as f64) as usize, f32::total_cmp)
                .1
        }
    }
}
