//! Times one job on one frame, for `scripts/bench.d/pixels`.
//!
//! `measure JOB RAW_FORMAT WIDTH HEIGHT RUNS [OUTPUT [THREADS [SET]]]` reads the frame on stdin.
//! It prints the best time in seconds on a line, and then the developed frame, if there is one.
//!
//! `OUTPUT` is a stream format, several joined by `+`, or one with a size, as in `rgb@640x360`.

use std::error::Error;
use std::hint::black_box;
use std::io::{self, Read, Write};

use bayerd_imaging::{
    DevelopParams, Developed, Developer, Finisher, Format, InstructionSet, Mosaic, Noise,
    Orientation, Output, RawFormat, RawView, RowProfile, Scale, Shading, Size, Target, files,
};
use rustix::time::{ClockId, clock_gettime};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn print_best(clock: ClockId, runs: u32, mut job: impl FnMut() -> Result<()>) -> Result<()> {
    let mut best = f64::INFINITY;
    for _ in 0..=runs {
        let start = clock_gettime(clock);
        job()?;
        let time = clock_gettime(clock) - start;
        best = best.min(time.tv_sec as f64 + time.tv_nsec as f64 / 1e9);
    }
    Ok(writeln!(io::stdout(), "{best}")?)
}

/// A demosaic and the stages to run with it, joined by `+`. `colour` is black, white balance, the
/// matrix and the curve, as for an IMX219; `denoise` takes the noise of its gain of 8.
fn parameters(job: &str, raw: RawFormat) -> Result<DevelopParams> {
    let mut params = DevelopParams::plain(raw);
    for stage in job.split('+') {
        match stage {
            "colour" => {
                params.black = [f64::from(raw.max_code() / 16 + 1); 4];
                params.gains = [1.5, 1.0, 1.5];
                params.matrix = [
                    [2.223, -0.76, -0.463],
                    [-0.683, 2.711, -1.028],
                    [-0.261, -0.668, 1.929],
                ];
                params.srgb_curve = true;
            }
            "shading" => {
                let off_centre =
                    |node: usize| ((node % 16) as f32 - 7.5).hypot((node / 16) as f32 - 5.5);
                let gains = (0..16 * 12)
                    .map(|node| [1.0 + off_centre(node).powi(2) / 80.0; 3])
                    .collect();
                params.shading = Some(
                    Shading {
                        columns: 16,
                        rows: 12,
                        gains,
                    }
                    .into(),
                );
            }
            "defects" => params.mend_defects = true,
            "denoise" => {
                params.noise = Some(Noise {
                    shot: 1.0 / 600.0,
                    read: 2.0 / 600.0,
                })
            }
            "sharpness" => params.sharpness = 1.0,
            demosaic => params.demosaic = demosaic.parse()?,
        }
    }
    Ok(params)
}

/// Room for a frame. The daemon's buffers start on a page.
fn buffer(format: Format, view: &RawView<'_>) -> &'static mut [u8] {
    let bytes = format.planes(view.format().bits(), view.size()).bytes();
    let memory = vec![1; bytes + 4096].leak();
    let start = memory.as_ptr().align_offset(4096);
    &mut memory[start..][..bytes]
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [job, raw, width, height, runs, rest @ ..] = &arguments[..] else {
        return Err("give JOB RAW_FORMAT WIDTH HEIGHT RUNS [OUTPUT [THREADS [SET]]]".into());
    };
    let (raw, width, height, runs) = (raw.parse()?, width.parse()?, height.parse()?, runs.parse()?);
    let output = rest.first().map_or("rgb", String::as_str);
    let (formats, size) = output.split_once('@').unwrap_or((output, ""));
    let formats = formats
        .split('+')
        .map(str::parse)
        .collect::<std::result::Result<Vec<Format>, _>>()?;
    let (stream, size) = (formats[0], size.parse::<Size>().ok());
    let threads = rest.get(1).map_or(Ok(1), |threads| threads.parse())?;
    let named = |set: &InstructionSet| rest.get(2).is_none_or(|name| *name == set.to_string());
    let set = InstructionSet::available()
        .find(named)
        .ok_or("no such instruction set here")?;
    let clock = if threads == 1 {
        ClockId::ThreadCPUTime
    } else {
        ClockId::Monotonic
    };

    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let view = RawView::unpadded(&bytes, raw, width, height)?;
    let frame = buffer(stream, &view);
    match job.as_str() {
        "copy" => {
            let original = vec![2; frame.len()];
            print_best(clock, runs, || {
                black_box(&mut *frame).copy_from_slice(black_box(&original));
                Ok(())
            })
        }
        "fill" => print_best(clock, runs, || {
            black_box(&mut *frame).fill(2);
            Ok(())
        }),
        "unpack" => {
            let (mut mosaic, mut profile) = (Mosaic::using(set), RowProfile::using(set));
            print_best(clock, runs, || {
                mosaic.unpack(&view, view.bounds())?;
                profile.measure(&mosaic.view());
                Ok(())
            })
        }
        job => {
            let params = DevelopParams {
                threads,
                ..parameters(job, raw)?
            };
            let (mut developer, mut finisher) = (Developer::using(set), Finisher::using(set));
            let (mut picture, upright) = (Developed::default(), Orientation::UPRIGHT);
            let framing = Output {
                size,
                ..stream.into()
            }
            .framing(view.size());
            let scale = Scale::enough_for(framing);
            let mut develop =
                |targets: &mut [Target<'_>]| developer.develop_all(&view, &params, scale, targets);
            match formats[..] {
                // The encoding alone: of a stream's frame, or with `rgb` of a file.
                [Format::Jpeg] => {
                    develop(&mut [Target::Developed(&mut picture)])?;
                    print_best(clock, runs, || {
                        Ok(finisher
                            .jpeg(&picture, upright, framing, Output::USUAL_QUALITY)
                            .map(drop)?)
                    })?;
                }
                [Format::Rgb, Format::Jpeg] => {
                    develop(&mut [Target::Frame(stream, frame)])?;
                    let file = tempfile::NamedTempFile::with_suffix(".jpg")?;
                    print_best(clock, runs, || {
                        Ok(files::save_rgb(file.path(), frame, width, height)?)
                    })?;
                }
                _ if size.is_some() => print_best(clock, runs, || {
                    develop(&mut [Target::Developed(&mut picture)])?;
                    Ok(finisher.frame(&picture, upright, framing, stream, frame)?)
                })?,
                _ => {
                    let others = (formats[1..].iter())
                        .map(|&format| Target::Frame(format, buffer(format, &view)));
                    let mut targets: Vec<_> = [Target::Frame(stream, frame)]
                        .into_iter()
                        .chain(others)
                        .collect();
                    print_best(clock, runs, || Ok(develop(&mut targets)?))?;
                }
            }
            Ok(stream
                .planes(8, framing.size)
                .write_unpadded(frame, io::stdout().lock())?)
        }
    }
}
