//! Stacks and brackets of a scene whose true light is known.

use bayerd_imaging::merge::{Bracket, Linear, Spread, Stack};
use bayerd_imaging::{DevelopParams, RawView};

use crate::frames::format;

const SIDE: usize = 192;
const BLACK: f64 = 256.0;

/// A 12-bit frame of `light`, with so many `electrons` at white, and two of read noise.
fn frame(light: impl Fn(f64, f64) -> f64, electrons: f64, seed: u64) -> Linear {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut samples = Vec::new();
    for at in 0..SIDE * SIDE {
        let mean = electrons * light((at % SIDE) as f64, (at / SIDE) as f64);
        let deviate = (0..12).map(|_| random.f64()).sum::<f64>() - 6.0;
        let share = (mean + deviate * (mean.max(0.0) + 4.0).sqrt()) / electrons;
        samples
            .extend(((BLACK + share * (4095.0 - BLACK)).round().min(4095.0) as u16).to_le_bytes());
    }
    let view = RawView::unpadded(&samples, format("rggb12"), SIDE as u32, SIDE as u32).unwrap();
    let params = DevelopParams {
        black: [BLACK; 4],
        ..DevelopParams::new(view.format())
    };
    Linear::new(&view, &params).unwrap()
}

/// Each sample's place and light.
fn lights(frame: Linear) -> Vec<(f64, f64, f64)> {
    let (mosaic, params) = frame.quantised().unwrap();
    let codes = mosaic
        .bytes()
        .as_chunks()
        .0
        .iter()
        .map(|&code| f64::from(u16::from_le_bytes(code)));
    let light = |code| (code - params.black[0]) / (params.white - params.black[0]);
    codes
        .enumerate()
        .map(|(at, code)| ((at % SIDE) as f64, (at / SIDE) as f64, light(code)))
        .collect()
}

fn scene(x: f64, y: f64) -> f64 {
    let squares = ((x / 23.0).floor() + (y / 17.0).floor()).rem_euclid(3.0);
    0.08 + 0.1 * squares + 0.04 * (x / 5.0).sin() * (y / 7.0).cos()
}

fn stacked(light: impl Fn(f64, f64, u64) -> f64) -> Linear {
    let take = |index| frame(|x, y| light(x, y, index), 600.0, index);
    let mut stack = Stack::new(take(0));
    (1..16).for_each(|index| stack.add(take(index), [1.0; 4]).unwrap());
    stack.finish()
}

fn error_db(frame: Linear) -> f64 {
    let errors = lights(frame)
        .into_iter()
        .map(|(x, y, light)| (light - scene(x, y)).powi(2));
    10.0 * errors.sum::<f64>().log10()
}

#[test]
fn sixteen_frames_gain_ten_decibels_even_if_the_camera_shakes_or_the_lamp_wavers() {
    let one = error_db(frame(scene, 600.0, 0));
    let shaken = |x, y, index| {
        scene(
            x + f64::from(index as u8 % 4 * 2),
            y - f64::from(index as u8 % 3 * 2),
        )
    };
    let wavering = |x, y, index| scene(x, y) * [1.0, 1.08, 0.92][index as usize % 3];
    for stack in [
        stacked(|x, y, _| scene(x, y)),
        stacked(shaken),
        stacked(wavering),
    ] {
        let gain = one - error_db(stack);
        assert!(gain > 10.0, "{gain}");
    }
}

#[test]
fn a_sky_that_is_mostly_clipped_to_nothing_is_not_taken_for_movement() {
    let is_clipped = |x: f64, y: f64| (x + 2.0 * y) % 3.0 > 0.0;
    let take = |seed| {
        frame(
            |x, y| if is_clipped(x, y) { -1.0 } else { 0.002 },
            600.0,
            seed,
        )
    };
    let spread = |frame| {
        let lit = lights(frame)
            .into_iter()
            .filter(|&(x, y, _)| !is_clipped(x, y));
        lit.map(|(.., light)| (light - 0.002).powi(2)).sum::<f64>()
    };
    let mut stack = Stack::new(take(0));
    (1..16).for_each(|seed| stack.add(take(seed), [1.0; 4]).unwrap());
    assert!(spread(take(0)) > 10.0 * spread(stack.finish()));
}

#[test]
fn a_moving_disc_stays_where_it_first_was_and_leaves_no_ghost() {
    for contrast in [0.3, 0.04, -0.03] {
        let light = |x: f64, y: f64, index| {
            let is_disc = (x - 30.0 - 8.0 * index as f64).hypot(y - 96.0) < 14.0;
            scene(x, y) + if is_disc { contrast } else { 0.0 }
        };
        let lights = lights(stacked(light));
        for centre in (30..160).step_by(10).map(f64::from) {
            let near = lights
                .iter()
                .filter(|(x, y, _)| (x - centre).hypot(y - 96.0) < 10.0);
            let errors = Vec::from_iter(near.map(|&(x, y, seen)| seen - light(x, y, 0)));
            let ghost = errors.iter().sum::<f64>() / errors.len() as f64;
            // A plain mean would be off by a fifth of the contrast or more.
            assert!(ghost.abs() < 0.003, "{ghost} of {contrast} at {centre}");
        }
    }
}

/// Twelve stripes a stop apart, of which a frame at an exposure of 1 blows four.
fn stripes(x: f64) -> f64 {
    ((x / 16.0).floor() - 7.5).exp2()
}

/// Also gives its shortest exposure.
fn bracketed() -> (Linear, f64) {
    let take = |exposure: f64| frame(|x, _| stripes(x) * exposure, 10_000.0, exposure.to_bits());
    let spread = Spread::new(&take(1.0), 1.0, 1e-3..=100.0);
    let exposures = spread.exposures(&take(spread.probe));
    assert!(
        exposures
            .windows(2)
            .all(|pair| (1.0..=4.01).contains(&(pair[1] / pair[0])))
    );
    let mut bracket = Bracket::new(take(exposures[0]));
    for &exposure in &exposures[1..] {
        bracket
            .add(&take(exposure), [exposure / exposures[0]; 4])
            .unwrap();
    }
    (bracket.finish(), exposures[0])
}

fn column_means(frame: Linear) -> Vec<f64> {
    let lights = lights(frame);
    let mean = |x: usize| {
        lights[x..]
            .iter()
            .step_by(SIDE)
            .map(|own| own.2)
            .sum::<f64>()
            / SIDE as f64
    };
    (0..SIDE).map(mean).collect()
}

#[test]
fn a_bracket_holds_every_stripe() {
    let (merged, shortest) = bracketed();
    for (x, mean) in column_means(merged).into_iter().enumerate() {
        let ratio = mean / shortest / stripes(x as f64);
        assert!((ratio - 1.0).abs() < 0.03, "{ratio} at {x}");
    }
}

#[test]
fn tone_mapping_keeps_the_stripes_apart_and_even_up_to_their_edges() {
    let (merged, shortest) = bracketed();
    let means = column_means(merged.tone_mapped(shortest.recip()));
    let stripes = Vec::from_iter(means.chunks(16));
    for stripe in &stripes {
        assert!(
            stripe
                .iter()
                .all(|mean| (mean / stripe[8] - 1.0).abs() < 0.04),
            "{stripe:?}"
        );
    }
    assert!(
        stripes
            .windows(2)
            .all(|pair| pair[1][8] > 1.05 * pair[0][8]),
        "{means:?}"
    );
}
