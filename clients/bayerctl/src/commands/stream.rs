//! `bayerctl stream`

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;

use anyhow::{Context, Result, bail};
use bayerd_client::{Format, Record, StreamOptions, notation};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::feed::{self, DEEP_QUEUE, Feed, Silence};
use crate::framing::Framing;
use crate::global::{Global, Target};
use crate::output;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Rows have no padding, and JPEG files follow one another. With --json, each frame's record goes to stderr."
)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// What the frames hold
    #[arg(short, long, default_value = "raw", ignore_case = true, value_parser = format_parser())]
    format: Format,
    #[command(flatten)]
    framing: Framing,
    /// Stop after this many frames
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Take at most this many frames a second
    #[arg(long, value_name = "RATE", value_parser = notation::parse_rate)]
    max_rate: Option<f64>,
    /// Skip to the newest frame when the reader is slow, instead of queueing
    #[arg(long)]
    newest: bool,
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name()))
        .try_map(|name| name.to_lowercase().parse::<Format>())
}

pub async fn run(args: Args, global: &Global) -> Result<()> {
    if io::stdout().is_terminal() {
        bail!("frames would garble this terminal; pipe them to a program, or use `bayerctl watch`");
    }
    let options = match args.newest {
        true => StreamOptions::newest(args.format),
        false => StreamOptions::new(args.format),
    };
    let options = (args.framing.on(options))
        .with_depth(DEEP_QUEUE)
        .with_max_rate(args.max_rate.unwrap_or(0.0));
    let mut feed = Feed::open(&args.target.open(global).await?, options).await?;
    // Rust's own stdout would search every frame for newlines.
    let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let mut out = BufWriter::with_capacity(1 << 16, stdout);

    let mut shape = None;
    let mut missed = 0;
    for index in 0..args.count.unwrap_or(u64::MAX) {
        let on_silence = if index == 0 {
            Silence::fail_if_offline
        } else {
            Silence::mention
        };
        let frame = feed.next(on_silence).await?;
        let record = frame.record();
        let layout = feed::layout(record)?;
        if global.json {
            let mut unpadded = record.clone();
            unpadded.stride = layout
                .each()
                .first()
                .map_or(0, |plane| plane.row_bytes as u32);
            writeln!(io::stderr(), "{}", serde_json::to_string(&unpadded)?)?;
        } else {
            announce(record, &mut shape);
        }
        missed += record.dropped;
        let written = match record.format {
            Format::Jpeg => out.write_all(frame.data()),
            _ => layout.write_unpadded(frame.data(), &mut out),
        };
        (written.and_then(|()| out.flush())).context("cannot write the frames to stdout")?;
    }
    if missed > 0 && !args.newest && !global.json {
        output::note(format_args!(
            "{missed} frames were missed; read faster, or use --max-rate"
        ));
    }
    Ok(())
}

/// Bare pixels do not say their size, so the user has to be told.
fn announce(record: &Record, previous: &mut Option<String>) {
    let kind = match record.format {
        Format::Raw | Format::Bayer8 => format!("{} ({})", record.format, record.raw_format),
        format => format.to_string(),
    };
    let shape = format!("{}x{} {kind}", record.width, record.height);
    match previous {
        Some(previous) if *previous != shape => {
            output::note(format_args!("frames are now {shape}"))
        }
        None if io::stderr().is_terminal() => output::note(format_args!("frames are {shape}")),
        _ => {}
    }
    *previous = Some(shape);
}
