//! Reading a dump: one frame's bytes, whose geometry the user states.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use bayerd_imaging::{Error, Packing, RawFormat, RawView, check_size};

use crate::output;

/// Twice the largest frame, which leaves room for any real padding.
const MOST_BYTES: usize = 1 << 30;

#[derive(Debug, clap::Args)]
pub struct Geometry {
    /// Tile, bits, and p if MIPI-packed: grbg8, rggb12, bggr10p, mono10
    #[arg(long, value_name = "FORMAT")]
    pub raw_format: RawFormat,
    /// The size in pixels
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: (u32, u32),
    /// The distance from one row to the next, if rows are padded
    #[arg(long, value_name = "BYTES")]
    pub stride: Option<usize>,
}

pub struct Dump {
    rows: Rows,
    bytes: Vec<u8>,
}

impl Dump {
    pub fn read(path: &Path, geometry: &Geometry) -> Result<Self> {
        let rows = Rows::new(geometry)?;
        let (format, bytes) = (rows.format, rows.read(path)?);
        if let Some(bits) = rows.bits_beyond_depth(&bytes) {
            output::note(format_args!(
                "some words have {bits} bits, and {format} reads only the low {}; \
             try --raw-format {}{bits}",
                format.bits(),
                format.tile()
            ));
        }
        Ok(Self { rows, bytes })
    }

    pub fn view(&self) -> Result<RawView<'_>, Error> {
        let rows = &self.rows;
        RawView::new(
            &self.bytes,
            rows.format,
            rows.width,
            rows.height as u32,
            rows.stride,
        )
    }
}

/// A [`Geometry`] that describes a frame.
struct Rows {
    format: RawFormat,
    width: u32,
    height: usize,
    stride: usize,
}

impl Rows {
    fn new(geometry: &Geometry) -> Result<Self> {
        let (format, (width, height)) = (geometry.raw_format, geometry.size);
        let needed = format.row_bytes(width);
        let stride = geometry.stride.unwrap_or(needed);
        if stride < needed {
            bail!(Error::Stride {
                stride,
                needed,
                width,
                format
            });
        }
        let height = height as usize;
        ensure!(
            stride <= MOST_BYTES / height,
            "a stride of {stride} bytes makes a frame of over 1 GiB; \
             {width} pixels of {format} take {needed}"
        );
        Ok(Self {
            format,
            width,
            height,
            stride,
        })
    }

    fn read(&self, path: &Path) -> Result<Vec<u8>> {
        let unreadable = || format!("cannot read {}", path.display());
        let file = File::open(path).with_context(unreadable)?;
        let metadata = file.metadata().with_context(unreadable)?;
        if metadata.is_file() {
            self.check_length(path, metadata.len().try_into().unwrap_or(usize::MAX))?;
        }
        // A pipe's length shows only as it is read.
        let (size, mut bytes) = (self.stride * self.height, Vec::new());
        let read = file.take(size as u64 + 1).read_to_end(&mut bytes);
        ensure!(
            read.with_context(unreadable)? <= size,
            "{} has more than the {size} bytes of one frame; give one frame, or mend the geometry",
            path.display()
        );
        self.check_length(path, bytes.len())?;
        Ok(bytes)
    }

    /// The last row may come without its padding.
    fn check_length(&self, path: &Path, length: usize) -> Result<()> {
        let size = self.stride * self.height;
        let padding = self.stride - self.format.row_bytes(self.width);
        if length == size || length == size - padding {
            return Ok(());
        }
        let guesses = self.explain(length);
        let remedy = match guesses.is_empty() {
            true => "check --size, --raw-format and --stride".to_owned(),
            false => format!("it would fit {}", guesses.join(", or ")),
        };
        bail!(
            "{} has {length} bytes, but {}x{} {} with a stride of {} takes {size}; {remedy}",
            path.display(),
            self.width,
            self.height,
            self.format,
            self.stride,
        )
    }

    /// What a dump of `length` bytes might be, likeliest first.
    fn explain(&self, length: usize) -> Vec<String> {
        let (tile, bits) = (self.format.tile(), self.format.bits());
        let words = if bits > 8 { bits } else { 16 };
        let unpacked = [words, 8].map(|bits| (bits, Packing::Unpacked));
        let packed = [14, 12, 10].map(|bits| (bits, Packing::Mipi));
        let formats = (unpacked.into_iter().chain(packed))
            .filter_map(|(bits, packing)| RawFormat::new(tile, bits, packing).ok());
        let row_bytes = |format: RawFormat| format.row_bytes(self.width);
        let own_row = row_bytes(self.format);

        let mut guesses = Vec::new();
        let stride = length / self.height;
        if length.is_multiple_of(self.height) {
            let fitting = formats.filter(|&format| row_bytes(format) <= stride);
            match fitting.max_by_key(|&format| row_bytes(format)) {
                Some(format) if row_bytes(format) == own_row => {}
                Some(format) if row_bytes(format) == stride => {
                    let depths = if format.bits() == 16 {
                        " (or fewer bits in 16-bit words)"
                    } else {
                        ""
                    };
                    guesses.push(format!("--raw-format {format}{depths}"));
                }
                Some(format) if stride < own_row && stride.is_multiple_of(16) => {
                    guesses.push(format!("--raw-format {format} --stride {stride}"));
                }
                _ => {}
            }
            if (own_row..=4 * own_row.max(64)).contains(&stride) {
                guesses.push(format!("--stride {stride}"));
            }
        }
        let size = self.stride * self.height;
        if length > size && length.is_multiple_of(size) {
            guesses.push(format!(
                "{} frames (cut one out with `head -c {size}`)",
                length / size
            ));
        }
        // The Raspberry Pi's firmware pads rows to 32 bytes, and their number to 16.
        let (stride, rows) = (
            own_row.next_multiple_of(32),
            self.height.next_multiple_of(16),
        );
        if rows > self.height && length == stride * rows {
            guesses.insert(0, format!("--size {}x{rows} --stride {stride}", self.width));
        }
        guesses
    }

    /// The depth that the words really have, if it is more than stated.
    fn bits_beyond_depth(&self, bytes: &[u8]) -> Option<u32> {
        if self.format.packing() == Packing::Mipi || self.format.bits() == 8 {
            return None;
        }
        let rows = bytes.chunks(self.stride);
        let words = rows.flat_map(|row| &row.as_chunks().0[..self.width as usize]);
        let used = words.fold(0, |used, &word| used | u16::from_le_bytes(word));
        (used > self.format.max_code()).then(|| used.ilog2() + 1)
    }
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    matches!([one, other].map(fs::canonicalize), [Ok(one), Ok(other)] if one == other)
}

fn parse_size(text: &str) -> Result<(u32, u32)> {
    let sides = text.split_once(['x', 'X']);
    let sides = sides.and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
    let (width, height) = sides.context("give the width and height in pixels, as in 768x512")?;
    check_size(width, height)?;
    Ok((width, height))
}
