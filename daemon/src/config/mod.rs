//! The configuration, checked as far as that can be done without touching a device.

mod camera;
mod deviations;
mod devices;
mod file;
mod kernel;
mod part;
mod source;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;

use bayerd_drivers::document::DocumentError;

pub use camera::{Camera, Simulation, Site};
pub use devices::{Bridge, Devices, Gpio, Port, USUAL_STALL};
pub use kernel::Kernel;
use part::Part;
use source::Source;

pub const DEFAULT_FILE: &str = "/etc/bayerd/bayerd.toml";
const MAX_CAMERAS: usize = 32;

#[derive(Default)]
pub struct Configuration {
    pub cameras: Vec<Camera>,
}

impl Configuration {
    pub fn read(path: &Path) -> Result<Self, DocumentError> {
        Self::from_source(&Source::open(path)?)
    }

    fn from_source(source: &Source) -> Result<Self, DocumentError> {
        let entries = source.document.parse::<file::File>()?.camera;
        if let Some(extra) = entries.get(MAX_CAMERAS) {
            let message = format!("a daemon runs at most {MAX_CAMERAS} cameras; remove the rest");
            return Err(source.blame(extra, message));
        }
        let mut cameras: Vec<Camera> = Vec::new();
        for entry in &entries {
            let camera = Camera::read(source, entry)?;
            if let Some(clash) = cameras.iter().find_map(|earlier| camera.clash(earlier)) {
                return Err(source.blame(&entry.get_ref().id, clash));
            }
            cameras.push(camera);
        }
        Ok(Self { cameras })
    }

    /// The camera with a kernel driver at this node.
    pub fn device(node: &Path) -> Self {
        let camera = Camera::of_kernel(bayerd_drivers::kernel::MODEL.into(), Kernel::at(node));
        Self {
            cameras: vec![camera],
        }
    }

    /// One simulated camera of each model.
    pub fn simulate(models: &[String], scene: Option<&Path>) -> anyhow::Result<Self> {
        let simulation = Simulation::new(scene, false)?;
        let mut cameras: Vec<Camera> = Vec::new();
        for model in models {
            let camera = Camera::simulated(model.trim(), simulation.clone())?;
            anyhow::ensure!(
                cameras.iter().all(|earlier| earlier.id != camera.id),
                "--simulate names `{model}` twice; for two of one model, write a configuration"
            );
            cameras.push(camera);
        }
        Ok(Self { cameras })
    }
}

/// The report of `--check-config`.
impl fmt::Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.cameras.is_empty() {
            return writeln!(f, "The file is valid, and has no [[camera]].");
        }
        writeln!(f, "The file is valid.")?;
        (self.cameras.iter()).try_for_each(|camera| write!(f, "\n{camera}"))
    }
}
