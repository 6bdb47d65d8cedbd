//! The test cards: a colour chart and a resolution star.

use super::picture::{Picture, Rgb, box_average, srgb_to_linear};
use super::projection::Fit;
use crate::Rect;

pub(crate) const PATCHES: usize = 24;
/// The customary 24 colours, in sRGB.
#[rustfmt::skip]
const COLOURS: [(&str, [u8; 3]); PATCHES] = [
    ("dark skin", [115, 82, 68]), ("light skin", [194, 150, 130]), ("blue sky", [98, 122, 157]),
    ("foliage", [87, 108, 67]), ("blue flower", [133, 128, 177]), ("bluish green", [103, 189, 170]),
    ("orange", [214, 126, 44]), ("purplish blue", [80, 91, 166]), ("moderate red", [193, 90, 99]),
    ("purple", [94, 60, 108]), ("yellow green", [157, 188, 64]), ("orange yellow", [224, 163, 46]),
    ("blue", [56, 61, 150]), ("green", [70, 148, 73]), ("red", [175, 54, 60]),
    ("yellow", [231, 199, 31]), ("magenta", [187, 86, 149]), ("cyan", [8, 133, 161]),
    ("white", [243; 3]), ("light grey", [200; 3]), ("grey", [160; 3]),
    ("middle grey", [122; 3]), ("dark grey", [85; 3]), ("black", [52; 3]),
];
const COLUMNS: usize = 6;
const PITCH: f32 = 52.0;
const GAP: f32 = 7.0;
const BORDER: f32 = 14.0;
const BOARD: Rgb = [0.014; 3];
const PAPER: Rgb = [0.72; 3];

/// Something flat that faces the camera.
pub(super) struct Card {
    pub left: f32,
    pub top: f32,
    pub width: f32,
    pub height: f32,
    /// The colour at a point, measured from the card's corner.
    pub face: fn(f32, f32) -> Rgb,
}

impl Card {
    /// The colour of a pixel of the scene, if the card is there.
    pub fn colour_at(&self, x: f32, y: f32) -> Option<Rgb> {
        let (x, y) = (x - self.left, y - self.top);
        ((0.0..self.width).contains(&x) && (0.0..self.height).contains(&y))
            .then(|| box_average((x, y), 1.0, 2, self.face))
    }
}

pub(super) const CHART: Card = Card {
    left: 168.0,
    top: 366.0,
    width: 6.0 * PITCH - GAP + 2.0 * BORDER,
    height: 4.0 * PITCH - GAP + 2.0 * BORDER,
    face: chart_face,
};
const STAR: Card = Card {
    left: 694.0,
    top: 424.0,
    width: 160.0,
    height: 160.0,
    face: star_face,
};
pub(super) const CARDS: [Card; 2] = [CHART, STAR];
pub(super) const CHART_ON_WALL: Card = Card {
    left: 105.0,
    top: 55.0,
    ..CHART
};

/// [`CHART_ON_WALL`], in the middle of a grey wall.
pub(super) fn paint_wall() -> Picture {
    const WALL: Rgb = [0.18; 3];
    let Card {
        left,
        top,
        width,
        height,
        ..
    } = CHART_ON_WALL;
    let size = |margin: f32, card: f32| (2.0 * margin + card) as usize;
    Picture::from_fn(size(left, width), size(top, height), |x, y| {
        CHART_ON_WALL.colour_at(x as f32, y as f32).unwrap_or(WALL)
    })
}

/// One square of the colour chart.
#[derive(Clone, Debug, PartialEq)]
pub struct Patch {
    pub name: &'static str,
    /// In linear sRGB, as published for daylight.
    pub reflectance: [f32; 3],
    /// The addresses of pixels well inside it.
    pub area: Rect,
}

impl Patch {
    pub fn is_grey(&self) -> bool {
        self.reflectance == [self.reflectance[0]; 3]
    }
}

pub(crate) fn patch_colour(index: usize) -> Rgb {
    COLOURS[index]
        .1
        .map(|code| srgb_to_linear(f32::from(code) / 255.0))
}

/// The top left and bottom right of a patch, in the scene.
pub(super) fn corners(card: &Card, index: usize) -> [(f32, f32); 2] {
    let inset = |cell: usize| BORDER + cell as f32 * PITCH;
    let (x, y) = (
        card.left + inset(index % COLUMNS),
        card.top + inset(index / COLUMNS),
    );
    [(x, y), (x + PITCH - GAP, y + PITCH - GAP)]
}

pub(super) fn patch(card: &Card, index: usize, fit: &Fit) -> Patch {
    const MARGIN: f32 = 8.0;
    let side = ((PITCH - GAP - 2.0 * MARGIN) / fit.pitch) as u32;
    let [(left, top), _] = corners(card, index);
    let (x, y) = fit.to_array((left + MARGIN, top + MARGIN));
    Patch {
        name: COLOURS[index].0,
        reflectance: patch_colour(index),
        area: Rect::new(x.round() as u32, y.round() as u32, side, side),
    }
}

fn chart_face(x: f32, y: f32) -> Rgb {
    let cell = |position: f32, count: usize| {
        let position = position - BORDER;
        let index = (position / PITCH) as usize;
        (position >= 0.0 && index < count && position - index as f32 * PITCH < PITCH - GAP)
            .then_some(index)
    };
    match (cell(x, COLUMNS), cell(y, COLOURS.len() / COLUMNS)) {
        (Some(column), Some(row)) => patch_colour(row * COLUMNS + column),
        _ => BOARD,
    }
}

/// A Siemens star, whose spokes grow finer than any pixel towards the middle.
fn star_face(x: f32, y: f32) -> Rgb {
    const SPOKES: f32 = 24.0;
    let half = STAR.width / 2.0;
    let (x, y) = (x - half, y - half);
    let in_frame = x.abs().max(y.abs()) > half - 5.0;
    let on_spoke = x.hypot(y) < half - 13.0 && (y.atan2(x) * SPOKES).sin() > 0.0;
    if in_frame || on_spoke { BOARD } else { PAPER }
}
