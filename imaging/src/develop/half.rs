//! The demosaic at half size: a pixel for each 2x2 quad.
//!
//! Taking a quad's samples as they are would fringe every edge, as red and blue lie in opposite
//! corners. So each of the four is first interpolated to the quad's middle. Detail that is too fine
//! for that makes the two greens disagree, and has fooled red and blue by as much: they are moved
//! that far towards green. Brightness comes from the quad's own greens, which keeps it sharp.

use super::level::WHITE;
use super::rows::{Ring, Row, Sites};
use crate::simd::{Block, InstructionSet, Simd, Vector, dispatch};

/// Greens that differ by less than a 32nd of their level may just be noisy.
const NOISY_BITS: u8 = 5;

/// A row's blocks in twos, each of which makes one step of quads.
type Pairs<'a> = &'a [[Block; 2]];

/// Fills `rgb` with row `y` of quads. The mosaic must have their rows, and one to either side.
pub(super) fn colour(
    set: InstructionSet,
    mosaic: &Ring<4>,
    red: usize,
    y: isize,
    rgb: &mut [Row; 3],
) {
    let row = |down: isize| mosaic.row(2 * y + down);
    let rows = [row(-1), row(0), row(1), row(2)];
    let sites = Sites::new(red, 0);
    let out = sites.own_first(rgb.each_mut()).map(|row| row.halves_mut(0));
    // With the tile's shape known, all the samples of a row share one address.
    match sites.colour {
        0 => dispatch!(set, quads(rows, 0, out)),
        _ => dispatch!(set, quads(rows, 1, out)),
    }
}

/// The same for a mono sensor, whose quads are just averaged.
pub(super) fn grey(set: InstructionSet, mosaic: &Ring<4>, y: isize, out: &mut Row) {
    let rows = [0, 1].map(|down| mosaic.row(2 * y + down));
    dispatch!(set, average(rows, out.halves_mut(0)));
}

#[inline(always)]
fn pairs(row: &Row, x: isize, steps: usize) -> Pairs<'_> {
    &row.columns(x).as_chunks().0[..steps]
}

/// The four samples of a tile position that are nearest to a quad's middle.
#[derive(Clone, Copy)]
struct Site<'a>([Pairs<'a>; 4]);

impl<'a> Site<'a> {
    #[inline(always)]
    fn new(rows: [&'a Row; 4], at: usize, steps: usize) -> Self {
        let (near, far) = if at < 2 {
            (rows[1], rows[3])
        } else {
            (rows[2], rows[0])
        };
        let (own, beyond) = if at.is_multiple_of(2) {
            (0, 2)
        } else {
            (1, -1)
        };
        Self([
            pairs(near, own, steps),
            pairs(near, beyond, steps),
            pairs(far, own, steps),
            pairs(far, beyond, steps),
        ])
    }

    /// They weigh 9, 3, 3 and 1.
    #[inline(always)]
    fn centred<S: Simd>(self, simd: S, step: usize, half: usize) -> S::Vector {
        let [a, b, c, d] = self.0;
        let (a, b) = (simd.load(&a[step][half]), simd.load(&b[step][half]));
        let (c, d) = (simd.load(&c[step][half]), simd.load(&d[step][half]));
        a.mean(a.mean(d).mean(b.mean(c)).mean(b.mean(c)))
    }
}

#[inline(always)]
fn pixels<S: Simd>(simd: S, sites: [Site<'_>; 4], step: usize, half: usize) -> [S::Vector; 3] {
    let (red, blue) = (
        sites[0].centred(simd, step, half),
        sites[3].centred(simd, step, half),
    );
    let greens = [
        sites[1].centred(simd, step, half),
        sites[2].centred(simd, step, half),
    ];
    let green = greens[0].mean(greens[1]);
    let doubt = green - greens[0].min(greens[1]);
    let leeway = (doubt + doubt)
        .unsigned_excess(green.shift_right(NOISY_BITS))
        .min(doubt);
    let sharp = (simd.load(&sites[1].0[0][step][half])).mean(simd.load(&sites[2].0[0][step][half]));
    let (red, blue, room) = (green - red, green - blue, sharp - simd.splat(WHITE));
    [
        sharp - (red - red.within(leeway)).clamp(room, sharp),
        sharp,
        sharp - (blue - blue.within(leeway)).clamp(room, sharp),
    ]
}

/// `first` is the tile position of the first channel, in the upper row.
#[inline(always)]
fn quads<S: Simd>(simd: S, rows: [&Row; 4], first: usize, mut out: [[&mut [Block]; 2]; 3]) {
    let steps = out[0][0].len();
    for row in out.as_flattened_mut() {
        *row = &mut std::mem::take(row)[..steps];
    }
    let sites = [
        Site::new(rows, first, steps),
        Site::new(rows, first ^ 1, steps),
        Site::new(rows, first ^ 2, steps),
        Site::new(rows, first ^ 3, steps),
    ];
    for step in 0..steps {
        let (first, second) = (pixels(simd, sites, step, 0), pixels(simd, sites, step, 1));
        for (channel, [even, odd]) in out.iter_mut().enumerate() {
            let columns = first[channel].unzip(second[channel]);
            (even[step], odd[step]) = (columns[0].to_block(), columns[1].to_block());
        }
    }
}

#[inline(always)]
fn average<S: Simd>(simd: S, [top, bottom]: [&Row; 2], [even, odd]: [&mut [Block]; 2]) {
    let steps = even.len();
    let (a, b) = (pairs(top, 0, steps), pairs(top, 1, steps));
    let (c, d) = (pairs(bottom, 0, steps), pairs(bottom, 1, steps));
    for (step, (even, odd)) in even.iter_mut().zip(odd).enumerate() {
        let mut means = [simd.splat(0); 2];
        for (half, mean) in means.iter_mut().enumerate() {
            let upper = simd.load(&a[step][half]).mean(simd.load(&b[step][half]));
            *mean = upper.mean(simd.load(&c[step][half]).mean(simd.load(&d[step][half])));
        }
        let columns = means[0].unzip(means[1]);
        (*even, *odd) = (columns[0].to_block(), columns[1].to_block());
    }
}
