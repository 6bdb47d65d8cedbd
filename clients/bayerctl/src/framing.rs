//! The flags that choose what a frame shows.

use bayerd_client::{Format, Rect, Size, StreamOptions};
use bayerd_types::Output;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Framing {
    /// Scale to this size; another shape is cut from the centre, and 640x0 keeps the shape
    #[arg(long, value_name = "WxH")]
    pub size: Option<Size>,
    /// Take only this part of the upright picture, before scaling
    #[arg(long, value_name = "WxH+X+Y")]
    pub crop: Option<Rect>,
    /// JPEG quality, from 1 to 100
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=100))]
    pub quality: Option<u8>,
}

impl Framing {
    /// For a file, whose format is its own.
    pub fn output(self) -> Output {
        self.on(StreamOptions::new(Format::Rgb)).output()
    }

    pub fn on(self, mut options: StreamOptions) -> StreamOptions {
        (options.size, options.crop, options.quality) = (self.size, self.crop, self.quality);
        options
    }
}
