//! The black level, and the chip's offset that keeps it clear of code 0.

use std::sync::Arc;

use bayerd_drivers::Affects;
use bayerd_loops::{BlackLoop, Pedestal};
use bayerd_types::{BlackSource, Record};

use super::{Frame, Helm, Loop};
use crate::sensor::Plan;

#[derive(Default)]
pub struct Black {
    dark: BlackLoop,
    /// The gains and offset of the frame before, if they are known.
    last_gain: Option<Arc<Plan>>,
    source: BlackSource,
    has_offset: bool,
}

impl Loop for Black {
    /// Begins with the offset that the driver expects to put black on the pedestal.
    fn configure(&mut self, _: Affects, helm: &mut Helm) {
        let black = &helm.target.achieved.black;
        if let Some(offset) = black.offset.as_ref().filter(|_| !self.has_offset) {
            let lowest = black.level.into_iter().fold(f64::INFINITY, f64::min);
            let on_pedestal = offset.achieved + offset.pedestal - lowest;
            helm.vary(|wish| wish.black_offset = on_pedestal);
            self.has_offset = true;
        }
    }

    fn start(&mut self) {
        (self.dark, self.last_gain) = (BlackLoop::default(), None);
    }

    fn learn(&mut self, frame: &mut Frame<'_>, helm: &Helm) {
        let (taken, calibration) = (frame.taken, &helm.sensor.calibration);
        let planned = &taken.gain.achieved;
        let known = (!taken.uncertain).then(|| Arc::clone(&taken.gain));
        let last = std::mem::replace(&mut self.last_gain, known);
        let steady = !taken.uncertain && last.is_some_and(|last| Arc::ptr_eq(&last, &taken.gain));
        let measured = match frame.analysis.dark {
            Some(dark) => Some(self.dark.update(dark, planned.white_level.into(), steady)),
            None => {
                self.dark = BlackLoop::default();
                taken.chip_black
            }
        };
        if let Some(level) = measured {
            let error = calibration.measured_black.as_ref();
            frame.levels.black = error.map_or(level, |error| error.correct(level, planned));
        }
        // A level of 0 is that of a driver which does not know its sensor.
        if let Some(black) = helm.tunings.profile().tuning().black
            && (measured, frame.levels.black, planned.black.held) == (None, [0.0; 4], false)
        {
            frame.levels.black = [black.code(planned.layout.bits); 4];
        }
        self.source = match measured {
            Some(_) => BlackSource::Measured,
            None if calibration.black.is_some() => BlackSource::Calibrated,
            None if planned.black.held => BlackSource::Chip,
            None => BlackSource::Assumed,
        };
    }

    fn steer(&mut self, frame: &Frame<'_>, helm: &mut Helm) {
        let (seen, target) = (&frame.taken.gain.achieved, &helm.target.achieved);
        // Only a frame with the wanted gains and offset, beyond doubt, says what is left to correct.
        let current = frame.taken.is_usable()
            && seen.black == target.black
            && seen.channel_gains == target.channel_gains
            && frame.taken.suspects.len() == 1;
        let (true, Some(offset), Some(dark)) =
            (current, &target.black.offset, self.dark.steady_level())
        else {
            return;
        };
        let pedestal = Pedestal {
            level: offset.pedestal,
            offset: offset.achieved,
            range: offset.range.clone(),
        };
        if let Some(corrected) = pedestal.correction(dark) {
            helm.vary(|wish| wish.black_offset = corrected);
        }
    }

    fn report(&self, frame: &Frame<'_>, _: &Helm, record: &mut Record) {
        (record.black_level, record.black_source) = (frame.levels.black, self.source);
    }
}
