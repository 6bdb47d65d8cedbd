//! What the camera looks at.

mod chart;
mod decode;
mod file;
mod landscape;
mod picture;
mod projection;

use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex};

use chart::Card;
pub use chart::Patch;
pub(crate) use chart::{PATCHES, patch_colour};
pub use file::SceneError;
use picture::Picture;
pub(crate) use picture::Rgb;
pub(crate) use projection::{Projection, Sprite};

use crate::View;
use crate::array::Array;
use crate::board::lock;

/// Mean green, or mean grey, at the nominal light, exposure and gain.
pub(crate) const NOMINAL_MEAN: f32 = 0.18;
const RED_WALL: Rgb = [0.6, 0.08, 0.04];

/// A picture in linear sRGB. Clones share it, and its projections onto each kind of array.
#[derive(Clone)]
pub struct Scene(Arc<Contents>);

struct Contents {
    picture: Picture,
    /// Where the picture shows the colour chart.
    chart: Option<&'static Card>,
    has_balloon: bool,
    projections: Mutex<Vec<(Array, Arc<Projection>)>>,
}

impl Scene {
    /// A mountain lake with a colour chart, a resolution star and a drifting balloon.
    pub fn built_in() -> Self {
        static SCENE: LazyLock<Scene> =
            LazyLock::new(|| Scene::new(landscape::paint(), Some(&chart::CHART), true));
        SCENE.clone()
    }

    /// An even grey.
    pub fn flat() -> Self {
        static SCENE: LazyLock<Scene> = LazyLock::new(|| Scene::plain([1.0; 3]));
        SCENE.clone()
    }

    /// Reads a PNG, JPEG or Radiance HDR file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, SceneError> {
        Ok(Self::new(file::load(path.as_ref())?, None, false))
    }

    fn plain(colour: Rgb) -> Self {
        Self::new(Picture::from_fn(1, 1, |_, _| colour), None, false)
    }

    fn new(picture: Picture, chart: Option<&'static Card>, has_balloon: bool) -> Self {
        Self(Arc::new(Contents {
            picture,
            chart,
            has_balloon,
            projections: Mutex::default(),
        }))
    }

    pub(crate) fn project(&self, array: &Array) -> Arc<Projection> {
        let mut projections = lock(&self.0.projections);
        if let Some((_, projection)) = projections.iter().find(|(known, _)| known == array) {
            return Arc::clone(projection);
        }
        let projection = Arc::new(Projection::new(&self.0, array));
        projections.push((*array, Arc::clone(&projection)));
        projection
    }

    /// This scene, or what `view` puts in front of it.
    pub(crate) fn seen_as(&self, view: View) -> Self {
        static RED: LazyLock<Scene> = LazyLock::new(|| Scene::plain(RED_WALL));
        static CHART: LazyLock<Scene> =
            LazyLock::new(|| Scene::new(chart::paint_wall(), Some(&chart::CHART_ON_WALL), false));
        match view {
            View::Scene | View::Covered => self.clone(),
            View::Red => RED.clone(),
            View::White => Self::flat(),
            View::Chart => CHART.clone(),
        }
    }
}
