//! `bayerctl capture`

mod args;
mod lapse;
mod merge;
mod shutter;
mod writer;

use std::time::Duration;

use anyhow::Result;
use bayerd_client::Size;
use bayerd_imaging::files::FileFormat;
use chrono::Local;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::global::Global;
use crate::{destination, output};
pub use args::Args;
use shutter::{Photo, Shutter};
use writer::{Backlog, Writer};

/// What every step of a capture needs to know.
struct Job<'a> {
    args: &'a Args,
    format: FileFormat,
    progress: ProgressBar,
}

pub async fn run(args: Args, global: &Global) -> Result<()> {
    let asked_ns = shutter::now_ns();
    let (format, output) = (args.file_format()?, args.framing.output());
    let camera = args.target.open(global).await?;
    let picture = Size::new(
        camera.proxy().width().await?,
        camera.proxy().height().await?,
    );
    // A camera that has never been online has no size, and a better error to give.
    if picture.pixels() > 0 {
        format.check(output, picture)?;
    }
    destination::finish_files_on_signals()?;
    let job = Job {
        args: &args,
        format,
        progress: progress_bar(args.count())?,
    };
    let writer = Writer {
        pattern: args.output.clone(),
        format,
        output,
        latest: args.latest.clone(),
        json: global.json,
        progress: job.progress.clone(),
    };

    let (backlog, mut writing) = writer.start();
    let taking = async {
        match args.every {
            Some(every) => lapse::take(&job, (global, camera.id()), every, backlog).await,
            None => {
                job.take(Shutter::open(&camera, &job, asked_ns).await?, backlog)
                    .await
            }
        }
    };
    let taken = tokio::select! {
        biased;
        taken = taking => taken,
        written = &mut writing => return written?,
    };
    // What was taken before a failure is still saved.
    writing.await??;
    taken
}

impl Job<'_> {
    async fn take(&self, mut shutter: Shutter<'_>, backlog: Backlog) -> Result<()> {
        let (mut photo, exposures) = (shutter.first().await?, &self.args.bracket);
        if !exposures.is_empty() {
            let request = shutter.start_bracket(exposures).await?;
            for index in 0..exposures.len() {
                backlog
                    .add(shutter.bracketed(request, index).await?, Local::now())
                    .await?;
            }
            return Ok(());
        }
        let (is_merged, mut missed) = (self.args.hdr || self.args.stack.is_some(), 0);
        for left in (0..self.args.count().unwrap_or(1)).rev() {
            backlog
                .add(self.complete(&mut shutter, photo).await?, Local::now())
                .await?;
            photo = match (left, is_merged) {
                (0, _) => break,
                (_, true) => shutter.first().await?,
                (_, false) => shutter.next().await?,
            };
            missed += photo.record.dropped;
        }
        if missed > 0 && !is_merged {
            let remedy = "lower frame_rate, or write .raw files to a faster disk";
            self.note(format_args!("{missed} frames are missing; {remedy}"));
        }
        Ok(())
    }

    /// The picture that starts with the frame `first`.
    async fn complete(&self, shutter: &mut Shutter<'_>, first: Photo) -> Result<Photo> {
        match (self.args.stack, self.args.hdr) {
            (Some(count), _) => merge::stack(self, shutter, first, count).await,
            (None, true) => merge::hdr(self, shutter, first).await,
            (None, false) => Ok(first),
        }
    }

    fn note(&self, text: impl std::fmt::Display) {
        self.progress.suspend(|| output::note(text));
    }
}

/// Drawn only on a terminal.
fn progress_bar(count: Option<u64>) -> Result<ProgressBar> {
    let (bar, template) = match count {
        Some(count) => (
            ProgressBar::new(count),
            "{msg} {wide_bar} {pos}/{len} saved, {eta} left",
        ),
        None => (ProgressBar::no_length(), "{spinner} {msg}; {pos} saved"),
    };
    let bar = (bar.with_style(ProgressStyle::with_template(template)?))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    Ok(bar)
}
