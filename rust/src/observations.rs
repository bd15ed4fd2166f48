//! What is known of each member on the copula's scale: a point or a range.

use std::borrow::Cow;

use crate::error::{Error, Result};

/// A range narrower than this on the logit scale is integrated by a small Gauss rule. A rectangle
/// of two wider ones is a second difference that loses at most six of its sixteen digits.
const NARROW: f64 = 2e-3;

/// Where a member lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// At `u`: an exact event time.
    Point,
    /// In `(0, u)`: right-censored.
    Below,
    /// In `(lower, 1)`: left-censored.
    Above,
    /// In `(lower, u)`: interval-censored.
    Between,
    /// Anywhere.
    Absent,
}

impl Kind {
    /// Whether it is a range that starts above 0.
    pub fn has_lower(self) -> bool {
        matches!(self, Self::Above | Self::Between)
    }

    /// Whether it is a range that ends below 1.
    pub fn has_upper(self) -> bool {
        matches!(self, Self::Below | Self::Between)
    }
}

/// Whether a difference across this range would lose too many digits.
pub(crate) fn is_narrow(lower: f64, u: f64) -> bool {
    u - lower < NARROW * lower * (1.0 - u)
}

/// The kinds of a cluster's members, as sets of members in bit masks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern {
    /// All but the points.
    pub ranges: u32,
    /// The ranges that start above 0, and those that end below 1.
    pub with_lower: u32,
    pub with_upper: u32,
    /// The ranges that are [narrow](is_narrow).
    pub narrow: u32,
}

impl Pattern {
    pub fn kind(self, member: usize) -> Kind {
        let has = |mask: u32| mask >> member & 1 == 1;
        match (has(self.ranges), has(self.with_lower), has(self.with_upper)) {
            (false, ..) => Kind::Point,
            (true, false, true) => Kind::Below,
            (true, true, false) => Kind::Above,
            (true, true, true) => Kind::Between,
            (true, false, false) => Kind::Absent,
        }
    }

    pub fn absent(self) -> u32 {
        self.ranges & !(self.with_lower | self.with_upper)
    }

    /// The pattern of some members alone.
    pub fn within(self, members: u32) -> Self {
        Self {
            ranges: self.ranges & members,
            with_lower: self.with_lower & members,
            with_upper: self.with_upper & members,
            narrow: self.narrow & members,
        }
    }

    /// Makes a member a range; `None` if the range is empty.
    fn with_range(mut self, member: usize, lower: f64, u: f64) -> Option<Self> {
        self.ranges |= 1 << member;
        self.with_lower |= u32::from(lower > 0.0) << member;
        self.with_upper |= u32::from(u < 1.0) << member;
        self.narrow |= u32::from(is_narrow(lower, u)) << member;
        (lower < u).then_some(self)
    }
}

/// An end of a member's range. A point is held as its upper end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Lower,
    Upper,
}

/// Checked observations on the copula's scale.
#[derive(Clone, Debug)]
pub struct Clusters<'a> {
    pub(crate) d: usize,
    u: Cow<'a, [f64]>,
    /// Empty where every range starts at 0.
    lower: Cow<'a, [f64]>,
    /// `None` where a member's range is empty, which has probability 0.
    pub(crate) patterns: Cow<'a, [Option<Pattern>]>,
}

impl<'a> Clusters<'a> {
    /// From rows of `d` probabilities, which the caller has checked, and as many flags.
    pub(crate) fn of_checked(d: usize, u: &'a [f64], event: &[bool]) -> Self {
        let pattern = |(u, event): (&[f64], &[bool])| {
            let mut censored = (0..d).filter(|&j| !event[j]);
            censored.try_fold(Pattern::default(), |pattern, j| pattern.with_range(j, 0.0, u[j]))
        };
        // A fold without an early exit vectorises.
        let complete = event.iter().fold(true, |all, &event| all & event);
        let patterns = if complete {
            vec![Some(Pattern::default()); u.len() / d]
        } else {
            u.chunks_exact(d).zip(event.chunks_exact(d)).map(pattern).collect()
        };
        Self { d, u: u.into(), lower: Cow::default(), patterns: patterns.into() }
    }

    /// Puts each member without an event in `(lower, u)` instead of `(0, u)`. `lower` has the
    /// layout of `u`; its entries at events are not used.
    pub fn with_lower(mut self, lower: &'a [f64]) -> Result<Self> {
        if lower.len() != self.u.len() {
            return Err(Error::Data(format!(
                "u has {} values and lower has {}. Give them one shape.",
                self.u.len(),
                lower.len()
            )));
        }
        let d = self.d;
        if let Some(i) = (0..lower.len()).find(|&i| !(0.0..=self.u[i]).contains(&lower[i])) {
            return Err(Error::Data(format!(
                "lower is {:?} in row {}, column {}, where u is {:?}. Give a value from 0 to u.",
                lower[i],
                i / d,
                i % d,
                self.u[i]
            )));
        }
        let rows = lower.chunks_exact(d).zip(self.u.chunks_exact(d));
        for (pattern, (lower, u)) in self.patterns.to_mut().iter_mut().zip(rows) {
            let Some(Pattern { ranges, .. }) = *pattern else { continue };
            let mut members = (0..d).filter(|&j| ranges >> j & 1 == 1);
            *pattern = members.try_fold(Pattern::default(), |p, j| p.with_range(j, lower[j], u[j]));
        }
        self.lower = lower.into();
        Ok(self)
    }

    /// A copy that borrows nothing.
    pub fn into_owned(self) -> Clusters<'static> {
        Clusters {
            d: self.d,
            u: self.u.into_owned().into(),
            lower: self.lower.into_owned().into(),
            patterns: self.patterns.into_owned().into(),
        }
    }

    pub(crate) fn borrowed(&self) -> Clusters<'_> {
        Clusters {
            d: self.d,
            u: self.u[..].into(),
            lower: self.lower[..].into(),
            patterns: self.patterns[..].into(),
        }
    }

    /// The same kinds of members, with other upper ends.
    pub(crate) fn moved_to(&self, u: Vec<f64>) -> Clusters<'static> {
        Clusters { u: u.into(), ..self.borrowed() }.into_owned()
    }

    /// One cluster in every `step`.
    pub(crate) fn thinned(&self, step: usize) -> Clusters<'static> {
        let thin =
            |values: &[f64]| values.chunks(self.d).step_by(step).flatten().copied().collect();
        Clusters {
            d: self.d,
            u: thin(&self.u),
            lower: thin(&self.lower),
            patterns: self.patterns.iter().step_by(step).copied().collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.patterns.len()
    }

    pub(crate) fn has_lower(&self) -> bool {
        !self.lower.is_empty()
    }

    /// One end of every member of every cluster, row after row.
    pub(crate) fn ends(&self, end: End) -> &[f64] {
        match end {
            End::Lower => &self.lower,
            End::Upper => &self.u,
        }
    }

    #[inline]
    pub(crate) fn at(&self, cluster: u32, member: usize, end: End) -> f64 {
        self.ends(end).get(cluster as usize * self.d + member).copied().unwrap_or(0.0)
    }

    /// The length of a member's range.
    pub(crate) fn width(&self, cluster: u32, member: usize) -> f64 {
        self.at(cluster, member, End::Upper) - self.at(cluster, member, End::Lower)
    }
}
