//! Between the daemon's formats and GStreamer's caps.

use bayerd_client::{Camera, Error, Format, Record, Size, Value};
use bayerd_types::Output;
use gst::{Caps, Fraction, FractionRange, IntRange, List, Structure};

const VIDEO: &str = "video/x-raw";
const BAYER: &str = "video/x-bayer";
const TILES: [&str; 4] = ["bggr", "gbrg", "grbg", "rggb"];
/// The depths that GStreamer names from 1.24 on, as in `grbg12le`.
const DEEP: [&str; 4] = ["10", "12", "14", "16"];
/// In the order of preference.
const DEVELOPED: [(Format, &str); 5] = [
    (Format::Bgrx, "BGRx"),
    (Format::Rgb, "RGB"),
    (Format::Nv12, "NV12"),
    (Format::I420, "I420"),
    (Format::Gray8, "GRAY8"),
];

/// A monochrome sensor's `raw`.
const DEEP_GREY: &str = "GRAY16_LE";

/// What about a camera shows in caps.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    /// Of the upright picture. A camera that has never been online may not know it.
    pub size: Size,
    /// Whether the mosaic lies on its side.
    is_turned: bool,
    raw_format: String,
    /// What its controls allow in good light.
    pub top_rate: f64,
}

impl Shape {
    pub async fn of_camera(camera: &Camera) -> Result<Self, Error> {
        let (proxy, settings) = (camera.proxy(), camera.controls().await?);
        let mut controls = camera.list_controls().await?.into_iter();
        let fastest = controls
            .find(|control| control.name == "frame_rate")
            .and_then(|rate| rate.max);
        let pinned = settings
            .get("frame_rate")
            .and_then(Value::as_f64)
            .filter(|&rate| rate > 0.0);
        let rotation = settings.get("rotation").map(Value::to_string);
        Ok(Self {
            size: Size::new(proxy.width().await?, proxy.height().await?),
            is_turned: matches!(rotation.as_deref(), Some("90" | "270")),
            raw_format: proxy.raw_format().await?,
            top_rate: (pinned
                .or(fastest.as_ref().and_then(Value::as_f64))
                .unwrap_or(0.0))
            .max(proxy.frame_rate().await?),
        })
    }

    /// What a frame that was not scaled tells of the camera.
    pub fn after(&self, record: &Record) -> Self {
        Self {
            size: (record.orientation).upright(Size::new(record.width, record.height)),
            is_turned: match record.format.is_mosaic() {
                true => record.orientation.transposes(),
                false => self.is_turned,
            },
            raw_format: record.raw_format.clone(),
            top_rate: self.top_rate,
        }
    }

    pub fn is_colour(&self) -> bool {
        TILES.iter().any(|tile| self.raw_format.starts_with(tile))
    }

    /// The camera's own size comes first. For a lower rate than the camera's, the daemon skips frames.
    pub fn caps(&self) -> Caps {
        let (tile, depth) = self.raw_format.split_at_checked(4).unwrap_or_default();
        let top_rate = self.top_rate.ceil().max(1.0) as i32;
        let mut developed = DEVELOPED;
        let Size {
            mut width,
            mut height,
        } = self.size;
        let raw = if self.is_colour() {
            if self.is_turned {
                (width, height) = (height, width);
            }
            let deep = DEEP.contains(&depth).then(|| format!("{tile}{depth}le"));
            mosaics([tile.to_owned()].into_iter().chain(deep), top_rate)
        } else {
            developed.sort_by_key(|(format, _)| *format != Format::Gray8);
            structure(VIDEO, DEEP_GREY, top_rate).build().into()
        };
        let mut scaled = pictures(&developed, top_rate);
        let mut caps = sized(scaled.clone(), self.size);
        caps.make_mut().append(sized(raw, Size::new(width, height)));
        let (least, most) = Output::SIDES.into_inner();
        for side in ["width", "height"] {
            scaled
                .make_mut()
                .set(side, IntRange::new(least as i32, most as i32));
        }
        caps.make_mut().append(scaled);
        caps
    }
}

fn sized(mut caps: Caps, size: Size) -> Caps {
    if size.pixels() > 0 {
        caps.make_mut().set("width", size.width as i32);
        caps.make_mut().set("height", size.height as i32);
    }
    caps
}

/// All that any camera can give.
pub fn template() -> Caps {
    let deep = DEEP
        .iter()
        .flat_map(|depth| TILES.map(|tile| format!("{tile}{depth}le")));
    let mut caps = pictures(&DEVELOPED, i32::MAX);
    let more = caps.make_mut();
    more.append_structure(structure(VIDEO, DEEP_GREY, i32::MAX).build());
    more.append(mosaics(
        TILES.map(String::from).into_iter().chain(deep),
        i32::MAX,
    ));
    caps
}

fn structure(media: &str, format: &str, top_rate: i32) -> gst::structure::Builder {
    Structure::builder(media)
        .field("format", format)
        .field("width", IntRange::new(1, i32::MAX))
        .field("height", IntRange::new(1, i32::MAX))
        .field("framerate", FractionRange::new((0, 1), (top_rate, 1)))
        .field("pixel-aspect-ratio", Fraction::new(1, 1))
        .field("interlace-mode", "progressive")
}

fn pictures(formats: &[(Format, &str)], top_rate: i32) -> Caps {
    let each = formats.iter().map(|&(format, name)| match format {
        Format::Nv12 | Format::I420 => structure(VIDEO, name, top_rate)
            .field("colorimetry", Format::YUV_COLORIMETRY)
            .field("chroma-site", Format::YUV_CHROMA_SITE),
        _ => structure(VIDEO, name, top_rate),
    });
    each.map(|structure| structure.build()).collect()
}

fn mosaics(names: impl Iterator<Item = String>, top_rate: i32) -> Caps {
    let names = List::new(names);
    structure(BAYER, "", top_rate)
        .field("format", names)
        .build()
        .into()
}

/// The stream format that fixed caps stand for.
pub fn format(caps: &gst::StructureRef) -> Option<Format> {
    let name: &str = caps.get("format").ok()?;
    if TILES.contains(&name) {
        return Some(Format::Bayer8);
    }
    if caps.has_name(BAYER) || name == DEEP_GREY {
        return Some(Format::Raw);
    }
    DEVELOPED
        .iter()
        .find(|(_, known)| *known == name)
        .map(|&(format, _)| format)
}

/// A frame rate to the nearest hundredth. A chip that was asked for 30 gives 29.994, which is 30.
pub fn fraction(frame_rate: f64) -> Fraction {
    if (frame_rate / frame_rate.round() - 1.0).abs() < 6e-4 {
        return Fraction::from_integer(frame_rate.round() as i32);
    }
    Fraction::new((frame_rate * 100.0).round() as i32, 100)
}
