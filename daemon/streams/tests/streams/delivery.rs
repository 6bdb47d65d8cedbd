//! Which frames each client gets, and what it is told of the rest.

use std::time::Duration;

use bayerd_client::{Error, Frames};

use crate::rig::{NEWEST, RAW, Rig, drain, patiently};

#[tokio::test]
async fn a_stalled_client_loses_only_its_own_frames_and_learns_how_many() {
    let mut rig = Rig::new();
    let (mut stalled, mut prompt) = (rig.reader(RAW), rig.reader(RAW));
    for sequence in 1..=100 {
        rig.publish();
        assert_eq!(drain(&mut prompt), [(sequence, 0)]);
    }
    assert_eq!(drain(&mut stalled), [(1, 0), (2, 0), (3, 0), (4, 0)]);
    rig.publish_many(2);
    assert_eq!(drain(&mut stalled), [(101, 96), (102, 0)]);
}

#[tokio::test]
async fn the_deepest_queue_fits_in_its_socket() {
    let mut rig = Rig::new();
    let mut reader = rig.reader(RAW.with_depth(32));
    rig.publish_many(40);
    assert_eq!(
        drain(&mut reader),
        Vec::from_iter((1..=32).map(|sequence| (sequence, 0)))
    );
}

#[tokio::test]
async fn newest_answers_at_once_with_the_last_frame_or_else_with_the_next() {
    let mut rig = Rig::new();
    let mut frames = Frames::new(rig.reader(NEWEST)).unwrap();
    rig.publish_many(10);
    let frame = patiently(frames.next_frame()).await.unwrap();
    assert_eq!((frame.record().sequence, frame.record().dropped), (10, 9));

    let cancelled = tokio::time::timeout(Duration::ZERO, frames.next_frame()).await;
    assert!(cancelled.is_err(), "the same frame came twice");
    rig.publish();
    let frame = patiently(frames.next_frame()).await.unwrap();
    assert_eq!((frame.record().sequence, frame.record().dropped), (11, 0));
}

#[tokio::test]
async fn a_rate_limit_holds_on_average_and_its_skips_are_no_drops() {
    // Ten seconds of a camera at 50 frames a second.
    for (max_rate, expected) in [(0.5, 5), (10.0, 100), (30.0, 300), (50.0, 500), (80.0, 500)] {
        let mut rig = Rig::new();
        let mut reader = rig.reader(RAW.with_max_rate(max_rate));
        let mut seen = Vec::new();
        for _ in 0..500 {
            rig.publish();
            seen.extend(drain(&mut reader));
        }
        assert!(
            seen.len().abs_diff(expected) <= 1,
            "{} at {max_rate}",
            seen.len()
        );
        assert!(seen.iter().all(|&(_, dropped)| dropped == 0));
    }
}

#[tokio::test]
async fn frames_that_the_camera_lost_count_if_the_client_would_have_had_them() {
    let mut rig = Rig::new();
    let mut all = rig.reader(RAW);
    let mut tenth = rig.reader(RAW.with_max_rate(5.0));
    rig.publish();
    rig.sequence += 29;
    rig.publish();
    assert_eq!(drain(&mut all), [(1, 0), (31, 29)]);
    assert_eq!(drain(&mut tenth), [(1, 0), (31, 2)]);
}

#[tokio::test]
async fn a_stream_follows_the_window() {
    let mut rig = Rig::new();
    let mut reader = rig.reader(RAW);
    for width in [64, 5000, 8, 64] {
        rig.record.width = width;
        rig.publish();
        let frame = reader.try_frame().unwrap().unwrap();
        assert_eq!(
            (frame.record().width, frame.data().len()),
            (width, 4 * width as usize)
        );
    }
}

#[tokio::test]
async fn demand_follows_the_first_and_the_last_stream() {
    let mut rig = Rig::new();
    let (first, second) = (rig.reader(RAW), rig.reader(NEWEST));
    drop(first);
    rig.until_streams(1).await;
    assert_eq!(rig.demand.try_recv(), Ok(true));
    assert!(rig.demand.is_empty());
    drop(second);
    assert_eq!(patiently(rig.demand.recv()).await, Some(false));
}

#[tokio::test]
async fn queued_frames_come_before_the_reason_for_the_end() {
    let mut rig = Rig::new();
    let (mut reader, other) = (rig.reader(RAW), rig.bare(RAW));
    rig.hub.close_peer(":1.1");
    assert_eq!(other.reason(), "the client left the bus");
    rig.publish();
    rig.outlet.close_all("the camera was removed");
    rig.until_streams(0).await;
    assert!(reader.try_frame().unwrap().is_some());
    let ended = reader.try_frame().unwrap_err();
    assert!(matches!(ended, Error::Ended(reason) if reason == "the camera was removed"));
}

#[tokio::test]
async fn a_blocking_wait_ends_on_its_timeout_or_a_frame() {
    let mut rig = Rig::new();
    let mut reader = rig.reader(RAW);
    assert!(reader.next_frame(Some(Duration::ZERO)).unwrap().is_none());
    rig.publish();
    assert!(reader.next_frame(None).unwrap().is_some());
}
