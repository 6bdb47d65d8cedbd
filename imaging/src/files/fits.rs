//! The untouched samples as FITS 4.0, with the keys that astronomy programs read.

use super::Still;
use crate::Tile;

const BLOCK: usize = 2880;

/// Takes the frame in the `raw` stream format.
pub(super) fn encode(
    Still {
        source,
        params,
        shot,
    }: &Still<'_>,
    samples: &[u8],
) -> Vec<u8> {
    let (tile, is_deep) = (source.format().tile(), source.format().bits() > 8);
    let whole = |value: u32| Some(format!("{value:>20}"));
    let real = |value: f64| format!("{value:>20.9}");
    let text = |value: &str| format!("'{:<8.24}'", super::printable(value).replace('\'', " "));
    let colour = |value: Option<String>| value.filter(|_| tile != Tile::Mono);
    let date = shot
        .date()
        .map(|began| began.format("%Y-%m-%dT%H:%M:%S%.3f").to_string());
    let cards = [
        (
            "SIMPLE",
            Some(format!("{:>20}", "T")),
            "conforms to the standard",
        ),
        (
            "BITPIX",
            whole(if is_deep { 16 } else { 8 }),
            "bits of storage a sample",
        ),
        ("NAXIS", whole(2), "one plane"),
        ("NAXIS1", whole(source.width()), "columns"),
        ("NAXIS2", whole(source.height()), "rows"),
        (
            "BZERO",
            whole(32768).filter(|_| is_deep),
            "the samples are unsigned",
        ),
        (
            "BSCALE",
            whole(1).filter(|_| is_deep),
            "and are the sensor's codes",
        ),
        (
            "ROWORDER",
            Some(text("TOP-DOWN")),
            "the first row is the top one",
        ),
        (
            "BAYERPAT",
            colour(Some(text(&tile.name().to_uppercase()))),
            "from the first sample",
        ),
        ("XBAYROFF", colour(whole(0)), "columns before the pattern"),
        ("YBAYROFF", colour(whole(0)), "rows before the pattern"),
        (
            "DATE-OBS",
            date.as_deref().map(text),
            "UTC at the start of the exposure",
        ),
        (
            "EXPTIME",
            shot.exposure_us.map(|us| real(us / 1e6)),
            "[s] of one frame",
        ),
        ("GAIN", shot.gain.map(real), "linear; 1 is unity"),
        (
            "NCOMBINE",
            shot.frames.and_then(whole),
            "frames that were merged",
        ),
        ("INSTRUME", Some(text(shot.model_name())), "the sensor"),
        (
            "BLKLEVEL",
            Some(real(params.black.iter().sum::<f64>() / 4.0)),
            "the code of black",
        ),
        (
            "SATURATE",
            Some(real(params.white)),
            "the code at which it clips",
        ),
        (
            "EXIFORI",
            whole(u8::from(shot.orientation).into()),
            "Exif's code to show it upright",
        ),
    ];
    let cards = (cards.into_iter())
        .filter_map(|(key, value, comment)| Some(format!("{key:<8}= {} / {comment}", value?)));
    let lines = cards
        .chain(["END".into()])
        .map(|card| format!("{card:<80.80}"));
    let mut file = lines.collect::<String>().into_bytes();
    file.resize(file.len().next_multiple_of(BLOCK), b' ');
    match is_deep {
        true => file.extend(
            samples
                .as_chunks()
                .0
                .iter()
                .flat_map(|&[low, high]| [high ^ 0x80, low]),
        ),
        false => file.extend(samples),
    }
    file.resize(file.len().next_multiple_of(BLOCK), 0);
    file
}
