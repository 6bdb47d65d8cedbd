//! The eight ways to turn and mirror a picture.

use serde::{Deserialize, Serialize};

use crate::{Rect, Size};

/// What must be done to a picture to show it upright. In JSON it is Exif's code, 1 to 8.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "u8", try_from = "u8")]
pub struct Orientation {
    /// Whether the columns, and the rows, are put in reverse order.
    reversed: [bool; 2],
    /// Whether rows then become columns.
    transposed: bool,
}

/// By Exif's code, from 1.
const EXIF: [Orientation; 8] = [
    Orientation::of([false, false], false),
    Orientation::of([true, false], false),
    Orientation::of([true, true], false),
    Orientation::of([false, true], false),
    Orientation::of([false, false], true),
    Orientation::of([false, true], true),
    Orientation::of([true, true], true),
    Orientation::of([true, false], true),
];

#[doc(hidden)]
impl Orientation {
    pub const UPRIGHT: Self = EXIF[0];
    pub const ALL: [Self; 8] = EXIF;

    const fn of(reversed: [bool; 2], transposed: bool) -> Self {
        Self {
            reversed,
            transposed,
        }
    }

    /// Turns clockwise, and then mirrors the result from left to right.
    pub fn new(quarter_turns: u32, mirror: bool) -> Self {
        let mut turned = EXIF[[0, 5, 2, 7][quarter_turns as usize % 4]];
        turned.reversed[usize::from(turned.transposed)] ^= mirror;
        turned
    }

    /// Whether the source's columns, and its rows, are put in reverse order.
    pub const fn reverses(self) -> [bool; 2] {
        self.reversed
    }

    /// Whether the source's rows become columns, after [`Self::reverses`].
    pub const fn transposes(self) -> bool {
        self.transposed
    }

    /// Shares the work with a chip that `can_reverse` its columns, and its rows.
    /// Returns which of them the chip reverses, and what is left.
    ///
    /// Where the chip cannot do all, it does as little as leaves a plain turn.
    pub fn share(self, can_reverse: [bool; 2]) -> ([bool; 2], Self) {
        let ways = [[false, false], [true, false], [false, true], [true, true]];
        let possible = ways.map(|way| [0, 1].map(|axis| way[axis] && can_reverse[axis]));
        let shares = possible.map(|chip| {
            let left = [0, 1].map(|axis| self.reversed[axis] ^ chip[axis]);
            (chip, Self::of(left, self.transposed))
        });
        let mirrors = |left: Self| left.reversed[0] ^ left.reversed[1] ^ left.transposed;
        let cost = |&(_, left): &(_, Self)| (left != Self::UPRIGHT, mirrors(left));
        shares.into_iter().min_by_key(cost).unwrap_or(shares[0])
    }

    /// The size of the upright picture.
    pub const fn upright(self, source: Size) -> Size {
        match self.transposed {
            true => Size::new(source.height, source.width),
            false => source,
        }
    }

    /// Where an `area` of the upright picture lies in the `source`. It must lie within it.
    pub const fn in_source(self, area: Rect, source: Size) -> Rect {
        let mut area = match self.transposed {
            true => Rect::new(area.y, area.x, area.height, area.width),
            false => area,
        };
        if self.reversed[0] {
            area.x = source.width - area.width - area.x;
        }
        if self.reversed[1] {
            area.y = source.height - area.height - area.y;
        }
        area
    }
}

impl From<Orientation> for u8 {
    fn from(orientation: Orientation) -> Self {
        1 + EXIF.iter().take_while(|own| **own != orientation).count() as u8
    }
}

impl TryFrom<u8> for Orientation {
    type Error = &'static str;

    fn try_from(code: u8) -> Result<Self, Self::Error> {
        let known = EXIF.get(usize::from(code).wrapping_sub(1));
        known.copied().ok_or("an orientation is 1 to 8")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names are exiftool's.
    #[test]
    fn turns_have_their_exif_codes() {
        let code = |turns, mirror| u8::from(Orientation::new(turns, mirror));
        // Horizontal; Rotate 90 CW; Rotate 180; Rotate 270 CW.
        assert_eq!([0, 1, 2, 3].map(|turns| code(turns, false)), [1, 6, 3, 8]);
        // Mirror horizontal; mirror, then 270 CW; mirror vertical; mirror, then 90 CW.
        assert_eq!([0, 1, 2, 3].map(|turns| code(turns, true)), [2, 5, 4, 7]);
    }

    #[test]
    fn after_a_clockwise_turn_the_top_left_is_what_was_the_bottom_left() {
        let corner = Orientation::new(1, false).in_source(Rect::new(0, 0, 2, 1), Size::new(8, 6));
        assert_eq!(corner, Rect::new(0, 4, 1, 2));
    }

    #[test]
    fn a_chip_does_all_that_it_can_finish_and_leaves_no_mirror_image() {
        let share = |turns, mirror, chip| Orientation::new(turns, mirror).share(chip);
        let (both, none) = ([true; 2], [false; 2]);
        assert_eq!(share(2, false, both), (both, Orientation::UPRIGHT));
        assert_eq!(share(1, false, both), (none, Orientation::new(1, false)));
        assert_eq!(
            share(1, true, both),
            ([true, false], Orientation::new(3, false))
        );
        assert_eq!(
            share(2, false, [true, false]),
            (none, Orientation::new(2, false))
        );
        assert_eq!(share(0, true, none), (none, Orientation::new(0, true)));
    }
}
