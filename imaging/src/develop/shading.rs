//! Lens shading: gains that vary over the frame.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::aligned::Aligned;
use crate::simd::{Block, LANES, STEP};
use crate::{Size, Tile};

/// A grid of gains, evenly spaced from a frame's first pixel to its last, and bilinear between.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Shading {
    pub columns: usize,
    pub rows: usize,
    /// Red, green and blue, row by row. Mono uses green's.
    pub gains: Vec<[f32; 3]>,
}

/// The node at or before `place`, which runs from 0 to 1, and the share of the next.
fn between(place: f32, nodes: usize) -> (usize, f32) {
    let place = place.clamp(0.0, 1.0) * (nodes - 1) as f32;
    let node = (place as usize).min(nodes - 2);
    (node, place - node as f32)
}

impl Shading {
    pub const NODES: RangeInclusive<usize> = 2..=65;
    pub const GAINS: RangeInclusive<f32> = 0.25..=16.0;

    pub(super) fn is_sound(&self) -> bool {
        let mut gains = self.gains.as_flattened().iter();
        Self::NODES.contains(&self.columns)
            && Self::NODES.contains(&self.rows)
            && self.gains.len() == self.columns * self.rows
            && gains.all(|gain| Self::GAINS.contains(gain))
    }

    /// The gains at a place, from 0 to 1 across the frame and down it.
    pub fn at(&self, across: f32, down: f32) -> [f32; 3] {
        let (row, share) = between(down, self.rows);
        [0, 1, 2].map(|colour| {
            let [above, below] = [row, row + 1].map(|row| self.along(row, across, colour));
            above + (below - above) * share
        })
    }

    #[inline]
    fn along(&self, row: usize, across: f32, colour: usize) -> f32 {
        let (column, share) = between(across, self.columns);
        let [left, right] =
            [0, 1].map(|next| self.gains[row * self.columns + column + next][colour]);
        left + (right - left) * share
    }
}

/// A [`Shading`] spread over the columns of one shape of frame. It is kept while both stay.
#[derive(Debug, Default)]
pub(super) struct GainRows {
    pub(super) in_use: bool,
    made_for: Option<(Arc<Shading>, Size, Tile)>,
    /// For each tile position and each row of nodes, its columns' gains as fractions of the peak.
    fractions: [Aligned<Block>; 4],
    blocks: usize,
    /// The least and the greatest gain of each colour.
    ranges: [[f32; 2]; 3],
}

impl GainRows {
    pub(super) fn prepare(&mut self, shading: Option<&Arc<Shading>>, size: Size, tile: Tile) {
        self.in_use = shading.is_some();
        let Some(shading) = shading else {
            return;
        };
        let wanted = Some((shading.clone(), size, tile));
        if self.made_for == wanted {
            return;
        }
        self.made_for = wanted;
        self.ranges = [0, 1, 2].map(|colour| {
            let gains = shading.gains.iter().map(|gains| gains[colour]);
            [
                gains.clone().fold(f32::MAX, f32::min),
                gains.fold(0.0, f32::max),
            ]
        });
        self.blocks = (size.width as usize).div_ceil(STEP);
        let pitch = 1.0 / (size.width - 1) as f32;
        for (at, fractions) in self.fractions.iter_mut().enumerate() {
            let colour = tile.colours()[at] as usize;
            let unit = 32_767.0 / self.ranges[colour][1];
            fractions.resize(shading.rows * self.blocks);
            let rows = fractions.as_flattened_mut().chunks_mut(self.blocks * LANES);
            for (row, fractions) in rows.enumerate() {
                for (x, fraction) in (at as u32 % 2..).step_by(2).zip(fractions) {
                    *fraction = (shading.along(row, x as f32 * pitch, colour) * unit + 0.5) as i16;
                }
            }
        }
    }

    /// The least and the greatest gain of a colour.
    pub(super) fn range(&self, colour: usize) -> [f64; 2] {
        self.ranges[colour].map(|gain| if self.in_use { gain.into() } else { 1.0 })
    }

    /// For the even and the odd columns of row `y`, the rows of nodes above and below it. Also the
    /// share of those below.
    pub(super) fn around(&self, y: usize) -> Option<([[&[Block]; 2]; 2], f32)> {
        let (shading, size, _) = self.made_for.as_ref().filter(|_| self.in_use)?;
        let (row, share) = between(y as f32 / (size.height - 1) as f32, shading.rows);
        let rows = [0, 1].map(|x| {
            let fractions = &self.fractions[2 * (y % 2) + x];
            [row, row + 1].map(|row| &fractions[row * self.blocks..][..self.blocks])
        });
        Some((rows, share))
    }
}
