//! The directories of little-endian TIFF 6.0, of which Exif and DNG are made too.
//!
//! The `tiff` crate puts values at odd offsets, which the standard forbids.

use std::collections::BTreeMap;

pub(super) const WIDTH: u16 = 256;
pub(super) const HEIGHT: u16 = 257;
pub(super) const BITS_PER_SAMPLE: u16 = 258;
pub(super) const COMPRESSION: u16 = 259;
pub(super) const PHOTOMETRIC: u16 = 262;
pub(super) const STRIP_OFFSETS: u16 = 273;
const SAMPLES_PER_PIXEL: u16 = 277;
const ROWS_PER_STRIP: u16 = 278;
const STRIP_BYTE_COUNTS: u16 = 279;
const PLANAR_CONFIGURATION: u16 = 284;

const MAGIC: &[u8] = b"II*\0";
const BYTE: u16 = 1;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const UNDEFINED: u16 = 7;
const SIGNED_RATIONAL: u16 = 10;

fn bytes_of_type(kind: u16) -> usize {
    match kind {
        SHORT => 2,
        LONG => 4,
        RATIONAL | SIGNED_RATIONAL => 8,
        _ => 1,
    }
}

/// Each tag's type and value.
#[derive(Default)]
pub(super) struct Directory(BTreeMap<u16, (u16, Vec<u8>)>);

impl Directory {
    fn put(&mut self, tag: u16, kind: u16, bytes: impl IntoIterator<Item = u8>) {
        self.0.insert(tag, (kind, bytes.into_iter().collect()));
    }

    pub fn bytes(&mut self, tag: u16, bytes: &[u8]) {
        self.put(tag, BYTE, bytes.to_vec());
    }

    pub fn undefined(&mut self, tag: u16, bytes: &[u8]) {
        self.put(tag, UNDEFINED, bytes.to_vec());
    }

    pub fn text(&mut self, tag: u16, text: &str) {
        self.put(tag, ASCII, super::printable(text).bytes().chain([0]));
    }

    pub fn shorts(&mut self, tag: u16, values: &[u16]) {
        self.put(tag, SHORT, values.iter().flat_map(|own| own.to_le_bytes()));
    }

    pub fn long(&mut self, tag: u16, value: u32) {
        self.put(tag, LONG, value.to_le_bytes());
    }

    pub fn rationals(&mut self, tag: u16, values: &[f64]) {
        self.put(
            tag,
            RATIONAL,
            values.iter().flat_map(|own| fraction(own.max(0.0))),
        );
    }

    pub fn signed_rationals(&mut self, tag: u16, values: &[f64]) {
        self.put(
            tag,
            SIGNED_RATIONAL,
            values.iter().copied().flat_map(fraction),
        );
    }

    /// The first directory of a file, or `None` if that is not a whole one.
    pub fn read(file: &[u8]) -> Option<Self> {
        let number =
            |at: usize, size: usize| Some(little_endian(file.get(at..)?.get(..size)?) as usize);
        let start = number(4, 4).filter(|_| file.starts_with(MAGIC))?;
        let mut directory = Self::default();
        let mut room = file.len();
        for entry in (start.checked_add(2)?..)
            .step_by(12)
            .take(number(start, 2)?)
        {
            let kind = number(entry + 2, 2)? as u16;
            let size = number(entry + 4, 4)?.checked_mul(bytes_of_type(kind))?;
            // Values that overlap could make much of a small file.
            room = room.checked_sub(size)?;
            let at = if size > 4 {
                number(entry + 8, 4)?
            } else {
                entry + 8
            };
            directory.put(
                number(entry, 2)? as u16,
                kind,
                file.get(at..)?.get(..size)?.to_vec(),
            );
        }
        Some(directory)
    }

    pub fn data(&self, tag: u16) -> Option<&[u8]> {
        self.0.get(&tag).map(|(_, bytes)| &bytes[..])
    }

    /// `None` unless the tag has just so many, and none is signed.
    pub fn numbers<const N: usize>(&self, tag: u16) -> Option<[f64; N]> {
        let (kind, bytes) = self.0.get(&tag)?;
        let number = |bytes: &[u8]| match bytes.split_at_checked(4) {
            Some((above, below @ [_, ..])) => {
                f64::from(little_endian(above)) / f64::from(little_endian(below))
            }
            _ => little_endian(bytes).into(),
        };
        Vec::from_iter(bytes.chunks(bytes_of_type(*kind)).map(number))
            .try_into()
            .ok()
    }
}

fn little_endian(bytes: &[u8]) -> u32 {
    (bytes.iter()).rfold(0, |number, &byte| number << 8 | u32::from(byte))
}

/// With as many decimals, up to eight, as fit.
fn fraction(value: f64) -> impl Iterator<Item = u8> {
    let below = 10f64.powf((2e9 / value.abs()).log10().floor().clamp(0.0, 8.0));
    let parts = [(value * below).round() as i32, below as i32];
    parts.into_iter().flat_map(i32::to_le_bytes)
}

/// A file in the making.
pub(super) struct Writer(Vec<u8>);

impl Writer {
    pub fn new() -> Self {
        Self([MAGIC, &[0; 4]].concat())
    }

    /// Gives their offset, which is even. No frame is so large that it would overflow.
    fn append(&mut self, bytes: &[u8]) -> u32 {
        let offset = self.0.len() as u32;
        self.0.extend(bytes);
        self.0.resize(self.0.len().next_multiple_of(2), 0);
        offset
    }

    /// Adds uncompressed `samples`, and describes them in `to`. `bits` has an entry for each channel.
    pub fn image(&mut self, to: &mut Directory, size: crate::Size, bits: &[u16], samples: &[u8]) {
        to.long(WIDTH, size.width);
        to.long(HEIGHT, size.height);
        to.shorts(BITS_PER_SAMPLE, bits);
        to.shorts(COMPRESSION, &[1]);
        to.long(STRIP_OFFSETS, self.append(samples));
        to.shorts(SAMPLES_PER_PIXEL, &[bits.len() as u16]);
        to.long(ROWS_PER_STRIP, size.height);
        to.long(STRIP_BYTE_COUNTS, samples.len() as u32);
        to.shorts(PLANAR_CONFIGURATION, &[1]);
    }

    /// Gives its offset.
    pub fn directory(&mut self, Directory(entries): Directory) -> u32 {
        let mut table = (entries.len() as u16).to_le_bytes().to_vec();
        for (tag, (kind, mut value)) in entries {
            let count = (value.len() / bytes_of_type(kind)) as u32;
            if value.len() > 4 {
                value = self.append(&value).to_le_bytes().into();
            }
            value.resize(4, 0);
            table.extend(
                [
                    &tag.to_le_bytes()[..],
                    &kind.to_le_bytes(),
                    &count.to_le_bytes(),
                    &value,
                ]
                .concat(),
            );
        }
        // No directory follows.
        table.extend([0; 4]);
        self.append(&table)
    }

    pub fn finish(mut self, first: Directory) -> Vec<u8> {
        let offset = self.directory(first);
        self.0[4..8].copy_from_slice(&offset.to_le_bytes());
        self.0
    }
}
