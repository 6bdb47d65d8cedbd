//! A camera on real device nodes.

use std::thread;
use std::time::Duration;

use bayerd_devices::video::{Capture, Event, Request, rehearse};
use bayerd_devices::{GpioLine, I2cBus, Problem, SpiPort, Uart};
use bayerd_drivers::Layout;
use bayerd_drivers::wiring::{self, Bus, I2cPort, Pins, SerialPort, Wiring};
use embedded_hal::delay::DelayNs;
use embedded_hal::spi::MODE_0;
use rustix::time::{ClockId, clock_gettime};

use super::{Bridge, Fault, Hardware};
use crate::config::{self, Devices, Port};

/// Until the driver chooses its own.
const FIRST_BAUD: u32 = 9600;

pub struct Linux(pub Devices);

impl Linux {
    fn bus(&self) -> Result<Bus, bayerd_devices::Error> {
        Ok(match &self.0.port {
            Port::I2c { device, address } => {
                let mut bus = I2cBus::open(device)?;
                bus.claim(*address)?;
                Bus::I2c(I2cPort::new(bus, *address))
            }
            Port::Spi { device, speed_hz } => {
                let port = SpiPort::open(device, MODE_0, *speed_hz)?;
                Bus::Spi(wiring::SpiPort::new(port))
            }
            Port::Uart { device } => Bus::Uart(Box::new(Tty(Uart::open(device, FIRST_BAUD)?))),
        })
    }
}

impl Hardware for Linux {
    fn now_ns(&self) -> u64 {
        now_ns()
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        // The bus comes first: its lock shows that the pins are ours to drive.
        let bus = self.bus()?;
        let mut pins = Pins::default();
        for gpio in &self.0.gpio {
            let line = GpioLine::open(&gpio.chip, gpio.line.clone(), gpio.rests_high.into())?;
            pins.add(&gpio.pin, line);
        }
        let delay = Box::new(Sleep);
        Ok(Wiring { bus, pins, delay })
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        Ok(Box::new(capture(&self.0.bridge, layout)?))
    }

    fn objection_to(&self, layout: &Layout) -> Option<bayerd_devices::Error> {
        let bridge = &self.0.bridge;
        let failure = rehearse(&bridge.selector, &request(bridge, layout)).err();
        failure.filter(|error| matches!(error.problem, Problem::NoSize | Problem::NoFormat))
    }

    fn stall(&self) -> Duration {
        self.0.bridge.stall
    }

    fn latency_frames(&self) -> u8 {
        self.0.bridge.latency_frames
    }
}

pub(super) fn now_ns() -> u64 {
    let now = Duration::try_from(clock_gettime(ClockId::Monotonic));
    now.unwrap_or_default().as_nanos() as u64
}

pub(super) fn capture(bridge: &config::Bridge, layout: &Layout) -> Result<Capture, Fault> {
    let mut capture = Capture::open(&bridge.selector)?;
    capture.configure(&request(bridge, layout))?;
    Ok(capture)
}

fn request(bridge: &config::Bridge, layout: &Layout) -> Request {
    let (width, height) = super::bridge_size(layout);
    Request {
        tile: layout.tile,
        bits: layout.bits,
        width,
        height,
        overrides: bridge.overrides,
    }
}

impl Bridge for Capture {
    fn start(&mut self) -> Result<(), Fault> {
        Ok(Capture::start(self)?)
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        Ok(Capture::wait(self, timeout)?)
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        let interrupter = Capture::interrupter(self);
        Box::new(move || interrupter.interrupt())
    }
}

pub(super) struct Sleep;

impl DelayNs for Sleep {
    fn delay_ns(&mut self, ns: u32) {
        thread::sleep(Duration::from_nanos(ns.into()));
    }
}

struct Tty(Uart);

impl SerialPort for Tty {
    fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.0.write(bytes).map_err(|error| error.to_string())
    }

    fn read(&mut self, reply: &mut [u8], timeout: Duration) -> Result<(), String> {
        (self.0.read(reply, timeout)).map_err(|error| error.to_string())
    }

    fn set_baud(&mut self, baud: u32) -> Result<(), String> {
        let changed = self.0.set_baud(baud).and_then(|()| self.0.discard_input());
        changed.map_err(|error| error.to_string())
    }
}
