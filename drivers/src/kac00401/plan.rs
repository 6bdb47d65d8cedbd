//! From a wish to what it achieves, and to the value of every register.

use super::black::{self, Stages};
use super::board::Kac;
use super::controls as control;
use super::gain::Gains;
use super::registers as reg;
use super::timing::{Mode, Scan, Timing};
use crate::image::Image;
use crate::{Achieved, Black, Key, Layout, Refusal, Settings, Shutter, Values};

fn put_span(image: &mut Image, start_low: u8, first: u32, last: u32) {
    image.put(start_low, 0, first);
    image.put(start_low + 1, 0, last);
    image.put(start_low + 2, 0, (last >> 8) << 4 | first >> 8);
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub mode: Mode,
    scan: Scan,
    pub timing: Timing,
    gains: Gains,
    pub black: Stages,
    /// Output codes for one code of the ADC.
    pub code_scale: f64,
    pub achieved: Achieved,
}

impl Plan {
    pub fn new(chip: &Kac, wish: &Settings) -> Result<Self, Refusal> {
        let controls = &wish.controls;
        let mode = mode(chip, controls)?;
        let scan = Scan::new(wish)?;
        let timing = Timing::new(chip, &scan, mode, wish)?;
        check_controls(chip, controls)?;

        let digital = f64::from(1 << controls.read(control::DIGITAL_GAIN));
        let gains = Gains::nearest(
            wish.gain / digital,
            if chip.is_colour() {
                wish.colour_gains
            } else {
                [1.0; 2]
            },
        );
        let channels = gains.channels().map(|gain| gain * digital);
        let window = scan.window;
        let first = |start: u32, size: u32, reversed: Key<bool>| {
            if controls.read(reversed) {
                start + size - 1
            } else {
                start
            }
        };
        let tile = chip.tile.at(
            first(window.x, window.width, control::MIRROR),
            first(window.y, window.height, control::FLIP),
        );
        let code_scale = digital / f64::from(1_u32 << (12 - chip.bits));
        let black = Stages::new(controls, gains.channels());
        let micros = |clocks: f64| chip.hclk.micros(clocks);

        let achieved = Achieved {
            window,
            layout: Layout::plain(scan.width, scan.height, chip.bits, tile),
            exposure_us: micros(timing.exposure_clocks),
            gain: channels[1],
            channel_gains: tile.arrange(channels),
            frame_time_us: micros(timing.frame_clocks),
            row_time_us: micros(timing.row_clocks.into()),
            exposure_range_us: micros(*timing.exposure_range.start())
                ..=micros(*timing.exposure_range.end()),
            full_rate_exposure_us: micros(timing.full_rate_exposure),
            gain_range: gains.range.start() * digital..=gains.range.end() * digital,
            frame_rate_range: timing.frame_rate_range.clone(),
            shutter: if mode == Mode::ExternalShutter {
                Shutter::Global
            } else {
                Shutter::Rolling
            },
            triggered: mode != Mode::Video || chip.slave,
            linear: control::KNEE_ROWS
                .iter()
                .all(|&knee| controls.read(knee) == 0),
            black: Black {
                level: black.levels(0.0, tile, code_scale, chip.white_level),
                held: black.is_held(),
                offset: None,
            },
            white_level: chip.white_level,
        };
        Ok(Self {
            mode,
            scan,
            timing,
            gains,
            black,
            code_scale,
            achieved,
        })
    }

    /// Every register that holds a setting, so that nothing depends on the chip having been reset.
    pub fn registers(&self, chip: &Kac, wish: &Settings) -> Image {
        let (controls, window) = (&wish.controls, self.scan.window);
        let mut image = chip.fixed.clone();
        control::FIELDS
            .iter()
            .for_each(|field| field.put(controls, &mut image));

        image.put(reg::SCANCONFIG, 7, chip.is_colour().into());
        image.put(reg::SCANCONFIG, 5, self.scan.skips_rows.into());
        image.put(reg::SCANCONFIG, 3, self.scan.skips_columns.into());
        image.put(
            reg::SCANCONFIG,
            2,
            (controls.read(control::COLUMNS) == control::Columns::Bin).into(),
        );
        put_span(
            &mut image,
            reg::WROWS,
            *self.scan.scanned_rows.start(),
            *self.scan.scanned_rows.end(),
        );
        put_span(
            &mut image,
            reg::WCOLS,
            window.x,
            window.x + window.width - 1,
        );
        put_span(
            &mut image,
            reg::DWROWS,
            window.y,
            window.y + window.height - 1,
        );

        image.put_pair(reg::FDELAYL, self.timing.fdelay);
        image.put_pair(reg::RDELAYL, self.timing.rdelay);
        image.put_pair(reg::ITIMEL, self.timing.itime);
        image.put_pair(reg::ILINETIME1L, self.timing.iline);
        image.put_pair(reg::SNAPITL, self.timing.snapit);
        image.put(reg::SNAPMODE, 5, (self.mode != Mode::Video).into());
        image.put(
            reg::SNAPMODE,
            3,
            (self.mode == Mode::ExternalShutter).into(),
        );
        image.put(
            reg::SNAPMODE,
            0,
            controls.read(control::SNAPSHOT_RESETS) as u32 - 1,
        );

        let Gains {
            fga,
            green,
            red,
            blue,
            ..
        } = self.gains;
        for (register, code) in (reg::PGA0..).zip([green, red, blue, green]) {
            image.put(register, 0, code.into());
        }
        image.put(reg::FGA, 0, fga.into());
        // PixDataMSB shifts by up to 3, and PixDataMSB7 by 4. Either needs Saturation.
        let shift = match controls.read(control::DIGITAL_GAIN) {
            0 => 0,
            4 => 1 << 3 | 1 << 2,
            shift => 1 << 3 | shift << 4,
        };
        image.put(reg::VMODE0, 0, shift.into());

        black::put(chip, controls, &mut image);
        image
    }
}

fn mode(chip: &Kac, controls: &Values) -> Result<Mode, Refusal> {
    match controls.read(control::MODE) {
        Mode::Video => Ok(Mode::Video),
        _ if !chip.has_trigger => Err(Refusal::needs_pin(control::MODE, "trigger")),
        mode => Ok(mode),
    }
}

/// The rules that tie one control to another, or to the board.
fn check_controls(chip: &Kac, controls: &Values) -> Result<(), Refusal> {
    let (threshold, step) = (
        controls.read(control::DAC_THRESHOLD),
        controls.read(control::DAC_STEP),
    );
    if threshold <= step {
        let remedy = format!(
            "it must exceed {}, so use {} to 127",
            control::DAC_STEP,
            step + 1
        );
        return Err(Refusal::invalid(control::DAC_THRESHOLD, threshold, remedy));
    }
    if chip.low_pins && controls.read(control::DIGITAL_GAIN) != 0 {
        return Err(Refusal::not_supported(
            control::DIGITAL_GAIN,
            "it needs data_pins = \"high\"",
        ));
    }
    Ok(())
}
