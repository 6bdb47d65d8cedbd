//! The controls that every camera has, and what their values mean to the loops.

use std::ops::RangeInclusive;

use bayerd_drivers::control::span;
use bayerd_drivers::{Achieved, Chip, ControlSpec, Rect, Refusal, Settings, Size, Values};
use bayerd_loops::{Aim, Limits, Mains};
use bayerd_types::Orientation;

pub const EXPOSURE: &str = "exposure_us";
pub const GAIN: &str = "gain";
pub const AE: &str = "ae";
const EV: &str = "ev";
pub const FRAME_RATE: &str = "frame_rate";
pub const WINDOW: &str = "window";
const ROTATION: &str = "rotation";
const ROTATIONS: [&str; 4] = ["0", "90", "180", "270"];
const MIRROR: &str = "mirror";
const METERING: &str = "ae_metering";
pub const REGION: &str = "ae_region";
const HIGHLIGHTS: &str = "ae_highlights";
const SPEED: &str = "ae_speed";
const MIN_EXPOSURE: &str = "ae_min_exposure_us";
const MAX_EXPOSURE: &str = "ae_max_exposure_us";
const MIN_GAIN: &str = "ae_min_gain";
const MAX_GAIN: &str = "ae_max_gain";
pub const FLICKER: &str = "flicker";
pub const AWB: &str = "awb";
pub const WB_GAINS: [&str; 2] = ["wb_red", "wb_blue"];
pub const WB_IN_CHIP: &str = "wb_in_chip";
pub const DEMOSAIC: &str = "demosaic";

/// Each switch, and the two numbers that it pins or releases.
pub const SWITCHES: [(&str, [&str; 2]); 2] = [(AE, [EXPOSURE, GAIN]), (AWB, WB_GAINS)];

/// The spot is this many times smaller than the picture, each way.
const SPOT_DIVISOR: u32 = 8;

/// The common controls, then the chip's. The ranges that depend on other controls are `now`'s.
pub fn table(chip: &dyn Chip, now: &Achieved) -> Vec<ControlSpec> {
    let time = |name, help| {
        ControlSpec::float(name, now.exposure_range_us.clone(), 0.0, help)
            .unit("us")
            .or_auto()
    };
    let gain = |name, help| ControlSpec::float(name, now.gain_range.clone(), 0.0, help).or_auto();
    let balance = |name, help| ControlSpec::float(name, 0.125..=8.0, 0.0, help).or_auto();
    let mut table = vec![
        time(EXPOSURE, "The exposure time. A number pins it; auto leaves it to the loop."),
        gain(GAIN, "Green's linear gain. A number pins it; auto leaves it to the loop."),
        ControlSpec::bool(AE, true, "On releases exposure and gain; off pins both where they are."),
        ControlSpec::float(EV, -8.0..=8.0, 0.0, "How much brighter than mid-grey the loop aims.").unit("stops"),
        ControlSpec::float(
            FRAME_RATE,
            now.frame_rate_range.clone(),
            0.0,
            "A fixed rate, which bounds the exposure. Auto is as fast as window and exposure allow.",
        )
        .unit("fps")
        .or_auto(),
        ControlSpec::text(
            WINDOW,
            &chip.default_window().to_string(),
            "WxH+X+Y, in pixels of the picture area, before flips and sub-sampling.",
        ),
        ControlSpec::choice(ROTATION, &ROTATIONS, "0", "Turns the picture clockwise, in degrees. The chip's flips do what they can of it."),
        ControlSpec::bool(MIRROR, false, "Swaps left and right, after the rotation."),
        ControlSpec::choice(
            METERING,
            &["average", "centre", "spot", "region"],
            "average",
            "What is metered: all alike, the centre more, the central eighth each way, or ae_region.",
        ),
        ControlSpec::text(REGION, "", "WxH+X+Y, in pixels of the upright picture. Empty is all of it."),
        ControlSpec::bool(HIGHLIGHTS, false, "Darkens by up to 2 stops to keep all but 2% of the metered area from clipping."),
        ControlSpec::float(SPEED, 0.02..=1.0, 1.0, "The share of the remaining stops covered in each frame. 0.1 suits video."),
        time(MIN_EXPOSURE, "The shortest exposure that the loop may use."),
        time(MAX_EXPOSURE, "The longest exposure that the loop may use. Auto is the longest that does not slow the frames."),
        gain(MIN_GAIN, "The lowest gain that the loop may use. Auto is unity, or the nearest that the chip has."),
        gain(MAX_GAIN, "The highest gain that the loop may use."),
        ControlSpec::choice(
            FLICKER,
            &["off", "50hz", "60hz", "auto"],
            "auto",
            "The mains frequency whose flicker the loop avoids. Auto detects it from the bands of a rolling shutter.",
        ),
        ControlSpec::choice(
            DEMOSAIC,
            &["auto", "fast", "best"],
            "auto",
            "How colours are interpolated. Auto is the best that keeps up with the frames.",
        ),
    ];
    if now.layout.tile != bayerd_drivers::Tile::Mono {
        table.extend([
            ControlSpec::bool(AWB, true, "On releases the white balance; off locks it where it is."),
            balance(WB_GAINS[0], "Red's gain over green's. A number pins it; auto leaves it to the loop."),
            balance(WB_GAINS[1], "Blue's gain over green's. A number pins it; auto leaves it to the loop."),
            ControlSpec::choice(
                WB_IN_CHIP,
                &["auto", "on", "off"],
                "auto",
                "Whether the chip's colour gains do the white balance. Auto uses them for 8-bit data while the loop steers the gain.",
            ),
        ]);
    }
    table.extend(chip.controls());
    table
}

/// The controls whose range depends on the others, so that it is checked once those are known.
pub const DEPENDENT: [&str; 7] = [
    FRAME_RATE,
    EXPOSURE,
    GAIN,
    MIN_EXPOSURE,
    MAX_EXPOSURE,
    MIN_GAIN,
    MAX_GAIN,
];

/// A value for each control of the table, but for the switches, which follow from their numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct Controls(pub Values);

impl Controls {
    /// The number, unless it is on `auto`.
    pub fn pinned(&self, name: &str) -> Option<f64> {
        Some(self.0.float(name)).filter(|&number| number > 0.0)
    }

    /// Puts the controls that go straight to the chip into `wish`.
    pub fn shape(&self, chip: &dyn Chip, wish: &mut Settings) -> Result<(), Refusal> {
        wish.window = bayerd_drivers::parse_window(WINDOW, self.0.text(WINDOW))?;
        wish.frame_rate = self.pinned(FRAME_RATE);
        for (name, value) in &mut wish.controls.0 {
            *value = self.0.get(name).unwrap_or(value).clone();
        }
        for (flip, turns) in chip.flips().into_iter().zip(self.orientation(chip).0) {
            if let Some(flip) = flip {
                wish.controls.set(flip, self.0.flag(flip) ^ turns);
            }
        }
        Ok(())
    }

    /// Which of its flips `chip` uses for `rotation` and `mirror`, and what is left to software.
    pub fn orientation(&self, chip: &dyn Chip) -> ([bool; 2], Orientation) {
        Orientation::new(
            self.0.index(ROTATION, &ROTATIONS).into(),
            self.0.flag(MIRROR),
        )
        .share(chip.flips().map(|flip| flip.is_some()))
    }

    pub fn aim(&self) -> Aim {
        Aim {
            ev: self.0.float(EV),
            centre_weighted: self.0.text(METERING) == "centre",
            protect_highlights: self.0.flag(HIGHLIGHTS),
            speed: self.0.float(SPEED),
        }
    }

    pub fn mains(&self, detected: Option<Mains>) -> Option<Mains> {
        match self.0.text(FLICKER) {
            "50hz" => Some(Mains::Hz50),
            "60hz" => Some(Mains::Hz60),
            "auto" => detected,
            _ => None,
        }
    }

    /// Unless it `knows_gain`, the loop raises the gain only if it is told to.
    pub fn limits(&self, achieved: &Achieved, detected: Option<Mains>, knows_gain: bool) -> Limits {
        let range =
            |[pin, least, most]: [&str; 3], usual: [f64; 2], legal: &RangeInclusive<f64>| {
                let fit = |number: f64| number.min(*legal.end()).max(*legal.start());
                let (least, most) = (
                    self.pinned(pin).or(self.pinned(least)),
                    self.pinned(pin).or(self.pinned(most)),
                );
                let most = fit(most.unwrap_or(usual[1].max(least.unwrap_or_default())));
                fit(least.unwrap_or(usual[0])).min(most)..=most
            };
        Limits {
            time_us: range(
                [EXPOSURE, MIN_EXPOSURE, MAX_EXPOSURE],
                [0.0, achieved.full_rate_exposure_us],
                &achieved.exposure_range_us,
            ),
            // Below unity, a full pixel may no longer reach the white level.
            gain: range(
                [GAIN, MIN_GAIN, MAX_GAIN],
                [1.0, if knows_gain { f64::MAX } else { 1.0 }],
                &achieved.gain_range,
            ),
            flicker_period_us: self.mains(detected).map(Mains::flicker_period_us),
        }
    }

    /// Whether the loop has nothing to steer.
    pub fn is_manual(&self, achieved: &Achieved) -> bool {
        let fixed = |name, range: &RangeInclusive<f64>| {
            self.pinned(name).is_some() || range.start() >= range.end()
        };
        fixed(EXPOSURE, &achieved.exposure_range_us) && fixed(GAIN, &achieved.gain_range)
    }

    /// The part of the `source` to meter, unless it is all.
    pub fn metered(&self, source: Size, orientation: Orientation) -> Option<Rect> {
        let upright = orientation.upright(source);
        let spot = Size::new(upright.width / SPOT_DIVISOR, upright.height / SPOT_DIVISOR);
        let area = match self.0.text(METERING) {
            "spot" => Rect::from(upright).centre(spot),
            // A region that a smaller window has cut off gives way to the whole.
            "region" => self.region(upright).ok()??,
            _ => return None,
        };
        Some(orientation.in_source(area, source))
    }

    pub fn region(&self, picture: Size) -> Result<Option<Rect>, Refusal> {
        let text = self.0.text(REGION);
        if text.is_empty() {
            return Ok(None);
        }
        let region = bayerd_drivers::parse_window(REGION, text)?;
        let (width, height) = (picture.width, picture.height);
        match bayerd_drivers::check_window(region, (2, 2), (width, height)) {
            Ok(()) => Ok(Some(region)),
            // A device that has not been opened has no size yet.
            Err(_) if width == 0 => Ok(None),
            Err(_) => Err(Refusal::invalid(
                REGION,
                text,
                format!("use at least 2x2, within {width}x{height}+0+0"),
            )),
        }
    }

    pub fn check_limits_are_in_order(&self) -> Result<(), Refusal> {
        for (least, most) in [(MIN_EXPOSURE, MAX_EXPOSURE), (MIN_GAIN, MAX_GAIN)] {
            if let (Some(low), Some(high)) = (self.pinned(least), self.pinned(most))
                && low > high
            {
                let remedy = format!("it must not exceed `{most}`, so use {}", span(0.0, high));
                return Err(Refusal::invalid(least, low, remedy));
            }
        }
        Ok(())
    }
}
