//! A tuning as text.

use std::fmt;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use super::{Black, Light, NoiseProfile, Table, Tint, Tuning, pi};

const VERSION: i64 = 1;
const MOST_BYTES: usize = 1 << 20;
const MOST_LIGHTS: usize = 128;
/// With more, a tuning could be too long to read back once it is written out.
const MOST_COLOUR_TABLES: usize = 24;
/// A parser may quote any amount of the file.
const LONGEST_MESSAGE: usize = 300;

/// Prints as `FILE:LINE: MESSAGE`. In a Raspberry Pi's file, the message may name a key instead.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}{}: {message}", line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct TuningError {
    pub file: String,
    pub line: Option<usize>,
    pub message: String,
}

/// The line, if it is known, and the message.
pub(super) type Refusal = (Option<usize>, String);

/// Read first, since another version may have other keys.
#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    #[serde(rename = "version")]
    _version: i64,
    model: Option<Spanned<String>>,
    black: Option<Black>,
    shading: Option<Table>,
    noise: Option<NoiseProfile>,
    #[serde(default)]
    light: Vec<Spanned<Light>>,
}

impl Tuning {
    /// Reads our TOML or a Raspberry Pi's JSON. `name` is what errors call it.
    pub fn parse(name: &str, text: &str) -> Result<Self, TuningError> {
        let read = if text.len() > MOST_BYTES {
            let message = format!("is larger than {MOST_BYTES} bytes; check that it is a tuning");
            Err((None, message))
        } else if name.ends_with(".json") || text.trim_start().starts_with('{') {
            pi::read(text)
        } else {
            read(text)
        };
        read.and_then(Self::within_limits)
            .map_err(|(line, message)| {
                let printable = |c: char| if c.is_control() { ' ' } else { c };
                TuningError {
                    file: name.into(),
                    line,
                    message: message
                        .chars()
                        .take(LONGEST_MESSAGE)
                        .map(printable)
                        .collect(),
                }
            })
    }

    fn within_limits(self) -> Result<Self, Refusal> {
        for (what, count, most) in [
            ("lights", self.lights.len(), MOST_LIGHTS),
            (
                "tables of colour shading",
                self.colour_tables().count(),
                MOST_COLOUR_TABLES,
            ),
        ] {
            if count > most {
                return Err((None, format!("has {count} {what}; keep at most {most}")));
            }
        }
        Ok(self)
    }
}

fn read(text: &str) -> Result<Tuning, Refusal> {
    match keys::<Header>(text)?.version {
        Some(version) if *version.get_ref() == VERSION => {}
        Some(version) => {
            let message = format!(
                "this program reads tunings of version {VERSION}, not {version}; \
                 run `bayerctl tune` again",
                version = version.get_ref()
            );
            return Err((line_of(text, version.span().start), message));
        }
        None => {
            let message = format!("has no `version`; a tuning starts with `version = {VERSION}`");
            return Err((None, message));
        }
    }
    let mut keys: Keys = keys(text)?;
    (keys.light).sort_by(|a, b| a.get_ref().kelvin.0.total_cmp(&b.get_ref().kelvin.0));
    let blame = |light: &Spanned<Light>, message| Err((line_of(text, light.span().start), message));
    for pair in keys.light.windows(2) {
        let kelvin = pair[1].get_ref().kelvin;
        if pair[0].get_ref().kelvin == kelvin {
            let message = format!("there are two lights of {} K; merge them", kelvin.0);
            return blame(&pair[1], message);
        }
    }
    let mut greys = keys.light.iter().filter_map(|light| {
        let [red, blue] = light.get_ref().grey?.0;
        Some((light, Tint::of([red as f32, 1.0, blue as f32]).blueness))
    });
    if let (Some((_, warmest)), Some((light, coolest))) = (greys.next(), greys.next_back())
        && coolest < warmest
    {
        let message = "grey is redder under the coolest light than under the warmest; \
                       check `kelvin`, and that `grey` is red and then blue, over green";
        return blame(light, message.into());
    }
    let is_plain = |name: &str| name.len() <= 64 && !name.contains(char::is_control);
    if let Some(model) = keys
        .model
        .as_ref()
        .filter(|model| !is_plain(model.get_ref()))
    {
        let message = "give `model` as one line of up to 64 characters, or leave it out";
        return Err((line_of(text, model.span().start), message.into()));
    }
    Ok(Tuning {
        model: keys.model.map(Spanned::into_inner),
        black: keys.black,
        noise: keys.noise,
        shading: keys.shading,
        lights: keys.light.into_iter().map(Spanned::into_inner).collect(),
    })
}

fn keys<T: DeserializeOwned>(text: &str) -> Result<T, Refusal> {
    toml::from_str(text).map_err(|error| {
        let line = error.span().and_then(|span| line_of(text, span.start));
        (line, error.message().trim_end().into())
    })
}

fn line_of(text: &str, offset: usize) -> Option<usize> {
    Some(1 + text.get(..offset)?.matches('\n').count())
}

/// Our TOML.
impl fmt::Display for Tuning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = {VERSION}")?;
        if let Some(model) = &self.model {
            writeln!(f, "model = {}", toml::Value::from(model.as_str()))?;
        }
        if let Some(Black(black)) = self.black {
            writeln!(f, "black = {black:?}")?;
        }
        if let Some(NoiseProfile { shot, read }) = self.noise {
            writeln!(f, "noise = {{ shot = {shot:?}, read = {read:?} }}")?;
        }
        write_table(f, "shading", self.shading.as_ref())?;
        for light in &self.lights {
            writeln!(f, "\n[[light]]\nkelvin = {}", light.kelvin.0)?;
            if let Some(grey) = light.grey {
                writeln!(f, "grey = {:?}", grey.0)?;
            }
            if let Some(matrix) = light.matrix {
                writeln!(f, "matrix = {:?}", matrix.0)?;
            }
            write_table(f, "red_shading", light.red_shading.as_ref())?;
            write_table(f, "blue_shading", light.blue_shading.as_ref())?;
        }
        Ok(())
    }
}

fn write_table(f: &mut fmt::Formatter<'_>, key: &str, table: Option<&Table>) -> fmt::Result {
    let Some(Table(rows)) = table else {
        return Ok(());
    };
    writeln!(f, "{key} = [")?;
    rows.iter()
        .try_for_each(|row| writeln!(f, "  {row:.4?},"))?;
    writeln!(f, "]")
}
