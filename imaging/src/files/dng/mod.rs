//! Uncompressed Digital Negative 1.4, with the mosaic in its first directory.

mod colour;

use std::io::{self, Seek, Write};

use tiff::TiffResult;
use tiff::encoder::{DirectoryEncoder, Rational, SRational, TiffEncoder, TiffKindStandard};
use tiff::tags::{Tag, Type};

pub use self::colour::Light;

use self::colour::Calibration;
use super::Shot;
use crate::{DevelopParams, Matrix, RawView, Tile};

const CFA_REPEAT_PATTERN_DIM: Tag = Tag::Unknown(33421);
const CFA_PATTERN: Tag = Tag::Unknown(33422);
const EXPOSURE_TIME: Tag = Tag::Unknown(33434);
const ISO_SPEED_RATINGS: Tag = Tag::Unknown(34855);
const EXIF_VERSION: Tag = Tag::Unknown(36864);
const DNG_VERSION: Tag = Tag::Unknown(50706);
const DNG_BACKWARD_VERSION: Tag = Tag::Unknown(50707);
const UNIQUE_CAMERA_MODEL: Tag = Tag::Unknown(50708);
const BLACK_LEVEL_REPEAT_DIM: Tag = Tag::Unknown(50713);
const BLACK_LEVEL: Tag = Tag::Unknown(50714);
const WHITE_LEVEL: Tag = Tag::Unknown(50717);
const COLOR_MATRICES: [Tag; 2] = [Tag::Unknown(50721), Tag::Unknown(50722)];
const AS_SHOT_NEUTRAL: Tag = Tag::Unknown(50728);
const CALIBRATION_ILLUMINANTS: [Tag; 2] = [Tag::Unknown(50778), Tag::Unknown(50779)];
const FORWARD_MATRICES: [Tag; 2] = [Tag::Unknown(50964), Tag::Unknown(50965)];
const OPCODE_LIST_2: Tag = Tag::Unknown(51009);

const PHOTOMETRIC_CFA: u16 = 32803;
const PHOTOMETRIC_LINEAR_RAW: u16 = 34892;

type Directory<'a, W> = DirectoryEncoder<'a, W, TiffKindStandard>;

/// Writes `samples`, which are `source` in the `raw` stream format.
pub(super) fn write(
    out: impl Write + Seek,
    source: &RawView<'_>,
    samples: &[u8],
    params: &DevelopParams,
    shot: &Shot,
) -> io::Result<()> {
    let calibrations = colour::calibrations(params, shot.lights).ok_or_else(|| {
        io::Error::new(
            io::ErrorKind::InvalidInput,
            "DNG needs a colour matrix that can be inverted",
        )
    })?;
    let encode = || {
        let mut tiff = TiffEncoder::new(out)?;
        let exif = write_exif(tiff.extra_directory()?, shot)?;
        let mut directory = tiff.image_directory()?;
        directory.write_tag(Tag::ExifDirectory, exif)?;
        write_samples(&mut directory, source, samples)?;
        write_levels(&mut directory, params)?;
        write_colour(
            &mut directory,
            source.format().tile(),
            params.gains,
            &calibrations,
        )?;
        if let Some(shading) = &params.shading {
            let maps = colour::gain_maps(source, shading);
            write_undefined(&mut directory, OPCODE_LIST_2, &maps)?;
        }
        directory.write_tag(Tag::Orientation, u16::from(u8::from(shot.orientation)))?;
        write_model(&mut directory, shot)?;
        directory.finish()
    };
    encode().map_err(io::Error::other)
}

fn write_samples<W: Write + Seek>(
    to: &mut Directory<'_, W>,
    source: &RawView<'_>,
    samples: &[u8],
) -> TiffResult<()> {
    let offset = to.write_data(samples)?;
    to.write_tag(DNG_VERSION, [1u8, 4, 0, 0])?;
    to.write_tag(DNG_BACKWARD_VERSION, [1u8, 1, 0, 0])?;
    to.write_tag(Tag::NewSubfileType, 0u32)?;
    to.write_tag(Tag::ImageWidth, source.width())?;
    to.write_tag(Tag::ImageLength, source.height())?;
    to.write_tag(
        Tag::BitsPerSample,
        if source.format().bits() == 8 {
            8u16
        } else {
            16
        },
    )?;
    to.write_tag(Tag::SamplesPerPixel, 1u16)?;
    to.write_tag(Tag::Compression, 1u16)?;
    to.write_tag(Tag::PlanarConfiguration, 1u16)?;
    to.write_tag(Tag::RowsPerStrip, source.height())?;
    to.write_tag(Tag::StripOffsets, u32::try_from(offset)?)?;
    to.write_tag(Tag::StripByteCounts, u32::try_from(samples.len())?)
}

fn write_levels<W: Write + Seek>(
    to: &mut Directory<'_, W>,
    params: &DevelopParams,
) -> TiffResult<()> {
    to.write_tag(BLACK_LEVEL_REPEAT_DIM, [2u16, 2])?;
    to.write_tag(
        BLACK_LEVEL,
        &params.black.map(|black| rational(black, 1000))[..],
    )?;
    to.write_tag(WHITE_LEVEL, params.white.round() as u32)
}

fn write_colour<W: Write + Seek>(
    to: &mut Directory<'_, W>,
    tile: Tile,
    gains: [f64; 3],
    calibrations: &[Calibration],
) -> TiffResult<()> {
    if tile == Tile::Mono {
        return to.write_tag(Tag::PhotometricInterpretation, PHOTOMETRIC_LINEAR_RAW);
    }
    to.write_tag(Tag::PhotometricInterpretation, PHOTOMETRIC_CFA)?;
    to.write_tag(CFA_REPEAT_PATTERN_DIM, [2u16, 2])?;
    to.write_tag(CFA_PATTERN, tile.colours().map(|colour| colour as u8))?;
    for (index, light) in calibrations.iter().enumerate() {
        to.write_tag(CALIBRATION_ILLUMINANTS[index], light.illuminant)?;
        to.write_tag(COLOR_MATRICES[index], &entries(&light.camera_from_xyz)[..])?;
        to.write_tag(FORWARD_MATRICES[index], &entries(&light.forward)[..])?;
    }
    to.write_tag(
        AS_SHOT_NEUTRAL,
        &gains.map(|gain| rational(gains[1] / gain, 1_000_000))[..],
    )
}

fn write_model<W: Write + Seek>(to: &mut Directory<'_, W>, shot: &Shot) -> TiffResult<()> {
    // TIFF strings are ASCII.
    let model = shot
        .model
        .replace(|c: char| c != ' ' && !c.is_ascii_graphic(), "?");
    let model = if model.is_empty() { "raw" } else { &model };
    to.write_tag(Tag::Make, "bayerd")?;
    to.write_tag(Tag::Model, model)?;
    to.write_tag(UNIQUE_CAMERA_MODEL, format!("bayerd {model}").as_str())
}

/// Returns the directory's offset.
fn write_exif<W: Write + Seek>(mut to: Directory<'_, W>, shot: &Shot) -> TiffResult<u32> {
    write_undefined(&mut to, EXIF_VERSION, b"0230")?;
    if let Some(exposure_us) = shot.exposure_us {
        to.write_tag(EXPOSURE_TIME, rational(exposure_us / 1e6, 1_000_000))?;
    }
    if let Some(gain) = shot.gain {
        to.write_tag(ISO_SPEED_RATINGS, (100.0 * gain).round() as u16)?;
    }
    Ok(to.finish_with_offsets()?.offset)
}

fn write_undefined<W: Write + Seek>(
    to: &mut Directory<'_, W>,
    tag: Tag,
    bytes: &[u8],
) -> TiffResult<()> {
    let entry = to.write_entry_bytes(Type::UNDEFINED, bytes)?;
    to.extend_from(&[(tag, entry)].into_iter().collect());
    Ok(())
}

fn entries(matrix: &Matrix) -> Vec<SRational> {
    let signed = |entry: &f64| SRational {
        n: (entry * 1e5).round() as i32,
        d: 100_000,
    };
    matrix.as_flattened().iter().map(signed).collect()
}

fn rational(value: f64, denominator: u32) -> Rational {
    Rational {
        n: (value * f64::from(denominator)).round() as u32,
        d: denominator,
    }
}
