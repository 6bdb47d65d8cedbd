//! A capture node from opening to frames.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use bayerd_imaging::RawView;
use bayerd_types::TimestampMark;
use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd};
use rustix::io::Errno;
use rustix::time::{ClockId, clock_gettime};
use v4l::v4l_sys::{
    V4L2_BUF_FLAG_ERROR, V4L2_BUF_FLAG_TIMESTAMP_MASK, V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
    V4L2_BUF_FLAG_TSTAMP_SRC_MASK, V4L2_BUF_FLAG_TSTAMP_SRC_SOE,
};

use super::discover::Bridge;
use super::pipeline::Pipeline;
use super::sequence::Numbering;
use super::{Agreement, BridgeFormat, BridgeInfo, KernelSensor, Request, Selector, negotiate};
use crate::node::{Deadline, Node};
use crate::sys::queue::{Queue, Status};
use crate::sys::v4l2;
use crate::{Error, Problem};

/// One with the caller, one being filled, and room for a burst of a CCD's four fields.
const BUFFERS: u32 = 6;

/// Receivers that stamp a frame's start, yet leave the flag at "end of frame".
const DRIVERS_THAT_STAMP_THE_START: [&str; 2] = ["unicam", "rp1-cfe"];

/// Drivers that compute their stamps may be a little ahead. Any further, and it is another clock.
const MOST_AHEAD: Duration = Duration::from_secs(1);

/// A whole frame, in the bridge's buffer. That memory may be uncached: read each byte once.
#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    pub pixels: RawView<'a>,
    /// The bridge's count since [`Capture::start`]. It only grows; a gap is lost frames.
    pub sequence: u64,
    /// On `CLOCK_MONOTONIC`.
    pub timestamp_ns: u64,
    pub mark: TimestampMark,
}

/// Why a frame was thrown away.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Damage {
    /// The bridge saw an error.
    Flagged,
    /// It ended after this many bytes.
    Short(usize),
}

/// The outcome of [`Capture::wait`].
#[derive(Debug)]
pub enum Event<'a> {
    Frame(Frame<'a>),
    Damaged {
        sequence: u64,
        damage: Damage,
    },
    /// The frame of this number has begun to arrive. Only some bridges tell.
    FrameStart {
        sequence: u64,
        timestamp_ns: u64,
    },
    TimedOut,
    Interrupted,
}

/// Ends a [`Capture::wait`] from another thread: the present one, or else the next.
#[derive(Debug, Clone)]
pub struct Interrupter(Arc<OwnedFd>);

impl Interrupter {
    pub fn interrupt(&self) {
        // This fails only on a full counter, which wakes the waiter just as well.
        let _ = rustix::io::write(&self.0, &1u64.to_ne_bytes());
    }

    fn take(&self) -> bool {
        rustix::io::read(&self.0, &mut [0; 8]).is_ok()
    }
}

/// A V4L2 capture node, locked against other users of this crate.
#[derive(Debug)]
pub struct Capture {
    stream: Option<Stream>,
    bridge: Bridge,
    layout: Option<Agreement>,
    /// The node that announces frame starts.
    announcer: Option<File>,
    interrupter: Interrupter,
}

#[derive(Debug)]
struct Stream {
    queue: Queue,
    layout: Agreement,
    numbering: Numbering,
}

impl Capture {
    /// Finds, opens and locks a node. Nothing about it is changed yet.
    pub fn open(selector: &Selector) -> Result<Self, Error> {
        let bridge = selector.open()?;
        bridge.node.lock(&bridge.file)?;
        let wake = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)
            .map_err(|errno| bridge.node.failed("make an eventfd", errno))?;
        Ok(Self {
            stream: None,
            bridge,
            layout: None,
            announcer: None,
            interrupter: Interrupter(Arc::new(wake)),
        })
    }

    pub fn info(&self) -> &BridgeInfo {
        &self.bridge.info
    }

    /// Every format on offer, raw or not.
    pub fn formats(&self) -> Result<Vec<BridgeFormat>, Error> {
        negotiate::formats(&self.bridge.file, self.bridge.info.planes)
            .map_err(|error| self.bridge.node.failed("list its formats", error))
    }

    /// The entities of the media graph from the source to this node; none without a graph.
    pub fn route(&self) -> Result<Vec<String>, Error> {
        Ok(self.pipeline()?.map(|p| p.names()).unwrap_or_default())
    }

    /// The controls and modes of the source's sub-device, or with no graph, of this node.
    pub fn sensor(&self) -> Result<KernelSensor, Error> {
        KernelSensor::behind(&self.bridge)
    }

    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Stops the stream, and sets links, pad formats and the node's format for `request`.
    /// After a failure nothing is configured.
    pub fn configure(&mut self, request: &Request) -> Result<Agreement, Error> {
        self.stop();
        (self.layout, self.announcer) = (None, None);
        let pipeline = self.pipeline()?;
        if let Some(pipeline) = &pipeline {
            pipeline.connect()?;
        }
        let layout =
            negotiate::negotiate(&self.bridge, pipeline.as_ref(), &self.formats()?, request)?;
        let sub_devices = pipeline.iter().flat_map(Pipeline::sub_devices);
        self.announcer = (self.bridge.file.try_clone().into_iter().chain(sub_devices))
            .find(|file| v4l2::subscribe_to_frame_starts(file).is_ok());
        tracing::debug!(device = %self.bridge.info.path.display(), %layout, "bridge configured");
        Ok(*self.layout.insert(layout))
    }

    /// Starts the stream afresh. Run the sensor after this, so that its first frame is whole.
    pub fn start(&mut self) -> Result<(), Error> {
        self.stop();
        let Bridge { node, file, info } = &self.bridge;
        let layout = self.layout.ok_or_else(|| not_ready(node, "configured"))?;
        // Frame starts of the last stream.
        while let Some(Ok(Some(_))) = self.announcer.as_ref().map(v4l2::next_frame_start) {}
        let mut queue = Queue::new(file, info.planes, BUFFERS)
            .map_err(|error| node.failed("allocate buffers", error))?;
        queue
            .refill()
            .map_err(|error| node.failed("queue a buffer", error))?;
        queue
            .stream_on()
            .map_err(|error| match Errno::from_io_error(&error) {
                // Both of the Raspberry Pi's receivers refuse their own link with EINVAL.
                Some(Errno::PIPE | Errno::NOLINK | Errno::INVAL) if info.has_graph => node.error(
                    Problem::Unsupported,
                    "the kernel finds the links or formats of the media graph at odds",
                    "compare the two ends of each enabled link in `media-ctl -p`",
                ),
                _ => node.failed("start streaming", error),
            })?;
        self.stream = Some(Stream {
            queue,
            layout,
            numbering: Numbering::default(),
        });
        Ok(())
    }

    /// Stops the stream, if it runs, and frees its buffers.
    pub fn stop(&mut self) {
        self.stream = None;
    }

    /// Gives the last frame's buffer back, and waits for the next event of a started stream.
    ///
    /// After [`Problem::Unplugged`] open the device anew. After any other error,
    /// [`start`](Self::start) may be enough.
    pub fn wait(&mut self, timeout: Duration) -> Result<Event<'_>, Error> {
        let Bridge { node, file, info } = &self.bridge;
        let stream = self
            .stream
            .as_mut()
            .ok_or_else(|| not_ready(node, "started"))?;
        (stream.queue.refill()).map_err(|error| node.failed("queue a buffer", error))?;
        let deadline = Deadline::after(timeout);
        loop {
            let mut fds = [
                PollFd::new(&self.interrupter.0, PollFlags::IN),
                PollFd::new(file, PollFlags::IN),
                PollFd::new(self.announcer.as_ref().unwrap_or(file), PollFlags::PRI),
            ];
            let watched = 2 + usize::from(self.announcer.is_some());
            (deadline.poll(&mut fds[..watched])).map_err(|error| node.failed("wait", error))?;
            let [woken, filled, announced] = fds.map(|fd| fd.revents());

            if !woken.is_empty() && self.interrupter.take() {
                return Ok(Event::Interrupted);
            }
            // Starts come first: a frame's start must not be reported after the frame.
            if let Some(announcer) = self.announcer.as_ref().filter(|_| !announced.is_empty()) {
                let start = v4l2::next_frame_start(announcer)
                    .map_err(|error| node.failed("take an event", error))?;
                if let Some((sequence, time)) = start {
                    return Ok(Event::FrameStart {
                        sequence: stream.numbering.start(sequence),
                        timestamp_ns: time.as_nanos() as u64,
                    });
                }
            }
            if !filled.is_empty() {
                let taken = stream.queue.take();
                if let Some(status) = taken.map_err(|error| node.failed("take a frame", error))? {
                    return Ok(stream.event(&status, &info.driver));
                }
            }
            if (filled | announced).intersects(PollFlags::ERR | PollFlags::HUP) {
                return Err(node.failed("go on streaming", Errno::IO));
            }
            if deadline.passed() {
                return Ok(Event::TimedOut);
            }
        }
    }

    fn pipeline(&self) -> Result<Option<Pipeline>, Error> {
        let find = || Pipeline::find(&self.bridge);
        self.bridge.info.has_graph.then(find).transpose()
    }
}

impl Stream {
    fn event(&mut self, status: &Status, driver: &str) -> Event<'_> {
        let sequence = self.numbering.frame(status.sequence);
        let damaged = |damage| Event::Damaged { sequence, damage };
        if status.flags & V4L2_BUF_FLAG_ERROR != 0 {
            return damaged(Damage::Flagged);
        }
        let bytes = self.queue.payload(status);
        let Ok(pixels) = self.layout.view(bytes) else {
            return damaged(Damage::Short(bytes.len()));
        };
        let (time, mark) = timestamp(status.flags, status.timestamp, driver);
        Event::Frame(Frame {
            pixels,
            sequence,
            timestamp_ns: time.as_nanos() as u64,
            mark,
        })
    }
}

fn timestamp(flags: u32, stamp: Duration, driver: &str) -> (Duration, TimestampMark) {
    let now = Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default();
    let is_monotonic = flags & V4L2_BUF_FLAG_TIMESTAMP_MASK == V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
    // With `clock=realtime`, uvcvideo stamps by the calendar and leaves the flag as it is.
    if !is_monotonic || stamp.is_zero() || stamp > now + MOST_AHEAD {
        (now, TimestampMark::End)
    } else if flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK == V4L2_BUF_FLAG_TSTAMP_SRC_SOE
        || DRIVERS_THAT_STAMP_THE_START.contains(&driver)
    {
        (stamp, TimestampMark::Start)
    } else {
        (stamp, TimestampMark::End)
    }
}

fn not_ready(node: &Node, step: &str) -> Error {
    let cause = format!("the capture has not been {step}");
    node.error(Problem::Unsupported, cause, "configure it, then start it")
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use super::*;

    #[test]
    fn a_stamp_by_the_calendar_is_not_believed() {
        let flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | V4L2_BUF_FLAG_TSTAMP_SRC_SOE;
        let (now, mark) = timestamp(flags, UNIX_EPOCH.elapsed().unwrap(), "uvcvideo");
        assert_eq!(mark, TimestampMark::End);
        assert_eq!(
            timestamp(flags, now, "uvcvideo"),
            (now, TimestampMark::Start)
        );
    }
}
