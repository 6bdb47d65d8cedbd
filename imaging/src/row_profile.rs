//! A picture's brightness from top to bottom, in which flickering light shows as bands.

use crate::RawView;
use crate::simd::{InstructionSet, Simd, Vector, dispatch};

const MOST_BANDS: usize = 128;

/// Reuse it, and it allocates only to grow.
#[derive(Clone, Debug, Default)]
pub struct RowProfile {
    set: InstructionSet,
    /// The mean code of the first two rows of each of up to 128 equal bands.
    pub means: Vec<f32>,
    /// Band `i` starts at row `i * rows_per_band`. Always even.
    pub rows_per_band: u32,
}

impl RowProfile {
    /// Like `default`, but with instructions of the caller's choice.
    pub fn using(set: InstructionSet) -> Self {
        Self {
            set,
            ..Self::default()
        }
    }

    /// The picture is in the `raw` stream format.
    pub fn measure(&mut self, picture: &RawView<'_>) {
        let (set, width) = (self.set, picture.width());
        let pair_bytes = 2 * picture.format().row_bytes(width);
        let pairs = picture.height() as usize / 2;
        let step = pairs.div_ceil(MOST_BANDS);
        let odd_weight = if picture.format().bits() > 8 { 256 } else { 1 };
        self.rows_per_band = 2 * step as u32;
        self.means.clear();
        for pair in picture
            .bytes()
            .chunks_exact(pair_bytes)
            .take(pairs)
            .step_by(step)
        {
            let [even, odd] = dispatch!(set, sum_bytes(pair));
            (self.means).push((even + odd_weight * odd) as f32 / (2 * width) as f32);
        }
    }
}

/// The sums of the even and of the odd bytes.
#[inline(always)]
fn sum_bytes<S: Simd>(simd: S, bytes: &[u8]) -> [u64; 2] {
    let (vectors, rest) = bytes.as_chunks();
    let mut sums = [0; 2];
    // A word holds the sum of 256 bytes.
    for run in vectors.chunks(256) {
        let (mut words, mut odd) = (simd.splat(0), simd.splat(0));
        for vector in run {
            let vector = simd.load_bytes(vector);
            (words, odd) = (words + vector, odd + vector.shift_right(8));
        }
        let even = words - odd.shift_left(8);
        for (sum, lanes) in sums.iter_mut().zip([even.to_block(), odd.to_block()]) {
            *sum += u64::from(
                lanes
                    .iter()
                    .map(|&lane| u32::from(lane as u16))
                    .sum::<u32>(),
            );
        }
    }
    for &[even, odd] in rest.as_chunks().0 {
        sums = [sums[0] + u64::from(even), sums[1] + u64::from(odd)];
    }
    sums
}
