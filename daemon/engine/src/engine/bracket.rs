//! A list of exposures, one frame of each.

use std::collections::VecDeque;

use crate::loops::Taken;
use crate::schedule::{Next, Schedule, State, Tag};
use crate::sensor::Sensor;

#[derive(Default)]
pub(super) struct Bracket {
    /// Those whose frames have not come yet.
    steps: VecDeque<State>,
    /// The first step's frame was lost or spoilt, so nothing follows it until it has come.
    is_repeating: bool,
}

impl Bracket {
    pub fn of(steps: impl Iterator<Item = State>) -> Self {
        Self {
            steps: steps.collect(),
            is_repeating: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn front(&self) -> Option<&State> {
        self.steps.front()
    }

    fn place_of(&self, tag: Tag) -> Option<usize> {
        self.steps.iter().position(|step| step.tag == tag)
    }

    /// Writes each step so that it lands on the frame after the one before. There must be a step.
    pub fn next_write(&self, schedule: &mut Schedule, sensor: &Sensor, now_ns: u64) -> Next {
        loop {
            let written = schedule.timeline.latest().tag;
            let step = match self.place_of(written).filter(|_| !self.is_repeating) {
                None => &self.steps[0],
                Some(place) => {
                    let next = self.steps.get(place + 1);
                    match next.zip(next.and_then(|it| schedule.room_for(sensor, it, now_ns))) {
                        Some((_, ns)) if ns > now_ns => return Next::At(ns),
                        Some((next, _)) => next,
                        None => return Next::Idle,
                    }
                }
            };
            let next = schedule.next(sensor, step, now_ns);
            // A step that needed no write makes way for the next at once.
            if next != Next::Idle || schedule.timeline.latest().tag == written {
                return next;
            }
        }
    }

    /// The frame's index in the bracket, if it is the one that is due.
    pub fn advance(&mut self, taken: &Taken) -> Option<u32> {
        let place = self.place_of(taken.tag)?;
        self.is_repeating = place > 0 || self.is_repeating && taken.uncertain;
        if place > 0 || taken.uncertain {
            return None;
        }
        self.steps.pop_front()?.tag.bracket
    }
}
