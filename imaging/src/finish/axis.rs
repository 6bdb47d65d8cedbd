//! Which pixels of a line make each pixel of the scaled line.

/// The weights of a pixel add up to two to this power, so that each fits a signed byte.
pub(super) const UNIT_BITS: u8 = 6;

/// The blur of halving with weights of 1 and 1, and of 1, 3, 3 and 1: six times their variance.
const HALVING_BLURS: [f64; 2] = [0.375, 1.125];

/// A stretch of a line of pixels, and the pixels that it becomes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Axis {
    /// The first pixel that the stretch touches, and how many it does.
    pub(super) first: usize,
    pub(super) touched: usize,
    /// How far into that pixel it begins.
    inset: f64,
    /// Source pixels for each of the output's.
    pub(super) ratio: f64,
    pub(super) outputs: usize,
    /// How much the pixels are blurred already, as the square of a triangle's radius.
    blur: f64,
    reversed: bool,
}

impl Axis {
    /// For `length` samples from `start` on, in a line whose pixels have so many `samples` each.
    pub(super) fn new(start: u32, length: u32, samples: u32, outputs: u32, reversed: bool) -> Self {
        let first = start / samples;
        Self {
            first: first as usize,
            touched: ((start + length).div_ceil(samples) - first) as usize,
            inset: f64::from(start % samples) / f64::from(samples),
            ratio: f64::from(length) / f64::from(samples) / f64::from(outputs),
            outputs: outputs as usize,
            blur: if samples > 1 { HALVING_BLURS[0] } else { 0.0 },
            reversed,
        }
    }

    /// The same stretch, once each two of the touched pixels have become one.
    pub(super) fn halved(self) -> Self {
        Self {
            touched: self.touched.div_ceil(2),
            inset: self.inset / 2.0,
            ratio: self.ratio / 2.0,
            blur: self.blur / 4.0 + HALVING_BLURS[1],
            ..self
        }
    }

    pub(super) fn changes_nothing(&self) -> bool {
        self.ratio == 1.0 && self.inset == 0.0 && !self.reversed
    }

    /// The neighbouring pixels of `output`, counted from the first touched, with their weights.
    ///
    /// The filter is a triangle as wide as two output pixels, or two source pixels if that is more.
    /// It is narrower by the blur that the pixels have.
    pub(super) fn taps(&self, output: usize) -> impl Iterator<Item = (usize, u8)> {
        let place = match self.reversed {
            true => self.outputs - 1 - output,
            false => output,
        };
        let centre = self.inset + (place as f64 + 0.5) * self.ratio - 0.5;
        let radius = (self.ratio * self.ratio - self.blur).max(1.0).sqrt();
        let first = (centre - radius + 1.0) as usize;
        let pixels = first..self.touched.min((centre + radius + (1.0 - 1e-6)) as usize);
        let height = move |pixel: usize| radius - (pixel as f64 - centre).abs();
        let unit = f64::from(1 << UNIT_BITS) / pixels.clone().map(height).sum::<f64>();
        // Rounding the running sum keeps the total exact.
        let (mut sum, mut given) = (0.5, 0);
        pixels.map(move |pixel| {
            sum += height(pixel) * unit;
            let weight = sum as u8 - given;
            given += weight;
            (pixel, weight)
        })
    }
}
