//! What all models share, seen through the KAC-00401.

use std::time::Duration;

use bayerd_simulator::{
    Board, BusError, Clock, DelayError, Deviations, Fault, FilterPattern, Flicker, LightColour,
    Optics, Options, Rect, Scene, View,
};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;

use crate::rig::{Kac, Shot, assert_near, noiseless};

fn deviant(deviations: Deviations) -> Kac {
    Kac::streaming(Options {
        deviations,
        ..noiseless()
    })
}

/// One site's mean above black, in full scales.
fn signal(shot: &Shot, site: u32) -> f64 {
    (shot.mean(site) - shot.frame.truth.black[site as usize]) / 4096.0
}

#[test]
fn bad_names_are_refused_with_the_choices() {
    let build = |model, hz| {
        Board::new(
            model,
            hz,
            Options::default(),
            Scene::flat(),
            Clock::new_virtual(),
        )
    };
    assert!(
        build("imx219", 1)
            .err()
            .unwrap()
            .to_string()
            .contains("kac00401_mono")
    );
    assert!(build("kac00401", 0).is_err());
    assert!(
        build("kac00401", 1)
            .unwrap()
            .pin("flash")
            .err()
            .unwrap()
            .to_string()
            .contains("trigger")
    );
}

#[test]
fn transfers_take_their_wire_time() {
    let kac = Kac::colour(
        Options {
            bus_hz: Some(100_000),
            ..noiseless()
        },
        Scene::flat(),
    );
    let before = kac.0.clock().now_ns();
    kac.write(&[(0x44, 1)]);
    // START, three bytes with their acknowledgements, STOP.
    assert_eq!(kac.0.clock().now_ns() - before, 29 * 10_000);
    assert_eq!(kac.0.register_writes(), 4);
}

#[test]
fn a_slow_reader_loses_frames_and_can_tell() {
    let kac = Kac::streaming(noiseless());
    kac.0.clock().sleep(Duration::from_secs(2));
    // 101 frames of 19.757 ms have ended, and the bridge keeps the last four.
    assert_eq!(kac.shot().frame.sequence, 98);
    kac.0.discard_frames();
    let restarted_ns = kac.0.clock().now_ns();
    assert!(kac.shot().frame.timestamp_ns >= restarted_ns);
}

#[test]
fn a_reader_on_the_real_clock_notices_a_trigger_from_another_thread() {
    let kac = Kac::with("kac00401", noiseless(), Scene::flat(), Clock::real());
    kac.update(&[(0x25, 0x20), (0x03, 0)]);
    let board = kac.0.clone();
    let reader = std::thread::spawn(move || board.next_frame(u64::MAX, &mut Vec::new()));
    let before_ns = kac.0.clock().now_ns();
    kac.0.pin("trigger").unwrap().set_high().unwrap();
    let frame = reader.join().unwrap().unwrap();
    assert!((before_ns..kac.0.clock().now_ns()).contains(&frame.timestamp_ns));
}

#[test]
fn an_interrupt_ends_one_wait_and_loses_no_frame() {
    let asleep = Kac::with("kac00401", noiseless(), Scene::flat(), Clock::real());
    let board = asleep.0.clone();
    let reader = std::thread::spawn(move || board.next_frame(u64::MAX, &mut Vec::new()));
    asleep.0.interrupt();
    assert_eq!(reader.join().unwrap(), None);

    let kac = Kac::streaming(noiseless());
    kac.0.clock().sleep(Duration::from_millis(30));
    kac.0.interrupt();
    assert!(Shot::try_take(&kac.0).is_none());
    assert_eq!(kac.shot().frame.sequence, 1);
}

#[test]
fn light_its_colour_and_the_view_reach_the_pixels() {
    let kac = Kac::streaming(noiseless());
    let neutral = kac.shot();
    assert_near(signal(&neutral, 0), 0.18, 0.001);
    kac.0.set_light(2.0);
    kac.0.set_light_colour(LightColour::WARM);
    let changing = kac.shot();
    assert!(
        changing.at(0, 0) < changing.at(0, 478),
        "the top rows began under the old light"
    );
    let warm = kac.shot();
    for (site, ratio) in [(0, 2.0), (1, 3.0), (2, 1.1)] {
        assert_near(signal(&warm, site) / signal(&neutral, site), ratio, 0.01);
    }
    kac.0.set_view(View::Red);
    let red = kac.shot();
    assert!(signal(&red, 1) > 4.0 * signal(&red, 0).max(signal(&red, 2)));
    kac.0.set_view(View::Covered);
    assert_eq!(signal(&kac.shot(), 1), 0.0);
}

#[test]
fn flicker_makes_bands_unless_the_exposure_is_a_whole_period() {
    let kac = Kac::streaming(noiseless());
    kac.0.set_flicker(Some(Flicker {
        mains_hz: 50.0,
        depth: 0.5,
    }));
    let swing = |shot: Shot| {
        let column = shot
            .site(Rect::new(0, 0, 1, 480), 0)
            .into_iter()
            .map(|sample| sample - 32.0);
        let (low, high) = column.fold((f64::MAX, 0.0f64), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        (high - low) / (high + low)
    };
    assert_near(swing(kac.shot()), 0.0, 0.002);
    // Half a period leaves sinc(pi / 2) of the depth.
    assert_near(
        swing(kac.shot_with(&[(0x16, 126)])),
        0.5 * std::f64::consts::FRAC_2_PI,
        0.005,
    );
}

#[test]
fn noise_is_seeded_and_grows_with_the_root_of_the_signal() {
    let shot = |seed, light| {
        let kac = Kac::streaming(Options {
            seed,
            optics: Optics::Ideal,
            ..Options::default()
        });
        kac.0.set_light(light);
        kac.shot_with(&[(0x59, 0)])
    };
    let deviation = |shot: Shot| {
        let (mean, samples) = (shot.mean(0), shot.site(Rect::new(0, 0, 750, 480), 0));
        (samples
            .iter()
            .map(|sample| (sample - mean).powi(2))
            .sum::<f64>()
            / samples.len() as f64)
            .sqrt()
    };
    assert!(shot(1, 1.0).bytes == shot(1, 1.0).bytes && shot(1, 1.0).bytes != shot(2, 1.0).bytes);
    assert_near(deviation(shot(1, 4.0)) / deviation(shot(1, 1.0)), 2.0, 0.05);
}

#[test]
fn bus_faults_strike_as_often_as_asked() {
    let kac = Kac::streaming(noiseless());
    for (fault, error) in [
        (Fault::Nack, BusError::AddressNack(0x55)),
        (Fault::BusTimeout, BusError::Timeout),
    ] {
        kac.0.inject_fault(fault, 2);
        let results = [(); 3].map(|()| kac.0.i2c().write(0x55, &[0x44, 1]));
        assert_eq!(results, [Err(error), Err(error), Ok(())]);
    }
    kac.0.begin_fault(Fault::PowerLoss);
    kac.0.discard_frames();
    assert!(kac.0.i2c().write(0x55, &[0x44, 1]).is_err() && Shot::try_take(&kac.0).is_none());
    kac.0.end_fault(Fault::PowerLoss);
    assert_eq!((kac.read(0x44), kac.read(0x03)), (0, 0x0D));
}

#[test]
fn frame_faults_look_as_they_do_on_a_bridge() {
    let kac = Kac::streaming(noiseless());
    kac.0.inject_fault(Fault::DroppedFrame, 2);
    assert_eq!(kac.shot().frame.sequence, 3);
    kac.0.begin_fault(Fault::Stall);
    assert!(Shot::try_take(&kac.0).is_none());
    kac.0.end_fault(Fault::Stall);
    assert_eq!(kac.shot().frame.sequence, 4);
    kac.0.inject_fault(Fault::ShortFrame, 1);
    let short = kac.shot();
    assert_eq!((short.bytes.len(), short.frame.flagged), (750 * 480, false));
    kac.0.inject_fault(Fault::FlaggedFrame, 1);
    assert!(kac.shot().frame.flagged && !kac.shot().frame.flagged);
}

#[test]
fn control_delays_can_be_a_frame_off() {
    for (error, expected) in [
        (DelayError::FrameEarly, (0, 1)),
        (DelayError::None, (1, 2)),
        (DelayError::FrameLate, (2, 3)),
    ] {
        let kac = deviant(Deviations {
            exposure_delay: error,
            gain_delay: error,
            ..Deviations::default()
        });
        kac.0.clock().sleep(Duration::from_millis(5));
        kac.update(&[(0x16, 100), (0x44, 20)]);
        let truths = [(); 4].map(|()| kac.shot().frame.truth);
        let gain_delay = truths
            .iter()
            .position(|truth| truth.channel_gains[0] > 2.0)
            .unwrap();
        let exposure_delay = truths
            .iter()
            .position(|truth| truth.exposure_us < 5000.0)
            .unwrap();
        assert_eq!((gain_delay, exposure_delay), expected);
    }
}

#[test]
fn laws_tile_and_black_can_differ_from_the_datasheet() {
    let kac = deviant(Deviations {
        gain_slope: 1.3,
        exposure_scale: 0.5,
        exposure_offset_us: 1000.0,
        tile_shift: (1, 0),
        black_offset: 1.0 / 128.0,
        ..Deviations::default()
    });
    let shot = kac.shot_with(&[(0x44, 20)]);
    assert_eq!(
        (shot.frame.truth.tile, shot.frame.truth.black),
        (FilterPattern::RGGB, [64.0; 4])
    );
    assert_near(shot.frame.truth.exposure_us, 6000.0, 1.0);
    assert_near(signal(&shot, 1), 0.18 * 0.6 * (1.0 + 1.3 * 1.5), 0.001);
}

#[test]
fn laws_can_be_curved() {
    let kac = deviant(Deviations {
        gain_exponent: 2.0,
        exposure_exponent: 0.5,
        ..Deviations::default()
    });
    // 2.5 ms count as 5, and a gain of 1.75 as 3.0625.
    let shot = kac.shot_with(&[(0x16, 63), (0x44, 10)]);
    assert_near(shot.frame.truth.exposure_us, 5000.0, 10.0);
    assert_near(signal(&shot, 0), 0.18 * 0.5 * 3.0625, 0.001);
}

#[test]
fn column_offsets_show_in_the_dark() {
    let kac = deviant(Deviations {
        column_offsets: 0.005,
        ..Deviations::default()
    });
    kac.0.set_view(View::Covered);
    let shot = kac.shot();
    assert!(
        kac.0
            .column_offsets()
            .iter()
            .any(|offset| offset.abs() > 0.004)
    );
    for x in 0..750 {
        assert_near(
            shot.at(x, 7),
            32.0 + 4096.0 * f64::from(kac.0.column_offsets()[9 + x as usize]),
            0.51,
        );
    }
}
