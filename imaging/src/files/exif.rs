//! When and how a picture was taken, in the tags of Exif 2.32.

use chrono::{DateTime, Local};

use super::Shot;
use super::tiff::{Directory, Writer};
use crate::{Orientation, Size};

pub(super) const MAKE: u16 = 271;
const MODEL: u16 = 272;
pub(super) const ORIENTATION: u16 = 274;
const RESOLUTIONS: [u16; 2] = [282, 283];
const RESOLUTION_UNIT: u16 = 296;
const DATE_TIME: u16 = 306;
const YCBCR_POSITIONING: u16 = 531;
const EXPOSURE_TIME: u16 = 33434;
const EXIF_DIRECTORY: u16 = 34665;
const ISO: u16 = 34855;
const EXIF_VERSION: u16 = 36864;
const DATE_TIME_ORIGINAL: u16 = 36867;
const OFFSET_TIME_ORIGINAL: u16 = 36881;
const COMPONENTS: u16 = 37121;
const SUB_SECOND_ORIGINAL: u16 = 37521;
const FLASHPIX_VERSION: u16 = 40960;
const COLOUR_SPACE: u16 = 40961;
const PIXEL_DIMENSIONS: [u16; 2] = [40962, 40963];

pub(super) const MAKER: &str = "bayerd";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Samples,
    /// Upright, and in sRGB.
    Picture,
    /// The same as a JPEG of this size.
    Jpeg(Size),
}

/// Adds the Exif directory to `file`, and gives the start of its first one.
pub(super) fn describe(file: &mut Writer, shot: &Shot, content: Content) -> Directory {
    let (mut first, mut exif) = (Directory::default(), Directory::default());
    first.text(MAKE, MAKER);
    first.text(MODEL, shot.model_name());
    exif.undefined(EXIF_VERSION, b"0232");
    if let Some(exposure_us) = shot.exposure_us {
        exif.rationals(EXPOSURE_TIME, &[exposure_us / 1e6]);
    }
    if let Some(gain) = shot.gain {
        exif.shorts(ISO, &[(100.0 * gain).round() as u16]);
    }
    if let Some(began) = shot.date().map(DateTime::<Local>::from) {
        let written = |pattern| began.format(pattern).to_string();
        first.text(DATE_TIME, &written("%Y:%m:%d %H:%M:%S"));
        exif.text(DATE_TIME_ORIGINAL, &written("%Y:%m:%d %H:%M:%S"));
        exif.text(SUB_SECOND_ORIGINAL, &written("%3f"));
        exif.text(OFFSET_TIME_ORIGINAL, &written("%:z"));
    }
    let mut orientation = shot.orientation;
    if content != Content::Samples {
        orientation = Orientation::UPRIGHT;
        // The standard's values for an unknown resolution.
        for tag in RESOLUTIONS {
            first.rationals(tag, &[72.0]);
        }
        first.shorts(RESOLUTION_UNIT, &[2]);
        exif.undefined(FLASHPIX_VERSION, b"0100");
        exif.shorts(COLOUR_SPACE, &[1]);
    }
    if let Content::Jpeg(size) = content {
        first.shorts(YCBCR_POSITIONING, &[1]);
        exif.undefined(COMPONENTS, &[1, 2, 3, 0]);
        exif.long(PIXEL_DIMENSIONS[0], size.width);
        exif.long(PIXEL_DIMENSIONS[1], size.height);
    }
    first.shorts(ORIENTATION, &[u8::from(orientation).into()]);
    first.long(EXIF_DIRECTORY, file.directory(exif));
    first
}

/// The tags alone, to go inside a file of another format.
pub(super) fn block(shot: &Shot, content: Content) -> Vec<u8> {
    let mut file = Writer::new();
    let first = describe(&mut file, shot, content);
    file.finish(first)
}
