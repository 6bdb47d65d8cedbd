//! One 32-byte vector type, for each instruction set.
//!
//! A kernel is written once, generic over [`Simd`], and called through [`dispatch!`]. It and its
//! closures must be `#[inline(always)]`: only code inlined into the dispatch is built for AVX2.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;

use std::fmt;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

#[cfg(target_endian = "big")]
compile_error!("the pixel kernels assume a little-endian machine");

/// The words in a vector.
pub(crate) const LANES: usize = 16;

/// The pixels that one step of a kernel covers: a vector of bytes, or two of words.
pub(crate) const STEP: usize = 2 * LANES;

/// How far ahead in a frame its cache lines are asked for, in bytes.
pub(crate) const PREFETCH: usize = 2048;

/// A vector in memory.
pub(crate) type Block = [i16; LANES];

/// Proof that this processor has an instruction set, and so the only source of its vectors.
pub(crate) trait Simd: Copy {
    type Vector: Vector;

    /// Whether [`Vector::pick`] is an instruction, and so beats a table in memory.
    const PICKS_AT_ONCE: bool = true;

    /// Runs `kernel` with the instructions enabled.
    fn enable<R>(self, kernel: impl FnOnce() -> R) -> R;

    fn load_bytes(self, bytes: &[u8; 32]) -> Self::Vector;

    fn load_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Self::Vector;

    /// Loads a byte into each word.
    fn load_widened(self, bytes: &[u8; 16]) -> Self::Vector;

    #[inline(always)]
    fn load(self, words: &Block) -> Self::Vector {
        self.load_bytes(bytemuck::cast_ref(words))
    }

    /// Loads the even bytes and the odd ones, as words.
    #[inline(always)]
    fn load_split(self, bytes: &[u8; 32]) -> [Self::Vector; 2] {
        let pairs = self.load_bytes(bytes);
        [pairs & self.splat(0xff), pairs.shift_right(8)]
    }

    #[inline(always)]
    fn splat(self, word: i16) -> Self::Vector {
        self.load(&[word; LANES])
    }

    #[inline(always)]
    fn splat_byte(self, byte: u8) -> Self::Vector {
        self.load_bytes(&[byte; 32])
    }

    /// Hints that the cache line of `byte` is needed soon.
    #[inline(always)]
    fn prefetch(self, _byte: *const u8) {}
}

/// 16 words or 32 bytes. The operators work on words, and wrap.
pub(crate) trait Vector:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn negated(self) -> Self;
    fn unsigned_min(self, other: Self) -> Self;
    /// How far unsigned words are above `other`, or 0.
    fn unsigned_excess(self, other: Self) -> Self;
    /// All ones in the words that are greater.
    fn exceeds(self, other: Self) -> Self;
    /// Whether a bit is set.
    fn any(self) -> bool;
    /// The square root of `self * factor`, as single floats, rounded to nearest, ties to even.
    /// Words must not be negative, and the root must fit one.
    fn root(self, factor: f32) -> Self;
    /// The mean of unsigned words, rounded up.
    fn mean(self, other: Self) -> Self;
    /// The low word of the product.
    fn times(self, other: Self) -> Self;
    /// `self * fraction / 32768`, rounded half up. They must not both be -32768.
    fn scale(self, fraction: Self) -> Self;
    fn shift_left(self, bits: u8) -> Self;
    /// Shifts zeros in.
    fn shift_right(self, bits: u8) -> Self;
    /// 1024 times the binary logarithm of positive words, linear between powers of two.
    fn log2(self) -> Self;
    /// The even words of `self` and then of `next`, and their odd words.
    fn unzip(self, next: Self) -> [Self; 2];

    /// The mean of bytes, rounded up.
    fn byte_mean(self, other: Self) -> Self;
    /// In each word, the sum of its bytes times those of `weights`, which add up to 127 at most.
    fn weigh_bytes(self, weights: Self) -> Self;
    fn byte_min(self, other: Self) -> Self;
    fn byte_saturating_add(self, other: Self) -> Self;
    /// In each half, the bytes at `indices`, which are below 16, or 128 for a zero.
    fn pick(self, indices: Self) -> Self;
    /// In each half, the words of `self` and then of `other`, held to `0..=255`, as bytes.
    fn narrow(self, other: Self) -> Self;
    /// Words of a byte from `self` and a byte from `high`, in the order that `narrow` took them.
    fn widen(self, high: Self) -> [Self; 2];

    fn to_bytes(self) -> [u8; 32];
    /// The words, which must be 0 to 255, as bytes.
    fn to_narrow_bytes(self) -> [u8; 16];
    /// Stores a byte of each channel in turn.
    fn interleave3(channels: [Self; 3], out: &mut [u8; 96]);
    fn interleave4(channels: [Self; 4], out: &mut [u8; 128]);

    #[inline(always)]
    fn to_block(self) -> Block {
        bytemuck::cast(self.to_bytes())
    }

    #[inline(always)]
    fn clamp(self, low: Self, high: Self) -> Self {
        self.max(low).min(high)
    }

    /// Held to `-limit..=limit`.
    #[inline(always)]
    fn within(self, limit: Self) -> Self {
        self.clamp(limit.negated(), limit)
    }

    /// The bits of `set` where `self` has ones, and those of `clear` elsewhere.
    #[inline(always)]
    fn select(self, set: Self, clear: Self) -> Self {
        clear ^ ((set ^ clear) & self)
    }
}

/// Instructions that this processor can run the pixel work with. The default is the fastest.
///
/// All give the same bytes.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(pub(crate) Backend);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
    Portable(portable::Portable),
}

impl InstructionSet {
    const PORTABLE: Self = Self(Backend::Portable(portable::Portable));

    /// Those of this processor, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::accelerated().into_iter().chain([Self::PORTABLE])
    }

    fn accelerated() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        let backend = avx2::Avx2::detect().map(Backend::Avx2);
        #[cfg(target_arch = "aarch64")]
        let backend = neon::Neon::detect().map(Backend::Neon);
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let backend = None;
        backend.map(Self)
    }
}

impl Default for InstructionSet {
    fn default() -> Self {
        Self::accelerated().unwrap_or(Self::PORTABLE)
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Backend::Neon(_) => "neon",
            Backend::Portable(_) => "portable",
        })
    }
}

/// `dispatch!(set, kernel(a, b))` calls `kernel(simd, a, b)` with the [`Simd`] of `set`.
macro_rules! dispatch {
    ($set:expr, $kernel:ident($($argument:expr),* $(,)?)) => {{
        use $crate::simd::{Backend, Simd};
        match $set.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2(simd) => simd.enable(#[inline(always)] || $kernel(simd, $($argument),*)),
            #[cfg(target_arch = "aarch64")]
            Backend::Neon(simd) => simd.enable(#[inline(always)] || $kernel(simd, $($argument),*)),
            Backend::Portable(simd) => {
                simd.enable(#[inline(always)] || $kernel(simd, $($argument),*))
            }
        }
    }};
}
pub(crate) use dispatch;

/// Fills `outputs` with `formula` of `inputs`, a vector at a time.
#[inline(always)]
pub(crate) fn map<S: Simd, const INPUTS: usize, const OUTPUTS: usize>(
    simd: S,
    mut inputs: [&[Block]; INPUTS],
    outputs: [&mut [Block]; OUTPUTS],
    formula: impl Fn([S::Vector; INPUTS]) -> [S::Vector; OUTPUTS],
) {
    // Equal lengths take the bounds checks out of the loop.
    let blocks = outputs[0].len();
    for input in &mut inputs {
        *input = &input[..blocks];
    }
    for output in &outputs {
        assert!(output.len() == blocks);
    }
    for block in 0..blocks {
        let mut vectors = [simd.splat(0); INPUTS];
        for index in 0..INPUTS {
            vectors[index] = simd.load(&inputs[index][block]);
        }
        let results = formula(vectors);
        for index in 0..OUTPUTS {
            outputs[index][block] = results[index].to_block();
        }
    }
}

/// Copies as much of `bytes` as fits at `offset`, which is how a row's last vector is stored.
#[inline(always)]
pub(crate) fn store_clipped<const N: usize>(bytes: [u8; N], out: &mut [u8], offset: usize) {
    let rest = &mut out[offset..];
    match rest.first_chunk_mut() {
        Some(whole) => *whole = bytes,
        None => store_tail(&{ bytes }, rest),
    }
}

#[cold]
pub(crate) fn store_tail(bytes: &[u8], out: &mut [u8]) {
    out.copy_from_slice(&bytes[..out.len()]);
}
