//! Reading one frame from a dump, or from a file that describes itself.

use std::fs::{self, File};
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bayerd_imaging::files::{Described, Note};
use bayerd_imaging::{Mosaic, Packing, RawFormat, RawView, Size, Tile, check_size};

use super::rows::{HEADER, MOST_BYTES, Rows};
use crate::output;

/// A pipe cannot be measured, so it is read whole.
const MOST_PIPED: u64 = 256 << 20;

#[derive(Debug, clap::Args)]
pub struct Geometry {
    /// Tile, bits, and p if MIPI-packed: grbg8, rggb12, bggr10p, mono10 [default: the file's own]
    #[arg(long, value_name = "FORMAT")]
    pub raw_format: Option<RawFormat>,
    /// The size in pixels [default: the file's own]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: Option<Size>,
    /// The distance from one row to the next [default: from the file's length]
    #[arg(long, value_name = "BYTES")]
    pub stride: Option<usize>,
    /// Which of the dump's frames, from 0 [default: the first]
    #[arg(long, value_name = "N")]
    pub frame: Option<u64>,
}

pub struct Dump {
    source: Box<dyn Source>,
    pub length: u64,
}

trait Source: Read + Seek {}
impl<T: Read + Seek> Source for T {}

pub fn read(path: &Path, geometry: &Geometry) -> Result<Described> {
    let name = path.display();
    let unreadable = || format!("cannot read {name}");
    let mut dump = Dump::open(path).with_context(unreadable)?;
    let start = dump.bytes(0, HEADER).with_context(unreadable)?;
    let is_stated = geometry.raw_format.is_some() && geometry.size.is_some();
    if Described::recognises(&start) {
        match Described::read(&dump.bytes(0, MOST_BYTES).with_context(unreadable)?) {
            Ok(frame) => return restated(frame, geometry, path),
            // Bare samples may start with any bytes.
            Err(_) if is_stated => {}
            Err(fault) => bail!("{name} {fault}"),
        }
    }
    let own = raspiraw_geometry(&start);
    let (Some(format), Some(size)) = (
        geometry.raw_format.or(own.map(|own| own.0)),
        geometry.size.or(own.map(|own| own.1)),
    ) else {
        bail!(
            "{name} does not say what it holds; give --raw-format and --size, such as bggr10p and 1920x1080"
        );
    };
    let stated = Rows::stated(format, size, geometry.stride)?;
    let rows = (stated.fitted(&mut dump, geometry, start.starts_with(b"BRCM"))?)
        .ok_or_else(|| anyhow!("{name} {}", stated.misfit(dump.length)))?;

    let (index, count) = (
        geometry.frame.unwrap_or(0),
        rows.frames_in(dump.length).unwrap_or(1),
    );
    ensure!(
        index < count,
        "{name} has no frame {index}; give --frame 0 to {}",
        count - 1
    );
    if count > 1 && geometry.frame.is_none() {
        output::note(format_args!(
            "this is the first of {count} frames; --frame N chooses another"
        ));
    }
    if rows.stride != stated.stride {
        output::note(format_args!(
            "guessed from the length: --stride {}",
            rows.stride
        ));
    }
    let bytes = rows.frame(&mut dump, index).with_context(unreadable)?;
    if let Some(bits) = bits_beyond_depth(&rows, &bytes) {
        output::note(format_args!(
            "some words have {bits} bits, and {format} reads only the low {}; try --raw-format {}{bits}",
            format.bits(),
            format.tile()
        ));
    }
    Ok(Described {
        mosaic: Mosaic::from(&rows.view(&bytes)?),
        note: Note::default(),
        shading: None,
    })
}

impl Dump {
    fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            let (source, length) = (Box::new(file), metadata.len());
            return Ok(Self { source, length });
        }
        let mut bytes = Vec::new();
        let length = file.take(MOST_PIPED + 1).read_to_end(&mut bytes)? as u64;
        ensure!(
            length <= MOST_PIPED,
            "it has more than the {} MiB that a pipe may; save it to a file first",
            MOST_PIPED >> 20
        );
        let source = Box::new(Cursor::new(bytes));
        Ok(Self { source, length })
    }

    /// Fewer, where it ends.
    pub fn bytes(&mut self, start: u64, most: usize) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.source.seek(SeekFrom::Start(start))?;
        (&mut self.source)
            .take(most as u64)
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// The flags overrule a file's tile and depth.
fn restated(mut frame: Described, geometry: &Geometry, path: &Path) -> Result<Described> {
    let (own, name) = (frame.mosaic.view(), path.display());
    let format = geometry.raw_format.unwrap_or(own.format());
    ensure!(
        geometry.size.is_none_or(|size| size == own.size())
            && format.row_bytes(own.width()) == own.stride()
            && geometry.frame.is_none_or(|index| index == 0),
        "{name} holds one frame of {} {}; leave out the flags that say otherwise",
        own.size(),
        own.format()
    );
    let is_unsaid = frame.note.raw_format.is_none() && frame.note.black_level.is_none();
    if is_unsaid && geometry.raw_format.is_none() {
        let bits = format.bits();
        output::note(format_args!(
            "{name} names no tile; if it is in colour, give one, as in --raw-format grbg{bits}"
        ));
    }
    frame.mosaic = Mosaic::from(&RawView::unpadded(
        own.bytes(),
        format,
        own.width(),
        own.height(),
    )?);
    Ok(frame)
}

/// From the sensor mode in the header of the Raspberry Pi's firmware.
fn raspiraw_geometry(header: &[u8]) -> Option<(RawFormat, Size)> {
    let mode = header.strip_prefix(b"BRCM").and(header.get(0xb0..0xf6))?;
    let side = |at: usize| u16::from_le_bytes([mode[at], mode[at + 1]]).into();
    let tile = *[Tile::Rggb, Tile::Gbrg, Tile::Bggr, Tile::Grbg].get(usize::from(mode[68]))?;
    let (bits, packing) = match mode[69] {
        2 => (8, Packing::Unpacked),
        code @ 3..=5 => (4 + 2 * code, Packing::Mipi),
        6 => (16, Packing::Unpacked),
        _ => return None,
    };
    check_size(side(32), side(34)).ok()?;
    Some((
        RawFormat::new(tile, bits, packing).ok()?,
        Size::new(side(32), side(34)),
    ))
}

/// The depth that the words really have, if it is more than stated.
fn bits_beyond_depth(rows: &Rows, bytes: &[u8]) -> Option<u32> {
    if rows.format.packing() == Packing::Mipi || rows.format.bits() == 8 {
        return None;
    }
    let words = bytes
        .chunks(rows.stride)
        .flat_map(|row| &row.as_chunks().0[..rows.size.width as usize]);
    let used = words.fold(0, |used, &word| used | u16::from_le_bytes(word));
    (used > rows.format.max_code()).then(|| used.ilog2() + 1)
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    matches!([one, other].map(fs::canonicalize), [Ok(one), Ok(other)] if one == other)
}

fn parse_size(text: &str) -> Result<Size> {
    let size: Size =
        (text.parse().ok()).context("give the width and height in pixels, as in 768x512")?;
    check_size(size.width, size.height)?;
    Ok(size)
}
