//! Stills. `SaveFrame` puts one good frame into a file of the daemon's choosing, and
//! `GetDevelopment` lets a client make the same file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bayerd_client::{BusError, Record};
use bayerd_engine::Label;
use bayerd_imaging::files::{self, FileFormat, Shot};
use bayerd_imaging::{Mosaic, RawView};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::{Camera, off_thread};
use crate::lock;

const KEPT_FILES: usize = 8;
/// A scene that never holds still must give a picture too.
const MOST_FRAMES_TO_SETTLE: u32 = 60;
/// Under the 25 s that bus clients wait for a reply.
const PATIENCE: Duration = Duration::from_secs(20);

/// Callers that wait for a frame.
#[derive(Default)]
pub struct Taps {
    waiting: Mutex<Vec<Tap>>,
    latest: Mutex<Option<Label>>,
}

struct Tap {
    request: u64,
    asked_ns: u64,
    /// How many more frames it may pass over.
    choosiness: u32,
    frame: oneshot::Sender<(Label, Mosaic)>,
}

impl Taps {
    /// The first frame that was begun from `asked_ns` on and has settled after `request`, or else the
    /// last of `choosiness` frames.
    pub fn add(
        &self,
        request: u64,
        asked_ns: u64,
        choosiness: u32,
    ) -> oneshot::Receiver<(Label, Mosaic)> {
        let (frame, arrival) = oneshot::channel();
        let mut taps = lock(&self.waiting);
        taps.retain(|tap| !tap.frame.is_closed());
        taps.push(Tap {
            request,
            asked_ns,
            choosiness,
            frame,
        });
        arrival
    }

    /// Must come before any client has the frame, and so can ask about it.
    pub fn note(&self, label: &Label) {
        *lock(&self.latest) = Some(label.clone());
    }

    pub fn offer(&self, label: &Label, picture: &RawView<'_>) {
        let takes_it = |tap: &mut Tap| {
            tap.choosiness = tap.choosiness.saturating_sub(1);
            let is_new = label.record.exposure_began_ns >= tap.asked_ns;
            tap.choosiness == 0 || is_new && label.record.is_settled_after(tap.request)
        };
        let served: Vec<Tap> = lock(&self.waiting).extract_if(.., takes_it).collect();
        for tap in served {
            let _ = tap.frame.send((label.clone(), picture.into()));
        }
    }
}

pub struct Album {
    /// Locked while a file is written and older ones are removed.
    folder: Arc<Mutex<PathBuf>>,
    /// No more at once than are kept, so that each caller finds its file.
    places: Semaphore,
}

impl Album {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder: Arc::new(Mutex::new(folder)),
            places: Semaphore::new(KEPT_FILES),
        }
    }

    pub async fn save(&self, camera: &Camera, extension: &str) -> Result<PathBuf, BusError> {
        let format = FileFormat::from_extension(&format!("{extension:.40}"))
            .map_err(|error| BusError::InvalidValue(error.to_string()))?;
        let _place = self.places.try_acquire().map_err(|_| {
            BusError::Busy(format!(
                "{KEPT_FILES} frames are being saved already; try again"
            ))
        })?;
        let (label, picture) = next_good_frame(camera).await?;
        let (folder, shot) = (self.folder.clone(), camera.shot(&label));
        off_thread(move || {
            let folder = lock(&folder);
            let failure = |error| format!("cannot use {}: {error}", folder.display());
            fs::create_dir_all(&*folder).map_err(failure)?;
            make_room(&folder).map_err(failure)?;
            let path = folder.join(name(label.record.sequence, format));
            let saved = files::save(&path, &picture.view(), &label.develop_params(), &shot);
            saved.map(|()| path).map_err(|error| error.to_string())
        })
        .await
    }
}

impl Camera {
    fn shot(&self, label: &Label) -> Shot {
        let began_ns = match label.record.exposure_began_ns {
            0 => label.record.timestamp_ns,
            known => known,
        };
        let age_s = (self.shared.now_ns() as f64 - began_ns as f64) / 1e9;
        Shot {
            began_s: (UNIX_EPOCH.elapsed().ok()).map(|now| now.as_secs_f64() - age_s),
            ..label.shot(self.model())
        }
    }

    /// Takes the record of a recent frame.
    pub async fn development(&self, record: &str) -> Result<String, BusError> {
        let refusal = || {
            BusError::InvalidValue(
                "give the record of a frame that this camera has just sent".into(),
            )
        };
        let is_short = record.len() <= bayerd_client::protocol::MAX_MESSAGE;
        let record: Option<Record> = is_short
            .then(|| serde_json::from_str(record).ok())
            .flatten();
        let latest = lock(&self.shared.taps.latest).clone();
        let (mut label, record) = latest.zip(record).ok_or_else(refusal)?;
        label.record = record;
        let shot = self.shot(&label);
        off_thread(move || serde_json::to_string(&(label.develop_params(), shot))).await
    }
}

async fn next_good_frame(camera: &Camera) -> Result<(Label, Mosaic), BusError> {
    camera.check_online()?;
    let shared = &camera.shared;
    let _demand = shared.inbox.demand();
    let (request, is_triggered) = {
        let engine = shared.engine();
        (engine.newest_request(), engine.target().triggered)
    };
    let choosiness = if is_triggered {
        1
    } else {
        MOST_FRAMES_TO_SETTLE
    };
    let mut arrival = shared.taps.add(request, shared.now_ns(), choosiness);
    if is_triggered {
        match camera.trigger().await {
            // Then the frame is up to something outside.
            Ok(()) | Err(BusError::NotSupported(_)) => {}
            Err(error) => return Err(error),
        }
    }
    match timeout(PATIENCE, &mut arrival).await {
        Ok(Ok(frame)) => Ok(frame),
        _ => Err(camera.check_online().err().unwrap_or(BusError::Busy(format!(
            "no settled frame came within {} s; `bayerctl capture` waits for as long as it takes",
            PATIENCE.as_secs()
        )))),
    }
}

/// Frame numbers alone would repeat after a restart.
fn name(sequence: u64, format: FileFormat) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let milliseconds = now.unwrap_or_default().as_millis();
    format!("{milliseconds}-{sequence}.{}", format.extension())
}

fn make_room(folder: &Path) -> std::io::Result<()> {
    let entries = fs::read_dir(folder)?.filter_map(Result::ok);
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
        .iter()
        .rev()
        .skip(KEPT_FILES - 1)
        .try_for_each(fs::remove_file)
}
