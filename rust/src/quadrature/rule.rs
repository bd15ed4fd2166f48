//! Gauss rules on (0, 1), and their errors.
//!
//! Like Berntsen and Espelid (1991) we estimate the error from *null rules*: the integrand's
//! highest coefficients in orthogonal polynomials. Their decay is carried on to the degree at which
//! the rule stops being exact, so no nodes are spent on a second rule.

use std::sync::OnceLock;

use super::jacobi::Jacobi;
use super::tuning::{
    ANALYTIC_FLOOR, ANALYTIC_TRUSTED_DECAY, PANEL_FLOOR, SINGULAR_FLOOR, TRUSTED_DECAY,
};
use crate::simd::{DEPTH, Lanes, ProbBlock, Scalar};

pub(crate) const NULLS: usize = 6;

/// The numbers of nodes that a Gauss rule can have, each about a fifth above the last.
pub(crate) const ORDERS: [usize; 31] = [
    3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26, 32, 38, 45, 54, 64, 76, 90, 108, 128, 152,
    181, 215, 256, 304, 362, 430, 512,
];

/// How a rule crowds its nodes towards 0 and towards 1, against singular ends. With the powers
/// `[a, b]`, from 1 to 3, the integral is taken in `t`, where `s` is the beta cdf `I_t(a, b)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crowding(pub [u8; 2]);

impl Crowding {
    pub const NONE: Self = Self([1, 1]);

    /// `I_t(a, b)` and its complement, as the two tails of a binomial law.
    fn node(self, t: f64) -> Node {
        let [a, b] = self.0.map(i32::from);
        let trials = a + b - 1;
        let mut node = Node { p: 0.0, q: 0.0, excess: 0.0 };
        let mut ways = 1.0;
        for j in 0..=trials {
            let probability = ways * t.powi(j) * (1.0 - t).powi(trials - j);
            *(if j >= a { &mut node.p } else { &mut node.q }) += probability;
            ways *= f64::from(trials - j) / f64::from(j + 1);
        }
        node
    }
}

/// A point of (0, 1), held as one lane of a [`ProbBlock`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub p: f64,
    pub q: f64,
    pub excess: f64,
}

impl Node {
    pub fn at_logit(logit: f64) -> Self {
        let inside = logit.clamp(-DEPTH, DEPTH);
        let odds = inside.exp();
        Self { p: odds / (1.0 + odds), q: 1.0 / (1.0 + odds), excess: logit - inside }
    }

    #[inline]
    pub fn write(self, block: &mut ProbBlock, lane: usize) {
        block.p.0[lane] = self.p;
        block.q.0[lane] = self.q;
        block.excess.0[lane] = self.excess;
    }
}

pub(crate) struct Rule {
    pub nodes: Vec<Node>,
    /// They add up to 1.
    pub weights: Vec<f64>,
    pub ln_weights: Vec<f64>,
    /// Per node, the polynomials of the highest degrees there, the highest first.
    pub polynomials: Vec<[f64; NULLS]>,
    /// For how many pairs of degrees the decay of the coefficients is trusted.
    trusted_pairs: usize,
    /// The share of the last coefficients that is charged however fast they fall.
    floor: f64,
}

impl Rule {
    /// The Gauss-Jacobi rule of `ORDERS[size]` nodes whose weight is the crowding's Jacobian.
    pub fn gauss(crowding: Crowding, size: usize) -> &'static Self {
        type Sizes = [OnceLock<Rule>; ORDERS.len()];
        static RULES: [Sizes; 9] = [const { [const { OnceLock::new() }; ORDERS.len()] }; 9];
        let [a, b] = crowding.0;
        RULES[usize::from(3 * (a - 1) + b - 1)][size].get_or_init(|| {
            let n = ORDERS[size];
            let jacobi = Jacobi::new(a, b, n);
            let zeros = jacobi.zeros();
            let christoffel = |&t: &f64| 1.0 / jacobi.values(t).iter().map(|p| p * p).sum::<f64>();
            let trusted =
                if crowding == Crowding::NONE { ANALYTIC_TRUSTED_DECAY } else { TRUSTED_DECAY };
            let floor = match a.max(b) {
                // Such small rules only serve narrow ranges, across which nothing can hide.
                _ if n < 5 => 0.0,
                1 => ANALYTIC_FLOOR,
                power => SINGULAR_FLOOR * (n as f64).powf(0.5 - f64::from(power)),
            };
            Self {
                nodes: zeros.iter().map(|&t| crowding.node(t)).collect(),
                weights: zeros.iter().map(christoffel).collect(),
                ln_weights: zeros.iter().map(|t| christoffel(t).ln()).collect(),
                polynomials: zeros.iter().map(|&t| highest(&jacobi.values(t))).collect(),
                trusted_pairs: (trusted * n as f64 / 2.0).round().max(1.0) as usize,
                floor,
            }
        })
    }

    /// The Gauss-Lobatto rule of `n` nodes. Both ends are among them, so neighbouring panels
    /// leave no gap in which a step could hide.
    pub(super) fn lobatto(n: usize) -> Self {
        let legendre = Jacobi::new(1, 1, n);
        let points = [vec![0.0], Jacobi::new(2, 2, n - 2).zeros(), vec![1.0]].concat();
        let scale = (2 * n - 1) as f64 / (n * (n - 1)) as f64;
        let weight = |&t: &f64| scale / legendre.values(t)[n - 1].powi(2);
        Self {
            nodes: points.iter().map(|&t| Crowding::NONE.node(t)).collect(),
            weights: points.iter().map(weight).collect(),
            ln_weights: points.iter().map(|t| weight(t).ln()).collect(),
            polynomials: points.iter().map(|&t| highest(&legendre.values(t))).collect(),
            trusted_pairs: (TRUSTED_DECAY * (n - 2) as f64 / 2.0).round() as usize,
            floor: PANEL_FLOOR,
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The relative error of a sum to which the nodes contribute these shares.
    pub fn error_of_shares(&self, shares: &[f64]) -> f64 {
        let mut nulls = [0.0; NULLS];
        for (share, polynomials) in shares.iter().zip(&self.polynomials) {
            for (null, polynomial) in nulls.iter_mut().zip(polynomials) {
                *null += share * polynomial;
            }
        }
        self.error_of_nulls(nulls)
    }

    /// The relative error, from the null rules over the sum.
    pub fn error_of_nulls(&self, nulls: [f64; NULLS]) -> f64 {
        self.error(nulls.map(Scalar::splat)).get()
    }

    #[inline(always)]
    pub(super) fn error<V: Lanes>(&self, n: [V; NULLS]) -> V {
        // Keeps the ratios finite where the integrand is constant.
        const TINY: f64 = 1e-36;
        // A last pair that is small by accident still answers for this share of its forecast.
        const FORECAST: f64 = 0.25;
        // Coefficients go in pairs, so that a symmetric integrand cannot hide. These are squares.
        let last = n[0].fma(n[0], n[1] * n[1]) + TINY;
        let middle = n[2].fma(n[2], n[3] * n[3]) + TINY;
        let first = n[4].fma(n[4], n[5] * n[5]) + TINY;
        let earlier_ratio = if self.len() < 5 { V::splat(0.0) } else { middle / first };
        let squared_ratio = (last / middle).max(earlier_ratio).at_most(1.0);
        let size = last.max(middle * squared_ratio * FORECAST).sqrt();
        let ratio = squared_ratio.sqrt();
        let mut decay = ratio;
        for _ in 1..self.trusted_pairs {
            decay = (decay * ratio).at_least(TINY);
        }
        // Coefficients that do not fall at all understate the error.
        size * decay.at_least(self.floor) * (decay * 2.0 + 1.0)
    }
}

/// The last values in reverse order, filled up with zeros.
fn highest(values: &[f64]) -> [f64; NULLS] {
    std::array::from_fn(|k| values.len().checked_sub(k + 1).map_or(0.0, |at| values[at]))
}
