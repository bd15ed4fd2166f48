//! The inverse h-function of a family that has no closed form for it.
//!
//! The logit of an h-function is increasing in the logit of its argument and close to linear at
//! both ends, so a bracketed Newton iteration needs few steps at any depth.

use super::kernel::{Inversion, Kernels, PairFactor, Pass, Setting};
use crate::simd::{
    Block, Job, Lanes, Level, Plain, Prob, ProbBlock, Real, Scaled, ScaledBlock, WIDTH,
};

#[derive(Clone, Copy)]
struct Search {
    target: Block,
    logit: Block,
    low: Block,
    high: Block,
    /// The length of the last step; 0 once a lane has converged.
    moved: Block,
}

/// Inverts by the family's own formula if it has one, and otherwise by iteration.
pub(super) fn solve(kernels: &Kernels, level: Level, setting: Setting, inversion: Inversion) {
    match kernels.invert {
        Some(invert) => invert(level, setting, inversion),
        None => level.run(Iterate(kernels, level, setting, inversion)),
    }
}

struct Iterate<'a>(&'a Kernels, Level, Setting<'a>, Inversion<'a>);

impl Job for Iterate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(kernels, simd, setting, Inversion { position, given, level }) = self;
        let far = Block([f64::MAX; WIDTH]);
        for (row, root) in level.iter_mut().enumerate() {
            let given = std::slice::from_ref(&given[row.min(given.len() - 1)]);
            let mut search = Search {
                target: far,
                logit: far,
                low: Block([f64::MIN; WIDTH]),
                high: far,
                moved: far,
            };
            for part in 0..V::PARTS {
                let logit = Prob::<Plain<V>>::load(root, part).logit_value();
                logit.store(&mut search.target, part);
                logit.store(&mut search.logit, part);
            }
            for _ in 0..200 {
                let (mut h, mut density) = ([ProbBlock::HALF], [ScaledBlock::ONE]);
                let mut pass = Pass {
                    args: [given; 2],
                    conditionals: [&mut [], &mut []],
                    factor: Some(PairFactor::Density),
                    product: &mut density,
                    slopes: None,
                };
                pass.args[position] = std::slice::from_ref(root);
                pass.conditionals[position] = &mut h;
                (kernels.evaluate)(simd, setting, pass);
                let mut active = false;
                for part in 0..V::PARTS {
                    active |= search.step::<V>(root, &h[0], &density[0], part);
                }
                if !active {
                    break;
                }
            }
        }
    }
}

impl Search {
    /// Moves `root`, and says whether any lane has further to go.
    #[inline(always)]
    fn step<V: Lanes>(
        &mut self,
        root: &mut ProbBlock,
        h: &ProbBlock,
        density: &ScaledBlock,
        part: usize,
    ) -> bool {
        let (v, h) = (Prob::<Plain<V>>::load(root, part), Prob::<Plain<V>>::load(h, part));
        let density = Scaled::<Plain<V>>::load(density, part);
        let (logit, moved) = (V::load(&self.logit, part), V::load(&self.moved, part));
        let miss = h.logit_value() - V::load(&self.target, part);
        let low = V::select(miss.below(0.0), logit, V::load(&self.low, part));
        let high = V::select(miss.below(0.0), V::load(&self.high, part), logit);
        // The slope is c v (1 - v) / (h (1 - h)).
        let scale = (v.excess.abs() - h.excess.abs() - density.ln.value()).at_most(300.0).exp();
        let reach = logit.abs() + 4.0;
        let newton =
            (-miss * (h.p * h.q / (v.p * v.q * density.mantissa)) * scale).min(reach).max(-reach);
        let settled = miss.abs().lt((h.excess.abs() + 1.0) * 1e-8) & newton.abs().lt(reach * 1e-8);
        let bracketed = low.above(f64::MIN) & high.below(f64::MAX);
        let quick =
            low.lt(logit + newton) & (logit + newton).lt(high) & newton.abs().lt(moved * 0.7);
        let step = V::select(settled | quick | !bracketed, newton, (low + high) * 0.5 - logit);
        let active = moved.above(0.0);
        let next = V::select(active, logit + step, logit);
        let going = active & !settled & (reach * 1e-15).lt(step.abs());
        next.store(&mut self.logit, part);
        low.store(&mut self.low, part);
        high.store(&mut self.high, part);
        V::select(going, step.abs(), V::splat(0.0)).store(&mut self.moved, part);
        Prob::from_logit(Plain::constant(next)).store(root, part);
        V::any(going)
    }
}
