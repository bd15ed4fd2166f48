//! An adaptive integral over the line, of a function that is known by its logarithm.
//!
//! In a large cluster the integrand is a narrow peak, and between discordant members it has
//! several. Its logarithm never underflows, so a peak shows as a local maximum of the samples long
//! before it adds to the sum. Every panel has a *doubt*: its estimated error, or the mass of a peak
//! that it may hide. The most doubtful panel is refined until all doubts together are small.

use super::Lobatto;
use super::panel::{self, LN_ZERO, Panel};
use crate::simd::{Block, WIDTH};

/// Enough for a spike at each of some hundred places. An integral that needs more reports its error.
const MOST_PANELS: usize = 2_000;
/// Samples this far below the aim, in logarithms, are left out when a panel closes in on a peak.
const MARGIN: f64 = 5.0;
/// Closing in pays if it keeps less than this share of the panel.
const LARGEST_ZOOM: f64 = 0.75;
/// The rounding error of a logarithm, relative to its size. No integral is more accurate.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A panel this narrow, relative to its place, has nodes that rounding would soon merge.
const NARROWEST: f64 = 1e-13;

/// A non-negative function of one variable.
pub(crate) trait Integrand {
    /// Its logarithm at these points.
    fn ln(&mut self, nodes: &Block) -> Block;
    /// Whether it has a feature here that the nodes of one panel could step over without a trace.
    fn is_spiked(&self, _ends: [f64; 2]) -> bool {
        false
    }
}

impl<F: FnMut(f64) -> f64> Integrand for F {
    fn ln(&mut self, nodes: &Block) -> Block {
        Block(nodes.0.map(self))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Integral {
    pub ln: f64,
    /// The estimated relative error.
    pub error: f64,
}

/// `ln(e^a + e^b)`.
pub(crate) fn ln_add(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

/// The panels of the last integral: adjacent, and sorted from left to right.
#[derive(Default)]
pub(crate) struct Integrator {
    panels: Vec<Panel>,
}

/// What to do next.
enum Step {
    Refine(usize),
    /// Add a panel at the left end (0) or at the right end (1).
    Extend(usize),
}

impl Integrator {
    /// Integrates between `limits`, which may be infinite, to the relative error `aim`. The first
    /// panels lie between the ascending `breaks`; beyond them the integrand has at most one peak.
    pub fn integrate(
        &mut self,
        f: &mut impl Integrand,
        breaks: &[f64],
        limits: [f64; 2],
        aim: f64,
    ) -> Integral {
        self.panels.clear();
        for ends in breaks.windows(2).filter(|ends| ends[0] < ends[1]) {
            self.sample(f, [ends[0], ends[1]], self.panels.len());
        }
        loop {
            let ln = self.ln_total();
            if !(ln.is_finite() && ln > 0.5 * LN_ZERO) {
                return Integral { ln: f64::NAN, error: f64::INFINITY };
            }
            let rounding = ROUNDING * (ln.abs() + 10.0);
            let aim = aim.max(rounding);
            let (error, step) = self.review(ln, limits);
            let goes_on = error > aim
                && self.panels.len() < MOST_PANELS
                && match step {
                    Step::Refine(index) => self.refine(f, index, aim.ln() - MARGIN, ln),
                    Step::Extend(side) => self.extend(f, side, limits[side]),
                };
            if !goes_on {
                let noise: f64 = self.panels.iter().map(|panel| share(panel.ln_noise, ln)).sum();
                return Integral { ln, error: (error + noise).max(rounding) };
            }
        }
    }

    /// The nodes of the last integral with their shares of it, panel by panel. Panels whose share
    /// is below `least` are left out.
    pub fn shares(&self, total: Integral, least: f64) -> impl Iterator<Item = (Block, Block)> {
        let weights = Lobatto::get().weights;
        let ln_least = total.ln + least.ln();
        self.panels.iter().filter(move |panel| panel.ln_integral > ln_least).filter_map(
            move |panel| {
                let samples = panel.samples.as_ref()?;
                let [left, right] = panel.ends();
                let scale = (samples.top - total.ln).exp() * (right - left);
                let shares = std::array::from_fn(|i| scale * weights[i] * samples.scaled.0[i]);
                Some((samples.nodes, Block(shares)))
            },
        )
    }

    fn ln_total(&self) -> f64 {
        let top = self.panels.iter().map(|panel| panel.ln_integral).fold(LN_ZERO, f64::max);
        top + self.panels.iter().map(|panel| share(panel.ln_integral, top)).sum::<f64>().ln()
    }

    /// Gives the sum of the doubts, relative to the total, and the step that meets the largest.
    fn review(&self, ln_total: f64, limits: [f64; 2]) -> (f64, Step) {
        let mut error = 0.0;
        let mut largest = f64::NEG_INFINITY;
        let mut next = Step::Refine(0);
        let mut note = |ln_doubt: f64, step: Step| {
            error += share(ln_doubt, ln_total);
            if ln_doubt > largest {
                largest = ln_doubt;
                next = step;
            }
        };
        for (index, panel) in self.panels.iter().enumerate() {
            // Beyond the outermost panels nothing is known, so any slope is possible.
            let before = self.panels.get(index.wrapping_sub(1));
            let before = before.map_or(-LN_ZERO, |before| before.edges[1].slope);
            let after = self.panels.get(index + 1).map_or(LN_ZERO, |after| after.edges[0].slope);
            note(panel.ln_doubt.max(panel.ln_hidden_at_ends([before, after])), Step::Refine(index));
        }
        for (side, outward) in [(0, -1.0), (1, 1.0)] {
            let edge = self.outermost(side).edges[side];
            if edge.at == limits[side] || edge.ln == LN_ZERO {
                continue;
            }
            // A tail that falls is continued at its present rate. One that rises must be followed.
            let rate = -outward * edge.slope;
            note(if rate > 0.0 { edge.ln - rate.ln() } else { f64::MAX }, Step::Extend(side));
        }
        (error, next)
    }

    fn outermost(&self, side: usize) -> &Panel {
        &self.panels[side * (self.panels.len() - 1)]
    }

    /// Adds a panel twice as wide as the last, or half as wide as all.
    fn extend(&mut self, f: &mut impl Integrand, side: usize, limit: f64) -> bool {
        let left = self.outermost(0).ends()[0];
        let right = self.outermost(1).ends()[1];
        let [from, to] = self.outermost(side).ends();
        let width = (2.0 * (to - from)).max(0.5 * (right - left));
        if side == 0 {
            self.sample(f, [(left - width).max(limit), left], 0);
        } else {
            self.sample(f, [right, (right + width).min(limit)], self.panels.len());
        }
        width.is_finite()
    }

    /// Replaces a panel by smaller ones, unless it is too narrow. It closes in on the samples that
    /// are above the share `e^ln_share` of the total, or else is halved.
    fn refine(
        &mut self,
        f: &mut impl Integrand,
        index: usize,
        ln_share: f64,
        ln_total: f64,
    ) -> bool {
        let [left, right] = self.panels[index].ends();
        let width = right - left;
        if width < NARROWEST * left.abs().max(right.abs()) {
            return false;
        }
        let Some(samples) = self.panels.remove(index).samples else {
            self.sample(f, [left, right], index);
            return true;
        };
        let [first, last] = samples.enclosing(ln_total + ln_share - width.ln());
        let mut kept = [samples.nodes.0[first], samples.nodes.0[last]];
        let zooms = kept[1] - kept[0] < LARGEST_ZOOM * width;
        if !zooms {
            kept = [left, right];
        }
        // Each insertion at `index` moves the earlier ones to the right.
        if zooms && last < WIDTH - 1 {
            self.panels.insert(index, Panel::negligible(&samples, last, WIDTH - 1));
        }
        if zooms && (first == 0 || last == WIDTH - 1 || last - first == 2) {
            // One flank of a peak, or a peak that is not yet located.
            self.sample(f, kept, index);
        } else {
            let middle = kept[0].midpoint(kept[1]);
            self.sample(f, [middle, kept[1]], index);
            self.sample(f, [kept[0], middle], index);
        }
        if zooms && first > 0 {
            self.panels.insert(index, Panel::negligible(&samples, 0, first));
        }
        true
    }

    /// Inserts the panel between these ends, in several parts if it is spiked.
    fn sample(&mut self, f: &mut impl Integrand, [left, right]: [f64; 2], index: usize) {
        if self.panels.len() < MOST_PANELS && f.is_spiked([left, right]) {
            let middle = left.midpoint(right);
            if left < middle && middle < right {
                self.sample(f, [middle, right], index);
                return self.sample(f, [left, middle], index);
            }
        }
        let nodes = panel::nodes([left, right]);
        self.panels.insert(index, Panel::sampled(nodes, f.ln(&nodes)));
    }
}

/// `e^(ln - ln_whole)`, without the call where it is 0 to any tolerance.
fn share(ln: f64, ln_whole: f64) -> f64 {
    if ln - ln_whole < -60.0 { 0.0 } else { (ln - ln_whole).exp() }
}

#[test]
fn narrow_peaks_far_apart_are_all_found() {
    let peak = |x: f64, at: f64, sd: f64| -0.5 * ((x - at) / sd).powi(2) - sd.ln();
    let mut f = |x: f64| ln_add(peak(x, -7.3, 1e-4), peak(x, 11.1, 2e-4));
    let whole = [f64::NEG_INFINITY, f64::INFINITY];
    let found = Integrator::default().integrate(&mut f, &[-20.0, 0.0, 20.0], whole, 1e-8);
    let expected = (8.0 * std::f64::consts::PI).sqrt().ln();
    assert!((found.ln - expected).abs() < 1e-8 && found.error < 1e-8);
}
