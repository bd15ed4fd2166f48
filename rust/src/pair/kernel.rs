//! Runs a family's formulas over blocks of arguments. Rotation is written here, once.

use std::marker::PhantomData;

use super::formulas::{At, Formulas};
use super::parameter::MAX_PARAMS;
use crate::simd::{Block, Dual, Job, Lanes, Level, Plain, Prob, ProbBlock, Real, ScaledBlock};

/// What an edge contributes to a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PairFactor {
    Density,
    /// The probability of a quadrant: each argument's variable lies below it, or above it where
    /// `above` is set.
    Quadrant {
        above: [bool; 2],
    },
}

impl PairFactor {
    pub const CDF: Self = Self::Quadrant { above: [false; 2] };
}

/// One block for each of a family's parameters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LaneParams(pub [Block; MAX_PARAMS]);

/// A family's parameters and orientation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setting<'a> {
    pub params: &'a LaneParams,
    /// Whether all lanes are known to have the same parameters.
    pub uniform: bool,
    /// Whether each argument is reflected. One reflection alone also transposes the family.
    pub flip: [bool; 2],
}

/// One pass over rows of arguments.
pub(crate) struct Pass<'a> {
    /// An argument with a single row serves every row, and is prepared once.
    pub args: [&'a [ProbBlock]; 2],
    /// Each argument given the other, so `hfunc2` then `hfunc1`; empty where not wanted.
    pub conditionals: [&'a mut [ProbBlock]; 2],
    /// What to multiply into `product`.
    pub factor: Option<PairFactor>,
    pub product: &'a mut [ScaledBlock],
    pub slopes: Option<&'a mut Slopes>,
}

impl Pass<'_> {
    /// The same pass, lent for one call.
    pub fn reborrow(&mut self) -> Pass<'_> {
        Pass {
            args: self.args,
            conditionals: self.conditionals.each_mut().map(|rows| &mut **rows),
            factor: self.factor,
            product: self.product,
            slopes: self.slopes.as_deref_mut(),
        }
    }
}

/// For the conditionals' logits and the factor's logarithm: per row, the derivatives by the
/// arguments' logits and by the parameters.
#[derive(Clone, Default)]
pub(crate) struct Slopes {
    pub blocks: [Vec<Block>; 3],
    /// Whether those by each argument are wanted.
    pub by_args: [bool; 2],
}

/// Finds the argument at `position` whose conditional, given the other, is `level`.
pub(crate) struct Inversion<'a> {
    pub position: usize,
    /// One row, or as many as `level`.
    pub given: &'a [ProbBlock],
    /// Overwritten by the result.
    pub level: &'a mut [ProbBlock],
    pub precision: Precision,
}

/// How far an inverse without a closed form is iterated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Full,
    /// To about 1e-9, which is enough for a quadrature node at the usual tolerances.
    Node,
}

/// A family's compiled entry points.
#[derive(Clone, Copy)]
pub(crate) struct Kernels {
    pub evaluate: fn(Level, Setting, Pass),
    pub invert: Option<fn(Level, Setting, Inversion)>,
    /// Other kernels that take over where the size of the first parameter exceeds this.
    pub steep: Option<(f64, &'static Kernels)>,
}

impl Kernels {
    /// Compiles the formulas `F`. `N` is the number of parameters plus two.
    pub const fn of<F: Formulas, const N: usize>() -> Self {
        Self {
            evaluate: |level, setting, pass| match pass.slopes {
                Some(_) => level.run(Evaluate::<F, N>(setting, pass, PhantomData)),
                None => level.run(Evaluate::<F, 0>(setting, pass, PhantomData)),
            },
            invert: if F::INVERTS {
                Some(|level, setting, inversion| {
                    level.run(Invert::<F>(setting, inversion, PhantomData))
                })
            } else {
                None
            },
            steep: None,
        }
    }

    pub fn suited_to(&self, first_parameter: f64) -> &Self {
        match self.steep {
            Some((limit, steep)) if first_parameter.abs() > limit => steep,
            _ => self,
        }
    }
}

struct Orientation {
    /// Whether each argument is reflected.
    flip: [bool; 2],
    /// The wanted quadrant, as the unrotated family sees it.
    quadrant: [bool; 2],
    /// What the first parameter is multiplied by.
    sign: f64,
}

impl Setting<'_> {
    fn is_transposed(&self) -> bool {
        self.flip[0] != self.flip[1]
    }

    /// How to present the arguments to the family's formulas, for the quadrant `above`.
    fn orientation<F: Formulas>(&self, above: [bool; 2]) -> Orientation {
        if F::SIGNED {
            // Its parameter takes the rotation, and reflections make any quadrant the lower one.
            let negated = self.is_transposed() != (above[0] != above[1]);
            Orientation {
                flip: above,
                quadrant: [false; 2],
                sign: if negated { -1.0 } else { 1.0 },
            }
        } else {
            let quadrant = [self.flip[0] != above[0], self.flip[1] != above[1]];
            Orientation { flip: self.flip, quadrant, sign: 1.0 }
        }
    }

    /// The family's constants in one part of the lanes.
    #[inline(always)]
    fn constants<F: Formulas, V: Lanes, const N: usize>(
        &self,
        sign: f64,
        part: usize,
    ) -> F::Constants<Dual<V, N>> {
        let [first, second, third] = &self.params.0;
        F::constants([
            Dual::variable(V::load(first, part) * sign, 2, sign),
            Dual::variable(V::load(second, part), 3, 1.0),
            Dual::variable(V::load(third, part), 4, 1.0),
        ])
    }
}

#[inline(always)]
fn reflect<T: Real>(u: Prob<T>, flip: bool) -> Prob<T> {
    if flip { u.complement() } else { u }
}

#[inline(always)]
fn argument<V: Lanes, const N: usize>(
    rows: &[ProbBlock],
    row: usize,
    part: usize,
    index: usize,
    flip: bool,
) -> Prob<Dual<V, N>> {
    let u = Prob::load(&rows[row.min(rows.len() - 1)], part);
    reflect(Prob { logit: Dual::variable(V::splat(0.0), index, 1.0), ..u }, flip)
}

#[inline(always)]
fn record<V: Lanes, const N: usize>(
    pass: &mut Pass,
    output: usize,
    row: usize,
    part: usize,
    x: Dual<V, N>,
) {
    if N > 0
        && let Some(slopes) = &mut pass.slopes
    {
        for (i, block) in slopes.blocks[output][row * N..][..N].iter_mut().enumerate() {
            if i >= 2 || slopes.by_args[i] {
                x.tangent(i).store(block, part);
            }
        }
    }
}

pub(super) struct Evaluate<'a, F, const N: usize>(
    pub Setting<'a>,
    pub Pass<'a>,
    pub PhantomData<F>,
);

impl<F: Formulas, const N: usize> Job for Evaluate<'_, F, N> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(setting, mut pass, _) = self;
        let above = match pass.factor {
            Some(PairFactor::Quadrant { above }) => above,
            _ => [false; 2],
        };
        let Orientation { flip, quadrant, sign } = setting.orientation::<F>(above);
        let transposed = setting.is_transposed();
        let mut constants = None;
        let [x, y] = pass.args;
        for part in 0..V::PARTS {
            if part == 0 || !setting.uniform {
                constants = Some(setting.constants::<F, V, N>(sign, part));
            }
            let Some(c) = &constants else { return };
            let mut first = None;
            let mut second = None;
            for row in 0..x.len().max(y.len()) {
                if row < x.len() {
                    first = Some(F::side(c, argument(x, row, part, 0, flip[0]), transposed));
                }
                if row < y.len() {
                    second = Some(F::side(c, argument(y, row, part, 1, flip[1]), !transposed));
                }
                let (Some(a), Some(b)) = (&first, &second) else { return };
                let at = At { c, a, b, joint: &F::joint(c, a, b), swapped: false };
                if let Some(block) = pass.conditionals[0].get_mut(row) {
                    let h = reflect(F::hfunc(at.swap()), flip[0]);
                    h.store(block, part);
                    record(&mut pass, 0, row, part, h.logit);
                }
                if let Some(block) = pass.conditionals[1].get_mut(row) {
                    let h = reflect(F::hfunc(at), flip[1]);
                    h.store(block, part);
                    record(&mut pass, 1, row, part, h.logit);
                }
                let factor = match (pass.factor, quadrant) {
                    (None, _) => continue,
                    (Some(PairFactor::Density), _) => F::density(at),
                    (_, [false, false]) => F::lower(at),
                    _ if F::SIGNED => unreachable!("the parameter took the reflection"),
                    (_, [true, true]) => F::upper(
                        at,
                        argument(x, row, part, 0, flip[0]),
                        argument(y, row, part, 1, flip[1]),
                    ),
                    (_, [swap, _]) => {
                        let at = if swap { at.swap() } else { at };
                        V::apart(
                            #[inline(always)]
                            move || F::mixed(at),
                        )
                    }
                };
                factor.multiply_into(&mut pass.product[row], part);
                record(&mut pass, 2, row, part, factor.ln);
            }
        }
    }
}

struct Invert<'a, F>(Setting<'a>, Inversion<'a>, PhantomData<F>);

impl<F: Formulas> Job for Invert<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self(setting, Inversion { position, given, level, .. }, _) = self;
        let Orientation { flip, sign, .. } = setting.orientation::<F>([false; 2]);
        let transposed = setting.is_transposed();
        let mut constants = None;
        for part in 0..V::PARTS {
            if part == 0 || !setting.uniform {
                constants = Some(setting.constants::<F, V, 0>(sign, part));
            }
            let Some(c) = &constants else { return };
            let mut side = None;
            for (row, block) in level.iter_mut().enumerate() {
                if let Some(given) = given.get(row) {
                    let u = reflect(Prob::load(given, part), flip[1 - position]);
                    side = Some(F::side(c, u, transposed == (position == 1)));
                }
                let Some(a) = &side else { return };
                let w = reflect(Prob::<Plain<V>>::load(block, part), flip[position]);
                reflect(F::invert(c, a, w), flip[position]).store(block, part);
            }
        }
    }
}
