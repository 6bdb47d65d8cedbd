//! Choosing a device's mode, and finding out what it can do in it.

use bayerd_devices::video::{Capture, ControlId, ControlInfo, KernelSensor, Mode, Request};
use bayerd_devices::{Error, Problem};
use bayerd_drivers::Tile;
use bayerd_drivers::kernel::{Codes, Exposure, Facts, Knob};

use super::knobs::control;
use crate::config;

/// Keeps to the `earlier` mode if it can, so that a camera comes back as it was.
pub fn survey(config: &config::Kernel, earlier: Option<Mode>) -> Result<(Mode, Facts), Error> {
    let mut capture = Capture::open(&config.bridge.selector)?;
    let sensor = capture.sensor()?;
    let overrides = config.bridge.overrides;
    let mode = match overrides.fourcc {
        None => choose_mode(&sensor, config, earlier)?,
        // The format's name may be a disguise, so the configuration has the last word.
        Some(fourcc) => {
            let named = fourcc.raw_format();
            let [width, height] = match (config.size, earlier) {
                (Some(size), _) => size,
                (None, Some(mode)) => [mode.width, mode.height],
                (None, None) => sensor.size()?,
            };
            let tile = config.tile.or(named.map(|raw| raw.tile()));
            Mode {
                tile: tile.unwrap_or(Tile::Mono),
                bits: config.bits.or(named.map(|raw| raw.bits())).unwrap_or(8),
                width,
                height,
            }
        }
    };
    // This fails while another program streams, before any control of its has been touched.
    capture.configure(&Request {
        overrides,
        ..mode.into()
    })?;

    let flips = [
        control(&sensor, Knob::Mirror)?,
        control(&sensor, Knob::Flip)?,
    ];
    let tiles = match config.tile {
        Some(tile) => [tile; 4],
        None => tiles(&sensor, &flips, mode)?,
    };
    let pixel_rate = sensor.control(ControlId::PIXEL_RATE)?;
    let pixel_rate = pixel_rate.map(|rate| sensor.get(rate.id)).transpose()?;
    let facts = Facts {
        width: mode.width,
        height: mode.height,
        bits: mode.bits,
        tiles,
        flips: flips.map(|flip| flip.map(|flip| flip.default != 0)),
        pixel_rate: pixel_rate.filter(|&rate| rate > 0).map(|rate| rate as f64),
        hblank: blanking(&sensor, ControlId::HBLANK)?,
        vblank: blanking(&sensor, ControlId::VBLANK)?,
        frame_time_us: (sensor.frame_interval()?).map(|interval| interval.as_secs_f64() * 1e6),
        exposure: exposure(&sensor)?,
        gain: control(&sensor, Knob::Gain)?.as_ref().map(codes),
    };
    Ok((mode, facts))
}

/// What is configured; else what is in force; else colour, and the most bits.
fn choose_mode(
    sensor: &KernelSensor,
    config: &config::Kernel,
    earlier: Option<Mode>,
) -> Result<Mode, Error> {
    let (listed, in_force) = (sensor.modes()?, sensor.mode()?);
    let refuse = |problem, cause: String| Error {
        problem,
        device: config.bridge.selector.to_string(),
        cause,
        remedy: remedy(&listed),
    };
    let has_depth = |mode: &Mode| config.bits.is_none_or(|bits| bits == mode.bits);
    let is_on_offer = |old: &Mode| {
        (listed.iter().chain(&in_force)).any(|mode| (mode.tile, mode.bits) == (old.tile, old.bits))
    };
    let merit = |mode: &Mode| (mode.tile != Tile::Mono, mode.bits);
    let best = listed
        .iter()
        .copied()
        .filter(has_depth)
        .rev()
        .max_by_key(merit);
    let earlier = earlier.filter(is_on_offer);
    let depth = config
        .bits
        .map(|bits| format!("{bits}-bit "))
        .unwrap_or_default();
    let no_format = || {
        refuse(
            Problem::NoFormat,
            format!("the device has no {depth}raw format"),
        )
    };
    let kind = earlier
        .or(in_force)
        .filter(has_depth)
        .or(best)
        .ok_or_else(no_format)?;
    let [width, height] = match config
        .size
        .or(earlier.map(|mode| [mode.width, mode.height]))
    {
        Some(size) => size,
        None => sensor.size()?,
    };
    let taken = sensor.set_mode(Mode {
        width,
        height,
        ..kind
    })?;
    let taken = taken.filter(has_depth).ok_or_else(no_format)?;
    if config
        .size
        .is_some_and(|size| size != [taken.width, taken.height])
    {
        let cause = format!("the device has no {depth}mode of {width}x{height}");
        return Err(refuse(Problem::NoSize, cause));
    }
    Ok(taken)
}

fn remedy(listed: &[Mode]) -> String {
    const MOST_LISTED: usize = 16;
    let mut modes = Vec::from_iter(
        listed
            .iter()
            .map(|mode| (mode.bits, mode.width, mode.height)),
    );
    modes.sort_unstable();
    modes.dedup();
    let names = modes.iter().take(MOST_LISTED);
    let names = Vec::from_iter(names.map(|(bits, w, h)| format!("{w}x{h} in {bits} bits")));
    match names.is_empty() {
        true => "bayerd takes raw frames only; if these are raw under another name, give that as \
                 `fourcc` in `capture`"
            .into(),
        false => format!(
            "choose `size` and `bits` in [camera.v4l2] from {}",
            names.join(", ")
        ),
    }
}

/// Some drivers move the window as they flip, and some change the tile. Only trying tells.
fn tiles(
    sensor: &KernelSensor,
    flips: &[Option<ControlInfo>; 2],
    mode: Mode,
) -> Result<[Tile; 4], Error> {
    let mut tiles = [Tile::Mono; 4];
    // Backwards, so that the sensor is left without flips.
    for (place, tile) in tiles.iter_mut().enumerate().rev() {
        for (flip, on) in flips.iter().zip([place % 2, place / 2]) {
            if let Some(flip) = flip {
                sensor.set(&[(flip.id, on as i64)])?;
            }
        }
        *tile = sensor.mode()?.unwrap_or(mode).tile;
    }
    Ok(tiles)
}

fn codes(control: &ControlInfo) -> Codes {
    Codes::new(control.min, control.max, control.step)
}

fn blanking(sensor: &KernelSensor, id: ControlId) -> Result<Option<Codes>, Error> {
    Ok(match sensor.control(id)? {
        Some(control) if control.read_only => Some(Codes::only(sensor.get(id)?)),
        control => control.as_ref().map(codes),
    })
}

/// No control tells how near to the frame's length an exposure may come, but its range shows it.
fn exposure(sensor: &KernelSensor) -> Result<Option<Exposure>, Error> {
    let Some(exposure) = control(sensor, Knob::Exposure)? else {
        return Ok(None);
    };
    if exposure.id == ControlId::EXPOSURE_ABSOLUTE {
        return Ok(Some(Exposure::Absolute(codes(&exposure))));
    }
    let mut ranges = [codes(&exposure); 2];
    if let Some(vblank) = control(sensor, Knob::VBlank)? {
        let before = sensor.get(vblank.id)?;
        for (range, lines) in ranges.iter_mut().zip([vblank.min, vblank.max]) {
            sensor.set(&[(vblank.id, lines)])?;
            *range = sensor.control(exposure.id)?.as_ref().map_or(*range, codes);
        }
        sensor.set(&[(vblank.id, before)])?;
    }
    Ok(Some(Exposure::Lines {
        codes: ranges[1],
        at_full_rate: ranges[0].max(),
    }))
}
