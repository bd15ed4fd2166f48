//! Nested adaptive panels: the careful method, for what a tensor rule cannot be trusted with.
//!
//! There is no substitution, so no part of a member's range is out of sight, and each edge tells
//! the partition where its ridge lies. A lane is an innermost panel of some item, and the rows are
//! its nodes. The panels are held between evaluations, and only ever split.

use crate::error::Result;
use crate::likelihood::substitution;
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::{MOST_PANEL_NODES, NEGLIGIBLE_LN};
use crate::observations::Kind;
use crate::pair::Copulas;
use crate::quadrature::{AddRows, Leaf, Node, PANEL_NODES, Partition, PlaceSpans, Scale, Span};
use crate::simd::{Block, Job, Lanes, Logs, Plain, Prob, ProbBlock, WIDTH};
use crate::vine::{Cascade, Ridge, Rows, Run};

/// An item that is being integrated.
pub(super) struct Attempt<'a> {
    pub item: usize,
    pub partition: &'a mut Partition,
    /// The error that is accepted.
    pub trigger: f64,
}

/// The scale of each axis.
pub(super) fn scales(task: &Task) -> Vec<Scale> {
    let part = &task.integrand.part;
    let scale = |kind: Kind| if kind == Kind::Between { Scale::Linear } else { Scale::Logit };
    substitution::plain(part).iter().map(|draw| scale(part.pattern.kind(draw.member))).collect()
}

pub(super) fn integrate(
    task: &Task,
    items: &mut Items,
    attempts: &mut [Attempt],
    cascade: &mut Cascade,
) -> Result<()> {
    let scales = scales(task);
    let program = task.integrand.plain(task.vine);
    let budget = MOST_PANEL_NODES.min(task.points.saturating_mul(256));
    let mut spent = vec![0; attempts.len()];
    let mut open: Vec<usize> = (0..attempts.len()).collect();
    attempts.iter_mut().for_each(|attempt| attempt.partition.reopen());
    while !open.is_empty() {
        let mut list = LeafList::default();
        for &index in &open {
            let Attempt { item, partition, .. } = &attempts[index];
            partition.pending(&scales, &mut Vec::new(), &mut |outer, span| {
                list.push(*item, outer, span);
                spent[index] += PANEL_NODES;
            });
        }
        let values = list.values(task, items, task.run_of(program, None), &scales, cascade)?;
        let mut leaves = values.leaves();
        open.retain(|&index| {
            let Attempt { item, partition, trigger } = &mut attempts[index];
            partition.absorb(&scales, &mut leaves);
            let integral = partition.integral();
            items.record(*item, integral);
            let accepted =
                task.is_frozen() || (integral.error <= *trigger && partition.is_settled());
            *trigger = task.target;
            !accepted && spent[index] < budget && partition.refine(&scales, task.target)
        });
    }
    let Some(columns) = task.columns_of(program) else { return Ok(()) };
    let mut list = LeafList::default();
    let mut shares = Vec::new();
    for Attempt { item, partition, .. } in attempts {
        items.scores_mut(*item).for_each(|score| *score = 0.0);
        let bounds = [-partition.integral().ln, NEGLIGIBLE_LN];
        partition.leaves(&scales, bounds, &mut Vec::new(), &mut |outer, span, share| {
            list.push(*item, outer, span);
            shares.push(share);
        });
    }
    list.add_scores(task, items, task.run_of(program, Some(&columns)), &scales, &shares, cascade)
}

/// Innermost panels to evaluate.
#[derive(Default)]
struct LeafList {
    items: Vec<usize>,
    /// Leaf by leaf, a node on each outer axis.
    outer: Vec<Node>,
    spans: Vec<Span>,
}

/// The integrand on them, leaf by leaf.
#[derive(Default)]
struct LeafValues {
    ln: Vec<[f64; PANEL_NODES]>,
    rounding: Vec<f64>,
    ridges: Vec<[f64; PANEL_NODES]>,
    outer_ridges: Vec<f64>,
}

impl LeafValues {
    fn leaves(&self) -> impl Iterator<Item = Leaf<'_>> {
        let inner = self.ridges.len() / self.ln.len().max(1);
        let outer = self.outer_ridges.len() / self.ln.len().max(1);
        (0..self.ln.len()).map(move |leaf| Leaf {
            ln: self.ln[leaf],
            ridges: &self.ridges[leaf * inner..][..inner],
            outer_ridges: &self.outer_ridges[leaf * outer..][..outer],
            rounding: self.rounding[leaf],
        })
    }
}

impl LeafList {
    fn push(&mut self, item: usize, outer: &[Node], span: Span) {
        self.items.push(item);
        self.outer.extend_from_slice(outer);
        self.spans.push(span);
    }

    /// Runs the leaves from `start` on that fit into the lanes, and gives their number.
    fn forward(
        &self,
        task: &Task,
        items: &mut Items,
        run: Run,
        scales: &[Scale],
        start: usize,
        cascade: &mut Cascade,
    ) -> usize {
        let count = WIDTH.min(self.spans.len() - start);
        let leaf = |lane: usize| start + lane.min(count - 1);
        let clusters: [u32; WIDTH] = std::array::from_fn(|i| items.clusters[self.items[leaf(i)]]);
        task.begin(cascade, run.program, &clusters, PANEL_NODES);
        let inner = scales.len() - 1;
        for (axis, &slot) in run.program.axes[..inner].iter().enumerate() {
            cascade.slots[slot].resize(1, ProbBlock::HALF);
            for lane in 0..WIDTH {
                self.outer[leaf(lane) * inner + axis].write(&mut cascade.slots[slot][0], lane);
            }
        }
        let nodes = &mut cascade.slots[run.program.axes[inner]];
        nodes.resize(PANEL_NODES, ProbBlock::HALF);
        task.simd.run(PlaceSpans {
            scale: scales[inner],
            from: &Block(std::array::from_fn(|lane| self.spans[leaf(lane)].from)),
            to: &Block(std::array::from_fn(|lane| self.spans[leaf(lane)].to)),
            nodes,
            product: &mut cascade.product.values,
        });
        cascade.forward(run);
        if run.columns.is_some() || run.program.subtracts {
            task.simd.run(AddRows {
                values: &cascade.product.values,
                weights: Span::weights(),
                common: &cascade.common.values[0],
                shares: &mut cascade.shares,
            });
        }
        items.nodes += count * PANEL_NODES;
        count
    }

    fn values(
        &self,
        task: &Task,
        items: &mut Items,
        run: Run,
        scales: &[Scale],
        cascade: &mut Cascade,
    ) -> Result<LeafValues> {
        let mut values = LeafValues::default();
        let mut distances = vec![Vec::new(); run.program.ridges.len()];
        for start in (0..self.spans.len()).step_by(WIDTH) {
            task.control.check()?;
            let count = self.forward(task, items, run, scales, start, cascade);
            for (ridge, distances) in run.program.ridges.iter().zip(&mut distances) {
                measure(run, cascade, ridge, distances);
            }
            values.rounding.extend(&cascade.rounding().0[..count]);
            task.simd.run(Logs(&mut cascade.product.values));
            task.simd.run(Logs(&mut cascade.common.values));
            for lane in 0..count {
                let common = cascade.common.values[0].ln.0[lane];
                let ln = |row: usize| cascade.product.values[row].ln.0[lane] + common;
                values.ln.push(std::array::from_fn(ln));
                for distance in &distances {
                    match &distance[..] {
                        [fixed] => values.outer_ridges.push(fixed.0[lane]),
                        rows => values.ridges.push(std::array::from_fn(|row| rows[row].0[lane])),
                    }
                }
            }
        }
        Ok(values)
    }

    /// Adds each leaf's scores, times its share, to its item's.
    fn add_scores(
        &self,
        task: &Task,
        items: &mut Items,
        run: Run,
        scales: &[Scale],
        shares: &[f64],
        cascade: &mut Cascade,
    ) -> Result<()> {
        for start in (0..self.spans.len()).step_by(WIDTH) {
            task.control.check()?;
            let count = self.forward(task, items, run, scales, start, cascade);
            cascade.reverse(run, Rows::Nodes);
            for (lane, leaf) in (start..start + count).enumerate() {
                for (score, block) in items.scores_mut(self.items[leaf]).zip(&cascade.scores) {
                    *score += shares[leaf] * block.0[lane];
                }
            }
        }
        Ok(())
    }
}

/// The signed distance of each node from a ridge. A density falls off as `h (1 - h)` does, so
/// unless the family knows better that is the logit of the h-function.
fn measure(run: Run, cascade: &Cascade, ridge: &Ridge, distances: &mut Vec<Block>) {
    let pair = &run.vine.pairs[ridge.edge];
    let conditional = &cascade.slots[ridge.conditional];
    distances.resize(conditional.len(), Block::ZERO);
    if !pair.has_spike() {
        return run.simd.run(Logits(conditional, distances));
    }
    let copulas = Copulas::new(pair, cascade.lane_params.get(ridge.edge));
    let args = ridge.args.map(|slot| &cascade.slots[slot]);
    for (row, distance) in distances.iter_mut().enumerate() {
        let logits = |lane: usize| args.map(|rows| rows[row.min(rows.len() - 1)].logit(lane));
        *distance = Block(std::array::from_fn(|lane| copulas.spike_distance(lane, logits(lane))));
    }
}

struct Logits<'a>(&'a [ProbBlock], &'a mut [Block]);

impl Job for Logits<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        for (probabilities, logits) in self.0.iter().zip(self.1) {
            for part in 0..V::PARTS {
                Prob::<Plain<V>>::load(probabilities, part).logit_value().store(logits, part);
            }
        }
    }
}
