//! The noise that the denoiser expects: the tuning's, or else the datasheet's, or else as measured.

use bayerd_loops::NoiseLoop;
use bayerd_types::Record;

use super::{Frame, Helm, Loop};

#[derive(Default)]
pub struct Noise(NoiseLoop);

impl Loop for Noise {
    fn can_wait(&self) -> bool {
        true
    }

    fn learn(&mut self, frame: &mut Frame<'_>, helm: &Helm) {
        let is_usable = frame.taken.is_usable() || helm.has_nothing_to_steer();
        if is_usable && helm.tunings.noise().is_none() {
            let gain = frame.taken.gain.achieved.gain;
            self.0.update(&frame.analysis.whole, &frame.levels, gain);
        }
    }

    fn steer(&mut self, _: &Frame<'_>, helm: &mut Helm) {
        helm.noise = helm.tunings.noise().or_else(|| self.0.profile());
    }

    fn report(&self, _: &Frame<'_>, _: &Helm, _: &mut Record) {}
}
