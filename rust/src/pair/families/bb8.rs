//! BB8 (Joe 1993): Archimedean with generator `a(delta u) - a(delta)`.
//!
//! ```text
//! a(u) = -ln(1 - (1 - u)^theta),  psi = a^-1,  S = a(delta u) + a(delta v) - a(delta)
//! C = psi(S) / delta
//! h = psi'(S) a'(delta u)
//! c = delta psi''(S) a'(delta u) a'(delta v)
//! ```
//!
//! `theta >= 1`, `0 < delta <= 1`; independence at `theta = 1`; Joe at `delta = 1`, which alone
//! has tail dependence.

use super::generators::{Increment, JoeSide, Power, joe_ln_cdf, joe_tau};
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "bb8",
    parameters: &[
        Parameter::strength("theta", 1.0, 8.0),
        Parameter { name: "delta", range: [1e-6, 1.0], bounds: [1e-4, 1.0], link: Link::Identity },
    ],
    signed: false,
    smooth: false,
    tau,
    tails: |[theta, delta, _]| [0.0, if delta == 1.0 { 2.0 - theta.recip().exp2() } else { 0.0 }],
    path: |s| [1.0 + s, 0.8, 0.0],
    spike: None,
    contains: &[&[(1, 1.0)], &[(0, 8.0)]],
    survey: Vec::new,
    kernels: Kernels::of::<Bb8, 4>(),
};

fn tau([theta, delta, _]: Params) -> f64 {
    let exponent = theta * (-delta).ln_1p();
    let end = if exponent < -1.0 { -(-exponent.exp()).ln_1p() } else { -(-exponent.exp_m1()).ln() };
    if theta == 1.0 { 0.0 } else { joe_tau(theta, delta, |a| a - end) }
}

struct Bb8;

#[derive(Clone, Copy)]
struct Constants<T: Real> {
    theta: Power<T>,
    delta: T::V,
    /// `1 - delta`, `ln delta` and `ln(delta / (1 - delta))`.
    rest: T::V,
    ln_delta: T,
    ln_odds: T,
}

/// This family's generator at `b`, and a shift that its logarithm lacks.
#[inline(always)]
fn increment<T: Real>(At { c, b: &(joe, r), .. }: At<Bb8, T>) -> (Increment<T>, T) {
    // It is ln(1 + (e^a - 1)(1 - r^theta)).
    let ln_share = (-(-c.theta.power * r.neg_ln()).exp_m1()).ln() - T::constant(r.excess);
    let ln_odds = joe.ln_odds + ln_share;
    let inside = ln_odds.at_least(-DEPTH);
    let x = inside.softplus();
    (Increment { x, ln_gap: ln_odds - x }, ln_odds - inside)
}

impl Formulas for Bb8 {
    type Constants<T: Real> = Constants<T>;
    /// Joe's generator at `delta u`, and `r = (1 - delta) / (1 - delta u)`.
    type Side<T: Real> = (JoeSide<T>, Prob<T>);
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([theta, delta, _]: [T; MAX_PARAMS]) -> Constants<T> {
        let rest = (-delta).with_value((-delta.value() + 1.0).at_least(1e-200));
        let ln_delta = delta.ln();
        Constants {
            theta: Power::new(theta),
            delta: delta.value(),
            rest: rest.value(),
            ln_delta,
            ln_odds: ln_delta - rest.ln(),
        }
    }
    #[inline(always)]
    fn side<T: Real>(c: &Constants<T>, u: Prob<T>, _: bool) -> Self::Side<T> {
        // Below delta = 1, a deep upper tail leaves `delta u` and moves into the ratio `r`.
        let (zero, deep) = (T::V::splat(0.0), u.excess.at_least(0.0));
        let moved = T::V::select(c.rest.above(1e-100), deep, zero);
        let q = c.delta.fma(u.q, c.rest);
        let per_q = q.recip();
        let logit = u.logit.scale(u.q * per_q).and(c.ln_delta, per_q);
        let scaled = Prob { p: c.delta * u.p, q, excess: u.excess - moved, logit };
        let joe = JoeSide::new(&c.theta, scaled);
        let r = Prob {
            p: c.rest * per_q,
            q: c.delta * u.q * per_q,
            excess: moved,
            logit: u.logit.scale(u.p) - c.ln_odds,
        };
        (joe, r)
    }
    #[inline(always)]
    fn joint<T: Real>(_: &Constants<T>, _: &Self::Side<T>, _: &Self::Side<T>) {}
    #[inline(always)]
    fn density<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (ln_slope, ln_bend) = at.a.0.derivatives(&at.c.theta, increment(at).0);
        Scaled::from_ln(ln_slope + ln_bend + at.a.0.ln_slope + at.b.0.ln_slope + at.c.ln_delta)
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        let (increment, shift) = increment(at);
        Prob::from_loglog(at.a.0.ln_hazard(&at.c.theta, increment, increment.x.ln() + shift))
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (increment, shift) = increment(at);
        let ln_total = at.a.0.ln_a().log_of_sum(increment.x.ln() + shift, T::number(1.0));
        Scaled::from_ln(joe_ln_cdf(&at.c.theta, ln_total) - at.c.ln_delta)
    }
    #[inline(always)]
    fn mixed<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(at.a.0.ln_mixed(&at.c.theta, increment(at).0) - at.c.ln_delta)
    }
}
