//! The command line of `bayerctl develop`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use bayerd_client::notation;
use bayerd_imaging::{Demosaic, Matrix};

use super::dump::Geometry;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The dump: one frame, with no header
    #[arg(value_name = "IN", value_hint = clap::ValueHint::FilePath)]
    pub input: PathBuf,
    #[command(flatten)]
    pub geometry: Geometry,
    /// The file: .png, .jpg or .ppm is developed; .dng, .pgm or .raw holds the samples
    #[arg(short, long, value_name = "OUT", value_hint = clap::ValueHint::FilePath)]
    pub output: PathBuf,
    /// fast or best
    #[arg(long, value_name = "METHOD", default_value_t)]
    pub demosaic: Demosaic,
    /// The demosaic alone: no levels, white balance, matrix or sRGB curve
    #[arg(long, conflicts_with_all = ["black", "white", "white_balance", "matrix", "ev"])]
    pub plain: bool,
    /// The black level in raw codes: one, or four in tile order [default: from the darkest pixels]
    #[arg(long, value_name = "CODES", value_parser = parse_black)]
    pub black: Option<[f64; 4]>,
    /// The raw code at which the sensor clips [default: the largest]
    #[arg(long, value_name = "CODE")]
    pub white: Option<f64>,
    /// Gains for red, green and blue [default: from the brightest areas]
    #[arg(long, value_name = "R,G,B", value_parser = parse_numbers::<3>)]
    pub white_balance: Option<[f64; 3]>,
    /// Nine numbers, row by row, from balanced sensor colours to linear sRGB
    #[arg(long, value_name = "NUMBERS", value_parser = parse_matrix, allow_hyphen_values = true)]
    pub matrix: Option<Matrix>,
    /// Brighten a developed picture by this many stops
    #[arg(long, value_name = "STOPS", value_parser = parse_stops, allow_negative_numbers = true)]
    pub ev: Option<f64>,
    /// The exposure time to note in a DNG, such as 10ms or 1/60
    #[arg(long, value_name = "TIME", value_parser = notation::parse_time_us)]
    pub exposure: Option<f64>,
    /// The most threads to use; 0 chooses by the frame's size
    #[arg(long, value_name = "N", default_value = "0")]
    pub threads: usize,
    /// Do the pixel work this many times, and print the best time
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: Option<u32>,
}

fn parse_numbers<const N: usize>(text: &str) -> Result<[f64; N]> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|part| part.trim().parse().ok())
        .collect();
    let numbers = numbers.and_then(|numbers| numbers.try_into().ok());
    numbers.with_context(|| format!("give {N} numbers, with commas between them"))
}

fn parse_black(text: &str) -> Result<[f64; 4]> {
    let levels = parse_numbers(text).or_else(|_| parse_numbers(text).map(|[all]| [all; 4]));
    levels.context("give one number, or four with commas between them")
}

fn parse_matrix(text: &str) -> Result<Matrix> {
    let [a, b, c, d, e, f, g, h, i] = parse_numbers(text)?;
    Ok([[a, b, c], [d, e, f], [g, h, i]])
}

fn parse_stops(text: &str) -> Result<f64> {
    let stops = text
        .parse()
        .ok()
        .filter(|stops| (-6.0..=6.0).contains(stops));
    stops.context("give a number from -6 to 6")
}
