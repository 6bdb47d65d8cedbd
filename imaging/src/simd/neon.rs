//! AArch64 with NEON. A vector is two registers, which gives in-order cores two chains to overlap.
//!
//! A [`Neon`] exists only once the processor was seen to have NEON, and a [`Pair`] is made only
//! by a `Neon`. Holding either is what makes each intrinsic here sound.
#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use bytemuck::cast;

use super::{Simd, Vector};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon(());

#[derive(Clone, Copy)]
pub(crate) struct Pair([uint8x16_t; 2]);

/// Runs intrinsics that touch no memory, in a method of [`Neon`] or [`Pair`].
macro_rules! neon {
    ($intrinsics:expr) => {
        // SAFETY: the method's receiver proves that the processor has NEON.
        unsafe { $intrinsics }
    };
}

/// Applies an intrinsic to both halves of its operands, seen as whatever lanes it takes.
macro_rules! halves {
    ($intrinsic:ident($($operand:expr),*)) => {
        Pair([
            cast(neon!($intrinsic($(cast($operand.0[0])),*))),
            cast(neon!($intrinsic($(cast($operand.0[1])),*))),
        ])
    };
}

macro_rules! binary {
    ($($method:ident = $intrinsic:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            halves!($intrinsic(self, other))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident::$method:ident = $intrinsic:ident),*) => {$(
        impl $operator for Pair {
            type Output = Self;
            binary!($method = $intrinsic);
        }
    )*};
}

impl Neon {
    pub(super) fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }
}

impl Simd for Neon {
    type Vector = Pair;

    #[inline(always)]
    fn enable<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "neon")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        neon!(enabled(kernel))
    }

    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; 32]) -> Pair {
        Pair(cast(*bytes))
    }

    #[inline(always)]
    fn load_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Pair {
        Pair([cast(*low), cast(*high)])
    }

    #[inline(always)]
    fn load_widened(self, bytes: &[u8; 16]) -> Pair {
        let bytes = cast(*bytes);
        let (low, high) = neon!((vmovl_u8(vget_low_u8(bytes)), vmovl_high_u8(bytes)));
        Pair([cast(low), cast(high)])
    }
}

operators!(
    Add::add = vaddq_s16,
    Sub::sub = vsubq_s16,
    BitAnd::bitand = vandq_u8,
    BitOr::bitor = vorrq_u8,
    BitXor::bitxor = veorq_u8
);

impl Pair {
    #[inline(always)]
    fn shift(self, left: i16) -> Self {
        let left = Neon(()).splat(left);
        halves!(vshlq_u16(self, left))
    }

    #[inline(always)]
    fn root_of_doublewords(self, words: uint32x4_t, factor: f32) -> uint16x8_t {
        let square = neon!(vmulq_n_f32(vcvtq_f32_u32(words), factor));
        cast(neon!(vcvtnq_u32_f32(vsqrtq_f32(square))))
    }

    #[inline(always)]
    fn root_of_half(self, half: usize, factor: f32) -> uint8x16_t {
        let words = cast(self.0[half]);
        let low = self.root_of_doublewords(neon!(vmovl_u16(vget_low_u16(words))), factor);
        let high = self.root_of_doublewords(neon!(vmovl_high_u16(words)), factor);
        cast(neon!(vuzp1q_u16(low, high)))
    }

    #[inline(always)]
    fn narrow_words(self, low: uint8x16_t, high: uint8x16_t) -> uint8x16_t {
        neon!(vqmovun_high_s16(vqmovun_s16(cast(low)), cast(high)))
    }
}

impl Vector for Pair {
    binary!(
        min = vminq_s16,
        max = vmaxq_s16,
        unsigned_min = vminq_u16,
        unsigned_excess = vqsubq_u16,
        exceeds = vcgtq_s16,
        mean = vrhaddq_u16,
        times = vmulq_s16,
        scale = vqrdmulhq_s16,
        byte_mean = vrhaddq_u8,
        byte_min = vminq_u8,
        byte_saturating_add = vqaddq_u8,
        pick = vqtbl1q_u8
    );

    #[inline(always)]
    fn abs(self) -> Self {
        halves!(vabsq_s16(self))
    }

    #[inline(always)]
    fn weigh_bytes(self, weights: Self) -> Self {
        let low = |half: usize| {
            neon!(vmull_u8(
                vget_low_u8(self.0[half]),
                vget_low_u8(weights.0[half])
            ))
        };
        let (low, high) = (
            Self(cast([low(0), low(1)])),
            halves!(vmull_high_u8(self, weights)),
        );
        halves!(vpaddq_u16(low, high))
    }

    #[inline(always)]
    fn negated(self) -> Self {
        halves!(vnegq_s16(self))
    }

    #[inline(always)]
    fn any(self) -> bool {
        neon!(vmaxvq_u32(cast(vorrq_u8(self.0[0], self.0[1])))) != 0
    }

    #[inline(always)]
    fn root(self, factor: f32) -> Self {
        Self([self.root_of_half(0, factor), self.root_of_half(1, factor)])
    }

    #[inline(always)]
    fn shift_left(self, bits: u8) -> Self {
        self.shift(bits.into())
    }

    #[inline(always)]
    fn shift_right(self, bits: u8) -> Self {
        self.shift(-i16::from(bits))
    }

    #[inline(always)]
    fn log2(self) -> Self {
        let zeros = halves!(vclzq_u16(self));
        // The leading one lands on bit 10, where it adds the last 1024.
        let mantissa = halves!(vshlq_u16(self, zeros)).shift_right(5);
        (Neon(()).splat(14) - zeros).shift_left(10) + mantissa
    }

    #[inline(always)]
    fn unzip(self, next: Self) -> [Self; 2] {
        let (first, second) = (Self([self.0[0], next.0[0]]), Self([self.0[1], next.0[1]]));
        [
            halves!(vuzp1q_u16(first, second)),
            halves!(vuzp2q_u16(first, second)),
        ]
    }

    #[inline(always)]
    fn narrow(self, other: Self) -> Self {
        Self([
            self.narrow_words(self.0[0], other.0[0]),
            self.narrow_words(self.0[1], other.0[1]),
        ])
    }

    #[inline(always)]
    fn widen(self, high: Self) -> [Self; 2] {
        [
            halves!(vzip1q_u8(self, high)),
            halves!(vzip2q_u8(self, high)),
        ]
    }

    #[inline(always)]
    fn to_bytes(self) -> [u8; 32] {
        cast(self.0)
    }

    #[inline(always)]
    fn to_narrow_bytes(self) -> [u8; 16] {
        cast(neon!(vuzp1q_u8(self.0[0], self.0[1])))
    }

    #[inline(always)]
    fn interleave3([a, b, c]: [Self; 3], out: &mut [u8; 96]) {
        for (half, out) in out.as_chunks_mut::<48>().0.iter_mut().enumerate() {
            let channels = uint8x16x3_t(a.0[half], b.0[half], c.0[half]);
            // SAFETY: the processor has NEON, and `out` has the 48 bytes that are written.
            unsafe { vst3q_u8(out.as_mut_ptr(), channels) }
        }
    }

    #[inline(always)]
    fn interleave4([a, b, c, d]: [Self; 4], out: &mut [u8; 128]) {
        for (half, out) in out.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let channels = uint8x16x4_t(a.0[half], b.0[half], c.0[half], d.0[half]);
            // SAFETY: the processor has NEON, and `out` has the 64 bytes that are written.
            unsafe { vst4q_u8(out.as_mut_ptr(), channels) }
        }
    }
}
