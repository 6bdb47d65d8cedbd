//! `bayerctl calibrate`

mod guide;
mod remote;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bayerd_calibration::{Calibration, Finding, calibrate, describe};
use bayerd_client::Camera;
use bayerd_drivers::document::Document;

use crate::global::{Global, Target};
use crate::output;
use guide::Terminal;
use remote::{Link, Remote};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Print the calibration in use; with --json, as --load reads it
    #[arg(long, group = "action")]
    show: bool,
    /// Store the calibration in this file, in place of measuring
    #[arg(long, group = "action", value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    load: Option<PathBuf>,
    /// Forget the calibration
    #[arg(long, group = "action")]
    clear: bool,
    /// Ask for each view on a simulated camera too
    #[arg(long, group = "action")]
    ask: bool,
}

pub async fn run(args: Args, global: &Global) -> Result<()> {
    let loaded = args.load.as_deref().map(read).transpose()?;
    let camera = args.target.open(global).await?;
    match loaded {
        Some(loaded) => camera.proxy().set_calibration(&loaded.to_json()).await?,
        None if args.clear => camera.proxy().set_calibration("").await?,
        None if args.show => {}
        None => return measure(camera, args.ask, global.json).await,
    }
    let in_use = Calibration::from_json(&camera.proxy().get_calibration().await?)?;
    if global.json {
        output::json(&in_use)
    } else if in_use == Calibration::default() {
        output::line(format_args!("{} is not calibrated", camera.id()))
    } else {
        print(&describe(&in_use))
    }
}

fn read(path: &Path) -> Result<Calibration> {
    let name = path.display().to_string();
    let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
    Calibration::from_json(Document::read(&name, file)?.text()).context(name)
}

/// The camera and its user, for a thread that measures. `steps` is the number of views, if known.
pub async fn connect(camera: Camera, ask: bool, steps: Option<u8>) -> Result<(Remote, Terminal)> {
    let stages_itself = !ask && camera.controls().await?.contains_key(guide::SIM_VIEW);
    let link = Link::new(camera)?;
    let guide = Terminal::new(link.clone(), stages_itself, steps)?;
    Ok((Remote::open(link).await?, guide))
}

async fn measure(camera: Camera, ask: bool, json: bool) -> Result<()> {
    let (id, model) = (camera.id().to_owned(), camera.proxy().model().await?);
    let is_mono = camera.proxy().raw_format().await?.starts_with("mono");
    let (mut remote, mut guide) = connect(camera, ask, Some(if is_mono { 2 } else { 3 })).await?;
    let work = move || calibrate(&mut remote, &mut guide, &model);
    let report = tokio::task::spawn_blocking(work).await?;
    let report = report.with_context(|| format!("the calibration of {id} is unchanged"))?;
    if json {
        return output::json(&report);
    }
    print(&report.findings)?;
    report.warnings.iter().for_each(output::note);
    output::line(format_args!("\nStored. {id} uses it from now on."))
}

fn print(findings: &[Finding]) -> Result<()> {
    let row = |finding: &Finding| {
        let difference = finding.difference.as_deref().unwrap_or("as expected");
        [finding.subject.replace('_', " "), difference.into()]
    };
    output::table(&findings.iter().map(row).collect::<Vec<_>>())
}
