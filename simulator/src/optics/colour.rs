//! What red, green and blue pixels make of a surface under a lamp.

use std::array::from_fn;

use super::spectra::{CHART_PATCHES, CLEAR_PIXELS, COLOUR_PIXELS, Spectrum, lamp_through_lens};
use crate::LightColour;
use crate::scene::{PATCHES, Rgb, patch_colour};

/// Green's response to white is 1 under every lamp. A monochrome chip has three equal channels.
pub struct Response {
    /// For each channel, the weights of a surface's linear sRGB.
    weights: [Rgb; 3],
    /// For each channel, by how much each patch of the chart differs from what the weights give.
    surplus: [[f32; PATCHES]; 3],
}

impl Response {
    /// Filters that are sRGB's primaries, with unequal sensitivities.
    pub fn ideal(lamp: LightColour, mono: bool) -> Self {
        let (red, blue) = ideal_tint(lamp);
        let primaries = [
            [0.8 * red, 0.0, 0.0],
            [0.0, 1.0, 0.0],
            [0.0, 0.0, 0.7 * blue],
        ];
        let luminance = [[0.2126, 0.7152, 0.0722]; 3];
        Self {
            weights: if mono { luminance } else { primaries },
            surplus: Default::default(),
        }
    }

    /// The chart's patches have measured spectra. Any other surface is known only by its sRGB
    /// colour, and is taken to follow their trend.
    pub fn real(lamp: LightColour, mono: bool, filter_peaks: Option<[f32; 3]>) -> Self {
        let photons = lamp_through_lens(lamp.kelvin);
        let curves = if mono {
            [CLEAR_PIXELS; 3]
        } else {
            COLOUR_PIXELS
        };
        let electrons: [Spectrum; 3] = from_fn(|channel| {
            let curve = curves[channel].map(f32::from);
            let peak = curve.into_iter().fold(0.0, f32::max);
            let peaks = filter_peaks.filter(|_| !mono);
            let scale = peaks.map_or(1.0, |peaks| peaks[channel] / peak);
            from_fn(|band| scale * curve[band] * photons[band])
        });
        let green: f32 = electrons[1].iter().sum();
        let fits = electrons.map(|electrons| {
            let patches = CHART_PATCHES.map(|patch| {
                let bands = patch.into_iter().zip(electrons);
                let sum: f32 = bands.map(|(share, band)| f32::from(share) * band).sum();
                sum / 1000.0 / green
            });
            let weights = fit_weights(&patches, electrons.iter().sum::<f32>() / green);
            let surplus = from_fn(|index| patches[index] - dot(weights, patch_colour(index)));
            (weights, surplus)
        });
        Self {
            weights: fits.map(|(weights, _)| weights),
            surplus: fits.map(|(_, surplus)| surplus),
        }
    }

    pub fn to_surface(&self, colour: Rgb) -> Rgb {
        self.weights.map(|weights| dot(weights, colour).max(0.0))
    }

    /// What a patch of the chart gives beyond [`to_surface`](Self::to_surface) of its colour.
    pub fn surplus(&self, patch: usize) -> Rgb {
        self.surplus.map(|channel| channel[patch])
    }
}

fn dot(a: Rgb, b: Rgb) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The weights that come nearest to `patches` by least squares, of those that add up to `white`.
fn fit_weights(patches: &[f32; PATCHES], white: f32) -> Rgb {
    let [mut rr, mut rb, mut bb, mut ry, mut by] = [0.0; 5];
    for (index, response) in patches.iter().enumerate() {
        let [red, green, blue] = patch_colour(index);
        let (r, b, y) = (red - green, blue - green, response - white * green);
        (rr, rb, bb) = (rr + r * r, rb + r * b, bb + b * b);
        (ry, by) = (ry + r * y, by + b * y);
    }
    let determinant = rr * bb - rb * rb;
    let red = (ry * bb - by * rb) / determinant;
    let blue = (by * rr - ry * rb) / determinant;
    [red, white - red - blue, blue]
}

/// Red and blue, relative to green. The named lamps have fixed tints, and the others lie in line
/// with them, in stops against reciprocal kelvins.
fn ideal_tint(lamp: LightColour) -> (f32, f32) {
    let (named, red, blue) = if lamp.kelvin < LightColour::NEUTRAL.kelvin {
        (LightColour::WARM, 1.5f32, 0.55f32)
    } else {
        (LightColour::COOL, 0.8, 1.35)
    };
    let from_neutral = |lamp: LightColour| 1.0 / lamp.kelvin - 1.0 / LightColour::NEUTRAL.kelvin;
    let share = from_neutral(lamp) / from_neutral(named);
    (red.powf(share), blue.powf(share))
}
