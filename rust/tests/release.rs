//! The crate's interface as version 0.1.0 released it. If this stops compiling, so do users' programs.

use vinecens::{
    Clusters, Control, Edge, Error, Estimate, Function, Level, Likelihood, MAX_MEMBERS, Method,
    PairCopula, Problem, Result, Sensitivity, Terms, Total, Vine,
};

fn pair_functions(pair: PairCopula, control: &Control) -> Result<()> {
    let _: (&'static str, i64, &[f64]) = (pair.family(), pair.rotation(), pair.params());
    let _: (f64, [f64; 2]) = (pair.tau(), pair.tail_dependence());
    let _: (String, String) = (format!("{pair}"), format!("{pair:?}"));
    let _: PairCopula = pair.with_params(&[3.0])?;
    let _: (Vec<Level>, &'static str) = (Level::available(), Level::current().name());
    use Function::{Cdf, Hfunc1, Hfunc2, Hinv1, Hinv2, LogPdf, Pdf};
    for function in [Pdf, LogPdf, Cdf, Hfunc1, Hfunc2, Hinv1, Hinv2] {
        let values: Vec<f64> = pair.apply(function, &[0.3], &[0.6], control)?;
        assert_eq!(values, pair.apply_on(Level::current(), function, &[0.3], &[0.6], control)?);
    }
    Ok(())
}

#[test]
fn a_program_for_the_first_release_still_runs() -> Result<()> {
    let stop = || false;
    let control = Control::new(1).with_poll(&stop);
    let pair = PairCopula::from_tau("clayton", 0, 0.5)?;
    pair_functions(pair, &control)?;
    assert!(matches!(PairCopula::new("none", 0, &[]), Err(Error::Model(_))));
    assert_eq!(MAX_MEMBERS, 32);

    let vine = Vine::new(&["a", "b"], vec![Edge::new(0, 1, &[], pair)])?.with_params(&[2.0])?;
    let _: (usize, &[PairCopula], Vec<f64>) = (vine.dimension(), vine.pairs(), vine.params());
    let levels: Vec<f64> = (1..=200).map(|i| (f64::from(i * i) * 0.618_034).fract()).collect();
    let u: Vec<f64> = vine.inverse_rosenblatt(&levels, &control)?;
    assert!((vine.rosenblatt(&u, &control)?[1] - levels[1]).abs() < 1e-12);
    assert!(matches!(Clusters::new(&vine, &u, &[true]), Err(Error::Data(_))));
    let clusters: Clusters<'static> = Clusters::new(&vine, &u, &[true; 200])?.into_owned();

    let mut likelihood = Likelihood::new(&vine, clusters.clone(), Some(1e-6), &control)?.once();
    let Terms { values, errors, scores, tolerance_met, nodes, .. } =
        likelihood.terms(&[2.0], true, &control)?;
    let _: (Vec<f64>, Vec<f64>, bool, usize) = (errors, scores, tolerance_met, nodes);
    let Total { value, gradient, error, tolerance_met, .. } =
        likelihood.total(&[2.0], true, &control)?;
    let _: (Vec<f64>, f64, bool) = (gradient, error, tolerance_met);
    assert!((values.iter().sum::<f64>() - value).abs() < 1e-10);

    for method in [Method::Sequential, Method::Global] {
        let problem = Problem::new(&vine, clusters.clone(), method);
        let problem = problem.with_free(&[true])?.with_seeded(0).with_rtol(None);
        let Estimate {
            params,
            loglik,
            converged,
            evaluations,
            error,
            tolerance_met,
            at_bound,
            unidentified,
            ..
        } = problem.solve(&control)?;
        let _: (Vec<f64>, usize, f64, Vec<bool>, Vec<bool>) =
            (params, evaluations, error, at_bound, unidentified);
        assert!(converged && tolerance_met && loglik >= value);
        let Sensitivity { scores, jacobian, cross, .. } = problem.sensitivity(&control)?;
        assert_eq!([scores.len(), jacobian.len(), cross.len()], [100, 1, 200]);
    }
    Ok(())
}
