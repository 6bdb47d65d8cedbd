//! How the chip is wired: its serial link, its status pins and its data port.

use super::link::Protocol;
use super::registers as reg;
use crate::image::{Field, Image};
use crate::quantise::MasterClock;
use crate::{Board, Choice, ControlSpec, Key, Tile};

/// The picture area (Table 37).
#[derive(Debug, Clone, Copy)]
pub struct Array {
    pub name: &'static str,
    /// TYPE in IDENT.
    pub kind: u8,
    pub width: u32,
    pub height: u32,
}

pub const VGA: Array = Array {
    name: "HDCS-2000 or 2100",
    kind: 0,
    width: 640,
    height: 480,
};

pub const CIF: Array = Array {
    name: "HDCS-1000 or 1100",
    kind: 1,
    width: 352,
    height: 288,
};

/// Each pin's functions, with their bits in PCTRL (Tables 33 to 35).
const STATUS_PINS: [Key<Choice<u32>>; 3] = [
    Key::choice(
        "row_pin",
        &[("level", 0x21), ("pulse", 0x01), ("off", 0)],
        "level",
        "nROW is low during a row, or pulses after it.",
    ),
    Key::choice(
        "frame_pin",
        &[
            ("level", 0x42),
            ("pulse", 0x02),
            ("sync_level", 0x46),
            ("sync_pulse", 0x06),
            ("off", 0),
        ],
        "level",
        "nFRAME_nSYNC marks frames, or times a shutter or flash.",
    ),
    Key::choice(
        "irq_pin",
        &[
            ("irq", 0),
            ("irq_no_pull_up", 0x10),
            ("capture_level", 0x88),
            ("capture_pulse", 0x08),
        ],
        "irq",
        "nIRQ_nCC is the interrupt, or marks a capture.",
    ),
];

const HAS_LOW_BITS: Key<Choice<bool>> = Key::choice(
    "bits",
    &[("10", true), ("8", false)],
    "10",
    "Data lines that reach the bridge; 8 are DATA[9:2].",
);
pub const AUTO_INCREMENT: Key<bool> = Key::flag(
    "auto_increment",
    false,
    "Writes neighbouring registers in one transfer.",
);
pub const DEVICE_ADDRESS: Key<bool> = Key::flag(
    "device_address",
    true,
    "I2C transfers begin with the chip's address. Off only if it has the bus to itself.",
);
pub const BAUD: Key<i64> = Key::int(
    "baud",
    300..=1_562_500,
    115_200,
    "The UART runs at the nearest rate that the clock gives.",
);
pub const COUNT_LESS: Key<Choice<u8>> = Key::choice(
    "uart_count",
    &[("n-1", 1), ("n", 0)],
    "n-1",
    "The count byte of a UART command for n registers.",
);
const DRDY_WIDTH: Key<i64> =
    Key::int("drdy_width", 1..=8, 3, "How long DRDY is active.").unit("clocks");
const DATA_SETUP: Key<i64> = Key::int(
    "data_setup",
    0..=3,
    1,
    "Data is valid this long before DRDY.",
)
.unit("clocks");
const DATA_HOLD: Key<i64> =
    Key::int("data_hold", 0..=3, 1, "Data is valid this long after DRDY.").unit("clocks");

pub fn keys() -> Vec<ControlSpec> {
    let mut keys = vec![
        HAS_LOW_BITS.spec(),
        AUTO_INCREMENT.spec(),
        DEVICE_ADDRESS.spec(),
        BAUD.spec(),
        COUNT_LESS.spec(),
        DRDY_WIDTH.spec(),
    ];
    keys.extend(STATUS_PINS.map(Key::spec));
    keys.extend(port_fields().into_iter().map(|field| field.spec));
    keys
}

fn port_fields() -> Vec<Field> {
    let edge = |name, shift, help| {
        let spec = ControlSpec::choice(name, &["5", "10", "15", "20"], "5", help);
        Field::new(reg::PDRV, shift, spec.unit("ns"))
    };
    let flag = |name, help| ControlSpec::bool(name, false, help);
    vec![
        edge("data_edge", 0, "Switching time of DATA."),
        edge("drdy_edge", 2, "Switching time of DRDY."),
        edge("status_edge", 4, "Switching time of the status pins."),
        edge("txd_edge", 6, "Switching time of TxD."),
        Field::new(
            reg::ICTRL,
            4,
            flag("falling_edge", "Data changes as the clock falls."),
        ),
        Field::new(reg::ICTRL, 5, DATA_SETUP.spec()),
        Field::new(reg::ITMG, 3, DATA_HOLD.spec()),
        Field::new(reg::ITMG, 5, flag("drdy_active_low", "Inverts DRDY.")),
    ]
}

#[derive(Debug, Clone)]
pub struct Hdcs {
    pub array: Array,
    pub tile: Tile,
    pub clock: MasterClock,
    /// DATA[1:0] reach the bridge.
    pub has_low_bits: bool,
    /// What the data port needs for one pixel.
    pub pixel_clocks: u32,
    pub protocol: Protocol,
    /// The register bits that the board fixes.
    pub fixed: Image,
}

impl Hdcs {
    pub fn new(board: &Board, array: Array, tile: Tile) -> Self {
        let keys = &board.keys;
        let protocol = Protocol::new(board);
        let mut fixed = Image::default();
        for pin in STATUS_PINS {
            fixed.put(reg::PCTRL, 0, keys.read(pin));
        }
        for field in port_fields() {
            field.put(keys, &mut fixed);
        }
        fixed.put(reg::ITMG, 0, keys.read(DRDY_WIDTH) as u32 - 1);
        fixed.put(reg::ICTRL, 0, protocol.ictrl().into());
        let pixel_clocks = keys.read(DATA_SETUP) + keys.read(DRDY_WIDTH) + keys.read(DATA_HOLD);
        Self {
            array,
            tile,
            clock: MasterClock::new(board.clock_hz),
            has_low_bits: keys.read(HAS_LOW_BITS),
            pixel_clocks: pixel_clocks as u32,
            protocol,
            fixed,
        }
    }
}
