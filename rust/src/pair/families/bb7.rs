//! BB7 (Joe and Hu 1996): Archimedean with generator `e^(delta a(u)) - 1`.
//!
//! ```text
//! a(u) = -ln(1 - (1 - u)^theta),  psi = a^-1,  S = ln(e^(delta a(u)) + e^(delta a(v)) - 1) / delta
//! C = psi(S)
//! h = psi'(S) a'(u) e^(delta (a(u) - S))
//! c = a'(u) a'(v) e^(delta (a(u) + a(v) - 2 S)) (psi''(S) - delta psi'(S))
//! ```
//!
//! `theta >= 1`, `delta >= 0`; Clayton at `theta = 1`, Joe at `delta = 0`; dependence in both
//! tails. The generator is divided by `delta`, which keeps it smooth at 0.

use super::generators::{Increment, JoeSide, Power, joe_ln_cdf, joe_tau};
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "bb7",
    parameters: &[Parameter::strength("theta", 1.0, 6.0), Parameter::strength("delta", 0.0, 25.0)],
    signed: false,
    smooth: false,
    tau,
    tails: |[theta, delta, _]| [(-1.0 / delta.abs()).exp2(), 2.0 - theta.recip().exp2()],
    path: |s| [1.0 + s, s, 0.0],
    spike: None,
    contains: &[&[(0, 1.0)], &[(1, 0.0)]],
    survey: Vec::new,
    kernels: Kernels::of::<Bb7, 4>(),
};

fn tau([theta, delta, _]: Params) -> f64 {
    if theta == 1.0 {
        return delta / (delta + 2.0);
    }
    joe_tau(theta, 1.0, |a| if delta * a < 1e-17 { a } else { -(-delta * a).exp_m1() / delta })
}

struct Bb7;

/// The logarithm of what `b` adds to `a` on the scale of Joe's generator.
#[inline(always)]
fn ln_increment<T: Real>(At { c: &(_, delta), a, b, .. }: At<Bb7, T>) -> T {
    (b.ln_a().log_of_expm1_over(delta) - delta * a.a).log_of_ln_1p_over(delta)
}

impl Formulas for Bb7 {
    type Constants<T: Real> = (Power<T>, T);
    type Side<T: Real> = JoeSide<T>;
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([theta, delta, _]: [T; MAX_PARAMS]) -> (Power<T>, T) {
        (Power::new(theta), delta)
    }
    #[inline(always)]
    fn side<T: Real>((theta, _): &(Power<T>, T), u: Prob<T>, _: bool) -> JoeSide<T> {
        JoeSide::new(theta, u)
    }
    #[inline(always)]
    fn joint<T: Real>(_: &(Power<T>, T), _: &JoeSide<T>, _: &JoeSide<T>) {}
    #[inline(always)]
    fn density<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (At { c: (theta, delta), a, b, .. }, increment) =
            (at, Increment::from_ln(ln_increment(at)));
        let (ln_slope, ln_bend) = a.derivatives(theta, increment);
        let ln_slopes =
            ln_slope + a.ln_slope + b.ln_slope + *delta * (b.a - a.a - increment.x * 2.0);
        Scaled::from_ln(ln_slopes + ln_bend.log_of_sum(T::number(0.0), *delta))
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        // The generator's own map adds `delta` times the increment to -ln h.
        let ln_x = ln_increment(at);
        Prob::from_loglog(at.a.ln_hazard(&at.c.0, Increment::from_ln(ln_x), ln_x + at.c.1.ln_1p()))
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(joe_ln_cdf(
            &at.c.0,
            at.a.ln_a().log_of_sum(ln_increment(at), T::number(1.0)),
        ))
    }
    #[inline(always)]
    fn mixed<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(at.a.ln_mixed(&at.c.0, Increment::from_ln(ln_increment(at))))
    }
}
