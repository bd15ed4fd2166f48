//! The catalogue. A new family is one file and one name in the list below.
//!
//! Each file opens with the family's cdf `C(u, v)`, its h-function `h = dC/du` and its density `c`.

mod generators;

use super::family::Entry;
use super::formulas::{At, Formulas};
use super::kernel::Kernels;
use super::parameter::{Link, MAX_PARAMS, Parameter, Params};
use crate::simd::{DEPTH, Lanes, LogScale, Plain, Prob, Real, Scaled};

macro_rules! catalogue {
    ($($name:ident),*) => {
        /// Every family; independence comes first.
        pub(crate) static CATALOGUE: &[&Entry] = &[$(&$name::ENTRY),*];
    };
}
catalogue!(independence, gaussian, student, clayton, gumbel, frank, joe, bb1, bb6, bb7, bb8, tawn);

mod bb1;
mod bb6;
mod bb7;
mod bb8;
mod clayton;
pub(super) mod frank;
mod gaussian;
mod gumbel;
mod independence;
mod joe;
mod student;
mod tawn;
