//! A simulated camera's pictures once it has been tuned, against the simulator's truth.

use std::sync::Arc;

use bayerd_calibration::tune::chart_errors;
use bayerd_calibration::{Camera, View, WrongView};
use bayerd_drivers::{Model, Rect, Values};
use bayerd_imaging::tuning::Tuning;
use bayerd_imaging::{DevelopParams, Developer, Format};
use bayerd_rig::{Capture, Setup};
use bayerd_simulator::{self as simulator, LightColour, Optics, Options, Scene};

use crate::bench::{Bench, stage};

fn bench(model: &str) -> Bench {
    let options = Options {
        optics: Optics::Real,
        ..Options::default()
    };
    Bench::on(Setup::new(
        Model::find(model).unwrap(),
        options,
        Scene::built_in(),
    ))
}

/// At the default window.
fn tuned(model: &str) -> Bench {
    let mut bench = bench(model);
    let before = bench.settings().unwrap();
    let views = bench.views(&[2800.0, 4300.0, 6500.0], stage).unwrap();
    assert_eq!(bench.settings().unwrap(), before);
    let outcome = views.fit(&Tuning::default()).unwrap();
    assert_eq!(outcome.warnings, [""; 0]);
    let profile = Arc::new(outcome.tuning.into());
    (bench.rig.engine()).retune(|tunings| tunings.stored = Some(profile));
    let window = bench.defaults().unwrap().remove("window").unwrap();
    bench.set(vec![("window".into(), window)]).unwrap();
    bench
}

/// A frame's developed picture, once the loops have come to rest.
struct Picture {
    frame: Capture,
    bgrx: Vec<u8>,
}

impl Picture {
    fn of(bench: &mut Bench, view: simulator::View, kelvin: f32) -> Self {
        bench.rig.board.set_view(view);
        bench
            .rig
            .board
            .set_light_colour(LightColour::kelvin(kelvin));
        let frame = bench.frames(24).pop().unwrap();
        let (view, params): (_, DevelopParams) =
            (frame.picture.view(), frame.label.develop_params());
        let mut bgrx = vec![0; 4 * view.size().pixels() as usize];
        Developer::default()
            .develop(&view, &params, Format::Bgrx, &mut bgrx)
            .unwrap();
        Self { frame, bgrx }
    }

    /// In linear sRGB.
    fn mean(&self, area: Rect) -> [f64; 3] {
        let linear = |code: u8| match f64::from(code) / 255.0 {
            coded @ ..0.04045 => coded / 12.92,
            coded => ((coded + 0.055) / 1.055).powf(2.4),
        };
        let rows = (area.y..area.y + area.height).map(|y| y * self.frame.record().width + area.x);
        let pixels = rows.flat_map(|first| first as usize..(first + area.width) as usize);
        [0, 1, 2].map(|channel| {
            let levels = pixels
                .clone()
                .map(|pixel| linear(self.bgrx[4 * pixel + 2 - channel]));
            levels.sum::<f64>() / area.size().pixels() as f64
        })
    }

    /// The most by which any of 6x4 blocks differs from their mean brightness, and from grey.
    fn unevenness(&self) -> [f64; 2] {
        let (width, height) = (
            self.frame.record().width / 6,
            self.frame.record().height / 4,
        );
        let block = |i: u32| self.mean(Rect::new(i % 6 * width, i / 6 * height, width, height));
        let blocks: Vec<_> = (0..24).map(block).collect();
        let mean = blocks.iter().map(|rgb| rgb[1]).sum::<f64>() / 24.0;
        let off = |ratio: f64| (ratio - 1.0).abs();
        blocks
            .iter()
            .fold([0.0; 2], |[uneven, tinted], [red, green, blue]| {
                [
                    uneven.max(off(green / mean)),
                    tinted.max(off(red / green)).max(off(blue / green)),
                ]
            })
    }
}

fn chart_error(bench: &mut Bench, kelvin: f32) -> f64 {
    let picture = Picture::of(bench, simulator::View::Chart, kelvin);
    let (patches, origin) = (bench.rig.board.chart(), picture.frame.truth.origin);
    let inset = bench.rig.engine().target().layout.picture;
    let seen = std::array::from_fn(|patch| {
        let area = patches[patch].area;
        let (x, y) = (area.x - origin.0 - inset.x, area.y - origin.1 - inset.y);
        picture.mean(Rect { x, y, ..area })
    });
    let truth = std::array::from_fn(|patch| patches[patch].reflectance.map(f64::from));
    chart_errors(&seen, &truth).iter().sum::<f64>() / 24.0
}

#[test]
fn the_chart_is_true_and_a_sheet_is_even_and_white_also_under_other_lights() {
    for model in ["kac00401", "hv7131d"] {
        let mut bench = tuned(model);
        for kelvin in [2800.0, 3500.0, 5200.0, 6500.0] {
            let error = chart_error(&mut bench, kelvin);
            let sheet = Picture::of(&mut bench, simulator::View::White, kelvin);
            let ([uneven, tinted], found) =
                (sheet.unevenness(), sheet.frame.record().colour_temperature);
            let figures =
                format!("{model}, {kelvin} K: {error:.2}, {uneven:.3}, {tinted:.3}, {found:?}");
            assert!(error < 3.0 && uneven < 0.03 && tinted < 0.02, "{figures}");
            assert!(
                (found.unwrap() / f64::from(kelvin) - 1.0).abs() < 0.03,
                "{figures}"
            );
        }
    }
}

#[test]
fn shading_follows_window_flips_and_sub_sampling_and_is_metered() {
    let mut bench = tuned("kac00401");
    let corner = Values::default()
        .with("window", "384x240+9+4")
        .with("frame_rate", 30);
    let turned = corner.clone().with("rotation", "180");
    let sparse = turned
        .clone()
        .with("kac00401.columns", "skip")
        .with("kac00401.rows", "skip");
    for controls in [corner, turned, sparse] {
        bench.rig.set(&controls).unwrap();
        let sheet = Picture::of(&mut bench, simulator::View::White, 5000.0);
        let [uneven, tinted] = sheet.unevenness();
        assert!(
            uneven < 0.03 && tinted < 0.02,
            "{controls:?}: {uneven}, {tinted}"
        );
        let level = sheet.mean(sheet.frame.picture.view().bounds())[1];
        assert!(
            (level / sheet.frame.record().metered - 1.0).abs() < 0.02,
            "{level}"
        );
    }
}

#[test]
fn a_wrong_view_is_refused_and_the_controls_are_put_back() {
    let mut bench = bench("kac00401");
    let before = bench.settings().unwrap();
    let landscape: crate::bench::Stage = |board, view, _| {
        stage(
            board,
            if view == View::Covered {
                view
            } else {
                View::Scene
            },
            0,
        )
    };
    let blank: crate::bench::Stage = |board, view, _| {
        stage(
            board,
            if view == View::Covered {
                view
            } else {
                View::White
            },
            0,
        )
    };
    let uncovered: crate::bench::Stage = |board, _, _| stage(board, View::Scene, 0);
    for (stage, expected) in [
        (uncovered, WrongView::NotCovered),
        (landscape, WrongView::NotPlain),
        (blank, WrongView::NoChart),
    ] {
        let error = bench.views(&[5000.0], stage).map(drop).unwrap_err();
        assert_eq!(error.downcast_ref(), Some(&expected), "{error:#}");
        assert_eq!(bench.settings().unwrap(), before);
    }
}

#[test]
fn photon_transfer_finds_each_models_figures() {
    for model in ["hdcs2000", "kac00401", "hv7131d", "scm20025", "vsp01m01"] {
        let mut bench = bench(model);
        let sensor = bench.views(&[6500.0], stage).unwrap().sensor.unwrap();
        let truth = bench.rig.board.figures();
        let full = truth.full_scale_electrons.min(truth.full_well_electrons);
        for (what, found, truth) in [
            (
                "full scale",
                sensor.full_scale_electrons,
                truth.full_scale_electrons,
            ),
            (
                "saturation",
                sensor.saturation_electrons.unwrap_or(0.0),
                full,
            ),
            (
                "read noise",
                sensor.read_noise_electrons,
                truth.read_noise_electrons,
            ),
            (
                "dark pattern",
                sensor.dark_non_uniformity,
                truth.offset_pattern,
            ),
            (
                "bright pattern",
                sensor.bright_non_uniformity,
                truth.response_pattern,
            ),
        ] {
            let (truth, what) = (f64::from(truth), format!("{model}, {what}"));
            // A pattern that is not there must print as 0.00%.
            let tolerance = if truth == 0.0 { 5e-5 } else { 0.05 * truth };
            assert!(
                (found - truth).abs() < tolerance,
                "{what}: {found} for {truth}"
            );
        }
        assert!(sensor.linearity_error < 0.002, "{model}: {sensor:?}");
    }
}
