//! The noise that the denoiser is told of, against the simulator's truth.

use bayerd_drivers::Model;
use bayerd_rig::Rig;
use bayerd_simulator::{Optics, Options, Scene};

use crate::support::*;

/// Only the first and the last two have no datasheet's figures to go by.
#[test]
fn every_camera_knows_its_noise_at_any_gain() {
    for (model, optics) in [
        ("kac00401", Optics::Ideal),
        ("kac00401", Optics::Real),
        ("hdcs2000", Optics::Real),
        ("scm20025", Optics::Real),
        ("hv7131d", Optics::Real),
        ("vsp01m01", Optics::Real),
    ] {
        let options = Options {
            optics,
            ..Options::default()
        };
        let mut rig = Rig::new(Model::find(model).unwrap(), options, Scene::built_in()).unwrap();
        for gain in [4.0, 1.0] {
            settled_with(&mut rig, &values([("gain", gain.into())]));
            let frame = after(&mut rig, 20);
            let (noise, truth) = (
                frame.label.develop_params().noise.unwrap(),
                rig.board.figures(),
            );
            let (gain, grey) = (frame.record().gain, 0.18);
            let shot = gain / f64::from(truth.full_scale_electrons);
            let temporal = shot * grey + (shot * f64::from(truth.read_noise_electrons)).powi(2);
            let pattern = (gain * f64::from(truth.offset_pattern)).powi(2)
                + (grey * f64::from(truth.response_pattern)).powi(2);
            // The HDCS's datasheet states no fixed pattern.
            let expected = temporal + if model == "hdcs2000" { 0.0 } else { pattern };
            let found = noise.shot * grey + noise.read * noise.read;
            assert_near(
                found.sqrt(),
                expected.sqrt(),
                0.2,
                &format!("{model}, {optics:?}, {gain}"),
            );
        }
    }
}
