//! Developed pictures of 8 bits: JPEG, PNG and PPM.

use std::io;

use super::exif::{self, Content};
use super::{FileError, FileFormat, Still};
use crate::{Developed, Developer, Finisher, Format, Framing, Scale, Size, Target};

pub(super) fn encode(
    still: &Still<'_>,
    format: FileFormat,
    framing: Framing,
    quality: u8,
) -> Result<Vec<u8>, FileError> {
    let mut picture = Developed::default();
    let targets = &mut [Target::Developed(&mut picture)];
    // A still is worth the full development, whatever its size.
    Developer::default().develop_all(still.source, &still.brightened(), Scale::Full, targets)?;
    let (mut finisher, shot, size) = (Finisher::default(), still.shot, framing.size);
    if format == FileFormat::Jpeg {
        let file = finisher.jpeg(&picture, shot.orientation, framing, quality)?;
        return Ok(with_exif(file, &exif::block(shot, Content::Jpeg(size))));
    }
    let mut frame = vec![0; Format::Rgb.planes(8, size).bytes()];
    finisher.frame(&picture, shot.orientation, framing, Format::Rgb, &mut frame)?;
    Ok(lossless(
        format,
        &frame,
        size,
        Some(&exif::block(shot, Content::Picture)),
    )?)
}

/// Exif's segment must come first, so it takes the place of JFIF's.
fn with_exif(file: &[u8], exif: &[u8]) -> Vec<u8> {
    let rest = match file {
        [_, _, 0xff, 0xe0, high, low, ..] => 4 + usize::from(u16::from_be_bytes([*high, *low])),
        _ => 2,
    };
    let length = (exif.len() as u16 + 8).to_be_bytes();
    [
        &b"\xff\xd8\xff\xe1"[..],
        &length,
        b"Exif\0\0",
        exif,
        &file[rest..],
    ]
    .concat()
}

/// Makes a PPM, or else a PNG, of a frame of the `rgb` stream format.
pub(super) fn lossless(
    format: FileFormat,
    frame: &[u8],
    size: Size,
    exif: Option<&[u8]>,
) -> io::Result<Vec<u8>> {
    let mut pixels = Vec::with_capacity(frame.len());
    (Format::Rgb.planes(8, size)).write_unpadded(frame, &mut pixels)?;
    if format == FileFormat::Ppm {
        let header = format!("P6\n{} {}\n255\n", size.width, size.height);
        return Ok([header.as_bytes(), &pixels].concat());
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size.width, size.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    if let Some(exif) = exif {
        writer.write_chunk(png::chunk::eXIf, exif)?;
    }
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(file)
}
