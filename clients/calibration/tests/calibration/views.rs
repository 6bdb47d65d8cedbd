//! Finding and judging charts and sheets in single pictures.

use std::path::Path;

use bayerd_calibration::WrongView;
use bayerd_calibration::tune::{Chart, Flat, Outcome, Photo, Seen, Views, ciede2000};
use bayerd_imaging::RawView;
use bayerd_imaging::tuning::Tuning;

const SIZE: [u32; 2] = [640, 480];
/// The chart's customary sRGB codes.
#[rustfmt::skip]
const CODES: [[u8; 3]; 24] = [
    [115, 82, 68], [194, 150, 130], [98, 122, 157], [87, 108, 67], [133, 128, 177], [103, 189, 170],
    [214, 126, 44], [80, 91, 166], [193, 90, 99], [94, 60, 108], [157, 188, 64], [224, 163, 46],
    [56, 61, 150], [70, 148, 73], [175, 54, 60], [231, 199, 31], [187, 86, 149], [8, 133, 161],
    [243; 3], [200; 3], [160; 3], [122; 3], [85; 3], [52; 3],
];

/// What a pale, noisy sensor makes of the light at each pixel.
fn photo(light: impl Fn(f64, f64) -> [f64; 3]) -> Photo {
    let mut random = fastrand::Rng::with_seed(1);
    let code = |at: u32| {
        let (x, y) = (at % SIZE[0], at / SIZE[0]);
        let (rgb, channel) = (light(x.into(), y.into()), (x % 2 + y % 2) as usize);
        let level =
            (0.6 * rgb[channel] + 0.4 * rgb.iter().sum::<f64>() / 3.0) * [0.5, 1.0, 0.7][channel];
        let noise = (random.f64() - 0.5) * 0.06 * level.sqrt();
        ((4095.0 * (level + noise)).min(4095.0) as u16).to_le_bytes()
    };
    let bytes: Vec<_> = (0..SIZE[0] * SIZE[1]).flat_map(code).collect();
    let view = RawView::unpadded(&bytes, "rggb12".parse().unwrap(), SIZE[0], SIZE[1]).unwrap();
    Photo::of_view(&view, [0.0; 4], 4095.0).unwrap()
}

/// How a chart hangs in the middle of a wall of coloured tiles.
#[derive(Clone, Copy, Debug)]
struct Pose {
    pitch: f64,
    degrees: f64,
    /// -1 mirrors it.
    handedness: f64,
    /// How much smaller each column is than the one before.
    slant: f64,
}

const UPRIGHT: Pose = Pose {
    pitch: 70.0,
    degrees: 0.0,
    handedness: 1.0,
    slant: 0.0,
};

impl Pose {
    /// The column and row at a pixel.
    fn place(self, x: f64, y: f64) -> [f64; 2] {
        let (x, y) = (
            (x - 320.0) / self.pitch * self.handedness,
            (y - 240.0) / self.pitch,
        );
        let (sin, cos) = self.degrees.to_radians().sin_cos();
        let (u, v) = (cos * x + sin * y, cos * y - sin * x);
        let depth = (1.0 - self.slant * u).max(0.01);
        [u / depth + 2.5, v / depth + 1.5]
    }

    fn photo(self, lamp: impl Fn(f64) -> f64) -> Photo {
        photo(|x, y| {
            let [u, v] = self.place(x, y);
            let in_gap = |at: f64| (at - at.round()).abs() > 0.42;
            let codes = match (u.round(), v.round()) {
                (0.0..=5.0, 0.0..=3.0) if !in_gap(u) && !in_gap(v) => {
                    CODES[(6.0 * v.round() + u.round()) as usize]
                }
                _ if (u - 2.5).abs() < 3.3 && (v - 1.5).abs() < 2.3 => [35; 3],
                _ if in_gap(x / 30.0) || in_gap(y / 30.0) => [35; 3],
                _ => CODES[((x / 30.0).round() * 7.0 + (y / 30.0).round() * 5.0) as usize % 24],
            };
            codes.map(|code| lamp(u) * ((f64::from(code) / 255.0 + 0.055) / 1.055).powf(2.4))
        })
    }
}

fn seen<T>(view: T) -> Vec<Seen<T>> {
    let (name, kelvin) = ("it".into(), None);
    vec![Seen { name, kelvin, view }]
}

fn fit(photo: Photo, corners: Option<[[f64; 2]; 4]>) -> anyhow::Result<Outcome> {
    let (charts, flats) = (seen(Chart::new(photo, corners)?), Vec::new());
    Views {
        charts,
        flats,
        sensor: None,
    }
    .fit(&Tuning::default())
}

/// Pairs 1, 7, 17, 19 and 25 of Sharma, Wu and Dalal's test data (2005).
#[test]
fn colour_differences_are_the_published_ones() {
    for (one, other, expected) in [
        ([50.0, 2.6772, -79.7751], [50.0, 0.0, -82.7485], 2.0425),
        ([50.0, 0.0, 0.0], [50.0, -1.0, 2.0], 2.3669),
        ([50.0, 2.5, 0.0], [73.0, 25.0, -18.0], 27.1492),
        ([50.0, 2.5, 0.0], [56.0, -27.0, -3.0], 31.9030),
        (
            [60.2574, -34.0099, 36.2677],
            [60.4626, -34.1751, 39.4387],
            1.2644,
        ),
    ] {
        assert!(
            (ciede2000(one, other) - expected).abs() < 1e-4,
            "{expected}"
        );
    }
}

#[test]
fn a_chart_is_found_in_any_pose_among_things_like_it() {
    for (pitch, degrees, handedness, slant) in [
        (90.0, 0.0, 1.0, 0.0),
        (22.0, 8.0, 1.0, 0.0),
        (50.0, 90.0, 1.0, 0.05),
        (45.0, 180.0, -1.0, 0.08),
        (40.0, 225.0, 1.0, -0.04),
    ] {
        let pose = Pose {
            pitch,
            degrees,
            handedness,
            slant,
        };
        let outcome =
            fit(pose.photo(|_| 0.8), None).unwrap_or_else(|error| panic!("{pose:?}: {error}"));
        let chart = &outcome.charts[0];
        for ([x, y], [column, row]) in
            chart
                .corners
                .into_iter()
                .zip([[0.0, 0.0], [5.0, 0.0], [5.0, 3.0], [0.0, 3.0]])
        {
            let [u, v] = pose.place(x, y);
            assert!((u - column).hypot(v - row) < 0.15, "{pose:?}: {chart:?}");
        }
        assert!(
            chart.error_after < 2.0 && chart.error_before > 4.0,
            "{chart:?}"
        );
        assert_eq!(outcome.warnings, [""; 0], "{pose:?}");
    }
}

#[test]
fn corners_stand_in_for_the_search_if_they_are_right() {
    let mut corners = [
        [145.0, 135.0],
        [495.0, 135.0],
        [495.0, 345.0],
        [145.0, 345.0],
    ];
    let chart = UPRIGHT.photo(|_| 0.8);
    assert!(fit(chart.clone(), Some(corners)).unwrap().charts[0].error_after < 1.5);
    corners.reverse();
    for wrong in [
        corners,
        [[0.0; 2]; 4],
        [[f64::NAN; 2]; 4],
        corners.map(|[x, y]| [x * 1e9, y]),
    ] {
        assert_eq!(
            Chart::new(chart.clone(), Some(wrong)).err(),
            Some(WrongView::WrongCorners)
        );
    }
}

#[test]
fn a_badly_lit_chart_is_flagged_or_refused() {
    type Lamp = fn(f64) -> f64;
    let cases: [(Lamp, _); 6] = [
        (|_| 1.3, "the white patch is clipped"),
        (|_| 2.5, "the chart is clipped; shorten"),
        (|_| 0.15, "the chart is dark"),
        (|_| 0.02, "too dark; lengthen"),
        (|column| 0.8 - 0.05 * column, "the chart is unevenly lit"),
        (
            |column| (0.8 - 0.12 * column).max(0.1),
            "the view is unevenly lit",
        ),
    ];
    for (lamp, expected) in cases {
        let outcome = fit(UPRIGHT.photo(lamp), None);
        let said = outcome.map_or_else(
            |error| format!("{error:#}"),
            |outcome| outcome.warnings.concat(),
        );
        assert!(said.contains(expected), "{expected}: {said}");
    }
}

#[test]
fn a_sheet_gives_the_lenss_shading_unless_it_is_unfit() {
    let lens =
        |x: f64, y: f64| (1.0 + 0.7 * ((x - 320.0).hypot(y - 240.0) / 400.0).powi(2)).powi(-2);
    let sheet = |lamp: fn(f64) -> f64| Flat::new(&photo(|x, y| [lamp(x) * lens(x, y); 3]));
    let outcome = |flat| {
        let (charts, flats) = (Vec::new(), seen(flat));
        Views {
            charts,
            flats,
            sensor: None,
        }
        .fit(&Tuning::default())
        .unwrap()
    };
    let tuning = outcome(sheet(|_| 0.7).unwrap()).tuning;
    for (x, y) in [(0.0, 0.0), (0.1, 0.7), (0.5, 0.5), (0.97, 0.52)] {
        let evened = tuning
            .shading_at(5000.0, (x, y))
            .map(|gain| gain * lens(640.0 * x, 480.0 * y));
        assert!(
            evened.iter().all(|level| (level - 1.0).abs() < 0.02),
            "{evened:?}"
        );
    }
    let warnings = outcome(sheet(|x| 0.6 + x / 3000.0).unwrap()).warnings;
    assert!(warnings[0].contains("brighter on one side"));
    assert_eq!(sheet(|_| 1.1).err(), Some(WrongView::SheetClipped));
    assert_eq!(sheet(|_| 0.03).err(), Some(WrongView::Dim));
    assert_eq!(sheet(|x| 0.3 + x / 1000.0).err(), Some(WrongView::Uneven));
    assert_eq!(
        Flat::new(&UPRIGHT.photo(|_| 0.8)).err(),
        Some(WrongView::NotPlain)
    );
}

/// The corners are model-labelled.
#[test]
fn real_charts_are_found() {
    let Some(data) = std::env::var_os("BAYERD_TEST_DATA") else {
        return eprintln!("skipped: BAYERD_TEST_DATA names no charts");
    };
    let folder = Path::new(&data).join("charts");
    let labels = std::fs::read(folder.join("charts.json")).unwrap();
    let labels: serde_json::Map<_, _> = serde_json::from_slice(&labels).unwrap();
    for (name, label) in labels {
        let mut parts = name.trim_end_matches(".raw").rsplit('_');
        let format: bayerd_imaging::RawFormat = parts.next().unwrap().parse().unwrap();
        let size: bayerd_imaging::Size = parts.next().unwrap().parse().unwrap();
        let bytes = std::fs::read(folder.join(&name)).unwrap();
        let view = RawView::unpadded(&bytes, format, size.width, size.height).unwrap();
        let black = [label["black"].as_f64().unwrap(); 4];
        let outcome = fit(
            Photo::of_view(&view, black, format.max_code().into()).unwrap(),
            None,
        );
        let chart = outcome.unwrap().charts.remove(0);
        let corners: [[f64; 2]; 4] = serde_json::from_value(label["corners"].clone()).unwrap();
        let apart = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let pitch = apart(corners[0], corners[1]) / 5.0;
        assert!(
            (0..4).all(|i| apart(corners[i], chart.corners[i]) < 0.15 * pitch),
            "{chart:?}"
        );
        assert!(chart.error_after < chart.error_before, "{chart:?}");
    }
}
