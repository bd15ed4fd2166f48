//! The probability that a pair copula gives to a rectangle.
//!
//! It is a signed sum of the quadrants at the rectangle's corners, and they may open in any of
//! four directions. Far from the copula's ridge the lower quadrants cancel to nothing, while those
//! that open away from the ridge are little larger than the rectangle. So a lane whose sum cancels
//! tries the other directions.

use super::product::Product;
use super::ranges::{ROUNDING, SMALLEST_SHARE};
use crate::pair::{Copulas, MAX_PARAMS, PairFactor, Pass, Slopes};
use crate::simd::{Block, Job, Lanes, Level, Plain, ProbBlock, Real, Scaled, ScaledBlock, WIDTH};

/// A sum with a larger relative error tries another direction. Differences of scores, from which
/// standard errors come, still keep four digits.
const ACCEPTED: f64 = 1e-9;

/// One quadrant.
#[derive(Default)]
struct Corner {
    sign: f64,
    /// Which of the four limits its two arguments are.
    limits: [usize; 2],
    values: Vec<ScaledBlock>,
    slopes: Slopes,
}

/// Working memory.
#[derive(Default)]
pub(super) struct Rectangle {
    corners: [Corner; 4],
    /// The most accurate sum so far.
    best: Product,
}

impl Rectangle {
    /// `limits` are the lower and upper one of the first argument, then those of the second.
    pub fn multiply(
        &mut self,
        simd: Level,
        copulas: Copulas,
        limits: [&[ProbBlock]; 4],
        product: &mut Product,
        mut slopes: Option<&mut Slopes>,
    ) {
        let rows = product.values.len();
        self.best.reset(rows, true);
        self.best.rounding.fill(Block([f64::INFINITY; WIDTH]));
        for above in [[false, false], [false, true], [true, false], [true, true]] {
            // The limit that bounds the largest quadrant, and the one that cuts it back.
            let ends = |side: usize| {
                let [lower, upper] = [2 * side, 2 * side + 1];
                if above[side] {
                    [(lower, 1.0), (upper, -1.0)]
                } else {
                    [(upper, 1.0), (lower, -1.0)]
                }
            };
            if (0..2).any(|side| limits[ends(side)[0].0].is_empty()) {
                continue;
            }
            let present = |side| ends(side).into_iter().filter(|&(at, _)| !limits[at].is_empty());
            let mut count = 0;
            for (a, a_sign) in present(0) {
                for (b, b_sign) in present(1) {
                    let corner = &mut self.corners[count];
                    corner.sign = a_sign * b_sign;
                    corner.limits = [a, b];
                    corner.evaluate(simd, copulas, above, limits, slopes.is_some());
                    count += 1;
                }
            }
            let sum = Combine {
                corners: &self.corners[..count],
                params: copulas.param_count(),
                best: &mut self.best,
                slopes: slopes.as_deref_mut(),
            };
            if simd.run(sum) {
                break;
            }
        }
        simd.run(Multiply { by: &self.best, product });
    }
}

impl Corner {
    fn evaluate(
        &mut self,
        simd: Level,
        copulas: Copulas,
        above: [bool; 2],
        limits: [&[ProbBlock]; 4],
        tracked: bool,
    ) {
        let args = self.limits.map(|at| limits[at]);
        let rows = args[0].len().max(args[1].len());
        self.values.clear();
        self.values.resize(rows, ScaledBlock::ONE);
        if tracked {
            self.slopes.by_args = [true; 2];
            self.slopes.blocks[2].resize(rows * (2 + copulas.param_count()), Block::ZERO);
        }
        let pass = Pass {
            args,
            conditionals: [&mut [], &mut []],
            factor: Some(PairFactor::Quadrant { above }),
            product: &mut self.values,
            slopes: tracked.then_some(&mut self.slopes),
        };
        copulas.evaluate(simd, pass);
    }
}

/// Sums the corners, the largest of which comes first, in the lanes that have no accepted sum yet.
/// Says whether all have one now.
struct Combine<'a> {
    corners: &'a [Corner],
    params: usize,
    best: &'a mut Product,
    slopes: Option<&'a mut Slopes>,
}

impl Job for Combine<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self) -> bool {
        let Self { corners, params, best, mut slopes } = self;
        let mut accepted = true;
        for row in 0..best.values.len() {
            for part in 0..V::PARTS {
                let largest = Scaled::<Plain<V>>::load(&corners[0].values[row], part);
                let per_largest = largest.mantissa.recip();
                let mut shares = [V::splat(1.0); 4];
                let mut share = shares[0];
                for (k, corner) in corners.iter().enumerate().skip(1) {
                    let value = corner.values[row].relative_to(largest.ln.value(), part);
                    shares[k] = value * per_largest * corner.sign;
                    share = share + shares[k];
                }
                let share = share.at_least(SMALLEST_SHARE);
                let per_share = share.recip();
                let rounding = (largest.log().value().abs() + 1.0) * per_share * ROUNDING;
                let before = V::load(&best.rounding[row], part);
                let kept = before.below(ACCEPTED) | before.lt(rounding);
                keep_or_store(kept, rounding, &mut best.rounding[row], part);
                keep_or_store(kept, largest.mantissa * share, &mut best.values[row].mantissa, part);
                keep_or_store(kept, largest.ln.value(), &mut best.values[row].ln, part);
                accepted &= !V::any(V::load(&best.rounding[row], part).above(ACCEPTED));

                let Some(slopes) = &mut slopes else { continue };
                let mut sums = [V::splat(0.0); 4 + MAX_PARAMS];
                for (corner, &share) in corners.iter().zip(&shares) {
                    let own = &corner.slopes.blocks[2][row * (2 + params)..][..2 + params];
                    for (variable, slope) in own.iter().enumerate() {
                        let at = corner.limits.get(variable).copied().unwrap_or(variable + 2);
                        sums[at] = V::load(slope, part).fma(share, sums[at]);
                    }
                }
                let targets = &mut slopes.blocks[2][row * (4 + params)..][..4 + params];
                for (target, sum) in targets.iter_mut().zip(sums) {
                    keep_or_store(kept, sum * per_share, target, part);
                }
            }
        }
        accepted
    }
}

#[inline(always)]
fn keep_or_store<V: Lanes>(kept: V::Mask, value: V, block: &mut Block, part: usize) {
    V::select(kept, V::load(block, part), value).store(block, part);
}

struct Multiply<'a> {
    by: &'a Product,
    product: &'a mut Product,
}

impl Job for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { by, product } = self;
        for row in 0..by.values.len() {
            for part in 0..V::PARTS {
                let factor = Scaled::<Plain<V>>::load(&by.values[row], part);
                factor.multiply_into(&mut product.values[row], part);
                let rounding = V::load(&by.rounding[row], part).at_most(1.0);
                rounding.add_to(&mut product.rounding[row], part);
            }
        }
    }
}
