//! The pixel work behind the loops, which needs no access to the engine.

use std::sync::Arc;

use bayerd_drivers::Layout;
use bayerd_imaging::{
    self as imaging, DarkMeter, Mosaic, Packing, RawFormat, RawView, Rect, RowProfile, Shading,
};
use bayerd_loops::Samples;
use bayerd_types::Orientation;

/// What to measure in a frame; see [`Engine::recipe`](crate::Engine::recipe).
#[derive(Debug, Clone)]
pub struct Recipe {
    pub(crate) layout: Layout,
    pub(crate) orientation: Orientation,
    /// In pixels of the picture. `None` is all of it.
    pub(crate) metered: Option<Rect>,
    pub(crate) row_profile: bool,
    pub(crate) shading: Option<Arc<Shading>>,
}

impl Recipe {
    pub(crate) fn new(layout: Layout, orientation: Orientation) -> Self {
        Self {
            layout,
            orientation,
            metered: None,
            row_profile: false,
            shading: None,
        }
    }

    /// The width and height of the picture area.
    pub fn picture_size(&self) -> (u32, u32) {
        (self.layout.picture.width, self.layout.picture.height)
    }
}

/// The measurements of one frame.
#[derive(Debug, Default)]
pub struct Analysis {
    /// The picture's format, width and height.
    pub(crate) shape: Option<(RawFormat, u32, u32)>,
    pub(crate) row_profile: Option<RowProfile>,
    pub(crate) whole: Samples,
    pub(crate) metered: Option<Samples>,
    /// The level of the shielded pixels, in the order of the picture's tile.
    pub(crate) dark: Option<[f64; 4]>,
}

/// Reuse it, and it allocates only to grow.
#[derive(Debug, Default)]
pub struct Analyser {
    analysis: Analysis,
    dark_meter: DarkMeter,
}

impl Analyser {
    /// Copies a whole frame's picture to `out`, in the `raw` stream format, and measures it.
    /// The frame's buffer is free afterwards.
    pub fn analyse(
        &mut self,
        frame: &RawView<'_>,
        recipe: &Recipe,
        out: &mut [u8],
    ) -> Result<&Analysis, imaging::Error> {
        let analysis = &mut self.analysis;
        let area = recipe.layout.picture;
        analysis.dark = self.dark_meter.measure(frame, &recipe.layout.dark, area)?;
        let picture = &Mosaic::unpack_into(out, frame, area)?;
        analysis.shape = Some((picture.format(), picture.width(), picture.height()));
        let shading = recipe.shading.as_ref();
        analysis.whole.gather(picture, picture.bounds(), shading);
        match recipe.metered {
            Some(part) => analysis
                .metered
                .get_or_insert_default()
                .gather(picture, part, shading),
            None => analysis.metered = None,
        }
        match recipe.row_profile {
            true => (analysis.row_profile.get_or_insert_default()).measure(picture),
            false => analysis.row_profile = None,
        }
        Ok(analysis)
    }
}

/// The format in which to view whole frames of `layout`.
pub fn raw_format(layout: &Layout, packing: Packing) -> Result<RawFormat, imaging::Error> {
    RawFormat::new(layout.tile, layout.bits, packing)
}
