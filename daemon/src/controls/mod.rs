//! A camera's controls by where they come from: defaults, the configuration, and clients.

mod pinned;
pub mod world;

use std::sync::Arc;

use bayerd_drivers::{Chip, ControlSpec, Refusal, Values};
use bayerd_engine::{Engine, SWITCHES};
use tracing::warn;

pub use pinned::Pinned;

pub struct Controls {
    /// The `sim.` controls. They go to the simulator, past the engine, and are not stored.
    world_specs: Vec<ControlSpec>,
    world: Values,
    pinned: Pinned,
}

impl Controls {
    pub fn new(model: &str, configured: Values, is_simulated: bool) -> Self {
        let world_specs = match is_simulated {
            true => world::controls(),
            false => Vec::new(),
        };
        Self {
            world: Values::defaults(&world_specs),
            world_specs,
            pinned: Pinned::none(model, configured),
        }
    }

    /// Gives starting values in their controls' own types, if a new engine can start with them.
    pub fn check(mut self, values: &Values, engine: &mut Engine) -> Result<Values, Refusal> {
        self.set(values, engine)?;
        let specs = self.specs(engine);
        let typed = values.0.iter().map(|(name, value)| {
            let spec = specs.iter().find(|spec| spec.name == *name);
            let accepted = spec.and_then(|spec| spec.accept(value).ok());
            (name.clone(), accepted.unwrap_or_else(|| value.clone()))
        });
        Ok(typed.collect())
    }

    /// Gives a new engine the configured values, and over them the `stored` ones.
    pub fn restore(&mut self, stored: Option<Pinned>, engine: &mut Engine) -> Result<(), Refusal> {
        self.return_to_configured(engine)?;
        if let Some(mut stored) = stored {
            stored.reconfigure(self.pinned.configured.clone());
            self.pin_again(stored.controls, engine);
        }
        Ok(())
    }

    pub fn pinned(&self) -> &Pinned {
        &self.pinned
    }

    pub fn world(&self) -> &Values {
        &self.world
    }

    pub fn specs(&self, engine: &Engine) -> Vec<ControlSpec> {
        [engine.controls(), self.world_specs.clone()].concat()
    }

    pub fn settings(&self, engine: &Engine) -> Values {
        let mut settings = engine.settings();
        settings.update(&self.world);
        settings
    }

    pub fn set(&mut self, values: &Values, engine: &mut Engine) -> Result<(u64, Values), Refusal> {
        let (world, own) = self.split(values, engine)?;
        let (mut request, mut achieved) = engine.set(&own)?;
        self.remember(&achieved, engine);
        if own.0.is_empty() && !world.0.is_empty() {
            request = engine.new_request();
        }
        self.world.update(&world);
        achieved.update(&world);
        Ok((request, achieved))
    }

    /// Notes the present values of the controls that `changed` names.
    fn remember(&mut self, changed: &Values, engine: &Engine) {
        let is_switch = |name: &String| SWITCHES.iter().any(|switch| switch.key.name == name);
        for (name, value) in engine.settings().0 {
            if changed.get(&name).is_some() && !is_switch(&name) {
                self.pinned.controls.set(&name, value);
            }
        }
    }

    /// Forgets what was set at run time, and whatever the loops have made of it.
    pub fn reset(&mut self, engine: &mut Engine) -> Result<(), Refusal> {
        self.return_to_configured(engine)?;
        engine.begin_afresh();
        Ok(())
    }

    fn return_to_configured(&mut self, engine: &mut Engine) -> Result<(), Refusal> {
        let mut configured = self.pinned.configured.clone();
        // They have been checked, but not against a device that describes itself.
        let world = loop {
            let split = self.split(&configured, engine);
            match split.and_then(|(world, own)| engine.replace(&own).map(|()| world)) {
                Ok(world) => break world,
                Err(refusal) if configured.0.remove(refusal.name()).is_some() => {
                    warn!("an entry of [camera.controls] does not suit the device: {refusal}");
                }
                Err(refusal) => return Err(refusal),
            }
        };
        self.world = Values::defaults(&self.world_specs);
        self.world.update(&world);
        self.pinned.controls = Values::default();
        Ok(())
    }

    /// Moves the engine to the chip that its device turned out to be.
    pub fn adopt(&mut self, chip: Arc<dyn Chip>, engine: &mut Engine) -> Result<(), Refusal> {
        let pinned = self.pinned.controls.clone();
        engine.adopt(chip)?;
        self.return_to_configured(engine)?;
        self.pin_again(pinned, engine);
        Ok(())
    }

    pub fn reconfigure(&mut self, configured: Values, engine: &mut Engine) -> Result<(), Refusal> {
        let old = self.pinned.configured.clone();
        if old == configured {
            return Ok(());
        }
        let mut unedited_world = self.world.clone();
        (unedited_world.0).retain(|name, _| old.get(name) == configured.get(name));
        self.pinned.reconfigure(configured);
        let pinned = self.pinned.controls.clone();
        self.return_to_configured(engine)?;
        self.pin_again(pinned, engine);
        self.world.update(&unedited_world);
        Ok(())
    }

    /// Keeps as many as still fit the board and the configuration.
    fn pin_again(&mut self, mut pinned: Values, engine: &mut Engine) {
        while !pinned.0.is_empty()
            && let Err(refusal) = engine.restore(&pinned)
        {
            warn!("a control that was set earlier is forgotten: {refusal}");
            if pinned.0.remove(refusal.name()).is_none() {
                return;
            }
        }
        self.remember(&pinned, engine);
    }

    /// The simulator's values, checked, and the engine's.
    fn split(&self, values: &Values, engine: &Engine) -> Result<(Values, Values), Refusal> {
        let specs = self.specs(engine);
        let known = || specs.iter().map(|spec| spec.name.as_str());
        if let Some(stray) = values.0.keys().find(|name| known().all(|own| own != *name)) {
            return Err(Refusal::unknown(stray, known()));
        }
        let entries = values.0.clone().into_iter();
        let (world, own) = entries.partition(|(name, _)| self.world.get(name).is_some());
        Ok((Values(world).accepted(&self.world_specs)?, Values(own)))
    }
}

/// The entries of `after` that `before` does not have.
pub fn changes(before: &Values, after: &Values) -> Values {
    let mut changed = after.clone();
    (changed.0).retain(|name, value| before.get(name) != Some(value));
    changed
}
