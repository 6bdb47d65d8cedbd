//! A raw picture as linear colours.

use anyhow::Result;
use bayerd_imaging::{RawView, Tile};

use super::algebra::Place;

/// Noise spreads the level at which pixels clip.
const CLIPPED: f32 = 0.97;

/// One colour for each 2x2 tile of a raw picture, from 0 at black to 1 at white.
#[derive(Clone)]
pub struct Photo {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) colours: Vec<[f32; 3]>,
    pub(super) is_mono: bool,
}

impl Photo {
    /// `black` is in tile order.
    pub fn of_view(view: &RawView<'_>, black: [f64; 4], white: f64) -> Result<Self> {
        let (width, height) = (view.width() as usize, view.height() as usize);
        let mut codes = vec![0; width * height];
        for (y, row) in (0..).zip(codes.chunks_mut(width)) {
            view.read_row(0, y, row)?;
        }
        let code = |x, y| f32::from(codes[y * width + x]);
        let tile = view.format().tile();
        Ok(Self::new([width, height], tile, black, white, code))
    }

    pub(super) fn new(
        size: [usize; 2],
        tile: Tile,
        black: [f64; 4],
        white: f64,
        code: impl Fn(usize, usize) -> f32,
    ) -> Self {
        let [width, height] = size.map(|side| side / 2);
        let colour = |index: usize| {
            let (x, y) = (index % width * 2, index / width * 2);
            let levels = [0, 1, 2, 3].map(|at| {
                (code(x + at % 2, y + at / 2) - black[at] as f32) / (white - black[at]) as f32
            });
            match tile.red() {
                Some(red) => [
                    levels[red],
                    levels[red ^ 1].midpoint(levels[red ^ 2]),
                    levels[red ^ 3],
                ],
                None => [levels.iter().sum::<f32>() / 4.0; 3],
            }
        };
        Self {
            width,
            height,
            colours: (0..width * height).map(colour).collect(),
            is_mono: tile == Tile::Mono,
        }
    }

    pub(super) fn halved(&self) -> Self {
        let (width, height) = (self.width / 2, self.height / 2);
        let colour = |index: usize| {
            let first = index / width * 2 * self.width + index % width * 2;
            let four = [0, 1, self.width, self.width + 1].map(|step| self.colours[first + step]);
            [0, 1, 2].map(|i| four.iter().map(|colour| colour[i]).sum::<f32>() / 4.0)
        };
        Self {
            width,
            height,
            colours: (0..width * height).map(colour).collect(),
            is_mono: self.is_mono,
        }
    }

    /// `None` outside the picture, whose corner is at 0, 0.
    pub(super) fn at(&self, [x, y]: Place) -> Option<[f32; 3]> {
        let inside =
            (0.0..self.width as f64).contains(&x) && (0.0..self.height as f64).contains(&y);
        inside.then(|| self.colours[y as usize * self.width + x as usize])
    }
}

/// The mean of some of a photo's colours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spot {
    pub colour: [f64; 3],
    /// The share of them that is clipped.
    pub clipped: f64,
}

impl FromIterator<[f32; 3]> for Spot {
    fn from_iter<I: IntoIterator<Item = [f32; 3]>>(colours: I) -> Self {
        let (mut sum, mut clipped, mut count) = ([0.0; 3], 0.0, 0.0_f64);
        for colour in colours {
            sum = [0, 1, 2].map(|i| sum[i] + f64::from(colour[i]));
            clipped += f64::from(colour.iter().any(|&level| level >= CLIPPED));
            count += 1.0;
        }
        Self {
            colour: sum.map(|sum| sum / count.max(1.0)),
            clipped: clipped / count.max(1.0),
        }
    }
}
