//! One file a command, each with its `Args` and its `run`.

mod calibrate;
mod capture;
mod ccd;
mod develop;
mod doctor;
mod get;
mod info;
mod list;
mod manual;
mod probe;
mod reset;
mod set;
mod stream;
mod trigger;
mod tune;
mod watch;

use crate::global::{Global, Target};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// List the cameras
    List,
    /// Describe a camera and its controls
    Info(Target),
    /// Print controls
    Get(get::Args),
    /// Set controls, all or none
    Set(set::Args),
    /// Forget the controls set at run time, and return to the configured ones
    Reset(Target),
    /// Save frames as files
    Capture(capture::Args),
    /// Start an exposure, on a chip in a single-shot mode
    Trigger(Target),
    /// Write frames to stdout
    Stream(stream::Args),
    /// Show a live view in the terminal, for aiming and focusing
    Watch(watch::Args),
    /// Find out why a camera gives no picture, and how to mend it
    Doctor(doctor::Args),
    /// Measure where the chip differs from its datasheet, and correct for it
    Calibrate(calibrate::Args),
    /// Measure how the sensor and lens see colour and shading, and correct for it
    Tune(tune::Args),
    /// Check a CCD's timing program, and show its words and waveforms
    #[command(subcommand)]
    Ccd(ccd::Command),
    /// Look for sensors on an I2C bus, and print a configuration to start from
    Probe(probe::Args),
    /// Turn a raw dump into a picture or a DNG, with no daemon
    Develop(develop::Args),
    /// Print a shell's completion script
    Completions(manual::CompletionsArgs),
    /// Print the manual page
    Man(manual::ManArgs),
}

impl Command {
    pub async fn run(self, global: &Global) -> anyhow::Result<()> {
        match self {
            Self::List => list::run(global).await,
            Self::Info(target) => info::run(target, global).await,
            Self::Get(args) => get::run(args, global).await,
            Self::Set(args) => set::run(args, global).await,
            Self::Reset(target) => reset::run(target, global).await,
            Self::Capture(args) => capture::run(args, global).await,
            Self::Trigger(target) => trigger::run(target, global).await,
            Self::Stream(args) => stream::run(args, global).await,
            Self::Watch(args) => watch::run(args, global).await,
            Self::Doctor(args) => doctor::run(args, global).await,
            Self::Calibrate(args) => calibrate::run(args, global).await,
            Self::Tune(args) => tune::run(args, global).await,
            Self::Ccd(command) => ccd::run(global, command),
            Self::Probe(args) => probe::run(args, global),
            Self::Develop(args) => develop::run(&args, global.json),
            Self::Completions(args) => manual::completions(args),
            Self::Man(args) => manual::man(args),
        }
    }
}
