//! How the chip is wired, and the facts that only a board can settle.

use std::ops::Range;

use super::registers as reg;
use crate::image::{Field, Image};
use crate::quantise::MasterClock;
use crate::{Board, Choice, Code, ControlSpec, Key, Refusal, Text, Tile, strips};

/// The picture area is the window after a reset: its size, and its first column and row.
pub const PICTURE: (u32, u32) = (352, 288);
pub const ORIGIN: (u32, u32) = (26, 8);
const COLUMNS: u32 = 384;

const DARK_COLUMNS: Key<Text> =
    Key::text("dark_columns", "0-15", "The addresses of the dark columns.");
const GLOBAL_DOVA_REGISTER: Key<Code> = Key::code(
    "global_dova_register",
    &["0x22", "0x23"],
    "0x22",
    "Where the global offset is. The column offsets follow it.",
);
/// Table 23 has the Bayer bit at 5 in its heading and at 4 in its rows.
const SUBSAMPLE_BITS: Key<Choice<Option<u32>>> = Key::choice(
    "subsample_bits",
    &[
        ("auto", None),
        ("none", Some(0)),
        ("4", Some(0x10)),
        ("5", Some(0x20)),
        ("both", Some(0x30)),
    ],
    "auto",
    "Bits of register 43h to set when sub-sampling; auto is both for colour, else none.",
);
const GAIN_ROUTING: Key<Text> = Key::text(
    "gain_routing",
    "auto",
    "Each pixel's gain register, by rows, such as 01/23: 0 is red, 1 and 2 green, 3 blue.",
);

pub fn keys(colour: bool) -> Vec<ControlSpec> {
    let mut keys = vec![
        DARK_COLUMNS.spec(),
        GLOBAL_DOVA_REGISTER.spec(),
        SUBSAMPLE_BITS.spec(),
        GAIN_ROUTING.spec(),
    ];
    keys.extend(port_fields().into_iter().map(|field| field.spec));
    keys.extend(colour.then(|| crate::geometry::TILE.spec()));
    keys
}

/// Tables 14, 22, 24 and 25. The defaults are the values after a reset.
fn port_fields() -> Vec<Field> {
    let capture = |name, bit, default, help| {
        Field::new(reg::CAPTURE, bit, ControlSpec::bool(name, default, help))
    };
    let width = |name, register, default, help| {
        let spec = ControlSpec::choice(name, &["1", "8", "32", "row"], default, help);
        Field::new(register, 6, spec)
    };
    let delay = |name, register, default, help| {
        Field::new(register, 0, ControlSpec::int(name, 0..=63, default, help))
    };
    let resistor = ControlSpec::bool(
        "external_resistor",
        false,
        "A resistor at EXTRES sets the bias current.",
    );
    vec![
        Field::new(reg::POWER, 3, resistor),
        capture("sof_active_high", 5, true, "The polarity of SOF."),
        capture("vclk_all_rows", 4, false, "VCLK marks blank rows too."),
        capture("vclk_active_high", 3, true, "The polarity of VCLK."),
        capture(
            "hclk_all_pixels",
            2,
            false,
            "HCLK runs outside the window too.",
        ),
        capture("hclk_active_high", 1, true, "The polarity of HCLK."),
        capture(
            "hclk_continuous",
            0,
            false,
            "HCLK is in continuous mode, not toggle mode.",
        ),
        width("sof_width", reg::SOF, "row", "Clocks that SOF lasts."),
        delay("sof_delay", reg::SOF, 2, "From the line transfer to SOF."),
        width("vclk_width", reg::VCLK, "32", "Clocks that VCLK lasts."),
        delay(
            "vclk_delay",
            reg::VCLK,
            24,
            "From SOF to VCLK, in half clocks.",
        ),
    ]
}

/// The tile's size and its four rows (Tables 7 to 11).
fn routing(pattern: &str) -> Result<[u8; 5], Refusal> {
    let rows: Vec<_> = pattern
        .split('/')
        .map(|row| row.trim().as_bytes())
        .collect();
    let size_code = |size: usize| [1, 2, 4].iter().position(|&legal| legal == size);
    let is_regular = (rows.iter()).all(|row| {
        row.len() == rows[0].len() && row.iter().all(|digit| (b'0'..=b'3').contains(digit))
    });
    let (true, Some(nc), Some(nr)) = (is_regular, size_code(rows[0].len()), size_code(rows.len()))
    else {
        let remedy =
            "use auto, or 1, 2 or 4 equal rows of 1, 2 or 4 digits from 0 to 3, such as \"01/23\"";
        return Err(Refusal::invalid(GAIN_ROUTING, pattern, remedy));
    };
    let mut registers = [(nc << 2 | nr) as u8, 0, 0, 0, 0];
    for (register, row) in registers[1..].iter_mut().zip(rows) {
        let colours = row.iter().cycle().zip([0, 2, 4, 6]);
        *register = colours.map(|(digit, shift)| (digit - b'0') << shift).sum();
    }
    Ok(registers)
}

#[derive(Debug, Clone)]
pub struct Scm20025 {
    pub clock: MasterClock,
    pub tile: Tile,
    /// Which colour's gain each of the four registers takes.
    pub gain_order: Tile,
    pub dark_columns: Vec<Range<u32>>,
    pub global_dova: u8,
    /// What is added to SUBSAMPLE whenever it skips pixels.
    pub subsample_bits: u32,
    pub has_trigger: bool,
    /// The register bits that the board fixes.
    pub fixed: Image,
}

impl Scm20025 {
    pub fn new(board: &Board) -> Result<Self, Refusal> {
        let keys = &board.keys;
        let tile = crate::geometry::board_tile(keys);
        let (routing, gain_order) = match keys.read(GAIN_ROUTING) {
            // The datasheet asks for the routing to be left alone, so the gains change places.
            "auto" => (reg::BAYER_ROUTING, tile),
            pattern => (routing(pattern)?, Tile::Rggb),
        };
        let mut fixed = Image((reg::COLOUR_TILE..).zip(routing).collect());
        // 2.3.4: the chip does not work properly with the value after a reset.
        fixed.put(reg::INTERNAL_TIMING, 0, 0);
        for field in port_fields() {
            field.put(keys, &mut fixed);
        }
        let picture = ORIGIN.0..ORIGIN.0 + PICTURE.0;
        Ok(Self {
            clock: MasterClock::new(board.clock_hz),
            tile,
            gain_order,
            dark_columns: strips::parse(keys, DARK_COLUMNS, picture, COLUMNS)?,
            global_dova: reg::GLOBAL_DOVA + keys.read(GLOBAL_DOVA_REGISTER),
            subsample_bits: keys.read(SUBSAMPLE_BITS).unwrap_or(if tile == Tile::Mono {
                0
            } else {
                0x30
            }),
            has_trigger: board.has_pin("trigger"),
            fixed,
        })
    }

    pub fn is_colour(&self) -> bool {
        self.tile != Tile::Mono
    }
}
