//! One evaluation: from the parameters to every chunk's results.

use std::sync::Mutex;

use super::groups::{self, Chunk};
use super::integrand::Integrand;
use super::methods::{self, Workspace};
use super::plan::Part;
use super::task::Task;
use super::tuning::*;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::observations::{Clusters, End};
use crate::pair::PairCopula;
use crate::simd::Level;
use crate::vine::{Vine, Wanted};

/// The log-likelihood of fixed clusters as a function of a vine's parameters.
///
/// It holds its quadrature rules while they meet the tolerance, so the function is smooth between
/// nearby parameters, and refines them when they no longer do.
pub struct Likelihood<'a> {
    pub(super) vine: Vine,
    pub(super) clusters: Clusters<'a>,
    rtol: Option<f64>,
    /// The costliest first, and their chunks in the same order.
    pub(super) integrands: Vec<Integrand>,
    pub(super) chunks: Vec<Chunk>,
    /// Working memory that threads borrow, since making it costs as much as a small evaluation.
    workspaces: Mutex<Vec<Workspace>>,
    pub(super) wanted: Wanted,
    /// The parameters for which the substitutions were chosen, on their link scales.
    anchor: Option<Vec<f64>>,
    /// Each edge's strength and sharpness, at the last parameters.
    strength: Vec<f64>,
    sharpness: Vec<f64>,
    /// Whether to keep the nodes for another evaluation.
    holds: bool,
    evaluations: usize,
    pub(super) simd: Level,
}

/// How hard an evaluation tries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// Tolerances are raised to these: for integrals in up to two members, and for larger ones.
    pub small_floor: f64,
    pub large_floor: f64,
    /// Held nodes stay until the error exceeds this many tolerances.
    pub slack: f64,
    /// The most Sobol points per cluster.
    pub points: usize,
    /// Whether errors must hold for the rare cluster too, or only as a rule.
    pub wary: bool,
}

impl Effort {
    pub const FULL: Self =
        Self { small_floor: 0.0, large_floor: 0.0, slack: 1.0, points: usize::MAX, wary: true };

    /// The same with every node left where it is.
    pub const fn frozen(self) -> Self {
        Self { slack: f64::INFINITY, ..self }
    }
}

/// What an evaluation computes anew. The other parts keep their results.
#[derive(Clone, Copy)]
pub(super) enum Parts {
    All,
    /// Those that have a derivative at this place.
    MovedBy(usize),
    /// Those that missed the tolerance.
    Missed,
}

impl<'a> Likelihood<'a> {
    /// Compiles the censoring patterns. `rtol` bounds the relative error of each cluster's term;
    /// by default it is 1e-6 for integrals in up to two members and 1e-3 for larger ones.
    pub fn new(
        vine: &Vine,
        clusters: Clusters<'a>,
        rtol: Option<f64>,
        control: &Control,
    ) -> Result<Self> {
        let mut likelihood =
            Self::within(vine, clusters, rtol, vine.structure.everyone(), control)?;
        likelihood.track_all(false);
        Ok(likelihood)
    }

    /// The likelihood of the members `within`, which an edge joins and conditions on.
    pub(crate) fn within(
        vine: &Vine,
        clusters: Clusters<'a>,
        rtol: Option<f64>,
        within: u32,
        control: &Control,
    ) -> Result<Self> {
        if let Some(rtol) = rtol.filter(|&rtol| !(rtol > 0.0 && rtol < 1.0)) {
            return Err(Error::Model(format!(
                "rtol is {rtol:?}. Give a number between 0 and 1, such as 1e-6."
            )));
        }
        if clusters.d != vine.dimension() || u32::try_from(clusters.len()).is_err() {
            return Err(Error::Data(format!(
                "There are {} clusters of {} members. Give fewer than 2^32, with the vine's {} members.",
                clusters.len(),
                clusters.d,
                vine.dimension()
            )));
        }
        let (integrands, users) = groups::integrands(&vine.structure, &clusters, within, control)?;
        let parts = integrands.iter().map(|integrand| &integrand.part);
        Ok(Self {
            vine: vine.clone(),
            chunks: groups::chunks(&vine.structure, &clusters, &[], parts.zip(users)),
            clusters,
            rtol,
            integrands,
            workspaces: Mutex::default(),
            wanted: Wanted::default(),
            anchor: None,
            strength: Vec::new(),
            sharpness: Vec::new(),
            holds: true,
            evaluations: 0,
            simd: Level::current(),
        })
    }

    /// Keeps no nodes, which is quicker and leaner for a single evaluation.
    pub fn once(self) -> Self {
        Self { holds: false, ..self }
    }

    /// Chooses the derivatives that evaluations give.
    pub(crate) fn track(&mut self, wanted: Wanted) {
        if wanted == self.wanted && !wanted.params.is_empty() {
            return;
        }
        for integrand in &mut self.integrands {
            integrand.track(&self.vine.structure, &wanted);
        }
        self.chunks.iter_mut().for_each(|chunk| chunk.memory.forget_fixed_steps());
        self.wanted = wanted;
    }

    pub(super) fn track_all(&mut self, by_data: bool) {
        self.track(Wanted { params: (0..self.vine.structure.param_count()).collect(), by_data });
    }

    /// Whether some integral has the default tolerance of three or more members.
    pub(crate) fn has_large_integrals(&self) -> bool {
        self.integrands.iter().any(|integrand| integrand.part.is_large)
    }

    pub(crate) fn has_integrals(&self) -> bool {
        self.integrands.first().is_some_and(|integrand| integrand.dimensions() > 0)
    }

    /// The tolerance of the largest integrals.
    pub(crate) fn tolerance(&self) -> f64 {
        self.rtol.unwrap_or(if self.has_large_integrals() { LARGE_RTOL } else { SMALL_RTOL })
    }

    /// A part's share of its cluster's tolerance.
    pub(super) fn tolerance_of(rtol: Option<f64>, part: &Part, effort: Effort) -> f64 {
        let tolerance = match part.is_large {
            true => rtol.unwrap_or(LARGE_RTOL).max(effort.large_floor),
            false => rtol.unwrap_or(SMALL_RTOL).max(effort.small_floor),
        };
        tolerance * part.share()
    }

    pub(crate) fn evaluations(&self) -> usize {
        self.evaluations
    }

    pub(super) fn rtol(&self) -> Option<f64> {
        self.rtol
    }

    /// Leaves the results in the chunks, for the `gather` methods.
    pub(crate) fn evaluate(
        &mut self,
        params: &[f64],
        scores: bool,
        effort: Effort,
        control: &Control,
    ) -> Result<()> {
        self.set_params(params)?;
        if self.has_integrals() {
            let vine = self.vine.clone();
            self.move_anchor(&[vine], effort);
        }
        self.run(&[], Parts::All, scores, effort, control)
    }

    /// The same with a row of parameters for each cluster.
    pub(super) fn evaluate_each(
        &mut self,
        rows: &[f64],
        scores: bool,
        control: &Control,
    ) -> Result<()> {
        let extremes = self.vine.extremes(rows, self.clusters.len())?;
        let Some(first) = extremes.first() else { return Ok(()) };
        self.set_params(&first.params())?;
        let count = self.vine.structure.param_count();
        let row = |cluster: u32| &rows[cluster as usize * count..][..count];
        let shared_wrongly = |chunk: &Chunk| {
            let mut copies = chunk.copies.iter();
            copies.any(|&(cluster, item)| row(cluster) != row(chunk.items.clusters[item as usize]))
        };
        if self.chunks.iter().any(shared_wrongly) {
            self.regroup(rows);
        }
        if self.has_integrals() {
            self.move_anchor(&extremes, Effort::FULL);
        }
        self.run(rows, Parts::All, scores, Effort::FULL, control)
    }

    pub(super) fn set_params(&mut self, params: &[f64]) -> Result<()> {
        let before = self.vine.params();
        self.vine = self.vine.with_params(params)?;
        let is_fixed = |k: &usize| self.wanted.params.binary_search(k).is_err();
        if (0..params.len()).filter(is_fixed).any(|k| params[k] != before[k]) {
            self.chunks.iter_mut().for_each(|chunk| chunk.memory.forget_fixed_steps());
        }
        Ok(())
    }

    /// Lets only clusters with equal parameters share an integral.
    fn regroup(&mut self, cluster_params: &[f64]) {
        let mut users = vec![Vec::new(); self.integrands.len()];
        for chunk in &self.chunks {
            users[chunk.integrand].extend(chunk.users().map(|(cluster, _)| cluster as u32));
        }
        let parts = self.integrands.iter().map(|integrand| &integrand.part);
        let structure = &self.vine.structure;
        self.chunks = groups::chunks(structure, &self.clusters, cluster_params, parts.zip(users));
    }

    /// Chooses substitutions and nodes anew, unless those held were made for parameters near those
    /// of these vines, which span the clusters' own.
    fn move_anchor(&mut self, vines: &[Vine], effort: Effort) {
        let here: Vec<f64> = vines.iter().flat_map(Vine::linked_params).collect();
        let near = |anchor: &Vec<f64>| {
            anchor.len() == here.len()
                && anchor.iter().zip(&here).all(|(a, b)| (a - b).abs() < ANCHOR_REACH)
        };
        let frozen = effort.slack.is_infinite() && self.anchor.is_some();
        if frozen {
            return;
        }
        let largest = |measure: &dyn Fn(&PairCopula) -> f64| -> Vec<f64> {
            let of_edge = |edge| {
                vines.iter().map(|vine| measure(&vine.pairs[edge])).fold(LEAST_STRENGTH, f64::max)
            };
            (0..vines[0].pairs.len()).map(of_edge).collect()
        };
        self.strength = largest(&|pair| pair.strength(self.simd));
        self.sharpness = largest(&|pair| pair.strength(self.simd).max(pair.spike_strength()));
        if self.holds && self.anchor.as_ref().is_some_and(near) {
            return;
        }
        for integrand in self.integrands.iter_mut().filter(|integrand| integrand.dimensions() > 0) {
            integrand.anchor(&self.vine, &self.strength, &self.wanted);
        }
        self.chunks.iter_mut().for_each(|chunk| chunk.memory.forget_nodes());
        self.anchor = Some(here);
    }

    pub(super) fn run(
        &mut self,
        cluster_params: &[f64],
        parts: Parts,
        scores: bool,
        effort: Effort,
        control: &Control,
    ) -> Result<()> {
        self.evaluations += 1;
        let passes = |chunk: &Chunk| {
            let integrand = &self.integrands[chunk.integrand];
            let nodes = TYPICAL_NODES.pow(integrand.dimensions().min(3) as u32);
            chunk.items.len() * integrand.program.steps.len() * nodes
        };
        let threshold = if scores { THREADED_WITH_SCORES } else { THREADED_WITHOUT };
        let threaded = self.chunks.iter().map(passes).sum::<usize>() > threshold;
        control.each(self.chunks.iter_mut(), threaded, |(): &mut (), chunk| {
            let integrand = &self.integrands[chunk.integrand];
            let tolerance = Self::tolerance_of(self.rtol, &integrand.part, effort);
            let is_wanted = match parts {
                Parts::All => true,
                Parts::MovedBy(place) => integrand.columns.places.contains(&place),
                Parts::Missed => chunk.items.errors.iter().any(|&error| error > tolerance),
            };
            if !is_wanted {
                return Ok(());
            }
            let task = Task {
                integrand,
                vine: &self.vine,
                cluster_params,
                clusters: &self.clusters,
                simd: self.simd,
                control,
                wanted: scores.then_some(&self.wanted),
                trigger: tolerance * effort.slack,
                target: if self.holds { tolerance * HELD_SHARE } else { tolerance },
                points: effort.points,
                wary: effort.wary,
                strength: &self.strength,
                sharpness: &self.sharpness,
                digits: -tolerance.log10(),
                holds: self.holds,
            };
            let spare = self.workspaces.lock().ok().and_then(|mut spare| spare.pop());
            let mut workspace = spare.unwrap_or_default();
            let outcome =
                methods::evaluate(&task, &mut chunk.items, &mut chunk.memory, &mut workspace);
            if let Ok(mut spare) = self.workspaces.lock() {
                spare.push(workspace);
            }
            if outcome.is_ok() && chunk.add_up() {
                return Ok(());
            }
            chunk.memory.forget_nodes();
            outcome.and(Err(beyond_precision(&task, chunk)))
        })
    }
}

fn beyond_precision(task: &Task, chunk: &Chunk) -> Error {
    let cluster = chunk.items.broken().unwrap_or(chunk.items.clusters[0]);
    let u: Vec<_> =
        (0..task.clusters.d).map(|j| task.clusters.at(cluster, j, End::Upper)).collect();
    let shared = task.vine.params();
    let params =
        task.cluster_params.chunks(shared.len().max(1)).nth(cluster as usize).unwrap_or(&shared);
    Error::Data(format!(
        "Row {cluster}, with u = {u:?}, is beyond double precision at the parameters {params:?}. Check for values at the very ends of (0, 1) and for extreme parameters."
    ))
}
