//! Signs that a fixed rule may have missed part of an integral without its error showing it.

use crate::likelihood::task::Task;
use crate::vine::{Cascade, Operation, members_of};

/// What a cluster's observations look like to the integrand.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    /// The logarithm of the range on which the first wide member is drawn.
    ln_first_range: f64,
    /// How near to 0 or 1 any fixed input of a moving step lies.
    nearest_end: f64,
}

impl Evidence {
    /// Reads it from one lane of a cascade that has run the integrand.
    pub fn new(task: &Task, cascade: &Cascade, lane: usize) -> Self {
        let integrand = task.integrand;
        if integrand.is_analytic() {
            return Self::default();
        }
        let program = &integrand.program;
        let first = integrand.dimensions() - integrand.wide_dimensions();
        let narrow = (1 << first) - 1;
        let tails = |slot: usize| {
            let block = &cascade.slots[slot][0];
            [block.p.0[lane], block.q.0[lane]]
        };
        let [lower, upper] = program.axis_limits[first];
        let [lower_p, lower_q] = lower.map_or([0.0, 1.0], tails);
        let [upper_p, upper_q] = upper.map_or([1.0, 0.0], tails);
        let moving = program.steps.iter().filter(|step| program.axes_of(step) & !narrow != 0);
        let inputs = moving.flat_map(|step| step.inputs).flatten();
        let fixed = inputs.filter(|&slot| program.varies[slot] & !narrow == 0);
        Self {
            ln_first_range: (upper_p - lower_p).max(lower_q - upper_q).ln(),
            nearest_end: fixed.flat_map(tails).fold(1.0, f64::min),
        }
    }

    pub fn is_suspect(&self, task: &Task, cluster: u32, ln: f64, reach: f64) -> bool {
        let integrand = task.integrand;
        if integrand.is_analytic() {
            return false;
        }
        let first = integrand.draws[integrand.dimensions() - integrand.wide_dimensions()].member;
        let others = members_of(integrand.part.pattern.ranges & !(1 << first));
        let ln_widths: f64 = others.map(|j| task.clusters.width(cluster, j).ln()).sum();
        let shortfall = self.ln_first_range + ln_widths - ln;
        let mut sharp = 0.0f64;
        let mut any = 0.0f64;
        for step in integrand.program.steps.iter().filter(|s| integrand.program.axes_of(s) != 0) {
            let Some(edge) = step.edge() else { continue };
            any = any.max(task.strength[edge]);
            if step.has_factor()
                && !matches!(
                    step.operation,
                    Operation::Pair { factor: Some(crate::pair::PairFactor::Quadrant { .. }), .. }
                )
            {
                sharp = sharp.max(task.strength[edge]);
            }
        }
        if std::env::var_os("VC_DEBUG").is_some() {
            eprintln!(
                "{} {ln:e} {shortfall} {:e} {reach:e} {sharp} {any}",
                integrand.dimensions(),
                self.nearest_end
            );
            return false;
        }
        shortfall > 4.0 || self.nearest_end < 1e-4
    }
}
