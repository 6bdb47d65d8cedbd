//! Kodak KAC-00401: 768x488, 12 bits, rolling shutter, on I2C.

mod black;
mod pixels;
mod registers;
mod rules;
mod scan;
mod shutter;

use black::BlackLoop;
use registers::{
    BLKCONFIG5, Bank, FGA, I2CMODE, MODE_CTRL, PGA0, Registers, SNAPIT, SNAPMODE, VCLKGEN,
};
use scan::{COLUMNS, ROWS, Scan};
use shutter::{ResetPointer, Shutter};

use crate::array::Array;
use crate::chip::{Chip, Context, Pin, Setup};
use crate::figures::{ADC_SHARE_OF_WELL, electrons_per_second};
use crate::readout::{Column, Readout, Row};
use crate::{ExternalSync, Figures, Filter, FilterPattern, Rect};

const ADDRESS_SADR_LOW: u8 = 0x55;
const ADDRESS_SADR_HIGH: u8 = 0x33;
const MAX_BUS_HZ: u32 = 400_000;
const FULL_SCALE: f32 = (1 << pixels::ADC_BITS) as f32;
/// Red is at even rows and columns.
const BAYER: FilterPattern = FilterPattern::RGGB;
/// The channel (Gr, R, B, Gb) of a pixel, by the parity of its row and its column.
const CHANNELS: [[usize; 2]; 2] = [[1, 0], [3, 2]];

const DARK_ELECTRONS_PER_SECOND: f32 = electrons_per_second(0.9, 6.7);
/// That dark current is also given as 0.039 V/s. The ADC's span is not given; with 1 V, the figures
/// add up to the stated signal-to-noise ratio.
const FULL_SCALE_ELECTRONS: f32 = DARK_ELECTRONS_PER_SECOND / 0.039;
/// "Image Sensor Specifications (Linear Mode)".
const FIGURES: Figures = Figures {
    volts_per_lux_second: 4.5,
    full_scale_volts: 1.0,
    full_scale_electrons: FULL_SCALE_ELECTRONS,
    full_well_electrons: FULL_SCALE_ELECTRONS / ADC_SHARE_OF_WELL,
    read_noise_electrons: 4.3 / FULL_SCALE * FULL_SCALE_ELECTRONS,
    dark_electrons_per_second: DARK_ELECTRONS_PER_SECOND,
    offset_pattern: 0.0066,
    response_pattern: 0.012,
    filter_peaks: None,
};

#[derive(Clone)]
pub(crate) struct Kac00401 {
    colour: bool,
    mclk_hz: u32,
    strapped_address: u8,
    sync: Option<ExternalSync>,
    figures: Figures,
    snapshots_use_itime: bool,
    registers: Registers,
    transfer: Transfer,
    in_reset: bool,
    snapshot_pin: bool,
    state: State,
    black: BlackLoop,
}

#[derive(Clone, Copy)]
enum Transfer {
    Idle,
    AwaitsRegister,
    AwaitsData(u8),
    Sends(u8),
    Done,
}

#[derive(Clone)]
enum State {
    PoweredDown,
    /// Waits for a snapshot's trigger.
    Frozen,
    /// Resets the array and gathers light for a snapshot.
    Snapping {
        until_ns: u64,
        shutter: Shutter,
    },
    Reading(Box<FrameInProgress>),
    /// The frame delay and the black rows. `next` exposes the next frame, if that is video.
    Blanking {
        until_ns: u64,
        next: Option<Shutter>,
    },
}

#[derive(Clone)]
struct FrameInProgress {
    start_ns: u64,
    scan: Scan,
    shutter: Shutter,
    next: Option<Shutter>,
    /// By channel.
    gains: [f32; 4],
    offsets: [f32; 4],
    clock_changed: bool,
}

impl Kac00401 {
    pub fn new(setup: &Setup, colour: bool) -> Self {
        let sadr_high = setup.options.i2c_address == Some(ADDRESS_SADR_HIGH);
        Self {
            colour,
            mclk_hz: setup.clock_hz,
            strapped_address: if sadr_high {
                ADDRESS_SADR_HIGH
            } else {
                ADDRESS_SADR_LOW
            },
            sync: setup.options.external_sync,
            figures: FIGURES.with(&setup.options),
            snapshots_use_itime: setup.options.deviations.snapshots_use_itime,
            registers: Registers::at_reset(),
            transfer: Transfer::Idle,
            in_reset: false,
            snapshot_pin: false,
            state: State::PoweredDown,
            black: BlackLoop::default(),
        }
    }

    fn bank(&self) -> &Bank {
        &self.registers.active
    }

    fn address(&self) -> u8 {
        if self.bank().bit(I2CMODE, 7) {
            self.bank().byte(I2CMODE) & 0x7F
        } else {
            self.strapped_address
        }
    }

    fn scan(&self) -> Scan {
        Scan::new(self.bank(), self.mclk_hz, self.sync)
    }

    fn write(&mut self, cx: &mut Context, address: u8, value: u8) {
        let divider = self.bank().byte(VCLKGEN);
        self.registers.write(cx, address, value);
        let clock_changed = divider != self.bank().byte(VCLKGEN);
        match &mut self.state {
            _ if self.registers.active.bit(MODE_CTRL, 0) => self.state = State::PoweredDown,
            State::PoweredDown | State::Frozen => self.begin_cycle(cx, None),
            State::Reading(frame) => frame.clock_changed |= clock_changed,
            State::Snapping { .. } | State::Blanking { .. } => {}
        }
    }

    fn trigger_is_active(&self) -> bool {
        self.snapshot_pin != self.bank().bit(SNAPMODE, 6)
    }

    /// Decides what follows a frame, or the end of power-down. Video's first frame has no
    /// `shutter` from a frame before it, and is exposed as its own registers say.
    fn begin_cycle(&mut self, cx: &mut Context, shutter: Option<Shutter>) {
        if !self.bank().bit(SNAPMODE, 5) {
            self.registers.latch();
            let next = Shutter::Rolling(ResetPointer::new(self.bank(), &self.scan()));
            self.begin_readout(cx, shutter.unwrap_or_else(|| next.clone()), Some(next));
        } else if self.bank().bit(SNAPMODE, 4) && self.trigger_is_active() {
            self.begin_snapshot(cx);
        } else {
            self.state = State::Frozen;
        }
    }

    fn begin_snapshot(&mut self, cx: &mut Context) {
        self.registers.latch();
        let (bank, scan) = (self.bank(), self.scan());
        let mut until_ns = cx.now_ns + u64::from((bank.byte(SNAPMODE) & 7) + 1) * scan.frame_ns();
        let mut shutter = Shutter::WholeFrame;
        if bank.bit(SNAPMODE, 3) {
            let open_ns = scan.rows_ns(bank.word(SNAPIT));
            until_ns += open_ns;
            shutter = Shutter::External { open_ns };
        } else if self.snapshots_use_itime {
            shutter = Shutter::Rolling(ResetPointer::new(bank, &scan));
        }
        self.state = State::Snapping { until_ns, shutter };
    }

    fn begin_readout(&mut self, cx: &mut Context, shutter: Shutter, next: Option<Shutter>) {
        let (bank, scan) = (&self.registers.active, self.scan());
        rules::check(cx, bank, &scan, self.mclk_hz, self.colour);
        let gains = channel_gains(bank);
        let offsets = self
            .black
            .run(bank, gains, cx.black_drift * FULL_SCALE)
            .map(|codes| codes / FULL_SCALE);
        let exposure = shutter.exposure(&scan, cx.now_ns, scan.rows.last);
        let dark = self
            .figures
            .dark_signal(exposure.end.saturating_sub(exposure.start))
            * FULL_SCALE;
        if let Some(value) = self.black.read_back(bank, gains.map(|gain| gain * dark)) {
            self.registers.show_black_level(value);
        }
        let frame = FrameInProgress {
            start_ns: cx.now_ns,
            scan,
            shutter,
            next,
            gains,
            offsets,
            clock_changed: false,
        };
        self.state = State::Reading(Box::new(frame));
    }
}

fn channel_gains(bank: &Bank) -> [f32; 4] {
    const PGA_BY_GAIN_MODE: [[u8; 4]; 4] = [[0, 0, 0, 0], [0, 1, 2, 0], [0, 1, 0, 1], [0, 1, 2, 3]];
    let fine = 1.0 + 0.075 * f32::from(bank.byte(FGA));
    PGA_BY_GAIN_MODE[usize::from(bank.byte(BLKCONFIG5) >> 1)]
        .map(|register| fine * (1.0 + 0.192 * f32::from(bank.byte(PGA0 + register))))
}

impl FrameInProgress {
    fn readout(&self, bank: &Bank) -> Readout {
        let scan = &self.scan;
        let row = |address: u32| {
            let by_column =
                |values: [f32; 4]| [0, 1, 0, 1].map(|x| values[CHANNELS[address as usize % 2][x]]);
            Row {
                address,
                exposure: self.shutter.exposure(scan, self.start_ns, address),
                gain: by_column(self.gains),
                offset: by_column(self.offsets),
            }
        };
        let displayed = (0..scan.display.count()).map(|index| scan.display.address(index, 0));
        let columns = |beyond| {
            (0..scan.columns.count())
                .map(move |index| Column::at(scan.columns.address(index, beyond)))
        };
        let binned = scan.binned && scan.columns.sub_sampled;
        let first_filter = BAYER.at(scan.columns.address(0, 0), scan.display.address(0, 0));
        Readout {
            start_ns: self.start_ns,
            rows: displayed
                .filter(|&address| scan.rows.index_of(address).is_some())
                .map(row)
                .collect(),
            columns: columns(0)
                .chain(columns(scan.columns.run).filter(|_| binned))
                .collect(),
            adc_bits: pixels::ADC_BITS,
            knees: self.shutter.knees(),
            digital: Some(pixels::digital_stage(
                bank,
                binned,
                first_filter == Filter::Green,
            )),
            cancels_dark: black::is_automatic(bank),
            spoilt: self.clock_changed || self.shutter.misses(scan),
            ..Readout::default()
        }
    }
}

impl Chip for Kac00401 {
    fn array(&self) -> Array {
        let active = Rect::new(0, 0, COLUMNS, ROWS);
        let tile = if self.colour {
            BAYER
        } else {
            FilterPattern::MONO
        };
        Array {
            width: COLUMNS,
            height: ROWS,
            lit: active,
            picture: active,
            tile,
        }
    }

    fn figures(&self) -> Figures {
        FIGURES
    }

    fn default_bus_hz(&self) -> u32 {
        MAX_BUS_HZ
    }

    fn next_event_ns(&self) -> Option<u64> {
        match &self.state {
            State::PoweredDown | State::Frozen => None,
            State::Snapping { until_ns, .. } | State::Blanking { until_ns, .. } => Some(*until_ns),
            State::Reading(frame) => {
                Some(frame.start_ns + frame.scan.rows_ns(frame.scan.rows.count()))
            }
        }
    }

    fn run_event(&mut self, cx: &mut Context) {
        match std::mem::replace(&mut self.state, State::Frozen) {
            State::Snapping { shutter, .. } => self.begin_readout(cx, shutter, None),
            State::Reading(frame) => {
                cx.emit(frame.readout(self.bank()));
                self.state = State::Blanking {
                    until_ns: frame.start_ns + frame.scan.frame_ns(),
                    next: frame.next,
                };
            }
            State::Blanking { next, .. } => self.begin_cycle(cx, next),
            idle @ (State::PoweredDown | State::Frozen) => self.state = idle,
        }
    }

    fn peek(&self, address: u16) -> Option<u32> {
        Some(self.registers.read(address.try_into().ok()?).into())
    }

    fn drive_pin(&mut self, cx: &mut Context, pin: Pin, high: bool) {
        match pin {
            Pin::Reset => {
                self.in_reset = !high;
                if self.in_reset {
                    self.registers = Registers::at_reset();
                    self.black = BlackLoop::default();
                    self.state = State::PoweredDown;
                }
            }
            Pin::Trigger => {
                let edge = std::mem::replace(&mut self.snapshot_pin, high) != high;
                if edge && self.trigger_is_active() && matches!(self.state, State::Frozen) {
                    self.begin_snapshot(cx);
                }
            }
            Pin::Standby | Pin::Enable | Pin::Rload => {}
        }
    }

    fn i2c_start(&mut self, cx: &mut Context, address: u8, read: bool, _repeated: bool) -> bool {
        if self.in_reset || address != self.address() {
            return false;
        }
        if cx.bus_hz > MAX_BUS_HZ {
            cx.violation("the I2C clock must not exceed 400 kHz");
        }
        self.transfer = match (read, self.transfer) {
            (false, _) => Transfer::AwaitsRegister,
            (true, Transfer::AwaitsData(register)) => Transfer::Sends(register),
            (true, _) => Transfer::Idle,
        };
        true
    }

    fn i2c_write(&mut self, cx: &mut Context, byte: u8) -> bool {
        match std::mem::replace(&mut self.transfer, Transfer::Done) {
            Transfer::AwaitsRegister => self.transfer = Transfer::AwaitsData(byte),
            Transfer::AwaitsData(register) => self.write(cx, register, byte),
            _ => cx.violation("a transfer carries one register: there is no auto-increment"),
        }
        true
    }

    fn i2c_read(&mut self, cx: &mut Context) -> u8 {
        match std::mem::replace(&mut self.transfer, Transfer::Done) {
            Transfer::Sends(register) => return self.registers.read(register),
            Transfer::Done => {
                cx.violation("a transfer carries one register: there is no auto-increment")
            }
            _ => cx.violation("a read must follow its register address by a repeated START"),
        }
        0xFF
    }

    fn i2c_stop(&mut self, _cx: &mut Context) {
        self.transfer = Transfer::Idle;
    }
}
