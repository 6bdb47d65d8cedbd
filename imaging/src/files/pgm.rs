//! The untouched samples as a binary PGM, with a [`Note`] in its comment.

use super::{Described, Note, Still};
use crate::{Packing, RawFormat, RawView, Tile};

const NOTE: &str = "# bayerd ";

/// Takes the frame in the `raw` stream format.
pub(super) fn encode(still: &Still<'_>, mut samples: Vec<u8>) -> Vec<u8> {
    let (source, note) = (still.source, Note::json(still));
    let (width, height, format) = (source.width(), source.height(), source.format());
    swap_bytes(&mut samples, format);
    let header = format!(
        "P5\n{NOTE}{note}\n{width} {height}\n{}\n",
        format.max_code()
    );
    [header.into_bytes(), samples].concat()
}

/// Netpbm puts the high byte first.
fn swap_bytes(samples: &mut [u8], format: RawFormat) {
    if format.bits() > 8 {
        (samples.as_chunks_mut::<2>().0.iter_mut()).for_each(|word| word.reverse());
    }
}

pub(super) fn recognises(start: &[u8]) -> bool {
    matches!(start, [b'P', b'5', space, b'#' | b'1'..=b'9', ..] if space.is_ascii_whitespace())
}

/// One without a note is taken to be monochrome.
pub(super) fn read(file: &[u8]) -> Option<Described> {
    let (mut rest, mut numbers, mut note) = (&file[2..], Vec::new(), Note::default());
    while numbers.len() < 3 {
        rest = rest.trim_ascii_start();
        let is_comment = rest.starts_with(b"#");
        let ends = |byte: &u8| *byte == b'\n' || !is_comment && byte.is_ascii_whitespace();
        let end = rest.iter().position(ends)?;
        let word = String::from_utf8_lossy(&rest[..end]);
        match word.strip_prefix(NOTE) {
            Some(json) => note = serde_json::from_str(json).ok()?,
            None if is_comment => {}
            None => numbers.push(word.parse::<u32>().ok()?),
        }
        rest = &rest[end + 1..];
    }
    let [width, height, most] = numbers.try_into().ok()?;
    let stated = note
        .raw_format
        .as_deref()
        .and_then(|name| name.parse::<RawFormat>().ok());
    let bits = (most.checked_ilog2()? as u8 + 1).max(8);
    let tile = stated.map_or(Tile::Mono, RawFormat::tile);
    let format = RawFormat::new(tile, bits, Packing::Unpacked).ok()?;
    let mut samples = rest.to_vec();
    swap_bytes(&mut samples, format);
    Some(Described {
        mosaic: (&RawView::unpadded(&samples, format, width, height).ok()?).into(),
        note,
        shading: None,
    })
}
