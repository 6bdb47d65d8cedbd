//! A camera with `model = "v4l2"`.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

use bayerd_devices::video::{Overrides, Selector};
use bayerd_drivers::document::DocumentError;
use bayerd_drivers::kernel::Tuning;
use bayerd_drivers::{Size, Tile};
use toml::Spanned;

use super::{Bridge, Source, USUAL_STALL, file};

/// A sensor that a kernel driver runs. Whatever is `None` is left to the device.
#[derive(Debug, Clone, PartialEq)]
pub struct Kernel {
    pub bridge: Bridge,
    pub size: Option<[u32; 2]>,
    pub bits: Option<u8>,
    pub tile: Option<Tile>,
    pub tuning: Tuning,
}

impl Kernel {
    pub(super) fn at(device: &Path) -> Self {
        Self::behind(Bridge {
            selector: Selector::path(device),
            overrides: Overrides::default(),
            latency_frames: 0,
            stall: USUAL_STALL,
        })
    }

    fn behind(bridge: Bridge) -> Self {
        Self {
            bridge,
            size: None,
            bits: None,
            tile: None,
            tuning: Tuning::default(),
        }
    }

    pub(super) fn read(
        source: &Source,
        camera: &Spanned<file::Camera>,
    ) -> Result<Self, DocumentError> {
        if let Some(place) = camera.get_ref().place_of_own_wiring() {
            let message = "with model = \"v4l2\" the kernel runs the sensor; remove this";
            return Err(source.document.error(place, message));
        }
        let bridge = Bridge::read(source, camera)?;
        let Some(entry) = &camera.get_ref().v4l2 else {
            return Ok(Self::behind(bridge));
        };
        let written = entry.get_ref();
        if let (Some(tile), None) = (&written.tile, bridge.overrides.fourcc) {
            let message = "the device tells its tile; remove `tile`, or give `capture` a `fourcc`";
            return Err(source.blame(tile, message));
        }
        let number = |name, entry, range| read_number(source, name, entry, range);
        let size = written.size.as_ref().map(|size| read_size(source, size));
        Ok(Self {
            bridge,
            size: size.transpose()?,
            bits: source.within("bits", &written.bits, 8..=16)?,
            tile: written.tile.as_ref().map(|tile| *tile.get_ref()),
            tuning: Tuning {
                gain_law: written.gain_law.clone(),
                exposure_delay: written.exposure_delay,
                gain_delay: written.gain_delay,
                black_level: number("black_level", &written.black_level, 0.0..=32_768.0)?
                    .unwrap_or_default(),
                line_time_us: number("line_time_us", &written.line_time_us, 0.1..=100_000.0)?,
                shutter: written.shutter,
            },
        })
    }
}

fn read_number(
    source: &Source,
    name: &str,
    entry: &Option<Spanned<f64>>,
    range: RangeInclusive<f64>,
) -> Result<Option<f64>, DocumentError> {
    match entry {
        Some(given) if !range.contains(given.get_ref()) => {
            let (min, max) = range.into_inner();
            let message = format!("`{name}` cannot be {given}; use {min} to {max}");
            Err(source.blame(given, message))
        }
        _ => Ok(entry.as_ref().map(|given| *given.get_ref())),
    }
}

fn read_size(source: &Source, entry: &Spanned<String>) -> Result<[u32; 2], DocumentError> {
    let text = entry.get_ref();
    let size = text.parse().ok().filter(|size: &Size| size.pixels() > 0);
    let message = format!("`size` cannot be \"{text:.40}\"; write it as WxH, such as 1640x1232");
    size.map(|size| [size.width, size.height])
        .ok_or_else(|| source.blame(entry, message))
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "  frames and controls from {}", self.bridge.selector)?;
        writeln!(
            f,
            "  its modes and ranges are checked once the device opens"
        )
    }
}
