//! A checked view of raw bytes.

use std::fmt;

use crate::{Error, InstructionSet, Packing, RawFormat, Rect, Size, unpack};

/// The fewest columns or rows of a frame.
pub const MIN_SIDE: u32 = 4;
pub(crate) const MAX_SIDE: u32 = 32_768;
pub(crate) const MAX_PIXELS: u64 = 1 << 28;

/// Refuses a picture size that is too small to develop, or absurdly large.
pub fn check_size(width: u32, height: u32) -> Result<(), Error> {
    let sides = MIN_SIDE..=MAX_SIDE;
    let pixels = u64::from(width) * u64::from(height);
    if sides.contains(&width) && sides.contains(&height) && pixels <= MAX_PIXELS {
        Ok(())
    } else {
        Err(Error::Size { width, height })
    }
}

/// Where a bridge puts a sample in a 16-bit word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WordLayout {
    /// The unused bits below the sample.
    pub shift: u8,
    /// Whether the high byte comes first.
    pub swap_bytes: bool,
}

/// How a view's samples are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Bytes,
    Words(WordLayout),
    Mipi,
}

/// Raw bytes that are known to hold a frame of the stated geometry.
#[derive(Clone, Copy)]
pub struct RawView<'a> {
    bytes: &'a [u8],
    format: RawFormat,
    storage: Storage,
    width: u32,
    height: u32,
    stride: usize,
}

impl<'a> RawView<'a> {
    /// Views rows that start `stride` bytes apart. The last row needs no padding.
    pub fn new(
        bytes: &'a [u8],
        format: RawFormat,
        width: u32,
        height: u32,
        stride: usize,
    ) -> Result<Self, Error> {
        Self {
            stride,
            ..Self::unchecked(bytes, format, width, height)
        }
        .checked()
    }

    /// Views rows without padding, such as a frame of the `raw` stream format.
    pub fn unpadded(
        bytes: &'a [u8],
        format: RawFormat,
        width: u32,
        height: u32,
    ) -> Result<Self, Error> {
        Self::unchecked(bytes, format, width, height).checked()
    }

    /// Views samples of any depth that a bridge has put into 16-bit words its own way.
    pub fn in_words(
        bytes: &'a [u8],
        format: RawFormat,
        width: u32,
        height: u32,
        stride: usize,
        words: WordLayout,
    ) -> Result<Self, Error> {
        if format.packing() == Packing::Mipi || words.shift > 16 - format.bits() {
            return Err(Error::WordShift {
                format,
                shift: words.shift,
            });
        }
        let storage = Storage::Words(words);
        Self {
            stride,
            storage,
            ..Self::unchecked(bytes, format, width, height)
        }
        .checked()
    }

    pub(crate) fn unchecked(bytes: &'a [u8], format: RawFormat, width: u32, height: u32) -> Self {
        let storage = match (format.packing(), format.bits()) {
            (Packing::Mipi, _) => Storage::Mipi,
            (Packing::Unpacked, 8) => Storage::Bytes,
            (Packing::Unpacked, _) => Storage::Words(WordLayout::default()),
        };
        Self {
            bytes,
            format,
            storage,
            width,
            height,
            stride: format.row_bytes(width),
        }
    }

    fn checked(self) -> Result<Self, Error> {
        let Self {
            format,
            width,
            height,
            stride,
            ..
        } = self;
        check_size(width, height)?;
        let row_bytes = self.row_bytes();
        if stride < row_bytes {
            return Err(Error::Stride {
                stride,
                needed: row_bytes,
                width,
                format,
            });
        }
        let needed = stride
            .saturating_mul(height as usize - 1)
            .saturating_add(row_bytes);
        if self.bytes.len() < needed {
            return Err(Error::ShortBuffer {
                actual: self.bytes.len(),
                needed,
            });
        }
        Ok(self)
    }

    pub fn format(&self) -> RawFormat {
        self.format
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn height(&self) -> u32 {
        self.height
    }

    pub fn size(&self) -> Size {
        Size::new(self.width, self.height)
    }

    /// The rows as they are stored.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Views `height` other rows that are stored as these are.
    pub fn over<'b>(&self, bytes: &'b [u8], height: u32) -> Result<RawView<'b>, Error> {
        RawView {
            bytes,
            height,
            ..*self
        }
        .checked()
    }

    /// The whole frame.
    pub fn bounds(&self) -> Rect {
        self.size().into()
    }

    /// Fills `samples` from row `y`, starting at column `x`.
    pub fn read_row(&self, x: u32, y: u32, samples: &mut [u16]) -> Result<(), Error> {
        let width = u32::try_from(samples.len()).unwrap_or(u32::MAX);
        self.check_inside(Rect::new(x, y, width, 1))?;
        let (set, words) = (InstructionSet::default(), bytemuck::cast_slice_mut(samples));
        unpack::word_row(set, self, x as usize, y as usize, words);
        Ok(())
    }

    pub(crate) fn check_inside(&self, area: Rect) -> Result<(), Error> {
        if area.lies_within(self.size()) {
            Ok(())
        } else {
            Err(Error::Outside {
                area,
                width: self.width,
                height: self.height,
            })
        }
    }

    fn row_bytes(&self) -> usize {
        match self.storage {
            Storage::Words(_) => 2 * self.width as usize,
            Storage::Bytes | Storage::Mipi => self.format.row_bytes(self.width),
        }
    }

    pub(crate) fn row(&self, y: usize) -> &'a [u8] {
        &self.bytes[y * self.stride..][..self.row_bytes()]
    }

    /// Row `y` and all that follows it.
    pub(crate) fn row_onwards(&self, y: usize) -> &'a [u8] {
        &self.bytes[y * self.stride..]
    }

    /// Whether each row's samples follow straight on from those of the row above.
    pub(crate) fn is_seamless(&self) -> bool {
        let whole_groups = self.storage != Storage::Mipi || self.width.is_multiple_of(4);
        self.stride == self.row_bytes() && whole_groups
    }

    pub(crate) fn storage(&self) -> Storage {
        self.storage
    }

    pub(crate) fn sample(&self, row: &[u8], x: usize) -> u16 {
        match self.storage {
            Storage::Bytes => row[x].into(),
            Storage::Words(words) => {
                let word = u16::from_le_bytes([row[2 * x], row[2 * x + 1]]);
                let word = if words.swap_bytes {
                    word.swap_bytes()
                } else {
                    word
                };
                (word >> words.shift) & self.format.max_code()
            }
            Storage::Mipi => {
                let extra = usize::from(self.format.bits() - 8);
                let pixels = if extra == 4 { 2 } else { 4 };
                let bytes = pixels + pixels * extra / 8;
                let (high, low) = row[x / pixels * bytes..][..bytes].split_at(pixels);
                let low = low
                    .iter()
                    .rev()
                    .fold(0, |all, &byte| all << 8 | u32::from(byte));
                let low = (low >> (x % pixels * extra)) as u16 & ((1 << extra) - 1);
                u16::from(high[x % pixels]) << extra | low
            }
        }
    }
}

impl fmt::Debug for RawView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "RawView({} {}x{}, stride {})",
            self.format, self.width, self.height, self.stride
        )
    }
}
