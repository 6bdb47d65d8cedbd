//! Each loop with its controls, as the engine runs it. The arithmetic is in `bayerd-loops`.

mod black;
pub(crate) mod exposure;
mod flicker;
mod noise;
mod response;
pub(crate) mod white;
mod white_level;

use std::sync::Arc;

use bayerd_drivers::{Achieved, Affects, ControlSpec, Settings, Values};
use bayerd_imaging::tuning::NoiseProfile;
use bayerd_loops::{Exposure, Levels, Mains};
use bayerd_types::Record;

use crate::schedule::Tag;
use crate::sensor::{Plan, Sensor};
use crate::{Analysis, Recipe, Tunings};

/// Each step is taken in this order, so a loop may build on those before it.
pub(crate) fn all() -> Vec<Box<dyn Loop>> {
    vec![
        Box::<black::Black>::default(),
        Box::<white_level::WhiteLevel>::default(),
        Box::<response::Response>::default(),
        Box::<flicker::Flicker>::default(),
        Box::<noise::Noise>::default(),
        Box::<white::White>::default(),
        Box::<exposure::Exposure>::default(),
    ]
}

/// The last four steps are taken for each frame.
pub(crate) trait Loop: Send {
    /// Its entries in the table of controls, with the ranges that hold `now`.
    fn controls(&self, _now: &Achieved) -> Vec<ControlSpec> {
        Vec::new()
    }

    /// Takes on a change of the controls that reaches as far as `affects`.
    fn configure(&mut self, _affects: Affects, _helm: &mut Helm) {}

    /// The chip starts, and the scene may have changed unseen.
    fn start(&mut self) {}

    /// Whether in calm times it may learn from a frame after the clients have had it.
    fn can_wait(&self) -> bool {
        false
    }

    /// Asks for the measurements that it will learn from.
    fn order(&self, _recipe: &mut Recipe, _helm: &Helm) {}

    fn learn(&mut self, frame: &mut Frame<'_>, helm: &Helm);

    fn steer(&mut self, frame: &Frame<'_>, helm: &mut Helm);

    /// Fills in its own fields.
    fn report(&self, frame: &Frame<'_>, helm: &Helm, record: &mut Record);
}

/// What the loops steer by, and what they steer.
pub(crate) struct Helm {
    pub sensor: Sensor,
    pub tunings: Tunings,
    /// A value for each control of the table. Switches follow from their numbers.
    pub controls: Values,
    /// What the controls and the loops want of the chip.
    pub target: Arc<Plan>,
    /// The flicker that exposures should cancel.
    pub mains: Option<Mains>,
    /// Red's and blue's gain over green's, in the chip and after it together.
    pub balance: [f64; 2],
    /// The gain from which full pixels reach the converter's full scale, if that is above 1.
    pub filling_gain: Option<f64>,
    /// The gain beyond which black leaves the signal no room.
    pub most_gain: f64,
    /// The chip is to be stopped, and started afresh.
    pub wants_restart: bool,
    pub noise: Option<NoiseProfile>,
}

impl Helm {
    pub fn expose(&mut self, wanted: Exposure) {
        self.vary(|wish| (wish.exposure_us, wish.gain) = (wanted.time_us, wanted.gain));
    }

    pub fn vary(&mut self, edit: impl FnOnce(&mut Settings)) {
        self.target = Arc::new(self.sensor.vary(&self.target, edit));
    }

    /// Whether the chip offers neither exposure nor gain.
    pub fn has_nothing_to_steer(&self) -> bool {
        let achieved = &self.target.achieved;
        let ranges = [&achieved.exposure_range_us, &achieved.gain_range];
        ranges.iter().all(|range| range.start() >= range.end())
    }

    /// The part of the balance that the chip has not applied to `frame`.
    pub fn balance_left(&self, frame: &Frame<'_>) -> [f64; 2] {
        let in_chip = frame.taken.gain.colour_gains();
        [0, 1].map(|i| self.balance[i] / in_chip[i])
    }
}

/// One frame, as the loops see it.
pub(crate) struct Frame<'a> {
    pub taken: &'a Taken,
    pub analysis: &'a Analysis,
    /// As planned, until a loop has learnt better.
    pub levels: Levels,
}

/// What a frame was taken with.
#[derive(Clone)]
pub(crate) struct Taken {
    pub exposure: Arc<Plan>,
    /// Also gives the black level.
    pub gain: Arc<Plan>,
    /// What a late host added to the exposure.
    pub excess_us: f64,
    /// When the first row's exposure began, or earlier.
    pub began_ns: u64,
    pub tag: Tag,
    pub uncertain: bool,
    /// The products of exposure and gain that it may have had, if delays are up to a frame off.
    pub suspects: Vec<f64>,
    /// The black level that the chip has read back.
    pub chip_black: Option<[f64; 4]>,
    /// Steps of a bracket are still to come.
    pub bracketing: bool,
}

impl Taken {
    pub fn labelled(&self) -> Exposure {
        Exposure {
            time_us: self.exposure.achieved.exposure_us,
            gain: self.gain.achieved.gain,
        }
    }

    /// Whether its settings are known, and are the loops' own.
    pub fn is_usable(&self) -> bool {
        !self.uncertain && self.tag.bracket.is_none()
    }
}
