//! One suite of laws; a new family joins it through the catalogue.

use super::Function::*;
use super::*;
use crate::Control;
use crate::simd::{Block, Level, ProbBlock, ScaledBlock, WIDTH};

const FUNCTIONS: [Function; 6] = [LogPdf, Cdf, Hfunc1, Hfunc2, Hinv1, Hinv2];
const U: [f64; 8] = [0.3, 0.85, 0.5, 0.02, 0.97, 1e-9, 1e-5, 1.0 - 1e-9];
const V: [f64; 8] = [0.32, 0.2, 0.6, 0.05, 0.9, 0.6, 3e-5, 1.0 - 1e-7];

fn pairs() -> impl Iterator<Item = PairCopula> {
    let rotations = |entry: &&Entry| {
        [0, 90, 180, 270]
            .map(|rotation| PairCopula::blank(entry.name, rotation).unwrap().along_path(1.5))
    };
    CATALOGUE.iter().flat_map(rotations)
}

fn at(pair: &PairCopula, function: Function, u: &[f64], v: &[f64]) -> Vec<f64> {
    pair.apply(function, u, v, &Control::new(1)).unwrap()
}

#[test]
fn every_level_agrees_with_the_portable_one() {
    for (pair, function) in pairs().flat_map(|pair| FUNCTIONS.map(|function| (pair, function))) {
        let on = |level| pair.apply_on(level, function, &U, &V, &Control::new(1)).unwrap();
        let runs: Vec<_> = Level::available().into_iter().map(on).collect();
        for (found, portable) in runs[1..].iter().flat_map(|run| run.iter().zip(&runs[0])) {
            let scale = if function == LogPdf { portable.abs().max(1.0) } else { *portable };
            assert!(
                (found - portable).abs() <= 1e-10 * scale,
                "{pair:?} {function:?}: {found} for {portable}"
            );
        }
    }
}

#[test]
fn h_functions_and_density_are_the_derivatives_of_the_cdf() {
    let (u, v, step) = (&U[..5], &V[..5], 1e-6);
    let moved = |x: &[f64], by: f64| x.iter().map(|x| x + by).collect::<Vec<_>>();
    for pair in pairs() {
        let by_u = |function| [step, -step].map(|by| at(&pair, function, &moved(u, by), v));
        let by_v = |function| [step, -step].map(|by| at(&pair, function, u, &moved(v, by)));
        let density = at(&pair, LogPdf, u, v).into_iter().map(f64::exp).collect();
        for ([high, low], exact) in [
            (by_u(Cdf), at(&pair, Hfunc1, u, v)),
            (by_v(Cdf), at(&pair, Hfunc2, u, v)),
            (by_v(Hfunc1), density),
        ] {
            for i in 0..u.len() {
                assert!(
                    ((high[i] - low[i]) / (2.0 * step) - exact[i]).abs() < 1e-6 * (1.0 + exact[i]),
                    "{pair:?} at {i}"
                );
            }
        }
    }
}

#[test]
fn the_inverses_undo_the_h_functions() {
    for pair in pairs() {
        let (u, w) = (&U[..5], &V[..5]);
        let first = at(&pair, Hfunc1, u, &at(&pair, Hinv1, u, w));
        let second = at(&pair, Hfunc2, &at(&pair, Hinv2, w, u), u);
        assert!(
            first
                .iter()
                .zip(w)
                .chain(second.iter().zip(w))
                .all(|(found, w)| (found - w).abs() < 1e-11),
            "{pair:?}"
        );
    }
}

#[test]
fn tau_converts_both_ways() {
    for pair in pairs().filter(|pair| pair.rotation() == 90) {
        let found = PairCopula::from_tau(pair.family(), 90, pair.tau()).unwrap();
        assert!(
            found.params().iter().zip(pair.params()).all(|(a, b)| (a - b).abs() < 1e-9),
            "{found:?} for {pair:?}"
        );
    }
}

#[test]
fn the_boundary_gives_the_limit_or_an_error() {
    let clayton = PairCopula::new("clayton", 0, &[2.0]).unwrap();
    assert_eq!(at(&clayton, LogPdf, &[0.0], &[0.5]), [f64::NEG_INFINITY]);
    assert!((at(&clayton, LogPdf, &[1.0], &[1.0])[0] - 3f64.ln()).abs() < 1e-12);
    assert_eq!(at(&clayton, Hfunc1, &[0.0], &[0.5]), [1.0]);
    assert!(matches!(clayton.apply(LogPdf, &[0.0], &[0.0], &Control::new(1)), Err(Error::Data(_))));
}

#[test]
fn elliptical_cdfs_hold_on_and_beside_the_medians() {
    let near = [0.5, 0.5 - 1e-16, 0.5 + 2e-16, 0.5 + 1e-13];
    for (family, params) in [("gaussian", &[-0.7][..]), ("student", &[-0.7, 3.5])] {
        let pair = PairCopula::new(family, 0, params).unwrap();
        assert!(
            at(&pair, Cdf, &near, &[0.5; 4])
                .iter()
                .all(|cdf| (cdf - 0.25 * (1.0 + pair.tau())).abs() < 1e-12)
        );
        // By symmetry about the centre, C(1/2, v) - C(1/2, 1 - v) = v - 1/2.
        let [low, high] = [0.2, 0.8].map(|v| at(&pair, Cdf, &near, &[v; 4]));
        assert!(high.iter().zip(low).all(|(high, low)| (high - low - 0.3).abs() < 1e-12));
    }
}

/// Every output of a pass with slopes, and an inverse, for one lane.
fn lane_results(
    evaluate: impl Fn(Pass),
    invert: impl Fn(Inversion),
    outputs: usize,
    lane: usize,
) -> Vec<f64> {
    let args = [U, V].map(|values| {
        let mut blocks = Vec::new();
        ProbBlock::fill(&mut blocks, &[values, values].concat(), |&x| x);
        blocks
    });
    let mut results = Vec::new();
    for term in [PairFactor::Density, PairFactor::CDF] {
        let mut conditionals = args.clone();
        let mut product = [ScaledBlock::ONE];
        let blocks = std::array::from_fn(|_| vec![Block::ZERO; outputs]);
        let mut slopes = Slopes { blocks, by_args: [true; 2] };
        evaluate(Pass {
            args: [&args[0], &args[1]],
            conditionals: conditionals.each_mut().map(Vec::as_mut_slice),
            factor: Some(term),
            product: &mut product,
            slopes: Some(&mut slopes),
        });
        results.extend(conditionals.iter().map(|rows| rows[0].logit(lane)));
        results.extend([product[0].mantissa.0[lane], product[0].ln.0[lane]]);
        results.extend(slopes.blocks.iter().flatten().map(|block| block.0[lane]));
    }
    let mut roots = args[1].clone();
    invert(Inversion {
        position: 1,
        given: &args[0],
        level: &mut roots,
        precision: Precision::Full,
    });
    results.push(roots[0].logit(lane));
    results
}

#[test]
fn a_lane_does_not_feel_its_neighbours_parameters() {
    let level = Level::current();
    for pair in pairs() {
        let own: Vec<_> = (0..WIDTH)
            .map(|lane| {
                let mut own = pair.along_path([0.0, 1e-4, 0.004, 0.3, 5.0, 40.0, 300.0][lane % 7]);
                if pair.family() == "student" {
                    own.params[1] = 2.0 + 1.5 * lane as f64;
                }
                own
            })
            .collect();
        let mut params = LaneParams::of(&pair);
        for (lane, own) in own.iter().enumerate() {
            assert!(pair.accepts(own.params()));
            params.set(lane, own.params());
        }
        let outputs = pair.params().len() + 2;
        for (lane, own) in own.iter().enumerate() {
            let together = lane_results(
                |pass| pair.evaluate_with(level, &params, pass),
                |inversion| pair.invert_with(level, &params, inversion),
                outputs,
                lane,
            );
            let alone = lane_results(
                |pass| own.evaluate(level, pass),
                |inversion| own.invert(level, inversion),
                outputs,
                lane,
            );
            assert_eq!(together, alone, "{own:?} in lane {lane}");
        }
    }
}
