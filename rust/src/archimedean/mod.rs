//! Exchangeable and nested Archimedean copulas, for clusters of any size.
//!
//! An Archimedean copula is `C(u) = psi(t_1 + ... + t_d)`, where `t_j = psi^-1(u_j)` is member
//! `j`'s *exposure*. The generator `psi` is the Laplace transform of a *frailty* `V`, given which
//! the members are independent with `P(U_j <= u_j | V) = e^(-V t_j)`. With `k` events, the total
//! exposure `T`, and a *width* `w_j = psi^-1(lower_j) - t_j` for each range that ends above 0, a
//! cluster's likelihood is
//!
//! ```text
//! prod_events |dt_j / du_j|  E[ V^k e^(-V T) prod_ranges (1 - e^(-V w_j)) ].
//! ```
//!
//! Without such ranges the mean is `|psi^(k)(T)|`. All quantities are held as logarithms: under
//! strong dependence exposures differ by thousands of orders of magnitude.

mod derivative;
mod exchangeable;
mod exposure;
mod family;
mod frailty;
mod group;
mod nested;
mod number;
mod ranges;
mod stable;
mod stable_table;

pub(crate) use exchangeable::Exchangeable;
pub(crate) use family::Family;
pub(crate) use nested::Nested;
