//! The value of a control, a board key or a reading.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::named_enum;

/// The value of a control or reading: `b`, `x`, `d` or `s` on the bus.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
}

impl Value {
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Int(n) => Some(n as f64),
            Self::Float(n) => Some(n),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => f.pad(if *flag { "on" } else { "off" }),
            Self::Int(n) => n.fmt(f),
            Self::Float(n) if n.abs() >= 1e15 => write!(f, "{n:e}"),
            Self::Float(n) => n.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Bool, i64 => Int, i32 => Int, u32 => Int, f64 => Float, &str => Text, String => Text);

#[cfg(feature = "variant")]
impl From<Value> for zbus::OwnedVariant {
    fn from(value: Value) -> Self {
        match value {
            Value::Bool(flag) => flag.into(),
            Value::Int(n) => n.into(),
            Value::Float(n) => n.into(),
            Value::Text(text) => zbus::Str::from(text).into(),
        }
    }
}

named_enum! {
    /// What kind of value a control takes.
    ControlKind, "type of control" {
        Bool = "bool",
        Int = "int",
        Float = "float",
        /// One of the strings in `choices`.
        Choice = "choice",
        Text = "text",
    }
}
