//! What a tuning has gained.

use std::path::PathBuf;

use anyhow::Result;
use bayerd_calibration::tune::Outcome;
use serde::Serialize;

use super::sensor;
use crate::output;

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    outcome: &'a Outcome,
    patches: Option<String>,
    plot: Option<String>,
}

pub fn print(
    outcome: &Outcome,
    patches: Option<PathBuf>,
    plot: Option<PathBuf>,
    json: bool,
) -> Result<()> {
    let [patches, plot] = [patches, plot].map(|path| Some(path?.display().to_string()));
    outcome.warnings.iter().for_each(output::note);
    if json {
        return output::json(&Report {
            outcome,
            patches,
            plot,
        });
    }
    if let Some(figures) = &outcome.sensor {
        sensor::print(figures, outcome.tuning.model.as_deref().unwrap_or_default())?;
    }
    let mut rows = vec![["View", "Light", "Error", "Before", "After"].map(String::from)];
    let mut row = |name: &str, kelvin: f64, what: &str, [before, after]: [String; 2]| {
        rows.push([
            name.into(),
            format!("{kelvin} K"),
            what.into(),
            before,
            after,
        ]);
    };
    for chart in &outcome.charts {
        let errors = [chart.error_before, chart.error_after].map(|error| format!("{error:.1}"));
        row(&chart.name, chart.kelvin, "mean CIEDE2000", errors);
    }
    for flat in &outcome.flats {
        for (what, shares) in [
            (
                "uneven brightness",
                [flat.brightness_before, flat.brightness_after],
            ),
            ("uneven colour", [flat.colour_before, flat.colour_after]),
        ] {
            row(
                &flat.name,
                flat.kelvin,
                what,
                shares.map(|share| format!("{:.1}%", 100.0 * share)),
            );
        }
    }
    output::table(&rows)?;
    output::line("")?;
    for (path, what) in [
        (patches, "the patches that were measured"),
        (plot, "the photon transfer curve"),
    ] {
        path.map_or(Ok(()), |path| {
            output::line(format_args!("{path} shows {what}."))
        })?;
    }
    Ok(())
}
