//! One Gauss-Lobatto panel: its sum, and all that its nodes might have missed.
//!
//! Null rules only see what shows in the values. A peak that is narrower than the gaps between
//! the nodes can be thousands of orders of magnitude above them all. Two signs give it away: the
//! logarithms rise towards the gap from both sides, or the integrand names a ridge that crosses it.

use std::sync::LazyLock;

use super::rule::{Node, Rule};
use super::sums::normalise;
use super::tuning::{HIDDEN_RISE, NARROWEST, RIDGE_GAP};
use crate::simd::{Block, Job, Lanes, Plain, Prob, ProbBlock, Real, Scaled, ScaledBlock};

pub(crate) const PANEL_NODES: usize = 11;
/// One number for each node of a panel.
pub(super) type AtNodes = [f64; PANEL_NODES];

static LOBATTO: LazyLock<Rule> = LazyLock::new(|| Rule::lobatto(PANEL_NODES));

/// The variable in which an axis from 0 to 1 is cut into panels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    /// The axis itself, where the integrand is regular at both ends.
    Linear,
    /// Its logit, which reaches any depth at either end.
    Logit,
}

impl Scale {
    pub(super) fn node(self, z: f64) -> Node {
        match self {
            Self::Linear => Node { p: z, q: (1.0 - z).max(0.0), excess: 0.0 },
            Self::Logit => Node::at_logit(z),
        }
    }

    pub(super) fn ln_jacobian(self, z: f64) -> f64 {
        match self {
            Self::Linear => 0.0,
            Self::Logit => -z.abs() - 2.0 * (-z.abs()).exp().ln_1p(),
        }
    }
}

/// An interval on a [`Scale`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub from: f64,
    pub to: f64,
}

impl Span {
    /// The weights of the nodes, on a span of width 1.
    pub fn weights() -> &'static [f64] {
        &LOBATTO.weights
    }

    pub(super) fn width(self) -> f64 {
        self.to - self.from
    }

    pub(super) fn point(self, node: usize) -> f64 {
        self.from + self.width() * LOBATTO.nodes[node].p
    }

    /// `None` if it is too narrow.
    pub(super) fn halves(self) -> Option<[Self; 2]> {
        let middle = 0.5 * (self.from + self.to);
        let wide = self.width() > NARROWEST * middle.abs().max(NARROWEST);
        wide.then_some([Self { to: middle, ..self }, Self { from: middle, ..self }])
    }
}

/// Writes the nodes of one span per lane, and multiplies the scale's Jacobian into a product.
pub(crate) struct PlaceSpans<'a> {
    pub scale: Scale,
    pub from: &'a Block,
    pub to: &'a Block,
    pub nodes: &'a mut [ProbBlock],
    pub product: &'a mut [ScaledBlock],
}

impl Job for PlaceSpans<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { scale, from, to, nodes, product } = self;
        for ((block, product), node) in nodes.iter_mut().zip(product).zip(&LOBATTO.nodes) {
            for part in 0..V::PARTS {
                let z = V::load(from, part) * node.q + V::load(to, part) * node.p;
                if scale == Scale::Linear {
                    z.store(&mut block.p, part);
                    (-z + 1.0).at_least(0.0).store(&mut block.q, part);
                    V::splat(0.0).store(&mut block.excess, part);
                } else {
                    let s = Prob::from_logit(Plain::constant(z));
                    s.store(block, part);
                    let ln = Plain::constant(-s.excess.abs());
                    Scaled { mantissa: s.p * s.q, ln }.multiply_into(product, part);
                }
            }
        }
    }
}

/// What a panel's values say. All are logarithms.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PanelSum {
    pub value: f64,
    pub error: f64,
    /// What may lie beyond each end, in a tail or on a ridge; infinite unless the integrand falls.
    pub beyond: [f64; 2],
}

impl PanelSum {
    /// `ln` holds the logarithms of the integrand. Each of the `ridges` gives the signed distance
    /// of the nodes from a possible peak, in units over which that falls by a factor of `e`.
    pub fn new(span: Span, ln: &AtNodes, ridges: &[AtNodes]) -> Self {
        let mut shares: AtNodes = std::array::from_fn(|i| ln[i] + LOBATTO.ln_weights[i]);
        let value = normalise(&mut shares) + span.width().ln();
        let mut error = value + LOBATTO.error_of_shares(&shares).ln();
        let gap = |i: usize| span.width() * (LOBATTO.nodes[i + 1].p - LOBATTO.nodes[i].p);
        let slope = |i: usize| (ln[i + 1] - ln[i]) / gap(i);
        let last = PANEL_NODES - 2;
        for i in 0..=last {
            let before = (i > 0).then(|| slope(i - 1));
            let after = (i < last).then(|| slope(i + 1));
            let mut peak = concave_peak([ln[i], ln[i + 1]], gap(i), before, after);
            for distance in ridges {
                peak = peak.max(ridge_peak([ln[i], ln[i + 1]], [distance[i], distance[i + 1]]));
            }
            if peak > f64::NEG_INFINITY {
                error = error.max(peak + gap(i).ln());
            }
        }
        let beyond = |end: usize, inner: usize, fall: f64| {
            let tail = if fall > 0.0 { -fall.ln() } else { f64::INFINITY };
            let rises = ridges.iter().map(|distance| ridge_ahead(distance[inner], distance[end]));
            ln[end] + rises.fold(tail, f64::max)
        };
        let beyond = [beyond(0, 1, slope(0)), beyond(last + 1, last, -slope(last))];
        Self { value, error, beyond }
    }
}

/// The highest that a concave function can get between two nodes, given its slopes on either side;
/// minus infinity if that is not much above the nodes.
fn concave_peak([left, right]: [f64; 2], gap: f64, before: Option<f64>, after: Option<f64>) -> f64 {
    let peak = match (before, after) {
        (Some(rise), Some(fall)) if rise > 0.0 && fall < 0.0 => {
            let crossing = (right - left - fall * gap) / (rise - fall);
            let at = crossing.clamp(0.0, gap);
            (left + rise * at).min(right - fall * (gap - at))
        }
        (Some(rise), None) => left + rise * gap,
        (None, Some(fall)) => right - fall * gap,
        _ => f64::NEG_INFINITY,
    };
    if peak > left.max(right) + HIDDEN_RISE { peak } else { f64::NEG_INFINITY }
}

/// How far above an end a ridge beyond it may rise; minus infinity unless the nodes approach one.
fn ridge_ahead(before: f64, at_end: f64) -> f64 {
    // A distance that only settles towards a limit changes by less than this.
    const APPROACH: f64 = 1e-3;
    if at_end.abs() < before.abs() - APPROACH { at_end.abs() } else { f64::NEG_INFINITY }
}

/// The height of a ridge that passes unseen between two nodes; minus infinity if none does.
fn ridge_peak(ln: [f64; 2], distance: [f64; 2]) -> f64 {
    let crosses = (distance[0] < 0.0) != (distance[1] < 0.0);
    if !crosses || (distance[0] - distance[1]).abs() < RIDGE_GAP {
        return f64::NEG_INFINITY;
    }
    (ln[0] + distance[0].abs()).max(ln[1] + distance[1].abs())
}
