//! From what a device says of itself to plans.

use std::collections::BTreeMap;

use super::driver::KernelDriver;
use super::{Codes, Exposure, FLIPS, Facts, GainLaw, HBLANK, Knob, Tuning};
use crate::laws::{self, Gains, Lines, Plan, Readout};
use crate::wiring::{Bus, Wiring};
use crate::{
    Achieved, Black, Chip, ControlSpec, Delay, Delays, Driver, Error, Key, Layout, Rect, Refusal,
    Settings, Shutter,
};

/// For a device that tells neither its blanking nor its frame interval.
const ASSUMED_FRAME_US: f64 = 1e6 / 30.0;
const ABSOLUTE_UNIT_US: f64 = 100.0;
/// For a driver whose exposure range does not follow the blanking.
const USUAL_MARGIN: i64 = 4;
/// Wide enough for the usual sensor. A USB camera adds frames of its own.
const SENSOR_DELAY: Delay = Delay::between(0, 2);
const USB_DELAY: Delay = Delay::between(0, 4);

#[derive(Debug, Clone)]
pub struct KernelChip {
    facts: Facts,
    tuning: Tuning,
    /// `None` if the gain is left alone.
    gains: Option<Gains>,
}

impl KernelChip {
    pub fn new(facts: Facts, tuning: Tuning) -> Result<Self, Refusal> {
        let (black, most) = (tuning.black_level, 1 << (facts.bits - 1));
        if black > f64::from(most) {
            let remedy = format!("in this {}-bit mode use 0 to {most}", facts.bits);
            return Err(Refusal::invalid("black_level", black, remedy));
        }
        let mut chip = Self {
            facts,
            tuning,
            gains: None,
        };
        // Without the exposure no frame's label is sure, so the gain is left to the device too.
        let codes = chip.facts.gain.filter(|_| chip.has_exposure());
        chip.gains = match (codes, &chip.tuning.gain_law) {
            (Some(codes), Some(law)) => Some(Gains::new(law, codes).ok_or_else(|| {
                let (min, max) = (codes.min(), codes.max());
                let reason = format!("it fits none of the device's codes, {min} to {max}");
                Refusal::not_supported("gain_law", reason)
            })?),
            (Some(codes), None) => Gains::new(&GainLaw::guess(codes), codes),
            (None, _) => None,
        };
        chip.plan(&Settings::defaults(&chip))?;
        Ok(chip)
    }

    /// What the user should know about this device, if anything.
    pub fn caveat(&self) -> Option<&'static str> {
        match self.facts.exposure {
            None => {
                Some("the device has no exposure control, so the exposure and gain loops are off")
            }
            Some(_) if !self.has_exposure() => Some(
                "the device does not tell its line time, so the exposure and gain loops are off; \
                 add `line_time_us` to [camera.v4l2]",
            ),
            Some(_) if !self.knows_its_gain() => Some(
                "the gain law is a guess, so the loop keeps the gain at its lowest; add `gain_law` \
                 to [camera.v4l2], or run `bayerctl calibrate`",
            ),
            Some(_) => None,
        }
    }

    pub(super) fn has_exposure(&self) -> bool {
        match self.facts.exposure {
            Some(Exposure::Lines { .. }) => self.line_us(None).is_some(),
            other => other.is_some(),
        }
    }

    /// The blanking that `v4l2.hblank` may choose.
    fn free_hblank(&self) -> Option<Codes> {
        let counts = self.facts.pixel_rate.is_some() && self.tuning.line_time_us.is_none();
        (self.facts.hblank).filter(|codes| counts && codes.min() < codes.max())
    }

    /// With the least blanking, unless one is given.
    fn line_us(&self, hblank: Option<i64>) -> Option<f64> {
        let by_controls = || {
            let pixels = i64::from(self.facts.width) + hblank.unwrap_or(self.facts.hblank?.min());
            Some(pixels as f64 * 1e6 / self.facts.pixel_rate?)
        };
        let line_us = self.tuning.line_time_us.or_else(by_controls);
        line_us.filter(|us| us.is_normal() && *us > 0.0)
    }

    /// Gives the blanking too, if the frame is made of it.
    fn lines(&self, line_us: Option<f64>) -> (Lines, Option<Codes>) {
        let (facts, height) = (&self.facts, i64::from(self.facts.height));
        let vblank = facts
            .vblank
            .filter(|codes| line_us.is_some() && codes.min() >= 0);
        let frame_us = match (line_us, vblank, facts.frame_time_us) {
            (Some(line_us), Some(vblank), _) => line_us * (height + vblank.min()) as f64,
            (_, _, Some(frame_us)) => frame_us,
            (Some(line_us), ..) => match facts.exposure {
                Some(Exposure::Lines { codes, .. }) => line_us * codes.max().max(height) as f64,
                _ => ASSUMED_FRAME_US,
            },
            _ => ASSUMED_FRAME_US,
        };
        let in_fixed_frame = |line_us: f64, exposure: Codes| {
            let whole = (frame_us / line_us).floor();
            Lines {
                line_us,
                frame: Codes::only(whole as i64),
                frame_extra_us: frame_us - whole * line_us,
                exposure: Codes::new(exposure.at_least(1).max(1), exposure.max(), exposure.step()),
                exposure_extra_us: 0.0,
                margin: 0,
            }
        };
        match (facts.exposure, line_us, vblank) {
            (
                Some(Exposure::Lines {
                    codes,
                    at_full_rate,
                }),
                Some(line_us),
                Some(vblank),
            ) => {
                let margin = height + vblank.min() - at_full_rate;
                let lines = Lines {
                    frame: vblank.plus(height),
                    frame_extra_us: 0.0,
                    margin: if margin < 0 { USUAL_MARGIN } else { margin },
                    ..in_fixed_frame(line_us, codes)
                };
                (lines, Some(vblank))
            }
            (Some(Exposure::Lines { codes, .. }), Some(line_us), None) => {
                (in_fixed_frame(line_us, codes), None)
            }
            (Some(Exposure::Absolute(codes)), ..) => {
                (in_fixed_frame(ABSOLUTE_UNIT_US, codes), vblank)
            }
            // The frame time stands in for the exposure, which it bounds.
            _ => (in_fixed_frame(frame_us, Codes::only(1)), vblank),
        }
    }

    /// Gives the value of each control that is to be set too.
    pub(super) fn knobs(
        &self,
        wish: &Settings,
    ) -> Result<(Achieved, BTreeMap<Knob, i64>), Refusal> {
        let facts = &self.facts;
        let hblank =
            (self.free_hblank()).map(|codes| codes.nearest(wish.controls.read(HBLANK) as f64));
        let line_us = self.line_us(hblank);
        let (lines, vblank) = self.lines(line_us);
        let shortest_us = lines.frame_us(lines.frame.min());
        let frames = lines.frame;
        let readout = Readout {
            layout: self.layout(),
            tiles: facts.tiles,
            row_time_us: line_us.unwrap_or(shortest_us / f64::from(facts.height)),
            lines,
            gains: self.gains.clone().unwrap_or_else(Gains::unity),
            shutter: self.tuning.shutter.unwrap_or(Shutter::Rolling),
            black: Black {
                level: [self.tuning.black_level; 4],
                held: false,
                offset: None,
            },
        };
        let reversed = wish.reversed(self);
        let Plan {
            achieved,
            frame_lines,
            exposure_lines,
            gain_code,
        } = readout.plan(wish, reversed)?;
        let values = [
            (Knob::Mirror, facts.flips[0].map(|_| reversed[0].into())),
            (Knob::Flip, facts.flips[1].map(|_| reversed[1].into())),
            (Knob::HBlank, hblank),
            (
                Knob::VBlank,
                (vblank.filter(|codes| codes.min() < codes.max()))
                    .map(|codes| codes.min() + frame_lines - frames.min()),
            ),
            (
                Knob::Exposure,
                self.has_exposure().then_some(exposure_lines),
            ),
            (Knob::Gain, self.gains.is_some().then_some(gain_code)),
        ];
        let values = values
            .into_iter()
            .filter_map(|(knob, value)| Some((knob, value?)));
        Ok((achieved, values.collect()))
    }

    fn layout(&self) -> Layout {
        let facts = &self.facts;
        Layout::plain(facts.width, facts.height, facts.bits, facts.tiles[0])
    }
}

impl Chip for KernelChip {
    fn controls(&self) -> Vec<ControlSpec> {
        let mut controls = Vec::from_iter(self.flips().into_iter().flatten().map(Key::spec));
        controls.extend(self.free_hblank().map(|codes| {
            HBLANK
                .within(codes.min()..=codes.max())
                .starting_at(codes.min())
                .spec()
        }));
        controls
    }

    fn default_window(&self) -> Rect {
        laws::picture_area(&self.layout())
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(self.knobs(wish)?.0)
    }

    fn delays(&self, _old: &Settings, _new: &Settings) -> Delays {
        let usual = match self.facts.exposure {
            Some(Exposure::Absolute(_)) => USB_DELAY,
            _ => SENSOR_DELAY,
        };
        let Tuning {
            exposure_delay,
            gain_delay,
            ..
        } = self.tuning;
        laws::delays(exposure_delay.unwrap_or(usual), gain_delay.unwrap_or(usual))
    }

    fn flips(&self) -> [Option<Key<bool>>; 2] {
        [0, 1].map(|axis| self.facts.flips[axis].map(|on| FLIPS[axis].starting_at(on)))
    }

    fn knows_its_gain(&self) -> bool {
        self.gains.is_none() || self.tuning.gain_law.is_some()
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        let Bus::Kernel(knobs) = wiring.bus else {
            let reason = "this sensor is programmed by its kernel driver";
            return Err(Refusal::not_supported("bus", reason).into());
        };
        Ok(Box::new(KernelDriver::new(self.clone(), knobs)))
    }
}
