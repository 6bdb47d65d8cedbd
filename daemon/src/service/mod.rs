//! The daemon's life: start, reload, the loss of the bus, and the end.

mod manager;

use std::future::pending;
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use bayerd_streams::{Hub, Limits};
use futures_util::future::join_all;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{Instant, sleep_until};
use tracing::{debug, error, info, warn};

use crate::args::Args;
use crate::bus::Server;
use crate::camera::{Camera, Surroundings};
use crate::config::{self, Configuration};
use crate::hardware;
use crate::store::Folders;
use manager::Manager;

const BUS_RETRY: Duration = Duration::from_millis(250);
/// A bus that accepts the connection and then hangs must not hold up signals and the watchdog.
const BUS_PATIENCE: Duration = Duration::from_secs(5);

struct Service {
    args: Args,
    surroundings: Surroundings,
    cameras: Vec<Arc<Camera>>,
    server: Option<Server>,
    /// Whether the last reload was refused.
    is_outdated: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut hang_up = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let surroundings = Surroundings::new(Hub::new(Limits::default()), Folders::from_environment());
    let state_changed = surroundings.state_changed.clone();
    let mut manager = Manager::new();
    let mut service = Service {
        args,
        surroundings,
        cameras: Vec::new(),
        server: None,
        is_outdated: false,
    };
    if let Err(error) = service.start().await {
        service.stop().await;
        return Err(error);
    }
    manager.ready(&service.status());

    let mut next_try = Instant::now();
    loop {
        tokio::select! {
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            _ = hang_up.recv() => {
                manager.reloading();
                service.reload().await;
                manager.ready(&service.status());
            }
            () = service.bus_lost() => {
                warn!("lost {}; cameras and streams go on until it is back", service.args.bus());
                service.server = None;
            }
            () = sleep_until(next_try), if service.server.is_none() => {
                service.rejoin_bus().await;
                next_try = Instant::now() + BUS_RETRY;
            }
            () = manager.watchdog_due() => manager.feed_watchdog(&service.cameras),
            () = state_changed.notified() => {}
        }
        manager.status(&service.status());
    }
    manager.stopping();
    service.stop().await;
    info!("stopped");
    Ok(())
}

impl Service {
    async fn start(&mut self) -> anyhow::Result<()> {
        self.adopt(self.args.configuration()?).await?;
        let (bus, hub) = (self.args.bus(), &self.surroundings.hub);
        self.server = Some(Server::start(&bus, hub, &self.cameras).await?);
        info!("serving on {bus}: {}", self.status());
        Ok(())
    }

    async fn stop(&mut self) {
        let stopping = self
            .cameras
            .iter()
            .map(|camera| camera.stop("bayerd is stopping"));
        join_all(stopping).await;
    }

    async fn reload(&mut self) {
        let args = self.args.clone();
        // Scenes and CCD programs take a while to read, and clients are being served meanwhile.
        let reading = tokio::task::spawn_blocking(move || args.configuration());
        let configuration = reading.await.unwrap_or_else(|panic| Err(panic.into()));
        self.is_outdated = configuration.is_err();
        match configuration {
            Err(error) => error!("{error:#}. The old configuration stays in force"),
            Ok(configuration) => match self.adopt(configuration).await {
                Ok(()) => info!("reloaded: {}", self.status()),
                Err(error) => error!("reloaded in part: {error:#}"),
            },
        }
    }

    /// Changes only the cameras that differ.
    async fn adopt(&mut self, configuration: Configuration) -> anyhow::Result<()> {
        let wanted = configuration.cameras;
        let is_kept = |camera: &Arc<Camera>| wanted.iter().any(|entry| camera.is(entry));
        let gone: Vec<_>;
        (self.cameras, gone) = mem::take(&mut self.cameras).into_iter().partition(is_kept);
        // These go first, as their successors may need their devices.
        let reason = "the camera's configuration has changed";
        join_all(gone.iter().map(|camera| camera.stop(reason))).await;
        if let Some(server) = &mut self.server {
            for camera in &gone {
                server.remove(camera).await?;
            }
        }

        let kept = self.cameras.len();
        // One camera's failure must not keep those that did start off the bus.
        let mut outcome = Ok(());
        for entry in wanted {
            outcome = outcome.and(self.take_on(entry).await);
        }
        let added = &self.cameras[kept..];
        join_all(added.iter().map(|camera| camera.first_contact())).await;
        if let Some(server) = &mut self.server {
            for camera in added {
                server.add(camera).await?;
            }
        }
        outcome
    }

    async fn take_on(&mut self, entry: config::Camera) -> anyhow::Result<()> {
        if let Some(camera) = self.cameras.iter().find(|camera| camera.is(&entry)) {
            camera.configure_tuning(entry.tuning);
            return Ok(camera.reconfigure(entry.controls).await?);
        }
        let context = format!("cannot start camera `{}`", entry.id);
        let hardware = hardware::of(&entry).context(context.clone())?;
        let camera = Camera::start(entry, hardware, &mut self.surroundings).context(context)?;
        self.cameras.push(Arc::new(camera));
        Ok(())
    }

    async fn bus_lost(&self) {
        match &self.server {
            Some(server) => server.lost().await,
            None => pending().await,
        }
    }

    async fn rejoin_bus(&mut self) {
        let bus = self.args.bus();
        let starting = Server::start(&bus, &self.surroundings.hub, &self.cameras);
        match tokio::time::timeout(BUS_PATIENCE, starting).await {
            Ok(Ok(server)) => {
                self.server = Some(server);
                info!("serving on {bus} again");
            }
            Ok(Err(error)) => debug!("{error:#}"),
            Err(_) => debug!("{bus} does not answer"),
        }
    }

    /// One line, for `systemctl status`.
    fn status(&self) -> String {
        let mut parts: Vec<String> = self.cameras.iter().map(|c| c.status()).collect();
        if parts.is_empty() {
            let file = self.args.config_file().display();
            parts.push(format!(
                "no camera is configured; add a [[camera]] to {file} (`bayerctl probe` writes \
                 one), then reload"
            ));
        }
        if self.is_outdated {
            parts.push("the edited configuration was refused (see the log)".into());
        }
        if self.server.is_none() {
            parts.push("waiting for the bus".into());
        }
        parts.join(", ")
    }
}
