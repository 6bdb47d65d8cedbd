//! Controls' names and values as people type and read them.

use bayerd_types::closest;
use bayerd_types::notation::Notation;
pub use bayerd_types::notation::{parse_rate, parse_time_us};

use crate::{BusError, ControlInfo, ControlKind, Value, Values};

/// Finds a control whatever its case, and with `-` for `_`.
pub fn find_control<'a>(
    controls: &'a [ControlInfo],
    typed: &str,
) -> Result<&'a ControlInfo, BusError> {
    let name = typed.trim().to_lowercase().replace('-', "_");
    controls
        .iter()
        .find(|control| control.name == name)
        .ok_or_else(|| {
            BusError::UnknownControl(
                match closest(&name, controls.iter().map(|control| control.name.as_str())) {
                    Some(meant) => {
                        format!("there is no control `{typed}`; did you mean `{meant}`?")
                    }
                    None => format!("there is no control `{typed}`; `bayerctl info` lists them"),
                },
            )
        })
}

/// Reads a value for a control. The daemon checks its range.
fn parse(control: &ControlInfo, typed: &str) -> Result<Value, BusError> {
    let notation = Notation {
        name: &control.name,
        kind: control.kind,
        unit: control.unit.as_deref().unwrap_or_default(),
        auto: control.auto,
        choices: &control.choices,
        or_number: control.min.is_some(),
    };
    notation.read(typed).ok_or_else(|| {
        BusError::InvalidValue(format!(
            "`{typed}` is no value for {}, which takes {}{}",
            control.name,
            range(control),
            notation.hint(typed)
        ))
    })
}

/// Reads pairs of name and value, as for one `SetControls`.
pub fn parse_settings<'a>(
    controls: &[ControlInfo],
    pairs: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Result<Values, BusError> {
    let mut settings = Values::new();
    for (name, typed) in pairs {
        let control = find_control(controls, name)?;
        if settings
            .insert(control.name.clone(), parse(control, typed)?)
            .is_some()
        {
            let refusal = format!("{} is set twice; keep one of the two", control.name);
            return Err(BusError::InvalidValue(refusal));
        }
    }
    Ok(settings)
}

/// The values that a control takes, in words.
pub fn range(control: &ControlInfo) -> String {
    let unit = control
        .unit
        .as_ref()
        .map(|unit| format!(" {unit}"))
        .unwrap_or_default();
    let auto = if control.auto { " or auto" } else { "" };
    match (control.kind, &control.min, &control.max) {
        (ControlKind::Bool, ..) => "on or off".to_owned(),
        (ControlKind::Choice, Some(min), Some(max)) => {
            format!("{}, or {min} to {max}", control.choices.join(", "))
        }
        (ControlKind::Choice, ..) => control.choices.join(", "),
        (ControlKind::Text, ..) => "text".to_owned(),
        (_, Some(min), Some(max)) => format!("{} to {}{unit}{auto}", show(min), show(max)),
        _ => format!("a number{auto}"),
    }
}

/// A value with at most six significant decimals.
pub fn show(value: &Value) -> String {
    match *value {
        Value::Float(number) if number.abs() >= 1e6 => format!("{number:.0}"),
        Value::Float(number) => format!("{number:.5e}")
            .parse()
            .unwrap_or(number)
            .to_string(),
        _ => value.to_string(),
    }
}

/// A control's setting, in the form that `set` takes.
pub fn show_setting(control: &ControlInfo, value: &Value) -> String {
    if control.auto && value.as_f64() == Some(0.0) {
        "auto".to_owned()
    } else {
        show(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn control(name: &str, kind: ControlKind, unit: Option<&str>) -> ControlInfo {
        ControlInfo {
            name: name.into(),
            kind,
            unit: unit.map(String::from),
            min: None,
            max: None,
            choices: Vec::new(),
            default: None,
            auto: matches!(name, "exposure_us" | "gain"),
            help: String::new(),
        }
    }

    fn table() -> Vec<ControlInfo> {
        let choices = ["off", "50hz", "60hz"].map(String::from).into();
        vec![
            control("exposure_us", ControlKind::Float, Some("us")),
            control("gain", ControlKind::Float, None),
            control("frame_rate", ControlKind::Float, Some("fps")),
            control("ev", ControlKind::Float, Some("stops")),
            control("ae", ControlKind::Bool, None),
            control("sim.light", ControlKind::Float, None),
            control("chip.level", ControlKind::Int, Some("codes")),
            ControlInfo {
                choices,
                ..control("flicker", ControlKind::Choice, None)
            },
        ]
    }

    fn read(assignment: &str) -> Result<Value, BusError> {
        let (name, value) = assignment.split_once('=').unwrap();
        parse(find_control(&table(), name)?, value)
    }

    #[test]
    fn values_are_read_as_people_type_them() {
        for (typed, shown) in [
            ("exposure_us=5000", "5000"),
            ("exposure_us=5ms", "5000"),
            ("Exposure-US= 5 MS ", "5000"),
            ("exposure_us=1/60", "16666.7"),
            ("exposure_us=1/4s", "250000"),
            ("exposure_us=1/2ms", "500"),
            ("exposure_us=200µs", "200"),
            ("exposure_us=1e3", "1000"),
            ("exposure_us=AUTO", "0"),
            ("gain=20dB", "10"),
            ("gain=0dB", "1"),
            ("gain=-6 dB", "0.501187"),
            ("gain=2.5x", "2.5"),
            ("frame_rate=30000/1001", "29.97"),
            ("frame_rate=25fps", "25"),
            ("ev=-2/3", "-0.666667"),
            ("ev=+1EV", "1"),
            ("ae=ON", "on"),
            ("ae=No", "off"),
            ("sim.light=25%", "0.25"),
            ("chip.level=0x1F", "31"),
            ("chip.level=7 codes", "7"),
            ("flicker=50Hz", "50hz"),
        ] {
            assert_eq!(show(&read(typed).unwrap()), shown, "{typed}");
        }
    }

    #[test]
    fn mistakes_get_a_remedy() {
        for (typed, remedy) in [
            ("exposure=5ms", "did you mean `exposure_us`?"),
            ("gian=2", "did you mean `gain`?"),
            ("light=2", "did you mean `sim.light`?"),
            ("zoom=2", "`bayerctl info` lists them"),
            ("flicker=50", "did you mean `50hz`?"),
            ("ae=maybe", "on or off"),
            ("exposure_us=6dB", "5ms or 1/60"),
            ("exposure_us=1/0", "5ms or 1/60"),
            ("exposure_us=", "5ms or 1/60"),
            ("gain=5ms", "6dB"),
            ("gain=1,5", "6dB"),
            ("gain=nan", "6dB"),
            ("ev=auto", "-2/3"),
            ("chip.level=2.5", "12 or 0x0c"),
        ] {
            let message = read(typed).unwrap_err().to_string();
            assert!(message.contains(remedy), "{typed}: {message}");
        }
    }
}
