//! Parameters that differ from lane to lane, as they do when they depend on covariates.

use super::kernel::{Inversion, Kernels, LaneParams, Pass, Setting};
use super::parameter::MAX_PARAMS;
use super::{PairCopula, inverse};
use crate::simd::{Block, Level, ProbBlock, WIDTH};

impl LaneParams {
    /// The parameters of `pair` in every lane.
    #[inline]
    pub fn of(pair: &PairCopula) -> Self {
        Self(pair.params.map(|value| Block([value; WIDTH])))
    }

    /// Gives a lane parameters that the family [accepts](PairCopula::accepts).
    #[inline]
    pub fn set(&mut self, lane: usize, params: &[f64]) {
        for (block, &value) in self.0.iter_mut().zip(params) {
            block.0[lane] = value;
        }
    }

    /// One lane's parameters.
    pub fn get(&self, lane: usize) -> [f64; MAX_PARAMS] {
        self.0.each_ref().map(|block| block.0[lane])
    }

    /// The same, with the chosen lanes made copies of `source`.
    fn overwritten(mut self, chosen: [bool; WIDTH], source: usize) -> Self {
        for block in &mut self.0 {
            let copy = Block([block.0[source]; WIDTH]);
            merge(block, &copy, chosen);
        }
        self
    }
}

/// A pair copula in every lane: one family and rotation, with its own parameters or each lane's.
#[derive(Clone, Copy)]
pub(crate) struct Copulas<'a> {
    pair: &'a PairCopula,
    params: Option<&'a LaneParams>,
}

impl<'a> Copulas<'a> {
    pub fn new(pair: &'a PairCopula, params: Option<&'a LaneParams>) -> Self {
        Self { pair, params }
    }

    pub fn param_count(self) -> usize {
        self.pair.parameters().len()
    }

    /// As [`PairCopula::spike_distance`], in one lane.
    pub fn spike_distance(self, lane: usize, logits: [f64; 2]) -> f64 {
        let params = self.params.map_or(self.pair.params, |params| params.get(lane));
        self.pair.spike_distance(params, logits)
    }

    pub fn evaluate(self, level: Level, pass: Pass) {
        match self.params {
            Some(params) => self.pair.evaluate_with(level, params, pass),
            None => self.pair.evaluate(level, pass),
        }
    }

    pub fn invert(self, level: Level, inversion: Inversion) {
        match self.params {
            Some(params) => self.pair.invert_with(level, params, inversion),
            None => self.pair.invert(level, inversion),
        }
    }
}

/// Which kernels a set of lanes needs.
enum Choice {
    One(&'static Kernels),
    Both(Box<Mixture>),
}

/// Some lanes need the family's steep kernels and others do not. Both run, each with parameters
/// that suit it in every lane, and each lane takes the result of its own.
struct Mixture {
    is_steep: [bool; WIDTH],
    steep_kernels: &'static Kernels,
    steep: LaneParams,
    ordinary: LaneParams,
}

impl PairCopula {
    /// Whether [`Self::with_params`] would take these parameters.
    pub(crate) fn accepts(&self, params: &[f64]) -> bool {
        let parameters = self.parameters();
        params.len() == parameters.len()
            && parameters.iter().zip(params).all(|(parameter, &value)| parameter.admits(value))
    }

    pub(crate) fn evaluate(&self, level: Level, pass: Pass) {
        let params = LaneParams::of(self);
        let setting = Setting { params: &params, uniform: true, flip: self.flip };
        (self.entry.kernels.suited_to(self.params[0]).evaluate)(level, setting, pass);
    }

    pub(crate) fn invert(&self, level: Level, inversion: Inversion) {
        let params = LaneParams::of(self);
        let setting = Setting { params: &params, uniform: true, flip: self.flip };
        inverse::solve(self.entry.kernels.suited_to(self.params[0]), level, setting, inversion);
    }

    /// As [`Self::evaluate`] for this family and rotation, with each lane's own parameters.
    pub(crate) fn evaluate_with(&self, level: Level, params: &LaneParams, mut pass: Pass) {
        let mixture = match self.choose(params) {
            Choice::One(kernels) => return (kernels.evaluate)(level, self.setting(params), pass),
            Choice::Both(mixture) => mixture,
        };
        let mut conditionals = pass.conditionals.each_ref().map(|rows| rows.to_vec());
        let mut product = pass.product.to_vec();
        let mut slopes = pass.slopes.as_deref().cloned();
        let steep_pass = Pass {
            conditionals: conditionals.each_mut().map(Vec::as_mut_slice),
            product: &mut product,
            slopes: slopes.as_mut(),
            ..pass
        };
        (mixture.steep_kernels.evaluate)(level, self.setting(&mixture.steep), steep_pass);
        (self.entry.kernels.evaluate)(level, self.setting(&mixture.ordinary), pass.reborrow());

        let chosen = mixture.is_steep;
        for (rows, steep) in pass.conditionals.into_iter().zip(&conditionals) {
            merge_probabilities(rows, steep, chosen);
        }
        for (row, steep) in pass.product.iter_mut().zip(&product) {
            merge(&mut row.mantissa, &steep.mantissa, chosen);
            merge(&mut row.ln, &steep.ln, chosen);
        }
        if let Some((slopes, steep)) = pass.slopes.zip(slopes) {
            let blocks = slopes.blocks.iter_mut().flatten();
            for (block, steep) in blocks.zip(steep.blocks.iter().flatten()) {
                merge(block, steep, chosen);
            }
        }
    }

    /// As [`Self::invert`] for this family and rotation, with each lane's own parameters.
    pub(crate) fn invert_with(&self, level: Level, params: &LaneParams, inversion: Inversion) {
        let mixture = match self.choose(params) {
            Choice::One(kernels) => {
                return inverse::solve(kernels, level, self.setting(params), inversion);
            }
            Choice::Both(mixture) => mixture,
        };
        let mut steep_roots = inversion.level.to_vec();
        let steep = Inversion { level: &mut steep_roots, ..inversion };
        inverse::solve(mixture.steep_kernels, level, self.setting(&mixture.steep), steep);
        let ordinary = Inversion { level: &mut *inversion.level, ..inversion };
        inverse::solve(&self.entry.kernels, level, self.setting(&mixture.ordinary), ordinary);
        merge_probabilities(inversion.level, &steep_roots, mixture.is_steep);
    }

    fn setting<'a>(&self, params: &'a LaneParams) -> Setting<'a> {
        Setting { params, uniform: false, flip: self.flip }
    }

    fn choose(&self, params: &LaneParams) -> Choice {
        let kernels = &self.entry.kernels;
        let Some((limit, steep_kernels)) = kernels.steep else { return Choice::One(kernels) };
        let is_steep = params.0[0].0.map(|first| first.abs() > limit);
        let steep_lane = is_steep.iter().position(|&steep| steep);
        let ordinary_lane = is_steep.iter().position(|&steep| !steep);
        match (steep_lane, ordinary_lane) {
            (None, _) => Choice::One(kernels),
            (_, None) => Choice::One(steep_kernels),
            (Some(steep_lane), Some(ordinary_lane)) => Choice::Both(Box::new(Mixture {
                is_steep,
                steep_kernels,
                steep: params.overwritten(is_steep.map(|steep| !steep), steep_lane),
                ordinary: params.overwritten(is_steep, ordinary_lane),
            })),
        }
    }
}

/// Copies the chosen lanes of `source`.
fn merge(target: &mut Block, source: &Block, chosen: [bool; WIDTH]) {
    for lane in (0..WIDTH).filter(|&lane| chosen[lane]) {
        target.0[lane] = source.0[lane];
    }
}

fn merge_probabilities(target: &mut [ProbBlock], source: &[ProbBlock], chosen: [bool; WIDTH]) {
    for (target, source) in target.iter_mut().zip(source) {
        merge(&mut target.p, &source.p, chosen);
        merge(&mut target.q, &source.q, chosen);
        merge(&mut target.excess, &source.excess, chosen);
    }
}
