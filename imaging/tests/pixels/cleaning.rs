//! Denoising, defects and sharpening, against the scene that the samples were made from.

use bayerd_imaging::{Demosaic, DevelopParams, Format, Noise, Shading};

use crate::frames::{Frame, develop, expose, format, normal_noise};

const SIDE: usize = 96;

/// A 12-bit frame of grey `light`, from 0 to 1, with the noise of `profile`.
fn grey(
    name: &str,
    profile: Option<Noise>,
    light: impl Fn(usize, usize) -> f64,
) -> (Frame, DevelopParams) {
    let (Noise { shot, read }, mut noise) = (profile.unwrap_or_default(), normal_noise(5));
    let frame = Frame::new(format(name), SIDE, SIDE, |x, y| {
        let light = light(x, y);
        (256.5 + 3839.0 * (light + noise() * (shot * light + read * read).sqrt()).min(1.0)) as u16
    });
    let params = DevelopParams {
        black: [256.0; 4],
        noise: profile,
        ..DevelopParams::new(frame.format)
    };
    (frame, params)
}

fn rgb(frame: &Frame, params: &DevelopParams) -> Vec<u8> {
    develop(&frame.view(), params, Format::Rgb)
}

/// The mean and the deviation of all the channels of some columns.
fn spread(rgb: &[u8], columns: std::ops::Range<usize>) -> (f64, f64) {
    let rows = rgb
        .chunks(3 * SIDE)
        .flat_map(|row| &row[3 * columns.start..3 * columns.end]);
    let codes: Vec<f64> = rows.map(|&code| code.into()).collect();
    let mean = codes.iter().sum::<f64>() / codes.len() as f64;
    let squares = codes.iter().map(|code| (code - mean).powi(2));
    (mean, (squares.sum::<f64>() / codes.len() as f64).sqrt())
}

fn electrons(full: f64) -> Option<Noise> {
    Some(Noise {
        shot: 1.0 / full,
        read: 2.0 / full,
    })
}

#[test]
fn denoising_halves_any_noise_and_keeps_levels_and_edges() {
    let scene = |x, _| if x < 47 { 0.02 } else { 0.4 };
    for (name, demosaic) in [
        ("grbg12", Demosaic::Best),
        ("bggr12", Demosaic::Fast),
        ("mono12", Demosaic::Best),
    ] {
        for full in [300.0, 3000.0] {
            let (frame, mut params) = grey(name, electrons(full), scene);
            params.demosaic = demosaic;
            let truth = rgb(
                &grey(name, None, scene).0,
                &DevelopParams {
                    noise: None,
                    ..params.clone()
                },
            );
            let (clean, noisy) = (
                rgb(&frame, &params),
                rgb(
                    &frame,
                    &DevelopParams {
                        denoise: 0.0,
                        ..params
                    },
                ),
            );
            for side in [0..40, 54..SIDE] {
                let [truth, clean, noisy] =
                    [&truth, &clean, &noisy].map(|rgb| spread(rgb, side.clone()));
                assert!(
                    clean.1 < 0.55 * noisy.1,
                    "{name} {full}: {clean:?} {noisy:?}"
                );
                assert!(
                    (clean.0 - truth.0).abs() < 1.5,
                    "{name} {full}: {clean:?} {truth:?}"
                );
            }
            // `fast` itself spreads an edge by a pixel.
            let blur = usize::from(demosaic == Demosaic::Fast);
            let edge =
                |rgb| spread(rgb, 48 + blur..49 + blur).0 - spread(rgb, 45 - blur..46 - blur).0;
            assert!(
                edge(&clean) > 0.95 * edge(&truth),
                "{name} {full} {:?}",
                [edge(&clean), edge(&noisy), edge(&truth)]
            );
        }
    }
}

#[test]
fn denoising_follows_white_balance_and_shading() {
    let left_over = |gain: f64, shade: f32| {
        let (frame, mut params) = grey("grbg12", electrons(4000.0), |_, _| {
            0.2 / gain / f64::from(shade)
        });
        let gains = vec![[shade; 3]; 4];
        (params.gains, params.shading) = (
            [gain; 3],
            Some(
                Shading {
                    columns: 2,
                    rows: 2,
                    gains,
                }
                .into(),
            ),
        );
        let noisy = rgb(
            &frame,
            &DevelopParams {
                denoise: 0.0,
                ..params.clone()
            },
        );
        spread(&rgb(&frame, &params), 0..SIDE).1 / spread(&noisy, 0..SIDE).1
    };
    for (gain, shade) in [(8.0, 1.0), (1.0, 8.0)] {
        assert!((left_over(gain, shade) / left_over(1.0, 1.0) - 1.0).abs() < 0.15);
    }
}

fn mended(frame: &Frame, params: &DevelopParams) -> Vec<u8> {
    rgb(
        frame,
        &DevelopParams {
            mend_defects: true,
            ..params.clone()
        },
    )
}

fn worst_difference(a: &[u8], b: &[u8]) -> u8 {
    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

#[test]
fn hot_and_dead_pixels_vanish() {
    for name in ["grbg12", "mono12"] {
        let scene = |x: usize, y: usize| 0.1 + (x + y) as f64 / 900.0;
        let (sound, params) = grey(name, None, scene);
        let (marred, _) = grey(name, None, |x, y| match (x % 9, y % 7) {
            (4, 3) => [0.0, 0.55, 1.0][x % 2 + y % 2],
            _ => scene(x, y),
        });
        let expected = rgb(&sound, &params);
        assert!(worst_difference(&rgb(&marred, &params), &expected) > 100);
        assert!(worst_difference(&mended(&marred, &params), &expected) <= 2);
    }
}

#[test]
fn stars_and_fine_lines_are_not_defects() {
    // Stars as sharp as a good lens makes them, centred anywhere in a pixel.
    let stars = |x: usize, y: usize| {
        let off = |at: usize| (at % 11) as f64 - 5.0 - (at / 11) as f64 / 16.0;
        0.01 + 0.8 * (-(off(x).powi(2) + off(y).powi(2)) / (2.0 * 0.55 * 0.55)).exp()
    };
    let lines = |x: usize, y: usize| {
        let on_a_line = x == 20 || y == 31 || x == y || x / 2 + 40 == y;
        if on_a_line { 0.7 } else { 0.05 }
    };
    for scene in [&stars as &dyn Fn(usize, usize) -> f64, &lines] {
        for name in ["grbg12", "mono12"] {
            let (frame, params) = grey(name, None, scene);
            let worst = worst_difference(&mended(&frame, &params), &rgb(&frame, &params));
            assert!(worst <= 12, "{name}: {worst}");
        }
    }
}

#[test]
fn unequal_greens_leave_no_maze() {
    let frame = expose(format("rggb12"), SIDE, SIDE, |_, y| {
        [1000, if y % 2 == 0 { 1025 } else { 975 }, 1000]
    });
    let params = DevelopParams::new(frame.format);
    assert!(spread(&rgb(&frame, &params), 0..SIDE).1 > 0.8);
    assert!(spread(&mended(&frame, &params), 0..SIDE).1 < 0.1);
}

#[test]
fn sharpening_steepens_an_edge_without_halos_and_leaves_noise_alone() {
    let sharpened = |frame: &Frame, params: &DevelopParams| {
        [0.0, 2.0].map(|sharpness| {
            rgb(
                frame,
                &DevelopParams {
                    sharpness,
                    denoise: 0.0,
                    ..params.clone()
                },
            )
        })
    };
    let (frame, params) = grey("mono12", None, |x, _| {
        0.3 + 0.25 * ((x as f64 - 47.5) / 1.3).tanh()
    });
    let [soft, sharp] = sharpened(&frame, &params);
    let step = |rgb: &[u8]| f64::from(rgb[3 * 48] - rgb[3 * 47]);
    assert!(
        step(&sharp) > 1.2 * step(&soft),
        "{} {}",
        step(&sharp),
        step(&soft)
    );
    assert!(sharp[..3 * SIDE].is_sorted() && sharp[0].abs_diff(soft[0]) <= 1);

    let (frame, params) = grey("grbg12", electrons(600.0), |_, _| 0.2);
    let [soft, sharp] = sharpened(&frame, &params).map(|rgb| spread(&rgb, 0..SIDE).1);
    assert!(sharp < 1.03 * soft, "{sharp} {soft}");
}

#[test]
fn stages_are_given_up_one_at_a_time() {
    let params = DevelopParams {
        mend_defects: true,
        sharpness: 1.0,
        ..grey("grbg12", electrons(600.0), |_, _| 0.0).1
    };
    let all: Vec<_> = params.optional_stages().collect();
    let ladder: Vec<_> = std::iter::successors(Some(params), DevelopParams::cheaper).collect();
    assert_eq!((all.len(), ladder.len()), (4, 5));
    for (given_up, params) in ladder.iter().enumerate() {
        assert!(params.optional_stages().eq(all[given_up..].iter().copied()));
    }
}
