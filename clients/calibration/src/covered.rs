//! What a covered lens shows: the black level, hot pixels and column offsets.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use bayerd_client::BlackSource;
use bayerd_engine::calibration::{BlackError, Defects, MOST_ENTRIES};
use bayerd_imaging::{Rect, Tile};

use crate::picture::{Frame, fit_line, mean, place, quantile, rounded};
use crate::session::{Session, Setting};
use crate::{Calibration, WrongView};

const TASK: &str = "black level and defects";
const GAINS: [f64; 4] = [1.0, 2.0, 4.0, 8.0];
const AVERAGED_FRAMES: usize = 4;
/// Beside the delays, for the loops that hold or steer the black level.
const SETTLING_FRAMES: usize = 6;
/// Shows leaks and hot pixels as video would.
const LONG_US: f64 = 30_000.0;

// In fractions of the white level.
/// What the long exposure may gather, which leaves room for dark current.
const MOST_LEAK: f64 = 0.01;
/// No black is this far from the recorded one.
const MOST_BLACK_ERROR: f64 = 0.3;
const LEAST_BLACK_ERROR: f64 = 0.001;
const LEAST_HOT: f64 = 0.03;
const LEAST_COLUMN_RMS: f64 = 0.0005;

pub struct Dark {
    pub tile: Tile,
    source: BlackSource,
    white: f64,
    /// Nominal gains from about unity up, each with the true black less the recorded, by channel.
    errors: Vec<(f64, [f64; 4])>,
    /// Against the nominal gain.
    error: BlackError,
    /// By their place in the picture area, like the columns.
    hot_pixels: BTreeSet<(u32, u32)>,
    column_offsets: Vec<f32>,
    /// What is left of each pixel's offset at unity gain, row after row of `window`.
    pattern: Vec<Option<f32>>,
    window: Rect,
}

pub fn measure(session: &mut Session<'_>) -> Result<Dark> {
    let reach = session.reach()?;
    let long_us = LONG_US.max(16.0 * reach.shortest_us).min(reach.longest_us);
    let mut gains = GAINS.map(|gain| reach.nearest_gain(gain)).to_vec();
    gains.dedup();
    let mut done = 0;
    let mut take = |exposure_us, gain| {
        session.progress(TASK, done, gains.len() + 1);
        done += 1;
        session.reach_setting(Setting { exposure_us, gain })?;
        session.skip(SETTLING_FRAMES)?;
        let frames = (0..AVERAGED_FRAMES).map(|_| session.certain_frame());
        let frames = frames.collect::<Result<Vec<_>>>()?;
        // Frame by frame, since a mean frame no longer shows which pixels were clipped.
        let errors: Option<Vec<_>> = frames.iter().map(black_error).collect();
        let error =
            errors.map(|errors| [0, 1, 2, 3].map(|i| mean(errors.iter().map(|error| error[i]))));
        anyhow::Ok((Frame::mean(frames), error))
    };

    let (long, long_error) = take(long_us, gains[0])?;
    let (short, unity_error) = take(long_us / 16.0, gains[0])?;
    let unity_error = unity_error.context(
        "black lies below code 0, so shadows are lost; \
         raise it with the chip's controls (`bayerctl info` lists them)",
    )?;
    let hot = hot_pixels(&long);
    let leak = mean(long_error.unwrap_or(unity_error)) - mean(unity_error);
    ensure!(
        leak < MOST_LEAK
            && mean(unity_error) < MOST_BLACK_ERROR
            && hot.len() <= (long.width() * long.height() / 20).min(MOST_ENTRIES),
        WrongView::NotCovered
    );

    let mut errors = vec![(short.record.gain, unity_error)];
    for &gain in &gains[1..] {
        let (frame, error) = take(long_us / 16.0, gain)?;
        errors.extend(error.map(|error| (frame.record.gain, error)));
    }
    let in_area = |&(x, y)| (long.window.x + x as u32, long.window.y + y as u32);
    let mut dark = Dark {
        tile: short.tile,
        source: short.record.black_source,
        white: short.white(),
        error: fit(&errors, |gain| gain),
        errors,
        hot_pixels: hot.iter().map(in_area).collect(),
        column_offsets: column_offsets(&short, &hot, unity_error),
        pattern: Vec::new(),
        window: short.window,
    };
    dark.pattern = pattern(&dark, &short);
    Ok(dark)
}

/// An offset that takes a pixel below code 0 cannot be known. Those as far above black count as
/// unknown too, so that the others' mean is 0 whether or not the gain amplifies them.
fn pattern(dark: &Dark, frame: &Frame) -> Vec<Option<f32>> {
    let offset = |x, y| {
        let signal = dark.signal(frame, x, y);
        let black = (frame.code(x, y) - 0.5) / frame.white() as f32 - signal;
        (signal.abs() < black).then_some(signal / frame.record.gain as f32)
    };
    let row = |y| (0..frame.width()).map(move |x| offset(x, y));
    (0..frame.height()).flat_map(row).collect()
}

/// By channel. `None` if most of a channel is clipped at 0.
fn black_error(frame: &Frame) -> Option<[f64; 4]> {
    let mut error = [0.0; 4];
    for place in 0..4 {
        let columns = (place % 2..frame.width()).step_by(2);
        let rows = (place / 2..frame.height()).step_by(8);
        let mut codes: Vec<f32> = rows
            .flat_map(|y| columns.clone().map(move |x| frame.code(x, y)))
            .collect();
        let clipped = codes.iter().filter(|&&code| code < 0.5).count();
        let level = trimmed_mean(clipped.max(codes.len() / 50), &mut codes)?;
        error[frame.channel(place)] = (level - frame.record.black_level[place]) / frame.white();
    }
    Some(error)
}

/// Trimming both ends alike leaves out hot pixels, and the bias of clipped ones.
fn trimmed_mean(trimmed: usize, values: &mut [f32]) -> Option<f64> {
    values.sort_unstable_by(f32::total_cmp);
    let kept = values.get(trimmed..values.len() - trimmed);
    Some(mean(kept.filter(|kept| !kept.is_empty())?.iter().copied()))
}

/// The pixels that stand far above their column, beyond the noise.
fn hot_pixels(frame: &Frame) -> BTreeSet<(usize, usize)> {
    /// A median absolute deviation is 0.67 sigma, so this is 8 sigma.
    const DEVIATIONS: f32 = 12.0;
    let mut hot = BTreeSet::new();
    for (x, first_row) in (0..frame.width()).flat_map(|x| [(x, 0), (x, 1)]) {
        let rows = (first_row..frame.height()).step_by(2);
        let mut codes: Vec<f32> = rows.clone().map(|y| frame.code(x, y)).collect();
        let median = quantile(&mut codes, 0.5).unwrap_or_default();
        codes
            .iter_mut()
            .for_each(|code| *code = (*code - median).abs());
        let noise = DEVIATIONS * quantile(&mut codes, 0.5).unwrap_or_default();
        let limit = median + noise.max((LEAST_HOT * frame.white()) as f32);
        hot.extend(rows.filter(|&y| frame.code(x, y) > limit).map(|y| (x, y)));
    }
    hot
}

/// From column 0 of the picture area, at unity gain. Empty if they do not stand out of the noise.
fn column_offsets(frame: &Frame, hot: &BTreeSet<(usize, usize)>, error: [f64; 4]) -> Vec<f32> {
    let (record, window) = (&frame.record, frame.window);
    let (mut offsets, mut variances) = (Vec::new(), Vec::new());
    for x in 0..frame.width() {
        let excess = |y| {
            let place = place(x, y);
            let above = f64::from(frame.code(x, y)) - record.black_level[place];
            (above / frame.white() - error[frame.channel(place)]) / record.gain
        };
        let sound = (0..frame.height()).filter(|&y| !hot.contains(&(x, y)));
        let clipped = sound.clone().filter(|&y| frame.code(x, y) < 0.5).count();
        let mut column: Vec<f32> = sound.map(|y| excess(y) as f32).collect();
        let offset = trimmed_mean(clipped, &mut column).unwrap_or(mean(column.iter().copied()));
        let variance = mean(
            column
                .iter()
                .map(|&excess| (f64::from(excess) - offset).powi(2)),
        );
        variances.push(variance / frame.height() as f64);
        offsets.push(offset);
    }
    let rms = mean(offsets.iter().map(|offset| offset * offset)).sqrt();
    if rms < LEAST_COLUMN_RMS.max(3.0 * mean(variances).sqrt()) {
        return Vec::new();
    }
    let unseen = std::iter::repeat_n(0.0, window.x as usize);
    unseen
        .chain(offsets.iter().map(|&offset| rounded(offset, 5) as f32))
        .collect()
}

fn fit(errors: &[(f64, [f64; 4])], true_gain: impl Fn(f64) -> f64) -> BlackError {
    let lines = [0, 1, 2, 3].map(|channel| {
        // Noise grows with the gain.
        let point =
            |(gain, error): &(f64, [f64; 4])| [true_gain(*gain), error[channel], gain.powi(-2)];
        fit_line(&errors.iter().map(point).collect::<Vec<_>>())
    });
    BlackError {
        fixed: lines.map(|(fixed, _)| rounded(fixed, 5)),
        per_gain: lines.map(|(_, per_gain)| rounded(per_gain, 6)),
    }
}

impl Dark {
    /// Whether a pixel can be metered: it is not hot, and its black is known.
    pub fn is_sound(&self, frame: &Frame, x: usize, y: usize) -> bool {
        let at = (frame.window.x + x as u32, frame.window.y + y as u32);
        !self.hot_pixels.contains(&at) && self.own_offset(frame, x, y).is_some()
    }

    /// A pixel above its true black, as a fraction of the white level.
    pub fn signal(&self, frame: &Frame, x: usize, y: usize) -> f32 {
        let (record, place) = (&frame.record, place(x, y));
        let column = self.column_offsets.get(frame.window.x as usize + x);
        let above = f64::from(frame.code(x, y)) - record.black_level[place];
        let error = self.error.share(frame.channel(place), record.gain);
        let offset = column.unwrap_or(&0.0) + self.own_offset(frame, x, y).unwrap_or(0.0);
        (above / frame.white() - error) as f32 - offset * record.gain as f32
    }

    fn own_offset(&self, frame: &Frame, x: usize, y: usize) -> Option<f32> {
        let x = (frame.window.x + x as u32).checked_sub(self.window.x)?;
        let y = (frame.window.y + y as u32).checked_sub(self.window.y)?;
        let offset = self.pattern.get((y * self.window.width + x) as usize);
        *offset.filter(|_| x < self.window.width)?
    }

    /// Adds black level and defects to a calibration that has its gain curve and tile.
    pub fn complete(self, calibration: &mut Calibration) {
        let least = LEAST_BLACK_ERROR.max(0.5 / self.white);
        let differs = (self.errors.iter())
            .any(|(gain, error)| error.iter().any(|error| error.abs() > least * gain.sqrt()));
        let BlackError { fixed, per_gain } = fit(&self.errors, |gain| calibration.true_gain(gain));
        let [columns, rows] = calibration.tile_shift.map(usize::from);
        let in_true_tile =
            |values: [f64; 4]| [0, 1, 2, 3].map(|i| values[i ^ place(columns, rows)]);
        let error = differs.then(|| BlackError {
            fixed: in_true_tile(fixed),
            per_gain: in_true_tile(per_gain),
        });
        match self.source {
            BlackSource::Measured => calibration.measured_black = error,
            _ => calibration.black = error,
        }
        let defects = Defects {
            hot_pixels: self.hot_pixels.into_iter().collect(),
            column_offsets: self.column_offsets,
        };
        calibration.defects = (defects != Defects::default()).then_some(defects);
    }
}
