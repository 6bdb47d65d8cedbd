//! A frame as it comes from the camera, and as it goes to clients.

use std::sync::Arc;

use bayerd_client::protocol::encode_frame;
use bayerd_imaging::{DevelopParams, RawFormat, RawView};
use bayerd_types::{Format, Framing, Orientation, Output, Record, Size};

use crate::Buffer;

/// A camera's frame, with all that it takes to develop it.
pub struct Captured {
    /// As the clients of `raw` get it.
    pub record: Record,
    /// In the format `raw`.
    pub pixels: Arc<Buffer>,
    pub format: RawFormat,
    /// Called on a render thread, and only if the frame is developed.
    pub params: Box<dyn Fn() -> DevelopParams + Send + Sync>,
    /// Whether a cheaper development may be chosen to keep up with the camera.
    pub may_economise: bool,
}

impl Captured {
    pub(crate) fn view(&self) -> Result<RawView<'_>, bayerd_imaging::Error> {
        let Size { width, height } = self.size();
        RawView::unpadded(self.pixels.bytes(), self.format, width, height)
    }

    fn size(&self) -> Size {
        Size::new(self.record.width, self.record.height)
    }

    /// What is done to this frame to give `output`.
    pub(crate) fn orientation(&self, output: Output) -> Orientation {
        match output.format.is_mosaic() {
            true => Orientation::UPRIGHT,
            false => self.record.orientation,
        }
    }

    pub(crate) fn framing(&self, output: Output) -> Framing {
        output.framing(self.orientation(output).upright(self.size()))
    }

    /// Whether `output` has every pixel where the sensor put it.
    pub(crate) fn is_as_taken(&self, output: Output) -> bool {
        self.orientation(output) == Orientation::UPRIGHT
            && self.framing(output) == self.size().into()
            && output.format != Format::Jpeg
    }

    /// The size of a buffer for `output`, unless that is `jpeg`.
    pub(crate) fn bytes(&self, output: Output) -> usize {
        let size = self.framing(output).size;
        output.format.planes(self.format.bits(), size).bytes()
    }

    /// Labels a `buffer` that holds this frame as `output`.
    pub(crate) fn parcel(&self, output: Output, buffer: Arc<Buffer>) -> Arc<Parcel> {
        let (mut record, size) = (self.record.clone(), self.framing(output).size);
        record.format = output.format;
        (record.width, record.height) = (size.width, size.height);
        record.stride = output.format.planes(self.format.bits(), size).stride() as u32;
        if !output.format.is_mosaic() {
            record.orientation = Orientation::UPRIGHT;
        }
        let message = encode_frame(buffer.id(), buffer.size(), &record);
        Arc::new(Parcel {
            buffer,
            record,
            message,
        })
    }
}

/// A frame in one output, ready for any number of clients.
pub(crate) struct Parcel {
    pub buffer: Arc<Buffer>,
    pub record: Record,
    /// Encoded once, for all clients that have missed nothing.
    pub message: Vec<u8>,
}
