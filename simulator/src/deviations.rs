//! Ways in which a chip can differ from its datasheet, applied alike to every model.

use fastrand::Rng;

use crate::array::Array;
use crate::chip::{Chip, Context};
use crate::readout::{Readout, Row};
use crate::render::NOMINAL_EXPOSURE_NS;

/// When a control takes effect, compared with the datasheet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DelayError {
    FrameEarly,
    #[default]
    None,
    FrameLate,
}

/// The default is a chip that follows its datasheet and has no defects.
#[derive(Clone, Debug, PartialEq)]
pub struct Deviations {
    pub exposure_delay: DelayError,
    pub gain_delay: DelayError,
    /// The true gain is `1 + gain_slope x (nominal ^ gain_exponent - 1)`.
    pub gain_slope: f32,
    pub gain_exponent: f32,
    /// The true exposure is `exposure_scale x bent + exposure_offset_us`, where `bent` is
    /// `10 ms x (nominal / 10 ms) ^ exposure_exponent`.
    pub exposure_scale: f64,
    pub exposure_exponent: f64,
    pub exposure_offset_us: f64,
    /// Moves the colour filters by this many columns and rows, which gives another tile.
    pub tile_shift: (u32, u32),
    /// How many there are, on the whole array.
    pub hot_pixels: u32,
    /// Each column gets an offset of up to this many full scales either way, ahead of the gain.
    pub column_offsets: f32,
    /// Added to the black level, in full scales, where the chip's own loop does not see it.
    pub black_offset: f32,
    /// Pixels are full at this share of the ADC's full scale at gain 1, so that at a low gain white
    /// is below the top code.
    pub saturation: Option<f32>,
    /// Scales the pixels' sensitivity, by the parity of their row and then of their column. This
    /// makes the two greens unequal, or odd and even columns.
    pub site_sensitivity: [f32; 4],
    /// The SCM20025's offsets are at 23h to 2Bh. The HV7131D's exposure in lines is at 25h and 26h,
    /// whatever `lines_in_low_bytes` says.
    pub other_addresses: bool,
    /// The SCM20025's register 43h is as the head of Table 23 has it: Bayer sampling is bit 5, and
    /// bit 4 spaces sub-sampled pixels out in time.
    pub other_sampling_bits: bool,
    /// The HV7131D's exposure in lines is at 26h and 27h, as its datasheet says. The one driver
    /// that tested it on a chip found it at 25h and 26h.
    pub lines_in_low_bytes: bool,
    /// What the HV7131D's register 00h reads. 2 is an HV7131R, whose registers differ.
    pub identity: u8,
    /// While the HDCS skips rows, the skipped ones count towards ROWEXP, as section 4.1.10 says.
    pub doubled_row_exposure: bool,
    /// The HDCS works only with the column timing that drivers have used on it: ASTRT of 3, and at
    /// least 14 clocks.
    pub slow_columns: bool,
    /// The KAC-00401 follows an Itime other than 0 in snapshots too.
    pub snapshots_use_itime: bool,
}

impl Default for Deviations {
    fn default() -> Self {
        Self {
            exposure_delay: DelayError::None,
            gain_delay: DelayError::None,
            gain_slope: 1.0,
            gain_exponent: 1.0,
            exposure_scale: 1.0,
            exposure_exponent: 1.0,
            exposure_offset_us: 0.0,
            tile_shift: (0, 0),
            hot_pixels: 0,
            column_offsets: 0.0,
            black_offset: 0.0,
            saturation: None,
            site_sensitivity: [1.0; 4],
            other_addresses: false,
            other_sampling_bits: false,
            lines_in_low_bytes: false,
            identity: 0,
            doubled_row_exposure: false,
            slow_columns: false,
            snapshots_use_itime: false,
        }
    }
}

impl Deviations {
    /// Bends the exposure and gain laws, and moves the black level.
    pub(crate) fn distort(&self, row: &mut Row) {
        if self.gain_exponent != 1.0 {
            row.gain = row.gain.map(|gain| gain.powf(self.gain_exponent));
        }
        let share = row.exposure_ns() as f64 / NOMINAL_EXPOSURE_NS;
        let bent_ns = NOMINAL_EXPOSURE_NS * share.powf(self.exposure_exponent);
        let exposure_ns = bent_ns * self.exposure_scale + self.exposure_offset_us * 1e3;
        row.exposure.start = row.exposure.end.saturating_sub(exposure_ns.round() as u64);
        row.gain = row
            .gain
            .map(|gain| (gain + (self.gain_slope - 1.0) * (gain - 1.0)).max(0.0));
        row.offset = row.offset.map(|offset| offset + self.black_offset);
    }

    fn has(&self, error: DelayError) -> bool {
        self.exposure_delay == error || self.gain_delay == error
    }
}

/// Gives each frame the exposure or gain of its neighbour in time.
#[derive(Default)]
pub(crate) struct DelayShifter {
    /// The rows of the last frame, by field.
    previous: [Vec<Row>; 4],
}

impl DelayShifter {
    pub fn shift(&mut self, readout: &mut Readout, deviations: &Deviations, chip: &dyn Chip) {
        let mut previous = Vec::new();
        if deviations.has(DelayError::FrameLate) {
            let slot = &mut self.previous[usize::from(readout.field) % 4];
            previous = std::mem::replace(slot, readout.rows.clone());
        }
        let mut next = Vec::new();
        if deviations.has(DelayError::FrameEarly) {
            next = foresee(chip, readout.field).unwrap_or_default();
        }
        let neighbour = |error| match error {
            DelayError::FrameEarly => next.as_slice(),
            DelayError::None => &[],
            DelayError::FrameLate => previous.as_slice(),
        };
        let same_row = |(row, other): &(&mut Row, &Row)| row.address == other.address;
        for (row, other) in readout
            .rows
            .iter_mut()
            .zip(neighbour(deviations.exposure_delay))
            .filter(same_row)
        {
            row.exposure.start = row.exposure.end.saturating_sub(other.exposure_ns());
        }
        for (row, other) in readout
            .rows
            .iter_mut()
            .zip(neighbour(deviations.gain_delay))
            .filter(same_row)
        {
            row.gain = other.gain;
        }
    }
}

/// The rows that the chip would next send for `field`, if left alone.
fn foresee(chip: &dyn Chip, field: u8) -> Option<Vec<Row>> {
    const MAX_EVENTS: usize = 10_000;
    let mut chip = chip.fork();
    let mut cx = Context::default();
    for _ in 0..MAX_EVENTS {
        cx.now_ns = chip.next_event_ns()?;
        chip.run_event(&mut cx);
        if let Some(readout) = cx.finished.drain(..).find(|readout| readout.field == field) {
            return Some(readout.rows);
        }
    }
    None
}

pub(crate) struct HotPixel {
    pub x: u32,
    pub y: u32,
    /// In full scales per nominal exposure.
    leakage: f32,
}

impl HotPixel {
    /// What it shows even in the shortest exposure, in full scales.
    const FLOOR: f32 = 0.2;

    /// Its excess charge after `duration` nominal exposures.
    pub fn level(&self, duration: f32) -> f32 {
        Self::FLOOR + self.leakage * duration
    }
}

/// The flaws of one specimen.
pub(crate) struct Defects {
    /// Sorted by row.
    pub hot_pixels: Vec<HotPixel>,
    /// By column address.
    pub column_offsets: Vec<f32>,
}

impl Defects {
    pub fn new(deviations: &Deviations, array: &Array, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut hot_pixels: Vec<_> = (0..deviations.hot_pixels.min(array.width * array.height))
            .map(|_| HotPixel {
                x: rng.u32(..array.width),
                y: rng.u32(..array.height),
                leakage: 0.3 + 0.7 * rng.f32(),
            })
            .collect();
        hot_pixels.sort_by_key(|pixel| (pixel.y, pixel.x));
        hot_pixels.dedup_by_key(|pixel| (pixel.y, pixel.x));
        let column_offsets = (0..array.width)
            .map(|_| deviations.column_offsets * (2.0 * rng.f32() - 1.0))
            .collect();
        Self {
            hot_pixels,
            column_offsets,
        }
    }

    pub fn hot_pixels_in_row(&self, y: u32) -> impl Iterator<Item = &HotPixel> {
        let first = self.hot_pixels.partition_point(|pixel| pixel.y < y);
        self.hot_pixels[first..]
            .iter()
            .take_while(move |pixel| pixel.y == y)
    }
}
