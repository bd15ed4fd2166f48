//! The inverse h-function of a family that has no closed form for it.
//!
//! The logit of an h-function is increasing in the logit of its argument and close to linear at
//! both ends, so a bracketed Newton iteration needs few steps at any depth.

use super::kernel::{Inversion, Kernels, PairFactor, Pass, Precision, Setting};
use crate::simd::{
    Block, Job, Lanes, Level, Plain, Prob, ProbBlock, Real, Scaled, ScaledBlock, WIDTH,
};

/// Rows that share a pass of the kernel, and with it the constants and the given argument.
const ROWS: usize = 10;
/// Enough to bisect the whole range of logits.
const MOST_STEPS: usize = 200;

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
        let Self(kernels, simd, setting, Inversion { position, given, level, precision }) = self;
        for (batch, roots) in level.chunks_mut(ROWS).enumerate() {
            let given =
                if given.len() == 1 { given } else { &given[batch * ROWS..][..roots.len()] };
            let mut searches = [Search::UNBOUNDED; ROWS];
            for (search, root) in searches.iter_mut().zip(&*roots) {
                for part in 0..V::PARTS {
                    let logit = Prob::<Plain<V>>::load(root, part).logit_value();
                    logit.store(&mut search.target, part);
                    logit.store(&mut search.logit, part);
                }
            }
            let mut h = [ProbBlock::HALF; ROWS];
            let mut density = [ScaledBlock::ONE; ROWS];
            // From the first to the last row that has further to go.
            let mut open = 0..roots.len();
            for _ in 0..MOST_STEPS {
                density[open.clone()].fill(ScaledBlock::ONE);
                let mut pass = Pass {
                    args: [if given.len() == 1 { given } else { &given[open.clone()] }; 2],
                    conditionals: [&mut [], &mut []],
                    factor: Some(PairFactor::Density),
                    product: &mut density[open.clone()],
                    slopes: None,
                };
                pass.args[position] = &roots[open.clone()];
                pass.conditionals[position] = &mut h[open.clone()];
                (kernels.evaluate)(simd, setting, pass);
                for row in std::mem::take(&mut open) {
                    for part in 0..V::PARTS {
                        if searches[row].step::<V>(
                            &mut roots[row],
                            &h[row],
                            &density[row],
                            precision,
                            part,
                        ) {
                            open = if open.is_empty() { row } else { open.start }..row + 1;
                        }
                    }
                }
                if open.is_empty() {
                    break;
                }
            }
        }
    }
}

impl Search {
    const UNBOUNDED: Self = {
        let far = Block([f64::MAX; WIDTH]);
        Self { target: far, logit: far, low: Block([f64::MIN; WIDTH]), high: far, moved: far }
    };

    /// Moves `root`, and says whether any lane has further to go.
    #[inline(always)]
    fn step<V: Lanes>(
        &mut self,
        root: &mut ProbBlock,
        h: &ProbBlock,
        density: &ScaledBlock,
        precision: Precision,
        part: usize,
    ) -> bool {
        let v = Prob::<Plain<V>>::load(root, part);
        let h = Prob::<Plain<V>>::load(h, part);
        let density = Scaled::<Plain<V>>::load(density, part);
        let logit = V::load(&self.logit, part);
        let moved = V::load(&self.moved, part);
        let miss = h.logit_value() - V::load(&self.target, part);
        let low = V::select(miss.below(0.0), logit, V::load(&self.low, part));
        let high = V::select(miss.below(0.0), V::load(&self.high, part), logit);
        // The slope is c v (1 - v) / (h (1 - h)).
        let scale = (v.excess.abs() - h.excess.abs() - density.ln.value()).at_most(300.0).exp();
        let reach = logit.abs() + 4.0;
        let newton =
            (-miss * (h.p * h.q / (v.p * v.q * density.mantissa)) * scale).min(reach).max(-reach);
        // Newton's last step squares the error.
        let near = if precision == Precision::Full { 1e-8 } else { 3e-5 };
        let settled = miss.abs().lt((h.excess.abs() + 1.0) * near) & newton.abs().lt(reach * near);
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
