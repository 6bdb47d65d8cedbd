//! The configuration as it is written, with the place of each entry.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use bayerd_drivers::document::Number;
use bayerd_drivers::kernel::GainLaw;
use bayerd_drivers::{Delay, Shutter, Tile, Value, Values};
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use toml::Spanned;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(default, deserialize_with = "cameras")]
    pub camera: Vec<Spanned<Camera>>,
}

/// Names the commonest slip, where serde would say "expected a sequence".
fn cameras<'de, D: Deserializer<'de>>(source: D) -> Result<Vec<Spanned<Camera>>, D::Error> {
    struct Cameras;

    impl<'de> Visitor<'de> for Cameras {
        type Value = Vec<Spanned<Camera>>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("[[camera]], with two brackets on each side")
        }

        fn visit_seq<A: serde::de::SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
            Vec::deserialize(serde::de::value::SeqAccessDeserializer::new(list))
        }
    }

    source.deserialize_seq(Cameras)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Camera {
    pub id: Spanned<String>,
    pub model: Option<Spanned<String>>,
    pub sensor: Option<Spanned<PathBuf>>,
    pub clock_hz: Option<Spanned<Hertz>>,
    pub i2c: Option<Spanned<I2c>>,
    pub spi: Option<Spanned<Spi>>,
    pub uart: Option<Spanned<Uart>>,
    pub capture: Option<Spanned<Capture>>,
    pub simulate: Option<Spanned<Simulate>>,
    pub ccd: Option<Spanned<PathBuf>>,
    pub v4l2: Option<Spanned<V4l2>>,
    pub tuning: Option<Spanned<PathBuf>>,
    #[serde(default)]
    pub keep_running: bool,
    #[serde(default)]
    pub gpio: BTreeMap<Spanned<String>, Gpio>,
    #[serde(default)]
    pub board: Table,
    #[serde(default)]
    pub controls: Table,
}

impl Camera {
    /// Where the clock, a pin or a board key of this name is given.
    pub fn place_of_wiring(&self, name: &str) -> Option<Range<usize>> {
        let clock = self.clock_hz.as_ref().filter(|_| name == "clock_hz");
        let pin = self.gpio.keys().find(|pin| pin.get_ref() == name);
        (clock.map(Spanned::span))
            .or(pin.map(Spanned::span))
            .or(self.board.place_of(name))
    }

    pub fn place_of_a_bus(&self) -> Option<Range<usize>> {
        (self.uart.as_ref().map(Spanned::span))
            .or(self.spi.as_ref().map(Spanned::span))
            .or(self.i2c.as_ref().map(Spanned::span))
    }

    /// Of an entry that only a chip which bayerd programs can have.
    pub fn place_of_own_wiring(&self) -> Option<Range<usize>> {
        (self.place_of_a_bus())
            .or(self.clock_hz.as_ref().map(Spanned::span))
            .or(self.simulate.as_ref().map(Spanned::span))
            .or(self.ccd.as_ref().map(Spanned::span))
            .or(self.gpio.keys().next().map(Spanned::span))
            .or(self.board.0.first().map(|(name, _)| name.span()))
    }

    pub fn place_of_a_device(&self) -> Option<Range<usize>> {
        (self.place_of_a_bus())
            .or(self.capture.as_ref().map(Spanned::span))
            .or(self.gpio.keys().next().map(Spanned::span))
    }
}

/// `48_000_000` or `48e6`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Hertz(pub u32);

impl TryFrom<toml::Value> for Hertz {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let number = value.as_float().or(value.as_integer().map(|n| n as f64));
        number
            .filter(|&number| f64::from(number as u32) == number)
            .map(|number| Self(number as u32))
            .ok_or("expected a whole number of hertz without quotes, such as 24_000_000")
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ device = \"/dev/i2c-N\" }")]
pub struct I2c {
    pub device: PathBuf,
    pub address: Option<Spanned<Number>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ device = \"/dev/spidevB.C\" }")]
pub struct Spi {
    pub device: PathBuf,
    pub speed_hz: Option<Spanned<Hertz>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ device = \"/dev/ttyNAME\" }")]
pub struct Uart {
    pub device: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ device = \"/dev/videoN\" }")]
pub struct Capture {
    pub device: Option<PathBuf>,
    pub card: Option<String>,
    pub bus_info: Option<String>,
    pub name: Option<String>,
    pub fourcc: Option<Spanned<String>>,
    pub shift: Option<Spanned<i64>>,
    pub big_endian: Option<bool>,
    pub stride: Option<Spanned<i64>>,
    pub latency_frames: Option<Spanned<i64>>,
    pub stall_ms: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{} or { scene = \"FILE\" }")]
pub struct Simulate {
    pub scene: Option<Spanned<PathBuf>>,
    #[serde(default)]
    pub uart: bool,
    pub optics: Option<Spanned<String>>,
    #[serde(default)]
    pub deviations: super::deviations::Written,
    pub model: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, [camera.v4l2]")]
pub struct V4l2 {
    pub size: Option<Spanned<String>>,
    pub bits: Option<Spanned<i64>>,
    pub tile: Option<Spanned<Tile>>,
    pub gain_law: Option<GainLaw>,
    pub exposure_delay: Option<Delay>,
    pub gain_delay: Option<Delay>,
    pub black_level: Option<Spanned<f64>>,
    pub line_time_us: Option<Spanned<f64>>,
    pub shutter: Option<Shutter>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "{ chip = \"/dev/gpiochipN\", line = NUMBER }"
)]
pub struct Gpio {
    pub chip: PathBuf,
    pub line: Line,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a line's number, or its name in quotes"
)]
pub enum Line {
    Offset(u32),
    Name(String),
}

/// Values by name. TOML reads `sim.light = 2` as a table in a table; here the name is whole again.
#[derive(Default)]
pub struct Table(Vec<(Spanned<String>, Value)>);

impl Table {
    pub fn values(&self) -> Values {
        let entries = self.0.iter();
        entries
            .map(|(name, value)| (name.get_ref().clone(), value.clone()))
            .collect()
    }

    pub fn place_of(&self, name: &str) -> Option<Range<usize>> {
        let mut names = self.0.iter().map(|(name, _)| name);
        names.find(|own| own.get_ref() == name).map(Spanned::span)
    }
}

impl<'de> Deserialize<'de> for Table {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        match Entry::deserialize(source)? {
            Entry::Table(table) => Ok(table),
            Entry::Value(_) => Err(serde::de::Error::custom("expected a table of NAME = VALUE")),
        }
    }
}

enum Entry {
    Value(Value),
    Table(Table),
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_any(EntryVisitor)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = Entry;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, a string, true or false")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Entry, E> {
        Ok(Entry::Value(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Entry, E> {
        Ok(Entry::Value(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Entry, E> {
        Ok(Entry::Value(value.into()))
    }

    fn visit_str<E>(self, value: &str) -> Result<Entry, E> {
        Ok(Entry::Value(value.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entry, A::Error> {
        let mut entries = BTreeMap::new();
        while let Some((outer, entry)) = map.next_entry::<Spanned<String>, Entry>()? {
            let found = match entry {
                Entry::Value(value) => vec![(outer, value)],
                Entry::Table(Table(inner)) => {
                    let whole = |name: Spanned<String>| {
                        Spanned::new(name.span(), format!("{outer}.{name}"))
                    };
                    let inner = inner.into_iter();
                    inner.map(|(name, value)| (whole(name), value)).collect()
                }
            };
            for (name, value) in found {
                if entries.contains_key(&name) {
                    let message = format!("`{name}` is given twice; keep one");
                    return Err(serde::de::Error::custom(message));
                }
                entries.insert(name, value);
            }
        }
        Ok(Entry::Table(Table(entries.into_iter().collect())))
    }
}
