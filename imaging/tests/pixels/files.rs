use std::os::unix::fs::{FileTypeExt, symlink};
use std::{fs, thread};

use bayerd_imaging::files::{self, Shot};
use bayerd_imaging::{DevelopParams, Format};
use rustix::fs::{CWD, Mode, mkfifoat};

use crate::frames::{Chart, Frame, develop, format};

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
    assert_eq!(
        saved("a.PGM"),
        [b"P5\n5 4\n1023\n".to_vec(), words(u16::to_be_bytes)].concat()
    );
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
