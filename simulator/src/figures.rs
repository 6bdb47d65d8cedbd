//! How a kind of chip turns light into electrons, and how noisily.

use crate::Options;
use crate::optics::Optics;
use crate::render::NOMINAL_EXPOSURE_NS;
use crate::scene::NOMINAL_MEAN;

/// Where a datasheet gives only one of them, the ADC at gain 1 spans this share of the full well.
pub(crate) const ADC_SHARE_OF_WELL: f32 = 0.9;
/// For a chip whose datasheet has no fixed pattern.
pub(crate) const USUAL_OFFSET_PATTERN: f32 = 0.001;
pub(crate) const USUAL_RESPONSE_PATTERN: f32 = 0.01;
/// For a chip whose datasheet has no colour response: the SCM20025's, of the same years.
pub(crate) const USUAL_FILTER_PEAKS: [f32; 3] = [12.0, 11.0, 8.0];
/// No datasheet tells the converter's noise from the pixel's.
pub(crate) const ADC_NOISE_CODES: f32 = 0.4;

/// A model's true figures, at gain 1. They are for tests: no driver or loop may read them.
///
/// In full scales, a pixel that holds `x` varies from frame to frame with a variance of
/// `x / full_scale_electrons + (read_noise_electrons / full_scale_electrons)²`, ahead of the gain.
/// The ADC adds 0.4 codes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figures {
    pub volts_per_lux_second: f32,
    /// The signal that spans the ADC.
    pub full_scale_volts: f32,
    pub full_scale_electrons: f32,
    pub full_well_electrons: f32,
    pub read_noise_electrons: f32,
    pub dark_electrons_per_second: f32,
    /// The fixed pattern in the dark: RMS, in full scales.
    pub offset_pattern: f32,
    /// The fixed pattern of sensitivity: RMS, as a share of the signal.
    pub response_pattern: f32,
    /// The peak quantum efficiency of red, green and blue pixels, if it is not the KAC-00401's.
    pub(crate) filter_peaks: Option<[f32; 3]>,
}

impl Figures {
    /// Of no real chip.
    const IDEAL: Self = Self {
        volts_per_lux_second: 3.0,
        full_scale_volts: 1.0,
        full_scale_electrons: 20_000.0,
        full_well_electrons: f32::INFINITY,
        read_noise_electrons: 8.0,
        dark_electrons_per_second: 0.0,
        offset_pattern: 0.0,
        response_pattern: 0.0,
        filter_peaks: None,
    };

    /// These, as far as `options` leave them.
    pub(crate) fn with(self, options: &Options) -> Self {
        let mut figures = match options.optics {
            Optics::Real => self,
            Optics::Ideal => Self::IDEAL,
        };
        if let Some(share) = options.deviations.saturation {
            figures.full_well_electrons = share * figures.full_scale_electrons;
        }
        figures
    }

    /// The mean illuminance on the chip at a [light](crate::Board::set_light) of 1.
    pub fn nominal_lux(&self) -> f32 {
        let seconds = (NOMINAL_EXPOSURE_NS / 1e9) as f32;
        NOMINAL_MEAN * self.full_scale_volts / (self.volts_per_lux_second * seconds)
    }

    /// In full scales.
    pub(crate) fn full_well(&self) -> f32 {
        self.full_well_electrons / self.full_scale_electrons
    }

    /// What a pixel gathers without light, in full scales.
    pub(crate) fn dark_signal(&self, exposure_ns: u64) -> f32 {
        let electrons = self.dark_electrons_per_second * exposure_ns as f32 / 1e9;
        electrons.min(self.full_well_electrons) / self.full_scale_electrons
    }
}

/// A dark current over the whole area of a square pixel.
pub(crate) const fn electrons_per_second(nanoamperes_per_cm2: f32, pitch_um: f32) -> f32 {
    const ELECTRONS_PER_NANOCOULOMB: f32 = 6.2415e9;
    const CM2_PER_UM2: f32 = 1e-8;
    nanoamperes_per_cm2 * pitch_um * pitch_um * CM2_PER_UM2 * ELECTRONS_PER_NANOCOULOMB
}
