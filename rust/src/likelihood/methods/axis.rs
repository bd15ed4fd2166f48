//! One member's nodes on a grid.

use crate::likelihood::integrand::{Integrand, Shape, shape};
use crate::likelihood::tuning::{LOGIT_BEND, TABLE_SINGULAR_END, WIDE_INTERVAL};
use crate::quadrature::{Crowding, Node, ORDERS, Rule};
use crate::vine::Draw;

#[derive(Default)]
pub(super) struct Axis {
    pub nodes: Vec<Node>,
    pub weights: Vec<f64>,
}

impl Axis {
    /// For tables of at most `width` members. `size` is a place in [`ORDERS`].
    pub fn new(integrand: &Integrand, width: u32, member: usize, size: usize, shift: f64) -> Self {
        let crowding = match shape(&integrand.part, &Draw::plain(member), integrand.is_smooth) {
            Shape::Narrow | Shape::Analytic => Crowding::NONE,
            Shape::Interval => WIDE_INTERVAL,
            // A Markov tree can afford the nodes for a rule that is even in the tails.
            Shape::Singular(_) if width < 3 => return Self::on_logit_scale(ORDERS[size], shift),
            Shape::Singular(Crowding(ends)) => {
                Crowding(ends.map(|end| end.min(TABLE_SINGULAR_END)))
            }
        };
        Self::shifted(Rule::gauss(crowding, size), shift)
    }

    /// A rule whose nodes have their odds multiplied by `e^shift`. That keeps its ends as they are.
    fn shifted(rule: &Rule, shift: f64) -> Self {
        let odds = shift.exp();
        let total = |node: &Node| odds * node.p + node.q;
        let moved = |node: &Node| Node {
            p: odds * node.p / total(node),
            q: node.q / total(node),
            excess: 0.0,
        };
        let weight = |(node, weight): (&Node, &f64)| weight * odds / total(node).powi(2);
        Self {
            nodes: rule.nodes.iter().map(moved).collect(),
            weights: rule.nodes.iter().zip(&rule.weights).map(weight).collect(),
        }
    }

    /// The trapezoidal rule in `x`, where the logit is `shift + a sinh(x / a)`. A copula's ridge has
    /// a constant width on the logit scale, so the error falls exponentially with the step. The reach
    /// grows with the size, so that two sizes disagree if mass lies beyond it.
    fn on_logit_scale(size: usize, shift: f64) -> Self {
        // Nodes beyond this would need an exponent.
        const LARGEST_REACH: f64 = 95.0;
        let half = 0.5 * size as f64;
        let step = ((half + 2.0).min(LARGEST_REACH) / LOGIT_BEND).asinh() / half;
        let x = |i: usize| (i as f64 + 0.5 - half) * step;
        let node = |i: usize| Node::at_logit(shift + LOGIT_BEND * x(i).sinh());
        let nodes: Vec<_> = (0..size).map(node).collect();
        let weight = |(i, node): (usize, &Node)| node.p * node.q * LOGIT_BEND * x(i).cosh() * step;
        Self { weights: nodes.iter().enumerate().map(weight).collect(), nodes }
    }
}
