//! Controls, from the bus to the pixels.

use bayerd_client::{AeState, BusError, Error, Format, Frame, StreamOptions, Value};
use bayerd_tests::{Rig, Run, frame_where, patiently};
use futures_util::StreamExt;

use crate::{raw_frames, set, setting, small_camera, text};

const OBJECT: &str = "org.bayerd1 /org/bayerd1/cameras/a org.bayerd1.Camera";

/// The mean of a 12-bit `raw` frame, above black.
fn signal(frame: &Frame) -> f64 {
    let (samples, _) = frame.data().as_chunks();
    let sum: f64 = samples
        .iter()
        .map(|&pair| f64::from(u16::from_le_bytes(pair)))
        .sum();
    sum / samples.len() as f64 - frame.record().black_level.iter().sum::<f64>() / 4.0
}

#[tokio::test]
async fn exposure_follows_the_light() {
    let rig = Rig::configured(&(small_camera("a") + "sim.motion = false"));
    let camera = rig.camera("a").await;
    let mut frames = raw_frames(&camera).await;
    let product = |record: &bayerd_client::Record| record.exposure_us * record.gain;
    let first = frame_where(&mut frames, |record| record.ae_state == AeState::Settled).await;
    let before = product(first.record());

    set(&camera, "sim.light", Value::Float(8.0)).await;
    let second = frame_where(&mut frames, |record| {
        record.ae_state == AeState::Settled && product(record) < before / 2.0
    });
    let stops = (before / product(second.await.record())).log2();
    assert!((stops - 3.0).abs() < 0.3, "exposure fell by {stops} stops");
}

#[tokio::test]
async fn the_simulated_lamp_takes_a_name_or_kelvins() {
    let rig =
        Rig::configured(&(small_camera("a") + "sim.view = 'white'\nexposure_us = 5000\ngain = 1"));
    let camera = rig.camera("a").await;
    let mut frames = raw_frames(&camera).await;
    let mut reds = Vec::new();
    for colour in ["2000", "warm", "4500", "neutral", "cool", "20000"] {
        rig.bayerctl(&format!("set sim.light_colour={colour}"))
            .succeeds();
        // Frames that were waiting in the bridge still have the earlier lamp.
        let now_ns = bayerd_simulator::Clock::real().now_ns();
        let frame = frame_where(&mut frames, |record| record.timestamp_ns > now_ns).await;
        assert_eq!(frame.record().raw_format, "rggb12");
        let first_row = frame.data()[..frame.record().stride as usize]
            .as_chunks::<4>()
            .0;
        let red = |&[low, high, ..]: &[u8; 4]| u32::from(u16::from_le_bytes([low, high]));
        reds.push(first_row.iter().map(red).sum::<u32>());
    }
    assert!(reds.is_sorted_by(|a, b| a > b), "{reds:?}");
    let refusal = rig.bayerctl("set sim.light_colour=100").fails();
    assert!(
        refusal.contains("1500") && refusal.contains("warm"),
        "{refusal}"
    );
}

#[tokio::test]
async fn the_loop_runs_while_its_only_client_takes_no_frames() {
    let rig = Rig::configured(&(small_camera("a") + "sim.light = 256"));
    let camera = rig.camera("a").await;
    let mut changes = crate::property_changes(&camera).await;
    let rare = StreamOptions::newest(Format::Raw).with_max_rate(0.001);
    let _frames = camera.frames(&rare).await.unwrap();
    // The light is 8 stops up, and no single step from 10 ms goes this far.
    while camera.proxy().exposure_us().await.unwrap() > 100.0 {
        patiently(changes.next()).await.unwrap();
    }
}

#[tokio::test]
async fn the_first_frame_with_a_request_has_all_of_it() {
    // Bright enough to lift the noise clear of code 0.
    let rig = Rig::configured(&(small_camera("a") + "sim.motion = false\nsim.light = 4"));
    let camera = rig.camera("a").await;
    let mut frames = raw_frames(&camera).await;
    let mut responses = Vec::new();
    for (exposure_us, gain) in [(2000, 1.0), (500, 4.0), (3000, 1.5), (1000, 1.0)] {
        let wish = [
            ("exposure_us", Value::Int(exposure_us)),
            ("gain", Value::Float(gain)),
        ];
        let (request, achieved) = camera.set_controls(wish).await.unwrap();
        let frame = frame_where(&mut frames, |record| record.request >= request).await;
        let record = frame.record();
        assert_eq!(Value::Float(record.exposure_us), achieved["exposure_us"]);
        assert_eq!(Value::Float(record.gain), achieved["gain"]);
        assert_eq!(
            (record.ae_state, record.uncertain),
            (AeState::Manual, false)
        );
        responses.push(signal(&frame) / (record.exposure_us * record.gain));
    }
    let is_alike = |response: &f64| (response / responses[0] - 1.0).abs() < 0.03;
    assert!(responses.iter().all(is_alike), "{responses:?}");
}

#[tokio::test]
async fn a_refused_request_changes_nothing_and_names_the_range() {
    let rig = Rig::configured(&small_camera("a"));
    let camera = rig.camera("a").await;
    let before = camera.controls().await.unwrap();
    let refuse = async |name, value| {
        let wish = [
            ("ev", Value::Int(1)),
            ("sim.light", Value::Int(2)),
            (name, value),
        ];
        match camera.set_controls(wish).await {
            Err(Error::Call(error)) => error,
            other => panic!("{name} gave {other:?}"),
        }
    };
    assert!(matches!(refuse("gain", Value::Int(99)).await,
        BusError::InvalidValue(message) if message.contains("use 1 to 13.")));
    assert!(matches!(refuse("window", text("800x8+0+0")).await,
        BusError::InvalidValue(message) if message.contains("within 768x488")));
    assert!(matches!(
        refuse("exposure_us", Value::Float(f64::NAN)).await,
        BusError::InvalidValue(_)
    ));
    assert!(matches!(refuse("sim.ligth", Value::Int(1)).await,
        BusError::UnknownControl(message) if message.contains("did you mean `sim.light`")));
    assert!(matches!(
        refuse("window", text(&"9".repeat(1 << 20))).await,
        BusError::LimitExceeded(_)
    ));
    assert_eq!(camera.controls().await.unwrap(), before);
    assert!(!rig.path("state/a.controls.json").exists());
}

#[tokio::test]
async fn writing_the_settings_back_changes_nothing() {
    let rig = Rig::configured(&small_camera("a"));
    let camera = rig.camera("a").await;
    set(&camera, "gain", Value::Int(4)).await;
    let settings = camera.controls().await.unwrap();
    assert_eq!(settings["exposure_us"], Value::Float(0.0));
    camera.set_controls(settings.clone()).await.unwrap();
    assert_eq!(camera.controls().await.unwrap(), settings);
}

#[tokio::test]
async fn properties_are_views_of_the_controls() {
    let rig = Rig::configured(&small_camera("a"));
    let camera = rig.camera("a").await;
    let get = |name| {
        rig.busctl(&format!("get-property {OBJECT} {name}"))
            .succeeds()
    };
    let put = |words| rig.busctl(&format!("set-property {OBJECT} {words}"));
    assert_eq!(
        get("Model Width Height ClockHz"),
        "s \"kac00401\"\nu 128\nu 96\nu 48000000\n"
    );

    put("Gain d 4").succeeds();
    assert_eq!(get("Gain AutoExposure"), "d 4\nb true\n");
    put("AutoExposure b false").succeeds();
    assert!(setting(&camera, "exposure_us").await.as_f64() > Some(0.0));
    put("AutoExposure b true").succeeds();
    assert_eq!(setting(&camera, "gain").await, Value::Float(0.0));
    assert!(put("Gain d 99").fails().contains("use 1 to 13."));
}

#[tokio::test]
async fn a_new_window_reaches_an_open_stream_with_its_tile() {
    let rig = Rig::configured(&small_camera("a"));
    let camera = rig.camera("a").await;
    let mut frames = raw_frames(&camera).await;
    let before = frame_where(&mut frames, |_| true).await.record().clone();
    assert_eq!((before.width, before.raw_format.as_str()), (128, "rggb12"));

    let request = set(&camera, "window", text("64x48+321+192")).await;
    let frame = frame_where(&mut frames, |record| record.request >= request).await;
    let after = frame.record();
    assert_eq!(
        (after.width, after.height, after.raw_format.as_str()),
        (64, 48, "grbg12")
    );
    assert!(after.sequence > before.sequence);
    assert_eq!(camera.proxy().counters().await.unwrap()["recoveries"], 0);
}

#[tokio::test]
async fn a_trigger_takes_a_frame_in_a_single_shot_mode() {
    let rig = Rig::configured(&(small_camera("a") + "exposure_us = 5000\ngain = 1"));
    let camera = rig.camera("a").await;
    assert!(matches!(
        camera.proxy().trigger().await,
        Err(BusError::NotSupported(_))
    ));

    let mut frames = raw_frames(&camera).await;
    let request = set(&camera, "kac00401.mode", text("snapshot")).await;
    camera.proxy().trigger().await.unwrap();
    frame_where(&mut frames, |record| record.request >= request).await;
    let saved = camera.proxy().save_frame("pgm").await.unwrap();
    let file = std::fs::read(saved).unwrap();
    let header = Vec::from_iter(file.split(|&byte| byte == b'\n').take(3));
    assert_eq!([header[0], header[2]], [&b"P5"[..], b"128 96"]);
}

#[tokio::test]
async fn registers_are_read_from_the_chip() {
    const DEVID: u32 = 0x00;
    const GAMMAL: u32 = 0x61;
    let rig = Rig::configured(&small_camera("a"));
    let registers = rig.camera("a").await.registers().await.unwrap();
    assert_eq!(registers.read(DEVID).await, Ok(0x18));
    registers.write(GAMMAL, 0x05).await.unwrap();
    assert_eq!(registers.read(GAMMAL).await, Ok(0x05));
    assert!(matches!(
        registers.read(0x1_0000).await,
        Err(BusError::InvalidValue(_))
    ));
}
