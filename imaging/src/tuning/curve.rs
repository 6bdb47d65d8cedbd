//! The curve of real lights: the colours that lamps and the sky have on a sensor.

use super::{between, generic, mix};

// How far real lights scatter across the curve, in stops.
const SCATTER_MEASURED: f32 = 0.06;
/// Most of this is the difference between sensors.
const SCATTER_GENERIC: f32 = 0.35;
/// What each stop adds by which a curve is carried on beyond its measured lights.
const SCATTER_PER_STOP: f32 = 0.15;

/// A colour without its brightness, in stops.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tint {
    /// Half of blue over red. It grows with a light's temperature.
    pub blueness: f32,
    /// The mean of red and blue, over green. It is much the same for all lights.
    pub purpleness: f32,
}

impl Tint {
    pub fn of([red, green, blue]: [f32; 3]) -> Self {
        let (red, blue) = ((red / green).log2(), (blue / green).log2());
        Self {
            blueness: (blue - red) / 2.0,
            purpleness: (blue + red) / 2.0,
        }
    }

    /// The light that these gains on red and blue, over green's, make grey.
    pub fn balanced_by([red, blue]: [f64; 2]) -> Self {
        Self::of([red.recip() as f32, 1.0, blue.recip() as f32])
    }

    /// The inverse of [`Tint::balanced_by`].
    pub fn gains(self) -> [f64; 2] {
        [self.blueness, -self.blueness].map(|stops| f64::from(stops - self.purpleness).exp2())
    }

    pub fn distance_squared(self, other: Self) -> f32 {
        (self.blueness - other.blueness).powi(2) + (self.purpleness - other.purpleness).powi(2)
    }

    pub fn towards(self, other: Self, share: f32) -> Self {
        self.moved(self, other, share)
    }

    fn moved(self, from: Self, to: Self, share: f32) -> Self {
        Self {
            blueness: self.blueness + share * (to.blueness - from.blueness),
            purpleness: self.purpleness + share * (to.purpleness - from.purpleness),
        }
    }
}

/// One light on a [`Curve`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub kelvin: f64,
    pub tint: Tint,
    /// The standard deviation of real lights' purpleness about the tint's.
    pub scatter: f32,
}

impl Point {
    fn new((kelvin, [red, blue]): (f64, [f64; 2]), scatter: f32) -> Self {
        let tint = Tint::of([red as f32, 1.0, blue as f32]);
        Self {
            kelvin,
            tint,
            scatter,
        }
    }

    fn towards(&self, other: &Self, share: f64) -> Self {
        Self {
            kelvin: mix(self.kelvin.recip(), other.kelvin.recip(), share).recip(),
            tint: self.tint.towards(other.tint, share as f32),
            scatter: self.scatter + share as f32 * (other.scatter - self.scatter),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Two or more, which rise in temperature and in blueness.
    points: Vec<Point>,
    is_measured: bool,
}

impl Default for Curve {
    /// The generic curve.
    fn default() -> Self {
        Self {
            points: (generic::GREYS.map(|grey| Point::new(grey, SCATTER_GENERIC))).into(),
            is_measured: false,
        }
    }
}

impl Curve {
    /// Takes temperatures in rising order, with grey's red and blue over its green. Where they span
    /// less than the generic curve, that is joined on.
    pub(super) fn through(greys: impl Iterator<Item = (f64, [f64; 2])>) -> Self {
        let generic = Self::default();
        let measured: Vec<_> = greys
            .map(|grey| Point::new(grey, SCATTER_MEASURED))
            .collect();
        let (Some(warmest), Some(coolest)) = (measured.first(), measured.last()) else {
            return generic;
        };
        let joined = |end: &Point, point: &Point| {
            let from = generic.tint_of(end.kelvin);
            let stops = (point.tint.blueness - from.blueness).abs();
            Point {
                kelvin: point.kelvin,
                tint: end.tint.moved(from, point.tint, 1.0),
                scatter: end.scatter + SCATTER_PER_STOP * stops,
            }
        };
        let warmer = generic.points.iter().filter(|p| p.kelvin < warmest.kelvin);
        let cooler = generic.points.iter().filter(|p| p.kelvin > coolest.kelvin);
        let mut points: Vec<_> = (warmer.map(|point| joined(warmest, point)))
            .chain(measured.iter().copied())
            .chain(cooler.map(|point| joined(coolest, point)))
            .collect();
        // Lamps of nearly one temperature may have been measured out of order.
        points.dedup_by(|next, kept| next.tint.blueness <= kept.tint.blueness);
        if points.len() < 2 {
            return generic;
        }
        Self {
            points,
            is_measured: true,
        }
    }

    /// False for the generic curve, whose temperatures are rough guesses.
    pub fn is_measured(&self) -> bool {
        self.is_measured
    }

    /// The warmest light and the coolest.
    pub fn ends(&self) -> [Point; 2] {
        [self.points[0], self.points[self.points.len() - 1]]
    }

    /// The colour of a light of any temperature. Beyond its ends, the curve goes straight on.
    pub fn tint_of(&self, kelvin: f64) -> Tint {
        let points = self.points.iter().map(|point| (point.kelvin, point));
        let nearest = between(points, kelvin).map_or(self.points[0], |(warm, cool, share)| {
            warm.towards(cool, share)
        });
        let beyond = self.slope() * (kelvin.recip() - nearest.kelvin.recip());
        Tint {
            blueness: nearest.tint.blueness + beyond as f32,
            ..nearest.tint
        }
    }

    /// The inverse of [`Curve::tint_of`], in whole kelvins from 1500 to 20000.
    pub fn kelvin_of(&self, light: Tint) -> f64 {
        let nearest = self.at_blueness(light.blueness);
        let beyond = f64::from(light.blueness - nearest.tint.blueness) / self.slope();
        let reciprocal = (nearest.kelvin.recip() + beyond).clamp(1.0 / 20_000.0, 1.0 / 1500.0);
        reciprocal.recip().round()
    }

    /// Blueness over the reciprocal of the temperature.
    fn slope(&self) -> f64 {
        let [warm, cool] = self.ends();
        f64::from(cool.tint.blueness - warm.tint.blueness)
            / (cool.kelvin.recip() - warm.kelvin.recip())
    }

    /// The light that is as blue as a tint. Beyond the ends, the nearest light.
    pub fn at_blueness(&self, blueness: f32) -> Point {
        let next = (self.points).partition_point(|point| point.tint.blueness < blueness);
        let next = next.clamp(1, self.points.len() - 1);
        let (warm, cool) = (&self.points[next - 1], &self.points[next]);
        let share = (blueness - warm.tint.blueness) / (cool.tint.blueness - warm.tint.blueness);
        warm.towards(cool, share.clamp(0.0, 1.0).into())
    }
}
