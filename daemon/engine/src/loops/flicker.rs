//! Which flicker the exposure should cancel.

use bayerd_drivers::{Achieved, Affects, Choice, ControlSpec, Key, Shutter};
use bayerd_loops::{FlickerDetector, Mains};
use bayerd_types::{self as types, Record};

use super::{Frame, Helm, Loop};
use crate::Recipe;

#[derive(Clone, Copy, PartialEq)]
enum Avoid {
    Nothing,
    Named(Mains),
    Detected,
}

const FLICKER: Key<Choice<Avoid>> = Key::choice(
    "flicker",
    &[
        ("off", Avoid::Nothing),
        ("50hz", Avoid::Named(Mains::Hz50)),
        ("60hz", Avoid::Named(Mains::Hz60)),
        ("auto", Avoid::Detected),
    ],
    "auto",
    "The mains frequency whose flicker the loop avoids. Auto detects it from the bands of a rolling shutter.",
)
.affects(Affects::Exposure);

#[derive(Default)]
pub struct Flicker {
    detector: FlickerDetector,
}

impl Flicker {
    fn mains(&self, helm: &Helm) -> Option<Mains> {
        match helm.controls.read(FLICKER) {
            Avoid::Nothing => None,
            Avoid::Named(mains) => Some(mains),
            Avoid::Detected => self.detector.found(),
        }
    }
}

impl Loop for Flicker {
    fn controls(&self, _: &Achieved) -> Vec<ControlSpec> {
        vec![FLICKER.spec()]
    }

    fn configure(&mut self, _: Affects, helm: &mut Helm) {
        helm.mains = self.mains(helm);
    }

    fn can_wait(&self) -> bool {
        true
    }

    fn order(&self, recipe: &mut Recipe, helm: &Helm) {
        recipe.row_profile = helm.controls.read(FLICKER) == Avoid::Detected
            && helm.target.achieved.shutter == Shutter::Rolling;
    }

    fn learn(&mut self, frame: &mut Frame<'_>, _: &Helm) {
        let (true, Some(profile)) = (frame.taken.is_usable(), &frame.analysis.row_profile) else {
            return;
        };
        let row_time_us = frame.taken.exposure.achieved.row_time_us;
        let band_us = f64::from(profile.rows_per_band) * row_time_us;
        let black = frame.levels.black.iter().sum::<f64>() / 4.0;
        let known = self.detector.found();
        self.detector.update(&profile.means, black, band_us);
        if let (None, Some(mains)) = (known, self.detector.found()) {
            tracing::info!(?mains, "the light flickers");
        }
    }

    fn steer(&mut self, _: &Frame<'_>, helm: &mut Helm) {
        helm.mains = self.mains(helm);
    }

    fn report(&self, frame: &Frame<'_>, helm: &Helm, record: &mut Record) {
        let exposure_us = frame.taken.exposure.achieved.exposure_us;
        record.flicker = match helm.mains {
            Some(mains) if !mains.is_cancelled_by(exposure_us) => types::Flicker::Unavoidable,
            Some(Mains::Hz50) => types::Flicker::Hz50,
            Some(Mains::Hz60) => types::Flicker::Hz60,
            None if helm.controls.read(FLICKER) == Avoid::Detected => types::Flicker::None,
            None => types::Flicker::Off,
        };
    }
}
