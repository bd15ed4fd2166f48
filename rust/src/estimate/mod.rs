//! Maximum likelihood for a vine's parameters, and the derivatives behind its variance.

mod coarse;
mod objective;
mod problem;
mod search;
mod sensitivity;
mod starts;
mod summit;
mod tuning;

pub use problem::{Estimate, Method, Problem};
pub use sensitivity::Sensitivity;
