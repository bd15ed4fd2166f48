//! Which derivatives a program is to give, and which of its steps they pass through.

use super::{Program, Slot, Structure};
use crate::observations::End;
use crate::pair::MAX_PARAMS;

/// The derivatives that a caller wants of each cluster's log term. They make up a row: those by
/// the `params`, then, if `by_data`, those by the logits of `u` and of `lower`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Wanted {
    /// Places among the vine's parameters, ascending.
    pub params: Vec<usize>,
    pub by_data: bool,
}

impl Wanted {
    /// The length of a row, for `d` members.
    pub fn width(&self, d: usize) -> usize {
        self.params.len() + if self.by_data { 2 * d } else { 0 }
    }

    /// The place in a row of the derivative by one end of a member.
    pub fn place_of(&self, d: usize, member: usize, end: End) -> usize {
        self.params.len() + member + if end == End::Lower { d } else { 0 }
    }
}

/// The wanted derivatives that one program can have, numbered from 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    /// For each column, its place in the caller's row.
    pub places: Vec<usize>,
    /// Per step, the column of each of its edge's parameters; `None` if nothing wanted lies at or
    /// beneath the step.
    pub(super) steps: Vec<Option<[Option<usize>; MAX_PARAMS]>>,
    /// The slots of observations that are differentiated by, each with its column.
    pub(super) observed: Vec<(Slot, usize)>,
    /// Whether each slot depends on something wanted.
    pub(super) moves: Vec<bool>,
}

impl Columns {
    pub fn new(structure: &Structure, program: &Program, wanted: &Wanted) -> Self {
        Self::numbered_as(Vec::new(), structure, program, wanted)
    }

    /// The same, with the columns of another program for the same factors.
    pub fn numbered_as(
        places: Vec<usize>,
        structure: &Structure,
        program: &Program,
        wanted: &Wanted,
    ) -> Self {
        let moves = vec![false; program.varies.len()];
        let mut columns = Self { places, moves, ..Self::default() };
        for observed in program.observed.iter().filter(|_| wanted.by_data) {
            let place = wanted.place_of(structure.names.len(), observed.member, observed.end);
            let column = columns.column(place);
            columns.observed.push((observed.slot, column));
            columns.moves[observed.slot] = true;
        }
        for step in &program.steps {
            let params = step.edge().map_or(0..0, |edge| structure.edges[edge].params.clone());
            let mut own = [None; MAX_PARAMS];
            for (own, param) in own.iter_mut().zip(params) {
                *own = wanted.params.binary_search(&param).ok().map(|place| columns.column(place));
            }
            let moves = own != [None; MAX_PARAMS] || step.reads().any(|slot| columns.moves[slot]);
            for &slot in step.outputs.iter().flatten() {
                columns.moves[slot] = moves;
            }
            columns.steps.push(moves.then_some(own));
        }
        columns
    }

    /// Whether some step depends on nothing wanted.
    pub fn any_fixed(&self) -> bool {
        self.steps.iter().any(Option::is_none)
    }

    fn column(&mut self, place: usize) -> usize {
        self.places.iter().position(|&known| known == place).unwrap_or_else(|| {
            self.places.push(place);
            self.places.len() - 1
        })
    }
}
