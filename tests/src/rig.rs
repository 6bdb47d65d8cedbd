//! A bus, a daemon on it, and a folder to work in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bayerd_client::{Bus, Camera, Client, Frame, Frames, Record};
use rustix::process::Signal;
use tempfile::TempDir;

use crate::{Daemon, PATIENCE, PrivateBus, program};

pub struct Rig {
    pub daemon: Daemon,
    pub bus: PrivateBus,
    command: Command,
    folder: TempDir,
}

impl Rig {
    /// `bayerd --simulate MODELS`.
    pub fn simulate(models: &str) -> Self {
        Self::start(|command, _| {
            command.args(["--simulate", models]);
        })
    }

    /// `bayerd --config` on `configuration`, which is saved as `bayerd.toml`.
    pub fn configured(configuration: &str) -> Self {
        Self::start(|command, folder| {
            fs::write(folder.join("bayerd.toml"), configuration).unwrap();
            command.args(["--config", "bayerd.toml"]);
        })
    }

    /// Lets `prepare` complete the daemon's command and fill the folder. State goes in `state`.
    pub fn start(prepare: impl FnOnce(&mut Command, &Path)) -> Self {
        let folder = TempDir::new().unwrap();
        let bus = PrivateBus::start(folder.path());
        let mut command = program("bayerd");
        command.args(["--address", bus.address()]);
        command.current_dir(&folder);
        command.env("STATE_DIRECTORY", folder.path().join("state"));
        for inherited in ["RUNTIME_DIRECTORY", "JOURNAL_STREAM", "BAYERD_LOG"] {
            command.env_remove(inherited);
        }
        prepare(&mut command, folder.path());
        Self {
            daemon: Daemon::start(&mut command, folder.path()),
            bus,
            command,
            folder,
        }
    }

    /// Ends the daemon with `signal`, and starts it again.
    pub fn restart_daemon(&mut self, signal: Signal) {
        self.daemon.end(signal);
        self.start_daemon();
    }

    /// Starts the daemon again, after it has ended.
    pub fn start_daemon(&mut self) {
        self.daemon = Daemon::start(&mut self.command, self.folder.path());
    }

    /// A path in the rig's folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes `command` run in the rig's folder, and take the rig's bus for the system and the user bus.
    pub fn surround(&self, mut command: Command) -> Command {
        command.current_dir(&self.folder);
        command.env("DBUS_SYSTEM_BUS_ADDRESS", self.bus.address());
        command.env("DBUS_SESSION_BUS_ADDRESS", self.bus.address());
        command
    }

    /// `bayerctl` with these words.
    pub fn bayerctl(&self, words: &str) -> Command {
        let mut command = self.surround(program("bayerctl"));
        command.args(words.split_whitespace());
        command
    }

    /// `busctl` with these words.
    pub fn busctl(&self, words: &str) -> Command {
        let mut command = self.surround(Command::new("busctl"));
        command.args(["--address", self.bus.address()]);
        command.args(words.split_whitespace());
        command
    }

    /// A new connection.
    pub async fn client(&self) -> Client {
        let bus = Bus::Address(self.bus.address().into());
        patiently(Client::connect(&bus)).await.unwrap()
    }

    /// The camera `id`, on a new connection.
    pub async fn camera(&self, id: &str) -> Camera {
        self.client().await.camera(Some(id)).await.unwrap()
    }
}

/// Panics if `event` never comes.
pub async fn patiently<T>(event: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(PATIENCE, event).await;
    outcome.expect("the event never came")
}

/// The next frame whose record is as wanted.
pub async fn frame_where(frames: &mut Frames, mut wanted: impl FnMut(&Record) -> bool) -> Frame {
    patiently(async {
        loop {
            let frame = frames.next_frame().await.unwrap();
            if wanted(frame.record()) {
                return frame;
            }
        }
    })
    .await
}
