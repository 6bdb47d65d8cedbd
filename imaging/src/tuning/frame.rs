//! From a tuning and a frame's record to the parameters that develop it.

use std::sync::{Arc, Mutex, PoisonError};

use bayerd_types::Record;

use super::table::nodes;
use super::{Curve, Light, Table, Tint, Tuning, mix};
use crate::{DevelopParams, IDENTITY, RawFormat, Shading, Tile, files};

/// The part of the picture area that a frame shows: where its left, top, right and bottom edges lie,
/// from 0 to 1. In a mirrored frame, the left is beyond the right.
pub type Area = [f64; 4];

pub const WHOLE_AREA: Area = [0.0, 0.0, 1.0, 1.0];

/// Colour shading is corrected for this light where the true one is not known.
const MIDDLING_KELVIN: f64 = 4500.0;

/// A tuning in use.
#[derive(Debug, Default)]
pub struct Profile {
    tuning: Tuning,
    curve: Curve,
    /// The last shading that was asked for, with its temperature and area.
    last: Mutex<Option<(f64, Area, Arc<Shading>)>>,
}

impl From<Tuning> for Profile {
    fn from(tuning: Tuning) -> Self {
        Self {
            curve: tuning.curve(),
            tuning,
            last: Mutex::default(),
        }
    }
}

impl Profile {
    pub fn tuning(&self) -> &Tuning {
        &self.tuning
    }

    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    /// Fills in a record's temperature, matrix and shading area. `balance` is the whole of red's and
    /// blue's gain over green's, with any that the chip has applied.
    pub fn describe(&self, record: &mut Record, tile: Tile, balance: [f64; 2], area: Area) {
        let matrix = match tile {
            Tile::Mono => IDENTITY,
            _ => (self.tuning).matrix(self.curve.kelvin_of(Tint::balanced_by(balance))),
        };
        record.colour_matrix = std::array::from_fn(|i| matrix[i / 3][i % 3]);
        record.colour_temperature = self.temperature(tile, balance);
        record.shading_area = self.tables().next().map(|_| area);
    }

    /// How to develop the frame that `record` describes.
    pub fn develop_params(&self, record: &Record, format: RawFormat) -> DevelopParams {
        let white = f64::from(record.white_level.max(1));
        DevelopParams {
            // Black at full scale, as from a dead chip, must still give a picture.
            black: (record.black_level).map(|black| black.clamp(1.0 - white, white - 1.0)),
            white,
            shading: (record.shading_area)
                .and_then(|area| self.resampled(record.colour_temperature, area)),
            noise: self.tuning.noise.map(|noise| noise.at_gain(record.gain)),
            gains: record.white_balance,
            matrix: [0, 3, 6].map(|row| [0, 1, 2].map(|column| record.colour_matrix[row + column])),
            ..DevelopParams::new(format)
        }
    }

    /// How the camera saw the two lights that a DNG describes, with the colour gains that its chip
    /// had for this frame. `None` without a curve, or if the frame's matrix is not this tuning's.
    pub fn lights(&self, record: &Record, tile: Tile) -> Option<[files::Light; 2]> {
        let matrix = self.tuning.matrix(record.colour_temperature?);
        let in_chip = |place: usize| record.channel_gains[place] / record.gain;
        let (red, blue) = (in_chip(tile.red()?), in_chip(tile.blue()?));
        let light = |kelvin| {
            let gains = self.curve.tint_of(kelvin).gains();
            files::Light {
                neutral: [red / gains[0], 1.0, blue / gains[1]],
                matrix: self.tuning.matrix(kelvin),
            }
        };
        (matrix.as_flattened() == record.colour_matrix).then(|| files::Light::KELVINS.map(light))
    }

    /// The shading of the frames that [`Profile::describe`] is told the same of.
    pub fn shading(&self, tile: Tile, balance: [f64; 2], area: Area) -> Option<Arc<Shading>> {
        self.resampled(self.temperature(tile, balance), area)
    }

    fn temperature(&self, tile: Tile, balance: [f64; 2]) -> Option<f64> {
        let is_known = tile != Tile::Mono && self.curve.is_measured();
        is_known.then(|| self.curve.kelvin_of(Tint::balanced_by(balance)))
    }

    fn resampled(&self, kelvin: Option<f64>, area: Area) -> Option<Arc<Shading>> {
        let [columns, rows] = (self.tables().map(Table::size))
            .reduce(|most, size| [0, 1].map(|side| most[side].max(size[side])))?;
        let kelvin = kelvin.unwrap_or(MIDDLING_KELVIN);
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., shading)) = last
            .as_ref()
            .filter(|last| (last.0, last.1) == (kelvin, area))
        {
            return Some(Arc::clone(shading));
        }
        let [left, top, right, bottom] = area;
        let gains = nodes(rows).flat_map(|y| {
            let at = move |x| (mix(left, right, x), mix(top, bottom, y));
            nodes(columns).map(move |x| self.tuning.shading_at(kelvin, at(x)))
        });
        let shading = Arc::new(Shading {
            columns,
            rows,
            gains: gains.map(|rgb| rgb.map(|gain| gain as f32)).collect(),
        });
        *last = Some((kelvin, area, Arc::clone(&shading)));
        Some(shading)
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        (self.tuning.shading.iter()).chain(self.tuning.colour_tables())
    }
}

impl Tuning {
    /// The gains for red, green and blue at a place of the picture area, from 0 to 1 each way.
    pub fn shading_at(&self, kelvin: f64, (x, y): (f64, f64)) -> [f64; 3] {
        let colour = |part: fn(&Light) -> Option<&Table>| {
            (self.around(kelvin, part)).map_or(1.0, |(warm, cool, share)| {
                mix(warm.at(x, y), cool.at(x, y), share)
            })
        };
        let red = colour(|light| light.red_shading.as_ref());
        let blue = colour(|light| light.blue_shading.as_ref());
        let brightness = self.shading.as_ref().map_or(1.0, |table| table.at(x, y));
        [red, 1.0, blue].map(|gain| (gain * brightness).clamp(0.25, 16.0))
    }

    pub(super) fn colour_tables(&self) -> impl Iterator<Item = &Table> {
        (self.lights.iter()).flat_map(|light| light.red_shading.iter().chain(&light.blue_shading))
    }
}
