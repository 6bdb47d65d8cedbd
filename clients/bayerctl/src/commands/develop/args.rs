//! The command line of `bayerctl develop`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use bayerd_imaging::tuning::Area;
use bayerd_imaging::{Demosaic, DevelopParams, Matrix, Noise, Tone};
use bayerd_types::notation;

use super::dump::Geometry;
use super::guess::Stated;
use crate::destination::Encoding;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The dump: bare frames, one of raspiraw's, or a DNG or PGM of bayerd's
    #[arg(value_name = "IN", value_hint = clap::ValueHint::FilePath)]
    pub input: PathBuf,
    #[command(flatten)]
    pub geometry: Geometry,
    /// The file, or - for stdout: .jpg, .png, .tif or .ppm is developed; .dng, .fits, .pgm or .raw
    /// holds the samples
    #[arg(short, long, value_name = "OUT", value_hint = clap::ValueHint::FilePath)]
    pub output: PathBuf,
    #[command(flatten)]
    pub encoding: Encoding,
    /// fast or best
    #[arg(long, value_name = "METHOD", default_value_t)]
    pub demosaic: Demosaic,
    /// The demosaic alone: no levels, white balance, matrix or sRGB curve
    #[arg(long, conflicts_with_all = ["black", "white", "white_balance", "matrix", "ev", "tuning", "Look"])]
    pub plain: bool,
    /// How the sensor and lens see: a file from `bayerctl tune`, or a Raspberry Pi's [default: generic]
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub tuning: Option<PathBuf>,
    /// Where the dump's edges lie in the tuning's shading tables, if it is cropped or flipped
    #[arg(long, value_name = "LEFT,TOP,RIGHT,BOTTOM", default_value = "0,0,1,1", value_parser = parse_area, allow_hyphen_values = true)]
    pub shading_area: Area,
    #[command(flatten)]
    pub levels: Stated,
    /// Gains for red, green and blue [default: from the picture]
    #[arg(long, value_name = "R,G,B", value_parser = parse_numbers::<3>)]
    pub white_balance: Option<[f64; 3]>,
    /// Nine numbers, row by row, from balanced sensor colours to linear sRGB [default: the tuning's]
    #[arg(long, value_name = "NUMBERS", value_parser = parse_matrix, allow_hyphen_values = true)]
    pub matrix: Option<Matrix>,
    /// Brighten a developed picture by this many stops
    #[arg(long, value_name = "STOPS", value_parser = parse_stops, allow_negative_numbers = true)]
    pub ev: Option<f64>,
    /// The exposure time to note in the file, such as 10ms or 1/60
    #[arg(long, value_name = "TIME", value_parser = notation::parse_time_us)]
    pub exposure: Option<f64>,
    /// The gain that the dump was taken with, such as 4 or 12dB
    #[arg(long, value_name = "G", value_parser = parse_gain)]
    pub gain: Option<f64>,
    /// The most threads to use; 0 chooses by the frame's size
    #[arg(long, value_name = "N", default_value = "0")]
    pub threads: usize,
    /// Do the pixel work this many times, and print the best time
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: Option<u32>,
    #[command(flatten)]
    pub look: Look,
}

/// What the daemon has controls for.
#[derive(Debug, clap::Args)]
pub struct Look {
    /// The dump's noise: a level x from 0 to 1 has the variance SHOT * x + READ^2 [default: the tuning's at --gain]
    #[arg(long, value_name = "SHOT,READ", value_parser = parse_numbers::<2>)]
    noise: Option<[f64; 2]>,
    /// From 0, which is off, to 4; 1 suits the noise, if that is known
    #[arg(long, value_name = "AMOUNT", default_value = "1")]
    denoise: f64,
    /// Leave defective pixels, and unequal greens, as they are
    #[arg(long)]
    keep_defects: bool,
    /// From 0, which is off, to 4
    #[arg(long, value_name = "AMOUNT", default_value = "0")]
    sharpness: f64,
    /// From 0 to 2
    #[arg(long, value_name = "AMOUNT", default_value = "1")]
    contrast: f64,
    /// From 0, which is grey, to 4
    #[arg(long, value_name = "AMOUNT", default_value = "1")]
    saturation: f64,
    /// srgb is true to the scene; camera has deeper shadows and softer highlights
    #[arg(long, value_name = "CURVE", default_value_t)]
    tone: Tone,
}

impl Look {
    pub fn over(&self, params: DevelopParams) -> DevelopParams {
        DevelopParams {
            noise: (self.noise.map(|[shot, read]| Noise { shot, read })).or(params.noise),
            denoise: self.denoise,
            mend_defects: !self.keep_defects,
            sharpness: self.sharpness,
            contrast: self.contrast,
            saturation: self.saturation,
            tone: self.tone,
            ..params
        }
    }
}

pub fn parse_numbers<const N: usize>(text: &str) -> Result<[f64; N]> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|part| part.trim().parse().ok())
        .collect();
    let numbers = numbers.and_then(|numbers| numbers.try_into().ok());
    numbers.with_context(|| format!("give {N} numbers, with commas between them"))
}

pub fn parse_black(text: &str) -> Result<[f64; 4]> {
    let levels = parse_numbers(text).or_else(|_| parse_numbers(text).map(|[all]| [all; 4]));
    levels.context("give one number, or four with commas between them")
}

fn parse_matrix(text: &str) -> Result<Matrix> {
    let [a, b, c, d, e, f, g, h, i] = parse_numbers(text)?;
    Ok([[a, b, c], [d, e, f], [g, h, i]])
}

fn parse_area(text: &str) -> Result<Area> {
    let edges = parse_numbers(text)?;
    let is_near = edges.iter().all(|edge| (-1.0..=2.0).contains(edge));
    ensure!(
        is_near,
        "give each edge as a share of the picture area, from 0 to 1"
    );
    Ok(edges)
}

fn parse_gain(text: &str) -> Result<f64> {
    let gain = notation::parse_gain(text).filter(|gain| (0.1..=1000.0).contains(gain));
    gain.context("give a gain from 0.1 to 1000, such as 4 or 12dB")
}

fn parse_stops(text: &str) -> Result<f64> {
    let stops = text
        .parse()
        .ok()
        .filter(|stops| (-6.0..=6.0).contains(stops));
    stops.context("give a number from -6 to 6")
}
