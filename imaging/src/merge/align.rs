//! How far a whole picture has moved.

use std::collections::BTreeSet;

use super::Grid;

/// The picture is halved until its shorter side is below this, and searched so far at each size.
const COARSE_SIDE: usize = 32;
const REACH: isize = 2;
/// A shift must fit better than none by this ratio, or noise alone would make a blank view wander.
const BETTER: f64 = 0.99;

/// Where the things of `reference` are in `moved`. Both hold brightness.
pub(super) fn shift(reference: &Grid<f32>, moved: &Grid<f32>) -> [isize; 2] {
    let near = guesses(reference, moved)
        .into_iter()
        .flat_map(|guess| around(guess, 1));
    let best = best_of(reference, moved, near);
    match misfit(reference, moved, best) < BETTER * misfit(reference, moved, [0; 2]) {
        true => best,
        false => [0; 2],
    }
}

/// One from each smaller size. The smallest alone could take one brick of a wall for the next.
fn guesses(reference: &Grid<f32>, moved: &Grid<f32>) -> BTreeSet<[isize; 2]> {
    let (reference, moved) = (&reference.halved(), &moved.halved());
    let side = reference.width.min(reference.height);
    let mut found = vec![best_of(
        reference,
        moved,
        around([0; 2], REACH.min(side as isize / 4)),
    )];
    if side >= COARSE_SIDE {
        let refined = |guess| best_of(reference, moved, around(guess, 1));
        found.extend(guesses(reference, moved).into_iter().map(refined));
    }
    found
        .into_iter()
        .map(|shift| shift.map(|half| 2 * half))
        .collect()
}

fn around([x, y]: [isize; 2], reach: isize) -> impl Iterator<Item = [isize; 2]> {
    (-reach..=reach)
        .flat_map(move |down| (-reach..=reach).map(move |across| [x + across, y + down]))
}

fn best_of(
    reference: &Grid<f32>,
    moved: &Grid<f32>,
    shifts: impl Iterator<Item = [isize; 2]>,
) -> [isize; 2] {
    let scored = shifts.map(|shift| (misfit(reference, moved, shift), shift));
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or([0; 2], |(_, shift)| shift)
}

/// The mean distance where the two overlap. Unlike its square, it lets no moving subject win.
fn misfit(reference: &Grid<f32>, moved: &Grid<f32>, shift: [isize; 2]) -> f64 {
    let (mut sum, mut count) = (0.0, 0.0);
    for y in 0..reference.height {
        for x in 0..reference.width {
            if let Some(there) = moved.shifted((x, y), shift) {
                sum += f64::from((there - reference[(x, y)]).abs());
                count += 1.0;
            }
        }
    }
    if count > 0.0 { sum / count } else { f64::MAX }
}
