//! What the models with a latent variable share: clusters of any size, and one integral.
//!
//! The members of such a cluster are independent given a frailty or a factor. A term is the mean
//! of their product over that variable, so its cost follows the number of members.

mod clusters;
mod integral;
mod lobatto;
mod panel;

pub(crate) use clusters::{Member, Model, Request, Rows, Term, evaluate};
pub(crate) use integral::{Integral, Integrand, Integrator, ln_add};
pub(crate) use lobatto::Lobatto;
