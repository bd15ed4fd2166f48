//! Every empirical constant of the likelihood, with its reason.
//!
//! Those that bear on accuracy are justified by `benches/accuracy.py`, which must be run again
//! after any change here or in `quadrature/tuning.rs`. An edge's *strength* is the size of its log
//! density at the centre of the square: about 0.4 at a Kendall's tau of 0.5, and 1.9 at 0.9.

use crate::quadrature::Crowding;

// Tolerances.

/// The default tolerance of integrals in up to two members, and of larger ones.
pub(crate) const SMALL_RTOL: f64 = 1e-6;
pub(crate) const LARGE_RTOL: f64 = 1e-3;
/// Digits cost far more in three or more members, so such an integral gets this many times the
/// share of its cluster's tolerance that a smaller one gets.
pub(super) const LARGE_CLAIM: u32 = 8;
/// Nodes that are held aim at this share of the tolerance, so that they outlast small steps.
pub(super) const HELD_SHARE: f64 = 0.8;
/// How far a parameter may move, on its link scale, before substitutions and nodes are chosen anew.
pub(super) const ANCHOR_REACH: f64 = 0.7;

// The substitution.

/// Below this tolerance a node's inverse h-function is iterated to full precision.
pub(super) const FULL_INVERSES_BELOW: f64 = 1e-7;
/// Up to this strength, a tau of about 0.92, Frank's analytic density needs no substitution.
pub(super) const PLAIN_UP_TO: f64 = 2.5;
/// Up to this one, a tau of about 0.7, it cannot hide anything from a rule either.
pub(super) const GENTLE: f64 = 1.05;
/// No strength is taken to be less, so that an edge near independence still joins a chain.
pub(super) const LEAST_STRENGTH: f64 = 1e-3;
/// The crowding of an end at which the integrand is singular, and of one at which it is regular.
pub(super) const SINGULAR_END: u8 = 3;
pub(super) const REGULAR_END: u8 = 1;
/// An interval starts without crowding. If it needs more nodes than this it is wide, and its ends
/// are as good as singular.
pub(super) const WIDE_INTERVAL_NODES: usize = 12;
pub(super) const WIDE_INTERVAL: Crowding = Crowding([2, 2]);

// Tensor rules.

/// The nodes that an axis starts with, per digit of the tolerance, and the fewest.
pub(super) const NODES_PER_DIGIT_ANALYTIC: f64 = 1.65;
pub(super) const NODES_PER_DIGIT_INTERVAL: f64 = 1.0;
pub(super) const NODES_PER_DIGIT_SINGULAR: f64 = 2.3;
pub(super) const FEWEST_NODES: usize = 5;
pub(super) const MOST_FIRST_NODES: usize = 38;
/// The same for a single analytic integral, in which a second attempt costs more than its nodes.
pub(super) const NODES_PER_DIGIT_SINGLE: f64 = 2.6;
/// Beyond the first strength, that of a tau of 0.55, an analytic axis starts with more nodes, as
/// this power of the density.
pub(super) const USUAL_STRENGTH: f64 = 0.65;
pub(super) const STEEPNESS_POWER: f64 = 0.8;
/// The factor by which one more size of rule is expected to cut an axis's error, and the most
/// sizes that this is trusted for.
pub(super) const GAIN_PER_SIZE: f64 = 6.0;
pub(super) const MOST_SIZES_AT_ONCE: f64 = 4.0;
/// The errors of the innermost sums partly cancel. This share of their total is charged anyway.
pub(super) const UNPOOLED_SHARE: f64 = 0.1;
/// The most nodes on an axis, in a single integral, and in all. Beyond them the other methods are cheaper.
pub(super) const MOST_AXIS_NODES: usize = 90;
pub(super) const MOST_SINGLE_NODES: usize = 45;
pub(super) const MOST_TENSOR_NODES: usize = 300_000;
/// What a rule may have for each Sobol point that an evaluation allows.
pub(super) const TENSOR_NODES_PER_POINT: usize = 4;
/// The most axes other than narrow ones, and the most in all.
pub(super) const MOST_WIDE_AXES: usize = 4;
pub(super) const MOST_AXES: usize = 9;

// Suspects. The study's silent misses of a tensor rule all had one of these signs.

/// An integral that falls this far short of its first chain, in log units, goes to the careful
/// methods. From the second figure on, its errors are multiplied by the excess.
pub(super) const TRUSTED_SHORTFALL: f64 = 4.0;
pub(super) const USUAL_SHORTFALL: f64 = 0.5;
/// The gap between an end and its nearest node may be this share of the distance from 0 or 1 of
/// the nearest observation, or else this share of the tolerance.
pub(super) const GAP_SHARE: f64 = 0.3;
pub(super) const HARMLESS_GAP: f64 = 1.0;
/// An interval that spans less than this on the logit scale has no end near 0 or 1.
pub(super) const SHORT_INTERVAL: f64 = 3.0;
/// Sharp edges leave small steps beneath the smooth part's coefficients. From a tau of about 0.55
/// on, errors are multiplied and gaps divided by a power of the edge's density, up to a limit.
pub(super) const TRUSTED_STRENGTH: f64 = 0.5;
pub(super) const CAUTION_PER_STRENGTH: f64 = 3.0;
pub(super) const MOST_CAUTION: f64 = 1000.0;
/// A spike of this strength, a Tawn `theta` of 8, can pass between two nodes without a trace. It
/// then holds little mass, so only tolerances below the second figure need the careful methods.
pub(super) const SHARP_SPIKE: f64 = 1.5;
pub(super) const SPIKES_MATTER_BELOW: f64 = 1e-4;
/// Errors are multiplied by this where an observation lies near an end.
pub(super) const NEAR_END_CAUTION: f64 = 4.0;
/// And by this in a single integral, where no other axis averages accidents out and nodes are cheap.
pub(super) const SINGLE_CAUTION: f64 = 20.0;
/// And by this with an interval drawn through a chain, whose rule expects regular ends.
pub(super) const INTERVAL_CAUTION: f64 = 15.0;
/// A smaller rule's true error is usually below a thirtieth of its estimate. If it was more, the
/// next estimate is raised in proportion.
pub(super) const SURPRISE_CAUTION: f64 = 30.0;
/// All these together are at most this where errors need only hold as a rule.
pub(super) const MOST_ROUGH_CAUTION: f64 = 3.0;

// Panels.

/// The most nodes for one integral.
pub(super) const MOST_PANEL_NODES: usize = 30_000_000;
/// Panels with less than `e` to this power of an integral do not count towards its scores.
pub(super) const NEGLIGIBLE_LN: f64 = -30.0;

// Elimination.

/// The most members that one table may span.
pub(super) const MOST_TABLE_MEMBERS: u32 = 3;
/// The most entries in a table: 128 nodes for each of three members.
pub(super) const MOST_TABLE_ENTRIES: usize = 1 << 21;
/// A grid's error is the change from one two sizes smaller. Where that is a small share of the
/// change before, the error is taken to shrink by this many times that share, and no more than so.
pub(super) const GRID_SAFETY: f64 = 2.0;
pub(super) const LEAST_SHRINKAGE: f64 = 0.2;
/// Normalised sums across an unresolved ridge converge only as the square of the step, so in a
/// Markov tree the error is this many times the change.
pub(super) const TREE_SAFETY: f64 = 2.0;
/// The nodes that a grid starts with per digit of the tolerance: at least, and per unit of
/// steepness, which is the density at the centre of an edge times that of the edges beneath it. Two
/// grids that both miss a ridge can agree. A Markov tree's normalised sums are the most forgiving.
pub(super) const GRID_NODES_PER_DIGIT: [f64; 2] = [3.4, 2.0];
pub(super) const TREE_NODES_PER_DIGIT: [f64; 2] = [10.5, 2.0];
/// However rough the tolerance, a grid is sized for this many digits: a search would exploit its errors.
pub(super) const FEWEST_GRID_DIGITS: f64 = 2.0;
/// The crowding of a singular end in a table of three members, which has few nodes to spare.
pub(super) const TABLE_SINGULAR_END: u8 = 2;
/// The logit beyond which a Markov tree's nodes thin out.
pub(super) const LOGIT_BEND: f64 = 3.0;
/// A larger shift of those nodes would take the densest away from a member's mass.
pub(super) const MOST_ALIGNING_SHIFT: f64 = 1.0;
/// Sobol points need about this number over the tolerance, counted as entries of a table.
pub(super) const GRID_BEATS_SOBOL: f64 = 60.0;
/// The share of a member's mean logit by which its nodes are moved.
pub(super) const SHIFT_SHARE: f64 = 0.7;
/// What a table may have for each Sobol point that an evaluation allows.
pub(super) const TABLE_ENTRIES_PER_POINT: usize = 12;
/// On a search's budget, Sobol points are only tried if the grid's error is above this.
pub(super) const GRID_KEPT_IN_SEARCH: f64 = 0.02;

// Sobol points.

/// They seldom get below this, so three members go to panels instead.
pub(super) const SOBOL_REACH: f64 = 1e-5;
/// The error is this many standard errors: 99% of Student's law for 16 scramblings.
pub(super) const COVERAGE: f64 = 3.0;
/// An integral that the whole sequence leaves just short goes through it up to so many times.
pub(super) const SOBOL_ROUNDS: usize = 4;
/// With a smaller effective sample, or share of the points, the scramblings can agree by chance,
/// and the error is that of independent points.
pub(super) const FEWEST_EFFECTIVE: f64 = 60.0;
pub(super) const LEAST_EFFECTIVE_SHARE: f64 = 0.02;
/// The most rounds in which a proposal is fitted. It is kept at once if the first of these shares
/// of its points is effective, and after a few rounds if the second is.
pub(super) const PILOT_ROUNDS: u32 = 60;
/// A pilot's weights are flattened until this many points count, so that the proposal can travel
/// to mass that lies hundreds of log units away.
pub(super) const FLATTENED_SIZE: f64 = 12.0;
pub(super) const GOOD_PILOT: f64 = 0.5;
pub(super) const FAIR_PILOT: f64 = 0.1;
pub(super) const FEW_ROUNDS: u32 = 4;
/// Above this tolerance a pilot of half the size serves.
pub(super) const SMALL_PILOT_FROM: f64 = 4e-3;

// Work.

/// Clusters per task of a thread: in closed form, and with one, two and more unknown members.
pub(super) const CHUNK_SIZES: [usize; 4] = [1024, 128, 32, 4];
/// A typical number of nodes on an axis, for weighing work.
pub(super) const TYPICAL_NODES: usize = 12;
/// The passes of a kernel that outweigh waking a thread, with scores and without.
pub(super) const THREADED_WITH_SCORES: usize = 3_000;
pub(super) const THREADED_WITHOUT: usize = 15_000;
