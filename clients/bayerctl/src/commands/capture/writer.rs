//! The thread that makes the files, and the pictures that wait for it.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};

use anyhow::Result;
use bayerd_client::{Format, Record};
use bayerd_imaging::files::{FileFormat, Still};
use bayerd_imaging::{Orientation, Output};
use chrono::{DateTime, Local};
use indicatif::ProgressBar;
use serde::Serialize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinHandle;

use super::Photo;
use crate::destination;
use crate::pattern::Pattern;

/// Frames wait in memory while the disk or the encoder is slower than the camera.
const BACKLOG_BYTES: usize = 256 << 20;

pub struct Backlog {
    photos: mpsc::Sender<(Photo, DateTime<Local>, OwnedSemaphorePermit)>,
    room: Arc<Semaphore>,
}

impl Backlog {
    /// `date` is for the file's name.
    pub async fn add(&self, photo: Photo, date: DateTime<Local>) -> Result<()> {
        let bytes = photo.mosaic.bytes().len().min(BACKLOG_BYTES) as u32;
        let room = self.room.clone().acquire_many_owned(bytes).await?;
        // If the writer has failed, its error ends the capture.
        let _ = self.photos.send((photo, date, room));
        Ok(())
    }
}

pub struct Writer {
    pub pattern: Pattern,
    pub format: FileFormat,
    pub output: Output,
    pub latest: Option<PathBuf>,
    pub json: bool,
    pub progress: ProgressBar,
}

#[derive(Serialize)]
struct Saved {
    #[serde(flatten)]
    record: Record,
    file: PathBuf,
}

impl Writer {
    /// It ends at its first failure, or when the backlog has been dropped and written.
    pub fn start(self) -> (Backlog, JoinHandle<Result<()>>) {
        let (photos, queue) = mpsc::channel();
        let room = Arc::new(Semaphore::new(BACKLOG_BYTES));
        let writing = tokio::task::spawn_blocking(move || {
            let mut numbered = (0..).zip(queue);
            numbered.try_for_each(|(index, (photo, date, _room))| {
                self.save(photo, self.pattern.path(index, date))
            })
        });
        (Backlog { photos, room }, writing)
    }

    fn save(&self, photo: Photo, file: PathBuf) -> Result<()> {
        let (source, params, shot) = (&photo.mosaic.view(), &photo.params, &photo.shot);
        destination::write(
            &file,
            &Still {
                source,
                params,
                shot,
            }
            .encode(self.format, self.output)?,
        )?;
        if let Some(link) = &self.latest {
            destination::link(link, &file)?;
        }
        self.progress.inc(1);
        if !self.json {
            return Ok(());
        }
        let mut record = photo.record;
        if self.format.is_developed() {
            let size = self
                .output
                .framing(shot.orientation.upright(source.size()))
                .size;
            (record.format, record.orientation) = (Format::Rgb, Orientation::UPRIGHT);
            (record.width, record.height) = (size.width, size.height);
            record.stride = Format::Rgb.planes(8, size).stride() as u32;
        }
        let saved = Saved { record, file };
        self.progress
            .suspend(|| destination::report(&saved.file, &saved))
    }
}
