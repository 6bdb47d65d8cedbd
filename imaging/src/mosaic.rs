//! The picture area of a frame, unpacked.

use crate::aligned::Aligned;
use crate::{Error, InstructionSet, RawFormat, RawView, Rect, check_size, unpack};

/// An owned frame in the `raw` stream format. Reuse it, and it allocates only to grow.
#[derive(Clone)]
pub struct Mosaic {
    set: InstructionSet,
    bytes: Aligned<u8>,
    format: RawFormat,
    width: u32,
    height: u32,
}

impl Default for Mosaic {
    /// The smallest black frame.
    fn default() -> Self {
        Self::using(InstructionSet::default())
    }
}

impl std::fmt::Debug for Mosaic {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Mosaic({} {}x{})", self.format, self.width, self.height)
    }
}

impl Mosaic {
    /// Like `default`, but with instructions of the caller's choice.
    pub fn using(set: InstructionSet) -> Self {
        let mut bytes = Aligned::default();
        bytes.resize(16);
        Self {
            set,
            bytes,
            format: RawFormat::MONO8,
            width: 4,
            height: 4,
        }
    }

    /// Replaces this frame by the `picture` area of `source`. The tile follows the crop.
    pub fn unpack(&mut self, source: &RawView<'_>, picture: Rect) -> Result<(), Error> {
        source.check_inside(picture)?;
        check_size(picture.width, picture.height)?;
        let row_bytes = source.format().unpacked().row_bytes(picture.width);
        self.bytes.resize(row_bytes * picture.height as usize);
        let unpacked = unpack_using(self.set, source, picture, &mut self.bytes)?;
        (self.format, self.width, self.height) = (unpacked.format(), picture.width, picture.height);
        Ok(())
    }

    /// Like [`Self::unpack`], but into memory of the caller's, such as a buffer that clients share.
    pub fn unpack_into<'a>(
        out: &'a mut [u8],
        source: &RawView<'_>,
        picture: Rect,
    ) -> Result<RawView<'a>, Error> {
        source.check_inside(picture)?;
        check_size(picture.width, picture.height)?;
        unpack_using(InstructionSet::default(), source, picture, out)
    }

    /// The frame in the `raw` stream format.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Never a packed format.
    pub fn format(&self) -> RawFormat {
        self.format
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn height(&self) -> u32 {
        self.height
    }

    pub fn view(&self) -> RawView<'_> {
        RawView::unchecked(&self.bytes, self.format, self.width, self.height)
    }
}

impl From<&RawView<'_>> for Mosaic {
    fn from(view: &RawView<'_>) -> Self {
        let mut copy = Self::default();
        (copy.format, copy.width, copy.height) =
            (view.format().unpacked(), view.width(), view.height());
        let row_bytes = copy.format.row_bytes(copy.width);
        copy.bytes.resize(row_bytes * copy.height as usize);
        for (y, row) in copy.bytes.chunks_mut(row_bytes).enumerate() {
            unpack::raw_row(copy.set, view, 0, y, row);
        }
        copy
    }
}

/// `picture` must be of a legal size, and inside `source`.
fn unpack_using<'a>(
    set: InstructionSet,
    source: &RawView<'_>,
    picture: Rect,
    out: &'a mut [u8],
) -> Result<RawView<'a>, Error> {
    let tile = source.format().tile().at(picture.x, picture.y);
    let format = source.format().unpacked().with_tile(tile);
    let (left, top) = (picture.x as usize, picture.y as usize);
    let row_bytes = format.row_bytes(picture.width);
    let (actual, needed) = (out.len(), row_bytes * picture.height as usize);
    let out = out
        .get_mut(..needed)
        .ok_or(Error::ShortBuffer { actual, needed })?;
    let seamless = source.is_seamless() && picture.width == source.width();
    let run_bytes = if seamless { needed } else { row_bytes };
    for (y, run) in (top..).zip(out.chunks_mut(run_bytes)) {
        unpack::raw_row(set, source, left, y, run);
    }
    Ok(RawView::unchecked(
        out,
        format,
        picture.width,
        picture.height,
    ))
}
