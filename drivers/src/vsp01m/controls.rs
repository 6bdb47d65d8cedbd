//! The chip's own controls and board keys, and the register bits behind them.

use std::sync::LazyLock;

use super::plan::Run;
use super::registers::{self as reg, Bits, Image};
use crate::ccd::Program;
use crate::{Choice, Code, ControlSpec, Key, Text, Values};

pub const MODE: Key<Text> = Key::text("vsp01m.mode", "", "Which of the CCD program's modes runs.");
pub const RUN: Key<Choice<Run>> = Key::choice(
    "vsp01m.run",
    &[
        ("video", Run::Video),
        ("long", Run::Long),
        ("snapshot", Run::Snapshot),
    ],
    "video",
    "video uses the electronic shutter; long times each exposure through TRIG; snapshot does so once for each trigger.",
);
pub const STROBE: Key<Text> = Key::text(
    "vsp01m.strobe",
    "program",
    "program, off, or up to 8 points as FRAME:LINE:PIXEL:LEVEL, such as 1:20:200:high,1:30:200:low.",
);
pub const CDS_GAIN: Key<Choice<Option<f64>>> = Key::choice(
    "vsp01m.cds_gain",
    &[
        ("auto", None),
        ("-3", Some(-3.0)),
        ("0", Some(0.0)),
        ("6", Some(6.0)),
        ("12", Some(12.0)),
        ("18", Some(18.0)),
    ],
    "auto",
    "The analog part of the gain; auto takes as much as fits.",
)
.unit("dB");
pub const CLAMP_LEVEL: Key<i64> = Key::int(
    "vsp01m.clamp_level",
    0..=31,
    8,
    "Black is held at 16 + 2n codes of 10 bits, or 64 + 8n of 12.",
);
pub const SKIP_RATIO: Key<Code> = Key::code(
    "vsp01m.skip_ratio",
    &["1", "2", "3", "4", "5", "6", "7", "8"],
    "1",
    "RG, SHP and SHD pulse once in this many pixels, which sums them.",
);
const DACS: [(Key<bool>, Key<f64>); 2] = [
    dac("vsp01m.dac1", "vsp01m.dac1_volts"),
    dac("vsp01m.dac2", "vsp01m.dac2_volts"),
];
const MONITOR: Key<Code> = Key::code(
    "vsp01m.monitor_pins",
    &MONITORS,
    "off",
    "The signals on the TPP and TPD pins.",
);
/// After `off`, codes 8 to 11 of Table 28.
const MONITORS: [&str; 5] = ["off", "shp_shd", "clpob_clpdm", "pblk_hdiv", "hblk"];
const FIELD: Key<Choice<Option<bool>>> = Key::choice(
    "vsp01m.field",
    &[("sync", None), ("odd", Some(false)), ("even", Some(true))],
    "sync",
    "The field index: from the phase of VD and HD, or forced.",
);

pub const SLAVE: Key<bool> = Key::flag("slave", false, "Takes HD and VD from outside.");
pub const AFE_UPDATE: Key<Code> = Key::code(
    "afe_update",
    &AFE_UPDATES,
    "vd_falling",
    "When gain and the other front-end settings take effect.",
);
/// After `immediate`, in the order of 000h[2:1].
const AFE_UPDATES: [&str; 5] = [
    "immediate",
    "rload_rising",
    "rload_falling",
    "vd_rising",
    "vd_falling",
];
pub const TRIGGER_ACTIVE_LOW: Key<bool> = Key::flag(
    "trigger_active_low",
    false,
    "A low TRIG stops the timing generator, not a high one.",
);
pub const PIXEL_PRESET: Key<i64> = Key::int(
    "pixel_preset",
    0..=9,
    6,
    "What a slave's pixel counter starts from.",
);
pub const FIELD_OUTPUT: Key<bool> = Key::flag(
    "field_output",
    true,
    "Drives the FIELD pin. The datasheet mixes its bit up with that of SUBN, so off may stop the shutter.",
);
pub const RESTART_BY_VD: Key<bool> = Key::flag("restart_by_vd", true, "VD restarts the frame.");
pub const RESTART_BY_F_LOAD: Key<bool> = Key::flag(
    "restart_by_f_load",
    false,
    "The frame's own F_LOAD restarts it.",
);

/// "DAC1 input": 0.1 V and this much for each code.
const DAC_STEP_VOLTS: f64 = 0.01094;
const DAC_LEAST_VOLTS: f64 = 0.1;
const NANOSECONDS: [&str; 4] = ["0", "2", "4", "6"];

const fn dac(switch: &'static str, volts: &'static str) -> (Key<bool>, Key<f64>) {
    (
        Key::flag(
            switch,
            false,
            "Turns this general-purpose DAC on while the camera runs.",
        ),
        Key::float(
            volts,
            DAC_LEAST_VOLTS..=2.89,
            DAC_LEAST_VOLTS,
            "The DAC's output, in steps of 11 mV.",
        )
        .unit("V"),
    )
}

/// A control or key whose value goes straight into a register field.
pub struct Field {
    bits: Bits,
    spec: ControlSpec,
}

impl Field {
    fn flag(bits: Bits, name: &str, default: bool, help: &str) -> Self {
        Self {
            bits,
            spec: ControlSpec::bool(name, default, help),
        }
    }

    /// A negative number is written as two's complement.
    pub fn put(&self, values: &Values, image: &mut Image) {
        image.put(self.bits, self.spec.code(values).cast_unsigned());
    }
}

fn field(bits: Bits, spec: ControlSpec) -> Field {
    Field { bits, spec }
}

static CONTROL_FIELDS: LazyLock<Vec<Field>> = LazyLock::new(|| {
    let mut fields = vec![
        field(reg::OB_CLAMP, CLAMP_LEVEL.spec()),
        field(
            reg::IDAC_POWER,
            ControlSpec::int(
                "vsp01m.clamp_current",
                0..=3,
                0,
                "The black-level loop's current, as a register code.",
            ),
        ),
        Field::flag(
            reg::HOT_PIX_EN,
            "vsp01m.hot_pixel_rejection",
            false,
            "Keeps hot optical-black pixels out of the black-level loop.",
        ),
        field(
            reg::HOT_PIX_LEVEL,
            ControlSpec::int(
                "vsp01m.hot_pixel_level",
                0..=31,
                0,
                "A black pixel is hot if it is 16 (n + 1) codes of 10 bits off.",
            ),
        ),
        field(
            reg::S_DELAY,
            ControlSpec::choice(
                "vsp01m.sampling_delay",
                &NANOSECONDS,
                "0",
                "Delays SHP and SHD.",
            )
            .unit("ns"),
        ),
        field(
            reg::ADCCK_DELAY,
            ControlSpec::int(
                "vsp01m.adcck_phase",
                -50..=49,
                0,
                "Moves ADCCK, in hundredths of a pixel.",
            ),
        ),
        field(
            reg::HDIV_RATIO,
            ControlSpec::choice(
                "vsp01m.hdiv_ratio",
                &["16", "2", "4", "6", "8", "10", "12", "14"],
                "2",
                "Divides the horizontal clock while HDIV is low.",
            ),
        ),
        field(reg::SKIP_RATIO, SKIP_RATIO.spec()),
        field(
            reg::SKIP_START,
            ControlSpec::int(
                "vsp01m.skip_start",
                0..=7,
                0,
                "The pixel after HD at which skipping starts.",
            ),
        ),
        Field::flag(
            reg::SKIP_STOPS_IN_CLPDM,
            "vsp01m.skip_stops_in_clpdm",
            true,
            "Suspends skipping while CLPDM is low.",
        ),
        Field::flag(
            reg::SKIP_STOPS_IN_CLPOB,
            "vsp01m.skip_stops_in_clpob",
            true,
            "Suspends skipping while CLPOB is low.",
        ),
    ];
    // 010h to 018h. HG2 has its falling edge first.
    let edges = [
        "hg1_rise", "hg1_fall", "hg2_fall", "hg2_rise", "rg_fall", "shp_fall", "shp_rise",
        "shd_fall", "shd_rise",
    ];
    fields.extend(edges.into_iter().enumerate().map(|(index, edge)| {
        let spec = ControlSpec::int(
            &format!("vsp01m.{edge}"),
            -16..=15,
            0,
            "Moves this edge, in hundredths of a pixel.",
        );
        field(reg::EDGE_PHASE.nth(index), spec)
    }));
    fields
});

pub fn specs(program: &Program) -> Vec<ControlSpec> {
    let modes: Vec<&str> = program
        .modes
        .iter()
        .map(|mode| mode.name.as_str())
        .collect();
    let mut specs = vec![
        MODE.spec().among(&modes),
        RUN.spec(),
        STROBE.spec(),
        CDS_GAIN.spec(),
        MONITOR.spec(),
        FIELD.spec(),
    ];
    for (switch, volts) in DACS {
        specs.extend([switch.spec(), volts.spec()]);
    }
    specs.extend(CONTROL_FIELDS.iter().map(|field| field.spec.clone()));
    specs
}

/// Sets the registers that follow from the controls alone.
pub fn put(controls: &Values, image: &mut Image) {
    CONTROL_FIELDS
        .iter()
        .for_each(|field| field.put(controls, image));
    for (index, (switch, volts)) in DACS.into_iter().enumerate() {
        let code = (controls.read(volts) - DAC_LEAST_VOLTS) / DAC_STEP_VOLTS;
        image.put(reg::DAC_STANDBY[index], !controls.read(switch));
        image.put(reg::DAC_INPUT.nth(index), code.round() as u8);
    }
    let monitor = controls.read(MONITOR);
    image.put(reg::MONITOR_ENABLE, monitor > 0);
    image.put(
        reg::MONITOR_SELECT,
        if monitor > 0 { monitor + 7 } else { 0 },
    );
    let forced_even = controls.read(FIELD);
    image.put(reg::FIELD_SET, forced_even.is_some());
    image.put(reg::FIELD_EVEN, forced_even == Some(true));
}

pub fn key_fields() -> Vec<Field> {
    let edge = |bits, name, edges: [&str; 2], help| {
        field(bits, ControlSpec::choice(name, &edges, edges[0], help))
    };
    let window =
        |bits, name, help| field(bits, ControlSpec::int(name, 0..=6, 1, help).unit("clocks"));
    vec![
        field(
            reg::DATA_DELAY,
            ControlSpec::choice("data_delay", &NANOSECONDS, "0", "Delays the data pins.")
                .unit("ns"),
        ),
        field(
            reg::H_CURRENT,
            ControlSpec::choice(
                "h_drive",
                &["minimum", "normal", "middle", "maximum"],
                "normal",
                "The strength of the H drivers.",
            ),
        ),
        Field::flag(
            reg::HGB_ENABLE,
            "h_b_outputs",
            false,
            "Drives H1B and H2B too.",
        ),
        Field::flag(
            reg::HG1_POL,
            "h1_low_in_standby",
            false,
            "Parks H1 and HL low, not high.",
        ),
        Field::flag(
            reg::MCK_DETECT,
            "mck_stop_detection",
            true,
            "Clears the registers if MCK stops. Off while TRIG times exposures.",
        ),
        edge(
            reg::MCK_EDGE,
            "mck_edge",
            ["rising", "falling"],
            "The edge of MCK that samples a slave's HD and VD.",
        ),
        edge(
            reg::SYNC_EDGE,
            "sync_edge",
            ["falling", "rising"],
            "The edge of HD and VD that a slave follows.",
        ),
        field(reg::RESTART_BY_VD, RESTART_BY_VD.spec()),
        field(reg::RESTART_BY_F_LOAD, RESTART_BY_F_LOAD.spec()),
        Field::flag(
            reg::FIELD_POL,
            "field_high_when_odd",
            false,
            "Inverts the FIELD pin.",
        ),
        Field::flag(
            reg::VD_EVEN,
            "vd_in_even_field",
            false,
            "A slave follows VD in even fields too.",
        ),
        window(
            reg::ODD_HD_VD,
            "odd_vd_after_hd",
            "A field is odd if VD follows HD this closely.",
        ),
        window(
            reg::ODD_VD_HD,
            "odd_hd_after_vd",
            "A field is odd if HD follows VD this closely.",
        ),
        field(reg::TRIG_POL, TRIGGER_ACTIVE_LOW.spec()),
        Field::flag(
            reg::TRIG_FRAME_RST,
            "trigger_resets_frame_count",
            false,
            "A frame that TRIG starts is number 1.",
        ),
    ]
}

pub fn keys() -> Vec<ControlSpec> {
    let mut keys = vec![
        SLAVE.spec(),
        PIXEL_PRESET.spec(),
        AFE_UPDATE.spec(),
        FIELD_OUTPUT.spec(),
    ];
    keys.extend(key_fields().into_iter().map(|field| field.spec));
    keys
}
