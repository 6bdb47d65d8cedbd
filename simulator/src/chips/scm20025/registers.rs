//! The register file (Table 2).

use crate::chip::Context;

pub const COLOUR_GAIN: u8 = 0x00;
pub const TILE_CONFIGURATION: u8 = 0x05;
pub const TILE_ROW: u8 = 0x06;
pub const NRV: u8 = 0x0A;
pub const PRV: u8 = 0x0B;
const POWER: u8 = 0x0C;
const FACTORY: u8 = 0x0D;
pub const RESET_CONTROL: u8 = 0x0E;
const DEVICE_ID: u8 = 0x0F;
pub const GLOBAL_GAIN: u8 = 0x10;
const OUTPUT_ENABLE: u8 = 0x12;
pub const COLUMN_DOVA_DC: u8 = 0x20;
pub const COLUMN_DOVA_CONTROL: u8 = 0x21;
pub const GLOBAL_DOVA: u8 = 0x22;
pub const COLUMN_ADDRESS: u8 = 0x23;
pub const COLUMN_VALUE: u8 = 0x27;
pub const CAPTURE_MODE: u8 = 0x40;
pub const SUB_SAMPLE: u8 = 0x43;
pub const WRP: u8 = 0x45;
pub const WRD: u8 = 0x47;
pub const WCP: u8 = 0x49;
pub const WCW: u8 = 0x4B;
pub const SINT: u8 = 0x4D;
pub const CINT: u8 = 0x4E;
pub const VRD: u8 = 0x50;
pub const VCW: u8 = 0x52;
pub const INTERNAL_TIMING: u8 = 0x60;

/// Runs of registers: the first address, and each one's reset value and the bits that it has.
#[rustfmt::skip]
const MAP: [(u8, &[(u8, u8)]); 13] = [
    (COLOUR_GAIN, &[(0x02, 0x3F); 4]),
    (TILE_CONFIGURATION, &[(0x05, 0x0F), (0x44, 0xFF), (0xEE, 0xFF), (0x00, 0xFF), (0x00, 0xFF)]),
    (NRV, &[(0x76, 0xFF), (0x80, 0xFF)]),
    (POWER, &[(0x00, 0x0F), (0x00, 0xFF), (0x00, 0x0F), (0x70, 0x00), (0x00, 0x3F)]),
    (OUTPUT_ENABLE, &[(0xC0, 0xFF)]),
    (COLUMN_DOVA_DC, &[(0x00, 0x3F), (0x00, 0xFF), (0x00, 0x3F)]),
    (COLUMN_ADDRESS, &[(0x00, 0x3F); 4]),
    (COLUMN_VALUE, &[(0x00, 0x0F); 4]),
    (CAPTURE_MODE, &[(0xAA, 0xFF)]),
    (0x42, &[(0x04, 0xFF), (0x00, 0x7F)]),
    (WRP, &[
        (0x00, 0x01), (0x08, 0xFF), (0x01, 0x01), (0x1F, 0xFF),
        (0x00, 0x01), (0x1A, 0xFF), (0x01, 0x01), (0x5F, 0xFF),
    ]),
    (SINT, &[
        (0x00, 0x0F), (0x01, 0xFF), (0xF3, 0xFF),
        (0x01, 0x3F), (0xF3, 0xFF), (0x01, 0x3F), (0x70, 0xFF),
        (0xC2, 0xFF), (0x98, 0xFF), (0x00, 0xFF),
    ]),
    (INTERNAL_TIMING, &[(0x66, 0xFF)]),
];

fn entry(address: u8) -> Option<(u8, u8)> {
    MAP.iter()
        .find_map(|&(first, run)| run.get(usize::from(address.checked_sub(first)?)).copied())
}

fn factory_bits(address: u8) -> u8 {
    match address {
        POWER => 0x06,
        FACTORY => 0xFF,
        OUTPUT_ENABLE => 0x3F,
        COLUMN_DOVA_CONTROL => 0xFE,
        _ => 0,
    }
}

/// The registers as written, or their shadows.
#[derive(Clone)]
pub struct Bank([u8; INTERNAL_TIMING as usize + 1]);

impl Bank {
    pub fn at_reset() -> Self {
        Self(std::array::from_fn(|address| {
            entry(address as u8).map_or(0, |(value, _)| value)
        }))
    }

    /// Addresses that are not in the map read 0.
    pub fn byte(&self, address: u8) -> u8 {
        self.0.get(usize::from(address)).copied().unwrap_or(0)
    }

    pub fn word(&self, msb: u8) -> u32 {
        u16::from_be_bytes([self.byte(msb), self.byte(msb + 1)]).into()
    }

    pub fn bit(&self, address: u8, bit: u8) -> bool {
        self.byte(address) >> bit & 1 == 1
    }

    pub fn in_standby(&self) -> bool {
        self.bit(POWER, 0)
    }

    pub fn outputs_enabled(&self) -> bool {
        self.bit(OUTPUT_ENABLE, 7) && self.bit(OUTPUT_ENABLE, 6)
    }

    /// SFCM.
    pub fn global_shutter(&self) -> bool {
        self.bit(CAPTURE_MODE, 7)
    }

    pub fn single_frame(&self) -> bool {
        self.bit(CAPTURE_MODE, 6)
    }

    /// sm.
    pub fn interlaced(&self) -> bool {
        self.bit(SUB_SAMPLE, 6)
    }

    pub fn write(&mut self, cx: &mut Context, address: u8, value: u8) {
        let Some((_, bits)) = entry(address).filter(|_| address != DEVICE_ID) else {
            return cx.violation(format!(
                "register {address:#04x} is read-only, unused or for factory use (Table 2)"
            ));
        };
        if value & factory_bits(address) != 0 {
            cx.violation(format!(
                "the factory-use bits of register {address:#04x} must stay 0 (5.0)"
            ));
        }
        self.0[usize::from(address)] = value & bits;
    }
}
