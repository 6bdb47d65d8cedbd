//! Uncompressed Digital Negative 1.4, with the mosaic in its first directory.

use std::io::{self, Seek, Write};

use tiff::TiffResult;
use tiff::encoder::{DirectoryEncoder, Rational, SRational, TiffEncoder, TiffKindStandard};
use tiff::tags::{Tag, Type};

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
const COLOR_MATRIX_1: Tag = Tag::Unknown(50721);
const AS_SHOT_NEUTRAL: Tag = Tag::Unknown(50728);
const CALIBRATION_ILLUMINANT_1: Tag = Tag::Unknown(50778);

const PHOTOMETRIC_CFA: u16 = 32803;
const PHOTOMETRIC_LINEAR_RAW: u16 = 34892;
const ILLUMINANT_D65: u16 = 21;

/// From IEC 61966-2-1.
const SRGB_FROM_XYZ: Matrix = [
    [3.2406, -1.5372, -0.4986],
    [-0.9689, 1.8758, 0.0415],
    [0.0557, -0.2040, 1.0570],
];

type Directory<'a, W> = DirectoryEncoder<'a, W, TiffKindStandard>;

/// Writes `samples`, which are `source` in the `raw` stream format.
pub(super) fn write(
    out: impl Write + Seek,
    source: &RawView<'_>,
    samples: &[u8],
    params: &DevelopParams,
    shot: &Shot,
) -> io::Result<()> {
    let camera_from_xyz = camera_from_xyz(params).ok_or_else(|| {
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
            camera_from_xyz,
        )?;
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
    camera_from_xyz: Matrix,
) -> TiffResult<()> {
    if tile == Tile::Mono {
        return to.write_tag(Tag::PhotometricInterpretation, PHOTOMETRIC_LINEAR_RAW);
    }
    to.write_tag(Tag::PhotometricInterpretation, PHOTOMETRIC_CFA)?;
    to.write_tag(CFA_REPEAT_PATTERN_DIM, [2u16, 2])?;
    to.write_tag(CFA_PATTERN, tile.colours().map(|colour| colour as u8))?;
    let entries = camera_from_xyz.as_flattened().iter();
    let entries: Vec<_> = entries
        .map(|entry| SRational {
            n: (entry * 1e5).round() as i32,
            d: 100_000,
        })
        .collect();
    to.write_tag(COLOR_MATRIX_1, &entries[..])?;
    to.write_tag(CALIBRATION_ILLUMINANT_1, ILLUMINANT_D65)?;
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
    let version = to.write_entry_bytes(Type::UNDEFINED, b"0230")?;
    to.extend_from(&[(EXIF_VERSION, version)].into_iter().collect());
    if let Some(exposure_us) = shot.exposure_us {
        to.write_tag(EXPOSURE_TIME, rational(exposure_us / 1e6, 1_000_000))?;
    }
    if let Some(gain) = shot.gain {
        to.write_tag(ISO_SPEED_RATINGS, (100.0 * gain).round() as u16)?;
    }
    Ok(to.finish_with_offsets()?.offset)
}

fn rational(value: f64, denominator: u32) -> Rational {
    Rational {
        n: (value * f64::from(denominator)).round() as u32,
        d: denominator,
    }
}

/// Our pipeline run backwards. Its white is sRGB's, so the matrix is one for D65.
fn camera_from_xyz(params: &DevelopParams) -> Option<Matrix> {
    let balanced = invert(&params.matrix)?;
    let entry = |row: usize, column: usize| {
        let sum: f64 = (0..3)
            .map(|k| balanced[row][k] * SRGB_FROM_XYZ[k][column])
            .sum();
        sum * params.gains[1] / params.gains[row]
    };
    Some([0, 1, 2].map(|row| [0, 1, 2].map(|column| entry(row, column))))
}

fn invert(m: &Matrix) -> Option<Matrix> {
    let cofactor = |row: usize, column: usize| {
        let at = |down: usize, right: usize| m[(row + down) % 3][(column + right) % 3];
        at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
    };
    let determinant: f64 = (0..3)
        .map(|column| m[0][column] * cofactor(0, column))
        .sum();
    (determinant.abs() > 1e-4)
        .then(|| [0, 1, 2].map(|row| [0, 1, 2].map(|column| cofactor(column, row) / determinant)))
}
