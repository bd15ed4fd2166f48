//! Signs that a fixed rule may miss part of an integral without its error showing it.
//!
//! Nodes are drawn through one chain of h-functions. If another neighbour disagrees with that
//! chain, the integrand has a second mode in the chain's far tail, and the sum falls short of what
//! the chain predicts. And an observation at a distance from 0 or 1 puts features at that distance
//! from the end of an axis, where there may be no node.

use crate::likelihood::task::Task;
use crate::likelihood::tuning::*;
use crate::vine::{Cascade, Slot, members_of};

/// What is the same for all the clusters of a task.
pub(super) struct Screen {
    /// The first axis that is not narrow.
    axis: usize,
    /// The observations and their h-functions that enter steps which move with such an axis.
    fixed_inputs: Vec<Slot>,
    /// By how much to distrust a rule, for the sharpest edge among those steps.
    pub caution: f64,
    /// Whether one of them has a spike that can pass between two nodes.
    pub has_sharp_spike: bool,
}

/// What one cluster's observations look like to the integrand.
#[derive(Clone, Copy, Debug)]
pub(super) struct Evidence {
    /// The length of the range on which the first wide member is drawn.
    first_range: f64,
    /// How near to 0 or 1 any fixed input lies.
    nearest_end: f64,
}

impl Screen {
    /// `None` for a gentle analytic integrand, which has no narrow features.
    pub fn new(task: &Task) -> Option<Self> {
        let integrand = task.integrand;
        if integrand.is_analytic() && integrand.strength < GENTLE {
            return None;
        }
        let program = &integrand.program;
        let axis = integrand.dimensions() - integrand.wide_dimensions();
        let moving = || program.steps.iter().filter(|step| program.axes_of(step) >> axis != 0);
        let inputs = moving().flat_map(|step| step.inputs).flatten();
        let edges = moving().filter_map(|step| step.edge());
        let sharpness = edges.map(|edge| task.sharpness[edge]).fold(0.0, f64::max);
        let trusted = if integrand.is_analytic() { PLAIN_UP_TO } else { TRUSTED_STRENGTH };
        let excess = (sharpness - trusted).max(0.0);
        // A spike that runs obliquely through two axes meets some of the nodes.
        let across_one_axis = moving().filter(|step| program.axes_of(step).count_ones() == 1);
        let is_sharp = |edge: usize| task.vine.pairs[edge].spike_strength() > SHARP_SPIKE;
        Some(Self {
            axis,
            fixed_inputs: inputs.filter(|&slot| program.varies[slot] >> axis == 0).collect(),
            caution: (CAUTION_PER_STRENGTH * excess).exp().min(MOST_CAUTION),
            has_sharp_spike: across_one_axis.filter_map(|step| step.edge()).any(is_sharp),
        })
    }

    /// Reads one lane of a cascade that has run the integrand.
    pub fn evidence(&self, task: &Task, cascade: &Cascade, lane: usize) -> Evidence {
        let tails = |slot: Slot| {
            let block = &cascade.slots[slot][0];
            [block.p.0[lane], block.q.0[lane]]
        };
        let [lower, upper] = task.integrand.program.axis_limits[self.axis];
        let [lower_p, lower_q] = lower.map_or([0.0, 1.0], tails);
        let [upper_p, upper_q] = upper.map_or([1.0, 0.0], tails);
        Evidence {
            first_range: (upper_p - lower_p).max(lower_q - upper_q),
            nearest_end: self.fixed_inputs.iter().copied().flat_map(tails).fold(1.0, f64::min),
        }
    }

    /// How far the logarithm of an integral lies below what it would be if all but the first chain
    /// were independence.
    pub fn shortfall(&self, task: &Task, evidence: Evidence, cluster: u32, ln: f64) -> f64 {
        let first = task.integrand.draws[self.axis].member;
        let others = members_of(task.integrand.part.pattern.ranges & !(1 << first));
        let ln_widths: f64 = others.map(|member| task.clusters.width(cluster, member).ln()).sum();
        evidence.first_range.ln() + ln_widths - ln
    }

    /// The widest gap that may be left between an end of an axis and its nearest node.
    pub fn allowed_gap(&self, task: &Task, evidence: Evidence, shortfall: f64) -> f64 {
        if task.integrand.is_analytic() {
            return 1.0;
        }
        let harmless = HARMLESS_GAP * task.target * (-shortfall.max(0.0)).exp();
        (GAP_SHARE * evidence.nearest_end / self.caution).max(harmless)
    }
}
