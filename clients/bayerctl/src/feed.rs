//! A camera's frames, with an explanation whenever none come.

use std::time::Duration;

use anyhow::{Result, bail};
use bayerd_client::{BusError, Camera, Error, Frame, Frames, Record, StreamOptions};
use bayerd_imaging::{Planes, RawFormat, Size};

/// How long a stream may be silent before we ask why.
const PATIENCE: Duration = Duration::from_secs(3);
/// Rides out a few hundred milliseconds in which the command does not get to run.
pub const DEEP_QUEUE: u32 = 16;

pub struct Feed {
    camera: Camera,
    frames: Frames,
}

/// Why no frame has come for a while.
#[derive(Clone, Debug, PartialEq)]
pub struct Silence {
    offline: bool,
    pub explanation: String,
}

impl Feed {
    /// Makes do with a shorter queue where the daemon's memory has no room for the one asked for.
    pub async fn open(camera: &Camera, mut options: StreamOptions) -> Result<Self> {
        let frames = loop {
            match camera.frames(&options).await {
                Err(Error::Call(BusError::LimitExceeded(_))) if options.depth > 1 => {
                    options.depth /= 2
                }
                opened => break opened?,
            }
        };
        let camera = camera.clone();
        Ok(Self { camera, frames })
    }

    async fn next_or_silence(&mut self) -> Result<Result<Frame, Silence>> {
        if let Ok(frame) = tokio::time::timeout(PATIENCE, self.frames.next_frame()).await {
            return Ok(Ok(frame?));
        }
        let (id, proxy) = (self.camera.id(), self.camera.proxy());
        let state = proxy.state().await?;
        let explanation = match state.as_str() {
            "offline" | "recovering" => format!("{id} is {state}: {}", proxy.last_error().await?),
            _ => format!("waiting for {id}; its frame rate is low, or it needs a trigger"),
        };
        Ok(Err(Silence {
            offline: state == "offline",
            explanation,
        }))
    }

    /// Waits for a frame through any outage, and passes on each new reason for waiting.
    /// Cancelling the wait loses no frame.
    pub async fn next(
        &mut self,
        mut on_silence: impl FnMut(&Silence) -> Result<()>,
    ) -> Result<Frame> {
        let mut told = None;
        loop {
            match self.next_or_silence().await? {
                Ok(frame) => return Ok(frame),
                Err(silence) if told.as_ref() == Some(&silence) => {}
                Err(silence) => on_silence(told.insert(silence))?,
            }
        }
    }
}

impl Silence {
    pub fn mention(&self) -> Result<()> {
        crate::output::note(&self.explanation);
        Ok(())
    }

    /// For commands that a script waits on.
    pub fn fail_if_offline(&self) -> Result<()> {
        if self.offline {
            bail!("{}", self.explanation);
        }
        self.mention()
    }
}

/// Where a frame's rows lie in its buffer.
pub fn layout(record: &Record) -> Result<Planes> {
    let raw: RawFormat = record.raw_format.parse()?;
    Ok((record.format).planes(raw.bits(), Size::new(record.width, record.height)))
}
