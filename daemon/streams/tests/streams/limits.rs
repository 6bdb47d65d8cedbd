//! Limits are refused by name, and what a stream took comes back when it ends.

use bayerd_client::{BusError, Format, Rect, Size, StreamOptions, Value, to_dict};
use bayerd_streams::Limits;

use crate::rig::{MEBIPIXEL, RAW, Rig, peer};

#[track_caller]
fn assert_limit<T: std::fmt::Debug>(outcome: Result<T, BusError>, words: &str) {
    let refused = matches!(&outcome, Err(BusError::LimitExceeded(text)) if text.contains(words));
    assert!(refused, "{outcome:?}");
}

#[tokio::test]
async fn streams_are_limited_per_user_and_in_all() {
    let rig = Rig::limited(Limits {
        streams_per_user: 2,
        streams: 3,
        ..Limits::default()
    });
    let mut open = vec![rig.open_as(1, RAW).unwrap(), rig.open_as(1, RAW).unwrap()];
    assert_limit(rig.open_as(1, RAW), "2 streams per user");
    let other_camera = rig.hub.outlet(|_| {});
    assert_limit(
        other_camera.open(RAW, peer(1), MEBIPIXEL, MEBIPIXEL),
        "2 streams per user",
    );
    open.push(rig.open_as(2, RAW).unwrap());
    assert_limit(rig.open_as(3, RAW), "3 streams in all");
    open.remove(0);
    rig.until_streams(2).await;
    rig.open_as(1, RAW).unwrap();
}

#[tokio::test]
async fn memory_is_limited_per_user_and_in_all() {
    // The default depth reserves five frames of 2 MiB.
    let rig = Rig::limited(Limits {
        bytes_per_user: 15 << 20,
        bytes: 20 << 20,
        ..Limits::default()
    });
    let first = rig.open_as(1, RAW).unwrap();
    assert_limit(rig.open_as(1, RAW), "needs 10 MiB, but 5 MiB are left");
    let _small = rig.open_as(1, StreamOptions::new(Format::Gray8)).unwrap();
    assert_limit(rig.open_as(2, RAW), "20 MiB in all");
    let vast = Size::new(u32::MAX, u32::MAX);
    assert_limit(rig.outlet.open(RAW, peer(2), vast, vast), "per user");
    drop(first);
    rig.until_streams(1).await;
    rig.open_as(2, RAW).unwrap();
}

#[test]
fn the_memory_limit_is_a_share_of_the_machines() {
    let meminfo = std::fs::read_to_string("/proc/meminfo").unwrap();
    let kib: u64 = meminfo.split_whitespace().nth(1).unwrap().parse().unwrap();
    let limits = Limits::default();
    assert_eq!(
        (limits.bytes_per_user, limits.bytes),
        (kib * 256, kib * 512)
    );
}

#[tokio::test]
async fn a_stream_reserves_frames_of_its_own_size() {
    let rig = Rig::limited(Limits {
        bytes_per_user: 16 << 20,
        ..Limits::default()
    });
    let deep = StreamOptions::new(Format::Rgb).with_depth(16);
    assert_limit(rig.open_as(1, deep), "needs 51 MiB");
    assert_limit(
        rig.open_as(1, deep.with_depth(1).with_size(Size::new(2048, 0))),
        "needs 27 MiB",
    );
    rig.open_as(1, deep.with_size(Size::new(256, 0))).unwrap();
}

#[tokio::test]
async fn different_outputs_are_limited_but_plain_formats_and_shared_outputs_are_not() {
    let rig = Rig::limited(Limits {
        outputs: 2,
        ..Limits::default()
    });
    let (rgb, jpeg) = (
        StreamOptions::new(Format::Rgb),
        StreamOptions::new(Format::Jpeg),
    );
    let small = rig.open_as(1, rgb.with_size(Size::new(64, 64))).unwrap();
    let _open =
        [jpeg, jpeg.with_quality(85), rgb, RAW].map(|options| rig.open_as(1, options).unwrap());
    assert_limit(rig.open_as(2, jpeg.with_quality(50)), "2 different outputs");
    drop(small);
    rig.until_streams(4).await;
    rig.open_as(2, jpeg.with_quality(50)).unwrap();
}

#[tokio::test]
async fn an_impossible_output_is_refused_and_leaves_no_stream() {
    let mut rig = Rig::new();
    let outside = StreamOptions::new(Format::Rgb).with_crop(Rect::new(1000, 0, 100, 100));
    let refusal = rig.open_as(1, outside).unwrap_err();
    assert!(matches!(&refusal, BusError::InvalidValue(text) if text.contains("1024x1024+0+0")));
    assert!(rig.outlet.stream_count() == 0 && rig.demand.try_recv().is_err());
}

#[test]
fn bad_options_are_refused_by_name() {
    let read = |key: &str, value| StreamOptions::from_dict(&to_dict([(key, value)]));
    for (key, value, remedy) in [
        ("format", Value::Text("h264".into()), "raw, bayer8"),
        ("size", Value::Text("large".into()), "WxH, such as"),
        ("crop", Value::Int(3), "WxH+X+Y"),
        ("quality", Value::Int(300), "from 1 to 100"),
        ("mode", Value::Bool(true), "every, newest"),
        ("depth", Value::Int(0), "from 1 to 32"),
        ("depth", Value::Int(33), "from 1 to 32"),
        ("depth", Value::Float(2.5), "from 1 to 32"),
        ("max_rate", Value::Float(f64::NAN), "0 for no limit"),
        ("max_rate", Value::Int(-1), "0 for no limit"),
        ("speed", Value::Int(1), "not a stream option"),
    ] {
        let refusal = read(key, value).unwrap_err();
        assert!(
            matches!(&refusal, BusError::InvalidValue(text) if text.contains(remedy)),
            "{refusal}"
        );
    }
    assert!(matches!(
        read("version", Value::Int(2)),
        Err(BusError::NotSupported(_))
    ));
    assert_eq!(read("depth", Value::Float(4.0)), Ok(RAW));
}
