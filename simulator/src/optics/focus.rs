//! A lens that takes time to move, and the blur while it is not focused on the subject.

use std::array::from_fn;

/// The lens covers all but 5% of a move in three of these.
const TIME_CONSTANT_NS: f64 = 10e6;
/// The standard deviation of the blur, in pixels.
const BLUR_PER_DIOPTRE: f32 = 1.5;
const MAX_BLUR: f32 = 24.0;
/// Blur is rounded to this, so that a lens that has all but arrived needs no new picture.
const BLUR_STEP: f32 = 1.0 / 32.0;

/// Distances are in dioptres: 0 is infinity, and 10 is a tenth of a metre.
#[derive(Clone, Copy, Debug, Default)]
pub struct Focus {
    pub subject: f32,
    target: f32,
    /// Where the lens was when it set out, and when that was.
    origin: f32,
    since_ns: u64,
}

impl Focus {
    pub fn move_to(&mut self, now_ns: u64, target: f32) {
        (self.origin, self.since_ns, self.target) = (self.position(now_ns), now_ns, target);
    }

    pub fn position(&self, instant_ns: u64) -> f32 {
        let left = (-(instant_ns.saturating_sub(self.since_ns) as f64) / TIME_CONSTANT_NS).exp();
        self.target + (self.origin - self.target) * left as f32
    }

    pub fn blur(&self, instant_ns: u64) -> f32 {
        let blur = BLUR_PER_DIOPTRE * (self.position(instant_ns) - self.subject).abs();
        (blur.min(MAX_BLUR) / BLUR_STEP).round() * BLUR_STEP
    }
}

/// How far a point spreads either way, in whole pixels.
pub fn reach(blur: f32) -> usize {
    (2.0 * blur).ceil() as usize
}

/// Spreads each pixel with a standard deviation of `blur`. The edges go on for ever.
pub fn defocus<const N: usize>(pixels: &mut Vec<[f32; N]>, width: usize, blur: f32) {
    if blur > 0.0 {
        let height = pixels.len() / width;
        for (width, height) in [(width, height), (height, width)] {
            *pixels = spread_and_transpose(pixels, width, height, blur);
        }
    }
}

/// Averages along each row, over a box whose two end pixels count in part.
fn spread_and_transpose<const N: usize>(
    pixels: &[[f32; N]],
    width: usize,
    height: usize,
    blur: f32,
) -> Vec<[f32; N]> {
    let variance = blur * blur;
    // The widest whole box within that variance, and the weight of the ends that makes up the rest.
    let radius = (((12.0 * variance + 1.0).sqrt() - 1.0) / 2.0).floor();
    let inner = 2.0 * radius + 1.0;
    let ends = inner * (variance - radius * (radius + 1.0) / 3.0)
        / (2.0 * ((radius + 1.0).powi(2) - variance));
    let (radius, scale) = (radius as isize, 1.0 / (inner + 2.0 * ends));
    let mut spread = vec![[0.0; N]; pixels.len()];
    for (y, row) in pixels.chunks_exact(width).enumerate() {
        let at = |x: isize| row[x.clamp(0, width as isize - 1) as usize];
        // A running sum in single precision would keep the trace of a sun for the rest of the row.
        let mut sum: [f64; N] = from_fn(|i| (-radius..=radius).map(|x| f64::from(at(x)[i])).sum());
        for x in 0..width as isize {
            let (before, first, after) = (at(x - radius - 1), at(x - radius), at(x + radius + 1));
            spread[x as usize * height + y] =
                from_fn(|i| (sum[i] as f32 + ends * (before[i] + after[i])) * scale);
            sum = from_fn(|i| sum[i] + f64::from(after[i]) - f64::from(first[i]));
        }
    }
    spread
}
