//! The thread that makes one output.

use std::io;
use std::sync::Arc;

use bayerd_imaging::{Developed, Developer, Finisher};
use bayerd_types::Format;

use super::{Done, Failure, Order, Report, Worker, attempt};
use crate::{Buffer, Captured};

pub struct Finish {
    pub frame: Arc<Captured>,
    /// `bayer8` needs none.
    pub developed: Option<Arc<Developed>>,
    pub order: Order,
}

pub fn finisher(report: Report) -> io::Result<Worker<Finish>> {
    let (mut finisher, mut leveller) = Default::default();
    Worker::start("finish", move |job: Finish| {
        let buffer = attempt(|| job.run(&mut finisher, &mut leveller));
        let Order { output, pool } = job.order;
        let parcel = buffer.map(|buffer| job.frame.parcel(output, pool.share(buffer)));
        drop(job.developed);
        report(Done::Made(output, job.frame.record.sequence, parcel));
    })
}

impl Finish {
    fn run(&self, finisher: &mut Finisher, leveller: &mut Developer) -> Result<Buffer, Failure> {
        let (frame, Order { output, pool }) = (&self.frame, &self.order);
        let (orientation, framing) = (frame.orientation(*output), frame.framing(*output));
        let developed = self
            .developed
            .as_ref()
            .filter(|_| !output.format.is_mosaic());
        if let (Some(picture), Format::Jpeg) = (developed, output.format) {
            let file = finisher.jpeg(picture, orientation, framing, output.jpeg_quality())?;
            // The protocol has a buffer as large as its frame, so most files get a new one.
            let mut buffer = pool.take(file.len())?;
            buffer.bytes_mut().copy_from_slice(file);
            return Ok(buffer);
        }
        let mut buffer = pool.take(frame.bytes(*output))?;
        let out = buffer.bytes_mut();
        match developed {
            Some(picture) => finisher.frame(picture, orientation, framing, output.format, out)?,
            None => leveller.develop(&frame.view()?, &(frame.params)(), output.format, out)?,
        }
        Ok(buffer)
    }
}
