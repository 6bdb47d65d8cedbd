//! A sensor's measured figures beside its datasheet's, and its photon transfer curve.

use std::fmt::Write;

use anyhow::Result;
use bayerd_calibration::tune::Sensor;

use crate::output;

/// For the models whose name starts so, in the order of [`print`]'s rows.
#[rustfmt::skip]
const DATASHEETS: [(&str, [&str; 7]); 4] = [
    ("hdcs", ["", "40 e", "81000 e in the pixel", "66 dB in the pixel", "", "", ""]),
    ("hv7131d", ["", "", "", "48 dB at most", "", "", ""]),
    ("kac00401", ["", "4.3 codes", "", "59.5 dB", "", "0.66%", "1.2%"]),
    ("scm20025", ["", "70 e with the pattern", "", "42 dB", "", "0.4%", "12% peak to peak"]),
];

pub fn print(sensor: &Sensor, model: &str) -> Result<()> {
    let percent = |share: f64| format!("{:.2}%", 100.0 * share);
    let unreached = || "not reached; add light".to_owned();
    let (read, per_code) = (sensor.read_noise_electrons, sensor.electrons_per_code);
    let measured = [
        ("conversion gain", format!("{per_code:.2} e a code")),
        (
            "read noise",
            format!("{read:.1} e, {:.2} codes", read / per_code),
        ),
        (
            "saturation",
            sensor
                .saturation_electrons
                .map_or_else(unreached, |most| format!("{most:.0} e")),
        ),
        (
            "dynamic range",
            sensor
                .dynamic_range_db
                .map_or_else(unreached, |db| format!("{db:.1} dB")),
        ),
        ("linearity error", percent(sensor.linearity_error)),
        ("dark non-uniformity", percent(sensor.dark_non_uniformity)),
        (
            "bright non-uniformity",
            percent(sensor.bright_non_uniformity),
        ),
    ];
    let stated = DATASHEETS
        .iter()
        .find(|(family, _)| model.starts_with(family));
    let stated = stated.map_or([""; 7], |(_, figures)| *figures);
    let mut rows = vec![["At gain 1", "Measured", "Datasheet"].map(String::from)];
    rows.extend(
        (measured.into_iter().zip(stated))
            .map(|((name, value), stated)| [name.into(), value, stated.into()]),
    );
    output::table(&rows)?;
    output::line("")
}

/// An SVG of the variance over the signal, both in electrons, with the line that shot noise follows.
pub fn plot(sensor: &Sensor) -> String {
    let electrons = sensor.full_scale_electrons;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="-90 -40 530 500" font-family="sans-serif" font-size="14" text-anchor="middle">
<rect x="-90" y="-40" width="530" height="500" fill="white"/>
<path d="M0 0V400H400" fill="none" stroke="black"/>
<path d="M0 400L400 0" stroke="#999" stroke-dasharray="4"/>
<text x="200" y="-18">Photon transfer: {:.2} electrons a code</text>
<text x="200" y="445">Signal, electrons</text>
<text transform="translate(-70 200) rotate(-90)">Variance, electrons squared</text>
"##,
        sensor.electrons_per_code
    );
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let (label, at) = ((share * electrons).round(), 400.0 * share);
        let _ = writeln!(
            svg,
            r#"<text x="{at}" y="420">{label}</text><text x="-6" y="{}" text-anchor="end">{label}</text>"#,
            405.0 - at
        );
    }
    for step in &sensor.curve {
        let (x, y) = (
            400.0 * step.level,
            400.0 * (1.0 - step.variance * electrons),
        );
        let _ = writeln!(
            svg,
            r##"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="#1565c0"/>"##
        );
    }
    svg + "</svg>\n"
}
