//! The generators' derivatives, as sums of positive terms.
//!
//! With `alpha = 1 / theta` and `D_k = |psi^(k)(t)|`,
//!
//! ```text
//! Clayton  D_k = (1 + theta t)^(-1/theta - k) prod_(i < k) (1 + i theta)
//! Gumbel   D_k = psi(t) t^-k sum_j a(k, j) t^(alpha j)
//! Frank    D_k = alpha sum_j b(k, j) r^j                       y = (1 - e^-theta) e^-t
//! Joe      D_k = alpha (1 - y)^alpha sum_j b(k, j) r^j         y = e^-t
//! ```
//!
//! where `r = y / (1 - y)`. Differentiating once more gives the recursions for `a` and `b` below.

use super::family::{Family, Generator, Index};
use super::number::{LogSum, Number, Single, constant};
use crate::simd::{LogScale, Real};

/// The highest order for which the sums are used. Their coefficients cost the square of the order,
/// and beyond this an integral over the frailty is cheaper.
const HIGHEST_ORDER: usize = 128;

/// The logarithms of the coefficients of one order `k`, for `j` from 1 to `k`.
pub(super) type Row = Vec<Number>;

/// The next row of the recursion `c(k + 1, j) = stay(j) c(k, j) + step(j) c(k, j - 1)`.
fn next_row(row: &[Number], stay: impl Fn(f64) -> Number, step: impl Fn(f64) -> Number) -> Row {
    let entry = |index: usize| {
        let j = index as f64 + 1.0;
        let stayed = row.get(index).map(|&ln| ln + stay(j).ln());
        let stepped = row.get(index.wrapping_sub(1)).map(|&ln| ln + step(j).ln());
        LogSum::of(stayed.into_iter().chain(stepped))
    };
    (0..=row.len()).map(entry).collect()
}

/// `a(1, 1) = alpha`, and `a(k + 1, j) = (k - alpha j) a(k, j) + alpha a(k, j - 1)`. These are the
/// partial Bell polynomials of the derivatives of `t^alpha`, without their signs.
pub(super) fn next_power_row(row: &[Number], Index { alpha, beta }: Index) -> Row {
    if row.is_empty() {
        return vec![alpha.ln()];
    }
    let k = row.len() as f64;
    next_row(row, |j| beta * j + (k - j), |_| alpha)
}

/// `b(1, 1) = 1`, and `b(k + 1, j) = j b(k, j) + step(j) b(k, j - 1)`. With steps of 1 these are
/// Stirling's numbers of the second kind.
pub(super) fn next_stirling_row(row: &[Number], step: impl Fn(f64) -> Number) -> Row {
    if row.is_empty() { vec![constant(0.0)] } else { next_row(row, constant, step) }
}

/// `ln sum_j c(j) x^j`.
fn ln_polynomial(row: &[Number], ln_x: Number) -> Number {
    LogSum::of(row.iter().enumerate().map(|(index, &ln)| ln + ln_x * (index as f64 + 1.0)))
}

/// The coefficients at the parameter that was last used.
#[derive(Default)]
pub(super) struct Derivatives {
    theta: f64,
    /// By order, from 0. For Clayton each holds the logarithm of the product alone.
    rows: Vec<Row>,
}

impl Derivatives {
    pub fn reaches(generator: &Generator, order: usize) -> bool {
        generator.excess() > 0.0 && (generator.family == Family::Clayton || order <= HIGHEST_ORDER)
    }

    /// `ln D_order` at the exposure `e^ln_t`.
    pub fn ln(&mut self, generator: &Generator, order: usize, ln_t: Number) -> Number {
        let Generator { family, theta, ln_theta } = *generator;
        let row = self.row(generator, order);
        let k = order as f64;
        match family {
            Family::Clayton => row[0] - (theta * k + 1.0) * ln_t.log_of_ln_1p_over(theta).exp(),
            Family::Gumbel if order == 0 => -(ln_t / theta).exp(),
            Family::Gumbel => ln_polynomial(row, ln_t / theta) - (ln_t / theta).exp() - ln_t * k,
            Family::Frank => {
                let ln_reach = generator.ln_reach(ln_t);
                if order == 0 {
                    return ln_reach.log_of_complement() - ln_theta;
                }
                ln_polynomial(row, -ln_reach.log_of_expm1()) - ln_theta
            }
            Family::Joe if order == 0 => {
                (ln_t.log_of_complement() - ln_theta).log_of_one_minus_exp()
            }
            Family::Joe => {
                let ln_power = ln_t.log_of_one_minus_exp() / theta;
                ln_polynomial(row, -ln_t.log_of_expm1()) + ln_power - ln_theta
            }
        }
    }

    fn row(&mut self, generator: &Generator, order: usize) -> &[Number] {
        let Generator { family, theta, .. } = *generator;
        if self.rows.is_empty() || self.theta != theta.get() {
            self.theta = theta.get();
            self.rows.clear();
            self.rows.push(if family == Family::Clayton { vec![constant(0.0)] } else { vec![] });
        }
        while self.rows.len() <= order {
            let k = self.rows.len() - 1;
            let last = &self.rows[k];
            self.rows.push(match family {
                Family::Clayton => vec![last[0] + (theta * k as f64).ln_1p()],
                Family::Gumbel => next_power_row(last, generator.index()),
                Family::Frank => next_stirling_row(last, |j| constant(j - 1.0)),
                Family::Joe => {
                    let beta = generator.index().beta;
                    next_stirling_row(last, |j| beta + (j - 2.0))
                }
            });
        }
        &self.rows[order]
    }
}
