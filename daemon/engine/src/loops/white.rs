//! White balance, the part of it that the chip's colour gains do, and the colours that follow from it.

use std::ops::RangeInclusive;

use bayerd_drivers::{Achieved, Affects, Choice, ControlSpec, Key, OrNumber, Tile, Values};
use bayerd_loops::WhiteLoop;
use bayerd_types::Record;

use super::exposure::GAIN;
use super::{Frame, Helm, Loop};
use crate::controls::Switch;

const GAINS: RangeInclusive<f64> = 0.125..=8.0;

const fn gain(name: &'static str, help: &'static str) -> Key<f64> {
    let key = Key::float(name, GAINS, 0.0, help);
    key.or_auto().affects(Affects::Balance)
}

pub const AWB: Switch = Switch {
    key: Key::flag(
        "awb",
        true,
        "On releases the white balance; off locks it where it is.",
    )
    .affects(Affects::Balance),
    numbers: [
        gain(
            "wb_red",
            "Red's gain over green's. A number pins it; auto leaves it to the loop.",
        ),
        gain(
            "wb_blue",
            "Blue's gain over green's. A number pins it; auto leaves it to the loop.",
        ),
    ],
};

/// The least and the most kelvins that the light may have.
const LIGHT: Key<OrNumber<Option<[f64; 2]>>> = Key::choice(
    "awb_light",
    &[
        ("auto", None),
        ("incandescent", Some([2500.0, 3200.0])),
        ("fluorescent", Some([3700.0, 4700.0])),
        ("daylight", Some([5000.0, 6500.0])),
        ("cloudy", Some([6500.0, 8000.0])),
    ],
    "auto",
    "A name keeps the loop to that kind of light. Kelvins fix the balance for that light.",
)
.or_number(1500..=20_000, |kelvin| Some([kelvin; 2]))
.unit("K")
.affects(Affects::Balance);

const IN_CHIP: Key<Choice<Option<bool>>> = Key::choice(
    "wb_in_chip",
    &[("auto", None), ("on", Some(true)), ("off", Some(false))],
    "auto",
    "Whether the chip's colour gains do the white balance. Auto uses them for 8-bit data while the loop steers the gain.",
)
.affects(Affects::Balance);

/// The chip's colour gains follow the balance once it is this ratio away: while the exposure
/// moves, and while it rests.
const STEP_MOVING: f64 = 1.08;
const STEP_RESTING: f64 = 1.2;

#[derive(Default)]
pub struct White {
    estimator: WhiteLoop,
}

impl White {
    fn update_balance(&self, helm: &mut Helm) {
        let kelvins = helm.controls.read(LIGHT).map(|[least, most]| least..=most);
        let found = match helm.target.achieved.layout.tile {
            Tile::Mono => [1.0; 2],
            _ => (self.estimator).gains(helm.tunings.profile().curve(), kelvins),
        };
        // So that they can be pinned where they are.
        let found = found.map(|gain| gain.clamp(*GAINS.start(), *GAINS.end()));
        helm.balance = [0, 1].map(|i| helm.controls.pinned(AWB.numbers[i]).unwrap_or(found[i]));
    }
}

impl Loop for White {
    fn controls(&self, now: &Achieved) -> Vec<ControlSpec> {
        if now.layout.tile == Tile::Mono {
            return Vec::new();
        }
        let [red, blue] = AWB.numbers.map(Key::spec);
        vec![AWB.key.spec(), red, blue, LIGHT.spec(), IN_CHIP.spec()]
    }

    fn configure(&mut self, affects: Affects, helm: &mut Helm) {
        if affects >= Affects::Balance {
            self.update_balance(helm);
            let wanted = chip_balance(helm);
            helm.vary(|wish| wish.colour_gains = wanted);
        }
    }

    fn start(&mut self) {
        self.estimator.restart();
    }

    fn can_wait(&self) -> bool {
        true
    }

    fn learn(&mut self, frame: &mut Frame<'_>, helm: &Helm) {
        let gains = &frame.taken.gain;
        // Such a chip's exposure is never known, but its colours do not depend on that.
        let is_usable = frame.taken.is_usable() || helm.has_nothing_to_steer();
        if is_usable && gains.achieved.layout.tile != Tile::Mono && AWB.is_on(&helm.controls) {
            let (samples, curve) = (&frame.analysis.whole, helm.tunings.profile().curve());
            (self.estimator).update(samples, &frame.levels, gains.colour_gains(), curve);
        }
    }

    fn steer(&mut self, _: &Frame<'_>, helm: &mut Helm) {
        self.update_balance(helm);
        follow_balance(helm, STEP_RESTING);
    }

    fn report(&self, frame: &Frame<'_>, helm: &Helm, record: &mut Record) {
        let [red, blue] = helm.balance_left(frame);
        record.white_balance = [red, 1.0, blue];
        let plan = &frame.taken.gain;
        let (tile, area) = (plan.achieved.layout.tile, helm.sensor.area(plan));
        (helm.tunings.profile()).describe(record, tile, helm.balance, area);
        if let Some(matrix) = helm.sensor.calibration.colour_matrix
            && !helm.tunings.is_chosen()
        {
            record.colour_matrix.copy_from_slice(matrix.as_flattened());
        }
    }
}

/// Lets a small change of the chip's colour gains ride with a new exposure.
pub(super) fn follow_exposure(helm: &mut Helm) {
    follow_balance(helm, STEP_MOVING);
}

fn follow_balance(helm: &mut Helm, step: f64) {
    let (wanted, wished) = (chip_balance(helm), helm.target.wish.colour_gains);
    if (0..2).any(|i| (wanted[i] / wished[i]).ln().abs() > step.ln()) {
        helm.vary(|wish| wish.colour_gains = wanted);
    }
}

/// Whether `controls` keep the balance out of the chip, which leaves `gain` its whole range.
pub(crate) fn frees_colour_gains(controls: &Values) -> bool {
    !(controls.read(IN_CHIP)).unwrap_or(controls.pinned(GAIN).is_none())
}

/// The part of the balance that the chip should do.
fn chip_balance(helm: &Helm) -> [f64; 2] {
    let chosen = helm.controls.read(IN_CHIP);
    match chosen.unwrap_or_else(|| colour_gains_help(helm)) {
        true => helm.balance,
        false => [1.0; 2],
    }
}

/// Gains ahead of the converter save a weak channel from coarse codes. But a pinned gain should
/// mean one known gain, and in dim light green needs the range that they take.
fn colour_gains_help(helm: &Helm) -> bool {
    /// The spare gain needed to take them up, and to keep them.
    const ROOM: [f64; 2] = [1.5, 1.05];
    let target = &helm.target;
    if target.achieved.layout.bits > 8 || helm.controls.pinned(GAIN).is_some() {
        return false;
    }
    let balanced = (helm.sensor).vary(target, |wish| wish.colour_gains = helm.balance);
    let in_use = target.wish.colour_gains != [1.0; 2];
    *balanced.achieved.gain_range.end() > target.achieved.gain * ROOM[usize::from(in_use)]
}
