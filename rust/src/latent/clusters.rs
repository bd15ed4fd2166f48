//! From rows of observations to each cluster's term, on several threads.

use std::ops::Range;

use crate::control::Control;
use crate::error::{Error, Result};

/// The most members in a cluster.
const MOST_MEMBERS: usize = 10_000;
/// A task takes clusters until it has this many rows, which is about 0.1 ms of the cheapest work.
const ROWS_PER_TASK: usize = 512;
const DEFAULT_RTOL: f64 = 1e-6;
/// Integrals aim at this share of the tolerance, because their errors are only estimated.
const SAFETY: f64 = 0.05;

/// Observations with a row for each member that is present. Rows are sorted by cluster.
pub(crate) struct Rows<'a> {
    /// Cluster `i` has the rows from `starts[i]` up to `starts[i + 1]`.
    pub starts: &'a [usize],
    /// Each row's member.
    pub column: &'a [usize],
    pub u: &'a [f64],
    pub event: &'a [bool],
    /// Empty where every range starts at 0.
    pub lower: &'a [f64],
}

/// The members of a cluster that were observed alike: at the point `u`, or in `(lower, u)`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Member {
    pub group: usize,
    pub event: bool,
    pub u: f64,
    pub lower: f64,
    /// How many they are.
    pub count: usize,
}

/// What an evaluation must give.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// The relative error to aim at.
    pub aim: f64,
    pub derivatives: bool,
}

/// A cluster's log-likelihood term, with its derivatives if they were requested.
#[derive(Clone, Default)]
pub(crate) struct Term {
    pub value: f64,
    /// The estimated relative error of the likelihood.
    pub error: f64,
    pub by_params: Vec<f64>,
    /// For each [`Member`], the derivatives by the `u` and the `lower` of one of its rows.
    pub by_u: Vec<f64>,
    pub by_lower: Vec<f64>,
}

impl Term {
    pub fn reset(&mut self, params: usize, members: usize) {
        self.value = 0.0;
        self.error = 0.0;
        for (slopes, count) in [
            (&mut self.by_params, params),
            (&mut self.by_u, members),
            (&mut self.by_lower, members),
        ] {
            slopes.clear();
            slopes.resize(count, 0.0);
        }
    }
}

/// A copula whose members are exchangeable within groups.
pub(crate) trait Model: Sync {
    /// Buffers and caches. No result may depend on what they hold.
    type Workspace: Default;

    fn param_count(&self) -> usize;
    fn check(&self, params: &[f64]) -> Result<()>;
    fn group(&self, _column: usize) -> usize {
        0
    }
    /// Fills a `term` that has been reset. The members are sorted by group, stand for at least two
    /// rows, and have no range that is empty or all of (0, 1).
    fn term(
        &self,
        workspace: &mut Self::Workspace,
        members: &[Member],
        params: &[f64],
        request: Request,
        term: &mut Term,
    ) -> Result<()>;
}

/// The terms of several clusters. The derivatives are empty unless they were requested.
#[derive(Default)]
pub(crate) struct Terms {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// Whether every error is within the tolerance.
    pub met: bool,
    pub by_params: Vec<f64>,
    pub by_u: Vec<f64>,
    pub by_lower: Vec<f64>,
}

/// Gives every cluster's term. `params` has one row, or one for each cluster.
pub(crate) fn evaluate<M: Model>(
    model: &M,
    rows: &Rows,
    params: &[f64],
    derivatives: bool,
    rtol: Option<f64>,
    control: &Control,
) -> Result<Terms> {
    let rtol = rtol.unwrap_or(DEFAULT_RTOL);
    if !(rtol > 0.0 && rtol < 1.0) {
        return Err(Error::Model(format!("rtol is {rtol:?}. Give a number between 0 and 1.")));
    }
    let request = Request { aim: SAFETY * rtol, derivatives };
    let count = model.param_count();
    let is_shared = params.len() == count;
    for row in params.chunks(count.max(1)) {
        model.check(row)?;
    }

    let mut tasks: Vec<_> = rows.batches().map(|batch| (batch, Terms::default())).collect();
    let heavy = tasks.len() > 1;
    control.each(
        tasks.iter_mut(),
        heavy,
        |worker: &mut Worker<M::Workspace>, (batch, terms)| {
            for cluster in batch.clone() {
                let own = if is_shared { params } else { &params[cluster * count..][..count] };
                worker.evaluate(model, rows, cluster, own, request)?;
                worker.report(rows.of(cluster), derivatives, terms);
                control.check()?;
            }
            Ok(())
        },
    )?;

    let mut all = Terms::default();
    for (_, terms) in tasks {
        all.values.extend(terms.values);
        all.errors.extend(terms.errors);
        all.by_params.extend(terms.by_params);
        all.by_u.extend(terms.by_u);
        all.by_lower.extend(terms.by_lower);
    }
    all.met = all.errors.iter().all(|&error| error <= rtol);
    Ok(all)
}

impl Rows<'_> {
    fn of(&self, cluster: usize) -> Range<usize> {
        self.starts[cluster]..self.starts[cluster + 1]
    }

    /// Runs of clusters that make a task each.
    fn batches(&self) -> impl Iterator<Item = Range<usize>> {
        let clusters = self.starts.len() - 1;
        let mut next = 0;
        std::iter::from_fn(move || {
            let first = next;
            while next < clusters && self.starts[next] - self.starts[first] < ROWS_PER_TASK {
                next += 1;
            }
            (first < next).then_some(first..next)
        })
    }

    fn member(&self, model: &impl Model, cluster: usize, row: usize) -> Result<Member> {
        let u = self.u[row];
        let event = self.event[row];
        let lower = if event { 0.0 } else { self.lower.get(row).copied().unwrap_or(0.0) };
        let column = self.column[row];
        if !(0.0..=1.0).contains(&u) {
            return Err(Error::Data(format!(
                "u is {u:?} in row {cluster}, column {column}. Give a survival probability from 0 \
                 to 1; an absent member is censored with u = 1."
            )));
        }
        if !(0.0..=u).contains(&lower) {
            return Err(Error::Data(format!(
                "lower is {lower:?} in row {cluster}, column {column}, where u is {u:?}. Give a \
                 value from 0 to u."
            )));
        }
        Ok(Member { group: model.group(column), event, u, lower, count: 1 })
    }
}

/// One thread's state.
#[derive(Default)]
struct Worker<W> {
    workspace: W,
    /// The cluster's rows in a fixed order, so that no result depends on the order they came in.
    sorted: Vec<(Member, usize)>,
    members: Vec<Member>,
    term: Term,
}

impl<W> Worker<W> {
    fn evaluate<M: Model<Workspace = W>>(
        &mut self,
        model: &M,
        rows: &Rows,
        cluster: usize,
        params: &[f64],
        request: Request,
    ) -> Result<()> {
        self.gather(model, rows, cluster)?;
        let term = &mut self.term;
        term.reset(params.len(), self.members.len());
        if self.members.iter().any(|member| !member.event && member.lower == member.u) {
            term.value = f64::NEG_INFINITY;
            return Ok(());
        }
        match self.members[..] {
            [] | [Member { count: 1, event: true, .. }] => {}
            [Member { count: 1, u, lower, .. }] => {
                term.value = (u - lower).ln();
                term.by_u[0] = 1.0 / (u - lower);
                term.by_lower[0] = -term.by_u[0];
            }
            _ => model.term(&mut self.workspace, &self.members, params, request, term).map_err(
                |error| match error {
                    Error::Data(message) => Error::Data(format!("Cluster {cluster} {message}")),
                    other => other,
                },
            )?,
        }
        if term.value.is_nan() || term.error.is_nan() {
            term.error = f64::INFINITY;
        }
        Ok(())
    }

    /// Sorts the cluster's rows, and merges those that are alike.
    fn gather(&mut self, model: &impl Model, rows: &Rows, cluster: usize) -> Result<()> {
        self.sorted.clear();
        for row in rows.of(cluster) {
            let member = rows.member(model, cluster, row)?;
            let is_absent = !member.event && member.u == 1.0 && member.lower == 0.0;
            if !is_absent {
                self.sorted.push((member, row));
            }
        }
        if self.sorted.len() > MOST_MEMBERS {
            return Err(Error::Data(format!(
                "Cluster {cluster} has {} members, and the most is 10,000. Check that clusters \
                 and members have not changed places, or split the cluster.",
                self.sorted.len()
            )));
        }
        self.sorted.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).expect("no value is NaN"));
        self.members.clear();
        for alike in self.sorted.chunk_by(|a, b| a.0 == b.0) {
            self.members.push(Member { count: alike.len(), ..alike[0].0 });
        }
        Ok(())
    }

    /// Appends the last term. The derivative by a range's end at 0 or 1 is given as 0.
    fn report(&self, rows: Range<usize>, derivatives: bool, terms: &mut Terms) {
        terms.values.push(self.term.value);
        terms.errors.push(self.term.error);
        if !derivatives {
            return;
        }
        terms.by_params.extend(&self.term.by_params);
        let offset = terms.by_u.len();
        terms.by_u.resize(offset + rows.len(), 0.0);
        terms.by_lower.resize(offset + rows.len(), 0.0);
        for (index, alike) in self.sorted.chunk_by(|a, b| a.0 == b.0).enumerate() {
            for (member, row) in alike {
                let place = offset + row - rows.start;
                if 0.0 < member.u && member.u < 1.0 {
                    terms.by_u[place] = self.term.by_u[index];
                }
                if member.lower > 0.0 {
                    terms.by_lower[place] = self.term.by_lower[index];
                }
            }
        }
    }
}
