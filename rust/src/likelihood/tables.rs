//! The order in which the members of a truncated vine's integral are summed out.
//!
//! If no factor spans more than three unknown members, the integrand on a grid is a product of
//! small tables. Summing one member out of the tables that span it leaves another table, called a
//! message. The cost is linear in the number of members.

use super::plan::Part;
use super::tuning::MOST_TABLE_MEMBERS;
use crate::vine::{Builder, Draw, Program, Structure, members_of};

/// A function on the grid.
pub(super) struct Table {
    /// In the order in which they are summed out. The first one's index changes slowest.
    pub members: Vec<usize>,
    pub source: Source,
}

pub(super) enum Source {
    /// The product of the factors that span just these members. Its last axis is the first member.
    Factors(Program),
    /// The product of these earlier tables, summed over the member that comes first in each.
    Message(Vec<usize>),
}

/// Each table comes after those that it is made from. The last has no members: it is the integral.
pub(super) struct Elimination {
    pub tables: Vec<Table>,
    /// The most members that a sum runs over or leaves.
    pub width: u32,
}

impl Elimination {
    pub fn new(structure: &Structure, part: &Part) -> Option<Self> {
        let scope_of = |index: usize| part.factors[index].needs(structure) & part.unknown;
        let mut scopes: Vec<u32> = (0..part.factors.len()).map(scope_of).collect();
        scopes.extend(members_of(part.unknown).map(|member| 1 << member));
        scopes.sort_unstable();
        scopes.dedup();
        let (order, width) = cheapest_order(scopes.clone(), part.unknown)?;
        let ordered = |scope: u32| -> Vec<usize> {
            order.iter().copied().filter(|member| scope >> member & 1 == 1).collect()
        };
        let mut tables = Vec::new();
        for &scope in &scopes {
            let members = ordered(scope);
            let mut builder = Builder::new(structure, part.pattern);
            for &member in members[1..].iter().chain(&members[..1]) {
                let limits = builder.draw(&Draw::plain(member));
                if members.len() == 1 {
                    builder.multiply_by_mass(limits);
                }
            }
            for index in (0..part.factors.len()).filter(|&index| scope_of(index) == scope) {
                builder.multiply_by(part.factors[index]);
            }
            tables.push(Table { members, source: Source::Factors(builder.finish()) });
        }
        for &member in &order {
            let leads = |&index: &usize| tables[index].members.first() == Some(&member);
            let inputs: Vec<usize> = (0..tables.len()).filter(leads).collect();
            let others = inputs.iter().flat_map(|&index| &tables[index].members[1..]);
            let members = ordered(others.fold(0, |scope, other| scope | 1 << other));
            tables.push(Table { members, source: Source::Message(inputs) });
        }
        Some(Self { tables, width })
    }
}

/// Always next the member with the fewest neighbours, and the widest sum; `None` if too wide.
fn cheapest_order(mut scopes: Vec<u32>, mut left: u32) -> Option<(Vec<usize>, u32)> {
    let mut order = Vec::new();
    let mut width = 0;
    while left != 0 {
        let span = |member: usize| {
            scopes
                .iter()
                .filter(|&scope| scope >> member & 1 == 1)
                .fold(0, |all, scope| all | scope)
        };
        let member = members_of(left).min_by_key(|&member| span(member).count_ones())?;
        let spanned = span(member);
        width = spanned.count_ones().max(width);
        scopes.retain(|scope| scope >> member & 1 == 0);
        scopes.push(spanned & !(1 << member));
        left &= !(1 << member);
        order.push(member);
    }
    (width <= MOST_TABLE_MEMBERS).then_some((order, width))
}
