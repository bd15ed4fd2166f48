//! Summing out member by member on a grid: for Markov trees and vines of two trees, of any size.
//!
//! Each member has the same number of nodes within its range, and two sizes of grid give the
//! error. A pass back from the integral gives each table's law on the grid, and the scores are the
//! means of the factors' scores under those laws. Only the size is held between evaluations.

use super::axis::Axis;
use crate::error::Result;
use crate::likelihood::tables::{Elimination, Source, Table};
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::*;
use crate::linalg::dot;
use crate::observations::End;
use crate::quadrature::tuning::VALUE_NOISE;
use crate::quadrature::{AddRows, Integral, ORDERS};
use crate::simd::{Block, ProbBlock, ScaledBlock, WIDTH};
use crate::vine::{Cascade, MAX_MEMBERS, Program, Rows, Run, members_of};

/// Grids are compared this many places apart in [`ORDERS`], a factor of about 1.4.
const SIZE_STEP: usize = 2;
/// The place in [`ORDERS`] of the grid that shows where each member's mass lies.
const PILOT_SIZE: usize = 4;

/// The grid that served an item.
pub(in crate::likelihood) struct Layout {
    /// A place in [`ORDERS`].
    size: usize,
    /// Per member, how far its nodes are moved on the logit scale.
    shifts: [f64; MAX_MEMBERS],
    /// The error when it was last checked.
    error: f64,
}

/// Whether the task can afford a grid that resolves the integrand's ridges, and should.
pub(super) fn resolves(task: &Task, elimination: &Elimination) -> bool {
    let size = first_size(task, elimination);
    let beats_sobol =
        |order: usize| order.pow(elimination.width) as f64 * task.target < GRID_BEATS_SOBOL;
    is_affordable(task, elimination, size) && (elimination.width < 3 || beats_sobol(ORDERS[size]))
}

fn is_affordable(task: &Task, elimination: &Elimination, size: usize) -> bool {
    let budget = MOST_TABLE_ENTRIES.min(task.points.saturating_mul(TABLE_ENTRIES_PER_POINT));
    size < ORDERS.len() && ORDERS[size].pow(elimination.width) <= budget
}

/// Whether it is a Markov tree with normalised sums.
fn is_tree(task: &Task, elimination: &Elimination) -> bool {
    elimination.width < 3 && !task.integrand.is_smooth
}

fn first_size(task: &Task, elimination: &Elimination) -> usize {
    let structure = &task.vine.structure;
    let part = &task.integrand.part;
    let members = part.factors.iter().fold(0, |all, factor| all | factor.needs(structure));
    // Per conditional, the logarithm of how much steeper it is than its members.
    let mut steepness = vec![0.0f64; structure.needs.len()];
    for edge in
        structure.dependent(members).filter(|&edge| structure.edges[edge].union & part.unknown != 0)
    {
        let [a, b] = structure.edges[edge].inputs;
        let own = task.sharpness[edge] + steepness[a].max(steepness[b]);
        (0..2).for_each(|side| steepness[structure.output(edge, side)] = own);
    }
    let steepest = steepness.into_iter().fold(0.0, f64::max).exp();
    let [least, per_steepness] =
        if is_tree(task, elimination) { TREE_NODES_PER_DIGIT } else { GRID_NODES_PER_DIGIT };
    let per_digit = least.max(per_steepness * steepest);
    let nodes =
        ((per_digit * task.digits.max(FEWEST_GRID_DIGITS)) as usize).max(FEWEST_NODES + SIZE_STEP);
    ORDERS.partition_point(|&order| order < nodes)
}

/// Shifts under which right-censored members have the same nodes in the lower tail. A ridge that is
/// narrower than the grid then passes through nodes, and not beside them all on the same side.
fn aligning_shifts(task: &Task, cluster: u32) -> [f64; MAX_MEMBERS] {
    let part = &task.integrand.part;
    let from_zero = |&member: &usize| task.clusters.at(cluster, member, End::Lower) == 0.0;
    let members: Vec<_> = members_of(part.unknown).filter(from_zero).collect();
    let ln_upper = |member: usize| task.clusters.at(cluster, member, End::Upper).ln();
    let mean = members.iter().map(|&member| ln_upper(member)).sum::<f64>() / members.len() as f64;
    let mut shifts = [0.0; MAX_MEMBERS];
    for member in members {
        shifts[member] = (mean - ln_upper(member)).clamp(-MOST_ALIGNING_SHIFT, MOST_ALIGNING_SHIFT);
    }
    shifts
}

/// Integrates one item, from the grid that served it before if any.
pub(super) fn integrate(
    task: &Task,
    items: &mut Items,
    item: usize,
    elimination: &Elimination,
    held: Option<Box<Layout>>,
    cascade: &mut Cascade,
) -> Result<Box<Layout>> {
    let cluster = items.clusters[item];
    let entries = |size: usize| ORDERS[size].pow(elimination.width);
    let mut sum = |size: usize, shifts: &[f64; MAX_MEMBERS]| {
        items.nodes += entries(size) * task.integrand.dimensions();
        Grid::filled(task, elimination, cluster, size, shifts, cascade)
    };
    let first = first_size(task, elimination);
    let mut trigger = if held.is_some() { task.trigger } else { task.target };
    let mut layout = held.unwrap_or_else(|| {
        Box::new(Layout { size: first, shifts: [0.0; MAX_MEMBERS], error: f64::INFINITY })
    });
    let grid = if task.is_frozen() {
        sum(layout.size, &layout.shifts)?
    } else {
        if layout.error.is_infinite() && !task.integrand.is_smooth && elimination.width == 3 {
            layout.shifts = sum(PILOT_SIZE, &layout.shifts)?.shifts();
        }
        if is_tree(task, elimination) {
            layout.shifts = aligning_shifts(task, cluster);
        }
        layout.size = layout.size.max(first);
        let mut coarse = sum(layout.size - SIZE_STEP, &layout.shifts)?.integral();
        let mut change_before = f64::MIN_POSITIVE;
        loop {
            let grid = sum(layout.size, &layout.shifts)?;
            // The change is the coarser grid's error. If changes shrink, so will the finer one's.
            let change = (grid.integral() - coarse).abs();
            let shrinkage = (GRID_SAFETY * change / change_before).clamp(LEAST_SHRINKAGE, 1.0);
            layout.error =
                change * if is_tree(task, elimination) { TREE_SAFETY } else { shrinkage };
            let next = layout.size + SIZE_STEP;
            if layout.error <= trigger || !is_affordable(task, elimination, next) {
                break grid;
            }
            coarse = grid.integral();
            change_before = change;
            layout.size = next;
            trigger = task.target;
        }
    };
    let ln = grid.integral();
    items.record(item, Integral { ln, error: layout.error + VALUE_NOISE * (1.0 + ln.abs()) });
    if task.wanted.is_some() {
        let scores = grid.scores(cascade)?;
        items.scores_mut(item).zip(scores).for_each(|(target, score)| *target = score);
    }
    Ok(layout)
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
    /// Per member, its nodes and their weights; none unless it is unknown.
    axes: Vec<Axis>,
    /// Per table, the logarithms of its entries.
    ln: Vec<Vec<f64>>,
    /// Per message and batch of its entries, each node's share of the sum.
    shares: Vec<Vec<Block>>,
}

impl<'a> Grid<'a> {
    fn filled(
        task: &'a Task,
        elimination: &'a Elimination,
        cluster: u32,
        size: usize,
        shifts: &[f64],
        cascade: &mut Cascade,
    ) -> Result<Self> {
        let mut axes: Vec<_> = (0..task.clusters.d).map(|_| Axis::default()).collect();
        for member in members_of(task.integrand.part.unknown) {
            axes[member] =
                Axis::new(task.integrand, elimination.width, member, size, shifts[member]);
        }
        let mut grid =
            Self { task, elimination, cluster, size, axes, ln: Vec::new(), shares: Vec::new() };
        for table in &elimination.tables {
            task.control.check()?;
            let mut shares = Vec::new();
            let ln = match &table.source {
                Source::Factors(program) => grid.tabulate(table, program, cascade),
                Source::Message(inputs) => grid.sum_out(table, inputs, &mut shares),
            };
            grid.ln.push(ln);
            grid.shares.push(shares);
        }
        Ok(grid)
    }

    /// Its logarithm.
    fn integral(&self) -> f64 {
        self.ln[self.ln.len() - 1][0]
    }

    /// Per member, the shift that would bring an unshifted grid's nodes to its mass.
    fn shifts(&self) -> [f64; MAX_MEMBERS] {
        let mut shifts = [0.0; MAX_MEMBERS];
        let tables = &self.elimination.tables;
        for ((table, law), shares) in tables.iter().zip(self.laws()).zip(&self.shares) {
            let (Source::Message(inputs), true) = (&table.source, table.power > 0.0) else {
                continue;
            };
            let member = tables[inputs[0]].members[0];
            let mut own = vec![0.0; self.nodes()];
            self.spread(&law, 1.0, shares, &vec![0; law.len()], &mut own);
            let logits = self.axes[member].nodes.iter().map(|node| (node.p / node.q).ln());
            shifts[member] =
                SHIFT_SHARE * logits.zip(own).map(|(logit, share)| logit * share).sum::<f64>();
        }
        shifts
    }

    fn nodes(&self) -> usize {
        ORDERS[self.size]
    }

    /// The numbers of rows and of lines.
    fn layout(&self, table: &Table) -> (usize, usize) {
        match table.members.len() {
            1 => (1, self.nodes()),
            members => (self.nodes(), self.nodes().pow(members as u32 - 1)),
        }
    }

    /// Runs a table's factors on the lines from `start` on.
    fn run_lines(&self, table: &Table, run: Run, start: usize, cascade: &mut Cascade) {
        let (rows, lines) = self.layout(table);
        self.task.begin(cascade, run.program, &[self.cluster; WIDTH], rows);
        let mut run_length = lines;
        let members = table.members[1..].iter().chain(&table.members[..1]);
        for (&member, &slot) in members.zip(&run.program.axes) {
            let nodes = &self.axes[member].nodes;
            let slot = &mut cascade.slots[slot];
            slot.clear();
            if run_length == 1 {
                slot.extend(nodes.iter().map(|node| ProbBlock::splat(node.p, node.q)));
                continue;
            }
            run_length /= nodes.len();
            slot.push(ProbBlock::HALF);
            for lane in 0..WIDTH {
                nodes[(start + lane) / run_length % nodes.len()].write(&mut slot[0], lane);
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
        let weights = &self.axes[tables[inputs[0]].members[0]].weights;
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
                        *sum += tables[input].power * row[line];
                    }
                }
            }
            let sum = AddRows { values: &values, weights, common: &ScaledBlock::ONE, shares };
            self.task.simd.run(sum).copy_to(ln);
        }
        ln
    }

    /// The derivatives of the integral's logarithm by those of each table's entries. Without the
    /// tables that divide, these would be the tables' laws on the grid.
    fn laws(&self) -> Vec<Vec<f64>> {
        let tables = &self.elimination.tables;
        let mut laws: Vec<Vec<f64>> = self.ln.iter().map(|ln| vec![0.0; ln.len()]).collect();
        laws[tables.len() - 1][0] = 1.0;
        for (index, table) in tables.iter().enumerate().rev() {
            let Source::Message(inputs) = &table.source else { continue };
            let (earlier, law) = laws.split_at_mut(index);
            for &input in inputs {
                let lines = self.lines_of(table, &tables[input]);
                self.spread(
                    &law[0],
                    tables[input].power,
                    &self.shares[index],
                    &lines,
                    &mut earlier[input],
                );
            }
        }
        laws
    }

    /// Column by column.
    fn scores(&self, cascade: &mut Cascade) -> Result<Vec<f64>> {
        let mut scores = vec![0.0; self.task.integrand.columns.places.len()];
        for (table, law) in self.elimination.tables.iter().zip(self.laws()) {
            self.task.control.check()?;
            if let Source::Factors(program) = &table.source {
                self.add_scores(table, program, &law, &mut scores, cascade);
            }
        }
        Ok(scores)
    }

    /// From a message's law to that of one of its inputs.
    fn spread(
        &self,
        law: &[f64],
        power: f64,
        shares: &[Block],
        lines: &[usize],
        input_law: &mut [f64],
    ) {
        let row_length = input_law.len() / self.nodes();
        let batches = law.chunks(WIDTH).zip(lines.chunks(WIDTH)).zip(shares.chunks(self.nodes()));
        for ((law, lines), shares) in batches {
            for (row, shares) in input_law.chunks_mut(row_length).zip(shares) {
                for ((probability, &line), share) in law.iter().zip(lines).zip(&shares.0) {
                    row[line] += power * probability * share;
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
        let negligible = NEGLIGIBLE_LN.exp();
        let columns = self.task.columns_of(program);
        let run = self.task.run_of(program, columns.as_ref());
        for start in (0..lines).step_by(WIDTH) {
            let count = WIDTH.min(lines - start);
            let mass: f64 =
                law.chunks(lines).flat_map(|row| &row[start..][..count]).map(|x| x.abs()).sum();
            if mass < negligible {
                continue;
            }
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
