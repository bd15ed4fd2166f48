//! Rules for the ranges of a nested copula's group.
//!
//! A range of width `w` turns the function `f` of the group's exposure into `f(T) - f(T + w)`. Such
//! a difference cancels where `f` changes little across the range. Those ranges are *bundled*: the
//! derivative of `f` is integrated over them instead, which depends only on the sum of the places
//! within them. Each difference and each bundle is one axis of a product rule.

use std::array::from_fn;

use super::exposure::Width;
use crate::latent::{Lobatto, ln_add};
use crate::simd::WIDTH;

/// The factor by which all differences together may magnify rounding errors.
const LARGEST_LOSS: f64 = 1e4;
/// A difference magnifies them by about this over the fall of `ln f` across its range.
const LOSS_PER_RANGE: f64 = 4.0;
/// The fall of `ln f` across a bundle, up to which a polynomial matches `f` to 1e-10.
const LARGEST_FALL: f64 = 6.0;

/// The coefficients of a power series.
type Series = [f64; WIDTH];

pub(super) struct Axis {
    /// The logarithm of what each node adds to the exposure.
    pub ln_offsets: Vec<f64>,
    pub weights: Vec<f64>,
    /// The logarithm of a factor in all weights.
    pub ln_scale: f64,
    pub kind: Kind,
}

pub(super) enum Kind {
    /// Across the width with this index.
    Difference(usize),
    /// Each range's width, with the weights that give the derivative by its logarithm.
    Bundle(Vec<(usize, Series)>),
}

impl Axis {
    /// How much it raises the order of the derivative.
    pub fn order(&self) -> usize {
        match &self.kind {
            Kind::Difference(_) => 0,
            Kind::Bundle(ranges) => ranges.len(),
        }
    }

    fn difference(index: usize, widths: &[Width]) -> Self {
        Self {
            ln_offsets: vec![f64::NEG_INFINITY, widths[index].ln],
            weights: vec![1.0, -1.0],
            ln_scale: 0.0,
            kind: Kind::Difference(index),
        }
    }

    fn bundle(indices: &[usize], widths: &[Width]) -> Self {
        let ln_widths = || indices.iter().map(|&index| widths[index].ln);
        let ln_length = ln_widths().fold(f64::MIN, ln_add);
        let shares: Vec<_> = ln_widths().map(|ln| (ln - ln_length).exp()).collect();
        // The derivative by a width puts that range at its far end.
        let by_width = |place: usize| (indices[place], weights(&shares, Some(place)));
        Self {
            ln_offsets: Lobatto::get().nodes.map(|node| ln_length + node.ln()).to_vec(),
            weights: weights(&shares, None).to_vec(),
            ln_scale: ln_widths().sum(),
            kind: Kind::Bundle((0..indices.len()).map(by_width).collect()),
        }
    }
}

/// Chooses the axes. `ln f` falls at a rate of at most `e^ln_rate`, and `f` has a singularity
/// `e^ln_reach` to the left.
pub(super) fn axes(widths: &[Width], ln_rate: f64, ln_reach: f64) -> Vec<Axis> {
    let mut widest_first: Vec<_> = (0..widths.len())
        .flat_map(|index| std::iter::repeat_n(index, widths[index].count))
        .collect();
    widest_first.sort_by(|&a, &b| widths[b].ln.total_cmp(&widths[a].ln));
    let ln_longest = (LARGEST_FALL.ln() - ln_rate).min(ln_reach);

    let mut axes = Vec::new();
    let mut loss = 1.0;
    let mut bundle = Vec::new();
    let mut ln_length = f64::MIN;
    for index in widest_first {
        let ln_width = widths[index].ln;
        let own_loss = 1.0 + LOSS_PER_RANGE * (-ln_width - ln_rate).exp();
        if ln_width > ln_longest || loss * own_loss < LARGEST_LOSS {
            loss *= own_loss;
            axes.push(Axis::difference(index, widths));
            continue;
        }
        ln_length = ln_add(ln_length, ln_width);
        if ln_length > ln_longest {
            axes.push(Axis::bundle(&bundle, widths));
            bundle.clear();
            ln_length = ln_width;
        }
        bundle.push(index);
    }
    if !bundle.is_empty() {
        axes.push(Axis::bundle(&bundle, widths));
    }
    axes
}

/// Weights at Lobatto's nodes for the mean of a polynomial in `sum share_j X_j`. Each `X_j` is
/// uniform on (-1, 1), except that number `at_end` is 1.
fn weights(shares: &[f64], at_end: Option<usize>) -> Series {
    let mut moments: Series = from_fn(|n| if n == 0 { 1.0 } else { 0.0 });
    for (place, share) in shares.iter().enumerate() {
        let own: Series = from_fn(|n| match (at_end == Some(place), n % 2) {
            (true, _) => share.powi(n as i32),
            (false, 0) => share.powi(n as i32) / (n + 1) as f64,
            (false, _) => 0.0,
        });
        moments = from_fn(|n| {
            let mut binomial = 1.0;
            let terms = (0..=n).map(|k| {
                let term = binomial * own[k] * moments[n - k];
                binomial *= (n - k) as f64 / (k + 1) as f64;
                term
            });
            terms.sum()
        });
    }
    Lobatto::get().weights_for(moments)
}
