//! Keeps docs/controls.md equal to the tables that it is made from.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::{env, fs};

use bayerd_drivers::{ControlSpec, MODELS, Model};
use bayerd_engine::{Engine, Options};

use crate::controls::world;

const INTRODUCTION: &str = "\
# Controls and board keys

Made from the daemon's own tables by `UPDATE_DOCS=1 cargo test -p bayerd reference`.

A control can change at run time, and start from `[camera.controls]`. A board key says how the chip
is wired, and goes in `[camera.board]`. Ranges are those of the usual clock and the default
settings; `bayerctl info` gives a camera's own. [loops.md](loops.md) explains the common controls.
";

fn controls(model: &Model) -> Vec<ControlSpec> {
    let chip = model.on(&model.usual_board()).unwrap();
    Engine::new(chip, Options::default()).unwrap().controls()
}

/// One row for each name. `models` are a name and its table each.
fn table(page: &mut String, title: &str, models: &[(&str, Vec<ControlSpec>)]) {
    let mut rows: Vec<Vec<(&str, &ControlSpec)>> = Vec::new();
    for (model, spec) in models
        .iter()
        .flat_map(|(model, specs)| specs.iter().map(move |spec| (*model, spec)))
    {
        match rows.iter_mut().find(|row| row[0].1.name == spec.name) {
            Some(row) => row.push((model, spec)),
            None => rows.push(vec![(model, spec)]),
        }
    }
    if !rows.is_empty() {
        writeln!(
            page,
            "\n## {title}\n\n| Name | Values | Default | Meaning |\n|---|---|---|---|"
        )
        .unwrap();
    }
    for row in rows {
        let first = row[0].1;
        let shared = |text: fn(&ControlSpec) -> String| match row
            .iter()
            .all(|(_, spec)| text(spec) == text(first))
        {
            true => text(first),
            false => "by model".into(),
        };
        let default = |spec: &ControlSpec| match spec.auto && spec.default.as_f64() == Some(0.0) {
            true => "auto".into(),
            false => spec.default.to_string(),
        };
        let only = match (row.len() < models.len(), row.len() <= 2) {
            (false, _) => String::new(),
            (true, false) => " Not on every model.".into(),
            (true, true) => format!(
                " Only {}.",
                row.iter()
                    .map(|(model, _)| *model)
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        };
        let (name, help) = (&first.name, &first.help);
        writeln!(
            page,
            "| `{name}` | {} | {} | {help}{only} |",
            shared(ControlSpec::legal),
            shared(default)
        )
        .unwrap();
    }
}

fn page() -> String {
    let mut page = INTRODUCTION.to_owned();
    page += "\n## Models\n\n| Model | Master clock, MHz | Pins |\n|---|---|---|\n";
    let mut families: BTreeMap<String, Vec<&Model>> = BTreeMap::new();
    for model in MODELS {
        let [slowest, fastest] =
            [model.clock_hz.start(), model.clock_hz.end()].map(|hz| f64::from(*hz) / 1e6);
        let pins: Vec<_> = model.pins.iter().map(|pin| pin.name).collect();
        writeln!(
            page,
            "| `{}` | {slowest} to {fastest} | {} |",
            model.name,
            pins.join(", ")
        )
        .unwrap();
        let prefix = controls(model)
            .iter()
            .find_map(|spec| Some(spec.name.split_once('.')?.0.to_owned()));
        families.entry(prefix.unwrap()).or_default().push(model);
    }
    let chosen = |model: &Model, is_own: bool| {
        let mut specs = controls(model);
        specs.retain(|spec| spec.name.contains('.') == is_own);
        (model.name, specs)
    };
    let common: Vec<_> = MODELS.iter().map(|model| chosen(model, false)).collect();
    table(&mut page, "Common controls", &common);
    table(
        &mut page,
        "Controls of simulated cameras",
        &[("", world::controls())],
    );
    for (family, models) in families {
        let own: Vec<_> = models.iter().map(|model| chosen(model, true)).collect();
        table(
            &mut page,
            &format!("[{family}](chips/{family}.md) controls"),
            &own,
        );
        let keys: Vec<_> = models
            .iter()
            .map(|model| (model.name, (model.keys)()))
            .collect();
        table(&mut page, &format!("{family} board keys"), &keys);
    }
    page
}

#[test]
fn the_reference_is_up_to_date() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/controls.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, page()).unwrap();
    }
    let is_current = fs::read_to_string(path).unwrap() == page();
    assert!(
        is_current,
        "run `UPDATE_DOCS=1 cargo test -p bayerd reference`"
    );
}
