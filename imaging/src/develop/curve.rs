//! A curve as 16 straight lines, which a vector can look up without leaving its registers.

use std::array::from_fn;

use super::level::WHITE;
use super::tone::Shape;
use crate::simd::{InstructionSet, LANES, Simd, Vector, dispatch};

/// Where the lines meet, in 255ths of white, spaced so that all stray about equally from sRGB.
/// Those above 15 are multiples of 16, less `COARSE_BIAS`.
const KNOTS: [u8; 17] = [
    0, 1, 2, 3, 5, 7, 10, 15, 25, 41, 57, 73, 105, 137, 169, 217, 255,
];
const COARSE_BIAS: u8 = 7;

/// The lines give eighths of a code.
const FRACTION_BITS: u8 = 3;

/// More does not fit a word.
const STEEPEST: f64 = 15.9;

const LEVELS: usize = 1 << 15;

/// Sixteen bytes, repeated for both halves of a vector.
type Table = [u8; 32];

#[derive(Debug, Default)]
pub(super) struct Curve {
    pub(super) shape: Option<Shape>,
    /// A level's line is the sum of these two: by its 255ths up to 15, and by sixteens of them.
    fine: Table,
    coarse: Table,
    /// Each line's low and high bytes.
    slope: [Table; 2],
    intercept: [Table; 2],
    /// Every level's code, for processors that cannot look up the lines in a vector.
    codes: Vec<u8>,
}

impl Curve {
    /// Does nothing if it has this shape already.
    pub(super) fn prepare(&mut self, set: InstructionSet, shape: Shape) {
        if self.shape.replace(shape) == Some(shape) {
            return;
        }
        let (knots, heights) = (KNOTS.map(f64::from), heights(shape));
        let height = |knot: usize| heights[knot];
        let slope =
            |line: usize| (height(line + 1) - height(line)) / (knots[line + 1] - knots[line]);
        let intercept = |line: usize| height(line) - slope(line) * knots[line] + 0.5;
        let unit = f64::from(1 << FRACTION_BITS);
        let per_level = unit * 32_768.0 * 255.0 / f64::from(WHITE);
        let line_at =
            |level: usize| KNOTS[1..16].partition_point(|&knot| usize::from(knot) <= level);
        let coarse_start = |index: usize| (16 * index).saturating_sub(COARSE_BIAS.into()).max(15);
        self.fine = from_fn(|index| line_at(index % 16) as u8);
        self.coarse = from_fn(|index| (line_at(coarse_start(index % 16)) - line_at(15)) as u8);
        self.slope = word_tables(|line| slope(line) * per_level);
        self.intercept = word_tables(|line| intercept(line) * unit);
        dispatch!(set, tabulate(self));
    }

    /// The codes of two vectors of linear light.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, simd: S, [a, b]: [S::Vector; 2]) -> [S::Vector; 2] {
        if S::PICKS_AT_ONCE {
            return self.follow_lines(simd, [a, b]);
        }
        let codes = &self.codes[..LEVELS];
        let code = |level: i16| i16::from(codes[level as usize % LEVELS]);
        [a, b].map(|levels| simd.load(&levels.to_block().map(code)))
    }

    #[inline(always)]
    fn follow_lines<S: Simd>(&self, simd: S, [a, b]: [S::Vector; 2]) -> [S::Vector; 2] {
        let level = a.shift_right(7).narrow(b.shift_right(7));
        let fifteen = simd.splat_byte(15);
        let biased = level.byte_saturating_add(simd.splat_byte(COARSE_BIAS));
        let line = look_up(simd, &self.fine, level.byte_min(fifteen))
            + look_up(simd, &self.coarse, biased.shift_right(4) & fifteen);
        let slope = look_up_words(simd, &self.slope, line);
        let intercept = look_up_words(simd, &self.intercept, line);
        [
            (a.scale(slope[0]) + intercept[0]).shift_right(FRACTION_BITS),
            (b.scale(slope[1]) + intercept[1]).shift_right(FRACTION_BITS),
        ]
    }
}

/// The code at each knot. They never fall, nor rise too steeply.
fn heights(shape: Shape) -> [f64; 17] {
    let knots = KNOTS.map(f64::from);
    let encode = |level: f64| 255.0 * shape.at(level / 255.0);
    let sag = |line: usize| {
        let (from, to) = (knots[line], knots[line + 1]);
        encode(from.midpoint(to)) - encode(from).midpoint(encode(to))
    };
    let mut heights = [0.0; 17];
    for knot in 1..16 {
        // Chords lie beside the curve. Moving their ends halves the error.
        let lift = (sag(knot - 1).midpoint(sag(knot)) / 2.0).clamp(-0.5, 0.5);
        let highest = heights[knot - 1] + STEEPEST * (knots[knot] - knots[knot - 1]);
        heights[knot] = (encode(knots[knot]) + lift).clamp(heights[knot - 1], highest.min(255.0));
    }
    heights[16] = 255.0;
    heights
}

#[inline(always)]
fn tabulate<S: Simd>(simd: S, curve: &mut Curve) {
    curve.codes.clear();
    for first in (0..LEVELS).step_by(LANES).filter(|_| !S::PICKS_AT_ONCE) {
        let levels = simd.load(&from_fn(|lane| (first + lane) as i16));
        let codes = curve.follow_lines(simd, [levels; 2])[0];
        curve.codes.extend(codes.to_narrow_bytes());
    }
}

fn word_tables(value: impl Fn(usize) -> f64) -> [Table; 2] {
    from_fn(|byte| from_fn(|index| (value(index % 16).round() as i16).to_le_bytes()[byte]))
}

#[inline(always)]
fn look_up<S: Simd>(simd: S, table: &Table, indices: S::Vector) -> S::Vector {
    simd.load_bytes(table).pick(indices)
}

#[inline(always)]
fn look_up_words<S: Simd>(simd: S, tables: &[Table; 2], indices: S::Vector) -> [S::Vector; 2] {
    look_up(simd, &tables[0], indices).widen(look_up(simd, &tables[1], indices))
}
