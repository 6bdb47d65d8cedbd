//! The rows of a picture at half its size, which the denoiser filters.

use crate::aligned::Aligned;
use crate::simd::{Block, LANES};

/// A row of words in their order, with a spare block at either end.
#[derive(Debug, Default)]
pub(super) struct Line {
    words: Aligned<i16>,
    width: usize,
}

impl Line {
    pub(super) fn resize(&mut self, width: usize) {
        self.width = width;
        self.words.resize(width.next_multiple_of(LANES) + 2 * LANES);
    }

    /// The row from column `first` on.
    #[inline]
    pub(super) fn columns(&self, first: isize) -> &[Block] {
        let words = &self.words[LANES.wrapping_add_signed(first)..];
        &words.as_chunks().0[..self.width.div_ceil(LANES)]
    }

    #[inline]
    pub(super) fn columns_mut(&mut self) -> &mut [Block] {
        &mut self.words.as_chunks_mut().0[1..=self.width.div_ceil(LANES)]
    }

    /// Continues the row past both ends with its first and last pixels.
    pub(super) fn repeat_ends(&mut self) {
        let (words, end) = (&mut *self.words, LANES + self.width);
        let (first, last) = (words[LANES], words[end - 1]);
        words[..LANES].fill(first);
        words[end..][..LANES].fill(last);
    }
}

/// The latest rows of three channels, which continue past the top and bottom with the nearest row.
#[derive(Debug, Default)]
pub(super) struct Lines {
    rows: Vec<[Line; 3]>,
    height: isize,
}

impl Lines {
    pub(super) fn resize(&mut self, depth: usize, width: usize, height: usize) {
        self.rows.resize_with(depth, Default::default);
        (self.rows.iter_mut().flatten()).for_each(|line| line.resize(width));
        self.height = height as isize;
    }

    pub(super) fn row(&self, y: isize) -> &[Line; 3] {
        &self.rows[y.clamp(0, self.height - 1) as usize % self.rows.len()]
    }

    pub(super) fn row_mut(&mut self, y: isize) -> &mut [Line; 3] {
        let depth = self.rows.len();
        &mut self.rows[y as usize % depth]
    }
}
