//! Probabilities that stay accurate in both tails, and products that cannot underflow.

use super::{Block, Job, Lanes, Plain, Real, WIDTH};

/// Mantissas are held near or above `e^-DEPTH`; anything smaller goes into an exponent.
pub(crate) const DEPTH: f64 = 100.0;
/// `e^-DEPTH`.
const FLOOR: f64 = 3.720_075_976_020_836e-44;
/// Where an exact 0 or 1 is placed by default: beyond the smallest double.
const BOUNDARY_DEPTH: f64 = 750.0;
/// Limits that trigger a rescaling: about `e^-150`, and the size up to which a tail is linear.
const SMALLEST: f64 = 1e-65;
const LINEAR_TAIL: f64 = 1e-25;

/// A probability `p` with its complement `q`, whose true logit is `ln(p / q) + excess`.
///
/// `excess` is 0 unless `p` or `q` is so small that every copula is linear in it. H-functions
/// reach `1e-1000` under strong dependence; this form needs no clamp and, in the usual case, no
/// logarithm. Derivatives are those of the logit.
#[derive(Clone, Copy)]
pub(crate) struct Prob<T: Real> {
    pub p: T::V,
    pub q: T::V,
    pub excess: T::V,
    /// Carries the derivatives alone.
    pub logit: T,
}

impl<T: Real> Prob<T> {
    #[inline(always)]
    pub fn constant(p: T::V, q: T::V, excess: T::V) -> Self {
        Self { p, q, excess, logit: T::number(0.0) }
    }
    /// From `-ln p = x e^shift`, where `shift` is 0 unless `x` is tiny.
    #[inline(always)]
    pub fn from_neg_ln(x: T, shift: T) -> Self {
        let capped = x.value().at_most(DEPTH);
        let (p, minus_q) = (-capped).exp_pair_within();
        let logit = x.chain(p, minus_q.recip()).and(shift, T::V::splat(-1.0));
        Self { p, q: -minus_q, excess: capped - x.value() - shift.value(), logit }
    }
    /// From `ln(-ln p)`.
    #[inline(always)]
    pub fn from_loglog(x: T) -> Self {
        let inside = x.at_least(-DEPTH);
        Self::from_neg_ln(inside.exp(), x - inside)
    }
    #[inline(always)]
    pub fn from_logit(logit: T) -> Self {
        let inside = logit.value().at_least(-DEPTH).at_most(DEPTH);
        let odds = inside.exp_pair_within().0;
        let q = (odds + 1.0).recip();
        Self { p: odds * q, q, excess: logit.value() - inside, logit }
    }
    /// From the smaller of `p` and `q`, `tail e^-depth`; `lower` marks where that is `p`.
    #[inline(always)]
    pub fn from_tail(tail: T::V, depth: T::V, lower: <T::V as Lanes>::Mask, logit: T) -> Self {
        let rest = -tail + 1.0;
        Self {
            p: T::V::select(lower, tail, rest),
            q: T::V::select(lower, rest, tail),
            excess: depth.negate_if(lower),
            logit,
        }
    }
    #[inline(always)]
    pub fn complement(self) -> Self {
        Self { p: self.q, q: self.p, excess: -self.excess, logit: -self.logit }
    }
    #[inline(always)]
    pub fn select(mask: <T::V as Lanes>::Mask, yes: Self, no: Self) -> Self {
        Self {
            p: T::V::select(mask, yes.p, no.p),
            q: T::V::select(mask, yes.q, no.q),
            excess: T::V::select(mask, yes.excess, no.excess),
            logit: T::select(mask, yes.logit, no.logit),
        }
    }
    /// `-ln p`; where that is tiny it is still to be multiplied by `e^-excess`.
    #[inline(always)]
    pub fn neg_ln(self) -> T {
        self.logit.chain(-(self.p.ln_near(-self.q) + self.excess.at_most(0.0)), -self.q)
    }
    /// `-ln p` as from [`Self::neg_ln`], and its exact logarithm.
    #[inline(always)]
    pub fn loglog(self) -> (T, T) {
        let x = self.neg_ln();
        (x, x.ln() - T::constant(self.excess.at_least(0.0)))
    }
    /// The logarithm of the smaller of `p` and `q`.
    #[inline(always)]
    pub fn ln_tail(self) -> T::V {
        self.p.min(self.q).ln() - self.excess.abs()
    }
    #[inline(always)]
    pub fn logit_value(self) -> T::V {
        (self.p / self.q).ln() + self.excess
    }
    /// The exact logarithms of `p` and of `q`.
    #[inline(always)]
    pub fn logs(self) -> (T::V, T::V) {
        let ln_p = self.p.at_least(f64::MIN_POSITIVE).ln() + self.excess.at_most(0.0);
        let ln_q = self.q.at_least(f64::MIN_POSITIVE).ln() - self.excess.at_least(0.0);
        (ln_p, ln_q)
    }
    /// `p` as a factor of a likelihood.
    #[inline(always)]
    pub fn scaled(self) -> Scaled<T> {
        Scaled { mantissa: self.p, ln: self.logit.chain(self.excess.at_most(0.0), self.q) }
    }
    /// Writes the value, first moving a mantissa that has drifted into the exponent.
    #[inline(always)]
    pub fn store(self, block: &mut ProbBlock, part: usize) {
        let (mut p, mut q, mut excess) = (self.p, self.q, self.excess);
        let tail = p.min(q);
        let drifted = tail.below(SMALLEST) | (excess.abs().above(0.0) & tail.above(LINEAR_TAIL));
        if T::V::any(drifted) {
            (p, q, excess) = rescaled(drifted, p, q, excess);
        }
        p.store(&mut block.p, part);
        q.store(&mut block.q, part);
        excess.store(&mut block.excess, part);
    }
    #[inline(always)]
    pub fn load(block: &ProbBlock, part: usize) -> Self {
        Self::constant(
            T::V::load(&block.p, part),
            T::V::load(&block.q, part),
            T::V::load(&block.excess, part),
        )
    }
}

#[inline(always)]
fn rescaled<V: Lanes>(mask: V::Mask, p: V, q: V, excess: V) -> (V, V, V) {
    type Value<V> = Prob<Plain<V>>;
    V::apart(
        #[inline(always)]
        move || {
            let old = Value::constant(p, q, excess);
            let logit =
                p.at_least(f64::MIN_POSITIVE).ln() - q.at_least(f64::MIN_POSITIVE).ln() + excess;
            let new = Value::select(mask, Value::from_logit(Real::constant(logit)), old);
            (new.p, new.q, new.excess)
        },
    )
}

/// A [`Prob`] per lane, in memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ProbBlock {
    pub p: Block,
    pub q: Block,
    pub excess: Block,
}

impl ProbBlock {
    pub const HALF: Self =
        Self { p: Block([0.5; WIDTH]), q: Block([0.5; WIDTH]), excess: Block::ZERO };

    /// Every lane at `p`, whose complement is `q`.
    pub fn splat(p: f64, q: f64) -> Self {
        Self { p: Block([p; WIDTH]), q: Block([q; WIDTH]), excess: Block::ZERO }
    }

    /// Sets a lane to `u`. An exact 0 or 1 is placed `e^-depth` inside the interval.
    #[inline]
    pub fn set(&mut self, lane: usize, u: f64, depth: f64) {
        (self.p.0[lane], self.q.0[lane], self.excess.0[lane]) = if u >= 1.0 {
            (1.0, FLOOR, depth - DEPTH)
        } else if u >= FLOOR {
            (u, 1.0 - u, 0.0)
        } else {
            (FLOOR, 1.0, DEPTH + if u > 0.0 { u.ln() } else { -depth })
        };
    }
    /// Packs values into as many blocks as they need; spare lanes hold one half. Says whether
    /// every value is inside the interval, and not so near 0 that it needs an exponent.
    #[inline(always)]
    pub fn fill<T>(blocks: &mut Vec<Self>, items: &[T], value: impl Fn(&T) -> f64) -> bool {
        let mut usual = true;
        blocks.resize(items.len().div_ceil(WIDTH), Self::HALF);
        for (block, items) in blocks.iter_mut().zip(items.chunks(WIDTH)) {
            match items.first_chunk::<WIDTH>() {
                Some(whole) => (0..WIDTH).for_each(|lane| block.p.0[lane] = value(&whole[lane])),
                None => (0..WIDTH)
                    .for_each(|lane| block.p.0[lane] = items.get(lane).map_or(0.5, &value)),
            }
            (0..WIDTH).for_each(|lane| block.q.0[lane] = 1.0 - block.p.0[lane]);
            block.excess = Block::ZERO;
            if !all_within(&block.p.0, FLOOR, 1.0) {
                (0..WIDTH).for_each(|lane| block.set(lane, block.p.0[lane], BOUNDARY_DEPTH));
                usual = false;
            }
        }
        usual
    }
    pub fn logit(&self, lane: usize) -> f64 {
        (self.p.0[lane] / self.q.0[lane]).ln() + self.excess.0[lane]
    }
    /// The nearest doubles to the probabilities.
    #[inline(always)]
    pub fn values<V: Lanes>(&self) -> Block {
        let (mut values, mut deep) = (Block::ZERO, false);
        for part in 0..V::PARTS {
            let Prob { p, q, excess, .. } = Prob::<Plain<V>>::load(self, part);
            V::select(q.lt(p), V::splat(1.0) - q, p).store(&mut values, part);
            deep |= V::any(excess.below(0.0));
        }
        if deep {
            let excess = &self.excess;
            (0..WIDTH)
                .filter(|&i| excess.0[i] < 0.0)
                .for_each(|i| values.0[i] *= excess.0[i].exp());
        }
        values
    }
}

/// Whether all values lie strictly between two bounds; written so that it vectorises.
#[inline(always)]
pub(crate) fn all_within(values: &[f64], low: f64, high: f64) -> bool {
    values.iter().fold(u64::MAX, |all, &x| {
        all & u64::from(x > low).wrapping_neg() & u64::from(x < high).wrapping_neg()
    }) != 0
}

/// The positive number `mantissa e^ln`. The derivatives in `ln` are those of its logarithm.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<T: Real> {
    pub mantissa: T::V,
    pub ln: T,
}

impl<T: Real> Scaled<T> {
    #[inline(always)]
    pub fn new(mantissa: T, ln: T) -> Self {
        Self { mantissa: mantissa.value(), ln: ln.and(mantissa, mantissa.value().recip()) }
    }
    #[inline(always)]
    pub fn from_ln(ln: T) -> Self {
        Self { mantissa: T::V::splat(1.0), ln }
    }
    #[inline(always)]
    pub fn log(self) -> T {
        self.ln + T::constant(self.mantissa.ln())
    }
    #[inline(always)]
    pub fn load(block: &ScaledBlock, part: usize) -> Self {
        Self {
            mantissa: T::V::load(&block.mantissa, part),
            ln: T::constant(T::V::load(&block.ln, part)),
        }
    }
    /// Multiplies a running product by this.
    #[inline(always)]
    pub fn multiply_into(self, product: &mut ScaledBlock, part: usize) {
        let mut mantissa = T::V::load(&product.mantissa, part) * self.mantissa;
        let mut ln = T::V::load(&product.ln, part) + self.ln.value();
        let drifted = mantissa.below(1e-40) | mantissa.above(1e40);
        if T::V::any(drifted) {
            let (scaled, power) = mantissa.frexp();
            mantissa = T::V::select(drifted, scaled, mantissa);
            ln = T::V::select(drifted, power.fma(T::V::splat(std::f64::consts::LN_2), ln), ln);
        }
        mantissa.store(&mut product.mantissa, part);
        ln.store(&mut product.ln, part);
    }
}

/// A [`Scaled`] per lane, in memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScaledBlock {
    pub mantissa: Block,
    pub ln: Block,
}

impl ScaledBlock {
    pub const ONE: Self = Self { mantissa: Block([1.0; WIDTH]), ln: Block::ZERO };

    /// The nearest doubles to the factors.
    #[inline(always)]
    pub fn values<V: Lanes>(&self) -> Block {
        let (mut values, mut far) = (Block::ZERO, false);
        for part in 0..V::PARTS {
            let ln = V::load(&self.ln, part);
            (V::load(&self.mantissa, part) * ln.exp()).store(&mut values, part);
            far |= V::any(!ln.abs().below(500.0));
        }
        if far {
            for lane in (0..WIDTH).filter(|&lane| !all_within(&[self.ln.0[lane]], -500.0, 500.0)) {
                values.0[lane] = (self.mantissa.0[lane].ln() + self.ln.0[lane]).exp();
            }
        }
        values
    }
    /// The largest exponent in each lane, and whether any differs from it.
    #[inline(always)]
    pub fn largest_ln<V: Lanes>(rows: &[Self], part: usize) -> (V, bool) {
        let (mut low, mut high) = (V::splat(f64::MAX), V::splat(f64::MIN));
        let mut probe = V::splat(0.0);
        for row in rows {
            let ln = V::load(&row.ln, part);
            (low, high, probe) = (low.min(ln), high.max(ln), ln.fma(V::splat(0.0), probe));
        }
        // The probe hands a NaN on, which the comparisons would drop.
        (high + probe, V::any(low.lt(high)))
    }
    /// The value over `e^top`, kept clear of the slow subnormal numbers.
    #[inline(always)]
    pub fn relative_to<V: Lanes>(&self, top: V, part: usize) -> V {
        V::load(&self.mantissa, part) * (V::load(&self.ln, part) - top).at_least(-300.0).exp()
    }
}

/// Moves the mantissas into the logarithms.
pub(crate) struct Logs<'a>(pub &'a mut [ScaledBlock]);

impl Job for Logs<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        for block in self.0 {
            for part in 0..V::PARTS {
                V::load(&block.mantissa, part).ln().add_to(&mut block.ln, part);
                V::splat(1.0).store(&mut block.mantissa, part);
            }
        }
    }
}
