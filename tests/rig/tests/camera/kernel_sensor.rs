//! A sensor with a kernel driver, played by the KAC-00401's driver and model.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bayerd::hardware::{Bridge, Event, Fault, Hardware, Simulated};
use bayerd_drivers::kernel::{Codes, Exposure, Facts, KernelChip, Knob, Knobs, Tuning};
use bayerd_drivers::wiring::{Bus, Pins, Wiring};
use bayerd_drivers::{Chip, Driver, Layout, Rect, Settings, Tile, Values};

const WINDOW: Rect = Rect::new(320, 200, 64, 48);
const HBLANK: i64 = 206;
const PIXEL_RATE: f64 = 24e6;
const LINE_US: f64 = (WINDOW.width as i64 + HBLANK) as f64 * 1e6 / PIXEL_RATE;

pub fn chip() -> Arc<dyn Chip> {
    let facts = Facts {
        width: WINDOW.width,
        height: WINDOW.height,
        bits: 12,
        tiles: [Tile::Mono; 4],
        flips: [None; 2],
        pixel_rate: Some(PIXEL_RATE),
        hblank: Some(Codes::only(HBLANK)),
        vblank: Some(Codes::new(1600, 16_000, 1)),
        frame_time_us: None,
        exposure: Some(Exposure::Lines {
            codes: Codes::new(1, 16_040, 1),
            at_full_rate: 1640,
        }),
        gain: Some(Codes::new(16, 128, 1)),
    };
    let tuning = Tuning {
        gain_law: Some(toml::from_str("linear.step = 0.0625").unwrap()),
        black_level: 32.0,
        ..Tuning::default()
    };
    Arc::new(KernelChip::new(facts, tuning).unwrap())
}

/// What the kernel keeps: the controls, and the chip while it streams.
struct Device {
    chip: Arc<dyn Chip>,
    values: [i64; 6],
    streaming: Option<Box<dyn Driver>>,
}

impl Device {
    fn settings(&self) -> Settings {
        let value = |knob: Knob| self.values[knob as usize] as f64;
        Settings {
            window: WINDOW,
            frame_rate: Some(1e6 / LINE_US / (f64::from(WINDOW.height) + value(Knob::VBlank))),
            exposure_us: value(Knob::Exposure) * LINE_US,
            gain: value(Knob::Gain) / 16.0,
            ..Settings::defaults(&*self.chip)
        }
    }
}

#[derive(Clone)]
pub struct KernelSensor(Arc<Simulated>, Arc<Mutex<Device>>);

impl KernelSensor {
    pub fn new(simulated: Simulated, chip: Arc<dyn Chip>) -> Self {
        let device = Device {
            chip,
            values: [0; 6],
            streaming: None,
        };
        Self(Arc::new(simulated), Arc::new(Mutex::new(device)))
    }
}

impl Knobs for KernelSensor {
    fn take_over(&mut self, _: Knob) -> Result<(), String> {
        Ok(())
    }

    fn set(&mut self, values: &[(Knob, i64)]) -> Result<Vec<i64>, String> {
        let mut device = self.1.lock().unwrap();
        for &(knob, value) in values {
            device.values[knob as usize] = value;
        }
        let settings = device.settings();
        if let Some(driver) = &mut device.streaming {
            driver.apply(&settings).map_err(|_| "I/O error")?;
        }
        Ok(values.iter().map(|(_, value)| *value).collect())
    }

    fn get(&mut self, knob: Knob) -> Result<i64, String> {
        Ok(self.1.lock().unwrap().values[knob as usize])
    }
}

impl Hardware for KernelSensor {
    fn now_ns(&self) -> u64 {
        self.0.now_ns()
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        Ok(Wiring {
            bus: Bus::Kernel(Box::new(self.clone())),
            pins: Pins::default(),
            delay: Box::new(self.0.board.delay()),
        })
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        Ok(Box::new(Node(self.clone(), self.0.bridge(layout)?)))
    }

    fn set_world(&self, controls: &Values) {
        self.0.set_world(controls);
    }
}

/// The sensor streams for as long as its video node does.
struct Node(KernelSensor, Box<dyn Bridge>);

impl Bridge for Node {
    fn start(&mut self) -> Result<(), Fault> {
        let KernelSensor(simulated, device) = &self.0;
        let mut device = device.lock().unwrap();
        let mut driver = device.chip.connect(simulated.wiring()?)?;
        self.1.start()?;
        driver.start(&device.settings())?;
        device.streaming = Some(driver);
        Ok(())
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        self.1.wait(timeout)
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        self.1.interrupter()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some(mut driver) = self.0.1.lock().unwrap().streaming.take() {
            let _ = driver.standby();
        }
    }
}
