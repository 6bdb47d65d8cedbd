//! A picture in linear light.

pub(crate) type Rgb = [f32; 3];

pub(super) struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<Rgb>,
}

impl Picture {
    pub fn from_fn(
        width: usize,
        height: usize,
        mut colour: impl FnMut(usize, usize) -> Rgb,
    ) -> Self {
        let pixels = (0..width * height)
            .map(|index| colour(index % width, index / width))
            .collect();
        Self {
            width,
            height,
            pixels,
        }
    }

    /// Interpolates at a point, where pixel centres lie at halves. The edges go on for ever.
    pub fn sample(&self, x: f32, y: f32) -> Rgb {
        let neighbours = |position: f32, size: usize| {
            let position = (position - 0.5).clamp(0.0, (size - 1) as f32);
            let first = position as usize;
            (first, (first + 1).min(size - 1), position - first as f32)
        };
        let (left, right, across) = neighbours(x, self.width);
        let (top, bottom, down) = neighbours(y, self.height);
        let along = |y: usize| {
            mix(
                self.pixels[y * self.width + left],
                self.pixels[y * self.width + right],
                across,
            )
        };
        mix(along(top), along(bottom), down)
    }
}

pub(super) fn mix(from: Rgb, to: Rgb, share: f32) -> Rgb {
    std::array::from_fn(|channel| from[channel] + (to[channel] - from[channel]) * share)
}

pub(super) fn scaled(colour: Rgb, factor: f32) -> Rgb {
    colour.map(|value| value * factor)
}

/// The mean of `colour` over `steps` x `steps` points of a square.
pub(super) fn box_average<const N: usize>(
    (left, top): (f32, f32),
    side: f32,
    steps: usize,
    colour: impl Fn(f32, f32) -> [f32; N],
) -> [f32; N] {
    let offset = |step: usize| (step as f32 + 0.5) * side / steps as f32;
    let mut sum = [0.0; N];
    for down in 0..steps {
        for across in 0..steps {
            let point = colour(left + offset(across), top + offset(down));
            sum = std::array::from_fn(|channel| sum[channel] + point[channel]);
        }
    }
    sum.map(|total| total / (steps * steps) as f32)
}

/// Decodes an sRGB value between 0 and 1.
pub(super) fn srgb_to_linear(value: f32) -> f32 {
    if value <= 0.04045 {
        value / 12.92
    } else {
        ((value + 0.055) / 1.055).powf(2.4)
    }
}
