//! The chip's own controls.

use super::plan::Mode;
use crate::{Choice, Code, ControlSpec, Key};

pub const MODE: Key<Choice<Mode>> = Key::choice(
    "hdcs.mode",
    &[
        ("normal", Mode::Normal),
        ("shutter", Mode::Shutter),
        ("accumulation", Mode::Accumulation),
    ],
    "normal",
    "The rolling shutter, an external shutter or flash, or frames with no reset between.",
);
pub const SINGLE_FRAME: Key<bool> = Key::flag(
    "hdcs.single_frame",
    false,
    "Takes one frame for each trigger.",
);
pub const FINISH_FRAME: Key<bool> = Key::flag(
    "hdcs.finish_frame",
    true,
    "A change that stops the chip waits for the frame. Off is quicker, and loses it.",
);
pub const SKIP_COLUMNS: Key<bool> = Key::flag(
    "hdcs.skip_columns",
    false,
    "Reads two columns of every four.",
);
pub const SKIP_ROWS: Key<bool> =
    Key::flag("hdcs.skip_rows", false, "Reads two rows of every four.");
pub const AVERAGE: Key<bool> = Key::flag(
    "hdcs.average",
    false,
    "Halves the width by averaging neighbours of one colour.",
);
pub const DARK_ROWS: Key<bool> = Key::flag(
    "hdcs.dark_rows",
    true,
    "Reads on to the nearer dark strip, to measure black. Off is faster.",
);
pub const ADC_BITS: Key<i64> =
    Key::int("hdcs.adc_bits", 8..=10, 10, "Resolution of the conversion.");
pub const CODING: Key<Code> = Key::code(
    "hdcs.coding",
    &CODINGS,
    CODINGS[0],
    "All 10 data bits, or 8: rounded, or amplified and saturated, which counts towards gain.",
);
/// In the order of DOD in ICTRL.
const CODINGS: [&str; 4] = ["full", "rounded", "times4", "times2"];
pub const PGA_SAMPLE: Key<i64> = Key::int(
    "hdcs.pga_sample",
    4..=31,
    0,
    "Least settling time of the amplifier; auto lengthens it above a gain of 10.",
)
.unit("clocks")
.or_auto();
pub const ADC_START: Key<i64> = Key::int(
    "hdcs.adc_start",
    2..=5,
    0,
    "Least length of the ADC's start signal; auto lengthens it above a gain of 10.",
)
.unit("clocks")
.or_auto();
/// Bits 1 to 6 of STATUS and IMASK: the reading, and the control that lets it interrupt.
pub const FLAGS: [(&str, Key<bool>); 6] = [
    (
        "hdcs.row_complete",
        Key::flag("hdcs.irq_row", false, "Interrupts after each row."),
    ),
    (
        "hdcs.frame_complete",
        Key::flag("hdcs.irq_frame", false, "Interrupts after each frame."),
    ),
    (
        "hdcs.capture_complete",
        Key::flag("hdcs.irq_capture", false, "Interrupts when a capture ends."),
    ),
    (
        "hdcs.exposure_error",
        Key::flag(
            "hdcs.irq_exposure_error",
            false,
            "Interrupts on an illegal exposure.",
        ),
    ),
    (
        "hdcs.interface_error",
        Key::flag(
            "hdcs.irq_interface_error",
            false,
            "Interrupts on a serial error.",
        ),
    ),
    (
        "hdcs.shutter_sync",
        Key::flag(
            "hdcs.irq_shutter_sync",
            false,
            "Interrupts when the shutter may open.",
        ),
    ),
];

pub fn specs(has_low_bits: bool) -> Vec<ControlSpec> {
    let codings = &CODINGS[usize::from(!has_low_bits)..];
    let mut specs = vec![
        MODE.spec(),
        SINGLE_FRAME.spec(),
        FINISH_FRAME.spec(),
        SKIP_COLUMNS.spec(),
        SKIP_ROWS.spec(),
        AVERAGE.spec(),
        DARK_ROWS.spec(),
        ADC_BITS.spec(),
        CODING.spec().among(codings),
        PGA_SAMPLE.spec(),
        ADC_START.spec(),
    ];
    specs.extend(FLAGS.map(|(_, interrupt)| interrupt.spec()));
    specs
}
