//! `bayerctl capture`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bayerd_client::{Camera, Format, Frame, Record, StreamOptions, notation};
use bayerd_imaging::files::{self, FileFormat, Shot};
use bayerd_imaging::{DevelopParams, RawView};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::feed::{DEEP_QUEUE, Feed, Silence};
use crate::framing::Framing;
use crate::global::{Global, Target};
use crate::output;
use crate::pattern::Pattern;

/// Frames wait in memory while the disk or the encoder is slower than the camera.
const BACKLOG_BYTES: usize = 256 << 20;
/// Far more frames than the loop needs to settle, or a bracket's next exposure to arrive.
const MOST_FRAMES_TO_WAIT: u32 = 250;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The file: .png, .jpg or .ppm is developed; .dng, .pgm or .raw is untouched.
    /// %d or %03d becomes the frame's number, from 0
    #[arg(short, long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    output: Pattern,
    #[command(flatten)]
    framing: Framing,
    /// How many consecutive frames to take
    #[arg(short = 'n', long, value_name = "N", default_value = "1")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    count: u64,
    /// Start with the next frame, without waiting for the exposure to settle
    #[arg(long)]
    now: bool,
    /// Trigger each frame, on a chip in a single-shot mode; implies --now
    #[arg(long, conflicts_with = "bracket")]
    trigger: bool,
    /// Take one frame with each of these exposures, such as 1ms,4ms,1/60
    #[arg(
        long,
        value_name = "TIMES",
        value_delimiter = ',',
        conflicts_with = "count"
    )]
    #[arg(value_parser = notation::parse_time_us)]
    bracket: Vec<f64>,
}

/// A copy of a frame, waiting for the writer.
struct Job {
    pixels: Vec<u8>,
    record: Record,
    _room: OwnedSemaphorePermit,
}

#[derive(Serialize)]
struct Saved {
    #[serde(flatten)]
    record: Record,
    file: PathBuf,
}

pub async fn run(args: Args, global: &Global) -> Result<()> {
    let count = args.count.max(args.bracket.len() as u64);
    let options = stream_for(check_output(&args.output, count)?, &args)?;
    let camera = args.target.open(global).await?;
    let writer = Writer {
        pattern: args.output.clone(),
        model: camera.proxy().model().await?,
        json: global.json,
        progress: progress_bar(count)?,
    };
    let progress = writer.progress.clone();

    let (jobs, queue) = mpsc::channel();
    let backlog = Arc::new(Semaphore::new(BACKLOG_BYTES));
    let submit = async move |frame: Frame| {
        let bytes = frame.data().len().min(BACKLOG_BYTES) as u32;
        let _room = backlog.clone().acquire_many_owned(bytes).await?;
        // If the writer has failed, its error ends the capture.
        let _ = jobs.send(Job {
            pixels: frame.data().to_vec(),
            record: frame.record().clone(),
            _room,
        });
        Ok(())
    };
    let mut writing = tokio::task::spawn_blocking(move || writer.write_all(queue));
    let taken = tokio::select! {
        biased;
        taken = take(&camera, options, &args, &progress, submit) => taken,
        written = &mut writing => return written?,
    };
    // What was taken before a failure is still saved.
    writing.await??;
    taken
}

/// Refuses what would fail only after the wait.
fn check_output(pattern: &Pattern, count: u64) -> Result<FileFormat> {
    let first = pattern.path(0);
    let file_format = FileFormat::from_path(&first)?;
    ensure!(
        count == 1 || pattern.is_numbered(),
        "{count} frames would overwrite one another in {}; number them, as in f%03d.{}",
        first.display(),
        file_format.extension()
    );
    if let Some(folder) = first.parent().filter(|folder| *folder != Path::new("")) {
        ensure!(
            folder.is_dir(),
            "there is no folder {}; make it first",
            folder.display()
        );
    }
    Ok(file_format)
}

fn stream_for(file: FileFormat, args: &Args) -> Result<StreamOptions> {
    let Framing {
        size,
        crop,
        quality,
    } = args.framing;
    let (format, extension) = (file.stream_format(), file.extension());
    ensure!(
        !format.is_mosaic() || size.is_none() && crop.is_none(),
        "a .{extension} file holds the sensor's own samples, so it takes no --size or --crop; \
         write .png or .jpg, or set the camera's `window`"
    );
    let options = args.framing.on(StreamOptions::new(format));
    let mut options = match args.count == 1 && args.bracket.is_empty() {
        true => options.with_depth(1),
        false => options.with_depth(DEEP_QUEUE),
    };
    if file == FileFormat::Jpeg {
        (options.format, options.quality) = (Format::Jpeg, quality.or(Some(files::JPEG_QUALITY)));
    } else if quality.is_some() {
        bail!("a .{extension} file loses nothing, so it takes no --quality; write .jpg");
    }
    Ok(options)
}

/// Drawn only on a terminal.
fn progress_bar(count: u64) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} saved, {eta} left")?;
    let bar = ProgressBar::new(count)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    Ok(bar)
}

async fn take(
    camera: &Camera,
    options: StreamOptions,
    args: &Args,
    progress: &ProgressBar,
    mut submit: impl AsyncFnMut(Frame) -> Result<()>,
) -> Result<()> {
    let mut feed = Feed::open(camera, options).await?;
    let mut next = async || {
        if args.trigger {
            camera.proxy().trigger().await?;
        }
        feed.next(|silence| progress.suspend(|| Silence::fail_if_offline(silence)))
            .await
    };

    progress.set_message("settling");
    let first = if args.now || args.trigger {
        next().await?
    } else {
        settled(camera, &mut next).await?
    };
    progress.set_message("capturing");
    progress.reset_eta();

    if !args.bracket.is_empty() {
        drop(first);
        let request = camera.proxy().bracket(&args.bracket).await?;
        for index in 0..args.bracket.len() as u32 {
            let wanted =
                |record: &Record| record.request >= request && record.bracket >= Some(index);
            let frame = first_that(&mut next, wanted).await?;
            let frame = frame.filter(|frame| frame.record().bracket == Some(index));
            submit(frame.context("a frame of the bracket was lost; try again")?).await?;
        }
        return Ok(());
    }

    submit(first).await?;
    let mut missed = 0;
    for _ in 1..args.count {
        let frame = next().await?;
        missed += frame.record().dropped;
        submit(frame).await?;
    }
    if missed > 0 {
        let remedy = "lower frame_rate, or write .raw files to a faster disk";
        progress.suspend(|| output::note(format_args!("{missed} frames are missing; {remedy}")));
    }
    Ok(())
}

/// The first frame that has all earlier settings, and whose exposure has stopped moving.
async fn settled(camera: &Camera, next: &mut impl AsyncFnMut() -> Result<Frame>) -> Result<Frame> {
    let request = camera.newest_request().await?;
    match first_that(next, |record| record.is_settled_after(request)).await? {
        Some(frame) => Ok(frame),
        None => bail!(
            "the exposure has not settled in {MOST_FRAMES_TO_WAIT} frames; \
             pin it (`bayerctl set ae=off`), or use --now"
        ),
    }
}

async fn first_that(
    next: &mut impl AsyncFnMut() -> Result<Frame>,
    wanted: impl Fn(&Record) -> bool,
) -> Result<Option<Frame>> {
    for _ in 0..MOST_FRAMES_TO_WAIT {
        let frame = next().await?;
        if wanted(frame.record()) {
            return Ok(Some(frame));
        }
    }
    Ok(None)
}

struct Writer {
    pattern: Pattern,
    model: String,
    json: bool,
    progress: ProgressBar,
}

impl Writer {
    fn write_all(self, queue: Receiver<Job>) -> Result<()> {
        for (index, job) in (0..).zip(queue) {
            let file = self.pattern.path(index);
            self.save(&file, &job)?;
            self.progress.inc(1);
            if self.json {
                self.progress.suspend(|| {
                    output::json(&Saved {
                        record: job.record,
                        file,
                    })
                })?;
            }
        }
        Ok(())
    }

    fn save(&self, file: &Path, Job { pixels, record, .. }: &Job) -> Result<()> {
        if record.format == Format::Jpeg {
            return Ok(files::write_atomically(file, |out| out.write_all(pixels))?);
        }
        if record.format == Format::Rgb {
            return Ok(files::save_rgb(file, pixels, record.width, record.height)?);
        }
        let format = record.raw_format.parse()?;
        let view = RawView::unpadded(pixels, format, record.width, record.height)?;
        let params = DevelopParams {
            black: record.black_level,
            white: record.white_level.into(),
            gains: record.white_balance,
            matrix: [0, 3, 6].map(|row| [0, 1, 2].map(|column| record.colour_matrix[row + column])),
            ..DevelopParams::new(format)
        };
        let shot = Shot {
            model: self.model.clone(),
            exposure_us: Some(record.exposure_us),
            gain: Some(record.gain),
            orientation: record.orientation,
            lights: None,
        };
        Ok(files::save(file, &view, &params, &shot)?)
    }
}
