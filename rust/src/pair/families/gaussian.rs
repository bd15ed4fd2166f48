//! Gaussian: the copula of a bivariate normal law with correlation `rho`.
//!
//! ```text
//! x = Phi^-1(u),  y = Phi^-1(v),  z = (y - rho x) / sqrt(1 - rho^2)
//! C = Phi2(x, y; rho)
//! h = Phi(z)
//! c = phi(z) / (phi(y) sqrt(1 - rho^2))
//! ```
//!
//! `-1 < rho < 1`; independence at 0; no tail dependence.

use std::f64::consts::FRAC_2_PI;

use super::*;
use crate::special::{normal, orthant};

pub(super) static ENTRY: Entry = Entry {
    name: "gaussian",
    parameters: &[Parameter::CORRELATION],
    signed: Gaussian::SIGNED,
    smooth: false,
    tau: |[rho, ..]| rho.asin() * FRAC_2_PI,
    tails: |_| [0.0; 2],
    path: |s| [s / (1.0 + s), 0.0, 0.0],
    spike: None,
    contains: &[],
    survey: Vec::new,
    kernels: Kernels::of::<Gaussian, 3>(),
};

/// A correlation, with `1 / sqrt(1 - rho^2)`.
#[derive(Clone, Copy)]
pub(super) struct Correlation<T> {
    pub rho: T,
    pub stretch: T,
}

impl<T: Real> Correlation<T> {
    #[inline(always)]
    pub fn new(rho: T) -> Self {
        Self { rho, stretch: ((rho + 1.0) * (-rho + 1.0)).sqrt().recip() }
    }
}

/// The derivative of `ln C` by the logit of `u`, given `h = dC/du`.
#[inline(always)]
pub(super) fn cdf_slope<T: Real>(u: Prob<T>, h: Prob<T>, ln_cdf: T::V) -> T::V {
    (h.excess.at_most(0.0) - u.excess.abs() - ln_cdf + (h.p * u.p * u.q).ln()).exp()
}

struct Gaussian;

impl Formulas for Gaussian {
    const INVERTS: bool = true;
    const SIGNED: bool = true;
    type Constants<T: Real> = Correlation<T>;
    /// The normal score, and the argument.
    type Side<T: Real> = (T, Prob<T>);
    type Joint<T: Real> = ();

    #[inline(always)]
    fn constants<T: Real>([rho, ..]: [T; MAX_PARAMS]) -> Correlation<T> {
        Correlation::new(rho)
    }
    #[inline(always)]
    fn side<T: Real>(_: &Correlation<T>, u: Prob<T>, _: bool) -> (T, Prob<T>) {
        (normal::quantile(u), u)
    }
    #[inline(always)]
    fn joint<T: Real>(_: &Correlation<T>, _: &Self::Side<T>, _: &Self::Side<T>) {}
    #[inline(always)]
    fn density<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Scaled<T> {
        let z = (b.0 - c.rho * a.0) * c.stretch;
        Scaled::new(c.stretch, (b.0 - z) * (b.0 + z) * 0.5)
    }
    #[inline(always)]
    fn hfunc<T: Real>(At { c, a, b, .. }: At<Self, T>) -> Prob<T> {
        normal::cdf((b.0 - c.rho * a.0) * c.stretch)
    }
    #[inline(always)]
    fn lower<T: Real>(at: At<Self, T>) -> Scaled<T> {
        let At { c, a: &(x, u), b: &(y, v), .. } = at;
        let coordinates =
            [(x.value(), Plain::constant(u.ln_tail())), (y.value(), Plain::constant(v.ln_tail()))];
        let (ln, by_rho) = orthant::ln_cdf(orthant::Normal, c.rho.value(), coordinates);
        let mut result = c.rho.chain(ln.value(), by_rho);
        if T::TRACKS {
            result = result
                .and(u.logit, cdf_slope(u, Self::hfunc(at), ln.value()))
                .and(v.logit, cdf_slope(v, Self::hfunc(at.swap()), ln.value()));
        }
        Scaled::from_ln(result)
    }
    #[inline(always)]
    fn invert<T: Real>(c: &Correlation<T>, a: &Self::Side<T>, w: Prob<T>) -> Prob<T> {
        normal::cdf(normal::quantile(w) / c.stretch + c.rho * a.0)
    }
}
