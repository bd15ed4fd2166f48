//! Gauss rules, adaptive partitions and scrambled Sobol points. Nothing here knows of copulas.

mod jacobi;
mod panel;
mod partition;
mod rule;
mod scalar;
mod sobol;
mod sums;
#[cfg(test)]
mod tests;
pub(crate) mod tuning;

pub(crate) use panel::{PANEL_NODES, PlaceSpans, Scale, Span};
pub(crate) use partition::{Leaf, Partition};
pub(crate) use rule::{Crowding, NULLS, Node, ORDERS, Rule};
pub(crate) use scalar::integrate;
pub(crate) use sobol::{Moments, Proposal, Sobol};
pub(crate) use sums::{AddRows, Integral, Reduce, normalise};
