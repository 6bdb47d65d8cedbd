//! What falls on the sensor, and when.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::optics::Focus;

/// Older changes of level are forgotten.
const REMEMBERED_STEPS: usize = 16;

/// The colour of a lamp that glows as a black body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LightColour {
    pub(crate) kelvin: f32,
}

impl LightColour {
    /// Like daylight.
    pub const NEUTRAL: Self = Self::kelvin(6500.0);
    /// Like a halogen lamp.
    pub const WARM: Self = Self::kelvin(3000.0);
    /// Like open shade.
    pub const COOL: Self = Self::kelvin(10_000.0);

    /// From 1500 K, a candle, to 20 000 K, the bluest sky. Others are taken as the nearest.
    pub const fn kelvin(kelvin: f32) -> Self {
        Self {
            kelvin: kelvin.clamp(1500.0, 20_000.0),
        }
    }
}

/// A lamp on the mains: its light is `1 + depth x cos` at twice `mains_hz`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flicker {
    pub mains_hz: f64,
    /// From 0 to 1.
    pub depth: f64,
}

/// What is in front of the lens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Scene,
    /// A lens cap.
    Covered,
    /// A red wall that fills the view.
    Red,
    /// An evenly lit white sheet that fills the view.
    White,
    /// A ColorChecker on a grey wall.
    Chart,
}

#[derive(Clone, Debug)]
pub(crate) struct Light {
    /// Each level and when it began, oldest first. Never empty.
    steps: Vec<(u64, f64)>,
    pub colour: LightColour,
    pub flicker: Option<Flicker>,
    pub view: View,
    pub motion: bool,
    pub focus: Focus,
}

impl Default for Light {
    fn default() -> Self {
        Self {
            steps: vec![(0, 1.0)],
            colour: LightColour::NEUTRAL,
            flicker: None,
            view: View::Scene,
            motion: true,
            focus: Focus::default(),
        }
    }
}

impl Light {
    pub fn level(&self) -> f64 {
        self.steps.last().map_or(0.0, |&(_, level)| level)
    }

    pub fn set_level(&mut self, now_ns: u64, level: f64) {
        if self.steps.len() == REMEMBERED_STEPS {
            self.steps.remove(0);
            self.steps[0].0 = 0;
        }
        self.steps.push((now_ns, level));
    }

    /// The integral of the light over an interval, in nanoseconds at level 1.
    pub fn gathered(&self, interval: &Range<u64>) -> f64 {
        if self.view == View::Covered {
            return 0.0;
        }
        let mut sum = 0.0;
        let mut end = interval.end;
        for &(since, level) in self.steps.iter().rev() {
            let start = since.max(interval.start);
            if start < end {
                sum += level * self.lamp_integral(start, end);
                end = start;
            }
        }
        sum
    }

    fn lamp_integral(&self, start: u64, end: u64) -> f64 {
        let steady = (end - start) as f64;
        match self.flicker {
            Some(Flicker { mains_hz, depth }) if mains_hz > 0.0 => {
                let radians_per_ns = TAU * 2.0 * mains_hz / 1e9;
                let sine = |ns: u64| (radians_per_ns * ns as f64).sin();
                steady + depth.clamp(0.0, 1.0) * (sine(end) - sine(start)) / radians_per_ns
            }
            _ => steady,
        }
    }
}
