//! Controls in their form on the bus.

use bayerd_client::{BusError, ControlInfo, Dict};
use bayerd_drivers::{ControlSpec, Kind, Values};
use zbus::Variant;

/// Far above what any camera's controls need.
const MAX_ENTRIES: usize = 512;
const MAX_TEXT_BYTES: usize = 256;

/// Refuses an oversized dictionary before any of it is copied, compared or quoted.
pub fn check_size(dict: &Dict) -> Result<(), BusError> {
    let is_long = |text: &str| text.len() > MAX_TEXT_BYTES;
    let has_long_text = || {
        dict.iter().any(|(name, value)| {
            is_long(name) || matches!(&**value, Variant::Str(text) if is_long(text))
        })
    };
    if dict.len() > MAX_ENTRIES || has_long_text() {
        return Err(BusError::LimitExceeded(format!(
            "give at most {MAX_ENTRIES} entries, with names and strings of at most \
             {MAX_TEXT_BYTES} bytes"
        )));
    }
    Ok(())
}

pub fn from_dict(dict: &Dict) -> Result<Values, BusError> {
    check_size(dict)?;
    bayerd_client::from_dict(dict).map(Values)
}

pub fn to_dict(values: Values) -> Dict {
    bayerd_client::to_dict(values.0)
}

pub fn describe(spec: ControlSpec) -> Dict {
    let mut info = ControlInfo::new(spec.name.clone(), spec.notation().kind);
    match spec.kind {
        Kind::Int { min, max } => (info.min, info.max) = (Some(min.into()), Some(max.into())),
        Kind::Float { min, max } => (info.min, info.max) = (Some(min.into()), Some(max.into())),
        Kind::Choice(choices) => info.choices = choices,
        Kind::Bool | Kind::Text => {}
    }
    if let Some((min, max)) = spec.numbers.map(|range| range.into_inner()) {
        (info.min, info.max) = (Some(min.into()), Some(max.into()));
    }
    info.unit = (!spec.unit.is_empty()).then(|| spec.unit.into());
    info.default = Some(spec.default);
    (info.auto, info.help) = (spec.auto, spec.help);
    info.into_dict()
}
