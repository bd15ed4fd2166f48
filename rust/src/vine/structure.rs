//! The conditions on a regular vine, and which h-function feeds which edge.

use std::collections::HashMap;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::pair::PairCopula;

/// The most members that a vine may have.
pub const MAX_MEMBERS: usize = 32;

/// The copula of members `a` and `b`, in this order, given some others.
#[derive(Clone, Debug)]
pub struct Edge {
    members: [usize; 2],
    given: Vec<usize>,
    pub(super) pair: PairCopula,
}

impl Edge {
    /// Members are numbered from 0.
    pub fn new(a: usize, b: usize, given: &[usize], pair: PairCopula) -> Self {
        Self { members: [a, b], given: given.to_vec(), pair }
    }
}

/// A vine without its parameters. Sets of members are bit masks.
///
/// A *conditional* is one member's distribution function given some others. Number `j` is member
/// `j` given nothing, and each edge adds two: either of its arguments given the other.
#[derive(Debug)]
pub(crate) struct Structure {
    pub names: Vec<String>,
    pub edges: Vec<PlacedEdge>,
    /// The members that each conditional depends on.
    pub needs: Vec<u32>,
}

/// An edge with its place in the vine.
#[derive(Debug)]
pub(crate) struct PlacedEdge {
    pub label: String,
    pub members: [usize; 2],
    /// The members and those given.
    pub union: u32,
    /// An independent edge hands its arguments on, so no conditional of its own is ever an input.
    pub inputs: [usize; 2],
    /// Its place among the vine's parameters; empty for independence.
    pub params: Range<usize>,
}

impl PlacedEdge {
    /// The tree, counted from 1.
    pub fn tree(&self) -> usize {
        self.union.count_ones() as usize - 1
    }

    /// Which argument belongs to one of its two members.
    pub fn side_of(&self, member: usize) -> usize {
        usize::from(self.members[1] == member)
    }
}

pub(crate) fn members_of(mask: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}

impl Structure {
    pub fn new(names: Vec<String>, edges: &[Edge]) -> Result<Self> {
        let d = names.len();
        if !(2..=MAX_MEMBERS).contains(&d) {
            return Err(Error::Model(format!(
                "The vine has {d} members. Give edges that join from 2 to {MAX_MEMBERS} members."
            )));
        }
        let mut structure =
            Self { names, edges: Vec::new(), needs: (0..d).map(|j| 1 << j).collect() };
        // The conditional of a member within a set, and each set's representative in its tree's forest.
        let mut conditionals: HashMap<(usize, u32), usize> =
            (0..d).map(|j| ((j, 1 << j), j)).collect();
        let mut merged: HashMap<u32, u32> = HashMap::new();
        for edge in edges {
            let (label, union) = structure.describe(edge)?;
            let refuse = |reason: String| {
                Error::Model(format!("Edge {label} is not part of a regular vine: {reason}"))
            };
            let tree = edge.given.len() + 1;
            if tree < structure.trees() {
                return Err(refuse(
                    "it follows an edge of a higher tree. List the trees in order.".into(),
                ));
            }
            if tree > structure.trees() {
                structure.check_whole(tree - 1)?;
            }
            let [a, b] = edge.members;
            let parents = [(a, union & !(1 << b)), (b, union & !(1 << a))];
            let [first, second] = parents.map(|(member, set)| {
                conditionals.get(&(member, set)).copied().ok_or_else(|| {
                    let (name, set) = (&structure.names[member], structure.list(members_of(set)));
                    refuse(format!(
                        "the proximity condition needs an edge of tree {} on the members {set} that joins {name}. Change the members or those given.",
                        tree - 1
                    ))
                })
            });
            let inputs = [first?, second?];
            let roots = parents.map(|(_, set)| {
                std::iter::successors(Some(set), |set| merged.get(set).copied())
                    .last()
                    .unwrap_or(set)
            });
            if roots[0] == roots[1] {
                return Err(refuse(format!(
                    "it closes a cycle in tree {tree}, or repeats an edge. Remove one edge of the cycle."
                )));
            }
            merged.insert(roots[0], roots[1]);
            for side in 0..2 {
                let output =
                    if edge.pair.is_independence() { inputs[side] } else { structure.needs.len() };
                conditionals.insert((edge.members[side], union), output);
                structure.needs.push(structure.needs[inputs[0]] | structure.needs[inputs[1]]);
            }
            let start = structure.param_count();
            structure.edges.push(PlacedEdge {
                label,
                members: edge.members,
                union,
                inputs,
                params: start..start + edge.pair.params().len(),
            });
        }
        structure.check_whole(structure.trees().max(1))?;
        Ok(structure)
    }

    /// An edge's label and its set of members.
    fn describe(&self, edge: &Edge) -> Result<(String, u32)> {
        let all = || edge.members.iter().chain(&edge.given).copied();
        if let Some(stray) = all().find(|&j| j >= self.names.len()) {
            return Err(Error::Model(format!(
                "An edge names member {stray}. Number the members from 0 to {}.",
                self.names.len() - 1
            )));
        }
        let mut label = self.list(edge.members.into_iter());
        if !edge.given.is_empty() {
            label = format!("{label}|{}", self.list(edge.given.iter().copied()));
        }
        let union = all().fold(0u32, |mask, j| mask | 1 << j);
        if union.count_ones() as usize != all().count() {
            return Err(Error::Model(format!(
                "Edge {label} names a member twice. Join two members, given others."
            )));
        }
        Ok((label, union))
    }

    fn list(&self, members: impl Iterator<Item = usize>) -> String {
        members.map(|j| self.names[j].as_str()).collect::<Vec<_>>().join(",")
    }

    fn check_whole(&self, tree: usize) -> Result<()> {
        let found = self.edges.iter().filter(|edge| edge.tree() == tree).count();
        let wanted = self.names.len() - tree;
        if tree == 0 || found == wanted {
            return Ok(());
        }
        Err(Error::Model(format!(
            "Tree {tree} is not connected: it has {found} of the {wanted} edges that {} members need. Add the missing edges, with independence if need be.",
            self.names.len()
        )))
    }

    pub fn trees(&self) -> usize {
        self.edges.last().map_or(0, PlacedEdge::tree)
    }

    pub fn param_count(&self) -> usize {
        self.edges.last().map_or(0, |edge| edge.params.end)
    }

    pub fn everyone(&self) -> u32 {
        u32::MAX >> (32 - self.names.len())
    }

    /// The conditional of an edge's argument at `side` given its other argument.
    pub fn output(&self, edge: usize, side: usize) -> usize {
        self.names.len() + 2 * edge + side
    }

    /// The edge and side that a conditional comes from, unless it is a member.
    pub fn source(&self, conditional: usize) -> Option<(usize, usize)> {
        conditional.checked_sub(self.names.len()).map(|i| (i / 2, i % 2))
    }

    /// The member whose distribution function a conditional is.
    pub fn member_of(&self, conditional: usize) -> usize {
        self.source(conditional).map_or(conditional, |(edge, side)| self.edges[edge].members[side])
    }

    /// The edges other than independence that lie within a set of members.
    pub fn dependent(&self, within: u32) -> impl Iterator<Item = usize> {
        (0..self.edges.len()).filter(move |&e| {
            !self.edges[e].params.is_empty() && self.edges[e].union & !within == 0
        })
    }

    /// The members in an order in which each can be drawn given those before it, and its edges to
    /// them. The last is a member on which nothing is conditioned and that has one edge per tree.
    pub fn sampling_order(&self) -> Vec<(usize, Vec<usize>)> {
        let (mut left, mut order) = (self.everyone(), Vec::new());
        while left != 0 {
            let edges = |j: usize| {
                (0..self.edges.len()).filter(move |&e| {
                    self.edges[e].union & !left == 0 && self.edges[e].union >> j & 1 == 1
                })
            };
            let is_end = |&j: &usize| {
                edges(j).enumerate().all(|(k, e)| {
                    self.edges[e].members.contains(&j) && self.edges[e].tree() == k + 1
                })
            };
            let last = members_of(left)
                .filter(is_end)
                .last()
                .expect("every regular vine has an end member");
            order.push((last, edges(last).collect()));
            left &= !(1 << last);
        }
        order.reverse();
        order
    }
}
