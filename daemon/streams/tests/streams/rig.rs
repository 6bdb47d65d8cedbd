//! An outlet that the test publishes to by hand, and a client that speaks the bare protocol.

use std::io::IoSliceMut;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use bayerd_client::{BusError, Format, Frame, Reader, Record, Size, StreamOptions};
use bayerd_imaging::{DevelopParams, RawFormat};
use bayerd_streams::{Captured, Hub, Limits, Outlet, Peer, Pool};
use rustix::io::Errno;
use rustix::net::{self, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendFlags};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

pub const RAW: StreamOptions = StreamOptions::new(Format::Raw);
pub const NEWEST: StreamOptions = StreamOptions::newest(Format::Raw);
pub const FRAME_NS: u64 = 20_000_000;
pub const MEBIPIXEL: Size = Size::new(1024, 1024);

pub struct Rig {
    pub hub: Hub,
    pub outlet: Outlet,
    pub demand: UnboundedReceiver<bool>,
    /// Of the last frame. Each of a frame's bytes is its low byte.
    pub sequence: u64,
    /// What the next frames' records start from.
    pub record: Record,
    /// Runs on a render thread each time that it begins on a frame, with the frame's number.
    pub on_render: Arc<dyn Fn(u64) + Send + Sync>,
    pub may_economise: bool,
    pool: Pool,
}

pub fn peer(uid: u32) -> Peer {
    Peer {
        uid,
        name: format!(":1.{uid}"),
    }
}

impl Rig {
    pub fn new() -> Self {
        Self::limited(Limits::default())
    }

    pub fn limited(limits: Limits) -> Self {
        let hub = Hub::new(limits);
        let (changes, demand) = unbounded_channel();
        let outlet = hub.outlet(move |wanted| changes.send(wanted).unwrap_or_default());
        let mut record = Record::default();
        (record.width, record.height) = (32, 4);
        record.frame_time_us = FRAME_NS as f64 / 1e3;
        record.raw_format = "grbg8".into();
        Self {
            hub,
            outlet,
            demand,
            sequence: 0,
            record,
            on_render: Arc::new(drop),
            may_economise: false,
            pool: Pool::default(),
        }
    }

    /// For a camera of one mebipixel.
    pub fn open_as(&self, uid: u32, options: StreamOptions) -> Result<OwnedFd, BusError> {
        self.outlet.open(options, peer(uid), MEBIPIXEL, MEBIPIXEL)
    }

    pub fn reader(&self, options: StreamOptions) -> Reader {
        Reader::new(self.open_as(0, options).unwrap(), options.mode, None)
    }

    pub fn bare(&self, options: StreamOptions) -> Bare {
        Bare(self.open_as(1, options).unwrap())
    }

    /// Gives what `Outlet::publish` does.
    pub fn publish(&mut self) -> Option<String> {
        self.sequence += 1;
        let (sequence, mut record) = (self.sequence, self.record.clone());
        (record.sequence, record.timestamp_ns) = (sequence, sequence * FRAME_NS);
        let mut pixels = self
            .pool
            .take((record.width * record.height) as usize)
            .unwrap();
        pixels.bytes_mut().fill(sequence as u8);
        let format: RawFormat = record.raw_format.parse().unwrap();
        let on_render = self.on_render.clone();
        self.outlet.publish(Captured {
            record,
            pixels: self.pool.share(pixels),
            format,
            params: Box::new(move || {
                on_render(sequence);
                DevelopParams::plain(format)
            }),
            may_economise: self.may_economise,
        })
    }

    pub fn publish_many(&mut self, count: u32) {
        (0..count).for_each(|_| drop(self.publish()));
    }

    /// Lets the outlet's tasks run until so many streams are left.
    pub async fn until_streams(&self, count: usize) {
        patiently(async {
            while self.outlet.stream_count() != count {
                tokio::task::yield_now().await;
            }
        })
        .await;
    }
}

pub async fn patiently<T>(event: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), event)
        .await
        .expect("the event never came")
}

#[track_caller]
pub fn assert_intact(frame: &Frame) {
    let sequence = frame.record().sequence;
    assert!(
        frame.data().iter().all(|&byte| byte == sequence as u8),
        "frame {sequence} changed"
    );
}

/// The sequence and `dropped` of each frame that is waiting.
#[track_caller]
pub fn drain(reader: &mut Reader) -> Vec<(u64, u64)> {
    let mut seen = Vec::new();
    while let Some(frame) = reader.try_frame().unwrap() {
        assert_intact(&frame);
        seen.push((frame.record().sequence, frame.record().dropped));
    }
    seen
}

/// A client written from `docs/protocol.md`, with none of the client crate's code.
pub struct Bare(pub OwnedFd);

pub struct Message {
    pub bytes: Vec<u8>,
    pub memory: Option<OwnedFd>,
}

impl Message {
    pub fn number(&self, offset: usize, size: usize) -> u64 {
        let bytes = self.bytes[offset..][..size].iter().rev();
        bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn buffer(&self) -> u64 {
        self.number(16, 8)
    }

    pub fn body(&self) -> &str {
        str::from_utf8(&self.bytes[self.number(8, 4) as usize..]).unwrap()
    }
}

pub fn request(first: u64, second: u64) -> Vec<u8> {
    [first.to_le_bytes(), second.to_le_bytes()].concat()
}

impl Bare {
    /// Fails quietly once the stream has ended.
    pub fn send(&self, bytes: &[u8]) {
        let _ = net::send(&self.0, bytes, SendFlags::NOSIGNAL | SendFlags::DONTWAIT);
    }

    /// `None` if nothing is waiting, and at the end of the file.
    pub fn receive(&self) -> Option<Message> {
        let mut bytes = vec![0; 4096];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let parts = &mut [IoSliceMut::new(&mut bytes)];
        let length = match net::recvmsg(&self.0, parts, &mut control, RecvFlags::DONTWAIT) {
            Err(Errno::AGAIN) => 0,
            received => received.unwrap().bytes,
        };
        bytes.truncate(length);
        let memory = control.drain().find_map(|item| match item {
            RecvAncillaryMessage::ScmRights(mut fds) => fds.next(),
            _ => None,
        });
        (length > 0).then_some(Message { bytes, memory })
    }

    /// The body of the END message, which must be the last one waiting.
    #[track_caller]
    pub fn reason(&self) -> String {
        let last = std::iter::from_fn(|| self.receive())
            .last()
            .expect("no message");
        assert_eq!(last.number(6, 2), 2, "the stream has not ended");
        last.body().to_owned()
    }
}
