//! From the sensor's colours, or their roots, to linear sRGB.

use super::DevelopParams;
use super::level::WHITE;
use super::rows::Row;
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch};
use crate::{IDENTITY, Matrix};

/// The luminance of sRGB's primaries, from IEC 61966-2-1.
const LUMINANCE: [f64; 3] = [0.2126, 0.7152, 0.0722];
/// With more, white would not fit the bits that headroom leaves.
const GREATEST_ENTRY: f64 = 32.0;
/// A root's square at white.
const SQUARED_WHITE: i16 = ((WHITE as i32).pow(2) >> 15) as i16;
/// The top eighth of the range, in which greys are raised to white if the matrix would tint them.
const SHOULDER: i16 = WHITE / 8;

#[derive(Debug)]
pub(super) struct Mixing {
    /// If the input is roots, what to take from each channel's square.
    blacks: Option<[i16; 3]>,
    /// Fractions of 32768, scaled down by `headroom` bits so that no sum overflows.
    entries: [[i16; 3]; 3],
    headroom: u8,
    /// Where the shoulder begins, if there is one.
    shoulder: Option<i16>,
}

impl Mixing {
    /// `roots` has their pedestal, and the light that each channel has lost to denoising.
    pub(super) fn new(
        params: &DevelopParams,
        grey: bool,
        roots: Option<(i16, [f64; 3])>,
    ) -> Option<Self> {
        let matrix = if grey {
            IDENTITY
        } else {
            saturated(&params.matrix, params.saturation)
        };
        if matrix == IDENTITY && roots.is_none() {
            return None;
        }
        let squared = |level: f64| (level * f64::from(WHITE) / 32_768.0).round() as i16;
        let white = roots.map_or(WHITE, |(base, _)| SQUARED_WHITE - squared(base.into()));
        let blacks = roots.map(|(base, lost)| {
            lost.map(|lost| squared(f64::from(base) - lost * f64::from(WHITE)).max(0))
        });
        let stretch = f64::from(WHITE) / f64::from(white);
        let matrix = matrix
            .map(|row| row.map(|entry| stretch * entry.clamp(-GREATEST_ENTRY, GREATEST_ENTRY)));
        let pull = |row: &[f64; 3], sign: f64| row.iter().map(|x| (sign * x).max(0.0)).sum::<f64>();
        let pulls = matrix.iter().map(|row| pull(row, 1.0).max(pull(row, -1.0)));
        let headroom = (pulls.fold(1.0, f64::max) as u32).ilog2() as u8 + 1;
        let unit = f64::from(1 << (15 - headroom));
        let tints = |row: &[f64; 3]| row.iter().sum::<f64>() < 0.997 * stretch;
        Some(Self {
            blacks,
            entries: matrix.map(|row| row.map(|entry| (entry * unit).round() as i16)),
            headroom,
            shoulder: (matrix.iter().any(tints) || headroom > 4).then_some(white - SHOULDER),
        })
    }

    /// Changes three channels, or one of grey, in place.
    pub(super) fn apply(&self, set: InstructionSet, rgb: &mut [Row]) {
        for x in 0..2 {
            match rgb {
                [r, g, b] => dispatch!(
                    set,
                    mix(self, [r.columns_mut(x), g.columns_mut(x), b.columns_mut(x)])
                ),
                _ => dispatch!(set, square_grey(self, rgb[0].columns_mut(x))),
            }
        }
    }

    /// One row of the matrix, held to the range.
    #[inline(always)]
    fn dot<S: Simd>(&self, simd: S, [r, g, b]: [S::Vector; 3], row: [S::Vector; 3]) -> S::Vector {
        self.restore(simd, r.scale(row[0]) + g.scale(row[1]) + b.scale(row[2]))
    }

    #[inline(always)]
    fn restore<S: Simd>(&self, simd: S, sum: S::Vector) -> S::Vector {
        let held = sum.clamp(simd.splat(0), simd.splat(WHITE >> self.headroom));
        held.times(simd.splat(1 << self.headroom))
    }
}

/// Moves each colour away from the grey of its luminance.
fn saturated(matrix: &Matrix, saturation: f64) -> Matrix {
    let grey = [0, 1, 2].map(|column| {
        (0..3)
            .map(|row| LUMINANCE[row] * matrix[row][column])
            .sum::<f64>()
    });
    matrix.map(|row| [0, 1, 2].map(|at| row[at] + (saturation - 1.0) * (row[at] - grey[at])))
}

#[inline(always)]
fn mix<S: Simd>(simd: S, mixing: &Mixing, [red, green, blue]: [&mut [Block]; 3]) {
    let (mut rows, mut blacks) = ([[simd.splat(0); 3]; 3], [simd.splat(0); 3]);
    for (vector, &entry) in (rows.as_flattened_mut().iter_mut()).zip(mixing.entries.as_flattened())
    {
        *vector = simd.splat(entry);
    }
    for (vector, black) in blacks.iter_mut().zip(mixing.blacks.unwrap_or_default()) {
        *vector = simd.splat(black);
    }
    for ((red, green), blue) in red.iter_mut().zip(green).zip(blue) {
        let mut rgb = [simd.load(red), simd.load(green), simd.load(blue)];
        if mixing.blacks.is_some() {
            for (root, black) in rgb.iter_mut().zip(blacks) {
                *root = root.scale(*root) - black;
            }
        }
        let mut mixed = [
            mixing.dot(simd, rgb, rows[0]),
            mixing.dot(simd, rgb, rows[1]),
            mixing.dot(simd, rgb, rows[2]),
        ];
        if let Some(shoulder) = mixing.shoulder {
            let (least, shoulder) = (rgb[0].min(rgb[1]).min(rgb[2]), simd.splat(shoulder));
            let grey = (least.max(shoulder) - shoulder)
                .min(simd.splat(SHOULDER))
                .shift_left(3);
            mixed = [mixed[0].max(grey), mixed[1].max(grey), mixed[2].max(grey)];
        }
        (*red, *green, *blue) = (
            mixed[0].to_block(),
            mixed[1].to_block(),
            mixed[2].to_block(),
        );
    }
}

#[inline(always)]
fn square_grey<S: Simd>(simd: S, mixing: &Mixing, grey: &mut [Block]) {
    let black = simd.splat(mixing.blacks.unwrap_or_default()[1]);
    let stretch = simd.splat(mixing.entries[1][1]);
    for block in grey {
        let root = simd.load(block);
        *block = (mixing.restore(simd, (root.scale(root) - black).scale(stretch))).to_block();
    }
}
