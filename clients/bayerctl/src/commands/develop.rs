//! `bayerctl develop`

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bayerd_client::notation;
use bayerd_imaging::files::{self, FileFormat, Shot};
use bayerd_imaging::{
    Demosaic, DevelopParams, Developer, Error, Format, Histogram, Matrix, Mosaic, Packing,
    RawFormat, RawView, Size, Statistics, check_size,
};
use serde::Serialize;

use crate::output;

/// Twice the largest frame, which leaves room for any real padding.
const MOST_BYTES: usize = 1 << 30;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The dump: one frame, with no header
    #[arg(value_name = "IN", value_hint = clap::ValueHint::FilePath)]
    input: PathBuf,
    /// Tile, bits, and p if MIPI-packed: grbg8, rggb12, bggr10p, mono10
    #[arg(long, value_name = "FORMAT")]
    raw_format: RawFormat,
    /// The size in pixels
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: (u32, u32),
    /// The distance from one row to the next, if rows are padded
    #[arg(long, value_name = "BYTES")]
    stride: Option<usize>,
    /// The file: .png, .jpg or .ppm is developed; .dng, .pgm or .raw holds the samples
    #[arg(short, long, value_name = "OUT", value_hint = clap::ValueHint::FilePath)]
    output: PathBuf,
    /// fast or best
    #[arg(long, value_name = "METHOD", default_value_t)]
    demosaic: Demosaic,
    /// The demosaic alone: no levels, white balance, matrix or sRGB curve
    #[arg(long, conflicts_with_all = ["black", "white", "white_balance", "matrix", "ev"])]
    plain: bool,
    /// The black level in raw codes: one, or four in tile order [default: from the darkest pixels]
    #[arg(long, value_name = "CODES", value_parser = parse_black)]
    black: Option<[f64; 4]>,
    /// The raw code at which the sensor clips [default: the largest]
    #[arg(long, value_name = "CODE")]
    white: Option<f64>,
    /// Gains for red, green and blue [default: from the brightest areas]
    #[arg(long, value_name = "R,G,B", value_parser = parse_numbers::<3>)]
    white_balance: Option<[f64; 3]>,
    /// Nine numbers, row by row, from balanced sensor colours to linear sRGB
    #[arg(long, value_name = "NUMBERS", value_parser = parse_matrix, allow_hyphen_values = true)]
    matrix: Option<Matrix>,
    /// Brighten a developed picture by this many stops
    #[arg(long, value_name = "STOPS", value_parser = parse_stops, allow_negative_numbers = true)]
    ev: Option<f64>,
    /// The exposure time to note in a DNG, such as 10ms or 1/60
    #[arg(long, value_name = "TIME", value_parser = notation::parse_time_us)]
    exposure: Option<f64>,
    /// The most threads to use; 0 chooses by the frame's size
    #[arg(long, value_name = "N", default_value = "0")]
    threads: usize,
    /// Do the pixel work this many times, and print the best time
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    repeat: Option<u32>,
}

#[derive(Debug, Serialize)]
struct Report {
    file: String,
    width: u32,
    height: u32,
    raw_format: String,
    black_level: [f64; 4],
    white_level: f64,
    white_balance: [f64; 3],
    /// The best time of the pixel work.
    develop_ms: f64,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let report = develop(args)?;
    if json {
        return output::json(&report);
    }
    if let Some(repeat) = args.repeat {
        let best = report.develop_ms;
        output::line(format_args!("{best:.3} ms a frame, the best of {repeat}"))?;
    }
    let file_format = FileFormat::from_path(&args.output)?;
    if !args.plain && !matches!(file_format, FileFormat::Pgm | FileFormat::Raw) {
        let ([black, ..], [red, green, blue]) = (report.black_level, report.white_balance);
        let mut guesses = Vec::new();
        if args.black.is_none() {
            guesses.push(format!("--black {black}"));
        }
        if args.white_balance.is_none() && args.raw_format.tile().red().is_some() {
            guesses.push(format!("--white-balance {red},{green},{blue}"));
        }
        if !guesses.is_empty() {
            output::note(format_args!(
                "guessed from the picture: {}",
                guesses.join(" ")
            ));
        }
    }
    Ok(())
}

fn develop(args: &Args) -> Result<Report> {
    let stream = FileFormat::from_path(&args.output)?.stream_format();
    let (format, (width, height)) = (args.raw_format, args.size);
    let dump = Dump::new(format, width, height, args.stride)?;
    let bytes = dump.read(&args.input)?;
    ensure!(
        fs::canonicalize(&args.output).map_or(true, |output| {
            fs::canonicalize(&args.input).is_ok_and(|input| input != output)
        }),
        "{} is the dump itself; write to another file",
        args.output.display()
    );
    if let Some(bits) = dump.bits_beyond_depth(&bytes) {
        output::note(format_args!(
            "some words have {bits} bits, and {format} reads only the low {}; \
             try --raw-format {}{bits}",
            format.bits(),
            format.tile()
        ));
    }
    let view = RawView::new(&bytes, format, width, height, dump.stride)?;
    let mut params = parameters(args, &view)?;
    let white_balance = params.gains;
    if stream == Format::Rgb {
        let brighter = args.ev.unwrap_or(0.0).exp2();
        params.gains = white_balance.map(|gain| gain * brighter);
        (params.check()).context("--ev multiplies the white balance; use fewer stops")?;
    }

    // Vectors are stored fastest where they do not straddle cache lines.
    let mut memory = vec![
        0;
        stream
            .planes(format.bits(), Size::new(width, height))
            .bytes()
            + 64
    ];
    let start = memory.as_ptr().addr().wrapping_neg() % 64;
    let frame = &mut memory[start..];
    let (mut developer, mut best) = (Developer::default(), Duration::MAX);
    for _ in 0..args.repeat.unwrap_or(1) {
        let start = Instant::now();
        developer.develop(&view, &params, stream, frame)?;
        best = best.min(start.elapsed());
    }
    if stream == Format::Rgb {
        files::save_rgb(&args.output, frame, width, height)?;
    } else {
        let shot = Shot {
            exposure_us: args.exposure,
            ..Shot::default()
        };
        files::save(&args.output, &view, &params, &shot)?;
    }
    Ok(Report {
        file: args.output.display().to_string(),
        width,
        height,
        raw_format: format.to_string(),
        black_level: params.black,
        white_level: params.white,
        white_balance,
        develop_ms: best.as_secs_f64() * 1e3,
    })
}

fn parameters(args: &Args, view: &RawView<'_>) -> Result<DevelopParams> {
    let mut params = DevelopParams {
        demosaic: args.demosaic,
        threads: args.threads,
        ..DevelopParams::plain(view.format())
    };
    if args.plain {
        return Ok(params);
    }
    params.srgb_curve = true;
    params.white = args.white.unwrap_or(params.white);
    params.matrix = args.matrix.unwrap_or(params.matrix);
    let mut statistics = Statistics::default();
    Mosaic::default().unpack(view, view.bounds(), params.white as u16, &mut statistics)?;
    let black = || [guess_black(&statistics.histogram, params.white); 4];
    params.black = args.black.unwrap_or_else(black);
    let gains = || guess_gains(&statistics, view.format(), params.black);
    params.gains = args.white_balance.or_else(gains).unwrap_or(params.gains);
    params.check()?;
    Ok(params)
}

/// The level of the darkest thousandth, but no more than the usual pedestal of a sixteenth.
/// A picture with nothing nearly that dark tells nothing about its black.
fn guess_black(histogram: &Histogram, white: f64) -> f64 {
    let mut darker = 0;
    let bin = histogram.bins.iter().position(|count| {
        darker += count;
        darker > histogram.samples / 1000
    });
    let darkest = (bin.unwrap_or(0) << histogram.shift) as f64;
    if darkest > white / 8.0 {
        return 0.0;
    }
    darkest.min((white / 16.0).round())
}

/// Takes the zones with the most green to be white, which one large coloured thing misleads less
/// than the mean would. The gains stay within those that real sensors need.
fn guess_gains(statistics: &Statistics, format: RawFormat, black: [f64; 4]) -> Option<[f64; 3]> {
    let (red, blue) = (format.tile().red()?, format.tile().blue()?);
    let zones = statistics.zones.iter();
    let mut zones: Vec<_> = zones.filter_map(|zone| zone.unclipped.means()).collect();
    zones.sort_by(|a, b| b[red ^ 1].total_cmp(&a[red ^ 1]));
    let brightest = &zones[..zones.len().div_ceil(20)];
    let signal = |at: usize| {
        let sum: f64 = brightest.iter().map(|means| means[at] - black[at]).sum();
        sum.max(0.01)
    };
    let green = signal(red ^ 1).midpoint(signal(blue ^ 1));
    let gain = |at| (1000.0 * (green / signal(at)).clamp(1.0, 4.0)).round() / 1000.0;
    Some([gain(red), 1.0, gain(blue)])
}

/// The stated geometry of a dump.
struct Dump {
    format: RawFormat,
    width: u32,
    height: usize,
    stride: usize,
}

impl Dump {
    fn new(format: RawFormat, width: u32, height: u32, stride: Option<usize>) -> Result<Self> {
        let needed = format.row_bytes(width);
        let stride = stride.unwrap_or(needed);
        if stride < needed {
            bail!(Error::Stride {
                stride,
                needed,
                width,
                format
            });
        }
        let height = height as usize;
        ensure!(
            stride <= MOST_BYTES / height,
            "a stride of {stride} bytes makes a frame of over 1 GiB; \
             {width} pixels of {format} take {needed}"
        );
        Ok(Self {
            format,
            width,
            height,
            stride,
        })
    }

    fn read(&self, path: &Path) -> Result<Vec<u8>> {
        let unreadable = || format!("cannot read {}", path.display());
        let file = File::open(path).with_context(unreadable)?;
        let metadata = file.metadata().with_context(unreadable)?;
        if metadata.is_file() {
            self.check_length(path, metadata.len().try_into().unwrap_or(usize::MAX))?;
        }
        // A pipe's length shows only as it is read.
        let (size, mut bytes) = (self.stride * self.height, Vec::new());
        let read = file.take(size as u64 + 1).read_to_end(&mut bytes);
        ensure!(
            read.with_context(unreadable)? <= size,
            "{} has more than the {size} bytes of one frame; give one frame, or mend the geometry",
            path.display()
        );
        self.check_length(path, bytes.len())?;
        Ok(bytes)
    }

    /// The last row may come without its padding.
    fn check_length(&self, path: &Path, length: usize) -> Result<()> {
        let size = self.stride * self.height;
        let padding = self.stride - self.format.row_bytes(self.width);
        if length == size || length == size - padding {
            return Ok(());
        }
        let guesses = self.explain(length);
        let remedy = match guesses.is_empty() {
            true => "check --size, --raw-format and --stride".to_owned(),
            false => format!("it would fit {}", guesses.join(", or ")),
        };
        bail!(
            "{} has {length} bytes, but {}x{} {} with a stride of {} takes {size}; {remedy}",
            path.display(),
            self.width,
            self.height,
            self.format,
            self.stride,
        )
    }

    /// What a dump of `length` bytes might be, likeliest first.
    fn explain(&self, length: usize) -> Vec<String> {
        let (tile, bits) = (self.format.tile(), self.format.bits());
        let words = if bits > 8 { bits } else { 16 };
        let unpacked = [words, 8].map(|bits| (bits, Packing::Unpacked));
        let packed = [14, 12, 10].map(|bits| (bits, Packing::Mipi));
        let formats = (unpacked.into_iter().chain(packed))
            .filter_map(|(bits, packing)| RawFormat::new(tile, bits, packing).ok());
        let row_bytes = |format: RawFormat| format.row_bytes(self.width);
        let own_row = row_bytes(self.format);

        let mut guesses = Vec::new();
        let stride = length / self.height;
        if length.is_multiple_of(self.height) {
            let fitting = formats.filter(|&format| row_bytes(format) <= stride);
            match fitting.max_by_key(|&format| row_bytes(format)) {
                Some(format) if row_bytes(format) == own_row => {}
                Some(format) if row_bytes(format) == stride => {
                    let depths = if format.bits() == 16 {
                        " (or fewer bits in 16-bit words)"
                    } else {
                        ""
                    };
                    guesses.push(format!("--raw-format {format}{depths}"));
                }
                Some(format) if stride < own_row && stride.is_multiple_of(16) => {
                    guesses.push(format!("--raw-format {format} --stride {stride}"));
                }
                _ => {}
            }
            if (own_row..=4 * own_row.max(64)).contains(&stride) {
                guesses.push(format!("--stride {stride}"));
            }
        }
        let size = self.stride * self.height;
        if length > size && length.is_multiple_of(size) {
            guesses.push(format!(
                "{} frames (cut one out with `head -c {size}`)",
                length / size
            ));
        }
        // The Raspberry Pi's firmware pads rows to 32 bytes, and their number to 16.
        let (stride, rows) = (
            own_row.next_multiple_of(32),
            self.height.next_multiple_of(16),
        );
        if rows > self.height && length == stride * rows {
            guesses.insert(0, format!("--size {}x{rows} --stride {stride}", self.width));
        }
        guesses
    }

    /// The depth that the words really have, if it is more than stated.
    fn bits_beyond_depth(&self, bytes: &[u8]) -> Option<u32> {
        if self.format.packing() == Packing::Mipi || self.format.bits() == 8 {
            return None;
        }
        let rows = bytes.chunks(self.stride);
        let words = rows.flat_map(|row| &row.as_chunks().0[..self.width as usize]);
        let used = words.fold(0, |used, &word| used | u16::from_le_bytes(word));
        (used > self.format.max_code()).then(|| used.ilog2() + 1)
    }
}

fn parse_size(text: &str) -> Result<(u32, u32)> {
    let sides = text.split_once(['x', 'X']);
    let sides = sides.and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
    let (width, height) = sides.context("give the width and height in pixels, as in 768x512")?;
    check_size(width, height)?;
    Ok((width, height))
}

fn parse_numbers<const N: usize>(text: &str) -> Result<[f64; N]> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|part| part.trim().parse().ok())
        .collect();
    let numbers = numbers.and_then(|numbers| numbers.try_into().ok());
    numbers.with_context(|| format!("give {N} numbers, with commas between them"))
}

fn parse_black(text: &str) -> Result<[f64; 4]> {
    let levels = parse_numbers(text).or_else(|_| parse_numbers(text).map(|[all]| [all; 4]));
    levels.context("give one number, or four with commas between them")
}

fn parse_matrix(text: &str) -> Result<Matrix> {
    let [a, b, c, d, e, f, g, h, i] = parse_numbers(text)?;
    Ok([[a, b, c], [d, e, f], [g, h, i]])
}

fn parse_stops(text: &str) -> Result<f64> {
    let stops = text
        .parse()
        .ok()
        .filter(|stops| (-6.0..=6.0).contains(stops));
    stops.context("give a number from -6 to 6")
}

#[cfg(test)]
mod tests {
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
        let report = develop(&line.args);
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
            (61_440, "bggr8", 6144, "fit 10 frames"),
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
        let message = refusal(160 * 48, "--raw-format bggr10p --size 120x40");
        assert!(
            message.contains("fit --size 120x48 --stride 160"),
            "{message}"
        );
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
}
