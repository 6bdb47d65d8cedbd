//! A sensor that seems to have a kernel driver: a sub-device with the standard controls.

use bayerd_drivers::wiring::{Bus, I2cPort, Pins, Wiring};
use bayerd_drivers::{Model, Rect, Settings};
use bayerd_simulator::{Board, Options, Scene};

use crate::bridge::Order;
use crate::rows::Format;
use crate::{Bridge, BridgePlan, board};

const EXPOSURE: u32 = 0x0098_0911;
const VBLANK: u32 = 0x009e_0901;
const ANALOGUE_GAIN: u32 = 0x009e_0903;

/// One mode, 256x192 in `grbg12`, behind a [receiver](BridgePlan::receiver).
///
/// A line lasts 100 µs. Exposure is in lines, up to four short of the frame, and gain is its code
/// over 16. The pixels are a KAC-00401's, so values are rounded to that chip's steps, and its
/// delays hold: exposure shows one frame later than gain.
pub struct KernelSensor {
    pub board: Board,
    pub bridge: Bridge,
}

impl KernelSensor {
    pub const SIZE: [u32; 2] = [256, 192];
    const HBLANK: u32 = 144;
    const LINE_US: u32 = 100;
    /// As in `module/graph.c`.
    const DEFAULT_VBLANK: u32 = 760;

    pub fn new(scene: Scene) -> Self {
        let [width, height] = Self::SIZE;
        let board = board("kac00401", Options::default(), scene);
        let model = Model::find("kac00401").unwrap();
        let chip = model.on(&bayerd_drivers::Board {
            pins: Vec::new(),
            ..model.usual_board()
        });
        let chip = chip.unwrap();
        let wiring = Wiring {
            bus: Bus::I2c(I2cPort::new(board.i2c(), 0x55)),
            pins: Pins::default(),
            delay: Box::new(board.delay()),
        };
        let mut driver = chip.connect(wiring).unwrap();

        let line_us = f64::from(Self::LINE_US);
        let frame_rate = move |vblank| Some(1e6 / (f64::from(height + vblank) * line_us));
        let mut settings = Settings {
            window: Rect::new(257, 148, width, height),
            exposure_us: f64::from(height) * line_us,
            frame_rate: frame_rate(Self::DEFAULT_VBLANK),
            ..Settings::defaults(&*chip)
        };
        let mut running = false;
        let obey = move |order| match order {
            Order::Stream(on) => {
                running = on;
                match on {
                    true => driver.start(&settings).map(drop).unwrap(),
                    false => driver.standby().unwrap(),
                }
            }
            Order::Control { id, value } => {
                match id {
                    EXPOSURE => settings.exposure_us = f64::from(value) * line_us,
                    ANALOGUE_GAIN => settings.gain = f64::from(value) / 16.0,
                    VBLANK => settings.frame_rate = frame_rate(value),
                    _ => panic!("the module has no control {id:#x}"),
                }
                if running {
                    driver.apply(&settings).unwrap();
                }
            }
        };
        let pixel_rate = (width + Self::HBLANK) * (1_000_000 / Self::LINE_US);
        let code = Format::named("BA12").bus_code;
        let mode = [code, width, height, Self::HBLANK, pixel_rate];
        let bridge = Bridge::with_source(&board, BridgePlan::receiver(), mode, obey);
        Self { board, bridge }
    }
}
