//! What a dump does not say, guessed from its picture.

use bayerd_imaging::{Histogram, RawFormat, Statistics};

/// The level of the darkest thousandth, but no more than the usual pedestal of a sixteenth.
/// A picture with nothing nearly that dark tells nothing about its black.
pub fn black(histogram: &Histogram, white: f64) -> f64 {
    let mut darker = 0;
    let bin = histogram.bins.iter().position(|count| {
        darker += count;
        darker > histogram.samples / 1000
    });
    let darkest = (bin.unwrap_or(0) << histogram.shift) as f64;
    if darkest > white / 8.0 {
        return 0.0;
    }
    darkest.min((white / 16.0).round())
}

/// Takes the zones with the most green to be white, which one large coloured thing misleads less
/// than the mean would. The gains stay within those that real sensors need.
pub fn gains(statistics: &Statistics, format: RawFormat, black: [f64; 4]) -> Option<[f64; 3]> {
    let (red, blue) = (format.tile().red()?, format.tile().blue()?);
    let zones = statistics.zones.iter();
    let mut zones: Vec<_> = zones.filter_map(|zone| zone.unclipped.means()).collect();
    zones.sort_by(|a, b| b[red ^ 1].total_cmp(&a[red ^ 1]));
    let brightest = &zones[..zones.len().div_ceil(20)];
    let signal = |at: usize| {
        let sum: f64 = brightest.iter().map(|means| means[at] - black[at]).sum();
        sum.max(0.01)
    };
    let green = signal(red ^ 1).midpoint(signal(blue ^ 1));
    let gain = |at| (1000.0 * (green / signal(at)).clamp(1.0, 4.0)).round() / 1000.0;
    Some([gain(red), 1.0, gain(blue)])
}
