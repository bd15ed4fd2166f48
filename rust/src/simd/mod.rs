//! Lanes, run-time dispatch, vector elementary functions and dual numbers.
//!
//! Numerical code is written once, generic over [`Lanes`] or [`Real`], and must be
//! `#[inline(always)]` down to the intrinsics so that it is compiled inside a function that has
//! the CPU features. No lane's result may depend on its neighbours: that keeps results the same
//! however clusters are packed into lanes or shared between threads.

mod array;
mod dual;
mod level;
mod logscale;
pub(crate) mod math;
mod prob;
mod tables;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

pub(crate) use array::Scalar;
pub(crate) use dual::{Dual, Plain, Real};
pub(crate) use level::Job;
pub use level::Level;
pub(crate) use logscale::LogScale;
pub(crate) use prob::{DEPTH, Logs, Prob, ProbBlock, Scaled, ScaledBlock, all_within};

/// Lanes in a [`Block`]; a multiple of every level's vector length.
pub(crate) const WIDTH: usize = 16;

/// The unit of storage: one value for each of [`WIDTH`] independent problems.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Block(pub [f64; WIDTH]);

impl Block {
    pub const ZERO: Self = Self([0.0; WIDTH]);
    pub const ONE: Self = Self([1.0; WIDTH]);

    /// Writes the first lanes; a whole block needs no call to `memcpy`.
    #[inline(always)]
    pub fn copy_to(&self, target: &mut [f64]) {
        match target.first_chunk_mut() {
            Some(whole) => *whole = self.0,
            None => target.copy_from_slice(&self.0[..target.len()]),
        }
    }
}

/// A vector of doubles in registers.
pub(crate) trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// Vectors in a [`Block`].
    const PARTS: usize;
    /// The result of a comparison.
    type Mask: Copy
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;

    fn splat(x: f64) -> Self;
    fn load(block: &Block, part: usize) -> Self;
    fn store(self, block: &mut Block, part: usize);
    /// `self * a + b`, fused where the hardware can.
    fn fma(self, a: Self, b: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// The smaller value; `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// The larger value; `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    fn any(mask: Self::Mask) -> bool;
    /// The bits shifted left by 52, which turns a biased integer into a power of two.
    fn low_bits_as_exponent(self) -> Self;
    /// `(m, e)` with `self = m 2^e` and `m` in `[sqrt(1/2), sqrt(2))`, for positive normal values.
    fn frexp(self) -> (Self, Self);
    /// Runs `f` out of line with this level's CPU features, which keeps long kernels small.
    /// Mark the closure `#[inline(always)]`.
    fn apart<R>(f: impl FnOnce() -> R) -> R;

    /// `1 / self` to within an ulp or two, for normal values.
    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }
    /// `(e^x, e^x - 1)`; 0 below -709 and saturating above 709.
    fn exp_pair(self) -> (Self, Self);
    /// The same where `|x| <= 709` is known.
    #[inline(always)]
    fn exp_pair_within(self) -> (Self, Self) {
        self.exp_pair()
    }
    /// `ln(self)` for positive normal values, given an accurate `self - 1`.
    fn ln_near(self, minus_one: Self) -> Self;
    #[inline(always)]
    fn exp(self) -> Self {
        self.exp_pair().0
    }
    #[inline(always)]
    fn ln(self) -> Self {
        self.ln_near(self - 1.0)
    }
    #[inline(always)]
    fn ln_1p(self) -> Self {
        (self + 1.0).ln_near(self)
    }
    #[inline(always)]
    fn below(self, x: f64) -> Self::Mask {
        self.lt(Self::splat(x))
    }
    #[inline(always)]
    fn above(self, x: f64) -> Self::Mask {
        Self::splat(x).lt(self)
    }
    #[inline(always)]
    fn at_least(self, x: f64) -> Self {
        Self::splat(x).max(self)
    }
    #[inline(always)]
    fn at_most(self, x: f64) -> Self {
        Self::splat(x).min(self)
    }
    /// `-self` where the mask is set.
    #[inline(always)]
    fn negate_if(self, mask: Self::Mask) -> Self {
        Self::select(mask, -self, self)
    }
    /// Adds `self` to one part of a block.
    #[inline(always)]
    fn add_to(self, block: &mut Block, part: usize) {
        (Self::load(block, part) + self).store(block, part);
    }
}

/// Bit patterns of `frexp`: the offset that moves sqrt(1/2) to 1, and sqrt(1/2) itself.
const SQRT_HALF_BITS: u64 = 0x3fe6_a09e_667f_3bcd;
const FREXP_OFFSET: u64 = 0x3ff0_0000_0000_0000 - SQRT_HALF_BITS;
const MANTISSA_BITS: u64 = (1 << 52) - 1;
/// 2^52: an integer in its low bits reads as that much more.
const TWO_52: f64 = 4_503_599_627_370_496.0;
