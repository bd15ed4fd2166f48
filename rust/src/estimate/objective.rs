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
    pub control: &'a Control<'a>,
}

impl Surface<'_, '_> {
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
        let total = self.likelihood.gather_total(true);
        Ok(Value { value: total.value, gradient: total.gradient, noise: total.noise })
    }

    fn scores(&self) -> Vec<f64> {
        self.likelihood.gather_scores()
    }
}
