//! The building blocks that Gumbel, Joe, Tawn and the BB families share, on the log scale.
//!
//! Their generators are compositions of a few maps. Following an argument and the *increment* that
//! the other argument adds through each map gives `-ln h` as a sum of non-negative terms, so both
//! tails of an h-function keep their relative accuracy.

use super::*;
use crate::quadrature::integrate;

/// A power of at least 1.
#[derive(Clone, Copy)]
pub(super) struct Power<T> {
    pub power: T,
    pub inverse: T,
    pub ln: T,
    /// `1 - 1 / power`.
    pub bend: T,
}

impl<T: Real> Power<T> {
    #[inline(always)]
    pub fn new(power: T) -> Self {
        let inverse = power.recip();
        Self { power, inverse, ln: power.ln(), bend: (power - 1.0) * inverse }
    }

    /// `ln S` for the norm `S = (a^power + b^power)^(1/power)`, from `ln a` and `ln b`.
    #[inline(always)]
    pub fn norm(&self, ln_a: T, ln_b: T) -> T {
        (ln_a * self.power).log_of_sum(ln_b * self.power, T::number(1.0)) * self.inverse
    }

    /// `ln(S - a)`, and `ln L` for `L = power ln(S / a)`; `dS/da` is `e^(-bend L)`.
    #[inline(always)]
    pub fn increment(&self, ln_a: T, ln_b: T) -> (T, T) {
        let ln_l = ((ln_b - ln_a) * self.power).log_of_ln_1p();
        (ln_a + (ln_l - self.ln).log_of_expm1(), ln_l)
    }

    /// `a + b - S`, as the logarithm of the smaller argument and a weight on that argument.
    #[inline(always)]
    pub fn shortfall(&self, ln_a: T, ln_b: T) -> (T, T) {
        let ordered = ln_a.value().lt(ln_b.value());
        let (ln_small, ln_large) = (T::select(ordered, ln_a, ln_b), T::select(ordered, ln_b, ln_a));
        // With shares w of a + b, sum w^theta - 1 = sum w (w^(theta - 1) - 1) does not cancel.
        let inside = (ln_small - ln_large).at_least(-DEPTH);
        let ln_most = -inside.softplus();
        let share = (inside + ln_most).exp();
        let bend = self.power - 1.0;
        let loss = share * (bend * (ln_small - ln_large + ln_most)).exp_m1()
            + (-share + 1.0) * (bend * ln_most).exp_m1();
        let shrink = T::select(
            loss.value().above(-0.5),
            loss.ln_1p() * self.inverse,
            self.norm(inside, T::number(0.0)) + ln_most,
        );
        (ln_small, -shrink.exp_m1() / share)
    }

    /// `ln(dS/da dS/db)`.
    #[inline(always)]
    pub fn ln_slopes(&self, ln_a: T, ln_b: T, ln_norm: T) -> T {
        (self.power - 1.0) * (ln_a + ln_b - ln_norm * 2.0)
    }
}

/// Joe's generator `a(u) = -ln(1 - (1 - u)^theta)` at one argument.
#[derive(Clone, Copy)]
pub(super) struct JoeSide<T: Real> {
    /// `ln(1 - u)`, `ln |a'(u)|` and `ln(e^a - 1)`.
    pub ln_rest: T,
    pub ln_slope: T,
    pub ln_odds: T,
    /// `a`; where that is tiny it is still to be multiplied by `e^shift`.
    pub a: T,
    shift: T::V,
}

/// What the other argument adds to Joe's generator: `x`, in which anything tiny stands for 0, and
/// `ln(1 - e^-x)`.
#[derive(Clone, Copy)]
pub(super) struct Increment<T> {
    pub x: T,
    pub ln_gap: T,
}

impl<T: Real> Increment<T> {
    #[inline(always)]
    pub fn from_ln(ln: T) -> Self {
        let inside = ln.at_least(-DEPTH);
        let x = inside.exp();
        Self { x, ln_gap: (-(-x).exp_m1()).ln() + (ln - inside) }
    }
}

impl<T: Real> JoeSide<T> {
    #[inline(always)]
    pub fn new(theta: &Power<T>, u: Prob<T>) -> Self {
        let x = u.complement().neg_ln();
        let power = Prob::from_neg_ln(theta.power * x, T::constant(u.excess.at_most(0.0)));
        let a = power.complement().neg_ln();
        let (ln_slope, ln_odds) = (theta.ln - (theta.power - 1.0) * x + a, a - theta.power * x);
        Self { ln_rest: -x, ln_slope, ln_odds, a, shift: power.excess.at_most(0.0) }
    }

    #[inline(always)]
    pub fn ln_a(&self) -> T {
        self.a.ln() + T::constant(self.shift)
    }

    /// As [`joe_derivatives`], at `a + increment`.
    #[inline(always)]
    pub fn derivatives(&self, theta: &Power<T>, increment: Increment<T>) -> (T, T) {
        let ln_w =
            (theta.power * self.ln_rest).log_of_sum(increment.ln_gap - self.a, T::number(1.0));
        derivatives(theta, self.a + increment.x, ln_w)
    }

    /// `ln J` for `J = theta ln((1 - C) / (1 - u))`, where `C` has the generator `a + increment`.
    #[inline(always)]
    fn ln_growth(&self, increment: Increment<T>) -> T {
        (increment.ln_gap - self.ln_odds).log_of_ln_1p()
    }

    /// `ln` of this map's share of `-ln h`; `ln_x` is that of the increment.
    #[inline(always)]
    pub fn ln_hazard(&self, theta: &Power<T>, increment: Increment<T>, ln_x: T) -> T {
        ln_x.log_of_sum(self.ln_growth(increment), theta.bend)
    }

    /// `ln(u - C)`.
    #[inline(always)]
    pub fn ln_mixed(&self, theta: &Power<T>, increment: Increment<T>) -> T {
        self.ln_rest + (self.ln_growth(increment) - theta.ln).log_of_expm1()
    }
}

/// `ln psi(S)` for the inverse `psi` of Joe's generator.
#[inline(always)]
pub(super) fn joe_ln_cdf<T: Real>(theta: &Power<T>, ln_s: T) -> T {
    (ln_s.log_of_complement() - theta.ln).log_of_one_minus_exp()
}

/// `ln |psi'(S)|` and `ln(-psi''(S) / psi'(S))`.
#[inline(always)]
pub(super) fn joe_derivatives<T: Real>(theta: &Power<T>, ln_s: T) -> (T, T) {
    derivatives(theta, ln_s.exp(), ln_s.log_of_one_minus_exp())
}

/// The same from `S` and `ln(1 - e^-S)`.
#[inline(always)]
fn derivatives<T: Real>(theta: &Power<T>, s: T, ln_w: T) -> (T, T) {
    (-(theta.ln + theta.bend * ln_w + s), T::number(0.0).log_of_sum(-(s + ln_w), theta.bend))
}

/// Kendall's tau, `1 + 4 int phi / phi'`, of a generator `phi(a(delta u))` built on Joe's.
/// `ratio(a)` is `phi(a) / phi'(a)`.
pub(super) fn joe_tau(theta: f64, delta: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let integrand = |u: f64| {
        let exponent = (theta * (-delta * u).ln_1p()).max(-600.0);
        let a =
            if exponent < -1.0 { -(-exponent.exp()).ln_1p() } else { -(-exponent.exp_m1()).ln() };
        ratio(a) * (-exponent).exp_m1() * (1.0 - delta * u) / (theta * delta)
    };
    // The integrand has a layer of width 1 / theta at 0.
    let knee = (30.0 / theta).min(0.5);
    (1.0 - 4.0 * (integrate(integrand, 0.0, knee) + integrate(integrand, knee, 1.0))).max(0.0)
}

/// `P(U > u, V > v)` as `(1 - u)(1 - v) + uv (e^gain - 1)`, for an extreme-value copula in which
/// `gain = a + b - S`. `ln_parts` holds `ln a` and `ln b`.
#[inline(always)]
pub(super) fn extreme_value_upper<T: Real>(
    c: &Power<T>,
    [ln_a, ln_b]: [T; 2],
    u: Prob<T>,
    v: Prob<T>,
) -> Scaled<T> {
    T::V::apart(
        #[inline(always)]
        move || {
            let (ln_small, weight) = c.shortfall(ln_a, ln_b);
            let surplus = ln_small.log_of_expm1_over(weight) - u.neg_ln() - v.neg_ln();
            let independent = -(u.complement().neg_ln() + v.complement().neg_ln());
            Scaled::from_ln(independent.log_of_sum(surplus, weight))
        },
    )
}
