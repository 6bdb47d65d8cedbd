//! Feeds a camera's frames to a GStreamer pipeline through an appsrc.
//!
//!     appsrc system 1 'pngenc ! filesink location=picture.png'
//!     appsrc user 0 'videoconvert ! autovideosink' front 640x360

use std::error::Error;
use std::process::ExitCode;

use bayerd_client::{Client, Format, Frame, Reader, StreamOptions};
use gst::ClockTime;
use gst::prelude::*;
use gst_app::{AppSrc, AppSrcCallbacks};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const USAGE: &str =
    "usage: appsrc system|user|ADDRESS FRAMES PIPELINE [CAMERA] [WxH]; 0 frames is no end";

fn main() -> ExitCode {
    let outcome = run().inspect_err(|error| eprintln!("appsrc: {error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run() -> Result<()> {
    let mut args: Vec<String> = std::env::args().skip(1).collect();
    let mut options = StreamOptions::new(Format::Rgb);
    options.size = args.last().and_then(|last| last.parse().ok());
    args.pop_if(|_| options.size.is_some());
    let [bus, count, rest, id @ ..] = &args[..] else {
        return Err(USAGE.into());
    };
    let (bus, count) = (bus.parse()?, count.parse::<i32>().map_err(|_| USAGE)?);
    let (request, mut reader) = zbus::block_on(async {
        let camera = Client::connect(&bus)
            .await?
            .camera(id.first().map(String::as_str))
            .await?;
        let reader = camera.reader(&options).await?;
        Result::Ok((camera.newest_request().await?, reader))
    })?;
    let first = frame_where(&mut reader, |frame| {
        frame.record().is_settled_after(request)
    })?;
    let frame_time_us = first.record().frame_time_us;
    drop(first);

    gst::init()?;
    let pipeline = gst::parse::launch(&format!("appsrc name=camera ! {rest}"))?;
    let pipeline: gst::Pipeline = pipeline.downcast().map_err(|_| USAGE)?;
    // Frames are stamped on CLOCK_MONOTONIC, which is what the system clock reads.
    pipeline.use_clock(Some(&gst::SystemClock::obtain()));
    let source: AppSrc = pipeline.by_name("camera").and_downcast().ok_or(USAGE)?;
    source.set_is_live(true);
    source.set_format(gst::Format::Time);
    source.set_latency(
        ClockTime::from_useconds(frame_time_us as u64),
        ClockTime::NONE,
    );
    source.set_property("num-buffers", if count > 0 { count } else { -1 });

    // One frame for each request keeps appsrc's queue at one. Behind a slow sink the daemon drops.
    let rate = gst::Fraction::new((1e8 / frame_time_us).round() as i32, 100);
    let feed = move |source: &AppSrc, _| {
        if let Err(error) = push_frame(source, &mut reader, rate) {
            gst::element_error!(source, gst::ResourceError::Read, ("{error}"));
        }
    };
    source.set_callbacks(AppSrcCallbacks::builder().need_data(feed).build());

    // A failure to start is also posted as a message, which has the cause.
    let _ = pipeline.set_state(gst::State::Playing);
    let endings = [gst::MessageType::Eos, gst::MessageType::Error];
    let ending = pipeline
        .bus()
        .and_then(|bus| bus.timed_pop_filtered(None, &endings));
    pipeline.set_state(gst::State::Null)?;
    if let Some(gst::MessageView::Error(failure)) = ending.as_ref().map(|ending| ending.view()) {
        return Err(failure.error().into());
    }
    Ok(())
}

fn push_frame(source: &AppSrc, reader: &mut Reader, rate: gst::Fraction) -> Result<()> {
    let start_ns = source.base_time().unwrap_or_default().nseconds();
    let frame = frame_where(reader, |frame| frame.record().timestamp_ns >= start_ns)?;
    let record = frame.record().clone();
    // The rows of `rgb` have GStreamer's default stride. Any frame may have a new size.
    let caps = gst::Caps::builder("video/x-raw")
        .field("format", "RGB")
        .field("width", record.width as i32)
        .field("height", record.height as i32)
        .field("framerate", rate)
        .field("pixel-aspect-ratio", gst::Fraction::new(1, 1));
    source.set_caps(Some(&caps.build()));

    // No copy: the daemon gets the frame back when GStreamer drops the buffer.
    let mut buffer = gst::Buffer::from_slice(frame);
    let header = buffer.make_mut();
    header.set_pts(ClockTime::from_nseconds(record.timestamp_ns - start_ns));
    header.set_duration(ClockTime::from_useconds(record.frame_time_us as u64));
    source.push_buffer(buffer)?;
    Ok(())
}

fn frame_where(reader: &mut Reader, wanted: impl Fn(&Frame) -> bool) -> Result<Frame> {
    loop {
        if let Some(frame) = reader.next_frame(None)?.filter(&wanted) {
            return Ok(frame);
        }
    }
}
