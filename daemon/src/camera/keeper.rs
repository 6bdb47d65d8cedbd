//! Saves the pinned controls.

use std::time::Duration;

use tokio::sync::watch;
use tracing::{info, warn};

use crate::controls::Pinned;
use crate::store::StoredFile;
use crate::task::Task;

/// Writes the newest [`Pinned`] off the bus's thread, however fast they come.
pub struct Keeper {
    wanted: watch::Sender<Draft>,
    /// The last draft that was tried, and whether it was saved.
    tried: watch::Receiver<(u64, bool)>,
    _writer: Task,
}

#[derive(Clone)]
struct Draft {
    number: u64,
    pinned: Option<Pinned>,
}

impl Keeper {
    /// `stored` is what `file` holds now.
    pub fn new(file: StoredFile, stored: Option<&Pinned>) -> Self {
        let pinned = stored.and_then(Pinned::to_store);
        let (wanted, mut drafts) = watch::channel(Draft { number: 0, pinned });
        let (report, tried) = watch::channel((0, true));
        let writer = Task::spawn(async move {
            while drafts.changed().await.is_ok() {
                let Draft { number, pinned } = drafts.borrow_and_update().clone();
                let target = file.clone();
                let saving = tokio::task::spawn_blocking(move || {
                    target.save(pinned.as_ref().and_then(Pinned::text).as_deref())
                });
                let Ok(outcome) = saving.await else { return };
                match (report.send_replace((number, outcome.is_ok())).1, outcome) {
                    (true, Err(error)) => warn!("controls are in force, but not saved: {error}"),
                    (false, Ok(())) => info!("{file} is saved again"),
                    _ => {}
                }
            }
        });
        Self {
            wanted,
            tried,
            _writer: writer,
        }
    }

    /// Starts to save `pinned`, unless the file has it already.
    pub fn keep(&self, pinned: &Pinned) {
        let (pinned, (_, was_saved)) = (pinned.to_store(), *self.tried.borrow());
        self.wanted.send_if_modified(|draft| {
            let is_needed = draft.pinned != pinned || !was_saved;
            let number = draft.number + u64::from(is_needed);
            *draft = Draft { number, pinned };
            is_needed
        });
    }

    /// Waits for the last [`keep`](Self::keep). A slow disk costs no more than `patience`.
    pub async fn finish(&self, patience: Duration) {
        let (number, mut tried) = (self.wanted.borrow().number, self.tried.clone());
        let _ = tokio::time::timeout(patience, tried.wait_for(|last| last.0 >= number)).await;
    }
}
