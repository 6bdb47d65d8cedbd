//! From the bridge's buffer to the clients, for one run of the sensor.

use std::sync::Arc;
use std::time::Duration;

use bayerd_devices::video::Frame;
use bayerd_drivers::Achieved;
use bayerd_engine::weave::{Rows, Weaver};
use bayerd_engine::{Analyser, Arrival};
use bayerd_imaging::{Demosaic, Format, Size};
use bayerd_streams::{Captured, Outlet, Pool};
use tracing::{debug, warn};

use super::shared::Shared;
use crate::hardware::{Bridge, Event, Fault};
use crate::lock;
use crate::logging::Throttle;

/// How often frames are to be expected.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pace {
    pub frame_ns: u64,
    is_triggered: bool,
    /// Until then, slower frames of earlier settings may still be on their way.
    grace_ns: u64,
    /// The longest frame time since the last grace, so that many small steps count like one large one.
    slowest_ns: u64,
}

impl Pace {
    const MISSED_FRAMES: u64 = 3;

    pub fn of(achieved: &Achieved) -> Self {
        let frame_ns = (achieved.frame_time_us * 1e3) as u64;
        Self {
            frame_ns,
            is_triggered: achieved.triggered,
            grace_ns: 0,
            slowest_ns: frame_ns,
        }
    }

    pub fn change_to(&mut self, mut new: Self, now_ns: u64) {
        let slowest_ns = self.slowest_ns.max(new.frame_ns);
        new.grace_ns = self.grace_ns;
        // Not at every write, or a client that keeps writing would hide a stall.
        if new.frame_ns < slowest_ns / 2 || self.is_triggered {
            new.grace_ns = (new.grace_ns).max(now_ns + (Self::MISSED_FRAMES + 1) * slowest_ns);
        } else {
            new.slowest_ns = slowest_ns;
        }
        *self = new;
    }

    /// When the frame after the one of `last_ns` is overdue, if ever.
    fn overdue_ns(&self, last_ns: u64) -> Option<u64> {
        let overdue_ns = (last_ns + Self::MISSED_FRAMES * self.frame_ns).max(self.grace_ns);
        (!self.is_triggered).then_some(overdue_ns)
    }
}

pub struct Capturer {
    pub bridge: Box<dyn Bridge>,
    pub pipeline: Pipeline,
    last_frame_ns: u64,
    has_seen_damage: bool,
}

pub struct Pipeline {
    pub shared: Arc<Shared>,
    weaver: Option<Weaver>,
    height: u32,
    analyser: Analyser,
    /// Pictures are unpacked straight into memory that the clients of `raw` can share.
    pictures: Pool,
    /// The bridge's number for the frame that should come next.
    expected: Option<u64>,
    outlet: Outlet,
    log: Throttle,
}

impl Capturer {
    pub fn new(
        shared: Arc<Shared>,
        outlet: Outlet,
        bridge: Box<dyn Bridge>,
        frames: &Achieved,
    ) -> Self {
        Self {
            bridge,
            last_frame_ns: shared.now_ns(),
            has_seen_damage: false,
            pipeline: Pipeline {
                shared,
                weaver: Weaver::new(frames),
                height: frames.layout.height,
                analyser: Analyser::default(),
                pictures: Pool::default(),
                expected: None,
                outlet,
                log: Throttle::default(),
            },
        }
    }

    /// Waits, no longer than `longest`, for the bridge's next event, and deals with it.
    pub fn step(&mut self, longest: Duration) -> Result<(), Fault> {
        let shared = self.pipeline.shared.clone();
        let patience = self.patience().unwrap_or(longest).min(longest);
        let event = self.bridge.wait(patience)?;
        let now_ns = shared.now_ns();
        let _working = shared.capture_pulse.work(now_ns);
        match event {
            Event::Frame(frame) => {
                if self.pipeline.take(frame, now_ns)? {
                    (self.last_frame_ns, self.has_seen_damage) = (shared.now_ns(), false);
                    return Ok(());
                }
            }
            Event::FrameStart {
                sequence,
                timestamp_ns,
            } => {
                // The start of a field does not tell which one it is.
                if self.pipeline.weaver.is_none() {
                    shared.engine().frame_started(sequence, timestamp_ns);
                    shared.inbox.wake();
                }
                return Ok(());
            }
            Event::Damaged { sequence, damage } => {
                debug!(
                    camera = shared.config.id,
                    sequence,
                    ?damage,
                    "a frame is lost"
                );
                self.pipeline.lose(sequence);
                self.has_seen_damage = true;
            }
            Event::TimedOut => {}
            Event::Interrupted => return Ok(()),
        }
        match (self.patience(), self.has_seen_damage) {
            (Some(Duration::ZERO), true) => Err(Fault::Damage),
            (Some(Duration::ZERO), false) => Err(Fault::Stall),
            _ => Ok(()),
        }
    }

    /// How much longer the bridge may go without a good frame.
    fn patience(&self) -> Option<Duration> {
        let shared = &self.pipeline.shared;
        let overdue_ns = lock(&shared.pace).overdue_ns(self.last_frame_ns)?;
        let limit = Duration::from_nanos(overdue_ns) + shared.hardware.stall();
        Some(limit.saturating_sub(Duration::from_nanos(shared.now_ns())))
    }
}

impl Pipeline {
    /// Returns whether this made a whole frame.
    fn take<'a>(&'a mut self, mut frame: Frame<'a>, dequeued_ns: u64) -> Result<bool, Fault> {
        let shared = &self.shared;
        if let Some(weaver) = &mut self.weaver {
            let field = Rows {
                data: frame.pixels.bytes(),
                stride: frame.pixels.stride(),
                sequence: frame.sequence,
                timestamp_ns: frame.timestamp_ns,
            };
            let Some(woven) = weaver.push(field) else {
                return Ok(false);
            };
            frame.pixels = frame.pixels.over(woven.data, self.height)?;
            (frame.sequence, frame.timestamp_ns) = (woven.sequence, woven.timestamp_ns);
        }
        let recipe = shared.engine().recipe();
        let (width, height) = recipe.picture_size();
        let planes = Format::Raw.planes(frame.pixels.format().bits(), Size::new(width, height));
        let mut pixels = self.pictures.take(planes.bytes()).map_err(Fault::Memory)?;
        let analysis = (self.analyser).analyse(&frame.pixels, &recipe, pixels.bytes_mut())?;
        let pixels = self.pictures.share(pixels);
        let lost = skipped(&mut self.expected, frame.sequence);
        shared.counters.drops.add(lost);
        let arrival = Arrival {
            bridge_sequence: frame.sequence,
            sequence: shared.counters.next_sequence(),
            timestamp_ns: frame.timestamp_ns,
            mark: frame.mark,
            dequeued_ns,
        };
        let Some(label) = shared.engine().frame(arrival, analysis) else {
            return Ok(false);
        };
        shared.counters.frames.add(1);
        let (picture, recipe) = (label.view(pixels.bytes())?, label.clone());
        shared.taps.note(&label);
        let failure = self.outlet.publish(Captured {
            record: label.record.clone(),
            pixels: pixels.clone(),
            format: picture.format(),
            may_economise: label.demosaic != Some(Demosaic::Best),
            params: Box::new(move || recipe.develop_params()),
        });
        shared.inbox.frame_arrived();
        if let Some(failure) = failure.filter(|why| self.log.admit(why, dequeued_ns).is_some()) {
            warn!(
                camera = shared.config.id,
                "some clients miss frames: {failure}"
            );
        }
        shared.taps.offer(&label, &picture);
        shared.engine().digest(analysis);
        Ok(true)
    }

    fn lose(&mut self, sequence: u64) {
        match &mut self.weaver {
            // It will show as a gap between woven frames.
            Some(weaver) => weaver.discard(),
            None => (self.shared.counters.drops).add(skipped(&mut self.expected, sequence) + 1),
        }
    }
}

/// How many numbers the bridge left out before `sequence`.
fn skipped(expected: &mut Option<u64>, sequence: u64) -> u64 {
    sequence.saturating_sub(expected.replace(sequence + 1).unwrap_or(sequence))
}
