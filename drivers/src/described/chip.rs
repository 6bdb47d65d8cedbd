//! One mode of a described sensor, at one clock.

use std::sync::Arc;

use super::Description;
use super::driver::DescribedDriver;
use super::file::{File, Mode, or_default};
use crate::laws::{self, Codes, Lines, Readout};
use crate::quantise::MasterClock;
use crate::wiring::Wiring;
use crate::{
    Achieved, Black, BlackOffset, Chip, Choice, ControlSpec, Delays, Driver, Error, Key, Layout,
    Rect, Refusal, Settings, Text, Tile, Values,
};

const FLIPS: [Key<bool>; 2] = laws::flip_keys(["sensor.mirror", "sensor.flip"]);
pub const MODE: Key<Text> = Key::text("mode", "", "One of the file's modes.");
pub const TILE: Key<Choice<Option<Tile>>> = Key::choice(
    "tile",
    &[
        ("auto", None),
        ("rggb", Some(Tile::Rggb)),
        ("grbg", Some(Tile::Grbg)),
        ("gbrg", Some(Tile::Gbrg)),
        ("bggr", Some(Tile::Bggr)),
        ("mono", Some(Tile::Mono)),
    ],
    "auto",
    "In place of the mode's tile.",
);

/// A number for each of [`File::fields`].
pub type Numbers = [i64; 6];

#[derive(Clone)]
pub struct Described {
    pub file: Arc<File>,
    mode: usize,
    readout: Readout,
}

impl Described {
    pub fn new(description: &Description, clock_hz: u32, keys: &Values) -> Self {
        let (file, clock) = (&description.file, MasterClock::new(clock_hz));
        let modes = file.modes.get_ref();
        let is_chosen = |mode: &Mode| mode.name.get_ref() == keys.read(MODE);
        let index = modes.iter().position(is_chosen).unwrap_or_default();
        let mode = &modes[index];
        let tile = keys.read(TILE).unwrap_or(mode.tile);
        let (width, height) = (*mode.width.get_ref(), *mode.height.get_ref());
        let tile_from = |mirrored: u32, flipped: u32| match file.flips.keep_tile {
            true => tile,
            false => tile.at(mirrored * (width - 1), flipped * (height - 1)),
        };
        let (frame, exposure) = (&file.frame, &file.exposure);
        let codes = |least: u32, most: u32| Codes::new(least.into(), most.into(), 1);
        let longest = exposure.max_lines.as_ref().unwrap_or(&frame.max_lines);
        let line_us = clock.micros(*mode.line_clocks.get_ref());
        let readout = Readout {
            layout: Layout {
                picture: mode.picture_area(),
                dark: mode.dark.iter().map(|area| area.get_ref().0).collect(),
                ..Layout::plain(width, height, *mode.bits.get_ref(), tile)
            },
            tiles: [tile, tile_from(1, 0), tile_from(0, 1), tile_from(1, 1)],
            lines: Lines {
                line_us,
                frame: codes(*mode.min_frame_lines.get_ref(), *frame.max_lines.get_ref()),
                frame_extra_us: clock.micros(or_default(&frame.extra_clocks)),
                exposure: codes(*exposure.min_lines.get_ref(), *longest.get_ref()),
                exposure_extra_us: clock.micros(or_default(&exposure.extra_clocks)),
                margin: (*exposure.margin_lines.get_ref()).into(),
            },
            row_time_us: line_us,
            gains: description.gains.clone(),
            shutter: exposure.shutter,
            black: Black {
                level: [*file.black.level.get_ref(); 4],
                held: file.black.held,
                offset: None,
            },
        };
        Self {
            file: Arc::clone(file),
            mode: index,
            readout,
        }
    }

    pub fn mode(&self) -> &Mode {
        &self.file.modes.get_ref()[self.mode]
    }

    pub fn numbers(&self, wish: &Settings) -> Result<(Achieved, Numbers), Refusal> {
        let reversed = wish.reversed(self);
        let mut plan = self.readout.plan(wish, reversed)?;
        let offset = self.put_offset(wish.black_offset, &mut plan.achieved.black);
        let frame = match self.file.frame.blanking {
            true => plan.frame_lines - i64::from(self.readout.layout.height),
            false => plan.frame_lines,
        };
        let exposure = match self.file.exposure.counts_down {
            true => plan.frame_lines - plan.exposure_lines,
            false => plan.exposure_lines,
        };
        let [mirror, flip] = reversed.map(i64::from);
        let numbers = [frame, exposure, plan.gain_code, offset, mirror, flip];
        Ok((plan.achieved, numbers))
    }

    /// Gives the offset's code.
    fn put_offset(&self, wish: f64, black: &mut Black) -> i64 {
        let Some(offset) = &self.file.black.offset else {
            return 0;
        };
        let [first, last] = *offset.codes.get_ref();
        let code = Codes::new(first.into(), last.into(), 1).nearest(wish);
        black.level = black.level.map(|level| level + code as f64);
        black.offset = Some(BlackOffset {
            achieved: code as f64,
            range: first.into()..=last.into(),
            pedestal: *offset.pedestal.get_ref(),
        });
        code
    }
}

impl Chip for Described {
    fn controls(&self) -> Vec<ControlSpec> {
        self.flips().into_iter().flatten().map(Key::spec).collect()
    }

    fn default_window(&self) -> Rect {
        laws::picture_area(&self.readout.layout)
    }

    fn plan(&self, wish: &Settings) -> Result<Achieved, Refusal> {
        Ok(self.numbers(wish)?.0)
    }

    fn delays(&self, _old: &Settings, _new: &Settings) -> Delays {
        let exposure = self.file.exposure.delay;
        laws::delays(
            exposure,
            self.file.gain.as_ref().map_or(exposure, |gain| gain.delay),
        )
    }

    fn flips(&self) -> [Option<Key<bool>>; 2] {
        let fields = [&self.file.flips.mirror, &self.file.flips.flip];
        [0, 1].map(|axis| fields[axis].as_ref().map(|_| FLIPS[axis]))
    }

    fn connect(&self, wiring: Wiring) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(DescribedDriver::connect(self.clone(), wiring)?))
    }
}
