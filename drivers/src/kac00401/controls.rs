//! The chip's own controls, and the register bits behind them.

use std::sync::LazyLock;

use super::registers as reg;
use super::timing::Mode;
use crate::image::Field;
use crate::{Choice, Code, ControlSpec, Key};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Columns {
    All,
    Skip,
    Bin,
}

pub const MIRROR: Key<bool> = Key::flag("kac00401.mirror", false, "Reads the columns in reverse.");
pub const FLIP: Key<bool> = Key::flag("kac00401.flip", false, "Reads the rows in reverse.");
pub const COLUMNS: Key<Choice<Columns>> = Key::choice(
    "kac00401.columns",
    &[
        ("all", Columns::All),
        ("skip", Columns::Skip),
        ("bin", Columns::Bin),
    ],
    "all",
    "Halves the width, by skipping or binning.",
);
pub const SKIPS_ROWS: Key<Choice<bool>> = Key::choice(
    "kac00401.rows",
    &[("all", false), ("skip", true)],
    "all",
    "Halves the height.",
);
pub const ROW_DELAY: Key<i64> = Key::int(
    "kac00401.row_delay",
    0..=8191,
    0,
    "Least extra blanking after each row.",
)
.unit("clocks");
/// Its code is the shift.
pub const DIGITAL_GAIN: Key<Code> = Key::code(
    "kac00401.digital_gain",
    &["1", "2", "4", "8", "16"],
    "1",
    "Shifts the output, with saturation. Counts towards gain.",
);
pub const MODE: Key<Choice<Mode>> = Key::choice(
    "kac00401.mode",
    &[
        ("video", Mode::Video),
        ("snapshot", Mode::Snapshot),
        ("external_shutter", Mode::ExternalShutter),
    ],
    "video",
    "Snapshots wait for a trigger.",
);
pub const SNAPSHOT_RESETS: Key<i64> = Key::int(
    "kac00401.snapshot_resets",
    1..=8,
    1,
    "Resets of the array before a snapshot.",
)
.unit("frames");
pub const SNAPSHOT_LEVEL: Key<bool> = Key::flag(
    "kac00401.snapshot_level",
    false,
    "A trigger holds the pin active, so snapshots repeat until this is turned off.",
);
pub const KNEE_ROWS: [Key<i64>; 3] = [
    knee_rows("kac00401.knee1_rows"),
    knee_rows("kac00401.knee2_rows"),
    knee_rows("kac00401.knee3_rows"),
];
pub const KNEE_CLOCKS: [Key<i64>; 3] = [
    knee_clocks("kac00401.knee1_clocks"),
    knee_clocks("kac00401.knee2_clocks"),
    knee_clocks("kac00401.knee3_clocks"),
];
pub const BLACK_TARGET: Key<i64> = Key::int(
    "kac00401.black_target",
    0..=4095,
    32,
    "The level that the chip holds, in 12-bit codes.",
);
/// The register and the bit that turn the method on.
pub const BLACK_METHOD: Key<Choice<(u8, u8)>> = Key::choice(
    "kac00401.black_method",
    &[
        ("exponential", (reg::BLKCONFIG4, 5)),
        ("step", (reg::BLKCONFIG4, 6)),
        ("gain_step", (reg::BLKCONFIG3, 6)),
    ],
    "exponential",
    "How the fine offset converges.",
);
/// BLKCONFIG5 and BLKCONFIG4.
pub const BLACK_COLUMNS: Key<Choice<(u32, u32)>> = Key::choice(
    "kac00401.black_columns",
    &[
        ("separate", (0, 0b10)),
        ("odd", (0, 0b00)),
        ("mean", (1, 0b10)),
    ],
    "separate",
    "Black correction of odd and even columns: each its own, the odd one's, or their mean.",
);
pub const BLACK_READBACK: Key<Code> = Key::code(
    "kac00401.black_readback",
    &READBACKS,
    READBACKS[0],
    "What the black_readback reading shows.",
);
/// READ_SEL 4 to 15.
pub const READBACKS: [&str; 12] = [
    "level_gr",
    "level_r",
    "level_gb",
    "level_b",
    "coarse_gr",
    "coarse_r",
    "coarse_gb",
    "coarse_b",
    "fine_gr",
    "fine_r",
    "fine_gb",
    "fine_b",
];
pub const MANUAL_COARSE: Key<bool> = Key::flag(
    "kac00401.black_manual_coarse",
    false,
    "Takes the coarse offsets from black_coarse_*.",
);
pub const MANUAL_FINE: Key<bool> = Key::flag(
    "kac00401.black_manual_fine",
    false,
    "Takes the fine offsets from black_fine_*.",
);
pub const BYPASS: Key<bool> = Key::flag(
    "kac00401.bypass",
    false,
    "Bypasses black-level and bad-pixel correction.",
);
pub const CLEAR: Key<bool> = Key::flag(
    "kac00401.black_clear",
    false,
    "Keeps the loop's statistics cleared while it is on.",
);
pub const DAC_THRESHOLD: Key<i64> = Key::int(
    "kac00401.black_dac_threshold",
    0..=127,
    0x26,
    "Error that moves the coarse DAC; above black_dac_step.",
);
pub const DAC_STEP: Key<i64> = Key::int(
    "kac00401.black_dac_step",
    0..=126,
    0x22,
    "Codes per step of the coarse DAC at unity gain.",
);
/// Gr, R, B, Gb, as the registers run.
pub const COARSE: [Key<i64>; 4] = [
    coarse("kac00401.black_coarse_gr"),
    coarse("kac00401.black_coarse_r"),
    coarse("kac00401.black_coarse_b"),
    coarse("kac00401.black_coarse_gb"),
];
pub const FINE: [Key<i64>; 4] = [
    fine("kac00401.black_fine_gr"),
    fine("kac00401.black_fine_r"),
    fine("kac00401.black_fine_b"),
    fine("kac00401.black_fine_gb"),
];
pub const AUTO_UPDATE: Key<bool> = Key::flag(
    "kac00401.auto_update",
    false,
    "Raw writes act without the update bit; frames near any change are uncertain.",
);
pub const WRITE_LOCK: Key<Choice<Option<u8>>> = Key::choice(
    "kac00401.write_lock",
    &[
        ("off", None),
        ("scan", Some(reg::WRITE_PROTECT_S)),
        ("all", Some(reg::WRITE_PROTECT_A)),
    ],
    "off",
    "Locks registers between the driver's writes.",
);

const fn knee_rows(name: &'static str) -> Key<i64> {
    Key::int(
        name,
        0..=32767,
        0,
        "Slope above the knee, in rows; 0 is no knee.",
    )
}

const fn knee_clocks(name: &'static str) -> Key<i64> {
    Key::int(
        name,
        0..=1023,
        0,
        "Shortens that slope, in clocks. Rows grow to hold it.",
    )
}

const fn coarse(name: &'static str) -> Key<i64> {
    Key::int(name, -31..=31, 0, "Manual DAC code, ahead of the gains.")
}

const fn fine(name: &'static str) -> Key<i64> {
    Key::int(name, -512..=511, 0, "Manual digital offset.")
}

pub static FIELDS: LazyLock<Vec<Field>> = LazyLock::new(|| {
    [
        scan_fields(),
        knee_fields(),
        black_fields(),
        correction_fields(),
    ]
    .into_iter()
    .flatten()
    .collect()
});

pub fn specs(colour: bool) -> Vec<ControlSpec> {
    let mut specs = vec![
        COLUMNS.spec(),
        SKIPS_ROWS.spec(),
        ROW_DELAY.spec(),
        DIGITAL_GAIN.spec(),
        MODE.spec(),
        SNAPSHOT_RESETS.spec(),
        BLACK_METHOD.spec(),
        BLACK_READBACK.spec(),
        WRITE_LOCK.spec(),
    ];
    specs.extend(COARSE.map(Key::spec));
    specs.extend((!colour).then(|| BLACK_COLUMNS.spec()));
    specs.extend(FIELDS.iter().map(|field| field.spec.clone()));
    specs.sort_by(|a, b| a.name.cmp(&b.name));
    specs
}

fn flag(name: &str, register: u8, bit: u8, default: bool, help: &str) -> Field {
    Field::new(
        register,
        bit,
        ControlSpec::bool(&format!("kac00401.{name}"), default, help),
    )
}

fn code(name: &str, register: u8, shift: u8, max: i64, default: i64, help: &str) -> Field {
    Field::new(
        register,
        shift,
        ControlSpec::int(&format!("kac00401.{name}"), 0..=max, default, help),
    )
}

fn scan_fields() -> Vec<Field> {
    vec![
        Field::new(reg::SCANCONFIG, 6, FLIP.spec()),
        Field::new(reg::SCANCONFIG, 4, MIRROR.spec()),
        Field::new(reg::SCANCONFIG, 0, AUTO_UPDATE.spec()),
        Field::new(reg::SNAPMODE, 4, SNAPSHOT_LEVEL.spec()),
    ]
}

fn knee_fields() -> Vec<Field> {
    let mut fields = vec![
        flag(
            "knee_tracking_off",
            reg::FGA_HDR,
            7,
            true,
            "The knees do not follow the gain.",
        ),
        flag(
            "knee_own_gains",
            reg::FGA_HDR,
            0,
            false,
            "The knees follow their own gain codes, not the fine gain.",
        ),
    ];
    for (index, knee) in (1..=3_u8).enumerate() {
        fields.extend([
            code(
                &format!("knee{knee}_level"),
                reg::BPLEV[index],
                0,
                63,
                0,
                "Level of the knee.",
            ),
            Field::new(reg::BPLEV[index] + 1, 0, KNEE_ROWS[index].spec()),
            Field::new(reg::PARBPSLOPEL[index], 0, KNEE_CLOCKS[index].spec()),
            code(
                &format!("knee{knee}_gain"),
                reg::FGA_HDR,
                2 * knee - 1,
                3,
                0,
                "Gain code of the knee.",
            ),
        ]);
    }
    fields
}

fn black_fields() -> Vec<Field> {
    let mut fields = vec![
        Field::new(reg::BLKTARGETL, 0, BLACK_TARGET.spec()),
        Field::new(reg::BLKCONFIG1, 1, MANUAL_COARSE.spec()),
        Field::new(reg::BLKCONFIG1, 2, MANUAL_FINE.spec()),
        flag(
            "black_double_threshold",
            reg::BLKCONFIG1,
            6,
            false,
            "Doubles black_dac_threshold.",
        ),
        Field::new(reg::DAC_THRESHOLD, 0, DAC_THRESHOLD.spec()),
        Field::new(reg::DAC_STEP, 0, DAC_STEP.spec()),
        code(
            "black_alpha",
            reg::BLKCONFIG2,
            0,
            15,
            8,
            "Coarse loop: less is faster.",
        ),
        code(
            "black_adc_clip",
            reg::BLKCONFIG2,
            4,
            7,
            0,
            "Top ADC bits that the loop ignores.",
        ),
        code(
            "black_beta",
            reg::BLKCONFIG3,
            0,
            15,
            8,
            "Fine loop: less is faster.",
        ),
        flag(
            "black_antiflicker_coarse",
            reg::BLKCONFIG3,
            4,
            false,
            "The fine loop's speed follows the coarse DAC.",
        ),
        flag(
            "black_antiflicker_level",
            reg::BLKCONFIG3,
            5,
            false,
            "The fine loop's speed follows the mean level.",
        ),
        Field::new(reg::BLKCONFIG3, 7, BYPASS.spec()),
        code(
            "black_divisor",
            reg::BLKCONFIG4,
            2,
            3,
            2,
            "Strength of the exponential filter.",
        ),
        flag(
            "black_hysteresis",
            reg::BLKCONFIG4,
            4,
            false,
            "Rounds the exponential filter, so that it rests.",
        ),
        Field::new(reg::BLKCONFIG4, 7, CLEAR.spec()),
        code(
            "black_near_threshold",
            reg::BLFOFFSTH[0],
            0,
            255,
            5,
            "Step method: a smaller error is left alone.",
        ),
        code(
            "black_far_threshold",
            reg::BLFOFFSTH[1],
            0,
            255,
            10,
            "Step method: a larger error takes the far step.",
        ),
        code(
            "black_near_step",
            reg::BLFOFFDLT[0],
            0,
            255,
            5,
            "Step method: the smaller step.",
        ),
        code(
            "black_far_step",
            reg::BLFOFFDLT[1],
            0,
            255,
            10,
            "Step method: the larger step.",
        ),
    ];
    for (index, key) in (0..).zip(FINE) {
        fields.push(Field::new(reg::BLC_DOFFS_0L + 2 * index, 0, key.spec()));
    }
    fields
}

fn correction_fields() -> Vec<Field> {
    vec![
        flag("bad_pixels", reg::BPCCFG, 0, true, "Corrects bad pixels."),
        flag(
            "bad_pixels_cold",
            reg::BPCCFG,
            2,
            true,
            "Corrects cold ones.",
        ),
        flag("bad_pixels_hot", reg::BPCCFG, 3, true, "Corrects hot ones."),
        code(
            "bad_pixels_hot_factor",
            reg::GAMMAH,
            0,
            3,
            1,
            "Monochrome: margin for hot pixels.",
        ),
        code(
            "bad_pixels_cold_factor",
            reg::GAMMAL,
            0,
            3,
            1,
            "Monochrome: margin for cold pixels.",
        ),
        code(
            "bad_pixels_red_blue",
            reg::DC_RB_TH,
            0,
            255,
            0x96,
            "Colour: threshold for red and blue.",
        ),
        code(
            "bad_pixels_green",
            reg::DC_G_TH,
            0,
            255,
            0x64,
            "Colour: threshold for green.",
        ),
        code(
            "eclipse_level",
            reg::OVERSAT,
            0,
            3,
            0,
            "Keeps very bright spots from turning black; more is stronger.",
        ),
        flag(
            "eclipse_power_save",
            reg::OVERSAT,
            2,
            false,
            "Saves power in that circuit.",
        ),
        flag(
            "eclipse_off",
            reg::OVERSAT,
            3,
            false,
            "Turns its threshold off.",
        ),
    ]
}
