//! Outputs of any size, crop and orientation, from one development.

use std::cell::RefCell;

use bayerd_imaging::{
    Demosaic, DevelopParams, Developed, Developer, Error, Finisher, Format, Framing,
    InstructionSet, Orientation, Rect, Scale, Size, Target, Tile,
};
use proptest::prelude::*;
use proptest::sample::select;

use crate::frames::{Chart, Frame, develop, expose, format, noise};
use crate::identical::check;

const UPRIGHT: Orientation = Orientation::UPRIGHT;
const PIXEL_FORMATS: [Format; 5] = [
    Format::Gray8,
    Format::Rgb,
    Format::Bgrx,
    Format::Nv12,
    Format::I420,
];

fn developed(frame: &Frame, params: &DevelopParams, scale: Scale) -> Developed {
    let mut picture = Developed::default();
    let targets = &mut [Target::Developed(&mut picture)];
    (Developer::default().develop_all(&frame.view(), params, scale, targets)).unwrap();
    picture
}

fn unpadded(frame: &[u8], format: Format, size: Size) -> Vec<u8> {
    let (planes, mut bytes) = (format.planes(8, size), Vec::new());
    planes.write_unpadded(frame, &mut bytes).unwrap();
    bytes
}

fn finish_with(
    finisher: &mut Finisher,
    picture: &Developed,
    (orientation, framing): (Orientation, Framing),
    format: Format,
) -> Vec<u8> {
    let mut frame = vec![0x5a; format.planes(8, framing.size).bytes()];
    (finisher.frame(picture, orientation, framing, format, &mut frame)).unwrap();
    unpadded(&frame, format, framing.size)
}

fn finish(picture: &Developed, orientation: Orientation, framing: Framing) -> Vec<u8> {
    let finisher = &mut Finisher::default();
    finish_with(finisher, picture, (orientation, framing), Format::Rgb)
}

fn noisy(name: &str, width: usize, height: usize) -> (Frame, DevelopParams) {
    let mut noise = noise(3);
    let frame = Frame::new(format(name), width, height, |_, _| noise() >> 4);
    (frame, DevelopParams::new(format(name)))
}

#[test]
fn targets_filled_together_equal_those_filled_alone() {
    for (name, threads) in [("grbg12", 1), ("bggr12", 3), ("mono12", 2)] {
        let (frame, mut params) = noisy(name, 77, 53);
        params.threads = threads;
        let (view, mut picture) = (frame.view(), Developed::default());
        let formats = [PIXEL_FORMATS; 2].concat();
        let mut frames = vec![vec![0; 4 * frame.samples.len()]; formats.len()];
        let targets = formats.iter().zip(&mut frames);
        let targets = targets.map(|(&format, out)| Target::Frame(format, out));
        let mut targets: Vec<_> = targets.collect();
        targets.insert(3, Target::Developed(&mut picture));
        (Developer::default().develop_all(&view, &params, Scale::Full, &mut targets)).unwrap();
        for (format, together) in formats.into_iter().zip(frames) {
            let (alone, whole) = (
                develop(&view, &params, format),
                (UPRIGHT, view.size().into()),
            );
            assert!(
                unpadded(&together, format, view.size()) == alone,
                "{format}"
            );
            let finished = finish_with(&mut Finisher::default(), &picture, whole, format);
            assert!(finished == alone, "{format}");
        }
    }
}

#[test]
fn a_crop_of_every_orientation_has_the_pixels_that_exif_says() {
    let (frame, params) = noisy("grbg12", 75, 41);
    let whole = develop(&frame.view(), &params, Format::Rgb);
    let picture = developed(&frame, &params, Scale::Full);
    let crop = Rect::new(3, 2, 37, 35);
    for orientation in Orientation::ALL {
        let size = crop.size();
        let turned = finish(&picture, orientation, Framing { crop, size });
        for (index, pixel) in turned.chunks(3).enumerate() {
            let (x, y) = (3 + index % 37, 2 + index / 37);
            // Exif 2.3, figure 12: which sides the stored first row and first column are.
            let (x, y) = match u8::from(orientation) {
                1 => (x, y),
                2 => (74 - x, y),
                3 => (74 - x, 40 - y),
                4 => (x, 40 - y),
                5 => (y, x),
                6 => (y, 40 - x),
                7 => (74 - y, 40 - x),
                _ => (74 - y, x),
            };
            assert_eq!(pixel, &whole[3 * (75 * y + x)..][..3], "{orientation:?}");
        }
    }
}

/// Red rises to the right and blue downwards, so each pixel tells where it came from.
#[test]
fn any_framing_shows_its_crop_and_is_the_same_on_every_instruction_set() {
    let frame = expose(format("gbrg8"), 201, 151, |x, y| [x as u16, 99, y as u16]);
    let params = DevelopParams::plain(frame.format);
    let pictures = [Scale::Full, Scale::Half].map(|scale| developed(&frame, &params, scale));
    let finishers: Vec<_> = InstructionSet::available().map(Finisher::using).collect();
    let finishers = RefCell::new(finishers);
    let side = || prop_oneof![4..12u32, 4..300u32];
    let crop = (0..60u32, 0..60u32, 1..=92u32, 1..=92u32);
    let choices = (select(&Orientation::ALL[..]), select(&PIXEL_FORMATS[..]));
    let cases = (crop, (side(), side()), choices, 0..2usize);
    check(300, cases, |(crop, size, (orientation, format), scale)| {
        let (crop, size) = (
            Rect::new(crop.0, crop.1, crop.2, crop.3),
            Size::new(size.0, size.1),
        );
        let (picture, framing) = (&pictures[scale], Framing { crop, size });
        let each = |finisher| finish_with(finisher, picture, (orientation, framing), format);
        let frames: Vec<_> = finishers.borrow_mut().iter_mut().map(each).collect();
        prop_assert!(frames.iter().all(|frame| *frame == frames[0]));

        let area = orientation.in_source(crop, picture.source());
        let stretches = [(area.x, area.width), (area.y, area.height)];
        for (index, pixel) in (0..).zip(finish(picture, orientation, framing).chunks(3)) {
            let mut place = [
                (index % size.width, size.width),
                (index / size.width, size.height),
            ];
            if orientation.transposes() {
                place.reverse();
            }
            for axis in 0..2 {
                let ((start, length), (at, count)) = (stretches[axis], place[axis]);
                let at = if orientation.reverses()[axis] {
                    count - 1 - at
                } else {
                    at
                };
                let ratio = f64::from(length) / f64::from(count);
                let expected = f64::from(start) + (f64::from(at) + 0.5) * ratio - 0.5;
                // The filter is cut off at the crop's edge, and so leans inwards there.
                let lean = if at == 0 || at == count - 1 {
                    ratio / 4.0
                } else {
                    0.0
                };
                let error = f64::from(pixel[2 * axis]) - expected;
                prop_assert!(error.abs() <= 2.5 + lean, "{pixel:?} at {index}: {error}");
            }
            prop_assert!(pixel[1].abs_diff(99) <= 1);
        }
        Ok(())
    });
}

#[test]
fn the_extreme_sizes_keep_a_flat_colour() {
    for (from, to) in [((8192, 4), (4, 8192)), ((4, 8192), (8192, 4))] {
        let frame = expose(format("rggb8"), from.0, from.1, |_, _| [255, 120, 1]);
        let (crop, size) = (frame.view().bounds(), Size::new(to.0, to.1));
        for scale in [Scale::Half, Scale::Full] {
            let picture = developed(&frame, &DevelopParams::plain(frame.format), scale);
            let rgb = finish(&picture, UPRIGHT, Framing { crop, size });
            assert!(rgb.chunks(3).all(|pixel| pixel == [255, 120, 1]));
        }
    }
}

#[test]
fn half_size_keeps_the_scenes_colours_on_any_tile_and_threads() {
    for tile in Tile::ALL {
        let mut chart = Chart::new(format("rggb12").with_tile(tile), 1);
        let whole = chart.frame.view().size().into();
        let half = |params: &_| {
            finish(
                &developed(&chart.frame, params, Scale::Half),
                UPRIGHT,
                whole,
            )
        };
        if tile == Tile::Mono {
            chart.params.black = [200.0; 4];
            let full = develop(&chart.frame.view(), &chart.params, Format::Rgb);
            let middle = 3 * (16 * chart.frame.width + 48);
            assert!(half(&chart.params)[middle].abs_diff(full[middle]) <= 2);
        } else {
            chart.assert_shown_by(&half(&chart.params), 1.5, "half");
        }
        let (frame, mut params) = noisy(&format!("{tile}12"), 70, 131);
        let [one, three] = [1, 3].map(|threads| {
            params.threads = threads;
            finish(
                &developed(&frame, &params, Scale::Half),
                UPRIGHT,
                frame.view().size().into(),
            )
        });
        assert!(one == three);
    }
}

/// A grey star of 48 spokes, as a mean over a square of `side` samples, from 0.1 to 0.9.
fn star(x: usize, y: usize, side: usize) -> f64 {
    let fine = 3 * side;
    let bright = (0..fine * fine).filter(|index| {
        let at = |pixel: usize, part: usize| (pixel * fine + part) as f64 / 3.0 + 1.0 / 6.0 - 180.0;
        (48.0 * at(y, index / fine).atan2(at(x, index % fine))).sin() > 0.0
    });
    0.1 + 0.8 * bright.count() as f64 / (fine * fine) as f64
}

#[test]
fn a_small_picture_of_a_star_has_smooth_edges_and_no_fringes() {
    let frame = expose(format("grbg12"), 360, 360, |x, y| {
        [(4095.0 * star(x, y, 1)) as u16; 3]
    });
    let (crop, size) = (frame.view().bounds(), Size::new(120, 120));
    assert_eq!(Scale::enough_for(Framing { crop, size }), Scale::Half);
    // The mean colourfulness, and the mean error of green, in codes.
    let faults = |scale, demosaic| {
        let params = DevelopParams {
            demosaic,
            ..DevelopParams::plain(frame.format)
        };
        let rgb = finish(
            &developed(&frame, &params, scale),
            UPRIGHT,
            Framing { crop, size },
        );
        let mut sums = [0.0; 2];
        for (index, pixel) in rgb.chunks(3).enumerate() {
            sums[0] += f64::from(pixel.iter().max().unwrap() - pixel.iter().min().unwrap());
            sums[1] += (f64::from(pixel[1]) - 255.0 * star(index % 120, index / 120, 3)).abs();
        }
        sums.map(|sum| sum / size.pixels() as f64)
    };
    let half = faults(Scale::Half, Demosaic::Fast);
    let [fast, best] = [Demosaic::Fast, Demosaic::Best].map(|way| faults(Scale::Full, way));
    assert!(
        half[0] < 1.5 * best[0] && half[0] < fast[0],
        "{half:?} {best:?}"
    );
    assert!(half[1] < 1.2 * best[1], "{half:?} {best:?}");
}

#[test]
fn stripes_too_fine_for_the_output_become_grey() {
    for (right, down) in [(1.0, 0.0), (0.0, 1.0), (0.7, 0.7)] {
        let frame = Frame::new(format("mono8"), 400, 400, |x, y| {
            (128.0 + 127.0 * (2.0 * (right * x as f64 + down * y as f64)).sin()) as u16
        });
        let picture = developed(&frame, &DevelopParams::plain(frame.format), Scale::Full);
        for side in [20, 57, 100] {
            let (crop, size) = (frame.view().bounds(), Size::new(side, side));
            let rgb = finish(&picture, UPRIGHT, Framing { crop, size });
            let middle = &rgb[3 * (side * (side / 2)) as usize..][3..3 * side as usize - 3];
            assert!(
                middle.iter().all(|code| code.abs_diff(128) <= 10),
                "{middle:?}"
            );
        }
    }
}

#[test]
fn a_jpeg_shows_the_frame_and_grows_with_its_quality() {
    for name in ["grbg12", "mono12"] {
        let frame = expose(format(name), 90, 50, |x, y| {
            [40 * x as u16, 900, 70 * y as u16]
        });
        let picture = developed(&frame, &DevelopParams::new(frame.format), Scale::Full);
        let (crop, size) = (Rect::new(4, 8, 40, 80), Size::new(33, 67));
        let (turned, framing) = (Orientation::new(1, false), Framing { crop, size });
        let (expected, mut finisher) = (finish(&picture, turned, framing), Finisher::default());
        let lengths = [60, 85, 100].map(|quality| {
            let file = finisher.jpeg(&picture, turned, framing, quality).unwrap();
            let shown = image::load_from_memory(file).unwrap().into_rgb8();
            assert_eq!(shown.dimensions(), (33, 67));
            let errors = shown
                .iter()
                .zip(&expected)
                .map(|(a, b)| usize::from(a.abs_diff(*b)));
            assert!(errors.sum::<usize>() < 3 * expected.len());
            file.len()
        });
        assert!(lengths.is_sorted(), "{lengths:?}");
    }
}

#[test]
fn the_impossible_is_refused_and_changes_nothing() {
    let (frame, params) = noisy("grbg12", 16, 8);
    let picture = developed(&frame, &params, Scale::Full);
    let (mut finisher, mut out) = (Finisher::default(), [9; 400]);
    let whole = Framing::from(picture.source());
    let mut refusal = |picture, turns, format| {
        let orientation = Orientation::new(turns, false);
        (finisher.frame(picture, orientation, whole, format, &mut out)).unwrap_err()
    };
    let nothing = Developed::default();
    assert!(matches!(
        refusal(&nothing, 0, Format::Rgb),
        Error::Outside { .. }
    ));
    assert!(matches!(
        refusal(&picture, 1, Format::Rgb),
        Error::Outside { .. }
    ));
    assert!(matches!(
        refusal(&picture, 0, Format::Bgrx),
        Error::ShortBuffer { .. }
    ));
    assert_eq!(
        refusal(&picture, 0, Format::Raw),
        Error::NotPixels(Format::Raw)
    );
    let error = finisher.jpeg(&picture, UPRIGHT, whole, 0).unwrap_err();
    assert!(error.to_string().contains("1 to 100"), "{error}");
    for (format, scale) in [(Format::Rgb, Scale::Half), (Format::Jpeg, Scale::Full)] {
        let targets = &mut [Target::Frame(format, &mut out)];
        (Developer::default().develop_all(&frame.view(), &params, scale, targets)).unwrap_err();
    }
    assert_eq!(out, [9; 400]);
}
