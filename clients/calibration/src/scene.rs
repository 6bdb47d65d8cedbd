//! A steady scene as a light meter.

use anyhow::{Result, bail, ensure};
use bayerd_client::BlackSource;

use crate::WrongView;
use crate::covered::Dark;
use crate::picture::{Frame, mean, quantile};
use crate::session::{Reach, Session, Setting};

const SAMPLES_A_ROW: usize = 64;
/// The exposure brings this quantile of the picture to [`AIM`]. It lies within the brightest
/// channel of four.
const BRIGHT: f64 = 0.85;
const AIM: f32 = 0.5;
/// The levels of the pixels that are metered. Highlights may clip, since they are left out.
const METERED: std::ops::RangeInclusive<f32> = 0.15..=0.6;
/// The metered pixels stay clear of white up to this many times their first level.
pub const HEADROOM: f64 = 1.25;
const AGREEING_FRAMES: usize = 3;
const MOST_FRAMES_TO_AGREE: usize = 30;
/// A reading averages frames until its standard error is this share, or there are too many.
const PRECISION: f64 = 0.001;
const MOST_AVERAGED_FRAMES: usize = 24;
/// The rows of dark pixels that a reading takes in, over all its frames.
const MEASURED_BLACK_ROWS: usize = 512;

/// Finds the exposure at about unity gain that suits the pixels which `levels` picks.
pub fn expose(
    session: &mut Session<'_>,
    reach: &Reach,
    shortest_us: f64,
    levels: impl Fn(&Frame) -> Vec<f32>,
) -> Result<Setting> {
    const TRIES: usize = 12;
    let within = |exposure_us: f64| exposure_us.min(reach.longest_us).max(shortest_us);
    let mut setting = Setting {
        exposure_us: within(10_000.0),
        gain: reach.nearest_gain(1.0),
    };
    for tried in 0..TRIES {
        session.progress("finding the exposure", tried, TRIES);
        session.reach_setting(setting)?;
        let bright = quantile(&mut levels(&session.certain_frame()?), BRIGHT).unwrap_or_default();
        let factor = match f64::from(AIM / bright.max(AIM / 16.0)) {
            0.87..1.15 => return Ok(setting),
            // Clipping hides how far there is to go.
            ..0.6 => 0.25,
            factor => factor,
        };
        let next_us = within(setting.exposure_us * factor);
        if next_us == setting.exposure_us {
            ensure!(factor > 1.0, WrongView::Clipped);
            ensure!(bright > AIM / 2.5, WrongView::TooDark);
            return Ok(setting);
        }
        setting.exposure_us = next_us;
    }
    bail!(WrongView::NotSteady)
}

/// The mean of the metered pixels, and what it was taken with.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub setting: Setting,
    pub level: f64,
    /// The recorded black that was taken off, and its standard error.
    black: (f64, f64),
}

impl Reading {
    /// Unless black has plainly moved between the two, its noise is kept out of the difference.
    pub fn rise_from(self, lower: Self) -> f64 {
        let moved = self.black.0 - lower.black.0;
        let is_noise = moved.abs() < 4.0 * self.black.1.hypot(lower.black.1);
        self.level - lower.level + if is_noise { moved } else { 0.0 }
    }
}

pub struct Meter<'a> {
    dark: &'a Dark,
    pub reach: Reach,
    /// One code, as a fraction of the white level.
    pub code: f64,
    pub reference: Reading,
    /// Column and row of each metered pixel, and its level in the reference.
    pixels: Vec<(usize, usize, f32)>,
}

impl<'a> Meter<'a> {
    pub fn new(session: &mut Session<'_>, dark: &'a Dark) -> Result<Self> {
        let reach = session.reach()?;
        let levels = |frame: &Frame| samples(dark, frame).map(|(.., level)| level).collect();
        let setting = expose(session, &reach, 16.0 * reach.shortest_us, levels)?;
        let frame = session.mean_frame(AGREEING_FRAMES)?;
        let pixels = samples(dark, &frame).filter(|(.., level)| METERED.contains(level));
        let mut meter = Self {
            dark,
            reach,
            code: 1.0 / frame.white(),
            reference: Reading {
                setting,
                level: 0.0,
                black: (0.0, 0.0),
            },
            pixels: pixels.collect(),
        };
        ensure!(!meter.pixels.is_empty(), WrongView::NotSteady);
        meter.reference = meter.read(session, setting)?;
        // Flicker shows best in a short exposure, and would be taken for a delay.
        let exposure_us = setting.exposure_us / 4.0;
        meter.read(
            session,
            Setting {
                exposure_us,
                ..setting
            },
        )?;
        Ok(meter)
    }

    /// The level of each row, clipped pixels included.
    pub fn rows(&self, frame: &Frame) -> Vec<f64> {
        let row = |y| mean(columns(frame, y).map(|x| self.dark.signal(frame, x, y)));
        (0..frame.height()).map(row).collect()
    }

    /// Waits until some frames in a row agree, which outlasts a chip's own black-level loop.
    pub fn read(&self, session: &mut Session<'_>, setting: Setting) -> Result<Reading> {
        session.reach_setting(setting)?;
        let mut seen = Vec::new();
        for _ in 0..MOST_FRAMES_TO_AGREE {
            seen.push(session.certain_frame()?);
            seen.drain(..seen.len().saturating_sub(AGREEING_FRAMES));
            let Some([earlier @ .., last]) = seen.last_chunk::<AGREEING_FRAMES>() else {
                continue;
            };
            if earlier.iter().all(|other| self.agree(last, other)) {
                let [.., before] = earlier;
                session.note_pace(&before.record, &last.record);
                return self.average(session, &seen);
            }
        }
        bail!(WrongView::NotSteady)
    }

    /// Of `frames`, and of as many more as the noise calls for.
    fn average(&self, session: &mut Session<'_>, frames: &[Frame]) -> Result<Reading> {
        let record = &frames[0].record;
        // A measured black level wanders too slowly for a few frames to show its noise.
        let fewest = match record.black_source {
            BlackSource::Measured => MEASURED_BLACK_ROWS / frames[0].height(),
            _ => 0,
        };
        let fewest = fewest.max(AGREEING_FRAMES + (record.gain / 4.0) as usize);
        let mut both: (Vec<_>, Vec<_>) = frames.iter().map(|frame| self.levels(frame)).unzip();
        while both.0.len() < MOST_AVERAGED_FRAMES
            && (both.0.len() < fewest
                || standard_error(&both.0) > PRECISION * self.reference.level.max(both.0[0]))
        {
            both.extend([self.levels(&session.certain_frame()?)]);
        }
        let (levels, blacks) = both;
        Ok(Reading {
            setting: Setting {
                exposure_us: record.exposure_us,
                gain: record.gain,
            },
            level: mean(levels),
            black: (mean(blacks.iter().copied()), standard_error(&blacks)),
        })
    }

    /// The metered pixels' mean above black, and their black.
    ///
    /// Noise that is clipped at either end of the codes would bend a plain mean, so each pixel may
    /// differ from its due by only as much as it can in both directions.
    fn levels(&self, frame: &Frame) -> (f64, f64) {
        const ROUNDS: usize = 6;
        let pixels = || self.pixels.iter();
        let code = |x, y| f64::from(frame.code(x, y)) * self.code;
        let plain = mean(pixels().map(|&(x, y, _)| self.dark.signal(frame, x, y)));
        let black = mean(pixels().map(|&(x, y, _)| code(x, y))) - plain;
        let reference = mean(pixels().map(|&(.., was)| was));
        let level = (0..ROUNDS).fold(plain, |level, _| {
            level
                + mean(pixels().map(|&(x, y, was)| {
                    let due = black + level * f64::from(was) / reference;
                    let room = due.min(1.0 - due).max(0.0);
                    (code(x, y) - due).clamp(-room, room)
                }))
        });
        (level, black)
    }

    /// Compares the metered pixels as a whole, and in bands from top to bottom, among which
    /// flicker moves. It goes by their codes, as a measured black level has noise of its own.
    fn agree(&self, one: &Frame, other: &Frame) -> bool {
        let near = |pixels: &[(usize, usize, f32)], share: f64| {
            let change = |&(x, y, _): &_| f64::from(one.code(x, y) - other.code(x, y)) * self.code;
            let changes: Vec<f64> = pixels.iter().map(change).collect();
            let level = mean(pixels.iter().map(|&(x, y, _)| self.dark.signal(one, x, y)));
            let noise = (2.0 * standard_error(&changes)).max(self.code / 3.0);
            mean(changes).abs() <= share * level + noise
        };
        let size = (self.pixels.len() / 8).max(self.pixels.len().min(512));
        near(&self.pixels, 0.004) && self.pixels.chunks_exact(size).all(|band| near(band, 0.015))
    }

    /// Refuses a scene that has moved, or whose light has changed, since the meter was made.
    pub fn check_unchanged(&self, session: &mut Session<'_>) -> Result<()> {
        const MOST_DRIFT: f64 = 0.01;
        /// Beyond noise, and the tremble of an edge.
        const MOVED: f32 = 0.1;
        const MOST_MOVED_SHARE: f64 = 0.005;
        let drift = self.read(session, self.reference.setting)?.level / self.reference.level - 1.0;
        let frame = session.mean_frame(AGREEING_FRAMES)?;
        let moved = |&(x, y, was): &(usize, usize, f32)| {
            u8::from((self.dark.signal(&frame, x, y) - was).abs() > MOVED)
        };
        ensure!(
            drift.abs() <= MOST_DRIFT && mean(self.pixels.iter().map(moved)) <= MOST_MOVED_SHARE,
            WrongView::NotSteady
        );
        Ok(())
    }
}

/// Of the mean of `values`.
fn standard_error(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    let variance = mean(values.iter().map(|value| (value - centre).powi(2)));
    (variance / (values.len().max(2) - 1) as f64).sqrt()
}

/// An odd step reaches each place of the tile, and the stagger each column.
fn columns(frame: &Frame, y: usize) -> impl Iterator<Item = usize> {
    let step = (frame.width() / SAMPLES_A_ROW) | 1;
    (y % step..frame.width()).step_by(step)
}

fn samples<'a>(dark: &'a Dark, frame: &'a Frame) -> impl Iterator<Item = (usize, usize, f32)> + 'a {
    (0..frame.height())
        .flat_map(|y| columns(frame, y).map(move |x| (x, y)))
        .filter(|&(x, y)| dark.is_sound(frame, x, y))
        .map(|(x, y)| (x, y, dark.signal(frame, x, y)))
}
