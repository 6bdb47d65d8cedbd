//! What a stream's frames show, and in which form.

use std::ops::RangeInclusive;

use crate::{Format, Rect, Size};

/// Streams that ask for the same output share their frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Output {
    pub format: Format,
    /// A side of 0 follows from the other and the crop's shape.
    pub size: Option<Size>,
    /// Of the upright picture.
    pub crop: Option<Rect>,
    pub quality: Option<u8>,
}

/// An [`Output`] for one size of picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    /// The part of the upright picture that is shown.
    pub crop: Rect,
    /// The size that it is scaled to.
    pub size: Size,
}

impl From<Size> for Framing {
    /// The whole picture, as it is.
    fn from(size: Size) -> Self {
        let crop = size.into();
        Self { crop, size }
    }
}

impl From<Format> for Output {
    fn from(format: Format) -> Self {
        Self {
            format,
            ..Self::default()
        }
    }
}

impl Output {
    pub const SIDES: RangeInclusive<u32> = 4..=8192;
    pub const QUALITIES: RangeInclusive<u8> = 1..=100;
    pub const USUAL_QUALITY: u8 = 85;

    pub fn jpeg_quality(&self) -> u8 {
        self.quality.unwrap_or(Self::USUAL_QUALITY)
    }

    /// The same output, written so that it equals every other that gives the same frames.
    pub fn normalised(self) -> Self {
        let usual = (self.format == Format::Jpeg).then_some(Self::USUAL_QUALITY);
        Self {
            quality: self.quality.or(usual),
            ..self
        }
    }

    /// Refuses what an upright `picture` of this size cannot give, and says what it can.
    pub fn check(&self, picture: Size) -> Result<(), String> {
        let (format, (least, most)) = (self.format, Self::SIDES.into_inner());
        if format.is_mosaic() && (self.size.is_some() || self.crop.is_some()) {
            return Err(format!(
                "`{format}` holds the sensor's own samples, so it takes no size or crop; ask for \
                 another format, or set the camera's `window`"
            ));
        }
        match self.quality {
            Some(_) if format != Format::Jpeg => {
                return Err(format!(
                    "`{format}` has no quality; leave it out, or ask for `jpeg`"
                ));
            }
            Some(quality) if !Self::QUALITIES.contains(&quality) => {
                return Err(Self::bad_quality(quality));
            }
            _ => {}
        }
        if let Some(crop) = self.crop
            && !(crop.lies_within(picture) && crop.width.min(crop.height) >= least)
        {
            return Err(format!(
                "`crop` cannot be {crop}; use at least {least}x{least}, within {picture}+0+0"
            ));
        }
        let Some(size) = self.size else {
            return Ok(());
        };
        let whole = completed(size, self.crop.map_or(picture, Rect::size));
        if Self::SIDES.contains(&whole.width) && Self::SIDES.contains(&whole.height) {
            return Ok(());
        }
        Err(format!(
            "`size` cannot be {size}; each side must come to {least} to {most}, and one may be \
             given as 0 to keep the picture's shape"
        ))
    }

    pub fn bad_quality(given: impl std::fmt::Display) -> String {
        let (least, most) = Self::QUALITIES.into_inner();
        format!("`quality` cannot be {given:.40}; use a whole number from {least} to {most}")
    }

    /// A picture that has shrunk since [`Self::check`] still gives frames: the crop is moved into
    /// it, and cut down only if it must be.
    pub fn framing(&self, picture: Size) -> Framing {
        let wished = self.crop.unwrap_or(picture.into());
        let (width, height) = (
            wished.width.min(picture.width),
            wished.height.min(picture.height),
        );
        let (x, y) = (
            wished.x.min(picture.width - width),
            wished.y.min(picture.height - height),
        );
        let crop = Rect::new(x, y, width, height);
        let Some(size) = self.size else {
            let size = crop.size();
            return Framing { crop, size };
        };
        let (least, most) = Self::SIDES.into_inner();
        let whole = completed(size, crop.size());
        let whole = Size::new(
            whole.width.clamp(least, most),
            whole.height.clamp(least, most),
        );
        let shown = match size.pixels() {
            // The shape differs only by rounding, which is no reason to lose an edge.
            0 => crop.size(),
            _ => Size::new(
                width.min(scaled(height, whole.width, whole.height).max(1)),
                height.min(scaled(width, whole.height, whole.width).max(1)),
            ),
        };
        Framing {
            crop: crop.centre(shown),
            size: whole,
        }
    }
}

/// Fills in a side of 0 from `shape`. It is made even, as video encoders want.
fn completed(size: Size, shape: Size) -> Size {
    let even =
        |side, above, below: u32| scaled(side, above, below.saturating_mul(2)).saturating_mul(2);
    match (size.width, size.height) {
        (width, 0) => Size::new(width, even(width, shape.height, shape.width)),
        (0, height) => Size::new(even(height, shape.width, shape.height), height),
        _ => size,
    }
}

fn scaled(side: u32, above: u32, below: u32) -> u32 {
    (f64::from(side) * f64::from(above) / f64::from(below)).round() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    const PICTURE: Size = Size::new(750, 480);

    fn output(size: &str, crop: &str) -> Output {
        Output {
            size: size.parse().ok(),
            crop: crop.parse().ok(),
            ..Format::Rgb.into()
        }
    }

    #[test]
    fn another_shape_is_cut_from_the_centre() {
        for (size, crop, shown, scaled_to) in [
            ("", "", "750x480+0+0", "750x480"),
            ("640x360", "", "750x422+0+29", "640x360"),
            ("100x100", "", "480x480+135+0", "100x100"),
            ("640x0", "", "750x480+0+0", "640x410"),
            ("0x240", "", "750x480+0+0", "376x240"),
            ("", "33x21+5+7", "33x21+5+7", "33x21"),
            ("1000x1000", "200x100+10+20", "100x100+60+20", "1000x1000"),
        ] {
            let output = output(size, crop);
            assert_eq!(output.check(PICTURE), Ok(()));
            let Framing { crop, size } = output.framing(PICTURE);
            assert_eq!([crop.to_string(), size.to_string()], [shown, scaled_to]);
        }
    }

    #[test]
    fn a_crop_moves_into_a_picture_that_has_shrunk() {
        let framing = output("", "200x100+500+300").framing(Size::new(320, 80));
        assert_eq!(framing.crop, Rect::new(120, 0, 200, 80));
    }

    #[test]
    fn the_impossible_is_refused_with_the_legal_range() {
        let jpeg = |quality| Output {
            quality: Some(quality),
            ..Format::Jpeg.into()
        };
        let raw = |output| Output {
            format: Format::Raw,
            ..output
        };
        for (output, remedy) in [
            (output("0x0", ""), "4 to 8192"),
            (output("3x100", ""), "4 to 8192"),
            (output("4294967295x0", ""), "4 to 8192"),
            (output("0x8192", ""), "4 to 8192"),
            (output("", "2x2+0+0"), "at least 4x4, within 750x480+0+0"),
            (output("", "750x480+1+0"), "within 750x480+0+0"),
            (jpeg(0), "1 to 100"),
            (jpeg(101), "1 to 100"),
            (raw(jpeg(50)), "ask for `jpeg`"),
            (raw(output("64x64", "")), "`window`"),
        ] {
            let refusal = output.check(PICTURE).unwrap_err();
            assert!(refusal.contains(remedy), "{refusal}");
        }
    }
}
