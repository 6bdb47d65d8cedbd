//! The controls that were set at run time, as they are stored.

use bayerd_drivers::Values;
use bayerd_engine::SWITCHES;
use serde::{Deserialize, Serialize};

use crate::store::StoredFile;

const VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Pinned {
    version: u32,
    model: String,
    pub controls: Values,
    /// `[camera.controls]` as it was, so that an edit shows even across a restart.
    pub configured: Values,
}

impl Pinned {
    pub fn none(model: &str, configured: Values) -> Self {
        Self {
            version: VERSION,
            model: model.into(),
            controls: Values::default(),
            configured,
        }
    }

    /// What was stored for another model is of no use to this one.
    pub fn load(file: &StoredFile, model: &str) -> Option<Self> {
        file.load(Self::parse)
            .filter(|stored| stored.model == model)
    }

    fn parse(text: &str) -> Result<Self, String> {
        let stored: Self = serde_json::from_str(text).map_err(|error| error.to_string())?;
        match stored.version {
            VERSION => Ok(stored),
            other => Err(format!(
                "it has version {other}, and this bayerd reads {VERSION}"
            )),
        }
    }

    /// Takes on a new `[camera.controls]`. An entry that was edited outranks what was set.
    pub fn reconfigure(&mut self, configured: Values) {
        let edited = |name: &str| self.configured.get(name) != configured.get(name);
        let switched = |name: &str| {
            let mut switches = SWITCHES.iter().filter(|switch| edited(switch.key.name));
            switches.any(|switch| switch.numbers.iter().any(|key| key.name == name))
        };
        (self.controls.0).retain(|name, _| !edited(name) && !switched(name));
        self.configured = configured;
    }

    /// `None` if there is nothing to store.
    pub fn to_store(&self) -> Option<Self> {
        (!self.controls.0.is_empty()).then(|| self.clone())
    }

    pub fn text(&self) -> Option<String> {
        Some(serde_json::to_string_pretty(self).ok()? + "\n")
    }
}
