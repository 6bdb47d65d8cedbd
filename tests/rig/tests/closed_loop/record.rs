//! The record says what each frame was taken with.

use std::time::Duration;

use bayerd_drivers::{MODELS, Model};
use bayerd_rig::{Capture, Rig, Setup};
use bayerd_simulator::{self as simulator, DelayError, Deviations, Fault, Scene};
use bayerd_types::{AeState, TimestampMark};

use crate::support::*;

fn flat_rig(model: &'static Model) -> Rig {
    rig_with(model, Scene::flat(), Deviations::default())
}

/// Signal per microsecond at unity gain.
pub fn response(frame: &Capture) -> f64 {
    green(frame) / (frame.record().exposure_us * frame.record().gain)
}

/// Changes exposure and gain at random, at any time within a frame, and checks each frame that
/// claims to be certain. Returns the most frames that one change left uncertain.
pub fn assert_true_records(rig: &mut Rig, changes: usize, what: &str) -> usize {
    let mut random = fastrand::Rng::with_seed(7);
    let longest = rig.engine().target().full_rate_exposure_us.min(12_000.0);
    settled_with(rig, &pinned(longest, 1.0));
    let expected = response(&after(rig, 12));
    let mut most_uncertain = 0;
    for _ in 0..changes {
        let (exposure_us, gain) = (
            longest * (0.35 + 0.65 * random.f64()),
            1.0 + 1.5 * random.f64(),
        );
        let wait = random.f64() * 0.9 * rig.engine().target().frame_time_us / 1e6;
        rig.board.clock().sleep(Duration::from_secs_f64(wait));
        let (request, achieved) = rig.engine().set(&pinned(exposure_us, gain)).unwrap();
        let frames = frames(rig, random.usize(4..7));
        // A stamp that the host makes is late while the host is busy with a write.
        let is_after = |it: &&Capture| it.record().uncertain || it.record().request == request;
        for frame in frames.iter().filter(is_after) {
            let (record, truth) = (frame.record(), frame.truth.exposure_began_ns);
            let late_us = (record.exposure_began_ns as f64 - truth as f64) / 1e3;
            let allowed = match record.uncertain {
                true => f64::MIN..=0.0,
                false => -1000.0..=1000.0,
            };
            assert!(
                allowed.contains(&late_us),
                "{what}: began {late_us} us late"
            );
        }
        for frame in frames.iter().filter(|frame| !frame.record().uncertain) {
            let record = frame.record();
            assert_near(
                response(frame),
                expected,
                0.03,
                &format!("{what}, {record:?}, {:?}", frame.truth),
            );
            assert!(!frame.truth.mixed, "{what}, {record:?}");
            assert_eq!(record.ae_state, AeState::Manual);
            if record.request == request {
                assert_eq!(pinned(record.exposure_us, record.gain), achieved, "{what}");
            }
        }
        most_uncertain = most_uncertain.max(
            frames
                .iter()
                .filter(|frame| frame.record().uncertain)
                .count(),
        );
    }
    most_uncertain
}

#[test]
fn records_match_the_pixels_and_at_most_two_a_change_are_uncertain() {
    for model in MODELS {
        let mut rig = flat_rig(model);
        let uncertain = assert_true_records(&mut rig, 16, model.name);
        assert!(uncertain <= 2, "{}: {uncertain}", model.name);
        assert_eq!(rig.board.violations(), [], "{}", model.name);
    }
}

#[test]
fn records_stay_true_at_the_full_frame_rate() {
    for model in families() {
        let mut rig = full_rig(model, Scene::flat(), Deviations::default());
        let uncertain = assert_true_records(&mut rig, 10, model.name);
        assert!(uncertain <= 2, "{}: {uncertain}", model.name);
    }
}

#[test]
fn records_stay_true_at_a_lowered_frame_rate() {
    for model in families() {
        let mut rig = full_rig(model, Scene::flat(), Deviations::default());
        rig.set(&values([("frame_rate", 12.into())])).unwrap();
        assert_true_records(&mut rig, 12, model.name);
    }
}

#[test]
fn records_stay_true_when_the_bridge_stamps_the_end_of_a_frame() {
    for model in families() {
        let mut setup = Setup::new(model, Default::default(), Scene::flat());
        setup.host.timestamp_mark = TimestampMark::End;
        let mut rig = Rig::on(setup).unwrap();
        assert_true_records(&mut rig, 6, model.name);
    }
}

#[test]
fn records_stay_true_on_a_slow_bus_and_a_slow_host() {
    let slow = simulator::Options {
        bus_hz: Some(10_000),
        ..Default::default()
    };
    let mut setup = Setup::new(kac(), slow, Scene::flat());
    setup.host.lag = Duration::from_millis(13);
    let mut rig = Rig::on(setup).unwrap();
    rig.set(&values([
        ("window", "128x480+9+4".into()),
        ("frame_rate", 60.into()),
    ]))
    .unwrap();
    assert_true_records(&mut rig, 30, "slow");
}

#[test]
fn extra_latency_keeps_the_records_of_a_late_chip_true() {
    let late = Deviations {
        exposure_delay: DelayError::FrameLate,
        gain_delay: DelayError::FrameLate,
        ..Deviations::default()
    };
    let simulated = simulator::Options {
        deviations: late,
        ..Default::default()
    };
    let mut setup = Setup::new(kac(), simulated, Scene::flat());
    setup.host.latency_frames = 1;
    let mut rig = Rig::on(setup).unwrap();
    assert_true_records(&mut rig, 8, "late");
}

#[test]
fn trading_exposure_for_gain_does_not_flash() {
    for model in families() {
        let mut rig = flat_rig(model);
        let longest = rig.engine().target().full_rate_exposure_us.min(12_000.0);
        settled_with(&mut rig, &pinned(longest, 1.0));
        let level = green(&after(&mut rig, 12));
        for gain in [3.0, 1.0] {
            rig.set(&pinned(longest / gain, gain)).unwrap();
            let frames = frames(&mut rig, 6);
            assert_near(frames[5].record().gain, gain, 0.05, model.name);
            for frame in frames.iter().filter(|frame| !frame.record().uncertain) {
                assert_near(green(frame), level, 0.08, model.name);
            }
        }
    }
}

#[test]
fn a_bracket_gives_one_frame_of_each_exposure_and_returns() {
    for model in families() {
        let mut rig = flat_rig(model);
        settled_with(&mut rig, &values([]));
        let before = after(&mut rig, 12);
        let exposures = [0.5, 1.0, 1.0, 0.25].map(|share| share * before.record().exposure_us);
        let request = rig.engine().bracket(&exposures).unwrap();
        let mut taken = frames(&mut rig, 5);
        rig.board.inject_fault(Fault::DroppedFrame, 2);
        taken.extend(frames(&mut rig, 20));

        let labelled: Vec<_> = taken
            .iter()
            .filter(|frame| frame.record().bracket.is_some())
            .collect();
        assert_eq!(labelled.len(), exposures.len(), "{}", model.name);
        for ((index, frame), exposure_us) in (0..).zip(labelled).zip(exposures) {
            assert_eq!(
                (frame.record().bracket, frame.record().request),
                (Some(index), request)
            );
            assert_near(frame.truth.exposure_us, exposure_us, 0.03, model.name);
            assert_near(response(frame), response(&before), 0.03, model.name);
        }
        let last = taken.last().unwrap().record();
        assert_eq!(
            (last.exposure_us, last.ae_state),
            (before.record().exposure_us, AeState::Settled)
        );
    }
}

#[test]
fn bracketed_frames_come_one_after_another() {
    for model in families() {
        let mut rig = full_rig(model, Scene::flat(), Deviations::default());
        settled_with(&mut rig, &pinned(5000.0, 1.0));
        let exposures = [1000.0, 4000.0, 12_000.0, 2000.0, 500.0, 8000.0];
        let request = rig.engine().bracket(&exposures).unwrap();
        let mut taken = frames(&mut rig, 20);
        // Only a frame that the chip may have spoilt lies between two steps.
        taken.retain(|frame| !frame.record().uncertain);
        taken.drain(..taken.partition_point(|frame| frame.record().request < request));
        taken.truncate(exposures.len());
        for ((index, frame), exposure_us) in (0..).zip(&taken).zip(exposures) {
            assert_eq!(frame.record().bracket, Some(index), "{}", model.name);
            assert_near(frame.truth.exposure_us, exposure_us, 0.08, model.name);
            assert!(!frame.truth.mixed, "{}", model.name);
        }
        let span = taken[5].record().sequence - taken[0].record().sequence;
        assert!(span <= 10, "{}: {span}", model.name);
    }
}

#[test]
fn manual_stays_manual_and_raw_is_untouched() {
    for model in families() {
        let mut rig = flat_rig(model);
        settled_with(&mut rig, &pinned(5000.0, 1.0));
        let (before, writes) = (after(&mut rig, 12), rig.board.register_writes());
        rig.board.set_light(0.5);
        let dimmed = after(&mut rig, 10);
        assert_near(green(&dimmed), green(&before) / 2.0, 0.03, model.name);
        assert_eq!(dimmed.record().channel_gains, [dimmed.record().gain; 4]);
        assert_eq!(rig.board.register_writes(), writes, "{}", model.name);
    }
}

#[test]
fn each_snapshot_is_labelled_with_what_was_set_before_its_trigger() {
    let mut rig = full_rig(kac(), Scene::flat(), Deviations::default());
    rig.set(&values([("kac00401.mode", "external_shutter".into())]))
        .unwrap();
    for (exposure_us, gain) in [(4000.0, 1.0), (9000.0, 2.0), (3000.0, 1.5)] {
        let request = rig.set(&pinned(exposure_us, gain)).unwrap();
        rig.trigger().unwrap();
        let frame = rig.capture().unwrap();
        let record = frame.record();
        assert_eq!((record.request, record.uncertain), (request, false));
        assert_near(
            record.exposure_us,
            frame.truth.exposure_us,
            1e-3,
            "exposure",
        );
        assert_near(record.gain, frame.truth.channel_gains[0], 1e-3, "gain");
        let began = [record.exposure_began_ns, frame.truth.exposure_began_ns];
        assert!(began[0].abs_diff(began[1]) < 500_000, "{began:?}");
    }
}
