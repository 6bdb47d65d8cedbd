//! Where a dump's frames and rows lie, worked out from its length and, in doubt, its picture.

use anyhow::{Result, bail, ensure};
use bayerd_imaging::{Error, Packing, RawFormat, RawView, Size};

use super::dump::{Dump, Geometry};

/// Twice the largest frame, which leaves room for any real padding.
pub const MOST_BYTES: usize = 1 << 30;
/// What the Raspberry Pi's firmware and raspiraw put before a frame.
pub const HEADER: usize = 32_768;
/// Capture devices pad rows to one of these, and some pad their number to 16.
const ALIGNMENTS: [usize; 7] = [1, 4, 16, 32, 64, 128, 256];
/// Of two readings of a dump, one is right if the other is so much rougher.
const CLEARLY: f64 = 1.25;

/// One reading of a dump.
#[derive(Clone, Copy)]
pub struct Rows {
    pub format: RawFormat,
    pub size: Size,
    pub stride: usize,
    /// With those of padding.
    count: usize,
    header: usize,
}

impl Rows {
    pub fn stated(format: RawFormat, size: Size, stride: Option<usize>) -> Result<Self> {
        let (width, needed) = (size.width, format.row_bytes(size.width));
        let (stride, count) = (stride.unwrap_or(needed), size.height as usize);
        if stride < needed {
            bail!(Error::Stride {
                stride,
                needed,
                width,
                format
            });
        }
        ensure!(
            stride <= MOST_BYTES / count,
            "a stride of {stride} bytes makes a frame of over 1 GiB; {width} pixels of {format} take {needed}"
        );
        Ok(Self {
            format,
            size,
            stride,
            count,
            header: 0,
        })
    }

    fn frame_bytes(&self) -> usize {
        self.stride * self.count
    }

    /// `None` unless they fill that length. The last row may come without its padding.
    pub fn frames_in(&self, length: u64) -> Option<u64> {
        let (frames, pitch) = (
            length.checked_sub(self.header as u64)?,
            self.frame_bytes() as u64,
        );
        let padding = (self.stride - self.format.row_bytes(self.size.width)) as u64;
        let whole = [frames, frames + padding]
            .into_iter()
            .find(|bytes| bytes.is_multiple_of(pitch));
        whole.map(|bytes| bytes / pitch).filter(|&count| count > 0)
    }

    pub fn frame(&self, dump: &mut Dump, index: u64) -> std::io::Result<Vec<u8>> {
        let start = self.header as u64 + index * self.frame_bytes() as u64;
        dump.bytes(start, self.stride * self.size.height as usize)
    }

    pub fn view<'a>(&self, frame: &'a [u8]) -> Result<RawView<'a>, Error> {
        RawView::new(
            frame,
            self.format,
            self.size.width,
            self.size.height,
            self.stride,
        )
    }

    /// The reading with the padding and the header that the dump really has, unless that is in doubt.
    pub fn fitted(
        self,
        dump: &mut Dump,
        geometry: &Geometry,
        has_header: bool,
    ) -> Result<Option<Self>> {
        let length = dump.length;
        if self.frames_in(length) == Some(1) {
            return Ok(Some(self));
        }
        let alignments = &ALIGNMENTS[..if geometry.stride.is_some() {
            1
        } else {
            ALIGNMENTS.len()
        }];
        let fitting = |header| {
            let padded = alignments.iter().flat_map(|&alignment| {
                let stride = self.stride.next_multiple_of(alignment);
                [self.count, self.count.next_multiple_of(16)].map(|count| Self {
                    stride,
                    count,
                    header,
                    ..self
                })
            });
            let mut fitting =
                Vec::from_iter(padded.filter(|rows| rows.frames_in(length).is_some()));
            fitting.dedup_by_key(|rows| rows.stride);
            Some(fitting).filter(|fitting| !fitting.is_empty())
        };
        let headers = if has_header { [HEADER, 0] } else { [0, HEADER] };
        let readings = headers.into_iter().find_map(fitting).unwrap_or_default();
        let mut scored = Vec::new();
        for rows in readings {
            scored.push((rows.roughness(dump)?, rows));
        }
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (roughness, best) = match scored[..] {
            [] => return Ok(None),
            [(least, _), (next, _), ..] if next <= CLEARLY * least => return Ok(None),
            [best, ..] => best,
        };
        // A flag that picks a frame says that there are several.
        if geometry.frame.is_none() && best.header == 0 {
            for rival in self.rivals() {
                let limit = match rival.frames_in(length) {
                    None => continue,
                    Some(1) => roughness,
                    Some(_) => roughness / CLEARLY,
                };
                if rival.roughness(dump)? <= limit {
                    return Ok(None);
                }
            }
        }
        Ok(Some(best))
    }

    /// What the user may have meant instead: another packing, or a size that was twice as large.
    fn rivals(self) -> impl Iterator<Item = Self> {
        let Size { width, height } = self.size;
        let own = self.format.row_bytes(width);
        let formats = (self.formats()).filter(move |format| format.row_bytes(width) != own);
        let doubled = Size::new(2 * width, 2 * height);
        let may_double = bayerd_imaging::check_size(doubled.width, doubled.height).is_ok();
        let others = formats
            .map(move |format| (format, self.size))
            .chain(may_double.then_some((self.format, doubled)));
        others.filter_map(|(format, size)| Self::stated(format, size, None).ok())
    }

    fn formats(self) -> impl Iterator<Item = RawFormat> {
        let (tile, bits) = (self.format.tile(), self.format.bits());
        let words = if bits > 8 { bits } else { 16 };
        let unpacked = [words, 8].map(|bits| (bits, Packing::Unpacked));
        let packed = [14, 12, 10].map(|bits| (bits, Packing::Mipi));
        (unpacked.into_iter().chain(packed))
            .filter_map(move |(bits, packing)| RawFormat::new(tile, bits, packing).ok())
    }

    /// How much neighbours of one colour differ, as a share of how much any two do. A picture has
    /// little, and a misread one has about 1.
    fn roughness(&self, dump: &mut Dump) -> Result<f64> {
        let frame = self.frame(dump, 0)?;
        let (view, Size { width, height }) = (self.view(&frame)?, self.size);
        let mut rows = [(); 3].map(|()| vec![0; width as usize]);
        let (mut near, mut far) = (1.0, 1.0);
        for y in (0..height - 2).step_by((height as usize / 64) | 1) {
            let distant = (y + height / 4 * 2) % (height / 2 * 2);
            for (row, y) in rows.iter_mut().zip([y, y + 2, distant]) {
                view.read_row(0, y, row)?;
            }
            let [own, below, distant] = &rows;
            for x in 0..own.len() - 2 {
                near +=
                    f64::from(own[x].abs_diff(own[x + 2])) + f64::from(own[x].abs_diff(below[x]));
                far += 2.0
                    * f64::from(
                        own[x].abs_diff(distant[(x + own.len() / 4 * 2) % (own.len() / 2 * 2)]),
                    );
            }
        }
        Ok(near / far)
    }

    /// The end of a sentence that refuses a dump of this `length`, with what it might be.
    pub fn misfit(&self, length: u64) -> String {
        let guesses = self.explain(length.try_into().unwrap_or(usize::MAX));
        let remedy = match guesses.is_empty() {
            true => "check --size, --raw-format and --stride".to_owned(),
            false => format!("it would fit {}", guesses.join(", or ")),
        };
        let (
            Self {
                size,
                format,
                stride,
                ..
            },
            bytes,
        ) = (self, self.frame_bytes());
        format!(
            "has {length} bytes, but {size} {format} with a stride of {stride} takes {bytes}; {remedy}"
        )
    }

    /// Likeliest first.
    fn explain(&self, length: usize) -> Vec<String> {
        let row_bytes = |format: RawFormat| format.row_bytes(self.size.width);
        let (own_row, stride) = (row_bytes(self.format), length / self.count);
        let mut guesses = Vec::new();
        let rivals = self
            .rivals()
            .filter_map(|rival| Some((rival.frames_in(length as u64)?, rival)));
        for (frames, rival) in rivals {
            let depths = if rival.format.bits() == 16 {
                " (or fewer bits in 16-bit words)"
            } else {
                ""
            };
            let flag = match rival.size == self.size {
                true => format!("--raw-format {}{depths}", rival.format),
                false => format!("--size {}", rival.size),
            };
            guesses.push((
                frames,
                if frames > 1 {
                    format!("{frames} frames of {flag}")
                } else {
                    flag
                },
            ));
        }
        // Several frames of another format are worth naming only where no single frame of one fits.
        if guesses.iter().any(|&(frames, _)| frames == 1) {
            guesses.retain(|&(frames, _)| frames <= 1);
        }
        if length.is_multiple_of(self.count) {
            let narrower = self.formats().filter(|&format| row_bytes(format) <= stride);
            if let Some(format) = narrower.max_by_key(|&format| row_bytes(format))
                && (row_bytes(format) + 1..own_row).contains(&stride)
                && stride.is_multiple_of(16)
            {
                guesses.push((1, format!("--raw-format {format} --stride {stride}")));
            }
            if (own_row..=4 * own_row.max(64)).contains(&stride) {
                guesses.push((1, format!("--stride {stride}")));
            }
        }
        if let Some(frames) = self.frames_in(length as u64) {
            guesses.push((
                0,
                format!(
                    "{frames} frames (choose one with --frame 0 --stride {})",
                    self.stride
                ),
            ));
        }
        guesses.into_iter().map(|(_, guess)| guess).collect()
    }
}
