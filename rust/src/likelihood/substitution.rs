//! In which order the unknown members are drawn, and through which h-functions.
//!
//! A member that is drawn through a chain of edges has its nodes where those edges put its mass,
//! and their densities cancel. What is left of the integrand is flatter the stronger the chain.

use super::plan::Part;
use crate::vine::{Draw, Factor, Structure, members_of};

/// Always next the member with the chain of greatest `strength`. Among equals that with the lowest
/// `limit` goes first, as it says most about the others. Narrow ranges need no chain, and lead.
pub(super) fn strongest_chains(
    structure: &Structure,
    part: &Part,
    strength: &[f64],
    limit: impl Fn(usize) -> f64,
) -> Vec<Draw> {
    let narrow = part.unknown & part.pattern.narrow;
    let mut draws: Vec<_> = members_of(narrow).map(Draw::plain).collect();
    let mut left = part.unknown & !narrow;
    loop {
        let search = Search { structure, factors: &part.factors, strength, left };
        let candidates = members_of(left).map(|member| (member, search.best_chain(member)));
        let rank = |(member, chain): &(usize, Chain)| (chain.strength, -limit(*member));
        let best =
            candidates.reduce(|best, next| if rank(&next) > rank(&best) { next } else { best });
        let Some((member, chain)) = best else { return draws };
        draws.push(Draw { member, chain: chain.links });
        left &= !(1 << member);
    }
}

/// A member's longest chain among the edges that are free of the `excluded` members; none across a
/// narrow range, whose mass would be a difference of nearly equal numbers.
pub(super) fn longest_chain(
    structure: &Structure,
    part: &Part,
    member: usize,
    excluded: u32,
) -> Vec<(usize, usize)> {
    if part.pattern.narrow >> member & 1 == 1 {
        return Vec::new();
    }
    // An edge to observed members alone is one factor of a smooth weight, and counts least.
    let unknowns = |members: u32| f64::from((members & part.unknown).count_ones());
    let strength: Vec<_> = structure.edges.iter().map(|edge| unknowns(edge.union)).collect();
    let left = excluded | 1 << member;
    Search { structure, factors: &part.factors, strength: &strength, left }.best_chain(member).links
}

/// Each member uniformly within its range, the narrow ranges first.
pub(super) fn plain(part: &Part) -> Vec<Draw> {
    let narrow = part.unknown & part.pattern.narrow;
    members_of(narrow).chain(members_of(part.unknown & !narrow)).map(Draw::plain).collect()
}

#[derive(Default)]
struct Chain {
    strength: f64,
    links: Vec<(usize, usize)>,
}

struct Search<'a> {
    structure: &'a Structure,
    factors: &'a [Factor],
    strength: &'a [f64],
    /// The members that are not drawn yet.
    left: u32,
}

impl Search<'_> {
    /// The strongest chain from a conditional whose other arguments are all known.
    fn best_chain(&self, conditional: usize) -> Chain {
        let mut best = Chain::default();
        for &factor in self.factors {
            let Factor::Density(edge) = factor else { continue };
            let inputs = self.structure.edges[edge].inputs;
            let Some(side) = inputs.iter().position(|&input| input == conditional) else {
                continue;
            };
            if self.structure.needs[inputs[1 - side]] & self.left != 0 {
                continue;
            }
            let mut chain = self.best_chain(self.structure.output(edge, side));
            chain.strength += self.strength[edge];
            chain.links.insert(0, (edge, side));
            if chain.strength > best.strength {
                best = chain;
            }
        }
        best
    }
}
