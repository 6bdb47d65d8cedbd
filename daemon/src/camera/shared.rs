//! What a camera's threads and the bus have in common.

use std::sync::{Arc, Mutex, MutexGuard};

use bayerd_engine::Engine;
use tokio::sync::{Notify, watch};

use super::capturer::Pace;
use super::health::{Counters, Health, Pulse};
use super::inbox::Inbox;
use super::snapshot::Taps;
use crate::controls::Controls;
use crate::hardware::Hardware;
use crate::{config, lock};

pub struct Shared {
    pub config: config::Camera,
    pub hardware: Arc<dyn Hardware>,
    /// Locked before the engine.
    controls: Mutex<Controls>,
    /// Never locked over pixels or a device.
    engine: Mutex<Engine>,
    pub inbox: Arc<Inbox>,
    pub pace: Mutex<Pace>,
    pub taps: Taps,
    pub health: watch::Sender<Health>,
    pub counters: Arc<Counters>,
    pub control_pulse: Pulse,
    pub capture_pulse: Pulse,
    state_changed: Arc<Notify>,
}

impl Shared {
    pub(super) fn new(
        config: config::Camera,
        hardware: Arc<dyn Hardware>,
        controls: Controls,
        engine: Engine,
        counters: Arc<Counters>,
        state_changed: Arc<Notify>,
    ) -> Self {
        Self {
            config,
            hardware,
            controls: Mutex::new(controls),
            engine: Mutex::new(engine),
            inbox: Arc::default(),
            pace: Mutex::default(),
            taps: Taps::default(),
            health: watch::Sender::default(),
            counters,
            control_pulse: Pulse::default(),
            capture_pulse: Pulse::default(),
            state_changed,
        }
    }

    pub(super) fn controls(&self) -> MutexGuard<'_, Controls> {
        lock(&self.controls)
    }

    pub fn engine(&self) -> MutexGuard<'_, Engine> {
        lock(&self.engine)
    }

    pub fn now_ns(&self) -> u64 {
        self.hardware.now_ns()
    }

    pub fn settings_changed(&self) {
        self.inbox.wake();
        self.overview_changed();
    }

    pub fn overview_changed(&self) {
        self.health.send_modify(|_| ());
    }

    pub fn report(&self, edit: impl FnOnce(&mut Health)) {
        let is_new = self.health.send_if_modified(|health| {
            let before = health.clone();
            edit(health);
            *health != before
        });
        if is_new {
            self.state_changed.notify_one();
        }
    }
}
