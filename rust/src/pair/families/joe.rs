//! Joe (1993): Archimedean with generator `a(u) = -ln(1 - (1 - u)^theta)`.
//!
//! ```text
//! x = (1 - u)^theta,  y = (1 - v)^theta,  S = x + y - x y
//! C = 1 - S^(1/theta)
//! h = (x / S)^(1 - 1/theta) (1 - y)
//! c = (x y)^(1 - 1/theta) S^(1/theta - 2) (theta - 1 + S)
//! ```
//!
//! `theta >= 1`; independence at 1; upper tail dependence.

use super::generators::{Increment, JoeSide, Power, joe_ln_cdf, joe_tau};
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "joe",
    parameters: &[Parameter::strength("theta", 1.0, 100.0)],
    signed: false,
    smooth: false,
    tau: |[theta, ..]| if theta == 1.0 { 0.0 } else { joe_tau(theta, 1.0, |a| a) },
    tails: |[theta, ..]| [0.0, 2.0 - theta.recip().exp2()],
    path: |s| [1.0 + s, 0.0, 0.0],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels::of::<Joe, 3>(),
};

struct Joe;

#[inline(always)]
fn ln_sum<T: Real>(at: At<Joe, T>) -> T {
    at.a.ln_a().log_of_sum(at.b.ln_a(), T::number(1.0))
}

#[inline(always)]
fn increment<T: Real>(c: &Power<T>, b: &JoeSide<T>) -> Increment<T> {
    Increment { x: b.a, ln_gap: c.power * b.ln_rest }
}

impl Formulas for Joe {
    type Constants<T: Real> = Power<T>;
    type Side<T: Real> = JoeSide<T>;
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([theta, ..]: [T; MAX_PARAMS]) -> Power<T> {
        Power::new(theta)
    }
    #[inline(always)]
    fn side<T: Real>(c: &Power<T>, u: Prob<T>, _: bool) -> JoeSide<T> {
        JoeSide::new(c, u)
    }
    #[inline(always)]
    fn joint<T: Real>(_: &Power<T>, _: &JoeSide<T>, _: &JoeSide<T>) {}
    #[inline(always)]
    fn density<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (ln_slope, ln_bend) = at.a.derivatives(at.c, increment(at.c, at.b));
        Scaled::from_ln(ln_slope + ln_bend + at.a.ln_slope + at.b.ln_slope)
    }
    #[inline(always)]
    fn hfunc<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Prob<T> {
        Prob::from_loglog(a.ln_hazard(c, increment(c, b), b.ln_a()))
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(joe_ln_cdf(at.c, ln_sum(at)))
    }
    #[inline(always)]
    fn mixed<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(a.ln_mixed(c, increment(c, b)))
    }
    /// With the norm `S` of `x = 1 - u` and `y = 1 - v`, this is `x + y - S` plus
    /// `S (1 - (1 - (x y / S)^theta)^(1/theta))`, and neither part is negative.
    #[inline(always)]
    fn upper<T: Real>(At { c, a, b, .. }: At<Self, T>, _: Prob<T>, _: Prob<T>) -> Scaled<T> {
        T::V::apart(
            #[inline(always)]
            move || {
                let (ln_norm, (ln_small, weight)) =
                    (c.norm(a.ln_rest, b.ln_rest), c.shortfall(a.ln_rest, b.ln_rest));
                let depth = (ln_norm - a.ln_rest - b.ln_rest).at_least(1e-300).ln() + c.ln;
                Scaled::from_ln((ln_norm + joe_ln_cdf(c, depth)).log_of_sum(ln_small, weight))
            },
        )
    }
}
