//! Which devices a camera is wired to.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use bayerd_devices::LineId;
use bayerd_devices::video::{Overrides, Selector};
use bayerd_drivers::Buses;
use bayerd_drivers::document::DocumentError;
use toml::Spanned;

use super::{Part, Source, file};

/// The addresses that the I2C specification does not reserve.
const I2C_ADDRESSES: RangeInclusive<u32> = 0x08..=0x77;
pub const USUAL_STALL: Duration = Duration::from_millis(500);
const USUAL_SPI_HZ: u32 = 4_000_000;
const MAX_SPI_HZ: u32 = 20_000_000;

#[derive(Debug, Clone, PartialEq)]
pub struct Devices {
    pub port: Port,
    pub gpio: Vec<Gpio>,
    pub bridge: Bridge,
}

/// What the chip is programmed over.
#[derive(Debug, Clone, PartialEq)]
pub enum Port {
    I2c { device: PathBuf, address: u8 },
    Spi { device: PathBuf, speed_hz: u32 },
    Uart { device: PathBuf },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Gpio {
    pub pin: String,
    pub rests_high: bool,
    pub chip: PathBuf,
    pub line: LineId,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Bridge {
    pub selector: Selector,
    pub overrides: Overrides,
    pub latency_frames: u8,
    /// Silence beyond the frame time that counts as a stall.
    pub stall: Duration,
}

impl Devices {
    pub(super) fn read(
        source: &Source,
        camera: &Spanned<file::Camera>,
        part: &Part,
        clock_hz: u32,
    ) -> Result<Self, DocumentError> {
        let port = Port::read(source, camera, part, clock_hz)?;
        let bridge = Bridge::read(source, camera)?;
        let gpio = camera.get_ref().gpio.iter().map(|(pin, gpio)| Gpio {
            pin: pin.get_ref().clone(),
            rests_high: (part.pins().iter()).any(|own| own.name == pin.get_ref() && own.rests_high),
            chip: source.path(&gpio.chip),
            line: match &gpio.line {
                file::Line::Offset(offset) => LineId::Offset(*offset),
                file::Line::Name(name) => match name.parse() {
                    Ok(offset) => LineId::Offset(offset),
                    Err(_) => LineId::Name(name.clone()),
                },
            },
        });
        Ok(Self {
            port,
            gpio: gpio.collect(),
            bridge,
        })
    }
}

impl fmt::Display for Devices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "  programmed over {}", self.port)?;
        writeln!(f, "  frames from {}", self.bridge.selector)?;
        self.gpio.iter().try_for_each(|gpio| {
            let (pin, line, chip) = (&gpio.pin, &gpio.line, gpio.chip.display());
            writeln!(f, "  {pin} pin on line {line} of {chip}")
        })
    }
}

impl Port {
    fn read(
        source: &Source,
        camera: &Spanned<file::Camera>,
        part: &Part,
        clock_hz: u32,
    ) -> Result<Self, DocumentError> {
        let file::Camera { i2c, spi, uart, .. } = camera.get_ref();
        match (part.buses(), i2c, spi, uart) {
            (
                Buses::I2c { default_address } | Buses::I2cOrUart { default_address },
                Some(i2c),
                None,
                None,
            ) => Self::i2c(source, i2c.get_ref(), default_address),
            (Buses::Spi, None, Some(spi), None) => Self::spi(source, spi.get_ref(), clock_hz),
            (Buses::I2cOrUart { .. }, None, None, Some(uart)) => Ok(Self::Uart {
                device: source.path(&uart.get_ref().device),
            }),
            (buses, ..) => {
                let wanted = match buses {
                    Buses::I2c { .. } => "i2c = { device = \"/dev/i2c-N\" }",
                    Buses::I2cOrUart { .. } => {
                        "i2c = { device = \"/dev/i2c-N\" } or uart = { device = \"/dev/ttyNAME\" }"
                    }
                    Buses::Spi => "spi = { device = \"/dev/spidevB.C\" }",
                };
                let given = camera.get_ref().place_of_a_bus();
                let message = format!(
                    "a {} needs one bus; write {wanted}, or simulate = {{}} to do without hardware",
                    part.name()
                );
                Err((source.document).error(given.unwrap_or(camera.span()), message))
            }
        }
    }

    fn i2c(source: &Source, i2c: &file::I2c, default_address: u8) -> Result<Self, DocumentError> {
        let address = match &i2c.address {
            None => default_address,
            Some(given) if I2C_ADDRESSES.contains(&given.get_ref().0) => given.get_ref().0 as u8,
            Some(given) => {
                let message = format!(
                    "`address` cannot be {:#04x}; use the 7-bit address, 0x08 to 0x77, without the \
                     read/write bit (this chip's default is {default_address:#04x})",
                    given.get_ref().0
                );
                return Err(source.blame(given, message));
            }
        };
        let device = source.path(&i2c.device);
        Ok(Self::I2c { device, address })
    }

    fn spi(source: &Source, spi: &file::Spi, clock_hz: u32) -> Result<Self, DocumentError> {
        // A VSP01M takes 10 master clocks to store a word, and the shortest word has 6 bits.
        let most = MAX_SPI_HZ.min(clock_hz / 10 * 6);
        let given =
            (spi.speed_hz.as_ref()).map(|hz| Spanned::new(hz.span(), hz.get_ref().0.into()));
        Ok(Self::Spi {
            device: source.path(&spi.device),
            speed_hz: (source.within("speed_hz", &given, 10_000..=most)?).unwrap_or(USUAL_SPI_HZ),
        })
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::I2c { device, address } => write!(f, "{} at {address:#04x}", device.display()),
            Self::Spi { device, .. } | Self::Uart { device } => device.display().fmt(f),
        }
    }
}

impl Bridge {
    pub(super) fn read(
        source: &Source,
        camera: &Spanned<file::Camera>,
    ) -> Result<Self, DocumentError> {
        let Some(entry) = &camera.get_ref().capture else {
            let message = "the camera has no bridge; add capture = { device = \"/dev/video0\" }";
            return Err(source.blame(camera, message));
        };
        let capture = entry.get_ref();
        let selector = Selector {
            path: capture.device.as_ref().map(|path| source.path(path)),
            card: capture.card.clone(),
            bus_info: capture.bus_info.clone(),
            name: capture.name.clone(),
        };
        if selector == Selector::default() {
            let message = "`capture` names no bridge; give it device, card, bus_info or name";
            return Err(source.blame(entry, message));
        }
        let fourcc = capture.fourcc.as_ref().map(|text| {
            let parsed = text.get_ref().parse();
            parsed.map_err(|error| source.blame(text, error))
        });
        let overrides = Overrides {
            fourcc: fourcc.transpose()?,
            shift: source.within("shift", &capture.shift, 0..=8)?.unwrap_or(0),
            big_endian: capture.big_endian,
            stride: source.within("stride", &capture.stride, 4..=1 << 17)?,
        };
        let latency_frames = source.within("latency_frames", &capture.latency_frames, 0..=8)?;
        let stall_ms = source.within("stall_ms", &capture.stall_ms, 50..=600_000_u32)?;
        Ok(Self {
            selector,
            overrides,
            latency_frames: latency_frames.unwrap_or(0),
            stall: stall_ms.map_or(USUAL_STALL, |ms| Duration::from_millis(ms.into())),
        })
    }
}
