//! The last climb of a fit: from rough integrals to the maximum of the exact ones.

use super::objective::{Correction, Surface};
use super::problem::Problem;
use super::tuning::*;
use crate::control::Control;
use crate::error::Result;
use crate::likelihood::tuning::LARGE_RTOL;
use crate::likelihood::{Effort, Likelihood, Total};
use crate::optimise::{Ascent, Value};
use crate::vine::Wanted;

/// Where a fit ends.
pub(super) struct Summit {
    pub converged: bool,
    pub total: Total,
    pub evaluations: usize,
    /// By free parameter.
    pub unidentified: Vec<bool>,
}

impl Summit {
    fn at(ascent: &Ascent<Surface>, converged: bool) -> Self {
        let likelihood = &ascent.objective.likelihood;
        Self {
            converged,
            total: likelihood.gather_total(false),
            evaluations: likelihood.evaluations(),
            unidentified: ascent.unidentified(),
        }
    }
}

impl Problem<'_> {
    /// The effort of a climb on exact integrals.
    fn exact(&self) -> Effort {
        // Sobol errors fall about as the reciprocal of the points. The floor keeps a usable sample.
        let more = self.rtol.map_or(1.0, |rtol| (LARGE_RTOL / rtol).max(0.25));
        Effort { points: (SEARCH_POINTS as f64 * more) as usize, ..Effort::FULL }
    }

    /// Moves the `free` parameters to the maximum, on the `rough` likelihood as far as that goes.
    pub(super) fn summit<'a>(
        &'a self,
        rough: &mut Likelihood<'a>,
        params: &mut [f64],
        free: &[usize],
        control: &Control,
    ) -> Result<Summit> {
        let parameters = self.parameters();
        let is_large = rough.has_large_integrals();
        if self.screens && rough.has_integrals() {
            let surface = Surface::new(rough, params, free.to_vec(), SCREENING, control);
            let mut ascent = surface.ascent(&parameters)?;
            let converged = ascent.climb(SCREENING_GAIN)?;
            return Ok(Summit::at(&ascent, converged));
        }
        let exact = &mut self.likelihood(self.vine.structure.everyone(), control)?;
        // Below this gain the estimate moves by less than the integrals' errors move it.
        let gain = exact.tolerance().powf(1.5).clamp(0.1 * EXACT_GAIN, 0.01);
        if free.is_empty() || !exact.has_integrals() {
            let surface = Surface::new(exact, params, free.to_vec(), self.exact(), control);
            return self.climb_exact(&mut surface.ascent(&parameters)?, gain);
        }
        let surface = Surface::new(rough, params, free.to_vec(), ROUGH, control);
        let mut ascent = surface.ascent(&parameters)?;
        ascent.climb(gain.max(if is_large { LARGE_ROUGH_GAIN } else { ROUGH_GAIN }))?;
        exact.track(Wanted { params: free.to_vec(), by_data: false });
        if let Some(summit) = self.climb_corrected(&mut ascent, exact, gain)? {
            return Ok(summit);
        }
        let earlier = ascent.objective.likelihood.evaluations();
        ascent.objective.likelihood = exact;
        ascent.objective.correction = None;
        ascent.objective.effort = self.exact();
        ascent.look()?;
        let summit = self.climb_exact(&mut ascent, gain)?;
        Ok(Summit { evaluations: earlier + summit.evaluations, ..summit })
    }

    /// Takes the last steps on the rough nodes, corrected to the exact value and gradient at one
    /// point. What remains is the error in the curvature, a small share of the rise from there. So
    /// if that rise is tiny, one exact evaluation has done the work of three; else this gives `None`.
    fn climb_corrected(
        &self,
        ascent: &mut Ascent<Surface>,
        exact: &mut Likelihood,
        gain: f64,
    ) -> Result<Option<Summit>> {
        let control = ascent.objective.control;
        ascent.objective.effort = ROUGH.frozen();
        // The gradient needs fewer digits than the value. That saves nothing on analytic integrands,
        // which gain digits cheaply, nor on large ones, which have few to begin with.
        let is_smooth = self.vine.pairs.iter().all(|pair| pair.is_smooth());
        let at_once = is_smooth || exact.has_large_integrals();
        let small_floor = (GRADIENT_SLACK * exact.tolerance()).min(FOR_ERRORS.small_floor);
        let for_gradient = match at_once {
            true => self.exact(),
            false => Effort { small_floor, wary: false, ..Effort::FULL },
        };
        for _ in 0..CORRECTIONS {
            let surface = &mut ascent.objective;
            exact.evaluate(surface.params, true, for_gradient, control)?;
            let gradient = exact.gather_total(true).gradient;
            if !at_once {
                exact.evaluate(surface.params, false, Effort::FULL, control)?;
            }
            let value = exact.gather_total(false).value;
            let rough = surface.likelihood.gather_total(true);
            surface.correction = Some(Correction {
                params: surface.free.iter().map(|&k| surface.params[k]).collect(),
                value: value - rough.value,
                slopes: gradient.iter().zip(&rough.gradient).map(|(a, b)| a - b).collect(),
            });
            ascent.revalue(Value { value, gradient, noise: 0.0 });
            if !ascent.climb(gain)? {
                break;
            }
            let rise = ascent.value() - value;
            if rise < (CORRECTED_RISE * exact.tolerance()).min(MOST_CORRECTED_RISE) {
                if at_once {
                    exact.complete(control)?;
                }
                let total = exact.gather_total(false);
                let mut summit = Summit::at(ascent, true);
                summit.evaluations += exact.evaluations();
                summit.total = Total { value: total.value + rise, ..total };
                return Ok(Some(summit));
            }
        }
        Ok(None)
    }

    /// Climbs on exact nodes, and ends with integrals that meet the tolerance if any can.
    fn climb_exact(&self, ascent: &mut Ascent<Surface>, gain: f64) -> Result<Summit> {
        let converged = self.climb_held(ascent, gain)?;
        ascent.objective.likelihood.complete(ascent.objective.control)?;
        Ok(Summit::at(ascent, converged))
    }

    /// Climbs on exact nodes, which are held while they roughly suffice.
    fn climb_held(&self, ascent: &mut Ascent<Surface>, gain: f64) -> Result<bool> {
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
