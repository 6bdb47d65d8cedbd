//! Measures a sensor by photon transfer, after EMVA 1288: the variance of its shot noise equals the
//! number of electrons, so noise over signal tells how many a code stands for.
//!
//! Levels are shares of full scale, and the figures are for green pixels at gain 1.

use anyhow::{Result, ensure};
use bayerd_imaging::tuning::NoiseProfile;
use serde::Serialize;

use crate::WrongView;
use crate::picture::{Frame, fit_line, mean, quantile, rounded};
use crate::session::{Session, Setting};

/// Their mean shows the fixed pattern.
const FRAMES: usize = 8;
/// Beside the delays, for the loops that hold or steer the black level.
const SETTLING_FRAMES: usize = 6;
/// The dark is also measured at this gain, which lifts the pixels' noise above the converter's.
const HIGH_GAIN: f64 = 4.0;
/// Short enough to leave dark current out.
const DARK_US: f64 = 1000.0;
/// The exposure rises in so many steps to this many times the one that half fills the brightest colour.
const STEPS: usize = 16;
const LONGEST: f64 = 4.0;
/// No black is this far from the recorded one.
const MOST_DARK_LEVEL: f64 = 0.3;
/// A covered lens gathers less than this in so long an exposure.
const MOST_LEAK: f64 = 0.01;
const LEAK_US: f64 = 30_000.0;

#[derive(Clone, Debug, Serialize)]
pub struct Sensor {
    /// How far black is above the recorded level.
    pub black_error: f64,
    pub electrons_per_code: f64,
    pub full_scale_electrons: f64,
    /// Without the converter's own noise.
    pub read_noise_electrons: f64,
    /// Where the pixels or the converter fill up. `None` if the light was too dim to show it.
    pub saturation_electrons: Option<f64>,
    /// Saturation over all the noise in the dark.
    pub dynamic_range_db: Option<f64>,
    /// The mean deviation from a straight line, from 5 to 95% of saturation, as a share of the signal.
    pub linearity_error: f64,
    /// RMS, as a share of full scale.
    pub dark_non_uniformity: f64,
    /// RMS, as a share of the signal.
    pub bright_non_uniformity: f64,
    pub curve: Vec<Step>,
}

impl Sensor {
    /// The fixed pattern looks like noise in a picture, so it counts.
    pub(super) fn profile(&self) -> Option<NoiseProfile> {
        let shot = self.full_scale_electrons.recip();
        let read = (self.read_noise_electrons * shot).hypot(self.dark_non_uniformity);
        NoiseProfile::new(rounded(shot, 8), rounded(read, 6)).ok()
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Step {
    pub exposure_us: f64,
    pub level: f64,
    /// From frame to frame.
    pub variance: f64,
}

/// What a covered lens shows.
pub struct Dark {
    level: f64,
    /// The variance from frame to frame at gain 1, and the part of it that arises in the pixels.
    variance: f64,
    read_variance: f64,
    pattern: f64,
}

/// Some frames' green pixels, in the middle of the picture, where the lens shades least.
struct Stack {
    /// Each pixel's mean and variance, row after row.
    pixels: Vec<[f32; 2]>,
    columns: usize,
    frames: usize,
    setting: Setting,
    /// The level of code 0, and the number of codes above black.
    floor: f64,
    codes: f64,
}

impl Stack {
    fn take(session: &mut Session<'_>, count: usize) -> Result<Self> {
        let frames: Result<Vec<Frame>> = (0..count).map(|_| session.calibrated_frame()).collect();
        let frames = frames?;
        let first = &frames[0];
        let green = first.tile.red().map_or(0, |red| red ^ 1);
        let middle = |size: usize, parity: usize| {
            let half = (size / 4).min(256) & !1;
            (size / 4 * 2 - half + parity..size / 4 * 2 + half).step_by(2)
        };
        let (xs, ys) = (
            middle(first.width(), green % 2),
            middle(first.height(), green / 2),
        );
        let black = mean(frames.iter().map(|frame| frame.record.black_level[green]));
        let codes = first.white() - black;
        let places = ys.flat_map(|y| xs.clone().map(move |x| (x, y)));
        // What all pixels of a frame share is the lamp's or the black loop's doing, and no noise.
        let commons: Vec<f64> = (frames.iter())
            .map(|frame| mean(places.clone().map(|(x, y)| frame.code(x, y))))
            .collect();
        let common = mean(commons.iter().copied());
        let pixel = |(x, y): (usize, usize)| {
            let levels = (frames.iter().zip(&commons))
                .map(|(frame, own)| (f64::from(frame.code(x, y)) - own + common - black) / codes);
            let level = mean(levels.clone());
            let squares: f64 = levels.map(|each| (each - level).powi(2)).sum();
            [level as f32, (squares / (count - 1) as f64) as f32]
        };
        let pixels: Vec<_> = places.clone().map(pixel).collect();
        ensure!(
            pixels.len() >= 256,
            "the picture is too small to measure its noise"
        );
        Ok(Self {
            pixels,
            columns: xs.count(),
            frames: count,
            setting: Setting {
                exposure_us: first.record.exposure_us,
                gain: first.record.gain,
            },
            floor: -black / codes,
            codes,
        })
    }

    fn level_at(&self, share: f64) -> f64 {
        let mut levels: Vec<_> = self.pixels.iter().map(|pixel| pixel[0]).collect();
        quantile(&mut levels, share).unwrap_or_default().into()
    }

    fn level(&self) -> f64 {
        mean(self.pixels.iter().map(|pixel| pixel[0]))
    }

    fn variance(&self) -> f64 {
        mean(self.pixels.iter().map(|pixel| pixel[1]))
    }

    /// The variance from frame to frame, and that from pixel to pixel, of the brighter pixels, whose
    /// noise code 0 cuts least.
    fn dark_variances(&self) -> [f64; 2] {
        let (median, hot) = (self.level_at(0.5), self.level_at(0.9995));
        let clear = (self.floor + 2.5 * self.variance().sqrt()).clamp(median, self.level_at(0.95));
        let above = |least: f64| {
            let is_within = move |pixel: &&[f32; 2]| (least..=hot).contains(&pixel[0].into());
            self.pixels.iter().filter(is_within)
        };
        let temporal = mean(above(clear).map(|pixel| pixel[1]));
        let squares: f64 = above(median)
            .map(|pixel| (f64::from(pixel[0]) - median).powi(2))
            .sum();
        let spatial = 2.0 * squares / self.pixels.len() as f64;
        [temporal, (spatial - temporal / self.frames as f64).max(0.0)]
    }

    /// The variance from pixel to pixel, between diagonal neighbours, so that shading does not count.
    fn spatial_variance(&self) -> f64 {
        let pairs = self
            .pixels
            .iter()
            .zip(&self.pixels[self.columns + 1..])
            .enumerate();
        let pairs = pairs.filter(|(index, _)| (index + 1) % self.columns != 0);
        mean(pairs.map(|(_, (a, b))| (a[0] - b[0]).powi(2) / 2.0))
            - self.variance() / self.frames as f64
    }
}

pub fn dark(session: &mut Session<'_>) -> Result<Dark> {
    let reach = session.reach()?;
    let mut take = |done, exposure_us: f64, gain, frames| {
        session.progress("noise in the dark", done, 3);
        session.reach_setting(Setting {
            exposure_us: exposure_us.clamp(reach.shortest_us, reach.longest_us),
            gain: reach.nearest_gain(gain),
        })?;
        session.skip(SETTLING_FRAMES)?;
        Stack::take(session, frames)
    };
    let (long, low) = (take(0, LEAK_US, 1.0, 2)?, take(1, DARK_US, 1.0, FRAMES)?);
    let level = low.level_at(0.5);
    let leak = long.level_at(0.5) - level;
    ensure!(
        level < MOST_DARK_LEVEL && leak < MOST_LEAK,
        WrongView::NotCovered
    );
    let high = take(2, DARK_US, HIGH_GAIN, FRAMES)?;
    let ([variance, pattern], [amplified, amplified_pattern]) =
        (low.dark_variances(), high.dark_variances());
    let gains = [&low, &high].map(|stack| stack.setting.gain.powi(2));
    Ok(Dark {
        level,
        variance,
        read_variance: match gains[1] > 2.0 * gains[0] {
            true => ((amplified - variance) / (gains[1] - gains[0])).max(0.0),
            false => variance / gains[0],
        },
        // A pattern finer than a code shows truly only at the higher gain.
        pattern: match pattern.sqrt() * low.codes < 1.0 {
            true => (amplified_pattern / gains[1]).sqrt(),
            false => (pattern / gains[0]).sqrt(),
        },
    })
}

/// Needs a white sheet in view, which `half` exposes to about half of full scale.
pub fn bright(session: &mut Session<'_>, dark: &Dark, half: Setting) -> Result<Sensor> {
    let reach = session.reach()?;
    session.reach_setting(half)?;
    let middling = Stack::take(session, FRAMES)?;
    let (gain, longest_us) = (
        middling.setting.gain,
        reach.longest_us.min(LONGEST * half.exposure_us),
    );
    let mut curve: Vec<Step> = Vec::new();
    for step in 1..=STEPS {
        session.progress("noise in the light", step - 1, STEPS);
        let exposure_us = (longest_us * step as f64 / STEPS as f64).max(reach.shortest_us);
        session.reach_setting(Setting {
            exposure_us,
            ..half
        })?;
        let stack = Stack::take(session, 3)?;
        curve.push(Step {
            exposure_us: stack.setting.exposure_us,
            level: stack.level() - dark.level,
            variance: stack.variance(),
        });
    }

    let most = |part: fn(&Step) -> f64| curve.iter().map(part).fold(0.0, f64::max);
    // Full pixels have no noise left.
    let is_saturated = curve[STEPS - 1].variance < most(|step| step.variance) / 2.0;
    let top = most(|step| step.level);
    let within = |least: f64, most: f64| {
        (curve.iter()).filter(move |step| (least * top..=most * top).contains(&step.level))
    };
    let points = within(0.0, 0.7).map(|step| [step.level, step.variance, 1.0]);
    let (_, slope) = fit_line(&points.collect::<Vec<_>>());
    ensure!(slope > 0.0, WrongView::NotSteady);
    let electrons = gain / slope;

    let points = within(0.05, 0.95).map(|step| [step.exposure_us, step.level, step.level.powi(-2)]);
    let points: Vec<_> = points.collect();
    let (offset, rate) = fit_line(&points);
    let deviation =
        |&[exposure_us, level, _]: &[f64; 3]| (level / (offset + rate * exposure_us) - 1.0).abs();
    let response = (middling.spatial_variance() - (dark.pattern * gain).powi(2)).max(0.0);
    let saturation = is_saturated.then_some(top);
    Ok(Sensor {
        black_error: dark.level,
        electrons_per_code: electrons / middling.codes,
        full_scale_electrons: electrons,
        read_noise_electrons: electrons * dark.read_variance.sqrt(),
        saturation_electrons: saturation.map(|level| electrons * level / gain),
        dynamic_range_db: saturation.map(|level| 10.0 * (level * level / dark.variance).log10()),
        linearity_error: mean(points.iter().map(deviation)),
        dark_non_uniformity: dark.pattern,
        bright_non_uniformity: response.sqrt() / (middling.level() - dark.level),
        curve,
    })
}
