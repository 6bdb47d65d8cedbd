//! Whether frames answer to what is written, on a chip that cannot be read back.

use bayerd_types::Record;

use super::{Frame, Helm, Loop};

/// A change of exposure by this ratio must move the picture's median by more than `STAYED`.
const TELLING: f64 = 1.2;
const STAYED: f64 = 1.02;
/// Of full scale: clear of noise and of clipping.
const MEASURABLE: std::ops::Range<f64> = 0.01..0.9;

#[derive(Default)]
pub struct Response {
    /// Exposure times gain and the median, of the last frame that was beyond doubt.
    last: Option<(f64, f64)>,
    is_lacking: bool,
}

impl Loop for Response {
    fn start(&mut self) {
        *self = Self::default();
    }

    fn learn(&mut self, frame: &mut Frame<'_>, helm: &Helm) {
        let taken = frame.taken;
        let is_write_only = helm.sensor.chip.silence_at_start().is_some();
        let (true, false, &[total]) = (is_write_only, taken.uncertain, &taken.suspects[..]) else {
            return;
        };
        let median = frame.analysis.whole.spread(&frame.levels).median;
        let seen = MEASURABLE.contains(&median).then_some((total, median));
        let ratio = |a: f64, b: f64| (a / b).max(b / a);
        if let (Some(then), Some(now)) = (std::mem::replace(&mut self.last, seen), seen) {
            self.is_lacking = ratio(now.0, then.0) > TELLING && ratio(now.1, then.1) < STAYED;
        }
    }

    /// The light may have changed by just as much. A start tells for sure, as it silences a chip
    /// that listens.
    fn steer(&mut self, _: &Frame<'_>, helm: &mut Helm) {
        helm.wants_restart |= self.is_lacking;
    }

    fn report(&self, _: &Frame<'_>, _: &Helm, record: &mut Record) {
        record.uncertain |= self.is_lacking;
    }
}
