//! The black level: its registers, what they should give, and what the read-back says of that.
//!
//! Levels are 12-bit codes. Channels are red, green on red rows, green on blue rows and blue.

use super::board::Kac;
use super::controls as control;
use super::registers as reg;
use crate::image::Image;
use crate::{Key, Tile, Values};

/// The channel of each manual offset, and of each group of four read-backs (Figure 28).
const BY_REGISTER: [usize; 4] = [1, 0, 3, 2];
const BY_READBACK: [usize; 4] = [1, 0, 2, 3];
const MAX_COARSE: f64 = 31.0;
const FINE_LIMITS: (f64, f64) = (-512.0, 511.0);
/// AVRBLK is refreshed this often ("Average Black Level Registers").
const READBACK_FRAMES: u32 = 64;
/// A miss this small is noise: the read noise is 4.3 codes.
const TOLERANCE: f64 = 5.0;

pub fn put(chip: &Kac, controls: &Values, image: &mut Image) {
    // Figure 25: the DAC's code is minus the register's value.
    for (register, key) in (reg::BLC_DAC_0..).zip(control::COARSE) {
        image.put(register, 0, (-controls.read(key) & 0x3f) as u32);
    }
    image.put(reg::READ_SEL, 0, 4 + u32::from(selector(controls)));
    // Reset turns all three methods on, but only one may be.
    let (register, bit) = controls.read(control::BLACK_METHOD);
    image.put(register, bit, 1);
    // BLKCONFIG5 holds Gain_mode and Odd_Even_BLC; BLKCONFIG4, FPN_BLC_Color and Color_mode.
    let (config5, config4) = match chip.is_colour() {
        true => (0x06, 0b11),
        false => controls.read(control::BLACK_COLUMNS),
    };
    image.put(reg::BLKCONFIG5, 0, config5);
    image.put(reg::BLKCONFIG4, 0, config4);
}

fn selector(controls: &Values) -> u8 {
    controls.read(control::BLACK_READBACK)
}

/// The two stages of Figure 26 as the controls set them up.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Stages {
    target: f64,
    manual_fine: Option<[f64; 4]>,
    keeps_statistics: bool,
    /// The place in [`control::READBACKS`].
    selector: u8,
    /// At the output, if the signal path has no offset of its own.
    expected: [f64; 4],
}

impl Stages {
    /// `gains` are the analog ones.
    pub fn new(controls: &Values, gains: [f64; 4]) -> Self {
        let manual = |switch: Key<bool>, keys: [Key<i64>; 4]| {
            let codes = BY_REGISTER.map(|register| controls.read(keys[register]) as f64);
            controls.read(switch).then_some(codes)
        };
        let bypassed = controls.read(control::BYPASS);
        let mut stages = Self {
            target: controls.read(control::BLACK_TARGET) as f64,
            manual_fine: manual(control::MANUAL_FINE, control::FINE),
            keeps_statistics: !bypassed && !controls.read(control::CLEAR),
            selector: selector(controls),
            expected: [0.0; 4],
        };
        if !bypassed {
            let coarse = manual(control::MANUAL_COARSE, control::COARSE);
            stages.expected = std::array::from_fn(|channel| {
                let step = controls.read(control::DAC_STEP) as f64 * gains[channel];
                let at_adc = coarse.map_or(stages.target.min(MAX_COARSE * step), |codes| {
                    codes[channel] * step
                });
                stages.after_fine(channel, at_adc)
            });
        }
        stages
    }

    fn after_fine(&self, channel: usize, at_adc: f64) -> f64 {
        let (least, most) = FINE_LIMITS;
        match self.manual_fine {
            Some(offsets) => at_adc + offsets[channel],
            None => self.target.clamp(at_adc + least, at_adc + most),
        }
    }

    pub fn is_held(&self) -> bool {
        self.keeps_statistics && self.manual_fine.is_none()
    }

    /// The expected levels plus `miss`, as a record has them: in tile order and output codes.
    pub fn levels(&self, miss: f64, tile: Tile, scale: f64, white: u16) -> [f64; 4] {
        let levels = self
            .expected
            .map(|level| ((level + miss) * scale).clamp(0.0, white.into()));
        match tile {
            Tile::Mono => [levels.iter().sum::<f64>() / 4.0; 4],
            _ => tile.arrange(levels),
        }
    }

    /// AVRBLK as a number, on the scale of the control that it corresponds to.
    pub fn decode(&self, avrblk: u16) -> i32 {
        // The number nearest to `centre` that has these low bits.
        let near = |centre: i32, bits: u32| {
            let least = centre - (1 << (bits - 1));
            least + (i32::from(avrblk) - least).rem_euclid(1 << bits)
        };
        match self.selector / 4 {
            // Only 12 of its 14 bits can be read.
            0 => near(self.target as i32 / 2, 12),
            1 => -near(0, 6),
            _ => near(0, 10),
        }
    }
}

/// Notices a chip whose level is not the expected one.
#[derive(Default)]
pub struct Watch {
    frames: u32,
    last_miss: Option<f64>,
    pub miss: Option<f64>,
}

impl Watch {
    /// Counts a frame, and says whether AVRBLK has a new statistic.
    pub fn is_due(&mut self, stages: &Stages) -> bool {
        self.frames = (self.frames + 1) % READBACK_FRAMES;
        self.frames == 0 && stages.keeps_statistics && stages.selector < 4
    }

    /// The statistic is taken ahead of the fine offset (Figure 28), so it rests off the target by
    /// up to the DAC's threshold while the output is on it.
    pub fn take(&mut self, stages: &Stages, avrblk: u16) {
        let channel = BY_READBACK[usize::from(stages.selector % 4)];
        let level = stages.after_fine(channel, stages.decode(avrblk).into());
        let miss = level - stages.expected[channel];
        // One reading may be up to 64 frames old, from a disturbance that has since been corrected.
        let last = self.last_miss.replace(miss);
        let steady = last.is_some_and(|last| (last - miss).abs() <= TOLERANCE);
        self.miss = (steady && miss.abs() > TOLERANCE).then_some(miss);
    }
}
