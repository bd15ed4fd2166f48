//! One part of a term, compiled for the integrators.

use std::sync::OnceLock;

use super::plan::Part;
use super::substitution;
use super::tables::Elimination;
use super::tuning::{PLAIN_UP_TO, REGULAR_END, SINGULAR_END};
use crate::observations::Kind;
use crate::quadrature::Crowding;
use crate::vine::{Builder, Columns, Draw, Program, Structure, Vine, Wanted};

/// What is known beforehand of the integrand along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// Across a narrow range it is almost constant.
    Narrow,
    /// Analytic and slowly varying, ends included.
    Analytic,
    /// Regular at the ends, which are both inside (0, 1).
    Interval,
    /// Possibly singular at the ends that are crowded.
    Singular(Crowding),
}

pub(super) struct Integrand {
    pub part: Part,
    /// The part under the substitution that suited the parameters when it was last chosen.
    pub draws: Vec<Draw>,
    pub program: Program,
    pub columns: Columns,
    pub shapes: Vec<Shape>,
    /// Whether every edge that moves has an analytic density, however steep.
    pub is_smooth: bool,
    /// The greatest strength among those edges.
    pub strength: f64,
    /// The part without a substitution, with its ridges.
    plain: OnceLock<Program>,
    elimination: OnceLock<Option<Elimination>>,
}

impl Integrand {
    /// An integral has no program until it is [anchored](Self::anchor).
    pub fn new(structure: &Structure, part: Part) -> Self {
        let program = match part.unknown {
            0 => Builder::new(structure, part.pattern).integrand(&part.factors, &[]).finish(),
            _ => Program::default(),
        };
        Self {
            part,
            draws: Vec::new(),
            program,
            columns: Columns::default(),
            shapes: Vec::new(),
            is_smooth: false,
            strength: 0.0,
            plain: OnceLock::new(),
            elimination: OnceLock::new(),
        }
    }

    /// The number of members to integrate numerically.
    pub fn dimensions(&self) -> usize {
        self.part.unknown.count_ones() as usize
    }

    /// The same without the narrow ranges.
    pub fn wide_dimensions(&self) -> usize {
        (self.part.unknown & !self.part.pattern.narrow).count_ones() as usize
    }

    pub fn is_analytic(&self) -> bool {
        self.shapes.iter().all(|shape| matches!(shape, Shape::Narrow | Shape::Analytic))
    }

    pub fn track(&mut self, structure: &Structure, wanted: &Wanted) {
        self.columns = Columns::new(structure, &self.program, wanted);
    }

    /// Chooses the substitution, given each edge's strength.
    pub fn anchor(&mut self, vine: &Vine, strength: &[f64], wanted: &Wanted) {
        let structure = &vine.structure;
        let part = &self.part;
        let members = part.factors.iter().map(|factor| factor.needs(structure));
        let spanned: Vec<u32> = members.collect();
        let moves = |edge: &usize| {
            let needs = structure.needs[structure.output(*edge, 0)];
            needs & part.unknown != 0 && spanned.iter().any(|&members| needs & !members == 0)
        };
        let moving = || structure.dependent(structure.everyone()).filter(moves);
        self.is_smooth = moving().all(|edge| vine.pairs[edge].is_smooth());
        let analytic = self.is_smooth && moving().all(|edge| strength[edge] < PLAIN_UP_TO);
        self.strength = moving().map(|edge| strength[edge]).fold(0.0, f64::max);
        let absent = part.pattern.absent();
        let draws = if analytic {
            substitution::plain(part)
        } else {
            substitution::strongest_chains(structure, part, strength, |j| {
                f64::from(absent >> j & 1)
            })
        };
        self.shapes = draws.iter().map(|draw| shape(part, draw, analytic)).collect();
        if draws != self.draws {
            self.program =
                Builder::new(structure, part.pattern).integrand(&part.factors, &draws).finish();
            self.draws = draws;
            self.track(structure, wanted);
        }
    }

    pub fn plain(&self, vine: &Vine) -> &Program {
        self.plain.get_or_init(|| {
            let builder = Builder::new(&vine.structure, self.part.pattern);
            builder
                .integrand(&self.part.factors, &substitution::plain(&self.part))
                .with_ridges(&vine.pairs)
                .finish()
        })
    }

    /// `None` if the members cannot be summed out through small tables. A resolved analytic
    /// integrand converges faster than its normalisation would let it.
    pub fn elimination(&self, structure: &Structure) -> Option<&Elimination> {
        self.elimination
            .get_or_init(|| Elimination::new(structure, &self.part, !self.is_smooth))
            .as_ref()
    }
}

pub(super) fn shape(part: &Part, draw: &Draw, analytic: bool) -> Shape {
    let kind = part.pattern.kind(draw.member);
    // A chain can take a limit as near to 0 or 1 as it likes.
    let end =
        |limited: bool| if limited && draw.chain.is_empty() { REGULAR_END } else { SINGULAR_END };
    if part.pattern.narrow >> draw.member & 1 == 1 {
        Shape::Narrow
    } else if analytic {
        Shape::Analytic
    } else if kind == Kind::Between {
        Shape::Interval
    } else {
        Shape::Singular(Crowding([end(kind.has_lower()), end(kind.has_upper())]))
    }
}
