//! A frame as a capture bridge would report it, and the truth about it.

use crate::FilterPattern;
use crate::array::Array;
use crate::readout::{Readout, Row};

/// Describes the samples that [`Board::next_frame`](crate::Board::next_frame) left in the buffer:
/// rows without padding, of bytes up to 8 bits and else of little-endian 16-bit words.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub width: u32,
    pub height: u32,
    pub bits: u8,
    /// Counts every frame that the chip sent, also those that were lost.
    pub sequence: u64,
    /// The start of the readout.
    pub timestamp_ns: u64,
    /// Which field of an interlaced frame this is, from 0.
    pub field: u8,
    /// The bridge flagged an error. A short frame is not flagged: its buffer is too short.
    pub flagged: bool,
    /// For tests only.
    pub truth: Truth,
}

impl Frame {
    /// Bytes a row.
    pub fn stride(&self) -> usize {
        self.width as usize * usize::from(self.bits.div_ceil(8))
    }

    /// The sample at column `x` and row `y` of this frame's buffer.
    ///
    /// # Panics
    /// If the buffer does not reach that far.
    pub fn sample(&self, buffer: &[u8], x: u32, y: u32) -> u16 {
        let index = y as usize * self.width as usize + x as usize;
        if self.bits <= 8 {
            buffer[index].into()
        } else {
            u16::from_le_bytes([buffer[2 * index], buffer[2 * index + 1]])
        }
    }
}

/// What a frame was really taken with. Arrays follow the frame's first two rows and columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Truth {
    /// Of the middle row.
    pub exposure_us: f64,
    /// Of the first row.
    pub exposure_began_ns: u64,
    pub channel_gains: [f64; 4],
    /// In output codes, before clipping, so it may be negative.
    pub black: [f64; 4],
    /// What a full pixel gives, likewise. Ideal pixels never fill.
    pub saturation: [f64; 4],
    pub tile: FilterPattern,
    /// The column and row address of the first pixel.
    pub origin: (u32, u32),
    /// Rows differ in exposure or gain, or the chip spoilt the frame in some other way.
    pub mixed: bool,
}

impl Truth {
    /// `readout` must have rows and columns. `room` is the light that a row's pixels can hold.
    pub(crate) fn of(readout: &Readout, array: &Array, room: impl Fn(&Row) -> f32) -> Self {
        let (rows, columns) = (&readout.rows, &readout.columns);
        let middle = rows.len() / 4 * 2;
        let row = |site: usize| &rows[(middle + site / 2).min(rows.len() - 1)];
        let column = |site: usize| columns[(site % 2).min(columns.len() - 1)].address;
        let gain = |site: usize| f64::from(row(site).gain[column(site) as usize % 4]);
        let column_offset = |site: usize| {
            let alike = columns.iter().skip(site % 2).step_by(2);
            alike
                .clone()
                .map(|column| {
                    f64::from(column.offset) * gain(site) + f64::from(column.output_offset)
                })
                .sum::<f64>()
                / alike.count().max(1) as f64
        };
        let full_scale = f64::from(1u32 << readout.adc_bits)
            * readout
                .digital
                .as_ref()
                .map_or(1.0, |digital| digital.scale);
        let black = |site: usize| {
            let offset = f64::from(row(site).offset[column(site) as usize % 4]);
            (column_offset(site) + offset) * full_scale
        };
        let saturation = |site: usize| match f64::from(room(row(site))) {
            f64::INFINITY => f64::INFINITY,
            room => black(site) + room * gain(site) * full_scale,
        };
        let sites = [0, 1, 2, 3];
        Self {
            exposure_us: row(0).exposure_ns() as f64 / 1e3,
            exposure_began_ns: rows[0].exposure.start,
            channel_gains: sites.map(gain),
            black: sites.map(black),
            saturation: sites.map(saturation),
            tile: FilterPattern(sites.map(|site| array.tile.at(column(site), row(site).address))),
            origin: (columns[0].address, rows[0].address),
            mixed: readout.spoilt || rows_differ(rows, array),
        }
    }
}

fn rows_differ(rows: &[Row], array: &Array) -> bool {
    /// Instants are rounded to nanoseconds.
    const ROUNDING_NS: u64 = 4;
    let mut gains = [None; 4];
    let mut exposure = None;
    rows.iter()
        .filter(|row| array.lit.has_row(row.address))
        .any(|row| {
            *gains[row.address as usize % 4].get_or_insert(row.gain) != row.gain
                || exposure
                    .get_or_insert(row.exposure_ns())
                    .abs_diff(row.exposure_ns())
                    > ROUNDING_NS
        })
}
