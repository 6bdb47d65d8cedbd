//! The true white level, which is lower than planned where pixels fill before the converter clips.

use bayerd_loops::FullWell;
use bayerd_types::Record;

use super::{Frame, Helm, Loop};

#[derive(Default)]
pub struct WhiteLevel(FullWell);

impl Loop for WhiteLevel {
    fn learn(&mut self, frame: &mut Frame<'_>, _: &Helm) {
        let (timing, gains) = (&frame.taken.exposure.achieved, &frame.taken.gain.achieved);
        if !gains.linear {
            return;
        }
        if !frame.taken.uncertain {
            let spread = frame.analysis.whole.spread(&frame.levels);
            self.0.update(spread, timing.exposure_us, gains.gain);
        }
        if let Some(full) = self.0.found() {
            let levels = &mut frame.levels;
            let black = levels.black.iter().sum::<f64>() / 4.0;
            let lowest_gain = gains.channel_gains.into_iter().fold(f64::MAX, f64::min);
            let share = (full * lowest_gain).min(1.0);
            levels.white = (black + share * (levels.white - black)).round();
        }
    }

    fn steer(&mut self, _: &Frame<'_>, helm: &mut Helm) {
        helm.filling_gain = self.0.found().map(f64::recip);
    }

    fn report(&self, frame: &Frame<'_>, _: &Helm, record: &mut Record) {
        record.white_level = frame.levels.white as u32;
    }
}
