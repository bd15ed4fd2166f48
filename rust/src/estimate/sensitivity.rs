//! How the estimating equations respond to the parameters and to the margins.
//!
//! An equation is a score, so its derivative by anything is the derivative, by its own parameter,
//! of the term's analytic gradient by that thing. This is one forward difference per equation, on
//! nodes that are held, so no quadrature noise enters.

use super::problem::{Method, Problem};
use super::tuning::{DIFFERENCE_STEP, FOR_ERRORS};
use crate::control::Control;
use crate::error::Result;
use crate::vine::Wanted;

/// The estimating functions at the vine's parameters, all row by row. Entries of parameters that
/// are not free are 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// By cluster and parameter.
    pub scores: Vec<f64>,
    /// The derivatives of their sums: by equation and parameter.
    pub jacobian: Vec<f64>,
    /// Their derivatives by `u`: by cluster, member and parameter; 0 where `u` is 0 or 1.
    pub cross: Vec<f64>,
    /// The same by `lower`; empty unless the clusters have lower limits.
    pub cross_lower: Vec<f64>,
}

impl Problem<'_> {
    /// Differentiates the equations that the method solves, at the vine's parameters.
    pub fn sensitivity(&self, control: &Control) -> Result<Sensitivity> {
        self.check()?;
        let structure = &self.vine.structure;
        let n = self.clusters.len();
        let p = self.free.len();
        let cells = n * self.clusters.d * p;
        let mut result = Sensitivity {
            scores: vec![0.0; n * p],
            jacobian: vec![0.0; p * p],
            cross: vec![0.0; cells],
            cross_lower: vec![0.0; if self.clusters.has_lower() { cells } else { 0 }],
        };
        let edgewise = if self.method == Method::Global { 0 } else { self.first_tree_end() };
        for edge in structure.edges.iter().filter(|edge| edge.params.start < edgewise) {
            let own = self.free_in(edge.params.clone());
            self.differentiate(edge.union, &own, &own, &mut result, control)?;
        }
        let equations = self.free_in(edgewise..p);
        let moving = self.free_in(0..p);
        self.differentiate(structure.everyone(), &equations, &moving, &mut result, control)?;
        Ok(result)
    }

    /// Fills in the `equations` that are scores of the sub-vine `within`, which depends on `moving`.
    fn differentiate(
        &self,
        within: u32,
        equations: &[usize],
        moving: &[usize],
        result: &mut Sensitivity,
        control: &Control,
    ) -> Result<()> {
        if equations.is_empty() {
            return Ok(());
        }
        let params = self.vine.params();
        let parameters = self.parameters();
        let p = params.len();
        let mut likelihood = self.likelihood(within, control)?;
        likelihood.track(Wanted { params: moving.to_vec(), by_data: true });
        likelihood.evaluate(&params, true, FOR_ERRORS, control)?;
        let before = likelihood.gather_gradients();
        let gradient = likelihood.gather_total(true).gradient;
        for (column, &k) in moving.iter().enumerate().filter(|(_, k)| equations.contains(k)) {
            let scores = before.terms.scores.iter().skip(column).step_by(moving.len());
            result.scores[k..].iter_mut().step_by(p).zip(scores).for_each(|(x, score)| *x = *score);

            let link = parameters[k].link;
            let step = DIFFERENCE_STEP * link.invert(link.apply(params[k])).1;
            let mut moved = params.clone();
            moved[k] += if params[k] + step <= parameters[k].range[1] { step } else { -step };
            let slope = |(after, before): (&f64, &f64)| (after - before) / (moved[k] - params[k]);
            let (after, total) = likelihood.after_step(&moved, column, FOR_ERRORS, control)?;
            for (&other, pair) in moving.iter().zip(total.gradient.iter().zip(&gradient)) {
                result.jacobian[k * p + other] = slope(pair);
            }
            for (cross, after, before) in [
                (&mut result.cross, &after.u, &before.u),
                (&mut result.cross_lower, &after.lower, &before.lower),
            ] {
                for (entry, pair) in
                    cross.iter_mut().skip(k).step_by(p).zip(after.iter().zip(before))
                {
                    *entry = slope(pair);
                }
            }
        }
        Ok(())
    }
}
