//! The chip's own controls.

use crate::{Choice, Code, ControlSpec, Key, Shutter, Values};

pub const SHUTTER: Key<Choice<Shutter>> = Key::choice(
    "scm20025.shutter",
    &[("rolling", Shutter::Rolling), ("global", Shutter::Global)],
    "rolling",
    "Rows are exposed in turn (CFCM), or all at once (SFCM).",
);
pub const SINGLE_FRAME: Key<bool> = Key::flag(
    "scm20025.single_frame",
    false,
    "Takes one frame for each trigger.",
);
pub const COLUMN_STEP: Key<Code> = Key::code(
    "scm20025.column_step",
    &STEPS,
    "1",
    "Divides the width, by skipping.",
);
pub const ROW_STEP: Key<Code> = Key::code(
    "scm20025.row_step",
    &STEPS,
    "1",
    "Divides the height, by skipping.",
);
/// In the order of cf and rf.
const STEPS: [&str; 4] = ["1", "2", "4", "8"];
pub const DARK_COLUMNS: Key<bool> = Key::flag(
    "scm20025.dark_columns",
    true,
    "Reads the dark columns too, to measure black. Off is faster.",
);
pub const ROW_CLOCKS: Key<i64> = Key::int(
    "scm20025.row_clocks",
    399..=16_434,
    399,
    "Least length of a row of the virtual frame.",
)
.unit("clocks");
pub const ADC_SPAN: Key<f64> = Key::float(
    "scm20025.adc_span",
    0.1..=2.5,
    1.27,
    "Between the ADC's references, in steps of 0.01. Less counts as more gain.",
)
.unit("V");
pub const OUTPUTS: Key<Code> = Key::code(
    "scm20025.outputs",
    &OUTPUT_CHOICES,
    "all",
    "The pins that are driven. Frames need all.",
);
/// In the order of snc and pix.
const OUTPUT_CHOICES: [&str; 4] = ["none", "data", "syncs", "all"];
pub const ALL_OUTPUTS: u8 = 0b11;
pub const HOLD_RESET: Key<Code> = Key::code(
    "scm20025.hold_reset",
    &RESETS,
    "none",
    "Holds one block of the chip in reset. Frames need none.",
);
/// After `none`, ssr, sir and asr.
const RESETS: [&str; 4] = ["none", "state", "sensor_interface", "analog"];
pub const AUTO_OFFSET: Key<bool> = Key::flag(
    "scm20025.auto_offset",
    true,
    "The black-level loop steers the offset after the gains.",
);
pub const GLOBAL_OFFSET: Key<i64> = Key::int(
    "scm20025.global_offset",
    -31..=31,
    0,
    "The offset after the gains, in codes, while the loop does not steer it.",
);
pub const COLUMN_DC: Key<i64> = Key::int(
    "scm20025.column_dc",
    -31..=31,
    0,
    "The offset of all columns ahead of the gains, in steps of 2 codes.",
);
pub const PER_COLUMN: Key<bool> = Key::flag(
    "scm20025.per_column",
    false,
    "Four columns of every 64 get their own offsets, in place of the common one.",
);
/// Each address with its offset.
pub const COLUMNS: [(Key<i64>, Key<i64>); 4] = [
    column("scm20025.column1", "scm20025.column1_offset", 0),
    column("scm20025.column2", "scm20025.column2_offset", 1),
    column("scm20025.column3", "scm20025.column3_offset", 2),
    column("scm20025.column4", "scm20025.column4_offset", 3),
];
/// These act in the middle of a frame.
pub const UNSHADOWED: [&str; 2] = [ADC_SPAN.name, PER_COLUMN.name];

const fn column(address: &'static str, offset: &'static str, place: i64) -> (Key<i64>, Key<i64>) {
    (
        Key::int(
            address,
            0..=63,
            place,
            "A column's address modulo 64. The picture starts at 26.",
        ),
        Key::int(
            offset,
            -7..=7,
            0,
            "That column's offset ahead of the gains, in steps of 2 codes.",
        ),
    )
}

/// The datasheet does not say what becomes of a frame that such a change overtakes, so the
/// driver makes it in standby.
pub fn changes_mode(old: &Values, new: &Values) -> bool {
    [SHUTTER.name, SINGLE_FRAME.name, HOLD_RESET.name]
        .iter()
        .any(|name| old.get(name) != new.get(name))
}

pub fn specs() -> Vec<ControlSpec> {
    let mut specs = vec![
        SHUTTER.spec(),
        SINGLE_FRAME.spec(),
        COLUMN_STEP.spec(),
        ROW_STEP.spec(),
        DARK_COLUMNS.spec(),
        ROW_CLOCKS.spec(),
        ADC_SPAN.spec(),
        OUTPUTS.spec(),
        HOLD_RESET.spec(),
        AUTO_OFFSET.spec(),
        GLOBAL_OFFSET.spec(),
        COLUMN_DC.spec(),
        PER_COLUMN.spec(),
    ];
    for (address, offset) in COLUMNS {
        specs.extend([address.spec(), offset.spec()]);
    }
    specs
}
