//! The bytes on the socket are those of `docs/protocol.md`, and nonsense ends only its sender.

use crate::rig::{FRAME_NS, NEWEST, RAW, Rig, drain, request};

const PAGE: &str = include_str!("../../../../docs/protocol.md");

#[tokio::test]
async fn a_frame_message_is_as_documented() {
    let mut rig = Rig::new();
    let client = rig.bare(RAW);
    rig.publish();
    client.receive().unwrap();
    rig.sequence = 6;
    rig.publish();
    let message = client.receive().unwrap();
    assert_eq!(&message.bytes[..4], b"BAYR");
    for (field, value) in [
        ("version", 1),
        ("kind", 1),
        ("body_offset", 80),
        ("size", 128),
        ("sequence", 7),
        ("timestamp_ns", 7 * FRAME_NS),
        ("dropped", 5),
        ("width", 32),
        ("height", 4),
        ("stride", 32),
        ("frame_time_us", 20_000),
    ] {
        let mut rows = PAGE
            .lines()
            .map(|line| Vec::from_iter(line.split('|').map(str::trim)));
        let row = rows
            .find(|row| row.get(3) == Some(&&*format!("`{field}`")))
            .unwrap();
        assert_eq!(
            message.number(row[1].parse().unwrap(), row[2].parse().unwrap()),
            value,
            "{field}"
        );
    }
    assert_eq!(&message.bytes[64..80], b"grbg8\0\0\0\0\0\0\0\0\0\0\0");

    let record: serde_json::Value = serde_json::from_str(message.body()).unwrap();
    assert_eq!(record["dropped"], 5);
    let (_, section) = PAGE.split_once("## The record").unwrap();
    for key in record.as_object().unwrap().keys() {
        assert!(
            section.contains(&format!("`{key}`")),
            "{key} is not documented"
        );
    }
}

#[tokio::test]
async fn nonsense_ends_its_own_stream_with_a_reason() {
    let mut rig = Rig::new();
    let mut bystander = rig.reader(RAW);
    for (options, messages, reason) in [
        (RAW, vec![b"hello".to_vec()], "neither RELEASE nor NEXT"),
        (RAW, vec![vec![1; 60_000]], "neither RELEASE nor NEXT"),
        (RAW, vec![request(3, 0)], "neither RELEASE nor NEXT"),
        (RAW, vec![request(1, u64::MAX)], "does not hold"),
        (RAW, vec![request(2, 0)], "only for the mode `newest`"),
        (NEWEST, vec![request(2, 0); 100], "NEXT again"),
    ] {
        let client = rig.bare(options);
        messages.iter().for_each(|message| client.send(message));
        rig.publish();
        rig.until_streams(1).await;
        assert!(client.reason().contains(reason), "{reason}");
        assert_eq!(drain(&mut bystander), [(rig.sequence, 0)]);
    }
}

#[tokio::test]
async fn releasing_twice_does_not_free_a_frame_that_another_holds() {
    let mut rig = Rig::new();
    let (mut holder, client) = (rig.reader(RAW), rig.bare(RAW));
    rig.publish();
    let release = request(1, client.receive().unwrap().buffer());
    client.send(&release);
    client.send(&release);
    rig.publish_many(3);
    assert!(client.reason().contains("does not hold"));
    assert_eq!(drain(&mut holder), [(1, 0), (2, 0), (3, 0), (4, 0)]);
}

#[tokio::test]
async fn releasing_without_reading_does_not_pile_up_messages() {
    let mut rig = Rig::new();
    let options = RAW.with_depth(1);
    let (reading, deaf) = (rig.bare(options), rig.bare(options));
    for _ in 0..500 {
        rig.publish();
        let release = request(1, reading.receive().unwrap().buffer());
        reading.send(&release);
        deaf.send(&release);
    }
    let queued = std::iter::from_fn(|| deaf.receive()).count();
    assert!(queued <= 32, "{queued} descriptors were in flight");
}
