//! A steady scene as a light meter.

use anyhow::{Result, bail, ensure};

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
            let frame = session.certain_frame()?;
            seen.push((self.bands(&frame), frame.record));
            let Some(run) = seen.last_chunk::<AGREEING_FRAMES>() else {
                continue;
            };
            let [.., (_, before), (bands, record)] = run;
            if run
                .iter()
                .all(|(other, _)| self.agree(bands, other, record.gain))
            {
                session.note_pace(before, record);
                let mut levels: Vec<f64> =
                    run.iter().flat_map(|(bands, _)| bands).copied().collect();
                // High gains are noisy, in the recorded black too.
                for _ in 0..(record.gain / 4.0) as usize {
                    levels.extend(self.bands(&session.certain_frame()?));
                }
                return Ok(Reading {
                    setting: Setting {
                        exposure_us: record.exposure_us,
                        gain: record.gain,
                    },
                    level: mean(levels),
                });
            }
        }
        bail!(WrongView::NotSteady)
    }

    /// The metered pixels' mean in bands from top to bottom, among which flicker moves.
    fn bands(&self, frame: &Frame) -> Vec<f64> {
        let size = (self.pixels.len() / 8).max(self.pixels.len().min(512));
        let level = |&(x, y, _): &(usize, usize, f32)| self.dark.signal(frame, x, y);
        let bands = self.pixels.chunks_exact(size);
        bands.map(|band| mean(band.iter().map(level))).collect()
    }

    fn agree(&self, one: &[f64], other: &[f64], gain: f64) -> bool {
        // Shot noise grows with the root of the gain.
        let near = |a: f64, b: f64, share: f64| {
            (a - b).abs() <= share * a * (gain / 8.0).sqrt().max(1.0) + self.code / 3.0
        };
        near(
            mean(one.iter().copied()),
            mean(other.iter().copied()),
            0.004,
        ) && one.iter().zip(other).all(|(&a, &b)| near(a, b, 0.015))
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

/// An odd step reaches each place of the tile, and the stagger each column.
fn columns(frame: &Frame, y: usize) -> impl Iterator<Item = usize> {
    let step = (frame.width() / SAMPLES_A_ROW) | 1;
    (y % step..frame.width()).step_by(step)
}

fn samples<'a>(dark: &'a Dark, frame: &'a Frame) -> impl Iterator<Item = (usize, usize, f32)> + 'a {
    (0..frame.height())
        .flat_map(|y| columns(frame, y).map(move |x| (x, y)))
        .filter(|&(x, y)| !dark.is_hot(frame, x, y))
        .map(|(x, y)| (x, y, dark.signal(frame, x, y)))
}
