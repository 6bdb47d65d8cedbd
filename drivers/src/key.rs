//! A control or board key as code sees it. Its entry in the table is made from the same
//! declaration, so the two cannot disagree on name, type or default.

use std::fmt;
use std::ops::RangeInclusive;

use crate::{Affects, ControlSpec, Kind, Value};

/// Read it with [`Values::read`](crate::Values::read), and list it with [`Key::spec`].
#[derive(Debug, Clone, Copy)]
pub struct Key<T> {
    pub name: &'static str,
    /// Holds the default.
    pub(crate) form: T,
    /// Of a number.
    range: [f64; 2],
    unit: &'static str,
    auto: bool,
    affects: Affects,
    help: &'static str,
}

/// Reads as it was written.
#[derive(Debug, Clone, Copy)]
pub struct Text(&'static str);

/// One of some names. It reads as its place among them, which is often a register's code.
#[derive(Debug, Clone, Copy)]
pub struct Code(&'static [&'static str], &'static str);

/// One of some names. It reads as the meaning beside that name.
#[derive(Debug, Clone, Copy)]
pub struct Choice<T: 'static>(&'static [(&'static str, T)], &'static str);

/// A [`Choice`] that also takes a whole number, and what such a number means.
#[derive(Debug, Clone, Copy)]
pub struct OrNumber<T: 'static>(Choice<T>, fn(f64) -> T);

/// What a [`Key`] can hold.
pub trait Form: Copy {
    type Read<'a>;

    /// Whether the key's range is of numbers that it takes beside names.
    const OR_NUMBER: bool = false;

    /// The table's kind and default.
    fn describe(self, range: [f64; 2]) -> (Kind, Value);

    /// The default stands in for a value that is missing, or that the table would refuse.
    fn read(self, value: Option<&Value>) -> Self::Read<'_>;
}

impl Form for bool {
    type Read<'a> = Self;

    fn describe(self, _: [f64; 2]) -> (Kind, Value) {
        (Kind::Bool, self.into())
    }

    fn read(self, value: Option<&Value>) -> Self {
        match value {
            Some(Value::Bool(flag)) => *flag,
            _ => self,
        }
    }
}

impl Form for i64 {
    type Read<'a> = Self;

    fn describe(self, range: [f64; 2]) -> (Kind, Value) {
        let [min, max] = range.map(|end| end as Self);
        (Kind::Int { min, max }, self.into())
    }

    fn read(self, value: Option<&Value>) -> Self {
        (value.and_then(Value::as_f64)).map_or(self, |number| number as Self)
    }
}

impl Form for f64 {
    type Read<'a> = Self;

    fn describe(self, [min, max]: [f64; 2]) -> (Kind, Value) {
        (Kind::Float { min, max }, self.into())
    }

    fn read(self, value: Option<&Value>) -> Self {
        value.and_then(Value::as_f64).unwrap_or(self)
    }
}

impl Form for Text {
    type Read<'a> = &'a str;

    fn describe(self, _: [f64; 2]) -> (Kind, Value) {
        (Kind::Text, self.0.into())
    }

    fn read(self, value: Option<&Value>) -> &str {
        value.and_then(Value::as_str).unwrap_or(self.0)
    }
}

impl Form for Code {
    type Read<'a> = u8;

    fn describe(self, _: [f64; 2]) -> (Kind, Value) {
        (Kind::choice(self.0.iter().copied()), self.1.into())
    }

    fn read(self, value: Option<&Value>) -> u8 {
        place(self.0.iter().copied(), value, self.1) as u8
    }
}

impl<T: Copy> Form for Choice<T> {
    type Read<'a> = T;

    fn describe(self, _: [f64; 2]) -> (Kind, Value) {
        (
            Kind::choice(self.0.iter().map(|entry| entry.0)),
            self.1.into(),
        )
    }

    fn read(self, value: Option<&Value>) -> T {
        self.0[place(self.0.iter().map(|entry| entry.0), value, self.1)].1
    }
}

impl<T: Copy> Form for OrNumber<T> {
    type Read<'a> = T;

    const OR_NUMBER: bool = true;

    fn describe(self, range: [f64; 2]) -> (Kind, Value) {
        self.0.describe(range)
    }

    fn read(self, value: Option<&Value>) -> T {
        let number = value.and_then(|value| value.to_string().parse().ok());
        number.map_or_else(|| self.0.read(value), self.1)
    }
}

pub(crate) fn place<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    value: Option<&Value>,
    default: &str,
) -> usize {
    let find = |wanted| names.clone().position(|name| name == wanted);
    let given = value.and_then(Value::as_str).and_then(find);
    given.or_else(|| find(default)).unwrap_or_default()
}

impl<T: Form> Key<T> {
    const fn new(name: &'static str, form: T, range: [f64; 2], help: &'static str) -> Self {
        Self {
            name,
            form,
            range,
            unit: "",
            auto: false,
            affects: Affects::Chip,
            help,
        }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Also takes 0, or `auto`, which leaves the value to the daemon.
    pub const fn or_auto(self) -> Self {
        Self { auto: true, ..self }
    }

    pub const fn affects(self, affects: Affects) -> Self {
        Self { affects, ..self }
    }

    /// With the default of one device.
    pub const fn starting_at(self, form: T) -> Self {
        Self { form, ..self }
    }

    pub fn spec(self) -> ControlSpec {
        let (kind, default) = self.form.describe(self.range);
        ControlSpec {
            unit: self.unit,
            auto: self.auto,
            numbers: T::OR_NUMBER.then(|| self.range[0] as i64..=self.range[1] as i64),
            affects: self.affects,
            ..ControlSpec::new(self.name, kind, default, self.help)
        }
    }
}

impl Key<bool> {
    pub const fn flag(name: &'static str, default: bool, help: &'static str) -> Self {
        Self::new(name, default, [0.0; 2], help)
    }
}

impl Key<i64> {
    pub const fn int(
        name: &'static str,
        range: RangeInclusive<i64>,
        default: i64,
        help: &'static str,
    ) -> Self {
        Self::new(name, default, [0.0; 2], help).within(range)
    }

    pub const fn within(self, range: RangeInclusive<i64>) -> Self {
        let range = [*range.start() as f64, *range.end() as f64];
        Self { range, ..self }
    }
}

impl Key<f64> {
    pub const fn float(
        name: &'static str,
        range: RangeInclusive<f64>,
        default: f64,
        help: &'static str,
    ) -> Self {
        Self::new(name, default, [0.0; 2], help).within(range)
    }

    pub const fn within(self, range: RangeInclusive<f64>) -> Self {
        let range = [*range.start(), *range.end()];
        Self { range, ..self }
    }
}

impl Key<Text> {
    pub const fn text(name: &'static str, default: &'static str, help: &'static str) -> Self {
        Self::new(name, Text(default), [0.0; 2], help)
    }
}

impl Key<Code> {
    pub const fn code(
        name: &'static str,
        names: &'static [&'static str],
        default: &'static str,
        help: &'static str,
    ) -> Self {
        Self::new(name, Code(names, default), [0.0; 2], help)
    }
}

impl<T: Copy> Key<Choice<T>> {
    pub const fn choice(
        name: &'static str,
        entries: &'static [(&'static str, T)],
        default: &'static str,
        help: &'static str,
    ) -> Self {
        Self::new(name, Choice(entries, default), [0.0; 2], help)
    }

    /// Comes straight after [`Key::choice`].
    pub const fn or_number(
        self,
        range: RangeInclusive<i64>,
        meaning: fn(f64) -> T,
    ) -> Key<OrNumber<T>> {
        let range = [*range.start() as f64, *range.end() as f64];
        Key::new(self.name, OrNumber(self.form, meaning), range, self.help)
    }

    pub fn meanings(self) -> impl Iterator<Item = T> {
        self.form.0.iter().map(|entry| entry.1)
    }
}

impl<T> AsRef<str> for Key<T> {
    fn as_ref(&self) -> &str {
        self.name
    }
}

impl<T> fmt::Display for Key<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Values;

    const LEVEL: Key<i64> = Key::int("level", 0..=63, 48, "");
    const BITS: Key<Choice<u8>> = Key::choice("bits", &[("8", 8), ("12", 12)], "12", "");

    #[test]
    fn a_key_that_is_not_offered_reads_as_its_default() {
        let none = Values::default();
        assert_eq!((none.read(LEVEL), none.read(BITS)), (48, 12));
        assert_eq!((none.given(LEVEL), none.given(BITS)), (None, None));
    }

    #[test]
    fn a_choice_may_take_numbers_too() {
        let lamp = Key::choice("lamp", &[("warm", 2800.0)], "warm", "");
        let lamp = lamp.or_number(1500..=9000, |kelvins| kelvins).unit("K");
        let read = |value: Value| {
            let accepted = Values::default().with(lamp, value).accepted(&[lamp.spec()]);
            accepted.map(|values| values.read(lamp))
        };
        assert_eq!(read("WARM".into()), Ok(2800.0));
        for form in [Value::Int(4000), 4000.0.into(), "4000K".into()] {
            assert_eq!(read(form), Ok(4000.0));
        }
        let refusal = read(100.into()).unwrap_err().to_string();
        assert!(
            refusal.ends_with("one of warm, or 1500 to 9000 K"),
            "{refusal}"
        );
    }

    #[test]
    fn a_key_reads_what_its_entry_accepted() {
        let typed = Values::default().with("level", "0x10").with("bits", 8);
        let values = typed.accepted(&[LEVEL.spec(), BITS.spec()]).unwrap();
        assert_eq!((values.read(LEVEL), values.given(BITS)), (16, Some(8)));
    }
}
