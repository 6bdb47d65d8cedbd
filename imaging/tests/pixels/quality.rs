//! Demosaics against the full-colour pictures that their mosaics were taken from.

use std::fs::{self, File};
use std::path::Path;

use bayerd_imaging::{Demosaic, DevelopParams, Format, Matrix, Noise};
use image::RgbImage;
use tiff::decoder::{Decoder, DecodingResult};

use crate::frames::{Frame, develop, expose, format, normal_noise};

/// Over all three channels, without a border of ten pixels.
fn psnr(picture: &RgbImage, demosaic: Demosaic) -> f64 {
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let truth = picture.as_raw().as_chunks::<3>().0;
    let frame = expose(format("grbg8"), width, height, |x, y| {
        truth[y * width + x].map(u16::from)
    });
    let params = DevelopParams {
        demosaic,
        ..DevelopParams::plain(frame.format)
    };
    compare(picture, &develop(&frame.view(), &params, Format::Rgb))
}

/// The same through a sensor with an IMX219's colours, which is noiseless or holds so many `electrons`.
fn sensor_psnr(picture: &RgbImage, electrons: Option<f64>) -> f64 {
    const MATRIX: Matrix = [
        [2.223, -0.76, -0.463],
        [-0.683, 2.711, -1.028],
        [-0.261, -0.668, 1.929],
    ];
    const INVERSE: Matrix = [
        [0.54375, 0.2125, 0.24375],
        [0.18981, 0.49881, 0.31138],
        [0.1393, 0.20148, 0.65921],
    ];
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let params = DevelopParams {
        black: [256.0; 4],
        gains: [1.5, 1.0, 1.5],
        matrix: MATRIX,
        noise: electrons.map(|full| Noise {
            shot: 1.0 / full,
            read: 2.0 / full,
        }),
        ..DevelopParams::new(format("grbg12"))
    };
    let linear: [f64; 256] = std::array::from_fn(|code| match code as f64 / 255.0 {
        code @ ..=0.04045 => code / 12.92,
        code => ((code + 0.055) / 1.055).powf(2.4),
    });
    let (Noise { shot, read }, mut noise) = (params.noise.unwrap_or_default(), normal_noise(1));
    let frame = Frame::new(format("grbg12"), width, height, |x, y| {
        let (colour, pixel) = (
            [1, 0, 2, 1][2 * (y % 2) + x % 2],
            picture[(x as u32, y as u32)],
        );
        let light: f64 = (0..3)
            .map(|c| INVERSE[colour][c] * linear[usize::from(pixel[c])])
            .sum();
        let light = light / params.gains[colour];
        let error = electrons.map_or(0.0, |_| noise() * (shot * light + read * read).sqrt());
        (256.5 + 3839.0 * (light + error).min(1.0)) as u16
    });
    compare(picture, &develop(&frame.view(), &params, Format::Rgb))
}

fn compare(picture: &RgbImage, rgb: &[u8]) -> f64 {
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let inner = (10..height - 10).flat_map(|y| 3 * (y * width + 10)..3 * ((y + 1) * width - 10));
    let squares = inner.map(|at| f64::from(rgb[at].abs_diff(picture.as_raw()[at])).powi(2));
    let error = squares.sum::<f64>() / (3 * (width - 20) * (height - 20)) as f64;
    10.0 * (255.0 * 255.0 / error).log10()
}

fn open(path: &Path) -> RgbImage {
    if path.extension().is_some_and(|extension| extension == "png") {
        return image::open(path).unwrap().into_rgb8();
    }
    let mut tiff = Decoder::new(File::open(path).unwrap()).unwrap();
    let (width, height) = tiff.dimensions().unwrap();
    let DecodingResult::U8(bytes) = tiff.read_image().unwrap() else {
        panic!("{} does not have 8 bits", path.display());
    };
    RgbImage::from_raw(width, height, bytes).unwrap()
}

#[test]
fn best_resolves_fine_grey_rings_that_fast_turns_to_colour() {
    let rings = RgbImage::from_fn(128, 128, |x, y| {
        let phase = f64::from(x * x + y * y) / 200.0;
        [(128.0 + 100.0 * phase.cos()) as u8; 3].into()
    });
    let (best, fast) = (psnr(&rings, Demosaic::Best), psnr(&rings, Demosaic::Fast));
    assert!(best > fast + 10.0, "{best} and {fast} dB");
}

/// The figures for `fast` are OpenCV's bilinear on the odd-numbered pictures, less 0.05 dB.
#[test]
fn the_public_pictures_reach_their_marks() {
    let Some(data) = std::env::var_os("BAYERD_TEST_DATA") else {
        return eprintln!("skipped: BAYERD_TEST_DATA names no pictures");
    };
    for (set, best, fast) in [("kodak", 39.8, 30.19), ("mcmaster", 34.7, 32.30)] {
        let files = fs::read_dir(Path::new(&data).join(set)).unwrap();
        let pictures: Vec<_> = files.map(|file| open(&file.unwrap().path())).collect();
        for (demosaic, mark) in [(Demosaic::Best, best), (Demosaic::Fast, fast)] {
            let sum: f64 = pictures.iter().map(|picture| psnr(picture, demosaic)).sum();
            let mean = sum / pictures.len() as f64;
            assert!(mean >= mark, "{demosaic} has {mean:.2} dB on {set}");
        }
    }
}

#[test]
fn a_sensors_view_of_the_kodak_pictures_reaches_its_marks() {
    let Some(data) = std::env::var_os("BAYERD_TEST_DATA") else {
        return eprintln!("skipped: BAYERD_TEST_DATA names no pictures");
    };
    let files = fs::read_dir(Path::new(&data).join("kodak")).unwrap();
    let pictures: Vec<_> = files.map(|file| open(&file.unwrap().path())).collect();
    for (electrons, mark) in [(None, 35.5), (Some(600.0), 32.0)] {
        let sum: f64 = pictures
            .iter()
            .map(|picture| sensor_psnr(picture, electrons))
            .sum();
        let mean = sum / pictures.len() as f64;
        assert!(mean >= mark, "{mean:.2} dB with {electrons:?} electrons");
    }
}
