//! The camera daemon. Only its program is a public interface; `bayerctl doctor` and the tests share
//! the rest.
//!
//! Each of `controls`, `config`, `hardware`, `camera`, `bus` and `service` uses only those before it.

mod args;
mod bus;
#[doc(hidden)]
pub mod camera;
#[doc(hidden)]
pub mod config;
mod controls;
#[doc(hidden)]
pub mod hardware;
mod logging;
#[cfg(test)]
mod reference;
mod service;
#[doc(hidden)]
pub mod store;
mod task;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::{CommandFactory, Parser};

use crate::args::Args;
use crate::config::Configuration;

#[doc(hidden)]
pub fn main() -> ExitCode {
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "bayerd: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(args: Args) -> anyhow::Result<()> {
    if args.man_page {
        return Ok(clap_mangen::Man::new(Args::command()).render(&mut io::stdout())?);
    }
    if let Some(file) = &args.check_config {
        return Ok(write!(io::stdout(), "{}", Configuration::read(file)?)?);
    }
    logging::start();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(service::run(args));
    // A write to a dead disk must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

/// A panic on one of a camera's threads restarts that camera, and must not spread through its locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
