//! A scene, laid over the addresses of one kind of pixel array.

use super::chart::{self, Card, PATCHES};
use super::landscape::{self, BALLOON_SIZE};
use super::picture::{Picture, Rgb, box_average};
use crate::Patch;
use crate::array::Array;

/// Centres a picture on an array's picture area, at the least size that covers it.
pub(super) struct Fit {
    /// Scene pixels per array pixel.
    pub pitch: f32,
    /// Where in the scene address (0, 0) begins.
    origin: (f32, f32),
}

impl Fit {
    fn new(picture: &Picture, array: &Array) -> Self {
        let area = array.picture;
        let (width, height) = (picture.width as f32, picture.height as f32);
        let pitch = (width / area.width as f32).min(height / area.height as f32);
        let origin = |size: f32, start: u32, length: u32| {
            size / 2.0 - pitch * (start as f32 + length as f32 / 2.0)
        };
        Self {
            pitch,
            origin: (
                origin(width, area.x, area.width),
                origin(height, area.y, area.height),
            ),
        }
    }

    fn to_scene(&self, x: u32, y: u32) -> (f32, f32) {
        (
            self.origin.0 + x as f32 * self.pitch,
            self.origin.1 + y as f32 * self.pitch,
        )
    }

    pub fn to_array(&self, (x, y): (f32, f32)) -> (f32, f32) {
        (
            (x - self.origin.0) / self.pitch,
            (y - self.origin.1) / self.pitch,
        )
    }
}

pub(crate) struct Projection {
    width: usize,
    fit: Fit,
    /// The surface that each address sees, in linear sRGB, row after row.
    pub colours: Vec<Rgb>,
    chart: Option<&'static Card>,
    balloon: Option<Sprite>,
}

/// Colour, already weighted by coverage, and coverage.
pub(crate) struct Sprite {
    pub width: usize,
    /// The empty pixels on each side.
    pub margin: u32,
    pub pixels: Vec<[f32; 4]>,
}

impl Projection {
    pub(super) fn new(scene: &super::Contents, array: &Array) -> Self {
        let fit = Fit::new(&scene.picture, array);
        let steps = (fit.pitch.round() as usize).max(1);
        let sampled = Picture::from_fn(array.width as usize, array.height as usize, |x, y| {
            let corner = fit.to_scene(x as u32, y as u32);
            box_average(corner, fit.pitch, steps, |x, y| scene.picture.sample(x, y))
        });
        Self {
            width: sampled.width,
            colours: sampled.pixels,
            chart: scene.chart,
            balloon: scene.has_balloon.then(|| Sprite::balloon(fit.pitch)),
            fit,
        }
    }

    pub fn patches(&self) -> Vec<Patch> {
        let patches = |card| (0..PATCHES).map(move |index| chart::patch(card, index, &self.fit));
        self.chart.into_iter().flat_map(patches).collect()
    }

    /// Calls `visit` with a patch's number, an index into `colours`, and the share of that pixel
    /// that the patch covers.
    pub fn for_each_patch_pixel(&self, mut visit: impl FnMut(usize, usize, f32)) {
        let Some(card) = self.chart else { return };
        let covered = |from: f32, to: f32, count: usize| {
            let share = move |at: usize| to.min(at as f32 + 1.0) - from.max(at as f32);
            (from as usize..count.min(to.ceil() as usize)).map(move |at| (at, share(at)))
        };
        for patch in 0..PATCHES {
            let [(left, top), (right, bottom)] =
                chart::corners(card, patch).map(|corner| self.fit.to_array(corner));
            for (y, down) in covered(top, bottom, self.colours.len() / self.width) {
                for (x, across) in covered(left, right, self.width) {
                    visit(patch, y * self.width + x, across * down);
                }
            }
        }
    }

    /// The balloon, if the scene has one, with a margin for it to blur into.
    pub fn balloon(&self, margin: usize) -> Option<Sprite> {
        let bare = self.balloon.as_ref()?;
        let width = bare.width + 2 * margin;
        let mut pixels = vec![[0.0; 4]; width * (bare.pixels.len() / bare.width + 2 * margin)];
        let lines = pixels.chunks_mut(width).skip(margin);
        for (line, bare_line) in lines.zip(bare.pixels.chunks(bare.width)) {
            line[margin..][..bare.width].copy_from_slice(bare_line);
        }
        let margin = margin as u32;
        Some(Sprite {
            width,
            margin,
            pixels,
        })
    }

    /// The address at which the balloon begins, at an instant or at rest.
    pub fn balloon_corner(&self, instant_ns: Option<u64>) -> (u32, u32) {
        let seconds = instant_ns.map_or(0.0, |ns| ns as f64 / 1e9);
        let (left, top) = self.fit.to_array(landscape::balloon_position(seconds));
        (left as u32, top as u32)
    }
}

impl Sprite {
    fn balloon(pitch: f32) -> Self {
        let [width, height] = BALLOON_SIZE.map(|size| (size / pitch).ceil() as usize);
        let point = |x, y| landscape::balloon(x, y).map_or([0.0; 4], |[r, g, b]| [r, g, b, 1.0]);
        let corner = |index: usize| {
            (
                (index % width) as f32 * pitch,
                (index / width) as f32 * pitch,
            )
        };
        Self {
            width,
            margin: 0,
            pixels: (0..width * height)
                .map(|index| box_average(corner(index), pitch, 3, point))
                .collect(),
        }
    }
}
