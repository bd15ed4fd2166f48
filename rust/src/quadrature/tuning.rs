//! The empirical constants of the error estimates. `benches/accuracy.py` justifies them.

/// A Gauss rule of `n` nodes is exact for `n / 2` more pairs of degrees than its nodes can show.
/// The decay of the last coefficients is trusted for this share of them.
pub(super) const TRUSTED_DECAY: f64 = 0.45;
/// The same for a rule without crowding, whose integrands have no singular ends to slow it.
pub(super) const ANALYTIC_TRUSTED_DECAY: f64 = 0.9;
/// The share of the last coefficients that is charged however fast they fall, for an analytic
/// integrand: a slower component can hide beneath them.
pub(super) const ANALYTIC_FLOOR: f64 = 1e-3;
/// The same at a singular end with crowding `a`, as a multiple of `n^(1/2 - a)`, which is how a
/// power's error compares with its last coefficient.
pub(super) const SINGULAR_FLOOR: f64 = 4.0;
/// The same in a panel, which is only used where the integrand is known to be hard.
pub(super) const PANEL_FLOOR: f64 = 0.1;

/// Where a partition of the logit scale is first cut. Panels widen as the Jacobian falls, and the
/// last reaches past the product of two probabilities of 1e-6 with room to spare.
pub(super) const FIRST_CUTS: [f64; 7] = [-36.0, -11.0, -3.5, 0.0, 3.5, 11.0, 36.0];
/// Each extension of that reach multiplies it by this, up to the largest.
pub(super) const EXTENSION: f64 = 3.0;
pub(super) const LARGEST_REACH: f64 = 1e9;
/// A panel is not split below this share of its distance from 0: its nodes would coincide.
pub(super) const NARROWEST: f64 = 1e-12;
/// If the logarithms of the integrand leave room for a peak this much above both neighbouring
/// nodes, the peak counts as error. A bell that the nodes resolve leaves less.
pub(super) const HIDDEN_RISE: f64 = 1.5;
/// A ridge counts as missed where two neighbouring nodes are this many of its widths apart.
pub(super) const RIDGE_GAP: f64 = 5.0;
/// Even a negligible inner integral is found to this relative error, since its logarithm may be
/// the only sign of a peak between two outer nodes.
pub(super) const ROUGHEST: f64 = 0.3;
/// The relative error of an integrand's value, per unit of its logarithm. No refinement helps below.
pub(crate) const VALUE_NOISE: f64 = 4e-15;
