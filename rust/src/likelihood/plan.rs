//! From a cluster's pattern to the integrals that remain.
//!
//! A cluster's term is the vine's density, integrated over the range of each member that is not a
//! point (Barthel et al., appendix A; `docs/method.md` works one pattern through). A member
//! integrates in closed form when the densities that depend on it form a chain, each edge taking
//! the conditional of the one before: the integral is the mass that the chain's last h-function
//! gives to the range. If a mass given that conditional is a factor too, the integral is the
//! probability of a rectangle under that edge's copula.

use super::tuning::LARGE_CLAIM;
use crate::observations::Pattern;
use crate::vine::{Factor, Structure, members_of};

/// Factors that share no unknown member with any others. A term is the product of its parts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub factors: Vec<Factor>,
    /// The members to integrate numerically.
    pub unknown: u32,
    /// The kinds of the members that the factors depend on.
    pub pattern: Pattern,
    /// Whether the default tolerance is that of a term with an integral in three or more members.
    pub is_large: bool,
    /// Its claim on the cluster's tolerance, and the sum of all the integrals' claims.
    claims: [u32; 2],
}

impl Part {
    /// Its share of the cluster's tolerance.
    pub fn share(&self) -> f64 {
        f64::from(self.claims[0]) / f64::from(self.claims[1])
    }
}

/// The parts of a term, in the sub-vine on the members `within`.
pub(super) fn plan(structure: &Structure, within: u32, pattern: Pattern) -> Vec<Part> {
    let (mut factors, unknown) = closed_forms(structure, within, pattern);
    factors.sort_unstable();
    let groups = joined(structure, &factors, unknown);
    // Narrow ranges are integrated numerically, but that must not loosen the default tolerance.
    let large = if pattern.narrow == 0 {
        groups.clone()
    } else {
        let (factors, unknown) = closed_forms(structure, within, Pattern { narrow: 0, ..pattern });
        joined(structure, &factors, unknown)
    };
    // Beside a large integral, more digits in the others would be lost on the term.
    let is_large = large.iter().any(|group| group.count_ones() > 2);
    let claim = |group: &u32| if group.count_ones() > 2 { LARGE_CLAIM } else { 1 };
    let all_claims = groups.iter().map(claim).sum();
    let part = |group: u32| {
        let belongs = |factor: &Factor| match factor.needs(structure) & unknown {
            0 => group == 0,
            needs => needs & group != 0,
        };
        let factors: Vec<_> = factors.iter().copied().filter(belongs).collect();
        let members = factors.iter().fold(group, |all, factor| all | factor.needs(structure));
        Part {
            factors,
            unknown: group,
            pattern: pattern.within(members),
            is_large: is_large && group != 0,
            claims: if group == 0 { [1, 1] } else { [claim(&group), all_claims] },
        }
    };
    let parts = [0].iter().chain(&groups).map(|&group| part(group));
    parts.filter(|part| !part.factors.is_empty()).collect()
}

/// The factors that are left once nothing more integrates in closed form, and the unknown members.
fn closed_forms(structure: &Structure, within: u32, pattern: Pattern) -> (Vec<Factor>, u32) {
    let mut factors: Vec<_> = structure.dependent(within).map(Factor::Density).collect();
    let mut unknown = pattern.ranges & within;
    let absent = pattern.absent();
    // Absent members go first: they leave no factor behind to block the others.
    let candidates =
        |unknown: u32| members_of(unknown & absent).chain(members_of(unknown & !absent));
    let mut try_member = |member: usize| {
        let is = |mask: u32| mask >> member & 1 == 1;
        let alone = factors.iter().all(|factor| !is(factor.needs(structure)));
        (alone || !is(pattern.narrow)) && eliminate(structure, &mut factors, member, is(absent))
    };
    while let Some(member) = candidates(unknown).find(|&member| try_member(member)) {
        unknown &= !(1 << member);
    }
    (factors, unknown)
}

/// The sets of unknown members that factors join.
fn joined(structure: &Structure, factors: &[Factor], unknown: u32) -> Vec<u32> {
    let mut groups: Vec<u32> = Vec::new();
    let scopes = factors.iter().map(|factor| factor.needs(structure) & unknown);
    for scope in scopes.filter(|&scope| scope != 0) {
        let touched = groups.extract_if(.., |group| *group & scope != 0);
        let merged = touched.fold(scope, |all, group| all | group);
        groups.push(merged);
    }
    groups
}

/// Integrates a member out in closed form, if that can be done.
fn eliminate(
    structure: &Structure,
    factors: &mut Vec<Factor>,
    member: usize,
    absent: bool,
) -> bool {
    let involved = |factor: &Factor| factor.needs(structure) >> member & 1 == 1;
    // The side at which an edge takes a conditional, if its other argument is free of the member.
    let takes = |edge: usize, conditional: usize| {
        let inputs = structure.edges[edge].inputs;
        (0..2).find(|&side| {
            inputs[side] == conditional && structure.needs[inputs[1 - side]] >> member & 1 == 0
        })
    };
    let mut chain_end = member;
    // The edge and side of a mass that is conditional on the chain's end.
    let mut closing = None;
    // Densities stand tree by tree, and before the other factors.
    for &factor in factors.iter().filter(|factor| involved(factor)) {
        match (factor, closing) {
            (Factor::Density(edge), _) => match takes(edge, chain_end) {
                Some(side) => chain_end = structure.output(edge, side),
                None => return false,
            },
            (Factor::Mass(conditional), None) => match structure.source(conditional) {
                Some((edge, side)) if takes(edge, chain_end) == Some(1 - side) => {
                    closing = Some((edge, side));
                }
                _ => return false,
            },
            _ => return false,
        }
    }
    factors.retain(|factor| !involved(factor));
    factors.extend(match (closing, absent) {
        (None, true) => None,
        (None, false) => Some(Factor::Mass(chain_end)),
        (Some((edge, side)), true) => Some(Factor::Mass(structure.edges[edge].inputs[side])),
        (Some((edge, _)), false) => Some(Factor::Rectangle(edge)),
    });
    true
}
