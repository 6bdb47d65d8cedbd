//! A sensor file as it is written, with the place of each entry.

use serde::Deserialize;
use toml::Spanned;

use super::field::Field;
use super::step::Sequence;
use crate::document::Number;
use crate::laws::GainLaw;
use crate::{Delay, Rect, Shutter, Tile};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(rename = "version")]
    _version: u32,
    pub name: Spanned<String>,
    pub clock: Spanned<Clock>,
    pub bus: Bus,
    pub id: Option<Id>,
    #[serde(default)]
    pub pins: Pins,
    pub sequences: Sequences,
    pub frame: Frame,
    pub exposure: Exposure,
    pub gain: Option<Gain>,
    pub black: Black,
    #[serde(default)]
    pub flips: Flips,
    #[serde(rename = "mode")]
    pub modes: Spanned<Vec<Mode>>,
}

impl File {
    /// Where frame, exposure, gain, black offset, mirror and flip go.
    pub fn fields(&self) -> [Option<&Spanned<Field>>; 6] {
        let offset = self.black.offset.as_ref();
        [
            Some(&self.frame.register),
            Some(&self.exposure.register),
            self.gain.as_ref().map(|gain| &gain.register),
            offset.map(|offset| &offset.register),
            self.flips.mirror.as_ref(),
            self.flips.flip.as_ref(),
        ]
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clock {
    pub min_hz: u32,
    pub usual_hz: u32,
    pub max_hz: u32,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bus {
    pub address: Spanned<Number>,
    pub register_bits: Width,
    pub value_bits: Width,
    #[serde(default)]
    pub auto_increment: bool,
    #[serde(default)]
    pub stop_before_read: bool,
    pub watch: Spanned<Number>,
}

/// Of a register's address or value, in bits.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
pub struct Width(pub u32);

impl TryFrom<i64> for Width {
    type Error = String;

    fn try_from(bits: i64) -> Result<Self, String> {
        match bits {
            8 | 16 => Ok(Self(bits as u32)),
            _ => Err(format!("a width cannot be {bits} bits; use 8 or 16")),
        }
    }
}

impl Width {
    pub fn max(self) -> u32 {
        (1 << self.0) - 1
    }

    pub fn bytes(self) -> usize {
        self.0 as usize / 8
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Id {
    pub register: Spanned<Field>,
    pub value: Spanned<Number>,
}

/// The level at which each pin lets the chip run.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pins {
    pub reset: Option<Level>,
    pub standby: Option<Level>,
    pub power: Option<Level>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Low,
    High,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sequences {
    #[serde(default)]
    pub reset: Sequence,
    #[serde(default)]
    pub init: Sequence,
    pub stream: Sequence,
    pub standby: Sequence,
    #[serde(default)]
    pub hold: Sequence,
    #[serde(default)]
    pub release: Sequence,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frame {
    pub register: Spanned<Field>,
    /// The register counts only the lines beyond the mode's height.
    #[serde(default)]
    pub blanking: bool,
    pub max_lines: Spanned<u32>,
    pub extra_clocks: Option<Spanned<f64>>,
    pub unsure_at_start: Option<Spanned<u32>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exposure {
    pub register: Spanned<Field>,
    /// The register counts the lines of the frame that are not exposed.
    #[serde(default)]
    pub counts_down: bool,
    pub min_lines: Spanned<u32>,
    pub max_lines: Option<Spanned<u32>>,
    pub margin_lines: Spanned<u32>,
    pub extra_clocks: Option<Spanned<f64>>,
    pub shutter: Shutter,
    pub delay: Delay,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gain {
    pub register: Spanned<Field>,
    pub law: Spanned<GainLaw>,
    pub codes: Option<Spanned<[i32; 2]>>,
    pub delay: Delay,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Black {
    pub level: Spanned<f64>,
    #[serde(default)]
    pub held: bool,
    pub offset: Option<Offset>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Offset {
    pub register: Spanned<Field>,
    pub codes: Spanned<[i32; 2]>,
    pub pedestal: Spanned<f64>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Flips {
    pub mirror: Option<Spanned<Field>>,
    pub flip: Option<Spanned<Field>>,
    /// The chip moves its window by a pixel as it flips.
    #[serde(default)]
    pub keep_tile: bool,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    pub name: Spanned<String>,
    pub width: Spanned<u32>,
    pub height: Spanned<u32>,
    pub bits: Spanned<u8>,
    pub tile: Tile,
    pub picture: Option<Spanned<Area>>,
    #[serde(default)]
    pub dark: Vec<Spanned<Area>>,
    pub line_clocks: Spanned<f64>,
    pub min_frame_lines: Spanned<u32>,
    #[serde(default)]
    pub setup: Sequence,
}

impl Mode {
    pub fn picture_area(&self) -> Rect {
        let whole = Rect::new(0, 0, *self.width.get_ref(), *self.height.get_ref());
        self.picture.as_ref().map_or(whole, |area| area.get_ref().0)
    }
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Area(pub Rect);

impl TryFrom<String> for Area {
    type Error = crate::Refusal;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        crate::parse_window("area", &text).map(Self)
    }
}

/// The entry's value, or the default if it is left out.
pub fn or_default<T: Copy + Default>(entry: &Option<Spanned<T>>) -> T {
    entry
        .as_ref()
        .map_or_else(T::default, |entry| *entry.get_ref())
}
