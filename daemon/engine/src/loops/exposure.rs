//! Exposure and gain.

use std::ops::RangeInclusive;

use bayerd_drivers::control::span;
use bayerd_drivers::{
    Achieved, Affects, Choice, ControlSpec, Key, Rect, Refusal, Size, Text, Values,
};
use bayerd_loops::{Aim, ExposureLoop, Limits, Mains, Observation, Progress};
use bayerd_types::{AeState, Record};

use super::{Frame, Helm, Loop, white};
use crate::Recipe;
use crate::controls::Switch;

/// Its range is the chip's, and depends on other controls.
const fn amount(name: &'static str, unit: &'static str, help: &'static str) -> Key<f64> {
    let key = Key::float(name, 0.0..=f64::MAX, 0.0, help);
    key.unit(unit).or_auto().affects(Affects::Exposure)
}

pub const EXPOSURE: Key<f64> = amount(
    "exposure_us",
    "us",
    "The exposure time. A number pins it; auto leaves it to the loop.",
);
pub const GAIN: Key<f64> = amount(
    "gain",
    "",
    "Green's linear gain. A number pins it; auto leaves it to the loop.",
);
pub const AE: Switch = Switch {
    key: Key::flag(
        "ae",
        true,
        "On releases exposure and gain; off pins both where they are.",
    )
    .affects(Affects::Exposure),
    numbers: [EXPOSURE, GAIN],
};
pub const EV: Key<f64> = Key::float(
    "ev",
    -8.0..=8.0,
    0.0,
    "How much brighter than mid-grey the loop aims.",
)
.unit("stops")
.affects(Affects::Exposure);

#[derive(Clone, Copy, PartialEq)]
enum Metering {
    Average,
    Centre,
    Spot,
    Region,
}

const METERING: Key<Choice<Metering>> = Key::choice(
    "ae_metering",
    &[
        ("average", Metering::Average),
        ("centre", Metering::Centre),
        ("spot", Metering::Spot),
        ("region", Metering::Region),
    ],
    "average",
    "What is metered: all alike, the centre more, the central eighth each way, or ae_region.",
)
.affects(Affects::Exposure);
pub const REGION: Key<Text> = Key::text(
    "ae_region",
    "",
    "WxH+X+Y, in pixels of the upright picture. Empty is all of it.",
)
.affects(Affects::Exposure);
const HIGHLIGHTS: Key<bool> = Key::flag(
    "ae_highlights",
    false,
    "Darkens by up to 2 stops to keep all but 2% of the metered area from clipping.",
)
.affects(Affects::Exposure);
const SPEED: Key<f64> = Key::float(
    "ae_speed",
    0.02..=1.0,
    1.0,
    "The share of the remaining stops covered in each frame. 0.1 suits video.",
)
.affects(Affects::Exposure);

/// What pins a value, and the least and the most that the loop may use.
pub const TIMES: [Key<f64>; 3] = [
    EXPOSURE,
    amount(
        "ae_min_exposure_us",
        "us",
        "The shortest exposure that the loop may use.",
    ),
    amount(
        "ae_max_exposure_us",
        "us",
        "The longest exposure that the loop may use. Auto is the longest that does not slow the frames.",
    ),
];
pub const GAINS: [Key<f64>; 3] = [
    GAIN,
    amount(
        "ae_min_gain",
        "",
        "The lowest gain that the loop may use. Auto is unity, or more if full pixels need it to reach white.",
    ),
    amount("ae_max_gain", "", "The highest gain that the loop may use."),
];

/// Keeps a gain that was rounded to the chip's steps from counting as below its limit.
const SLACK: f64 = 1.001;
/// The spot is this many times smaller than the picture, each way.
const SPOT_DIVISOR: u32 = 8;

#[derive(Default)]
pub struct Exposure {
    search: ExposureLoop,
    /// What the helm had when the search was last aimed.
    mains: Option<Mains>,
    filling_gain: Option<f64>,
    metered: f64,
    progress: Progress,
}

impl Exposure {
    fn retarget(&mut self, helm: &mut Helm) {
        (self.mains, self.filling_gain) = (helm.mains, helm.filling_gain);
        helm.most_gain = most_gain(helm);
        self.search.adopt(helm.target.exposure());
        let (aim, limits) = (aim(&helm.controls), limits(helm));
        (self.search).retarget(aim, &limits, &helm.sensor.steps(&helm.target));
        helm.expose(self.search.exposure());
    }
}

impl Loop for Exposure {
    fn controls(&self, now: &Achieved) -> Vec<ControlSpec> {
        let [time, shortest, longest] = TIMES.map(|key| key.within(now.exposure_range_us.clone()));
        let [gain, lowest, highest] = GAINS.map(|key| key.within(now.gain_range.clone()));
        let mut specs = vec![
            time.spec(),
            gain.spec(),
            AE.key.spec(),
            EV.spec(),
            METERING.spec(),
            REGION.spec(),
            HIGHLIGHTS.spec(),
        ];
        specs.extend([SPEED, shortest, longest, lowest, highest].map(Key::spec));
        specs
    }

    fn configure(&mut self, affects: Affects, helm: &mut Helm) {
        if affects >= Affects::Exposure {
            self.retarget(helm);
        }
    }

    fn start(&mut self) {
        self.search.restart();
    }

    fn order(&self, recipe: &mut Recipe, helm: &Helm) {
        let source = recipe.layout.picture.size();
        let upright = recipe.orientation.upright(source);
        let spot = Size::new(upright.width / SPOT_DIVISOR, upright.height / SPOT_DIVISOR);
        let area = match helm.controls.read(METERING) {
            Metering::Spot => Some(Rect::from(upright).centre(spot)),
            // A region that a smaller window has cut off gives way to the whole.
            Metering::Region => region(&helm.controls, upright).ok().flatten(),
            Metering::Average | Metering::Centre => None,
        };
        recipe.metered = area.map(|area| recipe.orientation.in_source(area, source));
    }

    /// The frame is read in [`Loop::steer`], once its white balance is known.
    fn learn(&mut self, _: &mut Frame<'_>, _: &Helm) {}

    fn steer(&mut self, frame: &Frame<'_>, helm: &mut Helm) {
        let has_new_scale = self.filling_gain.is_some() != helm.filling_gain.is_some();
        if has_new_scale {
            self.search.restart();
        }
        if has_new_scale || self.mains != helm.mains {
            self.retarget(helm);
        }
        let (limits, mut labelled) = (limits(helm), frame.taken.labelled());
        // Up to the filling gain, the white level rises as much as the signal does.
        if let Some(filling) = helm.filling_gain {
            labelled.gain = labelled.gain.max(filling.min(*limits.gain.start()) / SLACK);
        }
        let (taken, analysis) = (frame.taken, frame.analysis);
        let seen = Observation {
            samples: analysis.metered.as_ref().unwrap_or(&analysis.whole),
            levels: &frame.levels,
            balance: helm.balance_left(frame),
            taken: labelled,
            uncertain: taken.uncertain,
            suspects: &taken.suspects,
        };
        (self.metered, self.progress) = (self.search.meter(&seen), Progress::Searching);
        if taken.bracketing || taken.tag.bracket.is_some() {
            return;
        }
        // The search also runs while both values are pinned, so that it is ready on release.
        self.search.adopt(helm.target.exposure());
        self.progress = (self.search).steer(&seen, &limits, &helm.sensor.steps(&helm.target));
        if self.search.exposure() != helm.target.exposure() {
            helm.expose(self.search.exposure());
            white::follow_exposure(helm);
        }
    }

    fn report(&self, frame: &Frame<'_>, helm: &Helm, record: &mut Record) {
        let taken = frame.taken;
        let outdated = taken.gain.achieved.channel_gains != helm.target.achieved.channel_gains;
        record.metered = self.metered;
        record.ae_state = match self.progress {
            _ if taken.tag.manual => AeState::Manual,
            _ if taken.uncertain || outdated => AeState::Searching,
            Progress::Searching => AeState::Searching,
            Progress::Settled => AeState::Settled,
            Progress::Limited => AeState::Limited,
        };
    }
}

fn aim(controls: &Values) -> Aim {
    Aim {
        ev: controls.read(EV),
        centre_weighted: controls.read(METERING) == Metering::Centre,
        protect_highlights: controls.read(HIGHLIGHTS),
        speed: controls.read(SPEED),
    }
}

pub(super) fn limits(helm: &Helm) -> Limits {
    let (sensor, achieved) = (&helm.sensor, &helm.target.achieved);
    let range = |keys: [Key<f64>; 3], usual: [f64; 2], legal: &RangeInclusive<f64>| {
        let fit = |number: f64| number.min(*legal.end()).max(*legal.start());
        let [pin, least, most] = keys.map(|key| helm.controls.pinned(key));
        let (least, most) = (pin.or(least), pin.or(most));
        let most = fit(most.unwrap_or(usual[1].max(least.unwrap_or_default())));
        fit(least.unwrap_or(usual[0])).min(most)..=most
    };
    // A gain that follows no known law is raised only on request.
    let knows_gain = sensor.chip.knows_its_gain() || !sensor.calibration.gain_curve.is_empty();
    let lowest = sensor.chip.lowest_full_gain(&helm.target.nominal);
    let lowest = lowest.max(helm.filling_gain.unwrap_or_default());
    Limits {
        time_us: range(
            TIMES,
            [0.0, achieved.full_rate_exposure_us],
            &achieved.exposure_range_us,
        ),
        gain: range(
            GAINS,
            [lowest, if knows_gain { helm.most_gain } else { 1.0 }],
            &achieved.gain_range,
        ),
        flicker_period_us: helm.mains.map(Mains::flicker_period_us),
    }
}

/// The highest gain at which black can be kept in the lower half of the scale, where an offset
/// ahead of the gain moves it. Beyond it more gain shows less, and the search would not come back.
fn most_gain(helm: &Helm) -> f64 {
    const STEP: f64 = 1.2;
    let leaves_room = |&gain: &f64| {
        let achieved = (helm.sensor.vary(&helm.target, |wish| wish.gain = gain)).achieved;
        let [down, up] = achieved.black.offset.map_or([0.0; 2], |offset| {
            [offset.range.start(), offset.range.end()].map(|end| end - offset.achieved)
        });
        let half = f64::from(achieved.white_level) / 2.0;
        (achieved.black.level.iter()).all(|level| level + up >= 0.0 && level + down <= half)
    };
    let (least, most) = helm.target.achieved.gain_range.clone().into_inner();
    let lower = |gain: &f64| Some(gain / STEP).filter(|gain| *gain > least.max(1.0));
    match std::iter::successors(Some(most), lower).find(leaves_room) {
        Some(gain) if gain < most => gain,
        None if leaves_room(&1.0) => 1.0,
        _ => f64::MAX,
    }
}

/// Whether the controls leave the loop nothing to steer.
pub fn is_manual(helm: &Helm) -> bool {
    let fixed = |key, range: &RangeInclusive<f64>| {
        helm.controls.pinned(key).is_some() || range.start() >= range.end()
    };
    let achieved = &helm.target.achieved;
    fixed(EXPOSURE, &achieved.exposure_range_us) && fixed(GAIN, &achieved.gain_range)
}

/// Whether a search that has ended for frames like `old` must begin again for `new`.
pub fn is_upset(old: &Achieved, new: &Achieved) -> bool {
    let view = |of: &Achieved| (of.window, of.layout.picture, of.linear, of.white_level);
    let values = |of: &Achieved| [of.exposure_us, of.gain, of.full_rate_exposure_us];
    view(old) != view(new)
        || values(old) != values(new)
        || old.exposure_range_us != new.exposure_range_us
        || old.gain_range != new.gain_range
        || old.black.level != new.black.level
}

pub fn region(controls: &Values, picture: Size) -> Result<Option<Rect>, Refusal> {
    let text = controls.read(REGION);
    if text.is_empty() {
        return Ok(None);
    }
    let region = bayerd_drivers::parse_window(REGION.name, text)?;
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

/// What is left of the region in a `picture` that may have shrunk. Empty if nothing is.
pub fn region_within(controls: &Values, picture: Size) -> String {
    let text = controls.read(REGION);
    match bayerd_drivers::parse_window(REGION.name, text) {
        Ok(mut region) if self::region(controls, picture).is_err() => {
            region.width = region.width.min(picture.width.saturating_sub(region.x));
            region.height = region.height.min(picture.height.saturating_sub(region.y));
            let is_left = region.width.min(region.height) >= 2;
            if is_left {
                region.to_string()
            } else {
                String::new()
            }
        }
        _ => text.into(),
    }
}

pub fn check_limits_are_in_order(controls: &Values) -> Result<(), Refusal> {
    for [_, least, most] in [TIMES, GAINS] {
        if let (Some(low), Some(high)) = (controls.pinned(least), controls.pinned(most))
            && low > high
        {
            let remedy = format!("it must not exceed `{most}`, so use {}", span(0.0, high));
            return Err(Refusal::invalid(least, low, remedy));
        }
    }
    Ok(())
}
