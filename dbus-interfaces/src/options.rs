//! The options of `OpenStream`.

use bayerd_types::{Output, named_enum};

use crate::protocol::VERSION;
use crate::{BusError, Dict, Format, Rect, Size, Value, from_dict, to_dict};

named_enum! {
    /// Which frames a client gets when it is slower than the camera.
    Mode, "stream mode" {
        /// All frames in order, until `depth` of them are waiting or held.
        Every = "every",
        /// Whichever is newest each time the client asks.
        Newest = "newest",
    }
}

/// What a client asks of a stream.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StreamOptions {
    pub format: Format,
    pub mode: Mode,
    /// How many frames may be waiting for the client or held by it at once: 1 to 32.
    pub depth: u32,
    /// Frames a second; 0 for no limit.
    pub max_rate: f64,
    /// Another shape than the picture's is cut from its centre. A side of 0 keeps the shape.
    pub size: Option<Size>,
    /// A part of the upright picture, before it is scaled to `size`.
    pub crop: Option<Rect>,
    /// For `Jpeg`: 1 to 100.
    pub quality: Option<u8>,
}

impl StreamOptions {
    const MAX_DEPTH: u32 = 32;
    /// Slower than one frame in eleven days is surely a mistake.
    const MIN_RATE: f64 = 1e-6;

    /// Every frame in `format`, through a queue of four.
    pub const fn new(format: Format) -> Self {
        Self {
            format,
            mode: Mode::Every,
            depth: 4,
            max_rate: 0.0,
            size: None,
            crop: None,
            quality: None,
        }
    }

    /// The newest frame in `format`, each time the client asks.
    pub const fn newest(format: Format) -> Self {
        Self {
            mode: Mode::Newest,
            ..Self::new(format)
        }
    }

    #[must_use]
    pub const fn with_depth(self, depth: u32) -> Self {
        Self { depth, ..self }
    }

    #[must_use]
    pub const fn with_max_rate(self, max_rate: f64) -> Self {
        Self { max_rate, ..self }
    }

    #[must_use]
    pub const fn with_size(self, size: Size) -> Self {
        Self {
            size: Some(size),
            ..self
        }
    }

    #[must_use]
    pub const fn with_crop(self, crop: Rect) -> Self {
        Self {
            crop: Some(crop),
            ..self
        }
    }

    #[must_use]
    pub const fn with_quality(self, quality: u8) -> Self {
        Self {
            quality: Some(quality),
            ..self
        }
    }

    #[doc(hidden)]
    pub const fn output(&self) -> Output {
        let Self {
            format,
            size,
            crop,
            quality,
            ..
        } = *self;
        Output {
            format,
            size,
            crop,
            quality,
        }
    }

    #[doc(hidden)]
    pub fn to_dict(&self) -> Dict {
        let always = [
            ("version", Value::Int(VERSION.into())),
            ("format", self.format.name().into()),
            ("mode", self.mode.name().into()),
            ("depth", self.depth.into()),
            ("max_rate", self.max_rate.into()),
        ];
        let given = [
            self.size.map(|size| ("size", size.to_string().into())),
            self.crop.map(|crop| ("crop", crop.to_string().into())),
            (self.quality).map(|quality| ("quality", Value::Int(quality.into()))),
        ];
        to_dict(always.into_iter().chain(given.into_iter().flatten()))
    }

    /// Reads the argument of `OpenStream`. Its output is still to be checked against the picture.
    #[doc(hidden)]
    pub fn from_dict(dict: &Dict) -> Result<Self, BusError> {
        let mut values = from_dict(dict)?;
        // First, because a later version may have options that would otherwise take the blame.
        if let Some(version) = values.remove("version")
            && version.as_f64() != Some(VERSION.into())
        {
            return Err(BusError::NotSupported(format!(
                "this daemon speaks version {VERSION} of the frame protocol; ask for that"
            )));
        }
        let mut options = Self::new(Format::Raw);
        for (key, value) in &values {
            options.set(key, value).map_err(BusError::InvalidValue)?;
        }
        Ok(options)
    }

    fn set(&mut self, key: &str, value: &Value) -> Result<(), String> {
        let number = value.as_f64().unwrap_or(f64::NAN);
        let miswritten = |remedy| format!("`{key}` cannot be {:.40}; {remedy}", value.to_string());
        match key {
            "size" => self.size = Some(value.to_string().parse().map_err(miswritten)?),
            "crop" => self.crop = Some(value.to_string().parse().map_err(miswritten)?),
            "quality" if number == f64::from(number as u8) => self.quality = Some(number as u8),
            "quality" => return Err(Output::bad_quality(value.to_string())),
            "format" => self.format = value.to_string().parse()?,
            "mode" => self.mode = value.to_string().parse()?,
            "depth" if (1..=Self::MAX_DEPTH).any(|depth| number == f64::from(depth)) => {
                self.depth = number as u32;
            }
            "depth" => {
                return Err(format!(
                    "depth must be a whole number from 1 to {}",
                    Self::MAX_DEPTH
                ));
            }
            "max_rate" if number == 0.0 || (Self::MIN_RATE..f64::INFINITY).contains(&number) => {
                self.max_rate = number;
            }
            "max_rate" => {
                return Err(format!(
                    "max_rate must be at least {} frames a second, or 0 for no limit",
                    Self::MIN_RATE
                ));
            }
            _ => {
                return Err(format!(
                    "`{key:.40}` is not a stream option; use version, format, size, crop, quality, \
                     mode, depth or max_rate"
                ));
            }
        }
        Ok(())
    }
}
