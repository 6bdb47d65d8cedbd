//! One client's stream: what it holds, what it is owed, and what it has missed.

use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::sync::Arc;

use bayerd_client::protocol::{Request, encode_frame};
use bayerd_client::{Mode, Record, StreamOptions};
use rustix::io::Errno;

use crate::frame::Parcel;
use crate::limits::Lease;
use crate::pacer::Pacer;
use crate::socket::{Incoming, Socket};
use crate::{Buffer, Peer};

pub(crate) struct Stream {
    pub(crate) peer: Peer,
    options: StreamOptions,
    socket: Socket,
    pacer: Pacer,
    /// Sent, and not yet released.
    held: Vec<Arc<Buffer>>,
    /// Frames that are being made for this client, oldest first.
    promised: VecDeque<Promise>,
    /// Whether the camera's newest frame is for this client, and is not yet promised.
    is_owed: bool,
    /// Whether a client in the mode `newest` is waiting for a frame.
    asked: bool,
    /// How many frames have been due to this client, and how many had been at the last one sent.
    /// What lies between was missed, whatever the reason.
    due: u64,
    due_when_sent: u64,
    ended: bool,
    _lease: Lease,
}

struct Promise {
    sequence: u64,
    due: u64,
}

impl Stream {
    pub(crate) fn new(peer: Peer, options: StreamOptions, socket: Socket, lease: Lease) -> Self {
        Self {
            peer,
            options,
            socket,
            pacer: Pacer::new(options.max_rate),
            held: Vec::new(),
            promised: VecDeque::new(),
            is_owed: false,
            asked: false,
            due: 0,
            due_when_sent: 0,
            ended: false,
            _lease: lease,
        }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ended
    }

    /// Decides whether a new frame is for this client. It also stands in for one still owed.
    pub(crate) fn consider(&mut self, record: &Record) {
        self.read_requests();
        let verdict = self.pacer.judge(record);
        self.due = (self.due).saturating_add(verdict.lost.saturating_add(verdict.due.into()));
        self.is_owed |= verdict.due && (self.options.mode == Mode::Newest || self.has_room());
    }

    pub(crate) fn is_owed(&self) -> bool {
        self.is_owed && !self.ended
    }

    /// Whether the newest frame is to be made for this client now.
    pub(crate) fn is_waiting(&self) -> bool {
        let is_wanted = self.options.mode == Mode::Every || self.asked && self.promised.is_empty();
        self.is_owed() && is_wanted && self.has_room()
    }

    /// Tells a client that is waiting that the newest frame is on its way.
    pub(crate) fn promise(&mut self, sequence: u64) {
        if self.is_waiting() {
            self.is_owed = false;
            let due = self.due;
            self.promised.push_back(Promise { sequence, due });
        }
    }

    /// Takes a frame, if it was promised. `None` is one that could not be made.
    pub(crate) fn deliver(&mut self, sequence: u64, parcel: Option<&Parcel>) {
        // Frames go out in order, so one that has been overtaken is lost.
        let Some(place) = (self.promised.iter()).position(|promise| promise.sequence == sequence)
        else {
            return;
        };
        let promise = self.promised.drain(..=place).next_back();
        if let (Some(promise), Some(parcel), false) = (promise, parcel, self.ended) {
            self.send(parcel, promise.due);
        }
    }

    /// Has a request raise the alarm if, and only if, it could bring the client a frame at once.
    pub(crate) fn set_alarm(&mut self) {
        self.socket.listen(self.is_owed());
    }

    pub(crate) fn end(&mut self, reason: &str) {
        if !self.ended {
            tracing::debug!(peer = self.peer.name, reason, "stream ended");
            self.ended = true;
            self.socket.end(reason);
        }
    }

    fn has_room(&self) -> bool {
        self.held.len() + self.promised.len() < self.options.depth as usize
    }

    /// A flood cannot hold us here: each legal request uses up a held frame or the right to ask.
    pub(crate) fn read_requests(&mut self) {
        while !self.ended
            && let Some(incoming) = self.socket.receive()
        {
            match incoming {
                Incoming::Request(Request::Release(id)) => {
                    match self.held.iter().position(|buffer| buffer.id() == id) {
                        Some(index) => drop(self.held.swap_remove(index)),
                        None => self.end("the client released a buffer that it does not hold"),
                    }
                }
                Incoming::Request(Request::Next) if self.options.mode == Mode::Every => {
                    self.end("the client sent NEXT, which is only for the mode `newest`");
                }
                Incoming::Request(Request::Next) if self.asked => {
                    self.end("the client sent NEXT again before the first was answered");
                }
                Incoming::Request(Request::Next) => self.asked = true,
                Incoming::Nonsense => self.end("the client sent neither RELEASE nor NEXT"),
                Incoming::Closed => self.end("the client closed the socket"),
            }
        }
    }

    fn send(&mut self, parcel: &Parcel, due: u64) {
        let buffer = &parcel.buffer;
        let sent = match (due - self.due_when_sent).saturating_sub(1) {
            0 => self.socket.send(&parcel.message, buffer.as_fd()),
            missed => {
                let mut record = parcel.record.clone();
                record.dropped = missed;
                let message = encode_frame(buffer.id(), buffer.size(), &record);
                self.socket.send(&message, buffer.as_fd())
            }
        };
        match sent {
            Ok(()) => {
                self.held.push(buffer.clone());
                self.asked = false;
                self.due_when_sent = due;
            }
            Err(Errno::PIPE | Errno::CONNRESET) => self.end("the client closed the socket"),
            Err(_) => {}
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.held.iter().for_each(|buffer| buffer.retire());
    }
}
