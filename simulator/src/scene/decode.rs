//! PNG, JPEG and Radiance files, as linear light.

use std::io::Cursor;

use bayerd_types::{Orientation, Rect, Size};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::{colorspace::ColorSpace, options::DecoderOptions};

use super::picture::{Rgb, srgb_to_linear};

const MAX_PIXELS: u64 = 36_000_000;
const MAX_SIDE: u32 = 16_384;
/// Brighter values are cut to this.
const MAX_RADIANCE: f32 = 1e9;

#[derive(Debug, thiserror::Error)]
pub(super) enum DecodeError {
    #[error("it is not a PNG, JPEG or Radiance HDR file; convert it to one of those")]
    Format,
    #[error(
        "it has {0} pixels, and must have 1 to {MAX_SIDE} a side and at most {MAX_PIXELS} in all; scale it"
    )]
    Dimensions(Size),
    #[error("it is damaged ({0}); export it again")]
    Damaged(String),
    #[error("it is cut short; copy or export it again")]
    Truncated,
}

fn damaged(cause: impl ToString) -> DecodeError {
    DecodeError::Damaged(cause.to_string().trim().into())
}

enum Coding {
    /// Grey or red, green and blue, and perhaps alpha: each of `depth` bytes, the high one first.
    /// `linear` has the light of each code.
    Srgb {
        channels: usize,
        depth: usize,
        linear: Vec<f32>,
    },
    /// Three mantissas and their exponent.
    Radiance,
}

impl Coding {
    fn srgb(channels: usize, depth: usize) -> Self {
        let most = (1u32 << (8 * depth)) - 1;
        let linear = (0..=most).map(|code| srgb_to_linear(code as f32 / most as f32));
        Self::Srgb {
            channels,
            depth,
            linear: linear.collect(),
        }
    }
}

pub(super) struct Decoded {
    stored: Size,
    orientation: Orientation,
    coding: Coding,
    bytes: Vec<u8>,
}

impl Decoded {
    pub(super) fn new(file: &[u8]) -> Result<Self, DecodeError> {
        match file {
            [0x89, b'P', b'N', b'G', ..] => png(file),
            [0xFF, 0xD8, 0xFF, ..] => jpeg(file),
            _ if file.starts_with(b"#?RADIANCE") || file.starts_with(b"#?RGBE") => radiance(file),
            _ => Err(DecodeError::Format),
        }
    }

    pub(super) fn is_radiance(&self) -> bool {
        matches!(self.coding, Coding::Radiance)
    }

    /// Of the upright picture.
    pub(super) fn size(&self) -> Size {
        self.orientation.upright(self.stored)
    }

    pub(super) fn pixel(&self, x: u32, y: u32) -> Rgb {
        let at = (self.orientation).in_source(Rect::new(x, y, 1, 1), self.stored);
        let index = (at.y * self.stored.width + at.x) as usize;
        match self.coding {
            Coding::Srgb {
                channels,
                depth,
                ref linear,
            } => [0, 1, 2].map(|channel| {
                let sample = index * channels + if channels < 3 { 0 } else { channel };
                linear[big_endian(&self.bytes[sample * depth..][..depth])]
            }),
            Coding::Radiance => {
                let [red, green, blue, exponent] = self.bytes.as_chunks().0[index];
                let unit = 2f64.powi(i32::from(exponent) - 136);
                [red, green, blue].map(|part| ((f64::from(part) * unit) as f32).min(MAX_RADIANCE))
            }
        }
    }
}

fn big_endian<'a>(bytes: impl IntoIterator<Item = &'a u8>) -> usize {
    (bytes.into_iter()).fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

fn checked_size(width: u32, height: u32) -> Result<Size, DecodeError> {
    let size = Size::new(width, height);
    if !(1..=MAX_PIXELS).contains(&size.pixels()) || width.max(height) > MAX_SIDE {
        return Err(DecodeError::Dimensions(size));
    }
    Ok(size)
}

/// Tag 274 of an Exif block's first directory.
fn orientation(exif: &[u8]) -> Option<Orientation> {
    let number = |at: usize, length: usize| {
        let bytes = exif.get(at..)?.get(..length)?;
        Some(match exif.starts_with(b"II") {
            true => big_endian(bytes.iter().rev()),
            false => big_endian(bytes),
        })
    };
    let directory = number(4, 4)?;
    let count = number(directory, 2)?;
    let mut entries = (directory + 2..).step_by(12).take(count);
    let entry = entries.find(|&entry| number(entry, 2) == Some(274))?;
    u8::try_from(number(entry + 8, 2)?).ok()?.try_into().ok()
}

fn png(file: &[u8]) -> Result<Decoded, DecodeError> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(png::Transformations::EXPAND);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let stored = checked_size(width, height)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
    let exif = reader.info().exif_metadata.as_deref();
    Ok(Decoded {
        stored,
        orientation: exif.and_then(orientation).unwrap_or_default(),
        coding: Coding::srgb(frame.color_type.samples(), frame.bit_depth as usize / 8),
        bytes,
    })
}

fn jpeg(file: &[u8]) -> Result<Decoded, DecodeError> {
    if !jpeg_has_its_end(file) {
        return Err(DecodeError::Truncated);
    }
    let options = (DecoderOptions::default().set_strict_mode(false))
        .set_max_width(usize::MAX)
        .set_max_height(usize::MAX)
        .jpeg_set_out_colorspace(ColorSpace::RGB);
    let mut decoder = JpegDecoder::new_with_options(Cursor::new(file), options);
    decoder.decode_headers().map_err(damaged)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    let stored = checked_size(width as u32, height as u32)?;
    let bytes = decoder.decode().map_err(damaged)?;
    Ok(Decoded {
        stored,
        orientation: (decoder.exif().and_then(|exif| orientation(exif))).unwrap_or_default(),
        coding: Coding::srgb(bytes.len() / (width * height), 1),
        bytes,
    })
}

/// The decoder would paint the missing part grey without a word.
fn jpeg_has_its_end(bytes: &[u8]) -> bool {
    const END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];
    let mut rest = &bytes[2..];
    // Application segments may hold a thumbnail, with an end of its own.
    while let [0xFF, 0xE0..=0xEF, high, low, ..] = *rest {
        let length = usize::from(u16::from_be_bytes([high, low]));
        rest = rest.get(2 + length..).unwrap_or_default();
    }
    rest.windows(2).any(|marker| marker == END_OF_IMAGE)
}

fn radiance(mut file: &[u8]) -> Result<Decoded, DecodeError> {
    let mut line = || {
        let length = file.iter().position(|&byte| byte == b'\n');
        take(&mut file, length.unwrap_or(usize::MAX - 1) + 1).map(String::from_utf8_lossy)
    };
    loop {
        match line()?.trim() {
            "" => break,
            "FORMAT=32-bit_rle_xyze" => return Err(damaged("it holds XYZ, and not RGB")),
            _ => {}
        }
    }
    let stored = match line()?.split_whitespace().collect::<Vec<_>>()[..] {
        ["-Y", height, "+X", width] => checked_size(
            width.parse().map_err(damaged)?,
            height.parse().map_err(damaged)?,
        )?,
        _ => return Err(damaged("its rows do not run from the top left")),
    };
    let mut pixels = vec![[0; 4]; stored.pixels() as usize];
    for row in pixels.chunks_mut(stored.width as usize) {
        if let [2, 2, ..0x80, _, ..] = file
            && row.len() >= 8
        {
            take(&mut file, 4)?;
            (0..4).try_for_each(|channel| channel_runs(&mut file, row, channel))?;
        } else {
            pixel_runs(&mut file, row)?;
        }
    }
    Ok(Decoded {
        stored,
        orientation: Orientation::UPRIGHT,
        coding: Coding::Radiance,
        bytes: pixels.into_flattened(),
    })
}

fn take<'a>(file: &mut &'a [u8], length: usize) -> Result<&'a [u8], DecodeError> {
    file.split_off(..length).ok_or(DecodeError::Truncated)
}

fn overrun() -> DecodeError {
    damaged("a run does not fit its row")
}

/// A count above 128 repeats one byte, and a lower one comes before so many bytes.
fn channel_runs(
    file: &mut &[u8],
    mut row: &mut [[u8; 4]],
    channel: usize,
) -> Result<(), DecodeError> {
    while !row.is_empty() {
        let (count, given) = match usize::from(take(file, 1)?[0]) {
            count @ 129.. => (count - 128, 1),
            count => (count, count),
        };
        let run = row.split_off_mut(..count).ok_or_else(overrun)?;
        for (pixel, &byte) in run.iter_mut().zip(take(file, given)?.iter().cycle()) {
            pixel[channel] = byte;
        }
    }
    Ok(())
}

/// Whole pixels, of which `1, 1, 1, count` repeats the last. Several of those make a longer count.
fn pixel_runs(file: &mut &[u8], mut row: &mut [[u8; 4]]) -> Result<(), DecodeError> {
    let (mut last, mut unit) = ([0; 4], 1usize);
    while !row.is_empty() {
        let count = match take(file, 4)?.as_chunks().0[0] {
            [1, 1, 1, count] => {
                let count = unit.saturating_mul(count.into());
                unit = unit.saturating_mul(256);
                count
            }
            pixel => {
                (last, unit) = (pixel, 1);
                1
            }
        };
        row.split_off_mut(..count).ok_or_else(overrun)?.fill(last);
    }
    Ok(())
}
