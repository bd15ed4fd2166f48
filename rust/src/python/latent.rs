//! The exchangeable, nested and one-factor copulas.

use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::bridge::{DataError, Flags, Floats, Options, detached, guard, shaped, values};
use super::pair::Pair;
use crate::archimedean::{Exchangeable, Family, Nested};
use crate::factor::OneFactor;
use crate::latent::{self, Model, Rows};

type Indices<'py> = PyReadonlyArrayDyn<'py, usize>;
/// The fields of [`Rows`].
type Observations<'py> = (Indices<'py>, Indices<'py>, Floats<'py>, Flags<'py>, Option<Floats<'py>>);

enum Kind {
    Exchangeable(Exchangeable),
    Nested(Nested),
    OneFactor(OneFactor),
}

/// A copula whose members are independent given a latent variable. It holds no parameters.
#[pyclass(frozen, module = "vinecens._core")]
pub(super) struct Latent(Kind);

#[pymethods]
impl Latent {
    #[staticmethod]
    fn exchangeable(family: &str) -> PyResult<Self> {
        Ok(Self(Kind::Exchangeable(Exchangeable(Family::named(family)?))))
    }

    #[staticmethod]
    fn nested(family: &str, groups: Vec<usize>) -> PyResult<Self> {
        Ok(Self(Kind::Nested(Nested::new(Family::named(family)?, groups)?)))
    }

    #[staticmethod]
    fn one_factor(pair: &Pair) -> Self {
        Self(Kind::OneFactor(OneFactor(pair.0)))
    }

    /// Refuses parameters that make no copula. There must be as many as the model takes.
    fn check(&self, params: Vec<f64>) -> PyResult<()> {
        guard(|| match &self.0 {
            Kind::Exchangeable(model) => model.check(&params),
            Kind::Nested(model) => model.check(&params),
            Kind::OneFactor(model) => model.check(&params),
        })
    }

    fn terms<'py>(
        &self,
        observations: Observations<'py>,
        params: Floats<'py>,
        derivatives: bool,
        rtol: Option<f64>,
        control: Options,
    ) -> PyResult<Bound<'py, PyDict>> {
        let py = params.py();
        let (starts, column, u, event, lower) = &observations;
        let lower = lower.as_ref().map(values).transpose()?.unwrap_or_default();
        let rows = Rows {
            starts: &values(starts)?,
            column: &values(column)?,
            u: &values(u)?,
            event: &values(event)?,
            lower: &lower,
        };
        if rows.starts.last() != Some(&rows.u.len()) {
            return Err(DataError::new_err("The clusters do not account for all rows."));
        }
        let params = values(&params)?;
        let terms = detached(py, control, |control| match &self.0 {
            Kind::Exchangeable(model) => {
                latent::evaluate(model, &rows, &params, derivatives, rtol, control)
            }
            Kind::Nested(model) => {
                latent::evaluate(model, &rows, &params, derivatives, rtol, control)
            }
            Kind::OneFactor(model) => {
                latent::evaluate(model, &rows, &params, derivatives, rtol, control)
            }
        })?;
        let result = PyDict::new(py);
        result.set_item("met", terms.met)?;
        for (name, array) in [
            ("values", terms.values),
            ("errors", terms.errors),
            ("by_params", terms.by_params),
            ("by_u", terms.by_u),
            ("by_lower", terms.by_lower),
        ] {
            let length = array.len();
            result.set_item(name, shaped(py, array, &[length])?)?;
        }
        Ok(result)
    }
}
