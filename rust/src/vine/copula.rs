//! A vine with its pair copulas, and the observations that it accepts.

use std::sync::Arc;

use super::structure::{Edge, Structure};
use crate::error::{Error, Result};
use crate::observations::Clusters;
use crate::pair::PairCopula;
use crate::simd::all_within;

/// A regular vine copula.
#[derive(Clone, Debug)]
pub struct Vine {
    pub(crate) structure: Arc<Structure>,
    pub(crate) pairs: Vec<PairCopula>,
}

impl Vine {
    /// Checks the edges, which come as whole trees from the first on. Trees left out are
    /// independent. The members' names serve the error messages.
    pub fn new(names: &[impl AsRef<str>], edges: Vec<Edge>) -> Result<Self> {
        let structure =
            Structure::new(names.iter().map(|name| name.as_ref().to_owned()).collect(), &edges)?;
        Ok(Self {
            structure: Arc::new(structure),
            pairs: edges.iter().map(|edge| edge.pair).collect(),
        })
    }

    /// The number of members.
    pub fn dimension(&self) -> usize {
        self.structure.names.len()
    }

    /// Each edge's pair copula.
    pub fn pairs(&self) -> &[PairCopula] {
        &self.pairs
    }

    /// The parameters, edge by edge.
    pub fn params(&self) -> Vec<f64> {
        self.pairs.iter().flat_map(PairCopula::params).copied().collect()
    }

    /// The same structure and families with other parameters.
    pub fn with_params(&self, params: &[f64]) -> Result<Self> {
        let count = self.structure.param_count();
        if params.len() != count {
            return Err(Error::Model(format!(
                "The vine has {count} parameters, but got {}. Give them all, tree by tree and edge by edge.",
                params.len()
            )));
        }
        let pairs = self.pairs.iter().zip(&self.structure.edges).map(|(pair, edge)| {
            pair.with_params(&params[edge.params.clone()])
                .map_err(|error| Error::Model(format!("Edge {}: {error}", edge.label)))
        });
        Ok(Self { structure: self.structure.clone(), pairs: pairs.collect::<Result<_>>()? })
    }

    /// The parameters on their link scales.
    pub(crate) fn linked_params(&self) -> impl Iterator<Item = f64> {
        let described =
            self.pairs.iter().flat_map(|pair| pair.params().iter().zip(pair.parameters()));
        described.map(|(&value, parameter)| parameter.link.apply(value))
    }

    /// Checks a row of parameters for each of `n` clusters, and gives the vines at the smallest and
    /// at the largest value of every parameter; none if there are no clusters.
    pub(crate) fn extremes(&self, rows: &[f64], n: usize) -> Result<Vec<Self>> {
        let count = self.structure.param_count();
        let mut smallest = vec![f64::INFINITY; count];
        let mut largest = vec![f64::NEG_INFINITY; count];
        for (cluster, row) in rows.chunks(count).enumerate() {
            let mut edges = self.pairs.iter().zip(&self.structure.edges);
            if !edges.all(|(pair, edge)| pair.accepts(&row[edge.params.clone()])) {
                self.with_params(row)
                    .map_err(|error| Error::Model(format!("Row {cluster} of params. {error}")))?;
            }
            for (k, &value) in row.iter().enumerate() {
                smallest[k] = smallest[k].min(value);
                largest[k] = largest[k].max(value);
            }
        }
        [smallest, largest]
            .iter()
            .filter(|_| n > 0)
            .map(|params| self.with_params(params))
            .collect()
    }

    /// Checks rows of the array called `name`. A density needs its members strictly inside the unit interval, unless
    /// all their edges are smooth; `has_density` says, by flat index, where one is taken.
    pub(crate) fn check_rows(
        &self,
        name: &str,
        u: &[f64],
        has_density: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let d = self.dimension();
        let structure = &self.structure;
        if !u.len().is_multiple_of(d) {
            return Err(Error::Data(format!(
                "{name} has {} values, which make no whole rows. Give {d} per cluster.",
                u.len()
            )));
        }
        if all_within(u, 0.0, 1.0) {
            return Ok(());
        }
        let rough = structure.edges.iter().zip(&self.pairs).filter(|(_, pair)| !pair.is_smooth());
        let rough =
            rough.fold(0u32, |mask, (edge, _)| mask | 1 << edge.members[0] | 1 << edge.members[1]);
        for (i, &x) in u.iter().enumerate().filter(|&(_, &x)| !(x > 0.0 && x < 1.0)) {
            let remedy = if !(0.0..=1.0).contains(&x) {
                "Give probabilities from 0 to 1; in a likelihood, an absent member is censored at 1."
            } else if has_density(i) && rough >> (i % d) & 1 == 1 {
                "This vine has no density on the boundary. Give a value strictly between 0 and 1; in a likelihood, only a censored member may lie at an end."
            } else {
                continue;
            };
            return Err(Error::Data(format!(
                "{name} is {x:?} in row {} for member {}. {remedy}",
                i / d,
                structure.names[i % d]
            )));
        }
        Ok(())
    }
}

impl<'a> Clusters<'a> {
    /// Takes one row per cluster, row after row: survival probabilities, and whether each is an
    /// event or a censoring. A member censored at 1 is absent.
    pub fn new(vine: &Vine, u: &'a [f64], event: &[bool]) -> Result<Self> {
        if u.len() != event.len() {
            return Err(Error::Data(format!(
                "u has {} values and event has {}. Give them one shape.",
                u.len(),
                event.len()
            )));
        }
        vine.check_rows("u", u, |i| event[i])?;
        Ok(Self::of_checked(vine.dimension(), u, event))
    }
}
