//! What must hold between the entries of a sensor file, so that no plan or write can go wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Spanned;

use super::field::Field;
use super::file::{Area, File, Mode};
use super::step::{Sequence, Step};
use crate::document::{Document, DocumentError};
use crate::laws::{Codes, Gains};
use crate::wiring::PinSpec;
use crate::{Rect, Refusal};

const SIDES: RangeInclusive<u32> = 16..=8192;
const DEPTHS: [u8; 5] = [8, 10, 12, 14, 16];
const MOST_LINES: u32 = 1 << 24;
const MOST_DARK_AREAS: usize = 8;
/// With these a sequence ends before anyone takes the camera for hung.
const MOST_STEPS: usize = 4096;
const LONGEST_WAITS_US: u64 = 1_000_000;

type Outcome<T = ()> = Result<T, DocumentError>;

pub struct Checker<'a> {
    pub document: &'a Document,
    pub file: &'a File,
    pub pins: &'a [PinSpec],
}

impl Checker<'_> {
    /// Gives the gains, which it had to work out.
    pub fn check(&self) -> Outcome<Gains> {
        self.identity()?;
        self.fields()?;
        let all = &self.file.sequences;
        for sequence in [
            &all.reset,
            &all.init,
            &all.stream,
            &all.standby,
            &all.hold,
            &all.release,
        ] {
            self.sequence(sequence)?;
        }
        if let Some(step) = all.hold.first().filter(|_| all.release.is_empty()) {
            return self.refuse(step, "nothing ends this hold; add a `release` sequence");
        }
        let modes = self.file.modes.get_ref();
        if modes.is_empty() {
            return self.refuse(&self.file.modes, "there is no mode; add a [[mode]]");
        }
        let mut names = BTreeSet::new();
        for mode in modes {
            self.name(&mode.name)?;
            if !names.insert(mode.name.get_ref()) {
                return self.refuse(&mode.name, "two modes have this name; give each its own");
            }
            self.pixels(mode)?;
            self.timing(mode)?;
            self.black(mode)?;
            self.sequence(&mode.setup)?;
            self.watch(mode)?;
        }
        self.gains()
    }

    fn identity(&self) -> Outcome {
        let File {
            name, clock, bus, ..
        } = self.file;
        self.name(name)?;
        let hz = clock.get_ref();
        if ![1000, hz.min_hz, hz.usual_hz, hz.max_hz].is_sorted() {
            let remedy = "give min_hz, usual_hz and max_hz in rising order, from 1000 Hz up";
            return self.refuse(clock, format!("the clocks are out of order; {remedy}"));
        }
        let address = &bus.address;
        if !(0x08..=0x77).contains(&address.get_ref().0) {
            let message = format!(
                "`address` cannot be {:#04x}; use the 7-bit address, 0x08 to 0x77, without the \
                 read/write bit",
                address.get_ref().0
            );
            return self.refuse(address, message);
        }
        Ok(())
    }

    fn name(&self, entry: &Spanned<String>) -> Outcome {
        let name = entry.get_ref();
        let is_legal = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        if (1..=32).contains(&name.len()) && name.chars().all(is_legal) {
            return Ok(());
        }
        let remedy = "use 1 to 32 small letters, digits and _";
        self.refuse(entry, format!("`name` cannot be \"{name:.40}\"; {remedy}"))
    }

    /// Each fits the registers, and no two share a bit.
    fn fields(&self) -> Outcome {
        let bus = &self.file.bus;
        let id = self.file.id.as_ref();
        let mut taken = BTreeMap::<u32, u32>::new();
        let written = self.file.fields().into_iter().flatten();
        for field in written.chain(id.map(|id| &id.register)) {
            if let Some(message) = field.get_ref().misfit(bus.register_bits, bus.value_bits) {
                return self.refuse(field, message);
            }
            for bits in field.get_ref().split(0, bus.value_bits) {
                let used = taken.entry(bits.register).or_default();
                if *used & bits.mask != 0 {
                    let message = format!(
                        "another entry uses the same bits of register {:#04x}; check `address`, \
                         `shift` and `bits`",
                        bits.register
                    );
                    return self.refuse(field, message);
                }
                *used |= bits.mask;
            }
        }
        for flip in [&self.file.flips.mirror, &self.file.flips.flip]
            .into_iter()
            .flatten()
        {
            self.holds(flip, flip, [0, 1])?;
        }
        id.map_or(Ok(()), |id| {
            self.holds(&id.register, &id.value, [id.value.get_ref().0.into(); 2])
        })
    }

    fn sequence(&self, steps: &Sequence) -> Outcome {
        if let Some(extra) = steps.get(MOST_STEPS) {
            let message = format!("the sequence is too long; use at most {MOST_STEPS} steps");
            return self.refuse(extra, message);
        }
        let bus = &self.file.bus;
        let (last, full) = (bus.register_bits.max(), bus.value_bits.max());
        let mut waited_us = 0;
        for step in steps {
            let message = match *step.get_ref() {
                Step::Write { register, .. } if register > last => {
                    format!("there is no register {register:#x}; check it and `register_bits`")
                }
                Step::Write { value, mask, .. } if value | mask.unwrap_or(0) > full => {
                    format!("a register holds at most {full:#x}; check this and `value_bits`")
                }
                Step::Write {
                    value,
                    mask: Some(mask),
                    ..
                } if value & !mask != 0 => {
                    format!("{value:#x} has bits outside {mask:#x}; write [REGISTER, VALUE, MASK]")
                }
                Step::Pin { ref name, .. } if self.pins.iter().all(|pin| pin.name != name) => {
                    let unknown = Refusal::unknown(name, self.pins.iter().map(|pin| pin.name));
                    format!("a pin must be listed in [pins], and {unknown}")
                }
                Step::Wait { us } if waited_us + u64::from(us) > LONGEST_WAITS_US => {
                    format!("the sequence waits too long; use at most {LONGEST_WAITS_US} us in all")
                }
                Step::Wait { us } => {
                    waited_us += u64::from(us);
                    continue;
                }
                _ => continue,
            };
            return self.refuse(step, message);
        }
        Ok(())
    }

    fn pixels(&self, mode: &Mode) -> Outcome {
        let width = self.within("width", &mode.width, SIDES)?;
        let height = self.within("height", &mode.height, SIDES)?;
        let bits = mode.bits.get_ref();
        if !DEPTHS.contains(bits) {
            let message = format!("`bits` cannot be {bits}; use 8, 10, 12, 14 or 16");
            return self.refuse(&mode.bits, message);
        }
        let fits = |area: &Spanned<Area>, least: u32| {
            let fitted = crate::check_window(area.get_ref().0, (least, least), (width, height));
            let remedy = format!("use at least {least}x{least}, within {width}x{height}+0+0");
            fitted.or_else(|_| self.refuse(area, format!("the area does not fit; {remedy}")))
        };
        mode.picture
            .iter()
            .try_for_each(|area| fits(area, *SIDES.start()))?;
        if let Some(extra) = mode.dark.get(MOST_DARK_AREAS) {
            let message = format!("there are too many dark areas; list at most {MOST_DARK_AREAS}");
            return self.refuse(extra, message);
        }
        for dark in &mode.dark {
            fits(dark, 1)?;
            if overlap(dark.get_ref().0, mode.picture_area()) {
                let remedy = "give the mode a `picture` that leaves it out";
                return self.refuse(dark, format!("the dark area lies in the picture; {remedy}"));
            }
        }
        Ok(())
    }

    fn timing(&self, mode: &Mode) -> Outcome {
        let (frame, exposure) = (&self.file.frame, &self.file.exposure);
        let height = *mode.height.get_ref();
        let line = self.within("line_clocks", &mode.line_clocks, 1.0..=1e6)?;
        let longest = self.within("max_lines", &frame.max_lines, height..=MOST_LINES)?;
        let shortest = self.within("min_frame_lines", &mode.min_frame_lines, height..=longest)?;
        let margin = self.within("margin_lines", &exposure.margin_lines, 0..=shortest - 1)?;
        let least = self.within("min_lines", &exposure.min_lines, 1..=shortest - margin)?;
        let most = match &exposure.max_lines {
            Some(lines) => self.within("max_lines", lines, least..=MOST_LINES)?,
            None => MOST_LINES,
        };
        if let Some(frames) = &frame.unsure_at_start {
            self.within("unsure_at_start", frames, 0..=100)?;
        }
        if let Some(clocks) = &frame.extra_clocks {
            self.within("extra_clocks", clocks, 0.0..=1e6)?;
        }
        if let Some(clocks) = &exposure.extra_clocks {
            self.within("extra_clocks", clocks, 1.0 - line * f64::from(least)..=1e6)?;
        }
        let unblanked = if frame.blanking { height } else { 0 };
        let frames = [shortest, longest].map(|lines| (lines - unblanked).into());
        self.holds(&frame.register, &frame.register, frames)?;
        let exposures = match exposure.counts_down {
            true => [margin, longest - least],
            false => [least, most.min(longest - margin)],
        };
        self.holds(
            &exposure.register,
            &exposure.register,
            exposures.map(i64::from),
        )
    }

    fn black(&self, mode: &Mode) -> Outcome {
        let black = &self.file.black;
        let levels = 0.0..=f64::from(1 << (mode.bits.get_ref() - 1));
        self.within("level", &black.level, levels.clone())?;
        if let Some(offset) = black.offset.as_ref() {
            self.within("pedestal", &offset.pedestal, levels)?;
            self.codes(&offset.register, &offset.codes)?;
        }
        Ok(())
    }

    fn watch(&self, mode: &Mode) -> Outcome {
        let watch = &self.file.bus.watch;
        let (register, all) = (watch.get_ref().0, &self.file.sequences);
        let mut steps = [&all.init, &mode.setup, &all.stream].into_iter().flatten();
        let id = self.file.id.as_ref().map(|id| &id.register);
        let mut fields = self.file.fields().into_iter().chain([id]).flatten();
        if steps.any(
            |step| matches!(step.get_ref(), Step::Write { register: own, .. } if *own == register),
        ) || fields.any(|field| field.get_ref().registers().any(|own| own == register))
        {
            return Ok(());
        }
        let message = format!(
            "nothing writes register {register:#04x} in mode `{}`; watch one that `init` changes \
             from its value after a reset",
            mode.name
        );
        self.refuse(watch, message)
    }

    fn gains(&self) -> Outcome<Gains> {
        let Some(gain) = self.file.gain.as_ref() else {
            return Ok(Gains::unity());
        };
        let codes = match (&gain.codes, gain.law.get_ref().listed_codes()) {
            (Some(codes), _) => self.codes(&gain.register, codes)?,
            (None, Some(listed)) => {
                self.holds(&gain.register, &gain.law, [listed.min(), listed.max()])?;
                listed
            }
            (None, None) => {
                return self.refuse(&gain.law, "this law has no ends; add codes = [FIRST, LAST]");
            }
        };
        let message = "no code has a gain from 0.01 to 10000; check `law` and `codes`";
        Gains::new(gain.law.get_ref(), codes).map_or_else(|| self.refuse(&gain.law, message), Ok)
    }

    fn codes(&self, field: &Spanned<Field>, entry: &Spanned<[i32; 2]>) -> Outcome<Codes> {
        let [first, last] = entry.get_ref().map(i64::from);
        if first > last {
            return self.refuse(entry, "`codes` are out of order; write the lower one first");
        }
        self.holds(field, entry, [first, last])?;
        Ok(Codes::new(first, last, 1))
    }

    fn holds<T>(&self, field: &Spanned<Field>, entry: &Spanned<T>, ends: [i64; 2]) -> Outcome {
        let range = (field.get_ref()).range(self.file.bus.value_bits, ends[0] < 0);
        let Some(number) = ends.into_iter().find(|end| !range.contains(end)) else {
            return Ok(());
        };
        let message = format!(
            "the register holds {} to {}, but must take {number}; check its `count`, `bits` and \
             `plus`, or narrow the limits",
            range.start(),
            range.end()
        );
        self.refuse(entry, message)
    }

    fn within<T: Copy + PartialOrd + Display>(
        &self,
        name: &str,
        entry: &Spanned<T>,
        range: RangeInclusive<T>,
    ) -> Outcome<T> {
        let (given, min, max) = (*entry.get_ref(), range.start(), range.end());
        match range.contains(&given) {
            true => Ok(given),
            false => self.refuse(
                entry,
                format!("`{name}` cannot be {given}; use {min} to {max}"),
            ),
        }
    }

    fn refuse<T, U>(&self, entry: &Spanned<T>, message: impl ToString) -> Outcome<U> {
        Err(self.document.error(entry.span(), message))
    }
}

fn overlap(a: Rect, b: Rect) -> bool {
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height
}
