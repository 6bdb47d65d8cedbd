//! The sensor interface: from a frame boundary's latch to the frame's last row.

use std::ops::Range;

use super::analog;
use super::registers::{Bank, COLUMN_DOVA_CONTROL};
use super::scan::{Scan, Specimen};
use crate::chip::Context;
use crate::history::History;
use crate::readout::{Column, Readout, Row};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    AwaitingSync,
    /// The rolling reset runs ahead of video's first frame.
    LeadIn,
    /// The exposure of a frame that is already latched: a triggered or a global one.
    Exposing,
    Reading,
    /// The rest of the virtual frame.
    Blanking,
}

/// It exists while the chip is neither reset nor in standby.
#[derive(Clone)]
pub struct Sequencer {
    specimen: Specimen,
    phase: Phase,
    /// Each field of an interlaced frame takes a virtual frame.
    field: u8,
    /// When this frame's first row is read.
    start_ns: u64,
    shadow: Bank,
    scan: Scan,
    gains: History<[[f32; 4]; 4]>,
    exposure_ns: History<u64>,
    /// For how long the clamp has sampled dark pixels.
    clamped_ns: u64,
    spoilt: bool,
}

impl Sequencer {
    pub fn start(written: &Bank, specimen: Specimen, now_ns: u64) -> Self {
        let mut sequencer = Self {
            specimen,
            phase: Phase::AwaitingSync,
            field: 0,
            start_ns: now_ns,
            shadow: written.clone(),
            scan: Scan::new(written, specimen),
            gains: History::new(analog::gains(written, written)),
            exposure_ns: History::new(0),
            clamped_ns: 0,
            spoilt: false,
        };
        sequencer.begin_frame(written, now_ns);
        sequencer
    }

    /// Takes up a write to `address`, if that is not shadowed or ends the wait for SYNC.
    pub fn follow(&mut self, written: &Bank, address: u8, changed: bool, now_ns: u64) {
        self.gains.set(now_ns, analog::gains(&self.shadow, written));
        self.spoilt |= changed && address == COLUMN_DOVA_CONTROL && self.phase == Phase::Reading;
        if self.phase == Phase::AwaitingSync {
            self.begin_frame(written, now_ns);
        }
    }

    pub fn sync(&mut self, written: &Bank, now_ns: u64) {
        if self.phase == Phase::AwaitingSync {
            self.latch(written, now_ns);
            self.expose(Phase::Exposing, now_ns);
        }
    }

    pub fn next_event_ns(&self) -> Option<u64> {
        match self.phase {
            Phase::AwaitingSync => None,
            Phase::LeadIn | Phase::Exposing => Some(self.start_ns),
            Phase::Reading => Some(self.start_ns + self.scan.rows_ns(self.scan.rows_sent())),
            Phase::Blanking => Some(self.start_ns + self.scan.frame_ns()),
        }
    }

    pub fn run_event(&mut self, cx: &mut Context, written: &Bank) {
        match self.phase {
            Phase::Exposing => self.phase = Phase::Reading,
            Phase::Reading => {
                if self.shadow.outputs_enabled() {
                    cx.emit(self.readout(written));
                }
                self.clamped_ns += self.scan.rows_ns(1);
                self.phase = Phase::Blanking;
            }
            Phase::Blanking if self.field + 1 < self.scan.fields => {
                (self.field, self.start_ns) = (self.field + 1, cx.now_ns);
                self.phase = Phase::Reading;
            }
            Phase::LeadIn | Phase::Blanking => self.begin_frame(written, cx.now_ns),
            Phase::AwaitingSync => {}
        }
    }

    fn begin_frame(&mut self, written: &Bank, now_ns: u64) {
        let earlier = self.scan;
        let integrating = !earlier.global_shutter && !self.shadow.single_frame();
        let integrating = integrating && self.phase != Phase::AwaitingSync;
        self.latch(written, now_ns);
        if written.single_frame() {
            self.phase = Phase::AwaitingSync;
        } else if written.global_shutter() {
            self.expose(Phase::Exposing, now_ns);
        } else if integrating {
            self.exposure_ns.set(now_ns, self.scan.exposure_ns());
            self.spoilt = !self.scan.continues(&earlier);
            self.start_ns = now_ns;
            self.phase = Phase::Reading;
        } else {
            self.expose(Phase::LeadIn, now_ns);
        }
    }

    fn latch(&mut self, written: &Bank, now_ns: u64) {
        self.shadow = written.clone();
        self.scan = Scan::new(written, self.specimen);
        self.gains.set(now_ns, analog::gains(written, written));
        (self.field, self.spoilt) = (0, false);
    }

    fn expose(&mut self, phase: Phase, now_ns: u64) {
        self.exposure_ns = History::new(self.scan.exposure_ns());
        self.start_ns = now_ns + self.scan.exposure_ns();
        self.phase = phase;
    }

    fn exposure(&self, offset: u32, read_ns: u64) -> Range<u64> {
        if self.scan.global_shutter {
            return self.start_ns - self.scan.exposure_ns()..self.start_ns;
        }
        let mut exposure = self.exposure_ns.rolling_exposure(read_ns);
        // Section 2.1.7: these rows were reset before the clamp's longer row.
        if offset < self.scan.cint {
            exposure.start = exposure.start.saturating_sub(self.scan.clamp_stretch_ns());
        }
        exposure
    }

    fn readout(&self, written: &Bank) -> Readout {
        let (rows, columns) = (self.scan.rows, self.scan.columns);
        let black = analog::output_offset(&self.shadow, self.clamped_ns);
        let row = |offset| {
            let address = rows.first + offset;
            let read_ns = self.start_ns + self.scan.rows_ns(offset);
            Row {
                address,
                exposure: self.exposure(offset, read_ns),
                gain: self.gains.at(read_ns)[address as usize % 4],
                offset: [black; 4],
            }
        };
        // Section 5.4.3: what lies outside the virtual frame is lost.
        let rows_sent = rows.offsets().take_while(|&row| row <= self.scan.vrd);
        let of_field = rows_sent
            .skip(self.field.into())
            .step_by(self.scan.fields.into());
        let columns_sent = |offsets: &mut dyn Iterator<Item = u32>| -> Vec<Column> {
            let sent = offsets.take_while(|&x| x <= self.scan.vcw);
            sent.map(|x| analog::column(&self.shadow, written, columns.first + x))
                .collect()
        };
        Readout {
            start_ns: self.start_ns,
            field: self.field,
            rows: of_field.map(row).collect(),
            columns: match self.scan.holds_pixels {
                true => columns_sent(&mut columns.held_offsets()),
                false => columns_sent(&mut columns.offsets()),
            },
            adc_bits: analog::ADC_BITS,
            cancels_dark: true,
            spoilt: self.spoilt,
            ..Readout::default()
        }
    }
}
