//! The positive stable law with Laplace transform `exp(-t^alpha)`: Gumbel's frailty.
//!
//! By Kanter's representation, with `U` uniform on `(0, pi)`, `E` exponential and `beta = 1 - alpha`,
//!
//! ```text
//! ln V = (beta / alpha) (ln A(U) - ln E),
//! A(u) = (sin(alpha u) / sin u)^(alpha / beta) sin(beta u) / sin u.
//! ```
//!
//! The *score* `z = ln A(U) - ln A(0) - ln E` has a law that stays put as `alpha` nears 1, where `V`
//! itself shrinks to a point. Its density `f` is an integral over `U`.

use std::f64::consts::{FRAC_PI_2, PI};

use super::family::Index;
use super::number::{By, Number, Single, constant, variable};
use crate::latent::Integrator;
use crate::simd::Real;

/// The least `asinh z` that is integrated. Below it the density is under `exp(-7e11)`.
pub(super) const LOWEST: f64 = -4.0;
const AIM: f64 = 1e-10;

/// The law at one index.
#[derive(Clone, Copy)]
pub(super) struct Stable {
    index: Index,
    /// `ln V = scale z + shift`.
    scale: Number,
    shift: Number,
}

impl Stable {
    /// At `theta = 1 + excess`.
    pub fn new(excess: f64) -> Self {
        let excess = variable(excess, By::Theta);
        let index = Index { alpha: (excess + 1.0).recip(), beta: excess / (excess + 1.0) };
        let Index { alpha, beta } = index;
        let scale = beta / alpha;
        Self { index, scale, shift: ln_alpha(index) + scale * beta.ln() }
    }

    /// `ln V` where `asinh z` is `x`.
    pub fn ln_frailty(&self, x: f64) -> Number {
        self.scale * x.sinh() + self.shift
    }

    /// The inverse of [`Self::ln_frailty`].
    pub fn position(&self, ln_frailty: f64) -> f64 {
        ((ln_frailty - self.shift.get()) / self.scale.get()).asinh()
    }

    /// `ln f(z) + e^-z` and its derivative by theta, as an integral over `s = -ln(1 - U / pi)`.
    pub fn smooth_part(&self, z: f64, integrator: &mut Integrator) -> [f64; 2] {
        let ln_integrand = |s: f64| {
            let rise = self.rise(s);
            rise - z - s + (rise - z).exp() * (-rise).exp_m1()
        };
        // Far out, the rise is about `ln(1 + beta e^s) / beta`, and the peak lies where it is `z`.
        let beta = self.index.beta.get();
        let reach = beta * z.max(0.0);
        let peak = if reach < 30.0 { (reach.exp_m1() / beta).ln_1p() } else { reach - beta.ln() };
        // The rise is a sum of logarithms that each carry rounding errors.
        let aim = AIM.max(100.0 * f64::EPSILON * z);
        let breaks = [0.0, (peak - 1.0).max(0.0), peak + 1.0];
        let mut f = |s: f64| ln_integrand(s).get();
        let integral = integrator.integrate(&mut f, &breaks, [0.0, f64::INFINITY], aim);
        let mut by_theta = 0.0;
        for (nodes, shares) in integrator.shares(integral, 1e-3 * AIM) {
            for (s, share) in nodes.0.into_iter().zip(shares.0).filter(|(_, share)| *share > 1e-20)
            {
                by_theta += share * ln_integrand(s).slope(By::Theta);
            }
        }
        [integral.ln, by_theta]
    }

    /// `ln A(u) - ln A(0)` at `u = pi (1 - e^-s)`.
    fn rise(&self, s: f64) -> Number {
        // The series of `ln(u / sin u)` in `u^2`, exact to rounding up to `SMALL`.
        const SERIES: [f64; 5] =
            [1.0 / 6.0, 1.0 / 180.0, 1.0 / 2835.0, 1.0 / 37800.0, 1.0 / 467775.0];
        const SMALL: f64 = 0.1;
        let Index { alpha, beta } = self.index;
        let u = -PI * (-s).exp_m1();
        if u < SMALL {
            let mut rise = constant(0.0);
            let mut geometric = constant(1.0);
            let mut power = constant(1.0);
            for (n, c) in (1..).zip(SERIES) {
                geometric = (geometric * alpha + 1.0) * alpha + 1.0;
                power = power * beta * beta;
                rise = rise + (geometric - power) * (c * u.powi(2 * n));
            }
            return rise;
        }
        // Each sine is taken from the nearer of 0 and pi.
        let rest = PI * (-s.min(700.0)).exp();
        let sin_u = u.min(rest).sin();
        let sine = |share: Number, other: Number| {
            if share.get() * u < FRAC_PI_2 {
                (share * u).sin()
            } else {
                (other * PI + share * rest).sin()
            }
        };
        let sin_beta = sine(beta, alpha);
        let ln_ratio = if beta.get() < 0.5 {
            let half = (beta * (0.5 * u)).sin();
            (sin_beta * (-u.cos() / sin_u) - half * half * 2.0).ln_1p()
        } else {
            sine(alpha, beta).ln() - sin_u.ln()
        };
        (ln_ratio - ln_alpha(self.index)) * alpha / beta + (sin_beta / beta).ln() - sin_u.ln()
    }
}

fn ln_alpha(Index { alpha, beta }: Index) -> Number {
    if beta.get() < 0.5 { (-beta).ln_1p() } else { alpha.ln() }
}
