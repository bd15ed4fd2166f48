//! Gumbel (1960).
//!
//! ```text
//! x = -ln u,  y = -ln v,  A = (x^theta + y^theta)^(1/theta)
//! C = e^-A
//! h = (C / u) (x / A)^(theta - 1)
//! c = (C / (u v)) (x y / A^2)^(theta - 1) (1 + (theta - 1) / A)
//! ```
//!
//! `theta >= 1`; independence at 1; upper tail dependence. With `L = theta ln(A / x)`,
//! `-ln h = (A - x) + (1 - 1/theta) L`, a sum of non-negative terms.

use super::generators::{Power, extreme_value_upper};
use super::*;

pub(super) static ENTRY: Entry = Entry {
    name: "gumbel",
    parameters: &[Parameter::strength("theta", 1.0, 50.0)],
    signed: false,
    smooth: false,
    tau: |[theta, ..]| (theta - 1.0) / theta,
    tails: |[theta, ..]| [0.0, 2.0 - theta.recip().exp2()],
    path: |s| [1.0 + s, 0.0, 0.0],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels::of::<Gumbel, 3>(),
};

struct Gumbel;

#[derive(Clone, Copy)]
struct Side<T: Real> {
    /// `x`, still to be multiplied by `e^shift`, and the exact `ln x`.
    x: T,
    shift: T::V,
    ln_x: T,
}

#[derive(Clone, Copy)]
struct Joint<T: Real> {
    /// Where `x` is the larger.
    ordered: <T::V as Lanes>::Mask,
    larger: T,
    /// `|ln x - ln y|`.
    gap: T,
    /// `ln(A / larger)` and `A - larger`, to be multiplied by `e^shift`.
    stretch: T,
    surplus: T,
    shift: T,
}

impl Formulas for Gumbel {
    const INVERTS: bool = true;
    type Constants<T: Real> = Power<T>;
    type Side<T: Real> = Side<T>;
    type Joint<T: Real> = Joint<T>;

    #[inline(always)]
    fn constants<T: Real>([theta, ..]: [T; MAX_PARAMS]) -> Power<T> {
        Power::new(theta)
    }

    #[inline(always)]
    fn side<T: Real>(_: &Power<T>, u: Prob<T>, _: bool) -> Side<T> {
        let (x, ln_x) = u.loglog();
        Side { x, shift: -u.excess.at_least(0.0), ln_x }
    }

    #[inline(always)]
    fn joint<T: Real>(c: &Power<T>, a: &Side<T>, b: &Side<T>) -> Joint<T> {
        let ordered = b.ln_x.value().lt(a.ln_x.value());
        let gap = (b.ln_x - a.ln_x).scale(T::V::splat(1.0).negate_if(ordered));
        let exponent = -c.power * gap;
        let inside = exponent.at_least(-DEPTH);
        let (larger, stretch) = (T::select(ordered, a.x, b.x), inside.exp().ln_1p() * c.inverse);
        Joint {
            ordered,
            larger,
            gap,
            stretch,
            surplus: larger * stretch.exp_m1(),
            shift: exponent - inside,
        }
    }

    #[inline(always)]
    fn density<T: Real>(At { c, a, b, joint, .. }: At<Self, T>) -> Scaled<T> {
        let bend = c.power - 1.0;
        let shift = T::constant(T::V::select(joint.ordered, a.shift, b.shift))
            .only_if(bend.value().above(0.0));
        let ln = T::select(joint.ordered, b.x, a.x)
            - joint.surplus
            - bend * (joint.gap + joint.stretch * 2.0);
        Scaled::new(bend * (joint.larger + joint.surplus).recip() + 1.0, ln - shift)
    }

    #[inline(always)]
    fn hfunc<T: Real>(At { c, a, b, joint, swapped }: At<Self, T>) -> Prob<T> {
        let larger = if swapped { !joint.ordered } else { joint.ordered };
        let bend = c.power - 1.0;
        let climb = b.x - a.x + bend * joint.gap;
        let climb = climb.with_value(climb.value().at_least(0.0)).only_if(!larger);
        Prob::from_neg_ln(joint.surplus + bend * joint.stretch + climb, joint.shift.only_if(larger))
    }

    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(-(at.joint.larger + at.joint.surplus))
    }

    #[inline(always)]
    fn mixed<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Scaled<T> {
        Scaled::from_ln(c.increment(a.ln_x, b.ln_x).0.log_of_one_minus_exp() - a.x)
    }

    #[inline(always)]
    fn upper<T: Real>(At { c, a, b, .. }: At<Self, T>, u: Prob<T>, v: Prob<T>) -> Scaled<T> {
        extreme_value_upper(c, [a.ln_x, b.ln_x], u, v)
    }

    #[inline(always)]
    fn invert<T: Real>(c: &Power<T>, a: &Side<T>, w: Prob<T>) -> Prob<T> {
        // z = L / theta solves x (e^z - 1) + (theta - 1) z = -ln w. The left side is convex, and
        // each of its terms alone bounds z from above, so Halley's steps come down safely.
        let (target, bend, ln_x) = (w.neg_ln().value(), c.power.value() - 1.0, a.ln_x.value());
        let bound = (T::constant(target.ln()) - a.ln_x).softplus().value();
        let mut z = (target / (a.x.value() + bend)).min(bound.at_least(1e-300));
        let mut active = z.above(0.0);
        for _ in 0..50 {
            let grown = (ln_x + z).exp();
            let miss = bend.fma(z, -target) - grown * (-z).exp_pair().1;
            let slope = grown + bend;
            let step =
                miss * slope / (slope * slope - (miss * grown * 0.5).min(slope * slope * 0.5));
            z = T::V::select(active, z - step, z);
            active = active & (z.at_most(1.0) * 1e-5).lt(step.abs());
            if !T::V::any(active) {
                break;
            }
        }
        let ln_share = (-(-z * c.power.value()).exp_pair().1).ln() - w.excess.at_least(0.0);
        Prob::from_loglog(T::constant(ln_share.fma(c.inverse.value(), ln_x + z)))
    }
}
