//! Which flicker the exposure should cancel.

use bayerd_drivers::{Achieved, Affects, Choice, ControlSpec, Key, Shutter};
use bayerd_loops::{Exposure, FlickerDetector, Mains};
use bayerd_types::{self as types, Record};

use super::{Frame, Helm, Loop, exposure};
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

/// A detour waits for this many frames at rest, and tries these ratios of the exposure time.
const RESTING_FRAMES: u32 = 4;
const DETOURS: [f64; 2] = [0.8, 1.25];

#[derive(Default)]
pub struct Flicker {
    detector: FlickerDetector,
    /// The exposure of the frames that the detector has lately seen, and their number.
    seen: Option<(Exposure, u32)>,
    /// Where a detour began, and where it leads.
    detour: Option<[Exposure; 2]>,
    has_detoured: bool,
}

impl Flicker {
    /// At a frame rate that divides 100 or 120, bands stand still. Another exposure time moves
    /// them, so time is traded for gain and back: once after a start, and while there are signs.
    fn make_bands_move(&mut self, helm: &mut Helm) {
        let present = helm.target.exposure();
        let Some((_, frames)) = self.seen.filter(|(seen, _)| *seen == present) else {
            return;
        };
        if let Some([home, away]) = self.detour.take() {
            return helm.expose(if away == present { home } else { present });
        }
        let is_due = self.detector.has_suspicion()
            || !self.has_detoured && frames >= RESTING_FRAMES && self.detector.found().is_none();
        let in_step = |mains: Mains| mains.is_in_step_with(helm.target.achieved.frame_time_us);
        if !is_due || !(in_step(Mains::Hz50) || in_step(Mains::Hz60)) {
            return;
        }
        let limits = exposure::limits(helm);
        let trade = |ratio| limits.trade(present, ratio, &helm.sensor.steps(&helm.target));
        if let Some(away) = DETOURS.into_iter().find_map(trade) {
            helm.expose(away);
            (self.detour, self.has_detoured) = (Some([present, helm.target.exposure()]), true);
        }
    }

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

    fn configure(&mut self, affects: Affects, helm: &mut Helm) {
        helm.mains = self.mains(helm);
        if affects >= Affects::Exposure {
            (self.seen, self.detour) = (None, None);
        }
    }

    fn start(&mut self) {
        (self.seen, self.has_detoured) = (None, false);
    }

    fn can_wait(&self) -> bool {
        true
    }

    fn order(&self, recipe: &mut Recipe, helm: &Helm) {
        recipe.row_profile = helm.controls.read(FLICKER) == Avoid::Detected
            && helm.target.achieved.shutter == Shutter::Rolling;
    }

    fn learn(&mut self, frame: &mut Frame<'_>, _: &Helm) {
        let seen = self.seen.take();
        let (true, Some(profile)) = (frame.taken.is_usable(), &frame.analysis.row_profile) else {
            return;
        };
        let row_time_us = frame.taken.exposure.achieved.row_time_us;
        let band_us = f64::from(profile.rows_per_band) * row_time_us;
        let black = frame.levels.black.iter().sum::<f64>() / 4.0;
        if FlickerDetector::can_tell(profile.means.len(), band_us) {
            let exposure = frame.taken.labelled();
            let earlier = seen.filter(|(seen, _)| *seen == exposure);
            self.seen = Some((
                exposure,
                earlier.map_or(1, |(_, frames)| frames.saturating_add(1)),
            ));
        }
        let known = self.detector.found();
        self.detector.update(&profile.means, black, band_us);
        if let (None, Some(mains)) = (known, self.detector.found()) {
            tracing::info!(?mains, "the light flickers");
        }
    }

    fn steer(&mut self, frame: &Frame<'_>, helm: &mut Helm) {
        helm.mains = self.mains(helm);
        if !frame.taken.bracketing {
            self.make_bands_move(helm);
        }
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
