//! How the signal follows the exposure.

use anyhow::Result;

use crate::Calibration;
use crate::picture::{fit_line, mean, rounded};
use crate::scene::{Meter, Reading};
use crate::session::{Session, Setting};

/// Half a stop apart.
const POINTS: usize = 9;
/// A law fits if it misses no reading by more than this share, and a little of a code.
const TOLERANCE: f64 = 0.005;
const TOLERANCE_CODES: f64 = 0.2;

pub struct Linearity {
    /// Holds the exposure's law, and nothing else.
    pub law: Calibration,
    /// The largest share by which the law misses a reading.
    pub residual: f64,
}

/// Gives the simplest law that fits, or else the closest.
///
/// A common factor on all exposures looks just like more light, so the law has none.
pub fn measure(session: &mut Session<'_>, meter: &Meter<'_>) -> Result<Linearity> {
    let reference = meter.reference.setting;
    let mut readings = Vec::new();
    for point in 0..POINTS {
        session.progress("exposure linearity", point, POINTS);
        let exposure_us = reference.exposure_us * 0.5_f64.powf(point as f64 / 2.0);
        readings.push(meter.read(
            session,
            Setting {
                exposure_us,
                ..reference
            },
        )?);
    }
    // A negative offset leaves nothing of the shortest.
    readings.retain(|reading| reading.level > meter.reference.level / 50.0);

    let fit = |exponent, with_offset| {
        let law = law(&readings, exponent, with_offset);
        let residual = residual(&readings, &law, TOLERANCE_CODES * meter.code);
        Linearity { law, residual }
    };
    let closer = |a: &Linearity, b: &Linearity| a.residual.total_cmp(&b.residual);
    let bent = |with_offset| {
        let exponents = (500..=2000).step_by(2).map(|n| f64::from(n) / 1000.0);
        exponents
            .map(|exponent| fit(exponent, with_offset))
            .min_by(closer)
    };
    let mut laws = vec![fit(1.0, false), fit(1.0, true)];
    laws.extend([false, true].into_iter().filter_map(bent));
    let best = laws.iter().map(|law| law.residual).fold(f64::MAX, f64::min);
    let simplest = laws
        .into_iter()
        .find(|law| law.residual <= best.max(TOLERANCE));
    Ok(simplest.expect("the best is among them"))
}

fn law(readings: &[Reading], exposure_exponent: f64, with_offset: bool) -> Calibration {
    let mut law = Calibration {
        exposure_exponent,
        ..Calibration::default()
    };
    if with_offset {
        let point = |&Reading { setting, level, .. }| {
            [
                law.true_exposure_us(setting.exposure_us),
                level,
                1.0 / (level * level),
            ]
        };
        let (intercept, slope) = fit_line(&readings.iter().map(point).collect::<Vec<_>>());
        law.exposure_offset_us = rounded(intercept / slope, 1);
    }
    law
}

fn residual(readings: &[Reading], law: &Calibration, forgiven: f64) -> f64 {
    let time_us = |reading: &Reading| law.true_exposure_us(reading.setting.exposure_us);
    // The brighter readings count for more, since an error of black hardly moves them.
    let light = mean(readings.iter().map(|r| r.level)) / mean(readings.iter().map(time_us));
    let miss = |r: &Reading| ((light * time_us(r) - r.level).abs() - forgiven) / r.level;
    readings.iter().map(miss).fold(0.0, f64::max)
}
