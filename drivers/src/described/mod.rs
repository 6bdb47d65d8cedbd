//! Sensors that a TOML file describes. docs/add-your-sensor.md is the file's reference.

mod check;
mod chip;
mod driver;
mod field;
mod file;
mod port;
mod step;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use crate::document::{Document, DocumentError};
use crate::laws::Gains;
use crate::wiring::PinSpec;
use crate::{Board, Chip, ControlSpec, Refusal};
use check::Checker;
use file::{File, Level};

const VERSION: i64 = 1;

/// A checked sensor file. It is to a described sensor what a [`Model`](crate::Model) is to the rest.
#[derive(Debug, Clone)]
pub struct Description {
    document: Document,
    file: Arc<File>,
    pins: Vec<PinSpec>,
    gains: Gains,
}

impl PartialEq for Description {
    fn eq(&self, other: &Self) -> bool {
        self.document == other.document
    }
}

/// The file, and its modes.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let modes = self.file.modes.get_ref().iter().map(|mode| {
            let (name, area) = (&mode.name, mode.picture_area());
            format!(
                "{name} ({}x{}, {} bits)",
                area.width, area.height, mode.bits
            )
        });
        write!(
            f,
            "{}: {}",
            self.document.name(),
            Vec::from_iter(modes).join(", ")
        )
    }
}

impl Description {
    pub fn read(document: Document) -> Result<Self, DocumentError> {
        check_version(&document)?;
        let file: File = document.parse()?;
        let file::Pins {
            reset,
            standby,
            power,
        } = file.pins;
        let spec = |(name, level): (&'static str, Option<Level>)| {
            let rests_high = level? == Level::High;
            Some(PinSpec { name, rests_high })
        };
        let pins = [("reset", reset), ("standby", standby), ("power", power)];
        let pins: Vec<_> = pins.into_iter().filter_map(spec).collect();
        let checker = Checker {
            document: &document,
            file: &file,
            pins: &pins,
        };
        Ok(Self {
            gains: checker.check()?,
            file: Arc::new(file),
            document,
            pins,
        })
    }

    pub fn name(&self) -> &str {
        self.file.name.get_ref()
    }

    pub fn default_address(&self) -> u8 {
        self.file.bus.address.get_ref().0 as u8
    }

    pub fn pins(&self) -> &[PinSpec] {
        &self.pins
    }

    /// The usual clock, every pin wired, and the first mode.
    pub fn usual_board(&self) -> Board {
        Board {
            clock_hz: self.file.clock.get_ref().usual_hz,
            pins: self.pins.iter().map(|pin| pin.name.into()).collect(),
            ..Board::default()
        }
    }

    /// This sensor on `board`. A refusal names the key or pin at fault.
    pub fn on(&self, board: &Board) -> Result<Arc<dyn Chip>, Refusal> {
        let clock = self.file.clock.get_ref();
        let clock_hz = clock.min_hz..=clock.max_hz;
        let keys = board.checked_keys(self.name(), &clock_hz, &self.pins, &self.keys())?;
        Ok(Arc::new(chip::Described::new(self, board.clock_hz, &keys)))
    }

    fn keys(&self) -> [ControlSpec; 2] {
        let modes = self.file.modes.get_ref().iter();
        let names: Vec<&str> = modes.map(|mode| mode.name.get_ref().as_str()).collect();
        [chip::MODE.spec().among(&names), chip::TILE.spec()]
    }
}

/// Comes first, since another version may have other keys.
fn check_version(document: &Document) -> Result<(), DocumentError> {
    #[derive(Deserialize)]
    struct Header {
        version: Option<Spanned<i64>>,
    }
    match document.parse::<Header>()?.version {
        Some(version) if *version.get_ref() == VERSION => Ok(()),
        Some(version) => {
            let message = format!(
                "the file has version {}, and this bayerd reads {VERSION}; update bayerd",
                version.get_ref()
            );
            Err(document.error(version.span(), message))
        }
        None => {
            let message = format!("a sensor file has a version; start it with version = {VERSION}");
            Err(document.error(0..0, message))
        }
    }
}
