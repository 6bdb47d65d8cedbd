//! Turns a chip's account of a frame into samples.

use std::sync::Arc;

use fastrand::Rng;

use crate::array::Array;
use crate::bench::Captured;
use crate::deviations::Defects;
use crate::figures::ADC_NOISE_CODES;
use crate::light::Light;
use crate::noise::{FixedPattern, normal_row};
use crate::optics::Plate;
use crate::readout::{Column, Image, Readout, Row};
use crate::{Figures, Frame, Options, Scene, Truth};

/// The exposure at which the plate's values are fractions of full scale.
pub(crate) const NOMINAL_EXPOSURE_NS: f64 = 10e6;
/// No chip can count further.
pub(crate) const MAX_WIDTH: usize = 8192;

pub(crate) struct Renderer {
    array: Array,
    figures: Figures,
    plate: Plate,
    offset_pattern: FixedPattern,
    defects: Arc<Defects>,
    options: Options,
    rng: Rng,
    /// The charge in one row, by column address, and a last entry that stays dark.
    charge: Vec<f32>,
    /// The same in the order of output.
    selected: Vec<f32>,
    /// For even and odd row addresses.
    chains: [Chain; 2],
    image: Image,
}

/// Gain and offset for each column of output, in ADC codes.
#[derive(Default)]
struct Chain {
    made_for: Option<([f32; 4], [f32; 4])>,
    gain: Vec<f32>,
    offset: Vec<f32>,
}

impl Chain {
    fn prepare(&mut self, row: &Row, columns: &[Column], full_scale: f32) {
        if self.made_for.replace((row.gain, row.offset)) == self.made_for {
            return;
        }
        self.gain.clear();
        self.offset.clear();
        for column in columns {
            let class = column.address as usize % 4;
            self.gain.push(row.gain[class] * full_scale);
            self.offset.push(
                (column.offset * row.gain[class] + row.offset[class] + column.output_offset)
                    * full_scale,
            );
        }
    }
}

impl Renderer {
    pub fn new(
        array: Array,
        figures: Figures,
        scene: Scene,
        defects: Arc<Defects>,
        options: Options,
    ) -> Self {
        let mut specimen = Rng::with_seed(!options.seed);
        Self {
            array,
            figures,
            plate: Plate::new(array, scene, &figures, &options, &mut specimen),
            offset_pattern: FixedPattern::new(array.height, &mut specimen),
            defects,
            rng: Rng::with_seed(options.seed),
            options,
            charge: vec![0.0; array.width as usize + 1],
            selected: Vec::new(),
            chains: Default::default(),
            image: Image::default(),
        }
    }

    pub fn render(&mut self, captured: Captured, buffer: &mut Vec<u8>) -> Frame {
        let Captured {
            mut readout,
            light,
            sequence,
            short,
            flagged,
        } = captured;
        readout.columns.truncate(MAX_WIDTH);
        for row in &mut readout.rows {
            self.options.deviations.distort(row);
            if !readout.cancels_dark {
                let dark = self.figures.dark_signal(row.exposure_ns());
                row.offset = std::array::from_fn(|x| row.offset[x] + dark * row.gain[x]);
            }
        }
        for column in &mut readout.columns {
            column.offset += self
                .defects
                .column_offsets
                .get(column.address as usize)
                .unwrap_or(&0.0);
        }
        let truth = Truth::of(&readout, &self.array, |row| self.room(row));
        let middle = &readout.rows[readout.rows.len() / 2].exposure;
        let blur = light.focus.blur(middle.start.midpoint(middle.end));
        self.plate.show(light.view, light.colour, blur);
        self.digitise(&readout, &light);
        if let Some(digital) = readout.digital {
            (digital.apply)(&mut self.image);
        }
        pack(&self.image, buffer);
        let half = buffer.len() / 2;
        if flagged {
            buffer[half..].fill(0);
        }
        if short {
            buffer.truncate(half);
        }
        Frame {
            width: self.image.width as u32,
            height: (self.image.samples.len() / self.image.width.max(1)) as u32,
            bits: self.image.bits,
            sequence,
            timestamp_ns: readout.start_ns,
            field: readout.field,
            flagged,
            truth,
        }
    }

    /// The light that a row's pixels can hold beside their dark signal, in full scales.
    fn room(&self, row: &Row) -> f32 {
        self.figures.full_well() - self.figures.dark_signal(row.exposure_ns())
    }

    fn digitise(&mut self, readout: &Readout, light: &Light) {
        let columns = &readout.columns;
        let width = columns.len();
        let full_scale = (1u32 << readout.adc_bits) as f32;
        let dark = self.array.width as usize;
        let first = columns[0].address as usize;
        let contiguous = first + width <= dark
            && columns
                .windows(2)
                .all(|pair| pair[1].address == pair[0].address + 1);
        self.image.width = width;
        self.image.bits = readout.adc_bits;
        self.image.samples.resize(width * readout.rows.len(), 0);
        for chain in &mut self.chains {
            chain.made_for = None;
        }
        for (index, row) in readout.rows.iter().enumerate() {
            self.expose(row, readout, light);
            let variance = Variance::new(&self.figures, row, self.options.noise);
            let charge = if contiguous {
                &self.charge[first..first + width]
            } else {
                self.selected.clear();
                self.selected.extend(
                    columns
                        .iter()
                        .map(|column| self.charge[dark.min(column.address as usize)]),
                );
                &self.selected
            };
            let chain = &mut self.chains[row.address as usize % 2];
            chain.prepare(row, columns, full_scale);
            let normal = normal_row(&mut self.rng);
            let codes = &mut self.image.samples[index * width..][..width];
            convert(charge, chain, normal, variance, full_scale - 1.0, codes);
        }
    }

    /// Fills `charge` for one row.
    fn expose(&mut self, row: &Row, readout: &Readout, light: &Light) {
        let (y, room) = (row.address, self.room(row));
        let charge = &mut self.charge[..self.array.width as usize];
        let mut gathered = (light.gathered(&row.exposure) / NOMINAL_EXPOSURE_NS) as f32;
        if self.array.lit.has_row(y) {
            let instant_ns = light.motion.then_some(row.exposure.end);
            self.plate.row(y, instant_ns, charge);
        } else {
            charge.fill(0.0);
        }
        if !readout.knees.is_empty() {
            drain_at_knees(charge, std::mem::replace(&mut gathered, 1.0), row, readout);
        }
        let pattern_rms = self.options.noise * self.figures.offset_pattern;
        for (pixel, pattern) in charge.iter_mut().zip(self.offset_pattern.row(y)) {
            *pixel = at_most(*pixel * gathered, room) + pattern * pattern_rms;
        }
        let duration = (row.exposure_ns() as f64 / NOMINAL_EXPOSURE_NS) as f32;
        for pixel in self.defects.hot_pixels_in_row(y) {
            charge[pixel.x as usize] += pixel.level(duration);
        }
    }
}

/// Scales a row to the light that was `gathered`, less what the knees drain.
fn drain_at_knees(charge: &mut [f32], gathered: f32, row: &Row, readout: &Readout) {
    let per_ns = 1.0 / row.exposure_ns().max(1) as f32;
    for pixel in charge {
        *pixel *= gathered;
        let rate = *pixel * per_ns;
        for knee in &readout.knees {
            *pixel = pixel.min(knee.level + rate * knee.remaining_ns as f32);
        }
    }
}

/// A row's noise from frame to frame.
#[derive(Clone, Copy)]
struct Variance {
    /// Ahead of the gain, in full scales squared: for each full scale of light, and without any.
    shot: f32,
    dark: f32,
    /// In codes squared.
    adc: f32,
}

impl Variance {
    fn new(figures: &Figures, row: &Row, noise: f32) -> Self {
        let shot = noise * noise / figures.full_scale_electrons;
        let read = noise * figures.read_noise_electrons / figures.full_scale_electrons;
        Self {
            shot,
            dark: read * read + shot * figures.dark_signal(row.exposure_ns()),
            adc: (noise * ADC_NOISE_CODES).powi(2),
        }
    }
}

/// Amplifies, adds shot, read and converter noise, clips and rounds. Written to vectorise.
fn convert(
    charge: &[f32],
    chain: &Chain,
    normal: &[f32],
    variance: Variance,
    top: f32,
    codes: &mut [u16],
) {
    /// Adding 2^23 leaves the rounded integer in a float's low bits.
    const ROUNDER: f32 = 8_388_608.0;
    let Variance { shot, dark, adc } = variance;
    let width = codes.len();
    let (charge, normal) = (&charge[..width], &normal[..width]);
    let (gain, offset) = (&chain.gain[..width], &chain.offset[..width]);
    for x in 0..width {
        let (charge, gain, offset, normal) = (charge[x], gain[x], offset[x], normal[x]);
        let sigma = near_sqrt((at_least(charge, 0.0) * shot + dark) * gain * gain + adc);
        let level = charge * gain + offset + normal * sigma;
        codes[x] = (at_least(at_most(level, top), 0.0) + ROUNDER).to_bits() as u16;
    }
}

/// Within 0.2%, and unlike `sqrt` it vectorises: a reciprocal root by halving the exponent, and
/// one step of Newton's method.
fn near_sqrt(value: f32) -> f32 {
    let guess = f32::from_bits(0x5F37_5A86_u32.wrapping_sub(value.to_bits() >> 1));
    let root = value * guess;
    root * (1.5 - 0.5 * root * guess)
}

/// Unlike `f32::min` and `f32::max`, these are one instruction each.
fn at_most(value: f32, limit: f32) -> f32 {
    if value < limit { value } else { limit }
}

fn at_least(value: f32, limit: f32) -> f32 {
    if value > limit { value } else { limit }
}

fn pack(image: &Image, buffer: &mut Vec<u8>) {
    if image.bits <= 8 {
        buffer.clear();
        buffer.extend(image.samples.iter().map(|&sample| sample as u8));
    } else {
        buffer.resize(2 * image.samples.len(), 0);
        for (bytes, sample) in buffer.as_chunks_mut().0.iter_mut().zip(&image.samples) {
            *bytes = sample.to_le_bytes();
        }
    }
}
