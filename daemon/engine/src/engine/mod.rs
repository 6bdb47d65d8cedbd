//! The engine's state and life cycle.

mod bracket;
mod frames;
mod requests;

use std::collections::VecDeque;
use std::sync::Arc;

use bayerd_drivers::{Achieved, Affects, Chip, Refusal, Settings, TimedExposure, Values};
use bayerd_loops::Levels;
use bayerd_types::{Orientation, Size};

use crate::loops::{self, Helm, Loop, Taken, exposure};
use crate::schedule::{Next, Schedule, State, Tag};
use crate::sensor::Sensor;
use crate::{Calibration, Recipe, Tunings, controls};
use bracket::Bracket;
pub use frames::Arrival;

#[derive(Debug, Clone, Default)]
pub struct Options {
    /// How many frames longer than its driver declares the chip may take over a change.
    /// Those frames are `uncertain`.
    pub latency_frames: u8,
    /// One that has passed [`Calibration::check`].
    pub calibration: Calibration,
    pub tunings: Tunings,
}

/// What the chip is set to, or is about to be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InForce {
    pub ae: bool,
    pub exposure_us: f64,
    pub gain: f64,
    pub ev: f64,
    pub frame_rate: f64,
}

pub struct Engine {
    helm: Helm,
    loops: Vec<Box<dyn Loop>>,
    request: u64,
    /// The request of the last frame.
    carried_request: u64,
    /// The exposures still to be taken, which outrank the helm's target.
    bracket: Bracket,
    run: Option<Run>,
}

/// What lasts from a start to the next stop.
struct Run {
    schedule: Schedule,
    /// `None` until the driver has started.
    unsure_frames: Option<u32>,
    /// A chip that listens begins no frame before this.
    silent_until_ns: u64,
    is_deaf: bool,
    chip_black: Option<[f64; 4]>,
    /// The first trigger that no frame has answered yet.
    trigger_ns: Option<u64>,
    /// Oldest first, until their frames have come.
    timed: VecDeque<TimedExposure>,
    /// The frame before was certain, and not part of a search.
    calm: bool,
    /// A frame that waits for [`Engine::digest`].
    undigested: Option<(Taken, Levels)>,
}

impl Run {
    fn frame_started(&mut self, frame: i64, ns: u64) {
        let timeline = &mut self.schedule.timeline;
        let achieved = &timeline.latest().plan.achieved;
        // A single shot takes its settings at some time between its trigger and its read-out.
        let lead_ns = match self.trigger_ns.take_if(|trigger_ns| *trigger_ns <= ns) {
            _ if !achieved.triggered => 0,
            Some(trigger_ns) => ns - trigger_ns,
            None => (achieved.frame_time_us * 1e3) as u64,
        };
        timeline.frame_started(frame, ns, lead_ns);
    }
}

impl Engine {
    /// A stopped engine with every control at its default.
    pub fn new(chip: Arc<dyn Chip>, options: Options) -> Result<Self, Refusal> {
        let wish = Settings::defaults(&*chip);
        let sensor = Sensor {
            chip,
            calibration: Arc::new(options.calibration),
            latency_frames: options.latency_frames,
        };
        let target = sensor.plan(wish)?;
        let loops = loops::all();
        let table = controls::table(&*sensor.chip, &loops, &target.achieved);
        let mut engine = Self {
            helm: Helm {
                sensor,
                tunings: options.tunings,
                controls: Values::defaults(&table),
                target: Arc::new(target),
                mains: None,
                balance: [1.0; 2],
                filling_gain: None,
                most_gain: f64::MAX,
                wants_restart: false,
                noise: None,
            },
            loops,
            request: 0,
            carried_request: 0,
            bracket: Bracket::default(),
            run: None,
        };
        engine.configure(Affects::Exposure);
        Ok(engine)
    }

    /// Begins afresh with another chip, as [`Engine::new`] does. Calibration and tunings stay, and
    /// requests go on counting.
    pub fn adopt(&mut self, chip: Arc<dyn Chip>) -> Result<(), Refusal> {
        let options = Options {
            latency_frames: self.helm.sensor.latency_frames,
            calibration: self.calibration().clone(),
            tunings: self.helm.tunings.clone(),
        };
        *self = Self {
            request: self.request,
            carried_request: self.carried_request,
            ..Self::new(chip, options)?
        };
        Ok(())
    }

    pub fn chip(&self) -> Arc<dyn Chip> {
        Arc::clone(&self.helm.sensor.chip)
    }

    pub fn calibration(&self) -> &Calibration {
        &self.helm.sensor.calibration
    }

    /// Uses a calibration that has passed [`Calibration::check`], and returns the request that
    /// frames carry from then on.
    pub fn set_calibration(&mut self, calibration: Calibration) -> u64 {
        self.helm.sensor.calibration = Arc::new(calibration);
        self.helm.vary(|_| ());
        self.bracket = Bracket::default();
        // What the loops have learnt rests on the old one.
        self.loops = loops::all();
        self.configure(Affects::Exposure);
        self.new_request()
    }

    pub fn tunings(&self) -> &Tunings {
        &self.helm.tunings
    }

    /// Changes the tunings, and returns the request that frames carry from then on.
    pub fn retune(&mut self, edit: impl FnOnce(&mut Tunings)) -> u64 {
        edit(&mut self.helm.tunings);
        // The scene looks different now, so the next frame decides alone.
        self.loops.iter_mut().for_each(|each| each.start());
        self.configure(Affects::Exposure);
        self.new_request()
    }

    /// What frames will be like once all that was asked for has landed.
    pub fn target(&self) -> &Achieved {
        self.bracket
            .front()
            .map_or(&self.helm.target.achieved, |step| &step.plan.achieved)
    }

    /// The size of the target's picture, once it is upright.
    pub fn upright_size(&self) -> Size {
        self.orientation()
            .upright(self.target().layout.picture.size())
    }

    /// What the target's flips leave to software.
    fn orientation(&self) -> Orientation {
        controls::orientation(&self.helm.controls, &*self.helm.sensor.chip).1
    }

    pub fn in_force(&self) -> InForce {
        let achieved = &self.helm.target.achieved;
        InForce {
            ae: self.is_on(exposure::AE),
            exposure_us: match self.helm.has_nothing_to_steer() {
                true => 0.0,
                false => achieved.exposure_us,
            },
            gain: achieved.gain,
            ev: self.helm.controls.read(exposure::EV),
            frame_rate: 1e6 / achieved.frame_time_us,
        }
    }

    /// Begins a run, and returns the settings for `Driver::start`.
    /// Its frames have the layout that [`Engine::target`] has now.
    pub fn start(&mut self) -> Settings {
        let state = self.wanted();
        let settings = state.plan.nominal.clone();
        self.loops.iter_mut().for_each(|each| each.start());
        self.helm.wants_restart = false;
        self.run = Some(Run {
            schedule: Schedule::new(state),
            unsure_frames: None,
            silent_until_ns: 0,
            is_deaf: false,
            chip_black: None,
            trigger_ns: None,
            timed: VecDeque::new(),
            calm: false,
            undigested: None,
        });
        settings
    }

    /// Takes the time just before `Driver::start`, and its result.
    pub fn started(&mut self, began_ns: u64, unsure_frames: u32) {
        let silence = self.helm.sensor.chip.silence_at_start();
        if let Some(run) = &mut self.run {
            run.unsure_frames = Some(unsure_frames);
            run.silent_until_ns = silence.map_or(0, |span| began_ns + span.as_nanos() as u64);
        }
    }

    /// Whether frames have shown that the chip does not hear what is written to it.
    pub fn is_deaf(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.is_deaf)
    }

    pub fn stopped(&mut self) {
        self.run = None;
    }

    pub fn next_write(&mut self, now_ns: u64) -> Next {
        let wanted = self.wanted();
        let sensor = &self.helm.sensor;
        match &mut self.run {
            Some(_) if self.helm.wants_restart => Next::Restart,
            Some(run) if run.unsure_frames == Some(0) && !self.bracket.is_empty() => {
                self.bracket.next_write(&mut run.schedule, sensor, now_ns)
            }
            Some(run) => run.schedule.next(sensor, &wanted, now_ns),
            None => Next::Idle,
        }
    }

    /// Reports the times just before and after the `Driver::apply` that [`Next::Write`] asked for.
    pub fn written(&mut self, began_ns: u64, ended_ns: u64) {
        if let Some(run) = &mut self.run {
            run.schedule.written(began_ns, ended_ns);
        }
    }

    /// Reports the start of a frame's read-out, for bridges that tell of it before the frame is whole.
    pub fn frame_started(&mut self, sequence: u64, ns: u64) {
        if let Some(run) = &mut self.run {
            run.frame_started(frame_number(sequence), ns);
        }
    }

    /// Reports the time just before a `Driver::trigger`. Without it, a frame that is triggered soon
    /// after a write is `uncertain`.
    pub fn triggered(&mut self, now_ns: u64) {
        if let Some(run) = &mut self.run {
            run.trigger_ns.get_or_insert(now_ns);
        }
    }

    /// Takes the result of `Driver::timed_exposure`.
    pub fn timed_exposure(&mut self, news: Option<TimedExposure>) {
        /// Two for each frame, and more frames than a bridge holds.
        const REMEMBERED: usize = 64;
        if let (Some(run), Some(timed)) = (&mut self.run, news) {
            if run.timed.len() == REMEMBERED {
                run.timed.pop_front();
            }
            run.timed.push_back(timed);
        }
    }

    /// Takes the result of `Driver::supervise`.
    pub fn chip_black(&mut self, level: Option<[f64; 4]>) {
        if let Some(run) = &mut self.run {
            run.chip_black = level;
        }
    }

    /// What to measure in the frames of this run. It follows the controls, so ask for each frame.
    pub fn recipe(&self) -> Recipe {
        let state = match &self.run {
            Some(run) => run.schedule.timeline.latest(),
            None => &self.wanted(),
        };
        let mut recipe = Recipe::new(state.plan.achieved.layout.clone(), state.tag.orientation);
        let (helm, tile) = (&self.helm, recipe.layout.tile);
        let area = helm.sensor.area(&state.plan);
        recipe.shading = helm.tunings.profile().shading(tile, helm.balance, area);
        for each in &self.loops {
            each.order(&mut recipe, &self.helm);
        }
        recipe
    }

    fn wanted(&self) -> State {
        self.bracket.front().cloned().unwrap_or_else(|| State {
            plan: Arc::clone(&self.helm.target),
            tag: Tag {
                request: self.request,
                bracket: None,
                manual: exposure::is_manual(&self.helm),
                orientation: self.orientation(),
            },
        })
    }

    /// Forgets what the loops have learnt and set, and starts the chip as if it were cold.
    pub fn begin_afresh(&mut self) {
        let cold = Settings::defaults(&*self.helm.sensor.chip);
        self.helm.vary(|wish| {
            (wish.exposure_us, wish.gain) = (cold.exposure_us, cold.gain);
            (wish.colour_gains, wish.black_offset) = (cold.colour_gains, cold.black_offset);
        });
        (self.helm.filling_gain, self.helm.wants_restart) = (None, true);
        self.loops = loops::all();
        self.configure(Affects::Exposure);
    }

    fn configure(&mut self, affects: Affects) {
        for each in &mut self.loops {
            each.configure(affects, &mut self.helm);
        }
    }
}

/// Leaves room for arithmetic, whatever a bridge reports.
fn frame_number(sequence: u64) -> i64 {
    (sequence % (1 << 62)) as i64
}
