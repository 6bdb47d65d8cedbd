//! A camera whose controller and capturer run only when they are told to.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use bayerd::camera::{Camera, Capturer, Controller, Surroundings};
use bayerd::config::{self, Simulation};
use bayerd::hardware::{Hardware, Simulated};
use bayerd::store::Folders;
use bayerd_drivers::{self as drivers, Model};
use bayerd_simulator::{Board, Clock, Options, Scene};
use bayerd_streams::{Hub, Limits};
use tempfile::TempDir;

use crate::host::{Host, Hosted};

pub struct Setup {
    pub model: &'static Model,
    /// What the driver is told of its board.
    pub wired: drivers::Board,
    /// What the chip really runs at.
    pub clock_hz: u32,
    pub options: Options,
    pub scene: Scene,
    pub host: Host,
}

impl Setup {
    /// `model` on its usual board.
    pub fn new(model: &'static Model, options: Options, scene: Scene) -> Self {
        let wired = model.usual_board();
        Self {
            model,
            clock_hz: wired.clock_hz,
            wired,
            options,
            scene,
            host: Host::default(),
        }
    }
}

pub struct Stepped {
    pub camera: Arc<Camera>,
    pub board: Board,
    pub controller: Controller,
    capturer: Arc<Mutex<Option<Capturer>>>,
    hardware: Arc<dyn Hardware>,
    state: TempDir,
}

/// Stands for the capturer's thread.
struct Launched(Arc<Mutex<Option<Capturer>>>);

impl Drop for Launched {
    fn drop(&mut self) {
        self.0.lock().unwrap().take();
    }
}

impl Stepped {
    /// Must be called on tokio. The controller has not taken a step yet.
    pub fn new(setup: Setup) -> Result<Self> {
        let Setup {
            model,
            wired,
            options,
            ..
        } = setup;
        let simulation = Simulation {
            optics: options.optics,
            ..Simulation::default()
        };
        let config = config::Camera {
            chip: model.on(&wired)?,
            board: wired.clone(),
            ..config::Camera::simulated(model.name, simulation)?
        };
        let clock = Clock::new_virtual();
        let board = Board::new(
            model.name,
            setup.clock_hz,
            options.clone(),
            setup.scene,
            clock,
        )?;
        let simulated = Simulated {
            board: board.clone(),
            model,
            options,
            pins: wired.pins,
        };
        Self::over(config, board, Arc::new(Hosted(simulated, setup.host)))
    }

    /// Like [`Self::new`], for any camera whose `hardware` leads to `board`.
    pub fn over(config: config::Camera, board: Board, hardware: Arc<dyn Hardware>) -> Result<Self> {
        // Each change of a control is synced to the disk, and some tests make many.
        let state = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new())?;
        Self::start(config, board, hardware, state)
    }

    /// Does what the end of the daemon does, and starts another on the same board and files.
    pub async fn restart(self) -> Result<Self> {
        self.camera.keeper.finish(Duration::from_secs(60)).await;
        self.controller.finish();
        let config = self.camera.shared.config.clone();
        Self::start(config, self.board, self.hardware, self.state)
    }

    fn start(
        config: config::Camera,
        board: Board,
        hardware: Arc<dyn Hardware>,
        state: TempDir,
    ) -> Result<Self> {
        let folders = Folders::within(state.path());
        let mut surroundings = Surroundings::new(Hub::new(Limits::default()), folders);
        let camera = Arc::new(Camera::new(config, hardware.clone(), &mut surroundings)?);
        let capturer = Arc::new(Mutex::new(None));
        let slot = capturer.clone();
        let controller = camera.controller(Box::new(move |capturer| {
            *slot.lock().unwrap() = Some(capturer);
            Ok(Box::new(Launched(slot.clone())))
        }));
        Ok(Self {
            camera,
            board,
            controller,
            capturer,
            hardware,
            state,
        })
    }

    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.board.clock().now_ns())
    }

    /// Lets the controller take one step. Returns how long it would then sleep.
    pub fn control_once(&mut self) -> Duration {
        let due = (self.controller.step()).map_or(Duration::MAX, Duration::from_nanos);
        match self.camera.shared.inbox.wait(Duration::ZERO) {
            true => Duration::ZERO,
            false => due.saturating_sub(self.now()),
        }
    }

    /// Lets the controller do all that is due. Returns how long it would then sleep.
    pub fn control(&mut self) -> Duration {
        loop {
            let rest = self.control_once();
            if !rest.is_zero() {
                return rest;
            }
        }
    }

    /// Lets time pass until the next event, but no more than `longest`.
    pub fn turn(&mut self, longest: Duration) {
        let longest = longest.min(self.control());
        let inbox = &self.camera.shared.inbox;
        match &mut *self.capturer.lock().unwrap() {
            Some(capturer) => {
                (capturer.step(longest)).unwrap_or_else(|fault| inbox.capture_failed(fault));
            }
            None => self.board.clock().sleep(longest),
        }
    }
}
