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
/// Nodes that are held aim at this share of the tolerance, so that they outlast small steps.
pub(super) const HELD_SHARE: f64 = 0.8;
/// How far a parameter may move, on its link scale, before substitutions and nodes are chosen anew.
pub(super) const ANCHOR_REACH: f64 = 0.7;

// The substitution.

/// Up to this strength, a tau of about 0.7, Frank's analytic density needs no substitution.
pub(super) const GENTLE: f64 = 1.05;
/// Added to each strength, so that an edge near independence still joins a chain.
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
pub(super) const NODES_PER_DIGIT_ANALYTIC: f64 = 1.3;
pub(super) const NODES_PER_DIGIT_INTERVAL: f64 = 1.0;
pub(super) const NODES_PER_DIGIT_SINGULAR: f64 = 2.3;
pub(super) const FEWEST_NODES: usize = 5;
/// The factor by which one more size of rule is expected to cut an axis's error.
pub(super) const GAIN_PER_SIZE: f64 = 6.0;
/// The errors of the innermost sums partly cancel. This share of their total is charged anyway.
pub(super) const UNPOOLED_SHARE: f64 = 0.1;
/// The most nodes on an axis and in all. Beyond them the other methods are cheaper.
pub(super) const MOST_AXIS_NODES: usize = 64;
pub(super) const MOST_TENSOR_NODES: usize = 300_000;
/// The most axes other than narrow ones, and the most in all.
pub(super) const MOST_WIDE_AXES: usize = 4;
pub(super) const MOST_AXES: usize = 9;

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
/// The grid that an elimination starts with, per digit of the tolerance.
pub(super) const GRID_NODES_PER_DIGIT: f64 = 3.5;
/// The error is this many times the change from a grid two sizes smaller.
pub(super) const GRID_SAFETY: f64 = 1.0;

// Sobol points.

/// The error is this many standard errors: 99% of Student's law for 16 scramblings.
pub(super) const COVERAGE: f64 = 3.0;
/// With a smaller effective sample, or share of the points, the scramblings can agree by chance,
/// and the error is that of independent points.
pub(super) const FEWEST_EFFECTIVE: f64 = 60.0;
pub(super) const LEAST_EFFECTIVE_SHARE: f64 = 0.02;
/// The most rounds in which a proposal is fitted. It is kept at once if the first of these shares
/// of its points is effective, and after a few rounds if the second is.
pub(super) const PILOT_ROUNDS: u32 = 12;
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
