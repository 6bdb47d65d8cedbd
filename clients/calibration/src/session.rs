//! The camera in its driver's terms, whatever calibration is in use.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, bail, ensure};
use bayerd_client::{BlackSource, Record, Rect, Value, Values};
use bayerd_engine::SWITCHES;

use crate::picture::{Frame, quantile, window_of};
use crate::tune::Lamp;
use crate::{Calibration, Camera, Guide, View, WrongView};

/// These are at their defaults while measuring, so that frames run freely, are linear, and show
/// every pixel. A chip's other controls may be what makes its board work, and stay.
pub const PLAIN_READ_OUT: &[&str] = &[
    "hdcs.average",
    "hdcs.coding",
    "hdcs.mode",
    "hdcs.single_frame",
    "hdcs.skip_columns",
    "hdcs.skip_rows",
    "hv7131d.output",
    "hv7131d.single_frame",
    "kac00401.auto_update",
    "kac00401.columns",
    "kac00401.digital_gain",
    "kac00401.knee1_clocks",
    "kac00401.knee1_rows",
    "kac00401.knee2_clocks",
    "kac00401.knee2_rows",
    "kac00401.knee3_clocks",
    "kac00401.knee3_rows",
    "kac00401.mode",
    "kac00401.rows",
    "scm20025.adc_span",
    "scm20025.column_step",
    "scm20025.hold_reset",
    "scm20025.outputs",
    "scm20025.row_step",
    "scm20025.single_frame",
    "vsp01m.mode",
    "vsp01m.run",
    "vsp01m.skip_ratio",
];

/// The most by which a calibration can make a change later.
pub const LATEST_FRAMES: i8 = 4;
/// Far more than a queue holds and a change takes.
const MOST_FRAMES_TO_WAIT: usize = 250;
/// In shorter ones, the switching of the pixels matters more than their law.
const SHORTEST_US: f64 = 20.0;
/// Longer ones would make the measurement tedious.
const LONGEST_US: f64 = 200_000.0;

/// An exposure and a gain, as the driver counts them.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub exposure_us: f64,
    pub gain: f64,
}

/// The settings that a step may use.
pub struct Reach {
    pub shortest_us: f64,
    pub longest_us: f64,
    pub gains: RangeInclusive<f64>,
}

impl Reach {
    pub fn nearest_gain(&self, gain: f64) -> f64 {
        gain.min(*self.gains.end()).max(*self.gains.start())
    }
}

pub struct Session<'a> {
    camera: &'a mut dyn Camera,
    guide: &'a mut dyn Guide,
    /// The calibration in use while measuring.
    earlier: Calibration,
    /// The one to put back, if it is another.
    displaced: Option<Calibration>,
    saved: Values,
    defaults: Values,
    window: Rect,
    request: u64,
    /// How many frames a change may show later than the records say.
    lag: i8,
    /// The time between frames over the recorded one, at each setting.
    paces: Vec<f32>,
}

impl<'a> Session<'a> {
    /// Does `work`, and puts the settings back even if it fails.
    pub fn run<T>(
        camera: &'a mut dyn Camera,
        guide: &'a mut dyn Guide,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut session = Self::begin(camera, guide)?;
        match (work(&mut session), session.restore()) {
            (outcome, Ok(())) => outcome,
            (Ok(_), Err(error)) | (Err(error), Err(_)) => {
                Err(error.context("the settings could not be put back (see `bayerctl get`)"))
            }
        }
    }

    fn begin(camera: &'a mut dyn Camera, guide: &'a mut dyn Guide) -> Result<Self> {
        let (saved, found) = (camera.settings()?, camera.calibration()?);
        let (window, defaults) = (window_of(&saved)?, camera.defaults()?);
        // Arithmetic cannot undo a negative delay: a frame that has been delivered stays certain.
        let earlier = Calibration {
            exposure_delay_frames: found.exposure_delay_frames.max(0),
            gain_delay_frames: found.gain_delay_frames.max(0),
            ..found.clone()
        };
        let displaced = (found != earlier).then_some(found);
        if displaced.is_some() {
            camera.store(&earlier)?;
        }
        let mut session = Self {
            window,
            defaults,
            displaced,
            camera,
            guide,
            earlier,
            saved,
            request: 0,
            lag: 0,
            paces: Vec::new(),
        };
        session.expect_delays(LATEST_FRAMES, LATEST_FRAMES);
        Ok(session)
    }

    pub fn earlier(&self) -> &Calibration {
        &self.earlier
    }

    /// Takes the chip's delays, in frames later than its driver declares.
    pub fn expect_delays(&mut self, exposure: i8, gain: i8) {
        let earlier = &self.earlier;
        self.lag = (exposure - earlier.exposure_delay_frames).max(gain - earlier.gain_delay_frames);
    }

    pub fn progress(&mut self, task: &'static str, done: usize, of: usize) {
        self.guide.progress(task, done as f64 / of as f64);
    }

    pub fn next_lamp(&mut self, done: usize) -> Result<Option<Lamp>> {
        self.guide.next_lamp(done)
    }

    /// Runs `step` until its view is right, or the guide gives up.
    pub fn with_view<T>(&mut self, view: View, step: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        loop {
            self.guide.stage(view)?;
            self.prepare(view)?;
            match step(self) {
                Err(error)
                    if (error.downcast_ref::<WrongView>())
                        .is_some_and(|wrong| self.guide.retry(wrong)) => {}
                outcome => return outcome,
            }
        }
    }

    /// The user's window and rate serve for all but defects and shading, which need the whole picture.
    fn prepare(&mut self, view: View) -> Result<()> {
        let whole = matches!(view, View::Covered | View::White | View::Chart)
            && window_of(&self.defaults)?.size().pixels() > window_of(&self.saved)?.size().pixels();
        let framing = if whole { &self.defaults } else { &self.saved };
        let from = |values: &Values, name: &str| Some((name.to_owned(), values.get(name)?.clone()));
        let mut wanted = Values::from([
            ("wb_in_chip".into(), Value::Text("off".into())),
            // It would hide hot pixels that show once the user turns it off.
            ("kac00401.bad_pixels".into(), Value::Bool(false)),
        ]);
        wanted.extend(
            ["window", "frame_rate"]
                .iter()
                .filter_map(|name| from(framing, name)),
        );
        wanted.extend(
            PLAIN_READ_OUT
                .iter()
                // They may use the chip's flips, and defects are stored unflipped.
                .chain(&["rotation", "mirror"])
                .filter_map(|name| from(&self.defaults, name)),
        );
        // In any family. A kernel driver may have them on by default.
        let flips =
            (self.saved.keys()).filter(|name| name.ends_with(".mirror") || name.ends_with(".flip"));
        wanted.extend(flips.map(|name| (name.clone(), Value::Bool(false))));
        self.change_to(wanted)?;
        self.window = window_of(&self.camera.settings()?)?;
        Ok(())
    }

    fn restore(mut self) -> Result<()> {
        let mut saved = std::mem::take(&mut self.saved);
        // A switch follows from its numbers.
        saved.retain(|name, _| SWITCHES.iter().all(|switch| switch.key.name != name));
        let restored = self.change_to(saved);
        let displaced = self.displaced.map(|found| self.camera.store(&found));
        restored.and(displaced.unwrap_or(Ok(())))
    }

    /// Sets those that the camera has, and that differ.
    fn change_to(&mut self, mut wanted: Values) -> Result<()> {
        let present = self.camera.settings()?;
        wanted.retain(|name, value| present.get(name).is_some_and(|now| now != value));
        self.request = self.camera.set(wanted.into_iter().collect())?;
        Ok(())
    }

    pub fn reach(&mut self) -> Result<Reach> {
        let (times, gains) = (
            self.camera.range("exposure_us")?,
            self.camera.range("gain")?,
        );
        let earlier = &self.earlier;
        // The ends move a little with the gain on some chips.
        let shortest_us = (1.5 * earlier.nominal_exposure_us(*times.start())).max(SHORTEST_US);
        let longest_us = (0.97 * earlier.nominal_exposure_us(*times.end())).min(LONGEST_US);
        ensure!(
            longest_us > 16.0 * shortest_us,
            "the exposure spans too little to be measured; lower `frame_rate`, \
             or clear the calibration in use"
        );
        Ok(Reach {
            shortest_us,
            longest_us,
            gains: earlier.nominal_gain(*gains.start())..=earlier.nominal_gain(*gains.end()),
        })
    }

    /// Gives the request.
    pub fn pin(&mut self, setting: Setting) -> Result<u64> {
        let exposure_us = self.earlier.true_exposure_us(setting.exposure_us);
        let gain = self.earlier.true_gain(setting.gain);
        self.request = self.camera.set(vec![
            ("exposure_us".into(), Value::Float(exposure_us)),
            ("gain".into(), Value::Float(gain)),
        ])?;
        Ok(self.request)
    }

    pub fn sleep_until(&mut self, ns: u64) {
        self.camera.sleep_until(ns);
    }

    /// Returns once `setting` is sure to show in the frames to come.
    pub fn reach_setting(&mut self, setting: Setting) -> Result<()> {
        self.pin(setting)?;
        self.skip(self.lag.try_into().unwrap_or(0))
    }

    pub fn skip(&mut self, frames: usize) -> Result<()> {
        (0..frames).try_for_each(|_| self.receive_certain().map(drop))
    }

    /// The mean of the next frames that are certain.
    pub fn mean_frame(&mut self, count: usize) -> Result<Frame> {
        let frames: Result<Vec<_>> = (0..count).map(|_| self.certain_frame()).collect();
        Ok(Frame::mean(frames?))
    }

    /// The next frame whose record says that it has the newest request.
    pub fn certain_frame(&mut self) -> Result<Frame> {
        let (record, bytes) = self.receive_certain()?;
        self.decode(record, &bytes)
    }

    /// Like [`Self::certain_frame`], but with the black and the tile of the calibration in use.
    pub fn calibrated_frame(&mut self) -> Result<Frame> {
        let (record, bytes) = self.receive_certain()?;
        Frame::decode(record, &bytes, self.window).context("cannot read a frame")
    }

    fn receive_certain(&mut self) -> Result<(Record, Vec<u8>)> {
        for _ in 0..MOST_FRAMES_TO_WAIT {
            let (record, bytes) = self.receive()?;
            if record.is_settled_after(self.request) {
                return Ok((record, bytes));
            }
        }
        bail!("every frame is `uncertain`; `bayerctl reset` leaves the mode that causes it")
    }

    /// The next frame of any kind.
    pub fn frame(&mut self) -> Result<Frame> {
        let (record, bytes) = self.receive()?;
        self.decode(record, &bytes)
    }

    fn receive(&mut self) -> Result<(Record, Vec<u8>)> {
        let (record, bytes) = self.camera.next_frame()?;
        ensure!(
            record.request <= self.request,
            "another program has changed the camera's controls; stop it, and try again"
        );
        Ok((record, bytes))
    }

    fn decode(&self, record: Record, bytes: &[u8]) -> Result<Frame> {
        let mut frame = Frame::decode(record, bytes, self.window).context("cannot read a frame")?;
        let (record, earlier) = (&mut frame.record, &self.earlier);
        let error = match record.black_source {
            BlackSource::Calibrated => &earlier.black,
            BlackSource::Measured => &earlier.measured_black,
            _ => &None,
        };
        if let Some(error) = error {
            for (place, level) in record.black_level.iter_mut().enumerate() {
                let channel = place ^ frame.tile.red().unwrap_or(0);
                let share = error.share(channel, record.channel_gains[place]);
                *level -= share * f64::from(record.white_level);
            }
        }
        record.exposure_us = earlier.nominal_exposure_us(record.exposure_us);
        record.gain = earlier.nominal_gain(record.gain);
        let [columns, rows] = earlier.tile_shift.map(u32::from);
        frame.tile = frame.tile.at(columns, rows);
        Ok(frame)
    }

    /// Takes two frames of one setting.
    pub fn note_pace(&mut self, first: &Record, second: &Record) {
        if second.sequence == first.sequence + 1 {
            let elapsed_us = second.timestamp_ns.saturating_sub(first.timestamp_ns) as f64 / 1e3;
            self.paces.push((elapsed_us / second.frame_time_us) as f32);
        }
    }

    pub fn pace(&mut self) -> f64 {
        quantile(&mut self.paces, 0.5).map_or(1.0, f64::from)
    }
}
