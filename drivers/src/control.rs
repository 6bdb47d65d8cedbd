//! The one description of a control or board key, from which the bus, the CLI, the configuration
//! and the reference all derive.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bayerd_types::notation::Notation;
use bayerd_types::{ControlKind, Value};
use serde::{Deserialize, Serialize};

use crate::{Form, Key, Refusal, key};

#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Bool,
    Int {
        min: i64,
        max: i64,
    },
    Float {
        min: f64,
        max: f64,
    },
    Choice(Vec<String>),
    /// Checked by whoever reads it.
    Text,
}

impl Kind {
    pub(crate) fn choice<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        Self::Choice(names.map(String::from).collect())
    }
}

/// What a change of a control reaches, from the least to the most. Each includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Affects {
    /// Only how frames are developed.
    Development,
    /// The chip's settings. It goes further only if frames turn out differently.
    Chip,
    /// The white balance, and so the chip's colour gains where they do it.
    Balance,
    /// The exposure search, which begins again.
    Exposure,
}

/// An entry of the table. One that code reads is made from its [`Key`].
#[derive(Debug, Clone, PartialEq)]
pub struct ControlSpec {
    pub name: String,
    pub kind: Kind,
    /// Empty for a plain number.
    pub unit: &'static str,
    pub default: Value,
    /// 0, or `auto`, leaves the value to the daemon.
    pub auto: bool,
    /// What a choice takes beside its names. Such a value is the number as text.
    pub numbers: Option<RangeInclusive<i64>>,
    pub affects: Affects,
    pub help: String,
}

impl ControlSpec {
    pub(crate) fn new(name: &str, kind: Kind, default: impl Into<Value>, help: &str) -> Self {
        Self {
            name: name.into(),
            kind,
            unit: "",
            default: default.into(),
            auto: false,
            numbers: None,
            affects: Affects::Chip,
            help: help.into(),
        }
    }

    pub fn bool(name: &str, default: bool, help: &str) -> Self {
        Self::new(name, Kind::Bool, default, help)
    }

    pub fn int(name: &str, range: RangeInclusive<i64>, default: i64, help: &str) -> Self {
        Self::new(
            name,
            Kind::Int {
                min: *range.start(),
                max: *range.end(),
            },
            default,
            help,
        )
    }

    pub fn choice(name: &str, choices: &[&str], default: &str, help: &str) -> Self {
        Self::new(name, Kind::choice(choices.iter().copied()), default, help)
    }

    pub fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Offers only `choices`, of which the first is the default.
    pub(crate) fn among(self, choices: &[&str]) -> Self {
        Self {
            kind: Kind::choice(choices.iter().copied()),
            default: choices[0].into(),
            ..self
        }
    }

    /// What goes into a register field: a choice's place in the list, 1 for on, or the number.
    pub(crate) fn code(&self, values: &Values) -> i64 {
        match (&self.kind, values.get(&self.name).unwrap_or(&self.default)) {
            (Kind::Choice(choices), value) => {
                let default = self.default.as_str().unwrap_or_default();
                key::place(choices.iter().map(String::as_str), Some(value), default) as i64
            }
            (_, Value::Bool(flag)) => (*flag).into(),
            (_, number) => number.as_f64().unwrap_or_default() as i64,
        }
    }

    /// Returns `value` in this control's own type, or refuses it with the legal range.
    pub fn accept(&self, value: &Value) -> Result<Value, Refusal> {
        let notation = self.notation();
        let typed = match (value, notation.kind) {
            (Value::Text(text), _) => notation.read(text),
            // A number may stand for a choice such as "12".
            (_, ControlKind::Choice) => notation.read(&value.to_string()),
            _ => Some(value.clone()),
        };
        let accepted = typed.and_then(|typed| {
            let within = |min: f64, max: f64| {
                let is_legal = |n: &f64| (self.auto && *n == 0.0) || (min..=max).contains(n);
                typed.as_f64().filter(is_legal)
            };
            match (&self.kind, &typed) {
                (Kind::Int { min, max }, _) => within(*min as f64, *max as f64)
                    .filter(|number| number.fract() == 0.0)
                    .map(|number| Value::Int(number as i64)),
                (Kind::Float { min, max }, _) => within(*min, *max).map(Value::Float),
                (Kind::Choice(choices), Value::Text(text)) if !choices.contains(text) => {
                    let number = text.parse().ok()?;
                    self.numbers.as_ref()?.contains(&number).then_some(typed)
                }
                (Kind::Bool, Value::Bool(_)) | (Kind::Choice(_) | Kind::Text, Value::Text(_)) => {
                    Some(typed)
                }
                _ => None,
            }
        });
        accepted.ok_or_else(|| Refusal::invalid(&self.name, value, format!("use {}", self.legal())))
    }

    pub fn notation(&self) -> Notation<'_> {
        let (kind, choices) = match &self.kind {
            Kind::Bool => (ControlKind::Bool, &[][..]),
            Kind::Int { .. } => (ControlKind::Int, &[][..]),
            Kind::Float { .. } => (ControlKind::Float, &[][..]),
            Kind::Choice(choices) => (ControlKind::Choice, &choices[..]),
            Kind::Text => (ControlKind::Text, &[][..]),
        };
        Notation {
            name: &self.name,
            kind,
            unit: self.unit,
            auto: self.auto,
            choices,
            or_number: self.numbers.is_some(),
        }
    }

    /// The legal values, in words.
    pub fn legal(&self) -> String {
        let values = match &self.kind {
            Kind::Bool => "on or off".into(),
            Kind::Int { min, max } => format!("a whole number from {min} to {max}"),
            Kind::Float { min, max } => span(*min, *max),
            Kind::Choice(choices) => match &self.numbers {
                Some(range) => format!(
                    "one of {}, or {} to {}",
                    choices.join(", "),
                    range.start(),
                    range.end()
                ),
                None => format!("one of {}", choices.join(", ")),
            },
            Kind::Text => "a string".into(),
        };
        let space = if self.unit.is_empty() { "" } else { " " };
        format!(
            "{values}{space}{}{}",
            self.unit,
            if self.auto { ", or auto" } else { "" }
        )
    }
}

/// "MIN to MAX" for a message, rounded inwards so that both printed ends are legal.
pub fn span(min: f64, max: f64) -> String {
    // Keeps 13.42 from printing as 13.419.
    const SLACK: f64 = 1e-9;
    let (low, high) = (
        (min * 1e3 - SLACK).ceil() / 1e3,
        (max * 1e3 + SLACK).floor() / 1e3,
    );
    // Adding zero turns -0 into 0.
    format!("{} to {high}", low + 0.0)
}

/// Values by name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Values(pub BTreeMap<String, Value>);

impl Values {
    pub fn defaults(specs: &[ControlSpec]) -> Self {
        specs
            .iter()
            .map(|spec| (spec.name.clone(), spec.default.clone()))
            .collect()
    }

    /// These values as `specs` accept them: all of them, or none.
    pub fn accepted(&self, specs: &[ControlSpec]) -> Result<Self, Refusal> {
        self.0
            .iter()
            .map(
                |(name, value)| match specs.iter().find(|spec| spec.name == *name) {
                    Some(spec) => Ok((name.clone(), spec.accept(value)?)),
                    None => Err(Refusal::unknown(
                        name,
                        specs.iter().map(|spec| spec.name.as_str()),
                    )),
                },
            )
            .collect()
    }

    pub fn set(&mut self, name: impl AsRef<str>, value: impl Into<Value>) {
        self.0.insert(name.as_ref().into(), value.into());
    }

    pub fn with(mut self, name: impl AsRef<str>, value: impl Into<Value>) -> Self {
        self.set(name, value);
        self
    }

    /// Takes over every entry of `newer`.
    pub fn update(&mut self, newer: &Self) {
        self.0.extend(newer.0.clone());
    }

    pub fn get(&self, name: impl AsRef<str>) -> Option<&Value> {
        self.0.get(name.as_ref())
    }

    /// The value of `key`, or its default if it is not among these.
    pub fn read<T: Form>(&self, key: Key<T>) -> T::Read<'_> {
        key.form.read(self.get(key))
    }

    /// The number of `key`, unless it is on `auto`.
    pub fn pinned(&self, key: Key<f64>) -> Option<f64> {
        Some(self.read(key)).filter(|&number| number > 0.0)
    }

    /// The value of `key`, if it is among these.
    pub fn given<T: Form>(&self, key: Key<T>) -> Option<T::Read<'_>> {
        self.get(key).map(|value| key.form.read(Some(value)))
    }
}

impl<N: Into<String>, V: Into<Value>> FromIterator<(N, V)> for Values {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(entries: I) -> Self {
        Self(
            entries
                .into_iter()
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_numeric_form_is_accepted_for_a_number() {
        let level = ControlSpec::int("level", 0..=127, 0, "");
        for form in [Value::Int(85), 85.0.into(), "0x55".into(), " 85 ".into()] {
            assert_eq!(level.accept(&form), Ok(Value::Int(85)));
        }
        for wrong in [
            Value::Float(1.5),
            f64::NAN.into(),
            128.into(),
            true.into(),
            "auto".into(),
        ] {
            let message = level.accept(&wrong).unwrap_err().to_string();
            assert!(
                message.ends_with("use a whole number from 0 to 127"),
                "{message}"
            );
        }
    }

    #[test]
    fn auto_is_zero_even_outside_the_range() {
        let gain = Key::float("gain", 1.0..=13.42, 0.0, "").or_auto().spec();
        assert_eq!(gain.accept(&"AUTO".into()), Ok(Value::Float(0.0)));
        assert_eq!(gain.accept(&0.into()), Ok(Value::Float(0.0)));
        let refusal = gain.accept(&0.5.into()).unwrap_err();
        assert_eq!(
            refusal.to_string(),
            "`gain` cannot be 0.5; use 1 to 13.42, or auto"
        );
    }

    #[test]
    fn a_choice_ignores_case_and_may_be_a_number() {
        let bits = ControlSpec::choice("bits", &["8", "12", "off"], "8", "");
        assert_eq!(bits.accept(&12.into()), Ok("12".into()));
        assert_eq!(bits.accept(&"OFF".into()), Ok("off".into()));
        assert!(bits.accept(&10.into()).is_err());
    }
}
