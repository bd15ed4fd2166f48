//! From members' probabilities to exposures and widths, and derivatives back again.

use super::family::{Generator, Probability};
use super::number::{By, LogSum, Number, Single, constant, variable};
use crate::latent::{Member, Term};
use crate::simd::{LogScale, Real};

/// A probability of 1 is placed this far below it, where all exposures are still positive.
const LEAST_COMPLEMENT: f64 = 1e-30;
/// A range is narrow below this share of the distance over which the generator bends. The width
/// of a wider one is a difference that keeps eleven digits.
pub(super) const NARROW: f64 = 1e-2;
/// Gauss's rule of three nodes on (0, 1), whose error across a narrow range is below rounding.
pub(super) const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// A range that ends above 0.
#[derive(Clone, Copy)]
pub(super) struct Width {
    pub ln: f64,
    /// How many members have it.
    pub count: usize,
    /// The derivative of the term by `ln`, for one of them. The likelihood fills it in.
    pub slope: f64,
    member: usize,
    by_theta: f64,
    by_u: f64,
    by_lower: f64,
}

/// What the likelihood needs of members that share a generator.
#[derive(Clone, Default)]
pub(super) struct Exposures {
    pub events: usize,
    pub ln_total: f64,
    pub widths: Vec<Width>,
    /// The logarithm of the product of the events' slopes.
    pub ln_jacobian: f64,
    /// Each member's exposure and, for an event, slope; as logarithms.
    members: Vec<(Number, Number)>,
}

/// The probability `u`, whose complement is `complement`, as the variable [`By::Argument`].
fn probability(u: f64, complement: f64) -> Probability {
    let u = u.max(f64::MIN_POSITIVE);
    let complement = complement.max(LEAST_COMPLEMENT);
    let (ln, ln_complement) =
        if u < 0.5 { (u.ln(), (-u).ln_1p()) } else { ((-complement).ln_1p(), complement.ln()) };
    let argument = variable(u, By::Argument);
    Probability {
        ln: argument.mapped(ln, 1.0 / u),
        ln_complement: argument.mapped(ln_complement, -1.0 / complement),
    }
}

impl Exposures {
    pub fn fill(&mut self, generator: &Generator, members: &[Member]) {
        self.events = 0;
        self.ln_jacobian = 0.0;
        self.widths.clear();
        self.members.clear();
        for (index, member) in members.iter().enumerate() {
            let u = probability(member.u, 1.0 - member.u);
            let ln_exposure = generator.ln_exposure(u);
            let mut ln_slope = constant(0.0);
            if member.event {
                ln_slope = generator.ln_slope(u);
                self.events += member.count;
                self.ln_jacobian += member.count as f64 * ln_slope.get();
            } else if member.lower > 0.0 {
                self.widths.push(Width::new(generator, member, index, u, ln_exposure));
            }
            self.members.push((ln_exposure, ln_slope));
        }
        let top = self.members.iter().map(|(ln, _)| ln.get()).fold(f64::MIN, f64::max);
        let shares = self.members.iter().zip(members);
        let sum: f64 =
            shares.map(|((ln, _), member)| member.count as f64 * (ln.get() - top).exp()).sum();
        self.ln_total = top + sum.ln();
    }

    /// The number of events and of ranges that end above 0.
    pub fn order(&self) -> usize {
        self.events + self.widths.iter().map(|width| width.count).sum::<usize>()
    }

    /// Writes the derivatives by the data of `members`, which start at `first` in the cluster,
    /// and gives what the parameter does through the exposures. `by_ln_total` and each width's
    /// `slope` are the derivatives of the mean over the frailty.
    pub fn chain(
        &self,
        members: &[Member],
        first: usize,
        by_ln_total: f64,
        term: &mut Term,
    ) -> f64 {
        let mut by_theta = 0.0;
        for (index, (member, &(ln_exposure, ln_slope))) in
            members.iter().zip(&self.members).enumerate()
        {
            let share = (ln_exposure.get() - self.ln_total).exp();
            let effect = ln_exposure * (share * by_ln_total) + ln_slope;
            term.by_u[first + index] = effect.slope(By::Argument);
            by_theta += member.count as f64 * of_theta(effect);
        }
        for width in &self.widths {
            term.by_u[first + width.member] += width.slope * width.by_u;
            term.by_lower[first + width.member] = width.slope * width.by_lower;
            by_theta += width.count as f64 * width.slope * width.by_theta;
        }
        by_theta
    }
}

/// The derivative by the generator's parameter, whichever of the two it is.
fn of_theta(x: Number) -> f64 {
    x.slope(By::Theta) + x.slope(By::Inner)
}

impl Width {
    fn new(
        generator: &Generator,
        member: &Member,
        index: usize,
        u: Probability,
        ln_exposure: Number,
    ) -> Self {
        let lower = probability(member.lower, 1.0 - member.lower);
        let length = member.u - member.lower;
        let bend = member.lower.min(1.0 - member.u) / generator.theta.get().max(1.0);
        let ln = if length < NARROW * bend {
            LogSum::of(GAUSS.map(|(node, weight)| {
                let inside = member.lower + node * length;
                let complement = (1.0 - member.u) + (1.0 - node) * length;
                generator.ln_slope(probability(inside, complement)) + (weight * length).ln()
            }))
        } else {
            let ln_far = generator.ln_exposure(lower);
            ln_far + (ln_far - ln_exposure).ln().log_of_one_minus_exp()
        };
        Self {
            ln: ln.get(),
            count: member.count,
            slope: 0.0,
            member: index,
            by_theta: of_theta(ln),
            by_u: (generator.ln_slope(u).get() - ln.get()).exp(),
            by_lower: -(generator.ln_slope(lower).get() - ln.get()).exp(),
        }
    }
}
