//! `bayerctl develop`

mod args;
mod dump;
mod guess;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bayerd_imaging::files::{self, FileFormat, Shot};
use bayerd_imaging::tuning::Profile;
use bayerd_imaging::{DevelopParams, Developer, Format, RawView, Size};
use bayerd_types::Record;
use serde::Serialize;

use super::tune;
use crate::output;
pub use args::{Args, parse_numbers};
pub use dump::{Dump, Geometry, is_same_file};
pub use guess::Stated;

#[derive(Debug, Serialize)]
struct Report {
    file: String,
    width: u32,
    height: u32,
    raw_format: String,
    black_level: [f64; 4],
    white_level: f64,
    white_balance: [f64; 3],
    #[serde(skip_serializing_if = "Option::is_none")]
    colour_temperature: Option<f64>,
    colour_matrix: [f64; 9],
    /// The best time of the pixel work.
    develop_ms: f64,
    #[serde(skip)]
    is_black_tuned: bool,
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
        if args.levels.black.is_none() && !report.is_black_tuned {
            guesses.push(format!("--black {black}"));
        }
        let largest = f64::from(args.geometry.raw_format.max_code());
        if args.levels.white.is_none() && report.white_level < largest {
            guesses.push(format!("--white {}", report.white_level));
        }
        if args.white_balance.is_none() && args.geometry.raw_format.tile().red().is_some() {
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
    let dump = Dump::read(&args.input, &args.geometry)?;
    ensure!(
        !is_same_file(&args.input, &args.output),
        "{} is the dump itself; write to another file",
        args.output.display()
    );
    let view = dump.view()?;
    let (format, width, height) = (view.format(), view.width(), view.height());
    let tuning = args.tuning.as_deref().map(tune::read).transpose()?;
    let profile = Profile::from(tuning.unwrap_or_default());
    let (record, mut params) = match args.plain {
        true => (Record::default(), DevelopParams::plain(format)),
        false => parameters(args, &view, &profile)?,
    };
    (params.demosaic, params.threads) = (args.demosaic, args.threads);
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
            gain: args.gain,
            lights: profile.lights(&record, format.tile()),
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
        colour_temperature: record.colour_temperature,
        colour_matrix: std::array::from_fn(|i| params.matrix[i / 3][i % 3]),
        develop_ms: best.as_secs_f64() * 1e3,
        is_black_tuned: profile.tuning().black.is_some(),
    })
}

/// The record that the daemon would have given the frame, and what follows from it.
fn parameters(
    args: &Args,
    view: &RawView<'_>,
    profile: &Profile,
) -> Result<(Record, DevelopParams)> {
    let (format, area) = (view.format(), args.shading_area);
    let levels = args.levels.levels(view, profile.tuning())?;
    let [red, green, blue] = args.white_balance.unwrap_or_else(|| {
        let [red, blue] = guess::balance(view, &levels, profile, area);
        [red, 1.0, blue]
    });
    let mut record = Record::default();
    record.gain = args.gain.unwrap_or(1.0);
    record.channel_gains = [record.gain; 4];
    record.black_level = levels.black;
    record.white_level = levels.white.ceil() as u32;
    record.white_balance = [red, green, blue];
    profile.describe(
        &mut record,
        format.tile(),
        [red / green, blue / green],
        area,
    );
    if let Some(matrix) = args.matrix {
        record.colour_matrix.copy_from_slice(matrix.as_flattened());
    }
    let mut params = args.look.over(profile.develop_params(&record, format));
    params.white = levels.white;
    params.check()?;
    Ok((record, params))
}
