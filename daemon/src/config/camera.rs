//! One `[[camera]]`.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bayerd_drivers::described::Description;
use bayerd_drivers::document::{Document, DocumentError};
use bayerd_drivers::kernel::{self, Unseen};
use bayerd_drivers::{Board, Buses, Chip, Model, Refusal, Settings, Values};
use bayerd_engine::{Engine, Options};
use bayerd_imaging::tuning::{Profile, Tuning};
use bayerd_simulator::{Deviations, Optics, Scene, SceneError};
use toml::Spanned;

use super::part::find_model;
use super::{Bridge, Devices, Kernel, Part, Source, deviations, file};
use crate::controls::{Controls, Pinned};

const MAX_ID_LENGTH: usize = 64;

#[derive(Clone)]
pub struct Camera {
    pub id: String,
    /// Of a described sensor, the name in its file.
    pub model: String,
    pub description: Option<Description>,
    /// The chip model that a simulated camera runs against.
    pub stand_in: Option<&'static Model>,
    pub board: Board,
    /// That of a [`Site::Kernel`] stands in until the device has been opened.
    pub chip: Arc<dyn Chip>,
    pub site: Site,
    pub keep_running: bool,
    pub tuning: Option<Arc<Profile>>,
    /// The starting values, each in its control's own type.
    pub controls: Values,
}

/// What the driver finds behind its bus.
#[derive(Clone, PartialEq)]
pub enum Site {
    Real(Devices),
    Simulated(Simulation),
    Kernel(Kernel),
}

impl Site {
    pub fn bridge(&self) -> Option<&Bridge> {
        match self {
            Self::Real(Devices { bridge, .. }) | Self::Kernel(Kernel { bridge, .. }) => {
                Some(bridge)
            }
            Self::Simulated(_) => None,
        }
    }
}

#[derive(Clone, Default)]
pub struct Simulation {
    /// `None` is the built-in scene, which is not painted until it is needed.
    pub scene: Option<(PathBuf, Scene)>,
    pub uart: bool,
    pub optics: Optics,
    pub deviations: Deviations,
}

impl Simulation {
    pub(super) fn new(scene: Option<&Path>, uart: bool) -> Result<Self, SceneError> {
        let load = |path: &Path| Ok((path.into(), Scene::load(path)?));
        let scene = scene.map(load).transpose()?;
        Ok(Self {
            scene,
            uart,
            ..Self::default()
        })
    }

    fn read(
        source: &Source,
        entry: &Spanned<file::Simulate>,
        part: &Part,
    ) -> Result<Self, DocumentError> {
        let file::Simulate {
            scene,
            uart,
            optics,
            deviations,
            ..
        } = entry.get_ref();
        if *uart && !matches!(part.buses(), Buses::I2cOrUart { .. }) {
            let message = format!("a {} has no UART; remove `uart`", part.name());
            return Err(source.blame(entry, message));
        }
        let optics = optics.as_ref().map(|name| match name.get_ref().as_str() {
            "real" => Ok(Optics::Real),
            "ideal" => Ok(Optics::Ideal),
            other => {
                Err(source.blame(name, Refusal::invalid("optics", other, "use real or ideal")))
            }
        });
        let path = scene.as_ref().map(|scene| source.path(scene.get_ref()));
        let place = scene.as_ref().map(Spanned::span);
        let plain = Self::new(path.as_deref(), *uart);
        Ok(Self {
            optics: optics.transpose()?.unwrap_or_default(),
            deviations: deviations::read(source, deviations)?,
            ..plain.map_err(|error| source.document.error(place, error))?
        })
    }

    fn scene_file(&self) -> Option<&Path> {
        self.scene.as_ref().map(|(path, _)| path.as_path())
    }
}

impl PartialEq for Simulation {
    fn eq(&self, other: &Self) -> bool {
        (self.scene_file(), self.uart, self.optics)
            == (other.scene_file(), other.uart, other.optics)
            && self.deviations == other.deviations
    }
}

impl Camera {
    pub fn simulated(model: &str, simulation: Simulation) -> Result<Self, Refusal> {
        let model = find_model(model)?;
        let board = model.usual_board();
        Ok(Self {
            id: model.name.into(),
            model: model.name.into(),
            description: None,
            stand_in: Some(model),
            chip: model.on(&board)?,
            board,
            site: Site::Simulated(simulation),
            keep_running: false,
            tuning: None,
            controls: Values::default(),
        })
    }

    pub(super) fn of_kernel(id: String, site: Kernel) -> Self {
        Self {
            id,
            model: kernel::MODEL.into(),
            description: None,
            stand_in: None,
            board: Board::default(),
            chip: Arc::new(Unseen),
            site: Site::Kernel(site),
            keep_running: false,
            tuning: None,
            controls: Values::default(),
        }
    }

    pub(super) fn read(
        source: &Source,
        entry: &Spanned<file::Camera>,
    ) -> Result<Self, DocumentError> {
        let written = entry.get_ref();
        let id = read_id(source, &written.id)?;
        let mut camera = match read_part(source, entry)? {
            Some(part) => Self::of_part(source, entry, id, part)?,
            None => Self::of_kernel(id, Kernel::read(source, entry)?),
        };
        camera.keep_running = written.keep_running;
        camera.tuning = (written.tuning.as_ref())
            .map(|path| read_tuning(source, path))
            .transpose()?;
        camera.controls = camera
            .check_controls(&written.controls.values())
            .map_err(|refusal| {
                let place = written.controls.place_of(refusal.name());
                (source.document).error(place.unwrap_or(entry.span()), refusal)
            })?;
        Ok(camera)
    }

    fn of_part(
        source: &Source,
        entry: &Spanned<file::Camera>,
        id: String,
        part: Part,
    ) -> Result<Self, DocumentError> {
        let written = entry.get_ref();
        if let Some(table) = &written.v4l2 {
            let message = "[camera.v4l2] is for model = \"v4l2\" alone; remove it";
            return Err(source.blame(table, message));
        }
        let mut board = read_board(source, entry, &part)?;
        let chip = part.on(&board).map_err(|refusal| match refusal {
            Refusal::Document(error) => error,
            refusal => {
                let place = written.place_of_wiring(refusal.name());
                (source.document).error(place.unwrap_or(entry.span()), refusal)
            }
        })?;
        let (site, stand_in) = match (&written.simulate, written.place_of_a_device()) {
            (None, _) => (
                Site::Real(Devices::read(source, entry, &part, board.clock_hz)?),
                None,
            ),
            (Some(simulate), None) => {
                let model = read_stand_in(source, simulate, &part, board.clock_hz)?;
                (board.pins).retain(|name| model.pins.iter().any(|pin| pin.name == name));
                (
                    Site::Simulated(Simulation::read(source, simulate, &part)?),
                    Some(model),
                )
            }
            (Some(_), Some(device)) => {
                let message = "a simulated camera has no devices; remove this, or `simulate`";
                return Err(source.document.error(device, message));
            }
        };
        Ok(Self {
            id,
            model: part.name().into(),
            description: part.into_description(),
            stand_in,
            board,
            chip,
            site,
            keep_running: false,
            tuning: None,
            controls: Values::default(),
        })
    }

    /// What is known of how this camera's sensor sees.
    pub(crate) fn known_tuning(&self) -> Option<Arc<Profile>> {
        let tuning = match &self.site {
            Site::Simulated(simulation) if simulation.optics == Optics::Ideal => Tuning::ideal(),
            _ => Tuning::of_model(&self.model)?,
        };
        Some(Arc::new(tuning.into()))
    }

    /// An engine for this camera and its controls, all at their defaults.
    fn blank(&self, options: Options) -> Result<(Controls, Engine), Refusal> {
        let is_simulated = matches!(self.site, Site::Simulated(_));
        let controls = Controls::new(&self.model, self.controls.clone(), is_simulated);
        Ok((controls, Engine::new(self.chip.clone(), options)?))
    }

    fn check_controls(&self, values: &Values) -> Result<Values, Refusal> {
        let (controls, mut engine) = self.blank(Options::default())?;
        controls.check(values, &mut engine)
    }

    /// An engine with the configured controls, and over them the `stored` ones.
    pub(crate) fn engine(
        &self,
        options: Options,
        stored: Option<Pinned>,
    ) -> Result<(Controls, Engine), Refusal> {
        let (mut controls, mut engine) = self.blank(options)?;
        controls.restore(stored, &mut engine)?;
        Ok((controls, engine))
    }

    /// What the driver starts with when nothing is stored, and the `sim.` controls.
    pub fn starting_settings(&self) -> Result<(Settings, Values), Refusal> {
        let (controls, mut engine) = self.engine(Options::default(), None)?;
        Ok((engine.start(), controls.world().clone()))
    }

    /// Why this camera cannot run beside `other`, if so.
    pub(super) fn clash(&self, other: &Self) -> Option<String> {
        let Self { id, site, .. } = other;
        if self.id == *id {
            return Some(format!(
                "the id `{id}` is used twice; give each camera its own"
            ));
        }
        let device = match (&self.site, site) {
            (Site::Real(own), Site::Real(theirs)) if own.port == theirs.port => {
                own.port.to_string()
            }
            _ if self.site.bridge()?.selector == site.bridge()?.selector => {
                site.bridge()?.selector.to_string()
            }
            _ => return None,
        };
        Some(format!(
            "camera `{id}` already uses {device}; give each camera its own"
        ))
    }

    /// Whether the two differ in no more than their starting values.
    pub(crate) fn is_wired_as(&self, other: &Self) -> bool {
        (&self.model, &self.board, &self.site, self.keep_running)
            == (&other.model, &other.board, &other.site, other.keep_running)
            && self.description == other.description
            && self.stand_in.map(|model| model.name) == other.stand_in.map(|model| model.name)
    }
}

fn read_tuning(source: &Source, path: &Spanned<PathBuf>) -> Result<Arc<Profile>, DocumentError> {
    let document = source.include(path)?;
    match Tuning::parse(document.name(), document.text()) {
        Ok(tuning) => Ok(Arc::new(tuning.into())),
        Err(error) => Err(DocumentError {
            file: error.file,
            line: error.line,
            message: error.message,
        }),
    }
}

/// `None` for a sensor that the kernel runs.
fn read_part(
    source: &Source,
    entry: &Spanned<file::Camera>,
) -> Result<Option<Part>, DocumentError> {
    let file::Camera { model, sensor, .. } = entry.get_ref();
    match (model, sensor) {
        (Some(name), None) if name.get_ref() == kernel::MODEL => Ok(None),
        (Some(name), None) => match find_model(name.get_ref()) {
            Ok(model) => Ok(Some(Part::BuiltIn(model))),
            Err(refusal) => Err(source.blame(name, refusal)),
        },
        (None, Some(path)) => Ok(Some(Part::Described(Description::read(
            source.include(path)?,
        )?))),
        (Some(name), Some(_)) => Err(source.blame(
            name,
            "the file in `sensor` names the model; remove one of the two",
        )),
        (None, None) => {
            let message = "the camera has no sensor; add model = \"NAME\" or sensor = \"FILE\"";
            Err(source.blame(entry, message))
        }
    }
}

/// A described sensor runs against the chip model that `simulate` names, or else its namesake.
fn read_stand_in(
    source: &Source,
    entry: &Spanned<file::Simulate>,
    part: &Part,
    clock_hz: u32,
) -> Result<&'static Model, DocumentError> {
    let model = match (part, &entry.get_ref().model) {
        (Part::BuiltIn(model), None) => return Ok(model),
        (Part::BuiltIn(_), Some(name)) => {
            return Err(source.blame(
                name,
                "only a `sensor` file can choose its model; remove this",
            ));
        }
        (_, Some(name)) => find_model(name.get_ref()).map_err(|error| source.blame(name, error))?,
        (_, None) => Model::find(part.name()).ok_or_else(|| {
            let remedy = "name the chip to run the file against: simulate = { model = \"NAME\" }";
            source.blame(
                entry,
                format!("the simulator has no {}; {remedy}", part.name()),
            )
        })?,
    };
    let Model { name, .. } = model;
    if model.buses == Buses::Spi {
        return Err(source.blame(
            entry,
            format!("a {name} has no I2C bus; name another model"),
        ));
    }
    if !model.clock_hz.contains(&clock_hz) {
        let (min, max) = (model.clock_hz.start(), model.clock_hz.end());
        let message =
            format!("a {name} cannot run at {clock_hz} Hz; set `clock_hz` to {min} to {max}");
        return Err(source.blame(entry, message));
    }
    Ok(model)
}

fn read_id(source: &Source, entry: &Spanned<String>) -> Result<String, DocumentError> {
    let id = entry.get_ref();
    let is_legal = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if (1..=MAX_ID_LENGTH).contains(&id.len()) && id.chars().all(is_legal) {
        return Ok(id.clone());
    }
    let remedy = format!("use 1 to {MAX_ID_LENGTH} letters, digits and _, as bus paths require");
    Err(source.blame(entry, format!("`id` cannot be \"{id:.80}\"; {remedy}")))
}

/// A simulated board has the usual value of whatever is left out.
fn read_board(
    source: &Source,
    entry: &Spanned<file::Camera>,
    part: &Part,
) -> Result<Board, DocumentError> {
    let written = entry.get_ref();
    let usual = written.simulate.is_some().then(|| part.usual_board());
    let given_hz = written.clock_hz.as_ref().map(|hz| hz.get_ref().0);
    let Some(clock_hz) = given_hz.or(usual.as_ref().map(|usual| usual.clock_hz)) else {
        let message = format!(
            "the camera has no master clock; add the board's, such as clock_hz = {}",
            part.usual_board().clock_hz
        );
        return Err(source.blame(entry, message));
    };
    let wired = || written.gpio.keys().map(ToString::to_string).collect();
    let ccd = read_ccd(source, written, part)?;
    let ccd = ccd.or(usual.as_ref().and_then(|usual| usual.ccd.clone()));
    Ok(Board {
        clock_hz,
        pins: usual.map_or_else(wired, |usual| usual.pins),
        keys: written.board.values(),
        ccd,
    })
}

fn read_ccd(
    source: &Source,
    written: &file::Camera,
    part: &Part,
) -> Result<Option<Document>, DocumentError> {
    match &written.ccd {
        Some(path) if !part.takes_ccd() => {
            let message = format!("a {} drives no CCD; remove `ccd`", part.name());
            Err(source.blame(path, message))
        }
        path => path.as_ref().map(|path| source.include(path)).transpose(),
    }
}

impl fmt::Display for Camera {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, model, .. } = self;
        match self.site {
            Site::Kernel(_) => writeln!(f, "{id}: {model}")?,
            _ => writeln!(f, "{id}: {model} at {} Hz", self.board.clock_hz)?,
        }
        if let Some(description) = &self.description {
            writeln!(f, "  described by {description}")?;
        }
        match &self.site {
            Site::Real(devices) => devices.fmt(f)?,
            Site::Kernel(kernel) => kernel.fmt(f)?,
            Site::Simulated(simulation) => {
                let scene = simulation.scene_file();
                let scene = scene.unwrap_or(Path::new("the built-in scene"));
                let bus = if simulation.uart { " on its UART" } else { "" };
                writeln!(f, "  simulated{bus}, looking at {}", scene.display())?;
                if simulation.optics == Optics::Ideal {
                    writeln!(f, "  has ideal optics")?;
                }
                if simulation.deviations != Deviations::default() {
                    writeln!(f, "  deviates from its datasheet")?;
                }
            }
        }
        if self.keep_running {
            writeln!(f, "  keeps running")?;
        }
        let mut values = self.board.keys.0.iter().chain(&self.controls.0);
        values.try_for_each(|(name, value)| writeln!(f, "  {name} = {value}"))
    }
}
