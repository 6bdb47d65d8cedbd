//! Random clients beside one that behaves, and random bytes for the reader's parser.

use bayerd_client::Record;
use bayerd_client::protocol::{Event, encode_frame};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use rustix::net::{Shutdown, shutdown};

use crate::rig::{Bare, NEWEST, RAW, Rig, assert_intact, drain, request};

#[derive(Clone, Debug)]
enum Step {
    Publish,
    Resize(u32),
    Yield,
    Reopen {
        newest: bool,
        depth: u32,
    },
    Read,
    /// Of any buffer that any client has ever been given.
    Release(Index),
    ReleaseOwn,
    Next,
    Send(Vec<u8>),
    Shut(Shutdown),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => Just(Step::Publish),
        1 => (1..200u32).prop_map(Step::Resize),
        3 => Just(Step::Yield),
        4 => (any::<bool>(), 1..4u32).prop_map(|(newest, depth)| Step::Reopen { newest, depth }),
        6 => Just(Step::Read),
        1 => any::<Index>().prop_map(Step::Release),
        4 => Just(Step::ReleaseOwn),
        2 => Just(Step::Next),
        1 => vec(0..3u8, 0..20).prop_map(Step::Send),
        1 => prop_oneof![Just(Shutdown::Read), Just(Shutdown::Write)].prop_map(Step::Shut),
    ]
}

async fn play(steps: Vec<(usize, Step)>) {
    let mut rig = Rig::new();
    let (mut prompt, mut holder) = (rig.reader(RAW), rig.reader(RAW));
    let mut clients: [(Bare, Vec<u64>); 3] =
        [RAW, NEWEST, RAW].map(|mode| (rig.bare(mode), vec![]));
    let (mut buffers, mut held) = (vec![0], Vec::new());
    for (who, step) in steps {
        let (client, own) = &mut clients[who];
        match step {
            Step::Publish => {
                rig.publish();
                assert_eq!(drain(&mut prompt), [(rig.sequence, 0)]);
                held.extend(holder.try_frame().unwrap());
                held.iter().for_each(assert_intact);
                held.drain(..held.len().saturating_sub(3));
            }
            Step::Resize(width) => rig.record.width = width,
            Step::Yield => tokio::task::yield_now().await,
            Step::Reopen { newest, depth } => {
                let options = if newest { NEWEST } else { RAW }.with_depth(depth);
                (*client, *own) = (rig.bare(options), Vec::new());
            }
            Step::Read => {
                own.extend(client.receive().map(|message| message.buffer()));
                buffers.extend(own.last());
            }
            Step::Release(which) => client.send(&request(1, *which.get(&buffers))),
            Step::ReleaseOwn => own
                .drain(..)
                .for_each(|buffer| client.send(&request(1, buffer))),
            Step::Next => client.send(&request(2, 0)),
            Step::Send(bytes) => client.send(&bytes),
            Step::Shut(how) => shutdown(&client.0, how).unwrap(),
        }
    }
    drop(clients);
    rig.until_streams(2).await;
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_client_disturbs_another_or_outstays_its_socket(steps in vec((0..3usize, step()), 0..150)) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.unwrap().block_on(play(steps));
    }

    #[test]
    fn a_damaged_message_is_refused_or_keeps_its_header(
        damage in vec((any::<Index>(), any::<u8>()), 0..4),
        length in prop_oneof![0..600usize, Just(usize::MAX)],
    ) {
        let mut message = encode_frame(5, 128, &Record::default());
        for (place, byte) in damage {
            *place.get_mut(&mut message) = byte;
        }
        message.truncate(length);
        if let Ok(Some(Event::Frame { buffer, .. })) = Event::decode(&message) {
            prop_assert_eq!(&message[..8], b"BAYR\x01\0\x01\0");
            prop_assert_eq!(&message[16..24], buffer.to_le_bytes());
        }
    }
}
