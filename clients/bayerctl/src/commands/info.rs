//! `bayerctl info`

use std::collections::BTreeMap;

use anyhow::Result;
use bayerd_client::{Camera, ControlInfo, Error, Value, Values, notation};
use serde::Serialize;

use super::list::Summary;
use crate::global::{Global, Target};
use crate::output;

#[derive(Serialize)]
struct Info {
    #[serde(flatten)]
    summary: Summary,
    clock_hz: u32,
    exposure_us: f64,
    gain: f64,
    frame_rate: f64,
    counters: BTreeMap<String, u64>,
    stages: BTreeMap<String, bool>,
    readings: Values,
    controls: Vec<Setting>,
}

#[derive(Serialize)]
struct Setting {
    #[serde(flatten)]
    control: ControlInfo,
    value: Option<Value>,
}

pub async fn run(target: Target, global: &Global) -> Result<()> {
    let info = gather(&target.open(global).await?).await?;
    if global.json {
        output::json(&info)
    } else {
        print(info)
    }
}

async fn gather(camera: &Camera) -> Result<Info, Error> {
    let proxy = camera.proxy();
    let mut settings = camera.controls().await?;
    let controls = camera.list_controls().await?.into_iter();
    Ok(Info {
        // An absent chip has no readings, and that is when the rest matters most.
        readings: camera.readings().await.unwrap_or_default(),
        summary: Summary::of(camera).await?,
        clock_hz: proxy.clock_hz().await?,
        exposure_us: proxy.exposure_us().await?,
        gain: proxy.gain().await?,
        frame_rate: proxy.frame_rate().await?,
        counters: proxy.counters().await?.into_iter().collect(),
        stages: proxy.stages().await?.into_iter().collect(),
        controls: controls
            .map(|control| Setting {
                value: settings.remove(&control.name),
                control,
            })
            .collect(),
    })
}

fn print(info: Info) -> Result<()> {
    let summary = info.summary;
    let counters: Vec<_> = info
        .counters
        .iter()
        .map(|(name, n)| format!("{name} {n}"))
        .collect();
    let in_force = format!(
        "{}, gain {:.2}, {:.2} frames a second",
        output::time(info.exposure_us),
        info.gain,
        info.frame_rate
    );
    let stages = |runs: bool| {
        let chosen = info.stages.iter().filter(|(_, own)| **own == runs);
        Vec::from_iter(chosen.map(|(name, _)| name.as_str())).join(", ")
    };
    let facts = [
        ("camera", summary.id),
        ("model", summary.model),
        ("state", summary.state),
        ("last error", summary.last_error),
        (
            "frames",
            format!(
                "{}x{} {}",
                summary.width, summary.height, summary.raw_format
            ),
        ),
        ("clock", format!("{} MHz", f64::from(info.clock_hz) / 1e6)),
        ("in force", in_force),
        ("streams get", stages(true)),
        ("no time for", stages(false)),
        ("counters", counters.join(", ")),
    ];
    let facts = facts.into_iter().filter(|(_, fact)| !fact.is_empty());
    let mut rows: Vec<_> = facts.map(|(name, fact)| [name.to_owned(), fact]).collect();
    rows.extend(
        info.readings
            .iter()
            .map(|(name, value)| [name.clone(), notation::show(value)]),
    );
    output::table(&rows)?;

    for Setting { control, value } in &info.controls {
        let show = |value| notation::show_setting(control, value);
        let default = control
            .default
            .as_ref()
            .map(show)
            .filter(|text| !text.is_empty());
        let default = default.map(|text| format!("; default {text}"));
        output::line(format_args!(
            "\n{}={}  ({}{})\n    {}",
            control.name,
            value.as_ref().map(show).unwrap_or_default(),
            notation::range(control),
            default.unwrap_or_default(),
            control.help
        ))?;
    }
    Ok(())
}
