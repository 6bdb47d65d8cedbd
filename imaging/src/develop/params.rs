//! What a frame is developed with.

use std::sync::Arc;
use std::{fmt, str::FromStr};

use crate::{Error, Noise, RawFormat, Shading, Tone};

/// A colour matrix by rows: `out[i]` is the sum of `matrix[i][j] * in[j]`.
pub type Matrix = [[f64; 3]; 3];

pub const IDENTITY: Matrix = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Demosaic {
    /// Bilinear.
    Fast,
    /// Colour differences, blended by directional gradients.
    #[default]
    Best,
}

impl fmt::Display for Demosaic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fast => "fast",
            Self::Best => "best",
        })
    }
}

impl FromStr for Demosaic {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_ascii_lowercase().as_str() {
            "fast" => Ok(Self::Fast),
            "best" => Ok(Self::Best),
            _ => Err(Error::UnknownName {
                what: "demosaic",
                given: text.into(),
                expected: "fast or best",
            }),
        }
    }
}

/// The settings of the pipeline, in the order in which they apply.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DevelopParams {
    /// Raw codes to subtract from each column, beside `black`. Missing columns have none.
    pub column_offsets: Vec<f32>,
    /// Pixels (x, y) to replace from their neighbours. Those outside the frame are ignored.
    pub defects: Vec<(u32, u32)>,
    /// Raw codes, in tile order.
    pub black: [f64; 4],
    /// The raw code at which the sensor clips.
    pub white: f64,
    /// White balance for red, green and blue, each from 0 to 64. Mono uses green's.
    pub gains: [f64; 3],
    #[serde(with = "unshared")]
    pub shading: Option<Arc<Shading>>,
    /// The sensor's noise in this frame, before any of the gains here.
    pub noise: Option<Noise>,
    /// Whether unlisted defects are found and mended, and the two greens evened out.
    pub mend_defects: bool,
    pub demosaic: Demosaic,
    /// From 0, which is off, to 4. A strength of 1 suits `noise`, without which nothing is done.
    pub denoise: f64,
    /// From 0, which is off, to 4.
    pub sharpness: f64,
    /// From balanced sensor colours to linear sRGB, each entry within ±8.
    pub matrix: Matrix,
    /// From 0, which is grey, to 4.
    pub saturation: f64,
    pub tone: Tone,
    /// The slope at middle grey, from 0 to 2. Black and white stay.
    pub contrast: f64,
    /// Whether the sRGB curve applies. Without it the output is linear.
    pub srgb_curve: bool,
    /// The most threads to use. 0 chooses by the frame's size and the machine.
    pub threads: usize,
}

mod unshared {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Arc, Shading};

    pub fn serialize<S: Serializer>(own: &Option<Arc<Shading>>, to: S) -> Result<S::Ok, S::Error> {
        own.as_deref().serialize(to)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Option<Arc<Shading>>, D::Error> {
        Ok(Option::deserialize(from)?.map(Arc::new))
    }
}

impl DevelopParams {
    /// The full range of `format` as sRGB, with no corrections.
    pub fn new(format: RawFormat) -> Self {
        Self {
            column_offsets: Vec::new(),
            defects: Vec::new(),
            black: [0.0; 4],
            white: format.max_code().into(),
            gains: [1.0; 3],
            shading: None,
            noise: None,
            mend_defects: false,
            demosaic: Demosaic::default(),
            denoise: 1.0,
            sharpness: 0.0,
            matrix: IDENTITY,
            saturation: 1.0,
            tone: Tone::default(),
            contrast: 1.0,
            srgb_curve: true,
            threads: 0,
        }
    }

    /// The demosaic alone.
    pub fn plain(format: RawFormat) -> Self {
        Self {
            srgb_curve: false,
            ..Self::new(format)
        }
    }

    pub(super) fn denoises(&self) -> bool {
        self.denoise > 0.0 && self.noise.is_some_and(|noise| noise != Noise::default())
    }

    /// The stages that run and that could be given up, the dearest first.
    pub fn optional_stages(&self) -> impl Iterator<Item = &'static str> {
        let stages = [
            (self.demosaic == Demosaic::Best, "best demosaic"),
            (self.denoises(), "denoise"),
            (self.sharpness > 0.0, "sharpness"),
            (self.mend_defects, "defects"),
        ];
        (stages.into_iter()).filter_map(|(runs, name)| runs.then_some(name))
    }

    /// The same without the first of [`Self::optional_stages`], if there is one.
    pub fn cheaper(&self) -> Option<Self> {
        let mut cheaper = self.clone();
        if self.demosaic == Demosaic::Best {
            cheaper.demosaic = Demosaic::Fast;
        } else if self.denoises() {
            cheaper.denoise = 0.0;
        } else if self.sharpness > 0.0 {
            cheaper.sharpness = 0.0;
        } else if self.mend_defects {
            cheaper.mend_defects = false;
        } else {
            return None;
        }
        Some(cheaper)
    }

    /// Refuses values that describe no picture.
    pub fn check(&self) -> Result<(), Error> {
        let require = |holds: bool, name, rule| {
            if holds {
                Ok(())
            } else {
                Err(Error::Parameter { name, rule })
            }
        };
        require(
            (1.0..=65_535.0).contains(&self.white),
            "the white level",
            "it must be 1 to 65535",
        )?;
        require(
            self.black
                .iter()
                .all(|black| (-self.white..self.white).contains(black)),
            "the black level",
            "it must be below the white level",
        )?;
        require(
            self.column_offsets
                .iter()
                .all(|offset| offset.abs() <= 65_535.0),
            "a column offset",
            "each must be -65535 to 65535",
        )?;
        require(
            self.gains.iter().all(|&gain| gain > 0.0 && gain <= 64.0),
            "a white-balance gain",
            "each must be above 0 and at most 64",
        )?;
        require(
            self.shading.as_deref().is_none_or(Shading::is_sound),
            "the lens shading",
            "it must have 2 to 65 nodes a side, with gains of 0.25 to 16",
        )?;
        let Noise { shot, read } = self.noise.unwrap_or_default();
        require(
            (0.0..=1.0).contains(&shot) && (0.0..=1.0).contains(&read),
            "the noise",
            "its shot and read parts must each be 0 to 1",
        )?;
        for (value, name) in [
            (self.denoise, "denoise"),
            (self.sharpness, "sharpness"),
            (self.saturation, "saturation"),
        ] {
            require((0.0..=4.0).contains(&value), name, "it must be 0 to 4")?;
        }
        require(
            (0.0..=2.0).contains(&self.contrast),
            "contrast",
            "it must be 0 to 2",
        )?;
        require(
            self.matrix
                .as_flattened()
                .iter()
                .all(|entry| entry.abs() <= 8.0),
            "the colour matrix",
            "each entry must be -8 to 8",
        )
    }
}
