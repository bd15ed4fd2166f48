use super::plan::plan;
use crate::observations::Pattern;
use crate::vine::{Factor, members_of};
use crate::{Clusters, Control, Edge, Error, Level, Likelihood, PairCopula, Terms, Vine};

/// A D-vine of `trees` trees, whose pairs depend on the tree.
fn dvine(d: usize, trees: usize, pair: impl Fn(usize) -> PairCopula) -> Vine {
    let tree = |k: usize| (0..d - k).map(move |i| (i, k));
    let edge =
        |(i, k): (usize, usize)| Edge::new(i, i + k, &(i + 1..i + k).collect::<Vec<_>>(), pair(k));
    Vine::new(
        &(0..d).map(|j| j.to_string()).collect::<Vec<_>>(),
        (1..=trees).flat_map(tree).map(edge).collect(),
    )
    .unwrap()
}

/// The vine that equals the Clayton copula of `d` members.
fn clayton(d: usize, theta: f64) -> Vine {
    dvine(d, d - 1, |k| {
        PairCopula::new("clayton", 0, &[theta / (1.0 + (k - 1) as f64 * theta)]).unwrap()
    })
}

fn clayton_term(theta: f64, u: &[f64], event: &[bool]) -> f64 {
    let observed = || u.iter().zip(event).filter(|(_, event)| **event).map(|(u, _)| u);
    let total = 1.0 + u.iter().map(|u| u.powf(-theta) - 1.0).sum::<f64>();
    let slopes: f64 = observed()
        .enumerate()
        .map(|(i, u)| (i as f64 * theta).ln_1p() - (1.0 + theta) * u.ln())
        .sum();
    slopes - (1.0 / theta + observed().count() as f64) * total.ln()
}

/// One row in all 16 patterns.
fn patterns() -> (Vec<f64>, Vec<bool>) {
    ([0.35, 0.6, 0.5, 0.8].repeat(16), (0..64).map(|i| (i / 4) >> (i % 4) & 1 == 1).collect())
}

fn terms(vine: &Vine, u: &[f64], event: &[bool], level: Level, threads: usize) -> Terms {
    let control = Control::new(threads);
    let mut likelihood =
        Likelihood::new(vine, Clusters::new(vine, u, event).unwrap(), None, &control).unwrap();
    likelihood.simd = level;
    likelihood.terms(&vine.params(), true, &control).unwrap()
}

#[test]
fn every_pattern_and_its_score_match_the_clayton_copula_on_every_level() {
    let ((u, event), theta) = (patterns(), 2.0);
    let vine = clayton(4, theta);
    let direction: Vec<f64> = vine.params().iter().map(|x| (x / theta).powi(2)).collect();
    for level in Level::available() {
        let found = terms(&vine, &u, &event, level, 1);
        assert!(found.tolerance_met);
        for (i, (u, event)) in u.chunks(4).zip(event.chunks(4)).enumerate() {
            assert!(
                (found.values[i] - clayton_term(theta, u, event)).abs() < 1e-6,
                "{level:?} {event:?}"
            );
            let slope = (clayton_term(theta + 1e-5, u, event)
                - clayton_term(theta - 1e-5, u, event))
                / 2e-5;
            assert!(
                (crate::linalg::dot(&found.scores[6 * i..], &direction) - slope).abs() < 1e-5,
                "{level:?} {event:?}"
            );
        }
    }
}

#[test]
fn large_integrals_meet_their_tolerance_on_every_level() {
    for d in [5, 7] {
        let u = &[0.4, 0.7, 0.5, 0.6, 0.3, 0.8, 0.5][..d];
        let event = &[false; 7][..d];
        for level in Level::available() {
            let found = terms(&clayton(d, 1.5), u, event, level, 1);
            let miss = (found.values[0] - clayton_term(1.5, u, event)).abs();
            assert!(miss <= found.errors[0] && found.errors[0] <= 1e-3, "{d} {level:?}");
        }
    }
}

#[test]
fn messages_along_a_gaussian_chain_give_the_law_of_its_ends() {
    let gaussian = |rho: f64| PairCopula::new("gaussian", 0, &[rho]).unwrap();
    let found = terms(
        &dvine(6, 1, |_| gaussian(0.8)),
        &[0.3, 1.0, 1.0, 1.0, 1.0, 0.6],
        &[false; 6],
        Level::current(),
        1,
    );
    let ends = terms(
        &dvine(2, 1, |_| gaussian(0.8f64.powi(5))),
        &[0.3, 0.6],
        &[false; 2],
        Level::current(),
        1,
    );
    assert!((found.values[0] - ends.values[0]).abs() <= found.errors[0]);
    assert!(
        found.scores.iter().all(|score| (score - ends.scores[0] * 0.8f64.powi(4)).abs() < 1e-4)
    );
}

#[test]
fn the_plan_integrates_no_more_than_it_must() {
    let unknown = |vine: &Vine, censored, absent: u32| {
        let pattern =
            Pattern { ranges: censored, with_upper: censored & !absent, ..Pattern::default() };
        let parts = plan(&vine.structure, vine.structure.everyone(), pattern);
        parts.iter().map(|part| part.unknown).filter(|&unknown| unknown != 0).collect::<Vec<_>>()
    };
    let (full, chain) =
        (clayton(4, 1.0), dvine(7, 1, |_| PairCopula::new("frank", 0, &[1.0]).unwrap()));
    assert_eq!(unknown(&full, 0b1111, 0), [0b0110]);
    assert_eq!(unknown(&full, 0b1001, 0), [0u32; 0]);
    assert_eq!(unknown(&full, 0b1111, 0b0001), [0b0100]);
    assert_eq!(unknown(&chain, 0b111_0111, 0), [0b000_0110, 0b011_0000]);
}

/// Theorem 1 of Barthel et al., appendix A, in its order: the members with an event, those that are
/// integrated over, and the factors. `c` is a density, `C` a cdf and `h` an h-function.
const APPENDIX_A: [(&str, &str, &str); 16] = [
    ("", "23", "c23 C14;23"),
    ("1", "23", "c12 c23 c13;2 h4|1;23"),
    ("2", "3", "c23 C14;23"),
    ("3", "2", "c23 C14;23"),
    ("4", "23", "c23 c34 c24;3 h1|4;23"),
    ("12", "3", "c12 c23 c13;2 h4|1;23"),
    ("13", "2", "c12 c23 c13;2 h4|1;23"),
    ("14", "23", "c12 c23 c34 c13;2 c24;3 c14;23"),
    ("23", "", "c23 C14;23"),
    ("24", "3", "c23 c34 c24;3 h1|4;23"),
    ("34", "2", "c23 c34 c24;3 h1|4;23"),
    ("123", "", "c12 c23 c13;2 h4|1;23"),
    ("124", "3", "c12 c23 c34 c13;2 c24;3 c14;23"),
    ("134", "2", "c12 c23 c34 c13;2 c24;3 c14;23"),
    ("234", "", "c23 c34 c24;3 h1|4;23"),
    ("1234", "", "c12 c23 c34 c13;2 c24;3 c14;23"),
];

/// `cargo test plans -- --nocapture` shows the table.
#[test]
fn the_plans_of_the_16_patterns_are_those_of_the_paper() {
    let vine = clayton(4, 1.0);
    let structure = &vine.structure;
    let digits =
        |members: u32| members_of(members).map(|j| (j + 1).to_string()).collect::<String>();
    let name = |factor: Factor| {
        let (letter, edge, side, bar) = match factor {
            Factor::Density(edge) => ("c", edge, 0, ""),
            Factor::Rectangle(edge) => ("C", edge, 0, ""),
            Factor::Mass(conditional) => {
                let (edge, side) = structure.source(conditional).unwrap();
                ("h", edge, side, "|")
            }
        };
        let edge = &structure.edges[edge];
        let [a, b] = [edge.members[side], edge.members[1 - side]];
        let given = digits(edge.union & !(1 << a | 1 << b));
        format!("{letter}{}{bar}{};{given}", a + 1, b + 1).trim_end_matches(';').to_owned()
    };
    for (events, integrated, expected) in APPENDIX_A {
        let censored = (0..4).filter(|j| !events.contains(&digits(1 << j))).map(|j| 1 << j).sum();
        let pattern = Pattern { ranges: censored, with_upper: censored, ..Pattern::default() };
        let parts = plan(structure, structure.everyone(), pattern);
        let unknown = digits(parts.iter().map(|part| part.unknown).sum());
        let mut factors: Vec<_> = parts.into_iter().flat_map(|part| part.factors).collect();
        factors.sort();
        let product = factors.into_iter().map(name).collect::<Vec<_>>().join(" ");
        println!("events {events:4}  integral over {unknown:2}  of {product}");
        assert_eq!((unknown.as_str(), product.as_str()), (integrated, expected));
    }
}

#[test]
fn ranges_and_their_derivatives_match_the_clayton_copula() {
    let theta = 2.0;
    let vine = clayton(3, theta);
    let lower = [0.2, 0.5, 0.1];
    let u = [0.4, 0.6, 0.7];
    // The box's probability is a signed sum of the cdf at its corners.
    let probability = |lower: [f64; 3], u: [f64; 3]| -> f64 {
        let corner = |low: u32| {
            let at: [f64; 3] =
                std::array::from_fn(|j| if low >> j & 1 == 1 { lower[j] } else { u[j] });
            clayton_term(theta, &at, &[false; 3]).exp() * (-1f64).powi(low.count_ones() as i32)
        };
        (0..8).map(corner).sum()
    };
    let control = Control::new(1);
    let clusters = Clusters::new(&vine, &u, &[false; 3]).unwrap().with_lower(&lower).unwrap();
    let mut likelihood = Likelihood::new(&vine, clusters, None, &control).unwrap();
    let found = likelihood.gradients(&vine.params(), &control).unwrap();
    assert!((found.terms.values[0] - probability(lower, u).ln()).abs() < 1e-6);
    for j in 0..3 {
        let moved =
            |x: [f64; 3], by: f64| std::array::from_fn(|i| if i == j { x[i] + by } else { x[i] });
        let by_u = (probability(lower, moved(u, 1e-5)) / probability(lower, moved(u, -1e-5))).ln();
        let by_lower =
            (probability(moved(lower, 1e-5), u) / probability(moved(lower, -1e-5), u)).ln();
        assert!((found.u[j] - by_u / 2e-5).abs() < 1e-4);
        assert!((found.lower[j] - by_lower / 2e-5).abs() < 1e-4);
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let ((u, event), vine) = (patterns(), clayton(4, 1.0));
    let [one, two] = [1, 2].map(|threads| terms(&vine, &u, &event, Level::current(), threads));
    assert_eq!((one.values, one.scores), (two.values, two.scores));
}

#[test]
fn a_poll_that_says_stop_interrupts() {
    let (vine, u, control) = (clayton(8, 2.0), [0.5; 8], Control::new(2).with_poll(&|| true));
    let likelihood = Likelihood::new(
        &vine,
        Clusters::new(&vine, &u, &[false; 8]).unwrap(),
        Some(1e-12),
        &control,
    );
    assert_eq!(
        likelihood
            .and_then(|mut likelihood| likelihood.total(&vine.params(), true, &control))
            .err(),
        Some(Error::Interrupted)
    );
}
