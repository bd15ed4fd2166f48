//! A pair copula's functions on plain arrays, the boundary of the square included.

use super::{Inversion, PairCopula, PairFactor, Pass, Precision};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::simd::{Job, Lanes, Level, Logs, ProbBlock, ScaledBlock, WIDTH, all_within};

/// Blocks per call of a kernel.
const ROWS: usize = 12;

/// A function of `(u, v)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Function {
    /// The density.
    Pdf,
    /// The logarithm of the density.
    LogPdf,
    /// The copula `C`.
    Cdf,
    /// `dC/du`.
    Hfunc1,
    /// `dC/dv`.
    Hfunc2,
    /// The inverse of `dC/du` in its second argument.
    Hinv1,
    /// The inverse of `dC/dv` in its first argument.
    Hinv2,
}

impl Function {
    /// The argument that a conditional law, or its inverse, is a function of.
    fn position(self) -> Option<usize> {
        match self {
            Self::Pdf | Self::LogPdf | Self::Cdf => None,
            Self::Hfunc2 | Self::Hinv2 => Some(0),
            Self::Hfunc1 | Self::Hinv1 => Some(1),
        }
    }
}

#[derive(Default)]
struct Buffers {
    args: [Vec<ProbBlock>; 2],
    probabilities: Vec<ProbBlock>,
    product: Vec<ScaledBlock>,
}

impl PairCopula {
    /// Evaluates a function at each `(u[i], v[i])`. On the boundary of the square the result is
    /// the limit, or an error where there is none.
    pub fn apply(
        &self,
        function: Function,
        u: &[f64],
        v: &[f64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.apply_on(Level::current(), function, u, v, control)
    }

    /// As [`Self::apply`], with a chosen instruction set.
    pub fn apply_on(
        &self,
        level: Level,
        function: Function,
        u: &[f64],
        v: &[f64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        if u.len() != v.len() {
            return Err(Error::Data(format!(
                "u has {} values and v has {}. Give as many of each.",
                u.len(),
                v.len()
            )));
        }
        let (mut result, size) = (vec![0.0; u.len()], ROWS * WIDTH);
        let (whole, tasks) =
            ([u, v], result.chunks_mut(size).zip(u.chunks(size).zip(v.chunks(size))));
        control.each(tasks, u.len() > 20_000, |buffers: &mut Buffers, (result, (u, v))| {
            if level.run(Batch { pair: self, level, function, points: [u, v], buffers, result }) {
                return Ok(());
            }
            check_range(u, v).or_else(|_| check_range(whole[0], whole[1]))?;
            for (x, (&u, &v)) in result.iter_mut().zip(u.iter().zip(v)) {
                if u.min(v) == 0.0 || u.max(v) == 1.0 {
                    *x = self.limit(level, function, [u, v], buffers)?;
                } else if x.is_nan() {
                    return Err(Error::Data(format!("{self:?} is beyond double precision at ({u:?}, {v:?}). Give less extreme arguments or parameters.")));
                }
            }
            Ok(())
        })?;
        Ok(result)
    }

    /// Leaves the results in `product` or `probabilities`.
    fn run(
        &self,
        level: Level,
        function: Function,
        Buffers { args, probabilities, product }: &mut Buffers,
    ) {
        let mut pass = Pass {
            args: [&args[0], &args[1]],
            conditionals: [&mut [], &mut []],
            factor: None,
            product: &mut [],
            slopes: None,
        };
        let Some(position) = function.position() else {
            product.clear();
            product.resize(args[0].len(), ScaledBlock::ONE);
            let factor =
                Some(if function == Function::Cdf { PairFactor::CDF } else { PairFactor::Density });
            return self.evaluate(level, Pass { factor, product, ..pass });
        };
        if matches!(function, Function::Hinv1 | Function::Hinv2) {
            probabilities.clone_from(&args[position]);
            self.invert(
                level,
                Inversion {
                    position,
                    given: &args[1 - position],
                    level: probabilities,
                    precision: Precision::Full,
                },
            );
        } else {
            probabilities.resize(args[0].len(), ProbBlock::HALF);
            pass.conditionals[position] = probabilities;
            self.evaluate(level, pass);
        }
    }

    /// Approaches a boundary point from three directions, each at three depths.
    fn limit(
        &self,
        level: Level,
        function: Function,
        point: [f64; 2],
        buffers: &mut Buffers,
    ) -> Result<f64> {
        let position = function.position();
        if function == Function::Cdf {
            return Ok(point[0].min(point[1]));
        }
        if let Some(own) = position.map(|i| point[i]).filter(|&x| x == 0.0 || x == 1.0) {
            return Ok(own);
        }
        for (side, blocks) in buffers.args.iter_mut().enumerate() {
            *blocks = vec![ProbBlock::HALF];
            for lane in 0..9 {
                let slant = if lane / 3 == side { 3.0 } else { 1.0 };
                blocks[0].set(lane, point[side], slant * [1e3, 1e4, 1e5][lane % 3]);
            }
        }
        self.run(level, function, buffers);
        level.run(Logs(&mut buffers.product));
        let at = |lane: usize| match position {
            None => buffers.product[0].ln.0[lane],
            Some(_) => buffers.probabilities[0].logit(lane),
        };
        let [first, rest @ ..] =
            [0, 3, 6].map(|lane| trend([at(lane), at(lane + 1), at(lane + 2)]));
        if !rest.iter().all(|&other| other == first || (other - first).abs() < 1e-8) {
            let [u, v] = point;
            return Err(Error::Data(format!(
                "The {self} copula has no computable limit at ({u:?}, {v:?}). Give a point strictly inside the unit square."
            )));
        }
        Ok(match function {
            Function::LogPdf => first,
            Function::Pdf => first.exp(),
            _ => 1.0 / (1.0 + (-first).exp()),
        })
    }

    /// A cheap measure of dependence, for choosing between edges: the log density at the centre.
    pub(crate) fn strength(&self, level: Level) -> f64 {
        let mut product = [ScaledBlock::ONE];
        self.evaluate(
            level,
            Pass {
                args: [&[ProbBlock::HALF]; 2],
                conditionals: [&mut [], &mut []],
                factor: Some(PairFactor::Density),
                product: &mut product,
                slopes: None,
            },
        );
        (product[0].mantissa.0[0].ln() + product[0].ln.0[0]).abs()
    }
}

/// Evaluates some points, and says whether they are all inside the square with finite results.
struct Batch<'a> {
    pair: &'a PairCopula,
    level: Level,
    function: Function,
    points: [&'a [f64]; 2],
    buffers: &'a mut Buffers,
    result: &'a mut [f64],
}

impl Job for Batch<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self) -> bool {
        let Self { pair, level, function, points, buffers, result } = self;
        let mut usual = true;
        for (blocks, values) in buffers.args.iter_mut().zip(points) {
            usual &= ProbBlock::fill(blocks, values, |&x| x);
        }
        if !usual
            && !points.iter().all(|values| all_within(values, -f64::MIN_POSITIVE, 1f64.next_up()))
        {
            return false;
        }
        pair.run(level, function, buffers);
        if function == Function::LogPdf {
            Logs(&mut buffers.product).run::<V>();
        }
        for (row, result) in result.chunks_mut(WIDTH).enumerate() {
            let values = match function {
                Function::LogPdf => buffers.product[row].ln,
                Function::Pdf | Function::Cdf => buffers.product[row].values::<V>(),
                _ => buffers.probabilities[row].values::<V>(),
            };
            for part in 0..V::PARTS {
                usual &= !V::any(!V::load(&values, part).abs().below(f64::INFINITY));
            }
            values.copy_to(result);
        }
        usual
    }
}

/// Refuses the first value outside the unit interval.
fn check_range(u: &[f64], v: &[f64]) -> Result<()> {
    for (name, values) in [("u", u), ("v", v)] {
        if let Some(i) = values.iter().position(|x| !(0.0..=1.0).contains(x)) {
            return Err(Error::Data(format!(
                "{name} is {:?} at position {i}. Give values from 0 to 1.",
                values[i]
            )));
        }
    }
    Ok(())
}

/// Where a sequence is heading: its last value if it has settled, an infinity if its steps do not
/// shrink, and NaN otherwise.
fn trend([a, b, c]: [f64; 3]) -> f64 {
    if (c - b).abs() < 1e-9 {
        if (b - a).abs() < 1e-9 { a } else { c }
    } else if (c - b) / (b - a) > 0.9 {
        f64::INFINITY.copysign(c - b)
    } else {
        f64::NAN
    }
}
