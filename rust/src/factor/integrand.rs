//! A cluster's likelihood given the factor, times the factor's density.

use super::lanes::{Factor, Limit, Logarithms, Mass, Piece};
use crate::latent::{Integrand, Member, Term};
use crate::pair::{Copulas, PairCopula, PairFactor, Pass, Slopes};
use crate::simd::{Block, Level, ProbBlock, ScaledBlock, WIDTH};

/// A range narrower than this on the logit scale is integrated by Gauss's rule of two nodes. The
/// steepest density then errs by 2e-8, and a difference of h-functions would lose as much.
const NARROW: f64 = 1e-5;
const GAUSS_NODES: [f64; 2] = [0.211_324_865_405_187_13, 0.788_675_134_594_812_9];
/// An event at exactly 0 or 1 is placed as for a vine: beyond the smallest double.
const BOUNDARY_DEPTH: f64 = 750.0;
/// A spike is lost in the rest of the density beyond this many of its widths.
const SPIKE_REACH: f64 = 8.0;
/// A panel that spans no more of those widths has a node on every spike.
const SPIKE_SPAN: f64 = 24.0;

#[derive(Default)]
pub(super) struct Buffers {
    /// What each member contributes, with its count.
    pieces: Vec<(Piece, f64)>,
    /// Where the density is needed, and where the h-function; the same value in every lane.
    points: Vec<ProbBlock>,
    limits: Vec<ProbBlock>,
    /// The logits of them all.
    logits: Vec<f64>,
    densities: Vec<ScaledBlock>,
    conditionals: Vec<ProbBlock>,
    masses: Vec<Mass>,
    slopes: Slopes,
}

pub(super) struct Conditional<'a> {
    pair: PairCopula,
    level: Level,
    members: &'a [Member],
    buffers: &'a mut Buffers,
}

/// Appends `u` to `rows`, and gives its index.
fn push(rows: &mut Vec<ProbBlock>, u: f64) -> usize {
    let mut row = ProbBlock::HALF;
    row.set(0, u, BOUNDARY_DEPTH);
    let [p, q, excess] = [row.p, row.q, row.excess].map(|block| Block([block.0[0]; WIDTH]));
    rows.push(ProbBlock { p, q, excess });
    rows.len() - 1
}

impl<'a> Conditional<'a> {
    pub fn new(pair: PairCopula, members: &'a [Member], buffers: &'a mut Buffers) -> Self {
        let Buffers { pieces, points, limits, logits, .. } = buffers;
        pieces.clear();
        points.clear();
        limits.clear();
        for &Member { event, u, lower, count, .. } in members {
            let length = u - lower;
            let piece = if event {
                Piece::Point(push(points, u))
            } else if length < NARROW * lower * (1.0 - u) {
                let nodes = GAUSS_NODES.map(|node| push(points, lower + node * length));
                Piece::Narrow { nodes, ln_weight: (0.5 * length).ln() }
            } else {
                let lower = if lower > 0.0 { Limit::At(push(limits, lower)) } else { Limit::End };
                let upper = if u < 1.0 { Limit::At(push(limits, u)) } else { Limit::End };
                Piece::Range { lower, upper }
            };
            pieces.push((piece, count as f64));
        }
        logits.clear();
        logits.extend(points.iter().chain(limits.iter()).map(|row| row.logit(0)));
        buffers.conditionals.resize(buffers.limits.len(), ProbBlock::HALF);
        buffers.masses.resize(members.len(), Mass::default());
        Self { pair, level: Level::current(), members, buffers }
    }

    pub fn largest_logit(&self) -> f64 {
        self.buffers.logits.iter().fold(0.0, |largest, logit| logit.abs().max(largest))
    }

    /// The logarithm of the integrand. With `derivatives` it also sets the slopes and masses.
    fn evaluate(&mut self, nodes: &Block, derivatives: bool) -> Block {
        let Buffers { pieces, points, limits, densities, conditionals, masses, slopes, .. } =
            self.buffers;
        let (factor, ln_density) = self.level.run(Factor(nodes));
        let factor = [factor];
        if derivatives {
            let stride = self.pair.params().len() + 2;
            slopes.by_args = [true, false];
            slopes.blocks[0].resize(limits.len() * stride, Block::ZERO);
            slopes.blocks[2].resize(points.len() * stride, Block::ZERO);
        }
        densities.clear();
        densities.resize(points.len(), ScaledBlock::ONE);
        if !points.is_empty() {
            let pass = Pass {
                args: [points, &factor],
                conditionals: [&mut [], &mut []],
                factor: Some(PairFactor::Density),
                product: densities,
                slopes: derivatives.then_some(&mut *slopes),
            };
            self.pair.evaluate(self.level, pass);
        }
        if !limits.is_empty() {
            let pass = Pass {
                args: [limits, &factor],
                conditionals: [conditionals, &mut []],
                factor: None,
                product: &mut [],
                slopes: derivatives.then_some(&mut *slopes),
            };
            self.pair.evaluate(self.level, pass);
        }
        let masses = derivatives.then_some(&mut masses[..]);
        self.level.run(Logarithms { ln_density, pieces, densities, conditionals, masses })
    }

    /// Adds the derivatives at a panel's nodes, which have these shares of the likelihood.
    pub fn add_derivatives(&mut self, nodes: &Block, shares: &Block, term: &mut Term) {
        self.evaluate(nodes, true);
        let Buffers { pieces, masses, slopes, .. } = &*self.buffers;
        let stride = term.by_params.len() + 2;
        for (index, (&(piece, count), Mass(weights))) in pieces.iter().zip(masses).enumerate() {
            // Adds one row's effect through the parameters, and gives that through its own logit.
            let mut add = |output: usize, row: usize, weight: &Block| {
                let slopes = &slopes.blocks[output][row * stride..][..stride];
                let weighted: [f64; WIDTH] = std::array::from_fn(|i| shares.0[i] * weight.0[i]);
                for (by_param, slope) in term.by_params.iter_mut().zip(&slopes[2..]) {
                    *by_param += count * dot(&weighted, &slope.0);
                }
                dot(&weighted, &slopes[0].0)
            };
            let Member { u, lower, .. } = self.members[index];
            let per_logit = |x: f64| 1.0 / (x * (1.0 - x));
            match piece {
                Piece::Point(row) => term.by_u[index] += add(2, row, &Block::ONE) * per_logit(u),
                Piece::Narrow { nodes, .. } => {
                    let by_length = shares.0.iter().sum::<f64>() / (u - lower);
                    term.by_u[index] += by_length;
                    term.by_lower[index] -= by_length;
                    for ((row, weight), node) in nodes.into_iter().zip(weights).zip(GAUSS_NODES) {
                        let by_place = add(2, row, weight) * per_logit(lower + node * (u - lower));
                        term.by_u[index] += node * by_place;
                        term.by_lower[index] += (1.0 - node) * by_place;
                    }
                }
                Piece::Range { lower: from, upper: to } => {
                    if let Limit::At(row) = from {
                        term.by_lower[index] += add(0, row, &weights[0]) * per_logit(lower);
                    }
                    if let Limit::At(row) = to {
                        term.by_u[index] += add(0, row, &weights[1]) * per_logit(u);
                    }
                }
            }
        }
    }
}

/// Summed in four strands, which the compiler can put in vectors.
fn dot(a: &[f64; WIDTH], b: &[f64; WIDTH]) -> f64 {
    let mut strands = [0.0; 4];
    for i in 0..WIDTH {
        strands[i % 4] += a[i] * b[i];
    }
    strands.iter().sum()
}

impl Integrand for Conditional<'_> {
    fn ln(&mut self, nodes: &Block) -> Block {
        self.evaluate(nodes, false)
    }

    fn is_spiked(&self, ends: [f64; 2]) -> bool {
        let copulas = Copulas::new(&self.pair, None);
        let may_miss = |&logit: &f64| {
            let [a, b] = ends.map(|end| copulas.spike_distance(0, [logit, end]));
            (a - b).abs() > SPIKE_SPAN && a.min(b) < SPIKE_REACH && a.max(b) > -SPIKE_REACH
        };
        self.pair.has_spike() && self.buffers.logits.iter().any(may_miss)
    }
}
