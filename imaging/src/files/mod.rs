//! Image files. `capture`, `develop` and `SaveFrame` all make theirs with [`Still::encode`].

mod deep;
mod dng;
mod exif;
mod fits;
mod note;
mod pgm;
mod picture;
mod tiff;
mod whole;

use std::io;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Datelike, Utc};
use serde::{Deserialize, Serialize};

pub use self::dng::Light;
pub use self::note::{Described, Note};
pub use self::whole::write_atomically;

use crate::jpeg::JpegEncoder;
use crate::{DevelopParams, Error, Format, Mosaic, Orientation, Output, RawView, Size, check_size};

const JPEG_QUALITY: u8 = 92;

/// Why a file was not written.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Frame(#[from] Error),
    #[error(transparent)]
    Encode(#[from] io::Error),
    #[error("a .{} file cannot be made from this kind of frame", .0.extension())]
    WrongSource(FileFormat),
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFormat {
    Png,
    Jpeg,
    Ppm,
    Tiff,
    Pgm,
    Raw,
    Dng,
    Fits,
}

/// Each format's usual extension comes first.
const EXTENSIONS: [(&str, FileFormat); 12] = [
    ("png", FileFormat::Png),
    ("jpg", FileFormat::Jpeg),
    ("jpeg", FileFormat::Jpeg),
    ("ppm", FileFormat::Ppm),
    ("tif", FileFormat::Tiff),
    ("tiff", FileFormat::Tiff),
    ("pgm", FileFormat::Pgm),
    ("raw", FileFormat::Raw),
    ("dng", FileFormat::Dng),
    ("fits", FileFormat::Fits),
    ("fit", FileFormat::Fits),
    ("fts", FileFormat::Fits),
];

impl FileFormat {
    /// Takes an extension in any case, with or without its dot.
    pub fn from_extension(extension: &str) -> Result<Self, Error> {
        let name = extension.strip_prefix('.').unwrap_or(extension);
        let known = (EXTENSIONS.iter()).find(|(known, _)| known.eq_ignore_ascii_case(name));
        known.map(|&(_, format)| format).ok_or_else(|| Error::UnknownName {
            what: "file extension",
            given: extension.into(),
            expected: "png, jpg, tif or ppm for a developed picture; dng, fits, pgm or raw for the samples",
        })
    }

    pub fn from_path(path: &Path) -> Result<Self, Error> {
        Self::from_extension(&path.extension().unwrap_or_default().to_string_lossy())
    }

    pub fn extension(self) -> &'static str {
        let own = EXTENSIONS.iter().find(|(_, format)| *format == self);
        own.map_or("", |(extension, _)| extension)
    }

    /// Whether it holds a picture, and not the sensor's samples.
    pub const fn is_developed(self) -> bool {
        matches!(self, Self::Png | Self::Jpeg | Self::Ppm | Self::Tiff)
    }

    /// Refuses a size, crop or quality that such a file of an upright `picture` cannot have.
    pub fn check(self, output: Output, picture: Size) -> Result<(), Error> {
        let (extension, is_reframed) = (
            self.extension(),
            output.size.is_some() || output.crop.is_some(),
        );
        let refusal = if is_reframed && !self.is_developed() {
            Err(format!(
                "a .{extension} file holds the sensor's own samples, so it takes no size or crop; \
                 write .png, .jpg or .tif, or set the camera's `window`"
            ))
        } else if output.quality.is_some() && self != Self::Jpeg {
            Err(format!(
                "a .{extension} file loses nothing, so it takes no quality; write .jpg"
            ))
        } else {
            let format = Format::Jpeg;
            Output { format, ..output }.check(picture)
        };
        refusal.map_err(Error::Output)
    }
}

/// What a file says about a frame, beside its [`DevelopParams`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shot {
    /// The sensor's model. May be empty.
    pub model: String,
    /// When the exposure began, in seconds since 1970.
    pub began_s: Option<f64>,
    pub exposure_us: Option<f64>,
    /// Linear gain, stored as 100 times that in ISO.
    pub gain: Option<f64>,
    /// How many frames it was merged from.
    pub frames: Option<u32>,
    /// A developed picture is brightened by so many stops, and a DNG names them.
    pub ev: f64,
    /// A developed picture is turned by it, and a DNG names it. Samples are never moved.
    pub orientation: Orientation,
    /// The sensor's colours under each of [`Light::KELVINS`]. Without them, a DNG has only the
    /// frame's own matrix.
    pub lights: Option<[Light; 2]>,
}

impl Shot {
    fn model_name(&self) -> &str {
        match self.model.as_str() {
            "" => "raw",
            name => &name[..name.floor_char_boundary(200)],
        }
    }

    fn date(&self) -> Option<DateTime<Utc>> {
        let date = DateTime::from_timestamp_millis((self.began_s? * 1e3) as i64)?;
        (1..9999).contains(&date.year()).then_some(date)
    }
}

/// The text of TIFF and FITS is ASCII.
fn printable(text: &str) -> String {
    text.replace(|c: char| c != ' ' && !c.is_ascii_graphic(), "?")
}

/// A raw frame, with all that a file of it needs.
#[derive(Clone, Copy)]
pub struct Still<'a> {
    pub source: &'a RawView<'a>,
    pub params: &'a DevelopParams,
    pub shot: &'a Shot,
}

impl Still<'_> {
    /// A whole file, with the size, crop and quality of `output`.
    pub fn encode(&self, format: FileFormat, output: Output) -> Result<Vec<u8>, FileError> {
        let upright = self.shot.orientation.upright(self.source.size());
        format.check(output, upright)?;
        let (framing, samples) = (output.framing(upright), || Mosaic::from(self.source));
        Ok(match format {
            FileFormat::Png | FileFormat::Jpeg | FileFormat::Ppm => picture::encode(
                self,
                format,
                framing,
                output.quality.unwrap_or(JPEG_QUALITY),
            )?,
            FileFormat::Tiff => deep::encode(self, framing)?,
            FileFormat::Raw => samples().bytes().into(),
            FileFormat::Pgm => pgm::encode(self, samples().bytes().into()),
            FileFormat::Fits => fits::encode(self, samples().bytes()),
            FileFormat::Dng => {
                self.params.check()?;
                dng::encode(self, samples().bytes())?
            }
        })
    }

    /// The parameters of a developed picture. No gain is raised beyond what the pipeline takes.
    pub fn brightened(&self) -> DevelopParams {
        let mut params = self.params.clone();
        let room = 64.0 / params.gains.into_iter().fold(0.0, f64::max);
        params.gains = params
            .gains
            .map(|gain| gain * self.shot.ev.exp2().min(room.max(1.0)));
        params
    }
}

/// Saves a raw frame in the format that the extension of `path` names, developing it if need be.
pub fn save(
    path: &Path,
    source: &RawView<'_>,
    params: &DevelopParams,
    shot: &Shot,
) -> Result<(), FileError> {
    let still = Still {
        source,
        params,
        shot,
    };
    write_atomically(
        path,
        &still.encode(FileFormat::from_path(path)?, Output::default())?,
    )
}

/// Saves a drawing in the `rgb` stream format as PNG, JPEG or PPM, by the extension of `path`.
pub fn save_rgb(path: &Path, frame: &[u8], width: u32, height: u32) -> Result<(), FileError> {
    check_size(width, height)?;
    let size = Size::new(width, height);
    let file = match FileFormat::from_path(path)? {
        FileFormat::Jpeg => {
            (JpegEncoder::default().encode(frame, false, size, JPEG_QUALITY)?).into()
        }
        format @ (FileFormat::Png | FileFormat::Ppm) => {
            picture::lossless(format, frame, size, None)?
        }
        other => return Err(FileError::WrongSource(other)),
    };
    write_atomically(path, &file)
}
