//! The last stage: from rows of red, green and blue bytes to the planes of a stream format.

mod sink;
mod yuv;

use std::ops::Range;

pub(crate) use sink::{PlanarRow, Sink, emit};

use self::yuv::Chroma;
use crate::simd::InstructionSet;
use crate::{Error, Format, Plane, Size};

/// The part of a picture's memory that holds some of its rows, from an even one on.
#[derive(Default)]
pub(crate) struct Canvas<'a> {
    /// Without one, each channel has a plane.
    format: Option<Format>,
    layout: [Plane; 3],
    planes: [&'a mut [u8]; 3],
    pub(crate) rows: Range<usize>,
}

impl<'a> Canvas<'a> {
    /// The start of `frame`, as [`Format::planes`] describes it.
    pub(crate) fn frame(format: Format, size: Size, frame: &'a mut [u8]) -> Result<Self, Error> {
        let planes = format.planes(8, size);
        let frame = start_of(frame, planes.bytes())?;
        let absent = Plane {
            offset: planes.bytes(),
            ..Plane::default()
        };
        let layout = [0, 1, 2].map(|plane| *planes.each().get(plane).unwrap_or(&absent));
        Ok(Self::new(Some(format), layout, frame))
    }

    pub(crate) fn new(format: Option<Format>, layout: [Plane; 3], bytes: &'a mut [u8]) -> Self {
        let (rest, third) = bytes.split_at_mut(layout[2].offset);
        let (first, second) = rest.split_at_mut(layout[1].offset);
        Self {
            format,
            layout,
            planes: [first, second, third],
            rows: 0..layout[0].rows,
        }
    }

    /// Keeps an even number of `rows`, and returns the rest.
    pub(crate) fn split_off(&mut self, rows: usize) -> Self {
        let planes = [0, 1, 2].map(|plane| {
            let halved = self.format.is_some() && plane > 0;
            let kept = (rows >> usize::from(halved)) * self.layout[plane].stride;
            self.planes[plane].split_off_mut(kept..).unwrap_or_default()
        });
        let rest = self.rows.start + rows..self.rows.end;
        self.rows.end = rest.start;
        Self {
            planes,
            rows: rest,
            ..*self
        }
    }

    /// Row `y` of the first plane, and the rows of the others that go with it.
    fn row(&mut self, y: usize) -> [&mut [u8]; 3] {
        let index = y - self.rows.start;
        let others = index >> usize::from(self.format.is_some());
        let [first, second, third] = &mut self.planes;
        [(first, 0, index), (second, 1, others), (third, 2, others)].map(|(bytes, plane, index)| {
            let plane: Plane = self.layout[plane];
            &mut bytes[index * plane.stride..][..plane.row_bytes]
        })
    }

    /// Where row `y` can be stored just as it is made, if the format allows that.
    pub(crate) fn sink(&mut self, y: usize, grey: bool) -> Option<Sink<'_>> {
        let format = self.format;
        let [first, second, third] = self.row(y);
        match format {
            Some(Format::Rgb) => Some(Sink::Rgb(first, None)),
            Some(Format::Bgrx) => Some(Sink::Bgrx(first)),
            Some(Format::Bayer8 | Format::Gray8) | None if grey => Some(Sink::Grey(first)),
            None => Some(Sink::planar([first, second, third])),
            Some(_) => None,
        }
    }

    /// Stores row `y`, which is in the one of `pair` that its parity names.
    pub(crate) fn pack(&mut self, set: InstructionSet, y: usize, pair: &[PlanarRow]) {
        let (format, row) = (self.format, &pair[y % 2]);
        if let Some(sink) = self.sink(y, row.is_grey()) {
            return row.send(set, sink);
        }
        let ends_pair = y % 2 == 1 || y + 1 == self.rows.end;
        let [luma, second, third] = self.row(y);
        if format == Some(Format::Gray8) {
            return yuv::full_luma(set, row, luma);
        }
        yuv::limited_luma(set, row, luma);
        if ends_pair {
            let chroma = match format {
                Some(Format::Nv12) => Chroma::Interleaved(second),
                _ => Chroma::Planar(second, third),
            };
            yuv::chroma(set, [&pair[0], row], chroma);
        }
    }
}

/// Has `make` send row `y` once, and stores it on every canvas. `pair` carries a row to the next call.
pub(crate) fn write_row(
    set: InstructionSet,
    canvases: &mut [Canvas<'_>],
    y: usize,
    pair: &mut [PlanarRow; 2],
    make: impl FnOnce(Sink<'_>),
) {
    let row = &mut pair[y % 2];
    if let [canvas] = canvases
        && let Some(sink) = canvas.sink(y, row.is_grey())
    {
        return make(sink);
    }
    // Writing a long row while its pixels are made hides the wait for memory.
    let early =
        (canvases.iter()).position(|canvas| canvas.format == Some(Format::Rgb) && !row.is_grey());
    match (early, row.sink()) {
        (Some(index), Sink::Planar(kept)) => {
            let [out, ..] = canvases[index].row(y);
            make(Sink::Rgb(out, Some(kept)));
        }
        (_, sink) => make(sink),
    }
    row.repeat_last_column();
    for (index, canvas) in canvases.iter_mut().enumerate() {
        if early != Some(index) {
            canvas.pack(set, y, pair);
        }
    }
}

/// The first `needed` bytes of `buffer`.
pub(crate) fn start_of(buffer: &mut [u8], needed: usize) -> Result<&mut [u8], Error> {
    let actual = buffer.len();
    (buffer.get_mut(..needed)).ok_or(Error::ShortBuffer { actual, needed })
}

/// Refuses a format that is not made of a picture's pixels.
pub(crate) fn check_pixels(format: Format) -> Result<(), Error> {
    if format.is_mosaic() || format == Format::Jpeg {
        return Err(Error::NotPixels(format));
    }
    Ok(())
}
