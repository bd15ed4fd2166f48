//! A family's parameters: their ranges, and the scales on which they are fitted.

/// The most parameters that a family has.
pub(crate) const MAX_PARAMS: usize = 3;
pub(crate) type Params = [f64; MAX_PARAMS];

/// A scale on which a parameter's log-likelihood is close to quadratic.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Link {
    Identity,
    /// `ln(x + offset)`.
    Log(f64),
    /// `asinh(x / unit)`.
    Asinh(f64),
    Atanh,
    /// `-1 / x`.
    Reciprocal,
}

impl Link {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log(offset) => (x + offset).ln(),
            Self::Asinh(unit) => (x / unit).asinh(),
            Self::Atanh => x.atanh(),
            Self::Reciprocal => -1.0 / x,
        }
    }

    /// The parameter at `z`, and its derivative by `z`.
    pub fn invert(self, z: f64) -> (f64, f64) {
        match self {
            Self::Identity => (z, 1.0),
            Self::Log(offset) => (z.exp() - offset, z.exp()),
            Self::Asinh(unit) => (unit * z.sinh(), unit * z.cosh()),
            Self::Atanh => (z.tanh(), z.cosh().powi(-2)),
            Self::Reciprocal => (-1.0 / z, z.powi(-2)),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter {
    pub name: &'static str,
    /// The closed range that is accepted.
    pub range: [f64; 2],
    /// The range that a fit searches.
    pub bounds: [f64; 2],
    pub link: Link,
}

impl Parameter {
    pub const CORRELATION: Self = Self {
        name: "rho",
        range: [-1.0 + 1e-15, 1.0 - 1e-15],
        bounds: [-0.9995, 0.9995],
        link: Link::Atanh,
    };

    pub fn admits(&self, value: f64) -> bool {
        self.range[0] <= value && value <= self.range[1]
    }

    /// A parameter that starts at `from`, where it has no effect, and is fitted up to `to`.
    pub const fn strength(name: &'static str, from: f64, to: f64) -> Self {
        Self { name, range: [from, 1e6], bounds: [from, to], link: Link::Log(1.0 - from) }
    }
}
