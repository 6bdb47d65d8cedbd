//! The smallest inputs that once wedged a camera.

use std::time::Duration;

use bayerd::camera::State;
use bayerd_client::{AeState, Reader, Record};
use bayerd_drivers::Values;
use bayerd_simulator::Fault;
use futures_util::FutureExt;

use super::{Bench, SECOND};

impl Bench {
    /// Takes settings as `bayerctl set` does.
    async fn type_in(&self, settings: &str) -> Values {
        let pairs = settings
            .split(' ')
            .map(|word| word.split_once('=').unwrap());
        self.camera.set(&pairs.collect()).await.unwrap().1
    }

    async fn settled_within(&mut self, span: Duration, stream: &mut Reader) -> Record {
        let (end, request) = (
            self.now() + span,
            self.camera.shared.engine().newest_request(),
        );
        loop {
            let frame = self.frame_before(end, stream).await.expect("it settles");
            if frame.record().is_settled_after(request) {
                return frame.record().clone();
            }
        }
    }

    /// The loop settles, and stays on mid-grey.
    async fn assert_recovers(&mut self, span: Duration, stream: &mut Reader) -> Record {
        self.pass(span, stream).await;
        let mut record = Record::default();
        for _ in 0..10 {
            let frame = self.frame_before(self.now() + SECOND, stream).await;
            record = frame.unwrap().record().clone();
            let is_good = (0.16..0.2).contains(&record.metered);
            assert!(record.ae_state == AeState::Settled && is_good, "{record:?}");
        }
        record
    }
}

#[tokio::test]
async fn black_and_exposure_do_not_trap_each_other() {
    let mut bench = Bench::new("scm20025");
    let mut stream = bench.raw_stream();
    for by_reset in [true, false] {
        bench.type_in("scm20025.column_dc=22 gain=10").await;
        bench.pass(SECOND / 2, &mut stream).await;
        match by_reset {
            true => bench.camera.reset().await.unwrap(),
            false => drop(bench.type_in("scm20025.column_dc=0 gain=auto").await),
        }
        let record = bench.assert_recovers(SECOND / 4, &mut stream).await;
        assert!((5.0..11.0).contains(&record.black_level[0]), "{record:?}");
    }
}

#[tokio::test]
async fn the_search_comes_back_from_the_dark_wherever_black_lies() {
    for settings in [
        "scm20025.column_dc=22",
        "scm20025.column_dc=-12",
        "scm20025.auto_offset=off scm20025.global_offset=-31",
        "sim.black_drift=-0.1",
        "sim.black_drift=-0.3",
    ] {
        println!("{settings}");
        let mut bench = Bench::new("scm20025_mono");
        let mut stream = bench.raw_stream();
        bench
            .type_in("window=64x48+0+0 frame_rate=47 sim.light=0.001")
            .await;
        bench.type_in(settings).await;
        bench.pass(SECOND, &mut stream).await;
        bench.type_in("sim.light=1").await;
        bench.assert_recovers(2 * SECOND, &mut stream).await;
    }
}

#[tokio::test]
async fn a_knee_does_not_keep_the_exposure_long() {
    let mut bench = Bench::new("kac00401");
    let mut stream = bench.raw_stream();
    bench
        .type_in("window=416x200+0+0 ae_min_exposure_us=6s")
        .await;
    bench.pass(SECOND, &mut stream).await;
    bench.type_in("kac00401.knee1_clocks=947").await;
    bench.type_in("ae_min_exposure_us=auto").await;
    let record = bench.settled_within(SECOND, &mut stream).await;
    assert!(record.exposure_us < 20_000.0, "{record:?}");
}

#[tokio::test]
async fn a_long_single_shot_blocks_nothing() {
    for (model, mode) in [
        ("hv7131d", "hv7131d.single_frame=on"),
        ("hdcs1000", "hdcs.single_frame=on"),
        ("scm20025", "scm20025.single_frame=on"),
        ("kac00401", "kac00401.mode=snapshot"),
        ("vsp01m01", "vsp01m.run=snapshot"),
    ] {
        let mut bench = Bench::new(model);
        let mut stream = bench.raw_stream();
        bench.type_in(&format!("{mode} exposure_us=2.5s")).await;
        let camera = bench.camera.clone();
        let mut triggering = Box::pin(camera.trigger());
        while triggering.as_mut().now_or_never().is_none() {
            bench.turn(SECOND / 10).await;
        }
        let began = bench.now();
        bench.type_in("gain=3").await;
        bench.control();
        bench.camera.reset().await.unwrap();
        bench.settled_within(2 * SECOND, &mut stream).await;
        assert!(bench.now() - began < 2 * SECOND, "{model}");
    }
}

#[tokio::test]
async fn a_slow_frame_that_nobody_wants_is_cut_short() {
    for (model, slow) in [
        ("hv7131d", "exposure_us=12s"),
        ("hv7131d", "frame_rate=0.1"),
        ("hdcs2000", "exposure_us=4s"),
        ("kac00401", "exposure_us=5s"),
        ("kac00401", "frame_rate=0.2"),
        ("scm20025", "exposure_us=12s"),
        ("scm20025", "frame_rate=0.1"),
        ("vsp01m01", "vsp01m.run=long exposure_us=12s"),
    ] {
        let mut bench = Bench::new(model);
        let mut stream = bench.raw_stream();
        bench.settled_within(2 * SECOND, &mut stream).await;
        bench.type_in(slow).await;
        bench.pass(SECOND / 2, &mut stream).await;
        let began = bench.now();
        bench
            .type_in("exposure_us=30ms gain=3 frame_rate=auto")
            .await;
        bench.settled_within(SECOND, &mut stream).await;
        assert!(bench.now() - began < SECOND, "{model} after {slow}");
        assert_eq!(bench.camera.health().last_error, "");
    }
}

#[tokio::test]
async fn a_narrowed_control_is_in_the_reply_and_outlasts_a_restart() {
    let bench = Bench::new("kac00401");
    bench
        .type_in("ae_max_gain=2 ae_region=200x150+200+100")
        .await;
    let reply = bench
        .type_in("kac00401.digital_gain=4 window=320x240+0+0")
        .await;
    assert_eq!(reply.0["ae_max_gain"], 4.0.into());
    assert_eq!(reply.0["ae_region"], "120x140+200+100".into());
    let before = bench.camera.settings();
    assert_eq!(bench.0.restart().await.unwrap().camera.settings(), before);
}

#[tokio::test]
async fn a_cut_spi_bus_is_noticed_from_the_frames() {
    for change in ["exposure_us=2ms gain=1", "sim.light=3", "window=64x64+0+0"] {
        let mut bench = Bench::new("vsp01m01");
        let mut stream = bench.raw_stream();
        bench.pass(SECOND, &mut stream).await;
        bench.board.begin_fault(Fault::Nack);
        bench.type_in(change).await;
        let end = bench.now() + 2 * SECOND;
        while bench.state() == State::Streaming && bench.now() < end {
            bench.pass(SECOND / 100, &mut stream).await;
        }
        let error = bench.camera.health().last_error;
        assert!(
            error.contains("writes do not reach it"),
            "{change}: {error}"
        );
        let end = bench.now() + 2 * SECOND;
        assert!(bench.frame_before(end, &mut stream).await.is_none());
        bench.board.end_fault(Fault::Nack);
        bench.settled_within(2 * SECOND, &mut stream).await;
    }
}
