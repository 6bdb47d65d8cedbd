//! Labels each frame, and runs the loops on it.

use std::sync::Arc;

use bayerd_drivers::{NEVER_SURE, Shutter, Tile};
use bayerd_imaging::IDENTITY;
use bayerd_loops::{BlackLoop, Exposure, Group, Levels, Mains, Observation, Pedestal, Progress};
use bayerd_types::{AeState, BlackSource, Flicker, Record};

use super::{Engine, Run, TimestampMark, frame_number};
use crate::controls as control;
use crate::label::Place;
use crate::schedule::Tag;
use crate::sensor::Plan;
use crate::{Analysis, Calibration, Label};

/// The chip's colour gains follow the balance once it is this ratio away: while the exposure
/// moves, and while it rests.
const BALANCE_STEP_MOVING: f64 = 1.08;
const BALANCE_STEP_RESTING: f64 = 1.2;

/// What a frame was taken with.
#[derive(Clone)]
pub(super) struct Taken {
    exposure: Arc<Plan>,
    /// Also gives the black level.
    gain: Arc<Plan>,
    /// What a late host added to the exposure.
    excess_us: f64,
    tag: Tag,
    uncertain: bool,
    suspects: Vec<f64>,
}

impl Run {
    fn taken(&mut self, frame: i64, start_ns: u64) -> Taken {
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
        let taken = Taken {
            exposure: Arc::clone(&known.exposure.plan),
            gain: Arc::clone(&known.gain.plan),
            excess_us: excess_us.unwrap_or_default(),
            tag: known.whole.tag,
            uncertain: known.uncertain || self.unsure_frames != Some(0) || excess_us.is_none(),
            suspects: totals.collect(),
        };
        timeline.retire(frame);
        if self.unsure_frames != Some(NEVER_SURE) {
            self.unsure_frames = self.unsure_frames.map(|frames| frames.saturating_sub(1));
        }
        taken
    }

    fn black(
        &mut self,
        taken: &Taken,
        dark: Option<[f64; 4]>,
        calibration: &Calibration,
    ) -> ([f64; 4], BlackSource) {
        let planned = &taken.gain.achieved;
        let last_gain = self.last_gain.take();
        let steady =
            !taken.uncertain && last_gain.is_some_and(|last| Arc::ptr_eq(&last, &taken.gain));
        self.last_gain = (!taken.uncertain).then(|| Arc::clone(&taken.gain));
        if dark.is_none() {
            self.black = BlackLoop::default();
        }
        let corrected = |level| match &calibration.measured_black {
            Some(error) => error.correct(level, planned),
            None => level,
        };
        match (dark, self.chip_black) {
            (Some(dark), _) => (
                corrected(self.black.update(dark, planned.white_level.into(), steady)),
                BlackSource::Measured,
            ),
            (None, Some(read_back)) => (corrected(read_back), BlackSource::Measured),
            _ if calibration.black.is_some() => (planned.black.level, BlackSource::Calibrated),
            _ if planned.black.held => (planned.black.level, BlackSource::Chip),
            _ => (planned.black.level, BlackSource::Assumed),
        }
    }
}

impl Engine {
    /// Runs the loops on a frame and says what it was taken with. `None` while stopped.
    ///
    /// `sequence` grows within a run, and counts lost frames too.
    pub fn frame(
        &mut self,
        sequence: u64,
        timestamp_ns: u64,
        analysis: &Analysis,
    ) -> Option<Label> {
        let run = self.run.as_mut()?;
        let is_starting = !matches!(run.unsure_frames, Some(0 | NEVER_SURE));
        let running = &run.schedule.timeline.latest().plan.achieved;
        let read_out_ns = match self.timestamp_mark {
            TimestampMark::Start => 0,
            TimestampMark::End => {
                let rows = running.layout.height as usize / running.layout.fields.len().max(1);
                (rows as f64 * running.row_time_us * 1e3) as u64
            }
        };
        let taken = run.taken(
            frame_number(sequence),
            timestamp_ns.saturating_sub(read_out_ns),
        );
        let (black, black_source) = run.black(&taken, analysis.dark, &self.sensor.calibration);
        let (timing, gains) = (&taken.exposure.achieved, &taken.gain.achieved);
        let levels = Levels {
            black,
            white: gains.white_level.into(),
        };

        let usable = !taken.uncertain && taken.tag.bracket.is_none();
        // After a search the first good frame must be balanced, and so must each single shot.
        let can_wait = run.calm && !timing.triggered;
        run.undigested = (usable && can_wait).then(|| (taken.clone(), levels));

        let bracket = self.advance_bracket(&taken);
        if usable {
            if !can_wait {
                self.study_light(&taken, analysis, &levels);
            }
            self.steer_offset(&taken);
        } else if self.has_nothing_to_steer() {
            // Its exposure is never known, but its colours do not depend on that.
            self.run_white_balance(&taken, analysis, &levels);
        }
        let (metered, ae_state) = self.run_exposure(&taken, analysis, &levels);
        self.run.as_mut()?.calm = usable && ae_state != AeState::Searching;

        let (balance, in_chip) = (self.balance(), taken.gain.colour_gains());
        let [red, blue] = [0, 1].map(|i| balance[i] / in_chip[i]);
        let matrix = self.sensor.calibration.colour_matrix.unwrap_or(IDENTITY);
        let (format, width, height) = analysis.shape?;
        let mut record = Record::default();
        record.sequence = sequence;
        record.timestamp_ns = timestamp_ns;
        // The first frame to carry a request must have all of it, and a start's first may not.
        if !is_starting {
            self.carried_request = taken.tag.request;
        }
        record.request = self.carried_request;
        if self.run.as_ref()?.unsure_frames != Some(NEVER_SURE) {
            record.exposure_us = timing.exposure_us + taken.excess_us;
        }
        record.gain = gains.gain;
        record.uncertain = taken.uncertain;
        record.frame_time_us = timing.frame_time_us;
        record.channel_gains = gains.channel_gains;
        record.black_level = black;
        record.white_level = gains.white_level.into();
        record.black_source = black_source;
        record.ae_state = ae_state;
        record.metered = metered;
        record.flicker = self.flicker_state(timing.exposure_us);
        record.white_balance = [red, 1.0, blue];
        record.colour_matrix = std::array::from_fn(|i| matrix[i / 3][i % 3]);
        record.bracket = bracket;
        record.width = width;
        record.height = height;
        record.stride = format.row_bytes(width) as u32;
        record.raw_format = format.to_string();
        record.orientation = taken.tag.orientation;
        Some(Label {
            record,
            demosaic: self.controls.0.text(control::DEMOSAIC).parse().ok(),
            format,
            calibration: Arc::clone(&self.sensor.calibration),
            place: self.place(&taken.gain),
        })
    }

    /// Does what [`Engine::frame`] put off so as not to delay the frame. Call it with the same
    /// analysis, once clients have that frame.
    pub fn digest(&mut self, analysis: &Analysis) {
        if let Some((taken, levels)) = self.run.as_mut().and_then(|run| run.undigested.take()) {
            self.study_light(&taken, analysis, &levels);
        }
    }

    fn study_light(&mut self, taken: &Taken, analysis: &Analysis, levels: &Levels) {
        self.run_white_balance(taken, analysis, levels);
        self.detect_flicker(taken, analysis, levels);
    }

    /// The frame's index in the bracket. The next exposure waits for this one, so a lost frame
    /// costs time but leaves no gap.
    fn advance_bracket(&mut self, taken: &Taken) -> Option<u32> {
        self.bracket
            .front()
            .filter(|step| step.tag == taken.tag && !taken.uncertain)?;
        self.bracket.pop_front()?.tag.bracket
    }

    fn run_exposure(
        &mut self,
        taken: &Taken,
        analysis: &Analysis,
        levels: &Levels,
    ) -> (f64, AeState) {
        let seen = Observation {
            samples: analysis.metered.as_ref().unwrap_or(&analysis.whole),
            levels,
            taken: Exposure {
                time_us: taken.exposure.achieved.exposure_us,
                gain: taken.gain.achieved.gain,
            },
            uncertain: taken.uncertain,
            suspects: &taken.suspects,
        };
        let metered = self.exposure.meter(&seen);
        let mut progress = Progress::Searching;
        if self.bracket.is_empty() && taken.tag.bracket.is_none() {
            // The loop also runs while both values are pinned, so that it is ready on release.
            let limits = self.limits();
            progress = self
                .exposure
                .steer(&seen, &limits, &self.sensor.steps(&self.target));
            if self.exposure.exposure() != self.target.exposure() {
                self.follow_exposure_loop();
                self.follow_balance(BALANCE_STEP_MOVING);
            }
        }
        let outdated = taken.gain.achieved.channel_gains != self.target.achieved.channel_gains;
        let state = match progress {
            _ if taken.tag.manual => AeState::Manual,
            _ if taken.uncertain || outdated => AeState::Searching,
            Progress::Searching => AeState::Searching,
            Progress::Settled => AeState::Settled,
            Progress::Limited => AeState::Limited,
        };
        (metered, state)
    }

    fn run_white_balance(&mut self, taken: &Taken, analysis: &Analysis, levels: &Levels) {
        if taken.gain.achieved.layout.tile == Tile::Mono || !self.is_on(control::AWB) {
            return;
        }
        self.white
            .update(&analysis.whole, levels, taken.gain.colour_gains());
        self.follow_balance(BALANCE_STEP_RESTING);
    }

    fn follow_balance(&mut self, step: f64) {
        let (wanted, wished) = (self.chip_balance(), self.target.wish.colour_gains);
        if (0..2).any(|i| (wanted[i] / wished[i]).ln().abs() > step.ln()) {
            self.vary_target(|wish| wish.colour_gains = wanted);
        }
    }

    fn detect_flicker(&mut self, taken: &Taken, analysis: &Analysis, levels: &Levels) {
        let achieved = &taken.exposure.achieved;
        if self.controls.0.text(control::FLICKER) != "auto" || achieved.shutter != Shutter::Rolling
        {
            return;
        }
        let (known, statistics) = (self.flicker.found(), &analysis.statistics);
        let band_us = f64::from(statistics.rows_per_band) * achieved.row_time_us;
        self.flicker.update(
            &statistics.row_profile,
            levels.black.iter().sum::<f64>() / 4.0,
            band_us,
        );
        if self.flicker.found() != known {
            tracing::info!(mains = ?self.flicker.found(), "the light flickers");
            self.retarget();
        }
    }

    fn flicker_state(&self, exposure_us: f64) -> Flicker {
        match self.controls.mains(self.flicker.found()) {
            Some(mains) if !mains.is_cancelled_by(exposure_us) => Flicker::Unavoidable,
            Some(Mains::Hz50) => Flicker::Hz50,
            Some(Mains::Hz60) => Flicker::Hz60,
            None if self.controls.0.text(control::FLICKER) == "auto" => Flicker::None,
            None => Flicker::Off,
        }
    }

    fn steer_offset(&mut self, taken: &Taken) {
        let dark = self.run.as_ref().and_then(|run| run.black.steady_level());
        let (seen, target) = (&taken.gain.achieved, &self.target.achieved);
        // Only a frame with the wanted gains and offset, beyond doubt, says what is left to correct.
        let current = seen.black == target.black
            && seen.channel_gains == target.channel_gains
            && taken.suspects.len() == 1;
        let (true, Some(offset), Some(dark)) = (current, &target.black.offset, dark) else {
            return;
        };
        let pedestal = Pedestal {
            level: offset.pedestal,
            offset: offset.achieved,
            range: offset.range.clone(),
        };
        if let Some(corrected) = pedestal.correction(dark) {
            self.vary_target(|wish| wish.black_offset = corrected);
        }
    }

    fn place(&self, plan: &Plan) -> Option<Place> {
        let (window, picture) = (plan.achieved.window, plan.achieved.layout.picture);
        ((window.width, window.height) == (picture.width, picture.height)).then_some(Place {
            window,
            reversed: plan.reversed,
        })
    }
}
