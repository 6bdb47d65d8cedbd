//! The chip's own controls.

use super::timing::Unit;
use crate::{Choice, Code, ControlSpec, Key};

/// In the order of MODE_B's output data types.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Output {
    Cds,
    Reference,
    Data,
}

pub const EXPOSURE_UNIT: Key<Choice<Unit>> = Key::choice(
    "hv7131d.exposure_unit",
    &[("pixel", Unit::Pixel), ("line", Unit::Line)],
    "pixel",
    "The exposure counts pixel clocks, or lines of 648.",
);
pub const DIVIDER: Key<Code> = Key::code(
    "hv7131d.divider",
    &DIVIDERS,
    "auto",
    "Master clock over pixel clock; auto divides for long exposures and low rates.",
);
/// In the order of TMCD, and then the choice that is none of its codes.
const DIVIDERS: [&str; 13] = [
    "1", "2", "4", "8", "16", "32", "64", "128", "256", "512", "1024", "2048", "auto",
];
pub const LINE_BLANK: Key<i64> = Key::int(
    "hv7131d.line_blank",
    3..=0xffff,
    3,
    "Least blanking after each line.",
)
.unit("clocks");
pub const FRAME_BLANK: Key<i64> = Key::int(
    "hv7131d.frame_blank",
    3..=0xffff,
    3,
    "Least length of the VSYNC pulse.",
)
.unit("clocks");
pub const SINGLE_FRAME: Key<bool> = Key::flag(
    "hv7131d.single_frame",
    false,
    "Takes one frame for each trigger.",
);
pub const FULL_ARRAY: Key<bool> = Key::flag(
    "hv7131d.full_array",
    false,
    "The chip sends all 648x488 pixels, and the daemon cuts out the window.",
);
pub const DARK_COLUMNS: Key<bool> = Key::flag(
    "hv7131d.dark_columns",
    true,
    "Reads the shielded columns too, to measure black. It takes no time.",
);
pub const OUTPUT: Key<Choice<Output>> = Key::choice(
    "hv7131d.output",
    &[
        ("cds", Output::Cds),
        ("reference", Output::Reference),
        ("data", Output::Data),
    ],
    "cds",
    "The data less its reference, or either alone.",
);
pub const ONE_GAIN: Key<bool> = Key::flag(
    "hv7131d.one_gain",
    false,
    "Green's gain serves all three colours.",
);
pub const ALL_GAIN_CODES: Key<bool> = Key::flag(
    "hv7131d.all_gain_codes",
    false,
    "Uses gain codes 0 to 63, not only the recommended 30 to 60.",
);
pub const AUTO_RESET_LEVEL: Key<bool> = Key::flag(
    "hv7131d.auto_reset_level",
    true,
    "Trims the reset level by the chip's counters.",
);
pub const RESET_LEVEL: Key<i64> = Key::int(
    "hv7131d.reset_level",
    0..=63,
    48,
    "The reference voltage, or where trimming starts. A wrong one gives vertical stripes.",
);
pub const PIXEL_BIAS: Key<i64> =
    Key::int("hv7131d.pixel_bias", 0..=7, 2, "The pixels' bias current.");
pub const OFFSETS: [Key<i64>; 3] = [
    offset("hv7131d.offset_r"),
    offset("hv7131d.offset_g"),
    offset("hv7131d.offset_b"),
];

const fn offset(name: &'static str) -> Key<i64> {
    Key::int(
        name,
        0..=255,
        0,
        "Added to this colour's output. For tests only.",
    )
}

pub fn specs() -> Vec<ControlSpec> {
    let mut specs = vec![
        EXPOSURE_UNIT.spec(),
        DIVIDER.spec(),
        LINE_BLANK.spec(),
        FRAME_BLANK.spec(),
        SINGLE_FRAME.spec(),
        FULL_ARRAY.spec(),
        DARK_COLUMNS.spec(),
        OUTPUT.spec(),
        ONE_GAIN.spec(),
        ALL_GAIN_CODES.spec(),
        AUTO_RESET_LEVEL.spec(),
        RESET_LEVEL.spec(),
        PIXEL_BIAS.spec(),
    ];
    specs.extend(OFFSETS.map(Key::spec));
    specs
}
