//! The shape of the curve from linear light to codes.

use std::{fmt, str::FromStr};

use super::DevelopParams;
use crate::Error;

/// The character of the curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Tone {
    /// True to the scene on an sRGB screen.
    #[default]
    Srgb,
    /// Deeper shadows, brighter middle tones and softer highlights.
    Camera,
}

impl fmt::Display for Tone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Srgb => "srgb",
            Self::Camera => "camera",
        })
    }
}

impl FromStr for Tone {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_ascii_lowercase().as_str() {
            "srgb" => Ok(Self::Srgb),
            "camera" => Ok(Self::Camera),
            _ => Err(Error::UnknownName {
                what: "tone",
                given: text.into(),
                expected: "srgb or camera",
            }),
        }
    }
}

/// The code of an 18% grey, which contrast leaves where it is.
const PIVOT: f64 = 0.4614;
/// The camera's curve is a power, which deepens shadows, under a gain that fades towards white.
const CAMERA: (f64, f64) = (1.2, 2.2);

/// Every shape keeps black black and white white.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    /// A gain below 1, for all but the brightest highlights.
    dimming: f64,
    tone: Tone,
    srgb: bool,
    contrast: f64,
}

impl Shape {
    /// `None` is a straight line.
    pub(super) fn new(params: &DevelopParams, dimming: f64) -> Option<Self> {
        let (tone, srgb, contrast) = (params.tone, params.srgb_curve, params.contrast);
        (srgb || dimming < 1.0 || tone != Tone::Srgb || contrast != 1.0).then_some(Self {
            dimming,
            tone,
            srgb,
            contrast,
        })
    }

    /// From and to a scale of 1.
    pub(super) fn at(self, light: f64) -> f64 {
        let mut light = self.dimming * light + (1.0 - self.dimming) * light.powi(16);
        if self.tone == Tone::Camera {
            let deepened = light.powf(CAMERA.0);
            light = CAMERA.1 * deepened / (1.0 + (CAMERA.1 - 1.0) * deepened);
        }
        // IEC 61966-2-1.
        let code = match light {
            _ if !self.srgb => light,
            ..=0.003_130_8 => 12.92 * light,
            _ => 1.055 * light.powf(1.0 / 2.4) - 0.055,
        };
        match code {
            ..=PIVOT => PIVOT * (code / PIVOT).powf(self.contrast),
            _ => 1.0 - (1.0 - PIVOT) * ((1.0 - code).max(0.0) / (1.0 - PIVOT)).powf(self.contrast),
        }
    }
}
