//! Which settings applied to which frame.
//!
//! A write is placed among the frames by its time, not by what was planned for it, so a late
//! thread or a slow bus can make a frame uncertain but never mislabel it.

use std::collections::VecDeque;

use crate::cadence::Start;

/// With more changes pending, as when no frames come, the oldest are merged.
const MOST_PENDING: usize = 32;

/// Settings that share a delay.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Exposure,
    Gain,
}

/// The frames that a write reaches, counted from the first that starts after it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reach {
    /// Earlier frames are sure to have the old value.
    pub first_touched: i64,
    /// This frame and later ones are sure to have the new value.
    pub complete: i64,
}

impl Reach {
    /// Covers both.
    pub fn union(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        let both = a.zip(b).map(|(a, b)| Self {
            first_touched: a.first_touched.min(b.first_touched),
            complete: a.complete.max(b.complete),
        });
        both.or(a).or(b)
    }
}

/// One write to the chip.
#[derive(Debug, Clone)]
pub struct Change<T> {
    /// All settings after the write.
    pub state: T,
    /// By [`Group`]. `None` for one that stays as it is.
    pub reach: [Option<Reach>; 2],
    /// The frame from which `state` holds as a whole, counted like a [`Reach`].
    pub whole: i64,
    /// The time from one frame to the next after the write.
    pub period_ns: u64,
    /// How long before a frame's start the chip may take its settings.
    pub guard_ns: u64,
}

/// An instant, and the first frame after it once that frame has been seen.
#[derive(Debug, Clone, Copy)]
struct Instant {
    ns: u64,
    next_frame: Option<i64>,
}

impl Instant {
    fn at(ns: u64) -> Self {
        Self {
            ns,
            next_frame: None,
        }
    }
}

#[derive(Debug)]
struct Pending<T> {
    change: Change<T>,
    began: Instant,
    /// With the guard added. At the end of time while the write is under way.
    ended: Instant,
}

impl<T> Pending<T> {
    fn has_reached(&self, frame: i64, delay: i64) -> bool {
        self.ended.next_frame.is_some_and(|n| frame >= n + delay)
    }
}

/// What a frame was taken with. If `uncertain`, these are the last settings known to have landed.
#[derive(Debug)]
pub struct Taken<'a, T> {
    pub exposure: &'a T,
    pub gain: &'a T,
    /// The newest state that has landed as a whole.
    pub whole: &'a T,
    pub uncertain: bool,
}

/// The stretch between two frame starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    /// The frame that starts at `end_ns`.
    pub next_frame: i64,
    pub start_ns: u64,
    pub end_ns: u64,
}

/// The writes of one run of a chip. `T` describes its settings.
#[derive(Debug)]
pub struct Timeline<T> {
    base: T,
    base_period_ns: u64,
    pending: VecDeque<Pending<T>>,
    newest: Option<Start>,
}

impl<T> Timeline<T> {
    pub fn new(state: T, period_ns: u64) -> Self {
        Self {
            base: state,
            base_period_ns: period_ns,
            pending: VecDeque::new(),
            newest: None,
        }
    }

    /// The state after every write so far.
    pub fn latest(&self) -> &T {
        self.pending.back().map_or(&self.base, |p| &p.change.state)
    }

    /// The longest that the frame in progress, or one that is already decided, may last.
    pub fn longest_period_ns(&self) -> u64 {
        let pending = self.pending.iter().map(|write| write.change.period_ns);
        pending.fold(self.base_period_ns, u64::max)
    }

    /// Notes that a write begins. [`Timeline::end_write`] comes before the next.
    pub fn begin_write(&mut self, change: Change<T>, now_ns: u64) {
        if self.pending.len() >= MOST_PENDING
            && let Some(oldest) = self.pending.pop_front()
            && let Some(next) = self.pending.front_mut()
        {
            next.began = oldest.began;
            next.change.whole = next.change.whole.max(oldest.change.whole);
            next.change.reach = [0, 1]
                .map(|group| Reach::union(oldest.change.reach[group], next.change.reach[group]));
        }
        self.pending.push_back(Pending {
            change,
            began: Instant::at(now_ns),
            ended: Instant::at(u64::MAX),
        });
    }

    pub fn end_write(&mut self, began_ns: u64, ended_ns: u64) {
        let Some(write) = self.pending.back_mut() else {
            return;
        };
        write.began.ns = began_ns;
        write.ended.ns = ended_ns.saturating_add(write.change.guard_ns);
        write.ended.next_frame = self
            .newest
            .filter(|newest| newest.ns >= write.ended.ns)
            .map(|newest| newest.frame);
    }

    /// Notes the start of a frame's read-out. Old news is ignored.
    /// The frame may have taken its settings up to `lead_ns` earlier, beside each write's guard.
    pub fn frame_started(&mut self, frame: i64, ns: u64, lead_ns: u64) {
        if self.newest.is_some_and(|newest| newest.frame >= frame) {
            return;
        }
        let start = Start { frame, ns };
        for write in &mut self.pending {
            for (instant, lead_ns) in [(&mut write.began, 0), (&mut write.ended, lead_ns)] {
                let latest_ns = instant.ns.saturating_add(lead_ns);
                if instant.next_frame.is_none() && latest_ns <= ns {
                    instant.next_frame = Some(start.first_since(self.newest, latest_ns));
                }
            }
        }
        self.newest = Some(start);
    }

    /// The slot that `ns` is expected to lie in, once a frame has been seen.
    pub fn slot(&self, ns: u64) -> Option<Slot> {
        let mut start = self.newest?;
        let mut period_ns = self.base_period_ns.max(1);
        for write in self.pending.iter().take_while(|write| write.began.ns < ns) {
            if write.began.next_frame.is_none() && write.began.ns >= start.ns {
                // The frame that a write falls in keeps its length.
                let during = start.advanced_to(write.began.ns, period_ns);
                if ns < during.ns + period_ns {
                    break;
                }
                start = during.advanced_to(during.ns + period_ns, period_ns);
            }
            period_ns = write.change.period_ns.max(1);
        }
        let start = start.advanced_to(ns, period_ns);
        Some(Slot {
            next_frame: start.frame + 1,
            start_ns: start.ns,
            end_ns: start.ns + period_ns,
        })
    }

    /// The frame from which every write is expected to hold, while one is pending.
    pub fn landing(&self) -> Option<i64> {
        let of = |write: &Pending<T>| {
            let expected = || Some(self.slot(write.ended.ns)?.next_frame);
            Some(write.ended.next_frame.or_else(expected)? + write.change.whole)
        };
        self.pending.iter().filter_map(of).max()
    }

    fn may_touch(&self, write: &Pending<T>, frame: i64, reach: Reach) -> bool {
        let expected = || Some(self.slot(write.began.ns)?.next_frame);
        let first = write.began.next_frame.or_else(expected);
        first.is_some_and(|first| frame >= first + reach.first_touched)
    }

    /// What `frame`, whose start has been noted, was taken with.
    pub fn taken(&self, frame: i64) -> Taken<'_, T> {
        let mut uncertain = false;
        let [exposure, gain] = [Group::Exposure, Group::Gain].map(|group| {
            let (mut state, mut has_landed) = (&self.base, true);
            for (write, reach) in self.writes_to(group) {
                // A write's state includes those before it, which may take longer.
                has_landed &= write.has_reached(frame, reach.complete);
                if has_landed {
                    state = &write.change.state;
                } else {
                    uncertain |= self.may_touch(write, frame, reach);
                }
            }
            state
        });
        let landed = |write: &&Pending<T>| write.has_reached(frame, write.change.whole);
        let whole = self.pending.iter().take_while(landed).last();
        Taken {
            exposure,
            gain,
            whole: whole.map_or(&self.base, |write| &write.change.state),
            uncertain,
        }
    }

    /// Every state whose `group` the frame may have had, if the delays are up to a frame off.
    pub fn suspects(&self, frame: i64, group: Group) -> Vec<&T> {
        let mut states = vec![&self.base];
        for (write, reach) in self.writes_to(group) {
            if write.has_reached(frame - 1, reach.complete) {
                states.clear();
            }
            if self.may_touch(write, frame + 1, reach) {
                states.push(&write.change.state);
            }
        }
        states
    }

    fn writes_to(&self, group: Group) -> impl Iterator<Item = (&Pending<T>, Reach)> {
        self.pending
            .iter()
            .filter_map(move |write| Some((write, write.change.reach[group as usize]?)))
    }

    /// Forgets what only `frame` and earlier ones could be asked about.
    pub fn retire(&mut self, frame: i64) {
        while let Some(write) = self.pending.front()
            && write.has_reached(frame, write.change.whole)
            && let Some(write) = self.pending.pop_front()
        {
            (self.base, self.base_period_ns) = (write.change.state, write.change.period_ns);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frames start every 100 ns. Exposure shows in frame 1 of a write, and gain in frame 0.
    fn labels(began: u64, ended: u64, frames: &[i64]) -> Vec<Option<(u8, u8)>> {
        let exactly = |frame| {
            Some(Reach {
                first_touched: frame,
                complete: frame,
            })
        };
        let mut timeline = Timeline::new(0, 100);
        timeline.frame_started(0, 0, 0);
        let change = Change {
            state: 1,
            reach: [exactly(1), exactly(0)],
            whole: 1,
            period_ns: 100,
            guard_ns: 10,
        };
        timeline.begin_write(change, began);
        timeline.end_write(began, ended);
        let label = |&frame: &i64| {
            timeline.frame_started(frame, 100 * frame as u64, 0);
            let taken = timeline.taken(frame);
            let label = (!taken.uncertain).then_some((*taken.exposure, *taken.gain));
            timeline.retire(frame);
            label
        };
        frames.iter().map(label).collect()
    }

    #[test]
    fn each_group_lands_after_its_own_delay() {
        let expected = [Some((0, 0)), Some((0, 1)), Some((1, 1))];
        assert_eq!(labels(120, 150, &[1, 2, 3]), expected);
    }

    #[test]
    fn a_write_across_or_just_before_a_start_leaves_frames_uncertain() {
        for ended in [195, 220] {
            let expected = [Some((0, 0)), None, None, Some((1, 1))];
            assert_eq!(labels(180, ended, &[1, 2, 3, 4]), expected);
        }
    }

    #[test]
    fn a_quick_write_does_not_bring_a_slow_one_forward() {
        let mut timeline = Timeline::new(0, 100);
        timeline.frame_started(0, 0, 0);
        for (state, delay) in [(1, 1), (2, 0)] {
            let reach = Reach {
                first_touched: delay,
                complete: delay,
            };
            let change = Change {
                state,
                reach: [Some(reach); 2],
                whole: delay,
                period_ns: 100,
                guard_ns: 0,
            };
            timeline.begin_write(change, 10 * state);
            timeline.end_write(10 * state, 10 * state);
        }
        timeline.frame_started(1, 100, 0);
        let taken = timeline.taken(1);
        assert_eq!((*taken.exposure, taken.uncertain), (0, true));
    }

    #[test]
    fn lost_frames_count_towards_a_delay() {
        assert_eq!(labels(120, 150, &[3]), [Some((1, 1))]);
    }

    #[test]
    fn writes_without_frames_take_bounded_memory() {
        let mut timeline = Timeline::new(0, 100);
        for state in 1..1000 {
            let change = Change {
                state,
                reach: [None; 2],
                whole: 0,
                period_ns: 100,
                guard_ns: 0,
            };
            timeline.begin_write(change, state);
            timeline.end_write(state, state);
        }
        assert_eq!(timeline.pending.len(), MOST_PENDING);
        timeline.frame_started(0, 5000, 0);
        assert_eq!(*timeline.taken(0).whole, 999);
    }
}
