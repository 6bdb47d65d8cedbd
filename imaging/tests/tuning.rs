//! Tuning files, and what follows from them.

use std::fs;
use std::path::Path;

use bayerd_imaging::Tile;
use bayerd_imaging::tuning::{Profile, Tint, Tuning, WHOLE_AREA};
use bayerd_types::Record;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

const OURS: &str = r#"version = 1
model = "kac00401"
black = 0.0625
noise = { shot = 0.0002, read = 0.0005 }
shading = [[2, 1, 4], [2, 1, 4]]

[[light]]
kelvin = 6000
grey = [0.5, 0.8]
matrix = [[2, -1, 0], [0, 1, 0], [0, 0, 1]]
red_shading = [[1, 1], [2, 2]]

[[light]]
kelvin = 3000
grey = [1, 0.4]
matrix = [[1, 0, 0], [0, 1, 0], [0, -1, 2]]
"#;

fn parse(text: &str) -> Result<Tuning, String> {
    Tuning::parse("f", text).map_err(|error| error.to_string())
}

/// In format 1, for a grid whose gains rise by a tenth with each column.
fn pi_sections(columns: usize, rows: usize) -> Value {
    let ramp = |scale: f64| -> Vec<f64> {
        let gain = |cell| scale * (1.0 + 0.1 * (cell % columns) as f64);
        (0..columns * rows).map(gain).collect()
    };
    json!({
        "rpi.black_level": { "black_level": 4096 },
        "rpi.noise": { "reference_constant": 0, "reference_slope": 2.56 },
        "rpi.agc": { "anything": [] },
        "rpi.awb": { "bayes": 1, "ct_curve": [3000, 1.0, 0.4, 6000, 0.5, 0.8] },
        "rpi.alsc": {
            "luminance_strength": 0.5,
            "luminance_lut": ramp(1.0),
            "calibrations_Cr": [{ "ct": 4000, "table": ramp(1.7) }],
        },
        "rpi.ccm": { "ccms": [{ "ct": 5000, "ccm": [2, -1, 0, 0, 1, 0, 0, 0, 1] }] },
    })
}

fn format_2(sections: &Value) -> String {
    let list = sections.as_object().unwrap().iter();
    let list: Vec<_> = list.map(|(name, keys)| json!({ name: keys })).collect();
    format!(
        "{:#}",
        json!({ "version": 2.0, "target": "pisp", "algorithms": list })
    )
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() < 1e-3);
    assert!(is_near, "{found:?} for {expected:?}");
}

#[test]
fn the_matrix_follows_the_light_by_the_reciprocal_of_its_temperature() {
    let profile = Profile::from(parse(OURS).unwrap());
    for (balance, kelvin, red_row) in [
        ([1.0, 2.5], 3000.0, [1.0, 0.0]),
        ([2.0, 1.25], 6000.0, [2.0, -1.0]),
        ([2_f64.sqrt(), 2.5 / 2_f64.sqrt()], 4000.0, [1.5, -0.5]),
    ] {
        let mut record = Record::default();
        profile.describe(&mut record, Tile::Grbg, balance, WHOLE_AREA);
        assert_eq!(record.colour_temperature, Some(kelvin));
        assert_near(&record.colour_matrix, &red_row);
    }
    for kelvin in [1500.0, 2700.0, 5000.0, 20_000.0] {
        let curve = profile.curve();
        assert_eq!(curve.kelvin_of(curve.tint_of(kelvin)), kelvin);
    }
}

#[test]
fn what_is_left_out_is_generic_and_claims_no_temperature() {
    let (profile, mut record) = (
        Profile::from(parse("version = 1").unwrap()),
        Record::default(),
    );
    profile.describe(&mut record, Tile::Rggb, [2.0, 1.5], WHOLE_AREA);
    assert_eq!(
        (record.colour_temperature, record.shading_area),
        (None, None)
    );
    assert!(record.colour_matrix[0] > 1.5);
    profile.describe(&mut record, Tile::Mono, [1.0; 2], WHOLE_AREA);
    assert_eq!(
        record.colour_matrix,
        [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    );

    let one_light = parse("version = 1\n[[light]]\nkelvin = 5000\ngrey = [1, 1]")
        .unwrap()
        .curve();
    assert_eq!(one_light.tint_of(5000.0), Tint::default());
    assert!(one_light.tint_of(2800.0).gains()[1] > 1.5);
    for model in ["hdcs2100", "kac00401", "scm20025"] {
        assert!(Tuning::of_model(model).unwrap().noise.is_some());
    }
    assert!(Tuning::of_model("kac00401").unwrap().curve().is_measured());
}

#[test]
fn shading_follows_the_area_that_a_frame_shows() {
    let profile = Profile::from(parse(OURS).unwrap());
    let corners = |area| {
        let shading = profile.shading(Tile::Rggb, [2.0, 1.25], area).unwrap();
        [shading.at(0.0, 0.0), shading.at(1.0, 1.0)]
    };
    assert_eq!(corners(WHOLE_AREA), [[2.0; 3], [8.0, 4.0, 4.0]]);
    assert_eq!(corners([0.5, 0.0, 0.0, 0.5]), [[1.0; 3], [3.0, 2.0, 2.0]]);
}

#[test]
fn a_pis_file_reads_alike_in_both_formats_and_on_both_grids() {
    for (columns, rows) in [(16, 12), (32, 32)] {
        let sections = pi_sections(columns, rows);
        let tuning = parse(&format_2(&sections)).unwrap();
        assert_eq!(parse(&sections.to_string()).as_ref(), Ok(&tuning));
        let with_last_commas = sections.to_string().replace("1]", "1,\n]");
        assert_eq!(parse(&with_last_commas).as_ref(), Ok(&tuning));
        assert_eq!(parse(&tuning.to_string()).as_ref(), Ok(&tuning));

        assert_eq!(tuning.black.unwrap().code(10), 64.0);
        assert!(tuning.to_string().contains("shot = 0.0001"));
        assert_near(&tuning.curve().tint_of(6000.0).gains(), &[2.0, 1.25]);
        assert_eq!(tuning.matrix(3000.0)[0], [2.0, -1.0, 0.0]);
        let third_cell = (2.5 / columns as f64, 0.3);
        assert_near(
            &tuning.shading_at(4000.0, third_cell),
            &[1.1 * 1.2, 1.1, 1.1],
        );
    }
}

#[test]
fn a_pis_file_may_have_few_sections() {
    let text = r#"{ "rpi.awb": { "bayes": 0, "ct_curve": [3000, 1, 1] },
                    "rpi.alsc": { "corner_strength": 1.5 } }"#;
    let tuning = parse(text).unwrap();
    assert!(!tuning.curve().is_measured());
    assert_near(&tuning.shading_at(5000.0, (1.0, 0.0)), &[1.5; 3]);
    assert_near(&tuning.shading_at(5000.0, (0.5, 0.5)), &[1.0; 3]);
    assert_eq!(parse(r#"{ "rpi.sdn": {} }"#), Ok(Tuning::default()));
}

#[test]
fn the_published_files_of_the_pi_are_read() {
    let Some(data) = std::env::var_os("BAYERD_TEST_DATA") else {
        return eprintln!("skipped: BAYERD_TEST_DATA names no tuning files");
    };
    let folders = ["vc4", "pisp"].map(|target| Path::new(&data).join("pi-tuning").join(target));
    for file in folders
        .iter()
        .flat_map(|folder| fs::read_dir(folder).unwrap())
    {
        let path = file.unwrap().path();
        let name = path.to_str().unwrap();
        let tuning = Tuning::parse(name, &fs::read_to_string(&path).unwrap()).unwrap();
        let has_colours = !name.ends_with("noir.json") && !name.ends_with("mono.json");
        assert_eq!(tuning.curve().is_measured(), has_colours, "{name}");
        let [middle, corner] = [0.5, 0.0].map(|at| tuning.shading_at(5000.0, (at, at))[1]);
        assert!(middle < 1.1 && corner > middle, "{name}");
        assert_eq!(parse(&tuning.to_string()), Ok(tuning));
    }
}

#[test]
fn a_refusal_names_the_place_and_the_remedy() {
    let pi = format_2(&pi_sections(16, 12));
    let many = (0..200).map(|light| format!("[[light]]\nkelvin = {}\n", 2000 + light));
    let many = format!("version = 1\n{}", many.collect::<String>());
    for (text, from, to, expected) in [
        (
            OURS,
            "version = 1",
            "",
            "f: has no `version`; a tuning starts with",
        ),
        (
            OURS,
            "version = 1",
            "version = 2\nnew = 1",
            "f:1: this program reads tunings of version 1",
        ),
        (
            OURS,
            "0.0625",
            "64",
            "f:3: black, as a share of full scale, cannot be 64.0; use 0 to 0.5",
        ),
        (OURS, "0.0002", "nan", "f:4: the shot noise cannot be NaN"),
        (
            OURS,
            ", [2, 1, 4]]",
            ", [2, 1]]",
            "f:5: row 2 of the shading table has 2 gains; give it 3",
        ),
        (OURS, "6000", "3000", "f:13: there are two lights of 3000 K"),
        (
            OURS,
            "6000",
            "2000",
            "f:13: grey is redder under the coolest light",
        ),
        (
            OURS,
            "grey = [1,",
            "gray = [1,",
            "f:15: unknown field `gray`, expected one of",
        ),
        (
            OURS,
            "[2, -1, 0]",
            "[2, 1, 0]",
            "f:10: a row of the matrix adds up to 3.00",
        ),
        (
            OURS,
            "[2, -1, 0], ",
            "",
            "f:10: give a matrix as three rows",
        ),
        (&many, "", "", "f: has 200 lights; keep at most 128"),
        (&pi, "[", "", "is not valid JSON"),
        (
            &pi,
            "\"version\": 2.0",
            "\"version\": 3.0",
            "f: in `version`: this program reads 1 and 2",
        ),
        (
            &pi,
            "\"ct\": 5000",
            "\"c\": 5000",
            "f: in `rpi.ccm.ccms[0]`: `ct` is missing",
        ),
        (
            &pi,
            "1.7,",
            "",
            "f: in `rpi.alsc.calibrations_Cr[0].table`: there are 191 gains; give 192",
        ),
        (
            &pi,
            "0.4,",
            "",
            "f: in `rpi.awb.ct_curve`: give three numbers",
        ),
        ("{}", "", "", "f: has no section such as `rpi.ccm`"),
    ] {
        let text = text.replacen(from, to, 1);
        let refusal = parse(&text).map(drop).unwrap_err();
        assert!(refusal.contains(expected), "{refusal}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600,
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_sound_parameters(
        is_ours: bool,
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&[
            "0", "-1", "1e308", "1e-320", "nan", "inf", "0.03", "15", "49999", "", "[]", "{}", "\"é\"", "1,2",
        ][..])), 1..3),
        balance in [0.125..8.0, 0.125..8.0],
    ) {
        let mut sections = pi_sections(16, 12);
        sections["rpi.alsc"] = json!({ "corner_strength": 2, "asymmetry": 1, "luminance_strength": 1 });
        let text = if is_ours { OURS.into() } else { sections.to_string() };
        let is_digit = |c: char| c.is_ascii_digit() || c == '.';
        let chars: Vec<_> = text.chars().collect();
        let runs = chars.chunk_by(|a, b| is_digit(*a) == is_digit(*b));
        let mut runs: Vec<String> = runs.map(String::from_iter).collect();
        let numbers = runs.len() / 2;
        for (place, other) in changes {
            runs[2 * place.index(numbers) + 1] = other.into();
        }
        if let Ok(tuning) = parse(&runs.concat()) {
            let (profile, mut record) = (Profile::from(tuning), Record::default());
            (record.white_level, record.white_balance, record.gain) = (255, [1.0; 3], 1.0);
            profile.describe(&mut record, Tile::Rggb, balance, WHOLE_AREA);
            prop_assert_eq!(profile.develop_params(&record, "rggb8".parse()?).check(), Ok(()));
            prop_assert!(profile.curve().tint_of(4000.0).gains().iter().all(|gain| gain.is_normal()));
        }
    }
}
