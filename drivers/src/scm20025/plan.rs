//! From a wish to what it achieves, and to the value of every register.

use super::board::{ORIGIN, PICTURE, Scm20025};
use super::controls as control;
use super::gain::{Gains, reference_code};
use super::registers as reg;
use super::timing::{ROW_OVERHEAD, Timing};
use crate::image::Image;
use crate::strips::{self, Axis, Sampling};
use crate::{Achieved, Black, BlackOffset, Code, Key, Rect, Refusal, Settings, Shutter};

/// 5.4.2. The picture area has three rows more.
const MAX_WRP: u32 = 292;
const MAX_OFFSET: f64 = 31.0;
/// Black clips at code 0, so the loop lifts it clear of the noise.
const PEDESTAL: f64 = 8.0;
/// The clamp needs this much of dark samples, and takes one row a frame (2.2.2).
const CLAMP_US: f64 = 137.0;

#[derive(Debug, Clone)]
pub struct Plan {
    pub achieved: Achieved,
    /// Every register that holds a setting.
    pub registers: Image,
    /// The rest of the virtual frame, after the last row that is read.
    pub blank_us: f64,
}

impl Plan {
    pub fn new(chip: &Scm20025, wish: &Settings) -> Result<Self, Refusal> {
        let controls = &wish.controls;
        let single_frame = controls.read(control::SINGLE_FRAME);
        if single_frame && !chip.has_trigger {
            return Err(Refusal::needs_pin(control::SINGLE_FRAME, "trigger"));
        }
        let shutter = controls.read(control::SHUTTER);
        let mut image = chip.fixed.clone();
        let (window, columns, rows) = put_window(chip, wish, &mut image)?;
        let layout = strips::layout(&columns, &rows, 8, chip.tile);
        let timing = Timing::new(chip.clock, (columns.span(), rows.span()), shutter, wish)?;
        image.put(reg::CAPTURE, 7, (shutter == Shutter::Global).into());
        image.put(reg::CAPTURE, 6, single_frame.into());
        image.put_wide(reg::INTEGRATION, timing.integration);
        image.put_wide(reg::VRD, timing.rows - 1);
        image.put_wide(reg::VCW, timing.row - ROW_OVERHEAD);
        let outputs = controls.read(control::OUTPUTS);
        image.put(reg::OUTPUT_ENABLE, 6, outputs.into());
        let held = controls.read(control::HOLD_RESET);
        image.put(reg::RESET, held, (held > 0).into());

        let reference = reference_code(controls.read(control::ADC_SPAN));
        let ratios = if chip.is_colour() {
            wish.colour_gains
        } else {
            [1.0; 2]
        };
        let gains = Gains::nearest(wish.gain, ratios, reference);
        image.put(reg::NRV, 0, reference);
        image.put(reg::PRV, 0, reference);
        image.put(reg::GLOBAL_GAIN, 0, gains.global);
        for (register, code) in (reg::COLOUR_GAIN..).zip(chip.gain_order.arrange(gains.colours)) {
            image.put(register, 0, code);
        }
        let channel_gains = layout.picture_tile().arrange(gains.channels());
        let black = put_offsets(chip, wish, channel_gains, &mut image);

        let micros = |clocks: u32| chip.clock.micros(clocks);
        let achieved = Achieved {
            window,
            exposure_us: micros(timing.exposure),
            gain: gains.channels()[1],
            channel_gains,
            frame_time_us: micros(timing.frame),
            row_time_us: micros(timing.row * (rows.span() / rows.size)),
            exposure_range_us: micros(*timing.exposure_range.start())
                ..=micros(*timing.exposure_range.end()),
            full_rate_exposure_us: micros(timing.full_rate_exposure),
            gain_range: gains.range,
            frame_rate_range: timing.frame_rates,
            shutter,
            triggered: single_frame || outputs != control::ALL_OUTPUTS || held > 0,
            linear: true,
            black,
            white_level: 255,
            layout,
        };
        Ok(Self {
            achieved,
            registers: image,
            blank_us: micros(timing.row * (timing.rows - rows.size)),
        })
    }

    /// How many frames after waking may not be as planned.
    pub fn unsure_frames(&self, chip: &Scm20025) -> u32 {
        // Nothing says that the rows of the first rolling frame were reset in time.
        let rolls = self.achieved.shutter == Shutter::Rolling;
        match self.achieved.triggered {
            true => 0,
            false => self.unclamped_frames(chip).max(rolls.into()),
        }
    }

    /// How many frames after waking have a black level that nothing accounts for.
    fn unclamped_frames(&self, chip: &Scm20025) -> u32 {
        let row_us = chip
            .clock
            .micros(self.registers.wide(reg::VCW) + ROW_OVERHEAD);
        match self.achieved.layout.dark.is_empty() {
            true => (CLAMP_US / row_us).ceil() as u32,
            false => 0,
        }
    }
}

fn put_window(
    chip: &Scm20025,
    wish: &Settings,
    image: &mut Image,
) -> Result<(Rect, Axis, Axis), Refusal> {
    let code = |key: Key<Code>| wish.controls.read(key);
    let (cf, rf) = (code(control::COLUMN_STEP), code(control::ROW_STEP));
    // The picture keeps an even size, and a skipping colour chip whole tiles.
    let size_steps = (2 << cf, 2 << rf);
    let keep = |code: u8| if chip.is_colour() && code > 0 { 2 } else { 1 };
    crate::check_window(wish.window, size_steps, PICTURE)?;
    let window = wish.window.aligned(size_steps, (keep(cf), keep(rf)));

    let sampling = |code: u8| Sampling {
        keep: keep(code),
        period: keep(code) << code,
    };
    let dark = match wish.controls.read(control::DARK_COLUMNS) {
        true => chip.dark_columns.as_slice(),
        false => &[],
    };
    let (left, top) = (ORIGIN.0 + window.x, ORIGIN.1 + window.y);
    if top > MAX_WRP {
        let remedy = format!("start it within rows 0 to {}", MAX_WRP - ORIGIN.1);
        return Err(Refusal::invalid("window", wish.window, remedy));
    }
    let columns = Axis::new(left..left + window.width, dark, sampling(cf));
    let rows = Axis::plain(top..top + window.height, sampling(rf));
    image.put_wide(reg::WCP, columns.addresses.start);
    image.put_wide(reg::WCW, columns.span() - 1);
    image.put_wide(reg::WRP, rows.addresses.start);
    image.put_wide(reg::WRD, rows.span() - 1);
    let rates = u32::from(rf << 2 | cf);
    image.put(reg::SUBSAMPLE, 0, rates);
    if rates != 0 {
        image.put(reg::SUBSAMPLE, 0, chip.subsample_bits);
    }
    Ok((window, columns, rows))
}

/// A sign above a magnitude of `bits`.
fn sign_and_magnitude(number: i64, bits: u8) -> u32 {
    u32::from(number < 0) << bits | number.unsigned_abs() as u32
}

/// The three offset stages (5.3). The clamp puts black at 0 ahead of them.
fn put_offsets(chip: &Scm20025, wish: &Settings, gains: [f64; 4], image: &mut Image) -> Black {
    let controls = &wish.controls;
    let steered = controls.read(control::AUTO_OFFSET);
    let global = match steered {
        true => wish.black_offset.clamp(-MAX_OFFSET, MAX_OFFSET).round() as i64,
        false => controls.read(control::GLOBAL_OFFSET),
    };
    let per_column = controls.read(control::PER_COLUMN);
    let column_dc = controls.read(control::COLUMN_DC);
    image.put(chip.global_dova, 0, sign_and_magnitude(global, 5));
    image.put(reg::COLUMN_DC, 0, sign_and_magnitude(column_dc, 5));
    image.put(reg::COLUMN_CONTROL, 0, per_column.into());
    for (register, (address, offset)) in (chip.global_dova + 1..).zip(control::COLUMNS) {
        image.put(register, 0, controls.read(address) as u32);
        image.put(
            register + 4,
            0,
            sign_and_magnitude(controls.read(offset), 3),
        );
    }
    let ahead_of_gains = if per_column {
        0.0
    } else {
        2.0 * column_dc as f64
    };
    Black {
        level: gains.map(|gain| ahead_of_gains * gain + global as f64),
        held: false,
        offset: steered.then_some(BlackOffset {
            achieved: global as f64,
            range: -MAX_OFFSET..=MAX_OFFSET,
            pedestal: PEDESTAL,
        }),
    }
}
