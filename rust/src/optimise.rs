//! A quasi-Newton search for a maximum within bounds, on the parameters' link scales.
//!
//! The curvature starts as the outer product of the scores, which is close to the truth near a
//! maximum, and BFGS updates with Powell's damping correct it.

use crate::error::{Error, Result};
use crate::linalg::{cholesky, dot, solve};
use crate::pair::Parameter;

/// Far more steps than any search has been seen to need.
const MOST_STEPS: usize = 500;
/// Backtracking at least halves the step, so this many trials leave a millionth of it.
const MOST_TRIALS: usize = 20;
/// After this many failed trials the value at the current point is in doubt.
const STALE_AFTER: usize = 2;
/// Error bounds that grow by more than this factor in a step count against it.
const NOISE_GROWTH: f64 = 2.0;
/// The longest step in any one parameter.
const LONGEST_STEP: f64 = 1.0;
/// Curvature that is negligible on a link scale, added to keep the matrix positive definite.
const RIDGE: f64 = 1e-3;
/// A point this near to a bound is put on it.
const SNAP: f64 = 1e-9;
/// Armijo's share of the rise that the slope promises.
const SUFFICIENT_RISE: f64 = 1e-4;
/// Powell's least share of the expected curvature that an update may claim.
const DAMPING: f64 = 0.2;
/// Where no step helps, the point is a maximum if the promised rise is below this. It would move
/// an estimate by a two-hundredth of its standard error.
const LOST_IN_ROUNDING: f64 = 1e-5;

/// A sum of terms, such as a log-likelihood, as a function of some parameters.
pub(crate) trait Objective {
    /// An [`Error::Data`] says that the point lies beyond double precision.
    fn evaluate(&mut self, params: &[f64]) -> Result<Value>;
    /// The derivatives of the terms at the last point, parameter by parameter.
    fn scores(&self) -> Vec<f64>;
}

pub(crate) struct Value {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// A bound on the value's error.
    pub noise: f64,
}

struct Point {
    params: Vec<f64>,
    /// The parameters on their link scales, and the objective with its gradient by them.
    z: Vec<f64>,
    found: Value,
}

/// A search. Between calls, the objective's last evaluation is at the current point.
pub(crate) struct Ascent<O> {
    pub objective: O,
    parameters: Vec<Parameter>,
    /// On the link scales.
    bounds: Vec<[f64; 2]>,
    point: Point,
    /// Minus the Hessian, by rows; empty until first needed.
    curvature: Vec<f64>,
}

impl<O: Objective> Ascent<O> {
    /// Evaluates the objective at the start, moved within the bounds.
    pub fn new(objective: O, parameters: Vec<Parameter>, start: &[f64]) -> Result<Self> {
        let described = || start.iter().zip(&parameters);
        let params: Vec<f64> =
            described().map(|(x, p)| x.clamp(p.bounds[0], p.bounds[1])).collect();
        let z = params.iter().zip(&parameters).map(|(&x, p)| p.link.apply(x)).collect();
        let found = Value { value: f64::NAN, gradient: Vec::new(), noise: 0.0 };
        let mut ascent = Self {
            objective,
            bounds: parameters.iter().map(|p| p.bounds.map(|x| p.link.apply(x))).collect(),
            parameters,
            point: Point { params, z, found },
            curvature: Vec::new(),
        };
        ascent.look()?;
        Ok(ascent)
    }

    pub fn value(&self) -> f64 {
        self.point.found.value
    }

    /// Evaluates the current point afresh, as is needed after the objective has changed.
    pub fn look(&mut self) -> Result<()> {
        self.point = self.evaluate(self.point.z.clone())?;
        Ok(())
    }

    /// The same where the caller knows the objective there.
    pub fn revalue(&mut self, mut found: Value) {
        self.to_link_scale(&mut found, &self.point.z);
        self.point.found = found;
    }

    /// Climbs until a Newton step would gain less than `gain`, and says whether it got there.
    pub fn climb(&mut self, gain: f64) -> Result<bool> {
        let mut fresh = self.curvature.is_empty();
        if fresh {
            self.restart();
        }
        for _ in 0..MOST_STEPS {
            let direction = self.direction();
            let rise = |direction: &Vec<f64>| 0.5 * dot(direction, &self.point.found.gradient);
            let promised = direction.as_ref().map_or(f64::INFINITY, rise);
            if promised < gain {
                return Ok(true);
            }
            if let Some(direction) = direction
                && let Some(next) = self.search(&direction)?
            {
                self.update(&next);
                self.point = next;
                fresh = false;
                continue;
            }
            self.look()?;
            if fresh || promised < 0.01 * LOST_IN_ROUNDING {
                return Ok(promised < LOST_IN_ROUNDING + 0.01 * self.point.found.noise);
            }
            self.restart();
            fresh = true;
        }
        Ok(false)
    }

    /// Per parameter, whether its standard error would exceed its whole range. One at a bound
    /// counts as known to the others, and as unidentified only if the data ignore it.
    pub fn unidentified(&self) -> Vec<bool> {
        let p = self.parameters.len();
        let information = self.information();
        let inside: Vec<usize> =
            (0..p).filter(|&i| !self.bounds[i].contains(&self.point.z[i])).collect();
        let factor = cholesky(inside.len(), |i, j| {
            let entry = information[inside[i] * p + inside[j]];
            // Just enough to factor a singular matrix.
            if i == j { entry * (1.0 + 1e-12) + 1e-9 } else { entry }
        });
        let variance = |i: usize| {
            let (Ok(at), Some(factor)) = (inside.binary_search(&i), &factor) else {
                return 1e-6 / (information[i * (p + 1)] + self.point.found.gradient[i].powi(2));
            };
            let mut unit = vec![0.0; inside.len()];
            unit[at] = 1.0;
            solve(factor, &mut unit);
            unit[at]
        };
        (0..p).map(|i| variance(i) > (self.bounds[i][1] - self.bounds[i][0]).powi(2)).collect()
    }

    fn evaluate(&mut self, z: Vec<f64>) -> Result<Point> {
        let param = |i: usize| {
            let Parameter { bounds: [low, high], link, .. } = self.parameters[i];
            match z[i] {
                z if z == self.bounds[i][0] => low,
                z if z == self.bounds[i][1] => high,
                // A parameter that has not moved keeps its bits.
                z if z == self.point.z[i] => self.point.params[i],
                z => link.invert(z).0.clamp(low, high),
            }
        };
        let params: Vec<f64> = (0..z.len()).map(param).collect();
        let mut found = self.objective.evaluate(&params)?;
        self.to_link_scale(&mut found, &z);
        Ok(Point { params, z, found })
    }

    fn to_link_scale(&self, found: &mut Value, z: &[f64]) {
        found.gradient.iter_mut().zip(self.slopes(z)).for_each(|(g, slope)| *g *= slope);
    }

    /// The parameters' derivatives by `z`.
    fn slopes(&self, z: &[f64]) -> Vec<f64> {
        self.parameters.iter().zip(z).map(|(parameter, &z)| parameter.link.invert(z).1).collect()
    }

    /// The sum of the outer products of the centred scores at the current point.
    fn information(&self) -> Vec<f64> {
        let p = self.parameters.len();
        let gradient = &self.point.found.gradient;
        let scores = self.objective.scores();
        let slopes = self.slopes(&self.point.z);
        let n = scores.len() / p.max(1);
        let mut information = vec![0.0; p * p];
        for (i, j) in (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let products =
                dot(&scores[i * n..][..n], &scores[j * n..][..n]) * slopes[i] * slopes[j];
            let centred = products - gradient[i] * gradient[j] / n as f64;
            // Centring must not round a variance to nothing.
            let entry = if i == j { centred.max(1e-9 * products) } else { centred };
            information[i * p + j] = entry;
            information[j * p + i] = entry;
        }
        information
    }

    fn restart(&mut self) {
        self.curvature = self.information();
        for diagonal in self.curvature.iter_mut().step_by(self.parameters.len() + 1) {
            *diagonal += RIDGE + 1e-6 * *diagonal;
        }
    }

    /// The Newton step in the parameters that no bound holds back.
    fn direction(&self) -> Option<Vec<f64>> {
        let p = self.parameters.len();
        let gradient = &self.point.found.gradient;
        let blocked = |i: usize, towards: f64| {
            let [low, high] = self.bounds[i];
            self.point.z[i] == if towards > 0.0 { high } else { low }
        };
        let mut moving: Vec<usize> = (0..p).filter(|&i| !blocked(i, gradient[i])).collect();
        loop {
            let count = moving.len();
            let factor = cholesky(count, |i, j| self.curvature[moving[i] * p + moving[j]])?;
            let mut step: Vec<f64> = moving.iter().map(|&i| gradient[i]).collect();
            solve(&factor, &mut step);
            let mut direction = vec![0.0; p];
            moving.iter().zip(step).for_each(|(&i, step)| direction[i] = step);
            moving.retain(|&i| !blocked(i, direction[i]));
            if moving.len() == count {
                return Some(direction);
            }
        }
    }

    /// Backtracks from the full step, which stops at the first bound if bending there would not rise.
    fn search(&mut self, direction: &[f64]) -> Result<Option<Point>> {
        let longest = direction.iter().fold(0.0f64, |most, x| most.max(x.abs()));
        let mut length = (LONGEST_STEP / longest).min(1.0);
        let mut trials = 0;
        while trials < MOST_TRIALS && length > f64::EPSILON * f64::EPSILON.sqrt() {
            let z = self.along(direction, length);
            let step = self.step_to(&z);
            let slope = dot(&step, &self.point.found.gradient);
            if slope <= 0.5 * dot(&step, &self.bend(&step)) {
                length *= 0.5;
                continue;
            }
            trials += 1;
            let next = match self.evaluate(z) {
                // A trial point beyond double precision is merely a step too far.
                Err(Error::Data(_)) => {
                    length *= 0.1;
                    continue;
                }
                next => next?,
            };
            if self.accepts(&next.found, &step, slope) {
                return Ok(Some(next));
            }
            // An objective that has refined itself since must be compared with its new self.
            if trials == STALE_AFTER && next.found.noise > 0.0 {
                self.look()?;
                if self.accepts(&next.found, &step, slope) {
                    return self.evaluate(next.z).map(Some);
                }
            }
            // The top of the parabola through both values and the first slope.
            let rise = next.found.value - self.value();
            length *= (0.5 * slope / (slope - rise)).clamp(0.1, 0.5);
        }
        Ok(None)
    }

    fn accepts(&self, next: &Value, step: &[f64], slope: f64) -> bool {
        let rise = next.value - self.value();
        // Errors are bounds, and mostly cancel between two nearby points.
        let hidden =
            1e-13 * (1.0 + self.value().abs()) + 0.1 * (self.point.found.noise + next.noise);
        // Where they hide the rise, the slopes at both ends still show it (Hager and Zhang 2005).
        let slopes_agree = dot(step, &next.gradient) > -0.9 * slope;
        // A rise that comes with as much new error may be nothing else.
        let new_noise = (next.noise - NOISE_GROWTH * self.point.found.noise).max(0.0);
        let rise = rise - new_noise;
        rise > SUFFICIENT_RISE * slope || (rise > -hidden && slope < 10.0 * hidden && slopes_agree)
    }

    fn along(&self, direction: &[f64], length: f64) -> Vec<f64> {
        let moved = |i: usize| match (self.point.z[i] + length * direction[i], self.bounds[i]) {
            (z, [low, _]) if z < low + SNAP => low,
            (z, [_, high]) if z > high - SNAP => high,
            (z, _) => z,
        };
        (0..direction.len()).map(moved).collect()
    }

    fn step_to(&self, z: &[f64]) -> Vec<f64> {
        z.iter().zip(&self.point.z).map(|(to, from)| to - from).collect()
    }

    /// The curvature times a step.
    fn bend(&self, step: &[f64]) -> Vec<f64> {
        self.curvature.chunks(step.len()).map(|row| dot(row, step)).collect()
    }

    fn update(&mut self, next: &Point) {
        let step = self.step_to(&next.z);
        let gradients = self.point.found.gradient.iter().zip(&next.found.gradient);
        let mut fall: Vec<f64> = gradients.map(|(from, to)| from - to).collect();
        let bend = self.bend(&step);
        let expected = dot(&step, &bend);
        let undamped = dot(&step, &fall);
        if undamped < DAMPING * expected {
            let share = (1.0 - DAMPING) * expected / (expected - undamped);
            for (fall, bend) in fall.iter_mut().zip(&bend) {
                *fall = share * *fall + (1.0 - share) * bend;
            }
        }
        let found = dot(&step, &fall);
        let p = step.len();
        for (at, entry) in self.curvature.iter_mut().enumerate() {
            *entry += fall[at / p] * fall[at % p] / found - bend[at / p] * bend[at % p] / expected;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The log-likelihood of a normal sample's mean and precision.
    struct Normal(Vec<f64>, [f64; 2]);

    impl Objective for Normal {
        fn evaluate(&mut self, params: &[f64]) -> Result<Value> {
            self.1 = [params[0], params[1]];
            let term = |x: &f64| 0.5 * (params[1].ln() - params[1] * (x - params[0]).powi(2));
            let gradient = self.scores().chunks(self.0.len()).map(|s| s.iter().sum()).collect();
            Ok(Value { value: self.0.iter().map(term).sum(), gradient, noise: 0.0 })
        }

        fn scores(&self) -> Vec<f64> {
            let [mean, precision] = self.1;
            let by_mean = self.0.iter().map(|x| precision * (x - mean));
            by_mean
                .chain(self.0.iter().map(|x| 0.5 * (1.0 / precision - (x - mean).powi(2))))
                .collect()
        }
    }

    #[test]
    fn any_objective_is_maximised_within_its_bounds() {
        for (largest, precision) in [(50.0, 1.0 / 3.5), (0.2, 0.2)] {
            let parameters = vec![
                Parameter::strength("mean", 0.0, 50.0),
                Parameter::strength("precision", 0.01, largest),
            ];
            let sample = Normal(vec![1.0, 2.0, 3.0, 6.0], [0.0; 2]);
            let mut ascent = Ascent::new(sample, parameters, &[9.0, 0.1]).unwrap();
            assert!(ascent.climb(1e-14).unwrap());
            let [mean, found] = ascent.objective.1;
            assert!((mean - 3.0).abs() < 1e-5 && (found - precision).abs() < 1e-5);
        }
    }
}
