//! The real gain at each nominal one.

use anyhow::{Result, ensure};

use crate::Calibration;
use crate::picture::rounded;
use crate::scene::{HEADROOM, Meter, Reading};
use crate::session::{Session, Setting};

/// Evenly spread in stops.
const POINTS: usize = 16;
/// Beyond it, noise drowns the measurement.
const MOST_GAIN: f64 = 40.0;
/// A curve that stays this close to the driver's is not kept.
const TOLERANCE: f64 = 0.02;
/// By how much the exposure is cut when the picture nears white.
const CUT: f64 = 2.5;

/// Pairs of nominal and true gain, equal at about unity. Empty if it cannot be measured.
///
/// Each cut of the exposure is measured at one gain before and after, so errors of `law` cancel.
pub fn measure(
    session: &mut Session<'_>,
    meter: &Meter<'_>,
    law: &Calibration,
) -> Result<Vec<[f64; 2]>> {
    let (lowest, highest) = (
        *meter.reach.gains.start(),
        meter.reach.nearest_gain(MOST_GAIN),
    );
    let Some(mut known) = Slope::measure(session, meter, law, meter.reference)? else {
        return Ok(Vec::new());
    };
    let mut true_gain = known.setting.gain;
    let mut curve = vec![[true_gain; 2]];
    'gains: for point in 0..POINTS {
        session.progress("gain curve", point, POINTS);
        let share = point as f64 / (POINTS - 1) as f64;
        let gain = meter
            .reach
            .nearest_gain(lowest * (highest / lowest).powf(share));
        let reading = loop {
            let reading = meter.read(
                session,
                Setting {
                    gain,
                    ..known.setting
                },
            )?;
            if reading.level <= HEADROOM * meter.reference.level {
                break reading;
            }
            let shorter = meter.read(session, shortened(meter, law, known.setting, CUT))?;
            match Slope::measure(session, meter, law, shorter)? {
                Some(slope) if slope.setting.exposure_us < known.setting.exposure_us => {
                    known = slope
                }
                _ => break 'gains,
            }
        };
        if let Some(slope) = Slope::measure(session, meter, law, reading)? {
            true_gain *= slope.per_us / known.per_us;
            curve.push([slope.setting.gain, true_gain]);
            known = slope;
        }
    }
    tidy(curve)
}

/// How the level grows with the exposure. Unlike the level, it owes nothing to black, which is
/// poorly known where high gains clip the dark pixels.
struct Slope {
    setting: Setting,
    per_us: f64,
}

impl Slope {
    /// From `upper` and a shorter exposure. `None` if the two are too alike.
    fn measure(
        session: &mut Session<'_>,
        meter: &Meter<'_>,
        law: &Calibration,
        upper: Reading,
    ) -> Result<Option<Self>> {
        let lower = meter.read(session, shortened(meter, law, upper.setting, 2.0))?;
        let time_us = |reading: Reading| law.true_exposure_us(reading.setting.exposure_us);
        let (rise, run) = (upper.rise_from(lower), time_us(upper) - time_us(lower));
        Ok(
            (rise > meter.reference.level / 12.0 && run > 0.0).then(|| Self {
                setting: upper.setting,
                per_us: rise / run,
            }),
        )
    }
}

fn shortened(meter: &Meter<'_>, law: &Calibration, setting: Setting, divisor: f64) -> Setting {
    let exposure_us = law.nominal_exposure_us(law.true_exposure_us(setting.exposure_us) / divisor);
    Setting {
        exposure_us: exposure_us.max(meter.reach.shortest_us),
        ..setting
    }
}

fn tidy(mut curve: Vec<[f64; 2]>) -> Result<Vec<[f64; 2]>> {
    if curve
        .iter()
        .all(|[nominal, real]| (real / nominal - 1.0).abs() <= TOLERANCE)
    {
        // One point changes nothing, but tells the loop that a guessed law can be trusted.
        return Ok(if curve.len() > 2 {
            vec![[1.0; 2]]
        } else {
            Vec::new()
        });
    }
    curve
        .iter_mut()
        .for_each(|point| *point = point.map(|gain| rounded(gain, 4)));
    curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
    curve.dedup_by_key(|[nominal, _]| *nominal);
    let measured = curve.len();
    // Neighbouring codes may differ by less than the noise.
    curve.dedup_by(|next, kept| next[1] <= kept[1]);
    ensure!(
        curve.len() > measured / 2,
        "the picture does not brighten as the gain rises; check the model and its board keys"
    );
    Ok(curve)
}
