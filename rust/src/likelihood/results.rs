//! From the chunks' results to the clusters' terms and their sum, always in the same order.

use super::evaluation::{Effort, Likelihood, Parts};
use super::groups::Chunk;
use crate::control::Control;
use crate::error::Result;
use crate::observations::End;

/// Each cluster's contribution.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Terms {
    /// The logarithms of the terms.
    pub values: Vec<f64>,
    /// Their estimated errors, which are the relative errors of the terms.
    pub errors: Vec<f64>,
    /// If asked for, a row of derivatives by the parameters per cluster.
    pub scores: Vec<f64>,
    /// Whether every integral met the tolerance.
    pub tolerance_met: bool,
    /// The quadrature nodes evaluated, discarded ones included.
    pub nodes: usize,
}

/// Each cluster's log term with all its derivatives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradients {
    /// The terms, with their scores.
    pub terms: Terms,
    /// The derivatives by `u`, in its layout; 0 where `u` is 0 or 1.
    pub u: Vec<f64>,
    /// The derivatives by `lower`; 0 where it is 0, and at events.
    pub lower: Vec<f64>,
}

/// The sum over the clusters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Total {
    /// The log-likelihood.
    pub value: f64,
    /// If asked for, its derivatives by the parameters.
    pub gradient: Vec<f64>,
    /// The largest estimated relative error of a cluster's term.
    pub error: f64,
    /// Whether every integral met the tolerance.
    pub tolerance_met: bool,
    /// The sum of the errors.
    pub(crate) noise: f64,
}

impl Likelihood<'_> {
    /// Each cluster's term, with its scores if asked. `params` holds the vine's parameters, or a
    /// row of them for each cluster.
    pub fn terms(&mut self, params: &[f64], scores: bool, control: &Control) -> Result<Terms> {
        self.track_all(false);
        self.evaluate_any(params, scores, control)?;
        Ok(self.gather_terms(scores))
    }

    /// The log-likelihood at `params`, with its gradient if asked.
    pub fn total(&mut self, params: &[f64], gradient: bool, control: &Control) -> Result<Total> {
        self.track_all(false);
        self.evaluate(params, gradient, Effort::FULL, control)?;
        Ok(self.gather_total(gradient))
    }

    /// As [`Self::terms`] with scores, and with the derivatives by the observations.
    pub fn gradients(&mut self, params: &[f64], control: &Control) -> Result<Gradients> {
        self.track_all(true);
        self.evaluate_any(params, true, control)?;
        Ok(self.gather_gradients())
    }

    /// The derivatives after a tiny step in the tracked parameter at `place`, on the same nodes.
    /// Only the parts that depend on it are evaluated, and the earlier results are then put back.
    pub(crate) fn after_step(
        &mut self,
        params: &[f64],
        place: usize,
        effort: Effort,
        control: &Control,
    ) -> Result<(Gradients, Total)> {
        let keep = |chunk: &Chunk| (chunk.items.scores.clone(), chunk.gradient.clone());
        let kept: Vec<_> = self.chunks.iter().map(keep).collect();
        self.set_params(params)?;
        self.run(&[], Parts::MovedBy(place), true, effort.frozen(), control)?;
        let found = (self.gather_gradients(), self.gather_total(true));
        for (chunk, kept) in self.chunks.iter_mut().zip(kept) {
            (chunk.items.scores, chunk.gradient) = kept;
        }
        Ok(found)
    }

    /// After an evaluation with scores on a budget, spends what it takes to meet the tolerance.
    pub(crate) fn complete(&mut self, control: &Control) -> Result<()> {
        if self.gather_total(false).tolerance_met {
            return Ok(());
        }
        self.run(&[], Parts::Missed, true, Effort::FULL, control)
    }

    fn evaluate_any(&mut self, params: &[f64], scores: bool, control: &Control) -> Result<()> {
        let count = self.vine.structure.param_count();
        if params.len() != count && params.len() == count * self.clusters.len() {
            self.evaluate_each(params, scores, control)
        } else {
            self.evaluate(params, scores, Effort::FULL, control)
        }
    }

    /// Each cluster's error, and whether all are within their tolerances.
    fn gather_errors(&self, errors: &mut [f64]) -> bool {
        // A part may exceed its share of the tolerance if the cluster's other parts leave room.
        let mut used = vec![0.0; errors.len()];
        for chunk in self.chunks.iter().filter(|chunk| !chunk.items.errors.is_empty()) {
            let part = &self.integrands[chunk.integrand].part;
            let whole = Self::tolerance_of(self.rtol(), part, Effort::FULL) / part.share();
            for (cluster, item) in chunk.users() {
                errors[cluster] += chunk.items.errors[item];
                used[cluster] += chunk.items.errors[item] / whole;
            }
        }
        used.iter().all(|&share| share <= 1.0)
    }

    /// Calls `add` with each place in a row of derivatives, a cluster, and a part of that entry.
    fn each_derivative(&self, mut add: impl FnMut(usize, usize, f64)) {
        for chunk in &self.chunks {
            let places = &self.integrands[chunk.integrand].columns.places;
            for (&place, column) in places.iter().zip(chunk.items.scores.chunks(chunk.items.len()))
            {
                chunk.users().for_each(|(cluster, item)| add(place, cluster, column[item]));
            }
        }
    }

    pub(crate) fn gather_terms(&self, scored: bool) -> Terms {
        let n = self.clusters.len();
        let p = if scored { self.wanted.params.len() } else { 0 };
        let start = |pattern: &Option<_>| if pattern.is_some() { 0.0 } else { f64::NEG_INFINITY };
        let mut values: Vec<f64> = self.clusters.patterns.iter().map(start).collect();
        for chunk in &self.chunks {
            chunk.users().for_each(|(cluster, item)| values[cluster] += chunk.items.values[item]);
        }
        let mut scores = vec![0.0; n * p];
        self.each_derivative(|place, cluster, slope| {
            if place < p {
                scores[cluster * p + place] += slope;
            }
        });
        let mut errors = vec![0.0; n];
        let tolerance_met = self.gather_errors(&mut errors);
        let nodes = self.chunks.iter().map(|chunk| chunk.items.nodes).sum();
        Terms { values, errors, scores, tolerance_met, nodes }
    }

    pub(crate) fn gather_gradients(&self) -> Gradients {
        let d = self.clusters.d;
        let p = self.wanted.params.len();
        let mut u = vec![0.0; self.clusters.len() * d];
        let mut lower = u.clone();
        self.each_derivative(|place, cluster, by_logit| {
            let Some(at) = place.checked_sub(p) else { return };
            let (end, target) =
                if at < d { (End::Upper, &mut u) } else { (End::Lower, &mut lower) };
            let x = self.clusters.at(cluster as u32, at % d, end);
            if (f64::MIN_POSITIVE..1.0).contains(&x) {
                target[cluster * d + at % d] += by_logit / (x * (1.0 - x));
            }
        });
        Gradients { terms: self.gather_terms(true), u, lower }
    }

    /// The scores, parameter by parameter.
    pub(crate) fn gather_scores(&self) -> Vec<f64> {
        let n = self.clusters.len();
        let mut scores = vec![0.0; n * self.wanted.width(self.clusters.d)];
        self.each_derivative(|place, cluster, slope| scores[place * n + cluster] += slope);
        scores
    }

    pub(crate) fn gather_total(&self, scored: bool) -> Total {
        let mut value =
            if self.clusters.patterns.contains(&None) { f64::NEG_INFINITY } else { 0.0 };
        let mut gradient = vec![0.0; if scored { self.wanted.params.len() } else { 0 }];
        for chunk in &self.chunks {
            value += chunk.value;
            let places = &self.integrands[chunk.integrand].columns.places;
            for (&place, sum) in places.iter().zip(&chunk.gradient) {
                if let Some(entry) = gradient.get_mut(place) {
                    *entry += sum;
                }
            }
        }
        let inexact = self.chunks.iter().any(|chunk| !chunk.items.errors.is_empty());
        let mut errors = vec![0.0; if inexact { self.clusters.len() } else { 0 }];
        let tolerance_met = self.gather_errors(&mut errors);
        Total {
            value,
            gradient,
            error: errors.iter().copied().fold(0.0, f64::max),
            tolerance_met,
            noise: errors.iter().sum(),
        }
    }
}
