//! Finds and mends defects that no list names, and evens out the two greens. It works on roots.
//!
//! A sample is a defect if it stands far beyond all eight neighbours of its colour, while the four
//! pixels that touch it show nothing. Light that came through a lens, even a star's, reaches those too.

use super::noise::NoiseMap;
use super::rows::{Ring, Row, Sites};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch};

/// How many rows above and below a sample have a say in it.
pub(super) const REACH: isize = 2;

/// How far a defect stands out: this share of white, and so many deviations of the noise.
const MARGIN: (i16, f64) = (16, 3.0);
const THIRD: i16 = 10_923;
const HALF: i16 = 1 << 14;
/// The greens are evened out fully while they differ by 6% or less, and not at all from 12% on.
const IMBALANCE_BITS: u8 = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Mending {
    margin: i16,
    /// The tile position of red, unless the sensor is mono.
    red: Option<usize>,
}

impl Mending {
    pub(super) fn new(noise: &NoiseMap, white: i16, red: Option<usize>) -> Self {
        let margin = (white / MARGIN.0).saturating_add(noise.threshold(MARGIN.1, white));
        Self { margin, red }
    }

    /// Fills `out` with row `y` of `mosaic`.
    pub(super) fn apply(self, set: InstructionSet, mosaic: &Ring<5>, y: isize, out: &mut Row) {
        let mut rows = [-2, -1, 0, 1, 2].map(|down| mosaic.row(y + down));
        // Next to the frame's edge, a row is its own reflection.
        for outer in [0, 4] {
            if std::ptr::eq(rows[outer], rows[2]) {
                rows[outer] = rows[4 - outer];
            }
        }
        for x in 0..2 {
            let green = self.red.is_some_and(|red| Sites::new(red, y).green == x);
            dispatch!(set, mend(rows, x, self.margin, green, out.columns_mut(x)));
        }
        out.mirror_ends();
    }
}

/// Four samples around one: two opposite pairs.
#[derive(Clone, Copy)]
struct Four<T>([T; 4]);

impl<'a> Four<&'a [Block]> {
    /// At each of two offsets from column `x` of the middle row, and opposite to each.
    #[inline(always)]
    fn around(rows: [&'a Row; 5], x: isize, [a, b]: [(isize, isize); 2], steps: usize) -> Self {
        let at = |right: isize, down: isize| &rows[(2 + down) as usize].columns(x + right)[..steps];
        Self([at(a.0, a.1), at(-a.0, -a.1), at(b.0, b.1), at(-b.0, -b.1)])
    }

    #[inline(always)]
    fn load<S: Simd>(self, simd: S, step: usize) -> Four<S::Vector> {
        let [a, b, c, d] = self.0;
        Four([
            simd.load(&a[step]),
            simd.load(&b[step]),
            simd.load(&c[step]),
            simd.load(&d[step]),
        ])
    }
}

impl<V: Vector> Four<V> {
    #[inline(always)]
    fn least(self) -> V {
        self.0[0].min(self.0[1]).min(self.0[2].min(self.0[3]))
    }

    #[inline(always)]
    fn greatest(self) -> V {
        self.0[0].max(self.0[1]).max(self.0[2].max(self.0[3]))
    }

    #[inline(always)]
    fn mean(self) -> V {
        self.0[0].mean(self.0[1]).mean(self.0[2].mean(self.0[3]))
    }

    #[inline(always)]
    fn median(self) -> V {
        let [a, b, c, d] = self.0;
        a.min(b).max(c.min(d)).mean(a.max(b).min(c.max(d)))
    }
}

#[inline(always)]
fn mend<S: Simd>(simd: S, rows: [&Row; 5], x: isize, margin: i16, green: bool, out: &mut [Block]) {
    let samples = rows[2].columns(x);
    let steps = samples.len();
    let cross = Four::around(rows, x, [(2, 0), (0, 2)], steps);
    let corners = Four::around(rows, x, [(2, 2), (2, -2)], steps);
    let touching = Four::around(rows, x, [(1, 0), (0, 1)], steps);
    let like_across = Four::around(rows, x, [(1, 2), (1, -2)], steps);
    let like_down = Four::around(rows, x, [(2, 1), (2, -1)], steps);
    let other_greens = Four::around(rows, x, [(1, 1), (1, -1)], steps);
    let (margin, third) = (simd.splat(margin), simd.splat(THIRD));
    for (step, out) in out[..steps].iter_mut().enumerate() {
        let (mut here, cross) = (simd.load(&samples[step]), cross.load(simd, step));
        let (above, below) = (here - cross.greatest(), cross.least() - here);
        // Few vectors hold a suspect.
        if above.max(below).exceeds(margin).any() {
            let corners = corners.load(simd, step);
            let above = above.min(here - corners.greatest());
            let below = below.min(corners.least() - here);
            let [e, w, s, n] = touching.load(simd, step).0;
            let across = like_across.load(simd, step).mean();
            let down = like_down.load(simd, step).mean();
            let halo = Four([e - across, w - across, s - down, n - down]);
            let hot = above.exceeds(margin) & above.scale(third).exceeds(halo.greatest());
            let dark_halo = simd.splat(0) - halo.least();
            let dead = below.exceeds(margin) & below.scale(third).exceeds(dark_halo);
            here = (hot | dead).select(cross.median(), here);
        }
        if green {
            // Both means blur the picture alike, so that only the imbalance is left.
            let others = other_greens.load(simd, step).mean();
            let imbalance = others - here.mean(cross.mean());
            let room = (others.shift_right(IMBALANCE_BITS)).unsigned_excess(imbalance.abs());
            let (change, gap) = (
                imbalance.within(room).scale(simd.splat(HALF)),
                others - here,
            );
            here = here + change.clamp(gap.min(simd.splat(0)), gap.max(simd.splat(0)));
        }
        *out = here.to_block();
    }
}
