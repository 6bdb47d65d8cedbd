//! `bayerctl develop`

mod args;
mod dump;
mod guess;
mod rows;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use bayerd_imaging::files::{Described, FileFormat, Shot, Still};
use bayerd_imaging::tuning::Profile;
use bayerd_imaging::{DevelopParams, Developer, Format, Output, RawView};
use bayerd_types::Record;
use serde::Serialize;

use super::tune;
use crate::{destination, output};
pub use args::{Args, parse_numbers};
pub use dump::{Geometry, is_same_file, read as read_dump};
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
    guesses: Vec<String>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    destination::finish_files_on_signals()?;
    let report = develop(args, json)?;
    if json {
        return destination::report(&args.output, &report);
    }
    if let Some(repeat) = args.repeat {
        let timing = format!("{:.3} ms a frame, the best of {repeat}", report.develop_ms);
        match destination::is_stdout(&args.output) {
            true => output::note(timing),
            false => output::line(timing)?,
        }
    }
    if !report.guesses.is_empty() {
        output::note(format_args!(
            "guessed from the picture: {}",
            report.guesses.join(" ")
        ));
    }
    Ok(())
}

fn develop(args: &Args, is_timed: bool) -> Result<Report> {
    let file_format = args.encoding.of(&args.output)?;
    let dump = dump::read(&args.input, &args.geometry)?;
    ensure!(
        !is_same_file(&args.input, &args.output),
        "{} is the dump itself; write to another file",
        args.output.display()
    );
    let (source, mut guesses) = (&dump.mosaic.view(), Vec::new());
    let tuning = args.tuning.as_deref().map(tune::read).transpose()?;
    let profile = Profile::from(tuning.unwrap_or_default());
    let (record, mut params) = match args.plain {
        true => (Record::default(), DevelopParams::plain(source.format())),
        false => parameters(args, &dump, &profile, &mut guesses)?,
    };
    (params.demosaic, params.threads) = (args.demosaic, args.threads);
    if let Some(stops) = args.ev.filter(|_| file_format.is_developed()) {
        let gains = params.gains.map(|gain| gain * stops.exp2());
        let brighter = DevelopParams {
            gains,
            ..params.clone()
        };
        (brighter.check()).context("--ev multiplies the white balance; use fewer stops")?;
    }
    let noted = dump.note.shot();
    let shot = &Shot {
        began_s: noted.began_s.or_else(|| modified_s(&args.input)),
        exposure_us: args.exposure.or(noted.exposure_us),
        gain: args.gain.or(noted.gain),
        ev: if args.plain {
            0.0
        } else {
            noted.ev + args.ev.unwrap_or(0.0)
        },
        lights: profile.lights(&record, source.format().tile()),
        ..noted
    };
    let still = Still {
        source,
        params: &params,
        shot,
    };
    destination::write(&args.output, &still.encode(file_format, Output::default())?)?;

    let format = if file_format.is_developed() {
        Format::Rgb
    } else {
        Format::Raw
    };
    let repeats = args.repeat.unwrap_or(is_timed.into());
    guesses.retain(|_| file_format != FileFormat::Raw);
    Ok(Report {
        file: args.output.display().to_string(),
        width: source.width(),
        height: source.height(),
        raw_format: (args.geometry.raw_format.unwrap_or(source.format())).to_string(),
        black_level: params.black,
        white_level: params.white,
        white_balance: params.gains,
        colour_temperature: record.colour_temperature,
        colour_matrix: std::array::from_fn(|i| params.matrix[i / 3][i % 3]),
        develop_ms: best_time(source, &still.brightened(), format, repeats)?.as_secs_f64() * 1e3,
        guesses,
    })
}

/// A dump is written as it is taken.
fn modified_s(path: &std::path::Path) -> Option<f64> {
    let modified = path.metadata().ok()?.modified().ok()?;
    Some(modified.duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
}

fn best_time(
    source: &RawView<'_>,
    params: &DevelopParams,
    format: Format,
    repeats: u32,
) -> Result<Duration> {
    // Vectors are stored fastest where they do not straddle cache lines.
    let mut memory = vec![0; format.planes(source.format().bits(), source.size()).bytes() + 64];
    let start = memory.as_ptr().addr().wrapping_neg() % 64;
    let (mut developer, mut best) = (Developer::default(), Duration::MAX);
    for _ in 0..repeats {
        let began = Instant::now();
        developer.develop(source, params, format, &mut memory[start..])?;
        best = best.min(began.elapsed());
    }
    Ok(best)
}

/// The record that the daemon would have given the frame, and what follows from it.
/// The flags come first, then what the file says, and `guesses` gets the flags for the rest.
fn parameters(
    args: &Args,
    Described {
        mosaic,
        note,
        shading,
    }: &Described,
    profile: &Profile,
    guesses: &mut Vec<String>,
) -> Result<(Record, DevelopParams)> {
    let (view, format, area) = (&mosaic.view(), mosaic.format(), args.shading_area);
    let stated = args.levels.or(note);
    let levels = stated.levels(view, profile.tuning())?;
    if stated.black.is_none() && profile.tuning().black.is_none() {
        guesses.push(format!("--black {}", levels.black[0]));
    }
    if stated.white.is_none() && levels.white < format.max_code().into() {
        guesses.push(format!("--white {}", levels.white));
    }
    let [red, green, blue] = args
        .white_balance
        .or(note.white_balance)
        .unwrap_or_else(|| {
            let [red, blue] = guess::balance(view, &levels, profile, area);
            guesses
                .extend((format.tile().red()).map(|_| format!("--white-balance {red},1,{blue}")));
            [red, 1.0, blue]
        });
    let mut record = Record::default();
    record.gain = args.gain.or(note.shot().gain).unwrap_or(1.0);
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
    let is_as_noted = args.tuning.is_none();
    if let Some(matrix) = args.matrix.or(note.colour_matrix.filter(|_| is_as_noted)) {
        record.colour_matrix.copy_from_slice(matrix.as_flattened());
    }
    let mut params = profile.develop_params(&record, format);
    if is_as_noted {
        (params.shading, params.noise) =
            (shading.clone().map(Into::into), note.noise.or(params.noise));
    }
    let mut params = args.look.over(params);
    params.white = levels.white;
    params.check()?;
    Ok((record, params))
}
