//! Calls that come at a bad moment, ask too little, or whose callers give up.

use std::pin::pin;
use std::time::Duration;

use bayerd_client::Error;
use bayerd_drivers::Values;
use futures_util::FutureExt;

use super::{Bench, SECOND};

#[tokio::test]
async fn triggers_whose_callers_gave_up_do_not_hold_up_the_next() {
    let mut bench = Bench::new("hdcs2000");
    bench.set("window", "64x64+64+64").await;
    bench.set("hdcs.single_frame", true).await;
    let mut stream = bench.raw_stream();
    bench.pass(SECOND, &mut stream).await;
    for _ in 0..100 {
        assert_eq!(bench.camera.trigger().now_or_never(), None);
    }
    let camera = bench.camera.clone();
    let mut triggering = pin!(camera.trigger());
    assert_eq!(triggering.as_mut().now_or_never(), None);
    bench.controller.step();
    assert_eq!(triggering.now_or_never(), Some(Ok(())));
}

#[tokio::test]
async fn a_stream_that_opens_while_the_camera_stops_is_ended_too() {
    let bench = Bench::new("kac00401");
    let camera = bench.camera.clone();
    let mut stopping = pin!(camera.stop("it was removed"));
    assert_eq!(stopping.as_mut().now_or_never(), None);
    let mut stream = bench.raw_stream();
    bench.0.controller.finish();
    drop(camera.shared.inbox.take_closing());
    stopping.await;
    let ended = stream.next_frame(Some(Duration::ZERO));
    assert!(matches!(ended, Err(Error::Ended(reason)) if reason == "it was removed"));
}

#[tokio::test]
async fn a_window_too_small_to_develop_is_refused_and_the_smallest_streams() {
    for model in ["hv7131d", "scm20025", "vsp01m01"] {
        let mut bench = Bench::new(model);
        let before = bench.camera.settings();
        let sliver = Values::default().with("window", "2x32+8+2");
        let refusal = bench.camera.set(&sliver).await.unwrap_err().to_string();
        assert!(refusal.contains("at least 4x4"), "{refusal}");
        assert_eq!(bench.camera.settings(), before);

        bench.set("window", "4x4+8+2").await;
        let mut stream = bench.raw_stream();
        let frame = bench.frame_before(bench.now() + SECOND, &mut stream).await;
        assert_eq!(frame.expect(model).record().width, 4);
    }
}

#[tokio::test]
async fn a_reset_waits_behind_controls_that_wait_for_the_bridge() {
    let bench = Bench::new("kac00401");
    let before = bench.camera.settings();
    let window = Values::default().with("window", "64x64+64+64");
    let (set, reset) = tokio::join!(biased; bench.camera.set(&window), bench.camera.reset());
    assert_eq!((set.map(drop), reset), (Ok(()), Ok(())));
    assert_eq!(bench.camera.settings(), before);
}
