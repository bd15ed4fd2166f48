//! Products of Gauss rules: the quick method, for ordinary clusters and up to four members.
//!
//! Only the sizes of the rules are held between evaluations. The nodes follow the parameters
//! through the substitution, so the value is smooth in them.

use super::lines::{Lines, Sum};
use super::sizes::Sizes;
use super::suspects::{Evidence, Screen};
use crate::error::Result;
use crate::likelihood::integrand::{Integrand, Shape};
use crate::likelihood::task::{Items, Task};
use crate::likelihood::tuning::*;
use crate::observations::End;
use crate::quadrature::Integral;
use crate::vine::Cascade;

/// Whether the integrand has few enough axes.
pub(super) fn applies(integrand: &Integrand) -> bool {
    integrand.wide_dimensions() <= MOST_WIDE_AXES && integrand.dimensions() <= MOST_AXES
}

/// An item that is being integrated.
pub(super) struct Attempt {
    item: usize,
    sizes: Sizes,
    /// The error that is accepted.
    trigger: f64,
    /// What smaller rules gave in this evaluation.
    before: Option<Integral>,
}

enum Verdict {
    Accept,
    Retry(Sizes),
    /// Another method must take over.
    GiveUp,
}

impl Attempt {
    pub fn new(task: &Task, item: usize, held: Option<Sizes>) -> Self {
        let sizes = held.unwrap_or_default();
        Self {
            item,
            sizes: if task.is_frozen() { sizes } else { sizes.at_least_usual(task) },
            trigger: if held.is_some() { task.trigger } else { task.target },
            before: None,
        }
    }

    /// By how much to multiply the null rules' errors.
    fn caution(&self, task: &Task, screen: Option<&Screen>, shortfall: f64, sum: &Sum) -> f64 {
        let mut caution = screen.map_or(1.0, |screen| screen.caution);
        caution *= (shortfall - USUAL_SHORTFALL).clamp(0.0, TRUSTED_SHORTFALL).exp();
        if self.sizes.all_crowded() {
            caution *= NEAR_END_CAUTION;
        }
        if task.integrand.dimensions() == 1 {
            caution *= SINGLE_CAUTION;
        } else if task.integrand.shapes.contains(&Shape::Interval) {
            caution *= INTERVAL_CAUTION;
        }
        // The change from smaller rules shows how well their null rules did.
        let surprise = self.before.map_or(0.0, |before| (sum.ln - before.ln).abs() / before.error);
        caution *= (SURPRISE_CAUTION * surprise).max(1.0);
        if task.wary { caution } else { caution.min(MOST_ROUGH_CAUTION) }
    }

    fn judge(
        &self,
        task: &Task,
        screened: Option<(&Screen, Evidence)>,
        shortfall: f64,
        cluster: u32,
        integral: Integral,
        errors: &[f64],
    ) -> Verdict {
        if task.is_frozen() {
            return Verdict::Accept;
        }
        let mut sizes = self.sizes;
        if integral.error > self.trigger {
            sizes = sizes.grown(errors, task.target);
        }
        if let Some((screen, evidence)) = screened {
            let trusted = TRUSTED_SHORTFALL + (task.target / SMALL_RTOL).ln().max(0.0);
            let may_hide = screen.has_sharp_spike && task.target < SPIKES_MATTER_BELOW;
            if shortfall.is_nan() || shortfall > trusted || may_hide {
                return Verdict::GiveUp;
            }
            let allowed = screen.allowed_gap(task, evidence, shortfall);
            sizes = sizes.reaching(task.integrand, allowed, |axis| is_short(task, cluster, axis));
        }
        match (sizes == self.sizes, integral.error <= self.trigger) {
            (true, true) => Verdict::Accept,
            (false, _) if sizes.are_affordable(task) => Verdict::Retry(sizes),
            _ => Verdict::GiveUp,
        }
    }
}

/// Whether an axis is an interval so short beside its distance from 0 and 1 that nothing lies near
/// its ends.
fn is_short(task: &Task, cluster: u32, axis: usize) -> bool {
    let member = task.integrand.draws[axis].member;
    let [lower, upper] = [End::Lower, End::Upper].map(|end| task.clusters.at(cluster, member, end));
    task.integrand.shapes[axis] == Shape::Narrow
        || upper - lower < SHORT_INTERVAL * lower * (1.0 - upper)
}

/// Integrates the items, and calls `finish` with the sizes that served each, or with `None` where
/// another method must take over.
pub(super) fn integrate(
    task: &Task,
    items: &mut Items,
    mut open: Vec<Attempt>,
    cascade: &mut Cascade,
    lines: &mut Lines,
    mut finish: impl FnMut(usize, Option<Sizes>),
) -> Result<()> {
    let screen = Screen::new(task);
    let screen = screen.as_ref();
    let key = |attempt: &Attempt| attempt.sizes.inner_key(task.integrand);
    while !open.is_empty() {
        open.sort_by_key(key);
        let mut again = Vec::new();
        for group in open.chunk_by(|a, b| key(a) == key(b)) {
            task.control.check()?;
            let listed: Vec<_> =
                group.iter().map(|attempt| (attempt.item, attempt.sizes)).collect();
            lines.sweep(task, screen, items, &listed, cascade);
            for (index, attempt) in group.iter().enumerate() {
                let item = attempt.item;
                let sum = lines.next_sum(task, attempt.sizes, items, item);
                let cluster = items.clusters[item];
                let screened = screen.map(|screen| (screen, lines.evidence[index]));
                let shortfall = screened.map_or(0.0, |(screen, evidence)| {
                    screen.shortfall(task, evidence, cluster, sum.ln)
                });
                let caution = attempt.caution(task, screen, shortfall, &sum);
                let errors = sum.errors.map(|error| caution * error);
                let errors = &errors[..task.integrand.dimensions()];
                let integral =
                    Integral { ln: sum.ln, error: errors.iter().sum::<f64>() + sum.rounding };
                items.record(item, integral);
                match attempt.judge(task, screened, shortfall, cluster, integral, errors) {
                    Verdict::Accept => finish(item, Some(attempt.sizes)),
                    Verdict::GiveUp => finish(item, None),
                    Verdict::Retry(sizes) => {
                        let error = sum.errors.iter().sum::<f64>() + sum.rounding;
                        let before = Some(Integral { ln: sum.ln, error });
                        again.push(Attempt { item, sizes, trigger: task.target, before });
                    }
                }
            }
        }
        open = again;
    }
    Ok(())
}
