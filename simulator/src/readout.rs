//! A chip's account of one frame, from which the renderer makes pixels.
//!
//! In full scales of the ADC, a pixel is
//! `(light gathered + column offset) x row gain + row offset + output offset + black drift`.

use std::ops::Range;

/// One row of output.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub address: u32,
    /// When the row gathered light, in nanoseconds of the board's clock.
    pub exposure: Range<u64>,
    /// By column address modulo 4. At 1, the nominal light fills 0.18 of full scale in 10 ms.
    pub gain: [f32; 4],
    /// Added after the gain, in full scales; by column address modulo 4.
    pub offset: [f32; 4],
}

impl Row {
    pub fn exposure_ns(&self) -> u64 {
        self.exposure.end.saturating_sub(self.exposure.start)
    }
}

/// One column of output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Column {
    pub address: u32,
    /// Added ahead of the gain, in full scales.
    pub offset: f32,
    /// Added after the gain, in full scales.
    pub output_offset: f32,
}

impl Column {
    pub fn at(address: u32) -> Self {
        Self {
            address,
            offset: 0.0,
            output_offset: 0.0,
        }
    }
}

/// A partial reset: `remaining_ns` before the exposure ends, charge above `level` is drained.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knee {
    pub level: f32,
    pub remaining_ns: u64,
}

/// Samples on their way from the ADC to the pins, row after row.
#[derive(Default)]
pub(crate) struct Image {
    pub width: usize,
    pub bits: u8,
    pub samples: Vec<u16>,
}

/// What a chip does to the ADC's codes: averaging, defect correction, output coding.
pub(crate) struct Digital {
    /// Output codes per ADC code, by which the true black level is scaled.
    pub scale: f64,
    /// May change the width and the depth. It runs outside the board's lock.
    pub apply: Box<dyn FnOnce(&mut Image) + Send>,
}

#[derive(Default)]
pub(crate) struct Readout {
    /// When the first row began to leave the chip.
    pub start_ns: u64,
    /// In the order of output.
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    pub adc_bits: u8,
    pub knees: Vec<Knee>,
    pub digital: Option<Digital>,
    /// Which field of an interlaced frame this is.
    pub field: u8,
    /// The chip measures shielded pixels, and takes the dark current's mean off all others.
    pub cancels_dark: bool,
    /// The chip spoilt the frame in a way that the rows' exposures and gains do not show.
    pub spoilt: bool,
}
