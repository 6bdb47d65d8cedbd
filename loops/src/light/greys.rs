//! Looks for true greys near a light, such as those of a chart or of print on paper.
//!
//! Greys come in every lightness, while a sky or a lawn fills only a few. So each lightness has a
//! vote. The winner is believed if the scene's brightest things have that tint, and much darker ones too.

use bayerd_imaging::tuning::Tint;

use super::{Surface, ramp};

/// A darker channel is too noisy to tell an exact tint.
const DARKEST: f32 = 0.012;
/// In half-stops below full scale.
const LIGHTNESSES: usize = 12;
/// Added to the count at each lightness, so that a stray sample does not get a whole vote.
const ABSTAINERS: f32 = 16.0;
/// So many samples of a lightness may have any tint by chance, and convince of nothing.
const BY_CHANCE: f32 = 1.5;
/// The brightest lightness is the one that this share of the samples reach.
const BRIGHTEST: f32 = 0.01;
/// The dark ones begin so many lightnesses below it.
const CONTRAST: usize = 4;
/// The vote, of the brightest and of a dark lightness, at which a tint starts to be believed, and
/// at which it is believed wholly.
const CONVINCING: [f32; 2] = [0.07, 0.14];
/// A rival must beat the present tint by this ratio, or two alike would take turns.
const LOYALTY: f32 = 1.15;

// All in stops.
/// Tints this near count as one.
const ALIKE: f32 = 0.042;
/// How far the likely light may well be from the true one.
const USUAL_ERROR: f32 = 0.25;
/// The search grid's pitch, and its cells each way, with the likely light in the middle.
const CELL: f32 = 0.7 * ALIKE;
const CELLS: usize = 33;

/// Of each lightness, the share that has some tint.
type Shares = [f32; LIGHTNESSES];

#[derive(Clone, Copy)]
struct Voter {
    tint: Tint,
    lightness: usize,
    share: f32,
}

/// Moves `likely` towards the greys, as far as they convince.
pub(super) fn refine(surfaces: &[Surface], likely: Tint, present: Option<Tint>) -> Tint {
    let lightness = |levels: [f32; 3]| ((-2.0 * levels[1].log2()) as usize).min(LIGHTNESSES - 1);
    let is_exact =
        |spot: &&Surface| spot.is_even && spot.levels.iter().all(|&level| level > DARKEST);
    let (exact, mut counts) = (surfaces.iter().filter(is_exact), Shares::default());
    exact
        .clone()
        .for_each(|surface| counts[lightness(surface.levels)] += 1.0);
    let voter = |surface: &Surface| {
        let lightness = lightness(surface.levels);
        Voter {
            tint: surface.tint,
            lightness,
            share: (counts[lightness] + ABSTAINERS).recip(),
        }
    };
    let voters = exact
        .filter(|surface| surface.plausibility > 0.0)
        .map(voter);

    let (mut grey, mut shares) = (winner(voters.clone(), likely, present), Shares::default());
    // From the middle of a cell to the middle of its voters.
    for _ in 0..3 {
        let (around, mut sum) = (grey, 0.0);
        shares = Shares::default();
        for voter in voters
            .clone()
            .filter(|voter| likeness(voter.tint, around) > 0.0)
        {
            let share = voter.share * likeness(voter.tint, around);
            shares[voter.lightness] += share;
            sum += share;
            grey = grey.towards(voter.tint, share / sum);
        }
    }

    for (share, count) in shares.iter_mut().zip(counts) {
        *share = (*share - BY_CHANCE / (count + ABSTAINERS)).max(0.0);
    }
    let mut brighter = BRIGHTEST * counts.iter().sum::<f32>();
    let brightest = counts.iter().position(|count| {
        brighter -= count;
        brighter < 0.0
    });
    let support = |bright: usize| {
        let darker = shares.into_iter().skip(bright + CONTRAST);
        darker
            .map(|dark| vote(dark.min(shares[bright])))
            .fold(0.0, f32::max)
    };
    // Where the whites have clipped, the lightest grey that is left may be a step down.
    let support = brightest.map_or(0.0, |bright| support(bright).max(support(bright + 1)));
    likely.towards(grey, ramp(CONVINCING[0], CONVINCING[1], support))
}

/// A small share of many lightnesses outweighs a large share of a few.
fn vote(share: f32) -> f32 {
    share.sqrt()
}

/// From 1 for the same tint to 0 at [`ALIKE`].
fn likeness(a: Tint, b: Tint) -> f32 {
    (1.0 - a.distance_squared(b) / (ALIKE * ALIKE)).max(0.0)
}

/// The cell of a grid around `likely` that wins the vote.
fn winner(voters: impl Iterator<Item = Voter>, likely: Tint, present: Option<Tint>) -> Tint {
    let middle = (CELLS / 2) as f32;
    let tint_of = |cell: usize| Tint {
        blueness: likely.blueness + ((cell % CELLS) as f32 - middle) * CELL,
        purpleness: likely.purpleness + ((cell / CELLS) as f32 - middle) * CELL,
    };
    let near = |stops: f32| {
        let nearest = (stops / CELL + middle + 0.5).clamp(0.0, 2.0 * CELLS as f32) as usize;
        nearest.saturating_sub(1)..(nearest + 2).min(CELLS)
    };
    let mut tally = [Shares::default(); CELLS * CELLS];
    for Voter {
        tint,
        lightness,
        share,
    } in voters
    {
        for row in near(tint.purpleness - likely.purpleness) {
            for cell in near(tint.blueness - likely.blueness).map(|column| row * CELLS + column) {
                tally[cell][lightness] += share * likeness(tint, tint_of(cell));
            }
        }
    }
    let votes = tally
        .iter()
        .map(|shares| shares.map(vote).iter().sum::<f32>());
    let scored = votes
        .enumerate()
        .filter(|&(_, votes)| votes > 0.0)
        .map(|(cell, votes)| {
            let tint = tint_of(cell);
            let prior = (-tint.distance_squared(likely) / (2.0 * USUAL_ERROR * USUAL_ERROR)).exp();
            let kept = present.is_some_and(|present| likeness(tint, present) > 0.0);
            (tint, votes * prior * if kept { LOYALTY } else { 1.0 })
        });
    (scored.max_by(|a, b| a.1.total_cmp(&b.1))).map_or(likely, |(tint, _)| tint)
}
