//! From a wish to what it achieves, and to the value of every register.

use std::ops::RangeInclusive;

use super::board::{COLUMNS, GainLaw, Hv7131d, ORIGIN, PICTURE, ROWS};
use super::controls as control;
use super::registers as reg;
use super::timing::{Timing, Unit};
use crate::image::Image;
use crate::strips::{self, Axis, Sampling};
use crate::{Achieved, Black, Refusal, Settings, Shutter, Tile};

/// Assumed: the datasheet gives none.
const PEDESTAL: f64 = 4.0;
/// The middle of the range that the counters watch, which trimming aims for.
const REFERENCE: f64 = 63.0;

#[derive(Debug, Clone)]
pub struct Plan {
    pub achieved: Achieved,
    /// Every register that holds a setting, as the chip may not have been reset.
    pub registers: Image,
    pub vsync_us: f64,
}

impl Plan {
    pub fn new(chip: &Hv7131d, wish: &Settings) -> Result<Self, Refusal> {
        let controls = &wish.controls;
        let single_frame = controls.read(control::SINGLE_FRAME);
        if single_frame && !chip.has_enable {
            return Err(Refusal::needs_pin(control::SINGLE_FRAME, "enable"));
        }
        // The picture area ends before row 487, so the chip never shortens a window.
        crate::check_window(wish.window, (2, 2), PICTURE)?;
        let window = wish.window.aligned((2, 2), (1, 1));
        let (left, top) = (ORIGIN + window.x, ORIGIN + window.y);
        let dark = match controls.read(control::DARK_COLUMNS) {
            true => chip.dark_columns.as_slice(),
            false => &[],
        };
        let mut columns = Axis::new(left..left + window.width, dark, Sampling::ALL);
        let mut rows = Axis::plain(top..top + window.height, Sampling::ALL);

        let mut image = Image::default();
        image.put_wide(reg::FRS, rows.addresses.start);
        image.put_wide(reg::FCS, columns.addresses.start);
        image.put_wide(reg::FWH, rows.size);
        image.put_wide(reg::FWW, columns.size);
        match controls.read(control::FULL_ARRAY) {
            true => (columns, rows) = (columns.within(COLUMNS), rows.within(ROWS)),
            false => image.put(reg::MODE_B, 0, reg::WINDOWED.into()),
        }
        let layout = strips::layout(&columns, &rows, 8, chip.tile);

        let timing = Timing::new(chip, rows.size, wish)?;
        let high_bytes = timing.unit == Unit::Line && chip.lines_in_high_bytes;
        image.put_wide(reg::THB, timing.thb);
        image.put_wide(reg::TVB, timing.tvb);
        image.put_wide(reg::TIT, timing.tit << (8 * u8::from(high_bytes)));
        image.put(reg::TMCD, 0, timing.tmcd.into());
        let output = controls.read(control::OUTPUT);
        image.put(reg::MODE_B, 0, (timing.unit == Unit::Pixel).into());
        image.put(reg::MODE_B, 1, single_frame.into());
        image.put(reg::MODE_B, 3, chip.hsync_with_clock.into());
        image.put(reg::MODE_B, 4, output as u32);
        image.put(reg::MODE_C, 1, controls.read(control::ONE_GAIN).into());
        image.put(reg::ARLV, 0, controls.read(control::RESET_LEVEL) as u32);
        image.put(reg::APBV, 0, controls.read(control::PIXEL_BIAS) as u32);

        let legal_codes = match controls.read(control::ALL_GAIN_CODES) {
            true => 0..=63,
            false => 30..=60,
        };
        let (codes, gain_range) = gain_codes(chip.law, wish, legal_codes);
        let offsets = control::OFFSETS.map(|key| controls.read(key) as u32);
        for (colour, (code, offset)) in (0..).zip(codes.into_iter().zip(offsets)) {
            image.put(reg::ARCG + colour, 0, code);
            image.put(reg::OFSR + colour, 0, offset);
        }
        let black = [PEDESTAL, REFERENCE, REFERENCE + PEDESTAL][output as usize];

        let tile = layout.picture_tile();
        let micros = |clocks: f64| chip.clock.micros(clocks);
        let achieved = Achieved {
            window,
            layout,
            exposure_us: micros(timing.exposure),
            gain: chip.law.gain(codes[1]),
            channel_gains: in_tile(tile, codes).map(|code| chip.law.gain(code)),
            frame_time_us: micros(timing.frame),
            row_time_us: micros(timing.line),
            exposure_range_us: micros(*timing.exposure_range.start())
                ..=micros(*timing.exposure_range.end()),
            full_rate_exposure_us: micros(timing.full_rate_exposure),
            gain_range,
            frame_rate_range: timing.frame_rates,
            shutter: Shutter::Rolling,
            triggered: single_frame,
            linear: output != control::Output::Reference,
            black: Black {
                level: in_tile(tile, offsets).map(|offset| (black + f64::from(offset)).min(255.0)),
                held: false,
                offset: None,
            },
            white_level: 255,
        };
        Ok(Self {
            achieved,
            registers: image,
            vsync_us: micros(f64::from(timing.tvb << timing.tmcd)),
        })
    }
}

fn in_tile(tile: Tile, [red, green, blue]: [u32; 3]) -> [u32; 4] {
    tile.arrange([red, green, green, blue])
}

/// The codes for red, green and blue, and the gains that green can have.
fn gain_codes(
    law: GainLaw,
    wish: &Settings,
    legal: RangeInclusive<u32>,
) -> ([u32; 3], RangeInclusive<f64>) {
    let code = |gain: f64| law.code(gain, legal.clone());
    let green = code(wish.gain);
    let [red, blue] = match wish.controls.read(control::ONE_GAIN) {
        true => [green; 2],
        false => wish.colour_gains.map(|ratio| code(law.gain(green) * ratio)),
    };
    (
        [red, green, blue],
        law.gain(*legal.end())..=law.gain(*legal.start()),
    )
}
