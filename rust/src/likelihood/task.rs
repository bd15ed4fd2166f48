//! What every integrator is given, and where it leaves its results.

use super::integrand::Integrand;
use super::tuning::FULL_INVERSES_BELOW;
use crate::control::Control;
use crate::observations::Clusters;
use crate::pair::{LaneParams, Precision};
use crate::quadrature::Integral;
use crate::simd::{Level, ProbBlock, WIDTH};
use crate::vine::{Cascade, Columns, Program, Run, Vine, Wanted};

/// One evaluation of one integrand.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub integrand: &'a Integrand,
    pub vine: &'a Vine,
    /// A row of parameters per cluster; empty where all have the vine's own.
    pub cluster_params: &'a [f64],
    pub clusters: &'a Clusters<'a>,
    pub simd: Level,
    pub control: &'a Control<'a>,
    /// Set if derivatives are wanted.
    pub wanted: Option<&'a Wanted>,
    /// Held nodes stay until the error exceeds `trigger`; new ones are chosen to meet `target`.
    pub trigger: f64,
    pub target: f64,
    /// The decimal digits that the target asks for.
    pub digits: f64,
    /// The most Sobol points per cluster. The other methods spend in proportion.
    pub points: usize,
    /// Whether errors must hold for the rare cluster too, or only as a rule.
    pub wary: bool,
    /// Each edge's strength, and its sharpness.
    pub strength: &'a [f64],
    pub sharpness: &'a [f64],
    /// Whether the same clusters will be evaluated again.
    pub holds: bool,
}

impl<'a> Task<'a> {
    /// Whether the nodes must stay as they are, as for a finite difference.
    pub fn is_frozen(&self) -> bool {
        self.trigger.is_infinite()
    }

    /// The integrand's own program.
    pub fn run(&self) -> Run<'a> {
        let columns = self.wanted.map(|_| &self.integrand.columns);
        self.run_of(&self.integrand.program, columns)
    }

    pub fn run_of<'b>(&self, program: &'b Program, columns: Option<&'b Columns>) -> Run<'b>
    where
        'a: 'b,
    {
        let precision =
            if self.target < FULL_INVERSES_BELOW { Precision::Full } else { Precision::Node };
        Run { simd: self.simd, vine: self.vine, program, columns, precision }
    }

    /// The integrand's columns for another of its programs, if derivatives are wanted.
    pub fn columns_of(&self, program: &Program) -> Option<Columns> {
        let places = self.integrand.columns.places.clone();
        Some(Columns::numbered_as(places, &self.vine.structure, program, self.wanted?))
    }

    /// Starts a product of `rows` rows, with one of the `clusters` per lane. Clusters with
    /// parameters of their own fill one block at most.
    pub fn begin(&self, cascade: &mut Cascade, program: &Program, clusters: &[u32], rows: usize) {
        cascade.begin(program, rows);
        let d = self.clusters.d;
        for observed in &program.observed {
            let column = &self.clusters.ends(observed.end)[observed.member..];
            let slot = &mut cascade.slots[observed.slot];
            ProbBlock::fill(slot, clusters, |&cluster| column[cluster as usize * d]);
        }
        cascade.lane_params.clear();
        if self.cluster_params.is_empty() {
            return;
        }
        let structure = &self.vine.structure;
        for (pair, edge) in self.vine.pairs.iter().zip(&structure.edges) {
            let mut lanes = LaneParams::of(pair);
            for (lane, &cluster) in clusters.iter().enumerate().take(WIDTH) {
                let row = &self.cluster_params[cluster as usize * structure.param_count()..];
                lanes.set(lane, &row[edge.params.clone()]);
            }
            cascade.lane_params.push(lanes);
        }
    }
}

/// The results for some distinct clusters, called items.
#[derive(Default)]
pub(super) struct Items {
    /// A cluster for each item.
    pub clusters: Vec<u32>,
    /// Per item, the logarithm of its part and, unless that is exact, its relative error.
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// Column by column, a derivative per item.
    pub scores: Vec<f64>,
    /// The nodes evaluated, discarded ones included.
    pub nodes: usize,
}

impl Items {
    pub fn len(&self) -> usize {
        self.clusters.len()
    }

    /// Makes room for the results of a task.
    pub fn prepare(&mut self, task: &Task) {
        let Integrand { program, columns, .. } = task.integrand;
        let inexact = task.integrand.dimensions() > 0 || program.subtracts;
        let columns = if task.wanted.is_some() { columns.places.len() } else { 0 };
        self.values.resize(self.len(), 0.0);
        self.errors.resize(if inexact { self.len() } else { 0 }, 0.0);
        self.scores.resize(columns * self.len(), 0.0);
        self.nodes = 0;
    }

    pub fn record(&mut self, item: usize, Integral { ln, error }: Integral) {
        self.values[item] = ln;
        self.errors[item] = error;
    }

    /// A copy of one item's integral and scores.
    pub fn result(&mut self, item: usize) -> (Integral, Vec<f64>) {
        let integral = Integral { ln: self.values[item], error: self.errors[item] };
        (integral, self.scores_mut(item).map(|score| *score).collect())
    }

    /// Puts an earlier result back if its error is the smaller.
    pub fn keep_better(&mut self, item: usize, earlier: Option<(Integral, Vec<f64>)>) {
        if let Some((integral, scores)) =
            earlier.filter(|(found, _)| found.error < self.errors[item])
        {
            self.record(item, integral);
            self.scores_mut(item).zip(scores).for_each(|(target, score)| *target = score);
        }
    }

    /// One item's derivatives, column by column.
    pub fn scores_mut(&mut self, item: usize) -> impl Iterator<Item = &mut f64> {
        let count = self.len();
        self.scores.iter_mut().skip(item).step_by(count)
    }

    /// The cluster of an item whose value, error or scores are not finite.
    pub fn broken(&self) -> Option<u32> {
        let results = [&self.values, &self.errors, &self.scores];
        let at = results.iter().find_map(|values| values.iter().position(|x| !x.is_finite()))?;
        Some(self.clusters[at % self.len()])
    }
}
