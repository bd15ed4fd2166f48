//! The step that finds an edge's argument from its conditional, with the slopes of that map.

use crate::pair::{Copulas, Inversion, Pass, Precision, Slopes};
use crate::simd::{Job, Lanes, Level, ProbBlock};

/// An edge whose argument at `side` is found from its conditional.
pub(super) struct Inverse<'a> {
    pub copulas: Copulas<'a>,
    pub side: usize,
    pub precision: Precision,
    pub inputs: [&'a [ProbBlock]; 2],
}

impl Inverse<'_> {
    pub fn run(
        self,
        simd: Level,
        [first, second]: &mut [Vec<ProbBlock>; 2],
        spare: &mut Vec<ProbBlock>,
        mut slopes: Option<&mut Slopes>,
    ) {
        let Self { copulas, side, inputs, precision } = self;
        let (root, other) = if side == 0 { (first, second) } else { (second, first) };
        let given = inputs[1 - side];
        root.copy_from_slice(inputs[side]);
        copulas.invert(simd, Inversion { position: side, given, level: root, precision });
        if other.is_empty() && slopes.is_none() {
            return;
        }
        let has_other = !other.is_empty();
        let mut pass = Pass {
            args: [given; 2],
            conditionals: [&mut [], &mut []],
            factor: None,
            product: &mut [],
            slopes: None,
        };
        pass.args[side] = root;
        pass.conditionals[1 - side] = other;
        if let Some(slopes) = slopes.as_deref_mut() {
            spare.resize(root.len(), ProbBlock::HALF);
            slopes.by_args[side] = true;
            pass.conditionals[side] = spare;
            pass.slopes = Some(slopes);
        }
        copulas.evaluate(simd, pass);
        if let Some(slopes) = slopes {
            let stride = 2 + copulas.param_count();
            simd.run(Implicit { slopes, side, has_other, rows: root.len(), stride });
        }
    }
}

/// Turns a pair's slopes into those of its inverse, by the implicit function theorem.
struct Implicit<'a> {
    slopes: &'a mut Slopes,
    side: usize,
    has_other: bool,
    rows: usize,
    stride: usize,
}

impl Job for Implicit<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        // An h-function that is flat to rounding has nodes of no weight.
        const FLATTEST: f64 = 1e-30;
        let Self { slopes, side, has_other, rows, stride } = self;
        let by_given = slopes.by_args[1 - side];
        let [first, second, _] = &mut slopes.blocks;
        let (own, other) = if side == 0 { (first, second) } else { (second, first) };
        for start in (0..rows * stride).step_by(stride) {
            for part in 0..V::PARTS {
                let by_level = V::load(&own[start + side], part).at_least(FLATTEST).recip();
                let other_by_root =
                    if has_other { V::load(&other[start + side], part) } else { by_level };
                for variable in (0..stride).filter(|&variable| by_given || variable != 1 - side) {
                    let at = start + variable;
                    let direct = variable != side;
                    let slope = if direct { -V::load(&own[at], part) * by_level } else { by_level };
                    slope.store(&mut own[at], part);
                    if has_other {
                        let rest = if direct { V::load(&other[at], part) } else { V::splat(0.0) };
                        slope.fma(other_by_root, rest).store(&mut other[at], part);
                    }
                }
            }
        }
    }
}
