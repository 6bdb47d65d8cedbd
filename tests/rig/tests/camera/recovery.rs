//! How soon a camera comes back, and what it must not take for a fault.

use std::time::Duration;

use bayerd_drivers::{Buses, MODELS, Rect};
use bayerd_simulator::Fault;

use super::{Bench, FAULTS, SECOND, State};

/// Small, so that frames cost little, and no faster than a usual camera.
async fn small(model: &str) -> Bench {
    let bench = Bench::new(model);
    let window = Rect::new(64, 64, 64, 64).to_string();
    // A CCD has one window, and its own rate.
    for control in [
        ("window", window.into()),
        ("frame_rate", bayerd_drivers::Value::Int(15)),
    ] {
        let _ = bench.camera.set(&[control].into_iter().collect()).await;
    }
    bench
}

#[tokio::test]
async fn every_family_is_back_within_two_seconds_of_the_cause_ending() {
    let mut families: Vec<_> = MODELS.iter().collect();
    families.dedup_by_key(|model| &model.name[..4]);
    for model in families {
        let mut bench = small(model.name).await;
        let request = bench.set("exposure_us", 5000).await;
        let mut stream = bench.raw_stream();
        let mut slowest = Duration::ZERO;
        for (fault, tenths) in FAULTS
            .into_iter()
            .flat_map(|fault| [(fault, 1), (fault, 13), (fault, 27)])
        {
            let case = format!("{} after {fault:?} for {tenths}/10 s", model.name);
            let is_of_the_bus = matches!(fault, Fault::Nack | Fault::BusTimeout);
            // Nothing is sent to a write-only chip at rest, so its bus may as well be cut.
            if is_of_the_bus && model.buses == Buses::Spi {
                continue;
            }
            let recoveries = bench.counter("recoveries");
            bench.board.begin_fault(fault);
            bench.pass(SECOND * tenths / 10, &mut stream).await;
            let is_noticed = matches!(bench.state(), State::Recovering | State::Offline);
            assert!(is_noticed || tenths == 1, "{case}");
            bench.board.end_fault(fault);

            let ended = bench.now();
            let record = loop {
                let frame = bench.frame_before(ended + 2 * SECOND, &mut stream).await;
                let record = frame.expect(&case).record().clone();
                if !record.uncertain {
                    break record;
                }
            };
            slowest = slowest.max(bench.now() - ended);
            assert_eq!(record.request, request, "{case}");
            bench.turn(Duration::ZERO).await;
            assert_eq!(bench.state(), State::Streaming, "{case}");
            assert!(
                bench.counter("recoveries") > recoveries || !is_noticed,
                "{case}"
            );
        }
        println!("{}: back within {slowest:.2?}", model.name);
    }
}

#[tokio::test]
async fn a_long_exposure_is_no_stall_and_neither_is_the_way_back_from_it() {
    let mut bench = Bench::new("kac00401");
    let mut stream = bench.raw_stream();
    bench.set("window", "64x64+64+64").await;
    bench.set("kac00401.row_delay", 3000).await;
    bench.set("gain", 1).await;
    for exposure_us in [3_000_000, 100_000, 3_000_000] {
        let request = bench.set("exposure_us", exposure_us).await;
        let end = bench.now() + 20 * SECOND;
        while bench
            .frame_before(end, &mut stream)
            .await
            .unwrap()
            .record()
            .request
            < request
        {}
    }
    assert_eq!(bench.camera.health().last_error, "");
}

#[tokio::test]
async fn a_long_exposure_is_no_stall_while_a_slider_shortens_it() {
    let mut bench = Bench::new("kac00401");
    let mut stream = bench.raw_stream();
    bench.set("window", "64x64+64+64").await;
    bench.set("kac00401.row_delay", 3000).await;
    bench.set("gain", 1).await;
    bench.set("exposure_us", 3_000_000).await;
    for _ in 0..2 {
        let end = bench.now() + 20 * SECOND;
        bench.frame_before(end, &mut stream).await.unwrap();
    }
    for exposure_us in [1_800_000, 1_100_000, 700_000, 400_000] {
        bench.set("exposure_us", exposure_us).await;
        bench.pass(SECOND / 20, &mut stream).await;
    }
    bench.pass(10 * SECOND, &mut stream).await;
    assert_eq!(bench.camera.health().last_error, "");
}

#[tokio::test]
async fn an_idle_camera_does_nothing_and_wakes_normally() {
    let mut bench = small("kac00401").await;
    for _ in 0..2 {
        let mut stream = bench.raw_stream();
        assert!(
            bench
                .frame_before(bench.now() + SECOND, &mut stream)
                .await
                .is_some()
        );
        drop(stream);
        while bench.state() != State::Idle {
            bench.turn(SECOND).await;
        }
        assert_eq!(bench.controller.step(), None);
        bench.board.clock().sleep(86_400 * SECOND);
    }
    assert_eq!(bench.camera.health().last_error, "");
}

#[tokio::test]
async fn the_unsure_first_frame_of_a_start_does_not_carry_the_new_request() {
    let mut bench = small("kac00401").await;
    let mut stream = bench.raw_stream();
    for window in ["32x32+64+64", "48x48+64+64"] {
        let request = bench.set("window", window).await;
        let end = bench.now() + SECOND;
        let first = loop {
            let frame = bench.frame_before(end, &mut stream).await.unwrap();
            if frame.record().request >= request {
                break frame;
            }
        };
        assert!(!first.record().uncertain);
    }
}

#[tokio::test]
async fn a_lost_frame_is_counted_and_shows_as_a_gap() {
    let mut bench = small("kac00401").await;
    let mut stream = bench.raw_stream();
    for fault in [Fault::DroppedFrame, Fault::ShortFrame, Fault::FlaggedFrame] {
        bench.pass(SECOND, &mut stream).await;
        bench.board.inject_fault(fault, 2);
        let (end, mut dropped) = (bench.now() + SECOND, 0);
        while let Some(frame) = bench.frame_before(end, &mut stream).await {
            dropped += frame.record().dropped;
        }
        assert_eq!(dropped, 2, "{fault:?}");
    }
    assert_eq!(
        (bench.counter("drops"), bench.counter("recoveries")),
        (6, 0)
    );
}

#[tokio::test]
async fn the_end_leaves_every_chip_in_standby() {
    for model in MODELS {
        let mut bench = small(model.name).await;
        let mut stream = bench.raw_stream();
        assert!(
            bench
                .frame_before(bench.now() + 2 * SECOND, &mut stream)
                .await
                .is_some()
        );
        bench.0.controller.finish();
        bench.0.board.clock().sleep(SECOND);
        bench.0.board.discard_frames();
        let deadline_ns = bench.0.board.clock().now_ns() + SECOND.as_nanos() as u64;
        assert!(
            bench
                .0
                .board
                .next_frame(deadline_ns, &mut Vec::new())
                .is_none(),
            "{}",
            model.name
        );
        assert_eq!(bench.0.board.violations(), [], "{}", model.name);
    }
}
