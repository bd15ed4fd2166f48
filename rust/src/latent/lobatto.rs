//! The Gauss-Lobatto rule whose nodes fill one block of lanes.
//!
//! It has nodes at both ends of its interval, so a cliff cannot hide between two panels.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::simd::WIDTH;

const DEGREE: usize = WIDTH - 1;

/// The rule on (0, 1).
pub(crate) struct Lobatto {
    pub nodes: [f64; WIDTH],
    pub weights: [f64; WIDTH],
    /// Row `n` takes the values at the nodes to the coefficient of the Legendre polynomial `P_n`.
    analysis: [[f64; WIDTH]; WIDTH],
}

/// `P_0(x)` to `P_DEGREE(x)`, by Bonnet's recursion.
fn legendre(x: f64) -> [f64; WIDTH] {
    let mut p = [1.0; WIDTH];
    p[1] = x;
    for n in 1..DEGREE {
        let order = n as f64;
        p[n + 1] = ((2.0 * order + 1.0) * x * p[n] - order * p[n - 1]) / (order + 1.0);
    }
    p
}

impl Lobatto {
    pub fn get() -> &'static Self {
        static RULE: LazyLock<Lobatto> = LazyLock::new(Lobatto::new);
        &RULE
    }

    fn new() -> Self {
        // The nodes are the zeros of `x P_DEGREE - P_(DEGREE - 1)`. From Chebyshev's points,
        // Newton's method needs five steps.
        let roots: [f64; WIDTH] = from_fn(|i| {
            let mut x = -(PI * i as f64 / DEGREE as f64).cos();
            for _ in 0..10 {
                let p = legendre(x);
                x -= (x * p[DEGREE] - p[DEGREE - 1]) / (WIDTH as f64 * p[DEGREE]);
            }
            x
        });
        let values = roots.map(legendre);
        let weights = values.map(|p| 1.0 / ((DEGREE * WIDTH) as f64 * p[DEGREE].powi(2)));
        let analysis = from_fn(|n| {
            // The rule is not exact for the square of the last polynomial.
            let per_norm = if n == DEGREE { DEGREE } else { 2 * n + 1 } as f64;
            from_fn(|i| per_norm * weights[i] * values[i][n])
        });
        Self { nodes: roots.map(|x| 0.5 * (x + 1.0)), weights, analysis }
    }

    /// The coefficient of `P_degree` in the polynomial through these values.
    pub fn coefficient(&self, degree: usize, values: &[f64; WIDTH]) -> f64 {
        self.analysis[degree].iter().zip(values).map(|(weight, value)| weight * value).sum()
    }

    /// The weights that give the mean of any polynomial of this degree, under a law on (-1, 1)
    /// that has these moments.
    pub fn weights_for(&self, moments: [f64; WIDTH]) -> [f64; WIDTH] {
        let mut weights = [0.0; WIDTH];
        // The means of `x^k P_n(x)`, for this `n` and the one before.
        let mut means = moments;
        let mut previous = [0.0; WIDTH];
        for (n, row) in self.analysis.iter().enumerate() {
            weights = from_fn(|i| weights[i] + means[0] * row[i]);
            let order = n as f64;
            let next = from_fn(|k| {
                let raised = means.get(k + 1).unwrap_or(&0.0);
                ((2.0 * order + 1.0) * raised - order * previous[k]) / (order + 1.0)
            });
            previous = std::mem::replace(&mut means, next);
        }
        weights
    }

    /// The polynomials' values at `x` in (0, 1), by which to weight the coefficients.
    pub fn polynomials(x: f64) -> [f64; WIDTH] {
        legendre(2.0 * x - 1.0)
    }
}

#[test]
fn the_rule_is_exact_to_its_degree() {
    let rule = Lobatto::get();
    for power in 0..=(2 * WIDTH as i32 - 3) {
        let sum: f64 = rule.nodes.iter().zip(rule.weights).map(|(x, w)| w * x.powi(power)).sum();
        assert!((sum * f64::from(power + 1) - 1.0).abs() < 1e-13);
    }
}
