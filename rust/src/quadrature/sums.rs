//! Sums over the rows of blocks, one for each lane, of numbers of any size.

use super::rule::{NULLS, Rule};
use crate::simd::{Block, Job, Lanes, ScaledBlock};

/// An integral's logarithm and its relative error.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Integral {
    pub ln: f64,
    pub error: f64,
}

/// Gives the logarithm of each lane's weighted sum, and writes each row's share of it.
pub(crate) struct AddRows<'a> {
    pub values: &'a [ScaledBlock],
    /// One per row; without any, all are 1.
    pub weights: &'a [f64],
    /// A factor of all the rows.
    pub common: &'a ScaledBlock,
    pub shares: &'a mut [Block],
}

impl Job for AddRows<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Block {
        let Self { values, weights, common, shares } = self;
        let mut ln = Block::ZERO;
        for part in 0..V::PARTS {
            let (top, varies) = ScaledBlock::largest_ln::<V>(values, part);
            let mut sum = V::splat(0.0);
            for (row, (value, share)) in values.iter().zip(&mut *shares).enumerate() {
                let value = match varies {
                    true => value.relative_to(top, part),
                    false => V::load(&value.mantissa, part),
                };
                let value = value * weights.get(row).copied().unwrap_or(1.0);
                value.store(share, part);
                sum = sum + value;
            }
            let per_sum = sum.recip();
            for share in &mut *shares {
                (V::load(share, part) * per_sum).store(share, part);
            }
            let mantissa = sum * V::load(&common.mantissa, part);
            (mantissa.ln() + top + V::load(&common.ln, part)).store(&mut ln, part);
        }
        ln
    }
}

/// Applies the null rules to each lane, given the rows' shares of its sum.
pub(crate) struct Reduce<'a> {
    pub rule: &'a Rule,
    pub shares: &'a [Block],
}

/// Per lane, relative to its sum.
#[derive(Default)]
pub(crate) struct LineSums {
    pub nulls: [Block; NULLS],
    pub error: Block,
}

impl Job for Reduce<'_> {
    type Output = LineSums;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LineSums {
        let mut sums = LineSums::default();
        for part in 0..V::PARTS {
            let mut nulls = [V::splat(0.0); NULLS];
            for (share, polynomials) in self.shares.iter().zip(&self.rule.polynomials) {
                for (null, &polynomial) in nulls.iter_mut().zip(polynomials) {
                    *null = V::load(share, part).fma(V::splat(polynomial), *null);
                }
            }
            for (null, block) in nulls.iter().zip(&mut sums.nulls) {
                null.store(block, part);
            }
            self.rule.error(nulls).store(&mut sums.error, part);
        }
        sums
    }
}

/// Turns logarithms into shares of their sum, and gives the logarithm of that sum.
pub(crate) fn normalise(values: &mut [f64]) -> f64 {
    let top = values.iter().copied().fold(f64::MIN, f64::max);
    // The floor keeps clear of the slow subnormal numbers.
    values.iter_mut().for_each(|value| *value = (*value - top).clamp(-300.0, 0.0).exp());
    let total: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= total);
    top + total.ln()
}
