//! Finds a ColorChecker in a picture, at any size, turned, mirrored or seen at a slant.
//!
//! Its patches are even areas that lie on a lattice. So do tiles and windows, but their colours are
//! not the chart's.

use super::algebra::{Perspective, Place, distance};
use super::colour::{CHART, COLUMNS, PATCHES, ROWS};
use super::photo::Photo;

/// The picture is searched at each halving that has between so many colours.
const SEARCHED: std::ops::RangeInclusive<usize> = 3000..=1_500_000;
/// A pixel is even if its neighbours differ by less than one of these shares. Noise decides which.
const EVENNESS: [f32; 3] = [0.05, 0.1, 0.2];
const FEWEST_PIXELS: usize = 6;
/// The largest are kept, which bounds the time that a picture of gravel takes.
const MOST_BLOBS: usize = 2000;
/// Of the chart's patches, so many must show as blobs.
const FEWEST_BLOBS: usize = 10;
/// See [`likeness`]. Charts reach 0.9, and a chart that is taken the wrong way round 0.5.
pub const LEAST_LIKENESS: f64 = 0.75;

/// An even area that may be a patch.
struct Blob {
    centre: Place,
    /// Of a square of the same area.
    side: f64,
}

/// A blob's column and row on a lattice, and its centre.
type Node = (Place, Place);

/// The map from a patch's column and row to its centre in the photo.
pub fn chart(photo: &Photo) -> Option<Perspective> {
    let halvings = std::iter::successors(Some(photo.clone()), |photo| Some(photo.halved()));
    let mut best: Option<(usize, Perspective)> = None;
    for (level, small) in (0..).zip(halvings.take_while(|p| p.colours.len() >= *SEARCHED.start())) {
        if !SEARCHED.contains(&small.colours.len()) {
            continue;
        }
        let contrasts = contrasts(&small);
        for evenness in EVENNESS {
            let even = contrasts.iter().map(|&contrast| contrast < evenness);
            let blobs = blobs(even.collect(), small.width);
            let lattices = blobs.iter().filter_map(|seed| lattice(seed, &blobs));
            for nodes in lattices.filter_map(|(grid, nodes)| identify(&small, &grid, &nodes)) {
                let enlarged =
                    |&(cell, centre): &Node| (cell, centre.map(|x| x * f64::from(1 << level)));
                if best.is_none_or(|(count, _)| nodes.len() > count) {
                    let fitted = Perspective::fit(nodes.iter().map(enlarged));
                    best = fitted.map(|chart| (nodes.len(), chart)).or(best);
                }
            }
        }
    }
    best.map(|(_, chart)| chart)
}

/// How much each pixel's neighbours differ, over their level. The border counts as an edge.
fn contrasts(photo: &Photo) -> Vec<f32> {
    let (colours, width) = (&photo.colours, photo.width);
    let sum = |colour: [f32; 3]| colour.iter().sum::<f32>().max(0.0);
    // Or the noise in the darkest areas would count as edges.
    let floor = 0.1 * colours.iter().copied().map(sum).sum::<f32>() / colours.len() as f32;
    let mut contrasts = vec![f32::MAX; colours.len()];
    for at in (1..photo.height - 1).flat_map(|y| y * width + 1..(y + 1) * width - 1) {
        let step = |to: usize| sum([0, 1, 2].map(|i| (colours[to][i] - colours[at][i]).abs()));
        let most = [at - 1, at + 1, at - width, at + width]
            .map(step)
            .into_iter()
            .fold(0.0, f32::max);
        contrasts[at] = most / (sum(colours[at]) + floor);
    }
    contrasts
}

/// The connected areas of `even` that are roughly square. None may touch the border.
fn blobs(mut even: Vec<bool>, width: usize) -> Vec<Blob> {
    let (mut blobs, mut pending) = (Vec::new(), Vec::new());
    for start in 0..even.len() {
        if !std::mem::take(&mut even[start]) {
            continue;
        }
        pending.push(start);
        let mut sums = [0.0; 6];
        while let Some(at) = pending.pop() {
            let (x, y) = ((at % width) as f64 + 0.5, (at / width) as f64 + 0.5);
            for (sum, term) in sums.iter_mut().zip([1.0, x, y, x * x, x * y, y * y]) {
                *sum += term;
            }
            let neighbours = [at - 1, at + 1, at - width, at + width].into_iter();
            pending.extend(neighbours.filter(|&next| std::mem::take(&mut even[next])));
        }
        let (area, [_, x, y, xx, xy, yy]) = (sums[0], sums.map(|sum| sum / sums[0]));
        let (xx, xy, yy) = (xx - x * x + 1.0 / 12.0, xy - x * y, yy - y * y + 1.0 / 12.0);
        let spread = (xx * yy - xy * xy).sqrt();
        // Any parallelogram's area is 12 times its spread. A square's variances add up to twice it.
        if area >= FEWEST_PIXELS as f64 && area > 8.0 * spread && xx + yy < 3.2 * spread {
            blobs.push(Blob {
                centre: [x, y],
                side: area.sqrt(),
            });
        }
    }
    blobs.sort_by(|a, b| b.side.total_cmp(&a.side));
    blobs.truncate(MOST_BLOBS);
    blobs
}

/// The lattice that `seed` and its nearest neighbours span, with `seed` at 0, 0.
fn lattice(seed: &Blob, blobs: &[Blob]) -> Option<(Perspective, Vec<Node>)> {
    let away = |centre: &Place| distance(*centre, seed.centre);
    let mut near: Vec<Place> = (blobs.iter())
        .filter(|blob| (0.55..1.8).contains(&(blob.side / seed.side)))
        .map(|blob| blob.centre)
        .filter(|centre| away(centre) < 20.0 * seed.side)
        .collect();
    near.sort_by(|a, b| away(a).total_cmp(&away(b)));
    let across = *near
        .get(1)
        .filter(|centre| away(centre) < 3.5 * seed.side)?;
    let bearing = |to: &Place| (to[1] - seed.centre[1]).atan2(to[0] - seed.centre[0]);
    let down = *near[2..]
        .iter()
        .find(|to| (bearing(to) - bearing(&across)).sin().abs() > 0.8)?;
    let tolerance = 0.25 * away(&across);
    let mut grid = Perspective::parallel(seed.centre, across, down);
    let mut nodes = Vec::new();
    for reach in 1..COLUMNS as i32 {
        let cells = (-reach..=reach).flat_map(|v| (-reach..=reach).map(move |u| [u, v]));
        let node = |cell: [i32; 2]| {
            let (cell, expected) = (cell.map(f64::from), grid.map(cell.map(f64::from)));
            let centre = near
                .iter()
                .find(|&&centre| distance(centre, expected) < tolerance)?;
            Some((cell, *centre))
        };
        nodes = cells.filter_map(node).collect();
        if nodes.len() < 2 + 2 * reach.min(4) as usize {
            return None;
        }
        // Fewer would give a wild foreshortening.
        if nodes.len() >= 7 {
            grid = Perspective::fit(nodes.iter().copied())?;
        }
    }
    Some((grid, nodes))
}

/// Tries each way in which a chart can lie over the lattice's 0, 0. Gives the nodes that are on the
/// chart, with its columns and rows.
fn identify(photo: &Photo, grid: &Perspective, nodes: &[Node]) -> Option<Vec<Node>> {
    let ways = (0..8 * PATCHES).filter_map(|way| {
        let (seed, [swapped, mirrored, flipped]) =
            (cell(way / 8), [1, 2, 4].map(|bit| way & bit != 0));
        let on_lattice = move |patch: usize| {
            let [column, row] = cell(patch);
            let step = |length: f64, reversed| if reversed { -length } else { length };
            let (u, v) = (
                step(column - seed[0], mirrored),
                step(row - seed[1], flipped),
            );
            if swapped { [v, u] } else { [u, v] }
        };
        let mut colours = [[0.0; 3]; PATCHES];
        for (patch, colour) in colours.iter_mut().enumerate() {
            *colour = photo.at(grid.map(on_lattice(patch)))?.map(f64::from);
        }
        Some((likeness(&colours), on_lattice))
    });
    let (_, on_lattice) = (ways.filter(|(likeness, _)| *likeness >= LEAST_LIKENESS))
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    let node = |patch| {
        let (_, centre) = nodes.iter().find(|(at, _)| *at == on_lattice(patch))?;
        Some((cell(patch), *centre))
    };
    let found: Vec<_> = (0..PATCHES).filter_map(node).collect();
    (found.len() >= FEWEST_BLOBS).then_some(found)
}

/// A patch's column and row.
pub fn cell(patch: usize) -> Place {
    debug_assert!(patch < COLUMNS * ROWS);
    [(patch % COLUMNS) as f64, (patch / COLUMNS) as f64]
}

/// How well a sensor's colours follow the chart's: the least of the correlations in lightness,
/// redness and blueness, which exposure and white balance do not change.
pub fn likeness(colours: &[[f64; 3]; PATCHES]) -> f64 {
    let features = |chart: &[[f64; 3]; PATCHES]| {
        let mean = [0, 1, 2].map(|i| chart.iter().map(|rgb| rgb[i]).sum::<f64>() / PATCHES as f64);
        chart.map(|rgb| {
            let [red, green, blue] = [0, 1, 2].map(|i| (rgb[i] / mean[i]).max(0.0).sqrt());
            [green, red - green, blue - green]
        })
    };
    let (seen, expected) = (features(colours), features(&CHART));
    let correlation = |i: usize| {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            let terms = seen.iter().zip(&expected).map(|(a, b)| term(a[i], b[i]));
            terms.sum::<f64>() / PATCHES as f64
        };
        let (x, y) = (mean(&|a, _| a), mean(&|_, b| b));
        let variances = mean(&|a, _| (a - x).powi(2)) * mean(&|_, b| (b - y).powi(2));
        // Colours that do not vary give 0, not NaN.
        (mean(&|a, b| (a - x) * (b - y)) / variances.sqrt()).max(0.0)
    };
    (0..3).map(correlation).fold(1.0, f64::min)
}
