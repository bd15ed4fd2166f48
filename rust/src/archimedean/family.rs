//! The four generators.
//!
//! ```text
//! Clayton  psi(t) = (1 + theta t)^(-1/theta)                   theta >= 0
//! Gumbel   psi(t) = exp(-t^(1/theta))                          theta >= 1
//! Frank    psi(t) = -ln(1 - (1 - e^-theta) e^-t) / theta       theta >= 0
//! Joe      psi(t) = 1 - (1 - e^-t)^(1/theta)                   theta >= 1
//! ```
//!
//! At the least `theta` each is `e^-t`, which is independence.

use super::number::{By, Number, Single, constant, variable};
use crate::error::{Error, Result};
use crate::latent::{Request, Term};
use crate::simd::{LogScale, Real};

/// The largest parameter, as for pair copulas.
const LARGEST: f64 = 1e6;
/// Stands in for a parameter of 0 in formulas that divide by it.
const TINY: f64 = 1e-100;
/// Closer to independence than this, scores cancel or hang on mass that no integral resolves.
const LEAST_SCORED: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    Clayton,
    Gumbel,
    Frank,
    Joe,
}

/// A probability, by its logarithm and that of its complement.
#[derive(Clone, Copy)]
pub(super) struct Probability {
    pub ln: Number,
    pub ln_complement: Number,
}

impl Family {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "clayton" => Ok(Self::Clayton),
            "gumbel" => Ok(Self::Gumbel),
            "frank" => Ok(Self::Frank),
            "joe" => Ok(Self::Joe),
            _ => Err(Error::Model(format!(
                "{name:?} is no Archimedean family. Use clayton, gumbel, frank or joe."
            ))),
        }
    }

    /// The parameter at which the members are independent.
    pub(super) fn independence(self) -> f64 {
        match self {
            Self::Clayton | Self::Frank => 0.0,
            Self::Gumbel | Self::Joe => 1.0,
        }
    }

    pub(super) fn check(self, theta: f64) -> Result<()> {
        let least = self.independence();
        if (least..=LARGEST).contains(&theta) {
            return Ok(());
        }
        Err(Error::Model(format!(
            "A {self:?} copula for clusters of any size cannot have theta = {theta:?}. Give a \
             value from {least} to {LARGEST}; negative dependence needs a Vine."
        )))
    }

    /// The parameter as a variable.
    pub(super) fn theta(theta: f64, by: By) -> Number {
        variable(theta.max(TINY), by)
    }

    /// How far the parameter is from independence; exactly 0 there.
    pub(super) fn excess(self, theta: Number) -> f64 {
        if theta.get() <= TINY { 0.0 } else { theta.get() - self.independence() }
    }

    /// Fills `term` by `evaluate`. Next to independence its scores come from a second evaluation,
    /// at slightly stronger parameters. The first parameter is the weakest.
    pub(super) fn with_stable_scores(
        self,
        params: &[f64],
        request: Request,
        term: &mut Term,
        mut evaluate: impl FnMut(&[f64], &mut Term) -> Result<()>,
    ) -> Result<()> {
        let shortfall = self.independence() + LEAST_SCORED - params[0];
        if !request.derivatives || shortfall <= 0.0 {
            return evaluate(params, term);
        }
        let mut stronger = term.clone();
        let shifted: Vec<_> = params.iter().map(|theta| theta + shortfall).collect();
        evaluate(&shifted, &mut stronger)?;
        evaluate(params, term)?;
        term.by_params = stronger.by_params;
        Ok(())
    }
}

/// A generator at one parameter.
#[derive(Clone, Copy)]
pub(super) struct Generator {
    pub family: Family,
    pub theta: Number,
    pub ln_theta: Number,
}

impl Generator {
    pub fn new(family: Family, theta: f64, by: By) -> Self {
        let theta = Family::theta(theta, by);
        Self { family, theta, ln_theta: theta.ln() }
    }

    pub fn excess(&self) -> f64 {
        self.family.excess(self.theta)
    }

    /// `ln psi^-1(u)`.
    pub fn ln_exposure(&self, u: Probability) -> Number {
        let Self { theta, ln_theta, .. } = *self;
        match self.family {
            Family::Clayton => (-u.ln).ln().log_of_expm1_over(theta),
            Family::Gumbel => theta * (-u.ln).ln(),
            Family::Joe => (ln_theta + (-u.ln_complement).ln()).log_of_complement(),
            Family::Frank => {
                // `e^-t` and its complement are both products, so the smaller keeps its digits.
                let ln_whole = ln_theta.log_of_one_minus_exp();
                let ln_share = (ln_theta + u.ln).log_of_one_minus_exp() - ln_whole;
                if ln_share.get() < -std::f64::consts::LN_2 {
                    return (-ln_share).ln();
                }
                let ln_rest = (ln_theta + u.ln_complement).log_of_one_minus_exp() - ln_whole;
                (theta * u.ln.exp() - ln_rest).ln().log_of_complement()
            }
        }
    }

    /// `ln |d psi^-1(u) / du|`.
    pub fn ln_slope(&self, u: Probability) -> Number {
        let Self { theta, ln_theta, .. } = *self;
        match self.family {
            Family::Clayton => -(theta + 1.0) * u.ln,
            Family::Gumbel => ln_theta + (theta - 1.0) * (-u.ln).ln() - u.ln,
            Family::Frank => ln_theta - (ln_theta + u.ln).log_of_expm1(),
            Family::Joe => {
                let ln_rise = (ln_theta + (-u.ln_complement).ln()).log_of_one_minus_exp();
                ln_theta + (theta - 1.0) * u.ln_complement - ln_rise
            }
        }
    }

    /// The logarithm of the distance from the exposure `e^ln_t` to the generator's singularity.
    pub fn ln_reach(&self, ln_t: Number) -> Number {
        let ln_offset = match self.family {
            Family::Gumbel | Family::Joe => return ln_t,
            Family::Clayton => -self.ln_theta,
            Family::Frank => self.ln_theta.log_of_complement(),
        };
        ln_t.log_of_sum(ln_offset, constant(1.0))
    }

    /// `1 / theta` and its complement: the index of Gumbel's and Joe's frailties.
    pub fn index(&self) -> Index {
        Index::of(constant(1.0), self.theta)
    }
}

/// The ratio `alpha` of two parameters, at most 1, with `beta = 1 - alpha`.
#[derive(Clone, Copy)]
pub(super) struct Index {
    pub alpha: Number,
    pub beta: Number,
}

impl Index {
    pub fn of(weaker: Number, stronger: Number) -> Self {
        // Terms that vanish with `beta` stay in sums, so that their derivatives are not lost.
        const LEAST_BETA: f64 = 1e-200;
        Self {
            alpha: weaker / stronger,
            beta: ((stronger - weaker) / stronger).raised_to(LEAST_BETA),
        }
    }
}
