//! The register map, by the datasheet's mnemonics.

use crate::image::Wide;

pub const MODE_A: u8 = 0x00;
pub const MODE_B: u8 = 0x01;
pub const MODE_C: u8 = 0x02;
/// Row start, column start, height and width.
pub const FRS: Wide = Wide::pair(0x10);
pub const FCS: Wide = Wide::pair(0x12);
pub const FWH: Wide = Wide::pair(0x14);
pub const FWW: Wide = Wide::pair(0x16);
/// HSYNC and VSYNC blank.
pub const THB: Wide = Wide::pair(0x20);
pub const TVB: Wide = Wide::pair(0x22);
/// Integration time.
pub const TIT: Wide = Wide {
    first: 0x25,
    length: 3,
};
pub const TMCD: u8 = 0x28;
pub const ARLV: u8 = 0x30;
/// Followed by green's and blue's, as is OFSR.
pub const ARCG: u8 = 0x31;
pub const APBV: u8 = 0x34;
pub const OFSR: u8 = 0x50;
pub const LOREFNO: Wide = Wide::pair(0x57);
pub const HIREFNO: Wide = Wide::pair(0x59);

pub const WIDE: [Wide; 7] = [FRS, FCS, FWH, FWW, THB, TVB, TIT];

/// What MODE_A reads. An HV7131R, at the same address but with other registers, reads 2.
pub const IDENTITIES: [u8; 2] = [0, 1];
/// In MODE_B.
pub const PIXEL_UNIT: u8 = 1 << 0;
pub const SINGLE_SHOT: u8 = 1 << 1;
pub const WINDOWED: u8 = 1 << 2;
