//! Tawn's asymmetric logistic copula (Tawn 1988).
//!
//! ```text
//! x = -ln u,  y = -ln v,  S = ((psi1 x)^theta + (psi2 y)^theta)^(1/theta)
//! P = psi1 (psi1 x / S)^(theta - 1),  Q = psi2 (psi2 y / S)^(theta - 1)
//! C = exp(-(1 - psi1) x - (1 - psi2) y - S)
//! h = (C / u) (1 - psi1 + P)
//! c = (C / (u v)) ((1 - psi1 + P) (1 - psi2 + Q) + (theta - 1) P Q / S)
//! ```
//!
//! `0 <= psi <= 1`, `theta >= 1`; independence at `theta = 1` or either `psi = 0`; Gumbel where both
//! `psi` are 1; upper tail dependence.

use super::generators::{Power, extreme_value_upper};
use super::*;
use crate::quadrature::integrate;

const fn weight(name: &'static str) -> Parameter {
    Parameter { name, range: [0.0, 1.0], bounds: [1e-4, 1.0], link: Link::Identity }
}

pub(super) static ENTRY: Entry = Entry {
    name: "tawn",
    parameters: &[weight("psi1"), weight("psi2"), Parameter::strength("theta", 1.0, 50.0)],
    signed: false,
    smooth: false,
    tau,
    tails: |[a, b, theta]| {
        let (small, large) = (a.min(b), a.max(b).max(f64::MIN_POSITIVE));
        [0.0, (small - large * ((small / large).powf(theta).ln_1p() / theta).exp_m1()).max(0.0)]
    },
    path: |s| [1.0, 1.0, 1.0 + s],
    spike: Some(spike),
    contains: &[&[(0, 1.0), (1, 1.0)]],
    survey,
    kernels: Kernels::of::<Tawn, 5>(),
};

/// `int t (1 - t) A''(t) / A(t) dt` for Pickands' function `A`, over `w = (psi1 x / S)^theta`,
/// in which the spike of `A''` is flat. Each half of the range is taken from its own end.
fn tau([a, b, theta]: Params) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let half = |a: f64, b: f64| {
        let integrand = |w: f64| {
            let (x, y) = (w.powf(1.0 / theta), (1.0 - w).powf(1.0 / theta));
            1.0 / ((1.0 / a - 1.0) * x + (1.0 / b - 1.0) * y + 1.0)
        };
        integrate(integrand, 0.0, 0.5)
    };
    (1.0 - 1.0 / theta) * (half(a, b) + half(b, a))
}

/// The spike lies where `psi1 x = psi2 y`, and falls off as the power `theta` of their ratio.
fn spike([psi1, psi2, theta]: Params, logits: [f64; 2]) -> f64 {
    // Beyond this logit, `-ln u` equals `1 - u` to rounding.
    const LINEAR: f64 = 36.0;
    let ln_x = |logit: f64| match logit {
        LINEAR.. => -logit,
        _ if logit < -LINEAR => (-logit).ln(),
        _ => (-logit).exp().ln_1p().ln(),
    };
    let ln_ratio = (psi1.max(f64::MIN_POSITIVE) / psi2.max(f64::MIN_POSITIVE)).ln();
    theta * (ln_ratio + ln_x(logits[0]) - ln_x(logits[1]))
}

/// A spike is only felt by a start that lies within its width, so steeper ones are tried at more
/// ratios of the weights.
fn survey() -> Vec<Params> {
    // The ratios run from about 1 / 30 to 30.
    const LN_REACH: f64 = 3.5;
    let mut points = Vec::new();
    for (theta, steps) in [(2.0, 3), (5.0, 7), (14.0, 20)] {
        for step in -steps..=steps {
            let ratio = (LN_REACH * f64::from(step) / f64::from(steps)).exp();
            for larger in [0.25, 0.8] {
                points.push([larger * ratio.min(1.0), larger / ratio.max(1.0), theta]);
            }
        }
    }
    points
}

struct Tawn;

#[derive(Clone, Copy)]
struct Side<T> {
    psi: T,
    /// `x`, `ln x` and `ln(psi x)`.
    x: T,
    ln_x: T,
    ln_part: T,
}

/// `ln(-ln(C / u))`, and `ln L` of the norm.
#[inline(always)]
fn ln_ratio<T: Real>(At { c, a, b, .. }: At<Tawn, T>) -> (T, T) {
    let (ln_increment, ln_l) = c.0.increment(a.ln_part, b.ln_part);
    (ln_increment.log_of_sum(b.ln_x, -b.psi + 1.0), ln_l)
}

impl Formulas for Tawn {
    /// `theta`, and each `psi` with its logarithm.
    type Constants<T: Real> = (Power<T>, [(T, T); 2]);
    type Side<T: Real> = Side<T>;
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([a, b, theta]: [T; MAX_PARAMS]) -> Self::Constants<T> {
        let (a, b) =
            (a.with_value(a.value().at_least(1e-40)), b.with_value(b.value().at_least(1e-40)));
        (Power::new(theta), [(a, a.ln()), (b, b.ln())])
    }
    #[inline(always)]
    fn side<T: Real>(c: &Self::Constants<T>, u: Prob<T>, second: bool) -> Side<T> {
        let ((x, ln_x), (psi, ln_psi)) = (u.loglog(), c.1[usize::from(second)]);
        Side { psi, x, ln_x, ln_part: ln_x + ln_psi }
    }
    #[inline(always)]
    fn joint<T: Real>(_: &Self::Constants<T>, _: &Side<T>, _: &Side<T>) {}
    #[inline(always)]
    fn density<T: Real>(At { c: (theta, _), a, b, .. }: At<Self, T>) -> Scaled<T> {
        let ln_s = theta.norm(a.ln_part, b.ln_part);
        let (bend, zero) = (theta.power - 1.0, T::number(0.0));
        let ln_a = a.ln_part - a.ln_x + bend * (a.ln_part - ln_s);
        let ln_b = b.ln_part - b.ln_x + bend * (b.ln_part - ln_s);
        let ln_slopes = ln_a.log_of_sum(zero, -a.psi + 1.0) + ln_b.log_of_sum(zero, -b.psi + 1.0);
        Scaled::from_ln(
            a.psi * a.x + b.psi * b.x - ln_s.exp() + ln_slopes.log_of_sum(ln_a + ln_b - ln_s, bend),
        )
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        // h = (C / u)(1 - psi + psi e^(-bend L)). The second factor is -ln(1 - psi (1 - e^(-bend L)))
        // to the hazard, taken per unit of `bend` where it is small so as to be smooth at theta = 1.
        let ((ln_r, ln_l), bend, psi) = (ln_ratio(at), at.c.0.bend, at.a.psi);
        let inside = ln_l.at_least(-DEPTH);
        let y = bend * inside.exp();
        let ln_psi = at.a.ln_part - at.a.ln_x;
        let loss = psi * (-y).exp_m1();
        let rest = T::select(
            loss.value().above(-0.5),
            -loss.ln_1p(),
            -(ln_psi - y).log_of_sum(T::number(0.0), -psi + 1.0),
        );
        let weight = T::select(y.value().below(1e-20), psi * bend, rest * (-inside).exp());
        Prob::from_loglog(ln_r.log_of_sum(ln_l, weight))
    }
    #[inline(always)]
    fn lower<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(
            (a.psi - 1.0) * a.x + (b.psi - 1.0) * b.x - c.0.norm(a.ln_part, b.ln_part).exp(),
        )
    }
    #[inline(always)]
    fn mixed<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(ln_ratio(at).0.log_of_one_minus_exp() - at.a.x)
    }
    #[inline(always)]
    fn upper<T: Real>(At { c, a, b, .. }: At<Self, T>, u: Prob<T>, v: Prob<T>) -> Scaled<T> {
        extreme_value_upper(&c.0, [a.ln_part, b.ln_part], u, v)
    }
}
