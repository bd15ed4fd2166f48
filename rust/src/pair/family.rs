//! A family's entry in the catalogue.

use super::kernel::Kernels;
use super::parameter::{Parameter, Params};

/// A family's description and its dependence measures, before rotation.
pub(crate) struct Entry {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    /// Reflecting one argument equals negating the first parameter.
    pub signed: bool,
    /// The density is analytic and positive on the closed square.
    pub smooth: bool,
    pub tau: fn(Params) -> f64,
    /// Lower and upper tail dependence.
    pub tails: fn(Params) -> [f64; 2],
    /// A curve of parameters, from independence at 0, along which tau rises to 1.
    pub path: fn(f64) -> Params,
    /// For a density with a spike that holds less than half the mass: the signed distance from it
    /// at two logits, in units of its width.
    pub spike: Option<fn(Params, [f64; 2]) -> f64>,
    /// The families that this one contains, or comes nearest to within its bounds. Each is a list
    /// of parameters, by position, with the values at which they are held.
    pub contains: &'static [&'static [(usize, f64)]],
    /// Points among which a fit looks for further starts, where the likelihood has several peaks.
    pub survey: fn() -> Vec<Params>,
    pub kernels: Kernels,
}
