//! A tuning from dumps, with no daemon.

use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use bayerd_calibration::WrongView;
use bayerd_calibration::tune::{Chart, Flat, Outcome, Photo, Seen, Views};
use bayerd_imaging::tuning::{Kelvin, Tuning};

use crate::commands::develop::{Geometry, Stated, is_same_file, parse_numbers, read_dump};
use crate::output;

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(
    next_help_heading = "From dumps",
    group = clap::ArgGroup::new("dumps").multiple(true).conflicts_with("camera")
        .requires("output"),
    mut_arg("raw_format", |arg| arg.requires("dumps")),
    mut_arg("size", |arg| arg.requires("dumps")),
    mut_arg("stride", |arg| arg.requires("dumps")),
    mut_arg("frame", |arg| arg.requires("dumps")),
    mut_arg("black", |arg| arg.requires("dumps")),
    mut_arg("white", |arg| arg.requires("dumps")),
)]
pub struct Args {
    /// A dump that shows a ColorChecker, with its light's kelvins if known: lamp.raw@2800. May repeat
    #[arg(long, group = "dumps", value_name = "DUMP[@K]", value_parser = parse_source, value_hint = clap::ValueHint::FilePath)]
    chart: Vec<Source>,
    /// A dump that a white sheet fills, likewise
    #[arg(long, group = "dumps", value_name = "DUMP[@K]", value_parser = parse_source, value_hint = clap::ValueHint::FilePath)]
    flat: Vec<Source>,
    /// The centres of the brown, turquoise, black and white patches: once for all charts, or once for each [default: found]
    #[arg(long, requires = "chart", value_name = "X,Y,X,Y,X,Y,X,Y", value_parser = parse_numbers::<8>)]
    corners: Vec<[f64; 8]>,
    #[command(flatten)]
    geometry: Geometry,
    #[command(flatten)]
    levels: Stated,
}

#[derive(Clone, Debug)]
struct Source {
    path: PathBuf,
    kelvin: Option<Kelvin>,
}

impl Args {
    pub fn are_given(&self) -> bool {
        !self.chart.is_empty() || !self.flat.is_empty()
    }

    pub fn fit(&self, output: &Path) -> Result<Outcome> {
        let (charts, corners) = (self.chart.len(), self.corners.len());
        ensure!(
            corners <= 1 || corners == charts,
            "there are {charts} charts and {corners} --corners; give it once, or once for each"
        );
        let mut base = Tuning::default();
        let mut views = Views::default();
        for (index, source) in self.chart.iter().enumerate() {
            let corners = self.corners.get(index).or(self.corners.first());
            let corners = corners.map(|xy| [0, 2, 4, 6].map(|at| [xy[at], xy[at + 1]]));
            let photo = self.photo(source, output, &mut base)?;
            let chart = Chart::new(photo, corners).map_err(|wrong| match wrong {
                WrongView::NoChart => {
                    anyhow::anyhow!("{wrong}, check --raw-format, or give --corners")
                }
                _ => wrong.into(),
            });
            views.charts.push(source.seen(chart)?);
        }
        for source in &self.flat {
            let flat = Flat::new(&self.photo(source, output, &mut base)?);
            views.flats.push(source.seen(flat.map_err(Error::from))?);
        }
        // A guess is not worth passing on.
        base.black = base.black.filter(|_| self.levels.black.is_some());
        views.fit(&base)
    }

    /// The first dump's black goes into `base`, and serves the others: a sheet has nothing dark.
    fn photo(&self, source: &Source, output: &Path, base: &mut Tuning) -> Result<Photo> {
        let name = source.path.display();
        ensure!(
            !is_same_file(&source.path, output),
            "{name} is a dump; write to another file"
        );
        let dump = read_dump(&source.path, &self.geometry)?;
        let view = dump.mosaic.view();
        let stated = self.levels.or(&dump.note);
        let levels = stated.levels(&view, base)?;
        let black = levels.black.iter().sum::<f64>() / 4.0;
        if base.black.is_none() && stated.black.is_none() {
            output::note(format_args!(
                "guessed from {name}: --black {black}; give it if you know it"
            ));
        }
        base.black = (black / f64::from(view.format().bits()).exp2())
            .try_into()
            .ok();
        Photo::of_view(&view, levels.black, levels.white)
    }
}

impl Source {
    fn seen<T>(&self, view: Result<T>) -> Result<Seen<T>> {
        let name = self.path.display().to_string();
        Ok(Seen {
            view: view.with_context(|| name.clone())?,
            kelvin: self.kelvin,
            name,
        })
    }
}

fn parse_source(text: &str) -> Result<Source> {
    let stated = text.rsplit_once('@').filter(|_| !Path::new(text).exists());
    let stated = stated.and_then(|(path, kelvin)| Some((path, parse_kelvin(kelvin)?)));
    Ok(Source {
        path: stated.as_ref().map_or(text, |(path, _)| path).into(),
        kelvin: stated.map(|(_, kelvin)| kelvin).transpose()?,
    })
}

/// `None` if it is not a number.
pub fn parse_kelvin(text: &str) -> Option<Result<Kelvin>> {
    let number: f64 = text
        .trim()
        .trim_end_matches(['K', 'k'])
        .trim_end()
        .parse()
        .ok()?;
    Some(number.try_into().map_err(Error::msg))
}
