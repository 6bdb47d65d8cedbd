//! What a frame was taken with, in the forms that clients and the pipeline need.

use std::sync::Arc;

use bayerd_drivers::Rect;
use bayerd_imaging::files::Shot;
use bayerd_imaging::tuning::{NoiseProfile, Profile};
use bayerd_imaging::{Demosaic, DevelopParams, RawFormat, RawView};
use bayerd_types::Record;

use crate::Calibration;
use crate::look::Look;

#[derive(Debug, Clone)]
pub struct Label {
    /// For the `raw` format.
    pub record: Record,
    /// The `demosaic` control. `None` is `auto`.
    pub demosaic: Option<Demosaic>,
    pub(crate) noise: Option<NoiseProfile>,
    pub(crate) look: Look,
    pub(crate) format: RawFormat,
    pub(crate) calibration: Arc<Calibration>,
    pub(crate) profile: Arc<Profile>,
    /// `None` under sub-sampling, where only the chip knows which pixels it has left out.
    pub(crate) place: Option<Place>,
}

/// Where a frame's pixels lie in the picture area.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Place {
    pub window: Rect,
    /// For columns and rows.
    pub reversed: [bool; 2],
}

impl Place {
    /// The frame's pixel that shows `(x, y)` of the picture area.
    fn pixel(&self, (x, y): (u32, u32)) -> Option<(u32, u32)> {
        let along = |at: u32, start: u32, size: u32, reversed: bool| {
            let index = at.checked_sub(start).filter(|&index| index < size)?;
            Some(if reversed { size - 1 - index } else { index })
        };
        let (window, [mirrored, flipped]) = (self.window, self.reversed);
        along(x, window.x, window.width, mirrored).zip(along(y, window.y, window.height, flipped))
    }

    /// The picture area's columns, in the frame's order.
    fn columns(&self) -> impl Iterator<Item = usize> {
        let Rect { x, width, .. } = self.window;
        (0..width).map(move |index| {
            (x + if self.reversed[0] {
                width - 1 - index
            } else {
                index
            }) as usize
        })
    }
}

impl Label {
    /// Views the picture that [`Analyser::analyse`](crate::Analyser::analyse) wrote.
    pub fn view<'a>(&self, pixels: &'a [u8]) -> Result<RawView<'a>, bayerd_imaging::Error> {
        RawView::unpadded(pixels, self.format, self.record.width, self.record.height)
    }

    /// How to develop the frame. With `demosaic` on `auto`, the caller may choose another.
    pub fn develop_params(&self) -> DevelopParams {
        let record = &self.record;
        let mut params = DevelopParams {
            noise: self.noise.map(|noise| noise.at_gain(record.gain)),
            demosaic: self.demosaic.unwrap_or_default(),
            ..self
                .look
                .over(self.profile.develop_params(record, self.format))
        };
        if let (Some(defects), Some(place)) = (&self.calibration.defects, self.place) {
            params.defects = defects
                .hot_pixels
                .iter()
                .filter_map(|&at| place.pixel(at))
                .collect();
            if !defects.column_offsets.is_empty() {
                let share = |column| {
                    defects
                        .column_offsets
                        .get(column)
                        .copied()
                        .unwrap_or_default()
                };
                let scale = (params.white * record.gain) as f32;
                params.column_offsets = place
                    .columns()
                    .map(|column| share(column) * scale)
                    .collect();
            }
        }
        params
    }

    pub fn shot(&self, model: &str) -> Shot {
        let known = !self.record.uncertain;
        Shot {
            model: model.into(),
            exposure_us: known.then_some(self.record.exposure_us),
            gain: known.then_some(self.record.gain),
            orientation: self.record.orientation,
            lights: self.profile.lights(&self.record, self.format.tile()),
            ..Shot::default()
        }
    }
}
