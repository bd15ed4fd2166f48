//! Which Gauss rule each axis of a tensor rule has.

use crate::likelihood::integrand::{Integrand, Shape};
use crate::likelihood::task::Task;
use crate::likelihood::tuning::*;
use crate::quadrature::{Crowding, ORDERS, Rule};

/// One item's rules. They only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::likelihood) struct Sizes {
    /// Per axis, a place in [`ORDERS`].
    places: [u8; MOST_AXES],
    /// Whether regular ends are crowded too, because a singularity lies just beyond them.
    all_crowded: bool,
}

impl Sizes {
    /// These sizes, raised to those that usually meet the task's target.
    pub(super) fn at_least_usual(mut self, task: &Task) -> Self {
        let steepness =
            (STEEPNESS_POWER * (task.integrand.strength - USUAL_STRENGTH).max(0.0)).exp();
        let is_single = task.integrand.dimensions() == 1;
        for (place, shape) in self.places.iter_mut().zip(&task.integrand.shapes) {
            let per_digit = match shape {
                Shape::Narrow => continue,
                Shape::Analytic if is_single => NODES_PER_DIGIT_SINGLE * steepness,
                Shape::Analytic => NODES_PER_DIGIT_ANALYTIC * steepness,
                Shape::Interval => NODES_PER_DIGIT_INTERVAL,
                Shape::Singular(_) => NODES_PER_DIGIT_SINGULAR,
            };
            let nodes =
                ((per_digit * task.digits).round() as usize).clamp(FEWEST_NODES, MOST_FIRST_NODES);
            *place = (ORDERS.partition_point(|&order| order < nodes) as u8).max(*place);
        }
        self
    }

    pub(super) fn rule(self, integrand: &Integrand, axis: usize) -> &'static Rule {
        let place = usize::from(self.places[axis]);
        let crowding = match integrand.shapes[axis] {
            Shape::Singular(_) | Shape::Interval if self.all_crowded => Crowding([SINGULAR_END; 2]),
            Shape::Singular(crowding) => crowding,
            Shape::Interval if ORDERS[place] > WIDE_INTERVAL_NODES => WIDE_INTERVAL,
            Shape::Narrow | Shape::Analytic | Shape::Interval => Crowding::NONE,
        };
        Rule::gauss(crowding, place)
    }

    pub(super) fn all_crowded(self) -> bool {
        self.all_crowded
    }

    /// Equal for items whose innermost rules are the same.
    pub(super) fn inner_key(self, integrand: &Integrand) -> (u8, bool) {
        (self.places[integrand.dimensions() - 1], self.all_crowded)
    }

    /// Larger rules on the axes whose errors are too large for the target.
    pub(super) fn grown(mut self, errors: &[f64], target: f64) -> Self {
        let allowed = target / errors.len() as f64;
        for (place, error) in self.places.iter_mut().zip(errors) {
            *place +=
                (error / allowed).log(GAIN_PER_SIZE).ceil().clamp(0.0, MOST_SIZES_AT_ONCE) as u8;
        }
        self
    }

    /// Rules whose outermost nodes lie within `allowed` of their ends, if any rule's do.
    pub(super) fn reaching(
        mut self,
        integrand: &Integrand,
        allowed: f64,
        exempt: impl Fn(usize) -> bool,
    ) -> Self {
        for axis in (0..integrand.dimensions()).filter(|&axis| !exempt(axis)) {
            let falls_short = |sizes: Self| {
                let nodes = &sizes.rule(integrand, axis).nodes;
                nodes.len() <= MOST_AXIS_NODES && nodes[0].p.max(nodes[nodes.len() - 1].q) > allowed
            };
            self.all_crowded |= falls_short(self);
            while falls_short(self) {
                self.places[axis] += 1;
            }
        }
        self
    }

    /// Whether a tensor rule is still the cheapest way.
    pub(super) fn are_affordable(self, task: &Task) -> bool {
        let axes = task.integrand.dimensions();
        let orders = || self.places[..axes].iter().map(|&place| ORDERS[usize::from(place)]);
        let most = if axes == 1 { MOST_SINGLE_NODES } else { MOST_AXIS_NODES };
        let budget = MOST_TENSOR_NODES.min(task.points.saturating_mul(TENSOR_NODES_PER_POINT));
        orders().all(|order| order <= most) && orders().product::<usize>() <= budget
    }
}
