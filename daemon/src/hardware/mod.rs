//! The seam below a camera: Linux's devices on one side of it, or the simulator.

mod kernel;
mod linux;
pub mod simulated;

use std::sync::Arc;
use std::time::Duration;

pub use bayerd_devices::video::Event;
use bayerd_drivers::wiring::Wiring;
use bayerd_drivers::{Chip, Layout, Values};
use bayerd_simulator::{BoardError, Clock};

use crate::config::{self, Site, USUAL_STALL};
pub use linux::Linux;
pub use simulated::Simulated;

pub trait Hardware: Send + Sync {
    /// On the clock that stamps the frames.
    fn now_ns(&self) -> u64;

    /// Looks at a device that describes itself. Gives its chip, if that is new or has changed.
    fn survey(&self) -> Result<Option<Arc<dyn Chip>>, Fault> {
        Ok(None)
    }

    /// Claims the chip's bus and pins, until the result is dropped.
    fn wiring(&self) -> Result<Wiring, Fault>;

    /// Claims the bridge and sets it up for `layout`, until the result is dropped.
    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault>;

    /// Why the bridge could not take `layout`, as far as it can tell without being disturbed.
    fn objection_to(&self, _layout: &Layout) -> Option<bayerd_devices::Error> {
        None
    }

    /// The silence, beyond the frames' own time, that counts as a stall.
    fn stall(&self) -> Duration {
        USUAL_STALL
    }

    /// How many frames the bridge holds back before it stamps them.
    fn latency_frames(&self) -> u8 {
        0
    }

    /// Puts `sim.` controls into effect.
    fn set_world(&self, _controls: &Values) {}
}

pub trait Bridge: Send {
    fn start(&mut self) -> Result<(), Fault>;

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault>;

    /// What ends the present wait, or else the next, from another thread.
    fn interrupter(&self) -> Box<dyn Fn() + Send>;
}

pub fn of(camera: &config::Camera) -> Result<Arc<dyn Hardware>, BoardError> {
    Ok(match &camera.site {
        Site::Real(devices) => Arc::new(Linux(devices.clone())),
        Site::Kernel(site) => Arc::new(kernel::Kernel::new(&camera.id, site)),
        Site::Simulated(simulation) => Arc::new(Simulated::new(camera, simulation, Clock::real())?),
    })
}

/// The width and height that the bridge sees, to which each field is a frame.
fn bridge_size(layout: &Layout) -> (u32, u32) {
    let fields = layout.fields.len().max(1) as u32;
    (layout.width, layout.height / fields)
}

/// Why a camera must be started afresh.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Device(#[from] bayerd_devices::Error),
    #[error(transparent)]
    Chip(#[from] bayerd_drivers::Error),
    #[error(
        "the bridge delivers no frames; check the sensor's cable, its pixel clock and the polarity \
         of its sync signals, or run `bayerctl doctor`"
    )]
    Stall,
    #[error(
        "the bridge delivers only damaged frames; check the sensor's cable, or lower its clock"
    )]
    Damage,
    #[error(
        "the chip sends frames although it was told to stop, so writes do not reach it; check the \
         wires of its bus, and the chip select"
    )]
    Deaf,
    #[error("the device has changed since it was last opened; starting afresh")]
    Changed,
    #[error("a frame does not fit the sensor's settings: {0}")]
    Frame(#[from] bayerd_imaging::Error),
    #[error("cannot start a thread: {0}; raise the service's TasksMax")]
    Thread(std::io::Error),
    #[error("cannot get memory for a frame: {0}; close some streams, or choose a smaller window")]
    Memory(std::io::Error),
    #[error("bayerd failed within itself; please report this with its log")]
    Panic,
}
