//! Defects, denoising and sharpening.

use bayerd_imaging::{Colour, DevelopParams, Noise, Tile};

use super::{Plane, WHITE, colour, mean, scale};
use crate::frames::Frame;

const QUARTER: i32 = 1 << 13;

/// The noise of roots.
pub struct Expected<'a> {
    pub pedestal: i32,
    params: &'a DevelopParams,
    peak: f64,
    deviation: f64,
}

fn tile_mean<T: Into<f64>>([red, green, blue]: [T; 3]) -> f64 {
    (red.into() + 2.0 * green.into() + blue.into()) / 4.0
}

impl<'a> Expected<'a> {
    pub fn new(params: &'a DevelopParams, gains: [f64; 3]) -> Self {
        let Noise { shot, read } = params.noise.unwrap_or_default();
        let (shot, floor) = (tile_mean(gains) * shot, (tile_mean(gains) * read).powi(2));
        let pedestal = (floor / shot.max(1e-9) + 0.375 * shot).min(0.125);
        let nodes = params.shading.iter().flat_map(|shading| &shading.gains);
        let peak = nodes.map(|gains| tile_mean(*gains)).fold(1.0, f64::max);
        Self {
            pedestal: 64 * (pedestal * f64::from(WHITE / 64)).round() as i32,
            params,
            peak,
            deviation: ((shot * 0.05 + floor) / (4.0 * (0.05 + pedestal)) * peak).sqrt(),
        }
    }

    fn at_worst(&self, deviations: f64, white: i32) -> i32 {
        ((deviations * self.deviation).min(1.0) * f64::from(white)).round() as i32
    }

    /// So many deviations in the patch of `picture` that holds a pixel.
    fn at(&self, deviations: f64, picture: &Plane, x: i32, y: i32) -> i32 {
        let across = ((x / 32) as f32 + 0.5) / ((picture.width + 31) / 32) as f32;
        let down = ((32 * y / picture.height) as f32 + 0.5) / 32.0;
        let shading = self.params.shading.as_ref();
        let here = shading.map_or(1.0, |shading| tile_mean(shading.at(across, down)));
        scale(
            ((here / self.peak).sqrt() * 32_767.0) as i32,
            self.at_worst(deviations, WHITE / 4),
        )
    }
}

fn mean_of_four([a, b, c, d]: [i32; 4]) -> i32 {
    mean(mean(a, b), mean(c, d))
}

/// As much of `difference` as `distance` leaves of `threshold`.
fn trusted(difference: i32, distance: i32, threshold: i32) -> i32 {
    let room = (threshold - distance).max(0);
    difference.clamp(-room, room)
}

pub fn mend(frame: &Frame, mosaic: &Plane, noise: &Expected<'_>, white: i32) -> Plane {
    let margin = white / 16 + noise.at_worst(3.0, white);
    mosaic.alike(&|x, y| {
        // Where the reflection would give a pixel itself, it has the one beyond.
        let at = |dx: i32, dy: i32| {
            let column = match x + dx {
                -1 => 3,
                column if column == mosaic.width => column - 4,
                column => column,
            };
            let is_own_row = dy.abs() == 2 && [-1, mosaic.height].contains(&(y + dy));
            mosaic.at(column, if is_own_row { y - dy } else { y + dy })
        };
        let four = |(a, b): (i32, i32), (c, d): (i32, i32)| {
            [(a, b), (-a, -b), (c, d), (-c, -d)].map(|(dx, dy)| at(dx, dy))
        };
        let (mut here, cross) = (mosaic.at(x, y), four((2, 0), (0, 2)));
        let alike = [cross, four((2, 2), (2, -2))];
        let grounds = [four((1, 2), (1, -2)), four((2, 1), (2, -1))].map(mean_of_four);
        let touching = four((1, 0), (0, 1));
        let is_defect = |sign: i32| {
            let lead = alike
                .as_flattened()
                .iter()
                .map(|other| sign * (here - other))
                .min()
                .unwrap();
            lead > margin
                && (0..4).all(|at| sign * (touching[at] - grounds[at / 2]) < scale(lead, 10_923))
        };
        if is_defect(1) || is_defect(-1) {
            let mut sorted = cross;
            sorted.sort_unstable();
            here = mean(sorted[1], sorted[2]);
        }
        if frame.format.tile() == Tile::Mono || colour(frame, x, y) != Colour::Green {
            return here;
        }
        let others = mean_of_four(four((1, 1), (1, -1)));
        let imbalance = others - mean(here, mean_of_four(cross));
        let evened = here + scale(trusted(imbalance, imbalance.abs(), others / 16), 1 << 14);
        evened.clamp(here.min(others), here.max(others))
    })
}

pub fn denoise(rgb: &[Plane; 3], grey: bool, noise: &Expected<'_>, strength: f64) -> [Plane; 3] {
    let [r, g, b] = rgb;
    let threshold = |deviations: f64, x, y| noise.at(strength * deviations, g, x, y);
    let mut luma = g.alike(&|x, y| match grey {
        true => g.at(x, y) / 4,
        false => scale(mean(mean(r.at(x, y), b.at(x, y)), g.at(x, y)), QUARTER),
    });
    let colours = [r, b].map(|plane| g.alike(&|x, y| scale(plane.at(x, y) - g.at(x, y), QUARTER)));
    let halved = [&luma, &colours[0], &colours[1]]
        .map(|plane| g.halved(&|x, y| scale(plane.quad(x, y), QUARTER)));

    let mut coarse = halved.clone();
    for (reach, of_luma, of_colour) in [(1, 2.5, 5.5), (2, 1.0, 4.0), (4, 0.5, 3.0)] {
        for (dx, dy) in [(0, reach), (reach, 0)] {
            coarse = [0, 1, 2].map(|channel| {
                g.halved(&|x, y| {
                    let pulls = [-1, 1].map(|side| {
                        let way = |plane: &Plane| {
                            plane.nearest(x + side * dx, y + side * dy) - plane.at(x, y)
                        };
                        let ways = coarse.each_ref().map(way);
                        let (distance, deviations) = match channel {
                            0 => (ways[0].abs(), of_luma),
                            _ => (ways[0].abs() / 2 + ways[1].abs() + ways[2].abs(), of_colour),
                        };
                        trusted(ways[channel], distance, threshold(deviations, 2 * x, 2 * y))
                    });
                    coarse[channel].at(x, y) + scale(pulls[0] + pulls[1], 9830)
                })
            });
        }
    }
    coarse[0] = g.halved(&|x, y| coarse[0].at(x, y) - halved[0].at(x, y));
    let doubled = coarse.map(|plane| {
        g.alike(&|x, y| {
            let between = |near: i32, far: i32| near + scale(far - near, QUARTER);
            let far = |at: i32| at / 2 + 2 * (at % 2) - 1;
            let row = |y| between(plane.nearest(x / 2, y), plane.nearest(far(x), y));
            between(row(y / 2), row(far(y)))
        })
    });

    for (dx, dy) in [(0, 1), (1, 0)] {
        luma = g.alike(&|x, y| {
            let ways = [-1, 1].map(|side| luma.at(x + side * dx, y + side * dy) - luma.at(x, y));
            let pulls = ways.map(|way| trusted(way, way.abs(), threshold(5.5, x, y)));
            luma.at(x, y) + scale(pulls[0] + pulls[1], 6554)
        })
    }
    [0, 1, 2].map(|channel| {
        g.alike(&|x, y| {
            let [red, blue] = [0, 1].map(|c| {
                let (own, change) = (colours[c].at(x, y), threshold(4.0, x, y));
                doubled[c + 1].at(x, y).clamp(own - change, own + change)
            });
            let green = luma.at(x, y) + doubled[0].at(x, y) - scale(red + blue, QUARTER);
            (4 * (green + [red, 0, blue][channel])).clamp(0, WHITE)
        })
    })
}

pub fn sharpen(rgb: &[Plane; 3], noise: &Expected<'_>, noisiness: f64, amount: f64) -> [Plane; 3] {
    let [r, g, b] = rgb;
    let luma = g.alike(&|x, y| mean(mean(r.at(x, y), b.at(x, y)), g.at(x, y)) / 4);
    let change = g.alike(&|x, y| {
        let around = [(-1, 0), (1, 0), (0, -1), (0, 1)].map(|(dx, dy)| luma.at(x + dx, y + dy));
        let (here, quiet) = (luma.at(x, y), noise.at(noisiness * 2.0, g, x, y) + 32);
        let detail = here - mean_of_four(around);
        let boost = scale(
            4 * (detail - detail.clamp(-quiet, quiet)),
            (amount * 8192.0).round().min(32_767.0) as i32,
        );
        let [least, most] = [i32::min, i32::max].map(|pick| around.into_iter().fold(here, pick));
        4 * ((here + boost).clamp(least, most) - here)
    });
    (rgb.each_ref())
        .map(|plane| g.alike(&|x, y| (plane.at(x, y) + change.at(x, y)).clamp(0, WHITE)))
}
