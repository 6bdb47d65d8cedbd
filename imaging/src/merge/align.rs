//! How far a whole picture has moved.

use super::Grid;

/// The search starts on a picture whose shorter side is below this, and looks so far each way.
const COARSE_SIDE: usize = 48;
const COARSE_REACH: isize = 4;
/// A shift must fit better than none by this ratio, or noise alone would make a blank view wander.
const BETTER: f64 = 0.99;

/// Where the things of `reference` are in `moved`. Both hold brightness.
pub(super) fn shift(reference: &Grid<f32>, moved: &Grid<f32>) -> [isize; 2] {
    let best = search(reference, moved);
    match misfit(reference, moved, best) < BETTER * misfit(reference, moved, [0; 2]) {
        true => best,
        false => [0; 2],
    }
}

fn search(reference: &Grid<f32>, moved: &Grid<f32>) -> [isize; 2] {
    let side = reference.width.min(reference.height);
    let (guess, reach) = match side < COARSE_SIDE {
        true => ([0; 2], COARSE_REACH.min(side as isize / 4)),
        false => (
            search(&reference.halved(), &moved.halved()).map(|half| 2 * half),
            1,
        ),
    };
    let near =
        (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| [guess[0] + x, guess[1] + y]));
    let scored = near.map(|shift| (misfit(reference, moved, shift), shift));
    scored
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(guess, |(_, shift)| shift)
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
    sum / count
}
