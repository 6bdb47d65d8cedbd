//! One camera, as the bus sees it.
//!
//! Behind it run two threads. The [`Controller`] owns the driver and does all that takes the chip's
//! bus; the capturer owns the bridge, and measures and labels each frame. So a slow write never
//! delays a frame. The [`Outlet`] develops frames on threads of its own.

mod capturer;
mod controller;
mod health;
mod inbox;
mod keeper;
mod shared;
mod snapshot;
mod threads;
mod tuning;

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bayerd_client::{BusError, Size, StreamOptions};
use bayerd_drivers::{self as drivers, ControlSpec, Driver, Refusal, Values};
use bayerd_engine::{Calibration, Engine, InForce, Options, Tunings};
use bayerd_streams::{Hub, Outlet, Peer};
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::timeout;
use tracing::warn;

use crate::config;
use crate::controls::{self, Controls, Pinned};
use crate::hardware::Hardware;
use crate::store::{Folders, StoredFile};
pub use capturer::Capturer;
pub use controller::Controller;
pub use health::State;
use health::{Counters, Health};
pub use inbox::Demand;
use inbox::Job;
use keeper::Keeper;
use shared::Shared;
use snapshot::Album;

/// How long a call waits for a slow disk.
const SAVE_PATIENCE: Duration = Duration::from_millis(250);
/// How long anything waits for a slow chip or bridge.
const DEVICE_PATIENCE: Duration = Duration::from_secs(10);

/// What all cameras have in common.
pub struct Surroundings {
    pub hub: Hub,
    pub folders: Folders,
    pub state_changed: Arc<Notify>,
    /// By id, so that a camera's frame numbers go on when it is configured anew.
    counters: HashMap<String, Arc<Counters>>,
}

impl Surroundings {
    pub fn new(hub: Hub, folders: Folders) -> Self {
        Self {
            hub,
            folders,
            state_changed: Arc::default(),
            counters: HashMap::new(),
        }
    }
}

pub struct Camera {
    pub shared: Arc<Shared>,
    pub outlet: Outlet,
    /// Keeps requests in their order while one of them waits for the bridge.
    turn: tokio::sync::Mutex<()>,
    pub keeper: Keeper,
    calibration_file: tokio::sync::Mutex<StoredFile>,
    tuning_file: tokio::sync::Mutex<StoredFile>,
    album: Album,
}

/// What the properties show.
pub struct Overview {
    pub width: u32,
    pub height: u32,
    pub raw_format: String,
    pub in_force: InForce,
}

impl Camera {
    pub fn start(
        config: config::Camera,
        hardware: Arc<dyn Hardware>,
        surroundings: &mut Surroundings,
    ) -> anyhow::Result<Self> {
        let camera = Self::new(config, hardware, surroundings)?;
        threads::control(camera.controller(Box::new(threads::capture)))?;
        Ok(camera)
    }

    /// A camera that does nothing until its [`Self::controller`] is stepped.
    pub fn new(
        config: config::Camera,
        hardware: Arc<dyn Hardware>,
        surroundings: &mut Surroundings,
    ) -> Result<Self, Refusal> {
        let (id, folders) = (config.id.clone(), &surroundings.folders);
        let (controls_file, calibration_file) = (folders.controls(&id), folders.calibration(&id));
        let calibration = calibration_file.load(|json| calibration_for(&config, json));
        let stored = Pinned::load(&controls_file, &config.model);
        let keeper = Keeper::new(controls_file, stored.as_ref());
        let tuning_file = folders.tuning(&id);
        let options = Options {
            latency_frames: hardware.latency_frames(),
            calibration: calibration.unwrap_or_default(),
            tunings: Tunings {
                configured: config.tuning.clone(),
                stored: tuning_file.load(|text| tuning::profile_for(&config.model, text)),
                known: config.known_tuning(),
            },
        };
        let (controls, engine) = config.engine(options, stored)?;
        keeper.keep(controls.pinned());
        hardware.set_world(controls.world());

        let counters = surroundings.counters.entry(id.clone()).or_default().clone();
        let state_changed = surroundings.state_changed.clone();
        let shared = Arc::new(Shared::new(
            config,
            hardware,
            controls,
            engine,
            counters,
            state_changed,
        ));
        let inbox = shared.inbox.clone();
        Ok(Self {
            outlet: (surroundings.hub).outlet(move |wanted| inbox.count_demand(wanted)),
            shared,
            turn: tokio::sync::Mutex::default(),
            keeper,
            calibration_file: calibration_file.into(),
            tuning_file: tuning_file.into(),
            album: Album::new(folders.frames(&id)),
        })
    }

    pub fn controller(&self, launch: controller::Launch) -> Controller {
        Controller::new(self.shared.clone(), self.outlet.clone(), launch)
    }

    /// Returns once the state says whether the camera is there.
    pub async fn first_contact(&self) {
        let is_known = |health: &Health| *health != Health::default();
        let _ = timeout(
            DEVICE_PATIENCE,
            self.shared.health.subscribe().wait_for(is_known),
        )
        .await;
    }

    /// Puts the chip into standby, lets go of the devices, and ends the streams.
    pub async fn stop(&self, reason: &str) {
        self.keeper.keep(self.shared.controls().pinned());
        let stopping = timeout(DEVICE_PATIENCE, self.shared.inbox.close());
        if tokio::join!(stopping, self.keeper.finish(DEVICE_PATIENCE))
            .0
            .is_err()
        {
            warn!(
                camera = self.id(),
                "a device does not answer; leaving it as it is"
            );
        }
        // Last, as streams can be opened until the camera is offline.
        self.outlet.close_all(reason);
    }

    /// Whether this is what `config` describes, but for the starting values.
    pub fn is(&self, config: &config::Camera) -> bool {
        self.id() == config.id && self.shared.config.is_wired_as(config)
    }

    pub fn id(&self) -> &str {
        &self.shared.config.id
    }

    pub fn model(&self) -> &str {
        &self.shared.config.model
    }

    pub fn clock_hz(&self) -> u32 {
        self.shared.config.board.clock_hz
    }

    pub fn health(&self) -> Health {
        self.shared.health.borrow().clone()
    }

    /// Fires when the health or the overview may have changed.
    pub fn changes(&self) -> watch::Receiver<Health> {
        self.shared.health.subscribe()
    }

    pub fn counters(&self) -> [(&'static str, u64); 4] {
        self.shared.counters.by_name()
    }

    /// For how long one of its threads has been at one piece of work.
    pub fn hangs_for(&self) -> Duration {
        let now_ns = self.shared.now_ns();
        let pulses = [&self.shared.control_pulse, &self.shared.capture_pulse];
        pulses
            .map(|pulse| pulse.busy_for(now_ns))
            .into_iter()
            .max()
            .unwrap_or_default()
    }

    pub fn status(&self) -> String {
        let (id, Health { state, last_error }) = (self.id(), self.health());
        match state {
            State::Idle | State::Streaming => format!("{id}: {}", state.name()),
            State::Recovering | State::Offline => format!("{id}: {} ({last_error})", state.name()),
        }
    }

    pub fn overview(&self) -> Overview {
        let engine = self.shared.engine();
        let layout = &engine.target().layout;
        let (tile, Size { width, height }) = (layout.picture_tile(), engine.upright_size());
        Overview {
            width,
            height,
            raw_format: match layout.width {
                // A device that describes itself has not been opened yet.
                0 => String::new(),
                _ => format!("{}{}", tile.name(), layout.bits),
            },
            in_force: engine.in_force(),
        }
    }

    pub fn specs(&self) -> Vec<ControlSpec> {
        self.shared.controls().specs(&self.shared.engine())
    }

    pub fn settings(&self) -> Values {
        self.shared.controls().settings(&self.shared.engine())
    }

    /// Sets all of `values` or none. Gives the request, and what was achieved.
    pub async fn set(&self, values: &Values) -> Result<(u64, Values), BusError> {
        let turn = self.turn.lock().await;
        self.ask_bridge_about(values).await?;
        self.change(turn, |controls, engine| controls.set(values, engine))
            .await
    }

    /// A window that the bridge cannot take would leave the camera offline for every client.
    async fn ask_bridge_about(&self, values: &Values) -> Result<(), BusError> {
        let Some(layout) = self.shared.engine().new_layout(values) else {
            return Ok(());
        };
        let hardware = self.shared.hardware.clone();
        let asking = tokio::task::spawn_blocking(move || hardware.objection_to(&layout));
        match timeout(DEVICE_PATIENCE, asking).await {
            Ok(Ok(Some(objection))) => Err(BusError::InvalidValue(objection.to_string())),
            _ => Ok(()),
        }
    }

    pub async fn reset(&self) -> Result<(), BusError> {
        self.change(self.turn.lock().await, Controls::reset).await
    }

    /// Takes on the starting values of a reloaded configuration.
    pub async fn reconfigure(&self, configured: Values) -> Result<(), BusError> {
        let turn = self.turn.lock().await;
        self.change(turn, |controls, engine| {
            controls.reconfigure(configured, engine)
        })
        .await
    }

    async fn change<T>(
        &self,
        turn: tokio::sync::MutexGuard<'_, ()>,
        edit: impl FnOnce(&mut Controls, &mut Engine) -> Result<T, Refusal>,
    ) -> Result<T, BusError> {
        let outcome = {
            let (mut controls, mut engine) = (self.shared.controls(), self.shared.engine());
            let world = controls.world().clone();
            let outcome = edit(&mut controls, &mut engine).map_err(refused)?;
            (self.shared.hardware).set_world(&controls::changes(&world, controls.world()));
            self.keeper.keep(controls.pinned());
            outcome
        };
        drop(turn);
        self.shared.settings_changed();
        self.keeper.finish(SAVE_PATIENCE).await;
        Ok(outcome)
    }

    pub async fn bracket(&self, exposures_us: &[f64]) -> Result<u64, BusError> {
        let _turn = self.turn.lock().await;
        self.check_online()?;
        let request = self
            .shared
            .engine()
            .bracket(exposures_us)
            .map_err(refused)?;
        self.shared.settings_changed();
        Ok(request)
    }

    pub fn calibration(&self) -> String {
        let calibration = self.shared.engine().calibration().clone();
        calibration.to_json()
    }

    /// What cannot be stored is not used either. The empty string clears it.
    pub async fn calibrate(&self, json: &str) -> Result<(), BusError> {
        let limit = drivers::document::MAX_BYTES;
        if json.len() > limit {
            let message = format!("a calibration has at most {limit} bytes; check the file");
            return Err(BusError::LimitExceeded(message));
        }
        let read = (!json.is_empty()).then(|| calibration_for(&self.shared.config, json));
        let calibration = read.transpose().map_err(BusError::InvalidValue)?;
        let file = self
            .calibration_file
            .try_lock()
            .map_err(|_| BusError::Busy("another calibration is being stored; try again".into()))?;
        let (target, text) = (file.clone(), calibration.as_ref().map(Calibration::to_json));
        off_thread(move || target.save(text.as_deref())).await?;
        self.shared
            .engine()
            .set_calibration(calibration.unwrap_or_default());
        self.shared.settings_changed();
        Ok(())
    }

    pub fn open_stream(&self, options: StreamOptions, peer: Peer) -> Result<OwnedFd, BusError> {
        self.check_online()?;
        let (picture, usual) = {
            let engine = self.shared.engine();
            (engine.upright_size(), engine.chip().default_window().size())
        };
        let largest = std::cmp::max_by_key(picture, usual, |size| size.pixels());
        self.outlet.open(options, peer, picture, largest)
    }

    /// Runs `work` on the controller's thread, between its own writes.
    pub async fn ask_chip<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut dyn Driver) -> Result<T, drivers::Error> + Send + 'static,
    ) -> Result<T, BusError> {
        self.submit(Job::new(work)).await
    }

    /// Wakes the camera, and triggers it once it has every setting.
    pub async fn trigger(&self) -> Result<(), BusError> {
        let _demand = self.shared.inbox.demand();
        self.submit(Job::trigger()).await
    }

    async fn submit<T>(
        &self,
        (job, reply): (Job, oneshot::Receiver<Result<T, drivers::Error>>),
    ) -> Result<T, BusError> {
        self.check_online()?;
        let busy = || BusError::Busy("the chip's bus is busy; try again".into());
        self.shared.inbox.submit(job).map_err(|_| busy())?;
        match timeout(DEVICE_PATIENCE, reply).await.map_err(|_| busy())? {
            Ok(Ok(answer)) => Ok(answer),
            Ok(Err(drivers::Error::Refused(refusal))) => Err(refused(refusal)),
            Ok(Err(error)) => Err(BusError::Io(error.to_string())),
            Err(_dropped) => Err(self.offline()),
        }
    }

    pub async fn save_frame(&self, extension: &str) -> Result<PathBuf, BusError> {
        self.album.save(self, extension).await
    }

    fn check_online(&self) -> Result<(), BusError> {
        match self.shared.health.borrow().state {
            State::Offline => {}
            _ => return Ok(()),
        }
        Err(self.offline())
    }

    fn offline(&self) -> BusError {
        let (id, cause) = (self.id(), self.health().last_error);
        BusError::Offline(format!("camera `{id}` is offline: {cause}"))
    }
}

fn calibration_for(config: &config::Camera, json: &str) -> Result<Calibration, String> {
    let calibration = Calibration::from_json(json).map_err(|error| error.to_string())?;
    let (measured, model) = (&calibration.model, &config.model);
    if measured.is_empty() || measured == model {
        return Ok(calibration);
    }
    Err(format!(
        "the calibration is of a {measured:.40}, but the camera is a {model}; run `bayerctl \
         calibrate` again"
    ))
}

fn refused(refusal: Refusal) -> BusError {
    let message = refusal.to_string();
    match refusal {
        Refusal::Unknown { .. } => BusError::UnknownControl(message),
        Refusal::NotSupported { .. } => BusError::NotSupported(message),
        Refusal::Invalid { .. } | Refusal::Document(_) => BusError::InvalidValue(message),
    }
}

/// Keeps file I/O and encoding off the bus's thread.
async fn off_thread<T: Send + 'static, E: ToString>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Result<T, BusError> {
    let outcome = tokio::task::spawn_blocking(|| work().map_err(|error| error.to_string())).await;
    outcome
        .unwrap_or_else(|panic| Err(panic.to_string()))
        .map_err(BusError::Io)
}
