//! Shading, highlights, saturation and the curves.

use bayerd_imaging::{Demosaic, DevelopParams, Format, InstructionSet, Shading, Tone};

use crate::frames::{Chart, Frame, develop, expose, format, srgb, vignetting};
use crate::reference;

#[test]
fn shading_evens_out_a_sheet_that_the_lens_darkened() {
    let shading = vignetting();
    for (name, demosaic) in [
        ("gbrg12", Demosaic::Fast),
        ("rggb14", Demosaic::Best),
        ("mono12", Demosaic::Best),
    ] {
        let white = f32::from(format(name).max_code());
        let frame = expose(format(name), 301, 200, |x, y| {
            let gains = shading.at(x as f32 / 300.0, y as f32 / 199.0);
            gains.map(|gain| (0.4 * white / gain).round() as u16)
        });
        let params = DevelopParams {
            shading: Some(shading.clone().into()),
            demosaic,
            ..DevelopParams::new(frame.format)
        };
        let rgb = develop(&frame.view(), &params, Format::Rgb);
        assert!(
            rgb.iter()
                .all(|&code| (f64::from(code) - srgb(0.4)).abs() < 1.5),
            "{name}"
        );
    }
    assert_eq!(shading.at(1.0, 0.0), shading.gains[4]);
    assert_eq!(shading.at(0.25, 1.0), shading.gains[16]);
}

#[test]
fn blown_areas_are_white_with_any_gains_shading_and_matrix() {
    let Chart { frame, params } = Chart::new(format("grbg12"), 0);
    let blown = Frame::new(frame.format, 40, 8, |_, _| params.white as u16);
    let weak = Shading {
        columns: 2,
        rows: 2,
        gains: vec![[0.5, 0.9, 1.0], [1.0; 3], [2.0; 3], [3.0, 1.0, 0.3]],
    };
    let tinting = [[0.9, -0.2, 0.0], [0.0, 1.3, 0.0], [-0.5, 0.0, 1.0]];
    for gains in [
        params.gains,
        [0.6, 1.0, 2.5],
        [1.0, 0.5, 0.2],
        [0.1; 3],
        [64.0; 3],
    ] {
        for (case, matrix) in [params.matrix, tinting].repeat(8).into_iter().enumerate() {
            let params = DevelopParams {
                gains,
                matrix,
                shading: (case & 2 > 0).then(|| weak.clone().into()),
                demosaic: if case & 4 > 0 {
                    Demosaic::Fast
                } else {
                    Demosaic::Best
                },
                column_offsets: vec![(case & 8) as f32 * 9.0; 20],
                contrast: if case % 3 == 0 { 0.5 } else { 1.0 },
                ..params.clone()
            };
            let rgb = develop(&blown.view(), &params, Format::Rgb);
            assert!(
                rgb.iter().all(|&code| code == 255),
                "{gains:?}, case {case}: {rgb:?}"
            );
        }
    }
}

#[test]
fn a_grey_stays_grey_and_true_while_its_weakest_colour_clips() {
    for (gains, brightest) in [([0.6, 1.0, 2.0], 1.0), ([0.9, 0.5, 0.7], 0.3)] {
        for step in 1..=20 {
            let grey = brightest * f64::from(step) / 20.0;
            let codes = gains.map(|gain: f64| (4095.0 * grey / gain).min(4095.0).round() as u16);
            let frame = expose(format("bggr12"), 8, 8, |_, _| codes);
            let params = DevelopParams {
                gains,
                ..DevelopParams::new(frame.format)
            };
            let rgb = develop(&frame.view(), &params, Format::Rgb);
            assert!(
                rgb.iter()
                    .all(|&code| (f64::from(code) - srgb(grey)).abs() < 1.5),
                "{grey}: {rgb:?}"
            );
        }
    }
}

#[test]
fn saturation_moves_colours_from_the_grey_of_their_luminance() {
    let light = [0.4, 0.25, 0.15];
    let frame = expose(format("rggb12"), 8, 8, |_, _| {
        light.map(|x| (4095.0 * x) as u16)
    });
    let grey = 0.2126 * light[0] + 0.7152 * light[1] + 0.0722 * light[2];
    for saturation in [0.0, 0.5, 1.5] {
        let params = DevelopParams {
            saturation,
            ..DevelopParams::new(frame.format)
        };
        for (code, light) in develop(&frame.view(), &params, Format::Rgb)
            .into_iter()
            .zip(light)
        {
            assert!((f64::from(code) - srgb(grey + saturation * (light - grey))).abs() < 1.5);
        }
    }
}

#[test]
fn every_curve_rises_from_black_to_white_and_contrast_is_its_slope_at_middle_grey() {
    let curve = |tone, contrast| {
        let params = DevelopParams {
            tone,
            contrast,
            ..DevelopParams::new(format("mono16"))
        };
        let mut curves = InstructionSet::available().map(|set| reference::curve(set, &params));
        let codes = curves.next().unwrap();
        assert!(curves.all(|other| other == codes));
        assert!(
            codes
                .windows(2)
                .all(|pair| pair[0] <= pair[1].saturating_add(1))
        );
        assert_eq!((codes[0], codes[codes.len() - 1]), (0, 255));
        move |light: f64| f64::from(codes[(light * f64::from(reference::WHITE)) as usize])
    };
    for contrast in [0.0, 0.5, 1.0, 1.4, 2.0] {
        let code = curve(Tone::Srgb, contrast);
        assert!((code(0.18) - srgb(0.18)).abs() <= 1.5, "{contrast}");
        let slope = (code(0.22) - code(0.14)) / (srgb(0.22) - srgb(0.14));
        assert!((slope - contrast).abs() < 0.15, "{slope} for {contrast}");
    }
    let camera = curve(Tone::Camera, 1.0);
    assert!(camera(0.005) < srgb(0.005) && camera(0.18) > srgb(0.18) + 10.0);
    assert!(camera(1.0) - camera(0.7) < 0.7 * (255.0 - srgb(0.7)));
}
