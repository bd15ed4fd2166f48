//! Vines, their likelihoods and their estimates.

use std::borrow::Cow;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use super::bridge::{Flags, Floats, Options, detached, guard, shaped, values};
use super::pair::Pair;
use crate::{Clusters, Control, Edge, Gradients, Method, Problem, Result};

type Array<'py> = Bound<'py, PyAny>;

#[pyclass(frozen, module = "vinecens._core")]
pub(super) struct Vine(crate::Vine);

/// The arrays that describe clusters, borrowed from Python where they lie row by row.
struct Observed<'a> {
    u: Cow<'a, [f64]>,
    event: Cow<'a, [bool]>,
    lower: Option<Cow<'a, [f64]>>,
}

impl<'a> Observed<'a> {
    fn new(u: &'a Floats, event: &'a Flags, lower: &'a Option<Floats>) -> PyResult<Self> {
        let lower = lower.as_ref().map(values).transpose()?;
        Ok(Self { u: values(u)?, event: values(event)?, lower })
    }

    fn clusters(&self, vine: &crate::Vine) -> Result<Clusters<'_>> {
        let clusters = Clusters::new(vine, &self.u, &self.event)?;
        match &self.lower {
            Some(lower) => clusters.with_lower(lower),
            None => Ok(clusters),
        }
    }
}

impl Vine {
    fn problem<'a>(
        &'a self,
        observed: &'a Observed,
        sequential: bool,
        free: &[bool],
        rtol: Option<f64>,
    ) -> Result<Problem<'a>> {
        let method = if sequential { Method::Sequential } else { Method::Global };
        Problem::new(&self.0, observed.clusters(&self.0)?, method).with_rtol(rtol).with_free(free)
    }

    fn once<'a>(
        &self,
        observed: &'a Observed,
        rtol: Option<f64>,
        control: &Control,
    ) -> Result<crate::Likelihood<'a>> {
        Ok(crate::Likelihood::new(&self.0, observed.clusters(&self.0)?, rtol, control)?.once())
    }

    /// The given parameters, or else the vine's own.
    fn params<'a>(&self, params: &'a Option<Floats>) -> PyResult<Cow<'a, [f64]>> {
        params.as_ref().map_or_else(|| Ok(self.0.params().into()), values)
    }
}

/// Without `by_data`, the derivatives by the observations are left empty.
fn differentiate(
    likelihood: &mut crate::Likelihood,
    params: &[f64],
    by_data: bool,
    control: &Control,
) -> Result<Gradients> {
    if by_data {
        return likelihood.gradients(params, control);
    }
    let terms = likelihood.terms(params, true, control)?;
    Ok(Gradients { terms, u: Vec::new(), lower: Vec::new() })
}

fn as_dict<'py>(
    py: Python<'py>,
    vine: &crate::Vine,
    Gradients { terms, u, lower }: Gradients,
) -> PyResult<Bound<'py, PyDict>> {
    let n = terms.values.len();
    let by_data = [n, if u.len() == n * vine.dimension() { vine.dimension() } else { 0 }];
    let result = PyDict::new(py);
    result.set_item("terms", shaped(py, terms.values, &[n])?)?;
    result.set_item("errors", shaped(py, terms.errors, &[n])?)?;
    result.set_item("met", terms.tolerance_met)?;
    result.set_item("params", shaped(py, terms.scores, &[n, vine.structure.param_count()])?)?;
    result.set_item("u", shaped(py, u, &by_data)?)?;
    result.set_item("lower", shaped(py, lower, &by_data)?)?;
    Ok(result)
}

#[pymethods]
#[allow(clippy::too_many_arguments)]
impl Vine {
    #[new]
    fn new(
        names: Vec<String>,
        edges: Vec<(usize, usize, Vec<usize>, PyRef<Pair>)>,
    ) -> PyResult<Self> {
        let edges =
            edges.iter().map(|(a, b, given, pair)| Edge::new(*a, *b, given, pair.0)).collect();
        guard(|| crate::Vine::new(&names, edges).map(Self))
    }

    fn with_params(&self, params: Floats) -> PyResult<Self> {
        Ok(Self(self.0.with_params(&values(&params)?)?))
    }

    fn sampling_order(&self) -> PyResult<Vec<(usize, Vec<usize>)>> {
        guard(|| Ok(self.0.structure.sampling_order()))
    }

    fn rosenblatt<'py>(
        &self,
        py: Python<'py>,
        u: Floats,
        inverse: bool,
        control: Options,
    ) -> PyResult<Array<'py>> {
        let u = values(&u)?;
        let d = self.0.dimension();
        let transform =
            if inverse { crate::Vine::inverse_rosenblatt } else { crate::Vine::rosenblatt };
        shaped(
            py,
            detached(py, control, |control| transform(&self.0, &u, control))?,
            &[u.len() / d, d],
        )
    }

    fn logpdf<'py>(&self, py: Python<'py>, u: Floats, control: Options) -> PyResult<Array<'py>> {
        let u = values(&u)?;
        let observed = Observed { event: vec![true; u.len()].into(), u, lower: None };
        let terms = detached(py, control, |control| {
            self.once(&observed, None, control)?.terms(&self.0.params(), false, control)
        })?;
        let n = terms.values.len();
        shaped(py, terms.values, &[n])
    }

    #[pyo3(signature = (u, event, rtol, scores, control, lower=None, params=None))]
    fn terms<'py>(
        &self,
        py: Python<'py>,
        u: Floats,
        event: Flags,
        rtol: Option<f64>,
        scores: bool,
        control: Options,
        lower: Option<Floats>,
        params: Option<Floats>,
    ) -> PyResult<(Array<'py>, Array<'py>, bool, Array<'py>, usize)> {
        let observed = Observed::new(&u, &event, &lower)?;
        let params = self.params(&params)?;
        let terms = detached(py, control, |control| {
            self.once(&observed, rtol, control)?.terms(&params, scores, control)
        })?;
        let n = terms.values.len();
        let p = if scores { self.0.structure.param_count() } else { 0 };
        Ok((
            shaped(py, terms.values, &[n])?,
            shaped(py, terms.errors, &[n])?,
            terms.tolerance_met,
            shaped(py, terms.scores, &[n, p])?,
            terms.nodes,
        ))
    }

    #[pyo3(signature = (u, event, rtol, control, lower=None, params=None, by_data=true))]
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        u: Floats,
        event: Flags,
        rtol: Option<f64>,
        control: Options,
        lower: Option<Floats>,
        params: Option<Floats>,
        by_data: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let observed = Observed::new(&u, &event, &lower)?;
        let params = self.params(&params)?;
        let gradients = detached(py, control, |control| {
            differentiate(&mut self.once(&observed, rtol, control)?, &params, by_data, control)
        })?;
        as_dict(py, &self.0, gradients)
    }

    #[pyo3(signature = (u, event, sequential, free, seeded, rtol, control, lower=None, screens=false))]
    fn estimate<'py>(
        &self,
        py: Python<'py>,
        u: Floats,
        event: Flags,
        sequential: bool,
        free: Vec<bool>,
        seeded: usize,
        rtol: Option<f64>,
        control: Options,
        lower: Option<Floats>,
        screens: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let observed = Observed::new(&u, &event, &lower)?;
        let estimate = detached(py, control, |control| {
            let mut problem = self.problem(&observed, sequential, &free, rtol)?.with_seeded(seeded);
            problem.screens = screens;
            problem.solve(control)
        })?;
        let result = PyDict::new(py);
        let shape = [free.len()];
        result.set_item("params", shaped(py, estimate.params, &shape)?)?;
        result.set_item("loglik", estimate.loglik)?;
        result.set_item("converged", estimate.converged)?;
        result.set_item("evaluations", estimate.evaluations)?;
        result.set_item("error", estimate.error)?;
        result.set_item("tolerance_met", estimate.tolerance_met)?;
        result.set_item("at_bound", shaped(py, estimate.at_bound, &shape)?)?;
        result.set_item("unidentified", shaped(py, estimate.unidentified, &shape)?)?;
        Ok(result)
    }

    #[pyo3(signature = (u, event, sequential, free, rtol, control, lower=None))]
    fn sensitivity<'py>(
        &self,
        py: Python<'py>,
        u: Floats,
        event: Flags,
        sequential: bool,
        free: Vec<bool>,
        rtol: Option<f64>,
        control: Options,
        lower: Option<Floats>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let observed = Observed::new(&u, &event, &lower)?;
        let found = detached(py, control, |control| {
            self.problem(&observed, sequential, &free, rtol)?.sensitivity(control)
        })?;
        let d = self.0.dimension();
        let n = observed.u.len() / d;
        let p = free.len();
        let mut arrays = vec![
            shaped(py, found.scores, &[n, p])?,
            shaped(py, found.jacobian, &[p, p])?,
            shaped(py, found.cross, &[n, d, p])?,
        ];
        if lower.is_some() {
            arrays.push(shaped(py, found.cross_lower, &[n, d, p])?);
        }
        PyTuple::new(py, arrays)
    }
}

#[pyclass(frozen, module = "vinecens._core")]
pub(super) struct Likelihood {
    vine: crate::Vine,
    prepared: Mutex<crate::Likelihood<'static>>,
}

impl Likelihood {
    /// Waits in slices, which keeps Ctrl-C alive while another thread evaluates.
    fn lock(&self, control: &Control) -> Result<MutexGuard<'_, crate::Likelihood<'static>>> {
        loop {
            match self.prepared.try_lock() {
                Ok(likelihood) => return Ok(likelihood),
                Err(TryLockError::Poisoned(held)) => return Ok(held.into_inner()),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_micros(100)),
            }
            control.check()?;
        }
    }
}

#[pymethods]
impl Likelihood {
    #[new]
    #[pyo3(signature = (vine, u, event, rtol, control, lower=None))]
    fn new(
        py: Python,
        vine: &Vine,
        u: Floats,
        event: Flags,
        rtol: Option<f64>,
        control: Options,
        lower: Option<Floats>,
    ) -> PyResult<Self> {
        let vine = &vine.0;
        let observed = Observed::new(&u, &event, &lower)?;
        let prepared = detached(py, control, |control| {
            crate::Likelihood::new(vine, observed.clusters(vine)?.into_owned(), rtol, control)
        })?;
        Ok(Self { vine: vine.clone(), prepared: Mutex::new(prepared) })
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        params: Floats,
        gradient: bool,
        control: Options,
    ) -> PyResult<(f64, Array<'py>, f64, bool)> {
        let params = values(&params)?;
        let total =
            detached(py, control, |control| self.lock(control)?.total(&params, gradient, control))?;
        let count = total.gradient.len();
        Ok((total.value, shaped(py, total.gradient, &[count])?, total.error, total.tolerance_met))
    }

    #[pyo3(signature = (params, control, by_data=true))]
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        params: Floats,
        control: Options,
        by_data: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let params = values(&params)?;
        let gradients = detached(py, control, |control| {
            differentiate(&mut *self.lock(control)?, &params, by_data, control)
        })?;
        as_dict(py, &self.vine, gradients)
    }
}
