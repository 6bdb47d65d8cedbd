//! A whole camera on a simulated clock, with the test in the place of its two threads.

mod callers;
mod dead_ends;
mod field_faults;
mod kernel_sensor;
mod recovery;
mod soak;

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use bayerd::camera::State;
use bayerd_client::{BusError, Format, Frame, Reader, StreamOptions};
use bayerd_drivers::{Model, Value, Values};
use bayerd_rig::{Setup, Stepped};
use bayerd_simulator::{Fault, Options, Scene};
use bayerd_streams::Peer;

const SECOND: Duration = Duration::from_secs(1);
const FAULTS: [Fault; 7] = [
    Fault::Nack,
    Fault::BusTimeout,
    Fault::PowerLoss,
    Fault::Stall,
    Fault::DroppedFrame,
    Fault::ShortFrame,
    Fault::FlaggedFrame,
];

/// A number from the environment, for a longer run than usual.
fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |text| text.parse().unwrap())
}

struct Bench(Stepped);

impl Deref for Bench {
    type Target = Stepped;

    fn deref(&self) -> &Stepped {
        &self.0
    }
}

impl DerefMut for Bench {
    fn deref_mut(&mut self) -> &mut Stepped {
        &mut self.0
    }
}

impl Bench {
    /// `model`, looking at an even grey.
    fn new(model: &str) -> Self {
        let setup = Setup::new(
            Model::find(model).unwrap(),
            Options::default(),
            Scene::flat(),
        );
        let mut stepped = Stepped::new(setup).unwrap();
        stepped.controller.step();
        Self(stepped)
    }

    fn state(&self) -> State {
        self.camera.health().state
    }

    fn counter(&self, name: &str) -> u64 {
        let mut counters = self.camera.counters().into_iter();
        counters.find(|(own, _)| *own == name).unwrap().1
    }

    async fn set(&self, name: &str, value: impl Into<Value>) -> u64 {
        let control = Values::default().with(name, value);
        self.camera.set(&control).await.unwrap().0
    }

    fn open(&self, options: StreamOptions) -> Result<Reader, BusError> {
        let peer = Peer {
            uid: 0,
            name: "test".into(),
        };
        let socket = self.camera.open_stream(options, peer)?;
        Ok(Reader::new(socket, options.mode, None))
    }

    fn raw_stream(&self) -> Reader {
        self.open(StreamOptions::new(Format::Raw)).unwrap()
    }

    /// `None` while the camera is offline.
    fn try_raw_stream(&self) -> Option<Reader> {
        self.open(StreamOptions::new(Format::Raw)).ok()
    }

    /// Lets time pass until the next event, but no more than `longest`.
    async fn turn(&mut self, longest: Duration) {
        tokio::task::yield_now().await;
        self.0.turn(longest);
    }

    /// Lets `span` pass, and throws away the frames of `stream`.
    async fn pass(&mut self, span: Duration, stream: &mut Reader) {
        let end = self.now() + span;
        while self.frame_before(end, stream).await.is_some() {}
    }

    async fn frame_before(&mut self, end: Duration, stream: &mut Reader) -> Option<Frame> {
        loop {
            if let Some(frame) = stream.try_frame().unwrap() {
                return Some(frame);
            }
            if self.now() >= end {
                return None;
            }
            self.turn(end - self.now()).await;
        }
    }
}
