//! Clayton (1978).
//!
//! ```text
//! C = (u^-theta + v^-theta - 1)^(-1/theta)
//! h = (C / u)^(1 + theta)
//! c = (1 + theta) C^(1 + 2 theta) / (u v)^(1 + theta)
//! ```
//!
//! `theta >= 0`; independence at 0; lower tail dependence. Everything follows from
//! `R = -ln(C / u)`, a sum of non-negative terms: `h = e^(-(1 + theta) R)`.

use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "clayton",
    parameters: &[Parameter::strength("theta", 0.0, 100.0)],
    signed: false,
    smooth: false,
    tau: |[theta, ..]| theta / (theta + 2.0),
    tails: |[theta, ..]| [(-1.0 / theta.abs()).exp2(), 0.0],
    path: |s| [s, 0.0, 0.0],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels::of::<Clayton, 3>(),
};

/// Below this, `u^theta` is replaced by its logarithm.
const DEEP: f64 = 1e-40;

struct Clayton;

#[derive(Clone, Copy)]
struct Constants<T: Real> {
    /// The lanes that are close to independence, and whether there are any.
    flat: <T::V as Lanes>::Mask,
    any_flat: bool,
    theta: T,
    inverse: T,
}

impl<T: Real> Constants<T> {
    /// `f(theta x) / theta`, given `f(theta x)`. Near independence the quotient's derivative
    /// cancels, so the series of `f(y) / y` takes over.
    #[inline(always)]
    fn over_theta(&self, f: T, x: T, series: &[f64; 5]) -> T {
        let direct = f * self.inverse;
        if !self.any_flat {
            return direct;
        }
        let y = self.theta * x;
        T::select(self.flat & y.value().abs().below(5e-4), x * y.series(series), direct)
    }

    #[inline(always)]
    fn ln_1p_over(&self, x: T) -> T {
        self.over_theta((self.theta * x).ln_1p(), x, &[1.0, -0.5, 1.0 / 3.0, -0.25, 0.2])
    }
}

#[derive(Clone, Copy)]
struct Side<T: Real> {
    /// `-ln u` and `(1 - u^theta) / theta`, both still to be multiplied by `e^shift`.
    x: T,
    rise: T,
    shift: T::V,
    /// `u^theta`.
    power: T::V,
}

#[derive(Clone, Copy)]
struct Joint<T: Real> {
    /// Where `a` is the smaller argument.
    ordered: <T::V as Lanes>::Mask,
    /// `|ln u - ln v|`, and `R` from the smaller argument, to be multiplied by `e^shift`.
    gap: T,
    least: T,
    shift: T,
}

/// `R`, and the logarithm of the factor that it lacks.
#[inline(always)]
fn ratio<T: Real>(At { b, joint, swapped, .. }: At<Clayton, T>) -> (T, T) {
    let smaller = if swapped { !joint.ordered } else { joint.ordered };
    (joint.least + joint.gap.only_if(!smaller), joint.shift.only_if(smaller) + T::constant(b.shift))
}

impl Formulas for Clayton {
    const INVERTS: bool = true;
    type Constants<T: Real> = Constants<T>;
    type Side<T: Real> = Side<T>;
    type Joint<T: Real> = Joint<T>;

    #[inline(always)]
    fn constants<T: Real>([theta, ..]: [T; MAX_PARAMS]) -> Constants<T> {
        let theta = theta.with_value(theta.value().at_least(1e-40));
        let flat = theta.value().below(1e-3);
        Constants { flat, any_flat: T::V::any(flat), theta, inverse: theta.recip() }
    }

    #[inline(always)]
    fn side<T: Real>(c: &Constants<T>, u: Prob<T>, _: bool) -> Side<T> {
        let x = u.neg_ln();
        let (power, expm1) = (-c.theta * x).exp_pair();
        let rise = c.over_theta(-expm1, x, &[1.0, -0.5, 1.0 / 6.0, -1.0 / 24.0, 1.0 / 120.0]);
        Side { x, rise, power: power.value(), shift: -u.excess.at_least(0.0) }
    }

    #[inline(always)]
    fn joint<T: Real>(c: &Constants<T>, a: &Side<T>, b: &Side<T>) -> Joint<T> {
        let ordered = b.x.value().lt(a.x.value());
        let difference = b.x - a.x;
        let gap = difference.chain(difference.value().abs(), T::V::splat(1.0).negate_if(ordered));
        let exponent = -c.theta * gap;
        let inside = exponent.at_least(-DEPTH);
        // A quotient of the powers spares an exponential, unless they are near underflow.
        let smaller = a.power.min(b.power);
        let (mut decay, deep) = (smaller / a.power.max(b.power), smaller.below(DEEP));
        if T::V::any(deep) {
            decay = T::V::select(deep, inside.value().exp(), decay);
        }
        let least = c.ln_1p_over(T::select(ordered, b.rise, a.rise) * inside.chain(decay, decay));
        Joint { ordered, gap, least, shift: exponent - inside }
    }

    #[inline(always)]
    fn density<T: Real>(At { c, a, b, joint, .. }: At<Self, T>) -> Scaled<T> {
        let nearer = T::select(joint.ordered, b.x, a.x);
        Scaled::new(c.theta + 1.0, nearer - c.theta * (joint.gap + joint.least * 2.0) - joint.least)
    }

    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        let (r, shift) = ratio(at);
        Prob::from_neg_ln(r * (at.c.theta + 1.0), shift)
    }

    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(-(at.a.x + ratio(at).0))
    }

    #[inline(always)]
    fn mixed<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (r, shift) = ratio(at);
        Scaled::new(-(-r).exp_m1(), shift - at.a.x)
    }

    /// `(1 - u)(1 - v) + (C - uv)`, where `ln(C / uv) = -ln(1 - (1 - u^theta)(1 - v^theta)) / theta`.
    #[inline(always)]
    fn upper<T: Real>(at: At<Self, T>, u: Prob<T>, v: Prob<T>) -> Scaled<T> {
        let At { c, a, b, joint, .. } = at;
        let product = c.theta * a.rise * b.rise;
        let small = (c.theta * product).value().below(0.5);
        let nearer = T::select(joint.ordered, b.x, a.x);
        let gain = T::select(small, -c.ln_1p_over(-product), nearer - joint.least);
        let surplus = -(gain - a.x - b.x).exp() * (-gain).exp_m1();
        let independent = u.logit.chain(u.q, -u.p * u.q) * v.logit.chain(v.q, -v.p * v.q);
        Scaled::new(independent + surplus, T::constant(a.shift + b.shift))
    }

    #[inline(always)]
    fn invert<T: Real>(c: &Constants<T>, a: &Side<T>, w: Prob<T>) -> Prob<T> {
        // v^-theta - 1 = (1 - e^(-theta R)) e^(theta (x + R))
        let r = w.neg_ln() * (c.theta * (c.theta + 1.0).recip());
        let mut y = (r.value().at_most(DEPTH).exp_pair_within().1 / a.power.at_least(DEEP)).ln_1p();
        let mut shift = T::V::splat(0.0);
        let deep = a.power.below(DEEP) | r.value().above(DEPTH) | w.excess.above(0.0);
        if T::V::any(deep) {
            let exponent = (c.theta * a.x + r).value() - w.excess.at_least(0.0);
            let capped = exponent.at_most(3.0 * DEPTH);
            shift = T::V::select(w.excess.above(0.0), exponent.at_most(0.0), shift);
            let far =
                (-(-r).exp_m1().value() * (capped - shift).exp()).ln_1p() + (exponent - capped);
            y = T::V::select(deep, far, y);
        }
        Prob::from_neg_ln(c.inverse.scale(y), T::constant(shift))
    }
}
