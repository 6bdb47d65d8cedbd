//! The register file, as "Register Address and Default Value" lists it.

use crate::chip::Context;

pub const MODE_A: u8 = 0x00;
pub const MODE_B: u8 = 0x01;
const MODE_C: u8 = 0x02;
pub const FRS: u8 = 0x10;
pub const FCS: u8 = 0x12;
pub const FWH: u8 = 0x14;
pub const FWW: u8 = 0x16;
pub const THB: u8 = 0x20;
pub const TVB: u8 = 0x22;
pub const TITU: u8 = 0x25;
pub const TITM: u8 = 0x26;
pub const TMCD: u8 = 0x28;
pub const ARLV: u8 = 0x30;
const ARCG: u8 = 0x31;
const AGCG: u8 = 0x32;
const ABCG: u8 = 0x33;
pub const APBV: u8 = 0x34;
const OFSR: u8 = 0x50;
const OFSG: u8 = 0x51;
const OFSB: u8 = 0x52;
const LOW_COUNT: u8 = 0x57;
const LAST: u8 = 0x5A;

/// Chips with the identities 0 and 1 have been seen to have this map.
const LAST_IDENTITY: u8 = 1;

// MODE_B
pub const PIXEL_UNIT: u8 = 1 << 0;
pub const SINGLE_SHOT: u8 = 1 << 1;
pub const WINDOWED: u8 = 1 << 2;

// MODE_C
const ONE_GAIN: u8 = 1 << 1;

const RESET_VALUES: [(u8, &[u8]); 5] = [
    (MODE_B, &[0x04]),
    (FRS, &[0x00, 0x03, 0x00, 0x03, 0x01, 0xE2, 0x02, 0x81]),
    (THB, &[0x00, 0x03, 0x00, 0x03]),
    (TITU, &[0x00, 0x01, 0xF4]),
    (ARLV, &[0x38, 0x1E, 0x1E, 0x1E, 0x02]),
];

#[derive(Clone)]
pub struct Registers([u8; LAST as usize + 1]);

impl Registers {
    pub fn at_reset(identity: u8) -> Self {
        let mut bytes = [0; _];
        bytes[usize::from(MODE_A)] = identity;
        for (address, values) in RESET_VALUES {
            bytes[address.into()..][..values.len()].copy_from_slice(values);
        }
        Self(bytes)
    }

    /// Addresses that are not in the map read 0.
    pub fn byte(&self, address: u8) -> u8 {
        self.0.get(usize::from(address)).copied().unwrap_or(0)
    }

    pub fn word(&self, upper: u8) -> u32 {
        u16::from_be_bytes([self.byte(upper), self.byte(upper + 1)]).into()
    }

    pub fn mode(&self, bit: u8) -> bool {
        self.byte(MODE_B) & bit != 0
    }

    pub fn write(&mut self, cx: &mut Context, address: u8, value: u8) {
        cx.count_write();
        if self.byte(MODE_A) > LAST_IDENTITY {
            return cx
                .violation("this chip is no HV7131D, and must not be written as one (MODE_A)");
        }
        let (legal, bits, rule) = match address {
            MODE_B => (
                value < 0x30,
                0xFF,
                "must not select a test mode or output type 3 (MODE_B)",
            ),
            MODE_C => (value & !ONE_GAIN == 0, ONE_GAIN, "has only bit 1 (MODE_C)"),
            TMCD => (value <= 11, 0x0F, "must be 0 to 11 (Master clock divider)"),
            ARLV..=ABCG => (value <= 63, 0x3F, "must be 0 to 63 (Adjustment Registers)"),
            APBV => (value <= 7, 0x07, "must be 0 to 7 (Pixel bias voltage)"),
            FRS..=0x17 | THB..=0x23 | TITU..=0x27 | OFSR..=OFSB => (true, 0xFF, ""),
            MODE_A | LOW_COUNT..=LAST => (false, 0, "is read-only (Register Address table)"),
            _ => (false, 0, "is reserved or absent (Register Address table)"),
        };
        if !legal {
            cx.violation(format!("register {address:#04x} {rule}"));
        }
        if bits != 0 {
            self.0[usize::from(address)] = value & bits;
        }
    }

    /// Red, green and blue.
    pub fn gain_codes(&self) -> [u8; 3] {
        let one_gain = self.byte(MODE_C) & ONE_GAIN != 0;
        [ARCG, AGCG, ABCG].map(|address| self.byte(if one_gain { AGCG } else { address }))
    }

    /// Red, green and blue.
    pub fn offsets(&self) -> [u8; 3] {
        [OFSR, OFSG, OFSB].map(|address| self.byte(address))
    }

    /// Takes the numbers of pixels whose reference was too low and too high.
    pub fn show_counts(&mut self, pixels: [u32; 2]) {
        let eighths =
            pixels.map(|count| u16::try_from(count / 8).unwrap_or(u16::MAX).to_be_bytes());
        self.0[LOW_COUNT.into()..].copy_from_slice(eighths.as_flattened());
    }
}
