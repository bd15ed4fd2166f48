//! A likelihood as the optimiser sees it: a function of some of the vine's parameters.

use crate::control::Control;
use crate::error::Result;
use crate::likelihood::{Effort, Likelihood};
use crate::optimise::{Ascent, Objective, Value};
use crate::pair::Parameter;
use crate::vine::Wanted;

pub(super) struct Surface<'a, 'b> {
    pub likelihood: &'a mut Likelihood<'b>,
    /// All the vine's parameters, kept at the last point.
    pub params: &'a mut [f64],
    /// The places of those that move, ascending.
    pub free: Vec<usize>,
    pub effort: Effort,
    pub correction: Option<Correction>,
    pub control: &'a Control<'a>,
}

/// A plane that is added to a rough likelihood, to make it touch the exact one at a point.
pub(super) struct Correction {
    pub params: Vec<f64>,
    pub value: f64,
    pub slopes: Vec<f64>,
}

impl<'a, 'b> Surface<'a, 'b> {
    pub fn new(
        likelihood: &'a mut Likelihood<'b>,
        params: &'a mut [f64],
        free: Vec<usize>,
        effort: Effort,
        control: &'a Control<'a>,
    ) -> Self {
        Self { likelihood, params, free, effort, correction: None, control }
    }

    /// Starts a search at the current parameters, which `all` describes.
    pub fn ascent(self, all: &[Parameter]) -> Result<Ascent<Self>> {
        self.likelihood.track(Wanted { params: self.free.clone(), by_data: false });
        let parameters = self.free.iter().map(|&k| all[k]).collect();
        let start: Vec<f64> = self.free.iter().map(|&k| self.params[k]).collect();
        Ascent::new(self, parameters, &start)
    }
}

impl Objective for Surface<'_, '_> {
    fn evaluate(&mut self, params: &[f64]) -> Result<Value> {
        self.free.iter().zip(params).for_each(|(&k, &value)| self.params[k] = value);
        self.likelihood.evaluate(self.params, !params.is_empty(), self.effort, self.control)?;
        let mut total = self.likelihood.gather_total(true);
        if let Some(Correction { params: touching, value, slopes }) = &self.correction {
            total.value += value;
            for (i, slope) in slopes.iter().enumerate() {
                total.value += slope * (params[i] - touching[i]);
                total.gradient[i] += slope;
            }
            // The nodes are frozen, so the surface is smooth to rounding.
            total.noise = 0.0;
        }
        Ok(Value { value: total.value, gradient: total.gradient, noise: total.noise })
    }

    fn scores(&self) -> Vec<f64> {
        self.likelihood.gather_scores()
    }
}
