//! Scrambled Sobol points, for any number of members. A lane is a scrambling, and the rows are points.
//!
//! The points pass through a proposal that is fitted to a pilot sample, then through the
//! substitution. The proposal and the number of points are held between evaluations, so the value
//! is smooth in the parameters. The spread between the scramblings gives the error.

use crate::error::Result;
use crate::likelihood::substitution::strongest_chains;
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::*;
use crate::linalg::dot;
use crate::observations::End;
use crate::quadrature::{AddRows, Integral, Moments, Proposal, Sobol, normalise};
use crate::simd::{Block, ProbBlock, WIDTH};
use crate::vine::{Builder, Cascade, Program, Rows, Run, members_of};

/// Points per scrambling in a batch.
const ROWS: usize = 16;

/// The points of one cluster.
pub(in crate::likelihood) struct Sample {
    cluster: u32,
    program: Program,
    sobol: Sobol,
    proposal: Proposal,
    /// A power of two.
    batches: usize,
    /// The most points that the task allowed for which it was made.
    budget: usize,
    /// The error of its first evaluation.
    first_error: Option<f64>,
}

/// Working memory: the proposal's points, axis by axis.
#[derive(Default)]
pub(in crate::likelihood) struct Points {
    logits: Vec<Block>,
    levels: Vec<Vec<ProbBlock>>,
}

impl Sample {
    /// Chooses the substitution and fits the proposal.
    pub fn new(
        task: &Task,
        items: &mut Items,
        item: usize,
        cascade: &mut Cascade,
        points: &mut Points,
    ) -> Self {
        let cluster = items.clusters[item];
        let structure = &task.vine.structure;
        let part = &task.integrand.part;
        let limit = |member: usize| task.clusters.width(cluster, member);
        let draws = strongest_chains(structure, part, task.strength, limit);
        let seed = seed(task, cluster);
        let mut sample = Self {
            cluster,
            program: Builder::new(structure, part.pattern)
                .integrand(&part.factors, &draws)
                .finish(),
            sobol: Sobol { seed },
            proposal: Proposal::uniform(draws.len()),
            batches: 1,
            budget: task.points,
            first_error: None,
        };
        // A covariance matrix of more members needs more points.
        let rows = if task.target > SMALL_PILOT_FROM {
            ROWS / 2
        } else {
            ROWS << (draws.len() / 8).min(2)
        };
        for round in 1..=PILOT_ROUNDS {
            let sobol = Sobol { seed: seed.wrapping_add(round) };
            let run = task.run_of(&sample.program, None);
            let mut lanes = sample.evaluate(task, run, sobol, 0..rows, cascade, points).0;
            normalise(&mut lanes);
            for block in &mut cascade.shares {
                block.0.iter_mut().zip(lanes).for_each(|(share, lane)| *share *= lane);
            }
            let effective = effective_size(&cascade.shares) / (rows * WIDTH) as f64;
            flatten(&mut cascade.shares);
            sample.proposal.adapt(&Moments::new(&points.logits, &cascade.shares));
            items.nodes += rows * WIDTH;
            if effective > GOOD_PILOT || (round >= FEW_ROUNDS && effective > FAIR_PILOT) {
                break;
            }
        }
        sample
    }

    /// Whether the proposal was fitted with enough care for this task.
    pub fn suits(&self, task: &Task) -> bool {
        task.is_frozen() || task.points <= self.budget
    }

    /// Whether this error is far above what the points gave when they were new.
    pub fn has_decayed(&self, error: f64) -> bool {
        self.first_error.is_some_and(|first| error > 2.0 * first)
    }

    /// Evaluates the batches. If the error then exceeds `trigger`, doubles them to meet the target.
    pub fn integrate(
        &mut self,
        task: &Task,
        items: &mut Items,
        item: usize,
        mut trigger: f64,
        cascade: &mut Cascade,
        points: &mut Points,
    ) -> Result<()> {
        let columns = task.columns_of(&self.program);
        let run = task.run_of(&self.program, columns.as_ref());
        let mut tally = Tally::new(items.scores.len() / items.len());
        for batch in 0.. {
            task.control.check()?;
            let (sobol, start) = self.sobol.continued(batch * ROWS);
            let ln = self.evaluate(task, run, sobol, start..start + ROWS, cascade, points);
            cascade.reverse(run, Rows::Nodes);
            tally.add(&ln, cascade);
            items.nodes += ROWS * WIDTH;
            if batch + 1 < self.batches {
                continue;
            }
            let integral = tally.integral(self.batches * ROWS * WIDTH);
            // Past the sequence's end the error falls only as a square root, so it must be near.
            let is_near = integral.error < trigger * (SOBOL_ROUNDS as f64).sqrt();
            let most = Sobol::LENGTH * if is_near { SOBOL_ROUNDS } else { 1 };
            let affordable = self.batches * ROWS < most.min(task.points / WIDTH);
            if integral.error <= trigger || !affordable || integral.error.is_nan() {
                items.record(item, integral);
                self.first_error.get_or_insert(integral.error);
                break;
            }
            self.batches *= 2;
            trigger = task.target;
        }
        let total: f64 = tally.sums.iter().sum();
        items.scores_mut(item).zip(&tally.scores).for_each(|(score, sum)| *score = sum / total);
        Ok(())
    }

    /// Runs some rows of points, and gives the logarithm of each scrambling's sum.
    fn evaluate(
        &self,
        task: &Task,
        run: Run,
        sobol: Sobol,
        rows: std::ops::Range<usize>,
        cascade: &mut Cascade,
        Points { logits, levels }: &mut Points,
    ) -> Block {
        task.begin(cascade, run.program, &[self.cluster; WIDTH], rows.len());
        levels.resize_with(run.program.axes.len(), Vec::new);
        let product = &mut cascade.product.values;
        task.simd.run(self.proposal.draw(sobol, rows.start, logits, levels, product));
        for (levels, &slot) in levels.iter_mut().zip(&run.program.axes) {
            std::mem::swap(levels, &mut cascade.slots[slot]);
        }
        cascade.forward(run);
        task.simd.run(AddRows {
            values: &cascade.product.values,
            weights: &[],
            common: &cascade.common.values[0],
            shares: &mut cascade.shares,
        })
    }
}

/// The number of equal weights that these are worth, if they add up to 1.
fn effective_size(weights: &[Block]) -> f64 {
    1.0 / weights.iter().map(|block| dot(&block.0, &block.0)).sum::<f64>()
}

/// Takes square roots of the weights until enough of them count.
fn flatten(weights: &mut [Block]) {
    // Weights span at most 600 log units, which this many roots bring down to one.
    const ROOTS: usize = 10;
    for _ in 0..ROOTS {
        if effective_size(weights) >= FLATTENED_SIZE {
            return;
        }
        let total: f64 = weights.iter().flat_map(|block| block.0).map(f64::sqrt).sum();
        weights.iter_mut().for_each(|block| block.0 = block.0.map(|weight| weight.sqrt() / total));
    }
}

/// A seed from the observations keeps results deterministic, yet errors independent between
/// clusters. Single precision lets a finite difference in `u` mostly keep its points.
fn seed(task: &Task, cluster: u32) -> u32 {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let bits = |member| (task.clusters.at(cluster, member, End::Upper) as f32).to_bits() >> 16;
    let values = members_of(task.integrand.part.unknown).map(bits);
    let hash = values
        .fold(0u64, |hash, bits| (hash.rotate_left(29) ^ u64::from(bits)).wrapping_mul(GOLDEN));
    (hash >> 32) as u32
}

/// Sums over the batches so far, all in units of `e^top`.
struct Tally {
    top: f64,
    /// Per scrambling.
    sums: [f64; WIDTH],
    squares: f64,
    rounding: f64,
    scores: Vec<f64>,
}

impl Tally {
    fn new(columns: usize) -> Self {
        let scores = vec![0.0; columns];
        Self { top: f64::MIN, sums: [0.0; WIDTH], squares: 0.0, rounding: 0.0, scores }
    }

    fn add(&mut self, ln: &Block, cascade: &Cascade) {
        let top = ln.0.into_iter().fold(self.top, f64::max);
        let shrink = (self.top - top).exp();
        let weights = ln.0.map(|ln| (ln - top).exp());
        self.top = top;
        for (sum, weight) in self.sums.iter_mut().zip(weights) {
            *sum = *sum * shrink + weight;
        }
        for (score, block) in self.scores.iter_mut().zip(&cascade.scores) {
            *score = *score * shrink + dot(&block.0, &weights);
        }
        self.rounding = self.rounding * shrink + dot(&cascade.rounding().0, &weights);
        self.squares *= shrink * shrink;
        for shares in &cascade.shares {
            let values: [f64; WIDTH] = std::array::from_fn(|lane| shares.0[lane] * weights[lane]);
            self.squares += dot(&values, &values);
        }
    }

    fn integral(&self, points: usize) -> Integral {
        let total: f64 = self.sums.iter().sum();
        let lanes = WIDTH as f64;
        let squares: f64 = self.sums.iter().map(|sum| (sum * lanes / total - 1.0).powi(2)).sum();
        let mut variance = squares / (lanes - 1.0) / lanes;
        let effective = total * total / self.squares;
        if effective < FEWEST_EFFECTIVE.max(LEAST_EFFECTIVE_SHARE * points as f64) {
            variance = variance.max(1.0 / effective);
        }
        Integral {
            ln: self.top + (total / points as f64).ln(),
            error: COVERAGE * variance.sqrt() + self.rounding / total,
        }
    }
}
