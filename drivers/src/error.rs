//! Why a setting was refused, and why a chip failed.

use std::fmt::Display;

use crate::document::DocumentError;

/// A setting that the chip cannot take. Nothing was sent to it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("there is no `{name}`; {hint}")]
    Unknown { name: String, hint: String },
    #[error("`{name}` cannot be {value}; {remedy}")]
    Invalid {
        name: String,
        value: String,
        remedy: String,
    },
    #[error("`{name}` is not available: {reason}")]
    NotSupported { name: String, reason: String },
    /// A fault in the CCD's timing program.
    #[error(transparent)]
    Document(#[from] DocumentError),
}

impl Refusal {
    /// `remedy` names what is legal, as in "use 1 to 13.4".
    pub fn invalid(name: impl AsRef<str>, value: impl Display, remedy: impl Into<String>) -> Self {
        Self::Invalid {
            name: name.as_ref().into(),
            value: value.to_string(),
            remedy: remedy.into(),
        }
    }

    pub fn not_supported(name: impl AsRef<str>, reason: impl Into<String>) -> Self {
        Self::NotSupported {
            name: name.as_ref().into(),
            reason: reason.into(),
        }
    }

    pub fn needs_pin(name: impl AsRef<str>, pin: &str) -> Self {
        Self::not_supported(
            name,
            format!("it needs the `{pin}` pin; wire it and add it to [camera.gpio]"),
        )
    }

    /// Suggests the one of `known` that was probably meant, or else lists them.
    pub fn unknown<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self::Unknown {
            name: name.into(),
            hint: hint(name, known),
        }
    }

    /// The control or key at fault.
    pub fn name(&self) -> &str {
        match self {
            Self::Unknown { name, .. }
            | Self::Invalid { name, .. }
            | Self::NotSupported { name, .. } => name,
            Self::Document(_) => "ccd",
        }
    }
}

fn hint<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match bayerd_types::closest(name, known.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if known.is_empty() => "none is offered here".into(),
        None => format!("use one of {}", known.join(", ")),
    }
}

/// A failure while talking to a chip.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(
        "no chip answers at address {address:#04x} ({cause}); check its power, master clock, reset pin \
         and address, or run `bayerctl probe`"
    )]
    Silent { address: u8, cause: String },
    #[error("{action} failed: {cause}; check the wiring and the bus speed")]
    Bus { action: String, cause: String },
    #[error(
        "the chip's ID is {found:#04x}, but that of a {model} is {expected:#04x}; check `model` and the \
         address, or run `bayerctl probe`"
    )]
    WrongChip {
        model: String,
        expected: u32,
        found: u32,
    },
    #[error(
        "register {register:#04x} reads {found:#04x} instead of {expected:#04x}: the chip was reset or lost power"
    )]
    Forgot {
        register: u32,
        expected: u32,
        found: u32,
    },
    /// The chip answers, but does not do as its datasheet says.
    #[error("{0}")]
    Misbehaves(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_miss_is_suggested_and_a_far_one_gets_the_list() {
        let known = ["gain", "exposure_us", "kac00401.mirror"];
        assert_eq!(hint("exposure", known), "did you mean `exposure_us`?");
        assert_eq!(hint("Mirror", known), "did you mean `kac00401.mirror`?");
        assert_eq!(
            hint("zzz", known),
            "use one of gain, exposure_us, kac00401.mirror"
        );
    }
}
