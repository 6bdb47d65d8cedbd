//! The simulator behind a bridge and a host that are less than ideal.

use std::time::Duration;

use bayerd::hardware::{Bridge, Event, Fault, Hardware, Simulated};
use bayerd_drivers::wiring::Wiring;
use bayerd_drivers::{Layout, Values};
use bayerd_simulator::Clock;
use bayerd_types::TimestampMark;

#[derive(Clone, Copy, Debug)]
pub struct Host {
    pub timestamp_mark: TimestampMark,
    /// How long a finished frame waits before the daemon sees it.
    pub lag: Duration,
    pub latency_frames: u8,
}

impl Default for Host {
    fn default() -> Self {
        Self {
            timestamp_mark: TimestampMark::Start,
            lag: Duration::from_millis(1),
            latency_frames: 0,
        }
    }
}

pub(crate) struct Hosted(pub Simulated, pub Host);

impl Hardware for Hosted {
    fn now_ns(&self) -> u64 {
        self.0.now_ns()
    }

    fn wiring(&self) -> Result<Wiring, Fault> {
        self.0.wiring()
    }

    fn bridge(&self, layout: &Layout) -> Result<Box<dyn Bridge>, Fault> {
        Ok(Box::new(HostedBridge {
            bridge: self.0.bridge(layout)?,
            clock: self.0.board.clock().clone(),
            host: self.1,
        }))
    }

    fn latency_frames(&self) -> u8 {
        self.1.latency_frames
    }

    fn set_world(&self, controls: &Values) {
        self.0.set_world(controls);
    }
}

struct HostedBridge {
    bridge: Box<dyn Bridge>,
    clock: Clock,
    host: Host,
}

impl Bridge for HostedBridge {
    fn start(&mut self) -> Result<(), Fault> {
        self.bridge.start()
    }

    fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Fault> {
        let mut event = self.bridge.wait(timeout)?;
        if let Event::Frame(frame) = &mut event {
            frame.mark = self.host.timestamp_mark;
            if frame.mark == TimestampMark::End {
                frame.timestamp_ns = self.clock.now_ns();
            }
            self.clock.sleep(self.host.lag);
        }
        Ok(event)
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send> {
        self.bridge.interrupter()
    }
}
