//! Offers bayerd's cameras to the desktop as PipeWire cameras. `docs/desktop.md` is its manual.
//!
//! One thread does everything: tokio turns PipeWire's loop whenever that has work.

mod buffer;
mod catalogue;
mod formats;
mod node;

use std::collections::HashMap;
use std::io::ErrorKind;
use std::process::ExitCode;
use std::rc::Rc;

use anyhow::{Context, Result, bail};
use bayerd_client::Bus;
use clap::{CommandFactory, Parser};
use pipewire::context::ContextRc;
use pipewire::core::{CoreRc, PW_ID_CORE};
use pipewire::loop_::{Loop, Timeout};
use pipewire::main_loop::MainLoopRc;
use tokio::net::unix::pipe::Receiver;
use tokio::sync::{Notify, watch};
use tokio::task::{JoinHandle, LocalSet, spawn_local};

use crate::catalogue::Listing;

/// Offers bayerd's cameras to browsers and OBS, through this user's PipeWire
#[derive(Debug, Parser)]
#[command(version)]
struct Args {
    /// Use the system bus (the default)
    #[arg(long, group = "bus")]
    system: bool,
    /// Use the user's session bus
    #[arg(long, group = "bus")]
    user: bool,
    /// Use the bus at this D-Bus address
    #[arg(long, group = "bus", value_name = "ADDR")]
    address: Option<String>,
    #[arg(long, hide = true, exclusive = true)]
    man_page: bool,
}

async fn run(args: Args) -> Result<()> {
    if args.man_page {
        return Ok(clap_mangen::Man::new(Args::command()).render(&mut std::io::stdout())?);
    }
    let usual = if args.user { Bus::User } else { Bus::System };
    let bus = args.address.map_or(usual, Bus::Address);
    let main_loop = MainLoopRc::new(None)?;
    let core = ContextRc::new(&main_loop, None)
        .and_then(|context| context.connect_rc(None))
        .context("cannot reach PipeWire; run this in a session that has it (`systemctl --user start pipewire`)")?;
    let gone = Rc::new(Notify::new());
    let tell = gone.clone();
    let _listener = (core.add_listener_local())
        .error(move |id, _, code, _| {
            if id == PW_ID_CORE
                && std::io::Error::from_raw_os_error(-code).kind() == ErrorKind::BrokenPipe
            {
                tell.notify_one();
            }
        })
        .register();
    let (listed, cameras) = watch::channel(Vec::new());
    tokio::select! {
        failed = turn(main_loop.loop_()) => failed,
        failed = keep_nodes(&core, &bus, cameras) => failed,
        never = catalogue::follow(&bus, listed) => match never {},
        () = gone.notified() => bail!("PipeWire has gone; start this again when it is back"),
    }
}

async fn turn(pipewire: &Loop) -> Result<()> {
    // For its readiness alone: unlike `AsyncFd`, this needs no `unsafe`.
    let work = Receiver::from_owned_fd_unchecked(pipewire.fd().try_clone_to_owned()?)?;
    loop {
        work.readable().await?;
        let _ = work.try_io(|| match pipewire.iterate(Timeout::None) {
            0 => Err(ErrorKind::WouldBlock.into()),
            _ => Ok(()),
        });
        tokio::task::yield_now().await;
    }
}

/// Keeps one node for each listed camera.
async fn keep_nodes(
    core: &CoreRc,
    bus: &Bus,
    mut cameras: watch::Receiver<Vec<Listing>>,
) -> Result<()> {
    let mut nodes = HashMap::<String, JoinHandle<()>>::new();
    loop {
        cameras.changed().await?;
        let listed = cameras.borrow_and_update();
        for (_, node) in nodes.extract_if(|id, _| listed.iter().all(|camera| camera.id != *id)) {
            node.abort();
        }
        for camera in listed.iter() {
            let start = || spawn_local(node::offer(core.clone(), bus.clone(), camera.clone()));
            nodes.entry(camera.id.clone()).or_insert_with(start);
        }
    }
}

/// Logs a lasting trouble once.
#[derive(Default)]
struct Complaints(String);

impl Complaints {
    fn add(&mut self, trouble: String) {
        if self.0 != trouble {
            eprintln!("bayerd-pipewire: {trouble}");
            self.0 = trouble;
        }
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Err(error) = LocalSet::new().run_until(run(Args::parse())).await else {
        return ExitCode::SUCCESS;
    };
    eprintln!("bayerd-pipewire: {error:#}");
    ExitCode::FAILURE
}
