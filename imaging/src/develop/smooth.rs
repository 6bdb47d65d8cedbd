//! The denoiser's kernels.

use super::directional::{HEADROOM, restore};
use crate::simd::{Block, Simd, Vector, map};

const QUARTER: i16 = 1 << 13;

/// Where a neighbour stops counting if shading is at its strongest, and the share of the way that a
/// pixel moves towards one that counts fully.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) threshold: i16,
    pub(super) pull: i16,
}

impl Step {
    /// A difference counts fully up to half the threshold, and less and less from there.
    #[inline(always)]
    fn luma<S: Simd>(
        self,
        simd: S,
        [before, here, after]: [S::Vector; 3],
        noise: S::Vector,
    ) -> S::Vector {
        let threshold = noise.scale(simd.splat(self.threshold));
        let (before, after) = (before - here, after - here);
        let rooms = [
            threshold.unsigned_excess(before.abs()),
            threshold.unsigned_excess(after.abs()),
        ];
        self.take(simd, here, [before, after], rooms)
    }

    #[inline(always)]
    fn take<S: Simd>(
        self,
        simd: S,
        here: S::Vector,
        ways: [S::Vector; 2],
        rooms: [S::Vector; 2],
    ) -> S::Vector {
        here + (ways[0].within(rooms[0]) + ways[1].within(rooms[1])).scale(simd.splat(self.pull))
    }
}

#[inline(always)]
pub(super) fn step_luma<S: Simd>(
    simd: S,
    step: Step,
    [a, b, c]: [&[Block]; 3],
    noise: &[Block],
    out: &mut [Block],
) {
    map(
        simd,
        [a, b, c, noise],
        [out],
        #[inline(always)]
        |[a, b, c, noise]| [step.luma(simd, [a, b, c], noise)],
    );
}

/// An edge in either colour, or in luma, holds back both colours.
#[inline(always)]
pub(super) fn step_colour<S: Simd>(
    simd: S,
    step: Step,
    [[y0, y1, y2], [u0, u1, u2], [v0, v1, v2]]: [[&[Block]; 3]; 3],
    noise: &[Block],
    out: [&mut [Block]; 2],
) {
    map(
        simd,
        [y0, y1, y2, u0, u1, u2, v0, v1, v2, noise],
        out,
        #[inline(always)]
        |[y0, y1, y2, u0, u1, u2, v0, v1, v2, noise]| {
            let threshold = noise.scale(simd.splat(step.threshold));
            let (red, blue) = ([u0 - u1, u2 - u1], [v0 - v1, v2 - v1]);
            let rooms = [
                threshold
                    .unsigned_excess(red[0].abs() + blue[0].abs() + (y0 - y1).abs().shift_right(1)),
                threshold
                    .unsigned_excess(red[1].abs() + blue[1].abs() + (y2 - y1).abs().shift_right(1)),
            ];
            [
                step.take(simd, u1, red, rooms),
                step.take(simd, v1, blue, rooms),
            ]
        },
    );
}

#[inline(always)]
pub(super) fn split_grey<S: Simd>(simd: S, grey: &[Block], out: &mut [Block]) {
    map(
        simd,
        [grey],
        [out],
        #[inline(always)]
        |[grey]| [grey.shift_right(HEADROOM)],
    );
}

#[inline(always)]
pub(super) fn split_colour<S: Simd>(simd: S, rgb: [&[Block]; 3], out: [&mut [Block]; 3]) {
    let quarter = simd.splat(QUARTER);
    map(
        simd,
        rgb,
        out,
        #[inline(always)]
        |[r, g, b]| {
            [
                r.mean(b).mean(g).scale(quarter),
                (r - g).scale(quarter),
                (b - g).scale(quarter),
            ]
        },
    );
}

#[inline(always)]
pub(super) fn average<S: Simd>(simd: S, quad: [&[Block]; 4], out: &mut [Block]) {
    map(
        simd,
        quad,
        [out],
        #[inline(always)]
        |[a, b, c, d]| [(a + b + c + d).scale(simd.splat(QUARTER))],
    );
}

#[inline(always)]
pub(super) fn subtract<S: Simd>(simd: S, rows: [&[Block]; 2], out: &mut [Block]) {
    map(
        simd,
        rows,
        [out],
        #[inline(always)]
        |[a, b]| [a - b],
    );
}

/// A quarter of the way, which is how far the pixels of a picture lie from those of its half.
#[inline(always)]
fn between<S: Simd>(simd: S, near: S::Vector, far: S::Vector) -> S::Vector {
    near + (far - near).scale(simd.splat(QUARTER))
}

#[inline(always)]
pub(super) fn double<S: Simd>(simd: S, line: [&[Block]; 3], out: [&mut [Block]; 2]) {
    map(
        simd,
        line,
        out,
        #[inline(always)]
        |[left, here, right]| [between(simd, here, left), between(simd, here, right)],
    );
}

/// Takes luma's last step, and adds the change that the half-size copy brings.
#[inline(always)]
pub(super) fn join_grey<S: Simd>(
    simd: S,
    step: Step,
    [a, b, c]: [&[Block]; 3],
    noise: &[Block],
    [near, far]: [&[Block]; 2],
    out: &mut [Block],
) {
    map(
        simd,
        [a, b, c, noise, near, far],
        [out],
        #[inline(always)]
        |[a, b, c, noise, near, far]| {
            [restore(
                simd,
                step.luma(simd, [a, b, c], noise) + between(simd, near, far),
            )]
        },
    );
}

/// The same, and moves each colour towards the half-size copy's, by `change` at most.
#[inline(always)]
pub(super) fn join_colour<S: Simd>(
    simd: S,
    (step, change): (Step, i16),
    [a, b, c]: [&[Block]; 3],
    noise: &[Block],
    [u, v]: [&[Block]; 2],
    [[y0, y1], [u0, u1], [v0, v1]]: [[&[Block]; 2]; 3],
    out: [&mut [Block]; 3],
) {
    map(
        simd,
        [a, b, c, noise, u, v, y0, y1, u0, u1, v0, v1],
        out,
        #[inline(always)]
        |[a, b, c, noise, u, v, y0, y1, u0, u1, v0, v1]| {
            let luma = step.luma(simd, [a, b, c], noise) + between(simd, y0, y1);
            let change = noise.scale(simd.splat(change));
            let red = u + (between(simd, u0, u1) - u).within(change);
            let blue = v + (between(simd, v0, v1) - v).within(change);
            let green = luma - (red + blue).scale(simd.splat(QUARTER));
            [
                restore(simd, green + red),
                restore(simd, green),
                restore(simd, green + blue),
            ]
        },
    );
}
