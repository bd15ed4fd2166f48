//! Parts in closed form: lanes and rows are all clusters.

use crate::likelihood::task::{Items, Task};
use crate::simd::{Block, WIDTH};
use crate::vine::{Cascade, FixedSteps, Rows};

/// Blocks per pass, few enough for the slots to stay in the nearest caches.
const ROWS: usize = 8;
/// The most probabilities, of 24 bytes each, that are kept between evaluations.
const MOST_KEPT: usize = 1 << 22;

/// While a search moves only some parameters, the other edges' results are kept, pass by pass.
/// The owner clears them when any other parameter, or the choice of derivatives, changes.
pub(in crate::likelihood) type Kept = Vec<FixedSteps>;

pub(super) fn evaluate(task: &Task, items: &mut Items, kept: &mut Kept, cascade: &mut Cascade) {
    let run = task.run();
    let shared_params = task.cluster_params.is_empty();
    let fits = task.clusters.len() * run.program.varies.len() <= MOST_KEPT;
    let keeping = run.columns.filter(|c| task.holds && shared_params && fits && c.any_fixed());
    let size = if shared_params { ROWS * WIDTH } else { WIDTH };
    let Items { clusters, values, errors, scores, .. } = items;
    for (pass, batch) in clusters.chunks(size).enumerate() {
        let rows = batch.len().div_ceil(WIDTH);
        let start = pass * size;
        if let Some(columns) = keeping {
            if pass == kept.len() {
                task.begin(cascade, run.program, batch, rows);
                kept.push(cascade.run_fixed(run, columns));
            }
            cascade.lane_params.clear();
            cascade.run_moving(run, columns, &kept[pass]);
        } else {
            task.begin(cascade, run.program, batch, rows);
            cascade.forward(run);
        }
        cascade.reverse(run, Rows::Clusters);
        for (column, blocks) in scores.chunks_mut(clusters.len()).zip(cascade.scores.chunks(rows)) {
            copy(blocks, &mut column[start..]);
        }
        let product = cascade.logs(task.simd);
        copy(product.values.iter().map(|block| &block.ln), &mut values[start..]);
        if run.program.subtracts {
            copy(&product.rounding, &mut errors[start..]);
        }
    }
}

fn copy<'a>(blocks: impl IntoIterator<Item = &'a Block>, target: &mut [f64]) {
    for (block, target) in blocks.into_iter().zip(target.chunks_mut(WIDTH)) {
        block.copy_to(target);
    }
}
