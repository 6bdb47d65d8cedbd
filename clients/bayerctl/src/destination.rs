//! Where pictures go: files that are whole however the command ends, or stdout.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bayerd_imaging::files::{self, FileFormat};
use serde::Serialize;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

/// Held while a temporary file exists.
static WRITING: Mutex<()> = Mutex::new(());
/// A named pipe may never take the rest of its file.
const PATIENCE: Duration = Duration::from_secs(30);

pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Encoding {
    /// The file's format, by its usual extension [default: the name's; jpg for stdout]
    #[arg(short, long, value_name = "EXT", value_parser = FileFormat::from_extension)]
    encoding: Option<FileFormat>,
}

impl Encoding {
    /// Also refuses a `path` that would fail only after the work.
    pub fn of(self, path: &Path) -> Result<FileFormat> {
        if is_stdout(path) {
            ensure!(
                !io::stdout().is_terminal(),
                "a picture would garble this terminal; pipe it to a program, or name a file"
            );
            return Ok(self.encoding.unwrap_or(FileFormat::Jpeg));
        }
        let format = self
            .encoding
            .map_or_else(|| FileFormat::from_path(path), Ok)?;
        if let Some(folder) = path.parent().filter(|folder| *folder != Path::new("")) {
            ensure!(
                folder.is_dir(),
                "there is no folder {}; make it first",
                folder.display()
            );
        }
        Ok(format)
    }
}

/// From now on, a signal ends the program as usual, but not while it has a temporary file.
pub fn finish_files_on_signals() -> Result<()> {
    let ignored = ignored_signals();
    let caught = [SIGHUP, SIGINT, SIGTERM, SIGXFSZ]
        .into_iter()
        .filter(|signal| ignored >> (signal - 1) & 1 == 0);
    let mut signals = signal_hook::iterator::Signals::new(caught)?;
    thread::spawn(move || {
        // A file that is too large fails its write, which says so.
        let signal = signals.forever().find(|&signal| signal != SIGXFSZ);
        let (tell, is_idle) = mpsc::channel();
        thread::spawn(move || {
            std::mem::forget(WRITING.lock());
            tell.send(())
        });
        let _ = is_idle.recv_timeout(PATIENCE);
        signal.map(signal_hook::low_level::emulate_default_handler)
    });
    Ok(())
}

/// A bit for each, as under `nohup`. They must stay ignored.
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .unwrap_or(0)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_stdout(path) {
        let mut out = io::stdout().lock();
        return (out.write_all(bytes).and_then(|()| out.flush())).context("cannot write to stdout");
    }
    let _writing = WRITING.lock();
    Ok(files::write_atomically(path, bytes)?)
}

/// Makes `link` a symbolic link to `file`, with no moment at which it is missing.
pub fn link(link: &Path, file: &Path) -> Result<()> {
    let _writing = WRITING.lock();
    let replace = || {
        let (link, file) = (std::path::absolute(link)?, std::path::absolute(file)?);
        let folder = link.parent().unwrap_or(Path::new("/"));
        // A relative one still holds when the folder is moved or served.
        let target = file.strip_prefix(folder).unwrap_or(&file);
        let new = tempfile::Builder::new()
            .prefix(".bayerd-")
            .make_in(folder, |new| std::os::unix::fs::symlink(target, new))?;
        io::Result::Ok(new.persist(&link)?)
    };
    replace().with_context(|| format!("cannot make the link {}", link.display()))
}

/// Prints a line of JSON about the picture at `path`: on stderr, if the picture has stdout.
pub fn report(path: &Path, report: &impl Serialize) -> Result<()> {
    match is_stdout(path) {
        true => Ok(writeln!(
            io::stderr(),
            "{}",
            serde_json::to_string(report)?
        )?),
        false => crate::output::json(report),
    }
}
