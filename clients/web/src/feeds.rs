//! One stream from the daemon for all the viewers who want the same picture.
//!
//! Frames are pulled: whichever viewer is ready first fetches the next, and leaves it for the others.
//! So a viewer that is slow holds nothing up, and nothing is encoded that nobody is ready for.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::body::Bytes;
use bayerd_client::{Camera, Error, Format, Frame, Frames, Record, Rect, Size, StreamOptions};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};

use crate::daemon::Daemon;
use crate::refusal::{Refusal, Result};

/// Half of a camera's outputs, so that visitors cannot keep other programs from it.
const MOST_FEEDS_OF_A_CAMERA: usize = 8;
/// A viewer that comes later than this for a frame waits for the next.
const FRESH: Duration = Duration::from_millis(100);
const PAUSE_BEFORE_REOPENING: Duration = Duration::from_millis(500);

/// What viewers must agree on to share frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Look {
    pub size: Option<Size>,
    pub crop: Option<Rect>,
    pub quality: Option<u8>,
}

impl Look {
    async fn open(self, camera: &Camera) -> std::result::Result<Frames, Error> {
        let mut options = StreamOptions::newest(Format::Jpeg).with_depth(2);
        (options.size, options.crop, options.quality) = (self.size, self.crop, self.quality);
        camera.frames(&options).await
    }
}

/// A copy of a frame, so that no viewer holds the daemon's memory.
pub struct Picture {
    pub jpeg: Bytes,
    pub record: Record,
    came: Instant,
}

impl From<Frame> for Picture {
    fn from(frame: Frame) -> Self {
        Self {
            jpeg: Bytes::copy_from_slice(frame.data()),
            record: frame.record().clone(),
            came: Instant::now(),
        }
    }
}

#[derive(Default)]
pub struct Feeds(Mutex<HashMap<(String, Look), Weak<Feed>>>);

impl Feeds {
    /// The feed closes when its last viewer is dropped, and the camera can then sleep.
    pub async fn join(&self, daemon: &Arc<Daemon>, camera: &Camera, look: Look) -> Result<Viewer> {
        let mut feeds = self.0.lock().await;
        feeds.retain(|_, feed| feed.strong_count() > 0);
        let key = (camera.id().to_owned(), look);
        if let Some(feed) = feeds.get(&key).and_then(Weak::upgrade) {
            return Ok(Viewer { feed, seen: None });
        }
        if feeds.keys().filter(|(id, _)| id == camera.id()).count() >= MOST_FEEDS_OF_A_CAMERA {
            return Err(Refusal::unavailable(format!(
                "this camera is being watched in {MOST_FEEDS_OF_A_CAMERA} different sizes, crops or \
                 qualities already; ask for one of those, or try again later"
            )));
        }
        let feed = Arc::new(Feed {
            daemon: daemon.clone(),
            camera: camera.id().into(),
            look,
            source: Mutex::new(Source {
                frames: look.open(camera).await?,
                newest: None,
            }),
        });
        feeds.insert(key, Arc::downgrade(&feed));
        Ok(Viewer { feed, seen: None })
    }
}

struct Feed {
    daemon: Arc<Daemon>,
    camera: String,
    look: Look,
    source: Mutex<Source>,
}

struct Source {
    frames: Frames,
    newest: Option<Arc<Picture>>,
}

impl Feed {
    /// An `<img>` never asks again, so its stream has to outlast a restart of the daemon.
    async fn reopen(&self) -> Frames {
        loop {
            sleep(PAUSE_BEFORE_REOPENING).await;
            if let Ok(camera) = self.daemon.camera(Some(&self.camera)).await
                && let Ok(frames) = self.look.open(&camera).await
            {
                return frames;
            }
        }
    }
}

pub struct Viewer {
    feed: Arc<Feed>,
    /// When the last picture that it took had come.
    seen: Option<Instant>,
}

impl Viewer {
    /// The newest picture that this viewer has not had. It waits through any outage.
    pub async fn next(&mut self) -> Arc<Picture> {
        let asked = Instant::now();
        let mut source = self.feed.source.lock().await;
        loop {
            if let Some(picture) = &source.newest
                && Some(picture.came) > self.seen
                && picture.came + FRESH > asked
            {
                self.seen = Some(picture.came);
                return picture.clone();
            }
            match source.frames.next_frame().await {
                Ok(frame) => source.newest = Some(Arc::new(frame.into())),
                Err(_) => source.frames = self.feed.reopen().await,
            }
        }
    }
}
