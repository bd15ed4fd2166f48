//! One stretch of an integral, and what its samples say about the error.

use std::array::from_fn;

use super::Lobatto;
use crate::simd::{Block, Job, Lanes, Level, WIDTH};

const LAST: usize = WIDTH - 1;
/// Stands for `ln 0`. Differences and slopes of such values are still finite.
pub(super) const LN_ZERO: f64 = -1e200;
/// A peak that may rise by more than this above its best sample, in logarithms, is unresolved.
const UNRESOLVED_RISE: f64 = 1.0;
/// Coefficients that are below `NOISE` times the largest sample, and whose decay has slowed to
/// `STALLED`, are rounding errors of the integrand.
const NOISE: f64 = 2e-9;
const STALLED: f64 = 0.1;

/// The logarithm of the integrand at a panel's end, and its slope from there to the next sample.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub at: f64,
    pub ln: f64,
    /// Towards the right, at either end.
    pub slope: f64,
    /// The next sample's distance, and the slope from there on.
    pub gap: f64,
    pub inner_slope: f64,
}

/// The integrand at a panel's nodes.
#[derive(Clone, Copy)]
pub(super) struct Samples {
    pub nodes: Block,
    pub ln: Block,
    /// The largest logarithm, and the integrand over its exponential.
    pub top: f64,
    pub scaled: Block,
}

#[derive(Clone, Copy)]
pub(super) struct Panel {
    pub edges: [Edge; 2],
    /// `None` where a wider panel's samples showed the integrand to be negligible.
    pub samples: Option<Samples>,
    pub ln_integral: f64,
    /// The logarithm of the mass that may be wrong or missing.
    pub ln_doubt: f64,
    /// That of an error which comes from rounding, and which smaller panels would not mend.
    pub ln_noise: f64,
}

pub(super) fn nodes([left, right]: [f64; 2]) -> Block {
    let mut nodes = Lobatto::get().nodes.map(|share| left + share * (right - left));
    nodes[LAST] = right;
    Block(nodes)
}

impl Panel {
    pub fn sampled(nodes: Block, ln: Block) -> Self {
        let rule = Lobatto::get();
        let ln = Block(ln.0.map(|ln| if ln < LN_ZERO { LN_ZERO } else { ln }));
        let top = ln.0.iter().copied().fold(LN_ZERO, f64::max);
        let scaled = Level::current().run(Exponentials { ln: &ln, top });
        let samples = Samples { nodes, ln, top, scaled };
        let ln_scale = top + (nodes.0[LAST] - nodes.0[0]).ln();

        // The rule is exact to twice the degree that the samples show. Its error is taken as the
        // last coefficients, carried on at their own rate of decay for six more degrees only.
        let size = |degree| {
            rule.coefficient(degree, &scaled.0).abs()
                + rule.coefficient(degree - 1, &scaled.0).abs()
        };
        let last = size(LAST);
        let decay = (last / size(LAST - 6)).max((last / size(LAST - 2)).powi(3)).min(1.0);
        let ln_error = ln_scale + (last * decay).max(f64::MIN_POSITIVE).ln();
        let is_noise = last < NOISE && decay > STALLED;

        let hidden = (1..LAST - 1).map(|gap| {
            let slopes = [samples.slope(gap - 1), samples.slope(gap), samples.slope(gap + 1)];
            ln_hidden_mass(ln.0[gap], nodes.0[gap + 1] - nodes.0[gap], slopes)
        });
        Self {
            edges: samples.edges(0, LAST),
            samples: Some(samples),
            ln_integral: ln_scale + rule.coefficient(0, &scaled.0).ln(),
            ln_doubt: hidden.fold(if is_noise { LN_ZERO } else { ln_error }, f64::max),
            ln_noise: if is_noise { ln_error } else { LN_ZERO },
        }
    }

    /// The stretch between two nodes of a wider panel, where the integrand is small.
    pub fn negligible(samples: &Samples, first: usize, last: usize) -> Self {
        let top = samples.ln.0[first..=last].iter().copied().fold(LN_ZERO, f64::max);
        let width = samples.nodes.0[last] - samples.nodes.0[first];
        Self {
            edges: samples.edges(first, last),
            samples: None,
            ln_integral: LN_ZERO,
            ln_doubt: top + width.ln(),
            ln_noise: LN_ZERO,
        }
    }

    pub fn ends(&self) -> [f64; 2] {
        self.edges.map(|edge| edge.at)
    }

    /// The mass of a peak that may hide next to either end, given the slopes beyond them.
    pub fn ln_hidden_at_ends(&self, [before, after]: [f64; 2]) -> f64 {
        let [left, right] = self.edges;
        let first = ln_hidden_mass(left.ln, left.gap, [before, left.slope, left.inner_slope]);
        let start = right.ln - right.slope * right.gap;
        first.max(ln_hidden_mass(start, right.gap, [right.inner_slope, right.slope, after]))
    }
}

impl Samples {
    /// From a node to the next.
    fn slope(&self, node: usize) -> f64 {
        (self.ln.0[node + 1] - self.ln.0[node]) / (self.nodes.0[node + 1] - self.nodes.0[node])
    }

    fn edges(&self, first: usize, last: usize) -> [Edge; 2] {
        let edge = |node: usize, gap: usize, inner: usize| Edge {
            at: self.nodes.0[node],
            ln: self.ln.0[node],
            slope: self.slope(gap),
            gap: self.nodes.0[gap + 1] - self.nodes.0[gap],
            inner_slope: self.slope(inner),
        };
        [
            edge(first, first, (first + 1).min(LAST - 1)),
            edge(last, last - 1, last.saturating_sub(2)),
        ]
    }

    /// The nodes that enclose every sample above `floor`, and every local maximum.
    pub fn enclosing(&self, floor: f64) -> [usize; 2] {
        let ln = &self.ln.0;
        let matters: [bool; WIDTH] = from_fn(|i| {
            let beats = |other: Option<&f64>| other.is_none_or(|&other| ln[i] > other);
            ln[i] >= floor.min(self.top)
                || (beats(ln.get(i.wrapping_sub(1))) && beats(ln.get(i + 1)))
        });
        let first = matters.iter().position(|&matters| matters).unwrap_or(0);
        let last = matters.iter().rposition(|&matters| matters).unwrap_or(LAST);
        [first.saturating_sub(1), (last + 1).min(LAST)]
    }
}

/// Bounds the mass of a peak between two samples, of which the first is `start`, from the slopes
/// before, across and after the gap. A concave logarithm stays below both outer lines.
fn ln_hidden_mass(start: f64, gap: f64, [before, across, after]: [f64; 3]) -> f64 {
    if !(before > 0.0 && after < 0.0 && after < across && across < before) {
        return LN_ZERO;
    }
    let share = (across - after) / (before - after);
    let ceiling = start + before * gap * share;
    let best_sample = start + (across * gap).max(0.0);
    if ceiling > best_sample + UNRESOLVED_RISE { ceiling + gap.ln() } else { LN_ZERO }
}

struct Exponentials<'a> {
    ln: &'a Block,
    top: f64,
}

impl Job for Exponentials<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Block {
        let mut scaled = Block::ZERO;
        for part in 0..V::PARTS {
            // The limit keeps products clear of the slow subnormal numbers.
            (V::load(self.ln, part) - self.top).at_least(-300.0).exp().store(&mut scaled, part);
        }
        scaled
    }
}
