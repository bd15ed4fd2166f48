//! Pair copulas: the families, their rotations and their dependence measures.

mod arrays;
mod families;
mod family;
mod formulas;
mod inverse;
mod kernel;
mod lanes;
mod parameter;
#[cfg(test)]
mod tests;
#[cfg(feature = "python")]
pub(crate) mod timing;

use std::fmt;

pub use arrays::Function;
pub(crate) use families::CATALOGUE;
use family::Entry;
pub(crate) use kernel::{Inversion, LaneParams, PairFactor, Pass, Precision, Slopes};
pub(crate) use lanes::Copulas;
use parameter::Params;
pub(crate) use parameter::{Link, MAX_PARAMS, Parameter};

use crate::error::{Error, Result};

/// A bivariate copula with its parameters.
///
/// The families are `independence`, `gaussian`, `student`, `clayton`, `gumbel`, `frank`, `joe`,
/// `bb1`, `bb6`, `bb7`, `bb8` and `tawn`. Rotation by 90 degrees is `v - C(v, 1 - u)`, by 180
/// `u + v - 1 + C(1 - u, 1 - v)` and by 270 `u - C(1 - v, u)`.
#[derive(Clone, Copy)]
pub struct PairCopula {
    entry: &'static Entry,
    params: Params,
    /// Whether each argument is reflected.
    flip: [bool; 2],
}

impl PairCopula {
    /// Checks the family's name, the rotation in degrees and the parameters.
    pub fn new(family: &str, rotation: i64, params: &[f64]) -> Result<Self> {
        Self::blank(family, rotation)?.with_params(params)
    }

    /// The family at a moderate dependence.
    pub(crate) fn blank(family: &str, rotation: i64) -> Result<Self> {
        let Some(&entry) = CATALOGUE.iter().find(|entry| entry.name == family) else {
            let names: Vec<_> = CATALOGUE.iter().map(|entry| entry.name).collect();
            return Err(Error::Model(format!(
                "Unknown family {family:?}. Use one of {}.",
                names.join(", ")
            )));
        };
        let flip = match rotation {
            0 => [false, false],
            90 => [true, false],
            180 => [true, true],
            270 => [false, true],
            _ => {
                return Err(Error::Model(format!(
                    "The rotation of {family} is {rotation}. Use 0, 90, 180 or 270."
                )));
            }
        };
        Ok(Self { entry, params: (entry.path)(0.5), flip })
    }

    /// The member of a family that has this Kendall's tau. Where tau does not settle all the
    /// parameters they follow a fixed curve; a Student copula at 0 becomes independence.
    pub fn from_tau(family: &str, rotation: i64, tau: f64) -> Result<Self> {
        let blank = Self::blank(family, rotation)?;
        let refuse = |reason: &str| {
            Err(Error::Model(format!("No {blank} copula has tau = {tau:?}. {reason}")))
        };
        if tau.is_nan() || tau.abs() >= 1.0 {
            return refuse("Give a tau strictly between -1 and 1.");
        }
        if tau == 0.0 {
            let pair = blank.along_path(0.0);
            return if pair.tail_dependence() == [0.0; 2] {
                Ok(pair)
            } else {
                Self::blank("independence", 0)
            };
        }
        if blank.is_independence() {
            return refuse("Choose another family.");
        }
        let opposed = (tau < 0.0) != blank.is_reflected();
        if opposed && !blank.entry.signed {
            return refuse(
                "Use rotation 0 or 180 for a positive tau, and 90 or 270 for a negative one.",
            );
        }
        // Positive doubles are ordered as their bits, so this bisects at every scale.
        let (mut low, mut high) = (0u64, 1e16f64.to_bits());
        let reached = |bits| (blank.entry.tau)(blank.along_path(f64::from_bits(bits)).params);
        if reached(high) < tau.abs() {
            return refuse("It lies beyond the range of the parameters; give a tau nearer to 0.");
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            *(if reached(middle) < tau.abs() { &mut low } else { &mut high }) = middle;
        }
        let mut pair = blank.along_path(f64::from_bits(high));
        if opposed {
            pair.params[0] *= -1.0;
        }
        Ok(pair)
    }

    /// The same family and rotation with other parameters.
    pub fn with_params(mut self, params: &[f64]) -> Result<Self> {
        let parameters = self.parameters();
        if params.len() != parameters.len() {
            let names: Vec<_> = parameters.iter().map(|parameter| parameter.name).collect();
            let wanted = if names.is_empty() {
                "no parameters".into()
            } else {
                format!("({})", names.join(", "))
            };
            return Err(Error::Model(format!(
                "The {self} copula takes {wanted}, but got {params:?}. Give just those."
            )));
        }
        for (&value, &Parameter { name, range: [low, high], .. }) in params.iter().zip(parameters) {
            if (low..=high).contains(&value) {
                continue;
            }
            let remedy = if value < 0.0 && !self.entry.signed && self.is_reflected() {
                "Unlike in R's VineCopula, parameters stay positive under rotation: drop the minus sign.".into()
            } else if value < 0.0 && !self.entry.signed {
                format!(
                    "Give a value from {low} to {high}; for negative dependence use a positive one with rotation 90 or 270."
                )
            } else if high < 1.0 {
                "Give a value strictly between -1 and 1.".into()
            } else {
                format!("Give a value from {low} to {high}.")
            };
            return Err(Error::Model(format!(
                "The {self} copula cannot have {name} = {value:?}. {remedy}"
            )));
        }
        self.params[..params.len()].copy_from_slice(params);
        Ok(self)
    }

    /// The family's name.
    pub fn family(&self) -> &'static str {
        self.entry.name
    }

    /// The rotation in degrees.
    pub fn rotation(&self) -> i64 {
        [[0, 270], [90, 180]][usize::from(self.flip[0])][usize::from(self.flip[1])]
    }

    /// The parameters.
    pub fn params(&self) -> &[f64] {
        &self.params[..self.parameters().len()]
    }

    /// Kendall's tau.
    pub fn tau(&self) -> f64 {
        let tau = (self.entry.tau)(self.params).clamp(-1.0, 1.0);
        if self.is_reflected() { 0.0 - tau } else { tau }
    }

    /// The coefficients of lower and upper tail dependence.
    pub fn tail_dependence(&self) -> [f64; 2] {
        let mut params = self.params;
        if self.is_reflected() {
            if !self.entry.signed {
                return [0.0; 2];
            }
            params[0] *= -1.0;
        }
        let [lower, upper] = (self.entry.tails)(params);
        if self.flip[0] { [upper, lower] } else { [lower, upper] }
    }

    /// The point `s` of the curve that leads from independence to perfect dependence.
    pub(crate) fn along_path(mut self, s: f64) -> Self {
        let mut params: Params = (self.entry.path)(s);
        for (value, parameter) in params.iter_mut().zip(self.parameters()) {
            *value = value.clamp(parameter.range[0], parameter.range[1]);
        }
        self.params = params;
        self
    }

    pub(crate) fn parameters(&self) -> &'static [Parameter] {
        debug_assert!(self.entry.parameters.len() <= MAX_PARAMS);
        self.entry.parameters
    }

    /// See [`Entry::contains`].
    pub(crate) fn contained(&self) -> &'static [&'static [(usize, f64)]] {
        self.entry.contains
    }

    /// See [`Entry::survey`].
    pub(crate) fn survey(&self) -> Vec<Params> {
        (self.entry.survey)()
    }

    pub(crate) fn is_independence(&self) -> bool {
        self.entry.parameters.is_empty()
    }

    /// Whether the density is analytic and positive on the closed square.
    pub(crate) fn is_smooth(&self) -> bool {
        self.entry.smooth
    }

    /// Whether the density has a spike that its h-functions do not give away.
    pub(crate) fn has_spike(&self) -> bool {
        self.entry.spike.is_some()
    }

    /// The [strength](Self::strength) of a Gumbel copula whose ridge is as narrow as that spike.
    pub(crate) fn spike_strength(&self) -> f64 {
        let distance = |logit: f64| self.spike_distance(self.params, [logit, 0.0]);
        // Gumbel's spike has this slope at the centre, per unit of its parameter.
        let theta = (distance(0.5) - distance(-0.5)).abs() / 0.72;
        if self.has_spike() { (0.5 * (1.0 + theta)).ln().max(0.0) } else { 0.0 }
    }

    /// The signed distance from that spike, in units of its width, at these logits.
    pub(crate) fn spike_distance(&self, params: Params, logits: [f64; 2]) -> f64 {
        let mut logits = [0, 1].map(|i| if self.flip[i] { -logits[i] } else { logits[i] });
        if self.is_reflected() {
            logits.reverse();
        }
        self.entry.spike.map_or(0.0, |distance| distance(params, logits))
    }

    fn is_reflected(&self) -> bool {
        self.flip[0] != self.flip[1]
    }
}

impl fmt::Display for PairCopula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.rotation() {
            0 => write!(f, "{}", self.family()),
            rotation => write!(f, "{}{rotation}", self.family()),
        }
    }
}

impl fmt::Debug for PairCopula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{self}{:?}", self.params())
    }
}
