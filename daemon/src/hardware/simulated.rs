//! A camera on the simulator.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;
use std::{mem, thread};

use bayerd_devices::video::{self, Damage, Event, TimestampMark};
use bayerd_drivers::described::Description;
use bayerd_drivers::wiring::{Bus, I2cPort, Pins, SerialPort, SpiPort, Wiring};
use bayerd_drivers::{self as drivers, Buses, Layout, Model, Values};
use bayerd_imaging::{Packing, RawFormat, RawView};
use bayerd_simulator::{Board, BoardError, Clock, Frame, Options, Scene};

use super::{Bridge, Fault, Hardware};
use crate::config::{self, Simulation};
use crate::controls::world;

pub struct Simulated {
    pub board: Board,
    pub model: &'static Model,
    pub options: Options,
    pub pins: Vec<String>,
}

impl Simulated {
    pub fn new(
        camera: &config::Camera,
        simulation: &Simulation,
        clock: Clock,
    ) -> Result<Self, BoardError> {
        let model = camera
            .stand_in
            .ok_or(BoardError::UnknownModel(camera.model.clone()))?;
        let options = Options {
            uart: simulation.uart,
            optics: simulation.optics,
            deviations: simulation.deviations.clone(),
            ..Options::default()
        };
        let scene = simulation.scene.as_ref();
        let scene = scene.map_or_else(Scene::built_in, |(_, scene)| scene.clone());
        Ok(Self {
            board: Board::new(
                model.name,
                camera.board.clock_hz,
                options.clone(),
                scene,
                clock,
            )?,
            model,
            // The board keeps its own address, so that a wrong one in a sensor file shows.
            options: Options {
                i2c_address: camera
                    .description
                    .as_ref()
                    .map(Description::default_address),
                ..options
            },
            pins: camera.board.pins.clone(),
        })
    }
}

impl Hardware for Simulated {
    fn now_ns(&self) -> u64 {
        self.board.clock().now_ns()
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        let wiring = wiring(&self.board, self.model, &self.options, &self.pins);
        Ok(wiring.map_err(|error| drivers::Error::Misbehaves(error.to_string()))?)
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        Ok(Box::new(SimulatedBridge {
            board: self.board.clone(),
            format: bayerd_engine::raw_format(layout, Packing::Unpacked)?,
            size: super::bridge_size(layout),
            renderer: None,
            buffer: Vec::new(),
        }))
    }

    fn set_world(&self, controls: &Values) {
        world::apply(&self.board, controls);
    }
}

/// The wires from `board` to the driver of `model`, with the named `pins`.
///
/// `options` are those that the board was built with: they choose the bus and the address.
pub fn wiring(
    board: &Board,
    model: &Model,
    options: &Options,
    pins: &[String],
) -> Result<Wiring, BoardError> {
    let bus = match model.buses {
        Buses::I2cOrUart { .. } if options.uart => Bus::Uart(Box::new(Serial(board.serial()))),
        Buses::I2c { default_address } | Buses::I2cOrUart { default_address } => Bus::I2c(
            I2cPort::new(board.i2c(), options.i2c_address.unwrap_or(default_address)),
        ),
        Buses::Spi => Bus::Spi(SpiPort::new(board.spi())),
    };
    let mut wired = Pins::default();
    for name in pins {
        wired.add(name, board.pin(name)?);
    }
    Ok(Wiring {
        bus,
        pins: wired,
        delay: Box::new(board.delay()),
    })
}

struct SimulatedBridge {
    board: Board,
    format: RawFormat,
    size: (u32, u32),
    /// A virtual clock has none: its time passes on one thread only.
    renderer: Option<Renderer>,
    buffer: Vec<u8>,
}

/// Makes the frames on a thread of its own, so that `top` and profiles tell the simulator's cost
/// from the daemon's. It judges the timeouts too: a busy machine is no stalled sensor.
struct Renderer {
    orders: Sender<(u64, Vec<u8>)>,
    frames: Receiver<(Option<Frame>, Vec<u8>)>,
}

impl Renderer {
    fn spawn(board: Board) -> Result<Self, Fault> {
        let ((orders, ordered), (deliver, frames)) = (channel(), channel());
        let render = move || {
            for (deadline_ns, mut buffer) in ordered {
                let _ = deliver.send((board.next_frame(deadline_ns, &mut buffer), buffer));
            }
        };
        let thread = thread::Builder::new().name("simulator".into());
        thread.spawn(render).map_err(Fault::Thread)?;
        Ok(Self { orders, frames })
    }

    fn next_frame(&self, deadline_ns: u64, buffer: &mut Vec<u8>) -> Result<Option<Frame>, Fault> {
        let _ = self.orders.send((deadline_ns, mem::take(buffer)));
        let frame;
        (frame, *buffer) = self.frames.recv().map_err(|_| Fault::Panic)?;
        Ok(frame)
    }
}

impl Bridge for SimulatedBridge {
    fn start(&mut self) -> Result<(), Fault> {
        self.board.discard_frames();
        if !self.board.clock().is_virtual() {
            self.renderer = Some(Renderer::spawn(self.board.clone())?);
        }
        Ok(())
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        let clock = self.board.clock();
        let deadline_ns = clock.now_ns().saturating_add(timeout.as_nanos() as u64);
        let frame = match &self.renderer {
            Some(renderer) => renderer.next_frame(deadline_ns, &mut self.buffer)?,
            None => self.board.next_frame(deadline_ns, &mut self.buffer),
        };
        let frame = match frame {
            Some(frame) => frame,
            None if clock.now_ns() < deadline_ns => return Ok(Event::Interrupted),
            None => return Ok(Event::TimedOut),
        };
        let (sequence, (width, height)) = (frame.sequence, self.size);
        let damaged = |damage| Ok(Event::Damaged { sequence, damage });
        if frame.flagged
            || (frame.width, frame.height, frame.bits) != (width, height, self.format.bits())
        {
            return damaged(Damage::Flagged);
        }
        let Ok(pixels) = RawView::unpadded(&self.buffer, self.format, width, height) else {
            return damaged(Damage::Short(self.buffer.len()));
        };
        Ok(Event::Frame(video::Frame {
            pixels,
            sequence,
            timestamp_ns: frame.timestamp_ns,
            mark: TimestampMark::Start,
        }))
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        let board = self.board.clone();
        Box::new(move || board.interrupt())
    }
}

struct Serial(bayerd_simulator::SerialPort);

impl SerialPort for Serial {
    fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.0.write(bytes).map_err(|error| error.to_string())
    }

    fn read(&mut self, reply: &mut [u8], _timeout: Duration) -> Result<(), String> {
        match self.0.read(reply) {
            count if count == reply.len() => Ok(()),
            _ => Err("no answer in time".into()),
        }
    }

    fn set_baud(&mut self, baud: u32) -> Result<(), String> {
        self.0.set_baud(baud);
        while self.0.read(&mut [0; 64]) > 0 {}
        Ok(())
    }
}
