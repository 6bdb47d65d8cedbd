//! How often frames are developed, and who waits for whom.

use std::sync::{Arc, Mutex, mpsc};

use bayerd_client::{Format, Frame, Frames, Rect, Size, StreamOptions};
use bayerd_types::Orientation;

use crate::rig::{RAW, Rig, drain, patiently};

const RGB: StreamOptions = StreamOptions::new(Format::Rgb);
const SMALL: StreamOptions = RGB.with_size(Size::new(16, 12));

/// A camera of 64x48, and the numbers of the frames that its render threads have begun on.
fn rig() -> (Rig, Arc<Mutex<Vec<u64>>>) {
    let (mut rig, rendered) = (Rig::new(), Arc::<Mutex<Vec<u64>>>::default());
    (rig.record.width, rig.record.height) = (64, 48);
    // So slow that no machine falls behind it.
    rig.record.frame_time_us = 1e9;
    let list = rendered.clone();
    rig.on_render = Arc::new(move |sequence| list.lock().unwrap().push(sequence));
    (rig, rendered)
}

fn open(rig: &Rig, options: StreamOptions) -> Frames {
    Frames::new(rig.reader(options)).unwrap()
}

async fn next(frames: &mut Frames) -> Frame {
    patiently(frames.next_frame()).await.unwrap()
}

/// The next frame's number and `dropped`.
async fn numbers(frames: &mut Frames) -> (u64, u64) {
    let frame = next(frames).await;
    (frame.record().sequence, frame.record().dropped)
}

#[tokio::test]
async fn one_development_serves_every_output() {
    let (mut rig, rendered) = rig();
    let cases = [
        (RGB, (64, 48, 192)),
        (RGB, (64, 48, 192)),
        (StreamOptions::new(Format::Nv12), (64, 48, 64)),
        (StreamOptions::new(Format::Jpeg), (64, 48, 0)),
        (SMALL, (16, 12, 48)),
        (RGB.with_crop(Rect::new(3, 5, 9, 7)), (9, 7, 28)),
    ];
    let mut streams = cases.map(|(options, _)| open(&rig, options));
    rig.sequence = 99;
    rig.publish();
    for (frames, (options, layout)) in streams.iter_mut().zip(cases) {
        let frame = next(frames).await;
        let (record, data) = (frame.record(), frame.data());
        assert_eq!((record.width, record.height, record.stride), layout);
        match options.format {
            Format::Jpeg => assert!(data.starts_with(b"\xff\xd8") && data.ends_with(b"\xff\xd9")),
            Format::Rgb => assert_eq!(data[..27], [100; 27]),
            format => assert_eq!(record.format, format),
        }
    }
    assert_eq!(*rendered.lock().unwrap(), [100]);
}

#[tokio::test]
async fn nothing_is_developed_for_a_client_that_has_no_room() {
    let (mut rig, rendered) = rig();
    let mut full = open(&rig, RGB.with_depth(1));
    let mut stalled = open(&rig, StreamOptions::newest(Format::Jpeg));
    rig.publish();
    let _held = next(&mut full).await;
    rig.publish_many(50);
    assert_eq!(numbers(&mut stalled).await, (51, 50));
    assert_eq!(*rendered.lock().unwrap(), [1, 51]);
}

#[tokio::test]
async fn clients_that_ask_late_share_what_was_made_for_the_first() {
    let (mut rig, rendered) = rig();
    let jpeg = StreamOptions::newest(Format::Jpeg);
    let mut others =
        [jpeg, StreamOptions::newest(Format::Gray8), jpeg].map(|late| open(&rig, late));
    let mut first = open(&rig, RGB);
    rig.publish();
    assert_eq!(numbers(&mut first).await, (1, 0));
    for frames in &mut others {
        assert_eq!(numbers(frames).await, (1, 0));
    }
    assert_eq!(*rendered.lock().unwrap(), [1]);
}

#[tokio::test]
async fn a_development_that_takes_too_long_costs_only_its_own_clients_their_frames() {
    let (mut rig, _) = rig();
    let (go_on, gate) = mpsc::channel::<()>();
    let gate = Mutex::new(gate);
    rig.on_render = Arc::new(move |sequence| {
        if sequence == 1 {
            let _ = gate.lock().unwrap().recv();
        }
    });
    let mut large = open(&rig, RGB);
    rig.publish();
    let mut raw = rig.reader(RAW);
    let mut others = [SMALL, StreamOptions::new(Format::Bayer8)].map(|other| open(&rig, other));
    for sequence in 2..=20 {
        rig.publish();
        assert_eq!(drain(&mut raw), [(sequence, 0)]);
        for frames in &mut others {
            assert_eq!(numbers(frames).await, (sequence, 0));
        }
    }
    drop(go_on);
    assert_eq!(numbers(&mut large).await, (1, 0));
    assert_eq!(numbers(&mut large).await, (20, 18));
}

#[tokio::test]
async fn a_frame_that_cannot_be_developed_is_missed_and_reported() {
    let (mut rig, _) = rig();
    let (tell, begun) = mpsc::channel();
    rig.on_render = Arc::new(move |sequence| {
        let _ = tell.send(());
        assert_ne!(sequence, 1, "this panic is the test's");
    });
    let (mut raw, mut rgb) = (rig.reader(RAW), open(&rig, RGB));
    rig.publish();
    begun.recv().unwrap();
    let mut failure = rig.publish();
    assert_eq!(numbers(&mut rgb).await, (2, 1));
    failure = failure.or(rig.publish());
    assert!(failure.unwrap().contains("panicked"));
    assert_eq!(drain(&mut raw), [(1, 0), (2, 0), (3, 0)]);
}

#[tokio::test]
async fn a_stage_that_there_is_no_time_for_is_given_up_and_named() {
    let (mut rig, _) = rig();
    rig.record.frame_time_us = 1e-3;
    let mut rgb = open(&rig, RGB);
    for may_economise in [false, true] {
        rig.may_economise = may_economise;
        for _ in 0..20 {
            rig.publish();
            next(&mut rgb).await;
        }
        assert_eq!(rig.outlet.stages(), [("best demosaic", !may_economise)]);
    }
}

#[tokio::test]
async fn developed_frames_are_turned_and_mosaics_only_say_how() {
    let (mut rig, _) = rig();
    let turned = Orientation::new(1, false);
    rig.record.orientation = turned;
    for (format, size, orientation) in [
        (Format::Raw, (64, 48), turned),
        (Format::Bayer8, (64, 48), turned),
        (Format::I420, (48, 64), Orientation::UPRIGHT),
    ] {
        let mut frames = open(&rig, StreamOptions::new(format));
        rig.publish();
        let record = next(&mut frames).await.record().clone();
        assert_eq!(
            ((record.width, record.height), record.orientation),
            (size, orientation)
        );
    }
}
