//! Products of Gauss rules: the quick method, for ordinary clusters and up to four members.
//!
//! A *line* is one node on each outer axis. A lane is a line of some item, and the rows are the
//! nodes of the innermost axis. Only the sizes of the rules are held between evaluations. The nodes
//! follow the parameters through the substitution, so the value is smooth in them.

use super::suspects::Evidence;
use crate::error::Result;
use crate::likelihood::integrand::{Integrand, Shape};
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::*;
use crate::quadrature::tuning::VALUE_NOISE;
use crate::quadrature::{AddRows, Crowding, Integral, NULLS, ORDERS, Reduce, Rule, normalise};
use crate::simd::{Block, ProbBlock, WIDTH};
use crate::vine::{Cascade, Rows};

/// Per axis, a place in [`ORDERS`]. Sizes only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::likelihood) struct Sizes([u8; MOST_AXES]);

impl Sizes {
    /// Those that usually meet the task's target.
    pub fn first(task: &Task) -> Self {
        let mut sizes = Self::default();
        for (size, shape) in sizes.0.iter_mut().zip(&task.integrand.shapes) {
            let per_digit = match shape {
                Shape::Narrow => continue,
                Shape::Analytic => NODES_PER_DIGIT_ANALYTIC,
                Shape::Interval => NODES_PER_DIGIT_INTERVAL,
                Shape::Singular(_) => NODES_PER_DIGIT_SINGULAR,
            };
            let nodes = ((per_digit * task.digits()).round() as usize).clamp(FEWEST_NODES, 32);
            *size = ORDERS.partition_point(|&order| order < nodes) as u8;
        }
        sizes
    }

    fn at_least(self, other: Self) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis].max(other.0[axis])))
    }

    fn rule(self, integrand: &Integrand, axis: usize) -> &'static Rule {
        let size = usize::from(self.0[axis]);
        let crowding = match integrand.shapes[axis] {
            Shape::Singular(crowding) => crowding,
            Shape::Interval if ORDERS[size] > WIDE_INTERVAL_NODES => WIDE_INTERVAL,
            Shape::Narrow | Shape::Analytic | Shape::Interval => Crowding::NONE,
        };
        Rule::gauss(crowding, size)
    }

    /// Larger rules on the axes whose errors are too large; `None` if that would cost too much.
    fn grown(mut self, task: &Task, errors: &[f64]) -> Option<Self> {
        let allowed = task.target / errors.len() as f64;
        let before = self;
        for (size, error) in self.0.iter_mut().zip(errors) {
            *size += (error / allowed).log(GAIN_PER_SIZE).ceil().clamp(0.0, 4.0) as u8;
        }
        let orders = || self.0[..errors.len()].iter().map(|&size| ORDERS[usize::from(size)]);
        let affordable = orders().all(|order| order <= MOST_AXIS_NODES)
            && orders().product::<usize>() <= MOST_TENSOR_NODES.min(task.points.saturating_mul(4));
        (affordable && self != before).then_some(self)
    }
}

/// Whether the integrand has few enough axes.
pub(super) fn applies(integrand: &Integrand) -> bool {
    integrand.wide_dimensions() <= MOST_WIDE_AXES && integrand.dimensions() <= MOST_AXES
}

/// An item that is being integrated.
pub(super) struct Attempt {
    pub item: usize,
    pub sizes: Sizes,
    /// The error that is accepted.
    pub trigger: f64,
}

/// Integrates the items, and calls `finish` with the sizes that served each, or with `None` where
/// another method must take over.
pub(super) fn integrate(
    task: &Task,
    items: &mut Items,
    mut open: Vec<Attempt>,
    workspace: (&mut Cascade, &mut Lines),
    mut finish: impl FnMut(usize, Option<Sizes>),
) -> Result<()> {
    let (cascade, lines) = workspace;
    let axes = task.integrand.dimensions();
    let first = Sizes::first(task);
    for attempt in open.iter_mut().filter(|_| !task.is_frozen()) {
        attempt.sizes = attempt.sizes.at_least(first);
    }
    while !open.is_empty() {
        let inner_size = |attempt: &Attempt| attempt.sizes.0[axes - 1];
        open.sort_by_key(inner_size);
        let mut again = Vec::new();
        for group in open.chunk_by(|a, b| inner_size(a) == inner_size(b)) {
            task.control.check()?;
            lines.sweep(task, items, group, cascade);
            let mut start = 0;
            for (&Attempt { item, sizes, trigger }, evidence) in group.iter().zip(&lines.evidence) {
                let sum = lines.sums.combine(task, sizes, &mut start, items, item);
                let error = sum.errors.iter().sum::<f64>() + sum.rounding;
                items.record(item, Integral { ln: sum.ln, error });
                if task.is_frozen() {
                    finish(item, Some(sizes));
                } else if evidence.is_suspect(task, items.clusters[item], sum.ln, sizes.reach(task))
                {
                    finish(item, None);
                } else if error <= trigger {
                    finish(item, Some(sizes));
                } else if let Some(sizes) = sizes.grown(task, &sum.errors[..axes]) {
                    again.push(Attempt { item, sizes, trigger: task.target });
                } else {
                    finish(item, None);
                }
            }
        }
        open = again;
    }
    Ok(())
}

impl Sizes {
    /// The widest gap between an end of an axis and its nearest node.
    fn reach(self, task: &Task) -> f64 {
        let wide = |axis: &usize| task.integrand.shapes[*axis] != Shape::Narrow;
        let gap = |axis: usize| {
            let nodes = &self.rule(task.integrand, axis).nodes;
            nodes[0].p.max(nodes[nodes.len() - 1].q)
        };
        (0..task.integrand.dimensions()).filter(wide).map(gap).fold(0.0, f64::max)
    }
}

/// Working memory: the lines of some items, item after item.
#[derive(Default)]
pub(in crate::likelihood) struct Lines {
    sums: LineResults,
    /// Per item.
    evidence: Vec<Evidence>,
}

/// Per line, its sum along the innermost axis, and what is relative to that sum.
#[derive(Default)]
struct LineResults {
    ln: Vec<f64>,
    nulls: [Vec<f64>; NULLS],
    error: Vec<f64>,
    rounding: Vec<f64>,
    /// Per batch of lines, a block per column.
    scores: Vec<Block>,
}

/// The lines that fill the lanes of one pass.
struct Batch {
    len: usize,
    clusters: [u32; WIDTH],
    outer: [ProbBlock; MOST_AXES - 1],
    /// The logarithm of the product of the outer weights.
    ln_weights: Block,
    /// The lanes that hold an item's first line, as a bit mask.
    firsts: u32,
}

impl Lines {
    /// Sums every line of items that share their innermost rule.
    fn sweep(&mut self, task: &Task, items: &mut Items, group: &[Attempt], cascade: &mut Cascade) {
        let outer_axes = task.integrand.dimensions() - 1;
        let inner = group[0].sizes.rule(task.integrand, outer_axes);
        self.sums.clear();
        self.evidence.clear();
        let mut batch = Batch {
            len: 0,
            clusters: [0; WIDTH],
            outer: [ProbBlock::HALF; MOST_AXES - 1],
            ln_weights: Block::ZERO,
            firsts: 0,
        };
        for attempt in group {
            let mut grid = OuterGrid::new(task.integrand, attempt.sizes);
            batch.firsts |= 1 << batch.len;
            items.nodes += grid.lines() * inner.len();
            for _ in 0..grid.lines() {
                let lane = batch.len;
                batch.clusters[lane] = items.clusters[attempt.item];
                batch.ln_weights.0[lane] = 0.0;
                for (axis, (rule, node)) in grid.nodes().enumerate() {
                    rule.nodes[node].write(&mut batch.outer[axis], lane);
                    batch.ln_weights.0[lane] += rule.ln_weights[node];
                }
                grid.advance();
                batch.len += 1;
                if batch.len == WIDTH {
                    self.run(task, &mut batch, inner, cascade);
                }
            }
        }
        if batch.len > 0 {
            let last = batch.clusters[batch.len - 1];
            batch.clusters[batch.len..].fill(last);
            self.run(task, &mut batch, inner, cascade);
        }
    }

    /// Evaluates a batch and empties it.
    fn run(&mut self, task: &Task, batch: &mut Batch, inner: &Rule, cascade: &mut Cascade) {
        let run = task.run();
        task.begin(cascade, run.program, &batch.clusters, inner.len());
        for (axis, &slot) in run.program.axes.iter().enumerate() {
            let slot = &mut cascade.slots[slot];
            slot.clear();
            if axis + 1 < run.program.axes.len() {
                slot.push(batch.outer[axis]);
            } else {
                slot.extend(inner.nodes.iter().map(|node| ProbBlock::splat(node.p, node.q)));
            }
        }
        cascade.forward(run);
        let ln = task.simd.run(AddRows {
            values: &cascade.product.values,
            weights: &inner.weights,
            common: &cascade.common.values[0],
            shares: &mut cascade.shares,
        });
        let found = task.simd.run(Reduce { rule: inner, shares: &cascade.shares });
        let sums = &mut self.sums;
        sums.ln.extend(ln.0.iter().zip(&batch.ln_weights.0).map(|(sum, weight)| sum + weight));
        sums.error.extend(found.error.0);
        sums.rounding.extend(cascade.rounding().0);
        for (nulls, block) in sums.nulls.iter_mut().zip(&found.nulls) {
            nulls.extend(block.0);
        }
        if run.columns.is_some() {
            cascade.reverse(run, Rows::Nodes);
            sums.scores.extend_from_slice(&cascade.scores);
        }
        let firsts = (0..batch.len).filter(|lane| batch.firsts >> lane & 1 == 1);
        self.evidence.extend(firsts.map(|lane| Evidence::new(task, cascade, lane)));
        batch.len = 0;
        batch.firsts = 0;
    }
}

/// One item's integral, with the relative error of each axis.
struct Sum {
    ln: f64,
    errors: [f64; MOST_AXES],
    rounding: f64,
}

impl LineResults {
    fn clear(&mut self) {
        let lists = [&mut self.ln, &mut self.error, &mut self.rounding];
        lists.into_iter().chain(&mut self.nulls).for_each(Vec::clear);
        self.scores.clear();
    }

    /// Adds up an item's lines, which begin at `start`, and moves that past them.
    fn combine(
        &mut self,
        task: &Task,
        sizes: Sizes,
        start: &mut usize,
        items: &mut Items,
        item: usize,
    ) -> Sum {
        let grid = OuterGrid::new(task.integrand, sizes);
        let lines = *start..*start + grid.lines();
        *start = lines.end;
        let ln = normalise(&mut self.ln[lines.clone()]);
        let shares = &self.ln[lines.clone()];
        let mean = |values: &[f64]| -> f64 {
            values[lines.clone()].iter().zip(shares).map(|(value, share)| value * share).sum()
        };

        // An axis is judged by the integrand summed over all the others.
        let mut errors = [0.0; MOST_AXES];
        let mut run_length = shares.len();
        for (error, (rule, _)) in errors.iter_mut().zip(grid.nodes()) {
            run_length /= rule.len();
            let mut marginal = [0.0; MOST_AXIS_NODES];
            for (node, run) in (0..rule.len()).cycle().zip(shares.chunks(run_length)) {
                marginal[node] += run.iter().sum::<f64>();
            }
            *error = rule.error_of_shares(&marginal);
        }
        let inner = sizes.rule(task.integrand, grid.axes);
        let pooled = inner.error_of_nulls(self.nulls.each_ref().map(|nulls| mean(nulls)));
        errors[grid.axes] = pooled.max(UNPOOLED_SHARE * mean(&self.error));

        let columns = items.scores.len() / items.len();
        for (column, score) in items.scores_mut(item).enumerate() {
            let of_line =
                |line: usize| self.scores[line / WIDTH * columns + column].0[line % WIDTH];
            *score = lines.clone().zip(shares).map(|(line, share)| share * of_line(line)).sum();
        }
        Sum { ln, errors, rounding: mean(&self.rounding) + VALUE_NOISE * (1.0 + ln.abs()) }
    }
}

/// Steps through the nodes of the outer axes, the last axis fastest.
struct OuterGrid {
    axes: usize,
    rules: [Option<&'static Rule>; MOST_AXES - 1],
    at: [usize; MOST_AXES - 1],
}

impl OuterGrid {
    fn new(integrand: &Integrand, sizes: Sizes) -> Self {
        let axes = integrand.dimensions() - 1;
        let rules = std::array::from_fn(|axis| (axis < axes).then(|| sizes.rule(integrand, axis)));
        Self { axes, rules, at: [0; MOST_AXES - 1] }
    }

    fn nodes(&self) -> impl Iterator<Item = (&'static Rule, usize)> {
        self.rules.iter().map_while(|&rule| rule).zip(self.at.iter().copied())
    }

    fn lines(&self) -> usize {
        self.nodes().map(|(rule, _)| rule.len()).product()
    }

    fn advance(&mut self) {
        for axis in (0..self.axes).rev() {
            self.at[axis] += 1;
            if self.rules[axis].is_some_and(|rule| self.at[axis] < rule.len()) {
                return;
            }
            self.at[axis] = 0;
        }
    }
}
