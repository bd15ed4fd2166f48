//! The last climb of a fit: from rough integrals to the maximum of the exact ones.

use super::objective::{Correction, Surface};
use super::problem::Problem;
use super::tuning::*;
use crate::error::Result;
use crate::likelihood::tuning::LARGE_RTOL;
use crate::likelihood::{Effort, Total};
use crate::optimise::Ascent;
use crate::vine::Wanted;

/// Where a fit ends.
pub(super) struct Summit {
    pub converged: bool,
    pub total: Total,
    pub evaluations: usize,
}

impl Problem<'_> {
    /// The effort of a climb on exact integrals.
    pub(super) fn exact(&self) -> Effort {
        // Sobol errors fall about as the reciprocal of the points. The floor keeps a usable sample.
        let more = self.rtol.map_or(1.0, |rtol| (LARGE_RTOL / rtol).max(0.25));
        Effort { points: (SEARCH_POINTS as f64 * more) as usize, ..Effort::FULL }
    }

    /// `rough_first` says whether the search stands on rough integrals.
    pub(super) fn finish(&self, ascent: &mut Ascent<Surface>, rough_first: bool) -> Result<Summit> {
        let likelihood = &ascent.objective.likelihood;
        let is_large = likelihood.has_large_integrals();
        // Below this gain the estimate moves by less than the integrals' errors move it.
        let gain = likelihood.tolerance().powf(1.5).clamp(0.1 * EXACT_GAIN, 0.01);
        if rough_first {
            ascent.climb(if is_large { LARGE_ROUGH_GAIN } else { ROUGH_GAIN })?;
            if !is_large && let Some(summit) = self.climb_corrected(ascent, gain)? {
                return Ok(summit);
            }
            ascent.objective.correction = None;
            ascent.objective.effort = self.exact();
            ascent.look()?;
        }
        let converged = self.climb_exact(ascent, gain)?;
        let Surface { likelihood, params, control, .. } = &mut ascent.objective;
        if !likelihood.gather_total(false).tolerance_met {
            likelihood.evaluate(params, true, Effort::FULL, control)?;
        }
        Ok(Summit {
            converged,
            total: likelihood.gather_total(false),
            evaluations: likelihood.evaluations(),
        })
    }

    /// Takes the last steps on the rough nodes, corrected to the exact value and gradient at one
    /// point. What remains is the error in the curvature, a small share of the rise from there. So
    /// if that rise is tiny, one exact evaluation has done the work of three; else this gives `None`.
    fn climb_corrected(&self, ascent: &mut Ascent<Surface>, gain: f64) -> Result<Option<Summit>> {
        let control = ascent.objective.control;
        let mut exact = self.likelihood(self.vine.structure.everyone(), control)?;
        exact.track(Wanted { params: ascent.objective.free.clone(), by_data: false });
        ascent.objective.effort = ROUGH.frozen();
        // Analytic integrands gain digits so cheaply that a second evaluation would not pay.
        let is_smooth = self.vine.pairs.iter().all(|pair| pair.is_smooth());
        let small_floor = if is_smooth { 0.0 } else { GRADIENT_SLACK * exact.tolerance() };
        let for_gradient = Effort { small_floor, ..Effort::FULL };
        for _ in 0..CORRECTIONS {
            let surface = &mut ascent.objective;
            exact.evaluate(surface.params, true, for_gradient, control)?;
            let gradient = exact.gather_total(true).gradient;
            if for_gradient.small_floor > 0.0 {
                exact.evaluate(surface.params, false, Effort::FULL, control)?;
            }
            let total = Total { gradient, ..exact.gather_total(false) };
            let rough = surface.likelihood.gather_total(true);
            surface.correction = Some(Correction {
                params: surface.free.iter().map(|&k| surface.params[k]).collect(),
                value: total.value - rough.value,
                slopes: total.gradient.iter().zip(&rough.gradient).map(|(a, b)| a - b).collect(),
            });
            ascent.look()?;
            if !ascent.climb(gain)? {
                break;
            }
            if ascent.value() - total.value < CORRECTED_RISE * exact.tolerance() {
                let evaluations = ascent.objective.likelihood.evaluations() + exact.evaluations();
                let total = Total { value: ascent.value(), ..total };
                return Ok(Some(Summit { converged: true, total, evaluations }));
            }
        }
        Ok(None)
    }

    /// Climbs on exact nodes, which are held while they roughly suffice.
    fn climb_exact(&self, ascent: &mut Ascent<Surface>, gain: f64) -> Result<bool> {
        let tolerance = ascent.objective.likelihood.tolerance();
        let Total { error, noise, .. } = ascent.objective.likelihood.gather_total(false);
        // The cap on the points may leave larger errors than the tolerance.
        let gain =
            if error > LEFT_BEHIND * tolerance { gain.max(NOISE_GAIN * noise) } else { gain };
        let held = Effort { slack: FINAL_SLACK, ..self.exact() };
        ascent.objective.effort = held;
        let converged = ascent.climb(gain)?;
        let likelihood = &ascent.objective.likelihood;
        if likelihood.has_large_integrals()
            || likelihood.gather_total(false).error < LEFT_BEHIND * tolerance
        {
            return Ok(converged);
        }
        ascent.objective.effort = self.exact();
        ascent.look()?;
        ascent.objective.effort = held;
        ascent.climb(gain)
    }
}
