//! Nested adaptive integration over the unit cube.
//!
//! A partition cuts one axis into panels. Unless the axis is the innermost, each node of a panel
//! holds a partition of the next axis. The caller evaluates the innermost panels, called leaves,
//! in three phases that it repeats: [`Partition::pending`] lists those without values,
//! [`Partition::absorb`] takes their values in the same order, and [`Partition::refine`] splits.

use super::panel::{AtNodes, PANEL_NODES, PanelSum, Scale, Span};
use super::rule::Node;
use super::sums::Integral;
use super::tuning::{EXTENSION, FIRST_CUTS, LARGEST_REACH, ROUGHEST, VALUE_NOISE};

/// Relative errors are capped at `e` to this power, so that their sums stay finite.
const LARGEST_LN: f64 = 500.0;

/// The integrand on an innermost panel.
pub(crate) struct Leaf<'a> {
    /// Its logarithms at the nodes, with the Jacobian of the innermost scale.
    pub ln: AtNodes,
    /// The distances from the ridges that cross this panel's axis.
    pub ridges: &'a [AtNodes],
    /// The distances from those that only move with the outer axes.
    pub outer_ridges: &'a [f64],
    /// The relative error that the values carry.
    pub rounding: f64,
}

struct Panel {
    span: Span,
    /// One per node; none in a leaf.
    inner: Vec<Partition>,
    /// The logarithm of each inner integral's weight.
    ln_weights: Vec<f64>,
    sum: PanelSum,
    /// The logarithms of the inner integrals' errors and of the values' rounding, as they enter.
    ln_inner_error: f64,
    ln_rounding: f64,
    is_pending: bool,
}

pub(crate) struct Partition {
    /// In the order of their spans.
    panels: Vec<Panel>,
    ln: f64,
    /// Relative errors: that which refinement can reduce, and that which it cannot.
    error: f64,
    rounding: f64,
    outer_ridges: Vec<f64>,
    /// Whether it, or an integral within it, is less accurate than [`ROUGHEST`].
    is_rough: bool,
    is_pending: bool,
}

impl Panel {
    /// `scales` starts with that of its own axis.
    fn new(span: Span, scales: &[Scale]) -> Self {
        let nodes = 0..if scales.len() > 1 { PANEL_NODES } else { 0 };
        let ln_weight = |node: usize| {
            (span.width() * Span::weights()[node]).ln() + scales[0].ln_jacobian(span.point(node))
        };
        Self {
            span,
            inner: nodes.clone().map(|_| Partition::new(&scales[1..])).collect(),
            ln_weights: nodes.map(ln_weight).collect(),
            sum: PanelSum::default(),
            ln_inner_error: f64::NEG_INFINITY,
            ln_rounding: f64::NEG_INFINITY,
            is_pending: true,
        }
    }

    /// Sums the inner integrals.
    fn close(&mut self, scale: Scale) {
        let ln = std::array::from_fn(|i| self.inner[i].ln + scale.ln_jacobian(self.span.point(i)));
        let ridge = |k: usize| std::array::from_fn(|i| self.inner[i].outer_ridges[k]);
        let ridges: Vec<AtNodes> = (0..self.inner[0].outer_ridges.len()).map(ridge).collect();
        self.sum = PanelSum::new(self.span, &ln, &ridges);
        let mut error = 0.0;
        let mut rounding = 0.0;
        for (inner, ln_weight) in self.inner.iter().zip(&self.ln_weights) {
            let ln_share = inner.ln + ln_weight - self.sum.value;
            error += (ln_share + inner.error.ln()).exp();
            rounding += ln_share.exp() * inner.rounding;
        }
        self.ln_inner_error = self.sum.value + f64::ln(error);
        self.ln_rounding = self.sum.value + f64::ln(rounding);
    }
}

impl Partition {
    /// The first cuts of axes with these scales, the outermost first.
    pub fn new(scales: &[Scale]) -> Self {
        let cuts = if scales[0] == Scale::Logit { &FIRST_CUTS[..] } else { &[0.0, 1.0] };
        let panel = |ends: &[f64]| Panel::new(Span { from: ends[0], to: ends[1] }, scales);
        Self {
            panels: cuts.windows(2).map(panel).collect(),
            ln: 0.0,
            error: 0.0,
            rounding: 0.0,
            outer_ridges: Vec::new(),
            is_rough: true,
            is_pending: true,
        }
    }

    pub fn integral(&self) -> Integral {
        let noise = VALUE_NOISE * (1.0 + self.ln.abs());
        Integral { ln: self.ln, error: self.error + self.rounding + noise }
    }

    /// Keeps the panels for another integrand.
    pub fn reopen(&mut self) {
        self.is_pending = true;
        for panel in &mut self.panels {
            panel.is_pending = true;
            panel.inner.iter_mut().for_each(Self::reopen);
        }
    }

    /// Calls `visit` with the outer nodes and the span of each leaf that lacks values.
    pub fn pending(
        &self,
        scales: &[Scale],
        outer: &mut Vec<Node>,
        visit: &mut impl FnMut(&[Node], Span),
    ) {
        for panel in self.panels.iter().filter(|panel| panel.is_pending) {
            if panel.inner.is_empty() {
                visit(outer, panel.span);
            }
            for (node, inner) in panel.inner.iter().enumerate().filter(|(_, p)| p.is_pending) {
                outer.push(scales[0].node(panel.span.point(node)));
                inner.pending(&scales[1..], outer, visit);
                outer.pop();
            }
        }
    }

    /// The same for each leaf whose share of the integral exceeds `e^smallest`, with that share.
    /// At the outermost axis `ln_scale` is minus the integral's logarithm.
    pub fn leaves(
        &self,
        scales: &[Scale],
        [ln_scale, smallest]: [f64; 2],
        outer: &mut Vec<Node>,
        visit: &mut impl FnMut(&[Node], Span, f64),
    ) {
        for panel in self.panels.iter().filter(|panel| panel.sum.value + ln_scale > smallest) {
            if panel.inner.is_empty() {
                visit(outer, panel.span, (panel.sum.value + ln_scale).exp());
            }
            for (node, inner) in panel.inner.iter().enumerate() {
                outer.push(scales[0].node(panel.span.point(node)));
                let bounds = [ln_scale + panel.ln_weights[node], smallest];
                inner.leaves(&scales[1..], bounds, outer, visit);
                outer.pop();
            }
        }
    }

    /// Takes the values of the pending leaves, and brings the sums up to date.
    pub fn absorb<'a>(&mut self, scales: &[Scale], leaves: &mut impl Iterator<Item = Leaf<'a>>) {
        for panel in self.panels.iter_mut().filter(|panel| panel.is_pending) {
            panel.is_pending = false;
            if !panel.inner.is_empty() {
                for inner in panel.inner.iter_mut().filter(|inner| inner.is_pending) {
                    inner.absorb(&scales[1..], leaves);
                }
                panel.close(scales[0]);
                self.outer_ridges.clone_from(&panel.inner[0].outer_ridges);
            } else if let Some(leaf) = leaves.next() {
                panel.sum = PanelSum::new(panel.span, &leaf.ln, leaf.ridges);
                panel.ln_rounding = panel.sum.value + leaf.rounding.ln();
                leaf.outer_ridges.clone_into(&mut self.outer_ridges);
            }
        }
        let top = self.panels.iter().map(|panel| panel.sum.value).fold(f64::MIN, f64::max);
        let sum: f64 = self.panels.iter().map(|panel| (panel.sum.value - top).exp()).sum();
        self.ln = top + sum.ln();
        let total = |ln: fn(&Panel) -> f64| -> f64 {
            self.panels.iter().map(|panel| self.relative(ln(panel))).sum()
        };
        let own = total(|panel| panel.sum.error) + self.tails(scales[0]).iter().sum::<f64>();
        (self.error, self.rounding) =
            (own + total(|panel| panel.ln_inner_error), total(|panel| panel.ln_rounding));
        let mut inner = self.panels.iter().flat_map(|panel| &panel.inner);
        self.is_rough = self.error > self.reachable(ROUGHEST) || inner.any(|inner| inner.is_rough);
        self.is_pending = false;
    }

    /// Splits panels towards a relative error of `tolerance`, and says whether any leaf is pending.
    pub fn refine(&mut self, scales: &[Scale], tolerance: f64) -> bool {
        let tolerance = self.reachable(tolerance.min(ROUGHEST));
        if self.error <= tolerance && !self.is_rough {
            return false;
        }
        // Half of the tolerance is for this axis, and half for those within.
        let own_share = if scales.len() > 1 { 0.5 } else { 1.0 };
        let allowed = own_share * tolerance / (self.panels.len() + 2) as f64;
        let tails = self.tails(scales[0]);
        let missed = self.error > tolerance;
        let mut panels = Vec::with_capacity(self.panels.len() + 2);
        let nodes = (self.panels.len() * PANEL_NODES) as f64;
        for mut panel in std::mem::take(&mut self.panels) {
            let fails = missed && self.relative(panel.sum.error) > allowed;
            // Errors of the inner integrals look like roughness to this panel's null rules.
            let is_noise = panel.sum.error < panel.ln_inner_error + 1.0
                || panel.inner.iter().any(|inner| inner.is_rough);
            if !fails || is_noise {
                for (inner, ln_weight) in panel.inner.iter_mut().zip(&panel.ln_weights) {
                    // Half of what is allowed goes by the share of the integral, and half evenly.
                    let share = (inner.ln + ln_weight - self.ln).exp();
                    let inner_tolerance = 0.25 * tolerance * (1.0 + 1.0 / (nodes * share));
                    panel.is_pending |= inner.refine(&scales[1..], inner_tolerance);
                }
            }
            match panel.span.halves().filter(|_| fails && !panel.is_pending) {
                Some(halves) => panels.extend(halves.map(|span| Panel::new(span, scales))),
                None => panels.push(panel),
            }
        }
        let [first, last] = [panels[0].span.from, panels[panels.len() - 1].span.to];
        if missed && tails[0] > allowed && -first < LARGEST_REACH {
            panels.insert(0, Panel::new(Span { from: first * EXTENSION, to: first }, scales));
        }
        if missed && tails[1] > allowed && last < LARGEST_REACH {
            panels.push(Panel::new(Span { from: last, to: last * EXTENSION }, scales));
        }
        self.is_pending = panels.iter().any(|panel| panel.is_pending);
        self.panels = panels;
        self.is_pending
    }

    /// Whether every inner integral is known well enough for the error to be trusted.
    pub fn is_settled(&self) -> bool {
        !self.is_rough
    }

    /// The tolerance, raised to what the noise in the values allows.
    fn reachable(&self, tolerance: f64) -> f64 {
        // Null rules that see only noise give about this many times its size.
        const NOISE_SEEN: f64 = 10.0;
        tolerance.max(NOISE_SEEN * (self.rounding + VALUE_NOISE * (1.0 + self.ln.abs())))
    }

    fn relative(&self, ln: f64) -> f64 {
        if ln == f64::NEG_INFINITY { 0.0 } else { (ln - self.ln).min(LARGEST_LN).exp() }
    }

    /// The shares of the integral that may lie beyond the first and the last panel.
    fn tails(&self, scale: Scale) -> [f64; 2] {
        let ends = [self.panels[0].sum.beyond[0], self.panels[self.panels.len() - 1].sum.beyond[1]];
        ends.map(|ln| if scale == Scale::Logit { self.relative(ln) } else { 0.0 })
    }
}
