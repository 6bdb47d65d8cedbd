//! Agreeing with a bridge on a format and a size.

use std::fs::File;
use std::io;

use v4l::v4l_sys::v4l2_fmtdesc;

use super::discover::Bridge;
use super::fourcc::bus_code;
use super::layout::Carrier;
use super::pipeline::{BusFormat, Pipeline};
use super::{Agreement, BridgeFormat, Fourcc, Request, Selector, SizeRange};
use crate::sys::v4l2::{self, PixFormat, Planes};
use crate::sys::{Zeroed, text};
use crate::{Error, Problem};

/// The coarsest steps of width and height that count as rounding. A bridge that answers with a
/// size further off has fixed modes, and would cut the sensor's rows in the wrong places.
const MAX_STEP: [u32; 2] = [64, 16];

pub(crate) fn formats(file: &File, planes: Planes) -> io::Result<Vec<BridgeFormat>> {
    let entries = v4l2::ENUM_FMT.enumerate(file, |index| v4l2_fmtdesc {
        index,
        type_: planes.buffer_type(),
        ..Zeroed::zeroed()
    })?;
    let format = |entry: &v4l2_fmtdesc| {
        let sizes = v4l2::frame_sizes(file, entry.pixelformat)?.into_iter();
        Ok(BridgeFormat {
            fourcc: Fourcc(entry.pixelformat),
            description: text(&entry.description),
            sizes: sizes.map(|[min, max]| SizeRange { min, max }).collect(),
        })
    };
    entries.iter().map(format).collect()
}

/// Sets the best format that works, on the node and on the graph in front of it.
pub(crate) fn negotiate(
    bridge: &Bridge,
    pipeline: Option<&Pipeline>,
    offers: &[BridgeFormat],
    request: &Request,
) -> Result<Agreement, Error> {
    best_carrier(bridge, offers, request, |carrier| {
        let set = |wanted| v4l2::set_format(&bridge.file, bridge.info.planes, wanted);
        let layout = fit(bridge, carrier, request, set)?;
        if let Some((pipeline, code)) = pipeline.zip(bus_code(carrier.container)) {
            let size = layout.bridge_size;
            pipeline.set_format(BusFormat { code, size })?;
        }
        Ok(layout)
    })
}

/// What the node would do with `request`. It may be streaming meanwhile; its graph is not asked.
pub fn rehearse(selector: &Selector, request: &Request) -> Result<Agreement, Error> {
    let bridge = &selector.open()?;
    let Bridge { node, file, info } = bridge;
    let offers =
        formats(file, info.planes).map_err(|error| node.failed("list its formats", error))?;
    best_carrier(bridge, &offers, request, |carrier| {
        fit(bridge, carrier, request, |wanted| {
            v4l2::try_format(file, info.planes, wanted)
        })
    })
}

fn best_carrier(
    bridge: &Bridge,
    offers: &[BridgeFormat],
    request: &Request,
    attempt: impl Fn(&Carrier) -> Result<Agreement, Error>,
) -> Result<Agreement, Error> {
    bayerd_imaging::check_size(request.width, request.height).map_err(|error| {
        let remedy = "choose another window";
        bridge
            .node
            .error(Problem::NoSize, error.to_string(), remedy)
    })?;
    let offered: Vec<_> = offers.iter().map(|offer| offer.fourcc).collect();
    let mut refusals = Vec::new();
    for carrier in Carrier::candidates(&offered, request) {
        match attempt(&carrier) {
            Err(error) if matches!(error.problem, Problem::NoFormat | Problem::NoSize) => {
                refusals.push(error);
            }
            other => return other,
        }
    }
    // A format that failed only on its size came nearest.
    let nearest = (refusals.into_iter()).min_by_key(|error| error.problem != Problem::NoSize);
    Err(nearest.unwrap_or_else(|| no_format(bridge, &offered, request)))
}

/// Some drivers round a size down, so ask for ever more until the answer holds the frame.
fn fit(
    bridge: &Bridge,
    carrier: &Carrier,
    request: &Request,
    ask: impl Fn(PixFormat) -> io::Result<PixFormat>,
) -> Result<Agreement, Error> {
    let node = &bridge.node;
    let needed = [carrier.bridge_width(request.width), request.height];
    let mut extra = [0, 0];
    loop {
        let wanted = PixFormat {
            fourcc: carrier.fourcc.0,
            size: [0, 1].map(|axis| needed[axis] + extra[axis]),
            stride: request.overrides.stride.unwrap_or(0),
        };
        let taken = ask(wanted).map_err(|error| node.failed("set the format", error))?;
        if taken.fourcc != wanted.fourcc {
            let cause = format!("the bridge lists {}, but refuses it", carrier.fourcc);
            return Err(node.error(Problem::NoFormat, cause, "name another as `fourcc`"));
        }
        let holds = |axis: usize| {
            (0..MAX_STEP[axis]).contains(&taken.size[axis].wrapping_sub(needed[axis]))
        };
        let Some(axis) = (0..2).find(|&axis| !holds(axis)) else {
            return Ok(Agreement {
                fourcc: carrier.fourcc,
                bridge_size: taken.size,
                stride: (taken.stride as usize).max(carrier.container.row_bytes(taken.size[0])),
                format: carrier.samples,
                size: [request.width, request.height],
                words: carrier.words,
            });
        };
        if extra[axis] == MAX_STEP[axis] {
            let ([width, height], [columns, rows]) = (needed, taken.size);
            return Err(node.error(
                Problem::NoSize,
                format!(
                    "the bridge cannot take {width}x{height} as {}, and offers {columns}x{rows}",
                    carrier.fourcc
                ),
                "choose a window of a size that `v4l2-ctl --list-formats-ext` shows",
            ));
        }
        extra[axis] = (2 * extra[axis]).max(1);
    }
}

fn no_format(bridge: &Bridge, offered: &[Fourcc], request: &Request) -> Error {
    const MOST_LISTED: usize = 24;
    let mut names: Vec<_> = offered
        .iter()
        .take(MOST_LISTED)
        .map(Fourcc::to_string)
        .collect();
    if offered.len() > MOST_LISTED {
        names.push("...".into());
    }
    let (bits, shift) = (request.bits, request.overrides.shift);
    let mut samples = format!("{bits}-bit raw samples");
    if shift > 0 {
        samples += &format!(" shifted by {shift}");
    }
    let (cause, remedy) = match request.overrides.fourcc {
        Some(fourcc) if offered.contains(&fourcc) => (
            format!("{fourcc} cannot carry {samples}"),
            "correct `fourcc` or `shift`, or leave them out",
        ),
        Some(fourcc) => (
            format!(
                "the bridge has no format {fourcc}, only [{}]",
                names.join(" ")
            ),
            "correct `fourcc`, or leave it out",
        ),
        None => (
            format!(
                "the bridge has no format for {samples}, only [{}]",
                names.join(" ")
            ),
            "if it sends raw data under one of those names, give that as `fourcc`; otherwise \
             choose another depth or device",
        ),
    };
    bridge.node.error(Problem::NoFormat, cause, remedy)
}
