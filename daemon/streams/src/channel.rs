//! The streams of a camera that ask for the same output, and so share each frame.

use std::collections::BTreeMap;
use std::sync::Arc;

use bayerd_types::Output;

use crate::Pool;
use crate::frame::Parcel;
use crate::render::{Finish, Order, Worker};
use crate::stream::Stream;

/// One frame can be developed while the one before is finished. A longer queue would only add delay.
const MOST_UNDER_WAY: usize = 2;

pub(crate) struct Channel {
    pub output: Output,
    /// By number, so that the oldest is served first.
    pub streams: BTreeMap<u64, Stream>,
    /// `raw` has none.
    pub finisher: Option<Worker<Finish>>,
    pool: Arc<Pool>,
    /// The numbers of the frames that are being made.
    under_way: Vec<u64>,
    /// The last frame made, while a client may yet ask for it.
    made: Option<Arc<Parcel>>,
}

impl Channel {
    pub fn new(output: Output, finisher: Option<Worker<Finish>>) -> Self {
        Self {
            output,
            streams: BTreeMap::new(),
            finisher,
            pool: Arc::default(),
            under_way: Vec::new(),
            made: None,
        }
    }

    pub fn is_owed(&self) -> bool {
        self.streams.values().any(Stream::is_owed)
    }

    /// Gives the newest frame to waiting clients if it is made, or is being made, already.
    /// Returns whether it is to be ordered instead.
    pub fn serve(&mut self, sequence: u64) -> bool {
        let made = self.made.take();
        if let Some(parcel) = made.filter(|parcel| parcel.record.sequence == sequence) {
            self.promise(sequence);
            self.deliver(sequence, Some(parcel));
        } else if self.under_way.contains(&sequence) {
            self.promise(sequence);
        }
        self.under_way.len() < MOST_UNDER_WAY && self.streams.values().any(Stream::is_waiting)
    }

    /// Every order must be answered by [`Self::deliver`].
    pub fn order(&mut self, sequence: u64) -> Order {
        self.promise(sequence);
        self.under_way.push(sequence);
        Order {
            output: self.output,
            pool: self.pool.clone(),
        }
    }

    /// `None` is a frame that could not be made.
    pub fn deliver(&mut self, sequence: u64, parcel: Option<Arc<Parcel>>) {
        self.under_way.retain(|&other| other != sequence);
        for stream in self.streams.values_mut() {
            stream.deliver(sequence, parcel.as_deref());
        }
        self.made = parcel.filter(|_| self.is_owed());
    }

    fn promise(&mut self, sequence: u64) {
        (self.streams.values_mut()).for_each(|stream| stream.promise(sequence));
    }
}
