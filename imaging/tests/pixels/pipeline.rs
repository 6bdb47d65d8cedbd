//! What each stage is for, against the scene that the samples were made from.

use bayerd_imaging::{Demosaic, DevelopParams, Developer, Error, Format, Noise, Shading, Tile};

use crate::frames::{Chart, Frame, develop, expose, format, noise, vignetting};

#[test]
fn every_tile_and_depth_shows_the_scenes_colours() {
    for &tile in &Tile::ALL[..4] {
        for (depth, tolerance) in [("rggb10p", 2.5), ("rggb12", 1.5), ("rggb16", 1.5)] {
            let mut chart = Chart::new(format(depth).with_tile(tile), 1);
            for demosaic in [Demosaic::Fast, Demosaic::Best] {
                chart.params.demosaic = demosaic;
                let rgb = develop(&chart.frame.view(), &chart.params, Format::Rgb);
                chart.assert_shown_by(&rgb, tolerance, &demosaic.to_string());
            }
        }
    }
}

#[test]
fn defects_and_column_offsets_leave_no_trace() {
    for raw in [format("grbg10"), format("mono10")] {
        let clean = expose(raw, 40, 12, |_, _| [500, 300, 100]);
        let offset = |x: usize| (x * 7 % 11) as u16;
        // Two corners, a cluster and a whole column.
        let mut defects = vec![
            (0, 0),
            (39, 11),
            (10, 5),
            (12, 5),
            (10, 7),
            (11, 5),
            (400, 400),
        ];
        defects.extend((0..12).map(|y| (20, y)));
        let marred = Frame::new(raw, 40, 12, |x, y| {
            match defects.contains(&(x as u32, y as u32)) {
                true => 1023,
                false => clean.at(x, y) + offset(x),
            }
        });
        let plain = DevelopParams::new(raw);
        let corrected = DevelopParams {
            column_offsets: (0..40).map(|x| offset(x).into()).collect(),
            defects,
            ..plain.clone()
        };
        for stream in [Format::Bayer8, Format::Rgb] {
            let expected = develop(&clean.view(), &plain, stream);
            assert_eq!(develop(&marred.view(), &corrected, stream), expected);
        }
        let untouched = develop(&marred.view(), &corrected, Format::Raw);
        assert_eq!(untouched[..2], 1023u16.to_le_bytes());
    }
}

#[test]
fn a_large_frame_is_the_same_on_any_number_of_threads() {
    let mut noise = noise(7);
    let frame = Frame::new(format("gbrg8"), 1283, 801, |_, _| noise() >> 8);
    let on = |threads| {
        let params = DevelopParams {
            threads,
            ..DevelopParams::new(frame.format)
        };
        develop(&frame.view(), &params, Format::I420)
    };
    let expected = on(1);
    for threads in [0, 7, usize::MAX] {
        assert!(on(threads) == expected, "{threads} threads");
    }
}

#[test]
fn bad_parameters_and_short_buffers_change_nothing() {
    let Chart { frame, params } = Chart::new(format("grbg12"), 0);
    let mut out = vec![9; 3 * frame.samples.len()];
    let mut developer = Developer::default();
    let spoilers: [fn(&mut DevelopParams); 10] = [
        |params| params.contrast = f64::NAN,
        |params| params.sharpness = -1.0,
        |params| params.denoise = 4.1,
        |params| {
            params.noise = Some(Noise {
                shot: f64::NAN,
                read: 0.0,
            })
        },
        |params| {
            params.shading = Some(
                Shading {
                    rows: 5,
                    ..vignetting()
                }
                .into(),
            )
        },
        |params| params.white = 0.0,
        |params| params.black[2] = params.white,
        |params| params.gains[0] = f64::NAN,
        |params| params.matrix[1][1] = 9.0,
        |params| params.column_offsets = vec![f32::NAN],
    ];
    for spoil in spoilers {
        let mut params = params.clone();
        spoil(&mut params);
        let result = developer.develop(&frame.view(), &params, Format::Rgb, &mut out);
        assert!(matches!(result, Err(Error::Parameter { .. })));
    }
    let result = developer.develop(&frame.view(), &params, Format::Bgrx, &mut out);
    assert!(matches!(result, Err(Error::ShortBuffer { .. })));
    assert!(out.iter().all(|&byte| byte == 9));
}

#[test]
fn a_deep_development_has_the_same_picture_in_finer_steps() {
    for name in ["grbg14", "mono14"] {
        let frame = expose(format(name), 601, 6, |x, _| {
            [4000, 3000, 2000].map(|code| code + x as u16)
        });
        let params = DevelopParams::new(frame.format);
        let deep = Developer::default()
            .develop_deep(&frame.view(), &params)
            .unwrap();
        let rgb = develop(&frame.view(), &params, Format::Rgb);
        assert_eq!(3 * deep.len(), rgb.len());
        for (&deep, code) in deep.as_flattened().iter().zip(rgb) {
            assert!((f64::from(deep) / 257.0 - f64::from(code)).abs() < 1.0);
        }
        assert!(deep[..601].chunk_by(|a, b| a[1] == b[1]).count() > 200);
    }
}
