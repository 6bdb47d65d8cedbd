//! What a node offers, and what a consumer chose, in PipeWire's own notation.

use std::io::Cursor;

use bayerd_client::{Format, Size, StreamOptions};
use pipewire::spa::param::video::{VideoFormat, VideoInfoRaw};
use pipewire::spa::pod::serialize::PodSerializer;
use pipewire::spa::pod::{ChoiceValue, Object, Pod, Property, Value};
use pipewire::spa::sys::*;
use pipewire::spa::utils::{Choice, ChoiceEnum, ChoiceFlags, Fraction, Id, Rectangle};

/// Browsers list only single sizes and whole rates, so these are a webcam's, not ranges.
const SIZES: [(u32, u32); 6] = [
    (1920, 1080),
    (1280, 720),
    (800, 600),
    (640, 480),
    (640, 360),
    (320, 240),
];
const RATES: [u32; 7] = [30, 25, 24, 20, 15, 10, 5];
const FORMATS: [(Format, VideoFormat); 3] = [
    (Format::I420, VideoFormat::I420),
    (Format::Nv12, VideoFormat::NV12),
    (Format::Bgrx, VideoFormat::BGRx),
];

/// Parameters of a stream, serialised.
pub struct Params(Vec<Vec<u8>>);

impl Params {
    pub fn pods(&self) -> Vec<&Pod> {
        self.0
            .iter()
            .filter_map(|bytes| Pod::from_bytes(bytes))
            .collect()
    }
}

fn object(type_: u32, id: u32, properties: impl IntoIterator<Item = (u32, Value)>) -> Vec<u8> {
    let properties = properties
        .into_iter()
        .map(|(key, value)| Property::new(key, value));
    let properties = properties.collect();
    let object = Value::Object(Object {
        type_,
        id,
        properties,
    });
    let written = PodSerializer::serialize(Cursor::new(Vec::new()), &object);
    written.expect("memory takes any object").0.into_inner()
}

/// A consumer with no wish takes the first: the largest that the camera fills without enlarging.
pub fn offers(camera: Size) -> Params {
    let mut sizes = SIZES;
    sizes.sort_by_key(|&(width, height)| {
        width.saturating_sub(camera.width) + height.saturating_sub(camera.height)
    });
    let offers = sizes.map(|(width, height)| {
        FORMATS.map(|(_, format)| offer(format, Rectangle { width, height }))
    });
    Params(offers.concat())
}

fn offer(format: VideoFormat, size: Rectangle) -> Vec<u8> {
    let rates = RATES.map(|num| Fraction { num, denom: 1 });
    let (default, alternatives) = (rates[0], rates.into());
    let rates = Choice(
        ChoiceFlags::empty(),
        ChoiceEnum::Enum {
            default,
            alternatives,
        },
    );
    let id = |id| Value::Id(Id(id));
    let properties = [
        (SPA_FORMAT_mediaType, id(SPA_MEDIA_TYPE_video)),
        (SPA_FORMAT_mediaSubtype, id(SPA_MEDIA_SUBTYPE_raw)),
        (SPA_FORMAT_VIDEO_format, id(format.as_raw())),
        (SPA_FORMAT_VIDEO_size, Value::Rectangle(size)),
        (
            SPA_FORMAT_VIDEO_framerate,
            Value::Choice(ChoiceValue::Fraction(rates)),
        ),
    ];
    // Or a consumer would take the larger sizes for BT.709.
    let yuv = [
        (
            SPA_FORMAT_VIDEO_colorRange,
            id(SPA_VIDEO_COLOR_RANGE_16_235),
        ),
        (
            SPA_FORMAT_VIDEO_colorMatrix,
            id(SPA_VIDEO_COLOR_MATRIX_BT601),
        ),
        (
            SPA_FORMAT_VIDEO_transferFunction,
            id(SPA_VIDEO_TRANSFER_SRGB),
        ),
        (
            SPA_FORMAT_VIDEO_colorPrimaries,
            id(SPA_VIDEO_COLOR_PRIMARIES_BT709),
        ),
    ];
    let yuv = yuv.into_iter().filter(|_| format != VideoFormat::BGRx);
    object(
        SPA_TYPE_OBJECT_Format,
        SPA_PARAM_EnumFormat,
        properties.into_iter().chain(yuv),
    )
}

/// The stream that a negotiated format needs, and the buffers for it.
pub fn chosen(format: &Pod) -> Option<(StreamOptions, Params)> {
    let mut info = VideoInfoRaw::new();
    info.parse(format).ok()?;
    let (format, _) = FORMATS
        .into_iter()
        .find(|(_, theirs)| *theirs == info.format())?;
    let (size, rate) = (
        Size::new(info.size().width, info.size().height),
        info.framerate(),
    );
    let rate = f64::from(rate.num) / f64::from(rate.denom.max(1));
    let options = StreamOptions::newest(format)
        .with_size(size)
        .with_max_rate(rate);

    let planes = format.planes(8, size);
    let int = |choice| Value::Choice(ChoiceValue::Int(Choice(ChoiceFlags::empty(), choice)));
    let count = ChoiceEnum::Range {
        default: 8,
        min: 2,
        max: 16,
    };
    let shared = ChoiceEnum::Flags {
        default: 1 << SPA_DATA_MemFd,
        flags: Vec::new(),
    };
    let buffers = [
        (SPA_PARAM_BUFFERS_buffers, int(count)),
        (SPA_PARAM_BUFFERS_blocks, Value::Int(1)),
        (SPA_PARAM_BUFFERS_size, Value::Int(planes.bytes() as i32)),
        (SPA_PARAM_BUFFERS_stride, Value::Int(planes.stride() as i32)),
        (SPA_PARAM_BUFFERS_dataType, int(shared)),
    ];
    let header = [
        (SPA_PARAM_META_type, Value::Id(Id(SPA_META_Header))),
        (
            SPA_PARAM_META_size,
            Value::Int(size_of::<spa_meta_header>() as i32),
        ),
    ];
    let params = vec![
        object(SPA_TYPE_OBJECT_ParamBuffers, SPA_PARAM_Buffers, buffers),
        object(SPA_TYPE_OBJECT_ParamMeta, SPA_PARAM_Meta, header),
    ];
    Some((options, Params(params)))
}
