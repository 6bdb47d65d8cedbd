//! Runs the loops on each frame, and labels it.

use std::sync::Arc;

use bayerd_drivers::NEVER_SURE;
use bayerd_loops::{Group, Levels};
use bayerd_types::{AeState, Record, TimestampMark};

use super::{Engine, Run, frame_number};
use crate::label::Place;
use crate::look::Look;
use crate::loops::{Frame, Taken};
use crate::sensor::Plan;
use crate::{Analysis, Label, controls};

/// How a frame reached the daemon.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    /// The bridge's number, which grows within a run and counts lost frames too.
    pub bridge_sequence: u64,
    /// The number that clients see.
    pub sequence: u64,
    pub timestamp_ns: u64,
    pub mark: TimestampMark,
    pub dequeued_ns: u64,
}

impl Run {
    fn start_ns(&self, arrival: &Arrival) -> u64 {
        let running = &self.schedule.timeline.latest().plan.achieved;
        let rows = match arrival.mark {
            TimestampMark::Start => 0,
            TimestampMark::End => {
                running.layout.height as usize / running.layout.fields.len().max(1)
            }
        };
        let read_out_ns = (rows as f64 * running.row_time_us * 1e3) as u64;
        arrival.timestamp_ns.saturating_sub(read_out_ns)
    }

    fn taken(&mut self, arrival: &Arrival) -> Taken {
        let (frame, start_ns) = (
            frame_number(arrival.bridge_sequence),
            self.start_ns(arrival),
        );
        self.frame_started(frame, start_ns);
        let begun = (self.timed).partition_point(|timed| timed.began.as_nanos() <= start_ns.into());
        let timed = self.timed.drain(..begun).next_back();
        let excess_us = timed.map_or(Some(0.0), |timed| timed.excess_us);
        let timeline = &mut self.schedule.timeline;
        let [times, gains] =
            [Group::Exposure, Group::Gain].map(|group| timeline.suspects(frame, group));
        let totals = times.iter().flat_map(|time| {
            gains
                .iter()
                .map(|gain| time.plan.achieved.exposure_us * gain.plan.achieved.gain)
        });
        let known = timeline.taken(frame);
        let uncertain = known.uncertain || self.unsure_frames != Some(0) || excess_us.is_none();
        let lead_us = if uncertain {
            let spans = times.iter().map(|time| &time.plan.achieved);
            let spans = spans.map(|it| it.exposure_us.max(it.frame_time_us) + it.frame_time_us);
            spans.fold(0.0, f64::max)
        } else {
            known.exposure.plan.achieved.exposure_us
        };
        let began_ns = match (timed, self.unsure_frames) {
            (Some(timed), _) => timed.began.as_nanos() as u64,
            (None, Some(0 | NEVER_SURE)) => start_ns.saturating_sub((lead_us * 1e3) as u64),
            // The pixels may have gathered light ever since the last run.
            (None, _) => 0,
        };
        let taken = Taken {
            exposure: Arc::clone(&known.exposure.plan),
            gain: Arc::clone(&known.gain.plan),
            excess_us: excess_us.unwrap_or_default(),
            tag: known.whole.tag,
            began_ns,
            uncertain,
            suspects: totals.collect(),
            chip_black: self.chip_black,
            bracketing: false,
        };
        timeline.retire(frame);
        if self.unsure_frames != Some(NEVER_SURE) {
            self.unsure_frames = self.unsure_frames.map(|frames| frames.saturating_sub(1));
        }
        taken
    }
}

impl Engine {
    /// Runs the loops on a frame and says what it was taken with. `None` while stopped or
    /// [deaf](Engine::is_deaf).
    pub fn frame(&mut self, arrival: Arrival, analysis: &Analysis) -> Option<Label> {
        let (format, width, height) = analysis.shape?;
        let run = self.run.as_mut()?;
        run.is_deaf |= run.start_ns(&arrival) < run.silent_until_ns;
        if run.is_deaf {
            return None;
        }
        let unsure_frames = run.unsure_frames;
        let mut taken = run.taken(&arrival);
        // After a search the first good frame must be balanced, and so must each single shot.
        let is_calm = run.calm && taken.is_usable() && !taken.exposure.achieved.triggered;
        // The first frame to carry a request must have all of it, and a start's first may not.
        if matches!(unsure_frames, Some(0 | NEVER_SURE)) {
            self.carried_request = taken.tag.request;
        }
        let bracket = self.bracket.advance(&taken);
        taken.bracketing = !self.bracket.is_empty();

        let (timing, gains) = (&taken.exposure.achieved, &taken.gain.achieved);
        let mut frame = Frame {
            taken: &taken,
            analysis,
            levels: Levels {
                black: gains.black.level,
                white: gains.white_level.into(),
            },
        };
        for each in &mut self.loops {
            if !(is_calm && each.can_wait()) {
                each.learn(&mut frame, &self.helm);
            }
        }
        for each in &mut self.loops {
            each.steer(&frame, &mut self.helm);
        }

        let calibration = Arc::clone(&self.helm.sensor.calibration);
        let mut record = Record::default();
        record.sequence = arrival.sequence;
        record.timestamp_ns = arrival.timestamp_ns;
        record.dequeued_ns = arrival.dequeued_ns;
        record.exposure_began_ns = taken.began_ns;
        record.request = self.carried_request;
        if unsure_frames != Some(NEVER_SURE) {
            record.exposure_us = timing.exposure_us + taken.excess_us;
        }
        record.gain = gains.gain;
        record.uncertain = taken.uncertain;
        record.frame_time_us = timing.frame_time_us;
        record.channel_gains = gains.channel_gains;
        record.bracket = bracket;
        record.width = width;
        record.height = height;
        record.stride = format.row_bytes(width) as u32;
        record.raw_format = format.to_string();
        record.orientation = taken.tag.orientation;
        for each in &self.loops {
            each.report(&frame, &self.helm, &mut record);
        }

        let run = self.run.as_mut()?;
        run.calm = taken.is_usable() && record.ae_state != AeState::Searching;
        run.undigested = is_calm.then(|| (taken.clone(), frame.levels));
        Some(Label {
            record,
            demosaic: self.helm.controls.read(controls::DEMOSAIC),
            noise: self.helm.noise,
            look: Look::read(&self.helm.controls),
            format,
            calibration,
            profile: Arc::clone(self.helm.tunings.profile()),
            place: place(&taken.gain),
        })
    }

    /// Does what [`Engine::frame`] put off so as not to delay the frame. Call it with the same
    /// analysis, once clients have that frame.
    pub fn digest(&mut self, analysis: &Analysis) {
        let Some((taken, levels)) = self.run.as_mut().and_then(|run| run.undigested.take()) else {
            return;
        };
        let mut frame = Frame {
            taken: &taken,
            analysis,
            levels,
        };
        for each in self.loops.iter_mut().filter(|each| each.can_wait()) {
            each.learn(&mut frame, &self.helm);
        }
    }
}

fn place(plan: &Plan) -> Option<Place> {
    let (window, picture) = (plan.achieved.window, plan.achieved.layout.picture);
    (window.size() == picture.size()).then_some(Place {
        window,
        reversed: plan.reversed,
    })
}
