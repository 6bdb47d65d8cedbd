//! `bayerctl develop`

mod args;
mod dump;
mod guess;
#[cfg(test)]
mod tests;

use std::fs;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bayerd_imaging::files::{self, FileFormat, Shot};
use bayerd_imaging::{DevelopParams, Developer, Format, RawView, Size, Statistics};
use serde::Serialize;

use crate::output;
pub use args::Args;
use dump::Dump;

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
        fs::canonicalize(&args.output).map_or(true, |output| {
            fs::canonicalize(&args.input).is_ok_and(|input| input != output)
        }),
        "{} is the dump itself; write to another file",
        args.output.display()
    );
    let view = dump.view()?;
    let (format, width, height) = (view.format(), view.width(), view.height());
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
    let statistics = Statistics::of(view, params.white as u16);
    let black = || [guess::black(&statistics.histogram, params.white); 4];
    params.black = args.black.unwrap_or_else(black);
    let gains = || guess::gains(&statistics, view.format(), params.black);
    params.gains = args.white_balance.or_else(gains).unwrap_or(params.gains);
    params.check()?;
    Ok(params)
}
