//! The analog front end: gains, the optical-black loop and standby. Levels are in full scales.

use std::sync::Arc;

use super::ccd::{ARRAY, Charge, Run};
use super::registers::{Bank, CDS_GAIN, DATA_OUT, DPGA, HOT_PIXEL, OB_CLAMP, STANDBY};
use crate::Figures;
use crate::chip::{Context, Setup};
use crate::deviations::Defects;
use crate::figures::{USUAL_FILTER_PEAKS, USUAL_RESPONSE_PATTERN};
use crate::readout::{Knee, Row};
use crate::render::NOMINAL_EXPOSURE_NS;
use crate::scene::NOMINAL_MEAN;

/// The CCD's own offset, which shows if nothing clamps it.
const CCD_OFFSET: f32 = 0.04;
const CORRECTION_RANGE: f32 = 0.2;
const LOOP_TIME_CONSTANT_S: f32 = 40.7e-6;
/// The pixels of each CLPOB pulse that do not count.
const UNUSED_PIXELS: u32 = 6;
const MAX_INPUT: f32 = 1.3;
const WAKING_NS: u64 = 300_000_000;

/// The datasheet gives the input's 1 V and 1.3 V, and noise 76 dB below full scale. The rest is the
/// CCD's, and is invented with it.
pub const FIGURES: Figures = Figures {
    volts_per_lux_second: 3.0,
    full_scale_volts: 1.0,
    full_scale_electrons: 20_000.0,
    full_well_electrons: 20_000.0 * MAX_INPUT,
    // The CCD's 8 electrons and the front end's 3.2.
    read_noise_electrons: 8.6,
    dark_electrons_per_second: 1.0,
    // All of a CCD's pixels leave through one amplifier.
    offset_pattern: 0.0,
    response_pattern: USUAL_RESPONSE_PATTERN,
    filter_peaks: Some(USUAL_FILTER_PEAKS),
};

#[derive(Clone)]
pub struct FrontEnd {
    defects: Arc<Defects>,
    loop_pixels: f32,
    cds_gain: f32,
    digital_gain: f32,
    clamp_level: f32,
    hot_pixel_limit: f32,
    output_enabled: bool,
    /// When its references will have settled. `None` is standby.
    awake_ns: Option<u64>,
    /// What the loop takes away. `None` until the boost circuit has charged its capacitor.
    correction: Option<f32>,
    /// How long CLPOB has been low.
    clamped_pixels: u32,
}

impl FrontEnd {
    pub fn new(setup: &Setup, bank: &Bank) -> Self {
        let options = &setup.options;
        let mut front_end = Self {
            defects: Arc::new(Defects::new(&options.deviations, &ARRAY, options.seed)),
            loop_pixels: LOOP_TIME_CONSTANT_S * setup.clock_hz as f32,
            cds_gain: 1.0,
            digital_gain: 1.0,
            clamp_level: 0.0,
            hot_pixel_limit: f32::INFINITY,
            output_enabled: true,
            awake_ns: Some(0),
            correction: None,
            clamped_pixels: 0,
        };
        front_end.configure(bank, 0);
        front_end
    }

    pub fn configure(&mut self, bank: &Bank, now_ns: u64) {
        let linear = |decibels: f32| 10f32.powf(decibels / 20.0);
        self.cds_gain = linear(match bank.get(CDS_GAIN) {
            7 => -3.0,
            code => 6.0 * f32::from(code & 3),
        });
        self.digital_gain = linear(0.03125 * bank.wide(DPGA, 2) as f32 - 6.0);
        self.clamp_level = (16.0 + 2.0 * f32::from(bank.get(OB_CLAMP))) / 1024.0;
        self.hot_pixel_limit = if bank.bit(HOT_PIXEL, 5) {
            16.0 * f32::from((bank.get(HOT_PIXEL) & 0x1F) + 1) / 1024.0
        } else {
            f32::INFINITY
        };
        self.output_enabled = !bank.bit(DATA_OUT, 2);
        if bank.bit(STANDBY, 0) {
            (self.awake_ns, self.correction) = (None, None);
        } else {
            self.awake_ns.get_or_insert(now_ns + WAKING_NS);
        }
    }

    /// Feeds the loop with pixels that left the CCD while CLPOB was low.
    pub fn clamp(&mut self, cx: &mut Context, run: Run, charge: Option<&Charge>) {
        let unused = UNUSED_PIXELS.saturating_sub(self.clamped_pixels);
        self.clamped_pixels = self.clamped_pixels.saturating_add(run.length);
        let run = run.skip(unused);
        if run.length == 0 || self.awake_ns.is_none() {
            return;
        }
        let pixels = run.length as f32;
        let signal = charge.map_or(0.0, |charge| self.signal_sum(cx, run, charge) / pixels);
        let level = CCD_OFFSET + cx.black_drift + signal;
        let error = level - self.correction.unwrap_or(level);
        let left = if error.abs() < 1e-6 {
            0.0
        } else {
            error * (-pixels / self.loop_pixels).exp()
        };
        self.correction = Some((level - left).clamp(-CORRECTION_RANGE, CORRECTION_RANGE));
    }

    /// What the loop mistakes for black. Picture columns count as a scene of nominal brightness.
    fn signal_sum(&self, cx: &mut Context, run: Run, charge: &Charge) -> f32 {
        let columns = run.span();
        let exposure_ns = charge.exposure.end - charge.exposure.start;
        let duration = (exposure_ns as f64 / NOMINAL_EXPOSURE_NS) as f32;
        let converted = |level: f32| (level * self.cds_gain).min(1.0);
        let hot: f32 = self
            .defects
            .hot_pixels_in_row(charge.row)
            .filter(|pixel| columns.contains(&pixel.x))
            .map(|pixel| converted(pixel.level(duration)))
            .filter(|&level| level <= self.hot_pixel_limit)
            .sum();
        let lit = ARRAY.lit;
        let pictured = (columns.start.max(lit.x)..columns.end.min(lit.x + lit.width)).len();
        if pictured == 0 || !lit.has_row(charge.row) {
            return hot;
        }
        cx.violation("CLPOB is low over picture columns");
        hot + pictured as f32 * converted(NOMINAL_MEAN * duration)
    }

    /// Whether the loop has seen black pixels since it woke.
    pub fn is_clamped(&self) -> bool {
        self.correction.is_some()
    }

    pub fn begin_clamp(&mut self) {
        self.clamped_pixels = 0;
    }

    pub fn end_clamp(&self, cx: &mut Context) {
        if (1..=UNUSED_PIXELS).contains(&self.clamped_pixels) {
            cx.violation("CLPOB must be low for more than 6 pixels");
        }
    }

    /// The share of its signal that it puts out: none in standby, and more and more as it wakes.
    pub fn readiness(&self, now_ns: u64) -> f32 {
        match self.awake_ns {
            Some(awake_ns) if self.output_enabled => {
                1.0 - awake_ns.saturating_sub(now_ns) as f32 / WAKING_NS as f32
            }
            _ => 0.0,
        }
    }

    /// The offset is that of the output, and so includes the drift.
    pub fn convert(&self, charge: Option<&Charge>, drift: f32, readiness: f32) -> Row {
        let residue = CCD_OFFSET + drift - self.correction.unwrap_or(0.0);
        Row {
            address: charge.map_or(ARRAY.height, |charge| charge.row),
            exposure: charge.map_or(0..0, |charge| charge.exposure.clone()),
            gain: [readiness * self.cds_gain * self.digital_gain; 4],
            offset: [readiness * (self.clamp_level + residue * self.digital_gain); 4],
        }
    }

    /// The input and the ADC saturate ahead of the digital gain. Below 0 dB, that shows.
    pub fn saturation(&self) -> Option<Knee> {
        let level = MAX_INPUT.min(1.0 / self.cds_gain);
        let output = self.clamp_level + level * self.cds_gain * self.digital_gain;
        (output < 1.0).then_some(Knee {
            level,
            remaining_ns: 0,
        })
    }
}
