//! The ways to evaluate a part, and which of them an item gets.
//!
//! An item starts with the cheapest method that applies. If that misses the tolerance, or cannot
//! be trusted with it, the item moves on and stays there until the substitution is chosen anew.
//!
//! | Unknown members | Methods, in order |
//! |---|---|
//! | none | [`closed`] |
//! | one or two | [`tensor`], [`panels`] |
//! | three | [`tensor`], [`grid`], [`sobol`], [`panels`] |
//! | four | [`tensor`], [`grid`], [`sobol`] |
//! | more | [`grid`], [`sobol`] |
//!
//! Narrow ranges do not count as members here, and a Markov tree goes straight to its grid.

mod closed;
mod grid;
mod panels;
mod sobol;
mod suspects;
mod tensor;

use super::task::{Items, Task};
use crate::error::Result;
use crate::quadrature::Partition;
use crate::vine::Cascade;

/// An item's method, with what that holds between evaluations; `None` before its first.
enum State {
    Tensor(Option<tensor::Sizes>),
    Grid(Option<usize>),
    Sobol(Option<Box<sobol::Sample>>),
    Panels(Option<Box<Partition>>),
}

/// What some items keep between evaluations.
#[derive(Default)]
pub(super) struct Memory {
    states: Vec<State>,
    kept: closed::Kept,
}

impl Memory {
    pub fn forget_nodes(&mut self) {
        self.states.clear();
    }

    pub fn forget_fixed_steps(&mut self) {
        self.kept.clear();
    }
}

/// A thread's working memory.
#[derive(Default)]
pub(super) struct Workspace {
    cascade: Cascade,
    lines: tensor::Lines,
    points: sobol::Points,
}

pub(super) fn evaluate(
    task: &Task,
    items: &mut Items,
    memory: &mut Memory,
    workspace: &mut Workspace,
) -> Result<()> {
    items.prepare(task);
    if task.integrand.dimensions() == 0 {
        closed::evaluate(task, items, &mut memory.kept, &mut workspace.cascade);
        return Ok(());
    }
    let states = &mut memory.states;
    states.resize_with(items.len(), || first_method(task));
    by_tensor(task, items, states, workspace)?;
    for (item, state) in states.iter_mut().enumerate() {
        by_grid(task, items, item, state, workspace)?;
        by_sobol(task, items, item, state, workspace)?;
    }
    by_panels(task, items, states, workspace)?;
    if !task.holds {
        states.clear();
    }
    Ok(())
}

fn first_method(task: &Task) -> State {
    let integrand = task.integrand;
    let is_tree = || integrand.elimination(&task.vine.structure).is_some_and(|e| e.width <= 2);
    if !tensor::applies(integrand) || (integrand.wide_dimensions() > 2 && is_tree()) {
        State::Grid(None)
    } else {
        State::Tensor(None)
    }
}

/// Whether panels can afford the integrand, if it has at most `wide` axes that are not narrow.
fn panels_apply(task: &Task, wide: usize) -> bool {
    let integrand = task.integrand;
    let narrow = integrand.dimensions() - integrand.wide_dimensions();
    // A narrow axis costs about as much as the square root of a wide one.
    integrand.wide_dimensions() <= wide && 2 * integrand.wide_dimensions() + narrow <= 6
}

fn trigger<T>(task: &Task, held: &Option<T>) -> f64 {
    if held.is_some() { task.trigger } else { task.target }
}

fn by_tensor(
    task: &Task,
    items: &mut Items,
    states: &mut [State],
    workspace: &mut Workspace,
) -> Result<()> {
    let attempt = |(item, state): (usize, &State)| {
        let State::Tensor(held) = state else { return None };
        Some(tensor::Attempt {
            item,
            sizes: held.unwrap_or_default(),
            trigger: trigger(task, held),
        })
    };
    let attempts = states.iter().enumerate().filter_map(attempt).collect();
    let workspace = (&mut workspace.cascade, &mut workspace.lines);
    tensor::integrate(task, items, attempts, workspace, |item, sizes| {
        states[item] = match sizes {
            Some(_) => State::Tensor(sizes),
            None if panels_apply(task, 2) => State::Panels(None),
            None => State::Grid(None),
        };
    })
}

fn by_grid(
    task: &Task,
    items: &mut Items,
    item: usize,
    state: &mut State,
    workspace: &mut Workspace,
) -> Result<()> {
    let State::Grid(held) = state else { return Ok(()) };
    let Some(elimination) = task.integrand.elimination(&task.vine.structure) else {
        *state = State::Sobol(None);
        return Ok(());
    };
    let accepted = trigger(task, held);
    *held = Some(grid::integrate(task, items, item, elimination, *held, &mut workspace.cascade)?);
    // Sobol points would do no better than a grid that came this near.
    if items.errors[item] > accepted.max(super::tuning::LARGE_RTOL) {
        *state = State::Sobol(None);
    }
    Ok(())
}

fn by_sobol(
    task: &Task,
    items: &mut Items,
    item: usize,
    state: &mut State,
    Workspace { cascade, points, .. }: &mut Workspace,
) -> Result<()> {
    let State::Sobol(held) = state else { return Ok(()) };
    held.take_if(|sample| !sample.suits(task));
    let accepted = trigger(task, held);
    let sample = held
        .get_or_insert_with(|| Box::new(sobol::Sample::new(task, items, item, cascade, points)));
    sample.integrate(task, items, item, accepted, cascade, points)?;
    if items.errors[item] > accepted && task.points == usize::MAX && panels_apply(task, 3) {
        *state = State::Panels(None);
    }
    Ok(())
}

fn by_panels(
    task: &Task,
    items: &mut Items,
    states: &mut [State],
    workspace: &mut Workspace,
) -> Result<()> {
    let mut attempts = Vec::new();
    for (item, state) in states.iter_mut().enumerate() {
        let State::Panels(held) = state else { continue };
        let trigger = trigger(task, held);
        let partition = held.get_or_insert_with(|| Box::new(Partition::new(&panels::scales(task))));
        attempts.push(panels::Attempt { item, partition, trigger });
    }
    // Single integrals share the lanes. Larger ones fill them alone, and take much memory.
    let together = if task.integrand.dimensions() == 1 { items.len() } else { 1 };
    for attempts in attempts.chunks_mut(together) {
        panels::integrate(task, items, attempts, &mut workspace.cascade)?;
    }
    Ok(())
}
