//! One camera as a PipeWire node, which has a stream from the daemon only while it has a consumer.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::Result;
use bayerd_client::{Bus, Client, Error, StreamOptions};
use pipewire::core::CoreRc;
use pipewire::properties::properties;
use pipewire::spa::sys::SPA_PARAM_Format;
use pipewire::spa::utils::Direction;
use pipewire::stream::{Stream, StreamFlags, StreamRc, StreamState};
use tokio::sync::watch;

use crate::catalogue::Listing;
use crate::{Complaints, buffer, formats};

const PAUSE_BEFORE_REOPENING: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Default)]
struct Demand {
    options: Option<StreamOptions>,
    is_running: bool,
}

/// The node lasts until this is cancelled.
pub async fn offer(core: CoreRc, bus: Bus, camera: Listing) {
    let Err(error) = serve(core, &bus, &camera).await;
    eprintln!("bayerd-pipewire: cannot offer {}: {error}", camera.id);
}

async fn serve(
    core: CoreRc,
    bus: &Bus,
    Listing { id, model, size }: &Listing,
) -> Result<Infallible> {
    let name = format!("bayerd.{id}");
    let properties = properties! {
        "media.class" => "Video/Source",
        "media.type" => "Video",
        // The desktop portal lets programs see only nodes with this role.
        "media.role" => "Camera",
        "node.name" => name.as_str(),
        "node.nick" => id.as_str(),
        "node.description" => format!("{id} (bayerd {model})"),
        "node.pause-on-idle" => "true",
    };
    let stream = StreamRc::new(core, &name, properties)?;
    let (changes, mut demand) = watch::channel(Demand::default());
    let _listener = stream
        .add_local_listener_with_user_data(changes)
        .state_changed(|_, changes, _, state| {
            changes.send_modify(|demand| demand.is_running = state == StreamState::Streaming);
        })
        .param_changed(|stream, changes, kind, param| {
            if kind == SPA_PARAM_Format {
                let agreed = (param.and_then(formats::chosen))
                    .filter(|(_, buffers)| stream.update_params(&mut buffers.pods()).is_ok());
                changes.send_modify(|demand| demand.options = agreed.map(|(options, _)| options));
            }
        })
        .register()?;
    // As the graph's driver, the camera sets the pace.
    let flags = StreamFlags::DRIVER | StreamFlags::MAP_BUFFERS;
    stream.connect(
        Direction::Output,
        None,
        flags,
        &mut formats::offers(*size).pods(),
    )?;
    eprintln!("bayerd-pipewire: offering {id}");

    loop {
        let Demand {
            options,
            is_running,
        } = *demand.borrow_and_update();
        match options.filter(|_| is_running) {
            Some(options) => tokio::select! {
                // First, so that no frame of the old format goes into a new buffer.
                biased;
                changed = demand.changed() => changed?,
                never = keep_feeding(&stream, bus, id, options) => match never {},
            },
            None => demand.changed().await?,
        }
    }
}

async fn keep_feeding(stream: &Stream, bus: &Bus, id: &str, options: StreamOptions) -> Infallible {
    let mut complaints = Complaints::default();
    loop {
        let Err(error) = feed(stream, bus, id, options).await;
        complaints.add(format!("waiting for {id}: {error}"));
        tokio::time::sleep(PAUSE_BEFORE_REOPENING).await;
    }
}

async fn feed(
    stream: &Stream,
    bus: &Bus,
    id: &str,
    options: StreamOptions,
) -> Result<Infallible, Error> {
    let camera = Client::connect(bus).await?.camera(Some(id)).await?;
    let mut frames = camera.frames(&options).await?;
    loop {
        buffer::send(stream, &frames.next_frame().await?);
    }
}
