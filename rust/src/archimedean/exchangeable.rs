//! The exchangeable copula's term: by the generator's derivatives where they serve, and otherwise
//! as a mean over the frailty.

use super::derivative::Derivatives;
use super::exposure::Exposures;
use super::family::{Family, Generator};
use super::frailty::{Frailty, Shape};
use super::number::{By, Number, Single, ln_within, ln_within_slope, variable};
use crate::error::Result;
use crate::latent::{Member, Model, Request, Term, ln_add};

/// With more ranges than this, inclusion and exclusion costs more than the frailty's integral.
const MOST_DIFFERENCES: usize = 6;
/// The rounding error of a derivative of the generator, relative to the logarithms that enter it.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Differences are used if they are this much better than the aim. An optimiser needs the margin,
/// because rounding errors are not smooth in the parameters.
const DIFFERENCE_MARGIN: f64 = 0.02;

/// An Archimedean copula with one parameter for all members.
pub(crate) struct Exchangeable(pub Family);

#[derive(Default)]
pub(crate) struct Workspace {
    exposures: Exposures,
    derivatives: Derivatives,
    frailty: Frailty,
    corners: Vec<Corner>,
}

/// The logarithm of the mean over the frailty. Its derivatives by the widths are left in them.
struct Mean {
    ln: f64,
    error: f64,
    by_theta: f64,
    by_ln_total: f64,
}

/// A corner of the box of ranges: the total exposure there, and the generator's derivative.
struct Corner {
    ln_exposure: f64,
    ln_derivative: Number,
}

impl Model for Exchangeable {
    type Workspace = Workspace;

    fn param_count(&self) -> usize {
        1
    }

    fn check(&self, params: &[f64]) -> Result<()> {
        self.0.check(params[0])
    }

    fn term(
        &self,
        workspace: &mut Workspace,
        members: &[Member],
        params: &[f64],
        request: Request,
        term: &mut Term,
    ) -> Result<()> {
        self.0.with_stable_scores(params, request, term, |params, term| {
            let generator = Generator::new(self.0, params[0], By::Theta);
            workspace.exposures.fill(&generator, members);
            let mean = match workspace.by_differences(&generator, request) {
                Some(mean) => mean,
                None => workspace.by_frailty(&generator, request),
            };
            let exposures = &workspace.exposures;
            term.value = exposures.ln_jacobian + mean.ln;
            term.error = mean.error;
            if request.derivatives {
                term.by_params[0] =
                    mean.by_theta + exposures.chain(members, 0, mean.by_ln_total, term);
            }
            Ok(())
        })
    }
}

impl Workspace {
    /// Adds the generator's derivative over the corners of the ranges, with alternating signs.
    /// Gives `None` where that is too slow, or cancels.
    fn by_differences(&mut self, generator: &Generator, request: Request) -> Option<Mean> {
        let Self { exposures, derivatives, corners, .. } = self;
        let Exposures { events, ln_total, .. } = *exposures;
        if exposures.order() - events > MOST_DIFFERENCES || !Derivatives::reaches(generator, events)
        {
            return None;
        }
        let mut corner_at = |ln_exposure: f64| Corner {
            ln_exposure,
            ln_derivative: derivatives.ln(generator, events, variable(ln_exposure, By::Argument)),
        };
        // Bit `i` of a corner's index says that range `i` is at its far end.
        corners.clear();
        corners.push(corner_at(ln_total));
        for width in
            exposures.widths.iter().flat_map(|width| std::iter::repeat_n(width, width.count))
        {
            for near in 0..corners.len() {
                corners.push(corner_at(ln_add(corners[near].ln_exposure, width.ln)));
            }
        }

        let top = corners[0].ln_derivative.get();
        let weight = |index: usize| {
            let size = (corners[index].ln_derivative.get() - top).exp();
            if index.count_ones().is_multiple_of(2) { size } else { -size }
        };
        let sum: f64 = (0..corners.len()).map(weight).sum();
        let size: f64 = (0..corners.len()).map(|index| weight(index).abs()).sum();
        let sensitivity = (corners[0].ln_derivative.slope(By::Argument) * ln_total).abs();
        let error = ROUNDING * (top.abs() + sensitivity + 4.0) * size / sum;
        if corners.len() > 1 && !(sum > 0.0 && error < DIFFERENCE_MARGIN * request.aim) {
            return None;
        }

        // The derivative by the logarithm of one part of the exposure, over the corners with it.
        let by_part = |ln_part: f64, bits: usize| {
            let corners = corners.iter().enumerate().filter(|(index, _)| index & bits == bits);
            let slopes = corners.map(|(index, corner)| {
                let share = (ln_part - corner.ln_exposure).exp();
                weight(index) * share * corner.ln_derivative.slope(By::Argument)
            });
            slopes.sum::<f64>() / sum
        };
        let mut bit = 1;
        for width in &mut exposures.widths {
            width.slope = by_part(width.ln, bit);
            bit <<= width.count;
        }
        let by_theta =
            (0..corners.len()).map(|i| weight(i) * corners[i].ln_derivative.slope(By::Theta));
        Some(Mean {
            ln: top + sum.ln(),
            error,
            by_theta: by_theta.sum::<f64>() / sum,
            by_ln_total: by_part(ln_total, 0),
        })
    }

    fn by_frailty(&mut self, generator: &Generator, request: Request) -> Mean {
        let Self { exposures, frailty, .. } = self;
        let events = exposures.events as f64;
        let ln_total = exposures.ln_total;
        let shape = Shape { order: exposures.order(), ln_total, smooth_from: 0 };
        let integral = frailty.mean(generator, shape, request.aim, |ln_v| {
            let widths = exposures.widths.iter();
            let ranges: f64 =
                widths.map(|width| width.count as f64 * ln_within(ln_v + width.ln)).sum();
            events * ln_v - (ln_v + ln_total).exp() + ranges
        });
        let mut mean =
            Mean { ln: integral.ln, error: integral.error, by_theta: 0.0, by_ln_total: 0.0 };
        if !request.derivatives {
            return mean;
        }
        for node in &frailty.nodes {
            let ln_v = node.ln_frailty.get();
            let hazard = (ln_v + ln_total).exp();
            let mut by_ln_v = events - hazard;
            for width in &mut exposures.widths {
                let slope = ln_within_slope(ln_v + width.ln);
                width.slope += node.share * slope;
                by_ln_v += width.count as f64 * slope;
            }
            mean.by_ln_total -= node.share * hazard;
            mean.by_theta += node.share * (node.score + by_ln_v * node.ln_frailty.slope(By::Theta));
        }
        mean
    }
}
