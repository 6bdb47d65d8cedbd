use std::fs;
use std::path::Path;

use bayerd_simulator::{Rect, Scene};
use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, ImageEncoder, Rgb, Rgb32FImage, RgbImage};

use crate::rig::{Kac, Shot, assert_near, noiseless};

const BLACK: f64 = 32.0;

/// The whole array, so that a frame's coordinates are addresses and its tile is RGGB.
fn look_at(scene: Scene) -> (Kac, Shot) {
    let kac = Kac::colour(noiseless(), scene).started();
    let shot = kac.shot_with(&[
        (0x59, 0),
        (0x0F, 0),
        (0x10, 0xFF),
        (0x70, 0),
        (0x71, 0xE7),
        (0x16, 246),
    ]);
    (kac, shot)
}

#[track_caller]
fn assert_nominal_mean(shot: &Shot) {
    assert_near((shot.mean(1) - BLACK) / 4096.0, 0.18, 0.005);
}

#[test]
fn the_chart_is_where_the_board_says_and_has_its_colours() {
    let (kac, shot) = look_at(Scene::built_in());
    assert_nominal_mean(&shot);
    let chart = kac.0.chart();
    assert_eq!(
        (
            chart.len(),
            chart.iter().filter(|patch| patch.is_grey()).count()
        ),
        (24, 6)
    );
    let white = chart.iter().find(|patch| patch.name == "white").unwrap();
    for (site, channel) in [(0, 0), (1, 1), (3, 2)] {
        let per_reflectance =
            (shot.mean_in(white.area, site) - BLACK) / f64::from(white.reflectance[channel]);
        for patch in &chart {
            assert_near(
                shot.mean_in(patch.area, site) - BLACK,
                per_reflectance * f64::from(patch.reflectance[channel]),
                1.5,
            );
        }
    }
}

#[test]
fn the_built_in_scene_moves_unless_told_not_to() {
    let (kac, first) = look_at(Scene::built_in());
    assert!(Shot::after(&kac.0, 5).bytes != first.bytes);
    kac.0.set_motion(false);
    assert!(kac.shot().bytes == Shot::after(&kac.0, 5).bytes);
}

#[test]
fn photographs_are_linearised_and_hdr_files_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    // sRGB 188 is twice as bright as 137.
    let halves = RgbImage::from_fn(96, 64, |x, _| Rgb([if x < 48 { 137 } else { 188 }; 3]));
    halves.save(path("a.png")).unwrap();
    halves.save(path("a.jpg")).unwrap();
    fs::rename(path("a.jpg"), path("a photo")).unwrap();
    Rgb32FImage::from_fn(96, 64, |x, _| Rgb([if x < 48 { 40.0 } else { 80.0 }; 3]))
        .save(path("a.hdr"))
        .unwrap();
    let radiance = fs::read(path("a.hdr")).unwrap();
    let unsigned = radiance.strip_prefix(b"#?RADIANCE").unwrap();
    fs::write(path("rgbe.pic"), [b"#?RGBE", unsigned].concat()).unwrap();
    let mut runs = b"#?RADIANCE\n\n-Y 64 +X 96\n".to_vec();
    runs.extend([99, 99, 99, 128, 1, 1, 1, 47, 99, 99, 99, 129, 1, 1, 1, 47].repeat(64));
    fs::write(path("runs.hdr"), runs).unwrap();
    let grey = DynamicImage::from(halves.clone());
    grey.to_luma_alpha16().save(path("deep.png")).unwrap();
    grey.to_luma8().save(path("grey.jpg")).unwrap();
    // Stored a quarter turn anticlockwise, with Exif's code for turning it back.
    let mut turned = JpegEncoder::new(fs::File::create(path("turned.jpg")).unwrap());
    let exif = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    turned.set_exif_metadata(exif.into()).unwrap();
    grey.rotate270().write_with_encoder(turned).unwrap();
    for name in "a.png,a photo,a.hdr,rgbe.pic,runs.hdr,deep.png,grey.jpg,turned.jpg".split(',') {
        let (kac, shot) = look_at(Scene::load(path(name)).unwrap());
        assert_nominal_mean(&shot);
        let half = |x| shot.mean_in(Rect::new(x, 0, 300, 488), 1) - BLACK;
        assert_near(half(468) / half(0), 2.0, 0.04);
        assert_eq!(kac.0.chart(), []);
    }
}

#[test]
fn a_panorama_is_seen_near_its_horizon() {
    let file = tempfile::NamedTempFile::with_suffix(".hdr").unwrap();
    Rgb32FImage::from_fn(128, 64, |_, y| {
        Rgb([if (16..48).contains(&y) { 1.0 } else { 0.0 }; 3])
    })
    .save(&file)
    .unwrap();
    let (_, shot) = look_at(Scene::load(&file).unwrap());
    assert_eq!(shot.at(383, 0), shot.at(383, 244));
}

#[test]
fn public_panoramas_have_the_nominal_brightness() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/scenes");
    let Ok(entries) = fs::read_dir(folder) else {
        return eprintln!("skipped: the public scenes are not there");
    };
    for entry in entries {
        assert_nominal_mean(&look_at(Scene::load(entry.unwrap().path()).unwrap()).1);
    }
}

#[test]
fn unusable_files_are_refused_with_their_name_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    write("text.txt", b"a lake");
    write("empty.png", b"");
    write("cut.png", b"\x89PNG\r\n\x1a\n\0\0");
    write(
        "vast.hdr",
        b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 30000 +X 30000\n",
    );
    write(
        "thin.hdr",
        b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 30000000\n",
    );
    let header = b"#?RADIANCE\n\n-Y 8 +X 8\n\x02\x02\0\x08";
    write("cut.hdr", header);
    write("overrun.hdr", &[&header[..], &[255, 9]].concat());
    let photo = folder.path().join("cut.jpg");
    RgbImage::from_fn(64, 64, |x, y| Rgb([(x * y) as u8; 3]))
        .save(&photo)
        .unwrap();
    let whole = fs::read(&photo).unwrap();
    write("cut.jpg", &whole[..whole.len() - 100]);
    fs::File::create(folder.path().join("long.png"))
        .unwrap()
        .set_len(1 << 30)
        .unwrap();
    for (name, cause) in [
        ("missing.png", "check the path"),
        ("", "not a PNG"),
        ("text.txt", "not a PNG"),
        ("empty.png", "not a PNG"),
        ("cut.png", "damaged"),
        ("cut.jpg", "cut short"),
        ("cut.hdr", "cut short"),
        ("overrun.hdr", "damaged"),
        ("thin.hdr", "16384 a side"),
        ("vast.hdr", "30000x30000"),
        ("long.png", "128 MiB"),
    ] {
        let message = Scene::load(folder.path().join(name))
            .err()
            .unwrap()
            .to_string();
        assert!(
            message.contains(name) && message.contains(cause),
            "{message}"
        );
    }
}
