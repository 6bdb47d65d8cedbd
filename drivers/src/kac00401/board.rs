//! How the chip is wired: its clocks, its video port and its address.

use super::registers as reg;
use crate::image::{Field, Image};
use crate::quantise::MasterClock;
use crate::{Board, Choice, Code, ControlSpec, Key, Refusal, Tile};

const HCLK_DIVIDERS: [&str; 6] = ["1", "2", "4", "6", "8", "auto"];
const AUTO_DIVIDER: u8 = 5;
const HCLK_HZ: std::ops::RangeInclusive<f64> = 6e6..=24e6;
const MAX_PUMP_HZ: u32 = 24_000_000;

/// In the order of VMODE0's PixDataSel.
const BITS: Key<Code> = Key::code(
    "bits",
    &["12", "10", "8"],
    "12",
    "Data lines that reach the bridge.",
);
const LOW_PINS: Key<Choice<bool>> = Key::choice(
    "data_pins",
    &[("high", false), ("low", true)],
    "high",
    "Which end of d[11:0] carries 8 or 10 bits.",
);
const CLAMP_LOW_BITS: Key<bool> = Key::flag("clamp_low_bits", false, "Holds d[1:0] at 0.");
const HCLK_DIVIDER: Key<Code> = Key::code(
    "hclk_divider",
    &HCLK_DIVIDERS,
    "auto",
    "Master clock over pixel clock; auto is the fastest.",
);
const SLAVE: Key<bool> = Key::flag("slave", false, "Takes Hsync and Vsync from outside.");
const PARTIAL_LINE_MAX: Key<i64> = Key::int(
    "partial_line_max",
    0..=1023,
    1023,
    "The most that an exposure may fall short of whole rows; 0 keeps to whole rows.",
)
.unit("clocks");
const BOOT_ADDRESS: Key<i64> = Key::int(
    "boot_address",
    0..=0x7f,
    0,
    "0x55 or 0x33: moves the chip from there to the configured address.",
);
const TRIGGER_ACTIVE_LOW: Key<bool> = Key::flag(
    "trigger_active_low",
    false,
    "A low level on the snapshot pin triggers.",
);

pub fn keys(colour: bool) -> Vec<ControlSpec> {
    let mut keys = vec![
        BITS.spec(),
        LOW_PINS.spec(),
        CLAMP_LOW_BITS.spec(),
        HCLK_DIVIDER.spec(),
        SLAVE.spec(),
        PARTIAL_LINE_MAX.spec(),
        BOOT_ADDRESS.spec(),
    ];
    keys.extend(port_fields().into_iter().map(|field| field.spec));
    keys.extend(colour.then(|| crate::geometry::TILE.spec()));
    keys
}

fn port_fields() -> Vec<Field> {
    let flag =
        |name, register, bit, help| Field::new(register, bit, ControlSpec::bool(name, false, help));
    let shift = |name, register, bit, help| {
        Field::new(
            register,
            bit,
            ControlSpec::int(name, 0..=7, 0, help).unit("clocks"),
        )
    };
    vec![
        flag(
            "pclk_data_ready",
            reg::VMODE1,
            7,
            "Pclk pulses only for valid pixels.",
        ),
        flag(
            "vsync_pulse",
            reg::VMODE1,
            6,
            "Vsync is a pulse after the frame, not a level.",
        ),
        flag(
            "hsync_pulse",
            reg::VMODE1,
            5,
            "Hsync is a pulse after the row, not a level.",
        ),
        flag(
            "pclk_inverted",
            reg::VMODE1,
            4,
            "The active edge of Pclk is the falling one.",
        ),
        flag("vsync_active_low", reg::VMODE1, 3, "Inverts Vsync."),
        flag("hsync_active_low", reg::VMODE1, 2, "Inverts Hsync."),
        flag(
            "data_on_other_edge",
            reg::VMODE1,
            1,
            "Clocks data out on the other edge.",
        ),
        flag("extsync_off", reg::VMODE1, 0, "Tri-states the Extsync pin."),
        Field::new(reg::SNAPMODE, 6, TRIGGER_ACTIVE_LOW.spec()),
        shift(
            "hsync_lead",
            reg::HSYNCDELAY,
            0,
            "Hsync starts this long before the data.",
        ),
        shift(
            "hsync_lag",
            reg::HSYNCDELAY,
            4,
            "Hsync ends this long after the data.",
        ),
        shift(
            "vsync_lead",
            reg::VSYNCDELAY,
            0,
            "Vsync starts this long before the data.",
        ),
        shift(
            "vsync_lag",
            reg::VSYNCDELAY,
            4,
            "Vsync ends this long after the data.",
        ),
        shift(
            "extsync_lead",
            reg::EXTSYNCDELAY,
            0,
            "Extsync starts this long before the data.",
        ),
        shift(
            "extsync_lag",
            reg::EXTSYNCDELAY,
            4,
            "Extsync ends this long after the data.",
        ),
    ]
}

#[derive(Debug, Clone)]
pub struct Kac {
    pub tile: Tile,
    pub hclk: MasterClock,
    pub bits: u8,
    pub white_level: u16,
    pub max_iline: u32,
    pub low_pins: bool,
    pub slave: bool,
    pub has_trigger: bool,
    pub trigger_active_low: bool,
    pub boot_address: Option<u8>,
    /// The register bits that the board fixes.
    pub fixed: Image,
}

impl Kac {
    pub fn new(board: &Board) -> Result<Self, Refusal> {
        let keys = &board.keys;
        let (hclk_code, hclk) = hclk(board)?;
        let width_code = keys.read(BITS);
        let bits = 12 - 2 * width_code;
        let low_pins = keys.read(LOW_PINS) && bits < 12;
        let boot_address = match keys.read(BOOT_ADDRESS) {
            0 => None,
            address @ (0x33 | 0x55) => Some(address as u8),
            other => {
                return Err(Refusal::invalid(
                    BOOT_ADDRESS,
                    other,
                    "use 0x55 (Sadr low), 0x33 (high) or 0",
                ));
            }
        };

        let mut fixed = Image::default();
        fixed.put(reg::VCLKGEN, 0, hclk_code.into());
        fixed.put(reg::CPCLKGEN, 0, (board.clock_hz > MAX_PUMP_HZ).into());
        // Anything else spoils the first column ("Clocking Modes").
        fixed.put(reg::CLK_MODES, 0, 0x08);
        // PixDataSel would tri-state the low pins, so routing to them leaves it at 12 bits.
        let port = match (low_pins, keys.read(CLAMP_LOW_BITS)) {
            (true, true) => {
                return Err(Refusal::invalid(
                    CLAMP_LOW_BITS,
                    "on",
                    "it needs data_pins = \"high\"",
                ));
            }
            (true, false) if bits == 8 => 0b10,
            (true, false) => 0b11,
            (false, clamp) => width_code << 6 | u8::from(clamp),
        };
        fixed.put(reg::VMODE0, 0, port.into());
        port_fields()
            .iter()
            .for_each(|field| field.put(keys, &mut fixed));

        // Of narrower ports, d[1:0] are no part.
        let clamped = 0b11 * u16::from(bits == 12 && keys.read(CLAMP_LOW_BITS));
        Ok(Self {
            tile: crate::geometry::board_tile(keys),
            hclk,
            bits,
            white_level: (1 << bits) - 1 - clamped,
            max_iline: keys.read(PARTIAL_LINE_MAX) as u32,
            low_pins,
            slave: keys.read(SLAVE),
            has_trigger: board.has_pin("trigger"),
            trigger_active_low: keys.read(TRIGGER_ACTIVE_LOW),
            boot_address,
            fixed,
        })
    }

    pub fn is_colour(&self) -> bool {
        self.tile != Tile::Mono
    }
}

/// HclkGen, and the clock that it gives.
fn hclk(board: &Board) -> Result<(u8, MasterClock), Refusal> {
    let wish = board.keys.read(HCLK_DIVIDER);
    let divided = |code: u8| MasterClock::new(board.clock_hz).divided((2 * code).max(1));
    let legal: Vec<u8> = (0..AUTO_DIVIDER)
        .filter(|&code| HCLK_HZ.contains(&divided(code).rate(1)))
        .collect();
    let name = |code: &u8| HCLK_DIVIDERS[usize::from(*code)];
    match legal
        .iter()
        .find(|&&code| wish == AUTO_DIVIDER || wish == code)
    {
        Some(&code) => Ok((code, divided(code))),
        None => {
            let names: Vec<_> = legal.iter().map(name).collect();
            let remedy = format!(
                "the pixel clock must be 6 to 24 MHz, so use one of {}",
                names.join(", ")
            );
            Err(Refusal::invalid(HCLK_DIVIDER, name(&wish), remedy))
        }
    }
}
