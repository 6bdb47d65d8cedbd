//! Widening a chip's one window so that it takes in strips of dark pixels.

use std::ops::Range;

use crate::{Key, Layout, Rect, Refusal, Text, Tile, Values};

/// Reads the first `keep` addresses of every `period`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sampling {
    pub keep: u32,
    pub period: u32,
}

impl Sampling {
    pub const ALL: Self = Self { keep: 1, period: 1 };

    /// How many of the first `addresses` are read.
    fn count(self, addresses: u32) -> u32 {
        addresses / self.period * self.keep + (addresses % self.period).min(self.keep)
    }
}

/// The rows or the columns of a read-out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Axis {
    /// What the chip's window spans.
    pub addresses: Range<u32>,
    /// This and the rest count pixels of output.
    pub size: u32,
    picture: Range<u32>,
    dark: Vec<Range<u32>>,
}

impl Axis {
    /// Spans `picture` and the `dark` strips, which lie outside it. The picture keeps the
    /// addresses that it would have without them.
    pub fn new(picture: Range<u32>, dark: &[Range<u32>], sampling: Sampling) -> Self {
        let (mut start, mut end) = (picture.start, picture.end);
        for strip in dark {
            let whole_groups = picture.start.saturating_sub(strip.start) / sampling.period;
            start = start.min(picture.start - whole_groups * sampling.period);
            end = end.max(strip.end);
        }
        let place = |address: u32| sampling.count(address.saturating_sub(start));
        let output = |span: &Range<u32>| place(span.start)..place(span.end);
        Self {
            addresses: start..end,
            size: place(end),
            picture: output(&picture),
            dark: dark
                .iter()
                .map(output)
                .filter(|strip| !strip.is_empty())
                .collect(),
        }
    }

    pub fn plain(picture: Range<u32>, sampling: Sampling) -> Self {
        Self::new(picture, &[], sampling)
    }

    /// The same picture and strips in a read-out of all `count` addresses, none of them skipped.
    pub fn within(self, count: u32) -> Self {
        let start = self.addresses.start;
        let moved = |span: &Range<u32>| start + span.start..start + span.end;
        Self {
            addresses: 0..count,
            size: count,
            picture: moved(&self.picture),
            dark: self.dark.iter().map(moved).collect(),
        }
    }

    /// How many addresses the chip's window spans.
    pub fn span(&self) -> u32 {
        self.addresses.end - self.addresses.start
    }
}

/// `tile` is that of address (0, 0). Each dark window is as long as the picture's side.
pub fn layout(columns: &Axis, rows: &Axis, bits: u8, tile: Tile) -> Layout {
    let window = |x: &Range<u32>, y: &Range<u32>| {
        Rect::new(x.start, y.start, x.end - x.start, y.end - y.start)
    };
    let beside = columns.dark.iter().map(|x| window(x, &rows.picture));
    let above = rows.dark.iter().map(|y| window(&columns.picture, y));
    let tile = tile.at(columns.addresses.start, rows.addresses.start);
    Layout {
        picture: window(&columns.picture, &rows.picture),
        dark: beside.chain(above).collect(),
        ..Layout::plain(columns.size, rows.size, bits, tile)
    }
}

/// Reads a board key such as `0-7, 647`: addresses below `count` that lie outside `picture`.
pub fn parse(
    keys: &Values,
    key: Key<Text>,
    picture: Range<u32>,
    count: u32,
) -> Result<Vec<Range<u32>>, Refusal> {
    let text = keys.read(key);
    let strip = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last): (u32, u32) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
        let outside = last < picture.start || first >= picture.end;
        (first <= last && last < count && outside).then(|| first..last + 1)
    };
    let parts = text.split(',').filter(|part| !part.trim().is_empty());
    let strips: Option<Vec<_>> = parts.map(strip).collect();
    strips.ok_or_else(|| {
        let remedy = format!(
            "list addresses or ranges, such as \"0-1, {last}\", within 0-{} and {}-{last}",
            picture.start - 1,
            picture.end,
            last = count - 1
        );
        Refusal::invalid(key, text, remedy)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn strips(text: &str) -> Result<Vec<Range<u32>>, Refusal> {
        let key = Key::text("dark", "", "");
        parse(&Values::default().with(key, text), key, 26..378, 384)
    }

    #[test]
    fn widening_keeps_the_phase_of_sub_sampling() {
        // Columns 2 3 | 10 11 | 18 19 | 26 27 | 34 35 are read.
        let sampling = Sampling { keep: 2, period: 8 };
        let axis = Axis::new(26..42, &strips("0-15").unwrap(), sampling);
        assert_eq!((axis.addresses, axis.size), (2..42, 10));
        assert_eq!((axis.picture, &axis.dark[0]), (6..10, &(0..4)));
    }

    #[test]
    fn strips_lie_outside_the_picture_and_on_the_array() {
        assert_eq!(strips(" 0 - 7,383, "), Ok(vec![0..8, 383..384]));
        assert_eq!(strips(""), Ok(Vec::new()));
        for wrong in ["20-26", "384", "7-0", "-1", "a", "0-4294967295", "0-380"] {
            let message = strips(wrong).unwrap_err().to_string();
            assert!(message.ends_with("within 0-25 and 378-383"), "{message}");
        }
    }
}
