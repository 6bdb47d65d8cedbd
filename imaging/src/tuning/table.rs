//! Gains over the lens's field.

use serde::Deserialize;

use super::mix;
use super::values::require;

const MOST_NODES: usize = 65;

/// Gains by rows, at evenly spaced nodes from one edge of the picture area to the other.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>")]
pub struct Table(pub(super) Vec<Vec<f64>>);

impl TryFrom<Vec<Vec<f64>>> for Table {
    type Error = String;

    fn try_from(rows: Vec<Vec<f64>>) -> Result<Self, String> {
        let (width, height) = (rows.first().map_or(0, Vec::len), rows.len());
        if [width, height]
            .iter()
            .any(|side| !(2..=MOST_NODES).contains(side))
        {
            return Err(format!(
                "a shading table cannot be {width} by {height}; use 2 to {MOST_NODES} gains each way"
            ));
        }
        for (number, row) in (1..).zip(&rows) {
            if row.len() != width {
                return Err(format!(
                    "row {number} of the shading table has {} gains; give it {width}, like the first",
                    row.len()
                ));
            }
            let what = format!("a gain in row {number} of the shading table");
            row.iter()
                .try_for_each(|&gain| require(&what, gain, 0.25..=16.0))?;
        }
        Ok(Self(rows))
    }
}

impl Table {
    /// Asks for the gain at each node's place, from 0 to 1 across and down.
    pub fn from_fn(
        [columns, rows]: [usize; 2],
        gain: impl Fn(f64, f64) -> f64,
    ) -> Result<Self, String> {
        let row = |y| {
            nodes(columns)
                .map(|x| (gain(x, y) * 1e4).round() / 1e4)
                .collect()
        };
        Self::try_from(nodes(rows).map(row).collect::<Vec<_>>())
    }

    /// Columns and rows.
    pub(super) fn size(&self) -> [usize; 2] {
        [self.0[0].len(), self.0.len()]
    }

    /// The gain at a place, from 0 to 1 across and down.
    pub fn at(&self, x: f64, y: f64) -> f64 {
        let [columns, rows] = self.size().map(|nodes| (nodes - 1) as f64);
        bilinear(
            &self.0,
            x.clamp(0.0, 1.0) * columns,
            y.clamp(0.0, 1.0) * rows,
        )
    }
}

/// So many places from 0 to 1.
pub(super) fn nodes(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |node| node as f64 / (count - 1) as f64)
}

/// Takes a column and a row with fractions. Beyond the edges, the slopes go on.
pub(super) fn bilinear(rows: &[impl AsRef<[f64]>], column: f64, row: f64) -> f64 {
    let split = |at: f64, count: usize| {
        let index = (at as usize).min(count - 2);
        (index, at - index as f64)
    };
    let (y, down) = split(row, rows.len());
    let (x, across) = split(column, rows[0].as_ref().len());
    let along = |row: &[f64]| mix(row[x], row[x + 1], across);
    mix(along(rows[y].as_ref()), along(rows[y + 1].as_ref()), down)
}
