//! The order in which the members of a truncated vine's integral are summed out.
//!
//! If no factor spans more than three unknown members, the integrand on a grid is a product of
//! small tables. Summing one member out of the tables that span it leaves another table, called a
//! message. The cost is linear in the number of members.
//!
//! A member's longest chain of densities has a known integral, a mass. Each sum is multiplied by
//! that mass over the chain's own sum on the grid. A ridge that is narrower than the grid then
//! still carries the right probability.

use std::collections::BTreeMap;

use super::plan::Part;
use super::substitution::longest_chain;
use super::tuning::MOST_TABLE_MEMBERS;
use crate::observations::Kind;
use crate::vine::{Builder, Draw, Factor, Program, Structure, members_of};

/// A function on the grid.
pub(super) struct Table {
    /// In the order in which they are summed out. The first one's index changes slowest.
    pub members: Vec<usize>,
    pub source: Source,
    /// 1, or -1 for a table that divides.
    pub power: f64,
}

pub(super) enum Source {
    /// The product of some factors that each span just these members. Its last axis is the first member.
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
    /// With `normalised`, sums are corrected by their chains' masses.
    pub fn new(structure: &Structure, part: &Part, normalised: bool) -> Option<Self> {
        let scope_of = |factor: &Factor| factor.needs(structure) & part.unknown;
        let (order, width) =
            cheapest_order(part.factors.iter().map(scope_of).collect(), part.unknown)?;
        let mut writer = Writer { structure, part, order: &order, tables: Vec::new() };
        let mut summed = 0;
        for &member in &order {
            let own = |factor: &Factor| scope_of(factor) & (summed | 1 << member) == 1 << member;
            let chain = longest_chain(structure, part, member, summed);
            let in_chain =
                |factor: &Factor| chain.iter().any(|&(edge, _)| *factor == Factor::Density(edge));
            let (linked, others): (Vec<_>, Vec<_>) =
                part.factors.iter().copied().filter(own).partition(in_chain);
            let first = writer.tables.len();
            writer.factors(member, &linked, true);
            let neighbours =
                linked.iter().fold(0, |all, factor| all | scope_of(factor)) & !(1 << member);
            if let Some(&(edge, side)) = chain.last().filter(|_| normalised && neighbours != 0) {
                writer.message((first..writer.tables.len()).collect(), -1.0);
                if part.pattern.kind(member) != Kind::Absent {
                    writer.table(neighbours, &[Factor::Mass(structure.output(edge, side))], false);
                }
            }
            writer.factors(member, &others, false);
            let leads = |&index: &usize| writer.tables[index].members.first() == Some(&member);
            writer.message((0..writer.tables.len()).filter(leads).collect(), 1.0);
            summed |= 1 << member;
        }
        Some(Self { tables: writer.tables, width })
    }
}

struct Writer<'a> {
    structure: &'a Structure,
    part: &'a Part,
    order: &'a [usize],
    tables: Vec<Table>,
}

impl Writer<'_> {
    fn ordered(&self, scope: u32) -> Vec<usize> {
        self.order.iter().copied().filter(|member| scope >> member & 1 == 1).collect()
    }

    /// A table for each set of members that some of the factors span. With `weighs`, that of the
    /// member alone also has the length of its range.
    fn factors(&mut self, member: usize, factors: &[Factor], weighs: bool) {
        let scope_of = |factor: &Factor| factor.needs(self.structure) & self.part.unknown;
        let mut scopes: BTreeMap<u32, Vec<Factor>> = BTreeMap::new();
        if weighs {
            scopes.insert(1 << member, Vec::new());
        }
        for factor in factors {
            scopes.entry(scope_of(factor)).or_default().push(*factor);
        }
        for (scope, factors) in scopes {
            self.table(scope, &factors, weighs && scope == 1 << member);
        }
    }

    fn table(&mut self, scope: u32, factors: &[Factor], weighs: bool) {
        let members = self.ordered(scope);
        let mut builder = Builder::new(self.structure, self.part.pattern);
        for &member in members[1..].iter().chain(&members[..1]) {
            let limits = builder.draw(&Draw::plain(member));
            if weighs {
                builder.multiply_by_mass(limits);
            }
        }
        factors.iter().for_each(|&factor| builder.multiply_by(factor));
        self.tables.push(Table { members, source: Source::Factors(builder.finish()), power: 1.0 });
    }

    fn message(&mut self, inputs: Vec<usize>, power: f64) {
        let others = inputs.iter().flat_map(|&index| &self.tables[index].members[1..]);
        let members = self.ordered(others.fold(0, |scope, other| scope | 1 << other));
        self.tables.push(Table { members, source: Source::Message(inputs), power });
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
