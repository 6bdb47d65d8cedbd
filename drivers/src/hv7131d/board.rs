//! How the chip is wired, and the facts that only a board can settle.

use std::ops::{Range, RangeInclusive};

use crate::quantise::{MasterClock, nearest};
use crate::{Board, ControlSpec, Key, Refusal, Text, Tile, strips};

/// The whole array.
pub const COLUMNS: u32 = 648;
pub const ROWS: u32 = 488;
/// The picture area starts at this row and column ("Frame Size Control Registers", note 1).
pub const ORIGIN: u32 = 3;
pub const PICTURE: (u32, u32) = (642, 482);

const HSYNC_WITH_CLOCK: Key<bool> = Key::flag(
    "hsync_with_clock",
    false,
    "HSYNC pulses with the pixel clock while data is valid.",
);
const DARK_COLUMNS: Key<Text> = Key::text(
    "dark_columns",
    "0, 647",
    "The addresses of the shielded columns.",
);
const UNITY_GAIN_CODE: Key<i64> = Key::int(
    "unity_gain_code",
    30..=63,
    60,
    "The gain code that counts as 1.",
);
const GAIN_CODES_PER_STOP: Key<f64> = Key::float(
    "gain_codes_per_stop",
    5.0..=100.0,
    15.0,
    "The fall of the gain code that doubles the gain.",
);
const LINES_IN_HIGH_BYTES: Key<bool> = Key::flag(
    "lines_in_high_bytes",
    true,
    "An exposure in lines goes into registers 25h and 26h, not 26h and 27h.",
);

pub fn keys() -> Vec<ControlSpec> {
    vec![
        HSYNC_WITH_CLOCK.spec(),
        crate::geometry::TILE.spec(),
        DARK_COLUMNS.spec(),
        UNITY_GAIN_CODE.spec(),
        GAIN_CODES_PER_STOP.spec(),
        LINES_IN_HIGH_BYTES.spec(),
    ]
}

#[derive(Debug, Clone)]
pub struct Hv7131d {
    pub clock: MasterClock,
    pub tile: Tile,
    pub dark_columns: Vec<Range<u32>>,
    pub hsync_with_clock: bool,
    pub lines_in_high_bytes: bool,
    pub has_enable: bool,
    pub law: GainLaw,
}

impl Hv7131d {
    pub fn new(board: &Board) -> Result<Self, Refusal> {
        let keys = &board.keys;
        Ok(Self {
            clock: MasterClock::new(board.clock_hz),
            tile: crate::geometry::board_tile(keys),
            dark_columns: strips::parse(keys, DARK_COLUMNS, ORIGIN..ORIGIN + PICTURE.0, COLUMNS)?,
            hsync_with_clock: keys.read(HSYNC_WITH_CLOCK),
            lines_in_high_bytes: keys.read(LINES_IN_HIGH_BYTES),
            has_enable: board.has_pin("enable"),
            law: GainLaw {
                unity_code: keys.read(UNITY_GAIN_CODE) as f64,
                codes_per_stop: keys.read(GAIN_CODES_PER_STOP),
            },
        })
    }
}

/// An assumption: the datasheet says only that a smaller code is more gain.
#[derive(Debug, Clone, Copy)]
pub struct GainLaw {
    unity_code: f64,
    codes_per_stop: f64,
}

impl GainLaw {
    pub fn gain(self, code: u32) -> f64 {
        ((self.unity_code - f64::from(code)) / self.codes_per_stop).exp2()
    }

    /// The code in `legal` whose gain is nearest to `wish`.
    pub fn code(self, wish: f64, legal: RangeInclusive<u32>) -> u32 {
        let exact = self.unity_code - self.codes_per_stop * wish.max(f64::MIN_POSITIVE).log2();
        let [more, less] = [exact.floor(), exact.ceil()].map(|code| nearest(code, legal.clone()));
        if wish > self.gain(more).midpoint(self.gain(less)) {
            more
        } else {
            less
        }
    }
}
