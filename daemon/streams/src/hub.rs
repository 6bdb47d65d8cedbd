//! What all cameras' streams have in common.

use std::sync::{Arc, Mutex, Weak};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::limits::Ledger;
use crate::outlet::Shared;
use crate::{Limits, Outlet, lock};

/// Who asked for a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    pub uid: u32,
    /// The caller's unique name on the bus.
    pub name: String,
}

/// The daemon's streams, and the limits that they share.
#[derive(Clone)]
pub struct Hub {
    ledger: Arc<Ledger>,
    outlets: Arc<Mutex<Vec<Weak<Shared>>>>,
}

impl Hub {
    /// Also lifts the process's soft limit on descriptors. Each buffer is one, and Linux counts
    /// those waiting in clients' sockets against it too, so stalled clients could use up 1024.
    pub fn new(limits: Limits) -> Self {
        let maximum = getrlimit(Resource::Nofile).maximum;
        if let Err(error) = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: maximum,
                maximum,
            },
        ) {
            tracing::warn!(%error, "cannot lift the limit on descriptors; fewer streams may fit");
        }
        Self {
            ledger: Ledger::new(limits),
            outlets: Arc::default(),
        }
    }

    /// Makes a camera's outlet. `on_demand` gets `true` when the camera gains its first stream and
    /// `false` when it loses its last. It runs on tokio and must not block.
    pub fn outlet(&self, on_demand: impl Fn(bool) + Send + Sync + 'static) -> Outlet {
        let outlet = Outlet::new(self.ledger.clone(), Box::new(on_demand));
        let mut outlets = lock(&self.outlets);
        outlets.retain(|outlet| outlet.strong_count() > 0);
        outlets.push(outlet.downgrade());
        outlet
    }

    pub fn has_streams(&self) -> bool {
        let outlets = lock(&self.outlets);
        let mut outlets = outlets.iter().filter_map(Weak::upgrade);
        outlets.any(|outlet| outlet.stream_count() > 0)
    }

    /// Ends the streams of a peer that has left the bus.
    pub fn close_peer(&self, name: &str) {
        for outlet in lock(&self.outlets).iter().filter_map(Weak::upgrade) {
            outlet.end_streams(|peer| peer.name == name, "the client left the bus");
        }
    }
}
