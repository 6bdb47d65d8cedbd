//! Our colour corrections in DNG's terms (DNG 1.4, chapters 6 and 7).

use crate::{DevelopParams, Matrix, RawView, Shading, Tile};

/// How a sensor sees under one light.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Light {
    /// The red, green and blue that white gives.
    pub neutral: [f64; 3],
    /// From balanced sensor colours to linear sRGB.
    pub matrix: Matrix,
}

impl Light {
    /// The two that a DNG describes: CIE illuminants A and D65.
    pub const KELVINS: [f64; 2] = [2856.0, 6504.0];
}

/// A standard illuminant: Exif's code for it, and its XYZ.
type Illuminant = (u16, [f64; 3]);

const A: Illuminant = (17, [1.0985, 1.0, 0.3558]);
const D65: Illuminant = (21, [0.9505, 1.0, 1.0890]);
const D50: Illuminant = (23, [0.9642, 1.0, 0.8249]);

/// From IEC 61966-2-1.
const SRGB_FROM_XYZ: Matrix = [
    [3.2406, -1.5372, -0.4986],
    [-0.9689, 1.8758, 0.0415],
    [0.0557, -0.2040, 1.0570],
];

/// Bradford's cone responses.
const CONES_FROM_XYZ: Matrix = [
    [0.8951, 0.2664, -0.1614],
    [-0.7502, 1.7135, 0.0367],
    [0.0389, -0.0685, 1.0296],
];

pub(super) struct Calibration {
    pub(super) illuminant: u16,
    pub(super) camera_from_xyz: Matrix,
    /// From balanced colours to XYZ under D50.
    pub(super) forward: Matrix,
}

/// `None` if a matrix cannot be inverted. Without `lights`, the frame's own is declared as D65.
pub(super) fn calibrations(
    params: &DevelopParams,
    lights: Option<[Light; 2]>,
) -> Option<Vec<Calibration>> {
    let own = Light {
        neutral: params.gains.map(f64::recip),
        matrix: params.matrix,
    };
    let lights = lights.map_or(vec![(own, D65)], |[warm, cool]| {
        vec![(warm, A), (cool, D65)]
    });
    let calibration = |(Light { neutral, matrix }, illuminant): (Light, Illuminant)| {
        let unbalance = diagonal(neutral.map(|colour| colour / neutral[1]));
        Some(Calibration {
            illuminant: illuminant.0,
            camera_from_xyz: product([
                unbalance,
                invert(&matrix)?,
                SRGB_FROM_XYZ,
                adaptation(illuminant, D65)?,
            ]),
            forward: product([adaptation(D65, D50)?, invert(&SRGB_FROM_XYZ)?, matrix]),
        })
    };
    lights.into_iter().map(calibration).collect()
}

/// An opcode list with a GainMap for each tile position.
pub(super) fn gain_maps(source: &RawView<'_>, shading: &Shading) -> Vec<u8> {
    const GAIN_MAP: u32 = 9;
    const SINCE_VERSION: u32 = 0x0103_0000;
    const OPTIONAL: u32 = 1;
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_be_bytes())
            .collect::<Vec<_>>()
    };
    let (tile, sides) = (source.format().tile(), [source.height(), source.width()]);
    let (pitch, nodes) = (
        if tile == Tile::Mono { 1 } else { 2 },
        [shading.rows as u32, shading.columns as u32],
    );
    // The map's coordinates run from edge to edge, and our nodes from the middle of a pixel.
    let origin = sides.map(|side| 0.5 / f64::from(side));
    let spacing = [0, 1].map(|axis| (1.0 - 2.0 * origin[axis]) / f64::from(nodes[axis] - 1));
    let mut list = words(&[pitch * pitch]);
    for (at, colour) in (0..pitch * pitch).zip(tile.colours()) {
        let mut map = words(&[
            at / 2,
            at % 2,
            sides[0],
            sides[1],
            0,
            1,
            pitch,
            pitch,
            nodes[0],
            nodes[1],
        ]);
        map.extend(
            [spacing, origin]
                .concat()
                .into_iter()
                .flat_map(f64::to_be_bytes),
        );
        map.extend(words(&[1]));
        map.extend((shading.gains.iter()).flat_map(|gains| gains[colour as usize].to_be_bytes()));
        list.extend(words(&[
            GAIN_MAP,
            SINCE_VERSION,
            OPTIONAL,
            map.len() as u32,
        ]));
        list.extend(map);
    }
    list
}

/// Reads what [`gain_maps`] wrote.
pub(super) fn shading(list: &[u8], tile: Tile) -> Option<Shading> {
    /// In words from an opcode's start.
    const NODES: usize = 12;
    const GAINS: usize = 23;
    let mut words = list.as_chunks::<4>().0.get(1..)?;
    let [rows, columns] = words
        .get(NODES..)?
        .first_chunk()?
        .map(|word| u32::from_be_bytes(word) as usize);
    let nodes = rows
        .checked_mul(columns)
        .filter(|&nodes| nodes < words.len())?;
    let mut gains = vec![[1.0; 3]; nodes];
    let maps = if tile == Tile::Mono { 1 } else { 4 };
    for colour in tile.colours().into_iter().take(maps) {
        let (map, rest) = words.split_at_checked(GAINS + nodes)?;
        for (gains, word) in gains.iter_mut().zip(&map[GAINS..]) {
            gains[colour as usize] = f32::from_be_bytes(*word);
        }
        words = rest;
    }
    Some(Shading {
        columns,
        rows,
        gains,
    })
}

/// What turns the XYZ of things under one light into their XYZ under another.
fn adaptation(from: Illuminant, to: Illuminant) -> Option<Matrix> {
    let response =
        |cone: [f64; 3], white: [f64; 3]| (0..3).map(|at| cone[at] * white[at]).sum::<f64>();
    let ratios = CONES_FROM_XYZ.map(|cone| response(cone, to.1) / response(cone, from.1));
    Some(product([
        invert(&CONES_FROM_XYZ)?,
        diagonal(ratios),
        CONES_FROM_XYZ,
    ]))
}

fn diagonal([a, b, c]: [f64; 3]) -> Matrix {
    [[a, 0.0, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]]
}

fn product<const N: usize>(factors: [Matrix; N]) -> Matrix {
    factors.into_iter().fold(crate::IDENTITY, |left, right| {
        left.map(|row| [0, 1, 2].map(|column| (0..3).map(|k| row[k] * right[k][column]).sum()))
    })
}

fn invert(m: &Matrix) -> Option<Matrix> {
    let cofactor = |row: usize, column: usize| {
        let at = |down: usize, right: usize| m[(row + down) % 3][(column + right) % 3];
        at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
    };
    let determinant: f64 = (0..3)
        .map(|column| m[0][column] * cofactor(0, column))
        .sum();
    (determinant.abs() > 1e-4)
        .then(|| [0, 1, 2].map(|row| [0, 1, 2].map(|column| cofactor(column, row) / determinant)))
}
