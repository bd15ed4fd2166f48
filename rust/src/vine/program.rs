//! The list of steps that evaluates a product of a vine's factors.
//!
//! Steps read and write *slots*, each of which holds one probability. The same list serves for
//! closed forms, where the slots start from the observations, and for integrands, where some
//! members are *drawn*: placed within their ranges at the nodes of a quadrature rule.

use super::structure::Structure;
use crate::observations::End;
use crate::pair::PairFactor;

pub(crate) type Slot = usize;

/// A factor of a cluster's term. `docs/method.md` derives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Factor {
    /// An edge's density.
    Density(usize),
    /// The probability that an edge's copula gives to the ranges of its two members.
    Rectangle(usize),
    /// The probability that a conditional law gives to the range of its member.
    Mass(usize),
}

impl Factor {
    /// The members that the factor depends on.
    pub fn needs(self, structure: &Structure) -> u32 {
        structure.needs[match self {
            Self::Density(edge) | Self::Rectangle(edge) => structure.output(edge, 0),
            Self::Mass(conditional) => conditional,
        }]
    }
}

/// The slots of a range's lower and upper end; `None` stands for 0 and for 1.
pub(crate) type Limits = [Option<Slot>; 2];

/// How a member is drawn. Its `chain` is a run of edges, with the member's side in each, of which
/// each takes the conditional of the one before. The product of their densities is a conditional
/// density of the member, so it cancels if the member is drawn through their inverse h-functions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Draw {
    pub member: usize,
    pub chain: Vec<(usize, usize)>,
}

impl Draw {
    /// Uniformly within the member's range.
    pub fn plain(member: usize) -> Self {
        Self { member, chain: Vec::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    /// The inputs are an edge's arguments, and the outputs each of them given the other.
    Pair { edge: usize, factor: Option<PairFactor> },
    /// The same, except that at `side` the conditional is the input and the argument the output.
    Invert { edge: usize, side: usize },
    /// Multiplies by the length of the range between two inputs.
    Mass,
    /// The first output lies the share `level` of the way between two inputs.
    Place { level: Slot },
    /// Multiplies by an edge's probability of two ranges, whose limits are the four inputs.
    Rectangle { edge: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub operation: Operation,
    pub inputs: [Option<Slot>; 4],
    pub outputs: [Option<Slot>; 2],
}

impl Step {
    pub fn edge(&self) -> Option<usize> {
        match self.operation {
            Operation::Pair { edge, .. }
            | Operation::Invert { edge, .. }
            | Operation::Rectangle { edge } => Some(edge),
            Operation::Mass | Operation::Place { .. } => None,
        }
    }

    /// The number of inputs, those that stand for 0 or 1 included.
    pub fn arity(&self) -> usize {
        if matches!(self.operation, Operation::Rectangle { .. }) { 4 } else { 2 }
    }

    /// Whether it multiplies the product.
    pub fn has_factor(&self) -> bool {
        match self.operation {
            Operation::Pair { factor, .. } => factor.is_some(),
            Operation::Mass | Operation::Rectangle { .. } => true,
            Operation::Invert { .. } | Operation::Place { .. } => false,
        }
    }

    /// Every slot that it reads.
    pub fn reads(&self) -> impl Iterator<Item = Slot> {
        self.inputs.into_iter().flatten().chain(self.level())
    }

    /// The slot of the levels that it places within a range, if it does.
    pub fn level(&self) -> Option<Slot> {
        if let Operation::Place { level } = self.operation { Some(level) } else { None }
    }
}

/// A slot that is filled from the observations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observed {
    pub member: usize,
    pub end: End,
    pub slot: Slot,
}

/// A place where the product can peak sharply: where an edge's `conditional` passes one half.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ridge {
    pub edge: usize,
    pub args: [Slot; 2],
    pub conditional: Slot,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    /// Each comes after those that write its inputs.
    pub steps: Vec<Step>,
    pub observed: Vec<Observed>,
    /// Per draw, the slot that takes the rule's nodes on (0, 1), and the range they are put in.
    pub axes: Vec<Slot>,
    pub axis_limits: Vec<Limits>,
    /// Per slot, the axes that it depends on, as a bit mask.
    pub varies: Vec<u32>,
    pub ridges: Vec<Ridge>,
    /// Whether some factor is a difference of computed values, which can lose digits.
    pub subtracts: bool,
}

impl Program {
    /// The axes that a step depends on.
    pub fn axes_of(&self, step: &Step) -> u32 {
        step.reads().fold(0, |axes, slot| axes | self.varies[slot])
    }

    pub fn is_observed(&self, slot: Slot) -> bool {
        self.observed.iter().any(|observed| observed.slot == slot)
    }
}
