//! The length of a range of probabilities, and points within it, accurate in both tails.
//!
//! Limits come as rows of blocks. No rows stand for 0 as a lower limit and for 1 as an upper one.

use super::product::Product;
use crate::pair::Slopes;
use crate::simd::{Job, Lanes, Plain, Prob, ProbBlock, Real, Scaled};

/// The relative error of a computed probability near 1. In a tail it grows as the logarithm.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A difference is never taken to be a smaller share than this of what it is taken from.
pub(super) const SMALLEST_SHARE: f64 = f64::EPSILON / 8.0;
/// Exponents are kept above this, clear of the slow subnormal numbers.
const LOWEST_LN: f64 = -300.0;
/// Stands for `ln 0`: finite, and far beyond any exponent that occurs.
const LN_ZERO: f64 = -1e200;

type Value<V> = Prob<Plain<V>>;

/// The limits of one row.
#[derive(Clone, Copy)]
struct Range<V: Lanes> {
    lower: Value<V>,
    upper: Value<V>,
}

impl<V: Lanes> Range<V> {
    #[inline(always)]
    fn load([lower, upper]: [&[ProbBlock]; 2], row: usize, part: usize) -> Self {
        let zero = Prob::constant(V::splat(0.0), V::splat(1.0), V::splat(0.0));
        Self {
            lower: match lower.get(row).or(lower.first()) {
                Some(block) => Prob::load(block, part),
                None => zero,
            },
            upper: match upper.get(row).or(upper.first()) {
                Some(block) => Prob::load(block, part),
                None => zero.complement(),
            },
        }
    }

    /// Where a limit lies so deep in a tail that it has an exponent.
    #[inline(always)]
    fn is_deep(self) -> V::Mask {
        (self.lower.excess.abs() + self.upper.excess.abs()).above(0.0)
    }
}

/// `ln p` and `ln q`, where either may be 0.
#[inline(always)]
fn logs<V: Lanes>(x: Value<V>) -> (V, V) {
    let (ln_p, ln_q) = x.logs();
    let nothing = V::splat(LN_ZERO);
    (V::select(x.p.above(0.0), ln_p, nothing), V::select(x.q.above(0.0), ln_q, nothing))
}

#[inline(always)]
fn exp<V: Lanes>(ln: V) -> V {
    ln.at_least(LOWEST_LN).exp()
}

#[inline(always)]
fn ln_sum<V: Lanes>(a: V, b: V) -> V {
    a.max(b) + exp(-(a - b).abs()).ln_1p()
}

/// Multiplies a product by the length of a range.
pub(super) struct Mass<'a> {
    pub limits: [&'a [ProbBlock]; 2],
    /// Whether the limits carry rounding errors, which observations do not.
    pub rounds: bool,
    pub product: &'a mut Product,
    pub slopes: Option<&'a mut Slopes>,
}

impl Job for Mass<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { limits, rounds, product, mut slopes } = self;
        for row in 0..limits[0].len().max(limits[1].len()) {
            for part in 0..V::PARTS {
                let range = Range::<V>::load(limits, row, part);
                let Range { lower, upper } = range;
                let zero = V::splat(0.0);
                let (length, by_limits) = if limits[0].is_empty() {
                    (upper.scaled(), [zero, upper.q])
                } else if limits[1].is_empty() {
                    (lower.complement().scaled(), [-lower.p, zero])
                } else {
                    let found = difference(range);
                    if rounds {
                        found.rounding.add_to(&mut product.rounding[row], part);
                    }
                    (found.length, found.slopes)
                };
                length.multiply_into(&mut product.values[row], part);
                if let Some(slopes) = &mut slopes {
                    by_limits[0].store(&mut slopes.blocks[2][2 * row], part);
                    by_limits[1].store(&mut slopes.blocks[2][2 * row + 1], part);
                }
            }
        }
    }
}

struct Difference<V: Lanes> {
    length: Scaled<Plain<V>>,
    /// Of its logarithm, by the logits of the limits.
    slopes: [V; 2],
    rounding: V,
}

/// `upper - lower`, taken in the nearer tail: as the larger of two tail probabilities times the
/// share of it that the smaller leaves.
#[inline(always)]
fn difference<V: Lanes>(range: Range<V>) -> Difference<V> {
    let from_zero = range.upper.p.lt(range.lower.q);
    let large = Prob::select(from_zero, range.upper, range.lower.complement());
    let small = Prob::select(from_zero, range.lower, range.upper.complement());
    let ln_large = large.excess.at_most(0.0);
    let mut small_p = small.p;
    if V::any(range.is_deep()) {
        let rescaled = small.p * exp(small.excess.at_most(0.0) - ln_large);
        small_p = V::select(range.is_deep(), rescaled, small_p);
    }
    let mantissa = (large.p - small_p).max(large.p * SMALLEST_SHARE);
    let per_length = mantissa.recip();
    let by_large = large.p * large.q * per_length;
    let by_small = small_p * small.q * per_length;
    Difference {
        length: Scaled { mantissa, ln: Plain::constant(ln_large) },
        slopes: [
            -V::select(from_zero, by_small, by_large),
            V::select(from_zero, by_large, by_small),
        ],
        rounding: (small_p * per_length * (-large.p.ln() - ln_large + 1.0) * ROUNDING).at_most(1.0),
    }
}

/// Writes `lower + level (upper - lower)`. It and its complement are both sums of positive terms.
pub(super) struct Place<'a> {
    pub limits: [&'a [ProbBlock]; 2],
    pub levels: &'a [ProbBlock],
    pub placed: &'a mut [ProbBlock],
    pub slopes: Option<&'a mut Slopes>,
}

impl Job for Place<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { limits, levels, placed, mut slopes } = self;
        for (row, (level, placed)) in levels.iter().zip(placed).enumerate() {
            for part in 0..V::PARTS {
                let range = Range::<V>::load(limits, row, part);
                let Range { lower, upper } = range;
                let s = Value::<V>::load(level, part);
                let p = lower.p.fma(s.q, upper.p * s.p);
                let q = lower.q.fma(s.q, upper.q * s.p);
                let mut x = Prob::constant(p, q, V::splat(0.0));
                let mut by_limits = [V::splat(0.0); 2];
                if slopes.is_some() {
                    let per_x = (p * q).recip();
                    by_limits = [lower.p * lower.q * s.q * per_x, upper.p * upper.q * s.p * per_x];
                }
                let deep = range.is_deep() | s.excess.abs().above(0.0);
                if V::any(deep) {
                    let (far, by_far) = place_by_logs(range, s);
                    x = Prob::select(deep, far, x);
                    by_limits[0] = V::select(deep, by_far[0], by_limits[0]);
                    by_limits[1] = V::select(deep, by_far[1], by_limits[1]);
                }
                x.store(placed, part);
                if let Some(slopes) = &mut slopes {
                    by_limits[0].store(&mut slopes.blocks[0][2 * row], part);
                    by_limits[1].store(&mut slopes.blocks[0][2 * row + 1], part);
                }
            }
        }
    }
}

/// The same point and its slopes, at any depth.
#[inline(always)]
fn place_by_logs<V: Lanes>(range: Range<V>, s: Value<V>) -> (Value<V>, [V; 2]) {
    V::apart(
        #[inline(always)]
        move || {
            let (lower_p, lower_q) = logs(range.lower);
            let (upper_p, upper_q) = logs(range.upper);
            let (s_p, s_q) = logs(s);
            let p = ln_sum(lower_p + s_q, upper_p + s_p);
            let q = ln_sum(lower_q + s_q, upper_q + s_p);
            let by_lower = exp(lower_p + lower_q + s_q - p - q);
            let by_upper = exp(upper_p + upper_q + s_p - p - q);
            (Prob::from_logit(Plain::constant(p - q)), [by_lower, by_upper])
        },
    )
}
