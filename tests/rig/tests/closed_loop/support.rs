//! Rigs, and measurements that owe nothing to the loops.

use bayerd_drivers::{MODELS, Model, Value, Values};
use bayerd_imaging::{Colour, Rect};
use bayerd_rig::{Capture, Rig};
use bayerd_simulator::{Deviations, Options, Scene};
use bayerd_types::AeState;

/// The first model of each family, for what does not differ between its members.
pub fn families() -> impl Iterator<Item = &'static Model> {
    MODELS
        .chunk_by(|a, b| a.name[..4] == b.name[..4])
        .map(|family| &family[0])
}

pub fn values<const N: usize>(entries: [(&str, Value); N]) -> Values {
    entries.into_iter().collect()
}

/// A still scene, at the model's default size.
pub fn full_rig(model: &'static Model, scene: Scene, deviations: Deviations) -> Rig {
    let rig = Rig::new(
        model,
        Options {
            deviations,
            ..Options::default()
        },
        scene,
    )
    .unwrap();
    rig.board.set_motion(false);
    rig
}

/// A strip of a still scene, which is cheaper, on a model that has windows.
pub fn rig_with(model: &'static Model, scene: Scene, deviations: Deviations) -> Rig {
    let mut rig = full_rig(model, scene, deviations);
    let whole = rig.engine().target().window;
    let strip = Rect::new(whole.x, whole.y + whole.height / 8 * 4, whole.width, 96);
    let frame_rate = rig.engine().in_force().frame_rate.floor();
    // A refusal leaves the default size, which serves as well.
    let _ = rig.set(&values([
        ("window", strip.to_string().into()),
        ("frame_rate", frame_rate.into()),
    ]));
    rig
}

pub fn rig(model: &'static Model) -> Rig {
    rig_with(model, Scene::built_in(), Deviations::default())
}

pub fn kac() -> &'static Model {
    Model::find("kac00401").unwrap()
}

pub fn frames(rig: &mut Rig, count: usize) -> Vec<Capture> {
    (0..count).map(|_| rig.capture().unwrap()).collect()
}

pub fn after(rig: &mut Rig, count: usize) -> Capture {
    frames(rig, count).pop().unwrap()
}

/// Sets controls, and returns the first frame that carries them and is not searching.
pub fn settled_with(rig: &mut Rig, values: &Values) -> Capture {
    let request = rig.set(values).unwrap();
    let ready = |frame: &Capture| {
        let record = frame.record();
        record.request >= request && record.ae_state != AeState::Searching && !record.uncertain
    };
    (0..60)
        .map(|_| rig.capture().unwrap())
        .find(ready)
        .expect("the loop comes to rest")
}

pub fn pinned(exposure_us: f64, gain: f64) -> Values {
    values([("exposure_us", exposure_us.into()), ("gain", gain.into())])
}

/// The mean of one colour in `area`, above the recorded black, as a fraction of full scale.
pub fn level_in(frame: &Capture, area: Rect, colour: Colour) -> f64 {
    let (record, view) = (frame.record(), frame.picture.view());
    let colours = view.format().tile().colours();
    let (mut row, mut sum, mut count) = (vec![0; area.width as usize], 0.0, 0.0);
    // Odd steps reach every place of the tile.
    for y in (area.y..area.y + area.height).step_by(3) {
        view.read_row(area.x, y, &mut row).unwrap();
        for x in (0..area.width).step_by(if area.width > 100 { 5 } else { 1 }) {
            let place = (y % 2 * 2 + (area.x + x) % 2) as usize;
            if colours[place] == colour {
                sum += f64::from(row[x as usize]) - record.black_level[place];
                count += 1.0;
            }
        }
    }
    sum / count / (f64::from(record.white_level) - record.black_level[0])
}

pub fn green(frame: &Capture) -> f64 {
    level_in(frame, frame.picture.view().bounds(), Colour::Green)
}

pub fn stops(a: f64, b: f64) -> f64 {
    (a / b).log2()
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, share: f64, what: &str) {
    assert!(
        (value / expected - 1.0).abs() <= share,
        "{what}: {value} is not within {share} of {expected}"
    );
}
