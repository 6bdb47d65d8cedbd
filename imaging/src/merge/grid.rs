//! Values in rows and columns.

use std::ops::{Index, IndexMut};

#[derive(Clone)]
pub(super) struct Grid<T> {
    pub width: usize,
    pub height: usize,
    pub cells: Vec<T>,
}

impl<T: Copy> Grid<T> {
    pub fn of(width: usize, height: usize, cell: impl Fn(usize, usize) -> T) -> Self {
        let places = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
        let cells = places.map(|(x, y)| cell(x, y)).collect();
        Self {
            width,
            height,
            cells,
        }
    }

    pub fn map<U: Copy>(&self, change: impl Fn(T) -> U) -> Grid<U> {
        Grid::of(self.width, self.height, |x, y| change(self[(x, y)]))
    }

    /// The cell that lies `shift` away from a place, if there is one.
    pub fn shifted(&self, (x, y): (usize, usize), shift: [isize; 2]) -> Option<T> {
        let x = x.checked_add_signed(shift[0]).filter(|&x| x < self.width)?;
        let y = y
            .checked_add_signed(shift[1])
            .filter(|&y| y < self.height)?;
        Some(self[(x, y)])
    }
}

impl Grid<f32> {
    /// The sum of the square around each cell. Beyond the edges there is nothing.
    pub fn sums(&self, reach: isize) -> Self {
        let along = |grid: &Self, [across, down]: [isize; 2]| {
            Self::of(grid.width, grid.height, |x, y| {
                let near = |step| grid.shifted((x, y), [step * across, step * down]);
                (-reach..=reach).filter_map(near).sum()
            })
        };
        along(&along(self, [1, 0]), [0, 1])
    }

    pub fn halved(&self) -> Self {
        Self::of(self.width / 2, self.height / 2, |x, y| {
            super::mean([0, 1, 2, 3].map(|at| self[(2 * x + at % 2, 2 * y + at / 2)]))
        })
    }
}

impl<T> Index<(usize, usize)> for Grid<T> {
    type Output = T;

    fn index(&self, (x, y): (usize, usize)) -> &T {
        &self.cells[y * self.width + x]
    }
}

impl<T> IndexMut<(usize, usize)> for Grid<T> {
    fn index_mut(&mut self, (x, y): (usize, usize)) -> &mut T {
        &mut self.cells[y * self.width + x]
    }
}
