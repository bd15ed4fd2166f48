//! BB6 (Joe and Hu 1996): Archimedean with generator `a(u)^delta`.
//!
//! ```text
//! a(u) = -ln(1 - (1 - u)^theta),  psi = a^-1,  S = (a(u)^delta + a(v)^delta)^(1/delta)
//! C = psi(S)
//! h = psi'(S) a'(u) (a(u) / S)^(delta - 1)
//! c = a'(u) a'(v) (a(u) a(v) / S^2)^(delta - 1) (psi''(S) - (delta - 1) psi'(S) / S)
//! ```
//!
//! `theta >= 1`, `delta >= 1`; Gumbel at `theta = 1`, Joe at `delta = 1`; upper tail dependence.

use super::generators::{Increment, JoeSide, Power, joe_derivatives, joe_ln_cdf};
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "bb6",
    parameters: &[Parameter::strength("theta", 1.0, 6.0), Parameter::strength("delta", 1.0, 8.0)],
    signed: false,
    smooth: false,
    tau: |params| 1.0 - (1.0 - (joe::ENTRY.tau)(params)) / params[1],
    tails: |[theta, delta, _]| [0.0, 2.0 - (theta * delta).recip().exp2()],
    path: |s| [1.0 + s, 1.0 + s, 0.0],
    spike: None,
    contains: &[&[(0, 1.0)], &[(1, 1.0)]],
    survey: Vec::new,
    kernels: Kernels::of::<Bb6, 4>(),
};

struct Bb6;

impl Formulas for Bb6 {
    type Constants<T: Real> = [Power<T>; 2];
    /// Joe's generator, and its logarithm.
    type Side<T: Real> = (JoeSide<T>, T);
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([theta, delta, _]: [T; MAX_PARAMS]) -> [Power<T>; 2] {
        [Power::new(theta), Power::new(delta)]
    }
    #[inline(always)]
    fn side<T: Real>([theta, _]: &[Power<T>; 2], u: Prob<T>, _: bool) -> (JoeSide<T>, T) {
        let joe = JoeSide::new(theta, u);
        (joe, joe.ln_a())
    }
    #[inline(always)]
    fn joint<T: Real>(_: &[Power<T>; 2], _: &Self::Side<T>, _: &Self::Side<T>) {}
    #[inline(always)]
    fn density<T: Real>(At { c: [theta, delta], a, b, .. }: At<Self, T>) -> Scaled<T> {
        let ln_s = delta.norm(a.1, b.1);
        let (ln_slope, ln_bend) = joe_derivatives(theta, ln_s);
        let ln_slopes = ln_slope + a.0.ln_slope + b.0.ln_slope + delta.ln_slopes(a.1, b.1, ln_s);
        Scaled::from_ln(ln_slopes + ln_bend.log_of_sum(-ln_s, delta.power - 1.0))
    }
    #[inline(always)]
    fn hfunc<T: Real>(At { c: [theta, delta], a, b, .. }: At<Self, T>) -> Prob<T> {
        let (ln_increment, ln_l) = delta.increment(a.1, b.1);
        Prob::from_loglog(
            a.0.ln_hazard(theta, Increment::from_ln(ln_increment), ln_increment)
                .log_of_sum(ln_l, delta.bend),
        )
    }
    #[inline(always)]
    fn lower<T: Real>(At { c: [theta, delta], a, b, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(joe_ln_cdf(theta, delta.norm(a.1, b.1)))
    }
    #[inline(always)]
    fn mixed<T: Real>(At { c: [theta, delta], a, b, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(a.0.ln_mixed(theta, Increment::from_ln(delta.increment(a.1, b.1).0)))
    }
}
