//! Waiting for the right frames, and keeping them.

use anyhow::{Context, Result, ensure};
use bayerd_client::{Camera, Format, Frame, Record, StreamOptions};
use bayerd_imaging::files::{FileFormat, Shot};
use bayerd_imaging::{DevelopParams, Mosaic, RawView};
use rustix::time::{ClockId, clock_gettime};

use super::Job;
use crate::feed::{DEEP_QUEUE, Feed, Silence};

/// Far more frames than the loop needs to settle, or a bracket's next exposure to arrive.
const MOST_FRAMES_TO_WAIT: u32 = 250;

/// A copy of a frame, with all that a file of it needs.
pub struct Photo {
    pub mosaic: Mosaic,
    pub record: Record,
    pub params: DevelopParams,
    pub shot: Shot,
}

/// On the clock of the frames' records.
pub fn now_ns() -> u64 {
    let now = clock_gettime(ClockId::Monotonic);
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}

pub struct Shutter<'a> {
    pub camera: Camera,
    job: &'a Job<'a>,
    feed: Feed,
    /// Light from before this is not wanted.
    asked_ns: u64,
}

impl<'a> Shutter<'a> {
    pub async fn open(camera: &Camera, job: &'a Job<'a>, asked_ns: u64) -> Result<Self> {
        let args = job.args;
        let is_burst = args.hdr || args.every.is_none() && args.count() != Some(1);
        let depth = match args.stack {
            None if is_burst => DEEP_QUEUE,
            None => 1,
            Some(_) => 2,
        };
        Ok(Self {
            feed: Feed::open(camera, StreamOptions::new(Format::Raw).with_depth(depth)).await?,
            camera: camera.clone(),
            job,
            asked_ns,
        })
    }

    /// The first new frame that has all earlier settings, and whose exposure has stopped moving.
    pub async fn first(&mut self) -> Result<Photo> {
        let (args, asked_ns) = (self.job.args, self.asked_ns);
        self.job.progress.set_message("settling");
        let request = self.camera.newest_request().await?;
        let is_good = |record: &Record| {
            args.now
                || args.trigger
                || record.is_settled_after(request) && record.exposure_began_ns >= asked_ns
        };
        let frame = self.wait_for(is_good).await?;
        // A time-lapse is better off with a restless picture than with a gap.
        ensure!(
            is_good(frame.record()) || args.every.is_some(),
            "the exposure has not settled in {MOST_FRAMES_TO_WAIT} frames; \
             pin it (`bayerctl set ae=off`), or use --now"
        );
        self.job.progress.set_message("capturing");
        self.keep(frame).await
    }

    pub async fn next(&mut self) -> Result<Photo> {
        self.next_that(|_| true).await
    }

    pub async fn next_that(&mut self, is_wanted: impl Fn(&Record) -> bool) -> Result<Photo> {
        let frame = self.wait_for(&is_wanted).await?;
        ensure!(
            is_wanted(frame.record()),
            "none of {MOST_FRAMES_TO_WAIT} frames had the exposure that was needed; see whether \
             another client keeps changing the controls"
        );
        self.keep(frame).await
    }

    /// Gives the request.
    pub async fn start_bracket(&self, exposures_us: &[f64]) -> Result<u64> {
        Ok(self.camera.proxy().bracket(exposures_us).await?)
    }

    pub async fn bracketed(&mut self, request: u64, index: usize) -> Result<Photo> {
        let index = Some(index as u32);
        let photo = self
            .next_that(|record| record.request >= request && record.bracket >= index)
            .await?;
        ensure!(
            photo.record.bracket == index,
            "a frame of the bracket was lost; try again"
        );
        Ok(photo)
    }

    /// Gives the last that it has looked at, if none is wanted.
    async fn wait_for(&mut self, is_wanted: impl Fn(&Record) -> bool) -> Result<Frame> {
        let (progress, mut seen) = (&self.job.progress, 0);
        loop {
            if self.job.args.trigger {
                self.camera.proxy().trigger().await?;
            }
            let frame = (self.feed)
                .next(|silence| progress.suspend(|| Silence::fail_if_offline(silence)))
                .await?;
            seen += 1;
            if is_wanted(frame.record()) || seen == MOST_FRAMES_TO_WAIT {
                return Ok(frame);
            }
        }
    }

    async fn keep(&self, frame: Frame) -> Result<Photo> {
        let record = frame.record().clone();
        let format = record.raw_format.parse()?;
        let mosaic = Mosaic::from(&RawView::unpadded(
            frame.data(),
            format,
            record.width,
            record.height,
        )?);
        drop(frame);
        let args = self.job.args;
        // The quickest bursts are of bare samples, which need nothing more.
        let is_bare = self.job.format == FileFormat::Raw && !args.hdr && args.stack.is_none();
        let (params, shot) = match is_bare {
            true => (DevelopParams::new(format), Shot::default()),
            false => {
                let json = self
                    .camera
                    .proxy()
                    .get_development(&serde_json::to_string(&record)?)
                    .await?;
                serde_json::from_str(&json)
                    .context("bayerctl and bayerd are of different versions; install both of one")?
            }
        };
        Ok(Photo {
            mosaic,
            record,
            params,
            shot,
        })
    }
}
