//! The tuning files of the Raspberry Pi's camera software, for any model and in either format.
//!
//! A file has a section for each of that software's algorithms. Those for black level, noise, white
//! balance, shading and matrices describe the camera; the rest are passed over.

use serde_json::Value;

use super::file::Refusal;
use super::table::bilinear;
use super::values::require;
use super::{Kelvin, Light, NoiseProfile, Table, Tuning};

/// Levels are on a 16-bit scale.
const FULL_SCALE: f64 = 65_536.0;
/// Columns and rows of shading cells: up to the Pi 4, and on the Pi 5.
const GRIDS: [[usize; 2]; 2] = [[16, 12], [32, 32]];
/// Far above any real list of lights, and few enough to sort as they come.
const MOST_ENTRIES: usize = 1024;

pub(super) fn read(text: &str) -> Result<Tuning, Refusal> {
    let root: Value = serde_json::from_str(&without_last_commas(text)).map_err(|error| {
        let message = format!("is not valid JSON ({error}); mend it, or copy the file again");
        (Some(error.line()), message)
    })?;
    let sections = sections(&root)?;
    let mut tuning = Tuning::default();
    for section in &sections {
        match section.path.as_str() {
            "rpi.black_level" => black(section, &mut tuning)?,
            "rpi.noise" => noise(section, &mut tuning)?,
            "rpi.awb" | "rpi.nn.awb" => greys(section, &mut tuning)?,
            "rpi.alsc" => shading(section, &mut tuning)?,
            "rpi.ccm" => matrices(section, &mut tuning)?,
            _ => {}
        }
    }
    Ok(tuning)
}

/// The Pi reads these files as YAML, which allows a comma before a closing bracket.
fn without_last_commas(text: &str) -> String {
    let blanked = text.char_indices().map(|(at, c)| match c {
        ',' if text[at + 1..].trim_start().starts_with([']', '}']) => ' ',
        _ => c,
    });
    blanked.collect()
}

/// Format 1 has its sections at the top, and format 2 in a list.
fn sections(root: &Value) -> Result<Vec<Key<'_>>, Refusal> {
    let top = Key {
        path: String::new(),
        value: root,
    };
    if let Some(version) = top.get("version") {
        let number = version.number()?;
        if !(1.0..3.0).contains(&number) {
            return Err(version.refuse(format!("this program reads 1 and 2, not {number}")));
        }
    }
    let holders = match top.get("algorithms") {
        Some(list) => list.items()?,
        None => vec![top],
    };
    let entries = holders.iter().filter_map(|key| key.value.as_object());
    let sections: Vec<_> = (entries.flatten())
        .filter(|(name, _)| name.starts_with("rpi."))
        .map(|(name, value)| Key {
            path: name.clone(),
            value,
        })
        .collect();
    if sections.is_empty() {
        let message = "has no section such as `rpi.ccm`; give a Raspberry Pi tuning file, \
                       or one that `bayerctl tune` wrote";
        return Err((None, message.into()));
    }
    match sections.iter().find(|key| !key.value.is_object()) {
        Some(section) => Err(section.refuse("write its keys between { and }")),
        None => Ok(sections),
    }
}

fn black(section: &Key<'_>, tuning: &mut Tuning) -> Result<(), Refusal> {
    if let Some(key) = (section.get("black_level_g")).or_else(|| section.get("black_level")) {
        let level = key.within(0.0..=FULL_SCALE / 2.0)?;
        tuning.black = Some(key.checked((level / FULL_SCALE).try_into())?);
    }
    Ok(())
}

/// The Pi's standard deviation is `constant + slope * sqrt(level)`.
fn noise(section: &Key<'_>, tuning: &mut Tuning) -> Result<(), Refusal> {
    let constant = section.need("reference_constant")?.number()?.max(0.0);
    let slope = section.need("reference_slope")?.within(0.0..=80.0)?;
    let profile = NoiseProfile::new(slope * slope / FULL_SCALE, constant / FULL_SCALE);
    tuning.noise = Some(section.checked(profile)?);
    Ok(())
}

fn greys(section: &Key<'_>, tuning: &mut Tuning) -> Result<(), Refusal> {
    // Modules without an infrared filter turn the search along the curve off.
    let is_off = |key: Key<'_>| *key.value == false || key.value.as_f64() == Some(0.0);
    let curve = section.get("ct_curve");
    let Some(curve) = curve.filter(|_| !section.get("bayes").is_some_and(is_off)) else {
        return Ok(());
    };
    let numbers = curve.numbers()?;
    let (points, []) = numbers.as_chunks() else {
        return Err(curve.refuse("give three numbers for each light: kelvins, red and blue"));
    };
    for &[kelvin, red, blue] in points {
        let grey = curve.checked(vec![red, blue].try_into())?;
        tuning.light_mut(curve.checked(kelvin.try_into())?).grey = Some(grey);
    }
    Ok(())
}

fn matrices(section: &Key<'_>, tuning: &mut Tuning) -> Result<(), Refusal> {
    for entry in section.need("ccms")?.items()? {
        let key = entry.need("ccm")?;
        let rows: Vec<_> = key.numbers()?.chunks(3).map(<[f64]>::to_vec).collect();
        tuning.light_mut(entry.kelvin()?).matrix = Some(key.checked(rows.try_into())?);
    }
    Ok(())
}

fn shading(section: &Key<'_>, tuning: &mut Tuning) -> Result<(), Refusal> {
    let number = |name, range| section.get(name).map_or(Ok(1.0), |key| key.within(range));
    let strength = number("luminance_strength", 0.0..=2.0)?;
    let weakened = |gain: f64| 1.0 + strength * (gain - 1.0);
    if let Some(corner) = section.get("corner_strength") {
        // The fourth power of a cosine, through that gain in the corners.
        let slope = corner.within(1.0..=16.0)?.sqrt() - 1.0;
        let stretch = number("asymmetry", 0.0..=16.0)?.powi(2);
        let table = Table::from_fn([17, 13], |x, y| {
            let [across, down] = [x, y].map(|place| (2.0 * place - 1.0).powi(2));
            let radius_squared = (16.0 * stretch * across + 9.0 * down) / (16.0 * stretch + 9.0);
            weakened((1.0 + slope * radius_squared).powi(2))
        });
        tuning.shading = Some(corner.checked(table)?);
    } else if let Some(cells) = section.get("luminance_lut") {
        tuning.shading = Some(cells.table(|gain, _| weakened(gain))?);
    }
    type Part = fn(&mut Light) -> &mut Option<Table>;
    let parts: [(_, Part); 2] = [
        ("calibrations_Cr", |light| &mut light.red_shading),
        ("calibrations_Cb", |light| &mut light.blue_shading),
    ];
    for (name, part) in parts {
        for entry in section
            .get(name)
            .map_or(Ok(Vec::new()), |key| key.items())?
        {
            // These include the light's white balance, which the least gain takes out.
            let table = entry.need("table")?.table(|gain, least| gain / least)?;
            *part(tuning.light_mut(entry.kelvin()?)) = Some(table);
        }
    }
    Ok(())
}

/// A value, and the way to it.
struct Key<'a> {
    path: String,
    value: &'a Value,
}

impl<'a> Key<'a> {
    fn refuse(&self, message: impl std::fmt::Display) -> Refusal {
        let path = self.path.trim_start_matches('.');
        (None, format!("in `{path}`: {message}"))
    }

    fn checked<T>(&self, outcome: Result<T, String>) -> Result<T, Refusal> {
        outcome.map_err(|message| self.refuse(message))
    }

    fn get(&self, name: &str) -> Option<Key<'a>> {
        Some(Key {
            value: self.value.get(name)?,
            path: format!("{}.{name}", self.path),
        })
    }

    fn need(&self, name: &str) -> Result<Key<'a>, Refusal> {
        (self.get(name)).ok_or_else(|| self.refuse(format!("`{name}` is missing; add it")))
    }

    fn items(&self) -> Result<Vec<Key<'a>>, Refusal> {
        let list = (self.value.as_array()).filter(|list| list.len() <= MOST_ENTRIES);
        let remedy = || self.refuse(format!("give a list of up to {MOST_ENTRIES} entries"));
        let item = |(index, value)| Key {
            path: format!("{}[{index}]", self.path),
            value,
        };
        Ok(list
            .ok_or_else(remedy)?
            .iter()
            .enumerate()
            .map(item)
            .collect())
    }

    /// YAML also takes a number in quotes.
    fn number(&self) -> Result<f64, Refusal> {
        (self.value.as_f64())
            .or_else(|| self.value.as_str()?.parse().ok())
            .ok_or_else(|| self.refuse("give a number"))
    }

    fn within(&self, range: std::ops::RangeInclusive<f64>) -> Result<f64, Refusal> {
        let number = self.number()?;
        self.checked(require("it", number, range).map(|()| number))
    }

    fn numbers(&self) -> Result<Vec<f64>, Refusal> {
        self.items()?.iter().map(Key::number).collect()
    }

    fn kelvin(&self) -> Result<Kelvin, Refusal> {
        let key = self.need("ct")?;
        key.checked(key.number()?.try_into())
    }

    /// The Pi has a gain for the middle of each cell. `adjust` takes a gain, and the least of them.
    fn table(&self, adjust: impl Fn(f64, f64) -> f64) -> Result<Table, Refusal> {
        let items = self.items()?;
        let gains = items.iter().map(|item| item.within(0.01..=100.0));
        let gains = gains.collect::<Result<Vec<_>, _>>()?;
        let Some(&[columns, rows]) = GRIDS.iter().find(|[x, y]| x * y == gains.len()) else {
            let count = gains.len();
            return Err(self.refuse(format!(
                "there are {count} gains; give 192 (16 by 12) or 1024 (32 by 32)"
            )));
        };
        let least = gains.iter().copied().fold(f64::MAX, f64::min);
        let cells: Vec<_> = gains.chunks(columns).collect();
        // Twice as many nodes as cells keep every measured gain as it is.
        self.checked(Table::from_fn([2 * columns + 1, 2 * rows + 1], |x, y| {
            let gain = bilinear(&cells, x * columns as f64 - 0.5, y * rows as f64 - 0.5);
            adjust(gain, least).clamp(0.25, 16.0)
        }))
    }
}
