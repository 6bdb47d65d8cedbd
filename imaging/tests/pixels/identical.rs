//! Every instruction set, thread count and way of storing samples gives the reference's bytes.

use std::cell::RefCell;
use std::sync::Arc;

use bayerd_imaging::{
    Demosaic, DevelopParams, Developed, Developer, Format, IDENTITY, InstructionSet, Mosaic, Noise,
    Packing, RawFormat, Rect, RowProfile, Scale, Shading, Target, Tile, Tone, WordLayout,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestCaseResult, TestRunner};

use crate::frames::{Frame, develop_with, format, noise, srgb};
use crate::reference;

pub fn check<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value) -> TestCaseResult) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(0x00ba_7e4d),
        failure_persistence: None,
        ..Config::default()
    };
    if let Err(failure) = TestRunner::new(config).run(&strategy, property) {
        panic!("{failure}");
    }
}

fn formats() -> Vec<RawFormat> {
    let mut formats = Vec::new();
    for tile in Tile::ALL {
        for packing in [Packing::Unpacked, Packing::Mipi] {
            formats.extend((8..=16).filter_map(|bits| RawFormat::new(tile, bits, packing).ok()));
        }
    }
    formats
}

/// Full noise, the extremes that would overflow a word, and the faint texture of real scenes.
fn frames(formats: Vec<RawFormat>) -> impl Strategy<Value = Frame> {
    let size = (
        prop_oneof![4..12usize, 4..140usize],
        prop_oneof![4..12usize, 4..70usize],
    );
    let storage = (prop_oneof![Just(0), 0..9usize], any::<Option<(u8, bool)>>());
    let parts = (select(formats), size, storage, 0..3, any::<u64>());
    parts.prop_map(|(format, (width, height), (padding, words), kind, seed)| {
        let (mut noise, max) = (noise(seed), format.max_code());
        let frame = Frame::new(format, width, height, |x, y| match kind {
            0 => noise() & max,
            1 => (noise() & 1) * max,
            _ => (noise() / 64 + (x * 300 + y * 200) as u16) >> (16 - format.bits()),
        });
        let words = words.filter(|_| format.packing() == Packing::Unpacked);
        let words = words.map(|(shift, swap_bytes)| WordLayout {
            shift: shift % (17 - format.bits()),
            swap_bytes,
        });
        frame.stored(padding, words)
    })
}

/// Parameters with their levels as fractions of full scale.
fn parameters() -> impl Strategy<Value = DevelopParams> {
    let levels = (vec(-0.1..0.2, 4), 0.3..1.1, vec(-9.0f32..9.0, 0..150));
    let gains = prop_oneof![3 => vec(0.5..3.0, 3), 1 => vec(0.01..64.0, 3)];
    let matrix = prop_oneof![
        Just(IDENTITY.concat()),
        vec(-1.0..2.0, 9),
        vec(-8.0..=8.0, 9)
    ];
    let defects = vec((0..20u32, 0..12u32), 0..30);
    let switches = (any::<[bool; 2]>(), 0..5usize);
    (levels, gains, matrix, defects, switches).prop_map(
        |((black, white, column_offsets), gains, matrix, defects, (switches, threads))| {
            DevelopParams {
                column_offsets,
                defects,
                black: black.try_into().unwrap(),
                white,
                gains: gains.try_into().unwrap(),
                demosaic: if switches[0] {
                    Demosaic::Fast
                } else {
                    Demosaic::Best
                },
                matrix: matrix.as_chunks().0.try_into().unwrap(),
                srgb_curve: switches[1],
                threads,
                ..DevelopParams::new(format("mono8"))
            }
        },
    )
}

/// The same, with any of the optional stages.
fn parameters_with_stages() -> impl Strategy<Value = DevelopParams> {
    let shading = (2..6usize, 2..6usize, select(&[1.0..2.0f32, 0.25..16.0][..]));
    let shading = shading.prop_flat_map(|(columns, rows, gains)| {
        let gains = vec([gains.clone(), gains.clone(), gains], columns * rows);
        gains.prop_map(move |gains| {
            Arc::new(Shading {
                columns,
                rows,
                gains,
            })
        })
    });
    let noise = [(); 2].map(|()| prop_oneof![4 => 0.0..0.005, 1 => 0.0..=1.0]);
    let noise =
        proptest::option::weighted(0.7, noise.prop_map(|[shot, read]| Noise { shot, read }));
    let amounts = [1.0, 0.0, 1.0, 2.0].map(|usual| prop_oneof![Just(usual), 0.0..=4.0]);
    let stages = (
        proptest::option::of(shading),
        noise,
        amounts,
        any::<[bool; 2]>(),
    );
    (parameters(), stages).prop_map(
        |(params, (shading, noise, amounts, switches))| DevelopParams {
            shading,
            noise,
            mend_defects: switches[0],
            denoise: amounts[0],
            sharpness: amounts[1],
            saturation: amounts[2],
            contrast: amounts[3] / 2.0,
            tone: if switches[1] {
                Tone::Camera
            } else {
                Tone::Srgb
            },
            ..params
        },
    )
}

fn for_frame(mut params: DevelopParams, frame: &Frame) -> DevelopParams {
    let max = f64::from(frame.format.max_code());
    params.black = params.black.map(|black| black * max);
    params.white = (params.white * max).min(65_535.0);
    params
}

/// One for each instruction set, reused so that what earlier frames left behind would show.
struct Developers(RefCell<Vec<Developer>>);

impl Developers {
    fn new() -> Self {
        Self(RefCell::new(
            InstructionSet::available().map(Developer::using).collect(),
        ))
    }

    fn agree(&self, frame: &Frame, params: &DevelopParams, stream: Format) -> TestCaseResult {
        let expected = reference::develop(frame, params, stream);
        for developer in self.0.borrow_mut().iter_mut() {
            let actual = develop_with(developer, &frame.view(), params, stream);
            prop_assert_eq!(actual.len(), expected.len());
            let wrong = actual.iter().zip(&expected).position(|(a, b)| a != b);
            prop_assert_eq!(wrong, None, "the first wrong byte of {:?}", developer);
        }
        Ok(())
    }
}

#[test]
fn the_processors_own_instructions_are_found_and_preferred() {
    #[cfg(target_arch = "x86_64")]
    let expected = if is_x86_feature_detected!("avx2") {
        "avx2"
    } else {
        "portable"
    };
    #[cfg(target_arch = "aarch64")]
    let expected = "neon";
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let expected = "portable";
    assert_eq!(InstructionSet::default().to_string(), expected);
    assert_eq!(
        InstructionSet::available().next().unwrap().to_string(),
        expected
    );
}

#[test]
fn the_whole_pipeline_matches_the_reference() {
    let developers = Developers::new();
    let cases = (frames(formats()), parameters(), select(&Format::ALL[..7]));
    check(700, cases, |(frame, params, stream)| {
        developers.agree(&frame, &for_frame(params, &frame), stream)
    });
}

#[test]
fn the_optional_stages_match_the_reference() {
    let developers = Developers::new();
    check(
        400,
        (frames(formats()), parameters_with_stages()),
        |(frame, params)| developers.agree(&frame, &for_frame(params, &frame), Format::Rgb),
    );
}

#[test]
fn half_size_matches_the_reference() {
    let developers = Developers::new();
    let params = prop_oneof![parameters(), parameters_with_stages()];
    check(300, (frames(formats()), params), |(frame, params)| {
        let params = for_frame(params, &frame);
        let expected = reference::pixels(&frame, &params, Scale::Half);
        for developer in developers.0.borrow_mut().iter_mut() {
            let mut picture = Developed::default();
            let targets = &mut [Target::Developed(&mut picture)];
            (developer.develop_all(&frame.view(), &params, Scale::Half, targets)).unwrap();
            prop_assert!(
                picture.pixels().eq(expected.iter().copied()),
                "{developer:?}"
            );
        }
        Ok(())
    });
}

#[test]
fn the_demosaics_alone_match_the_reference() {
    let developers = Developers::new();
    let formats = ["rggb8", "grbg8", "gbrg8", "bggr8", "grbg16"].map(format);
    let demosaics = select(&[Demosaic::Fast, Demosaic::Best][..]);
    let cases = (
        frames(formats.into()),
        demosaics,
        1..4usize,
        select(&Format::ALL[2..7]),
    );
    check(500, cases, |(frame, demosaic, threads, stream)| {
        let params = DevelopParams {
            demosaic,
            threads,
            ..DevelopParams::plain(frame.format)
        };
        developers.agree(&frame, &params, stream)
    });
}

#[test]
fn every_crop_unpacks_to_its_samples_and_the_same_row_profile() {
    check(
        600,
        (frames(formats()), any::<[u8; 4]>()),
        |(frame, cuts)| {
            let [x, y, right, below] = cuts.map(|cut| usize::from(cut % 16).saturating_sub(8));
            let (x, y) = (x.min(frame.width - 4), y.min(frame.height - 4));
            let width = (frame.width - x).saturating_sub(right).max(4);
            let height = (frame.height - y).saturating_sub(below).max(4);
            let crop = Frame::new(frame.format, width, height, |u, v| frame.at(x + u, y + v));
            let params = DevelopParams::new(frame.format);
            let expected = reference::develop(&crop, &params, Format::Raw);
            let area = Rect::new(x as u32, y as u32, width as u32, height as u32);
            let profile: Vec<f32> = (crop.samples.chunks_exact(2 * width))
                .map(|rows| {
                    rows.iter().map(|&s| u32::from(s)).sum::<u32>() as f32 / rows.len() as f32
                })
                .collect();
            for set in InstructionSet::available() {
                let (mut mosaic, mut found) = (Mosaic::using(set), RowProfile::using(set));
                mosaic.unpack(&frame.view(), area).unwrap();
                found.measure(&mosaic.view());
                prop_assert!(mosaic.bytes() == expected, "{set}");
                prop_assert_eq!(&found.means, &profile, "{}", set);
            }
            Ok(())
        },
    );
}

#[test]
fn the_curve_rises_steadily_and_stays_within_a_code_of_iec_61966() {
    let curves: Vec<_> = InstructionSet::available()
        .map(|set| reference::curve(set, &DevelopParams::new(format("mono16"))))
        .collect();
    assert!(curves.iter().all(|curve| *curve == curves[0]));
    let curve = &curves[0][..=reference::WHITE as usize];
    assert!(curve.is_sorted());
    assert_eq!((curve[0], curve[curve.len() - 1]), (0, 255));
    for (level, &code) in (0..).zip(curve) {
        let error = f64::from(code) - srgb(f64::from(level) / f64::from(reference::WHITE));
        assert!(error.abs() < 1.0, "level {level} is out by {error}");
    }
}
