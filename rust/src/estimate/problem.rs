//! What is to be estimated, and the form of the answer.

use super::coarse::coarsened;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::likelihood::Likelihood;
use crate::observations::Clusters;
use crate::pair::Parameter;
use crate::vine::Vine;

/// How the parameters are estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The first tree pair by pair, then the other trees jointly.
    Sequential,
    /// All parameters jointly, starting from the sequential estimate.
    Global,
}

/// An estimation problem.
pub struct Problem<'a> {
    pub(super) vine: &'a Vine,
    pub(super) clusters: Clusters<'a>,
    pub(super) method: Method,
    pub(super) free: Vec<bool>,
    pub(super) seeded: usize,
    pub(super) rtol: Option<f64>,
    /// Whether the answer only serves as a start or to choose between models, and may be rough.
    pub(crate) screens: bool,
}

/// A maximum of the likelihood.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// All parameters, the fixed ones included.
    pub params: Vec<f64>,
    /// The log-likelihood there.
    pub loglik: f64,
    /// Whether every search that the estimate rests on reached a maximum, of integrals that are
    /// not far off.
    pub converged: bool,
    /// Evaluations of the whole vine's likelihood.
    pub evaluations: usize,
    /// The largest estimated relative error of a cluster's term.
    pub error: f64,
    /// Whether every integral met the tolerance.
    pub tolerance_met: bool,
    /// Per parameter, whether it ended at an end of the range searched.
    pub at_bound: Vec<bool>,
    /// Per parameter, whether its standard error would exceed the whole range searched.
    pub unidentified: Vec<bool>,
}

impl<'a> Problem<'a> {
    /// Estimates every parameter, at the default tolerance. The vine's own values are ignored.
    pub fn new(vine: &'a Vine, clusters: Clusters<'a>, method: Method) -> Self {
        Self {
            vine,
            clusters,
            method,
            free: vec![true; vine.structure.param_count()],
            seeded: 0,
            rtol: None,
            screens: false,
        }
    }

    /// Holds the parameters that are not `free` at the vine's values.
    pub fn with_free(self, free: &[bool]) -> Result<Self> {
        if free.len() != self.free.len() {
            return Err(Error::Model(format!(
                "The vine has {} parameters, but {} are marked. Mark each.",
                self.free.len(),
                free.len()
            )));
        }
        Ok(Self { free: free.to_vec(), ..self })
    }

    /// Takes the vine's values on its first `edges` as their edge-wise estimates.
    pub fn with_seeded(self, edges: usize) -> Self {
        Self { seeded: edges, ..self }
    }

    /// Sets the tolerance, as in [`Likelihood::new`].
    pub fn with_rtol(self, rtol: Option<f64>) -> Self {
        Self { rtol, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.clusters.len() == 0 {
            return Err(Error::Data("There are no clusters to fit. Give at least one row.".into()));
        }
        let Some(row) = self.clusters.patterns.iter().position(Option::is_none) else {
            return Ok(());
        };
        Err(Error::Data(format!(
            "Row {row} has a member censored at u = 0, or with an empty range, which no copula allows. Give its survival probability just before that time."
        )))
    }

    pub(super) fn likelihood(&self, within: u32, control: &Control) -> Result<Likelihood<'_>> {
        Likelihood::within(self.vine, self.clusters.borrowed(), self.rtol, within, control)
    }

    /// The same on coarsened clusters, where that saves integrals.
    pub(super) fn rough_likelihood(
        &self,
        within: u32,
        control: &Control,
    ) -> Result<Likelihood<'_>> {
        let coarse = (within.count_ones() > 2).then(|| coarsened(&self.clusters, within)).flatten();
        let clusters = coarse.unwrap_or_else(|| self.clusters.borrowed());
        Likelihood::within(self.vine, clusters, self.rtol, within, control)
    }

    pub(super) fn parameters(&self) -> Vec<Parameter> {
        self.vine.pairs.iter().flat_map(|pair| pair.parameters()).copied().collect()
    }

    pub(super) fn free_in(&self, range: std::ops::Range<usize>) -> Vec<usize> {
        range.filter(|&k| self.free[k]).collect()
    }

    pub(super) fn first_tree_end(&self) -> usize {
        self.vine.structure.edges[self.vine.dimension() - 2].params.end
    }
}
