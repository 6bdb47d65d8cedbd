//! The command line of `bayerctl capture`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use bayerd_client::notation;
use bayerd_imaging::files::FileFormat;
use chrono::Local;

use crate::destination::{self, Encoding};
use crate::framing::Framing;
use crate::global::Target;
use crate::pattern::Pattern;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub target: Target,
    /// The file, or - for stdout: .jpg, .png, .tif or .ppm is developed; .dng, .fits, .pgm or .raw is
    /// untouched. %d or %03d becomes the picture's number, from 0, and %Y%m%d-%H%M%S the date
    #[arg(short, long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub output: Pattern,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    pub framing: Framing,
    /// How many pictures to take [default: 1, or no end with --every]
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Start with the next frame, even if it was begun before this command or has not settled
    #[arg(long)]
    pub now: bool,
    /// Trigger each frame, on a chip in a single-shot mode; implies --now
    #[arg(long, conflicts_with_all = ["bracket", "hdr"])]
    pub trigger: bool,
    /// Take one frame with each of these exposures, such as 1ms,4ms,1/60
    #[arg(long, value_name = "TIMES", value_delimiter = ',', value_parser = notation::parse_time_us)]
    #[arg(conflicts_with_all = ["count", "every", "stack", "hdr"])]
    pub bracket: Vec<f64>,
    /// Take a time-lapse: a picture every so often, such as 10s, 5min or 1h
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    pub every: Option<Duration>,
    /// Keep a symbolic link of this name pointing at the newest picture
    #[arg(long, value_name = "LINK", value_hint = clap::ValueHint::FilePath)]
    pub latest: Option<PathBuf>,
    /// Average so many frames into each picture, aligned, and without what moves
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub stack: Option<u32>,
    /// Merge a bracket that suits the scene: tone-mapped in a developed file, linear in the others
    #[arg(long, conflicts_with = "stack")]
    pub hdr: bool,
}

impl Args {
    /// `None` is no end.
    pub fn count(&self) -> Option<u64> {
        let usual = self
            .every
            .is_none()
            .then_some(self.bracket.len().max(1) as u64);
        self.count.or(usual)
    }

    /// Refuses names that would fail only after the wait.
    pub fn file_format(&self) -> Result<FileFormat> {
        let (pattern, now) = (&self.output, Local::now());
        let first = pattern.path(0, now);
        let format = self.encoding.of(&first)?;
        if self.count() == Some(1) {
            ensure!(
                !pattern.is_doubtful(),
                "the name would become {}; write %% for a percent sign, or %01d for the number",
                first.display()
            );
        } else if !pattern.is_numbered() && !destination::is_stdout(&first) {
            let every = self.every.unwrap_or_default();
            let name = |slot: u32| pattern.path(0, now + every * slot);
            ensure!(
                (0..100).all(|slot| name(slot) != name(slot + 1)),
                "the pictures would overwrite one another in {}; number them, as in f%03d.{1}{2}",
                first.display(),
                format.extension(),
                if every.is_zero() {
                    ""
                } else {
                    ", or put the time in the name, as in %F-%H%M%S"
                }
            );
        }
        if let Some(link) = &self.latest {
            ensure!(
                !destination::is_stdout(&first),
                "--latest needs a file to point at; name one with -o"
            );
            ensure!(
                link.is_symlink() || !link.exists() && *link != first,
                "{} is a file, which --latest would replace; give the link another name",
                link.display()
            );
        }
        Ok(format)
    }
}

/// A plain number would be microseconds elsewhere and milliseconds to `rpicam-still`, so it is refused.
fn parse_interval(text: &str) -> Result<Duration, &'static str> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit_s = match unit {
        "ms" => 1e-3,
        "s" | "sec" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        "d" => 86_400.0,
        _ => f64::NAN,
    };
    let seconds = number
        .trim()
        .parse::<f64>()
        .map(|number| number * unit_s)
        .ok();
    (seconds.filter(|seconds| (0.01..=31.0 * 86_400.0).contains(seconds)))
        .map(Duration::from_secs_f64)
        .ok_or("give a time from 10ms to 31d with its unit, such as 10s, 5min or 1h")
}
