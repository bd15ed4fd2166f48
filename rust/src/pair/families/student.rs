//! Student: the copula of a bivariate t law with correlation `rho` and `nu` degrees of freedom.
//!
//! ```text
//! x = T_nu^-1(u),  y = T_nu^-1(v),  s = sqrt((nu + x^2) (1 - rho^2) / (nu + 1)),  z = (y - rho x) / s
//! C = T2(x, y; rho, nu)
//! h = T_(nu+1)(z)
//! c = t_(nu+1)(z) / (s t_nu(y))
//! ```
//!
//! `-1 < rho < 1`, real `nu >= 2`; Gaussian as `nu` grows; equal dependence in both tails.

use std::f64::consts::TAU;

use super::gaussian::{Correlation, cdf_slope};
use super::*;
use crate::simd::{Dual, Scalar};
use crate::special::orthant;
use crate::special::student::{Law, Point};

pub(super) static ENTRY: Entry = Entry {
    name: "student",
    parameters: &[
        Parameter::CORRELATION,
        Parameter { name: "nu", range: [2.0, 1e6], bounds: [2.0, 50.0], link: Link::Reciprocal },
    ],
    signed: Student::SIGNED,
    smooth: false,
    tau: |params| (gaussian::ENTRY.tau)(params),
    tails: |[rho, nu, _]| {
        let number = Plain::<Scalar>::number;
        let point =
            Point::from_sinh(number(-((1.0 - rho) / (1.0 + rho)).sqrt()), Scalar::splat(0.0));
        [2.0 * (-Law::new(number(nu + 1.0)).cdf(point).neg_ln()).exp().value().get(); 2]
    },
    path: |s| [s / (1.0 + s), 4.0, 0.0],
    spike: None,
    contains: &[&[(1, 50.0)]],
    survey: Vec::new,
    kernels: Kernels::of::<Student, 4>(),
};

struct Student;

#[derive(Clone, Copy)]
struct Constants<T: Real> {
    correlation: Correlation<T>,
    /// The margins' law, and that of one argument given the other.
    margin: Law<T>,
    conditional: Law<T>,
    ln_peak: T,
}

#[derive(Clone, Copy)]
struct Side<T: Real> {
    u: Prob<T>,
    point: Point<T>,
    /// The derivative of the log tail by `nu` at a fixed point.
    by_nu: T::V,
}

/// `b` on the scale of its conditional law given `a`.
#[inline(always)]
fn residual<T: Real>(At { c, a, b, .. }: At<Student, T>) -> Point<T> {
    let (a, b, Correlation { rho, stretch }) = (a.point, b.point, c.correlation);
    let growth = b.ln_cosh - a.ln_cosh;
    let shift = (growth.value() - DEPTH).at_least(0.0);
    Point::from_sinh(((growth - T::constant(shift)).exp() * b.tanh - rho * a.tanh) * stretch, shift)
}

/// `ln C`, with its derivatives by `rho` and, if `N` is 1, by `nu` at fixed points.
#[inline(always)]
fn ln_cdf<T: Real, const N: usize>(At { c, a, b, .. }: At<Student, T>) -> (T::V, T::V, T::V) {
    let nu = Dual::<T::V, N>::variable(c.margin.nu.value(), 0, 1.0);
    let (x, y) = (a.point.ln_cosh.value(), b.point.ln_cosh.value());
    let shift = (x.max(y) - DEPTH).at_least(0.0);
    let coordinates = [
        (a.point.tanh.value() * (x - shift).exp(), nu.chain(a.u.ln_tail(), a.by_nu)),
        (b.point.tanh.value() * (y - shift).exp(), nu.chain(b.u.ln_tail(), b.by_nu)),
    ];
    let (ln, by_rho) =
        orthant::ln_cdf(orthant::Student::new(nu, shift), c.correlation.rho.value(), coordinates);
    (ln.value(), by_rho, ln.tangent(0))
}

impl<T: Real> Side<T> {
    /// Carries the change of the logit that is due to the point's moving.
    #[inline(always)]
    fn motion(&self, nu: T) -> T {
        self.u.logit.and(nu, self.by_nu.negate_if(self.u.p.lt(self.u.q)) / self.u.p.max(self.u.q))
    }
}

impl Formulas for Student {
    const INVERTS: bool = true;
    const SIGNED: bool = true;
    type Constants<T: Real> = Constants<T>;
    type Side<T: Real> = Side<T>;
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([rho, nu, _]: [T; MAX_PARAMS]) -> Constants<T> {
        let (correlation, margin) = (Correlation::new(rho), Law::new(nu));
        let ln_peak = (nu * correlation.stretch * (1.0 / TAU)).ln() + margin.ln_beta * 2.0;
        Constants { correlation, margin, conditional: Law::new(nu + 1.0), ln_peak }
    }
    #[inline(always)]
    fn side<T: Real>(c: &Constants<T>, u: Prob<T>, _: bool) -> Side<T> {
        let (point, by_nu) = c.margin.quantile(u);
        Side { u, point, by_nu }
    }
    #[inline(always)]
    fn joint<T: Real>(_: &Constants<T>, _: &Side<T>, _: &Side<T>) {}
    #[inline(always)]
    fn density<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let (nu, a, b) = (at.c.margin.nu, at.a.point.ln_cosh, at.b.point.ln_cosh);
        Scaled::from_ln(at.c.ln_peak + (nu + 1.0) * b - a - (nu + 2.0) * residual(at).ln_cosh)
    }
    #[inline(always)]
    fn hfunc<T: Real>(at: At<Self, T>) -> Prob<T> {
        at.c.conditional.cdf(residual(at))
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        if !T::TRACKS {
            return Scaled::from_ln(T::constant(ln_cdf::<T, 0>(at).0));
        }
        let (At { c, a, b, .. }, (ln, by_rho, by_nu)) = (at, ln_cdf::<T, 1>(at));
        let nu = c.margin.nu;
        Scaled::from_ln(
            (c.correlation.rho.chain(ln, by_rho).and(nu, by_nu))
                .and(a.motion(nu), cdf_slope(a.u, Self::hfunc(at), ln))
                .and(b.motion(nu), cdf_slope(b.u, Self::hfunc(at.swap()), ln)),
        )
    }
    #[inline(always)]
    fn invert<T: Real>(c: &Constants<T>, a: &Side<T>, w: Prob<T>) -> Prob<T> {
        // sinh b = cosh a (sinh r / stretch + rho tanh a)
        let (r, a) = (c.conditional.quantile(w).0, a.point);
        let sum = r.tanh / c.correlation.stretch + c.correlation.rho * a.tanh * (-r.ln_cosh).exp();
        let size = r.ln_cosh + a.ln_cosh;
        let shift = (size.value() - DEPTH).at_least(0.0);
        c.margin.cdf(Point::from_sinh(sum * (size - T::constant(shift)).exp(), shift))
    }
}
