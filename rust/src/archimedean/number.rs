//! One number with its derivatives, and sums of such numbers that are held as logarithms.

use crate::simd::{Dual, Lanes, Real, Scalar};

const SLOTS: usize = 3;

/// A value with its derivatives by up to three variables.
pub(super) type Number = Dual<Scalar, SLOTS>;

/// The variable that a derivative is taken by.
#[derive(Clone, Copy)]
pub(super) enum By {
    /// The parameter; in a nested copula, the outer one.
    Theta,
    /// A group's parameter.
    Inner,
    /// What the function at hand is applied to.
    Argument,
}

pub(super) fn constant(value: f64) -> Number {
    Number::number(value)
}

pub(super) fn variable(value: f64, by: By) -> Number {
    Number::variable(Scalar::splat(value), by as usize, 1.0)
}

/// Access to the one lane.
pub(super) trait Single: Copy {
    fn get(self) -> f64;
    fn slope(self, by: By) -> f64;
    /// A function of `self` with this value and slope.
    fn mapped(self, value: f64, slope: f64) -> Self;
    /// The value raised to `least` if it is below, with the derivatives as they are.
    fn raised_to(self, least: f64) -> Self {
        self.mapped(self.get().max(least), 1.0)
    }
    fn sin(self) -> Self {
        let (sin, cos) = self.get().sin_cos();
        self.mapped(sin, cos)
    }
}

impl Single for Number {
    fn get(self) -> f64 {
        self.value().get()
    }
    fn slope(self, by: By) -> f64 {
        self.tangent(by as usize).get()
    }
    fn mapped(self, value: f64, slope: f64) -> Self {
        self.chain(Scalar::splat(value), Scalar::splat(slope))
    }
}

/// A sum of numbers that are given by their logarithms.
#[derive(Clone, Copy)]
pub(super) struct LogSum {
    /// The largest logarithm so far. The sums are relative to its exponential.
    top: f64,
    sum: f64,
    slopes: [f64; SLOTS],
}

impl LogSum {
    pub const EMPTY: Self = Self { top: f64::MIN, sum: 0.0, slopes: [0.0; SLOTS] };

    pub fn of(logarithms: impl IntoIterator<Item = Number>) -> Number {
        let mut sum = Self::EMPTY;
        logarithms.into_iter().for_each(|ln| sum.add(ln));
        sum.ln()
    }

    pub fn add(&mut self, ln: Number) {
        let mut weight = (-(ln.get() - self.top).abs()).exp();
        if ln.get() > self.top {
            self.sum *= weight;
            self.slopes = self.slopes.map(|slope| slope * weight);
            self.top = ln.get();
            weight = 1.0;
        }
        self.sum += weight;
        for (slot, slope) in self.slopes.iter_mut().enumerate() {
            *slope += weight * ln.tangent(slot).get();
        }
    }

    pub fn ln(&self) -> Number {
        let mut ln = constant(self.top + self.sum.ln());
        for (slot, slope) in self.slopes.iter().enumerate() {
            ln = ln + Number::variable(Scalar::splat(0.0), slot, slope / self.sum);
        }
        ln
    }
}

/// `ln Gamma(x) - (x - 1/2) ln x + x - ln(2 pi) / 2`: what Stirling's formula leaves.
pub(super) fn stirling_remainder(x: Number) -> Number {
    // From here on, five terms of the series are exact to rounding.
    const LARGE: f64 = 16.0;
    const SERIES: [f64; 5] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
    let mut x = x;
    let mut sum = constant(0.0);
    while x.get() < LARGE {
        sum = sum + (x + 0.5) * x.recip().ln_1p() - 1.0;
        x = x + 1.0;
    }
    let inverse = x.recip();
    sum + inverse * (inverse * inverse).series(&SERIES)
}

/// Below this logarithm `1 - e^-x` is `x`, and above the next it is 1, to rounding.
const LINEAR: f64 = -37.0;
const CERTAIN: f64 = 3.7;

/// `ln(1 - e^-x)`, from `ln x`: the chance of an event within a range, given its start.
pub(super) fn ln_within(ln_x: f64) -> f64 {
    match ln_x {
        ..LINEAR => ln_x,
        CERTAIN.. => 0.0,
        _ => (-(-ln_x.exp()).exp_m1()).ln(),
    }
}

/// The derivative of [`ln_within`].
pub(super) fn ln_within_slope(ln_x: f64) -> f64 {
    match ln_x {
        ..LINEAR => 1.0,
        CERTAIN.. => 0.0,
        _ => ln_x.exp() / ln_x.exp().exp_m1(),
    }
}
