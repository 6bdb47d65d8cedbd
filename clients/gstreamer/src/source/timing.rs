//! From the capture clock to the pipeline's.

use gst::prelude::*;
use gst::{ClockTime, SystemClock};
use rustix::time::{ClockId, clock_gettime};

/// Gives frames their running times.
#[derive(Default)]
pub struct Timeline {
    /// On `CLOCK_MONOTONIC`; `None` unless playing.
    playing_since: Option<ClockTime>,
    /// Keeps the jitter of reading two clocks from reordering frames.
    earliest: ClockTime,
}

impl Timeline {
    pub fn set_playing(&mut self, playing: bool) {
        self.playing_since = playing.then(monotonic_now);
    }

    /// After a flush, running time may start again.
    pub fn rewind(&mut self) {
        self.earliest = ClockTime::ZERO;
    }

    /// `None` for a frame that was taken while the element was not playing.
    pub fn place(&mut self, element: &gst::Element, timestamp_ns: u64) -> Option<ClockTime> {
        let taken = ClockTime::from_nseconds(timestamp_ns);
        if taken < self.playing_since? {
            return None;
        }
        // A pipeline may be told to use no clock.
        let Some(clock) = element.clock() else {
            return Some(taken - self.playing_since?);
        };
        let base = element.base_time()?;
        let time = match is_monotonic(&clock) {
            true => taken.checked_sub(base)?,
            // A sink's clock may stand still until the first frames have reached it.
            false => (clock.time().saturating_sub(base))
                .saturating_sub(monotonic_now().saturating_sub(taken)),
        };
        let time = time.max(self.earliest);
        self.earliest = time + ClockTime::NSECOND;
        Some(time)
    }
}

fn monotonic_now() -> ClockTime {
    let now = clock_gettime(ClockId::Monotonic);
    ClockTime::from_seconds(now.tv_sec as u64) + ClockTime::from_nseconds(now.tv_nsec as u64)
}

/// Audio and network clocks are subclasses of the system clock, but keep their own time.
fn is_monotonic(clock: &gst::Clock) -> bool {
    clock.type_() == SystemClock::static_type()
        && clock.property::<gst::ClockType>("clock-type") == gst::ClockType::Monotonic
}

/// The latency last reported. A frame is stamped as its readout starts, so it is one frame time.
#[derive(Clone, Copy, Default)]
pub struct Latency(pub ClockTime);

impl Latency {
    /// Tells whether the pipeline must be told. Small changes are not worth disturbing it.
    pub fn follow(&mut self, frame_time: ClockTime) -> bool {
        let stale = frame_time > self.0 + self.0 / 8 || frame_time < self.0 / 2;
        if stale {
            self.0 = frame_time;
        }
        stale
    }
}
