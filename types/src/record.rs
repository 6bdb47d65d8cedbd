//! What a frame was taken with, and how to decode it.

use serde::{Deserialize, Serialize};

use crate::{Format, Orientation, named_enum};

named_enum! {
    /// What the exposure loop is doing.
    #[derive(Default)]
    AeState, "state of the exposure loop" {
        #[default]
        Searching = "searching",
        Settled = "settled",
        /// The scene needs more or less than exposure and gain can give.
        Limited = "limited",
        Manual = "manual",
    }
}

named_enum! {
    /// Where a frame's black level comes from.
    #[derive(Default)]
    BlackSource, "source of the black level" {
        Measured = "measured",
        /// The chip holds it with a loop of its own.
        Chip = "chip",
        Calibrated = "calibrated",
        #[default]
        Assumed = "assumed",
    }
}

named_enum! {
    /// The flicker avoidance in effect for a frame.
    #[derive(Default)]
    Flicker, "state of flicker avoidance" {
        #[default]
        Off = "off",
        /// Detection is on, and has found no flicker.
        None = "none",
        Hz50 = "50hz",
        Hz60 = "60hz",
        /// Avoidance was asked for, but this exposure does not give it.
        Unavoidable = "unavoidable",
    }
}

/// The instant of a frame's read-out that its timestamp marks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TimestampMark {
    /// Its first pixel reached the bridge.
    #[default]
    Start,
    /// Its last pixel did.
    End,
}

/// The facts about one frame. Lists of four are in the order of the tile, row by row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The frame's number, which only grows while the daemon runs.
    pub sequence: u64,
    /// Frames this client has missed since its last, not counting those its rate limit skipped.
    pub dropped: u64,
    /// The capture device's stamp, on `CLOCK_MONOTONIC`.
    pub timestamp_ns: u64,
    /// When the daemon took the finished frame from the capture device, on the same clock.
    pub dequeued_ns: u64,
    /// When the first row's exposure began, on the same clock. Earlier if that is not known.
    #[serde(default)]
    pub exposure_began_ns: u64,
    /// The newest `SetControls` or `Bracket` request in force for this frame.
    pub request: u64,
    pub exposure_us: f64,
    /// Green's linear gain.
    pub gain: f64,
    /// True if a change may have straddled this frame, so that exposure and gain are not known.
    pub uncertain: bool,
    pub frame_time_us: f64,
    pub channel_gains: [f64; 4],
    /// On the scale of `raw`, like `white_level`.
    pub black_level: [f64; 4],
    pub white_level: u32,
    pub black_source: BlackSource,
    pub ae_state: AeState,
    /// The mean level that the exposure loop saw, as a fraction of full scale.
    pub metered: f64,
    pub flicker: Flicker,
    /// The red, green and blue gains still to be applied to `raw`.
    pub white_balance: [f64; 3],
    /// From white-balanced sensor colour to linear sRGB, row by row.
    pub colour_matrix: [f64; 9],
    /// The light's, in kelvins, if the camera's tuning has a curve of lights.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub colour_temperature: Option<f64>,
    /// Where the left, top, right and bottom edges of `raw` lie in the tuning's shading tables, from
    /// 0 to 1, if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shading_area: Option<[f64; 4]>,
    /// The index of this frame's exposure in a `Bracket` call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bracket: Option<u32>,
    pub width: u32,
    pub height: u32,
    /// Bytes from one row to the next, in the first plane. 0 for `jpeg`.
    pub stride: u32,
    pub format: Format,
    /// The tile and depth of `raw`, such as `grbg12` or `mono10`.
    pub raw_format: String,
    /// What is still to be done to show this frame upright. Only `raw` and `bayer8` leave any.
    #[serde(default)]
    pub orientation: Orientation,
}

impl Record {
    /// Whether this frame has all of `request`, and an exposure that is known and has stopped moving.
    /// An exposure of 0 will never be known, and is not waited for.
    pub fn is_settled_after(&self, request: u64) -> bool {
        self.request >= request
            && self.ae_state != AeState::Searching
            && (!self.uncertain || self.exposure_us == 0.0)
            && self.bracket.is_none()
    }
}
