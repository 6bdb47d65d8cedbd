//! Least squares, and the perspective maps that it fits.

/// A linear least-squares problem in `N` unknowns, gathered one equation at a time.
pub struct LeastSquares<const N: usize> {
    normal: [[f64; N]; N],
    moments: [f64; N],
}

impl<const N: usize> Default for LeastSquares<N> {
    fn default() -> Self {
        Self {
            normal: [[0.0; N]; N],
            moments: [0.0; N],
        }
    }
}

impl<const N: usize> LeastSquares<N> {
    /// Asks that the unknowns, times `terms`, add up to `value`.
    pub fn add(&mut self, terms: [f64; N], value: f64, weight: f64) {
        for ((row, moment), term) in self.normal.iter_mut().zip(&mut self.moments).zip(terms) {
            *moment += weight * term * value;
            for (entry, other) in row.iter_mut().zip(terms) {
                *entry += weight * term * other;
            }
        }
    }

    /// `None` if the equations leave an unknown open.
    pub fn solve(mut self) -> Option<[f64; N]> {
        let diagonal: [f64; N] = std::array::from_fn(|i| self.normal[i][i]);
        // The matrix is positive, so elimination needs no search for pivots.
        for (i, first) in diagonal.into_iter().enumerate() {
            let (pivot, moment) = (self.normal[i], self.moments[i]);
            if pivot[i] <= 1e-10 * first || !pivot[i].is_normal() {
                return None;
            }
            for other in (0..N).filter(|&other| other != i) {
                let factor = self.normal[other][i] / pivot[i];
                self.moments[other] -= factor * moment;
                for (entry, above) in self.normal[other].iter_mut().zip(pivot) {
                    *entry -= factor * above;
                }
            }
        }
        Some(std::array::from_fn(|i| self.moments[i] / self.normal[i][i]))
    }
}

pub type Place = [f64; 2];

pub fn distance(a: Place, b: Place) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// How a plane looks in a picture.
#[derive(Clone, Copy, Debug)]
pub struct Perspective([f64; 8]);

impl Perspective {
    /// With no foreshortening.
    pub fn parallel(origin: Place, across: Place, down: Place) -> Self {
        let [x, y] = [0, 1].map(|i| [across[i] - origin[i], down[i] - origin[i], origin[i]]);
        Self([x[0], x[1], x[2], y[0], y[1], y[2], 0.0, 0.0])
    }

    /// Takes four or more places on the plane, each with its place in the picture.
    pub fn fit(pairs: impl IntoIterator<Item = (Place, Place)>) -> Option<Self> {
        let mut problem = LeastSquares::default();
        for ([u, v], [x, y]) in pairs {
            problem.add([u, v, 1.0, 0.0, 0.0, 0.0, -u * x, -v * x], x, 1.0);
            problem.add([0.0, 0.0, 0.0, u, v, 1.0, -u * y, -v * y], y, 1.0);
        }
        problem.solve().map(Self)
    }

    pub fn map(&self, [u, v]: Place) -> Place {
        let [a, b, c, d, e, f, g, h] = self.0;
        [a * u + b * v + c, d * u + e * v + f].map(|length| length / (g * u + h * v + 1.0))
    }
}
