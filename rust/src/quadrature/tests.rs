use super::*;

/// Integrates `exp(ln_f)` over the unit cube, and counts the nodes.
fn adaptive(ln_f: impl Fn(&[f64]) -> f64, scales: &[Scale], tolerance: f64) -> (Integral, usize) {
    with_ridges(ln_f, &[], scales, tolerance)
}

/// The same, given the signed distances from some ridges along the innermost axis.
fn with_ridges(
    ln_f: impl Fn(&[f64]) -> f64,
    ridges: &[fn(f64) -> f64],
    scales: &[Scale],
    tolerance: f64,
) -> (Integral, usize) {
    let mut partition = Partition::new(scales);
    let inner = scales[scales.len() - 1];
    let mut nodes = 0;
    loop {
        let mut values = Vec::new();
        let mut distances = Vec::new();
        partition.pending(scales, &mut Vec::new(), &mut |outer, span| {
            let at_nodes = |ridge: &fn(f64) -> f64| {
                std::array::from_fn(|node| ridge(inner.node(span.point(node)).p))
            };
            distances.push(ridges.iter().map(at_nodes).collect::<Vec<_>>());
            values.push(std::array::from_fn(|node| {
                let z = span.point(node);
                let point: Vec<_> = outer.iter().chain([&inner.node(z)]).map(|x| x.p).collect();
                ln_f(&point) + inner.ln_jacobian(z)
            }));
        });
        nodes += values.len() * PANEL_NODES;
        let leaves = values.into_iter().zip(&distances);
        let mut leaves =
            leaves.map(|(ln, ridges)| Leaf { ln, ridges, outer_ridges: &[], rounding: 0.0 });
        partition.absorb(scales, &mut leaves);
        if !partition.refine(scales, tolerance) {
            return (partition.integral(), nodes);
        }
    }
}

#[test]
fn each_gauss_rule_is_exact_to_its_degree() {
    for (size, &order) in ORDERS.iter().enumerate().take(20) {
        // Under a crowding [a, b], `s` is a polynomial of degree `a + b - 1` in the rule's variable.
        for [a, b] in [[1, 1], [2, 1], [3, 1], [2, 2], [3, 3]] {
            let rule = Rule::gauss(Crowding([a, b]), size);
            let degree = (2 * order as i32 - 1) / i32::from(a + b - 1);
            let terms =
                rule.nodes.iter().zip(&rule.weights).map(|(x, weight)| weight * x.p.powi(degree));
            assert!(
                (terms.sum::<f64>() * f64::from(degree + 1) - 1.0).abs() < 1e-12,
                "{order} {a} {b}"
            );
        }
    }
}

#[test]
fn singular_ends_are_integrated_to_nearly_full_precision() {
    assert!((integrate(|x| -x.ln(), 0.0, 1.0) - 1.0).abs() < 1e-13);
    assert!((integrate(|x| x.powf(0.1), 0.0, 2.0) - 2f64.powf(1.1) / 1.1).abs() < 1e-13);
}

#[test]
fn a_ridge_meets_each_tolerance_with_an_honest_error() {
    let exact = 2.0 * (50f64.atan() / 50.0 - 2501f64.ln() / 5000.0);
    let ridge = |x: &[f64]| -(50.0 * (x[0] - x[1])).powi(2).ln_1p();
    let mut before = 0;
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let (found, nodes) = adaptive(ridge, &[Scale::Linear; 2], tolerance);
        assert!(
            (found.ln - exact.ln()).abs() <= found.error && found.error <= tolerance,
            "{found:?}"
        );
        assert!(nodes > before);
        before = nodes;
    }
}

#[test]
fn a_peak_that_no_first_node_sees_is_found() {
    // The spike holds as much as the hump, but its nearest node is thousands of log units down.
    let spike = |x: f64| -1e6 * (x - 0.99).abs() + 5e5f64.ln();
    let hump = |x: f64| -1e4 * (x - 0.3).abs() + 5e3f64.ln();
    let (alone, _) = adaptive(|x| spike(x[0]), &[Scale::Logit], 1e-8);
    assert!(alone.ln.abs() < 1e-7, "{alone:?}");
    // Above the hump's tail the logarithm is not concave, and only the ridge gives the spike away.
    let both = |x: &[f64]| spike(x[0]).max(hump(x[0]));
    let (found, _) = with_ridges(both, &[|x| 1e6 * (x - 0.99)], &[Scale::Logit], 1e-8);
    assert!((found.ln - 2f64.ln()).abs() < 1e-7, "{found:?}");
}

#[test]
fn a_spike_beyond_the_first_cuts_is_found() {
    // On the logarithmic scale it is a Laplace law at -60, with as much mass as the constant.
    let distance = |x: f64| 10.0 * (x.ln() + 60.0);
    let ln_f = |x: &[f64]| (5.0 * (-distance(x[0]).abs()).exp() / x[0]).ln_1p();
    let (found, _) = with_ridges(ln_f, &[distance], &[Scale::Logit], 1e-8);
    assert!((found.ln - 2f64.ln()).abs() < 1e-7, "{found:?}");
}

#[test]
fn mass_beyond_the_first_cuts_is_reached() {
    // A normal law for `ln x`, centred at -80.
    let (found, _) =
        adaptive(|x| -0.5 * (x[0].ln() + 80.0).powi(2) - x[0].ln(), &[Scale::Logit], 1e-8);
    assert!((found.ln - 0.5 * std::f64::consts::TAU.ln()).abs() < 1e-8, "{found:?}");
}

#[test]
fn a_tolerance_out_of_reach_ends_with_the_error_reached() {
    let (found, _) = adaptive(|x| x[0] + x[1], &[Scale::Linear; 2], 1e-30);
    assert!(found.error > 1e-30 && (found.ln - 2.0 * 1f64.exp_m1().ln()).abs() <= found.error);
}
