//! Demosaics against the full-colour pictures that their mosaics were taken from.

use std::fs::{self, File};
use std::path::Path;

use bayerd_imaging::{Demosaic, DevelopParams, Format};
use image::RgbImage;
use tiff::decoder::{Decoder, DecodingResult};

use crate::frames::{develop, expose, format};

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
    let rgb = develop(&frame.view(), &params, Format::Rgb);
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
