//! Where two frames differ by more than their noise, which is measured from the frames themselves.

use super::{Grid, mean, quantile};

/// The noise is measured at so many levels, evenly spaced in the root of the light.
const LEVELS: usize = 16;
const MOST_SAMPLES: usize = 30_000;
/// The median of a normal deviate's square.
const MEDIAN_SQUARE: f32 = 0.455;
/// For the sum of 36 squared deviates, and for the size of the sum of 25: the median, and what noise
/// alone passes in about one place of 100,000.
const TEXTURE: [f32; 2] = [35.3, 84.0];
const SHADE: [f32; 2] = [3.37, 23.0];
/// The faint rim of a moving thing lies within so many tiles of what is found.
const MARGIN: isize = 2;

/// For each tile, whether `new` may join `old`, which is the mean of `counts` frames. One `step` is
/// the sensor's least.
pub(super) fn still_places(
    (old, counts): (&Grid<[f32; 4]>, &Grid<f32>),
    new: &Grid<Option<[f32; 4]>>,
    step: f32,
) -> Grid<bool> {
    // Where few frames have been merged, the old noise adds to the new.
    let pairs = Grid::of(old.width, old.height, |x, y| {
        let (old, noisiness) = (old[(x, y)], (1.0 + counts[(x, y)].recip()).sqrt());
        (old, new[(x, y)].unwrap_or(old), noisiness)
    });
    // An odd stride does not keep to a few columns.
    let stride = (pairs.cells.len() / MOST_SAMPLES) | 1;
    let sampled = || pairs.cells.iter().copied().step_by(stride);

    // A lamp that flickers or fades is no movement.
    let change = |(old, new, _)| (mean(new) - mean(old)) / (mean(new) + mean(old)).max(step);
    let fading = 2.0 * quantile(sampled().map(change), 0.5);
    let compared = |(old, new, noisiness): ([f32; 4], [f32; 4], f32)| {
        [0, 1, 2, 3].map(|site| {
            let light = old[site].midpoint(new[site]);
            (
                level(light),
                (new[site] - old[site] - fading * light) / noisiness,
            )
        })
    };
    // Samples that are clipped, at either end, do not change at all and say nothing of the noise.
    let changed = |pair: ([f32; 4], [f32; 4], f32)| {
        let sites = compared(pair).into_iter().enumerate();
        sites.filter_map(move |(site, own)| (pair.0[site] != pair.1[site]).then_some(own))
    };
    let deviations = deviations(sampled().flat_map(changed), step);
    let deviates =
        pairs.map(|pair| compared(pair).map(|(level, change)| change / deviations[level]));

    let textures = deviates.map(|tile| tile.iter().map(|own| own * own).sum());
    let shades = (0..4).map(|site| (deviates.map(|tile| tile[site]).sums(2).map(f32::abs), SHADE));
    let mut moved = textures.map(|_| 0.0);
    for (scores, [usual, limit]) in shades.chain([(textures.sums(1), TEXTURE)]) {
        // Noise that neighbours share makes larger sums everywhere, but not by much.
        let median = quantile(scores.cells.iter().copied().step_by(stride), 0.5);
        let limit = limit * (median / usual).clamp(1.0, 2.0);
        for (moved, score) in moved.cells.iter_mut().zip(scores.cells) {
            *moved += f32::from(score > limit);
        }
    }
    moved.sums(MARGIN).map(|near| near == 0.0)
}

fn level(light: f32) -> usize {
    ((light.max(0.0).sqrt() * LEVELS as f32) as usize).min(LEVELS - 1)
}

/// The deviation of the changes at each level.
fn deviations(changes: impl Iterator<Item = (usize, f32)>, step: f32) -> [f32; LEVELS] {
    let mut squares: [Vec<f32>; LEVELS] = Default::default();
    changes.for_each(|(level, change)| squares[level].push(change * change));
    let commonest = (0..LEVELS)
        .max_by_key(|&level| squares[level].len())
        .unwrap_or(0);
    let variances = squares.map(|squares| quantile(squares, 0.5) / MEDIAN_SQUARE);
    let light = |level: usize| (level as f32 + 0.5).powi(2);
    std::array::from_fn(|level| {
        // A moving thing may fill a level, but variance grows no faster than the light.
        let most = variances[commonest] * (light(level) / light(commonest)).max(1.0);
        (variances[level].min(2.0 * most) + step * step / 2.0).sqrt()
    })
}
