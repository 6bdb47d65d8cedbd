//! `simulate.deviations`: how a simulated chip differs from its datasheet.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bayerd_drivers::Refusal;
use bayerd_drivers::document::DocumentError;
use bayerd_simulator::{DelayError, Deviations};
use toml::Spanned;

use super::Source;

pub type Written = BTreeMap<String, Spanned<toml::Value>>;
type Switch = fn(&mut Deviations) -> &mut bool;

/// Each says that a chip is as the other of two sources has it.
const SWITCHES: [(&str, Switch); 6] = [
    ("other_addresses", |chip| &mut chip.other_addresses),
    ("other_sampling_bits", |chip| &mut chip.other_sampling_bits),
    ("lines_in_low_bytes", |chip| &mut chip.lines_in_low_bytes),
    ("doubled_row_exposure", |chip| {
        &mut chip.doubled_row_exposure
    }),
    ("slow_columns", |chip| &mut chip.slow_columns),
    ("snapshots_use_itime", |chip| &mut chip.snapshots_use_itime),
];
const OTHER_NAMES: [&str; 14] = [
    "exposure_delay",
    "gain_delay",
    "gain_slope",
    "gain_exponent",
    "exposure_scale",
    "exposure_exponent",
    "exposure_offset_us",
    "tile_shift",
    "hot_pixels",
    "column_offsets",
    "black_offset",
    "saturation",
    "site_sensitivity",
    "identity",
];

pub fn read(source: &Source, written: &Written) -> Result<Deviations, DocumentError> {
    let mut chip = Deviations::default();
    for (name, entry) in written {
        set(&mut chip, name, entry.get_ref()).map_err(|refusal| source.blame(entry, refusal))?;
    }
    Ok(chip)
}

fn set(chip: &mut Deviations, name: &str, value: &toml::Value) -> Result<(), Refusal> {
    let refuse = |remedy: &str| Refusal::invalid(name, value, remedy);
    let number = |range: RangeInclusive<f64>| {
        let given = value.as_float().or(value.as_integer().map(|n| n as f64));
        let remedy = format!("use {} to {}", range.start(), range.end());
        given.filter(|n| range.contains(n)).ok_or(refuse(&remedy))
    };
    let delay = || match value.as_integer() {
        Some(-1) => Ok(DelayError::FrameEarly),
        Some(0) => Ok(DelayError::None),
        Some(1) => Ok(DelayError::FrameLate),
        _ => Err(refuse("use -1, 0 or 1")),
    };
    match name {
        "exposure_delay" => chip.exposure_delay = delay()?,
        "gain_delay" => chip.gain_delay = delay()?,
        "gain_slope" => chip.gain_slope = number(0.25..=4.0)? as f32,
        "gain_exponent" => chip.gain_exponent = number(0.5..=2.0)? as f32,
        "exposure_scale" => chip.exposure_scale = number(0.25..=4.0)?,
        "exposure_exponent" => chip.exposure_exponent = number(0.5..=2.0)?,
        "exposure_offset_us" => chip.exposure_offset_us = number(-5000.0..=5000.0)?,
        "column_offsets" => chip.column_offsets = number(0.0..=0.25)? as f32,
        "black_offset" => chip.black_offset = number(-0.25..=0.25)? as f32,
        "saturation" => chip.saturation = Some(number(0.1..=4.0)? as f32),
        "site_sensitivity" => match value
            .clone()
            .try_into::<Vec<f32>>()
            .map(<[f32; 4]>::try_from)
        {
            Ok(Ok(sites)) if sites.iter().all(|site| (0.5..=2.0).contains(site)) => {
                chip.site_sensitivity = sites;
            }
            _ => {
                return Err(refuse(
                    "use four numbers from 0.5 to 2, such as [1, 1, 1, 0.9]",
                ));
            }
        },
        "identity" => match value.as_integer().map(u8::try_from) {
            Some(Ok(identity)) => chip.identity = identity,
            _ => return Err(refuse("use a whole number from 0 to 255")),
        },
        "hot_pixels" => match value.as_integer() {
            Some(count @ 0..=10_000) => chip.hot_pixels = count as u32,
            _ => return Err(refuse("use a whole number from 0 to 10000")),
        },
        "tile_shift" => match value.clone().try_into::<Vec<u32>>().as_deref() {
            Ok(&[columns @ 0..=1, rows @ 0..=1]) => chip.tile_shift = (columns, rows),
            _ => return Err(refuse("use [COLUMNS, ROWS], each 0 or 1")),
        },
        _ => {
            let names = OTHER_NAMES
                .into_iter()
                .chain(SWITCHES.map(|(name, _)| name));
            let switch = SWITCHES.into_iter().find(|&(known, _)| known == name);
            let (_, switch) = switch.ok_or_else(|| Refusal::unknown(name, names))?;
            *switch(chip) = value.as_bool().ok_or(refuse("use true or false"))?;
        }
    }
    Ok(())
}
