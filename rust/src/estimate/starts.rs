//! Where an edge's parameters start.
//!
//! The likelihood of a family with several parameters can have several peaks. Such an edge is
//! climbed from the family's own path, from the maximum of each family that it contains, and from
//! the best points of its survey. The highest peak wins.

use super::objective::Surface;
use super::tuning::*;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::likelihood::Likelihood;
use crate::pair::{Link, PairCopula, Parameter};

pub(super) struct EdgeSearch<'a> {
    pub pair: PairCopula,
    /// The place of the edge's first parameter among the vine's, and the places of its free ones.
    pub offset: usize,
    pub own: &'a [usize],
    pub parameters: &'a [Parameter],
    pub control: &'a Control<'a>,
}

/// All the vine's parameters, and the log-likelihood there.
#[derive(Clone)]
struct Candidate {
    params: Vec<f64>,
    value: f64,
}

impl EdgeSearch<'_> {
    /// Puts the free parameters at the point `s` of the family's path.
    pub fn put_on_path(&self, s: f64, params: &mut [f64]) {
        let pair = self.pair.along_path(s);
        for &k in self.own {
            let Parameter { bounds: [low, high], link, .. } = self.parameters[k];
            let is_weight = matches!(link, Link::Identity);
            let high = if is_weight { high - OFF_BOUND * (high - low) } else { high };
            params[k] = pair.params()[k - self.offset].clamp(low, high);
        }
    }

    /// Moves the free parameters to the highest peak found in the edge's own sub-vine.
    pub fn best_peak(&self, likelihood: &mut Likelihood, params: &mut [f64]) -> Result<()> {
        let start = self.best_on_path(likelihood, params)?;
        let mut best = self.climb(likelihood, start.clone(), self.own.to_vec())?;
        for held in self.pair.contained() {
            let mut inner = start.clone();
            let mut free = self.own.to_vec();
            for &(position, value) in *held {
                free.retain(|&k| k != self.offset + position);
                inner[self.offset + position] = value;
            }
            if free.len() + held.len() != self.own.len() {
                continue;
            }
            let rival = self.climb(likelihood, inner, free)?;
            if rival.value > best.value - RIVAL_WITHIN {
                best = higher(best, self.climb(likelihood, rival.params, self.own.to_vec())?);
            }
        }
        // A survey is many evaluations, so with integrals it is left to the climbs above.
        if !likelihood.has_integrals() {
            let surveyed = self.pair.survey().into_iter().map(|point| {
                let mut params = start.clone();
                self.own.iter().for_each(|&k| params[k] = point[k - self.offset]);
                params
            });
            for found in self.ranked(likelihood, surveyed)?.into_iter().take(SURVEY_CLIMBS) {
                best = higher(best, self.climb(likelihood, found.params, self.own.to_vec())?);
            }
        }
        params.copy_from_slice(&best.params);
        Ok(())
    }

    /// Goes up the family's path while the likelihood rises, since strong edges cost the most.
    fn best_on_path(&self, likelihood: &mut Likelihood, params: &[f64]) -> Result<Vec<f64>> {
        let mut best = Candidate { params: params.to_vec(), value: f64::NEG_INFINITY };
        for s in PATH_STARTS {
            let mut params = params.to_vec();
            self.put_on_path(s, &mut params);
            let next = self.valued(likelihood, params)?;
            if next.value < best.value {
                break;
            }
            best = next;
        }
        Ok(best.params)
    }

    fn valued(&self, likelihood: &mut Likelihood, params: Vec<f64>) -> Result<Candidate> {
        let value = match likelihood.evaluate(&params, false, COARSE, self.control) {
            Err(Error::Data(_)) => f64::NEG_INFINITY,
            outcome => outcome.map(|()| likelihood.gather_total(false).value)?,
        };
        Ok(Candidate { params, value })
    }

    /// The points, the highest first.
    fn ranked(
        &self,
        likelihood: &mut Likelihood,
        points: impl IntoIterator<Item = Vec<f64>>,
    ) -> Result<Vec<Candidate>> {
        let valued = points.into_iter().map(|params| self.valued(likelihood, params));
        let mut ranked = valued.collect::<Result<Vec<_>>>()?;
        ranked.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok(ranked)
    }

    fn climb(
        &self,
        likelihood: &mut Likelihood,
        mut params: Vec<f64>,
        free: Vec<usize>,
    ) -> Result<Candidate> {
        let gain = if likelihood.has_integrals() { EDGE_GAIN } else { PEAK_GAIN };
        let control = self.control;
        let surface = Surface::new(likelihood, &mut params, free, COARSE, control);
        let value = match surface.ascent(self.parameters) {
            Err(Error::Data(_)) => f64::NEG_INFINITY,
            started => {
                let mut ascent = started?;
                ascent.climb(gain)?;
                ascent.value()
            }
        };
        Ok(Candidate { params, value })
    }
}

fn higher(first: Candidate, second: Candidate) -> Candidate {
    if second.value > first.value { second } else { first }
}
