//! What the camera can give, and what downstream chooses of it.

use bayerd_client::{Format, Size, StreamOptions};
use bayerd_types::Output;
use gst::prelude::*;
use gst::{Caps, ClockTime, Fraction, StructureRef};

use super::timing::Latency;
use crate::buffer::MOST_LENT;
use crate::caps::{self, Shape};

/// Frames that can wait for the element, beside those that it has lent.
pub const QUEUE: u32 = 6;
/// Their caps take any rate, but the browsers behind them take only whole numbers.
const WHOLE_RATE_SINKS: [&str; 2] = ["pipewiresink", "v4l2sink"];

#[derive(Clone)]
pub struct Offer {
    pub shape: Shape,
    pub latency: Latency,
    /// With the size of the caps.
    chosen: StreamOptions,
    /// The rate at the start. Later changes show in timestamps, since muxers refuse new caps.
    own_rate: Fraction,
}

impl Offer {
    /// For the element that has this source `pad`.
    pub fn new(shape: Shape, frame_rate: f64, pad: &gst::Pad) -> Self {
        Self {
            shape,
            latency: Latency(ClockTime::try_from_seconds_f64(1.0 / frame_rate).unwrap_or_default()),
            chosen: StreamOptions::new(Format::Bgrx),
            own_rate: match needs_whole_rate(pad) {
                true => Fraction::from_integer(frame_rate.round().max(1.0) as i32),
                false => caps::fraction(frame_rate),
            },
        }
    }

    /// Of the `possible` caps, in downstream's order, chooses those nearest to the camera's own.
    pub fn fixate(&self, possible: &Caps) -> Caps {
        // A converter lists first what it can pass through, which for OpenCV is only grey.
        let loses_colour = |fields: &&StructureRef| {
            self.shape.is_colour() && caps::format(fields) == Some(Format::Gray8)
        };
        let Some(mut best) = possible
            .iter()
            .min_by_key(loses_colour)
            .map(ToOwned::to_owned)
        else {
            return possible.clone();
        };
        best.fixate_field_nearest_fraction("framerate", self.own_rate);
        // A side that downstream leaves open follows the other, so that the whole picture shows.
        let own = self.shape.size;
        let mut sides = [("width", own.width), ("height", own.height)];
        sides.sort_by_key(|&(side, _)| best.get::<i32>(side).is_err());
        let [(first, own_first), (second, own_second)] = sides;
        best.fixate_field_nearest_int(first, own_first as i32);
        let scale = f64::from(best.get(first).unwrap_or(0)) / f64::from(own_first);
        let follower = match scale == 1.0 {
            true => own_second as i32,
            false => 2 * (scale * f64::from(own_second) / 2.0).round() as i32,
        };
        best.fixate_field_nearest_int(second, follower);
        best.into()
    }

    /// Takes fixed caps.
    pub fn choose(&mut self, fields: &StructureRef) -> Option<()> {
        let side = |name| fields.get::<i32>(name).ok().map(|side| side as u32);
        let size = Size::new(side("width")?, side("height")?);
        let rate: Fraction = fields.get("framerate").ok()?;
        self.chosen = StreamOptions::new(caps::format(fields)?).with_depth(QUEUE + MOST_LENT);
        self.chosen.size = Some(size).filter(|_| !self.chosen.format.is_mosaic());
        if rate != self.own_rate {
            self.chosen.max_rate = f64::from(rate.numer()) / f64::from(rate.denom());
        }
        Some(())
    }

    /// The camera's own size is not asked for, so that its frames show when it changes.
    pub fn options(&self) -> StreamOptions {
        let (mut options, own) = (self.chosen, self.shape.size);
        options
            .size
            .take_if(|size| *size == own || own.pixels() == 0);
        options
    }

    /// Enough for a buffer of the chosen caps.
    pub fn frame_bytes(&self) -> u32 {
        match self.chosen.size {
            Some(size) => self.chosen.format.planes(8, size).bytes() as u32,
            None => Format::Bgrx.planes(8, self.shape.size).bytes() as u32,
        }
    }

    /// Why none of the `wanted` caps can be given, if none can.
    pub fn objection_to(&self, wanted: &Caps) -> Option<String> {
        let offered = self.shape.caps();
        let fits_without = |fields: &[&str]| {
            let mut rest = wanted.clone();
            (rest.make_mut().iter_mut()).for_each(|own| own.remove_fields(fields.iter().copied()));
            rest.can_intersect(&offered)
        };
        let (least, most) = Output::SIDES.into_inner();
        if wanted.can_intersect(&offered) {
            None
        } else if wanted.is_empty() {
            Some("the elements that follow have no caps in common; add videoconvert".into())
        } else if fits_without(&["framerate"]) {
            Some(format!(
                "the camera gives at most {:.2} frames a second; ask for fewer, or change its \
                 `frame_rate` or `window`",
                self.shape.top_rate
            ))
        } else if fits_without(&["framerate", "width", "height"]) {
            Some(format!(
                "that size cannot be had; each side must be {least} to {most}, and the sensor's own \
                 samples come only at the size of its `window`"
            ))
        } else {
            let formats = offered
                .iter()
                .filter_map(|own| own.value("format").ok()?.serialize().ok());
            let mut formats = Vec::from_iter(formats);
            formats.sort();
            formats.dedup();
            Some(format!(
                "the camera gives {}, progressive and with square pixels; ask for one of those, or \
                 add videoconvert",
                formats.join(", ").replace("(string)", "")
            ))
        }
    }
}

fn needs_whole_rate(pad: &gst::Pad) -> bool {
    let next = pad.peer().and_then(|peer| peer.parent_element());
    next.is_some_and(|next| {
        let name = next.factory().map(|factory| factory.name());
        name.is_some_and(|name| WHOLE_RATE_SINKS.contains(&name.as_str()))
            || next.src_pads().iter().any(needs_whole_rate)
    })
}
