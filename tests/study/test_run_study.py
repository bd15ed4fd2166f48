import pickle

import numpy as np
import pytest
import vinecens as vc
from scipy import stats
from vinecens._runner.batch import stream
from vinecens._study.result import _performance

PAIR = vc.Vine.dvine(["a", "b"], vc.PairCopula("clayton", 2))
TRIPLE = vc.Vine.dvine([0, 1, 2], [vc.PairCopula("gumbel", 2), vc.PairCopula("frank", 2)])
MARGIN = stats.weibull_min(2)
SCENARIOS = {
    "<pair>": vc.Scenario(PAIR, MARGIN, n=100, censoring=stats.expon(scale=2)),
    "triple": vc.Scenario(TRIPLE, MARGIN, n=100),
}


@pytest.fixture(scope="module")
def study():
    return vc.run_study(SCENARIOS, 12, rng=1)


def test_the_summary_has_a_row_per_scenario_margins_and_edge(study):
    table = study.summary()
    measures = ["", "_mean", "_bias", "_var", "_mse"]
    expected = ["scenario", "margins", "edge", *(x + y for x in ("theta", "tau") for y in measures)]
    assert list(table.columns[:13]) == expected
    assert list(table["edge"]) == ["a,b"] * 3 + ["0,1", "1,2", "0,2|1"] * 3
    assert list(table["margins"][:3]) == ["known", "weibull", "km"]
    assert table["tau"][:4].tolist() == pytest.approx([0.5] * 4)
    assert set(table["fits"]) == {12}


def test_every_kind_of_margin_is_fitted_to_the_same_sample(study):
    seed = int.from_bytes(np.random.default_rng(1).bytes(16), "little")
    data = SCENARIOS["triple"].simulate(rng=stream(seed, 2 * 5 + 1))
    rows = study.estimates.query("scenario == 'triple' and replication == 5")
    for label, margins in [("known", MARGIN), ("weibull", "weibull"), ("km", "km")]:
        fit = vc.fit(data, vc.Vine.dvine([0, 1, 2], ["gumbel", "frank"]), margins=margins)
        own = rows[rows["margins"] == label]
        np.testing.assert_allclose(own[["theta", "tau"]].T, [fit.params, fit.taus], rtol=1e-6)


def test_the_summary_describes_the_estimates(study):
    groups = study.estimates.groupby(["scenario", "margins", "edge"], sort=False)
    table = study.summary()
    for name in ("theta", "tau"):
        bias = groups[name].mean().to_numpy() - table[name]
        np.testing.assert_allclose(table[f"{name}_bias"], bias)
        np.testing.assert_allclose(table[f"{name}_var"], groups[name].var())
        np.testing.assert_allclose(table[f"{name}_mse"], groups[name].var().to_numpy() + bias**2)
        np.testing.assert_allclose(table[f"{name}_bias_mcse"], groups[name].sem())


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    skewed = np.random.default_rng(1).gamma(4, size=(2000, 400))
    results = np.array([_performance(values, 3.5) for values in skewed])
    typical = np.sqrt((results[:, 5:] ** 2).mean(axis=0))
    np.testing.assert_allclose(typical, results[:, 2:5].std(axis=0), rtol=0.06)


def test_a_longer_study_begins_with_the_shorter_one_on_any_threads(study):
    shorter = vc.run_study(SCENARIOS, 5, rng=1, threads=1).estimates
    assert shorter.equals(study.estimates.query("replication < 5").reset_index(drop=True))


def test_nonparametric_means_the_ecdf_for_complete_data():
    table = vc.run_study(SCENARIOS, 2, margins="nonparametric", rng=1).summary()
    assert list(table["margins"]) == ["km", "ecdf", "ecdf", "ecdf"]


def test_an_edge_with_two_parameters_has_two_rows():
    vine = vc.Vine.dvine([0, 1, 2], [[vc.PairCopula("student", [0.5, 4]), "independence"]])
    scenario = vc.Scenario(vine, MARGIN, n=100)
    study = vc.run_study(scenario, 3, margins="known", fixed={"nu": 4}, rng=1)
    table = study.summary()
    assert table["theta"].tolist() == [0.5, 4]
    assert table["tau"].tolist() == pytest.approx([1 / 3] * 2)
    assert table["theta_mse"][1] == 0
    assert "0,1:nu" in str(study)


@pytest.mark.parametrize(
    "pair",
    [
        vc.PairCopula("gaussian", 0.6),
        vc.PairCopula("student", [0.6, 5]),
        vc.PairCopula("joe", 2, rotation=270),
        vc.PairCopula("bb1", [0.5, 1.5]),
        vc.PairCopula("bb6", [1.5, 1.5], rotation=180),
        vc.PairCopula("bb7", [1.6, 1], rotation=90),
        vc.PairCopula("bb8", [3, 0.8]),
        vc.PairCopula("tawn", [0.8, 0.5, 3]),
    ],
    ids=lambda pair: pair.name,
)
@pytest.mark.filterwarnings("ignore::vinecens.ConvergenceWarning")  # failures are asserted on
def test_every_family_works_in_a_study_and_a_bootstrap(pair):
    vine = vc.Vine.dvine([0, 1], pair)
    scenario = vc.Scenario(vine, MARGIN, n=150, censoring=stats.expon(scale=2))
    study = vc.run_study(scenario, 25, margins="km", rng=1, threads=1)
    bootstrap = vc.fit(scenario.simulate(rng=1), vine).bootstrap(25, rng=1, threads=1)
    row = study.summary().iloc[0]
    assert study.failures == bootstrap.failures == ()
    assert abs(row["tau_bias"]) < 4 * row["tau_bias_mcse"]
    assert 0.5 < bootstrap.standard_errors(of="tau")[0] / np.sqrt(row["tau_var"]) < 2


def test_ignoring_a_shared_covariate_inflates_the_dependence():
    scenario = vc.Scenario(
        PAIR, MARGIN, n=300, censoring=2, covariates={"x": stats.norm()}, log_hazard_ratios={"x": 1}
    )
    margins = {
        "true": "known",
        "cox": vc.margins.Cox("x", shared=True),
        "weibull": vc.margins.Weibull("x"),
        "naive": "km",
    }
    bias = vc.run_study(scenario, 20, margins=margins, rng=1).summary()["tau_bias"]
    assert (bias[:3].abs() < 0.03).all()
    assert bias[3] > 0.08


def test_a_failed_fit_is_listed_and_spares_the_other_margins(tmp_path):
    options = {"margins": ["ecdf", "known"], "rng": 1, "checkpoint": tmp_path / "run.checkpoint"}
    for _ in range(2):  # the second time from the checkpoint
        with pytest.warns(vc.ConvergenceWarning, match="3 of 12 fits failed"):
            study = vc.run_study(SCENARIOS, 3, **options)
        assert [failure[:3] for failure in study.failures] == [
            ("<pair>", r, "ecdf") for r in range(3)
        ]
        assert study.summary()["fits"][:3].tolist() == [0, 3, 3]
        assert study.summary()["theta_mean"][:3].isna().tolist() == [True, False, False]
    assert "3 of 12 fits failed" in str(study)


@pytest.mark.parametrize(
    "change",
    [
        {"scenarios": {"s": vc.Scenario(PAIR, MARGIN, n=51)}},
        {"scenarios": {"s": vc.Scenario(PAIR, stats.weibull_min(3), n=50)}},
        {"scenarios": {"s": vc.Scenario(PAIR.with_params([3]), MARGIN, n=50)}},
        {"scenarios": {"s": vc.Scenario(PAIR, MARGIN, n=50, censoring=2)}},
        {"margins": ["km"]},
        {"method": "sequential"},
        {"rng": 2},
    ],
)
def test_a_checkpoint_from_another_study_is_refused(change, tmp_path):
    options = {"scenarios": {"s": vc.Scenario(PAIR, MARGIN, n=50)}, "replications": 2, "rng": 1}
    vc.run_study(**options, checkpoint=tmp_path / "run.checkpoint")
    with pytest.raises(vc.DataError, match="different run"):
        vc.run_study(**options | change, checkpoint=tmp_path / "run.checkpoint")


def test_copies_are_identical_and_labels_stay_text(study, tmp_path):
    study.save(tmp_path / "saved")
    for twin in (pickle.loads(pickle.dumps(study)), vc.load(tmp_path / "saved")):
        assert twin.estimates.equals(study.estimates)
        assert str(twin) == str(study)
    assert "72 fits, 0 failed" in repr(study)
    assert "&lt;pair&gt;" in study._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": {}}, "map names to scenarios"),
        ({"scenarios": {"s": PAIR}}, "Give a Scenario"),
        ({"scenarios": {None: SCENARIOS["triple"]}}, "named None"),
        ({"replications": 0}, "replications is 0"),
        ({"margins": ["km", "kernel"]}, "unknown margin 'kernel'"),
        ({"margins": ["km", "km"]}, "twice"),
        ({"margins": []}, "empty"),
        ({"method": "best"}, "best"),
    ],
)
def test_a_mistake_is_raised_before_the_run(change, message):
    with pytest.raises(vc.ModelError, match=message):
        vc.run_study(**{"scenarios": SCENARIOS, "replications": 2, **change})
