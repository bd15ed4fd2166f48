//! One group of a nested copula, given the outer frailty `v`.
//!
//! Its members survive the exposure `t` with probability `F = exp(-v h(t))`, where
//! `h = psi_outer^-1(psi_group(t))`. With `alpha` the ratio of the two parameters, and `a` the
//! coefficients of [`next_power_row`], `|F^(k)| / F` is a polynomial in `v` with positive terms:
//!
//! ```text
//! Gumbel   t^-k sum_j a(k, j) (v t^alpha)^j
//! Clayton  (theta_group / w)^k sum_j a(k, j) (v w^alpha / theta_outer)^j,   w = 1 + theta_group t
//! Frank    sum_j v (v - 1) ... (v - j + 1) q^j sum_n S(k, n) r^n a(n, j)
//! ```
//!
//! For Frank, `S` are Stirling's numbers, `r` is as in the exchangeable copula, and
//! `q = 1 / (exp(theta_outer psi_group(t)) - 1)`.

use super::derivative::{Row, next_power_row, next_stirling_row};
use super::exposure::{Exposures, GAUSS, NARROW};
use super::family::{Family, Generator, Index, Probability};
use super::number::{By, LogSum, Number, Single, constant, ln_within_slope, variable};
use super::ranges::{Axis, Kind};
use crate::latent::ln_add;
use crate::simd::{LogScale, Real};

/// The rounding error of one point's value, relative to its logarithm.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// A node of the product rule over the group's ranges.
struct Point {
    ln_exposure: f64,
    weight: f64,
    ln_h: Number,
    /// For `j` from 1 to the order.
    ln_coefficients: Row,
    /// How much `h` grows across the group's [exact range](Group::exact).
    growth: Option<Growth>,
    /// The mean over the frailty of its value, and of its derivative by `ln_exposure`; both
    /// relative to the group's.
    value: f64,
    slope: f64,
}

#[derive(Clone, Copy)]
struct Growth {
    ln: Number,
    by_ln_width: f64,
}

pub(super) struct Group {
    pub generator: Generator,
    pub exposures: Exposures,
    /// Means over the frailty, of the derivatives by both parameters and of the rounding error.
    pub by_outer: f64,
    pub by_own: f64,
    pub rounding: f64,
    axes: Vec<Axis>,
    /// The width whose difference is taken in closed form, and the mean derivative by its
    /// logarithm. `F` itself can be so near 1 that any other difference of it would cancel.
    exact: Option<(usize, f64)>,
    points: Vec<Point>,
    ln_powers: Vec<Number>,
    ln_values: Vec<Number>,
}

impl Group {
    pub fn new(generator: Generator, exposures: Exposures) -> Self {
        Self {
            generator,
            exposures,
            by_outer: 0.0,
            by_own: 0.0,
            rounding: 0.0,
            axes: Vec::new(),
            exact: None,
            points: Vec::new(),
            ln_powers: Vec::new(),
            ln_values: Vec::new(),
        }
    }

    /// The order of the derivative, as prepared.
    pub fn order(&self) -> usize {
        self.points[0].ln_coefficients.len()
    }

    /// `ln h` at the start of all ranges.
    pub fn ln_outer_exposure(&self) -> f64 {
        self.points[0].ln_h.get()
    }

    /// Computes what does not depend on the frailty, for the derivative of this order.
    pub fn prepare(&mut self, outer: &Generator, order: usize, axes: Vec<Axis>) {
        self.axes = axes;
        self.exact = None;
        if order == 0
            && let Some(Axis { kind: Kind::Difference(narrowest), .. }) = self.axes.pop()
        {
            self.exact = Some((narrowest, 0.0));
        }
        self.by_outer = 0.0;
        self.by_own = 0.0;
        self.rounding = 0.0;
        let count = self.axes.iter().map(|axis| axis.weights.len()).product();
        self.points = (0..count).map(|index| self.point(outer, index)).collect();
        if order > 0 {
            match outer.family {
                Family::Frank => self.set_frank_coefficients(outer, order),
                _ => self.set_power_coefficients(outer, order),
            }
        }
    }

    /// Each axis with the node that the point of this index takes on it.
    fn places(&self, mut index: usize) -> impl Iterator<Item = (&Axis, usize)> {
        self.axes.iter().map(move |axis| {
            let place = index % axis.weights.len();
            index /= axis.weights.len();
            (axis, place)
        })
    }

    fn point(&self, outer: &Generator, index: usize) -> Point {
        let offsets = self.places(index).map(|(axis, place)| axis.ln_offsets[place]);
        let ln_exposure = offsets.fold(self.exposures.ln_total, ln_add);
        let ln_t = variable(ln_exposure, By::Argument);
        Point {
            ln_exposure,
            weight: self.places(index).map(|(axis, place)| axis.weights[place]).product(),
            ln_h: self.ln_h(outer, ln_t),
            ln_coefficients: Vec::new(),
            growth: self
                .exact
                .map(|(width, _)| self.growth(outer, ln_t, self.exposures.widths[width].ln)),
            value: 0.0,
            slope: 0.0,
        }
    }

    fn growth(&self, outer: &Generator, ln_t: Number, ln_width: f64) -> Growth {
        let ln_beyond = |share: f64| ln_t.log_of_sum(constant(ln_width), constant(share));
        // Frank's `h` also bends within a unit of exposure.
        let ln_unit = if outer.family == Family::Frank { 0.0 } else { f64::INFINITY };
        let ln = if ln_width < NARROW.ln() + self.generator.ln_reach(ln_t).get().min(ln_unit) {
            LogSum::of(
                GAUSS.map(|(node, weight)| self.ln_h_slope(outer, ln_beyond(node)) + weight.ln()),
            ) + ln_width
        } else {
            let ln_far = self.ln_h(outer, ln_beyond(1.0));
            ln_far + (ln_far - self.ln_h(outer, ln_t)).ln().log_of_one_minus_exp()
        };
        let ln_far_slope = self.ln_h_slope(outer, ln_beyond(1.0)).get();
        Growth { ln, by_ln_width: (ln_width + ln_far_slope - ln.get()).exp() }
    }

    /// `ln h'`, which is the coefficient of the first order.
    fn ln_h_slope(&self, outer: &Generator, ln_t: Number) -> Number {
        let ln_reach = self.generator.ln_reach(ln_t);
        let ln_rate =
            if outer.family == Family::Frank { ln_reach.log_of_expm1() } else { ln_reach };
        outer.ln_theta - self.generator.ln_theta + self.ln_base(outer, ln_t) - ln_rate
    }

    /// The logarithm of what is raised to the power `j`, apart from `v`.
    fn ln_base(&self, outer: &Generator, ln_t: Number) -> Number {
        let own = self.generator;
        match own.family {
            Family::Clayton => {
                (own.ln_reach(ln_t) + own.ln_theta) * outer.theta / own.theta - outer.ln_theta
            }
            Family::Frank => -(outer.ln_theta + self.ln_frank_copula(ln_t)).log_of_expm1(),
            _ => self.ln_h(outer, ln_t),
        }
    }

    fn ln_h(&self, outer: &Generator, ln_t: Number) -> Number {
        let Generator { theta, ln_theta, .. } = self.generator;
        match outer.family {
            Family::Clayton => ln_t.log_of_ln_1p_over(theta).log_of_expm1_over(outer.theta),
            Family::Frank => {
                let ln_rest = ln_theta.log_of_expm1() + ln_t.log_of_one_minus_exp();
                let ln_complement = ln_rest.log_of_ln_1p() - ln_theta;
                outer.ln_exposure(Probability { ln: self.ln_frank_copula(ln_t), ln_complement })
            }
            _ => ln_t * outer.theta / theta,
        }
    }

    fn ln_frank_copula(&self, ln_t: Number) -> Number {
        self.generator.ln_reach(ln_t).log_of_complement() - self.generator.ln_theta
    }

    fn set_power_coefficients(&mut self, outer: &Generator, order: usize) {
        let own = self.generator;
        let index = Index::of(outer.theta, own.theta);
        let row = (0..order).fold(Row::new(), |row, _| next_power_row(&row, index));
        for place in 0..self.points.len() {
            let ln_t = variable(self.points[place].ln_exposure, By::Argument);
            let ln_reach = own.ln_reach(ln_t);
            let ln_base = self.ln_base(outer, ln_t);
            let scaled =
                |(j, &ln): (i32, &Number)| ln + ln_base * f64::from(j) - ln_reach * order as f64;
            self.points[place].ln_coefficients = (1..).zip(&row).map(scaled).collect();
        }
    }

    fn set_frank_coefficients(&mut self, outer: &Generator, order: usize) {
        let index = Index::of(outer.theta, self.generator.theta);
        let stirling =
            (0..order).fold(Row::new(), |row, _| next_stirling_row(&row, |_| constant(1.0)));
        let ln_t: Vec<_> =
            self.points.iter().map(|at| variable(at.ln_exposure, By::Argument)).collect();
        let ln_r: Vec<_> =
            ln_t.iter().map(|&t| -self.generator.ln_reach(t).log_of_expm1()).collect();
        let mut sums = vec![vec![LogSum::EMPTY; order]; self.points.len()];
        let mut row = Row::new();
        for (n, ln_stirling) in (1..).zip(stirling) {
            row = next_power_row(&row, index);
            for (sums, &ln_r) in sums.iter_mut().zip(&ln_r) {
                let ln_factor = ln_stirling + ln_r * f64::from(n);
                sums.iter_mut().zip(&row).for_each(|(sum, &ln)| sum.add(ln + ln_factor));
            }
        }
        for (place, sums) in sums.iter().enumerate() {
            let ln_q = self.ln_base(outer, ln_t[place]);
            let coefficients = (1..).zip(sums).map(|(j, sum)| sum.ln() + ln_q * f64::from(j));
            self.points[place].ln_coefficients = coefficients.collect();
        }
    }

    /// The logarithms of `v^j`, or for Frank of the falling factorials that are not 0.
    fn set_powers(&mut self, ln_v: Number) {
        let order = self.order();
        let falls = self.generator.family == Family::Frank;
        let v = ln_v.get().exp();
        self.ln_powers.clear();
        let mut ln_power = constant(0.0);
        for i in (0..order).map(|i| i as f64).take_while(|&i| !falls || v - i > 0.5) {
            ln_power = ln_power + ln_v + if falls { (-i / v).ln_1p() } else { 0.0 };
            self.ln_powers.push(ln_power);
        }
    }

    /// The logarithm of the group's likelihood, given the frailty.
    pub fn ln_likelihood(&mut self, ln_v: Number) -> f64 {
        self.evaluate(ln_v).0 + self.axes.iter().map(|axis| axis.ln_scale).sum::<f64>()
    }

    /// Sets each point's value. Gives the logarithm of their weighted sum, and its rounding error.
    fn evaluate(&mut self, ln_v: Number) -> (f64, f64) {
        self.set_powers(ln_v);
        self.ln_values.clear();
        for point in &self.points {
            let terms = point.ln_coefficients.iter().zip(&self.ln_powers).map(|(&a, &b)| a + b);
            let ln_factor = match point.growth {
                Some(growth) => (ln_v + growth.ln).log_of_one_minus_exp(),
                None if self.ln_powers.is_empty() => constant(0.0),
                None => LogSum::of(terms),
            };
            self.ln_values.push(ln_factor - (ln_v + point.ln_h).exp());
        }
        if let [only] = self.ln_values[..] {
            return (only.get(), 0.0);
        }
        let top = self.ln_values.iter().map(|ln| ln.get()).fold(f64::MIN, f64::max);
        let mut sum = 0.0;
        let mut size = 0.0;
        for (point, ln) in self.points.iter().zip(&self.ln_values) {
            let term = point.weight * (ln.get() - top).exp();
            sum += term;
            size += term.abs();
        }
        let sum = sum.max(f64::EPSILON * size);
        (top + sum.ln(), ROUNDING * (top.abs() + 4.0) * size / sum)
    }

    /// Adds a value of the frailty, which has this share of the cluster's likelihood, to the means.
    pub fn accumulate(&mut self, ln_v: Number, share: f64) {
        let (ln_sum, rounding) = self.evaluate(ln_v);
        self.rounding += share * rounding;
        for (point, ln) in self.points.iter_mut().zip(&self.ln_values) {
            let value = share * (ln.get() - ln_sum).exp();
            if value > 0.0 {
                point.value += value;
                point.slope += value * ln.slope(By::Argument);
                self.by_outer += point.weight * value * ln.slope(By::Theta);
                self.by_own += point.weight * value * ln.slope(By::Inner);
                if let Some(((_, slope), growth)) = self.exact.as_mut().zip(point.growth) {
                    let by_growth = ln_within_slope(ln_v.get() + growth.ln.get());
                    *slope += point.weight * value * by_growth * growth.by_ln_width;
                }
            }
        }
    }

    /// The derivative of the term by the logarithm of the total exposure.
    pub fn by_ln_total(&self) -> f64 {
        let share = |point: &Point| (self.exposures.ln_total - point.ln_exposure).exp();
        self.points.iter().map(|point| point.weight * point.slope * share(point)).sum()
    }

    /// Gives each width the derivative of the term by its logarithm.
    pub fn set_width_slopes(&mut self) {
        let mut slopes = vec![0.0; self.exposures.widths.len()];
        if let Some((width, slope)) = self.exact {
            slopes[width] = slope;
        }
        for (index, point) in self.points.iter().enumerate() {
            for (number, (axis, place)) in self.places(index).enumerate() {
                match &axis.kind {
                    Kind::Difference(width) => {
                        let share = (axis.ln_offsets[place] - point.ln_exposure).exp();
                        slopes[*width] += point.weight * point.slope * share;
                    }
                    Kind::Bundle(ranges) => {
                        let others = self.places(index).enumerate().filter(|(i, _)| *i != number);
                        let rest: f64 =
                            others.map(|(_, (axis, place))| axis.weights[place]).product();
                        for (width, weights) in ranges {
                            slopes[*width] += rest * weights[place] * point.value;
                        }
                    }
                }
            }
        }
        for (width, slope) in self.exposures.widths.iter_mut().zip(slopes) {
            width.slope = slope / width.count as f64;
        }
    }
}
