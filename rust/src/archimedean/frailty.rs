//! Means over the frailty.
//!
//! ```text
//! Clayton  gamma, with mean 1 and variance theta
//! Gumbel   positive stable, with index 1 / theta
//! Frank    logarithmic: P(v) = (1 - e^-theta)^v / (v theta)
//! Joe      Sibuya's: P(v) = alpha Gamma(v - alpha) / (Gamma(1 - alpha) v!), alpha = 1 / theta
//! ```
//!
//! The last two live on the integers, and reach far beyond what can be summed. A smooth step
//! divides them: below it they are summed, and above it the sum equals an integral. By Poisson's
//! formula the two differ by `exp(-2 pi^2 s^2)`, if nothing changes within less than `s`.

use std::f64::consts::{PI, SQRT_2};

use super::family::{Family, Generator};
use super::number::{By, Number, Single, constant, stirling_remainder};
use super::stable::{self, Stable};
use super::stable_table::Table;
use crate::latent::{Integral, Integrator, ln_add};
use crate::simd::{LogScale, Real};

/// The standard deviation of the step. With a peak as wide, the difference is 2e-11.
const STEP_WIDTH: f64 = 1.6;
/// This far from its middle, the step is within 4e-14 of 0 or 1.
const STEP_REACH: f64 = 12.0;
/// Near independence the scores come from a tail as light as the excess of the parameter, so the
/// aim shrinks with that excess. It stops here, above the rounding errors.
const FINEST_AIM: f64 = 1e-12;
/// Closer to 1 than this, the stable law's tail is lost to rounding. The law is taken here instead.
const LEAST_STABLE_EXCESS: f64 = 1e-9;
const LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The rough shape of a function of the frailty `v`: about `v^order e^(-v total)`.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub order: usize,
    pub ln_total: f64,
    /// Between the integers, the function is defined only from here on.
    pub smooth_from: usize,
}

/// A value of the frailty, with its share of the last mean.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub ln_frailty: Number,
    pub share: f64,
    /// The derivative by theta of the logarithm of its probability.
    pub score: f64,
}

#[derive(Default)]
pub(crate) struct Frailty {
    /// Those of the last mean that matter.
    pub(super) nodes: Vec<Node>,
    integrator: Integrator,
    table: Table,
}

impl Frailty {
    /// Gives the mean of `g(V)`, where `ln_g` maps `ln v` to `ln g(v)`.
    pub(super) fn mean(
        &mut self,
        generator: &Generator,
        shape: Shape,
        aim: f64,
        mut ln_g: impl FnMut(f64) -> f64,
    ) -> Integral {
        self.nodes.clear();
        let excess = generator.excess();
        if excess == 0.0 {
            self.nodes.push(Node { ln_frailty: constant(0.0), share: 1.0, score: 0.0 });
            return Integral { ln: ln_g(0.0), error: 0.0 };
        }
        let aim = aim.min((aim * excess).max(FINEST_AIM));
        match generator.family {
            Family::Clayton => self.gamma(generator, shape, aim, &mut ln_g),
            Family::Gumbel => self.stable(generator, shape, aim, &mut ln_g),
            Family::Frank | Family::Joe => self.discrete(generator, shape, aim, &mut ln_g),
        }
    }

    /// Integrates over `z = ln V / sqrt(theta)`, which becomes normal near independence.
    fn gamma(&mut self, generator: &Generator, shape: Shape, aim: f64, ln_g: LnG) -> Integral {
        // The series of `(e^y - 1 - y) / y^2`, exact to rounding up to `SMALL`.
        const SERIES: [f64; 6] =
            [0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
        const SMALL: f64 = 0.01;
        let theta = generator.theta;
        let scale = theta.sqrt();
        let ln_constant = -stirling_remainder(theta.recip()) - 0.5 * (2.0 * PI).ln();
        let mut law = |z: f64| {
            let y = scale * z;
            let deviance = if y.get().abs() < SMALL {
                y.series(&SERIES) * (z * z)
            } else {
                (y.exp_m1() - y) / theta
            };
            (y, ln_constant - deviance)
        };
        // Given `g`, the frailty is about gamma again.
        let gain = theta.get() * shape.order as f64;
        let ln_rate = ln_add(0.0, generator.ln_theta.get() + shape.ln_total);
        let mode = (gain.ln_1p() - ln_rate) / scale.get();
        let sd = (1.0 + gain).sqrt().recip();
        let breaks = [mode - 7.0 * sd, mode, mode + 7.0 * sd];
        integrate(&mut self.integrator, &mut self.nodes, &mut law, &breaks, LINE, aim, ln_g)
    }

    fn stable(&mut self, generator: &Generator, shape: Shape, aim: f64, ln_g: LnG) -> Integral {
        let excess = generator.excess().max(LEAST_STABLE_EXCESS);
        let stable = Stable::new(excess);
        let alpha = 1.0 / (1.0 + excess);
        let ln_count = ln_add((shape.order as f64).ln_1p(), alpha.ln() + alpha * shape.ln_total);
        let ln_mode = ln_count - shape.ln_total;
        let mut breaks = [-3.0, 0.0, 2.0].map(|step| stable.position(ln_mode + step)).to_vec();
        if alpha > 0.5 {
            // The law's own peak is then narrow, and may stand apart from that of `g`.
            breaks.extend([-2.0, 0.0, 2.0]);
        }
        breaks.iter_mut().for_each(|at| *at = at.max(stable::LOWEST));
        breaks.sort_by(f64::total_cmp);
        let table = &mut self.table;
        let mut law = |x: f64| (stable.ln_frailty(x), table.ln_density(excess, x));
        // Above this limit the density is below `e^-200`, and the table's integrals would overflow.
        let limits = [stable::LOWEST, stable.position(200.0 / alpha)];
        integrate(&mut self.integrator, &mut self.nodes, &mut law, &breaks, limits, aim, ln_g)
    }

    fn discrete(&mut self, generator: &Generator, shape: Shape, aim: f64, ln_g: LnG) -> Integral {
        let law = Discrete::new(generator);
        // A peak at `v` is about `v / sqrt(order)` wide.
        let resolved = (STEP_WIDTH * (shape.order as f64).sqrt()).max(STEP_REACH);
        let first = resolved.max(shape.smooth_from as f64).ceil();
        let middle = first + STEP_REACH;
        let last = middle + STEP_REACH;
        let ln_step = |distance: f64| (0.5 * libm::erfc(distance / (SQRT_2 * STEP_WIDTH))).ln();

        let mut summed = Vec::new();
        let mut ln_sum = f64::MIN;
        let mut previous = f64::NEG_INFINITY;
        let mut has_tail = true;
        for v in (1..=last as usize).map(|v| v as f64) {
            let ln_value = ln_g(v.ln());
            let ln_probability = law.ln_probability(v.ln());
            let ln_whole = ln_probability.get() + ln_value;
            let ln_part = ln_whole + if v > first { ln_step(v - middle) } else { 0.0 };
            summed.push((v, ln_part, ln_probability.slope(By::Theta)));
            ln_sum = ln_add(ln_sum, ln_part);
            // Once `g` falls, the rest is below a geometric series.
            let fall = previous - ln_value + law.decay;
            if v <= first
                && fall > 0.0
                && ln_whole - fall.exp_m1().ln() < ln_sum + (1e-3 * aim).ln()
            {
                has_tail = false;
                break;
            }
            previous = ln_value;
        }

        let mut whole = Integral { ln: ln_sum, error: 1e-3 * aim };
        if has_tail {
            let mut tail_law = |y: f64| {
                (constant(y), law.ln_probability(y) + y + ln_step(middle - y.exp().min(2.0 * last)))
            };
            let ln_rate = generator.ln_reach(constant(shape.ln_total)).get();
            let far = (shape.order as f64).ln_1p() - ln_rate + 3.0;
            let breaks = [first.ln(), last.ln(), far.max(last.ln() + 1.0)];
            let limits = [first.ln(), f64::INFINITY];
            let nodes = &mut self.nodes;
            let tail =
                integrate(&mut self.integrator, nodes, &mut tail_law, &breaks, limits, aim, ln_g);
            whole.ln = if tail.ln.is_nan() { f64::NAN } else { ln_add(ln_sum, tail.ln) };
            let share = (tail.ln - whole.ln).exp();
            whole.error += share * tail.error;
            nodes.iter_mut().for_each(|node| node.share *= share);
        }
        self.nodes.extend(summed.into_iter().map(|(v, ln_part, score)| Node {
            ln_frailty: constant(v.ln()),
            share: (ln_part - whole.ln).exp(),
            score,
        }));
        self.nodes.retain(|node| node.share > 1e-6 * aim);
        whole
    }
}

type LnG<'a> = &'a mut dyn FnMut(f64) -> f64;

/// Integrates `g` against a `law`, which maps its variable to `ln v` and the log density.
fn integrate(
    integrator: &mut Integrator,
    nodes: &mut Vec<Node>,
    law: &mut dyn FnMut(f64) -> (Number, Number),
    breaks: &[f64],
    limits: [f64; 2],
    aim: f64,
    ln_g: LnG,
) -> Integral {
    let mut ln_integrand = |x: f64| {
        let (ln_frailty, ln_density) = law(x);
        ln_density.get() + ln_g(ln_frailty.get())
    };
    let integral = integrator.integrate(&mut ln_integrand, breaks, limits, aim);
    let least = 1e-4 * aim;
    for (places, shares) in integrator.shares(integral, least) {
        for (x, share) in places.0.into_iter().zip(shares.0).filter(|(_, share)| *share > least) {
            let (ln_frailty, ln_density) = law(x);
            nodes.push(Node { ln_frailty, share, score: ln_density.slope(By::Theta) });
        }
    }
    integral
}

/// The logarithmic law or Sibuya's, extended smoothly between the integers.
struct Discrete {
    generator: Generator,
    /// The rate of the geometric factor in the probabilities.
    decay: f64,
    /// Frank: the logarithm of that rate. Joe: `ln(alpha / Gamma(1 - alpha))`.
    ln_constant: Number,
}

impl Discrete {
    fn new(generator: &Generator) -> Self {
        if generator.family == Family::Frank {
            let ln_decay = generator.ln_theta.log_of_complement();
            return Self {
                generator: *generator,
                decay: ln_decay.get().exp(),
                ln_constant: ln_decay,
            };
        }
        let beta = generator.index().beta;
        let ln_gamma =
            (beta - 0.5) * beta.ln() - beta + 0.5 * (2.0 * PI).ln() + stirling_remainder(beta);
        Self { generator: *generator, decay: 0.0, ln_constant: -generator.ln_theta - ln_gamma }
    }

    fn ln_probability(&self, ln_v: f64) -> Number {
        // Beyond this logarithm, the ratio of the gamma functions is a power to rounding.
        const POWER_LAW: f64 = 40.0;
        let ln_theta = self.generator.ln_theta;
        if self.generator.family == Family::Frank {
            return -(self.ln_constant + ln_v).exp() - ln_v - ln_theta;
        }
        if ln_v == 0.0 {
            return -ln_theta;
        }
        // Stirling's formula for both gamma functions, arranged so that nothing large cancels.
        let alpha = self.generator.theta.recip();
        let v = ln_v.min(POWER_LAW).exp();
        let powers =
            (-alpha + (v - 0.5)) * (alpha * (-1.0 / v)).ln_1p() - (v + 0.5) * v.recip().ln_1p();
        let remainders = stirling_remainder(-alpha + v) - stirling_remainder(constant(v + 1.0));
        self.ln_constant + powers + (alpha + 1.0) * (1.0 - ln_v) + remainders
    }
}
