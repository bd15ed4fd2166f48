//! The empirical constants of a fit. A *gain* is the rise in log-likelihood at which a climb stops;
//! one of `g` leaves the estimate within `sqrt(2 g)` standard errors of the maximum.

use crate::likelihood::Effort;

/// Far from the maximum, rough integrals point the way as well as exact ones.
pub(super) const ROUGH: Effort =
    Effort { small_floor: 3e-3, large_floor: 3e-2, slack: 10.0, points: 1 << 10, wary: false };
/// Starting values need no more than the smallest rules.
pub(super) const COARSE: Effort =
    Effort { small_floor: 0.1, large_floor: 0.1, slack: 10.0, points: 1 << 9, wary: false };
/// A choice between models needs differences of log-likelihoods to about a twentieth.
pub(super) const SCREENING: Effort = Effort { small_floor: 1e-2, ..ROUGH };
pub(super) const SCREENING_GAIN: f64 = 0.01;
/// Censored clusters share a rough integral if no member's logit differs by more. The error is of
/// second order in this, and mostly the same for all models.
pub(super) const NEIGHBOURS_WITHIN: f64 = 0.25;
/// Standard errors need fewer digits than a likelihood.
pub(super) const FOR_ERRORS: Effort =
    Effort { small_floor: 1e-3, large_floor: 3e-2, slack: 1.0, points: 1 << 11, wary: true };
/// The step, on a link scale, of the differences of scores behind standard errors.
pub(super) const DIFFERENCE_STEP: f64 = 1e-6;

/// At the default tolerance a search spends no more Sobol points than this on a cluster. What
/// error remains moves the estimate by a tiny share of its standard error.
pub(super) const SEARCH_POINTS: usize = 1 << 13;
/// The last steps keep their nodes until an error exceeds this many tolerances.
pub(super) const FINAL_SLACK: f64 = 30.0;
/// A climb whose errors end above this many tolerances has left its nodes behind.
pub(super) const LEFT_BEHIND: f64 = 3.0;
/// Rough nodes are corrected at most so often. Their curvature is right to about a hundredth, so a
/// rise of this many tolerances leaves an error of a few.
pub(super) const CORRECTIONS: usize = 2;
pub(super) const CORRECTED_RISE: f64 = 200.0;
/// Under a loose tolerance the rise is still at most this, a step of a fifth of a standard error.
pub(super) const MOST_CORRECTED_RISE: f64 = 0.02;
/// The gradient for that may have this many tolerances of error, which moves the estimate by less
/// than a thousandth of its standard error.
pub(super) const GRADIENT_SLACK: f64 = 50.0;
/// Integrals are far off if an error exceeds this, and ten tolerances. The maximum of such a
/// surface is no estimate.
pub(super) const FAR_OFF: f64 = 0.05;

/// The gain of an edge's start, and of the higher trees' joint start.
pub(super) const EDGE_GAIN: f64 = 0.02;
pub(super) const TREES_GAIN: f64 = 1.0;
/// A higher edge that rises by less in its own sub-vine starts near independence after all. Such
/// an edge can run far along a flat direction, to where the whole vine is hard to integrate.
pub(super) const TELLING_RISE: f64 = 1.0;
/// The gain of an edge-wise estimate that is final, or that chooses between peaks.
pub(super) const EXACT_GAIN: f64 = 1e-10;
pub(super) const PEAK_GAIN: f64 = 1e-4;
/// Rough integrals cannot show a smaller gain: those in up to two members, and larger ones.
pub(super) const ROUGH_GAIN: f64 = 1e-5;
pub(super) const LARGE_ROUGH_GAIN: f64 = 3e-3;
/// Nor can any integrals show a gain below this share of their summed errors.
pub(super) const NOISE_GAIN: f64 = 0.01;

/// Beyond this many members, starting values come tree by tree.
pub(super) const SMALL_VINE: usize = 4;
/// From this many clusters on, a fit to one in so many, at a loose tolerance, gives the start.
pub(super) const PILOT_FROM: usize = 8000;
pub(super) const PILOT_STEP: usize = 13;
pub(super) const PILOT_RTOL: f64 = 1e-2;

/// The points of its family's path at which an edge starts, in the first tree and above it.
pub(super) const FIRST_TREE_START: f64 = 1.0;
pub(super) const HIGHER_TREE_START: f64 = 0.2;
/// Families of several parameters have plateaus at independence, so they take the best of these.
pub(super) const PATH_STARTS: [f64; 3] = [0.1, 0.6, 2.5];
/// A weight starts this share of its range below its bound, where the other parameters could not
/// tell it to leave.
pub(super) const OFF_BOUND: f64 = 0.2;
/// So many of the best points of a family's survey are climbed from.
pub(super) const SURVEY_CLIMBS: usize = 4;
/// A contained family is climbed from if it comes this near to the best log-likelihood so far.
pub(super) const RIVAL_WITHIN: f64 = 2.0;
