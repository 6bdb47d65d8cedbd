//! Frames on demand, each with the truth about it.

use std::ops::{Deref, DerefMut};
use std::pin::pin;
use std::sync::MutexGuard;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bayerd::camera::Demand;
use bayerd_client::{BusError, Record};
use bayerd_drivers::{Model, Values};
use bayerd_engine::{Engine, Label};
use bayerd_imaging::Mosaic;
use bayerd_simulator::{Options, Scene, Truth};
use futures_util::FutureExt;
use tokio::runtime::{Builder, Runtime};

use crate::{Setup, Stepped};

/// Longer than any exposure.
const PATIENCE: Duration = Duration::from_secs(10_000);

/// One frame from a [`Rig`].
#[derive(Debug, Clone)]
pub struct Capture {
    pub label: Label,
    pub picture: Mosaic,
    /// Of the whole frame, dark pixels included; of its last field, if it has several.
    pub truth: Truth,
}

impl Capture {
    pub fn record(&self) -> &Record {
        &self.label.record
    }
}

/// It starts with the first frame that is asked for, and time passes only while one is.
pub struct Rig {
    stepped: Stepped,
    runtime: Runtime,
    _demand: Demand,
}

impl Rig {
    /// `model` on its usual board.
    pub fn new(model: &'static Model, options: Options, scene: Scene) -> Result<Self> {
        Self::on(Setup::new(model, options, scene))
    }

    pub fn on(setup: Setup) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let stepped = runtime.block_on(async { Stepped::new(setup) })?;
        Ok(Self {
            _demand: stepped.camera.shared.inbox.demand(),
            stepped,
            runtime,
        })
    }

    /// Locked until the result is dropped.
    pub fn engine(&self) -> MutexGuard<'_, Engine> {
        self.camera.shared.engine()
    }

    /// Sets controls and returns the request.
    pub fn set(&mut self, values: &Values) -> Result<u64, BusError> {
        Ok(self.runtime.block_on(self.camera.set(values))?.0)
    }

    /// Takes one frame in a single-shot mode, with all that was set before.
    pub fn trigger(&mut self) -> Result<()> {
        let (camera, runtime) = (self.camera.clone(), self.runtime.handle().clone());
        let _context = runtime.enter();
        self.control();
        let mut triggering = pin!(camera.trigger());
        let mut answer = triggering.as_mut().now_or_never();
        loop {
            let rest = self.control_once();
            answer = answer.or_else(|| triggering.as_mut().now_or_never());
            match answer {
                Some(answer) => return Ok(answer?),
                None => self.board.clock().sleep(rest),
            }
        }
    }

    /// Runs until the next good frame has been through the loops. A fault is an error, though the
    /// camera would recover from it.
    pub fn capture(&mut self) -> Result<Capture> {
        let mut arrival = self.camera.shared.taps.add(0, 0, 1);
        let end = self.now() + PATIENCE;
        while self.now() < end {
            self.turn(PATIENCE);
            let fault = self.camera.health().last_error;
            ensure!(fault.is_empty(), fault);
            if let Ok((label, picture)) = arrival.try_recv() {
                let truth = self.board.last_truth().context("a frame from nowhere")?;
                return Ok(Capture {
                    label,
                    picture,
                    truth,
                });
            }
        }
        bail!("no frame came")
    }
}

impl Deref for Rig {
    type Target = Stepped;

    fn deref(&self) -> &Stepped {
        &self.stepped
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut Stepped {
        &mut self.stepped
    }
}
