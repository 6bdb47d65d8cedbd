//! Image files. Each appears whole or not at all.

mod dng;

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Cursor, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use self::dng::Light;

use crate::jpeg::JpegEncoder;
use crate::{
    DevelopParams, Developed, Developer, Error, Finisher, Format, Orientation, Output, RawView,
    Scale, Size, Target, check_size,
};

pub const JPEG_QUALITY: u8 = 92;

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

/// What a file says about a frame, beside its [`DevelopParams`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shot {
    /// The sensor's model. May be empty.
    pub model: String,
    pub exposure_us: Option<f64>,
    /// Linear gain, stored as 100 times that in ISO.
    pub gain: Option<f64>,
    /// A developed picture is turned by it, and a DNG names it. Samples are never moved.
    pub orientation: Orientation,
    /// The sensor's colours under each of [`Light::KELVINS`]. Without them, a DNG has only the
    /// frame's own matrix.
    pub lights: Option<[Light; 2]>,
}

/// Saves a raw frame in the format that the extension of `path` names, developing it if need be.
pub fn save(
    path: &Path,
    source: &RawView<'_>,
    params: &DevelopParams,
    shot: &Shot,
) -> Result<(), FileError> {
    save_output(path, source, params, shot, Output::default())
}

/// The same with the size, crop and quality of `output`, whose format is not used.
pub fn save_output(
    path: &Path,
    source: &RawView<'_>,
    params: &DevelopParams,
    shot: &Shot,
    output: Output,
) -> Result<(), FileError> {
    let file_format = FileFormat::from_path(path)?;
    let format = match file_format {
        FileFormat::Jpeg => Format::Jpeg,
        other => other.stream_format(),
    };
    let (output, upright) = (
        Output { format, ..output },
        shot.orientation.upright(source.size()),
    );
    output.check(upright).map_err(Error::Output)?;
    if format == Format::Raw {
        return save_samples(path, file_format, source, params, shot);
    }
    let (mut picture, framing) = (Developed::default(), output.framing(upright));
    let targets = &mut [Target::Developed(&mut picture)];
    // A still is worth the full development, whatever its size.
    Developer::default().develop_all(source, params, Scale::Full, targets)?;
    let mut finisher = Finisher::default();
    if format == Format::Jpeg {
        let quality = output.quality.unwrap_or(JPEG_QUALITY);
        let file = finisher.jpeg(&picture, shot.orientation, framing, quality)?;
        return write_atomically(path, |out| out.write_all(file));
    }
    let mut frame = vec![0; format.planes(8, framing.size).bytes()];
    finisher.frame(&picture, shot.orientation, framing, format, &mut frame)?;
    save_rgb(path, &frame, framing.size.width, framing.size.height)
}

fn save_samples(
    path: &Path,
    file_format: FileFormat,
    source: &RawView<'_>,
    params: &DevelopParams,
    shot: &Shot,
) -> Result<(), FileError> {
    let (raw, width, height) = (source.format(), source.width(), source.height());
    let mut frame = vec![0; Format::Raw.planes(raw.bits(), source.size()).bytes()];
    Developer::default().develop(source, params, Format::Raw, &mut frame)?;
    match file_format {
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
        _ => write_atomically(path, |out| out.write_all(&frame)),
    }
}

/// Saves a frame of the `rgb` stream format as PNG, JPEG or PPM, by the extension of `path`.
pub fn save_rgb(path: &Path, frame: &[u8], width: u32, height: u32) -> Result<(), FileError> {
    let file_format = FileFormat::from_path(path)?;
    if file_format.stream_format() != Format::Rgb {
        return Err(FileError::WrongSource(file_format));
    }
    check_size(width, height)?;
    let size = Size::new(width, height);
    if file_format == FileFormat::Jpeg {
        let mut encoder = JpegEncoder::default();
        let file = encoder.encode(frame, false, size, JPEG_QUALITY)?;
        return write_atomically(path, |out| out.write_all(file));
    }
    write_atomically(path, |out| {
        let mut pixels = Vec::with_capacity(frame.len());
        (Format::Rgb.planes(8, size)).write_unpadded(frame, &mut pixels)?;
        if file_format == FileFormat::Ppm {
            write!(out, "P6\n{width} {height}\n255\n")?;
            return out.write_all(&pixels);
        }
        let mut encoder = png::Encoder::new(out, width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    })
}

/// Fills a temporary file beside `path`, and renames it once it is on disk.
pub fn write_atomically(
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
