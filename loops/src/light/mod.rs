//! The colour of the light, from the colours of a scene.
//!
//! 1. Only colours that could be grey under some real light have a say. A red wall has none.
//! 2. Among the lights near the curve, those are likely that leave the brightest colours nearly grey.
//! 3. If the scene has true greys near that light, they decide.

mod greys;
mod likely;

use bayerd_imaging::tuning::{Curve, Tint};

use crate::samples::Swatch;

/// Darker channels are mostly noise and error of the black level.
const DARKEST: f32 = 0.004;
/// With less of the scene's weight near the curve, the scene does not tell its light.
const LEAST_PLAUSIBLE: f32 = 0.03;

// All in stops.
/// A measured curve's colours lie within this of it. It grows with the curve's scatter.
const REACH: f32 = 0.12;
/// Where one colour fills the scene, it is taken for the light only this near the curve: at the
/// warm end, where lamps look like red and orange paint, and in daylight.
const CAUTIOUS_REACH: [f32; 2] = [0.27, 0.55];
/// Colours this near each other are one, in a scene that one colour fills.
const ONE_COLOUR: f32 = 0.35;
/// And this near in a blank one: without noise, and with any amount.
const ONE_SHADE: [f32; 2] = [0.1, 0.3];

/// A place in the scene.
#[derive(Clone, Copy, Debug)]
struct Surface {
    tint: Tint,
    /// Red, green and blue, as fractions of full scale.
    levels: [f32; 3],
    is_even: bool,
    /// From 0 to 1: whether it could be grey.
    plausibility: f32,
}

impl Surface {
    /// Bright things are more often white, or mirror the light.
    fn weight(&self) -> f32 {
        self.levels.iter().sum::<f32>().powi(2)
    }
}

pub struct Found {
    pub light: Tint,
    /// Whether the scene is all of that colour.
    pub is_blank: bool,
}

/// Reuse it, and it allocates only to grow.
#[derive(Debug, Default)]
pub struct LightFinder {
    surfaces: Vec<Surface>,
    ranked: Vec<f32>,
    search: likely::Search,
}

impl LightFinder {
    /// `None` if the scene does not tell. The chip
    /// took it with `chip_gains` on red and blue. The `present` light wins a close contest.
    pub fn find(
        &mut self,
        swatches: &[Swatch],
        chip_gains: [f64; 2],
        curve: &Curve,
        present: Option<Tint>,
    ) -> Option<Found> {
        let [red_gain, blue_gain] = chip_gains.map(|gain| gain as f32);
        let surface = |&Swatch { levels, is_even }: &Swatch| {
            let [red, green, blue] = levels.map(|level| level.max(DARKEST / 2.0));
            Surface {
                tint: Tint::of([red / red_gain, green, blue / blue_gain]),
                levels,
                is_even,
                plausibility: 0.0,
            }
        };
        let is_lit = |swatch: &&Swatch| swatch.levels.iter().any(|&level| level > 2.0 * DARKEST);
        self.surfaces.clear();
        (self.surfaces).extend(swatches.iter().filter(is_lit).map(surface));
        let tints = self.surfaces.iter().map(|surface| surface.tint);
        let middle = Tint {
            blueness: median(&mut self.ranked, tints.clone().map(|tint| tint.blueness))?,
            purpleness: median(&mut self.ranked, tints.clone().map(|tint| tint.purpleness))?,
        };
        let steps = tints
            .clone()
            .zip(tints.skip(1))
            .map(|(a, b)| a.distance_squared(b));
        let grain = median(&mut self.ranked, steps).unwrap_or_default();

        let caution = ramp(0.6, 0.85, self.share_near(middle, ONE_COLOUR));
        let (mut plausible, mut total) = (0.0, 0.0);
        for surface in &mut self.surfaces {
            if surface.levels.iter().all(|&level| level > DARKEST) {
                surface.plausibility = plausibility(surface.tint, curve, caution);
            }
            plausible += surface.plausibility * surface.weight();
            total += surface.weight();
        }
        if plausible < LEAST_PLAUSIBLE * total {
            return None;
        }

        let likely = self.search.light(&self.surfaces, curve);
        let light = greys::refine(&self.surfaces, likely, present);
        // A blank scene of a plausible colour is a white wall, or a sheet held up to balance on.
        let shade = (ONE_SHADE[0].powi(2) + 4.0 * grain)
            .sqrt()
            .min(ONE_SHADE[1]);
        let blankness = ramp(0.75, 0.9, self.share_near(middle, shade))
            * ramp(0.0, 0.5, plausibility(middle, curve, caution));
        Some(Found {
            light: light.towards(middle, blankness),
            is_blank: blankness == 1.0,
        })
    }

    fn share_near(&self, tint: Tint, stops: f32) -> f32 {
        let is_near = |surface: &&Surface| surface.tint.distance_squared(tint) < stops * stops;
        self.surfaces.iter().filter(is_near).count() as f32 / self.surfaces.len() as f32
    }
}

/// From 0 to 1: whether a colour could be grey under a real light. `caution` is 1 where one colour
/// fills the scene.
fn plausibility(tint: Tint, curve: &Curve, caution: f32) -> f32 {
    let nearest = curve.at_blueness(tint.blueness);
    let reach = REACH + 3.0 * nearest.scatter;
    let [warm, day] = CAUTIOUS_REACH;
    let across = warm + (day - warm) * ramp(2800.0, 3800.0, nearest.kelvin as f32);
    let [along, across] = [warm, across].map(|least| reach + caution * (least - reach).min(0.0));
    let mut off = ((tint.blueness - nearest.tint.blueness) / along).powi(2)
        + ((tint.purpleness - nearest.tint.purpleness) / across).powi(2);
    if !curve.is_measured() {
        // Sensors without an infrared filter, or that balance themselves, see greys as they are.
        off = off.min(tint.distance_squared(Tint::default()) / (ONE_COLOUR * ONE_COLOUR));
    }
    ramp(1.33, 0.67, off.sqrt())
}

/// `ranked` is working memory.
fn median(ranked: &mut Vec<f32>, values: impl Iterator<Item = f32>) -> Option<f32> {
    ranked.clear();
    ranked.extend(values);
    let rank = ranked.len().checked_sub(1)? / 2;
    Some(*ranked.select_nth_unstable_by(rank, f32::total_cmp).1)
}

/// 0 at `from` and 1 at `to`, and no further.
fn ramp(from: f32, to: f32, value: f32) -> f32 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}
