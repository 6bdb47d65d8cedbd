//! The zones and the histogram of a picture, for guesses about a dump that has no record.

use crate::RawView;

const ZONE_COLUMNS: usize = 16;
const ZONE_ROWS: usize = 12;
/// At most this many quads are sampled each way.
const MOST_QUADS: usize = 128;

/// Sums over 2x2 quads of pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QuadSums {
    /// The sum of the samples at each tile position.
    pub sums: [u64; 4],
    /// The number of quads, and so of samples in each sum.
    pub quads: u32,
}

impl QuadSums {
    /// The mean at each tile position, unless there are no quads.
    pub fn means(&self) -> Option<[f64; 4]> {
        (self.quads > 0).then(|| self.sums.map(|sum| sum as f64 / f64::from(self.quads)))
    }

    pub fn add(&mut self, other: &Self) {
        for (sum, more) in self.sums.iter_mut().zip(other.sums) {
            *sum += more;
        }
        self.quads += other.quads;
    }
}

/// One cell of the metering grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Zone {
    /// Every quad that was sampled. There is at least one.
    pub all: QuadSums,
    /// Those of them in which no sample is clipped.
    pub unclipped: QuadSums,
}

/// The distribution of samples from all four tile positions alike.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Histogram {
    /// Code `c` counts in `bins[c >> shift]`.
    pub bins: Vec<u32>,
    /// 0 up to 12 bits, so that each code has its own bin.
    pub shift: u8,
    /// The sum of all bins.
    pub samples: u32,
    /// How many of the samples are clipped. They count in their bins too.
    pub clipped: u32,
}

/// Measurements of a picture, in raw codes, with black not removed.
///
/// Large frames are sub-sampled evenly, at the same places in every frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics {
    /// The grid is 16 by 12, or less if the picture has fewer quads.
    pub zone_columns: usize,
    pub zone_rows: usize,
    /// The grid, row by row.
    pub zones: Vec<Zone>,
    pub histogram: Histogram,
}

impl Statistics {
    /// All zones together.
    pub fn total(&self) -> Zone {
        let mut total = Zone::default();
        for zone in &self.zones {
            total.all.add(&zone.all);
            total.unclipped.add(&zone.unclipped);
        }
        total
    }

    /// Samples of `clip_level` and above count as clipped.
    pub fn of(picture: &RawView<'_>, clip_level: u16) -> Self {
        let [columns, rows] = [picture.width(), picture.height()].map(|side| side as usize / 2);
        let (zone_columns, zone_rows) = (columns.min(ZONE_COLUMNS), rows.min(ZONE_ROWS));
        let mut zones = vec![Zone::default(); zone_columns * zone_rows];
        let bits = picture.format().bits();
        let mut histogram = Histogram {
            bins: vec![0; 1 << bits.min(12)],
            shift: bits.saturating_sub(12),
            ..Histogram::default()
        };
        let mut pair = [(); 2].map(|()| vec![0; 2 * columns]);
        for y in (0..rows).step_by(rows.div_ceil(MOST_QUADS)) {
            for (at, row) in (2 * y as u32..).zip(&mut pair) {
                picture.read_row(0, at, row).expect("it lies inside");
            }
            // Rows start at steps of the golden ratio, so that no pattern of columns hides from all.
            let step = columns.div_ceil(MOST_QUADS);
            for x in ((y * 40_503 % 65_536 * step) >> 16..columns).step_by(step) {
                let quad = [0, 1, 2, 3].map(|at| pair[at / 2][2 * x + at % 2]);
                let clipped = quad.iter().filter(|&&code| code >= clip_level).count();
                let sums = QuadSums {
                    sums: quad.map(u64::from),
                    quads: 1,
                };
                let zone =
                    &mut zones[y * zone_rows / rows * zone_columns + x * zone_columns / columns];
                zone.all.add(&sums);
                if clipped == 0 {
                    zone.unclipped.add(&sums);
                }
                for code in quad {
                    histogram.bins[usize::from(code >> histogram.shift)] += 1;
                }
                histogram.samples += 4;
                histogram.clipped += clipped as u32;
            }
        }
        Self {
            zone_columns,
            zone_rows,
            zones,
            histogram,
        }
    }
}
