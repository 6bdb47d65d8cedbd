//! The level of shielded pixels.

use crate::raw_format::position;
use crate::{Error, RawView, Rect};

/// Measures dark areas. Reuse it, and it allocates only to grow.
#[derive(Clone, Debug, Default)]
pub struct DarkMeter {
    row: Vec<u16>,
    samples: [Vec<u16>; 4],
}

impl DarkMeter {
    /// The mean of the `dark` areas of `source`, without hot and dead pixels,
    /// in the tile order of `picture`. `None` if the areas hold no pixels.
    ///
    /// A tile position that the areas miss, as a single row does, takes the
    /// level of its nearest neighbour.
    pub fn measure(
        &mut self,
        source: &RawView<'_>,
        dark: &[Rect],
        picture: Rect,
    ) -> Result<Option<[f64; 4]>, Error> {
        let origin = position(picture.x as usize, picture.y as usize);
        self.samples.iter_mut().for_each(Vec::clear);
        for &area in dark {
            source.check_inside(area)?;
            self.row.resize(area.width as usize, 0);
            for y in area.y..area.y + area.height {
                source.read_row(area.x, y, &mut self.row)?;
                for column in 0..2 {
                    let position = position(area.x as usize + column, y as usize) ^ origin;
                    self.samples[position].extend(self.row.iter().skip(column).step_by(2));
                }
            }
        }
        let levels = self.samples.each_mut().map(|samples| robust_mean(samples));
        let nearest =
            |position: usize| [0, 2, 1, 3].iter().find_map(|step| levels[position ^ step]);
        Ok((|| {
            Some([nearest(0)?, nearest(1)?, nearest(2)?, nearest(3)?])
        })())
    }
}

/// The mean of the samples within Tukey's far fences. Unlike a median, it
/// resolves fractions of a code. Where noise is clipped at 0, as many of the
/// highest samples are left out with those, which keeps the mean true.
fn robust_mean(samples: &mut [u16]) -> Option<f64> {
    let last = samples.len().checked_sub(1)?;
    let lower = *samples.select_nth_unstable(last.div_ceil(4)).1;
    let upper = *samples.select_nth_unstable(last - last.div_ceil(4)).1;
    let (lower, upper) = (lower.min(upper), lower.max(upper));
    // Noise of under a code can make the quartiles equal.
    let margin = (upper - lower).max(1).saturating_mul(3);
    let fences = lower.saturating_sub(margin)..=upper.saturating_add(margin);
    let clipped = samples.iter().filter(|&&sample| sample == 0).count();
    if 2 * clipped > last {
        return Some(0.0);
    }
    samples.select_nth_unstable(last - clipped);
    let kept = samples[..=last - clipped].iter();
    let kept = kept.filter(|&sample| *sample > 0 && fences.contains(sample));
    let (sum, count) = kept.fold((0, 0), |(sum, count), &sample| {
        (sum + u64::from(sample), count + 1)
    });
    Some(sum as f64 / f64::from(count))
}
