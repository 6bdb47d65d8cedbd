//! `bayerctl tune`

mod dumps;
mod report;
mod sensor;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bayerd_calibration::tune::{Outcome, guided};
use bayerd_client::Camera;
use bayerd_drivers::document::Document;
use bayerd_imaging::files;
use bayerd_imaging::tuning::Tuning;

use super::calibrate::connect;
use crate::global::{Global, Target};
use crate::output;
pub use dumps::parse_kelvin;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Print the tuning in use, as --load reads it
    #[arg(long, group = "action", conflicts_with_all = ["dumps", "output", "patches"])]
    show: bool,
    /// Store the tuning in this file, in place of measuring: ours, or a Raspberry Pi's
    #[arg(long, group = "action", conflicts_with_all = ["dumps", "output", "patches"], value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    load: Option<PathBuf>,
    /// Forget the stored tuning
    #[arg(long, group = "action", conflicts_with_all = ["dumps", "output", "patches"])]
    clear: bool,
    /// Ask for each view on a simulated camera too
    #[arg(long, group = "action", conflicts_with = "dumps")]
    ask: bool,
    /// Write the tuning to this file
    #[arg(short, long, value_name = "TUNING.toml", value_hint = clap::ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// The picture of the patches that were measured [default: named after the tuning or the camera]
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    patches: Option<PathBuf>,
    #[command(flatten)]
    dumps: dumps::Args,
}

pub async fn run(args: Args, global: &Global) -> Result<()> {
    if let Some(patches) = &args.patches {
        let is_picture = files::FileFormat::from_path(patches)?.is_developed();
        anyhow::ensure!(
            is_picture,
            "--patches is a picture; name a .png or .jpg file"
        );
    }
    if let Some(output) = args.output.as_ref().filter(|_| args.dumps.are_given()) {
        let outcome = args.dumps.fit(output)?;
        write(output, &outcome.tuning)?;
        let patches = write_patches(&args, output, &outcome);
        report::print(&outcome, patches, None, global.json)?;
        return conclude(global, format!("Wrote {}.", output.display()));
    }
    let loaded = args.load.as_deref().map(read).transpose()?;
    let camera = args.target.open(global).await?;
    match loaded {
        Some(tuning) => store(&camera, &tuning.to_string(), global).await,
        None if args.clear => store(&camera, "", global).await,
        None if args.show => show(&camera, global.json).await,
        None => measure(camera, &args, global).await,
    }
}

/// Reads our TOML or a Raspberry Pi's JSON.
pub fn read(path: &Path) -> Result<Tuning> {
    let name = path.display().to_string();
    let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
    Ok(Tuning::parse(&name, Document::read(&name, file)?.text())?)
}

fn write(path: &Path, tuning: &Tuning) -> Result<()> {
    Ok(files::write_atomically(
        path,
        tuning.to_string().as_bytes(),
    )?)
}

/// The tuning is worth more than its picture, so a failure is only noted.
fn write_patches(args: &Args, namesake: &Path, outcome: &Outcome) -> Option<PathBuf> {
    let height = outcome.proof.len() as u32 / 3 / Outcome::PROOF_WIDTH;
    if height == 0 {
        return None;
    }
    let path = (args.patches.clone()).unwrap_or_else(|| namesake.with_extension("patches.png"));
    let saved = files::save_rgb(&path, &outcome.proof, Outcome::PROOF_WIDTH, height);
    saved.map_err(output::note).ok().map(|()| path)
}

fn write_plot(namesake: &Path, outcome: &Outcome) -> Option<PathBuf> {
    let svg = sensor::plot(outcome.sensor.as_ref()?);
    let path = namesake.with_extension("transfer.svg");
    let saved = files::write_atomically(&path, svg.as_bytes());
    saved.map_err(output::note).ok().map(|()| path)
}

async fn show(camera: &Camera, json: bool) -> Result<()> {
    let (source, toml) = camera.proxy().get_tuning().await?;
    if json {
        return output::json(&serde_json::json!({ "source": source, "toml": toml }));
    }
    output::line(format_args!(
        "# The {source} tuning of {}\n{}",
        camera.id(),
        toml.trim_end()
    ))
}

async fn measure(camera: Camera, args: &Args, global: &Global) -> Result<()> {
    let before = Tuning::parse("the tuning in use", &camera.proxy().get_tuning().await?.1)?;
    let model = camera.proxy().model().await?;
    let (mut remote, mut guide) = connect(camera.clone(), args.ask, None).await?;
    let work = move || guided(&mut remote, &mut guide)?.fit(&before);
    let outcome = tokio::task::spawn_blocking(work).await?;
    let mut outcome =
        outcome.with_context(|| format!("the tuning of {} is unchanged", camera.id()))?;
    outcome.tuning.model = Some(model);
    let namesake = args.output.clone().unwrap_or_else(|| camera.id().into());
    let patches = write_patches(args, &namesake, &outcome);
    let plot = write_plot(&namesake, &outcome);
    report::print(&outcome, patches, plot, global.json)?;
    // Each is tried, so that minutes of work are not lost to the other's failure.
    let written = (args.output.as_ref()).map_or(Ok(()), |path| write(path, &outcome.tuning));
    store(&camera, &outcome.tuning.to_string(), global)
        .await
        .and(written)
}

async fn store(camera: &Camera, text: &str, global: &Global) -> Result<()> {
    camera.proxy().set_tuning(text).await?;
    let (id, (source, _)) = (camera.id(), camera.proxy().get_tuning().await?);
    let done = if text.is_empty() { "Cleared" } else { "Stored" };
    if source == "configured" && !text.is_empty() {
        output::note(format_args!(
            "the configuration of {id} names a `tuning`, which wins; remove that key to use this one"
        ));
    }
    conclude(
        global,
        format!("{done}. {id} uses its {source} tuning from now on."),
    )
}

fn conclude(global: &Global, text: String) -> Result<()> {
    if global.json {
        Ok(())
    } else {
        output::line(text)
    }
}
