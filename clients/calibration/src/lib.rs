//! Measures where a chip differs from its driver's reading of the datasheet, and with [`tune`],
//! how its colours and its lens differ from the ideal.
//!
//! [`calibrate`] sees only frames and their records, through a [`Camera`]. The calibration in use
//! is not cleared meanwhile, so a crash cannot lose it: arithmetic takes it out of each record.

mod covered;
mod delays;
mod exposure;
mod gain;
mod picture;
mod report;
mod scene;
mod session;
mod tile;
pub mod tune;

use std::ops::RangeInclusive;

use anyhow::Result;
use bayerd_client::{Record, Value, Values};
pub use bayerd_engine::Calibration;

use covered::Dark;
use exposure::Linearity;
pub use report::{Finding, Report, describe};
use scene::Meter;
pub use session::PLAIN_READ_OUT;
use session::Session;

/// The camera to be measured.
pub trait Camera {
    fn settings(&mut self) -> Result<Values>;

    fn defaults(&mut self) -> Result<Values>;

    /// What the present settings allow for a number.
    fn range(&mut self, control: &str) -> Result<RangeInclusive<f64>>;

    /// Gives the request that frames will carry.
    fn set(&mut self, values: Vec<(String, Value)>) -> Result<u64>;

    /// The next frame in the `raw` format. Frames may be lost.
    fn next_frame(&mut self) -> Result<(Record, Vec<u8>)>;

    /// On the clock that stamps the frames.
    fn sleep_until(&mut self, ns: u64);

    fn calibration(&mut self) -> Result<Calibration>;

    fn store(&mut self, calibration: &Calibration) -> Result<()>;
}

/// Whoever stands in front of the camera.
pub trait Guide {
    /// Returns once the camera has this view.
    fn stage(&mut self, view: View) -> Result<()>;

    /// Returns once another light is on, after `done` of them. `None` ends a tuning.
    fn next_lamp(&mut self, done: usize) -> Result<Option<tune::Lamp>>;

    /// Whether to stage the view again, rather than give up.
    fn retry(&mut self, wrong: &WrongView) -> bool;

    /// `done` is the task's share, from 0 to 1.
    fn progress(&mut self, task: &'static str, done: f64);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Covered,
    Scene,
    Red,
    White,
    Chart,
}

/// What the user can mend before another try.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WrongView {
    #[error(
        "light reaches the sensor; cover the lens with something opaque, and shade the back of the board"
    )]
    NotCovered,
    #[error(
        "the scene is not steady; fix the camera, keep out whatever moves, and use daylight or a lamp that does not flicker"
    )]
    NotSteady,
    #[error(
        "the picture is clipped, or nearly, even at short exposures; dim the light, or close the aperture"
    )]
    Clipped,
    #[error("the picture is too dark; uncover the lens, add light, or lower `frame_rate`")]
    TooDark,
    #[error(
        "the middle of the picture is not red; fill it with a strongly red object, in white light"
    )]
    NotRed,
    #[error("there is no ColorChecker to be found; show all 24 patches, larger and in focus")]
    NoChart,
    #[error(
        "the patches are not a ColorChecker's; give the centres of the brown, turquoise, black and white ones, in that order"
    )]
    WrongCorners,
    #[error("a mono sensor has no colours to tune; measure its shading on a white sheet alone")]
    NoColours,
    #[error("the chart is clipped; shorten the exposure, or dim the light")]
    ChartClipped,
    #[error("the sheet is clipped; shorten the exposure, or dim the light")]
    SheetClipped,
    #[error("the view is too dark; lengthen the exposure, or add light")]
    Dim,
    #[error("the view is unevenly lit; move the lamp further away, and keep shadows out")]
    Uneven,
    #[error(
        "the view is not a plain sheet; fill the whole picture with white paper, out of focus and without shadows"
    )]
    NotPlain,
}

/// Measures the camera, and stores the result. The controls end as they began, even on failure.
pub fn calibrate(camera: &mut dyn Camera, guide: &mut dyn Guide, model: &str) -> Result<Report> {
    let report = Session::run(camera, guide, |session| measure(session, model))?;
    camera.store(&report.calibration)?;
    Ok(report)
}

/// What the steady scene shows.
struct Response {
    exposure_delay: delays::Delay,
    gain_delay: delays::Delay,
    linearity: Linearity,
    gain_curve: Vec<[f64; 2]>,
    /// The time between frames over the recorded one.
    pace: f64,
}

fn measure(session: &mut Session<'_>, model: &str) -> Result<Report> {
    let dark = session.with_view(View::Covered, covered::measure)?;
    let response = session.with_view(View::Scene, |session| response(session, &dark))?;
    let tile_shift = match dark.tile.red() {
        Some(_) => session.with_view(View::Red, |session| tile::shift(session, &dark))?,
        None => [0; 2],
    };
    let mut calibration = Calibration {
        model: model.into(),
        exposure_delay_frames: response.exposure_delay.frames,
        gain_delay_frames: response.gain_delay.frames,
        gain_curve: response.gain_curve.clone(),
        tile_shift,
        colour_matrix: session.earlier().colour_matrix,
        ..response.linearity.law.clone()
    };
    dark.complete(&mut calibration);
    calibration.check()?;
    Ok(Report::new(calibration, &response))
}

fn response(session: &mut Session<'_>, dark: &Dark) -> Result<Response> {
    let meter = Meter::new(session, dark)?;
    let (exposure_delay, gain_delay) = delays::measure(session, &meter)?;
    let linearity = exposure::measure(session, &meter)?;
    let gain_curve = gain::measure(session, &meter, &linearity.law)?;
    meter.check_unchanged(session)?;
    Ok(Response {
        exposure_delay,
        gain_delay,
        linearity,
        gain_curve,
        pace: session.pace(),
    })
}
