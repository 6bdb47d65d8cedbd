//! From wished settings to line counts, gain codes and register values.

use std::ops::RangeInclusive;

use super::board::Vsp;
use super::gain::Gain;
use super::registers::{self as reg, Bits, Image};
use super::{controls, strobe};
use crate::ccd::{Changes, MOST_LINES, Mode, NO_BURST, Point, Signal};
use crate::control::span;
use crate::{Achieved, Black, Layout, Rect, Refusal, Settings, Shutter};

/// A bound of this driver's; the chip would wait for ever.
const LONGEST_EXPOSURE_US: f64 = 3600e6;
/// Leaves room for the sums, however short a line is.
const MOST_EXPOSURE_LINES: u32 = u32::MAX / 2;
const LEAST_WINDOW: u32 = 2;

/// Where each signal's points are, and how many.
const POINT_REGISTERS: [(Signal, Bits, usize); 4] = [
    (Signal::MSHUT, reg::MSHUT_POINT, 2),
    (Signal::STROBE, reg::STROBE_POINT, 8),
    (Signal::SUBSW1, reg::SUBSW1_POINT, 2),
    (Signal::SUBSW2, reg::SUBSW2_POINT, 2),
];

/// What times the exposure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Run {
    /// The electronic shutter, within one frame.
    Video,
    /// The host, through TRIG, again and again.
    Long,
    /// The host, once for each trigger.
    Snapshot,
}

pub struct Plan<'a> {
    chip: &'a Vsp,
    pub mode: &'a Mode,
    pub run: Run,
    pub frame_lines: u32,
    /// B of Table 70.
    pub exposure_lines: u32,
    gain: Gain,
    strobe: Vec<Point>,
    pub achieved: Achieved,
}

impl<'a> Plan<'a> {
    pub fn new(chip: &'a Vsp, wish: &Settings) -> Result<Self, Refusal> {
        let (program, values) = (&chip.program, &wish.controls);
        let name = values.read(controls::MODE);
        let mode = program
            .modes
            .iter()
            .find(|mode| mode.name == name)
            .unwrap_or(&program.modes[0]);
        let run = run(chip, mode, values.read(controls::RUN))?;
        let (window, layout) = geometry(chip, mode, wish.window)?;
        let gain = Gain::nearest(wish.gain, values.read(controls::CDS_GAIN));

        let line_us = chip.line_us();
        let rate = |lines: u32| 1e6 / (f64::from(lines) * line_us);
        let stretches = mode.stretches && run == Run::Video && !chip.is_slave();
        let most_lines = if stretches {
            MOST_LINES
        } else {
            mode.frame_lines
        };
        let frame_rate_range = rate(most_lines)..=rate(mode.frame_lines);
        let frame_lines = match wish.frame_rate {
            None => mode.frame_lines,
            Some(wish) => frame_lines(
                wish,
                line_us,
                mode.frame_lines..=most_lines,
                &frame_rate_range,
            )?,
        };

        let exposure_us = |lines| program.exposure_pixels(mode, lines) as f64 * 1e6 / chip.clock_hz;
        let (least, most) = match run {
            Run::Video => mode
                .shutter_lines(&program.shutter, frame_lines)
                .into_inner(),
            // The burst must be over before TRIG stops the wait frame.
            _ => (
                mode.exposure_end.0 + 1,
                ((LONGEST_EXPOSURE_US / line_us) as u32).min(MOST_EXPOSURE_LINES),
            ),
        };
        let exposure_lines =
            (((wish.exposure_us - exposure_us(0)) / line_us).round() as u32).clamp(least, most);
        let waiting_lines = if run == Run::Video {
            0
        } else {
            waiting_lines(chip, mode, exposure_lines)
        };

        // Table 16.
        let black =
            f64::from((16 + 2 * values.read(controls::CLAMP_LEVEL) as u32) << (chip.bits - 10));
        let full_scale = f64::from(1u32 << chip.bits);
        let achieved = Achieved {
            window,
            layout,
            exposure_us: exposure_us(exposure_lines),
            gain: gain.linear,
            channel_gains: [gain.linear; 4],
            frame_time_us: f64::from(frame_lines + waiting_lines) * line_us,
            row_time_us: line_us,
            exposure_range_us: exposure_us(least)..=exposure_us(most),
            full_rate_exposure_us: exposure_us(if run == Run::Video { most } else { least }),
            gain_range: gain.range.clone(),
            frame_rate_range,
            shutter: Shutter::Global,
            triggered: run == Run::Snapshot || chip.is_slave(),
            linear: values.read(controls::SKIP_RATIO) == 0,
            black: Black {
                level: [black; 4],
                held: mode.clamps_black,
                offset: None,
            },
            white_level: (black + full_scale * gain.headroom()).min(full_scale - 1.0) as u16,
        };
        let strobe = strobe::points(values.read(controls::STROBE), mode, program)?;
        Ok(Self {
            chip,
            mode,
            run,
            frame_lines,
            exposure_lines,
            gain,
            strobe,
            achieved,
        })
    }

    /// From the start of the wait frame to the start of the frame that is read.
    pub fn waiting_lines(&self) -> u32 {
        waiting_lines(self.chip, self.mode, self.exposure_lines)
    }

    pub fn wait_frame_lines(&self) -> u32 {
        let frames = &self.chip.program.timing.frames;
        self.mode.wait.map_or(0, |wait| frames[wait].lines)
    }

    /// The burst falls between line 1 and the end of the exposure, as in case 1 of Table 71.
    pub fn burst_ends_in_own_frame(&self) -> bool {
        self.exposure_lines + 2 <= self.mode.exposure_end.0
    }

    /// The registers of the running chip. Where the host times the exposure, it is waiting.
    pub fn registers(&self, wish: &Settings) -> Image {
        let (program, mode) = (&self.chip.program, self.mode);
        let mut image = self.chip.fixed.clone();
        controls::put(&wish.controls, &mut image);
        image.put(reg::TG_ENABLE, true);
        image.put(reg::CDS_GAIN, self.gain.cds_code);
        image.put(reg::DPGA, self.gain.dpga_code);
        let stops = program.event_stops(mode, zoom_top(self.chip, mode, self.achieved.window));
        reg::EVENT_STOP
            .into_iter()
            .zip(stops)
            .for_each(|(field, stop)| image.put(field, stop));
        self.put_points(&mut image);

        match mode.wait.filter(|_| self.run != Run::Video) {
            None => {
                image.put(reg::FRAME_NOW, program.slot(mode.frame));
                image.put(reg::TRIG_FRAME_RST, false);
                put_shutter(
                    &mut image,
                    program.shutter.changes(
                        self.exposure_lines,
                        mode.exposure_end.0,
                        self.frame_lines,
                    ),
                );
            }
            // Table 86.
            Some(wait) => {
                image.put(reg::FRAME_NOW, program.slot(wait));
                image.put(reg::FRAME_TRIG, program.slot(mode.frame));
                image.put(reg::MCK_DETECT, false);
                for field in [
                    reg::TRIG_CLK_STOP,
                    reg::TRIG_FRAME_INC,
                    reg::TRIG_COUNTER_RST,
                ] {
                    image.put(field, true);
                }
                put_shutter(&mut image, NO_BURST);
            }
        }
        image
    }

    /// The registers of the first frame. That is number 1, so if it only waits it gets no points.
    pub fn first_registers(&self, wish: &Settings) -> Image {
        let mut image = self.registers(wish);
        if self.run != Run::Video {
            for (_, first, count) in POINT_REGISTERS {
                (0..count).for_each(|index| image.put(first.nth(index), 0_u8));
            }
        }
        image
    }

    /// The registers with which TRIG starts a host-timed exposure: the wait frame, with a burst from its line 1.
    pub fn clearing_registers(&self, wish: &Settings) -> Option<Image> {
        let program = &self.chip.program;
        let wait = self.mode.wait.filter(|_| self.run != Run::Video)?;
        let mut image = self
            .registers(wish)
            .with(reg::FRAME_TRIG, program.slot(wait))
            // As number 1, the wait frame would fire the points.
            .with(reg::TRIG_FRAME_RST, false);
        let shutter = &program.shutter;
        put_shutter(
            &mut image,
            shutter.changes(1, shutter.burst_lines + 2, self.wait_frame_lines()),
        );
        Some(image)
    }

    fn put_points(&self, image: &mut Image) {
        let others = self
            .mode
            .points
            .iter()
            .filter(|point| point.signal != Signal::STROBE);
        let points = others.chain(&self.strobe);
        image.put(
            reg::PIN_ENABLE,
            self.chip
                .enabled_pins(points.clone().map(|point| point.signal)),
        );
        for (signal, first, _) in POINT_REGISTERS {
            for (index, point) in points
                .clone()
                .filter(|point| point.signal == signal)
                .enumerate()
            {
                image.put(first.nth(index), pack(point));
            }
        }
    }
}

fn pack(point: &Point) -> u32 {
    let when = point.line | point.frame << 12 | u32::from(point.high) << 18;
    match point.signal {
        Signal::SUBSW1 | Signal::SUBSW2 => when,
        _ => point.pixel | when << 13,
    }
}

fn put_shutter(image: &mut Image, changes: Changes) {
    for (index, (line, pattern)) in changes.into_iter().enumerate() {
        image.put(reg::SUBN_CHANGE.nth(index), line | pattern << 12);
    }
}

/// The burst ends on line A of the wait frame, and the exposure on line C of the next, B + 1 lines later.
fn waiting_lines(chip: &Vsp, mode: &Mode, exposure_lines: u32) -> u32 {
    exposure_lines + 1 + chip.program.shutter.burst_lines - mode.exposure_end.0
}

fn run(chip: &Vsp, mode: &Mode, run: Run) -> Result<Run, Refusal> {
    if run == Run::Video {
        return Ok(run);
    }
    if !chip.has_trigger {
        return Err(Refusal::needs_pin(controls::RUN, "trigger"));
    }
    if chip.is_slave() {
        return Err(Refusal::not_supported(
            controls::RUN,
            "a slave's frames follow VD; make the board a master",
        ));
    }
    if mode.wait.is_none() {
        let reason = format!(
            "mode `{}` has no `wait` frame; choose another, or add one to the CCD program",
            mode.name
        );
        return Err(Refusal::not_supported(controls::RUN, reason));
    }
    Ok(run)
}

fn frame_lines(
    wish: f64,
    line_us: f64,
    legal: RangeInclusive<u32>,
    rates: &RangeInclusive<f64>,
) -> Result<u32, Refusal> {
    let lines = (1e6 / wish / line_us).round() as u32;
    if legal.contains(&lines) {
        return Ok(lines);
    }
    let remedy = match legal.start() == legal.end() {
        true => "this mode's frames have a fixed length, so use auto".into(),
        false => format!("use {}", span(*rates.start(), *rates.end())),
    };
    Err(Refusal::invalid("frame_rate", wish, remedy))
}

/// The first picture row that a zoom sends. Of a window taller than the zoom, it shows the middle.
fn zoom_top(chip: &Vsp, mode: &Mode, window: Rect) -> u32 {
    let excess = window.height.saturating_sub(mode.rows);
    let lowest = chip.program.sensor.picture.height.saturating_sub(mode.rows);
    (window.y + excess / 4 * 2).min(lowest)
}

/// A CCD sends whole rows, so the window is a crop. Only a zoom sweeps the rows above it away.
fn geometry(chip: &Vsp, mode: &Mode, wish: Rect) -> Result<(Rect, Layout), Refusal> {
    let sensor = &chip.program.sensor;
    let (area, step) = (sensor.picture, mode.row_step);
    crate::check_window(
        wish,
        (LEAST_WINDOW, LEAST_WINDOW),
        (area.width, area.height),
    )?;
    let grid = 2 * step;
    let window = Rect::new(
        wish.x & !1,
        wish.y / grid * grid,
        wish.width & !1,
        (wish.height / grid).max(1) * grid,
    );
    let mut layout = Layout::plain(sensor.columns, mode.rows, chip.bits, sensor.tile);
    let black = sensor.optical_black.iter().copied();

    if mode.zooms {
        layout.tile = sensor.tile.at(0, area.y);
        layout.picture = Rect::new(
            area.x + window.x,
            window.y.saturating_sub(zoom_top(chip, mode, window)),
            window.width,
            window.height.min(mode.rows),
        );
        let beside = black
            .filter(|black| black.y <= area.y && black.y + black.height >= area.y + area.height);
        layout.dark = beside
            .map(|black| Rect {
                height: mode.rows,
                y: 0,
                ..black
            })
            .collect();
    } else {
        layout.picture = Rect::new(
            area.x + window.x,
            (area.y + window.y) / step,
            window.width,
            window.height / step,
        );
        // Of each `grid` rows, the first two are sent.
        let sent_before = |row: u32| row / grid * 2 + (row % grid).min(2);
        let thinned = black.map(|black| {
            let y = sent_before(black.y);
            Rect {
                height: sent_before(black.y + black.height) - y,
                y,
                ..black
            }
        });
        layout.dark = thinned.filter(|black| black.height > 0).collect();
        layout.fields = mode.fields.clone();
    }
    Ok((window, layout))
}
