//! From a wish to what it achieves, and to the value of every register.

use std::ops::RangeInclusive;

use super::board::Hdcs;
use super::controls as control;
use super::registers as reg;
use super::timing::{ColumnTiming, Exposure, MAX_CT, MAX_ROWEXP, Scan};
use crate::image::Image;
use crate::quantise::nearest;
use crate::strips::{self, Axis, Sampling};
use crate::{Achieved, Black, Key, Rect, Refusal, Settings, Shutter, Tile, Values};

/// Each side of the picture has a border, and then a dark strip (Table 37).
const BORDER: u32 = 4;
const DARK: u32 = 8;
const ORIGIN: u32 = DARK + BORDER;
/// Rect addresses count in fours.
const GRID: u32 = 4;
/// Assumed, in codes of the ADC: the datasheet gives none.
const PEDESTAL: f64 = 16.0;
/// Above this, 3.3 recommends more than the least column timing.
const HIGH_GAIN: f64 = 10.0;
const DOUBLE: u32 = 0x80;

/// In the order of MODE in CONFIG.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Normal,
    Shutter,
    Accumulation,
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub mode: Mode,
    pub achieved: Achieved,
    /// Every register that holds a setting, as most reset values are unknown.
    pub registers: Image,
}

impl Plan {
    pub fn new(chip: &Hdcs, wish: &Settings) -> Result<Self, Refusal> {
        let controls = &wish.controls;
        let mode = controls.read(control::MODE);
        let coding = controls.read(control::CODING);
        let output = Output::new(coding, controls.read(control::ADC_BITS));
        let green = gain_code(wish.gain / output.gain);
        let [red, blue] = match chip.tile {
            Tile::Mono => [green; 2],
            _ => wish
                .colour_gains
                .map(|ratio| gain_code(gain(green) * ratio)),
        };
        let gain_codes = [green, red, blue, green];

        let least = least_timing(chip, controls, false)?;
        let area = Area::new(chip, wish, mode, least)?;
        let high_gain = gain_codes.iter().any(|&code| gain(code) > HIGH_GAIN);
        let pace = Pace::new(chip, wish, mode, &area, high_gain)?;

        let mut image = chip.fixed.clone();
        for (bit, (_, interrupt)) in (1..).zip(control::FLAGS) {
            // Bit 0, IEN, is the master enable.
            image.put(
                reg::IMASK,
                0,
                u32::from(controls.read(interrupt)) * (1 << bit | 1),
            );
        }
        image.put(reg::ICTRL, 2, coding.into());
        image.put(reg::ICTRL, 7, controls.read(control::AVERAGE).into());
        image.put(reg::ADCCTRL, 0, controls.read(control::ADC_BITS) as u32);
        image.put(reg::FWROW, 0, area.rows.addresses.start / GRID);
        image.put(reg::FWCOL, 0, area.columns.addresses.start / GRID);
        image.put(reg::LWROW, 0, area.rows.addresses.end / GRID - 1);
        image.put(reg::LWCOL, 0, area.columns.addresses.end / GRID - 1);
        image.put(reg::TCTRL, 0, pace.timing.tctrl());
        for (register, code) in (reg::ERECPGA..).zip(gain_codes) {
            image.put(register, 0, code);
        }
        image.put_pair(reg::ROWEXPL, pace.exposure.rowexp);
        image.put_pair(reg::SROWEXPL, pace.exposure.srowexp);
        let single_frame = controls.read(control::SINGLE_FRAME);
        image.put(reg::CONFIG, 0, mode as u32);
        image.put(reg::CONFIG, 2, controls.read(control::FINISH_FRAME).into());
        image.put(reg::CONFIG, 3, (!single_frame).into());
        image.put(reg::CONFIG, 4, controls.read(control::SKIP_COLUMNS).into());
        image.put(reg::CONFIG, 5, controls.read(control::SKIP_ROWS).into());

        let micros = |clocks: u32| chip.clock.micros(clocks);
        let achieved = Achieved {
            window: area.window,
            layout: strips::layout(&area.columns, &area.rows, output.bits, chip.tile),
            exposure_us: micros(pace.exposure.clocks),
            gain: gain(green) * output.gain,
            channel_gains: gain_codes.map(|code| gain(code) * output.gain),
            frame_time_us: micros(pace.frame),
            row_time_us: micros(pace.row),
            exposure_range_us: micros(pace.shortest)..=micros(pace.longest),
            full_rate_exposure_us: micros(pace.full_rate),
            gain_range: output.gain..=gain(0xff) * output.gain,
            frame_rate_range: pace.frame_rates,
            shutter: match mode {
                Mode::Shutter => Shutter::Global,
                _ => Shutter::Rolling,
            },
            triggered: single_frame,
            linear: mode != Mode::Accumulation,
            black: Black {
                level: [output.black; 4],
                held: false,
                offset: None,
            },
            white_level: output.white,
        };
        Ok(Self {
            mode,
            achieved,
            registers: image,
        })
    }

    /// A single frame is always left to finish, so that no trigger gives a mixed one.
    pub fn needs_stop_after(&self, old: &Image) -> bool {
        let mut changes = self.registers.changes_from(old);
        changes.any(|(register, _)| self.achieved.triggered || !reg::is_live(register))
    }
}

/// The PGA's law (3.3).
fn gain(code: u32) -> f64 {
    (1.0 + 19.0 * f64::from(code % DOUBLE) / 127.0) * f64::from(1 + code / DOUBLE)
}

/// Doubles only where the result is above 20, as 3.3 advises.
fn gain_code(wish: f64) -> u32 {
    let code = |gain: f64, least| nearest((gain - 1.0) * 127.0 / 19.0, least..=127);
    let (plain, doubled) = (code(wish, 0), DOUBLE | code(wish / 2.0, 61));
    if wish > gain(plain).midpoint(gain(doubled)) {
        doubled
    } else {
        plain
    }
}

/// What the data port makes of the ADC's codes (Tables 44 and 45).
struct Output {
    bits: u8,
    gain: f64,
    black: f64,
    white: u16,
}

impl Output {
    fn new(coding: u8, adc_bits: i64) -> Self {
        let (bits, gain, white) = match coding {
            0 => (10, 1.0, 1024 - (1 << (10 - adc_bits))),
            1 => (8, 1.0, 255),
            2 => (8, 4.0, 255),
            _ => (8, 2.0, 255),
        };
        Self {
            bits,
            gain,
            black: PEDESTAL * gain / f64::from(1 << (10 - bits)),
            white,
        }
    }
}

/// The shortest column timing that the controls, the ADC and the data port allow.
fn least_timing(chip: &Hdcs, controls: &Values, high_gain: bool) -> Result<ColumnTiming, Refusal> {
    let pinned_or = |key: Key<i64>, least: u32| match controls.read(key) as u32 {
        0 => least + u32::from(high_gain),
        pinned => pinned,
    };
    // PSMP + CTO + 1 >= ARES (Table 17).
    let least_psmp = (controls.read(control::ADC_BITS) as u32)
        .saturating_sub(5)
        .max(4);
    let timing = ColumnTiming {
        psmp: pinned_or(control::PGA_SAMPLE, least_psmp),
        astrt: pinned_or(control::ADC_START, 2),
    };
    if timing.psmp < least_psmp {
        let remedy = format!("with 10 bits use {least_psmp} to 31, or auto");
        return Err(Refusal::invalid(control::PGA_SAMPLE, timing.psmp, remedy));
    }
    Ok(timing.stretched_to(2 * chip.pixel_clocks))
}

/// The pixels that are read.
struct Area {
    window: Rect,
    columns: Axis,
    rows: Axis,
    /// NCP, which averaging does not lower.
    columns_processed: u32,
}

impl Area {
    fn new(chip: &Hdcs, wish: &Settings, mode: Mode, least: ColumnTiming) -> Result<Self, Refusal> {
        let factor = |key: Key<bool>| 1 + u32::from(wish.controls.read(key));
        let (cssf, rssf) = (factor(control::SKIP_COLUMNS), factor(control::SKIP_ROWS));
        let across = Sampling {
            keep: 2,
            period: 2 * cssf * factor(control::AVERAGE),
        };
        let down = Sampling {
            keep: 2,
            period: 2 * rssf,
        };
        let width_step = across.period.max(GRID);
        let unscanned = Scan {
            ct: least.ct(),
            columns: 0,
            rows: 0,
        };
        // MINC (Table 31): the exposure reset must fit into a row.
        let least_width = match mode {
            Mode::Normal => (2 * cssf * unscanned.mnct()).next_multiple_of(width_step),
            _ => width_step,
        };
        let (array, wished) = (chip.array, wish.window);
        // Less than two tiles a side cannot be developed.
        let least_size = (least_width.max(2 * across.period), 2 * down.period);
        crate::check_window(wished, least_size, (array.width, array.height))?;
        let window = wished.aligned((width_step, GRID), (GRID, GRID));

        let (left, top) = (ORIGIN + window.x, ORIGIN + window.y);
        let below = ORIGIN + array.height + BORDER;
        let nearer_strip = match 2 * window.y + window.height <= array.height {
            true => 0..DARK,
            false => below..below + DARK,
        };
        let dark = wish
            .controls
            .read(control::DARK_ROWS)
            .then_some(nearer_strip);
        Ok(Self {
            window,
            columns: Axis::plain(left..left + window.width, across),
            rows: Axis::new(top..top + window.height, dark.as_slice(), down),
            columns_processed: window.width / cssf,
        })
    }

    fn scan(&self, ct: u32) -> Scan {
        Scan {
            ct,
            columns: self.columns_processed,
            rows: self.rows.size,
        }
    }
}

/// The column timing and the exposure, and the times in clocks that follow from them.
struct Pace {
    timing: ColumnTiming,
    exposure: Exposure,
    row: u32,
    frame: u32,
    shortest: u32,
    longest: u32,
    full_rate: u32,
    frame_rates: RangeInclusive<f64>,
}

impl Pace {
    fn new(
        chip: &Hdcs,
        wish: &Settings,
        mode: Mode,
        area: &Area,
        high_gain: bool,
    ) -> Result<Self, Refusal> {
        if mode == Mode::Shutter && wish.frame_rate.is_some() {
            let reason = "in shutter mode the exposure sets the rate; set it to auto";
            return Err(Refusal::not_supported("frame_rate", reason));
        }
        let least = least_timing(chip, &wish.controls, false)?;
        let fastest = area.scan(least.ct());
        let frame_rates = chip.clock.rate(area.scan(MAX_CT).fp())..=chip.clock.rate(fastest.fp());
        let (timing, max_rowexp) = match chip.clock.frame(wish.frame_rate, &frame_rates)? {
            Some(frame) => (
                least.stretched_to(nearest(fastest.ct_for(frame), 0..=MAX_CT)),
                fastest.rows - 1,
            ),
            None => (least_timing(chip, &wish.controls, high_gain)?, MAX_ROWEXP),
        };
        let scan = area.scan(timing.ct());
        let expose = |clocks: f64| match mode {
            Mode::Normal => scan.rolling(clocks, max_rowexp),
            Mode::Shutter => scan.shuttered(clocks),
            Mode::Accumulation => scan.accumulated(scan.rows / 2),
        };
        let exposure = expose(chip.clock.clocks(wish.exposure_us));
        let longest = expose(f64::INFINITY).clocks;
        Ok(Self {
            timing,
            exposure,
            row: scan.rp(),
            frame: match mode {
                Mode::Normal if wish.controls.read(control::SINGLE_FRAME) => {
                    scan.first_rolling_frame(exposure)
                }
                Mode::Normal => scan.rolling_frame(exposure),
                Mode::Shutter => scan.shuttered_frame(exposure),
                Mode::Accumulation => scan.fp(),
            },
            shortest: expose(0.0).clocks,
            longest,
            // From the least timing: a limit that grew with the gain would make the loop hunt.
            full_rate: match (mode, wish.frame_rate) {
                (Mode::Normal, None) => fastest.rolling(f64::INFINITY, scan.rows - 1).clocks,
                (Mode::Shutter, _) => fastest.fp(),
                _ => longest,
            },
            frame_rates,
        })
    }
}
