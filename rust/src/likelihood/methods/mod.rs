//! The ways to evaluate a part, and which of them an item gets.
//!
//! An item starts with the cheapest method that applies. If that misses the tolerance, or cannot
//! be trusted with it, the item moves on and stays there until the substitution is chosen anew.
//!
//! | Unknown members | Methods, in order |
//! |---|---|
//! | none | [`closed`] |
//! | one or two | [`tensor`], [`panels`] |
//! | three | [`tensor`], [`grid`], [`sobol`], [`panels`]; below 1e-5, [`tensor`], [`panels`] |
//! | four | [`tensor`], [`grid`], [`sobol`] |
//! | more | [`grid`], [`sobol`] |
//!
//! Narrow ranges do not count as members here, and a Markov tree goes straight to its grid.

mod axis;
mod closed;
mod grid;
mod lines;
mod panels;
mod sizes;
mod sobol;
mod suspects;
mod tensor;

use super::task::{Items, Task};
use super::tuning::{GRID_KEPT_IN_SEARCH, LARGE_RTOL, SOBOL_REACH};
use crate::error::Result;
use crate::quadrature::Partition;
use crate::vine::Cascade;

/// An item's method, with what that holds between evaluations; `None` before its first.
enum State {
    Tensor(Option<sizes::Sizes>),
    Grid(Option<Box<grid::Layout>>),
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
    lines: lines::Lines,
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
        by_grid_or_sobol(task, items, item, state, workspace)?;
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
        Some(tensor::Attempt::new(task, item, *held))
    };
    let attempts = states.iter().enumerate().filter_map(attempt).collect();
    let Workspace { cascade, lines, .. } = workspace;
    tensor::integrate(task, items, attempts, cascade, lines, |item, sizes| {
        states[item] = match sizes {
            Some(_) => State::Tensor(sizes),
            None if panels_apply(task, if task.target < SOBOL_REACH { 3 } else { 2 }) => {
                State::Panels(None)
            }
            None => State::Grid(None),
        };
    })
}

/// The methods that take one item at a time.
fn by_grid_or_sobol(
    task: &Task,
    items: &mut Items,
    item: usize,
    state: &mut State,
    Workspace { cascade, points, .. }: &mut Workspace,
) -> Result<()> {
    // Points that were chosen on a smaller budget may have been a second choice.
    if matches!(state, State::Sobol(Some(sample)) if !sample.suits(task)) {
        *state = State::Grid(None);
    }
    let mut earlier = None;
    if let State::Grid(held) = state {
        let elimination = task.integrand.elimination(&task.vine.structure);
        if let Some(elimination) =
            elimination.filter(|e| task.is_frozen() || grid::resolves(task, e))
        {
            let accepted = trigger(task, held);
            *held = Some(grid::integrate(task, items, item, elimination, held.take(), cascade)?);
            // Sobol points would do no better than a grid that came this near.
            let usual = LARGE_RTOL * task.integrand.part.share();
            let near = if task.points < usize::MAX { GRID_KEPT_IN_SEARCH } else { usual };
            if items.errors[item] <= accepted.max(near) {
                return Ok(());
            }
            earlier = Some(items.result(item));
        }
        *state = State::Sobol(None);
    }
    let State::Sobol(held) = state else { return Ok(()) };
    let accepted = trigger(task, held);
    if let Some(sample) = held {
        sample.integrate(task, items, item, accepted, cascade, points)?;
    }
    // A proposal that the parameters have left behind is fitted again.
    if held.as_ref().is_none_or(|sample| {
        items.errors[item] > accepted && sample.has_decayed(items.errors[item])
    }) {
        let sample = held.insert(Box::new(sobol::Sample::new(task, items, item, cascade, points)));
        sample.integrate(task, items, item, task.target, cascade, points)?;
    }
    // A search needs one smooth surface, so only a final answer takes the best of several methods.
    if items.errors[item] <= accepted || task.points < usize::MAX {
        return Ok(());
    }
    items.keep_better(item, earlier);
    if panels_apply(task, 3) {
        let earlier = Some(items.result(item));
        let partition = &mut Partition::new(&panels::scales(task));
        let attempt = panels::Attempt { item, partition, trigger: task.target };
        panels::integrate(task, items, &mut [attempt], cascade)?;
        items.keep_better(item, earlier);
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
