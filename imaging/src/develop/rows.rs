//! The rows that the pipeline's stages pass to each other.

use std::array::from_fn;
use std::ops::Range;

use crate::aligned::Aligned;
use crate::simd::{Block, LANES, STEP};

/// The furthest that any stage looks to a side.
const REACH: usize = 3;

/// Reflects an index about the first and last of `length`, which keeps its colour.
#[inline(always)]
pub(super) fn mirror(index: isize, length: usize) -> usize {
    let index = index.unsigned_abs();
    index.min(2 * (length - 1) - index)
}

/// What fills rows of red, green and blue, or just the first with grey, for a `y`.
pub(super) type Source<'a> = dyn FnMut(isize, &mut [Row; 3]) + 'a;

/// How far down a stage has got.
#[derive(Debug, Default)]
pub(super) struct Cursor(isize);

impl Cursor {
    /// The rows from `first` to `last`, within `height`, that no earlier call gave.
    pub(super) fn advance(&mut self, [first, last]: [isize; 2], height: usize) -> Range<isize> {
        let start = first.max(self.0);
        self.0 = (last + 1).min(height as isize).max(start);
        start..self.0
    }
}

/// A row of words with its even and odd columns apart, so that a vector holds one colour.
/// Each half has a spare block at either end.
#[derive(Debug, Default)]
pub(super) struct Row {
    words: Aligned<i16>,
    width: usize,
    blocks: usize,
}

impl Row {
    pub(super) fn resize(&mut self, width: usize) {
        self.lay_out(width, width.div_ceil(STEP));
    }

    fn lay_out(&mut self, width: usize, blocks: usize) {
        (self.width, self.blocks) = (width, blocks);
        self.words.resize(2 * (self.blocks + 2) * LANES);
    }

    pub(super) fn get(&self, column: usize) -> i16 {
        self.words[self.index(column as isize)]
    }

    #[inline(always)]
    fn index(&self, column: isize) -> usize {
        let half = (column & 1) as usize * (self.blocks + 2);
        ((half + 1) * LANES).wrapping_add_signed(column >> 1)
    }

    /// Every second column, from `first` on.
    #[inline(always)]
    pub(super) fn columns(&self, first: isize) -> &[Block] {
        &self.words[self.index(first)..].as_chunks().0[..self.blocks]
    }

    /// The columns of `parity`, and then the others.
    #[inline(always)]
    pub(super) fn halves_mut(&mut self, parity: isize) -> [&mut [Block]; 2] {
        let (even, odd) = self.words.as_chunks_mut().0.split_at_mut(self.blocks + 2);
        let (even, odd) = (&mut even[1..=self.blocks], &mut odd[1..=self.blocks]);
        if parity == 0 {
            [even, odd]
        } else {
            [odd, even]
        }
    }

    #[inline(always)]
    pub(super) fn columns_mut(&mut self, parity: isize) -> &mut [Block] {
        let [columns, _] = self.halves_mut(parity);
        columns
    }

    /// Makes the reflection skip a column, so that no pixel finds itself two columns away.
    pub(super) fn step_past_ends(&mut self) {
        let last = self.width as isize - 1;
        for (to, from) in [(-1, 3), (last + 1, last - 3)] {
            let (to, from) = (self.index(to), self.index(from));
            self.words[to] = self.words[from];
        }
    }

    /// Continues the row past both ends with its reflection.
    pub(super) fn mirror_ends(&mut self) {
        let last = self.width as isize - 1;
        for distance in 1..REACH as isize + 1 {
            for (to, from) in [(-distance, distance), (last + distance, last - distance)] {
                let (to, from) = (self.index(to), self.index(from));
                self.words[to] = self.words[from];
            }
        }
    }
}

/// The latest `N` rows of a plane, which continues past its top and bottom with its reflection.
#[derive(Debug)]
pub(super) struct Ring<const N: usize> {
    rows: [Row; N],
    height: usize,
}

impl<const N: usize> Default for Ring<N> {
    fn default() -> Self {
        Self {
            rows: from_fn(|_| Row::default()),
            height: 0,
        }
    }
}

impl<const N: usize> Ring<N> {
    pub(super) fn resize(&mut self, width: usize, height: usize) {
        self.rows.iter_mut().for_each(|row| row.resize(width));
        self.height = height;
    }

    /// With an even number of steps, as two make one step of quads.
    pub(super) fn resize_for_quads(&mut self, width: usize, height: usize) {
        let blocks = 2 * width.div_ceil(2 * STEP);
        (self.rows.iter_mut()).for_each(|row| row.lay_out(width, blocks));
        self.height = height;
    }

    #[inline(always)]
    pub(super) fn row(&self, y: isize) -> &Row {
        &self.rows[mirror(y, self.height) % N]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, y: isize) -> &mut Row {
        &mut self.rows[y as usize % N]
    }

    /// Every second pixel of row `y`, from column `x` on.
    #[inline(always)]
    pub(super) fn at(&self, x: isize, y: isize) -> &[Block] {
        self.row(y).columns(x)
    }

    /// The same for `M` neighbours in a row, centred on `x`.
    #[inline(always)]
    pub(super) fn across<const M: usize>(&self, x: isize, y: isize) -> [&[Block]; M] {
        let row = self.row(y);
        let mut line = [&[][..]; M];
        for (x, columns) in (x - M as isize / 2..).zip(&mut line) {
            *columns = row.columns(x);
        }
        line
    }

    /// The same for `M` neighbours in a column, centred on `y`.
    #[inline(always)]
    pub(super) fn down<const M: usize>(&self, x: isize, y: isize) -> [&[Block]; M] {
        let mut line = [&[][..]; M];
        for (y, columns) in (y - M as isize / 2..).zip(&mut line) {
            *columns = self.at(x, y);
        }
        line
    }
}

/// Where the colours of a mosaic's row are.
#[derive(Clone, Copy)]
pub(super) struct Sites {
    /// The parity of the columns that are red or blue.
    pub(super) colour: isize,
    /// The parity of the green columns.
    pub(super) green: isize,
    has_red: bool,
}

impl Sites {
    /// For row `y` of a tile with red at position `red`.
    pub(super) fn new(red: usize, y: isize) -> Self {
        let has_red = (y & 1) as usize == red / 2;
        let colour = (red % 2) as isize ^ isize::from(!has_red);
        Self {
            colour,
            green: colour ^ 1,
            has_red,
        }
    }

    /// Turns red, green and blue into the row's own colour, green and the other colour, or back.
    #[inline(always)]
    pub(super) fn own_first<T>(self, [red, green, blue]: [T; 3]) -> [T; 3] {
        if self.has_red {
            [red, green, blue]
        } else {
            [blue, green, red]
        }
    }

    /// The own colour, green and the other colour: at the coloured sites, and at the green ones.
    pub(super) fn split(self, rgb: &mut [Row; 3]) -> [[&mut [Block]; 3]; 2] {
        let [own, green, other] = self.own_first(rgb.each_mut());
        let [own, green, other] = [own, green, other].map(|row| row.halves_mut(self.colour));
        let ([a, d], [b, e], [c, f]) = (own, green, other);
        [[a, b, c], [d, e, f]]
    }
}
