//! From a developed picture to one output: crop, scale, turn and pack.

mod axis;
mod resample;
mod transpose;

use self::resample::Resampler;
use crate::aligned::Aligned;
use crate::jpeg::JpegEncoder;
use crate::pack::{self, Canvas, PlanarRow};
use crate::simd::STEP;
use crate::{Developed, Error, Format, Framing, InstructionSet, Orientation, Scale, check_size};

/// The working memory for making outputs. Reuse it, and it allocates only to grow.
#[derive(Debug, Default)]
pub struct Finisher {
    set: InstructionSet,
    resampler: Resampler,
    /// The scaled picture, where its rows have yet to become columns.
    unturned: Developed,
    /// As many rows as are turned at once.
    rows: [PlanarRow; STEP],
    /// What the JPEG encoder reads.
    pixels: Aligned<u8>,
    encoder: JpegEncoder,
}

impl Finisher {
    /// Like `default`, but with instructions of the caller's choice.
    pub fn using(set: InstructionSet) -> Self {
        Self {
            set,
            ..Self::default()
        }
    }

    /// Writes `picture`, turned upright and framed, into the start of `out`, as [`Format::planes`]
    /// describes. The crop is in pixels of the upright frame, whatever the picture's scale.
    pub fn frame(
        &mut self,
        picture: &Developed,
        orientation: Orientation,
        framing: Framing,
        format: Format,
        out: &mut [u8],
    ) -> Result<(), Error> {
        pack::check_pixels(format)?;
        check(picture, orientation, framing)?;
        let mut canvas = Canvas::frame(format, framing.size, out)?;
        let (set, grey) = (self.set, picture.is_grey());
        self.resampler.prepare(picture, orientation, framing);
        if !orientation.transposes() {
            self.resampler.fill(set, picture, &mut canvas);
            return Ok(());
        }

        let unturned = orientation.upright(framing.size);
        let mut scaled = self.unturned.canvas(unturned, Scale::Full, grey);
        self.resampler.fill(set, picture, &mut scaled);
        for row in &mut self.rows {
            row.resize(framing.size.width as usize, grey);
        }
        for y in canvas.rows.clone() {
            if y % STEP == 0 {
                transpose::columns_to_rows(set, &self.unturned, y, &mut self.rows);
            }
            canvas.pack(set, y, &self.rows[y % STEP / 2 * 2..]);
        }
        Ok(())
    }

    /// The same as a JPEG file, of a `quality` from 1 to 100.
    pub fn jpeg(
        &mut self,
        picture: &Developed,
        orientation: Orientation,
        framing: Framing,
        quality: u8,
    ) -> Result<&[u8], Error> {
        check(picture, orientation, framing)?;
        let grey = picture.is_grey();
        let format = if grey { Format::Gray8 } else { Format::Rgb };
        let mut pixels = std::mem::take(&mut self.pixels);
        pixels.resize(format.planes(8, framing.size).bytes());
        self.frame(picture, orientation, framing, format, &mut pixels)?;
        self.pixels = pixels;
        (self.encoder).encode(&self.pixels, grey, framing.size, quality)
    }
}

fn check(picture: &Developed, orientation: Orientation, framing: Framing) -> Result<(), Error> {
    let (area, upright) = (framing.crop, orientation.upright(picture.source()));
    if area.size().pixels() == 0 || !area.lies_within(upright) {
        let (width, height) = (upright.width, upright.height);
        return Err(Error::Outside {
            area,
            width,
            height,
        });
    }
    check_size(framing.size.width, framing.size.height)
}
