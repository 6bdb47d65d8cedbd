//! The picture by which a user checks that the right patches were measured.

use bayerd_imaging::Matrix;

use super::chart::{Chart, REACH};
use super::colour::{CHART, COLUMNS, ROWS, dot};

/// Pixels from one patch to the next.
const PITCH: usize = 100;
pub const WIDTH: usize = (COLUMNS + 1) * PITCH;
const HEIGHT: usize = (ROWS + 1) * PITCH;

/// The chart, straightened and developed, as rows of sRGB bytes. A frame surrounds the part of each
/// patch that was measured, and a bar below that has the true colour.
///
/// `gains` gives what turns the photo's colour at a place into a balanced one.
pub fn draw(chart: &Chart, gains: impl Fn((f64, f64)) -> [f64; 3], matrix: &Matrix) -> Vec<u8> {
    let pixel = |index: usize| {
        let place = [index % WIDTH, index / WIDTH].map(|pixels| pixels as f64 / PITCH as f64 - 1.0);
        let [column, row] = place.map(f64::round);
        let on_patch = (0.0..COLUMNS as f64).contains(&column) && (0.0..ROWS as f64).contains(&row);
        let (across, down) = ((place[0] - column).abs(), place[1] - row);
        if on_patch && (REACH..REACH + 0.015).contains(&across.max(down.abs())) {
            [1.0; 3]
        } else if on_patch && across < REACH && (REACH..REACH + 0.14).contains(&down) {
            CHART[row as usize * COLUMNS + column as usize]
        } else {
            let seen = chart.photo.at(chart.outline.map(place)).unwrap_or_default();
            let gains = gains(chart.field(place));
            matrix.map(|row| dot(row, [0, 1, 2].map(|i| gains[i] * f64::from(seen[i]))))
        }
    };
    (0..WIDTH * HEIGHT).flat_map(pixel).map(encode).collect()
}

fn encode(linear: f64) -> u8 {
    let coded = match linear {
        ..0.003_130_8 => 12.92 * linear,
        _ => 1.055 * linear.powf(1.0 / 2.4) - 0.055,
    };
    (255.0 * coded).round() as u8
}
