//! Where a camera's tuning comes from.

use std::sync::{Arc, LazyLock};

use bayerd_imaging::tuning::{NoiseProfile, Profile};

static GENERIC: LazyLock<Arc<Profile>> = LazyLock::new(Arc::default);

/// The first of these that is there is used, and else the generic tuning.
#[derive(Debug, Clone, Default)]
pub struct Tunings {
    /// From the file that the configuration names.
    pub configured: Option<Arc<Profile>>,
    /// From `bayerctl tune`.
    pub stored: Option<Arc<Profile>>,
    /// What is known of this kind of sensor.
    pub known: Option<Arc<Profile>>,
}

impl Tunings {
    /// The one in use, after the name of its source.
    pub fn in_use(&self) -> (&'static str, &Arc<Profile>) {
        match (&self.configured, &self.stored, &self.known) {
            (Some(profile), ..) => ("configured", profile),
            (_, Some(profile), _) => ("stored", profile),
            (.., Some(profile)) => ("sensor", profile),
            _ => ("generic", &GENERIC),
        }
    }

    pub(crate) fn profile(&self) -> &Arc<Profile> {
        self.in_use().1
    }

    pub(crate) fn noise(&self) -> Option<NoiseProfile> {
        (self.profile().tuning().noise).or_else(|| self.known.as_ref()?.tuning().noise)
    }

    /// Whether the user has given this camera a tuning, which then outranks a calibration's matrix.
    pub(crate) fn is_chosen(&self) -> bool {
        self.configured.is_some() || self.stored.is_some()
    }
}
