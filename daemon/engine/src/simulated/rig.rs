//! A whole camera on one thread and a virtual clock: model, driver, engine and loops.

use std::time::Duration;

use bayerd_drivers::{self as drivers, Driver, Layout, Model, Refusal, Values};
use bayerd_imaging::{self as imaging, Mosaic, Packing, RawView};
use bayerd_simulator::{self as simulator, Board, BoardError, Clock, Frame, Scene, Truth};
use bayerd_types::Record;

use crate::weave::Weaver;
use crate::{Analyser, Engine, Label, Next, Options, TimestampMark, raw_format};

/// Longer than any exposure.
const PATIENCE_NS: u64 = 10_000_000_000_000;

#[derive(Debug, thiserror::Error)]
pub enum RigError {
    #[error(transparent)]
    Board(#[from] BoardError),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Driver(#[from] drivers::Error),
    #[error(transparent)]
    Frame(#[from] imaging::Error),
    #[error("no frame came")]
    Silence,
    #[error("the driver planned frames of {planned:?} pixels, but the chip sent {sent:?}")]
    Size {
        planned: (u32, u32),
        sent: (u32, u32),
    },
}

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

/// It starts with the first frame that is asked for, and time passes only in [`Rig::capture`].
pub struct Rig {
    pub board: Board,
    pub engine: Engine,
    pub driver: Box<dyn Driver>,
    /// How long the host takes over a frame before the loops see it.
    pub processing: Duration,
    timestamp_mark: TimestampMark,
    running: Option<(Layout, Option<Weaver>)>,
    analyser: Analyser,
    buffer: Vec<u8>,
}

impl Rig {
    /// `model` on its usual board.
    pub fn new(model: &Model, options: simulator::Options, scene: Scene) -> Result<Self, RigError> {
        Self::on(
            model,
            &model.usual_board(),
            options,
            scene,
            Options::default(),
        )
    }

    pub fn on(
        model: &Model,
        wired: &drivers::Board,
        simulated: simulator::Options,
        scene: Scene,
        options: Options,
    ) -> Result<Self, RigError> {
        let chip = model.on(wired)?;
        let board = Board::new(
            model.name,
            wired.clock_hz,
            simulated.clone(),
            scene,
            Clock::new_virtual(),
        )?;
        Ok(Self {
            driver: chip.connect(super::wiring(&board, model, &simulated, &wired.pins)?)?,
            timestamp_mark: options.timestamp_mark,
            engine: Engine::new(chip, options)?,
            board,
            processing: Duration::from_millis(1),
            running: None,
            analyser: Analyser::default(),
            buffer: Vec::new(),
        })
    }

    /// Sets controls and returns the request.
    pub fn set(&mut self, values: &Values) -> Result<u64, Refusal> {
        self.engine.set(values).map(|(request, _)| request)
    }

    /// Starts the chip if need be, and does the writes that are due.
    /// Returns when it or the driver next wants a turn.
    pub fn serve(&mut self) -> Result<Option<u64>, RigError> {
        let due = loop {
            if self.running.is_none() {
                self.start()?;
            }
            let now_ns = self.now_ns();
            match self.engine.next_write(now_ns) {
                Next::Write(settings) => {
                    self.driver.apply(&settings)?;
                    self.engine.written(now_ns, self.now_ns());
                }
                Next::Restart => self.stop()?,
                Next::At(ns) => break Some(ns),
                Next::Idle => break None,
            }
        };
        let drivers_turn = self.driver.advance(Duration::from_nanos(self.now_ns()))?;
        self.engine.timed_exposure(self.driver.timed_exposure());
        Ok(due
            .into_iter()
            .chain(drivers_turn.map(|at| at.as_nanos() as u64))
            .min())
    }

    /// Takes one frame in a single-shot mode, with all that was set before.
    pub fn trigger(&mut self) -> Result<(), RigError> {
        self.serve()?;
        self.engine.triggered(self.now_ns());
        Ok(self.driver.trigger()?)
    }

    pub fn stop(&mut self) -> Result<(), RigError> {
        self.running = None;
        self.engine.stopped();
        Ok(self.driver.standby()?)
    }

    /// Runs until the next good frame has been through the loops.
    pub fn capture(&mut self) -> Result<Capture, RigError> {
        let give_up_ns = self.now_ns() + PATIENCE_NS;
        while self.now_ns() < give_up_ns {
            let deadline_ns = self.serve()?.unwrap_or(give_up_ns);
            if let Some(frame) = self.board.next_frame(deadline_ns, &mut self.buffer)
                && let Some(capture) = self.take(frame)?
            {
                self.engine.chip_black(self.driver.supervise()?);
                return Ok(capture);
            }
        }
        Err(RigError::Silence)
    }

    fn now_ns(&self) -> u64 {
        self.board.clock().now_ns()
    }

    fn start(&mut self) -> Result<(), RigError> {
        let settings = self.engine.start();
        let target = self.engine.target();
        self.running = Some((target.layout.clone(), Weaver::new(target)));
        self.board.discard_frames();
        self.engine.started(self.driver.start(&settings)?);
        Ok(())
    }

    fn take(&mut self, frame: Frame) -> Result<Option<Capture>, RigError> {
        let Some((layout, weaver)) = &mut self.running else {
            return Ok(None);
        };
        let planned = (
            layout.width,
            layout.height / layout.fields.len().max(1) as u32,
        );
        let sent = (frame.width, frame.height);
        if frame.flagged || self.buffer.len() < frame.stride() * frame.height as usize {
            weaver.iter_mut().for_each(Weaver::discard);
            return Ok(None);
        } else if sent != planned {
            return Err(RigError::Size { planned, sent });
        }
        let mut rows = super::rows(&frame, &self.buffer);
        if self.timestamp_mark == TimestampMark::End {
            rows.timestamp_ns = self.board.clock().now_ns();
        }
        let Some(rows) = weaver
            .as_mut()
            .map_or(Some(rows), |weaver| weaver.push(rows))
        else {
            return Ok(None);
        };
        let format = raw_format(layout, Packing::Unpacked)?;
        let view = RawView::new(rows.data, format, layout.width, layout.height, rows.stride)?;
        let mut pixels = vec![0; rows.data.len()];
        let analysis = self
            .analyser
            .analyse(&view, &self.engine.recipe(), &mut pixels)?;
        self.board.clock().sleep(self.processing);
        let label = self
            .engine
            .frame(rows.sequence, rows.timestamp_ns, analysis);
        self.engine.digest(analysis);
        let Some(label) = label else {
            return Ok(None);
        };
        Ok(Some(Capture {
            picture: Mosaic::from(&label.view(&pixels)?),
            label,
            truth: frame.truth,
        }))
    }
}
