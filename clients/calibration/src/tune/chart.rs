//! A ColorChecker under one light, and the matrix that gives it its true colours.

use bayerd_imaging::Matrix;

use super::algebra::{LeastSquares, Perspective, Place, distance};
use super::colour::{CHART, GREYS, PATCHES, WHITE, chart_errors, dot, luminance};
use super::find::{self, cell};
use super::photo::{Photo, Spot};
use crate::WrongView;
use crate::picture::{mean, rounded};

/// The patches at the corners, clockwise from the brown one.
const CORNERS: [usize; 4] = [0, 5, 23, 18];
/// A patch is measured this far from its centre, in steps from one patch to the next.
pub const REACH: f64 = 0.24;
const MOST_CLIPPED: f64 = 0.02;
/// The white patch's level below which a chart is refused, and below which it is noisy.
const DARK: [f64; 2] = [0.03, 0.2];
/// The light on one corner over that on the other, above which a chart is flagged, and refused.
const UNEVEN: [f64; 2] = [1.25, 3.0];
/// As a reflectance, which is about the black patch's.
const MOST_GLARE: f64 = 0.035;

/// A chart that is fit to be measured.
pub struct Chart {
    pub(super) photo: Photo,
    /// From a patch's column and row to the photo.
    pub(super) outline: Perspective,
    spots: [Spot; PATCHES],
}

impl Chart {
    /// `corners` are the centres of the brown, turquoise, black and white patches, in the raw
    /// picture's pixels. Without them the chart is searched for.
    pub fn new(photo: Photo, corners: Option<[Place; 4]>) -> Result<Self, WrongView> {
        let outline = match corners {
            _ if photo.is_mono => return Err(WrongView::NoColours),
            Some(corners) => {
                let centres = corners.map(|corner| corner.map(|pixels| pixels / 2.0));
                Perspective::fit(CORNERS.map(cell).into_iter().zip(centres))
                    .ok_or(WrongView::WrongCorners)?
            }
            None => Self::locate(&photo)?,
        };
        let spots = std::array::from_fn(|patch| spot(&photo, &outline, patch));
        let chart = Self {
            photo,
            outline,
            spots,
        };
        if (0..PATCHES).any(|patch| patch != WHITE && chart.is_clipped(patch)) {
            Err(WrongView::ChartClipped)
        } else if find::likeness(&spots.map(|spot| spot.colour)) < find::LEAST_LIKENESS {
            Err(WrongView::WrongCorners)
        } else if spots[WHITE].colour[1] < DARK[0] {
            Err(WrongView::Dim)
        } else {
            Ok(chart)
        }
    }

    /// Where the search fails, a bad exposure is the likeliest cause.
    pub(super) fn locate(photo: &Photo) -> Result<Perspective, WrongView> {
        find::chart(photo).ok_or_else(|| match Spot::from_iter(photo.colours.iter().copied()) {
            all if all.clipped > 0.25 => WrongView::ChartClipped,
            all if all.colour[1] < DARK[0] / 3.0 => WrongView::Dim,
            _ => WrongView::NoChart,
        })
    }

    fn is_clipped(&self, patch: usize) -> bool {
        self.spots[patch].clipped > MOST_CLIPPED
    }

    /// As [`Chart::new`] takes them.
    pub(super) fn corners(&self) -> [Place; 4] {
        CORNERS.map(|patch| self.outline.map(cell(patch)).map(|x| (2.0 * x).round()))
    }

    /// Where a place on the chart is in the picture, from 0 to 1 each way.
    pub(super) fn field(&self, place: Place) -> (f64, f64) {
        let [x, y] = self.outline.map(place);
        (x / self.photo.width as f64, y / self.photo.height as f64)
    }

    /// The patches, once the gains that `shading` gives for each place have evened out the lens.
    pub(super) fn patches(&self, shading: impl Fn((f64, f64)) -> [f64; 3]) -> Patches {
        let colours = std::array::from_fn(|patch| {
            let gains = shading(self.field(cell(patch)));
            [0, 1, 2].map(|i| gains[i] * self.spots[patch].colour[i])
        });
        let sum = |i: usize| {
            colours[GREYS]
                .iter()
                .map(|rgb: &[f64; 3]| rgb[i])
                .sum::<f64>()
        };
        let grey = [0, 1, 2].map(|i| sum(i) / sum(1));
        Patches {
            grey,
            balanced: colours.map(|rgb| [0, 1, 2].map(|i| rgb[i] / grey[i])),
            sound: (0..PATCHES)
                .filter(|&patch| !self.is_clipped(patch))
                .collect(),
        }
    }

    /// What makes the matrix less good than it could be. `developed` is in linear sRGB.
    pub(super) fn flaws(&self, developed: &[[f64; 3]; PATCHES]) -> Result<Vec<String>, WrongView> {
        // Each patch's brightness is its reflectance times a light that slopes, plus glare.
        let mut problem = LeastSquares::default();
        for patch in (0..PATCHES).filter(|&patch| !self.is_clipped(patch)) {
            let ([column, row], share) = (cell(patch), luminance(CHART[patch]));
            let terms = [share, share * (column - 2.5), share * (row - 1.5), 1.0];
            problem.add(terms, luminance(developed[patch]), share.recip());
        }
        let [light, across, down, glare] = problem.solve().ok_or(WrongView::Uneven)?;
        let slope = 2.5 * across.abs() + 1.5 * down.abs();
        if light + slope > UNEVEN[1] * (light - slope) {
            return Err(WrongView::Uneven);
        }
        let (unevenness, white) = (
            (light + slope) / (light - slope),
            self.spots[WHITE].colour[1],
        );
        let flaws = [
            self.is_clipped(WHITE).then(|| {
                "the white patch is clipped, and is left out; shorten the exposure".to_owned()
            }),
            (white < DARK[1]).then(|| {
                format!(
                    "the chart is dark, with its white at {:.0}% of full scale; \
                     add light, or lengthen the exposure",
                    100.0 * white
                )
            }),
            (unevenness > UNEVEN[0]).then(|| {
                format!(
                    "the chart is unevenly lit, with one corner {:.0}% brighter than another; \
                     move the lamp away, and measure the lens on a white sheet too",
                    100.0 * (unevenness - 1.0)
                )
            }),
            (glare > MOST_GLARE * light).then(|| {
                "glare pales the dark patches, so the matrix will be too strong; \
                 shade the lens, tilt the chart away from reflections, and check the black level"
                    .to_owned()
            }),
        ];
        Ok(flaws.into_iter().flatten().collect())
    }
}

/// The middle of a patch. What lies outside the picture counts for nothing.
pub fn spot(photo: &Photo, outline: &Perspective, patch: usize) -> Spot {
    let [column, row] = cell(patch);
    let pitch = distance(outline.map([column, row]), outline.map([column + 1.0, row]));
    let steps = ((2.0 * REACH * pitch) as usize).clamp(2, 64);
    let offset = |step: usize| REACH * ((2 * step + 1) as f64 / steps as f64 - 1.0);
    let places = (0..steps * steps).map(|i| [column + offset(i % steps), row + offset(i / steps)]);
    places
        .filter_map(|place| photo.at(outline.map(place)))
        .collect()
}

/// A chart's colours, as the sensor sees them.
pub struct Patches {
    /// The light's colour, with green at 1.
    pub grey: [f64; 3],
    balanced: [[f64; 3]; PATCHES],
    /// Those that are not clipped.
    sound: Vec<usize>,
}

impl Patches {
    /// In linear sRGB, which has no negative light.
    pub fn developed(&self, matrix: &Matrix) -> [[f64; 3]; PATCHES] {
        (self.balanced).map(|rgb| matrix.map(|row| dot(row, rgb).max(0.0)))
    }

    /// The mean CIEDE2000.
    pub fn error(&self, matrix: &Matrix) -> f64 {
        let errors = chart_errors(&self.developed(matrix), &CHART);
        mean(self.sound.iter().map(|&patch| errors[patch]))
    }

    /// The matrix with the least error, among those that keep grey as it is.
    pub fn fit(&self, start: Matrix) -> Matrix {
        const MOST_ROUNDS: usize = 500;
        let (mut best, mut least, mut step) = (start, self.error(&start), 0.2);
        for _ in 0..MOST_ROUNDS {
            let before = least;
            // Moving weight between two entries of a row leaves its sum at 1.
            for (row, from, to) in (0..27).map(|i| (i / 9, i / 3 % 3, i % 3)) {
                let mut tried = best;
                tried[row][from] -= step;
                tried[row][to] += step;
                let error = self.error(&tried);
                if from != to && error < least && tried[row].iter().all(|x| x.abs() < 6.0) {
                    (best, least) = (tried, error);
                }
            }
            if least == before {
                step /= 2.0;
            }
            if step < 1e-3 {
                break;
            }
        }
        best.map(|row| row.map(|entry| rounded(entry, 4)))
    }
}
