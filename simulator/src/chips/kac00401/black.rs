//! The black-level loop: a coarse DAC ahead of the gains, then a fine digital offset.
//!
//! Levels are 12-bit codes. Channels are in the order of the gains: Gr, R, B, Gb.

use super::registers::{
    BLC_DAC_0, BLC_DOFFS_0, BLFOFFDLT0, BLFOFFSTH0, BLKCONFIG1, BLKCONFIG2, BLKCONFIG3, BLKCONFIG4,
    BLKTARGET, Bank, DAC_STEP, DAC_THRESHOLD, READ_SEL, coarse_value,
};

/// What one step of the coarse DAC really is, at unity gain. DAC_STEP is the loop's idea of it.
const TRUE_DAC_STEP: f32 = 34.0;
const FRAMES_PER_READ_BACK: u32 = 64;
/// READ_SEL counts Gr, R, Gb, B.
const READ_BACK_ORDER: [usize; 4] = [0, 1, 3, 2];

#[derive(Clone, Default)]
pub struct BlackLoop {
    channels: [Channel; 4],
    frames: u32,
}

#[derive(Clone, Copy, Default)]
struct Channel {
    /// Each stage's estimate of the offset that the DAC does not explain.
    coarse_estimate: f32,
    fine_estimate: f32,
    /// A positive code brightens.
    dac: f32,
    fine: f32,
    /// The black rows' mean at the ADC.
    measured: f32,
}

impl BlackLoop {
    /// Reads the black rows once, and returns what is added to each channel of this frame.
    pub fn run(&mut self, bank: &Bank, gains: [f32; 4], drift: f32) -> [f32; 4] {
        self.frames = self.frames.wrapping_add(1);
        if bank.bit(BLKCONFIG3, 7) {
            return [0.0; 4];
        }
        std::array::from_fn(|index| {
            self.channels[index].run(bank, index as u8, gains[index], drift)
        })
    }

    /// The new contents of AVRBLK, in the frames that refresh it. `dark` is each channel's dark
    /// signal, which shows unless the loop takes it off.
    pub fn read_back(&self, bank: &Bank, dark: [f32; 4]) -> Option<i32> {
        let selector = usize::from(bank.byte(READ_SEL));
        let index = READ_BACK_ORDER[selector % 4];
        let channel = &self.channels[index];
        let level = channel.measured + if is_automatic(bank) { 0.0 } else { dark[index] };
        // Figure 28: the statistics are the averager's, which comes before the fine offset.
        let value = [0.0, level, -channel.dac, channel.fine][selector / 4];
        self.frames
            .is_multiple_of(FRAMES_PER_READ_BACK)
            .then_some(value.round() as i32)
    }
}

impl Channel {
    fn run(&mut self, bank: &Bank, index: u8, gain: f32, drift: f32) -> f32 {
        let target = bank.word(BLKTARGET) as f32;
        let step = f32::from(bank.byte(DAC_STEP).max(1)) * gain;
        if bank.bit(BLKCONFIG1, 1) {
            self.dac = -f32::from(coarse_value(bank.byte(BLC_DAC_0 + index)));
        } else {
            let threshold =
                f32::from(bank.byte(DAC_THRESHOLD) << u8::from(bank.bit(BLKCONFIG1, 6))) * gain;
            let error = target - self.coarse_estimate - self.dac * step;
            if error.abs() > threshold {
                self.dac = (self.dac + (error / step).round()).clamp(-31.0, 31.0);
            }
        }
        let analog = self.dac * TRUE_DAC_STEP * gain;
        self.measured = analog + drift;

        let unexplained = self.measured - self.dac * step;
        self.coarse_estimate +=
            (unexplained - self.coarse_estimate) / (1.0 + f32::from(bank.byte(BLKCONFIG2) & 0xF));
        self.fine_estimate += fine_correction(bank, unexplained - self.fine_estimate);
        if bank.bit(BLKCONFIG4, 7) {
            (self.coarse_estimate, self.fine_estimate) = (0.0, 0.0);
        }
        self.fine = if bank.bit(BLKCONFIG1, 2) {
            f32::from((bank.word(BLC_DOFFS_0 + 2 * index) << 6) as i16 >> 6)
        } else {
            (target - self.fine_estimate - self.dac * step)
                .round()
                .clamp(-512.0, 511.0)
        };
        analog + self.fine
    }
}

/// Whether the output follows the black rows: neither bypassed nor with manual fine offsets.
pub fn is_automatic(bank: &Bank) -> bool {
    !bank.bit(BLKCONFIG3, 7) && !bank.bit(BLKCONFIG1, 2)
}

/// How much of an error the chosen method takes up in one frame.
fn fine_correction(bank: &Bank, error: f32) -> f32 {
    if bank.bit(BLKCONFIG4, 5) {
        let divisor = f32::from(1u8 << (bank.byte(BLKCONFIG4) >> 2 & 3));
        if bank.bit(BLKCONFIG4, 4) {
            (error / divisor).trunc()
        } else {
            error / divisor
        }
    } else if bank.bit(BLKCONFIG4, 6) {
        let reached = [1, 0]
            .into_iter()
            .find(|level| error.abs() >= f32::from(bank.byte(BLFOFFSTH0 + level)));
        reached.map_or(0.0, |level| {
            f32::from(bank.byte(BLFOFFDLT0 + level)).copysign(error)
        })
    } else {
        error / (1.0 + f32::from(bank.byte(BLKCONFIG3) & 0xF))
    }
}
