//! The engine's state and life cycle.

mod frames;
mod requests;

use std::collections::VecDeque;
use std::sync::Arc;

use bayerd_drivers::{Achieved, Chip, Refusal, Settings, TimedExposure, Values};
use bayerd_loops::{BlackLoop, ExposureLoop, FlickerDetector, Levels, Limits, WhiteLoop};

use bayerd_types::{Orientation, Size, TimestampMark};

use crate::controls::{self, Controls};
use crate::schedule::{Next, Schedule, State, Tag};
use crate::sensor::{Plan, Sensor};
use crate::{Calibration, Recipe};

#[derive(Debug, Clone, Default)]
pub struct Options {
    /// How many frames longer than its driver declares the chip may take over a change.
    /// Those frames are `uncertain`.
    pub latency_frames: u8,
    pub timestamp_mark: TimestampMark,
    /// One that has passed [`Calibration::check`].
    pub calibration: Calibration,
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
    sensor: Sensor,
    timestamp_mark: TimestampMark,
    controls: Controls,

    request: u64,
    /// The request of the last frame.
    carried_request: u64,
    /// What the controls and the loops want of the chip.
    target: Arc<Plan>,
    /// The exposures still to be taken, which outrank `target`.
    bracket: VecDeque<State>,
    exposure: ExposureLoop,
    white: WhiteLoop,
    flicker: FlickerDetector,
    run: Option<Run>,
}

/// What lasts from a start to the next stop.
struct Run {
    schedule: Schedule,
    /// `None` until the driver has started.
    unsure_frames: Option<u32>,
    black: BlackLoop,
    /// The gains and offset of the frame before.
    last_gain: Option<Arc<Plan>>,
    chip_black: Option<[f64; 4]>,
    /// The first trigger that no frame has answered yet.
    trigger_ns: Option<u64>,
    /// Oldest first, until their frames have come.
    timed: VecDeque<TimedExposure>,
    /// The frame before was certain, and not part of a search.
    calm: bool,
    /// A frame that waits for [`Engine::digest`].
    undigested: Option<(frames::Taken, Levels)>,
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
        let controls = Controls(Values::defaults(&controls::table(
            &*sensor.chip,
            &target.achieved,
        )));
        let mut engine = Self {
            exposure: ExposureLoop::new(controls.aim(), target.exposure()),
            sensor,
            timestamp_mark: options.timestamp_mark,
            controls,
            request: 0,
            carried_request: 0,
            target: Arc::new(target),
            bracket: VecDeque::new(),
            white: WhiteLoop::default(),
            flicker: FlickerDetector::default(),
            run: None,
        };
        if let Some(offset) = &engine.target.achieved.black.offset {
            let lowest = engine
                .target
                .achieved
                .black
                .level
                .into_iter()
                .fold(f64::INFINITY, f64::min);
            let on_pedestal = offset.achieved + offset.pedestal - lowest;
            engine.vary_target(|wish| wish.black_offset = on_pedestal);
        }
        engine.retarget();
        Ok(engine)
    }

    /// Begins afresh with another chip, as [`Engine::new`] does. The calibration stays, and
    /// requests go on counting.
    pub fn adopt(&mut self, chip: Arc<dyn Chip>) -> Result<(), Refusal> {
        let options = Options {
            latency_frames: self.sensor.latency_frames,
            timestamp_mark: self.timestamp_mark,
            calibration: self.calibration().clone(),
        };
        *self = Self {
            request: self.request,
            carried_request: self.carried_request,
            ..Self::new(chip, options)?
        };
        Ok(())
    }

    pub fn chip(&self) -> Arc<dyn Chip> {
        Arc::clone(&self.sensor.chip)
    }

    pub fn set_timestamp_mark(&mut self, mark: TimestampMark) {
        self.timestamp_mark = mark;
    }

    pub fn calibration(&self) -> &Calibration {
        &self.sensor.calibration
    }

    /// Uses a calibration that has passed [`Calibration::check`], and returns the request that
    /// frames carry from then on.
    pub fn set_calibration(&mut self, calibration: Calibration) -> u64 {
        self.sensor.calibration = Arc::new(calibration);
        self.target = Arc::new(self.sensor.vary(&self.target, |_| ()));
        self.bracket.clear();
        self.white = WhiteLoop::default();
        self.retarget();
        self.new_request()
    }

    /// What frames will be like once all that was asked for has landed.
    pub fn target(&self) -> &Achieved {
        self.bracket
            .front()
            .map_or(&self.target.achieved, |step| &step.plan.achieved)
    }

    /// The size of the target's picture, once it is upright.
    pub fn upright_size(&self) -> Size {
        self.orientation()
            .upright(self.target().layout.picture.size())
    }

    /// What the target's flips leave to software.
    fn orientation(&self) -> Orientation {
        self.controls.orientation(&*self.sensor.chip).1
    }

    pub fn in_force(&self) -> InForce {
        let achieved = &self.target.achieved;
        InForce {
            ae: self.is_on(controls::AE),
            exposure_us: match self.has_nothing_to_steer() {
                true => 0.0,
                false => achieved.exposure_us,
            },
            gain: achieved.gain,
            ev: self.controls.aim().ev,
            frame_rate: 1e6 / achieved.frame_time_us,
        }
    }

    /// Begins a run, and returns the settings for `Driver::start`.
    /// Its frames have the layout that [`Engine::target`] has now.
    pub fn start(&mut self) -> Settings {
        let state = self.wanted();
        let settings = state.plan.nominal.clone();
        self.exposure.restart();
        self.white.restart();
        self.run = Some(Run {
            schedule: Schedule::new(state),
            unsure_frames: None,
            black: BlackLoop::default(),
            last_gain: None,
            chip_black: None,
            trigger_ns: None,
            timed: VecDeque::new(),
            calm: false,
            undigested: None,
        });
        settings
    }

    /// Takes the result of `Driver::start`.
    pub fn started(&mut self, unsure_frames: u32) {
        if let Some(run) = &mut self.run {
            run.unsure_frames = Some(unsure_frames);
        }
    }

    pub fn stopped(&mut self) {
        self.run = None;
    }

    pub fn next_write(&mut self, now_ns: u64) -> Next {
        let wanted = self.wanted();
        match &mut self.run {
            Some(run) => run.schedule.next(&self.sensor, &wanted, now_ns),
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
        let achieved = &state.plan.achieved;
        Recipe {
            layout: achieved.layout.clone(),
            white_level: achieved.white_level,
            metered: self
                .controls
                .metered(achieved.layout.picture.size(), state.tag.orientation),
        }
    }

    /// Whether the chip offers neither exposure nor gain.
    fn has_nothing_to_steer(&self) -> bool {
        let achieved = &self.target.achieved;
        let ranges = [&achieved.exposure_range_us, &achieved.gain_range];
        ranges.iter().all(|range| range.start() >= range.end())
    }

    fn wanted(&self) -> State {
        self.bracket.front().cloned().unwrap_or_else(|| State {
            plan: Arc::clone(&self.target),
            tag: Tag {
                request: self.request,
                bracket: None,
                manual: self.controls.is_manual(&self.target.achieved),
                orientation: self.orientation(),
            },
        })
    }

    fn limits(&self) -> Limits {
        let knows_gain =
            self.sensor.chip.knows_its_gain() || !self.calibration().gain_curve.is_empty();
        (self.controls).limits(&self.target.achieved, self.flicker.found(), knows_gain)
    }

    /// Red's and blue's gain over green's, in the chip and after it together.
    fn balance(&self) -> [f64; 2] {
        let found = self.white.gains();
        [0, 1].map(|i| {
            self.controls
                .pinned(controls::WB_GAINS[i])
                .unwrap_or(found[i])
        })
    }

    /// The part of the balance that the chip should do.
    fn chip_balance(&self) -> [f64; 2] {
        match self.controls.0.text(controls::WB_IN_CHIP) {
            "on" => self.balance(),
            "auto" if self.colour_gains_help() => self.balance(),
            _ => [1.0; 2],
        }
    }

    /// Gains ahead of the converter save a weak channel from coarse codes. But a pinned gain should
    /// mean one known gain, and in dim light green needs the range that they take.
    fn colour_gains_help(&self) -> bool {
        /// The spare gain needed to take them up, and to keep them.
        const ROOM: [f64; 2] = [1.5, 1.05];
        if self.target.achieved.layout.bits > 8 || self.controls.pinned(controls::GAIN).is_some() {
            return false;
        }
        let balanced = self
            .sensor
            .vary(&self.target, |wish| wish.colour_gains = self.balance());
        let in_use = self.target.wish.colour_gains != [1.0; 2];
        *balanced.achieved.gain_range.end() > self.target.achieved.gain * ROOM[usize::from(in_use)]
    }

    /// Brings the target in line with new controls or limits.
    fn retarget(&mut self) {
        let colour_gains = self.chip_balance();
        self.vary_target(|wish| wish.colour_gains = colour_gains);
        let limits = self.limits();
        self.exposure.retarget(
            self.controls.aim(),
            &limits,
            &self.sensor.steps(&self.target),
        );
        self.follow_exposure_loop();
    }

    fn follow_exposure_loop(&mut self) {
        let exposure = self.exposure.exposure();
        self.vary_target(|wish| (wish.exposure_us, wish.gain) = (exposure.time_us, exposure.gain));
    }

    fn vary_target(&mut self, edit: impl FnOnce(&mut Settings)) {
        self.target = Arc::new(self.sensor.vary(&self.target, edit));
        self.exposure.adopt(self.target.exposure());
    }
}

/// Leaves room for arithmetic, whatever a bridge reports.
fn frame_number(sequence: u64) -> i64 {
    (sequence % (1 << 62)) as i64
}
