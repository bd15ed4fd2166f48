//! The formulas that a family of pair copulas provides.

use super::parameter::MAX_PARAMS;
use crate::simd::{Lanes, LogScale, Prob, Real, Scaled};

/// The formulas of an unrotated family, for any lanes and with or without derivatives.
///
/// The work is staged so that nothing is computed twice: once per parameter value, once per
/// argument, once per pair of arguments. The formulas treat the two sides alike; an asymmetric
/// family puts the asymmetry into them. All must be `#[inline(always)]`.
pub(crate) trait Formulas: Sized {
    /// Whether [`Self::invert`] is provided.
    const INVERTS: bool = false;
    /// Reflecting one argument equals negating the first parameter, so that no quadrant is needed
    /// but the lower one.
    const SIGNED: bool = false;

    type Constants<T: Real>: Copy;
    type Side<T: Real>: Copy;
    type Joint<T: Real>: Copy;

    fn constants<T: Real>(params: [T; MAX_PARAMS]) -> Self::Constants<T>;
    /// Prepares the first or `second` argument.
    fn side<T: Real>(c: &Self::Constants<T>, u: Prob<T>, second: bool) -> Self::Side<T>;
    fn joint<T: Real>(
        c: &Self::Constants<T>,
        a: &Self::Side<T>,
        b: &Self::Side<T>,
    ) -> Self::Joint<T>;

    fn density<T: Real>(at: At<Self, T>) -> Scaled<T>;
    /// `P(B <= b | A = a)`.
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T>;
    /// `P(A <= a, B <= b)`.
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T>;
    /// `P(A <= a, B > b)`.
    #[inline(always)]
    fn mixed<T: Real>(_: At<Self, T>) -> Scaled<T> {
        unreachable!("signed families are reflected through their parameter")
    }
    /// `P(A > a, B > b)`. The default suits exchangeable, positively dependent families.
    #[inline(always)]
    fn upper<T: Real>(at: At<Self, T>, u: Prob<T>, v: Prob<T>) -> Scaled<T> {
        let c = at.c;
        T::V::apart(
            #[inline(always)]
            move || upper_by_difference::<Self, T>(c, u, v),
        )
    }
    /// The `b` at which [`Self::hfunc`] is `w`. Without it the inverse is found by iteration.
    #[inline(always)]
    fn invert<T: Real>(_: &Self::Constants<T>, _a: &Self::Side<T>, _w: Prob<T>) -> Prob<T> {
        unreachable!("only called where INVERTS is set")
    }
}

/// A point of the unit square, prepared.
pub(crate) struct At<'a, F: Formulas, T: Real> {
    pub c: &'a F::Constants<T>,
    pub a: &'a F::Side<T>,
    pub b: &'a F::Side<T>,
    pub joint: &'a F::Joint<T>,
    /// Whether `a` and `b` have changed places since `joint` was made.
    pub swapped: bool,
}

impl<F: Formulas, T: Real> Clone for At<'_, F, T> {
    fn clone(&self) -> Self {
        *self
    }
}
impl<F: Formulas, T: Real> Copy for At<'_, F, T> {}

impl<F: Formulas, T: Real> At<'_, F, T> {
    #[inline(always)]
    pub fn swap(self) -> Self {
        Self { a: self.b, b: self.a, swapped: !self.swapped, ..self }
    }
}

/// `P(B > b) - P(A <= a, B > b)` with `b` the larger argument, so that little cancels.
#[inline(always)]
fn upper_by_difference<F: Formulas, T: Real>(
    c: &F::Constants<T>,
    u: Prob<T>,
    v: Prob<T>,
) -> Scaled<T> {
    let ordered = u.logit_value().lt(v.logit_value());
    let (u, v) = (Prob::select(ordered, u, v), Prob::select(ordered, v, u));
    let (a, b) = (F::side(c, u, false), F::side(c, v, true));
    let beyond = -v.complement().neg_ln();
    let at = At { c, a: &a, b: &b, joint: &F::joint(c, &a, &b), swapped: false };
    let share = -(F::mixed(at).log() - beyond).exp_m1();
    let mut ln_share = share.at_least(1e-17).ln();
    // A small share has lost digits. It is also the mean of an h-function beyond `v`, which two
    // Gauss nodes give in full if the corner has no tail dependence: they serve where both agree.
    if T::V::any(share.value().below(2e-3)) {
        let mut ln = [ln_share; 2];
        for (ln, node) in ln.iter_mut().zip([0.211_324_865_405_187_13, 0.788_675_134_594_812_9]) {
            let (p, q) = (v.q.fma(T::V::splat(1.0 - node), v.p), v.q * node);
            let b = F::side(c, Prob { p, q, logit: v.logit.scale(v.p / p), ..v }, true);
            let at = At { c, a: &b, b: &a, joint: &F::joint(c, &b, &a), swapped: false };
            *ln = -F::hfunc(at).complement().neg_ln();
        }
        let mean = ln[0].log_of_sum(ln[1], T::number(1.0)) - std::f64::consts::LN_2;
        let agree = (mean.value().exp() - share.value()).abs().lt((-beyond.value() + 8.0) * 2e-15);
        ln_share = T::select(agree & share.value().below(2e-3), mean, ln_share);
    }
    Scaled::from_ln(beyond + ln_share)
}
