//! A developed picture of 16 bits, as a TIFF.

use super::exif::{self, Content};
use super::tiff::{self, Writer};
use super::{FileError, Still};
use crate::{Developer, Framing, Rect, Tile};

const GREY: u16 = 1;
const RGB: u16 = 2;

pub(super) fn encode(
    still: &Still<'_>,
    Framing { crop, size }: Framing,
) -> Result<Vec<u8>, FileError> {
    let (source, orientation) = (still.source.size(), still.shot.orientation);
    let pixels = Developer::default().develop_deep(still.source, &still.brightened())?;
    let upright = |x, y| {
        let at = orientation.in_source(Rect::new(crop.x + x, crop.y + y, 1, 1), source);
        pixels[at.y as usize * source.width as usize + at.x as usize]
    };
    let is_mono = still.source.format().tile() == Tile::Mono;
    let (channels, photometric) = if is_mono { (1, GREY) } else { (3, RGB) };

    let mut samples = Vec::with_capacity(2 * channels * size.pixels() as usize);
    let columns = Vec::from_iter(taps(crop.width, size.width));
    for rows in taps(crop.height, size.height) {
        for columns in &columns {
            let mut sum = [0.5; 3];
            for (y, down) in &rows {
                for (x, across) in columns {
                    let pixel = upright(*x, *y);
                    sum = [0, 1, 2].map(|own| sum[own] + down * across * f32::from(pixel[own]));
                }
            }
            samples.extend(
                sum[..channels]
                    .iter()
                    .flat_map(|&own| (own as u16).to_le_bytes()),
            );
        }
    }

    let mut file = Writer::new();
    let mut first = exif::describe(&mut file, still.shot, Content::Picture);
    file.image(&mut first, size, &[16; 3][..channels], &samples);
    first.shorts(tiff::PHOTOMETRIC, &[photometric]);
    Ok(file.finish(first))
}

/// For each of `to` pixels, those of `from` that it is made of, and their shares: a triangle filter.
/// The streams' scaler has only 8 bits.
fn taps(from: u32, to: u32) -> impl Iterator<Item = Vec<(u32, f32)>> {
    let step = f64::from(from) / f64::from(to);
    (0..to).map(move |index| {
        let (centre, reach) = ((f64::from(index) + 0.5) * step - 0.5, step.max(1.0));
        let near = (centre - reach) as u32..((centre + reach) as u32 + 1).min(from);
        let weighed = near.map(|at| (at, 1.0 - (f64::from(at) - centre).abs() / reach));
        let weighed = weighed.filter(|&(_, weight)| weight > 0.0);
        let total: f64 = weighed.clone().map(|(_, weight)| weight).sum();
        weighed
            .map(|(at, weight)| (at, (weight / total) as f32))
            .collect()
    })
}
