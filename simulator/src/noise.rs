//! Random values of unit variance, a row at a time.

use std::sync::LazyLock;

use fastrand::Rng;

use crate::render::MAX_WIDTH;

/// Each row takes its values from a random place in this table.
static NORMAL: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(0);
    let mut table = Vec::new();
    for _ in 0..1 << 14 {
        let radius = (-2.0 * (1.0 - rng.f32()).ln()).sqrt();
        let value = radius * (std::f32::consts::TAU * rng.f32()).cos();
        // In opposite pairs, so that the mean is exactly zero.
        table.extend([value, -value]);
    }
    rng.shuffle(&mut table);
    // Repeating the start lets a row begin anywhere, so that every value is equally likely.
    table.extend_from_within(..MAX_WIDTH);
    table
});

/// Normal values for the widest row.
pub(crate) fn normal_row(rng: &mut Rng) -> &'static [f32] {
    &NORMAL[rng.usize(..NORMAL.len() - MAX_WIDTH)..][..MAX_WIDTH]
}

/// A normal value for each pixel of an array, which never changes.
pub(crate) struct FixedPattern(Vec<&'static [f32]>);

impl FixedPattern {
    pub fn new(rows: u32, rng: &mut Rng) -> Self {
        Self((0..rows).map(|_| normal_row(rng)).collect())
    }

    /// By column address. It is empty off the array.
    pub fn row(&self, y: u32) -> &'static [f32] {
        self.0.get(y as usize).copied().unwrap_or_default()
    }
}
