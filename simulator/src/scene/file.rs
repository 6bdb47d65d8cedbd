//! Scenes from picture files.

use std::f32::consts::{PI, TAU};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::decode::{DecodeError, Decoded};
use super::picture::{Picture, box_average};

const MAX_FILE_BYTES: u64 = 128 << 20;
/// Larger pictures are reduced to about this, which is still more than any chip resolves.
const WORKING_PIXELS: u64 = 4_000_000;

/// Why a scene could not be loaded.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {} as a scene: {cause}", path.display())]
pub struct SceneError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("{0}; check the path and its permissions")]
    Io(#[from] io::Error),
    #[error("it is larger than {} MiB; scale it down", MAX_FILE_BYTES >> 20)]
    FileSize,
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

pub(super) fn load(path: &Path) -> Result<Picture, SceneError> {
    let image = decode(path).map_err(|cause| SceneError {
        path: path.to_owned(),
        cause,
    })?;
    let picture = reduce(&image);
    let is_panorama = image.is_radiance() && picture.width == 2 * picture.height;
    Ok(if is_panorama {
        look_at_horizon(&picture)
    } else {
        picture
    })
}

fn decode(path: &Path) -> Result<Decoded, Cause> {
    // Asked before opening, which would wait for ever on a pipe.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(DecodeError::Format.into());
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(Cause::FileSize);
    }
    Ok(Decoded::new(&fs::read(path)?)?)
}

fn reduce(image: &Decoded) -> Picture {
    let (width, height) = (image.size().width, image.size().height);
    let excess = (u64::from(width) * u64::from(height)).div_ceil(WORKING_PIXELS);
    let factor = ((excess as f32).sqrt().ceil() as u32)
        .min(width)
        .min(height) as usize;
    Picture::from_fn(width as usize / factor, height as usize / factor, |x, y| {
        let corner = ((x * factor) as f32, (y * factor) as f32);
        box_average(corner, factor as f32, factor, |x, y| {
            image.pixel((x as u32).min(width - 1), (y as u32).min(height - 1))
        })
    })
}

/// What a level lens with a 90 degree field sees from the middle of an equirectangular panorama.
fn look_at_horizon(panorama: &Picture) -> Picture {
    const SIZE: (usize, usize) = (1024, 640);
    let focal_length = SIZE.0 as f32 / 2.0;
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
        let right = (x as f32 - SIZE.0 as f32 / 2.0) / focal_length;
        let down = (y as f32 - SIZE.1 as f32 / 2.0) / focal_length;
        let (longitude, latitude) = (right.atan(), (down / right.hypot(1.0)).atan());
        panorama.sample(
            (0.5 + longitude / TAU) * panorama.width as f32,
            (0.5 + latitude / PI) * panorama.height as f32,
        )
    })
}
