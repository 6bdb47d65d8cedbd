//! A sparse, fixed grid of pixels, so that the loops can follow each place from frame to frame.

use std::sync::Arc;

use bayerd_imaging::{Colour, RawView, Rect, Shading, Size, Tile};

const GRID: (u32, u32) = (64, 48);
/// Column offsets and noise spread the code at which pixels clip, so the top 3% count as clipped.
pub(crate) const CLIPPED: f32 = 0.97;
/// The tiles of an even patch differ by less than this share.
const EVEN: f32 = 0.1;

/// The codes between which a frame's signal lies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Levels {
    /// In tile order.
    pub black: [f64; 4],
    pub white: f64,
}

/// The levels that a tenth, a half and all but a fiftieth of the pixels stay under.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub top: f64,
}

impl Spread {
    pub(crate) fn over(self, gain: f64) -> Self {
        let [low, median, top] = [self.low, self.median, self.top].map(|level| level / gain);
        Self { low, median, top }
    }
}

/// Four rows of four codes: two tiles each way.
type Patch = [[u16; 4]; 4];

/// A patch in which nothing has clipped.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Swatch {
    /// Its mean red, green and blue, as fractions of full scale.
    pub levels: [f32; 3],
    /// False on an edge or in noise, where colours are false.
    pub is_even: bool,
}

/// Evenly spread patches of one area of a picture, row by row.
#[derive(Debug, Clone)]
pub struct Samples {
    pub(crate) area: Rect,
    pub(crate) columns: usize,
    tile: Tile,
    patches: Vec<Patch>,
    /// Each patch's gains against the lens's shading.
    gains: Vec<[f32; 3]>,
    /// What they were worked out for: the picture, the area and the shading.
    shaded: Option<(Size, Rect, Option<Arc<Shading>>)>,
}

impl Default for Samples {
    fn default() -> Self {
        Self {
            area: Rect::default(),
            columns: 1,
            tile: Tile::Mono,
            patches: Vec::new(),
            gains: Vec::new(),
            shaded: None,
        }
    }
}

impl Samples {
    /// Samples `area`, or the patches nearest to it if it leaves the picture.
    /// The picture is in the `raw` stream format. The colours will have `shading` evened out.
    pub fn gather(&mut self, picture: &RawView<'_>, area: Rect, shading: Option<&Arc<Shading>>) {
        let places = |start: u32, size: u32, whole: u32, most: u32| {
            let (first, tiles) = (start / 2, (size / 2).max(1));
            let count = tiles.min(most);
            let place =
                move |i: u32| (first + (2 * i + 1) * tiles / (2 * count)).min(whole / 2 - 2);
            (0..count).map(move |i| 2 * place(i) as usize)
        };
        let columns: Vec<usize> = places(area.x, area.width, picture.width(), GRID.0).collect();
        let (bytes, width) = (picture.bytes(), picture.width() as usize);
        let narrow = picture.format().bits() == 8;
        let codes = |at: usize| -> [u16; 4] {
            if narrow {
                let bytes = &bytes[at..at + 4];
                std::array::from_fn(|i| bytes[i].into())
            } else {
                let bytes = &bytes[2 * at..2 * at + 8];
                std::array::from_fn(|i| u16::from_le_bytes([bytes[2 * i], bytes[2 * i + 1]]))
            }
        };
        (self.area, self.columns, self.tile) = (area, columns.len(), picture.format().tile());
        self.patches.clear();
        let rows = || places(area.y, area.height, picture.height(), GRID.1);
        for y in rows() {
            let patch = |x| std::array::from_fn(|row| codes((y + row) * width + x));
            self.patches.extend(columns.iter().map(patch));
        }

        let shaded = Some((picture.size(), area, shading.cloned()));
        if self.shaded != shaded {
            let share = |at: usize, whole: u32| (at as f32 + 1.5) / (whole - 1) as f32;
            let gains = |x, y| {
                let (x, y) = (share(x, picture.width()), share(y, picture.height()));
                shading.map_or([1.0; 3], |shading| shading.at(x, y))
            };
            let all = rows().flat_map(|y| columns.iter().map(move |&x| gains(x, y)));
            (self.gains, self.shaded) = (all.collect(), shaded);
        }
    }

    /// Of one green, as the chip sent it, in fractions of full scale.
    pub fn spread(&self, levels: &Levels) -> Spread {
        let place = self.tile.red().map_or(0, |red| red ^ 1);
        let some = self.patches.iter().step_by(5);
        let mut codes: Vec<u16> = some.map(|patch| patch[place / 2][place % 2]).collect();
        let black = levels.black[place];
        let [low, median, top] = [10, 50, 98].map(|percent| {
            let rank = codes.len() * percent / 100;
            let code = *codes.select_nth_unstable(rank).1;
            (f64::from(code) - black) / (levels.white - black).max(1.0)
        });
        Spread { low, median, top }
    }

    /// The colour of each patch's first tile, in fractions of full scale. A mono tile is all green.
    /// A wider mean would hide that some of it has clipped.
    pub(crate) fn spots(&self, levels: &Levels) -> impl Iterator<Item = [f32; 3]> {
        let to_rgb = self.converter(levels);
        let first_tile = |patch: &Patch| [patch[0][0], patch[0][1], patch[1][0], patch[1][1]];
        // Only what the sensor has clipped may look so.
        let corrected = |level: f32, gain: f32| match level {
            CLIPPED.. => level,
            _ => (level * gain).min(CLIPPED.next_down()),
        };
        self.patches
            .iter()
            .zip(&self.gains)
            .map(move |(patch, gains)| {
                let rgb = to_rgb(first_tile(patch).map(f32::from));
                [0, 1, 2].map(|i| corrected(rgb[i], gains[i]))
            })
    }

    pub(crate) fn swatches(&self, levels: &Levels) -> impl Iterator<Item = Swatch> {
        let to_rgb = self.converter(levels);
        let clipped = (levels.white * f64::from(CLIPPED)) as u16;
        let swatch = move |(patch, gains): (&Patch, &[f32; 3])| {
            let tiles = [(0, 0), (0, 2), (2, 0), (2, 2)]
                .map(|(y, x)| to_rgb([0, 1, 2, 3].map(|at| patch[y + at / 2][x + at % 2].into())));
            let mean = [0, 1, 2].map(|i| tiles.iter().map(|rgb| rgb[i]).sum::<f32>() / 4.0);
            let [a, b, c, d] = tiles.map(|rgb| rgb[1]);
            Swatch {
                levels: [0, 1, 2].map(|i| mean[i] * gains[i]),
                is_even: a.max(b).max(c).max(d) - a.min(b).min(c).min(d) < EVEN * mean[1],
            }
        };
        (self.patches.iter().zip(&self.gains))
            .filter(move |(patch, _)| patch.as_flattened().iter().all(|&code| code < clipped))
            .map(swatch)
    }

    /// Squares of four samples from one green place of the tile, as the sensor gave them. None of them
    /// is clipped, at either end.
    pub(crate) fn green_squares(&self, levels: &Levels) -> impl Iterator<Item = [f32; 4]> {
        let places = self.tile.red().map_or([0, 3], |red| [red ^ 1, red ^ 2]);
        let (black, white) = (levels.black.map(|black| black as f32), levels.white as f32);
        let square = move |patch: &Patch, place: usize| {
            let (y, x) = (place / 2, place % 2);
            let codes = [0, 1, 2, 3].map(|at| f32::from(patch[y + at / 2 * 2][x + at % 2 * 2]));
            let range = (white - black[place]).max(1.0);
            (codes
                .iter()
                .all(|code| (1.0..CLIPPED * white).contains(code)))
            .then(|| codes.map(|code| (code - black[place]) / range))
        };
        (self.patches.iter())
            .flat_map(move |patch| places.map(|place| square(patch, place)))
            .flatten()
    }

    /// From a tile's codes to red, green and blue as fractions of full scale.
    fn converter(&self, levels: &Levels) -> impl Fn([f32; 4]) -> [f32; 3] + use<> {
        let colours = self.tile.colours();
        let black = levels.black.map(|black| black as f32);
        // One range for all channels, so that unequal black levels do not tint.
        let range = (levels.white as f32 - black.iter().sum::<f32>() / 4.0).max(1.0);
        let shares = [Colour::Red, Colour::Green, Colour::Blue].map(|colour| {
            let count = colours.iter().filter(|&&other| other == colour).count();
            colours.map(|other| {
                if other == colour {
                    1.0 / (count as f32 * range)
                } else {
                    0.0
                }
            })
        });
        move |codes| {
            shares.map(|shares| {
                (0..4)
                    .map(|place| (codes[place] - black[place]) * shares[place])
                    .sum()
            })
        }
    }
}
