//! One image capture process: from RUN to the last frame (section 3.4).

use super::output::Output;
use super::registers::{EEF, RC, Registers, SSF};
use super::timing::{ER, Mode, RS, TSO, Timing};
use crate::clock::cycles_to_ns;
use crate::history::History;
use crate::readout::{Column, Readout, Row};

/// In full scales. A stand-in: the datasheet states none.
const PEDESTAL: f32 = 16.0 / 1024.0;

#[derive(Clone)]
pub struct Capture {
    timing: Timing,
    clock_hz: u32,
    origin_ns: u64,
    /// The clock at which the coming frame's first row is sampled.
    frame: u64,
    gains: History<[f32; 4]>,
    output: Output,
    spoilt: bool,
    /// Up to when the status flags have been raised.
    flagged_ns: u64,
}

impl Capture {
    pub fn new(registers: &Registers, timing: Timing, clock_hz: u32, now_ns: u64) -> Self {
        Self {
            timing,
            clock_hz,
            origin_ns: now_ns,
            frame: timing.lead_in(),
            gains: History::new(registers.gains()),
            output: Output::new(registers),
            spoilt: timing.has_exposure_error() || !timing.converts,
            flagged_ns: now_ns,
        }
    }

    fn instant_ns(&self, clocks: u64) -> u64 {
        self.origin_ns + cycles_to_ns(clocks, self.clock_hz)
    }

    /// When the frame's row `index` is sampled, which is also when the row before it is complete.
    fn row_ns(&self, index: u64) -> u64 {
        self.instant_ns(self.frame + index * self.timing.rp())
    }

    pub fn frame_end_ns(&self) -> u64 {
        self.row_ns(self.timing.rows.processed().max(1))
    }

    fn rows_complete(&self, now_ns: u64) -> usize {
        (1..=self.timing.rows.processed())
            .take_while(|&row| self.row_ns(row) <= now_ns)
            .count()
    }

    pub fn set_gains(&mut self, now_ns: u64, gains: [f32; 4]) {
        self.gains.set(now_ns, gains);
    }

    /// Marks the frames that remain, after a write whose effect the datasheet does not describe.
    pub fn spoil(&mut self) {
        self.spoilt = true;
    }

    /// When shutter mode's exposure delay begins.
    fn shutter_opens_ns(&self) -> u64 {
        self.instant_ns(self.frame - self.timing.exposure())
    }

    /// The STATUS flags that have risen within this frame since the last call.
    pub fn new_flags(&mut self, now_ns: u64) -> u8 {
        let since_ns = std::mem::replace(&mut self.flagged_ns, now_ns);
        let mut flags = 0;
        if self.timing.has_exposure_error() {
            flags |= EEF;
        }
        if self.rows_complete(now_ns) > self.rows_complete(since_ns) {
            flags |= RC;
        }
        if self.timing.mode == Mode::Shutter
            && (since_ns + 1..=now_ns).contains(&self.shutter_opens_ns())
        {
            flags |= SSF;
        }
        flags
    }

    pub fn begin_next_frame(&mut self) {
        self.frame += self.timing.rows.processed().max(1) * self.timing.rp() + self.timing.gap();
    }

    pub fn readout(&self) -> Readout {
        let rows = (0..).zip(self.timing.rows.addresses());
        Readout {
            start_ns: self.instant_ns(self.frame + RS),
            rows: rows
                .map(|(index, address)| self.row(index, address))
                .collect(),
            columns: self.timing.columns.addresses().map(Column::at).collect(),
            adc_bits: self.output.adc_bits,
            digital: Some(self.output.digital_stage()),
            spoilt: self.spoilt,
            ..Readout::default()
        }
    }

    fn row(&self, index: u64, address: u32) -> Row {
        let sampled_ns = self.row_ns(index);
        let exposure = match self.timing.mode {
            Mode::Normal => {
                sampled_ns - cycles_to_ns(self.timing.exposure(), self.clock_hz)..sampled_ns
            }
            // An external shutter is taken to be open for just the exposure delay.
            Mode::Shutter => self.shutter_opens_ns()..self.row_ns(0),
            Mode::Accumulation => self.instant_ns(TSO + ER)..sampled_ns,
        };
        let gains = self.gains.at(sampled_ns);
        let channels = [0, 1, 0, 1].map(|column| address as usize % 2 * 2 + column);
        Row {
            address,
            exposure,
            // An ADC that is hurried gives no picture.
            gain: channels.map(|channel| gains[channel] * f32::from(self.timing.converts)),
            offset: [PEDESTAL; 4],
        }
    }
}
