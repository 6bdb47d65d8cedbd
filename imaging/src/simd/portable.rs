//! Plain arrays, for every other processor.

use std::array::from_fn;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use bytemuck::cast;

use super::{Block, LANES, Simd, Vector};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

#[derive(Clone, Copy)]
pub(crate) struct Array(Block);

impl Simd for Portable {
    type Vector = Array;

    const PICKS_AT_ONCE: bool = false;

    #[inline(never)]
    fn enable<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    fn load_bytes(self, bytes: &[u8; 32]) -> Array {
        Array(cast(*bytes))
    }

    fn load_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Array {
        Array(cast([*low, *high]))
    }

    fn load_widened(self, bytes: &[u8; 16]) -> Array {
        Array(bytes.map(i16::from))
    }
}

/// Defines methods by what they do to a pair of lanes.
macro_rules! lanewise {
    ($lanes:ty: $($method:ident = $formula:expr),*) => {$(
        #[inline]
        fn $method(self, other: Self) -> Self {
            let (mut lanes, other): ($lanes, $lanes) = (cast(self.0), cast(other.0));
            for lane in 0..lanes.len() {
                lanes[lane] = $formula(lanes[lane], other[lane]);
            }
            Self(cast(lanes))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident::$method:ident = $formula:expr),*) => {$(
        impl $operator for Array {
            type Output = Self;
            lanewise!(Block: $method = $formula);
        }
    )*};
}

operators!(
    Add::add = i16::wrapping_add,
    Sub::sub = i16::wrapping_sub,
    BitAnd::bitand = i16::bitand,
    BitOr::bitor = i16::bitor,
    BitXor::bitxor = i16::bitxor
);

impl Vector for Array {
    lanewise!(Block:
        min = Ord::min,
        max = Ord::max,
        exceeds = |a, b| -i16::from(a > b),
        times = i16::wrapping_mul,
        scale = |a, b| ((i32::from(a) * i32::from(b) + 0x4000) >> 15) as i16
    );
    lanewise!([u16; LANES]:
        weigh_bytes = |a: u16, b: u16| (a & 0xff) * (b & 0xff) + (a >> 8) * (b >> 8),
        unsigned_min = Ord::min,
        unsigned_excess = u16::saturating_sub,
        mean = |a, b| ((u32::from(a) + u32::from(b) + 1) >> 1) as u16
    );
    lanewise!([u8; 32]:
        byte_mean = |a, b| ((u16::from(a) + u16::from(b) + 1) >> 1) as u8,
        byte_min = Ord::min,
        byte_saturating_add = u8::saturating_add
    );

    #[inline]
    fn abs(self) -> Self {
        Self(self.0.map(i16::wrapping_abs))
    }

    #[inline]
    fn negated(self) -> Self {
        Self(self.0.map(i16::wrapping_neg))
    }

    #[inline]
    fn any(self) -> bool {
        self.0 != [0; LANES]
    }

    #[inline(never)]
    fn root(self, factor: f32) -> Self {
        // Adding 2^23 leaves the rounded value in the low bits, with no call to the C library.
        const ROUND: f32 = 8_388_608.0;
        let roots = self.0.map(|word| (f32::from(word) * factor).sqrt());
        Self(roots.map(|root| (root + ROUND).to_bits() as i16))
    }

    #[inline]
    fn shift_left(self, bits: u8) -> Self {
        Self(self.0.map(|word| word << bits))
    }

    #[inline]
    fn shift_right(self, bits: u8) -> Self {
        Self(self.0.map(|word| (word as u16 >> bits) as i16))
    }

    #[inline(never)]
    fn log2(self) -> Self {
        let biased = self.0.map(|word| f32::from(word).to_bits() >> 13);
        Self(biased.map(|bits| bits.wrapping_sub(127 << 10) as i16))
    }

    #[inline]
    fn unzip(self, next: Self) -> [Self; 2] {
        let pairs: [[i16; 2]; LANES] = cast([self.0, next.0]);
        [0, 1].map(|parity| Self(pairs.map(|pair| pair[parity])))
    }

    #[inline(never)]
    fn pick(self, indices: Self) -> Self {
        let (bytes, indices) = (self.to_bytes(), indices.to_bytes());
        Self(cast::<[u8; 32], _>(from_fn(|lane| match indices[lane] {
            128.. => 0,
            index => bytes[lane & 16 | usize::from(index & 15)],
        })))
    }

    #[inline(never)]
    fn narrow(self, other: Self) -> Self {
        let hold = |words: Block| cast(words.map(|word| word.clamp(0, 255) as u8));
        let (first, second): ([u64; 2], [u64; 2]) = (hold(self.0), hold(other.0));
        Self(cast([first[0], second[0], first[1], second[1]]))
    }

    #[inline(never)]
    fn widen(self, high: Self) -> [Self; 2] {
        let (low, high) = (self.to_bytes(), high.to_bytes());
        let pairs: [[u8; 2]; 32] = from_fn(|lane| [low[lane], high[lane]]);
        let [a, b, c, d]: [[i16; 8]; 4] = cast(pairs);
        [Self(cast([a, c])), Self(cast([b, d]))]
    }

    fn to_bytes(self) -> [u8; 32] {
        cast(self.0)
    }

    fn to_narrow_bytes(self) -> [u8; 16] {
        self.0.map(|word| word as u8)
    }

    fn interleave3(channels: [Self; 3], out: &mut [u8; 96]) {
        interleave(channels, out);
    }

    fn interleave4(channels: [Self; 4], out: &mut [u8; 128]) {
        interleave(channels, out);
    }
}

#[inline(never)]
fn interleave<const N: usize>(channels: [Array; N], out: &mut [u8]) {
    let channels = channels.map(Array::to_bytes);
    for (lane, pixel) in (0..32).zip(out.as_chunks_mut::<N>().0) {
        *pixel = from_fn(|channel| channels[channel][lane]);
    }
}
