//! Uncompressed Digital Negative 1.4, with the mosaic in its first directory.

mod colour;

use std::io;

pub use self::colour::Light;

use super::exif::{self, Content};
use super::tiff::{self, Directory, Writer};
use super::{Described, Note, Still};
use crate::{Orientation, Packing, RawFormat, RawView, Tile};

const NEW_SUBFILE_TYPE: u16 = 254;
const CFA_REPEAT_PATTERN_DIM: u16 = 33421;
const CFA_PATTERN: u16 = 33422;
const DNG_VERSION: u16 = 50706;
const DNG_BACKWARD_VERSION: u16 = 50707;
const UNIQUE_CAMERA_MODEL: u16 = 50708;
const BLACK_LEVEL_REPEAT_DIM: u16 = 50713;
const BLACK_LEVEL: u16 = 50714;
const WHITE_LEVEL: u16 = 50717;
const COLOR_MATRICES: [u16; 2] = [50721, 50722];
const AS_SHOT_NEUTRAL: u16 = 50728;
const BASELINE_EXPOSURE: u16 = 50730;
const PRIVATE_DATA: u16 = 50740;
const CALIBRATION_ILLUMINANTS: [u16; 2] = [50778, 50779];
const FORWARD_MATRICES: [u16; 2] = [50964, 50965];
const OPCODE_LIST_2: u16 = 51009;

const PHOTOMETRIC_CFA: u16 = 32803;
const PHOTOMETRIC_LINEAR_RAW: u16 = 34892;
/// Private data starts with its maker's name. A [`Note`] follows.
const OURS: &[u8] = b"bayerd\0";

/// Takes the frame in the `raw` stream format.
pub(super) fn encode(still: &Still<'_>, samples: &[u8]) -> io::Result<Vec<u8>> {
    let Still {
        source,
        params,
        shot,
    } = still;
    let mut file = Writer::new();
    let mut tags = exif::describe(&mut file, shot, Content::Samples);
    let bits = source.format().bits().next_multiple_of(8).into();
    file.image(&mut tags, source.size(), &[bits], samples);
    tags.long(NEW_SUBFILE_TYPE, 0);
    tags.bytes(DNG_VERSION, &[1, 4, 0, 0]);
    tags.bytes(DNG_BACKWARD_VERSION, &[1, 1, 0, 0]);
    tags.text(
        UNIQUE_CAMERA_MODEL,
        &format!("bayerd {}", shot.model_name()),
    );
    tags.shorts(BLACK_LEVEL_REPEAT_DIM, &[2, 2]);
    tags.rationals(BLACK_LEVEL, &params.black);
    tags.long(WHITE_LEVEL, params.white.round() as u32);
    tags.signed_rationals(BASELINE_EXPOSURE, &[shot.ev]);
    tags.bytes(PRIVATE_DATA, &[OURS, Note::json(still).as_bytes()].concat());
    if let Some(shading) = &params.shading {
        tags.undefined(OPCODE_LIST_2, &colour::gain_maps(source, shading));
    }
    let tile = source.format().tile();
    if tile == Tile::Mono {
        tags.shorts(tiff::PHOTOMETRIC, &[PHOTOMETRIC_LINEAR_RAW]);
        return Ok(file.finish(tags));
    }
    tags.shorts(tiff::PHOTOMETRIC, &[PHOTOMETRIC_CFA]);
    tags.shorts(CFA_REPEAT_PATTERN_DIM, &[2, 2]);
    tags.bytes(CFA_PATTERN, &pattern(tile));
    tags.rationals(
        AS_SHOT_NEUTRAL,
        &params.gains.map(|gain| params.gains[1] / gain),
    );
    let singular = || io::Error::other("DNG needs a colour matrix that can be inverted");
    let calibrations = colour::calibrations(params, shot.lights).ok_or_else(singular)?;
    for (index, light) in calibrations.iter().enumerate() {
        tags.shorts(CALIBRATION_ILLUMINANTS[index], &[light.illuminant]);
        tags.signed_rationals(COLOR_MATRICES[index], light.camera_from_xyz.as_flattened());
        tags.signed_rationals(FORWARD_MATRICES[index], light.forward.as_flattened());
    }
    Ok(file.finish(tags))
}

fn pattern(tile: Tile) -> [u8; 4] {
    tile.colours().map(|colour| colour as u8)
}

/// Reads only what [`encode`] writes, or an earlier release wrote.
pub(super) fn read(file: &[u8]) -> Option<Described> {
    let tags = Directory::read(file)?;
    let whole = |tag| tags.numbers(tag).map(|[number]| number as u32);
    let is_ours = tags.data(exif::MAKE)?.starts_with(exif::MAKER.as_bytes());
    (is_ours && tags.data(DNG_VERSION).is_some() && whole(tiff::COMPRESSION)? == 1).then_some(())?;
    let tile = match tags.data(CFA_PATTERN) {
        Some(colours) => Tile::ALL
            .into_iter()
            .find(|&tile| pattern(tile) == colours)?,
        None => Tile::Mono,
    };
    let note = match tags
        .data(PRIVATE_DATA)
        .and_then(|data| data.strip_prefix(OURS))
    {
        Some(json) => serde_json::from_slice(json).ok()?,
        None => Note {
            black_level: tags.numbers(BLACK_LEVEL),
            white_level: whole(WHITE_LEVEL).map(f64::from),
            white_balance: tags
                .numbers(AS_SHOT_NEUTRAL)
                .map(|neutral| neutral.map(f64::recip)),
            ..Note::default()
        },
    };
    // An editor may have turned it since.
    let orientation = Orientation::try_from(whole(exif::ORIENTATION)? as u8).ok()?;
    let stored =
        RawFormat::new(tile, whole(tiff::BITS_PER_SAMPLE)? as u8, Packing::Unpacked).ok()?;
    let stated = note
        .raw_format
        .as_deref()
        .and_then(|name| name.parse().ok());
    let samples = file.get(whole(tiff::STRIP_OFFSETS)? as usize..)?;
    let (width, height) = (whole(tiff::WIDTH)?, whole(tiff::HEIGHT)?);
    Some(Described {
        mosaic: (&RawView::unpadded(samples, stated.unwrap_or(stored), width, height).ok()?).into(),
        note: Note {
            orientation,
            ..note
        },
        shading: (tags.data(OPCODE_LIST_2)).and_then(|list| colour::shading(list, tile)),
    })
}
