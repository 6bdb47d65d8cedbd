//! Frames are shared, sealed, and steady while held.

use std::collections::BTreeSet;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;

use rustix::fs::{FallocateFlags, SealFlags, fallocate, fcntl_add_seals, fcntl_get_seals, fstat};
use rustix::io::Errno;

use crate::rig::{NEWEST, RAW, Rig, assert_intact, drain, request};

#[tokio::test]
async fn clients_of_a_format_get_the_same_memory() {
    let mut rig = Rig::new();
    let clients = [RAW, RAW, NEWEST].map(|options| rig.bare(options));
    clients[2].send(&request(2, 0));
    rig.publish();
    let inodes = clients.map(|client| {
        fstat(client.receive().unwrap().memory.unwrap())
            .unwrap()
            .st_ino
    });
    assert_eq!(inodes, [inodes[0]; 3]);
}

#[tokio::test]
async fn a_client_cannot_write_or_resize_a_frame() {
    let mut rig = Rig::new();
    let client = rig.bare(RAW);
    rig.publish();
    let given = File::from(client.receive().unwrap().memory.unwrap());
    let path = format!("/proc/self/fd/{}", given.as_raw_fd());
    let reopened = File::options().read(true).write(true).open(path).unwrap();
    for file in [given, reopened] {
        assert_eq!(file.metadata().unwrap().len(), 128);
        assert!(file.write_at(&[0], 0).is_err());
        assert!(file.set_len(0).is_err());
        assert!(file.set_len(1 << 20).is_err());
        let punch = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        assert_eq!(fallocate(&file, punch, 0, 128), Err(Errno::PERM));
        assert_eq!(fcntl_add_seals(&file, SealFlags::WRITE), Err(Errno::PERM));
        // This is the seal that refuses writable mappings.
        assert!(
            fcntl_get_seals(&file)
                .unwrap()
                .contains(SealFlags::FUTURE_WRITE)
        );
        let mut bytes = [0; 128];
        file.read_exact_at(&mut bytes, 0).unwrap();
        assert_eq!(bytes, [1; 128]);
    }
}

#[tokio::test]
async fn a_held_frame_outlasts_later_frames_and_its_own_stream() {
    let mut rig = Rig::new();
    let mut holder = rig.reader(RAW);
    let other = rig.open_as(7, RAW).unwrap();
    let mut other = bayerd_client::Reader::new(other, RAW.mode, None);
    rig.publish();
    let held = holder.try_frame().unwrap().unwrap();
    for ended in [false, true] {
        if ended {
            rig.hub.close_peer(":1.0");
            rig.until_streams(1).await;
        }
        for _ in 0..100 {
            assert_eq!(drain(&mut other).len(), 1);
            rig.publish();
            assert_intact(&held);
        }
    }
    drop((rig, other, holder));
    assert_intact(&held);
}

#[tokio::test]
async fn spare_buffers_are_given_back() {
    let mut rig = Rig::new();
    let client = rig.bare(RAW);
    // Lets the queue fill with so many frames, and gives their buffers.
    let mut burst = |frames| {
        rig.publish_many(frames);
        let buffers = BTreeSet::from_iter(std::iter::from_fn(|| Some(client.receive()?.buffer())));
        buffers
            .iter()
            .for_each(|&buffer| client.send(&request(1, buffer)));
        buffers
    };
    // The camera fills its next buffer before it hears of releases, so it needs one more.
    let first = BTreeSet::from_iter((0..5).flat_map(|_| burst(4)));
    assert_eq!(first.len(), 5);
    let steady = BTreeSet::from_iter((0..70).flat_map(|_| burst(1)));
    assert_eq!(steady.len(), 2);
    assert_eq!(&burst(4) & &first, steady);
}
