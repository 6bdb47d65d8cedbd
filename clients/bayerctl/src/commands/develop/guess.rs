//! What a dump does not say, guessed from its picture.

use anyhow::Result;
use bayerd_imaging::files::Note;
use bayerd_imaging::tuning::{Area, Profile, Tuning};
use bayerd_imaging::{DevelopParams, Mosaic, RawView, Tile};
use bayerd_loops::{Levels, Samples, WhiteLoop};

use super::args::parse_black;

/// About so many pairs of rows are counted.
const MOST_ROWS: u32 = 256;

/// What the user says of a dump's levels.
#[derive(Debug, clap::Args)]
pub struct Stated {
    /// The black level in raw codes: one, or four in tile order [default: the tuning's, or from the darkest pixels]
    #[arg(long, value_name = "CODES", value_parser = parse_black)]
    pub black: Option<[f64; 4]>,
    /// The raw code at which the sensor clips [default: where pixels pile up, or the largest]
    #[arg(long, value_name = "CODE")]
    pub white: Option<f64>,
}

impl Stated {
    /// What the user does not say, the file may.
    pub fn or(&self, note: &Note) -> Self {
        Self {
            black: self.black.or(note.black_level),
            white: self.white.or(note.white_level),
        }
    }

    pub fn levels(&self, view: &RawView<'_>, tuning: &Tuning) -> Result<Levels> {
        let (format, counts) = (view.format(), histograms(view)?);
        let white = self.white.unwrap_or_else(|| white(&counts));
        let known = tuning.black.map(|black| black.code(format.bits()));
        let black = (self.black).unwrap_or([known.unwrap_or_else(|| black(&counts, white)); 4]);
        let params = DevelopParams {
            black,
            white,
            ..DevelopParams::new(format)
        };
        params.check()?;
        Ok(Levels { black, white })
    }
}

/// For each code, how many samples have it at each place of the tile.
fn histograms(view: &RawView<'_>) -> Result<Vec<[u32; 4]>> {
    let mut counts = vec![[0; 4]; usize::from(view.format().max_code()) + 1];
    let (mut row, pairs) = (vec![0; view.width() as usize], view.height() / 2);
    let tops = (0..pairs).step_by(pairs.div_ceil(MOST_ROWS) as usize);
    for y in tops.flat_map(|pair| [2 * pair, 2 * pair + 1]) {
        view.read_row(0, y, &mut row)?;
        for (x, &code) in row.iter().enumerate() {
            counts[usize::from(code)][y as usize % 2 * 2 + x % 2] += 1;
        }
    }
    Ok(counts)
}

fn total(counts: &[[u32; 4]]) -> u32 {
    counts.as_flattened().iter().sum()
}

/// The index at which more than `share` of all samples have been passed.
fn passing<'a>(mut codes: impl Iterator<Item = &'a [u32; 4]>, all: u32, share: f64) -> usize {
    let mut passed = 0;
    let is_past = |counts: &[u32; 4]| {
        passed += counts.iter().sum::<u32>();
        f64::from(passed) > share * f64::from(all)
    };
    codes.position(is_past).unwrap_or(0)
}

/// The level of the darkest thousandth, but no more than the usual pedestal of a sixteenth.
/// A picture with nothing nearly that dark tells nothing about its black.
fn black(counts: &[[u32; 4]], white: f64) -> f64 {
    let darkest = passing(counts.iter(), total(counts), 1e-3) as f64;
    if darkest > white / 8.0 {
        return 0.0;
    }
    darkest.min((white / 16.0).round())
}

/// Many sensors fill up short of the largest code. Blown pixels then pile up at one level, which
/// only a few hot ones exceed.
fn white(counts: &[[u32; 4]]) -> f64 {
    let (largest, all) = (counts.len() - 1, total(counts));
    let top = largest - passing(counts.iter().rev(), all, 1e-4);
    if top < largest / 2 {
        return largest as f64;
    }
    let width = top.div_ceil(64);
    let (below, pile) = counts[top + 1 - 5 * width..=top].split_at(4 * width);
    let is_pile = total(pile) > all / 2000 && total(pile) > total(below);
    // An even, bright area is a pile too. But no slope leads up to it, and its colours differ.
    let has_every_colour = (0..4).all(|place| pile.iter().any(|counts| counts[place] > 0));
    let is_sloped = below.chunks(width).all(|step| total(step) > 0) && total(pile) < all / 8;
    if !is_pile || !(is_sloped || has_every_colour && total(pile) < all / 2) {
        return largest as f64;
    }
    let median = top + 1 - width + passing(pile.iter(), total(pile), 0.5);
    median as f64
}

/// Red's and blue's gain over green's, as the daemon's loop would find them.
pub fn balance(view: &RawView<'_>, levels: &Levels, profile: &Profile, area: Area) -> [f64; 2] {
    let (tile, curve) = (view.format().tile(), profile.curve());
    if tile == Tile::Mono {
        return [1.0; 2];
    }
    let (picture, mut samples) = (Mosaic::from(view), Samples::default());
    let mut gains = WhiteLoop::default().gains(curve, None);
    // The lens's colour shading depends on the light.
    for _ in 0..2 {
        let shading = profile.shading(tile, gains, area);
        samples.gather(&picture.view(), view.bounds(), shading.as_ref());
        let mut white = WhiteLoop::default();
        white.update(&samples, levels, [1.0; 2], curve);
        gains = white.gains(curve, None);
    }
    gains.map(|gain| (1000.0 * gain).round() / 1000.0)
}
