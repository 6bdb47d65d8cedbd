//! Image files. Each appears whole or not at all.

mod dng;

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Cursor, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use image::codecs::{jpeg::JpegEncoder, png::PngEncoder};
use image::{ExtendedColorType, ImageEncoder};

use crate::{DevelopParams, Developer, Error, Format, RawView, Size, check_size};

const JPEG_QUALITY: u8 = 92;

/// Why a file was not written.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Frame(#[from] Error),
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
    Pgm,
    Raw,
    Dng,
}

impl FileFormat {
    /// Takes an extension in any case, with or without its dot.
    pub fn from_extension(extension: &str) -> Result<Self, Error> {
        match extension
            .strip_prefix('.')
            .unwrap_or(extension)
            .to_ascii_lowercase()
            .as_str()
        {
            "png" => Ok(Self::Png),
            "jpg" | "jpeg" => Ok(Self::Jpeg),
            "ppm" => Ok(Self::Ppm),
            "pgm" => Ok(Self::Pgm),
            "raw" => Ok(Self::Raw),
            "dng" => Ok(Self::Dng),
            _ => Err(Error::UnknownName {
                what: "file extension",
                given: extension.into(),
                expected: "png, jpg or ppm for a developed picture; dng, pgm or raw for the samples",
            }),
        }
    }

    pub fn from_path(path: &Path) -> Result<Self, Error> {
        Self::from_extension(&path.extension().unwrap_or_default().to_string_lossy())
    }

    pub const fn extension(self) -> &'static str {
        match self {
            Self::Png => "png",
            Self::Jpeg => "jpg",
            Self::Ppm => "ppm",
            Self::Pgm => "pgm",
            Self::Raw => "raw",
            Self::Dng => "dng",
        }
    }

    /// What the file holds: `Rgb` or `Raw`.
    pub const fn stream_format(self) -> Format {
        match self {
            Self::Png | Self::Jpeg | Self::Ppm => Format::Rgb,
            Self::Pgm | Self::Raw | Self::Dng => Format::Raw,
        }
    }
}

/// What a DNG says about a frame, beside its [`DevelopParams`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shot {
    /// The sensor's model. May be empty.
    pub model: String,
    pub exposure_us: Option<f64>,
    /// Linear gain, stored as 100 times that in ISO.
    pub gain: Option<f64>,
}

/// Saves a raw frame in the format that the extension of `path` names, developing it if need be.
pub fn save(
    path: &Path,
    source: &RawView<'_>,
    params: &DevelopParams,
    shot: &Shot,
) -> Result<(), FileError> {
    let file_format = FileFormat::from_path(path)?;
    let (raw, width, height) = (source.format(), source.width(), source.height());
    let format = file_format.stream_format();
    let mut frame = vec![0; format.planes(raw.bits(), Size::new(width, height)).bytes()];
    Developer::default().develop(source, params, format, &mut frame)?;
    match file_format {
        FileFormat::Png | FileFormat::Jpeg | FileFormat::Ppm => {
            save_rgb(path, &frame, width, height)
        }
        FileFormat::Raw => write_atomically(path, |out| out.write_all(&frame)),
        FileFormat::Pgm => write_atomically(path, |out| {
            write!(out, "P5\n{width} {height}\n{}\n", raw.max_code())?;
            if raw.bits() > 8 {
                // Netpbm puts the high byte first.
                frame
                    .as_chunks_mut::<2>()
                    .0
                    .iter_mut()
                    .for_each(|word| word.reverse());
            }
            out.write_all(&frame)
        }),
        FileFormat::Dng => {
            params.check()?;
            let mut file = Cursor::new(Vec::new());
            let encoded = dng::write(&mut file, source, &frame, params, shot);
            write_atomically(path, |out| {
                encoded.and_then(|()| out.write_all(file.get_ref()))
            })
        }
    }
}

/// Saves a frame of the `rgb` stream format as PNG, JPEG or PPM, by the extension of `path`.
pub fn save_rgb(path: &Path, frame: &[u8], width: u32, height: u32) -> Result<(), FileError> {
    let file_format = FileFormat::from_path(path)?;
    if file_format.stream_format() != Format::Rgb {
        return Err(FileError::WrongSource(file_format));
    }
    check_size(width, height)?;
    let layout = Format::Rgb.planes(8, Size::new(width, height));
    write_atomically(path, |out| {
        let mut pixels = Vec::with_capacity(frame.len());
        layout.write_unpadded(frame, &mut pixels)?;
        let colour = ExtendedColorType::Rgb8;
        match file_format {
            FileFormat::Png => PngEncoder::new(out)
                .write_image(&pixels, width, height, colour)
                .map_err(io::Error::other),
            FileFormat::Jpeg => JpegEncoder::new_with_quality(out, JPEG_QUALITY)
                .write_image(&pixels, width, height, colour)
                .map_err(io::Error::other),
            _ => write!(out, "P6\n{width} {height}\n255\n").and_then(|()| out.write_all(&pixels)),
        }
    })
}

/// Fills a temporary file beside `path`, and renames it once it is on disk.
fn write_atomically(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), FileError> {
    let write = || {
        // Renaming would replace a symbolic link instead of the file that it names.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        if fs::metadata(&target).is_ok_and(|existing| !existing.is_file()) {
            // A pipe or a device must be written to, and not replaced.
            let mut out = BufWriter::new(File::options().write(true).open(&target)?);
            return fill(&mut out).and_then(|()| out.flush());
        }
        let folder = target.parent().filter(|folder| *folder != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        // Or else the error would name the temporary file.
        fs::metadata(folder)?;
        let file = tempfile::Builder::new()
            .prefix(".bayerd-")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        let mut out = BufWriter::new(file.as_file());
        fill(&mut out)?;
        out.into_inner()?.sync_data()?;
        file.persist(&target)?;
        Ok(())
    };
    write().map_err(|cause| FileError::Write {
        path: path.into(),
        cause,
    })
}
