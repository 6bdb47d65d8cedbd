//! A camera whose sensor has a kernel driver.

mod knobs;
mod survey;

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use bayerd_devices::video::{Capture, Event, KernelSensor, Mode};
use bayerd_drivers::kernel::{Facts, KernelChip};
use bayerd_drivers::wiring::{Bus, Pins, Wiring};
use bayerd_drivers::{self as drivers, Chip, Layout};
use tracing::{info, warn};

use super::{Bridge, Fault, Hardware, linux};
use crate::{config, lock};

/// The sensor, while its bridge is open. Held any longer, it would keep the device locked.
type Open = Arc<Mutex<Weak<KernelSensor>>>;

pub struct Kernel {
    id: String,
    config: config::Kernel,
    known: Mutex<Option<(Mode, Facts)>>,
    open: Open,
}

impl Kernel {
    pub fn new(id: &str, config: &config::Kernel) -> Self {
        Self {
            id: id.into(),
            config: config.clone(),
            known: Mutex::default(),
            open: Open::default(),
        }
    }
}

impl Hardware for Kernel {
    fn now_ns(&self) -> u64 {
        linux::now_ns()
    }

    fn survey(&self) -> Result<Option<Arc<dyn Chip>>, Fault> {
        let mut known = lock(&self.known);
        let (mode, facts) = survey::survey(&self.config, known.as_ref().map(|(mode, _)| *mode))?;
        if known.as_ref().is_some_and(|(_, old)| *old == facts) {
            return Ok(None);
        }
        let chip = KernelChip::new(facts.clone(), self.config.tuning.clone());
        let chip = chip.map_err(drivers::Error::from)?;
        let (
            camera,
            Mode {
                width,
                height,
                bits,
                ..
            },
        ) = (self.id.as_str(), mode);
        info!(camera, "the device sends {width}x{height} in {bits} bits");
        if let Some(caveat) = chip.caveat() {
            warn!(camera, "{caveat}");
        }
        *known = Some((mode, facts));
        Ok(Some(Arc::new(chip)))
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        Ok(Wiring {
            bus: Bus::Kernel(Box::new(knobs::DeviceKnobs {
                selector: self.config.bridge.selector.clone(),
                open: self.open.clone(),
            })),
            pins: Pins::default(),
            delay: Box::new(linux::Sleep),
        })
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        let capture = linux::capture(&self.config.bridge, layout)?;
        let sensor = Arc::new(capture.sensor()?);
        *lock(&self.open) = Arc::downgrade(&sensor);
        Ok(Box::new(SensorBridge {
            capture,
            _sensor: sensor,
        }))
    }

    fn stall(&self) -> Duration {
        self.config.bridge.stall
    }

    fn latency_frames(&self) -> u8 {
        self.config.bridge.latency_frames
    }
}

struct SensorBridge {
    capture: Capture,
    _sensor: Arc<KernelSensor>,
}

impl Bridge for SensorBridge {
    fn start(&mut self) -> Result<(), Fault> {
        Bridge::start(&mut self.capture)
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        Bridge::wait(&mut self.capture, timeout)
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        Bridge::interrupter(&self.capture)
    }
}
