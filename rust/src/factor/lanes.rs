//! The vectorised steps around the pair copula's own kernels.

use crate::simd::{Block, Job, Lanes, Plain, Prob, ProbBlock, Real, ScaledBlock};

/// Exponents are kept above this, clear of the slow subnormal numbers.
const LOWEST_LN: f64 = -300.0;
/// A difference is never taken to be a smaller share than this of what it is taken from.
const SMALLEST_SHARE: f64 = f64::EPSILON / 8.0;

type Value<V> = Prob<Plain<V>>;

/// One end of a range: 0 or 1, or a row of h-functions.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    End,
    At(usize),
}

/// A member's contribution, by the rows that it needs.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    /// A density.
    Point(usize),
    /// The sum of two densities, times a weight.
    Narrow { nodes: [usize; 2], ln_weight: f64 },
    /// A difference of h-functions.
    Range { lower: Limit, upper: Limit },
}

/// The derivatives of a piece's logarithm by its two rows: by the logarithms of densities, or by
/// the logits of h-functions.
#[derive(Clone, Copy, Default)]
pub(super) struct Mass(pub [Block; 2]);

/// From logits to the factor's values, and the logarithm of its density on that scale.
pub(super) struct Factor<'a>(pub &'a Block);

impl Job for Factor<'_> {
    type Output = (ProbBlock, Block);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let mut factor = ProbBlock::HALF;
        let mut ln_density = Block::ZERO;
        for part in 0..V::PARTS {
            let v = Value::from_logit(Plain::constant(V::load(self.0, part)));
            v.store(&mut factor, part);
            ((v.p * v.q).ln() - v.excess.abs()).store(&mut ln_density, part);
        }
        (factor, ln_density)
    }
}

/// Adds the logarithms of all pieces to that of the factor's density.
pub(super) struct Logarithms<'a> {
    pub ln_density: Block,
    pub pieces: &'a [(Piece, f64)],
    pub densities: &'a [ScaledBlock],
    pub conditionals: &'a [ProbBlock],
    pub masses: Option<&'a mut [Mass]>,
}

impl Job for Logarithms<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Block {
        let Self { ln_density: mut sum, pieces, densities, conditionals, mut masses } = self;
        for (index, &(piece, count)) in pieces.iter().enumerate() {
            for part in 0..V::PARTS {
                let zero = V::splat(0.0);
                let (ln, slopes) = match piece {
                    Piece::Point(row) => (ln_of::<V>(&densities[row], part), [zero; 2]),
                    Piece::Narrow { nodes: [a, b], ln_weight } => {
                        let a = ln_of::<V>(&densities[a], part);
                        let b = ln_of::<V>(&densities[b], part);
                        let ln = a.max(b) + exp(-(a - b).abs()).ln_1p();
                        (ln + ln_weight, [exp(a - ln), exp(b - ln)])
                    }
                    Piece::Range { lower: Limit::End, upper: Limit::At(row) } => {
                        let h = Value::<V>::load(&conditionals[row], part);
                        (-h.neg_ln().value(), [zero, h.q])
                    }
                    Piece::Range { lower: Limit::At(row), upper: Limit::End } => {
                        let h = Value::<V>::load(&conditionals[row], part);
                        (-h.complement().neg_ln().value(), [-h.p, zero])
                    }
                    Piece::Range { lower: Limit::At(lower), upper: Limit::At(upper) } => between(
                        Value::load(&conditionals[lower], part),
                        Value::load(&conditionals[upper], part),
                    ),
                    Piece::Range { .. } => (zero, [zero; 2]),
                };
                (ln * count).add_to(&mut sum, part);
                if let Some(masses) = &mut masses {
                    slopes[0].store(&mut masses[index].0[0], part);
                    slopes[1].store(&mut masses[index].0[1], part);
                }
            }
        }
        sum
    }
}

#[inline(always)]
fn exp<V: Lanes>(ln: V) -> V {
    ln.at_least(LOWEST_LN).exp()
}

#[inline(always)]
fn ln_of<V: Lanes>(value: &ScaledBlock, part: usize) -> V {
    V::load(&value.mantissa, part).ln() + V::load(&value.ln, part)
}

/// `ln(upper - lower)`, taken in the nearer tail, and its derivatives by the two logits.
#[inline(always)]
fn between<V: Lanes>(lower: Value<V>, upper: Value<V>) -> (V, [V; 2]) {
    let from_zero = upper.p.lt(lower.q);
    let large = Prob::select(from_zero, upper, lower.complement());
    let small = Prob::select(from_zero, lower, upper.complement());
    let ln_scale = large.excess.at_most(0.0);
    let small_p = small.p * exp(small.excess.at_most(0.0) - ln_scale);
    let length = (large.p - small_p).max(large.p * SMALLEST_SHARE);
    let by_large = large.p * large.q / length;
    let by_small = small_p * small.q / length;
    let by_lower = -V::select(from_zero, by_small, by_large);
    (length.ln() + ln_scale, [by_lower, V::select(from_zero, by_large, by_small)])
}
