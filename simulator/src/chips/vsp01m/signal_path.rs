//! The way of the charge: from the CCD through the front end to the bridge.

use super::bridge::Bridge;
use super::ccd::Ccd;
use super::front_end::FrontEnd;
use super::registers::{Bank, HG};
use super::signal::{CLPOB, HBLK, HDIV, PBLK, POWER_UP, Signals, VD};
use crate::chip::{Context, Setup};
use crate::readout::Readout;

#[derive(Clone)]
pub struct SignalPath {
    bits: u8,
    ccd: Ccd,
    front_end: FrontEnd,
    bridge: Bridge,
    h_drivers_on: bool,
    hdiv_ratio: u32,
    pins: Signals,
    /// The generator's clock, up to which pixels have been moved.
    clock: u64,
}

impl SignalPath {
    pub fn new(setup: &Setup, bits: u8, bank: &Bank, now_ns: u64) -> Self {
        Self {
            bits,
            ccd: Ccd::new(now_ns),
            front_end: FrontEnd::new(setup, bank),
            bridge: Bridge::default(),
            h_drivers_on: true,
            hdiv_ratio: hdiv_ratio(bank),
            pins: POWER_UP,
            clock: 0,
        }
    }

    pub fn configure(&mut self, bank: &Bank, now_ns: u64) {
        self.front_end.configure(bank, now_ns);
        self.h_drivers_on = !bank.bit(HG, 3);
        self.hdiv_ratio = hdiv_ratio(bank);
    }

    /// The generator starts or stops, with its pins at rest. A frame in progress is lost.
    pub fn rest(&mut self, pins: Signals, now_ns: u64) {
        self.ccd.drive(self.pins, pins, || now_ns);
        self.front_end.begin_clamp();
        (self.pins, self.clock, self.bridge) = (pins, 0, Bridge::default());
    }

    pub fn begin_line(&mut self, cx: &mut Context, clock: u64, line: u32) {
        self.move_pixels(cx, clock);
        self.ccd.begin_line();
        let finished = self.bridge.begin_line(line);
        self.deliver(cx, finished);
    }

    /// Follows a change of the pins. Returns whether it ended a gate pulse.
    pub fn drive(
        &mut self,
        cx: &mut Context,
        clock: u64,
        pins: Signals,
        now_ns: impl Fn() -> u64,
    ) -> bool {
        self.move_pixels(cx, clock);
        let before = std::mem::replace(&mut self.pins, pins);
        let (rose, fell) = (pins & !before, before & !pins);
        let gated = self.ccd.drive(before, pins, &now_ns);
        if fell & CLPOB != 0 {
            self.front_end.begin_clamp();
        }
        if rose & CLPOB != 0 {
            self.front_end.end_clamp(cx);
        }
        if fell & VD != 0 {
            let finished = self.bridge.begin_frame(now_ns());
            self.deliver(cx, finished);
        }
        if rose & PBLK != 0 {
            let readiness = self.front_end.readiness(now_ns());
            let charge = self.ccd.horizontal.as_ref();
            let row = self.front_end.convert(charge, cx.black_drift, readiness);
            self.bridge.begin_row(row, readiness < 1.0);
        }
        gated
    }

    fn move_pixels(&mut self, cx: &mut Context, clock: u64) {
        let length = (clock - std::mem::replace(&mut self.clock, clock)) as u32;
        if length == 0 {
            return;
        }
        let moving = self.h_drivers_on && self.pins & HBLK != 0;
        let ratio = if self.pins & HDIV == 0 {
            self.hdiv_ratio
        } else {
            1
        };
        let run = self.ccd.clock(length, moving, ratio);
        if self.pins & CLPOB == 0 {
            self.front_end.clamp(cx, run, self.ccd.horizontal.as_ref());
        }
        if self.pins & PBLK != 0 {
            self.bridge.receive(run);
        }
    }

    fn deliver(&self, cx: &mut Context, finished: Option<Readout>) {
        let Some(mut readout) = finished else { return };
        readout.adc_bits = self.bits;
        readout.cancels_dark = self.front_end.is_clamped();
        readout.knees.extend(self.front_end.saturation());
        // The board adds the drift, which the rows already have as it was in their time.
        for row in &mut readout.rows {
            row.offset = row.offset.map(|offset| offset - cx.black_drift);
        }
        cx.emit(readout);
    }
}

fn hdiv_ratio(bank: &Bank) -> u32 {
    match bank.get(HG) & 7 {
        0 => 16,
        code => 2 * u32::from(code),
    }
}
