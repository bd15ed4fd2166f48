//! The phases of a fit: a start for each edge, a climb on rough integrals, and one on exact ones.

use super::objective::Surface;
use super::problem::{Estimate, Method, Problem};
use super::starts::EdgeSearch;
use super::summit::Summit;
use super::tuning::*;
use crate::control::Control;
use crate::error::Result;
use crate::likelihood::{Effort, Total};
use crate::vine::Vine;

/// A fit in progress.
struct Progress {
    params: Vec<f64>,
    converged: bool,
    unidentified: Vec<bool>,
}

impl Progress {
    fn note(&mut self, converged: bool, free: &[usize], unidentified: &[bool]) {
        self.converged &= converged;
        free.iter().zip(unidentified).for_each(|(&k, &flag)| self.unidentified[k] = flag);
    }
}

impl Problem<'_> {
    /// Finds the estimate.
    pub fn solve(&self, control: &Control) -> Result<Estimate> {
        self.check()?;
        let Some(vine) = self.pilot(control)? else { return self.search(control) };
        let clusters = self.clusters.borrowed();
        let free = self.free.clone();
        Problem { vine: &vine, clusters, free, seeded: usize::MAX, ..*self }.search(control)
    }

    /// For many clusters, the vine fitted roughly to some of them, unless that fit is in doubt.
    fn pilot(&self, control: &Control) -> Result<Option<Vine>> {
        if self.clusters.len() < PILOT_FROM || self.seeded > 0 {
            return Ok(None);
        }
        let clusters = self.clusters.thinned(PILOT_STEP);
        let free = self.free.clone();
        let found = Problem { clusters, free, rtol: Some(PILOT_RTOL), ..*self }.solve(control)?;
        let sound =
            found.converged && !found.at_bound.iter().chain(&found.unidentified).any(|&x| x);
        sound.then(|| self.vine.with_params(&found.params)).transpose()
    }

    fn search(&self, control: &Control) -> Result<Estimate> {
        let structure = &self.vine.structure;
        let count = self.free.len();
        let parameters = self.parameters();
        let higher = self.free_in(self.first_tree_end()..count);
        let joint =
            if self.method == Method::Global { self.free_in(0..count) } else { higher.clone() };
        let mut progress = Progress {
            params: self.vine.params(),
            converged: true,
            unidentified: vec![false; count],
        };
        for edge in 0..structure.edges.len() {
            self.fit_edge(edge, &joint, &mut progress, control)?;
        }

        let rough = &mut self.rough_likelihood(structure.everyone(), control)?;
        let params = &mut progress.params[..];
        // The sequential step, as a start, unless every edge has had one.
        let started = self.vine.dimension() > SMALL_VINE || self.seeded >= structure.edges.len();
        if !started && !higher.is_empty() && higher != joint {
            let surface = Surface::new(rough, params, higher, COARSE, control);
            surface.ascent(&parameters)?.climb(TREES_GAIN)?;
        }
        let tolerance = rough.tolerance();
        let Summit { converged, total, evaluations, unidentified } =
            self.summit(rough, params, &joint, control)?;
        progress.note(converged, &joint, &unidentified);

        let Progress { params, converged, unidentified } = progress;
        let Total { value: loglik, error, tolerance_met, .. } = total;
        let at_bound = |k: usize| self.free[k] && parameters[k].bounds.contains(&params[k]);
        Ok(Estimate {
            at_bound: (0..count).map(at_bound).collect(),
            params,
            loglik,
            converged: converged && error <= FAR_OFF.max(10.0 * tolerance),
            evaluations,
            error,
            tolerance_met,
            unidentified,
        })
    }

    /// Gives an edge its start, from its own sub-vine where that pays. In the first tree of a
    /// sequential fit this is the estimate itself.
    fn fit_edge(
        &self,
        index: usize,
        joint: &[usize],
        progress: &mut Progress,
        control: &Control,
    ) -> Result<()> {
        let structure = &self.vine.structure;
        let edge = &structure.edges[index];
        let own = self.free_in(edge.params.clone());
        let parameters = self.parameters();
        let search = EdgeSearch {
            pair: self.vine.pairs[index],
            offset: edge.params.start,
            own: &own,
            parameters: &parameters,
            control,
        };
        let seeded = index < self.seeded;
        let first = edge.tree() == 1;
        let params = &mut progress.params[..];
        if !seeded {
            search.put_on_path(if first { FIRST_TREE_START } else { HIGHER_TREE_START }, params);
        }
        let several = edge.params.len() > 1;
        let is_final = first && self.method == Method::Sequential;
        let is_whole_problem = edge.union == structure.everyone() && own == joint;
        let pays = several || (!is_whole_problem && (first || self.vine.dimension() > SMALL_VINE));
        if own.is_empty() || !(is_final || (pays && !seeded)) {
            return Ok(());
        }
        let likelihood = &mut self.rough_likelihood(edge.union, control)?;
        if several && !seeded {
            search.best_peak(likelihood, params)?;
            if !is_final {
                return Ok(());
            }
        }
        let effort = if is_final { Effort::FULL } else { COARSE };
        let start = params.to_vec();
        let surface = Surface::new(likelihood, params, own.clone(), effort, control);
        let mut ascent = surface.ascent(&parameters)?;
        let before = ascent.value();
        let converged = ascent.climb(if is_final { EXACT_GAIN } else { EDGE_GAIN })?;
        if is_final {
            let unidentified = ascent.unidentified();
            progress.note(converged, &own, &unidentified);
        } else if !first && ascent.value() - before < TELLING_RISE {
            progress.params = start;
        }
        Ok(())
    }
}
