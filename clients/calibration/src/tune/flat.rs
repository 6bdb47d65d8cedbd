//! A white sheet, which shows how the lens darkens and tints the picture towards its edges.

use bayerd_imaging::tuning::Table;

use super::algebra::LeastSquares;
use super::photo::{Photo, Spot};
use crate::WrongView;
use crate::picture::mean;

/// The picture is measured in so many blocks, across and down.
const BLOCKS: [usize; 2] = [48, 36];
/// The size of the tables.
pub const NODES: [usize; 2] = [17, 13];
/// A node follows the blocks within this share of the picture, so dust and grain do not show.
const SMOOTHING: f64 = 0.18;
const MOST_CLIPPED: f64 = 0.002;
const DARKEST: f64 = 0.08;
/// No lens loses more than this many times its centre's light. A round image does.
const MOST_LOSS: f64 = 10.0;
/// A sheet is not plain if more than this share of its blocks is further than this from smooth.
const BLEMISHES: (f64, f64) = (0.01, 0.08);
/// One side over the other, above which a sheet is flagged, and refused. Lenses are a little off centre.
const UNEVEN: [f64; 2] = [1.15, 1.7];

/// A view of a sheet that is fit to be measured.
pub struct Flat {
    /// Each block's place, from 0 to 1 each way, and its colour.
    blocks: Vec<((f64, f64), [f64; 3])>,
    /// The gains that make red, green and blue as bright everywhere as in the centre.
    gains: [Table; 3],
    pub(super) centre: [f64; 3],
    pub(super) is_mono: bool,
}

impl Flat {
    pub fn new(photo: &Photo) -> Result<Self, WrongView> {
        let [columns, rows] = [BLOCKS[0].min(photo.width), BLOCKS[1].min(photo.height)];
        let span = |index: usize, count: usize, size: usize| {
            index * size / count..(index + 1) * size / count
        };
        let mut clipped = 0.0;
        let block = |index: usize| {
            let xs = span(index % columns, columns, photo.width);
            let ys = span(index / columns, rows, photo.height);
            let place = (
                (xs.start + xs.end) as f64 / (2 * photo.width) as f64,
                (ys.start + ys.end) as f64 / (2 * photo.height) as f64,
            );
            let colours = ys.flat_map(|y| &photo.colours[y * photo.width..][xs.clone()]);
            let spot: Spot = colours.copied().collect();
            clipped += spot.clipped / (columns * rows) as f64;
            (place, spot.colour.map(|level| level.max(1e-4)))
        };
        let blocks: Vec<_> = (0..columns * rows).map(block).collect();
        if clipped > MOST_CLIPPED {
            return Err(WrongView::SheetClipped);
        }
        let centre = [0, 1, 2].map(|channel| smooth(&blocks, channel, (0.5, 0.5)));
        if centre[1] < DARKEST {
            return Err(WrongView::Dim);
        }
        let table = |channel: usize| {
            Table::from_fn(NODES, |x, y| {
                centre[channel] / smooth(&blocks, channel, (x, y))
            })
            .map_err(|_| WrongView::NotPlain)
        };
        let flat = Self {
            gains: [table(0)?, table(1)?, table(2)?],
            blocks,
            centre,
            is_mono: photo.is_mono,
        };
        let is_blemished = |&(place, colour): &(_, [f64; 3])| {
            let gains = flat.gains_at(place);
            let is_off = |i: usize| (gains[i] * colour[i] / centre[i] - 1.0).abs() > BLEMISHES.1;
            u8::from(gains[1] > MOST_LOSS || (0..3).any(is_off))
        };
        if mean(flat.blocks.iter().map(is_blemished)) > BLEMISHES.0 {
            Err(WrongView::NotPlain)
        } else if flat.lopsidedness() > UNEVEN[1] {
            Err(WrongView::Uneven)
        } else {
            Ok(flat)
        }
    }

    pub(super) fn gains_at(&self, (x, y): (f64, f64)) -> [f64; 3] {
        self.gains.each_ref().map(|table| table.at(x, y))
    }

    /// The brighter of two opposite sides over the darker.
    fn lopsidedness(&self) -> f64 {
        let ratio = |a, b| (self.gains_at(a)[1] / self.gains_at(b)[1]).ln().abs().exp();
        ratio((0.1, 0.5), (0.9, 0.5)).max(ratio((0.5, 0.1), (0.5, 0.9)))
    }

    pub(super) fn flaw(&self) -> Option<String> {
        let ratio = self.lopsidedness();
        (ratio > UNEVEN[0]).then(|| {
            format!(
                "the sheet is {:.0}% brighter on one side; unless the lens is off centre, \
                 it is unevenly lit, so move the lamp away or hold a diffuser against the lens",
                100.0 * (ratio - 1.0)
            )
        })
    }

    /// How far the sheet strays from its centre in brightness and in colour, as shares, once it has
    /// the gains that `shading` gives for each place.
    pub(super) fn errors(&self, shading: impl Fn((f64, f64)) -> [f64; 3]) -> [f64; 2] {
        let middle = shading((0.5, 0.5));
        let stray = |&(place, _): &(_, _)| {
            let (given, needed) = (shading(place), self.gains_at(place));
            let [red, green, blue] = [0, 1, 2].map(|i| given[i] / middle[i] / needed[i]);
            let off = |ratio: f64| (ratio - 1.0).abs();
            [off(green), off(red / green).max(off(blue / green))]
        };
        let worst = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        self.blocks.iter().map(stray).fold([0.0; 2], worst)
    }
}

/// A channel's level at a place, from a parabola through the logarithms of the blocks around it.
fn smooth(blocks: &[((f64, f64), [f64; 3])], channel: usize, (x, y): (f64, f64)) -> f64 {
    let mut problem = LeastSquares::default();
    for ((across, down), colour) in blocks {
        let (u, v) = ((across - x) / SMOOTHING, (down - y) / SMOOTHING);
        let nearness = 1.0 - u * u - v * v;
        if nearness > 0.0 {
            problem.add(
                [1.0, u, v, u * u, u * v, v * v],
                colour[channel].ln(),
                nearness,
            );
        }
    }
    problem.solve().map_or(f64::NAN, |[level, ..]| level.exp())
}
