use std::fs;

use clap::Parser;

use super::*;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: Args,
}

/// Develops `dump` to a PPM, and gives its bytes. A refusal must leave no file.
fn ppm(dump: &[u8], flags: &str) -> Result<(Report, Vec<u8>)> {
    let folder = tempfile::tempdir()?;
    let [input, output] = ["in.raw", "out.ppm"].map(|name| folder.path().join(name));
    fs::write(&input, dump)?;
    let paths = [
        "develop",
        input.to_str().unwrap(),
        "-o",
        output.to_str().unwrap(),
    ];
    let line = Line::try_parse_from(paths.into_iter().chain(flags.split(' ')))?;
    let report = develop(&line.args, true);
    assert_eq!(
        fs::read_dir(&folder)?.count(),
        1 + usize::from(report.is_ok())
    );
    Ok((report?, fs::read(output)?))
}

fn refusal(length: usize, flags: &str) -> String {
    format!("{:#}", ppm(&vec![0; length], flags).unwrap_err())
}

#[test]
fn plain_gives_the_sensors_own_colours_with_or_without_the_last_padding() {
    let dump = [[90, 200, 90, 200, 7, 7], [30, 90, 30, 90, 7, 7]]
        .repeat(2)
        .concat();
    let expected = [b"P6\n4 4\n255\n".to_vec(), [200, 90, 30].repeat(16)].concat();
    for (length, demosaic) in [(24, "fast"), (22, "best")] {
        let flags = format!(
            "--raw-format grbg8 --size 4x4 --stride 6 --plain --demosaic {demosaic} --repeat 2"
        );
        assert_eq!(ppm(&dump[..length], &flags).unwrap().1, expected);
    }
}

#[test]
fn black_and_white_balance_are_guessed_unless_given() {
    let lit = [[62, 112].repeat(4), [112, 92].repeat(4)].concat();
    let dump = [vec![12; 16], lit.repeat(7)].concat();
    let (report, file) = ppm(&dump, "--raw-format rggb8 --size 8x16").unwrap();
    assert_eq!(
        (report.black_level, report.white_balance),
        ([12.0; 4], [2.0, 1.0, 1.25])
    );
    // 100/243 of white is 171.7 in sRGB.
    assert!(
        file[file.len() - 3..]
            .iter()
            .all(|code| (171..=172).contains(code))
    );

    let flags = "--raw-format rggb8 --size 8x16 --black 12 --white 212 --white-balance 2,1,1 \
                     --ev 1 --matrix 1,-1,0,0,1,0,0,0,0";
    let (_, file) = ppm(&dump, flags).unwrap();
    assert_eq!(file[file.len() - 3..], [0, 255, 0]);
}

#[test]
fn a_wrong_length_is_refused_with_both_sizes_and_the_likely_cause() {
    for (length, format, size, remedy) in [
        (7680, "bggr10", 12_288, "fit --raw-format bggr10p"),
        (
            12_288,
            "bggr10p",
            7680,
            "fit --raw-format bggr10, or --stride 256",
        ),
        (
            8448,
            "bggr10",
            12_288,
            "fit --raw-format bggr10p --stride 176",
        ),
        (13_824, "bggr10", 12_288, "fit --stride 288"),
        (
            12_288,
            "bggr8",
            6144,
            "or 2 frames (choose one with --frame 0",
        ),
        (
            23_040,
            "bggr10",
            12_288,
            "fit 3 frames of --raw-format bggr10p",
        ),
        (6001, "bggr8", 6144, "check --size"),
        (0, "bggr8", 6144, "check --size"),
    ] {
        let message = refusal(length, &format!("--raw-format {format} --size 128x48"));
        for part in [
            &format!("has {length} bytes"),
            &format!("takes {size};"),
            remedy,
        ] {
            assert!(message.contains(part), "{message}");
        }
    }
}

/// Frames of 120x40 in `format`, each brighter than the last, with so many bytes a row and rows a frame.
fn frames(format: &str, count: usize, stride: usize, rows: usize) -> Vec<u8> {
    let mut dump = Vec::new();
    for (frame, y) in (0..count * rows).map(|row| (row / rows, row % rows)) {
        let start = dump.len();
        for x in 0..120 {
            let high = (20 * frame + x / 2 + 2 * y + 30 * (x % 2 + y % 2)) as u8;
            match format {
                "bggr10" => dump.extend((u16::from(high) << 2).to_le_bytes()),
                "bggr10p" if x % 4 == 3 => dump.extend([high, 0]),
                _ => dump.push(high),
            }
        }
        dump.resize(start + stride, 0);
    }
    dump
}

#[test]
fn dumps_develop_as_capture_tools_write_them() {
    let mut header = vec![0; 32_768];
    header[..4].copy_from_slice(b"BRCM");
    (header[208], header[210], header[244], header[245]) = (120, 40, 2, 3);
    let raspiraw = [header, frames("bggr10p", 1, 160, 48)].concat();
    let unmarked = [vec![0; 32_768], frames("bggr10", 1, 240, 40)].concat();
    for (format, row, dump) in [
        ("bggr8", 120, frames("bggr8", 2, 120, 40)),
        ("bggr8", 120, frames("bggr8", 3, 120, 40)),
        ("bggr8", 120, frames("bggr8", 4, 128, 40)),
        ("bggr10", 240, frames("bggr10", 3, 256, 40)),
        // As long as 16 frames with no padding.
        ("bggr10", 240, frames("bggr10", 15, 256, 40)),
        ("bggr10p", 150, frames("bggr10p", 5, 192, 40)),
        ("bggr10p", 150, frames("bggr10p", 1, 160, 48)),
        ("bggr10p", 150, raspiraw.clone()),
        ("bggr10", 240, unmarked),
    ] {
        let flags = format!("--plain --raw-format {format} --size 120x40");
        let alone = ppm(&frames(format, 1, row, 40), &flags).unwrap().1;
        assert!(
            ppm(&dump, &flags).unwrap().1 == alone,
            "{format} {}",
            dump.len()
        );
        if dump == raspiraw {
            assert!(ppm(&dump, "--plain").unwrap().1 == alone);
        }
    }

    let (dump, flags) = (
        frames("bggr8", 3, 120, 40),
        "--plain --raw-format bggr8 --size 120x40",
    );
    let third = ppm(&dump, &format!("{flags} --frame 2")).unwrap().1;
    assert!(third == ppm(&dump[9600..], flags).unwrap().1);
    let refusal = |dump: &[u8], flags: &str| ppm(dump, flags).unwrap_err().to_string();
    assert!(refusal(&dump, &format!("{flags} --frame 3")).contains("--frame 0 to 2"));
    assert!(refusal(&dump, "--plain").contains("give --raw-format and --size"));
    // Each has the length of several frames, but not their picture.
    assert!(
        refusal(&frames("bggr10", 3, 240, 40), flags).contains("3 frames of --raw-format bggr16")
    );
    assert!(refusal(&dump[..4800], "--raw-format bggr8 --size 60x20").contains("--size 120x40"));
}

#[test]
fn absurd_values_are_refused() {
    for (flags, cause) in [
        ("--size 4000000000x4000000000", "out of range"),
        ("--size 3x4", "out of range"),
        ("--size 4", "as in 768x512"),
        ("--size 4x4 --stride 3", "too small"),
        ("--size 4x4 --stride 4000000000", "over 1 GiB"),
        ("--size 4x4 --black 255", "below the white level"),
        ("--size 4x4 --white nan", "1 to 65535"),
        ("--size 4x4 --white-balance 1,2", "3 numbers"),
        ("--size 4x4 --white-balance 2,1,1 --ev 6", "fewer stops"),
    ] {
        let message = refusal(16, &format!("--raw-format grbg8 {flags}"));
        assert!(message.contains(cause), "{message}");
    }
}

/// 64x64 pixels of `rggb12`, from each tile's colour.
fn dump_of(colour: impl Fn(u16, u16) -> [u16; 3]) -> Vec<u8> {
    let code = |x: u16, y: u16| colour(x / 2, y / 2)[usize::from(x % 2 + y % 2)];
    (0..64 * 64)
        .flat_map(|at| code(at % 64, at / 64).to_le_bytes())
        .collect()
}

const SMALL: &str = "--raw-format rggb12 --size 64x64 --black 0";

#[test]
fn a_wall_of_a_strong_colour_is_not_made_grey() {
    // The chart's red, green and blue, as an ordinary sensor sees them in daylight.
    for (channel, wall) in [[1350, 1200, 620], [570, 2060, 800], [320, 1100, 1400]]
        .into_iter()
        .enumerate()
    {
        let (_, file) = ppm(&dump_of(|_, _| wall), SMALL).unwrap();
        let pixel = &file[file.len() - 3..];
        let others = [1, 2].map(|step| pixel[(channel + step) % 3]);
        assert!(
            others.iter().all(|&other| other < pixel[channel] / 3 * 2),
            "{pixel:?}"
        );
    }
}

#[test]
fn the_white_level_is_found_where_pixels_pile_up() {
    let ramp = |x: u16, y: u16| [2, 4, 3].map(|slope| (slope * (32 * y + x)).min(3700));
    assert_eq!(ppm(&dump_of(ramp), SMALL).unwrap().0.white_level, 3700.0);
    let card = |x: u16, _| {
        if x < 8 {
            [1800, 3700, 2400]
        } else {
            [450, 900, 600]
        }
    };
    assert_eq!(ppm(&dump_of(card), SMALL).unwrap().0.white_level, 4095.0);
}

#[test]
fn a_tuning_gives_black_shading_and_the_temperature() {
    let tuning = tempfile::NamedTempFile::new().unwrap();
    let text = "version = 1\nblack = 0.0625\nshading = [[1, 2], [1, 2]]\n\
                [[light]]\nkelvin = 4000\ngrey = [0.5, 0.5]\n";
    fs::write(&tuning, text).unwrap();
    let sheet = |x: u16, _| [1, 2, 1].map(|level| 256 + level * 31 * 800 / (31 + x));
    let flags = format!(
        "--raw-format rggb12 --size 64x64 --tuning {}",
        tuning.path().display()
    );
    let (report, file) = ppm(&dump_of(sheet), &flags).unwrap();
    assert_eq!(report.black_level, [256.0; 4]);
    assert!((report.colour_temperature.unwrap() - 4000.0).abs() < 40.0);
    // 1600/3839 of white is 172.9 in sRGB.
    assert!(
        file[file.len() - 3 * 64 * 64..]
            .iter()
            .all(|code| (169..=176).contains(code))
    );
}
