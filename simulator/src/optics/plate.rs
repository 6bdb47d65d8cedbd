//! The image on the array: each pixel's signal at the nominal light, exposure and gain.

use std::array::from_fn;
use std::sync::Arc;

use fastrand::Rng;

use super::colour::Response;
use super::focus::{defocus, reach};
use super::shading::Shading;
use crate::array::Array;
use crate::noise::FixedPattern;
use crate::scene::{NOMINAL_MEAN, Projection, Rgb, Sprite};
use crate::{Figures, Filter, FilterPattern, LightColour, Optics, Options, Scene, View};

/// It is worked out again only when the view, the lamp or the blur changes. Values are in full
/// scales.
pub struct Plate {
    array: Array,
    scene: Scene,
    optics: Optics,
    filter_peaks: Option<[f32; 3]>,
    sensitivity: Sensitivity,
    made_for: Option<(View, LightColour, f32)>,
    projection: Arc<Projection>,
    mosaic: Vec<f32>,
    /// The channels' signals, and coverage.
    balloon: Option<Sprite>,
}

/// All that makes one pixel answer differently from another of its colour.
struct Sensitivity {
    shading: Shading,
    by_site: [f32; 4],
    pattern: FixedPattern,
    pattern_rms: f32,
}

impl Sensitivity {
    fn at(&self, x: u32, y: u32, channel: usize) -> f32 {
        let own = 1.0 + self.pattern_rms * self.pattern.row(y)[x as usize];
        own * self.by_site[(y % 2 * 2 + x % 2) as usize] * self.shading.at(x, y, channel)
    }
}

impl Plate {
    pub fn new(
        array: Array,
        scene: Scene,
        figures: &Figures,
        options: &Options,
        rng: &mut Rng,
    ) -> Self {
        Self {
            array,
            projection: scene.project(&array),
            scene,
            optics: options.optics,
            filter_peaks: figures.filter_peaks,
            sensitivity: Sensitivity {
                shading: match options.optics {
                    Optics::Real => Shading::over(array.picture),
                    Optics::Ideal => Shading::NONE,
                },
                by_site: options.deviations.site_sensitivity,
                pattern: FixedPattern::new(array.height, rng),
                pattern_rms: options.noise * figures.response_pattern,
            },
            made_for: None,
            mosaic: vec![0.0; (array.width * array.height) as usize],
            balloon: None,
        }
    }

    pub fn show(&mut self, view: View, lamp: LightColour, blur: f32) {
        if view == View::Covered || self.made_for.replace((view, lamp, blur)) == self.made_for {
            return;
        }
        let Array {
            width, lit, tile, ..
        } = self.array;
        let response = match self.optics {
            Optics::Real => Response::real(lamp, tile == FilterPattern::MONO, self.filter_peaks),
            Optics::Ideal => Response::ideal(lamp, tile == FilterPattern::MONO),
        };
        self.projection = self.scene.seen_as(view).project(&self.array);
        let mut signals = signals(&self.projection, &response);
        // A red wall is as dark in green as it is. All else has the nominal brightness.
        let scale = match view {
            View::Red => 1.0,
            _ => nominal_scale(&self.greens(&signals)),
        };
        defocus(&mut signals, width as usize, blur);
        for y in lit.y..lit.y + lit.height {
            let channels = [0, 1].map(|x| channel(tile.at(x, y)));
            for x in lit.x..lit.x + lit.width {
                let (index, channel) = ((y * width + x) as usize, channels[x as usize % 2]);
                let signal = signals[index][channel].max(0.0);
                self.mosaic[index] = scale * signal * self.sensitivity.at(x, y, channel);
            }
        }
        self.balloon = self.projection.balloon(reach(blur)).map(|mut balloon| {
            for [colour @ .., _] in &mut balloon.pixels {
                *colour = response.to_surface(*colour).map(|signal| signal * scale);
            }
            defocus(&mut balloon.pixels, balloon.width, blur);
            balloon
        });
    }

    /// The green or clear pixels of every third row of the picture area.
    fn greens(&self, signals: &[Rgb]) -> Vec<f32> {
        let Array {
            width,
            picture,
            tile,
            ..
        } = self.array;
        let rows = (picture.y..picture.y + picture.height).filter(|y| y % 3 == 0);
        rows.flat_map(|y| (picture.x..picture.x + picture.width).map(move |x| (x, y)))
            .filter(|&(x, y)| channel(tile.at(x, y)) == 1)
            .map(|(x, y)| {
                signals[(y * width + x) as usize][1] * self.sensitivity.shading.at(x, y, 1)
            })
            .collect()
    }

    /// Copies a lit row of the array as it looks at an instant, or at rest.
    pub fn row(&self, y: u32, instant_ns: Option<u64>, signal: &mut [f32]) {
        signal.copy_from_slice(&self.mosaic[y as usize * signal.len()..][..signal.len()]);
        let Some(balloon) = &self.balloon else { return };
        let (left, top) = self.projection.balloon_corner(instant_ns);
        let mut lines = balloon.pixels.chunks(balloon.width);
        let line = (y + balloon.margin).checked_sub(top);
        let Some(line) = line.and_then(|line| lines.nth(line as usize)) else {
            return;
        };
        for (x, point) in (left.saturating_sub(balloon.margin)..).zip(line) {
            if point[3] > 0.0 && self.array.lit.has_column(x) {
                let channel = channel(self.array.tile.at(x, y));
                let own = point[channel] * self.sensitivity.at(x, y, channel);
                signal[x as usize] = signal[x as usize] * (1.0 - point[3]) + own;
            }
        }
    }
}

fn channel(filter: Filter) -> usize {
    match filter {
        Filter::Red => 0,
        Filter::Green | Filter::Clear => 1,
        Filter::Blue => 2,
    }
}

/// What a pixel of each colour would get at each address, behind a perfect lens.
fn signals(projection: &Projection, response: &Response) -> Vec<Rgb> {
    let colours = projection.colours.iter();
    let mut signals: Vec<Rgb> = colours.map(|&colour| response.to_surface(colour)).collect();
    projection.for_each_patch_pixel(|patch, index, coverage| {
        let (signal, surplus) = (signals[index], response.surplus(patch));
        signals[index] = from_fn(|channel| signal[channel] + coverage * surplus[channel]);
    });
    signals
}

/// The factor that brings the mean to [`NOMINAL_MEAN`] after clipping, so that a sun in the
/// picture does not leave the rest in the dark.
fn nominal_scale(values: &[f32]) -> f32 {
    const MAX_ROUNDS: usize = 40;
    const MAX_SCALE: f32 = 1e12;
    let mut scale = 1.0;
    for _ in 0..MAX_ROUNDS {
        let sum: f64 = values
            .iter()
            .map(|value| f64::from((value * scale).min(1.0)))
            .sum();
        let correction = NOMINAL_MEAN * (values.len() as f64 / sum) as f32;
        if !correction.is_finite() || (correction - 1.0).abs() < 1e-5 {
            break;
        }
        scale = (scale * correction).min(MAX_SCALE);
    }
    scale
}
