"""Other models, intervals and statistics in a study, against fits made one by one."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from vinecens._runner.batch import stream

TRUTH = vc.Vine.dvine(["a", "b", "c"], [vc.PairCopula("clayton", 2), vc.PairCopula("frank", 2)])
SCENARIO = vc.Scenario(TRUTH, stats.expon(), n=80, censoring=stats.uniform(1, 3))
MODELS = {
    "reversed": vc.Vine.dvine(["c", "b", "a"], ["clayton", "frank"]),
    "frank": vc.Vine.dvine(["a", "b", "c"], ["frank"]),
    "exchangeable": vc.Exchangeable("clayton"),
}


def samples(scenario, count):
    seed = int.from_bytes(np.random.default_rng(1).bytes(16), "little")
    return [scenario.simulate(rng=stream(seed, index)) for index in range(count)]


def study(scenario=SCENARIO, replications=6, **options):
    return vc.run_study(scenario, replications, **{"margins": "km", "rng": 1} | options)


def test_every_model_is_fitted_to_the_same_samples():
    result = study(models=MODELS, statistic=lambda fit: {"aic": fit.aic})
    for name, rows in result.estimates.groupby("model"):
        fits = [vc.fit(data, MODELS[name]) for data in samples(SCENARIO, 6)]
        assert_allclose(rows["theta"], np.ravel([fit.params for fit in fits], "F"), rtol=1e-9)
        assert_allclose(rows["aic"][:6], [fit.aic for fit in fits], rtol=1e-9)
    truths = result.summary()[["theta", "tau"]].to_numpy()
    nan = np.nan
    expected = [[2, 0.5], [2, 0.5], [2, TRUTH.taus[2]], [nan, 0.5], [nan, 0.5], [nan, nan]]
    assert_allclose(truths, expected)
    assert "exchangeable" in str(result)


def test_coverage_counts_the_fits_own_intervals():
    table = study(replications=30, intervals=True).summary()
    fits = [vc.fit(data, TRUTH) for data in samples(SCENARIO, 30)]
    assert_allclose(table["theta_se_mean"], np.mean([x.standard_errors() for x in fits], axis=0))
    for column, of, truth in (("theta", "params", TRUTH.params), ("tau", "tau", TRUTH.taus)):
        lower, upper = np.array([fit.confint(of=of) for fit in fits]).T
        covered = (truth >= lower.T) & (truth <= upper.T)
        assert_allclose(table[f"{column}_coverage"], covered.mean(axis=0))
        assert not covered.all()


def test_the_true_dependence_is_fitted_unless_another_is_asked_for():
    options = {"covariates": {"x": stats.norm(1)}, "dependence": {"a,b": {"x": 0.3}}}
    scenario = vc.Scenario(TRUTH, stats.expon(), n=80, **options)
    table = study(scenario).summary()
    assert table["parameter"].tolist() == ["intercept", "x", "theta", "theta"]
    assert_allclose(table["theta"], [np.log(2), 0.3, 2, 2])
    thetas = 2 * np.exp([0.3 * data.covariates["x"].mean() for data in samples(scenario, 6)])
    assert table["tau"][0] == pytest.approx(np.mean(thetas / (thetas + 2)))
    assert_array_equal(study(scenario, dependence="1").summary()["theta"], [np.nan, 2, 2])


def test_the_rule_for_ties_reaches_the_fits():
    scenario = vc.Scenario(
        vc.Vine.dvine([0, 1], vc.PairCopula("gumbel", 2)), stats.geom(0.3), n=300, censoring=4
    )
    bias = {x: study(scenario, ties=x).summary()["tau_bias"][0] for x in ("point", "range", "auto")}
    assert bias["point"] > 0.1
    assert abs(bias["range"]) < 0.05
    assert bias["auto"] == bias["range"]


def test_a_finished_study_is_extended_without_repeating_a_fit(tmp_path):
    options = {"intervals": True, "statistic": lambda fit: fit.loglik}
    path = tmp_path / "study"
    study(replications=3, checkpoint=path, **options)
    longer = study(replications=5, checkpoint=path, **options)
    assert path.read_bytes().count(b"\n") == 1 + 5
    assert longer.estimates.equals(study(replications=5, **options).estimates)
    with pytest.raises(vc.DataError, match="different run"):
        study(replications=5, checkpoint=path, intervals=True, statistic=lambda fit: fit.aic)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [(lambda fit: fit.params, "named numbers"), (lambda fit: {"tau": 1}, "Rename")],
)
def test_a_statistic_that_cannot_join_the_estimates_fails_its_fits(statistic, message):
    with pytest.warns(vc.ConvergenceWarning, match=message):
        assert study(statistic=statistic).summary()["fits"].sum() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "joint"}, "spline"),
        ({"models": [TRUTH]}, "Map names to models"),
        ({"models": MODELS, "fixed": {"nu": 4}}, "no model has"),
        ({"ties": "mean"}, "ties"),
        ({"statistic": "aic"}, "function of a fit"),
    ],
)
def test_a_mistake_is_raised_before_any_fit(options, message):
    with pytest.raises(vc.ModelError, match=message):
        study(**options)


def test_a_study_file_takes_the_same_options(tmp_path):
    (tmp_path / "study.toml").write_text("""
replications = 2
seed = 1
method = "joint"
intervals = true
margins = [{ model = "spline", knots = 1, pooled = true }]

[models]
gumbel = { structure = "exchangeable", pair = "gumbel" }
factor = { structure = "onefactor", pair = "gaussian" }

[defaults]
n = 60
event_times = { distribution = "exponential" }
censoring = 3

[scenarios.herds]
structure = "exchangeable"
pair = { family = "gumbel", tau = 0.5 }
size = { distribution = "randint", low = 1, high = 6 }
entry = { distribution = "uniform", scale = 0.1 }

[scenarios.nested]
structure = "nested"
pair = { family = "gumbel", tau = [0.3, 0.5] }
groups = [["a", "b"], "c"]
visits = [0.5, 1, 2, 3]
covariates = { x = { distribution = "uniform" } }
dependence = { x = 0.2 }
""")
    plan = vc.read_study(tmp_path / "study.toml")
    assert_allclose(plan.scenarios["nested"].model.taus, [0.3, 0.5])
    assert plan.scenarios["nested"].visits == (0.5, 1, 2, 3)
    herds = vc.Scenario(
        vc.Exchangeable("gumbel", 2),
        stats.expon(),
        n=60,
        censoring=3,
        size=stats.randint(1, 6),
        entry=stats.uniform(scale=0.1),
    )
    assert_array_equal(plan.scenarios["herds"].simulate(rng=1).time, herds.simulate(rng=1).time)
    table = plan.run().summary()
    assert table["model"].tolist() == ["gumbel", "factor", "gumbel", "gumbel", "factor", "factor"]
    assert table["theta_se_mean"].notna().all()


def test_a_version_in_quotes_is_explained(request):
    with pytest.raises(vc.DataError, match="quotes must go"):
        vc.read_study(request.path.with_name("version-in-quotes.toml"))
