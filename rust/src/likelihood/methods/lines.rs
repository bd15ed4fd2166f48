//! The sums of a tensor rule, with the error of each axis.
//!
//! A *line* is one node on each outer axis. A lane is a line of some item, and the rows are the
//! nodes of the innermost axis.

use super::sizes::Sizes;
use super::suspects::{Evidence, Screen};
use crate::likelihood::integrand::Integrand;
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::{MOST_AXES, MOST_AXIS_NODES, UNPOOLED_SHARE};
use crate::quadrature::tuning::VALUE_NOISE;
use crate::quadrature::{AddRows, NULLS, Reduce, Rule, normalise};
use crate::simd::{Block, ProbBlock, WIDTH};
use crate::vine::{Cascade, Rows};

/// Working memory: the lines of some items, item after item.
#[derive(Default)]
pub(in crate::likelihood) struct Lines {
    sums: LineResults,
    /// The first line of the item whose sum is next.
    next: usize,
    /// Per item, if there is a screen.
    pub(super) evidence: Vec<Evidence>,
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
    pub(super) fn sweep(
        &mut self,
        task: &Task,
        screen: Option<&Screen>,
        items: &mut Items,
        group: &[(usize, Sizes)],
        cascade: &mut Cascade,
    ) {
        let inner = group[0].1.rule(task.integrand, task.integrand.dimensions() - 1);
        self.sums.clear();
        self.evidence.clear();
        self.next = 0;
        let mut batch = Batch {
            len: 0,
            clusters: [0; WIDTH],
            outer: [ProbBlock::HALF; MOST_AXES - 1],
            ln_weights: Block::ZERO,
            firsts: 0,
        };
        for &(item, sizes) in group {
            let mut grid = OuterGrid::new(task.integrand, sizes);
            batch.firsts |= 1 << batch.len;
            items.nodes += grid.lines() * inner.len();
            for _ in 0..grid.lines() {
                let lane = batch.len;
                batch.clusters[lane] = items.clusters[item];
                batch.ln_weights.0[lane] = 0.0;
                for (axis, (rule, node)) in grid.nodes().enumerate() {
                    rule.nodes[node].write(&mut batch.outer[axis], lane);
                    batch.ln_weights.0[lane] += rule.ln_weights[node];
                }
                grid.advance();
                batch.len += 1;
                if batch.len == WIDTH {
                    self.run(task, screen, &mut batch, inner, cascade);
                }
            }
        }
        if batch.len > 0 {
            let last = batch.clusters[batch.len - 1];
            batch.clusters[batch.len..].fill(last);
            self.run(task, screen, &mut batch, inner, cascade);
        }
    }

    /// Adds up the lines of the sweep's next item, and writes its scores.
    pub(super) fn next_sum(
        &mut self,
        task: &Task,
        sizes: Sizes,
        items: &mut Items,
        item: usize,
    ) -> Sum {
        self.sums.combine(task, sizes, &mut self.next, items, item)
    }

    /// Evaluates a batch and empties it.
    fn run(
        &mut self,
        task: &Task,
        screen: Option<&Screen>,
        batch: &mut Batch,
        inner: &Rule,
        cascade: &mut Cascade,
    ) {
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
        if let Some(screen) = screen {
            self.evidence.extend(firsts.map(|lane| screen.evidence(task, cascade, lane)));
        }
        batch.len = 0;
        batch.firsts = 0;
    }
}

/// One item's integral, with the relative error of each axis.
pub(super) struct Sum {
    pub ln: f64,
    pub errors: [f64; MOST_AXES],
    pub rounding: f64,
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
