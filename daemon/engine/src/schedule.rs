//! When to write what, so that exposure and gain land on the same frame and no write straddles
//! a frame's start.

use std::sync::Arc;

use bayerd_drivers::{Achieved, Delay, Delays, Settings};
use bayerd_loops::{Change, Reach, Slot, Timeline};
use bayerd_types::Orientation;

use crate::sensor::{Plan, Sensor};

/// A chip may latch its registers this long before the first row reaches the bridge: it reads dark
/// and spare rows first, and the stamp waits for an interrupt.
const GUARD_ROWS: f64 = 24.0;
const GUARD_US: f64 = 200.0;
/// A write waits this long after a frame's predicted start, in case that is early.
const START_MARGIN_NS: u64 = 300_000;
/// What a write is taken to last until one has been timed.
const FIRST_WRITE_NS: u64 = 2_000_000;

/// What the owner of the driver does next.
#[derive(Debug, Clone, PartialEq)]
pub enum Next {
    /// Apply these settings, then call [`Engine::written`](crate::Engine::written).
    Write(Settings),
    /// Ask again at this time, or after the next frame or request.
    At(u64),
    /// The layout, a flip or the triggering changes: stop, set the bridge up anew, and start.
    Restart,
    /// Ask again after the next frame or request.
    Idle,
}

/// What frames say about why they were taken as they were.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tag {
    pub request: u64,
    pub bracket: Option<u32>,
    pub manual: bool,
    /// What the flips of the plan beside it leave to software.
    pub orientation: Orientation,
}

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub plan: Arc<Plan>,
    pub tag: Tag,
}

/// The writes of one run of a chip.
pub(crate) struct Schedule {
    pub timeline: Timeline<State>,
    /// A state of which only the slower group is written, and the frame that the rest must aim at.
    held: Option<(State, i64)>,
    /// The slowest of the recent writes.
    write_ns: u64,
    restarting: bool,
}

impl Schedule {
    pub fn new(state: State) -> Self {
        let period_ns = period_ns(&state.plan.achieved);
        Self {
            timeline: Timeline::new(state, period_ns),
            held: None,
            write_ns: FIRST_WRITE_NS,
            restarting: false,
        }
    }

    pub fn next(&mut self, sensor: &Sensor, wanted: &State, now_ns: u64) -> Next {
        let written = self.timeline.latest().clone();
        let (old, new) = (&written.plan.achieved, &wanted.plan.achieved);
        // A trigger would be lost on a chip that is still finishing its free-running frames.
        // And only a start can say that a mode leaves every frame uncertain.
        // A flip would tear the frame that it meets, and kernel drivers refuse it while they stream.
        if old.layout != new.layout
            || old.triggered != new.triggered
            || old.linear != new.linear
            || written.plan.reversed != wanted.plan.reversed
        {
            return Next::Restart;
        }
        let slot = self
            .timeline
            .slot(now_ns)
            .filter(|_| !written.plan.achieved.triggered);
        if let Some((held, due)) = self.held.take() {
            let wait = slot.and_then(|slot| match slot.next_frame < due {
                true => Some(slot.end_ns + START_MARGIN_NS),
                false => self.wait(slot, &written.plan.achieved, now_ns),
            });
            let Some(until) = wait else {
                return self.write(sensor, held, now_ns);
            };
            self.held = Some((held, due));
            return Next::At(until);
        }
        if wanted.plan.nominal == written.plan.nominal {
            if wanted.tag != written.tag || wanted.plan.achieved != written.plan.achieved {
                self.relabel(wanted.clone(), now_ns);
            }
            return Next::Idle;
        }
        let delays = sensor.delays(&written.plan, &wanted.plan);
        if let Some(slot) = slot.filter(|_| !delays.restarts) {
            if let Some(until) = self.wait(slot, &written.plan.achieved, now_ns) {
                return Next::At(until);
            }
            if let Some((plan, lead)) = slower_part(sensor, &written.plan, &wanted.plan, delays) {
                self.held = Some((wanted.clone(), slot.next_frame + lead));
                return self.write(
                    sensor,
                    State {
                        plan: Arc::new(plan),
                        ..written
                    },
                    now_ns,
                );
            }
        }
        self.write(sensor, wanted.clone(), now_ns)
    }

    pub fn written(&mut self, began_ns: u64, ended_ns: u64) {
        self.timeline.end_write(began_ns, ended_ns);
        if !self.restarting {
            self.write_ns = ended_ns.saturating_sub(began_ns).max(self.write_ns / 8 * 7);
        }
    }

    /// The time to wait for, if a write that began now might meet the start of a frame.
    fn wait(&self, slot: Slot, achieved: &Achieved, now_ns: u64) -> Option<u64> {
        let period_ns = slot.end_ns - slot.start_ns;
        // A write that takes most of a frame has its best chance at the start of one.
        let needed_ns = (self.write_ns + guard_ns(achieved)).min(period_ns / 4 * 3);
        if period_ns < 8 * START_MARGIN_NS {
            None
        } else if now_ns < slot.start_ns + START_MARGIN_NS {
            Some(slot.start_ns + START_MARGIN_NS)
        } else {
            (now_ns + needed_ns > slot.end_ns).then_some(slot.end_ns + START_MARGIN_NS)
        }
    }

    fn write(&mut self, sensor: &Sensor, state: State, now_ns: u64) -> Next {
        let (old, new) = (&self.timeline.latest().plan, &state.plan);
        let delays = sensor.delays(old, new);
        let changed = Changed::between(old, new);
        let reach = |changed: bool, delay: Delay| {
            changed.then_some(Reach {
                first_touched: delay.first_touched.into(),
                complete: delay.complete.into(),
            })
        };
        let rest = reach(changed.rest, delays.rest);
        let reach = [
            reach(changed.exposure, delays.exposure),
            reach(changed.gain, delays.gain),
        ]
        .map(|own| Reach::union(own, rest));
        let settings = new.nominal.clone();
        let change = Change {
            reach,
            whole: Reach::union(reach[0], reach[1]).map_or(0, |reach| reach.complete),
            period_ns: period_ns(&new.achieved),
            // A trigger brings its own lead, and a restart needs none.
            guard_ns: if delays.restarts || old.achieved.triggered {
                0
            } else {
                guard_ns(&old.achieved)
            },
            state,
        };
        self.restarting = delays.restarts;
        self.timeline.begin_write(change, now_ns);
        Next::Write(settings)
    }

    /// A change that needs no write holds from the first frame whose exposure begins after it.
    fn relabel(&mut self, state: State, now_ns: u64) {
        let achieved = &state.plan.achieved;
        let whole = (!achieved.triggered).into();
        let recalibrated = *achieved != self.timeline.latest().plan.achieved;
        let reach = recalibrated.then_some(Reach {
            first_touched: whole,
            complete: whole,
        });
        let change = Change {
            reach: [reach; 2],
            whole,
            period_ns: period_ns(achieved),
            guard_ns: 0,
            state,
        };
        self.timeline.begin_write(change, now_ns);
        self.timeline.end_write(now_ns, now_ns);
    }
}

/// Which groups of settings differ.
struct Changed {
    exposure: bool,
    gain: bool,
    rest: bool,
}

impl Changed {
    fn between(old: &Plan, new: &Plan) -> Self {
        let (before, after) = (&old.achieved, &new.achieved);
        Self {
            exposure: before.exposure_us != after.exposure_us,
            gain: before.channel_gains != after.channel_gains || before.black != after.black,
            rest: before.window != after.window
                || old.wish.frame_rate != new.wish.frame_rate
                || old.wish.controls != new.wish.controls,
        }
    }
}

/// The part of a change that must be written first, and by how many frames.
fn slower_part(sensor: &Sensor, old: &Plan, new: &Plan, delays: Delays) -> Option<(Plan, i64)> {
    let changed = Changed::between(old, new);
    let lead = i64::from(delays.exposure.complete) - i64::from(delays.gain.complete);
    if changed.rest || !changed.exposure || !changed.gain || lead == 0 {
        return None;
    }
    let (exposure_of, gain_of) = if lead > 0 { (new, old) } else { (old, new) };
    let part = sensor.vary(gain_of, |wish| {
        wish.exposure_us = exposure_of.wish.exposure_us
    });
    Some((part, lead.abs()))
}

fn period_ns(achieved: &Achieved) -> u64 {
    (achieved.frame_time_us * 1e3) as u64
}

fn guard_ns(achieved: &Achieved) -> u64 {
    ((GUARD_ROWS * achieved.row_time_us + GUARD_US).min(achieved.frame_time_us / 2.0) * 1e3) as u64
}
