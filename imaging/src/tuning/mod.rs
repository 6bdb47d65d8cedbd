//! How a kind of sensor and lens sees: its colours, its shading and its noise.
//!
//! Whatever a [`Tuning`] leaves out is taken from what suits ordinary Bayer sensors, so the default
//! is the generic tuning.

mod curve;
mod file;
mod frame;
mod generic;
mod pi;
mod table;
mod values;

use serde::Deserialize;

pub use curve::{Curve, Point, Tint};
pub use file::TuningError;
pub use frame::{Area, Profile, WHOLE_AREA};
pub use table::Table;
pub use values::{Black, ColourMatrix, Grey, Kelvin, NoiseProfile};

use crate::{IDENTITY, Matrix};

/// For the models whose name starts so.
const KNOWN: [(&str, &str); 3] = [
    ("hdcs", include_str!("known/hdcs.toml")),
    ("kac00401", include_str!("known/kac00401.toml")),
    ("scm20025", include_str!("known/scm20025.toml")),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tuning {
    /// The model that was measured.
    pub model: Option<String>,
    pub black: Option<Black>,
    pub noise: Option<NoiseProfile>,
    /// The gains that even out the lens's brightness.
    pub shading: Option<Table>,
    /// From warm to cool, each with another temperature.
    lights: Vec<Light>,
}

/// What is known of the camera under one light.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Light {
    pub kelvin: Kelvin,
    pub grey: Option<Grey>,
    pub matrix: Option<ColourMatrix>,
    /// Gains on top of [`Tuning::shading`].
    pub red_shading: Option<Table>,
    pub blue_shading: Option<Table>,
}

impl Light {
    pub fn new(kelvin: Kelvin) -> Self {
        Self {
            kelvin,
            grey: None,
            matrix: None,
            red_shading: None,
            blue_shading: None,
        }
    }
}

impl Tuning {
    /// For a sensor that has sRGB's own primaries, and no lens.
    pub fn ideal() -> Self {
        let mut tuning = Self::default();
        tuning.light_mut(Kelvin(6500.0)).matrix = Some(ColourMatrix(IDENTITY));
        tuning
    }

    /// What is known of a model that has a driver of ours.
    pub fn of_model(model: &str) -> Option<Self> {
        let (name, text) = KNOWN.iter().find(|(name, _)| model.starts_with(name))?;
        Self::parse(name, text).ok()
    }

    pub fn lights(&self) -> &[Light] {
        &self.lights
    }

    /// Adds the light if it is new.
    pub fn light_mut(&mut self, kelvin: Kelvin) -> &mut Light {
        let index = self.lights.partition_point(|light| light.kelvin < kelvin);
        if self
            .lights
            .get(index)
            .is_none_or(|light| light.kelvin != kelvin)
        {
            self.lights.insert(index, Light::new(kelvin));
        }
        &mut self.lights[index]
    }

    /// The colours that real lights have on this sensor.
    pub fn curve(&self) -> Curve {
        let lights = self.lights.iter();
        Curve::through(lights.filter_map(|light| Some((light.kelvin.0, light.grey?.0))))
    }

    /// From balanced sensor colours to linear sRGB, under a light of that temperature.
    pub fn matrix(&self, kelvin: f64) -> Matrix {
        let own = self.around(kelvin, |light| Some(&light.matrix.as_ref()?.0));
        let generic = || between(generic::MATRICES.iter().map(|(at, m)| (*at, m)), kelvin);
        own.or_else(generic)
            .map_or(IDENTITY, |(warm, cool, share)| {
                [0, 1, 2].map(|i| [0, 1, 2].map(|j| mix(warm[i][j], cool[i][j], share)))
            })
    }

    fn around<T>(&self, kelvin: f64, part: fn(&Light) -> Option<&T>) -> Option<(&T, &T, f64)> {
        let lights = self.lights.iter();
        between(
            lights.filter_map(|light| Some((light.kelvin.0, part(light)?))),
            kelvin,
        )
    }
}

/// The entries on either side of `kelvin`, and how far it is from the first to the second. Beyond
/// the ends, the nearest counts. Colours change evenly with the reciprocal of the temperature.
fn between<T: Copy>(rising: impl Iterator<Item = (f64, T)>, kelvin: f64) -> Option<(T, T, f64)> {
    let mut warmer: Option<(f64, T)> = None;
    for (at, entry) in rising {
        if at >= kelvin {
            return Some(warmer.map_or((entry, entry, 0.0), |(from, before)| {
                let share = (from.recip() - kelvin.recip()) / (from.recip() - at.recip());
                (before, entry, share)
            }));
        }
        warmer = Some((at, entry));
    }
    warmer.map(|(_, entry)| (entry, entry, 0.0))
}

fn mix(from: f64, to: f64, share: f64) -> f64 {
    from + share * (to - from)
}
