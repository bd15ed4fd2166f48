//! Scrambled Sobol points, one scrambling per lane, moved towards an integrand's mass.

use crate::linalg::cholesky;
use crate::simd::{Block, Job, Lanes, Plain, Prob, ProbBlock, Real, Scaled, ScaledBlock, WIDTH};

/// Independent Owen scramblings of one Sobol sequence, by the hash of Burley (2020).
#[derive(Clone, Copy)]
pub(crate) struct Sobol {
    pub seed: u32,
}

impl Sobol {
    /// Points per scrambling that the sequence has.
    pub const LENGTH: usize = 1 << 16;

    /// Where a point lies if the sequence starts again at its end, scrambled anew each time.
    pub fn continued(self, point: usize) -> (Self, usize) {
        // An odd number without pattern in its bits, which keeps the rounds' keys apart.
        const STRIDE: u32 = 0x9e37_79b9;
        let round = (point / Self::LENGTH) as u32;
        (Self { seed: self.seed.wrapping_add(round.wrapping_mul(STRIDE)) }, point % Self::LENGTH)
    }

    /// Fills `rows` with one coordinate of the points from `start` on.
    #[inline(always)]
    fn fill(self, dimension: usize, start: usize, rows: &mut [Block]) {
        use sobol_burley::parts::{hash, owen_scramble_rev, sobol_rev};
        let keys: [u32; WIDTH] = std::array::from_fn(|lane| {
            hash(self.seed ^ hash((dimension * WIDTH + lane) as u32 + 1))
        });
        for (row, block) in rows.iter_mut().enumerate() {
            let point = sobol_rev(((start + row) as u32).reverse_bits(), dimension as u32);
            for (x, key) in block.0.iter_mut().zip(keys) {
                *x = (f64::from(owen_scramble_rev(point, key).reverse_bits()) + 0.5)
                    / 4_294_967_296.0;
            }
        }
    }
}

/// A law on the unit cube: the logits are `shift + lower y`, with independent `y = x + c x^3`
/// for logistic `x`. The cubic makes the tails heavier than any integrand's, so weights vanish at
/// the faces of the cube. That helps Sobol points most in few dimensions and costs most in many.
#[derive(Clone)]
pub(crate) struct Proposal {
    shift: Vec<f64>,
    lower: Vec<f64>,
}

/// The variance of the logistic law.
const VARIANCE: f64 = std::f64::consts::PI * std::f64::consts::PI / 3.0;

impl Proposal {
    fn cubic(dimensions: usize) -> f64 {
        (0.05 / dimensions as f64).min(0.008)
    }

    pub fn uniform(dimensions: usize) -> Self {
        let entry = |i| if i % (dimensions + 1) == 0 { 1.0 } else { 0.0 };
        Self {
            shift: vec![0.0; dimensions],
            lower: (0..dimensions * dimensions).map(entry).collect(),
        }
    }

    /// Moves to the moments of a weighted sample, as far as its effective size warrants.
    pub fn adapt(&mut self, moments: &Moments) {
        let (n, size) = (self.shift.len(), moments.effective_size());
        let (trust_mean, trust) = (size / (size + 0.5), size / (size + 4.0 + n as f64));
        let trust_pairs = size / (size + (n * n) as f64);

        let old = |i: usize, j: usize| {
            crate::linalg::dot(&self.lower[i * n..][..n], &self.lower[j * n..][..n])
        };
        let entry = |i: usize, j: usize| {
            let trust = if i == j { trust } else { trust.min(trust_pairs) };
            trust * moments.covariance[i * n + j] / VARIANCE + (1.0 - trust) * old(i, j)
        };
        if let Some(lower) = cholesky(n, entry) {
            self.lower = lower;
            self.shift
                .iter_mut()
                .zip(&moments.mean)
                .for_each(|(x, mean)| *x += trust_mean * (mean - *x));
        }
    }

    /// The job that draws `product.len()` points per lane, from number `start` on. It writes
    /// `logits` and `levels` coordinate by coordinate, and multiplies the weights into `product`.
    pub fn draw<'a>(
        &'a self,
        sobol: Sobol,
        start: usize,
        logits: &'a mut Vec<Block>,
        levels: &'a mut [Vec<ProbBlock>],
        product: &'a mut [ScaledBlock],
    ) -> impl Job<Output = ()> {
        Draw { proposal: self, sobol, start, logits, levels, product }
    }
}

struct Draw<'a> {
    proposal: &'a Proposal,
    sobol: Sobol,
    start: usize,
    logits: &'a mut Vec<Block>,
    levels: &'a mut [Vec<ProbBlock>],
    product: &'a mut [ScaledBlock],
}

impl Job for Draw<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { proposal: Proposal { shift, lower }, sobol, start, logits, levels, product } =
            self;
        let (n, rows, cubic) = (shift.len(), product.len(), Proposal::cubic(shift.len()));
        logits.resize(n * rows, Block::ZERO);
        for (i, coordinate) in logits.chunks_mut(rows).enumerate() {
            sobol.fill(i, start, coordinate);
            levels[i].resize(rows, ProbBlock::HALF);
            for (block, product) in coordinate.iter_mut().zip(&mut *product) {
                for part in 0..V::PARTS {
                    let x = V::load(block, part);
                    let per_density = (x * (-x + 1.0)).recip();
                    let logit = (x * x * per_density).ln();
                    let bend = logit * logit * cubic;
                    logit.fma(bend, logit).store(block, part);
                    Scaled {
                        mantissa: per_density * (bend * 3.0 + 1.0) * lower[i * n + i],
                        ln: Plain::number(0.0),
                    }
                    .multiply_into(product, part);
                }
            }
        }
        // From the last coordinate down, each is overwritten when no other needs it any more.
        for i in (0..n).rev() {
            for row in 0..rows {
                for part in 0..V::PARTS {
                    let mut z = V::splat(shift[i]);
                    for j in 0..=i {
                        z = V::load(&logits[j * rows + row], part)
                            .fma(V::splat(lower[i * n + j]), z);
                    }
                    z.store(&mut logits[i * rows + row], part);
                    let s = Prob::from_logit(Plain::constant(z));
                    s.store(&mut levels[i][row], part);
                    Scaled { mantissa: s.p * s.q, ln: Plain::constant(-s.excess.abs()) }
                        .multiply_into(&mut product[row], part);
                }
            }
        }
    }
}

/// The weighted mean and covariance of a sample of logits.
pub(crate) struct Moments {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    squared_weights: f64,
}

impl Moments {
    /// `logits` go coordinate by coordinate, and `weights` add up to 1.
    pub fn new(logits: &[Block], weights: &[Block]) -> Self {
        let sum = |a: &[Block], b: &[Block]| {
            let mut lanes = [0.0; WIDTH];
            for (a, b) in a.iter().zip(b) {
                (0..WIDTH).for_each(|lane| lanes[lane] += a.0[lane] * b.0[lane]);
            }
            lanes.iter().sum::<f64>()
        };
        let mean: Vec<f64> = logits.chunks(weights.len()).map(|z| sum(z, weights)).collect();
        let centred = |(z, mean): (&[Block], &f64)| -> Vec<Block> {
            z.iter()
                .zip(weights)
                .map(|(z, w)| Block(std::array::from_fn(|i| (z.0[i] - mean) * w.0[i].sqrt())))
                .collect()
        };
        let centred: Vec<_> = logits.chunks(weights.len()).zip(&mean).map(centred).collect();
        let covariance = centred.iter().flat_map(|a| centred.iter().map(|b| sum(a, b))).collect();
        Self { mean, covariance, squared_weights: sum(weights, weights) }
    }

    pub fn effective_size(&self) -> f64 {
        1.0 / self.squared_weights
    }
}
