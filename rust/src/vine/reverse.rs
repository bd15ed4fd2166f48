//! Runs a program backwards, for the derivatives of the logarithm of its product.
//!
//! A slot's *adjoint* is the derivative of that logarithm by the slot's logit. The sweep passes
//! through the draws too, so a score is the exact derivative of the quadrature sum.

use std::mem::take;

use super::cascade::stride;
use super::{Cascade, Columns, Run};
use crate::simd::{Block, Job, Lanes};

/// What the rows of a product are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rows {
    /// Each has scores of its own.
    Clusters,
    /// Their scores are averaged, with the cascade's `shares`, which add up to 1.
    Nodes,
}

impl Cascade {
    /// Leaves in `scores` one block per column, or per column and row of clusters.
    pub fn reverse(&mut self, run: Run, rows: Rows) {
        let Some(columns) = run.columns else { return };
        let score_rows = if rows == Rows::Clusters { self.product.values.len() } else { 1 };
        self.scores.clear();
        self.scores.resize(columns.places.len() * score_rows, Block::ZERO);
        self.adjoints.resize_with(self.slots.len(), Vec::new);
        for slot in (0..columns.moves.len()).filter(|&slot| columns.moves[slot]) {
            self.adjoints[slot].clear();
            self.adjoints[slot].resize(self.slots[slot].len(), Block::ZERO);
        }
        run.simd.run(Reverse { cascade: self, run, columns, rows, score_rows });
        for &(slot, column) in &columns.observed {
            self.scores[column * score_rows..][..score_rows].copy_from_slice(&self.adjoints[slot]);
        }
    }
}

struct Reverse<'a> {
    cascade: &'a mut Cascade,
    run: Run<'a>,
    columns: &'a Columns,
    rows: Rows,
    score_rows: usize,
}

impl Job for Reverse<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { cascade, run, columns, rows: kind, score_rows } = self;
        for (index, step) in run.program.steps.iter().enumerate().rev() {
            let Some(param_columns) = &columns.steps[index] else { continue };
            let rows = cascade.rows_of(step);
            let Cascade { shares, scores, slopes, adjoints, .. } = &mut *cascade;
            let weights = if kind == Rows::Nodes && rows > 1 { &shares[..] } else { &[Block::ONE] };
            let stride = stride(run.vine, step);
            for variable in 0..stride {
                let is_input = variable < step.arity();
                let input = step.inputs.get(variable).filter(|_| is_input).copied().flatten();
                let input = input.filter(|&slot| columns.moves[slot]);
                let mut adjoint = input.map(|slot| take(&mut adjoints[slot])).unwrap_or_default();
                let target = if is_input {
                    &mut adjoint[..]
                } else if let Some(column) = param_columns[variable - step.arity()] {
                    &mut scores[column * score_rows..][..score_rows]
                } else {
                    &mut []
                };
                if target.is_empty() {
                    continue;
                }
                let slopes = |output: usize| &slopes[index].blocks[output][variable..];
                for (output, slot) in step.outputs.into_iter().enumerate() {
                    if let Some(slot) = slot {
                        accumulate::<V>(target, &adjoints[slot], slopes(output), stride, rows);
                    }
                }
                if step.has_factor() {
                    accumulate::<V>(target, weights, slopes(2), stride, rows);
                }
                if let Some(slot) = input {
                    adjoints[slot] = adjoint;
                }
            }
        }
    }
}

/// `target[row] += seeds[row] * slopes[row * stride]`, where a single row stands for all.
#[inline(always)]
fn accumulate<V: Lanes>(
    target: &mut [Block],
    seeds: &[Block],
    slopes: &[Block],
    stride: usize,
    rows: usize,
) {
    for row in 0..rows {
        let seed = &seeds[row.min(seeds.len() - 1)];
        let slope = &slopes[row * stride];
        let target = &mut target[row.min(target.len() - 1)];
        for part in 0..V::PARTS {
            let sum = V::load(seed, part).fma(V::load(slope, part), V::load(target, part));
            sum.store(target, part);
        }
    }
}
