//! BB1 (Joe and Hu 1996): Archimedean with generator `(u^-theta - 1)^delta`.
//!
//! ```text
//! x = u^-theta - 1,  y = v^-theta - 1,  S = (x^delta + y^delta)^(1/delta)
//! C = (1 + S)^(-1/theta)
//! h = (C / u)^(1 + theta) (x / S)^(delta - 1)
//! c = (C / (u v))^(1 + theta) (x y / S^2)^(delta - 1) ((1 + theta) C^theta + theta (delta - 1) / S)
//! ```
//!
//! `theta >= 0`, `delta >= 1`; Gumbel at `theta = 0`, Clayton at `delta = 1`; dependence in both
//! tails. The inner generator is divided by `theta`, which keeps it smooth at 0.

use super::generators::Power;
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "bb1",
    parameters: &[Parameter::strength("theta", 0.0, 7.0), Parameter::strength("delta", 1.0, 7.0)],
    signed: false,
    smooth: false,
    tau: |[theta, delta, _]| 1.0 - 2.0 / (delta * (theta + 2.0)),
    tails: |[theta, delta, _]| [(-1.0 / (theta.abs() * delta)).exp2(), 2.0 - delta.recip().exp2()],
    path: |s| [2.0 * s, 1.0 + s, 0.0],
    spike: None,
    contains: &[&[(0, 0.0)], &[(1, 1.0)]],
    survey: Vec::new,
    kernels: Kernels::of::<Bb1, 4>(),
};

struct Bb1;

/// `ln(-ln(C / u))`, and `ln L` of the outer power.
#[inline(always)]
fn ln_ratio<T: Real>(At { c: (theta, delta), a, b, .. }: At<Bb1, T>) -> (T, T) {
    let (ln_increment, ln_l) = delta.increment(a.1, b.1);
    ((ln_increment - *theta * a.0).log_of_ln_1p_over(*theta), ln_l)
}

/// `-ln C`, and the logarithm of the inner generator at `C`.
#[inline(always)]
fn total<T: Real>(At { c: (theta, delta), a, b, .. }: At<Bb1, T>) -> (T, T) {
    let ln_s = delta.norm(a.1, b.1);
    (ln_s.log_of_ln_1p_over(*theta).exp(), ln_s)
}

impl Formulas for Bb1 {
    type Constants<T: Real> = (T, Power<T>);
    /// `-ln u` and `ln((u^-theta - 1) / theta)`.
    type Side<T: Real> = (T, T);
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([theta, delta, _]: [T; MAX_PARAMS]) -> (T, Power<T>) {
        (theta, Power::new(delta))
    }
    #[inline(always)]
    fn side<T: Real>(c: &(T, Power<T>), u: Prob<T>, _: bool) -> (T, T) {
        let (x, ln_x) = u.loglog();
        (x, ln_x.log_of_expm1_over(c.0))
    }
    #[inline(always)]
    fn joint<T: Real>(_: &(T, Power<T>), _: &(T, T), _: &(T, T)) {}
    #[inline(always)]
    fn density<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (At { c: (theta, delta), a, b, .. }, (z, ln_s)) = (at, total(at));
        let ln_bend = (theta.ln_1p() - *theta * z).log_of_sum(-ln_s, delta.power - 1.0);
        Scaled::from_ln(
            (*theta + 1.0) * (a.0 + b.0 - z) + delta.ln_slopes(a.1, b.1, ln_s) + ln_bend,
        )
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        let (ln_r, ln_l) = ln_ratio(at);
        Prob::from_loglog((ln_r + at.c.0.ln_1p()).log_of_sum(ln_l, at.c.1.bend))
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(-total(at).0)
    }
    #[inline(always)]
    fn mixed<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(ln_ratio(at).0.log_of_one_minus_exp() - at.a.0)
    }
}
