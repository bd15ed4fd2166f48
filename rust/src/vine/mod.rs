//! Regular vines: their structure, the cascade of h-functions with its reverse sweep, and sampling.

mod builder;
mod cascade;
mod columns;
mod copula;
mod inverse;
mod product;
mod program;
mod ranges;
mod rectangle;
mod reverse;
mod structure;
mod transform;

pub(crate) use builder::Builder;
pub(crate) use cascade::{Cascade, FixedSteps, Run};
pub(crate) use columns::{Columns, Wanted};
pub use copula::Vine;
pub(crate) use program::{Draw, Factor, Program, Ridge, Slot};
pub(crate) use reverse::Rows;
pub use structure::{Edge, MAX_MEMBERS};
pub(crate) use structure::{Structure, members_of};
