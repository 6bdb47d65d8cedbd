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

/// A longer frame is cut short, not waited for, when a request makes it obsolete.
const LONGEST_WAIT_NS: u64 = 1_000_000_000;

/// What the owner of the driver does next.
#[derive(Debug, Clone, PartialEq)]
pub enum Next {
    /// Apply these settings, then call [`Engine::written`](crate::Engine::written).
    Write(Settings),
    /// Ask again at this time, or after the next frame or request.
    At(u64),
    /// The change cannot be made in this run, or not soon: stop, set the bridge up anew, and start.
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
    /// When the last write ended, if that restarted the chip.
    restarted_ns: Option<u64>,
}

impl Schedule {
    pub fn new(state: State) -> Self {
        let period_ns = period_ns(&state.plan.achieved);
        Self {
            timeline: Timeline::new(state, period_ns),
            held: None,
            write_ns: FIRST_WRITE_NS,
            restarted_ns: None,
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
        let needs_write = needs_write(sensor, &written.plan, &wanted.plan);
        // A driver would wait for a single shot to end, whoever wants the change.
        let is_urgent = wanted.tag.request != written.tag.request || old.triggered;
        if needs_write && is_urgent && self.timeline.longest_period_ns() > LONGEST_WAIT_NS {
            return Next::Restart;
        }
        let slot = self
            .timeline
            .slot(now_ns)
            .filter(|_| !written.plan.achieved.triggered);
        if let Some((held, due)) = self.held.take() {
            let wait = slot.and_then(|slot| match slot.next_frame < due {
                true => Some(slot.end_ns + START_MARGIN_NS),
                false => self.wait(slot, sensor, now_ns),
            });
            let Some(until) = wait else {
                return self.write(sensor, held, now_ns);
            };
            self.held = Some((held, due));
            return Next::At(until);
        }
        if !needs_write {
            let (old, new) = (&written.plan, &wanted.plan);
            if wanted.tag != written.tag
                || new.achieved != old.achieved
                || new.nominal != old.nominal
            {
                self.relabel(wanted.clone(), now_ns);
            }
            return Next::Idle;
        }
        let delays = sensor.delays(&written.plan, &wanted.plan);
        if let Some(slot) = slot.filter(|_| !delays.restarts) {
            if let Some(until) = self.wait(slot, sensor, now_ns) {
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

    /// The time from which `next` can be written and still leave one whole frame to the last
    /// write. `None` until a frame tells more.
    pub fn room_for(&self, sensor: &Sensor, next: &State, now_ns: u64) -> Option<u64> {
        let last = &self.timeline.latest().plan;
        let delays = sensor.delays(last, &next.plan);
        if last.achieved.triggered {
            return None;
        }
        // A restart lets the frame in progress end, so the next may come within the first read-out.
        if let Some(ns) = self.restarted_ns {
            let achieved = &last.achieved;
            let span_us = achieved.exposure_us + achieved.row_time_us * GUARD_ROWS * 2.0;
            return Some(ns + (span_us * 1e3) as u64);
        }
        let reach = match needs_write(sensor, last, &next.plan) {
            true => delays.exposure.first_touched.into(),
            false => 1,
        };
        let slot = self.timeline.slot(now_ns)?;
        Some(match slot.next_frame + reach > self.timeline.landing()? {
            true => now_ns,
            false => slot.end_ns + START_MARGIN_NS,
        })
    }

    pub fn written(&mut self, began_ns: u64, ended_ns: u64) {
        self.timeline.end_write(began_ns, ended_ns);
        match &mut self.restarted_ns {
            Some(ns) => *ns = ended_ns,
            None => self.write_ns = ended_ns.saturating_sub(began_ns).max(self.write_ns / 8 * 7),
        }
    }

    /// The time to wait for, if a write that began now might meet the start of a frame.
    fn wait(&self, slot: Slot, sensor: &Sensor, now_ns: u64) -> Option<u64> {
        let plan = &self.timeline.latest().plan;
        let lead_ns = lead_ns(sensor, plan);
        let period_ns = (slot.end_ns - slot.start_ns).saturating_sub(lead_ns);
        // A write that takes most of a frame has its best chance at the start of one.
        let needed_ns = (self.write_ns + guard_ns(&plan.achieved)).min(period_ns / 4 * 3) + lead_ns;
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
                guard_ns(&old.achieved) + lead_ns(sensor, old).max(lead_ns(sensor, new))
            },
            state,
        };
        self.restarted_ns = delays.restarts.then_some(now_ns);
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
        self.restarted_ns = None;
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

/// Two wishes may come to the same values of the chip.
fn needs_write(sensor: &Sensor, old: &Plan, new: &Plan) -> bool {
    let on_chip = |plan: &Plan| sensor.chip.plan(&plan.nominal);
    old.nominal != new.nominal && (Changed::between(old, new).rest || on_chip(old) != on_chip(new))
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

fn lead_ns(sensor: &Sensor, plan: &Plan) -> u64 {
    (sensor.chip.latch_lead_us(&plan.nominal) * 1e3) as u64
}

fn guard_ns(achieved: &Achieved) -> u64 {
    ((GUARD_ROWS * achieved.row_time_us + GUARD_US).min(achieved.frame_time_us / 2.0) * 1e3) as u64
}
