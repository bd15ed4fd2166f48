//! Vine copula likelihoods for clustered, censored event times.
//!
//! The copula joins survival functions, so a member that is censored at `u` contributes an
//! integral over `(0, u)`, and one that is seen in an interval an integral over `(lower, u)`. The
//! crate integrates in closed form what the vine allows and the rest numerically, with an error
//! estimate and analytic scores.
//!
//! ```
//! use vinecens::{Clusters, Control, Edge, Likelihood, PairCopula, Vine};
//!
//! let clayton = |theta| PairCopula::new("clayton", 0, &[theta]);
//! let edges = vec![
//!     Edge::new(0, 1, &[], clayton(2.0)?),
//!     Edge::new(1, 2, &[], clayton(2.0)?),
//!     Edge::new(0, 2, &[1], clayton(2.0 / 3.0)?),
//! ];
//! let vine = Vine::new(&["a", "b", "c"], edges)?;
//! // With every member censored, the likelihood is the copula itself.
//! let control = Control::new(1);
//! let clusters = Clusters::new(&vine, &[0.5, 0.5, 0.5], &[false; 3])?;
//! let terms = Likelihood::new(&vine, clusters, None, &control)?.terms(&vine.params(), false, &control)?;
//! assert!((terms.values[0] - 0.1f64.sqrt().ln()).abs() < 1e-6);
//! # Ok::<(), vinecens::Error>(())
//! ```

// Only the Python package offers the models for clusters without labels.
#[cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]
mod archimedean;
mod control;
mod error;
mod estimate;
#[cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]
mod factor;
#[cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]
mod latent;
mod likelihood;
mod linalg;
mod observations;
mod optimise;
mod pair;
#[cfg(feature = "python")]
mod python;
mod quadrature;
mod simd;
mod special;
mod vine;

pub use control::Control;
pub use error::{Error, Result};
pub use estimate::{Estimate, Method, Problem, Sensitivity};
pub use likelihood::{Gradients, Likelihood, Terms, Total};
pub use observations::Clusters;
pub use pair::{Function, PairCopula};
pub use simd::Level;
pub use vine::{Edge, MAX_MEMBERS, Vine};
