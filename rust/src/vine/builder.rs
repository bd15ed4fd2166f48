//! From a list of factors to the program that evaluates their product.

use super::program::{Draw, Factor, Limits, Observed, Operation, Program, Ridge, Slot, Step};
use super::structure::Structure;
use crate::observations::{End, Kind, Pattern};
use crate::pair::{PairCopula, PairFactor};

/// Which value of its own member a conditional is taken at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    /// The member's event, or where it was drawn.
    Value,
    Lower,
    Upper,
}

/// Writes a [`Program`], adding each step when it is first needed. Draws come before the factors.
pub(crate) struct Builder<'a> {
    structure: &'a Structure,
    pattern: Pattern,
    program: Program,
    /// By conditional and position, the slots so far.
    slots: Vec<[Option<Slot>; 3]>,
    /// The steps that evaluate an edge, as (edge, arguments, step).
    passes: Vec<(usize, [Slot; 2], usize)>,
}

impl<'a> Builder<'a> {
    pub fn new(structure: &'a Structure, pattern: Pattern) -> Self {
        Self {
            structure,
            pattern,
            program: Program::default(),
            slots: vec![[None; 3]; structure.needs.len()],
            passes: Vec::new(),
        }
    }

    /// The integrand of the `factors` on the unit cube, with one axis for each draw.
    pub fn integrand(mut self, factors: &[Factor], draws: &[Draw]) -> Self {
        for draw in draws {
            let limits = self.draw(draw);
            self.multiply_by_mass(limits);
        }
        let cancels = |factor: Factor| {
            let mut links = draws.iter().flat_map(|draw| &draw.chain);
            links.any(|&(edge, _)| factor == Factor::Density(edge))
        };
        for &factor in factors.iter().filter(|&&factor| !cancels(factor)) {
            self.multiply_by(factor);
        }
        self
    }

    pub fn finish(self) -> Program {
        self.program
    }

    /// Adds an axis. The result is the range on which the draw is uniform, so that its length is
    /// the Jacobian.
    pub fn draw(&mut self, Draw { member, chain }: &Draw) -> Limits {
        let structure = self.structure;
        let last = chain.last().map_or(*member, |&(edge, side)| structure.output(edge, side));
        let limits = self.limits(last);
        let mut slot = self.new_slot(1 << self.program.axes.len());
        self.program.axes.push(slot);
        self.program.axis_limits.push(limits);
        if limits != [None; 2] {
            let step = self.push(Operation::Place { level: slot }, &limits);
            slot = self.output(step, 0);
        }
        self.slots[last][Position::Value as usize] = Some(slot);
        for &(edge, side) in chain.iter().rev() {
            let inputs = structure.edges[edge].inputs;
            let mut args = [self.value(inputs[1 - side]); 2];
            args[side] = slot;
            let step = self.push(Operation::Invert { edge, side }, &args.map(Some));
            slot = self.output(step, side);
            args[side] = slot;
            self.slots[inputs[side]][Position::Value as usize] = Some(slot);
            self.passes.push((edge, args, step));
        }
        limits
    }

    pub fn multiply_by(&mut self, factor: Factor) {
        match factor {
            Factor::Density(edge) => {
                let args = self.structure.edges[edge].inputs.map(|input| self.value(input));
                self.multiply_by_pair(edge, args, PairFactor::Density);
            }
            Factor::Mass(conditional) => {
                let limits = self.limits(conditional);
                self.multiply_by_mass(limits);
            }
            Factor::Rectangle(edge) => {
                match self.structure.edges[edge].inputs.map(|input| self.limits(input)) {
                    [[Some(a), None] | [None, Some(a)], [Some(b), None] | [None, Some(b)]] => {
                        let members = self.structure.edges[edge].members;
                        let above = members.map(|member| self.pattern.kind(member) == Kind::Above);
                        self.multiply_by_pair(edge, [a, b], PairFactor::Quadrant { above });
                    }
                    limits => {
                        self.push(Operation::Rectangle { edge }, limits.as_flattened());
                        self.program.subtracts = true;
                    }
                }
            }
        }
    }

    pub fn multiply_by_mass(&mut self, limits: Limits) {
        if limits == [None; 2] {
            return;
        }
        self.push(Operation::Mass, &limits);
        if let [Some(lower), Some(_)] = limits {
            self.program.subtracts |= !self.program.is_observed(lower);
        }
    }

    /// Lists the ridges of the factors so far that move with an axis. A difference across a short
    /// range peaks as a density does, and a spike leaves a step in its h-functions.
    pub fn with_ridges(mut self, pairs: &[PairCopula]) -> Self {
        let mut peaks = Vec::new();
        for step in self.program.steps.iter().filter(|step| self.program.axes_of(step) != 0) {
            match (step.operation, step.inputs) {
                (Operation::Pair { edge, factor: Some(PairFactor::Density) }, [a, b, ..]) => {
                    peaks.extend(a.zip(b).map(|args| (edge, args.into())));
                }
                (Operation::Pair { edge, .. }, [a, b, ..])
                    if pairs[edge].has_spike() || self.feeds_difference(step) =>
                {
                    peaks.extend(a.zip(b).map(|args| (edge, args.into())));
                }
                (Operation::Rectangle { edge }, [a_lower, a_upper, b_lower, b_upper]) => {
                    let corner = a_upper.or(a_lower).zip(b_upper.or(b_lower));
                    peaks.extend(corner.map(|args| (edge, args.into())));
                }
                _ => {}
            }
        }
        for (edge, args) in peaks {
            let step = self.pass(edge, args);
            let conditional = self.output(step, 0);
            self.program.ridges.push(Ridge { edge, args, conditional });
        }
        self
    }

    /// Whether the step takes the upper end of an interval-censored member through an edge.
    fn feeds_difference(&self, step: &Step) -> bool {
        self.slots.iter().enumerate().any(|(conditional, slots)| {
            let upper = slots[Position::Upper as usize];
            upper.is_some()
                && step.outputs.contains(&upper)
                && self.pattern.kind(self.structure.member_of(conditional)) == Kind::Between
        })
    }

    /// The slot of a conditional at its member's event or draw.
    pub fn value(&mut self, conditional: usize) -> Slot {
        self.slot(conditional, Position::Value)
    }

    fn limits(&mut self, conditional: usize) -> Limits {
        let kind = self.pattern.kind(self.structure.member_of(conditional));
        [
            kind.has_lower().then(|| self.slot(conditional, Position::Lower)),
            kind.has_upper().then(|| self.slot(conditional, Position::Upper)),
        ]
    }

    /// The recursion of the h-functions.
    fn slot(&mut self, conditional: usize, position: Position) -> Slot {
        if let Some(slot) = self.slots[conditional][position as usize] {
            return slot;
        }
        let slot = match self.structure.source(conditional) {
            None => {
                let end = if position == Position::Lower { End::Lower } else { End::Upper };
                let slot = self.new_slot(0);
                self.program.observed.push(Observed { member: conditional, end, slot });
                slot
            }
            Some((edge, side)) => {
                let inputs = self.structure.edges[edge].inputs;
                let mut args = [self.value(inputs[1 - side]); 2];
                args[side] = self.slot(inputs[side], position);
                let step = self.pass(edge, args);
                self.output(step, side)
            }
        };
        self.slots[conditional][position as usize] = Some(slot);
        slot
    }

    fn multiply_by_pair(&mut self, edge: usize, args: [Slot; 2], factor: PairFactor) {
        let step = self.pass(edge, args);
        self.program.steps[step].operation = Operation::Pair { edge, factor: Some(factor) };
    }

    /// The step that evaluates an edge at these arguments.
    fn pass(&mut self, edge: usize, args: [Slot; 2]) -> usize {
        if let Some(&(.., step)) = self.passes.iter().rfind(|pass| (pass.0, pass.1) == (edge, args))
        {
            return step;
        }
        let step = self.push(Operation::Pair { edge, factor: None }, &args.map(Some));
        self.passes.push((edge, args, step));
        step
    }

    fn push(&mut self, operation: Operation, given: &[Option<Slot>]) -> usize {
        let mut inputs = [None; 4];
        inputs[..given.len()].copy_from_slice(given);
        self.program.steps.push(Step { operation, inputs, outputs: [None; 2] });
        self.program.steps.len() - 1
    }

    fn output(&mut self, step: usize, side: usize) -> Slot {
        if let Some(slot) = self.program.steps[step].outputs[side] {
            return slot;
        }
        let slot = self.new_slot(self.program.axes_of(&self.program.steps[step]));
        self.program.steps[step].outputs[side] = Some(slot);
        slot
    }

    fn new_slot(&mut self, varies: u32) -> Slot {
        self.program.varies.push(varies);
        self.program.varies.len() - 1
    }
}
