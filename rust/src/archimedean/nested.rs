//! The nested copula `C = psi_outer(sum_groups psi_outer^-1(C_group))`.
//!
//! Its groups are independent given the outer frailty, so a term is the mean over that frailty of
//! the product of the [groups'](Group) likelihoods.

use super::exposure::Exposures;
use super::family::{Family, Generator};
use super::frailty::{Frailty, Shape};
use super::group::Group;
use super::number::{By, Single, constant};
use super::ranges::{self, Axis};
use crate::error::{Error, Result};
use crate::latent::{Integral, Member, Model, Request, Term, ln_add};

/// The most points in a group's rule for its ranges. A cluster then takes about a second.
const MOST_POINTS: f64 = 65_536.0;
/// The accuracy of the first pass, which only finds how fast each group's likelihood falls.
const PILOT_AIM: f64 = 1e-2;

/// Two levels of one family. The parameters are the outer one, then one for each group.
pub(crate) struct Nested {
    family: Family,
    /// Each column's group.
    groups: Vec<usize>,
}

impl Nested {
    pub fn new(family: Family, groups: Vec<usize>) -> Result<Self> {
        if family == Family::Joe {
            return Err(Error::Model("Nested takes clayton, gumbel or frank, not joe.".into()));
        }
        Ok(Self { family, groups })
    }
}

impl Model for Nested {
    type Workspace = Frailty;

    fn param_count(&self) -> usize {
        self.groups.iter().max().map_or(1, |last| last + 2)
    }

    fn check(&self, params: &[f64]) -> Result<()> {
        params.iter().try_for_each(|&theta| self.family.check(theta))?;
        match params.iter().find(|&&theta| theta < params[0]) {
            None => Ok(()),
            Some(theta) => Err(Error::Model(format!(
                "A group has theta = {theta:?}, below the outer theta = {:?}, which makes no \
                 copula. Give each group at least the outer value.",
                params[0]
            ))),
        }
    }

    fn group(&self, column: usize) -> usize {
        self.groups[column]
    }

    fn term(
        &self,
        frailty: &mut Frailty,
        members: &[Member],
        params: &[f64],
        request: Request,
        term: &mut Term,
    ) -> Result<()> {
        self.family.with_stable_scores(params, request, term, |params, term| {
            let by_group = || members.chunk_by(|a, b| a.group == b.group);
            let new_group = |members: &[Member]| {
                let generator =
                    Generator::new(self.family, params[members[0].group + 1], By::Inner);
                let mut exposures = Exposures::default();
                exposures.fill(&generator, members);
                Group::new(generator, exposures)
            };
            let outer = Generator::new(self.family, params[0], By::Theta);
            let mut cluster =
                Cluster { outer, groups: by_group().map(new_group).collect(), frailty };
            let has_ranges = members.iter().any(|member| member.lower > 0.0);
            cluster.prepare_as_events();
            if has_ranges {
                cluster.prepare_ranges()?;
            }
            let mean = cluster.mean(request.aim);
            if has_ranges || request.derivatives {
                term.by_params[0] = cluster.accumulate();
            }
            term.value = mean.ln;
            term.error = mean.error;
            let mut first = 0;
            for (group, members) in cluster.groups.iter_mut().zip(by_group()) {
                term.value += group.exposures.ln_jacobian;
                term.error += group.rounding;
                if request.derivatives {
                    group.set_width_slopes();
                    let through_data =
                        group.exposures.chain(members, first, group.by_ln_total(), term);
                    term.by_params[members[0].group + 1] = group.by_own + through_data;
                }
                first += members.len();
            }
            Ok(())
        })
    }
}

struct Cluster<'a> {
    outer: Generator,
    groups: Vec<Group>,
    frailty: &'a mut Frailty,
}

impl Cluster<'_> {
    /// Takes every range that ends above 0 for an event at its start.
    fn prepare_as_events(&mut self) {
        for group in &mut self.groups {
            group.prepare(&self.outer, group.exposures.order(), Vec::new());
        }
    }

    /// Chooses each group's rule. Its likelihood falls fastest where all ranges start.
    fn prepare_ranges(&mut self) -> Result<()> {
        self.mean(PILOT_AIM);
        self.accumulate();
        for group in &mut self.groups {
            let Exposures { events, ln_total, .. } = group.exposures;
            let ln_rate = group.by_ln_total().abs().max(f64::MIN_POSITIVE).ln() - ln_total;
            let ln_reach = group.generator.ln_reach(constant(ln_total)).get();
            let axes = ranges::axes(&group.exposures.widths, ln_rate, ln_reach);
            if axes.iter().map(|axis| axis.weights.len() as f64).product::<f64>() > MOST_POINTS {
                return Err(Error::Data(format!(
                    "has a group with {} interval-censored members, too many for a nested copula. \
                     Use smaller groups, or an Exchangeable or OneFactor model.",
                    group.exposures.order() - events
                )));
            }
            group.prepare(&self.outer, events + axes.iter().map(Axis::order).sum::<usize>(), axes);
        }
        Ok(())
    }

    fn mean(&mut self, aim: f64) -> Integral {
        let Self { outer, groups, frailty } = self;
        let largest_order = groups.iter().map(Group::order).max().unwrap_or(0);
        let shape = Shape {
            order: groups.iter().map(|group| group.exposures.order()).sum(),
            ln_total: groups.iter().map(Group::ln_outer_exposure).fold(f64::MIN, ln_add),
            smooth_from: largest_order,
        };
        frailty.mean(outer, shape, aim, |ln_v| {
            groups.iter_mut().map(|group| group.ln_likelihood(constant(ln_v))).sum()
        })
    }

    /// Gives the groups their means over the last integral's nodes, and returns the outer score.
    fn accumulate(&mut self) -> f64 {
        let mut score = 0.0;
        for node in &self.frailty.nodes {
            score += node.share * node.score;
            self.groups.iter_mut().for_each(|group| group.accumulate(node.ln_frailty, node.share));
        }
        score + self.groups.iter().map(|group| group.by_outer).sum::<f64>()
    }
}
