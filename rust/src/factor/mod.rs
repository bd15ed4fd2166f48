//! The one-factor copula: members are independent given a latent uniform `V`, and each is joined to
//! it by the same pair copula. With that pair's density `c` and `h(u | v) = P(U <= u | V = v)`, a
//! cluster's likelihood is
//!
//! ```text
//! int_0^1 prod_events c(u_j, v) prod_ranges (h(u_j | v) - h(lower_j | v)) dv.
//! ```
//!
//! It is integrated over the logit of `v`, with the nodes of a panel in the lanes.

mod integrand;
mod lanes;

use integrand::{Buffers, Conditional};

use crate::error::Result;
use crate::latent::{Integrator, Member, Model, Request, Term};
use crate::pair::PairCopula;

/// The first panels reach at least this far on the logit scale, which leaves a mass of 2e-9.
const LEAST_REACH: f64 = 20.0;
/// They reach this far beyond the most extreme member, near which the factor may lie.
const BEYOND_MEMBERS: f64 = 6.0;
/// A small cluster's integrand is about as wide as the factor's own law, whose bulk ends here.
const BULK: f64 = 5.0;
/// From this many members on it is a narrow peak, and panels close in on it from wider ones.
const LARGE_CLUSTER: usize = 12;

/// The pair's first argument is the member, and its second the factor. Its parameters are unused.
pub(crate) struct OneFactor(pub PairCopula);

#[derive(Default)]
pub(crate) struct Workspace {
    integrator: Integrator,
    buffers: Buffers,
}

impl Model for OneFactor {
    type Workspace = Workspace;

    fn param_count(&self) -> usize {
        self.0.params().len()
    }

    fn check(&self, params: &[f64]) -> Result<()> {
        self.0.with_params(params).map(drop)
    }

    fn term(
        &self,
        Workspace { integrator, buffers }: &mut Workspace,
        members: &[Member],
        params: &[f64],
        request: Request,
        term: &mut Term,
    ) -> Result<()> {
        let mut conditional = Conditional::new(self.0.with_params(params)?, members, buffers);
        let reach = LEAST_REACH.max(conditional.largest_logit() + BEYOND_MEMBERS);
        let size: usize = members.iter().map(|member| member.count).sum();
        let breaks: &[f64] = if size < LARGE_CLUSTER {
            &[-reach, -BULK, 0.0, BULK, reach]
        } else {
            &[-reach, 0.0, reach]
        };
        let line = [f64::NEG_INFINITY, f64::INFINITY];
        let integral = integrator.integrate(&mut conditional, breaks, line, request.aim);
        term.value = integral.ln;
        term.error = integral.error;
        if request.derivatives {
            for (nodes, shares) in integrator.shares(integral, 0.01 * request.aim) {
                conditional.add_derivatives(&nodes, &shares, term);
            }
        }
        Ok(())
    }
}
