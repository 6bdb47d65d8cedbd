//! Takes the views for a tuning with a live camera.

use anyhow::Result;
use bayerd_imaging::tuning::Kelvin;

use super::colour::WHITE;
use super::transfer::{self, Dark, Sensor};
use super::{Chart, Flat, Photo, Seen, Views, chart};
use crate::picture::Frame;
use crate::scene::expose;
use crate::session::{Session, Setting};
use crate::{Camera, Guide, View};

/// Their mean has half the noise of one, and less of a lamp's flicker.
const FRAMES: usize = 4;
/// Each adds two tables, and a tuning holds 24.
const MOST_LAMPS: usize = 12;

/// A light that the user has turned on.
#[derive(Clone, Copy, Debug)]
pub struct Lamp {
    pub kelvin: Option<Kelvin>,
}

/// Takes a covered lens, then a sheet and a chart under each light that the guide offers, or one sheet with a mono
/// camera. The controls end as they began, even on failure.
pub fn guided(camera: &mut dyn Camera, guide: &mut dyn Guide) -> Result<Views> {
    Session::run(camera, guide, |session| {
        let dark = session.with_view(View::Covered, transfer::dark)?;
        let mut views = Views::default();
        while views.flats.len() < MOST_LAMPS
            && let Some(Lamp { kelvin }) = session.next_lamp(views.flats.len())?
        {
            let number = views.flats.len() + 1;
            let unmeasured = views.sensor.is_none().then_some(&dark);
            let (view, sensor) =
                session.with_view(View::White, |session| sheet(session, unmeasured))?;
            views.sensor = views.sensor.or(sensor);
            let (name, is_mono) = (format!("sheet {number}"), view.is_mono);
            views.flats.push(Seen { name, kelvin, view });
            if is_mono {
                break;
            }
            let view = session.with_view(View::Chart, chart)?;
            let name = format!("chart {number}");
            views.charts.push(Seen { name, kelvin, view });
        }
        Ok(views)
    })
}

/// Given what the dark showed, it measures the sensor too.
fn sheet(session: &mut Session<'_>, dark: Option<&Dark>) -> Result<(Flat, Option<Sensor>)> {
    let half = expose_for(session, brightest)?;
    let flat = Flat::new(&mean_photo(session)?)?;
    let sensor = dark.map(|dark| transfer::bright(session, dark, half));
    Ok((flat, sensor.transpose()?))
}

fn chart(session: &mut Session<'_>) -> Result<Chart> {
    expose_for(session, brightest)?;
    let outline = Chart::locate(&mean_photo(session)?)?;
    expose_for(session, |photo| {
        let white = chart::spot(photo, &outline, WHITE).colour;
        vec![white.into_iter().fold(0.0, f64::max) as f32]
    })?;
    Ok(Chart::new(mean_photo(session)?, None)?)
}

fn brightest(photo: &Photo) -> Vec<f32> {
    let colours = photo.colours.iter().step_by(7);
    colours.map(|rgb| rgb[0].max(rgb[1]).max(rgb[2])).collect()
}

fn expose_for(session: &mut Session<'_>, levels: impl Fn(&Photo) -> Vec<f32>) -> Result<Setting> {
    let reach = session.reach()?;
    expose(session, &reach, reach.shortest_us, |frame| {
        levels(&photo(frame))
    })
}

fn mean_photo(session: &mut Session<'_>) -> Result<Photo> {
    let frames: Result<Vec<_>> = (0..FRAMES).map(|_| session.calibrated_frame()).collect();
    Ok(photo(&Frame::mean(frames?)))
}

fn photo(frame: &Frame) -> Photo {
    let (size, black) = ([frame.width(), frame.height()], frame.record.black_level);
    Photo::new(size, frame.tile, black, frame.white(), |x, y| {
        frame.code(x, y)
    })
}
