//! The censored likelihood, prepared once and evaluated often.
//!
//! [`plan`] finds what is left of a cluster's term after all closed forms, [`integrand`] compiles
//! that, and one of the [`methods`] integrates it. `docs/method.md` has the mathematics.

mod evaluation;
mod groups;
mod integrand;
mod methods;
mod plan;
mod results;
mod substitution;
mod tables;
mod task;
#[cfg(test)]
mod tests;
pub(crate) mod tuning;

pub(crate) use evaluation::Effort;
pub use evaluation::Likelihood;
pub use results::{Gradients, Terms, Total};
