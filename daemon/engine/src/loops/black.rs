//! The black level, and the chip's offset that keeps it clear of code 0.

use std::sync::Arc;

use bayerd_drivers::{Affects, Values};
use bayerd_loops::{BlackLoop, Pedestal, is_clipped};
use bayerd_types::{BlackSource, Record};

use super::{Frame, Helm, Loop};
use crate::sensor::Plan;

#[derive(Default)]
pub struct Black {
    dark: BlackLoop,
    /// The gains and offset of the frame before, if they are known.
    last_gain: Option<Arc<Plan>>,
    source: BlackSource,
    /// The controls that the offset was last worked out for.
    controls: Option<Values>,
}

impl Loop for Black {
    /// Where the chip's controls have moved black far off the pedestal, as at the start, it takes
    /// the offset that the driver expects to put it back.
    fn configure(&mut self, _: Affects, helm: &mut Helm) {
        let (wish, black) = (&helm.target.wish, &helm.target.achieved.black);
        let before = self.controls.replace(wish.controls.clone());
        let Some(offset) = black.offset.as_ref().filter(|_| before != self.controls) else {
            return;
        };
        let error = offset.pedestal - lowest(black.level);
        if before.is_none() || error.abs() > offset.pedestal {
            let on_pedestal = offset.achieved + error;
            helm.vary(|wish| wish.black_offset = on_pedestal);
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
            let corrected = error.map_or(level, |error| error.correct(level, planned));
            // Below code 0, the driver's arithmetic knows more than the pixels do.
            frame.levels.black = std::array::from_fn(|place| match is_clipped(level[place]) {
                true => corrected[place].min(planned.black.level[place]),
                false => corrected[place],
            });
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
        let (taken, measured) = (frame.taken, frame.analysis.dark);
        if !taken.is_usable() || seen.black.offset != target.black.offset {
            return;
        }
        // Only a frame with the wanted gains, beyond doubt, says what is left to correct. But
        // clipped black cannot wait for that, since it may keep the exposure from coming to rest.
        let is_current = seen.channel_gains == target.channel_gains && taken.suspects.len() == 1;
        let dark = match measured.is_some_and(|dark| is_clipped(lowest(dark))) {
            true => Some(frame.levels.black),
            false => self.dark.steady_level().filter(|_| is_current),
        };
        let (Some(offset), Some(dark)) = (&target.black.offset, dark) else {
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

fn lowest(levels: [f64; 4]) -> f64 {
    levels.into_iter().fold(f64::INFINITY, f64::min)
}
