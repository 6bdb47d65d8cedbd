//! Controls' values and descriptions, and their form on the bus.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;
use zbus::{OwnedVariant, Variant};

use crate::{BusError, ControlKind, Error, Value};

/// A D-Bus `a{sv}`.
pub type Dict = HashMap<String, OwnedVariant>;
/// Values by name.
pub type Values = BTreeMap<String, Value>;

/// Takes a boolean, a string or any numeric type.
fn value_of(variant: &Variant<'_>) -> Option<Value> {
    Some(match *variant {
        Variant::Bool(flag) => Value::Bool(flag),
        Variant::U8(n) => Value::Int(n.into()),
        Variant::I16(n) => Value::Int(n.into()),
        Variant::U16(n) => Value::Int(n.into()),
        Variant::I32(n) => Value::Int(n.into()),
        Variant::U32(n) => Value::Int(n.into()),
        Variant::I64(n) => Value::Int(n),
        Variant::U64(n) => i64::try_from(n).map_or(Value::Float(n as f64), Value::Int),
        Variant::F64(n) => Value::Float(n),
        Variant::Str(ref text) => Value::Text(text.to_string()),
        _ => return None,
    })
}

/// Puts named values in their form on the bus.
#[doc(hidden)]
pub fn to_dict<K: Into<String>>(values: impl IntoIterator<Item = (K, Value)>) -> Dict {
    values
        .into_iter()
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}

/// Reads named values from the bus, and refuses containers and other types that no control has.
#[doc(hidden)]
pub fn from_dict(dict: &Dict) -> Result<Values, BusError> {
    dict.iter()
        .map(|(name, variant)| match value_of(variant) {
            Some(value) => Ok((name.clone(), value)),
            None => Err(BusError::InvalidValue(format!(
                "`{name:.40}` has the D-Bus type `{}`; give a boolean, a number or a string",
                variant.value_signature()
            ))),
        })
        .collect()
}

/// One entry of `ListControls`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ControlInfo {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: ControlKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<Value>,
    /// Whether 0 hands the control to a loop.
    pub auto: bool,
    pub help: String,
}

impl ControlInfo {
    #[doc(hidden)]
    pub fn new(name: String, kind: ControlKind) -> Self {
        Self {
            name,
            kind,
            unit: None,
            min: None,
            max: None,
            choices: Vec::new(),
            default: None,
            auto: false,
            help: String::new(),
        }
    }

    /// The entry as the daemon sends it, without the keys that do not apply.
    #[doc(hidden)]
    pub fn into_dict(self) -> Dict {
        let entries = [
            ("name", Some(Value::Text(self.name))),
            ("type", Some(Value::Text(self.kind.to_string()))),
            ("unit", self.unit.map(Value::Text)),
            ("min", self.min),
            ("max", self.max),
            ("default", self.default),
            ("auto", Some(Value::Bool(self.auto))),
            ("help", Some(Value::Text(self.help))),
        ];
        let mut dict = to_dict(
            entries
                .into_iter()
                .filter_map(|(key, value)| Some((key, value?))),
        );
        if !self.choices.is_empty() {
            // Only a descriptor can fail to become owned.
            let choices = OwnedVariant::try_from(Variant::from(self.choices));
            dict.extend(choices.map(|choices| ("choices".to_owned(), choices)));
        }
        dict
    }

    pub(crate) fn from_dict(mut dict: Dict) -> Result<Self, Error> {
        let choices = dict.remove("choices").map(Vec::try_from).transpose()?;
        let value = |key| dict.get(key).and_then(|variant| value_of(variant));
        let text = |key| value(key).map(|value| value.to_string());
        let required =
            |key| text(key).ok_or_else(|| Error::Protocol(format!("a control without a {key}")));
        Ok(Self {
            name: required("name")?,
            kind: required("type")?.parse().map_err(Error::Protocol)?,
            unit: text("unit").filter(|unit| !unit.is_empty()),
            min: value("min"),
            max: value("max"),
            choices: choices.unwrap_or_default(),
            default: value("default"),
            auto: value("auto") == Some(Value::Bool(true)),
            help: text("help").unwrap_or_default(),
        })
    }
}
