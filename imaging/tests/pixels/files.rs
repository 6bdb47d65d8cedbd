use std::os::unix::fs::{FileTypeExt, symlink};
use std::{fs, thread};

use bayerd_imaging::files::{self, Described, FileFormat, Light, Shot, Still};
use bayerd_imaging::{DevelopParams, Format, Orientation, Output, Rect, Size};
use rustix::fs::{CWD, Mode, mkfifoat};

use crate::frames::{Chart, Frame, develop, format, vignetting};

#[test]
fn raw_and_pgm_hold_the_samples_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let frame = Frame::new(format("bggr10p"), 5, 4, |x, y| (200 * x + y) as u16).stored(3, None);
    let params = Chart::new(frame.format, 0).params;
    let saved = |name: &str| {
        let path = folder.path().join(name);
        files::save(&path, &frame.view(), &params, &Shot::default()).unwrap();
        fs::read(path).unwrap()
    };
    let words = |order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        frame.samples.iter().copied().flat_map(order).collect()
    };
    assert_eq!(saved("a.raw"), words(u16::to_le_bytes));
    let pgm = saved("a.PGM");
    assert!(pgm.starts_with(b"P5\n#"));
    assert!(pgm.ends_with(&[b"\n5 4\n1023\n".to_vec(), words(u16::to_be_bytes)].concat()));
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let Chart { frame, mut params } = Chart::new(format("grbg12"), 0);
    params.matrix = [[1.0; 3]; 3];
    let (dng, png) = (folder.path().join("a.dng"), folder.path().join("a.png"));
    fs::write(&dng, "old").unwrap();
    let error = files::save(&dng, &frame.view(), &params, &Shot::default()).unwrap_err();
    assert!(error.to_string().contains("inverted"), "{error}");
    files::save_rgb(&png, &[0; 47], 4, 4).unwrap_err();
    let error = files::save_rgb(&folder.path().join("no/a.png"), &[0; 48], 4, 4).unwrap_err();
    assert!(error.to_string().contains("no/a.png: No such"), "{error}");
    assert_eq!(fs::read(dng).unwrap(), b"old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn links_and_pipes_are_written_through_and_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let [pipe, link] = ["pipe", "link.raw"].map(|name| folder.path().join(name));
    mkfifoat(CWD, &pipe, Mode::RUSR | Mode::WUSR).unwrap();
    symlink(&pipe, &link).unwrap();
    let reader = thread::spawn(move || fs::read(pipe).unwrap());
    let frame = Frame::new(format("mono8"), 4, 4, |x, _| x as u16);
    let params = DevelopParams::new(frame.format);
    files::save(&link, &frame.view(), &params, &Shot::default()).unwrap();
    assert!(link.is_symlink() && fs::metadata(link).unwrap().file_type().is_fifo());
    assert_eq!(
        reader.join().unwrap(),
        develop(&frame.view(), &params, Format::Raw)
    );
}

#[test]
fn a_still_is_turned_cropped_and_scaled_but_samples_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let Chart { frame, params } = Chart::new(format("grbg12"), 0);
    let shot = Shot {
        orientation: Orientation::new(1, false),
        ..Shot::default()
    };
    let save = |name: &str, output| {
        let (path, source) = (folder.path().join(name), &frame.view());
        let still = Still {
            source,
            params: &params,
            shot: &shot,
        };
        let file = still.encode(FileFormat::from_path(&path).unwrap(), output)?;
        files::write_atomically(&path, &file).map(|()| path)
    };
    // Turned clockwise, the third patch from the left is the third from the top.
    let patch = Output {
        crop: Some(Rect::new(4, 72, 24, 16)),
        size: Some(Size::new(12, 0)),
        ..Output::default()
    };
    let expected = &develop(&frame.view(), &params, Format::Rgb)[3 * 80..][..3];
    for name in ["a.png", "a.jpg"] {
        let shown = image::open(save(name, patch).unwrap()).unwrap().into_rgb8();
        assert_eq!(shown.dimensions(), (12, 8));
        assert!(
            shown
                .iter()
                .zip(expected.iter().cycle())
                .all(|(a, b)| a.abs_diff(*b) <= 2)
        );
    }
    let error = save("a.dng", patch).unwrap_err().to_string();
    assert!(error.contains("no size or crop"), "{error}");
    let dng = fs::read(save("a.dng", Output::default()).unwrap()).unwrap();
    assert_eq!(tag(&dng, 274), [6.0]);
    assert_eq!(tag(&dng, 256), [256.0]);
}

#[test]
fn our_own_files_read_back_and_no_damage_to_them_panics() {
    let mut random = fastrand::Rng::with_seed(1);
    let frame = Frame::new(format("gbrg10"), 6, 4, |x, y| (100 * x + y) as u16);
    let (source, mut params) = (&frame.view(), Chart::new(frame.format, 0).params);
    params.shading = Some(vignetting().into());
    let shot = Shot {
        model: "two\nlines".into(),
        exposure_us: Some(1234.5),
        orientation: Orientation::new(3, false),
        ..Shot::default()
    };
    for format in [FileFormat::Dng, FileFormat::Pgm] {
        let still = Still {
            source,
            params: &params,
            shot: &shot,
        };
        let file = still.encode(format, Output::default()).unwrap();
        let read = Described::read(&file).unwrap();
        assert_eq!(
            (read.mosaic.format(), read.mosaic.bytes()),
            (frame.format, &develop(source, &params, Format::Raw)[..])
        );
        assert_eq!(
            (read.note.shot(), read.note.colour_matrix),
            (shot.clone(), Some(params.matrix))
        );
        assert_eq!(read.shading, (format == FileFormat::Dng).then(vignetting));
        for _ in 0..5000 {
            let mut damaged = file.clone();
            for _ in 0..3 {
                damaged[random.usize(2..file.len())] =
                    [0, 255, b'9', random.u8(..)][random.usize(..4)];
            }
            damaged.truncate(random.usize(8..4 * file.len()));
            let _ = Described::read(&damaged);
        }
    }
}

/// The numbers of a tag of a DNG's first directory.
fn tag(bytes: &[u8], tag: u16) -> Vec<f64> {
    let number = |at: usize, size: usize| {
        (bytes[at..][..size].iter()).rfold(0, |sum, &byte| sum << 8 | usize::from(byte))
    };
    let directory = number(4, 4);
    let mut entries = (directory + 2..).step_by(12).take(number(directory, 2));
    let entry = entries
        .find(|&entry| number(entry, 2) == usize::from(tag))
        .unwrap();
    // TIFF 6.0, section 2.
    let size = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8][number(entry + 2, 2)];
    let count = number(entry + 4, 4);
    let start = if size * count > 4 {
        number(entry + 8, 4)
    } else {
        entry + 8
    };
    let value = |at| match size {
        8 => f64::from(number(at, 4) as i32) / number(at + 4, 4) as f64,
        _ => number(at, size) as f64,
    };
    (start..).step_by(size).take(count).map(value).collect()
}

/// By chapters 4, 6 and 7 of the DNG 1.4 specification.
#[test]
fn a_dng_carries_both_lights_and_the_shading() {
    let path = tempfile::NamedTempFile::with_suffix(".dng")
        .unwrap()
        .into_temp_path();
    let Chart { frame, mut params } = Chart::new(format("grbg12"), 0);
    params.shading = Some(vignetting().into());
    let lights = [[0.9, 1.0, 0.4], [0.5, 1.0, 0.8]].map(|neutral| Light {
        neutral,
        matrix: params.matrix,
    });
    let shot = Shot {
        lights: Some(lights),
        ..Shot::default()
    };
    files::save(&path, &frame.view(), &params, &shot).unwrap();
    let dng = fs::read(&path).unwrap();

    let assert_maps = |matrix: Vec<f64>, from: [f64; 3], to: [f64; 3]| {
        for (row, to) in matrix.chunks(3).zip(to) {
            assert!(
                ((0..3).map(|c| row[c] * from[c]).sum::<f64>() - to).abs() < 0.002,
                "{matrix:?}"
            );
        }
    };
    let illuminants = [(17.0, [1.0985, 1.0, 0.3558]), (21.0, [0.9505, 1.0, 1.089])];
    for ((index, light), (code, white)) in (0..).zip(lights).zip(illuminants) {
        assert_eq!(tag(&dng, 50778 + index), [code]);
        assert_maps(tag(&dng, 50721 + index), white, light.neutral);
        assert_maps(tag(&dng, 50964 + index), [1.0; 3], [0.9642, 1.0, 0.8249]);
    }

    let opcodes: Vec<u8> = tag(&dng, 51009)
        .into_iter()
        .map(|byte| byte as u8)
        .collect();
    let word = |bytes: &[u8], index: usize| u32::from_be_bytes(bytes.as_chunks().0[index]);
    assert_eq!(word(&opcodes, 0), 4);
    for (at, opcode) in (0..).zip(opcodes[4..].chunks(16 + 76 + 4 * 20)) {
        let head: Vec<_> = (0..14).map(|index| word(opcode, index)).collect();
        assert_eq!(
            head,
            [
                9,
                0x0103_0000,
                1,
                156,
                at / 2,
                at % 2,
                32,
                256,
                0,
                1,
                2,
                2,
                4,
                5
            ]
        );
        let [down, across, top, left] =
            [7, 8, 9, 10].map(|index| f64::from_be_bytes(opcode.as_chunks().0[index]));
        assert!(
            (top + 3.0 * down - 31.5 / 32.0).abs() + (left + 4.0 * across - 255.5 / 256.0).abs()
                < 1e-9
        );
        let colour = [1, 0, 2, 1][at as usize];
        assert_eq!(
            f32::from_bits(word(opcode, 23 + 9)),
            vignetting().gains[9][colour]
        );
    }
}
