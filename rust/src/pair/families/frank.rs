//! Frank (1979).
//!
//! ```text
//! G(x) = (1 - e^(-theta x)) / theta,  D = G(1) - theta G(u) G(v)
//! C = -ln(D / G(1)) / theta
//! h = e^(-theta u) G(v) / D
//! c = e^(-theta (u + v)) G(1) / D^2
//! ```
//!
//! Any real `theta`; independence at 0; no tail dependence. The odds of `h` are
//! `e^(-theta u) G(v)` to `G(1) - G(v)`, both positive, so neither tail cancels.

use super::*;
use crate::special::debye_remainder;

pub(super) static ENTRY: Entry = Entry {
    name: "frank",
    parameters: &[Parameter {
        name: "theta",
        range: [-1e6, 1e6],
        bounds: [-STEEP, STEEP],
        link: Link::Asinh(4.0),
    }],
    signed: Frank::SIGNED,
    smooth: true,
    tau: |[theta, ..]| if theta == 0.0 { 0.0 } else { 4.0 * debye_remainder(theta.abs()) / theta },
    tails: |_| [0.0; 2],
    path: |s| [s, 0.0, 0.0],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels {
        steep: Some((STEEP, &Kernels::of::<Steep, 3>())),
        ..Kernels::of::<Frank, 3>()
    },
};

/// Beyond this, products of `e^(-theta u)` can leave the range of doubles.
const STEEP: f64 = 200.0;
/// Below this, quotients by `theta` are replaced by series.
const FLAT: f64 = 0.01;
/// `(e^x - 1) / x`.
const EXPREL: [f64; 7] = [1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
/// `-ln(1 - x) / x`.
const LOGREL: [f64; 8] = [1.0, 0.5, 1.0 / 3.0, 0.25, 0.2, 1.0 / 6.0, 1.0 / 7.0, 0.125];

pub(in crate::pair) struct Frank;

#[derive(Clone, Copy)]
pub(in crate::pair) struct Constants<T: Real> {
    /// The lanes below [`FLAT`], and whether there are any.
    flat: <T::V as Lanes>::Mask,
    any_flat: bool,
    theta: T,
    inverse: T,
    /// `e^-theta`, `G(1)` and `1 / G(1)`.
    end: T,
    total: T,
    per_total: T,
}

#[derive(Clone, Copy)]
pub(in crate::pair) struct Side<T: Real> {
    /// `e^(-theta u)`, `G(u)` and `G(1) - G(u)`.
    decay: T,
    below: T,
    above: T,
    excess: T::V,
}

impl Formulas for Frank {
    const INVERTS: bool = true;
    const SIGNED: bool = true;
    type Constants<T: Real> = Constants<T>;
    type Side<T: Real> = Side<T>;
    /// The sum of the odds, and its reciprocal.
    type Joint<T: Real> = (T, T::V);

    #[inline(always)]
    fn constants<T: Real>([theta, ..]: [T; MAX_PARAMS]) -> Constants<T> {
        let flat = theta.value().abs().below(FLAT);
        let (end, expm1) = (-theta).exp_pair();
        let inverse = theta.recip();
        let total = T::select(flat, (-theta).series(&EXPREL), -expm1 * inverse);
        let any_flat = T::V::any(flat);
        Constants { flat, any_flat, theta, inverse, end, total, per_total: total.recip() }
    }

    #[inline(always)]
    fn side<T: Real>(c: &Constants<T>, u: Prob<T>, _: bool) -> Side<T> {
        // One exponential, taken from the nearer end of the interval, serves both parts.
        let low = u.p.lt(u.q);
        let offset = u.logit.chain(T::V::select(low, -u.p, u.q), -u.p * u.q);
        let x = c.theta * offset;
        let (exp, expm1) = x.value().exp_pair_within();
        let exp = x.chain(exp, exp);
        let expm1 = exp.with_value(expm1);
        let decay = T::select(low, exp, exp * c.end);
        let fall = decay.with_value(T::V::select(low, expm1.value(), decay.value() - 1.0));
        let mut below = fall * -c.inverse;
        let mut above = T::select(low, exp - c.end, expm1 * c.end) * c.inverse;
        if c.any_flat {
            let near = offset * x.series(&EXPREL);
            below = T::select(c.flat, T::select(low, -near, c.total - near * c.end), below);
            above = T::select(c.flat, T::select(low, c.total + near, near * c.end), above);
        }
        Side { decay, below, above, excess: u.excess }
    }

    #[inline(always)]
    fn joint<T: Real>(_: &Constants<T>, a: &Side<T>, b: &Side<T>) -> (T, T::V) {
        let sum = a.decay * b.below + b.above;
        (sum, sum.value().recip())
    }

    #[inline(always)]
    fn density<T: Real>(At { c, a, b, joint: &(sum, r), .. }: At<Self, T>) -> Scaled<T> {
        let (x, y) = (a.decay.value(), b.decay.value());
        let ln = T::number(0.0)
            .and(c.total, c.per_total.value())
            .and(a.decay, x.recip())
            .and(b.decay, y.recip())
            .and(sum, r * -2.0);
        Scaled { mantissa: (x * r) * (y * r) * c.total.value(), ln }
    }

    #[inline(always)]
    fn hfunc<T: Real>(At { a, b, joint: &(_, r), .. }: At<Self, T>) -> Prob<T> {
        let odds = a.decay * b.below;
        let logit = odds.scale(odds.value().recip()).and(b.above, -b.above.value().recip());
        Prob { p: odds.value() * r, q: b.above.value() * r, excess: b.excess, logit }
    }

    #[inline(always)]
    fn lower<T: Real>(At { c, a, b, joint: &(sum, r), .. }: At<Self, T>) -> Scaled<T> {
        let product = a.below * c.per_total * b.below;
        let x = product * c.theta;
        // 1 - x is also `rest`; each form is the accurate one where it is small.
        let rest = sum * c.per_total;
        let change = T::select(x.value().below(0.5), -x, rest);
        let ln_rest = change.chain(rest.value().ln_near(-x.value()), r * c.total.value());
        let mut cdf = -ln_rest * c.inverse;
        if c.any_flat {
            cdf = T::select(c.flat, product * x.series(&LOGREL), cdf);
        }
        Scaled::new(cdf, T::constant(a.excess.at_most(0.0) + b.excess.at_most(0.0)))
    }

    #[inline(always)]
    fn invert<T: Real>(c: &Constants<T>, a: &Side<T>, w: Prob<T>) -> Prob<T> {
        let (theta, end) = (c.theta.value(), c.end.value());
        let theta = T::V::select(theta.abs().below(1e-30), T::V::splat(1e-30), theta);
        let rest = a.decay.value() * w.q;
        let r = (w.p + rest).recip();
        let (decay, unit) = (w.p.fma(end, rest) * r, theta * c.total.value() * r);
        let p = -decay.ln_near(-unit * w.p) / theta;
        let q = (decay / end).ln_near(unit * (rest / end)) / theta;
        Prob::constant(p, q, w.excess)
    }
}

/// The same copula on the log scale, for any large `|theta|`.
struct Steep;

impl Formulas for Steep {
    const SIGNED: bool = true;
    /// `theta` and `ln |theta|`.
    type Constants<T: Real> = (T, T);
    /// The logarithms of Frank's three parts, the last two times `|theta|`.
    type Side<T: Real> = [T; 3];
    /// The logarithm of the sum of the odds, over `G(1)`.
    type Joint<T: Real> = T;

    #[inline(always)]
    fn constants<T: Real>([theta, ..]: [T; MAX_PARAMS]) -> (T, T) {
        (theta, (theta * theta).ln() * 0.5)
    }

    #[inline(always)]
    fn side<T: Real>(&(theta, ln_size): &(T, T), u: Prob<T>, _: bool) -> [T; 3] {
        let (ln_p, ln_q) = (-u.neg_ln(), -u.complement().neg_ln());
        let decay = -theta * ln_p.exp();
        let below = decay.at_least(0.0) + (ln_size + ln_p).log_of_one_minus_exp();
        let above = T::select(theta.value().above(0.0), decay, -theta);
        [decay, below, above + (ln_size + ln_q).log_of_one_minus_exp()]
    }

    #[inline(always)]
    fn joint<T: Real>(c: &(T, T), a: &[T; 3], b: &[T; 3]) -> T {
        (a[0] + b[1]).log_of_sum(b[2], T::number(1.0)) - (-c.0).at_least(0.0)
    }

    #[inline(always)]
    fn density<T: Real>(At { c, a, b, joint, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(c.1 + a[0] + b[0] - *joint * 2.0 - (-c.0).at_least(0.0))
    }

    #[inline(always)]
    fn hfunc<T: Real>(At { a, b, .. }: At<Self, T>) -> Prob<T> {
        Prob::from_logit(a[0] + b[1] - b[2])
    }

    #[inline(always)]
    fn lower<T: Real>(At { c, a, b, joint, .. }: At<Self, T>) -> Scaled<T> {
        let shift = T::select(c.0.value().above(0.0), *joint, -c.0);
        Scaled::from_ln((a[1] + b[1] - shift).log_of_ln_1p() - c.1)
    }
}
