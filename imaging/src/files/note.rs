//! What our own PGMs and DNGs say of their samples, so that they develop with no flags.

use serde::{Deserialize, Serialize};

use super::{Shot, Still};
use crate::{Matrix, Mosaic, Noise, Orientation, Shading};

/// It is stored as JSON, whose keys are never renamed. Any may be missing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Note {
    pub raw_format: Option<String>,
    pub black_level: Option<[f64; 4]>,
    pub white_level: Option<f64>,
    pub white_balance: Option<[f64; 3]>,
    pub colour_matrix: Option<Matrix>,
    pub noise: Option<Noise>,
    pub(super) model: String,
    pub(super) began_s: Option<f64>,
    pub(super) exposure_us: Option<f64>,
    pub(super) gain: Option<f64>,
    pub(super) ev: f64,
    pub(super) orientation: Orientation,
}

impl Note {
    pub(super) fn json(
        Still {
            source,
            params,
            shot,
        }: &Still<'_>,
    ) -> String {
        let note = Self {
            raw_format: Some(source.format().unpacked().to_string()),
            black_level: Some(params.black),
            white_level: Some(params.white),
            white_balance: Some(params.gains),
            colour_matrix: Some(params.matrix),
            noise: params.noise,
            model: shot.model.clone(),
            began_s: shot.began_s,
            exposure_us: shot.exposure_us,
            gain: shot.gain,
            ev: shot.ev,
            orientation: shot.orientation,
        };
        serde_json::to_string(&note).unwrap_or_default()
    }

    pub fn shot(&self) -> Shot {
        Shot {
            model: self.model.clone(),
            began_s: self.began_s,
            exposure_us: self.exposure_us,
            gain: self.gain,
            ev: self.ev,
            orientation: self.orientation,
            ..Shot::default()
        }
    }
}

/// A frame from a file that describes itself.
#[derive(Debug)]
pub struct Described {
    pub mosaic: Mosaic,
    pub note: Note,
    pub shading: Option<Shading>,
}

impl Described {
    /// How many of a file's first bytes [`Self::recognises`] looks at.
    pub const SIGNATURE: usize = 8;

    pub fn recognises(start: &[u8]) -> bool {
        matches!(start, [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..])
            || super::pgm::recognises(start)
    }

    /// The error is the end of a sentence that starts with the file's name.
    pub fn read(file: &[u8]) -> Result<Self, &'static str> {
        match super::pgm::recognises(file) {
            true => super::pgm::read(file).ok_or("is a PGM that is damaged or cut short; take it again"),
            false => super::dng::read(file).ok_or(
                "is a TIFF, but not a whole DNG of bayerd's; give it to a raw developer such as darktable",
            ),
        }
    }
}
