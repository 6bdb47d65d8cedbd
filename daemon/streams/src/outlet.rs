//! One camera's streams.

use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use bayerd_client::{BusError, Size, StreamOptions};

use crate::dispatch::Dispatcher;
use crate::limits::{Ledger, worst_case_bytes};
use crate::render::Report;
use crate::socket::{Alarm, Socket};
use crate::stream::Stream;
use crate::{Captured, Peer, lock};

type OnDemand = Box<dyn Fn(bool) + Send + Sync>;

/// Where a camera's frames go out.
#[derive(Clone)]
pub struct Outlet(Arc<Shared>);

pub(crate) struct Shared {
    ledger: Arc<Ledger>,
    on_demand: OnDemand,
    next_id: AtomicU64,
    /// Never locked over pixel work or anything that waits.
    dispatcher: Mutex<Dispatcher>,
}

impl Outlet {
    pub(crate) fn new(ledger: Arc<Ledger>, on_demand: OnDemand) -> Self {
        let (next_id, dispatcher) = Default::default();
        Self(Arc::new(Shared {
            ledger,
            on_demand,
            next_id,
            dispatcher,
        }))
    }

    pub(crate) fn downgrade(&self) -> Weak<Shared> {
        Arc::downgrade(&self.0)
    }

    pub fn stream_count(&self) -> usize {
        self.0.stream_count()
    }

    /// The optional stages that the last developed frame was to have, and whether each ran.
    pub fn stages(&self) -> Vec<(&'static str, bool)> {
        lock(&self.0.dispatcher).stages.clone()
    }

    /// Opens a stream and gives the client's socket. Must be called on a current-thread runtime.
    ///
    /// The options must suit the upright `picture`. Memory is reserved for the `largest` picture
    /// of this camera, so that a stream outlives a change of window.
    pub fn open(
        &self,
        options: StreamOptions,
        peer: Peer,
        picture: Size,
        largest: Size,
    ) -> Result<OwnedFd, BusError> {
        let output = options.output().normalised();
        output.check(picture).map_err(BusError::InvalidValue)?;
        let ledger = &self.0.ledger;
        ledger.admit_output(output, lock(&self.0.dispatcher).outputs())?;
        let lease = ledger.reserve(peer.uid, worst_case_bytes(&options, largest))?;
        let failure =
            |error| BusError::Io(format!("cannot open the stream: {error}; close others"));
        let (socket, theirs) = Socket::pair(options.depth).map_err(failure)?;
        tracing::debug!(peer = peer.name, uid = peer.uid, ?options, "stream opened");
        let (id, alarm) = (
            self.0.next_id.fetch_add(1, Ordering::Relaxed),
            socket.alarm(),
        );
        let stream = Stream::new(peer, options, socket, lease);
        let added = lock(&self.0.dispatcher).add(id, stream, output, self.report());
        added.map_err(failure)?;

        tokio::spawn(self.clone().attend(id, alarm));
        if self.stream_count() == 1 {
            (self.0.on_demand)(true);
        }
        Ok(theirs)
    }

    fn report(&self) -> Report {
        let shared = self.downgrade();
        Arc::new(move |done| {
            if let Some(shared) = shared.upgrade() {
                lock(&shared.dispatcher).take(done);
            }
        })
    }

    /// Answers a stream's alarm until the stream ends, and then removes it.
    async fn attend(self, id: u64, alarm: Alarm) {
        while alarm.raised().await.is_ok() {
            let mut dispatcher = lock(&self.0.dispatcher);
            let Some((_, stream)) = dispatcher.streams().find(|(other, _)| **other == id) else {
                break;
            };
            stream.read_requests();
            if stream.has_ended() {
                break;
            }
            dispatcher.dispatch();
        }
        let remains = lock(&self.0.dispatcher).remove(id);
        drop((remains, alarm));
        if self.stream_count() == 0 {
            (self.0.on_demand)(false);
        }
    }

    /// Ends every stream and tells its client why, as when the camera is removed.
    pub fn close_all(&self, reason: &str) {
        self.0.end_streams(|_| true, reason);
    }

    /// Sends a frame to the clients of `raw`, and orders the other outputs that are wanted.
    /// It waits for neither clients nor rendering.
    ///
    /// Returns why an earlier frame could not be rendered, if one could not.
    pub fn publish(&self, frame: Captured) -> Option<String> {
        let mut dispatcher = lock(&self.0.dispatcher);
        dispatcher.publish(frame);
        dispatcher.failure.take()
    }
}

impl Shared {
    pub(crate) fn stream_count(&self) -> usize {
        lock(&self.dispatcher).streams().count()
    }

    pub(crate) fn end_streams(&self, chosen: impl Fn(&Peer) -> bool, reason: &str) {
        for (_, stream) in lock(&self.dispatcher).streams() {
            if chosen(&stream.peer) {
                stream.end(reason);
            }
        }
    }
}
