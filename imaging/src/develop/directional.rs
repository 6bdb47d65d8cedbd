//! The `best` demosaic. It interpolates green minus red and green minus blue, which vary far less
//! than the colours do, from the directions in which they vary least.
//!
//! The outline is Pekkucuksen and Altunbasak's gradient-based threshold-free method (2010). Its
//! weights, which take divisions, are replaced by three two-way blends on a logarithmic scale,
//! and they steer red and blue too. All of it fits 16-bit integers.

use std::ops::Range;

use super::level;
use super::rows::{Ring, Row, Sites};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch, map};

/// The bits left free above white, for signs and sums of four.
pub(super) const HEADROOM: u8 = 2;

/// White in the mosaic that this demosaic takes.
pub(super) const WHITE: i16 = level::WHITE >> HEADROOM;

/// How many rows above and below an output row have a say in it.
pub(super) const REACH: isize = 10;

/// An eighth of an 8-bit code. Roughness well below this prefers no direction.
const SMOOTH: i16 = 4;

/// Each plane is as many rows deep as lie between its writer and its last reader.
#[derive(Debug, Default)]
pub(super) struct Directional {
    pub(super) mosaic: Ring<11>,
    /// Green minus the other colour of the row, or of the column, from that line alone.
    difference_across: Ring<2>,
    difference_down: Ring<8>,
    /// How much those differences change along their line.
    change_across: Ring<3>,
    change_down: Ring<1>,
    /// The logarithm of that change, over 3x3 pixels.
    roughness_across: Ring<5>,
    roughness_down: Ring<9>,
    /// At red and blue sites: green minus the site's own colour, and minus the other.
    own: Ring<7>,
    other: Ring<3>,
}

impl Directional {
    pub(super) fn resize(&mut self, width: usize, height: usize) {
        self.mosaic.resize(width, height);
        self.difference_across.resize(width, height);
        self.difference_down.resize(width, height);
        self.change_across.resize(width, height);
        self.change_down.resize(width, height);
        self.roughness_across.resize(width, height);
        self.roughness_down.resize(width, height);
        self.own.resize(width, height);
        self.other.resize(width, height);
    }

    /// Takes each plane one row further, once the mosaic has row `y + REACH`.
    /// `wanted` runs from the first row that will be output to the frame's end.
    pub(super) fn advance(
        &mut self,
        set: InstructionSet,
        red: usize,
        y: isize,
        wanted: Range<isize>,
    ) {
        // A plane that runs `lead` rows ahead of the output also starts that many rows early.
        let ahead = |lead: isize| {
            let needed = (wanted.start - lead).max(0)..wanted.end;
            needed.contains(&(y + lead)).then_some(y + lead)
        };
        if let Some(y) = ahead(8) {
            self.estimate_down(set, y, Sites::new(red, y));
        }
        if let Some(y) = ahead(6) {
            self.rate_down(set, y);
        }
        if let Some(y) = ahead(5) {
            self.estimate_across(set, y, Sites::new(red, y));
        }
        if let Some(y) = ahead(4) {
            self.rate_across(set, y);
            self.find_own(set, y, Sites::new(red, y).colour);
        }
        if let Some(y) = ahead(1) {
            self.find_other(set, y, Sites::new(red, y).colour);
        }
    }

    fn estimate_down(&mut self, set: InstructionSet, y: isize, sites: Sites) {
        for x in 0..2 {
            let out = self.difference_down.row_mut(y).columns_mut(x);
            difference_along(set, self.mosaic.down(x, y), x == sites.green, out);
        }
    }

    fn rate_down(&mut self, set: InstructionSet, y: isize) {
        let change = self.change_down.row_mut(y);
        for x in 0..2 {
            change_along(set, self.difference_down.down(x, y), change.columns_mut(x));
        }
        change.mirror_ends();
        for x in 0..2 {
            let out = self.roughness_down.row_mut(y).columns_mut(x);
            roughness_of(set, self.change_down.across(x, y), out);
        }
    }

    fn estimate_across(&mut self, set: InstructionSet, y: isize, sites: Sites) {
        let difference = self.difference_across.row_mut(y);
        for x in 0..2 {
            let out = difference.columns_mut(x);
            difference_along(set, self.mosaic.across(x, y), x == sites.green, out);
        }
        difference.mirror_ends();
        for x in 0..2 {
            let out = self.change_across.row_mut(y).columns_mut(x);
            change_along(set, self.difference_across.across(x, y), out);
        }
    }

    fn rate_across(&mut self, set: InstructionSet, y: isize) {
        let roughness = self.roughness_across.row_mut(y);
        for x in 0..2 {
            roughness_of(set, self.change_across.down(x, y), roughness.columns_mut(x));
        }
        roughness.mirror_ends();
    }

    /// The roughness two pixels to the west, east, north and south.
    fn surroundings<'a>(
        across: &'a Ring<5>,
        down: &'a Ring<9>,
        x: isize,
        y: isize,
    ) -> [&'a [Block]; 4] {
        [
            across.at(x - 2, y),
            across.at(x + 2, y),
            down.at(x, y - 2),
            down.at(x, y + 2),
        ]
    }

    fn find_own(&mut self, set: InstructionSet, y: isize, x: isize) {
        let roughness = Self::surroundings(&self.roughness_across, &self.roughness_down, x, y);
        let across = self.difference_across.across(x, y);
        let down = self.difference_down.down(x, y);
        let own = self.own.row_mut(y);
        dispatch!(set, blend_own(roughness, across, down, own.columns_mut(x)));
        own.mirror_ends();
    }

    fn find_other(&mut self, set: InstructionSet, y: isize, x: isize) {
        let diagonals = |right: isize, down: isize| {
            let (above, below) = (self.own.row(y - down), self.own.row(y + down));
            [
                above.columns(x - right),
                above.columns(x + right),
                below.columns(x - right),
                below.columns(x + right),
            ]
        };
        let rings = [diagonals(1, 1), diagonals(3, 1), diagonals(1, 3)];
        let other = self.other.row_mut(y);
        dispatch!(set, filter_other(rings, other.columns_mut(x)));
        other.mirror_ends();
    }

    /// Fills `rgb` with row `y`, which [`Self::advance`] has just reached.
    pub(super) fn finish(&self, set: InstructionSet, y: isize, sites: Sites, rgb: &mut [Row; 3]) {
        let [at_colour, at_green] = sites.split(rgb);
        let (own, other, x) = (&self.own, &self.other, sites.colour);
        let inputs = [self.mosaic.at(x, y), own.at(x, y), other.at(x, y)];
        dispatch!(set, at_colour_sites(inputs, at_colour));

        let x = sites.green;
        let [w, e, n, s] = Self::surroundings(&self.roughness_across, &self.roughness_down, x, y);
        // What is the own colour in this row is the other colour in the rows beside it.
        let inputs = [
            self.mosaic.at(x, y),
            w,
            e,
            n,
            s,
            own.at(x - 1, y),
            own.at(x + 1, y),
            other.at(x, y - 1),
            other.at(x, y + 1),
            other.at(x - 1, y),
            other.at(x + 1, y),
            own.at(x, y - 1),
            own.at(x, y + 1),
        ];
        dispatch!(set, at_green_sites(inputs, at_green));
    }
}

/// Hamilton and Adams's estimate of a line's missing colour, less the sample that is there. A
/// `share` of a quarter gives the whole of it.
#[inline(always)]
fn difference<V: Vector>([a, b, here, d, e]: [V; 5], share: V) -> V {
    ((b + d - here).shift_left(1) - a - e).scale(share)
}

fn difference_along(set: InstructionSet, line: [&[Block]; 5], at_green: bool, out: &mut [Block]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, line: [&[Block]; 5], quarter: i16, out: &mut [Block]) {
        let quarter = simd.splat(quarter);
        map(
            simd,
            line,
            [out],
            #[inline(always)]
            |line| [difference(line, quarter)],
        );
    }
    let quarter = if at_green { -QUARTER } else { QUARTER };
    dispatch!(set, kernel(line, quarter, out));
}

fn change_along(set: InstructionSet, line: [&[Block]; 5], out: &mut [Block]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, line: [&[Block]; 5], out: &mut [Block]) {
        map(
            simd,
            line,
            [out],
            #[inline(always)]
            |[a, b, c, d, e]| [(a - c).abs().mean((c - e).abs()).mean((b - d).abs())],
        );
    }
    dispatch!(set, kernel(line, out));
}

fn roughness_of(set: InstructionSet, changes: [&[Block]; 3], out: &mut [Block]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, changes: [&[Block]; 3], out: &mut [Block]) {
        map(
            simd,
            changes,
            [out],
            #[inline(always)]
            |[a, b, c]| [(a.mean(c).mean(b) + simd.splat(SMOOTH)).log2()],
        );
    }
    dispatch!(set, kernel(changes, out));
}

const QUARTER: i16 = 1 << 13;
const THIRD: i16 = 10_923;
const THIRTY_SECOND: i16 = 1 << 10;

/// The shares of west against east, north against south, and the first two against the others.
#[derive(Clone, Copy)]
struct Shares<V>([V; 3]);

impl<V: Vector> Shares<V> {
    #[inline(always)]
    fn new<S: Simd<Vector = V>>(simd: S, [w, e, n, s]: [V; 4]) -> Self {
        Self([
            Self::share(simd, w, e),
            Self::share(simd, n, s),
            Self::share(simd, w.min(e), n.min(s)),
        ])
    }

    /// A half if both are as rough, rising to all where the rival is two octaves rougher.
    #[inline(always)]
    fn share<S: Simd<Vector = V>>(simd: S, roughness: V, rival: V) -> V {
        let lead = rival - roughness + simd.splat(2048);
        lead.clamp(simd.splat(0), simd.splat(4095)).shift_left(3)
    }

    #[inline(always)]
    fn blend(self, [w, e, n, s]: [V; 4]) -> V {
        let across = e + (w - e).scale(self.0[0]);
        let down = s + (n - s).scale(self.0[1]);
        down + (across - down).scale(self.0[2])
    }
}

/// Each direction's estimate is the mean of four differences, with weights of 1, 2, 2 and 1.
#[inline(always)]
fn blend_own<S: Simd>(
    simd: S,
    [w, e, n, s]: [&[Block]; 4],
    [x0, x1, x2, x3, x4, x5, x6]: [&[Block]; 7],
    [y0, y1, y2, y3, y4, y5, y6]: [&[Block]; 7],
    out: &mut [Block],
) {
    #[inline(always)]
    fn arm<S: Simd>(simd: S, [a, b, c, d]: [S::Vector; 4]) -> S::Vector {
        (a + d).scale(simd.splat(THIRD / 2)) + (b + c).scale(simd.splat(THIRD))
    }
    map(
        simd,
        [
            w, e, n, s, x0, x1, x2, x3, x4, x5, x6, y0, y1, y2, y3, y4, y5, y6,
        ],
        [out],
        #[inline(always)]
        |[
            w,
            e,
            n,
            s,
            x0,
            x1,
            x2,
            x3,
            x4,
            x5,
            x6,
            y0,
            y1,
            y2,
            y3,
            y4,
            y5,
            y6,
        ]| {
            [Shares::new(simd, [w, e, n, s]).blend([
                arm(simd, [x0, x1, x2, x3]),
                arm(simd, [x3, x4, x5, x6]),
                arm(simd, [y0, y1, y2, y3]),
                arm(simd, [y3, y4, y5, y6]),
            ])]
        },
    );
}

/// Ten parts of each diagonal neighbour, less one part of each of the eight beyond them.
#[inline(always)]
fn filter_other<S: Simd>(simd: S, rings: [[&[Block]; 4]; 3], out: &mut [Block]) {
    let [[a, b, c, d], [e, f, g, h], [i, j, k, l]] = rings;
    let (near, far) = (simd.splat(10 * THIRTY_SECOND), simd.splat(THIRTY_SECOND));
    map(
        simd,
        [a, b, c, d, e, f, g, h, i, j, k, l],
        [out],
        #[inline(always)]
        |[a, b, c, d, e, f, g, h, i, j, k, l]| {
            [
                (a + b + c + d).scale(near)
                    - (e + f + g + h).scale(far)
                    - (i + j + k + l).scale(far),
            ]
        },
    );
}

#[inline(always)]
pub(super) fn restore<S: Simd>(simd: S, colour: S::Vector) -> S::Vector {
    let held = colour.clamp(simd.splat(0), simd.splat(WHITE));
    held.shift_left(HEADROOM)
}

#[inline(always)]
fn at_colour_sites<S: Simd>(simd: S, inputs: [&[Block]; 3], out: [&mut [Block]; 3]) {
    map(
        simd,
        inputs,
        out,
        #[inline(always)]
        |[here, own, other]| {
            [
                here.shift_left(HEADROOM),
                restore(simd, here + own),
                restore(simd, here + own - other),
            ]
        },
    );
}

#[inline(always)]
fn at_green_sites<S: Simd>(simd: S, inputs: [&[Block]; 13], out: [&mut [Block]; 3]) {
    map(
        simd,
        inputs,
        out,
        #[inline(always)]
        |[here, w, e, n, s, a, b, c, d, i, j, k, l]| {
            let shares = Shares::new(simd, [w, e, n, s]);
            [
                restore(simd, here - shares.blend([a, b, c, d])),
                here.shift_left(HEADROOM),
                restore(simd, here - shares.blend([i, j, k, l])),
            ]
        },
    );
}
