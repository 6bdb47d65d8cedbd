//! Makes a tuning from views of a ColorChecker and of a white sheet.
//!
//! A [`Chart`] and a [`Flat`] each check one view. [`Views::fit`] makes the tuning from them, and
//! [`guided`] takes the views with a live camera.

mod algebra;
mod chart;
mod colour;
mod find;
mod flat;
mod live;
mod photo;
mod proof;
mod transfer;

use anyhow::{Context, Error, Result};
use bayerd_imaging::tuning::{Curve, Kelvin, Table, Tint, Tuning};
use serde::Serialize;

pub use chart::Chart;
pub use colour::{chart_errors, ciede2000};
pub use flat::Flat;
pub use live::{Lamp, guided};
pub use photo::Photo;
pub use transfer::{Sensor, Step};

use crate::picture::{mean, rounded};
use chart::Patches;

/// As a share of full scale.
const MOST_BLACK_ERROR: f64 = 0.01;

/// A view, and the light that it was taken in.
pub struct Seen<T> {
    /// What messages call it.
    pub name: String,
    pub kelvin: Option<Kelvin>,
    pub view: T,
}

#[derive(Default)]
pub struct Views {
    pub charts: Vec<Seen<Chart>>,
    pub flats: Vec<Seen<Flat>>,
    pub sensor: Option<Sensor>,
}

#[derive(Debug, Serialize)]
pub struct Outcome {
    #[serde(skip)]
    pub tuning: Tuning,
    pub charts: Vec<ChartResult>,
    pub flats: Vec<FlatResult>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensor: Option<Sensor>,
    pub warnings: Vec<String>,
    /// The charts one below the other, as rows of [`Outcome::PROOF_WIDTH`] sRGB pixels.
    #[serde(skip)]
    pub proof: Vec<u8>,
}

impl Outcome {
    pub const PROOF_WIDTH: u32 = proof::WIDTH as u32;
}

#[derive(Debug, Serialize)]
pub struct ChartResult {
    pub name: String,
    pub kelvin: f64,
    pub corners: [[f64; 2]; 4],
    /// The mean CIEDE2000 of the patches.
    pub error_before: f64,
    pub error_after: f64,
}

#[derive(Debug, Serialize)]
pub struct FlatResult {
    pub name: String,
    pub kelvin: f64,
    /// The most by which the sheet differs from its centre, as a share.
    pub brightness_before: f64,
    pub brightness_after: f64,
    pub colour_before: f64,
    pub colour_after: f64,
}

impl Views {
    /// `before` is the tuning to compare with. Its black is kept, and its noise unless that was measured.
    pub fn fit(&self, before: &Tuning) -> Result<Outcome> {
        let mut outcome = Outcome {
            tuning: Tuning::default(),
            charts: Vec::new(),
            flats: Vec::new(),
            sensor: self.sensor.clone(),
            warnings: Vec::new(),
            proof: Vec::new(),
        };
        outcome.tuning.black = before.black;
        outcome.tuning.noise = self
            .sensor
            .as_ref()
            .and_then(Sensor::profile)
            .or(before.noise);
        if (self.sensor.as_ref()).is_some_and(|sensor| sensor.black_error.abs() > MOST_BLACK_ERROR)
        {
            let warning = "the camera's black level is wrong, which spoils the colours; \
                           run `bayerctl calibrate`, and tune again";
            outcome.warnings.push(warning.into());
        }
        // A stated temperature tells the others' too.
        let (stated, guessed): (Vec<_>, _) = self.charts.iter().partition(|c| c.kelvin.is_some());
        for chart in stated.into_iter().chain(guessed) {
            (self.add_chart(chart, before, &mut outcome)).with_context(|| chart.name.clone())?;
        }
        self.add_flats(before, &mut outcome)?;
        // Whatever is stored must read back, also if the temperatures were given the wrong way round.
        Tuning::parse("the tuning", &outcome.tuning.to_string())?;
        Ok(outcome)
    }

    fn add_chart(&self, seen: &Seen<Chart>, before: &Tuning, outcome: &mut Outcome) -> Result<()> {
        let chart = &seen.view;
        let light = tint(chart.patches(|_| [1.0; 3]).grey);
        let unlikeness = |flat: &&Flat| tint(flat.centre).distance_squared(light);
        let flats = self.flats.iter().map(|seen| &seen.view);
        let flat = flats.min_by(|a, b| unlikeness(a).total_cmp(&unlikeness(b)));
        let shading = |place| flat.map_or([1.0; 3], |flat| flat.gains_at(place));

        let patches = chart.patches(shading);
        let Patches { grey, .. } = patches;
        let kelvin = temperature(seen.kelvin, &outcome.tuning.curve(), grey)?;
        let matrix = patches.fit(Tuning::default().matrix(kelvin.get()));
        let developed = patches.developed(&matrix);
        let flaws = chart.flaws(&developed)?.into_iter();
        (outcome.warnings).extend(flaws.map(|flaw| format!("{}: {flaw}", seen.name)));

        let light = outcome.tuning.light_mut(kelvin);
        let ratios = vec![rounded(grey[0], 4), rounded(grey[2], 4)];
        light.grey = Some(ratios.try_into().map_err(Error::msg)?);
        light.matrix = Some(
            Vec::from(matrix.map(Vec::from))
                .try_into()
                .map_err(Error::msg)?,
        );

        let earlier = before.curve().kelvin_of(tint(grey));
        let as_before = chart.patches(|place| before.shading_at(earlier, place));
        outcome.charts.push(ChartResult {
            name: seen.name.clone(),
            kelvin: kelvin.get(),
            corners: chart.corners(),
            error_before: rounded(as_before.error(&before.matrix(earlier)), 2),
            error_after: rounded(patches.error(&matrix), 2),
        });
        let exposure = colour::exposure(&developed, &colour::CHART);
        let gains = |place| {
            let gains = shading(place);
            [0, 1, 2].map(|i| exposure * gains[i] / grey[i])
        };
        outcome.proof.extend(proof::draw(chart, gains, &matrix));
        Ok(())
    }

    fn add_flats(&self, before: &Tuning, outcome: &mut Outcome) -> Result<()> {
        if self.flats.is_empty() {
            return Ok(());
        }
        let table = |gain: &dyn Fn((f64, f64)) -> f64| {
            Table::from_fn(flat::NODES, |x, y| gain((x, y)))
                .map(Some)
                .map_err(Error::msg)
        };
        let (tuning, flats) = (&mut outcome.tuning, self.flats.iter());
        tuning.shading = table(&|at| mean(flats.clone().map(|flat| flat.view.gains_at(at)[1])))?;
        let curve = tuning.curve();
        for Seen { name, kelvin, view } in flats {
            let kelvin = temperature(*kelvin, &curve, view.centre)?;
            if !view.is_mono {
                let colour = |i: usize| table(&|at| view.gains_at(at)[i] / view.gains_at(at)[1]);
                let light = tuning.light_mut(kelvin);
                (light.red_shading, light.blue_shading) = (colour(0)?, colour(2)?);
            }
            let errors = |tuning: &Tuning| {
                let errors = view.errors(|place| tuning.shading_at(kelvin.get(), place));
                errors.map(|share| rounded(share, 3))
            };
            let [brightness_before, colour_before] = errors(before);
            let [brightness_after, colour_after] = errors(tuning);
            outcome.flats.push(FlatResult {
                name: name.clone(),
                kelvin: kelvin.get(),
                brightness_before,
                brightness_after,
                colour_before,
                colour_after,
            });
            outcome
                .warnings
                .extend(view.flaw().map(|flaw| format!("{name}: {flaw}")));
        }
        Ok(())
    }
}

fn tint(colour: [f64; 3]) -> Tint {
    Tint::of(colour.map(|level| level as f32))
}

/// The stated temperature, or else that which `curve` gives a light of this colour.
fn temperature(stated: Option<Kelvin>, curve: &Curve, grey: [f64; 3]) -> Result<Kelvin> {
    let found = || curve.kelvin_of(tint(grey)).try_into().map_err(Error::msg);
    stated.map_or_else(found, Ok)
}
