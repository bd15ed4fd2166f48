//! One kernel timed on every level and in scalar arithmetic, for the benchmarks.

use std::hint::black_box;
use std::marker::PhantomData;
use std::time::Instant;

use super::LaneParams;
use super::families::frank::Frank;
use super::kernel::{Evaluate, PairFactor, Pass, Setting};
use crate::simd::{Block, Job, Level, ProbBlock, Scalar, ScaledBlock, WIDTH};

/// Nanoseconds for Frank's density and both h-functions at one point: the best of many runs.
pub(crate) fn kernel_times() -> Vec<(&'static str, f64)> {
    const ROWS: usize = 16;
    let args = [0.618_034, 0.414_214].map(|step| {
        let mut blocks = Vec::new();
        ProbBlock::fill(&mut blocks, &(1..=ROWS * WIDTH).collect::<Vec<_>>(), |&i| {
            (i as f64 * step).fract()
        });
        blocks
    });
    let params = LaneParams([Block([6.0; WIDTH]); 3]);
    let time = |level: Option<Level>| {
        let (mut first, mut second) = (args[0].clone(), args[1].clone());
        let runs = (0..200).map(|_| {
            let mut product = [ScaledBlock::ONE; ROWS];
            let start = Instant::now();
            for _ in 0..10 {
                let conditionals = [&mut first[..], &mut second[..]];
                let pass = Pass {
                    args: [&args[0], &args[1]],
                    conditionals,
                    factor: Some(PairFactor::Density),
                    product: &mut product,
                    slopes: None,
                };
                let setting = Setting { params: &params, uniform: true, flip: [false; 2] };
                let job = black_box(Evaluate::<Frank, 0>(setting, pass, PhantomData));
                match level {
                    Some(level) => level.run(job),
                    None => job.run::<Scalar>(),
                }
            }
            start.elapsed().as_secs_f64() * 1e9 / (10 * ROWS * WIDTH) as f64
        });
        runs.fold(f64::INFINITY, f64::min)
    };
    let levels = Level::available().into_iter().map(|level| (level.name(), time(Some(level))));
    levels.chain([("scalar", time(None))]).collect()
}
