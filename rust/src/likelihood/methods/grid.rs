//! Summing out member by member on a grid: for Markov trees and vines of two trees, of any size.
//!
//! Each member has the same number of nodes within its range, and two sizes of grid give the
//! error. A pass back from the integral gives each table's law on the grid, and the scores are the
//! means of the factors' scores under those laws. Only the size is held between evaluations.

use crate::error::Result;
use crate::likelihood::integrand::{Shape, shape};
use crate::likelihood::tables::{Elimination, Source, Table};
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::{
    FEWEST_NODES, GRID_NODES_PER_DIGIT, GRID_SAFETY, MOST_TABLE_ENTRIES, WIDE_INTERVAL,
};
use crate::linalg::dot;
use crate::quadrature::tuning::VALUE_NOISE;
use crate::quadrature::{AddRows, Crowding, Integral, ORDERS, Rule};
use crate::simd::{Block, ProbBlock, ScaledBlock, WIDTH};
use crate::vine::{Cascade, Draw, Program, Rows, Run};

/// Grids are compared this many places apart in [`ORDERS`], a factor of about 1.4.
const SIZE_STEP: usize = 2;

/// Integrates one item, from the size that served it before if any, and gives the last size used.
pub(super) fn integrate(
    task: &Task,
    items: &mut Items,
    item: usize,
    elimination: &Elimination,
    held: Option<usize>,
    cascade: &mut Cascade,
) -> Result<usize> {
    let nodes = ((GRID_NODES_PER_DIGIT * task.digits()) as usize).max(FEWEST_NODES + SIZE_STEP);
    let first = ORDERS.partition_point(|&order| order < nodes);
    let mut size = held.filter(|&size| size >= first || task.is_frozen()).unwrap_or(first);
    let mut trigger = if held.is_some() { task.trigger } else { task.target };
    let entries = |size: usize| ORDERS[size].pow(elimination.width);
    let budget = MOST_TABLE_ENTRIES.min(task.points.saturating_mul(16));
    let cluster = items.clusters[item];
    let mut sum = |size: usize| {
        items.nodes += entries(size) * task.integrand.dimensions();
        let mut grid =
            Grid { task, elimination, cluster, size, ln: Vec::new(), shares: Vec::new() };
        grid.forward(cascade).map(|ln| (ln, grid))
    };
    let mut coarse = if task.is_frozen() { None } else { Some(sum(size - SIZE_STEP)?.0) };
    let (integral, grid) = loop {
        let (ln, grid) = sum(size)?;
        let change = coarse.map_or(0.0, |coarse| (ln - coarse).abs());
        let error = GRID_SAFETY * change + VALUE_NOISE * (1.0 + ln.abs());
        let next = size + SIZE_STEP;
        if error <= trigger || next >= ORDERS.len() || entries(next) > budget {
            break (Integral { ln, error }, grid);
        }
        coarse = Some(ln);
        size = next;
        trigger = task.target;
    };
    items.record(item, integral);
    if task.wanted.is_some() {
        let scores = grid.backward(cascade)?;
        items.scores_mut(item).zip(scores).for_each(|(target, score)| *target = score);
    }
    Ok(size)
}

/// One cluster's tables on one grid.
///
/// A *line* of a table is a node of each member but the first. Lanes are lines and rows are the
/// first member's nodes, except that a table of one member has those in the lanes.
struct Grid<'a> {
    task: &'a Task<'a>,
    elimination: &'a Elimination,
    cluster: u32,
    size: usize,
    /// Per table, the logarithms of its entries.
    ln: Vec<Vec<f64>>,
    /// Per message and batch of its entries, each node's share of the sum.
    shares: Vec<Vec<Block>>,
}

impl Grid<'_> {
    fn nodes(&self) -> usize {
        ORDERS[self.size]
    }

    fn rule(&self, member: usize) -> &'static Rule {
        let integrand = self.task.integrand;
        let crowding = match shape(&integrand.part, &Draw::plain(member), integrand.is_analytic()) {
            Shape::Narrow | Shape::Analytic => Crowding::NONE,
            Shape::Interval => WIDE_INTERVAL,
            Shape::Singular(Crowding(ends)) => Crowding(ends.map(|power| power.max(2))),
        };
        Rule::gauss(crowding, self.size)
    }

    /// The numbers of rows and of lines.
    fn layout(&self, table: &Table) -> (usize, usize) {
        match table.members.len() {
            1 => (1, self.nodes()),
            members => (self.nodes(), self.nodes().pow(members as u32 - 1)),
        }
    }

    /// Fills every table, and gives the logarithm of the integral.
    fn forward(&mut self, cascade: &mut Cascade) -> Result<f64> {
        for table in &self.elimination.tables {
            self.task.control.check()?;
            let mut shares = Vec::new();
            let ln = match &table.source {
                Source::Factors(program) => self.tabulate(table, program, cascade),
                Source::Message(inputs) => self.sum_out(table, inputs, &mut shares),
            };
            self.ln.push(ln);
            self.shares.push(shares);
        }
        Ok(self.ln[self.ln.len() - 1][0])
    }

    /// Runs a table's factors on the lines from `start` on.
    fn run_lines(&self, table: &Table, run: Run, start: usize, cascade: &mut Cascade) {
        let (rows, lines) = self.layout(table);
        self.task.begin(cascade, run.program, &[self.cluster; WIDTH], rows);
        let mut run_length = lines;
        let members = table.members[1..].iter().chain(&table.members[..1]);
        for (&member, &slot) in members.zip(&run.program.axes) {
            let rule = self.rule(member);
            let slot = &mut cascade.slots[slot];
            slot.clear();
            if run_length == 1 {
                slot.extend(rule.nodes.iter().map(|node| ProbBlock::splat(node.p, node.q)));
                continue;
            }
            run_length /= rule.len();
            slot.push(ProbBlock::HALF);
            for lane in 0..WIDTH {
                rule.nodes[(start + lane) / run_length % rule.len()].write(&mut slot[0], lane);
            }
        }
        cascade.forward(run);
    }

    fn tabulate(&self, table: &Table, program: &Program, cascade: &mut Cascade) -> Vec<f64> {
        let (rows, lines) = self.layout(table);
        let mut ln = vec![0.0; rows * lines];
        for start in (0..lines).step_by(WIDTH) {
            self.run_lines(table, self.task.run_of(program, None), start, cascade);
            // Every factor spans all the members, so with many rows none is common to them.
            let product = cascade.logs(self.task.simd);
            for (row, block) in ln.chunks_mut(lines).zip(&product.values) {
                block.ln.copy_to(&mut row[start..]);
            }
        }
        ln
    }

    /// For each entry of a message, the line of one of its inputs.
    fn lines_of(&self, message: &Table, input: &Table) -> Vec<usize> {
        let mut lines = vec![0];
        for member in &message.members {
            let spanned = input.members.contains(member);
            let nodes = self.nodes();
            let extend = |line: usize| {
                (0..nodes).map(move |i| if spanned { line * nodes + i } else { line })
            };
            lines = lines.into_iter().flat_map(extend).collect();
        }
        lines.resize(lines.len().next_multiple_of(WIDTH), 0);
        lines
    }

    fn sum_out(&self, message: &Table, inputs: &[usize], shares: &mut Vec<Block>) -> Vec<f64> {
        let tables = &self.elimination.tables;
        let rule = self.rule(tables[inputs[0]].members[0]);
        let lines: Vec<_> =
            inputs.iter().map(|&input| self.lines_of(message, &tables[input])).collect();
        let mut ln = vec![0.0; self.nodes().pow(message.members.len() as u32)];
        shares.resize(ln.len().div_ceil(WIDTH) * self.nodes(), Block::ZERO);
        let mut values = vec![ScaledBlock::ONE; self.nodes()];
        let batches = ln.chunks_mut(WIDTH).zip(shares.chunks_mut(self.nodes()));
        for (batch, (ln, shares)) in batches.enumerate() {
            values.iter_mut().for_each(|value| value.ln = Block::ZERO);
            for (&input, lines) in inputs.iter().zip(&lines) {
                let entries = self.ln[input].chunks(self.ln[input].len() / self.nodes());
                for (value, row) in values.iter_mut().zip(entries) {
                    for (sum, &line) in value.ln.0.iter_mut().zip(&lines[batch * WIDTH..]) {
                        *sum += row[line];
                    }
                }
            }
            let weights = &rule.weights;
            let sum = AddRows { values: &values, weights, common: &ScaledBlock::ONE, shares };
            self.task.simd.run(sum).copy_to(ln);
        }
        ln
    }

    /// The scores, column by column.
    fn backward(&self, cascade: &mut Cascade) -> Result<Vec<f64>> {
        let tables = &self.elimination.tables;
        let mut scores = vec![0.0; self.task.integrand.columns.places.len()];
        let mut laws: Vec<Vec<f64>> = self.ln.iter().map(|ln| vec![0.0; ln.len()]).collect();
        laws[tables.len() - 1][0] = 1.0;
        for (index, table) in tables.iter().enumerate().rev() {
            self.task.control.check()?;
            let law = std::mem::take(&mut laws[index]);
            match &table.source {
                Source::Factors(program) => {
                    self.add_scores(table, program, &law, &mut scores, cascade)
                }
                Source::Message(inputs) => {
                    for &input in inputs {
                        let lines = self.lines_of(table, &tables[input]);
                        self.spread(&law, &self.shares[index], &lines, &mut laws[input]);
                    }
                }
            }
        }
        Ok(scores)
    }

    /// From a message's law to that of one of its inputs.
    fn spread(&self, law: &[f64], shares: &[Block], lines: &[usize], input_law: &mut [f64]) {
        let row_length = input_law.len() / self.nodes();
        let batches = law.chunks(WIDTH).zip(lines.chunks(WIDTH)).zip(shares.chunks(self.nodes()));
        for ((law, lines), shares) in batches {
            for (row, shares) in input_law.chunks_mut(row_length).zip(shares) {
                for ((probability, &line), share) in law.iter().zip(lines).zip(&shares.0) {
                    row[line] += probability * share;
                }
            }
        }
    }

    fn add_scores(
        &self,
        table: &Table,
        program: &Program,
        law: &[f64],
        scores: &mut [f64],
        cascade: &mut Cascade,
    ) {
        let (_, lines) = self.layout(table);
        let columns = self.task.columns_of(program);
        let run = self.task.run_of(program, columns.as_ref());
        for start in (0..lines).step_by(WIDTH) {
            let count = WIDTH.min(lines - start);
            self.run_lines(table, run, start, cascade);
            // With many rows no factor is common, so the shares need not add up to 1.
            for (shares, row) in cascade.shares.iter_mut().zip(law.chunks(lines)) {
                shares.0[..count].copy_from_slice(&row[start..][..count]);
            }
            cascade.reverse(run, Rows::Nodes);
            let weights = if table.members.len() == 1 { &cascade.shares[0] } else { &Block::ONE };
            for (score, block) in scores.iter_mut().zip(&cascade.scores) {
                *score += dot(&block.0[..count], &weights.0);
            }
        }
    }
}
