//! A tuning's numbers, each checked as it is made.

use std::ops::RangeInclusive;

use serde::Deserialize;

use crate::{Matrix, Noise};

pub(super) fn require(what: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(format!("{what} cannot be {value:?}; use {least} to {most}"))
}

/// A light's colour temperature.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Deserialize)]
#[serde(try_from = "f64")]
pub struct Kelvin(pub(super) f64);

impl Kelvin {
    pub fn get(self) -> f64 {
        self.0
    }
}

impl TryFrom<f64> for Kelvin {
    type Error = String;

    fn try_from(kelvin: f64) -> Result<Self, String> {
        require("a temperature in kelvins", kelvin, 1000.0..=50_000.0).map(|()| Self(kelvin))
    }
}

/// The black level, as a share of the number of codes.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Black(pub(super) f64);

impl Black {
    /// The level in samples of that depth.
    pub fn code(self, bits: u8) -> f64 {
        self.0 * f64::from(bits).exp2()
    }
}

impl TryFrom<f64> for Black {
    type Error = String;

    fn try_from(share: f64) -> Result<Self, String> {
        require("black, as a share of full scale,", share, 0.0..=0.5).map(|()| Self(share))
    }
}

/// Red and blue over green, as the sensor sees something grey.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Grey(pub(super) [f64; 2]);

impl TryFrom<Vec<f64>> for Grey {
    type Error = String;

    fn try_from(ratios: Vec<f64>) -> Result<Self, String> {
        let [red, blue] = ratios[..] else {
            return Err("give two numbers for grey: its red and its blue, over its green".into());
        };
        require("grey's red over its green", red, 0.02..=16.0)?;
        require("grey's blue over its green", blue, 0.02..=16.0)?;
        Ok(Self([red, blue]))
    }
}

/// From balanced sensor colours to linear sRGB.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>")]
pub struct ColourMatrix(pub(super) Matrix);

impl TryFrom<Vec<Vec<f64>>> for ColourMatrix {
    type Error = String;

    fn try_from(rows: Vec<Vec<f64>>) -> Result<Self, String> {
        let rows: Option<Vec<_>> = rows.into_iter().map(|row| row.try_into().ok()).collect();
        let matrix: Matrix = (rows.and_then(|rows| rows.try_into().ok()))
            .ok_or("give a matrix as three rows of three numbers")?;
        for row in matrix {
            for entry in row {
                require("an entry of a matrix", entry, -8.0..=8.0)?;
            }
            let sum: f64 = row.iter().sum();
            if !(0.5..=2.0).contains(&sum) {
                return Err(format!(
                    "a row of the matrix adds up to {sum:.2}; make each about 1, so that grey stays grey"
                ));
            }
        }
        Ok(Self(matrix))
    }
}

/// At unity gain, a level `x` from 0 to 1 has the variance `shot * x + read * read`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "NoiseKeys")]
pub struct NoiseProfile {
    pub(super) shot: f64,
    pub(super) read: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoiseKeys {
    shot: f64,
    read: f64,
}

impl NoiseProfile {
    pub fn new(shot: f64, read: f64) -> Result<Self, String> {
        require("the shot noise", shot, 0.0..=0.1)?;
        require("the read noise", read, 0.0..=0.1)?;
        Ok(Self { shot, read })
    }

    /// All of the read noise is taken to arise ahead of the amplifier.
    pub fn at_gain(self, gain: f64) -> Noise {
        let [shot, read] = [self.shot, self.read].map(|part| (part * gain).min(1.0));
        Noise { shot, read }
    }
}

impl TryFrom<NoiseKeys> for NoiseProfile {
    type Error = String;

    fn try_from(keys: NoiseKeys) -> Result<Self, String> {
        Self::new(keys.shot, keys.read)
    }
}
