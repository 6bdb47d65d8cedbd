//! Values as people type them, wherever they do.

use crate::{ControlKind, Value, closest};

/// What decides how a control's value may be written.
#[derive(Clone, Copy, Debug)]
pub struct Notation<'a> {
    pub name: &'a str,
    pub kind: ControlKind,
    /// Empty for a plain number.
    pub unit: &'a str,
    /// Whether `auto` stands for 0.
    pub auto: bool,
    pub choices: &'a [String],
    /// Whether a whole number may stand in place of a choice.
    pub or_number: bool,
}

impl Notation<'_> {
    /// Gives a value of the control's kind. Its range is not checked.
    pub fn read(&self, typed: &str) -> Option<Value> {
        let text = typed.trim().to_lowercase();
        let quantity = Quantity::of(self);
        let number = || match text.as_str() {
            "auto" if self.auto => Some(0.0),
            _ => quantity.parse(&text),
        };
        match self.kind {
            ControlKind::Bool => match text.as_str() {
                "on" | "true" | "yes" | "1" => Some(Value::Bool(true)),
                "off" | "false" | "no" | "0" => Some(Value::Bool(false)),
                _ => None,
            },
            ControlKind::Int => quantity.whole(number()?).map(Value::Int),
            ControlKind::Float => number().map(Value::Float),
            ControlKind::Choice => {
                let mut choices = self.choices.iter();
                let choice = choices.find(|choice| choice.eq_ignore_ascii_case(&text));
                let whole = || quantity.whole(number().filter(|_| self.or_number)?);
                let text = choice.cloned().or_else(|| Some(whole()?.to_string()));
                text.map(Value::Text)
            }
            ControlKind::Text => Some(typed.trim().into()),
        }
    }

    /// The end of a sentence that refuses `typed`. It may be empty.
    pub fn hint(&self, typed: &str) -> String {
        match closest(typed.trim(), self.choices.iter().map(String::as_str)) {
            Some(meant) => format!("; did you mean `{meant}`?"),
            None if matches!(self.kind, ControlKind::Int | ControlKind::Float) => {
                format!(", written like {}", Quantity::of(self).examples(self.kind))
            }
            None => String::new(),
        }
    }
}

/// Reads a positive time in microseconds.
pub fn parse_time_us(typed: &str) -> Result<f64, String> {
    let time = Quantity::Microseconds.parse(&typed.trim().to_lowercase());
    time.filter(|&time| time > 0.0).ok_or_else(|| {
        format!(
            "give a time like {}",
            Quantity::Microseconds.examples(ControlKind::Float)
        )
    })
}

/// Reads a positive rate in frames a second.
pub fn parse_rate(typed: &str) -> Result<f64, String> {
    let rate = Quantity::Rate.parse(&typed.trim().to_lowercase());
    rate.filter(|&rate| rate > 0.0).ok_or_else(|| {
        format!(
            "give a rate like {}",
            Quantity::Rate.examples(ControlKind::Float)
        )
    })
}

/// Reads a linear gain, such as `4`, `4x` or `12dB`.
pub fn parse_gain(typed: &str) -> Option<f64> {
    Quantity::Gain.parse(&typed.trim().to_lowercase())
}

/// What a number measures, which decides the suffixes that it may carry.
#[derive(Clone, Copy, PartialEq)]
enum Quantity<'a> {
    Microseconds,
    Gain,
    Rate,
    Stops,
    Other { unit: &'a str },
}

impl<'a> Quantity<'a> {
    fn of(control: &Notation<'a>) -> Self {
        match control.unit {
            "us" | "µs" => Self::Microseconds,
            "x" | "×" => Self::Gain,
            "" if control.kind == ControlKind::Float && control.name.contains("gain") => Self::Gain,
            "Hz" | "fps" => Self::Rate,
            "stops" => Self::Stops,
            unit => Self::Other { unit },
        }
    }

    /// Takes lower-case text.
    fn parse(self, text: &str) -> Option<f64> {
        if let Some(hex) = text.strip_prefix("0x") {
            return u32::from_str_radix(hex, 16).ok().map(f64::from);
        }
        let digits = text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
        let suffix = text[digits.len()..].trim();
        let number = |text: &str| text.trim().parse::<f64>().ok();
        let (value, is_fraction) = match digits.split_once('/') {
            Some((above, below)) => (number(above)? / number(below)?, true),
            None => (number(digits)?, false),
        };
        let value = match (self, suffix) {
            // Photographers' 1/60 is in seconds.
            (Self::Microseconds, "") if is_fraction => value * 1e6,
            (Self::Microseconds, "s") => value * 1e6,
            (Self::Microseconds, "ms") => value * 1e3,
            (Self::Microseconds, "ns") => value / 1e3,
            (Self::Gain, "db") => 10f64.powf(value / 20.0),
            (
                Self::Other {
                    unit: "" | "full scale",
                },
                "%",
            ) => value / 100.0,
            (_, "")
            | (Self::Microseconds, "us" | "µs" | "μs")
            | (Self::Gain, "x" | "×")
            | (Self::Rate, "fps" | "hz")
            | (Self::Stops, "ev" | "stop" | "stops") => value,
            (Self::Other { unit }, _) if unit.eq_ignore_ascii_case(suffix) => value,
            _ => return None,
        };
        value.is_finite().then_some(value)
    }

    /// A time such as 1/60 is rounded, but 2.5 of anything else is a mistake.
    fn whole(self, number: f64) -> Option<i64> {
        (self == Self::Microseconds || number.fract() == 0.0).then(|| number.round() as i64)
    }

    fn examples(self, kind: ControlKind) -> &'static str {
        match self {
            Self::Microseconds => "5000, 5ms or 1/60",
            _ if kind == ControlKind::Int => "12 or 0x0c",
            Self::Gain => "2, 2x or 6dB",
            Self::Rate => "25, 25fps or 30000/1001",
            Self::Stops => "0.5, -2/3 or +1ev",
            Self::Other { .. } => "0.25 or 1/4",
        }
    }
}
