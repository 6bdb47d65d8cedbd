//! A camera's tuning, and the file in which it is stored.

use std::sync::Arc;

use bayerd_client::BusError;
use bayerd_imaging::tuning::{Profile, Tuning};

use super::{Camera, off_thread};

impl Camera {
    /// The name of its source, and the tuning in use as TOML.
    pub async fn tuning(&self) -> Result<(&'static str, String), BusError> {
        let tunings = self.shared.engine().tunings().clone();
        off_thread(move || {
            let (source, profile) = tunings.in_use();
            Ok::<_, String>((source, profile.tuning().to_string()))
        })
        .await
    }

    /// What cannot be stored is not used either. The empty string clears it.
    pub async fn tune(&self, text: String) -> Result<(), BusError> {
        let busy = |_| BusError::Busy("another tuning is being stored; try again".into());
        let file = self.tuning_file.try_lock().map_err(busy)?;
        let (target, model) = (file.clone(), self.model().to_owned());
        let read = move || {
            (!text.is_empty())
                .then(|| profile_for(&model, &text))
                .transpose()
        };
        let profile = off_thread(move || Ok::<_, String>(read())).await?;
        let profile = profile.map_err(BusError::InvalidValue)?;
        let stored = profile.clone();
        let text = || stored.map(|profile| profile.tuning().to_string());
        off_thread(move || target.save(text().as_deref())).await?;
        self.shared
            .engine()
            .retune(|tunings| tunings.stored = profile);
        self.shared.settings_changed();
        Ok(())
    }

    /// Takes on the tuning that a reloaded configuration names.
    pub fn configure_tuning(&self, profile: Option<Arc<Profile>>) {
        let present = self.shared.engine().tunings().configured.clone();
        if present.as_deref().map(Profile::tuning) != profile.as_deref().map(Profile::tuning) {
            self.shared
                .engine()
                .retune(|tunings| tunings.configured = profile);
            self.shared.settings_changed();
        }
    }
}

/// Reads a tuning that is to be stored for a camera of `model`.
pub(super) fn profile_for(model: &str, text: &str) -> Result<Arc<Profile>, String> {
    let tuning = Tuning::parse("the tuning", text).map_err(|error| error.to_string())?;
    match &tuning.model {
        Some(measured) if measured != model => Err(format!(
            "the tuning is of a {measured}, but the camera is a {model}; run `bayerctl tune` again"
        )),
        _ => Ok(Arc::new(tuning.into())),
    }
}
