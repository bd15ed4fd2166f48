//! Runs a program forwards, for its product.
//!
//! A slot holds one block of lanes or many, called rows. A step whose inputs have one row runs
//! once, and its factor is `common` to all rows. So whatever does not depend on the innermost
//! variable of an integral is computed once for all its nodes.

use std::mem::take;

use super::inverse::Inverse;
use super::product::Product;
use super::program::{Operation, Step};
use super::ranges::{Mass, Place};
use super::rectangle::Rectangle;
use super::{Columns, Program, Vine};
use crate::pair::{Copulas, LaneParams, Pass, Precision, Slopes};
use crate::simd::{Block, Level, Logs, ProbBlock};

/// A program with the pair copulas to run it on.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub simd: Level,
    pub vine: &'a Vine,
    pub program: &'a Program,
    pub precision: Precision,
    /// If set, the steps keep the slopes that the reverse sweep needs for these derivatives.
    pub columns: Option<&'a Columns>,
}

/// What the steps that depend on nothing wanted leave behind.
pub(crate) struct FixedSteps {
    slots: Vec<(usize, Vec<ProbBlock>)>,
    common: Product,
    product: Product,
}

/// A thread's working memory.
#[derive(Default)]
pub(crate) struct Cascade {
    pub slots: Vec<Vec<ProbBlock>>,
    /// Per edge, each lane's parameters; empty where all lanes have the vine's own.
    pub lane_params: Vec<LaneParams>,
    /// The factors that have one row, and those that have many.
    pub common: Product,
    pub product: Product,
    /// Each row's weight in the reverse sweep.
    pub shares: Vec<Block>,
    /// The result of the reverse sweep, column by column.
    pub scores: Vec<Block>,
    pub(super) slopes: Vec<Slopes>,
    pub(super) adjoints: Vec<Vec<Block>>,
    spare: Vec<ProbBlock>,
    rectangle: Rectangle,
}

impl Cascade {
    /// Starts a product of `rows` rows. The caller then fills the observed slots and the axes.
    pub fn begin(&mut self, program: &Program, rows: usize) {
        self.slots.resize_with(self.slots.len().max(program.varies.len()), Vec::new);
        self.slopes.resize_with(self.slopes.len().max(program.steps.len()), Slopes::default);
        self.common.reset(1, program.subtracts);
        self.product.reset(rows, program.subtracts);
        self.shares.resize(rows, Block::ZERO);
    }

    /// Runs every step.
    pub fn forward(&mut self, run: Run) {
        for index in 0..run.program.steps.len() {
            self.step(run, index);
        }
    }

    /// Runs the steps that depend on nothing wanted, and keeps what the others need of them.
    pub fn run_fixed(&mut self, run: Run, columns: &Columns) -> FixedSteps {
        let mut needed = vec![false; run.program.varies.len()];
        for (index, step) in run.program.steps.iter().enumerate() {
            match columns.steps[index] {
                Some(_) => step.reads().for_each(|slot| needed[slot] = !columns.moves[slot]),
                None => self.step(run, index),
            }
        }
        let kept = (0..needed.len()).filter(|&slot| needed[slot]);
        FixedSteps {
            slots: kept.map(|slot| (slot, self.slots[slot].clone())).collect(),
            common: self.common.clone(),
            product: self.product.clone(),
        }
    }

    /// Does the work of [`Self::begin`] and [`Self::forward`] from there.
    pub fn run_moving(&mut self, run: Run, columns: &Columns, fixed: &FixedSteps) {
        self.begin(run.program, fixed.product.values.len());
        for (target, source) in
            [(&mut self.common, &fixed.common), (&mut self.product, &fixed.product)]
        {
            target.values.copy_from_slice(&source.values);
            target.rounding.copy_from_slice(&source.rounding);
        }
        for (slot, rows) in &fixed.slots {
            self.slots[*slot].clone_from(rows);
        }
        for index in (0..run.program.steps.len()).filter(|&index| columns.steps[index].is_some()) {
            self.step(run, index);
        }
    }

    /// The whole product with its logarithms in `ln`, where all slots have the same rows.
    pub fn logs(&mut self, simd: Level) -> &Product {
        let single = self.product.values.len() == 1;
        let product = if single { &mut self.common } else { &mut self.product };
        simd.run(Logs(&mut product.values));
        product
    }

    /// The relative error that differences leave in each lane's sum over the rows.
    pub fn rounding(&self) -> Block {
        let mut total = self.common.rounding.first().copied().unwrap_or(Block::ZERO);
        for (rounding, share) in self.product.rounding.iter().zip(&self.shares) {
            for (lane, total) in total.0.iter_mut().enumerate() {
                *total += rounding.0[lane] * share.0[lane];
            }
        }
        total
    }

    pub(super) fn rows_of(&self, step: &Step) -> usize {
        // Unrolled, since a loop over `step.reads()` costs a twentieth of an evaluation.
        let rows = |slot: Option<usize>| slot.map_or(1, |slot| self.slots[slot].len());
        let [a, b, c, d] = step.inputs.map(rows);
        a.max(b).max(c).max(d).max(rows(step.level()))
    }

    fn step(&mut self, run: Run, index: usize) {
        let step = &run.program.steps[index];
        let rows = self.rows_of(step);
        let mut outputs = step.outputs.map(|slot| {
            let mut output = slot.map(|slot| take(&mut self.slots[slot])).unwrap_or_default();
            output.resize(if slot.is_some() { rows } else { 0 }, ProbBlock::HALF);
            output
        });
        let Self { slots, lane_params, common, product, slopes, spare, rectangle, .. } = self;
        let slopes = prepare_slopes(&mut slopes[index], run, index, rows);
        let product = if rows == 1 { common } else { product };
        let inputs = step.inputs.map(|slot| slot.map_or(&[][..], |slot| &slots[slot]));
        let [first, second, ..] = inputs;
        let copulas = |edge: usize| Copulas::new(&run.vine.pairs[edge], lane_params.get(edge));
        match step.operation {
            Operation::Pair { edge, factor } => {
                let conditionals = outputs.each_mut().map(Vec::as_mut_slice);
                let product = &mut product.values;
                let pass = Pass { args: [first, second], conditionals, factor, product, slopes };
                copulas(edge).evaluate(run.simd, pass);
            }
            Operation::Invert { edge, side } => {
                let inverse = Inverse {
                    copulas: copulas(edge),
                    side,
                    inputs: [first, second],
                    precision: run.precision,
                };
                inverse.run(run.simd, &mut outputs, spare, slopes);
            }
            Operation::Mass => {
                let rounds = step.inputs[0].is_some_and(|slot| !run.program.is_observed(slot));
                run.simd.run(Mass { limits: [first, second], rounds, product, slopes });
            }
            Operation::Place { level } => {
                let placed = &mut outputs[0];
                run.simd.run(Place {
                    limits: [first, second],
                    levels: &slots[level],
                    placed,
                    slopes,
                });
            }
            Operation::Rectangle { edge } => {
                rectangle.multiply(run.simd, copulas(edge), inputs, product, slopes);
            }
        }
        for (output, slot) in outputs.into_iter().zip(step.outputs) {
            if let Some(slot) = slot {
                self.slots[slot] = output;
            }
        }
    }
}

/// Makes room for a step's slopes, if any wanted derivative passes through it.
fn prepare_slopes<'a>(
    slopes: &'a mut Slopes,
    run: Run,
    index: usize,
    rows: usize,
) -> Option<&'a mut Slopes> {
    let columns = run.columns.filter(|columns| columns.steps[index].is_some())?;
    let step = &run.program.steps[index];
    let length = rows * stride(run.vine, step);
    let used = [step.outputs[0].is_some(), step.outputs[1].is_some(), step.has_factor()];
    for (blocks, used) in slopes.blocks.iter_mut().zip(used) {
        if used && blocks.len() < length {
            blocks.resize(length, Block::ZERO);
        }
    }
    slopes.by_args = [0, 1].map(|side| step.inputs[side].is_some_and(|slot| columns.moves[slot]));
    Some(slopes)
}

/// The slopes that a step keeps per output and row: by its inputs, then by its parameters.
pub(super) fn stride(vine: &Vine, step: &Step) -> usize {
    step.arity() + step.edge().map_or(0, |edge| vine.pairs[edge].params().len())
}
