//! x86-64 with AVX2.
//!
//! An [`Avx2`] exists only once the processor was seen to have AVX2, and a [`Ymm`] is made only
//! by an `Avx2`. Holding either is what makes each intrinsic here sound.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use bytemuck::cast;

use super::{Simd, Vector};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

#[derive(Clone, Copy)]
pub(crate) struct Ymm(__m256i);

/// Runs intrinsics that touch no memory, in a method of [`Avx2`] or [`Ymm`].
macro_rules! avx2 {
    ($intrinsics:expr) => {
        // SAFETY: the method's receiver proves that the processor has AVX2.
        unsafe { $intrinsics }
    };
}

macro_rules! binary {
    ($($method:ident = $intrinsic:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(avx2!($intrinsic(self.0, other.0)))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident::$method:ident = $intrinsic:ident),*) => {$(
        impl $operator for Ymm {
            type Output = Self;
            binary!($method = $intrinsic);
        }
    )*};
}

/// Puts the quarters of a packing instruction's result in order.
const UNSCRAMBLE: i32 = 0b11_01_10_00;
const LOW_HALVES: i32 = 0x20;
const HIGH_HALVES: i32 = 0x31;

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }
}

impl Simd for Avx2 {
    type Vector = Ymm;

    #[inline(always)]
    fn enable<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        avx2!(enabled(kernel))
    }

    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; 32]) -> Ymm {
        Ymm(cast(*bytes))
    }

    #[inline(always)]
    fn load_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Ymm {
        Ymm(avx2!(_mm256_set_m128i(cast(*high), cast(*low))))
    }

    #[inline(always)]
    fn load_widened(self, bytes: &[u8; 16]) -> Ymm {
        Ymm(avx2!(_mm256_cvtepu8_epi16(cast(*bytes))))
    }

    #[inline(always)]
    fn splat(self, word: i16) -> Ymm {
        Ymm(avx2!(_mm256_set1_epi16(word)))
    }

    #[inline(always)]
    fn prefetch(self, byte: *const u8) {
        // SAFETY: a prefetch never faults, whatever its address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(byte.cast()) }
    }
}

operators!(
    Add::add = _mm256_add_epi16,
    Sub::sub = _mm256_sub_epi16,
    BitAnd::bitand = _mm256_and_si256,
    BitOr::bitor = _mm256_or_si256,
    BitXor::bitxor = _mm256_xor_si256
);

/// For each third of 16 interleaved pixels and each channel, where its bytes come from.
const THIRDS: [[[u8; 32]; 3]; 3] = {
    let mut indices = [[[128; 32]; 3]; 3];
    let mut byte = 0;
    while byte < 48 {
        indices[byte / 16][byte % 3][byte % 16] = (byte / 3) as u8;
        indices[byte / 16][byte % 3][byte % 16 + 16] = (byte / 3) as u8;
        byte += 1;
    }
    indices
};

impl Ymm {
    #[inline(always)]
    fn third([a, b, c]: [Self; 3], indices: &[[u8; 32]; 3]) -> Self {
        a.pick(Self(cast(indices[0])))
            | b.pick(Self(cast(indices[1])))
            | c.pick(Self(cast(indices[2])))
    }

    #[inline(always)]
    fn halves<const WHICH: i32>(self, other: Self) -> __m256i {
        avx2!(_mm256_permute2x128_si256::<WHICH>(self.0, other.0))
    }

    #[inline(always)]
    fn zip_words(self, other: Self) -> [Self; 2] {
        [
            Self(avx2!(_mm256_unpacklo_epi16(self.0, other.0))),
            Self(avx2!(_mm256_unpackhi_epi16(self.0, other.0))),
        ]
    }

    #[inline(always)]
    fn root_of_doublewords(self, factor: f32) -> __m256i {
        let square = avx2!(_mm256_mul_ps(
            _mm256_cvtepi32_ps(self.0),
            _mm256_set1_ps(factor)
        ));
        avx2!(_mm256_cvtps_epi32(_mm256_sqrt_ps(square)))
    }

    /// A float's exponent and leading mantissa bits are its logarithm.
    #[inline(always)]
    fn log2_of_doublewords(self) -> __m256i {
        let bits = avx2!(_mm256_castps_si256(_mm256_cvtepi32_ps(self.0)));
        let biased = avx2!(_mm256_srli_epi32::<13>(bits));
        avx2!(_mm256_sub_epi32(biased, _mm256_set1_epi32(127 << 10)))
    }
}

impl Vector for Ymm {
    binary!(
        min = _mm256_min_epi16,
        max = _mm256_max_epi16,
        unsigned_min = _mm256_min_epu16,
        unsigned_excess = _mm256_subs_epu16,
        exceeds = _mm256_cmpgt_epi16,
        mean = _mm256_avg_epu16,
        times = _mm256_mullo_epi16,
        scale = _mm256_mulhrs_epi16,
        byte_mean = _mm256_avg_epu8,
        weigh_bytes = _mm256_maddubs_epi16,
        byte_min = _mm256_min_epu8,
        byte_saturating_add = _mm256_adds_epu8,
        pick = _mm256_shuffle_epi8,
        narrow = _mm256_packus_epi16
    );

    #[inline(always)]
    fn abs(self) -> Self {
        Self(avx2!(_mm256_abs_epi16(self.0)))
    }

    #[inline(always)]
    fn negated(self) -> Self {
        Self(cast([0u8; 32])) - self
    }

    #[inline(always)]
    fn any(self) -> bool {
        avx2!(_mm256_testz_si256(self.0, self.0)) == 0
    }

    #[inline(always)]
    fn root(self, factor: f32) -> Self {
        let [low, high] = self.zip_words(Self(cast([0u8; 32])));
        let (low, high) = (
            low.root_of_doublewords(factor),
            high.root_of_doublewords(factor),
        );
        Self(avx2!(_mm256_packs_epi32(low, high)))
    }

    #[inline(always)]
    fn shift_left(self, bits: u8) -> Self {
        let bits = avx2!(_mm_cvtsi32_si128(bits.into()));
        Self(avx2!(_mm256_sll_epi16(self.0, bits)))
    }

    #[inline(always)]
    fn shift_right(self, bits: u8) -> Self {
        let bits = avx2!(_mm_cvtsi32_si128(bits.into()));
        Self(avx2!(_mm256_srl_epi16(self.0, bits)))
    }

    #[inline(always)]
    fn log2(self) -> Self {
        let [low, high] = self.zip_words(Self(cast([0u8; 32])));
        let (low, high) = (low.log2_of_doublewords(), high.log2_of_doublewords());
        Self(avx2!(_mm256_packs_epi32(low, high)))
    }

    #[inline(always)]
    fn unzip(self, next: Self) -> [Self; 2] {
        let (a, b, low) = (self.0, next.0, avx2!(_mm256_set1_epi32(0xffff)));
        let even = avx2!(_mm256_packus_epi32(
            _mm256_and_si256(a, low),
            _mm256_and_si256(b, low)
        ));
        let odd = avx2!(_mm256_packus_epi32(
            _mm256_srli_epi32::<16>(a),
            _mm256_srli_epi32::<16>(b)
        ));
        [
            Self(avx2!(_mm256_permute4x64_epi64::<UNSCRAMBLE>(even))),
            Self(avx2!(_mm256_permute4x64_epi64::<UNSCRAMBLE>(odd))),
        ]
    }

    #[inline(always)]
    fn widen(self, high: Self) -> [Self; 2] {
        [
            Self(avx2!(_mm256_unpacklo_epi8(self.0, high.0))),
            Self(avx2!(_mm256_unpackhi_epi8(self.0, high.0))),
        ]
    }

    #[inline(always)]
    fn to_bytes(self) -> [u8; 32] {
        cast(self.0)
    }

    #[inline(always)]
    fn to_narrow_bytes(self) -> [u8; 16] {
        let ordered = avx2!(_mm256_permute4x64_epi64::<UNSCRAMBLE>(self.narrow(self).0));
        cast(avx2!(_mm256_castsi256_si128(ordered)))
    }

    #[inline(always)]
    fn interleave3(channels: [Self; 3], out: &mut [u8; 96]) {
        let first = Self::third(channels, &THIRDS[0]);
        let second = Self::third(channels, &THIRDS[1]);
        let third = Self::third(channels, &THIRDS[2]);
        let out = out.as_chunks_mut::<32>().0;
        out[0] = cast(first.halves::<LOW_HALVES>(second));
        out[1] = cast(third.halves::<0x30>(first));
        out[2] = cast(second.halves::<HIGH_HALVES>(third));
    }

    #[inline(always)]
    fn interleave4([a, b, c, d]: [Self; 4], out: &mut [u8; 128]) {
        let (ab, cd) = (a.widen(b), c.widen(d));
        let [first, second] = ab[0].zip_words(cd[0]);
        let [third, fourth] = ab[1].zip_words(cd[1]);
        let out = out.as_chunks_mut::<32>().0;
        out[0] = cast(first.halves::<LOW_HALVES>(second));
        out[1] = cast(third.halves::<LOW_HALVES>(fourth));
        out[2] = cast(first.halves::<HIGH_HALVES>(second));
        out[3] = cast(third.halves::<HIGH_HALVES>(fourth));
    }
}
