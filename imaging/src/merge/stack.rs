//! The mean of frames that are aligned with the first. What has moved is left out.

use super::{Grid, Linear, align, mean, motion};
use crate::Error;

pub struct Stack {
    /// The mean so far.
    merged: Linear,
    /// How many frames each tile is the mean of.
    counts: Grid<f32>,
}

impl Stack {
    /// Whatever moves stays where it is in this frame.
    pub fn new(first: Linear) -> Self {
        Self {
            counts: first.tiles.map(|_| 1.0),
            merged: first,
        }
    }

    /// `gains` bring each place of the frame's tile to the first frame's exposure.
    pub fn add(&mut self, mut frame: Linear, gains: [f64; 4]) -> Result<(), Error> {
        frame.check_is_like(&self.merged)?;
        for tile in &mut frame.tiles.cells {
            // What is blown stays blown.
            *tile = [0, 1, 2, 3].map(|site| match tile[site] {
                1.0.. => 1.0,
                light => (light * gains[site] as f32).min(1.0),
            });
        }
        let merged = &mut self.merged.tiles;
        let shift = align::shift(&merged.map(mean), &frame.tiles.map(mean));
        let aligned = Grid::of(merged.width, merged.height, |x, y| {
            frame.tiles.shifted((x, y), shift)
        });
        let still = motion::still_places(
            (merged, &self.counts),
            &aligned,
            1.0 / frame.params.white as f32,
        );
        let news = aligned.cells.into_iter().zip(still.cells);
        for ((old, count), news) in merged
            .cells
            .iter_mut()
            .zip(&mut self.counts.cells)
            .zip(news)
        {
            if let (Some(new), true) = news {
                *count += 1.0;
                *old = [0, 1, 2, 3].map(|site| old[site] + (new[site] - old[site]) / *count);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Linear {
        let usual = super::quantile(self.counts.cells, 0.5);
        self.merged.rescale_noise(usual.into(), 1.0);
        self.merged
    }
}
