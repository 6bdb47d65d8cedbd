//! A simulated camera, and someone to stand in front of it.

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bayerd_calibration::tune::{Lamp, Views, guided};
use bayerd_calibration::{Calibration, Camera, Guide, Report, View, WrongView, calibrate};
use bayerd_client::{Record, Value, Values};
use bayerd_drivers::{self as drivers, Kind, Model, Rect};
use bayerd_rig::{Capture, Rig, Setup};
use bayerd_simulator::{self as simulator, Board, Deviations, LightColour, Options, Scene};

pub struct Bench {
    pub rig: Rig,
    pub model: &'static Model,
    /// Runs before each frame, with the number of frames so far.
    pub meddle: fn(&mut Rig, usize) -> Result<()>,
    frames: usize,
}

impl Bench {
    /// With a strip of the picture, which is cheaper.
    pub fn new(model: &str, deviations: Deviations) -> Self {
        let model = Model::find(model).unwrap();
        let options = Options {
            deviations,
            ..Options::default()
        };
        Self::on(Setup::new(model, options, Scene::built_in()))
    }

    pub fn on(setup: Setup) -> Self {
        let model = setup.model;
        let mut rig = Rig::on(setup).unwrap();
        let whole = rig.engine().target().window;
        // At its top gain, an SCM20025's noise is an eighth of full scale, and needs more pixels.
        let rows = if model.name.starts_with("scm") {
            whole.height / 2
        } else {
            32
        };
        let strip = Rect::new(whole.x, whole.y + whole.height / 8 * 4, whole.width, rows);
        let window = drivers::Values::default().with("window", strip.to_string());
        rig.set(&window).unwrap();
        // The strip is in the shade.
        rig.board.set_light(3.0);
        Self {
            rig,
            model,
            meddle: |_, _| Ok(()),
            frames: 0,
        }
    }

    pub fn calibrate(&mut self) -> Report {
        let outcome = self.calibrate_with(stage, 0);
        outcome.unwrap_or_else(|error| panic!("{}: {error:#}", self.model.name))
    }

    /// `stage` also gets the number of refusals so far.
    pub fn calibrate_with(&mut self, stage: Stage, retries: usize) -> Result<Report> {
        let mut user = User {
            board: self.rig.board.clone(),
            stage,
            retries,
            refusals: 0,
            lamps: &[],
        };
        let model = self.model.name;
        calibrate(self, &mut user, model)
    }

    pub fn views(&mut self, lamps: &'static [f64], stage: Stage) -> Result<Views> {
        let mut user = User {
            board: self.rig.board.clone(),
            stage,
            retries: 0,
            refusals: 0,
            lamps,
        };
        guided(self, &mut user)
    }

    pub fn pin(&mut self, exposure_us: f64, gain: f64) {
        let gain = gain.min(*self.range("gain").unwrap().end());
        let values = drivers::Values::default().with("exposure_us", exposure_us);
        self.rig.set(&values.with("gain", gain)).unwrap();
    }

    pub fn frames(&mut self, count: usize) -> Vec<Capture> {
        (0..count).map(|_| self.rig.capture().unwrap()).collect()
    }
}

pub type Stage = fn(&Board, View, usize);

/// Does as asked.
pub fn stage(board: &Board, view: View, _refusals: usize) {
    board.set_motion(false);
    board.set_view(match view {
        View::Covered => simulator::View::Covered,
        View::Scene => simulator::View::Scene,
        View::Red => simulator::View::Red,
        View::White => simulator::View::White,
        View::Chart => simulator::View::Chart,
    });
}

struct User {
    board: Board,
    stage: Stage,
    retries: usize,
    refusals: usize,
    lamps: &'static [f64],
}

impl Guide for User {
    fn stage(&mut self, view: View) -> Result<()> {
        (self.stage)(&self.board, view, self.refusals);
        Ok(())
    }

    fn next_lamp(&mut self, done: usize) -> Result<Option<Lamp>> {
        let Some(&kelvin) = self.lamps.get(done) else {
            return Ok(None);
        };
        self.board
            .set_light_colour(LightColour::kelvin(kelvin as f32));
        let kelvin = kelvin.try_into().ok();
        Ok(Some(Lamp { kelvin }))
    }

    fn retry(&mut self, _: &WrongView) -> bool {
        self.refusals += 1;
        self.refusals <= self.retries
    }

    fn progress(&mut self, task: &'static str, done: f64) {
        assert!((0.0..=1.0).contains(&done), "{task}: {done}");
    }
}

impl Camera for Bench {
    fn settings(&mut self) -> Result<Values> {
        Ok(self.rig.engine().settings().0)
    }

    fn defaults(&mut self) -> Result<Values> {
        Ok(drivers::Values::defaults(&self.rig.engine().controls()).0)
    }

    fn range(&mut self, control: &str) -> Result<RangeInclusive<f64>> {
        let spec = self
            .rig
            .engine()
            .controls()
            .into_iter()
            .find(|spec| spec.name == control);
        match spec.map(|spec| spec.kind) {
            Some(Kind::Float { min, max }) => Ok(min..=max),
            _ => bail!("`{control}` is no number"),
        }
    }

    fn set(&mut self, values: Vec<(String, Value)>) -> Result<u64> {
        Ok(self.rig.set(&values.into_iter().collect())?)
    }

    fn next_frame(&mut self) -> Result<(Record, Vec<u8>)> {
        (self.meddle)(&mut self.rig, self.frames)?;
        self.frames += 1;
        let Capture { label, picture, .. } = self.rig.capture()?;
        let violations = self.rig.board.violations();
        ensure!(
            violations.is_empty(),
            "the driver broke a rule: {violations:?}"
        );
        Ok((label.record, picture.bytes().into()))
    }

    fn sleep_until(&mut self, ns: u64) {
        let clock = self.rig.board.clock();
        clock.sleep(Duration::from_nanos(ns.saturating_sub(clock.now_ns())));
    }

    fn calibration(&mut self) -> Result<Calibration> {
        Ok(self.rig.engine().calibration().clone())
    }

    fn store(&mut self, calibration: &Calibration) -> Result<()> {
        self.rig
            .engine()
            .set_calibration(Calibration::from_json(&calibration.to_json())?);
        Ok(())
    }
}
