import copy
import pickle

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

ORDER = ["LF", "LR", "RR", "RF"]
CLAYTON = vc.Vine.dvine([0, 1, 2], "clayton").with_params([2, 2, 2 / 3])


@pytest.fixture(scope="module")
def data():
    options = {"censoring": stats.expon(scale=2), "covariates": {"x": stats.norm()}}
    return vc.Scenario(CLAYTON, stats.expon(), n=150, **options).simulate(rng=2)


@pytest.mark.parametrize(
    ("family", "sequential", "maximum"),
    [
        ("frank", -124.823, -124.661),
        ("clayton", -127.957, -127.871),
        ("gumbel", -143.136, -142.997),
    ],
)
def test_mastitis_log_likelihoods(mastitis, family, sequential, maximum):
    vine = vc.Vine.dvine(ORDER, [family, "frank", "frank"])
    for method, expected in (("sequential", sequential), ("global", maximum)):
        fit = vc.fit(mastitis, vine, method=method)
        assert fit.converged
        assert fit.loglik == pytest.approx(expected, abs=1e-3)


def test_mastitis_first_tree_and_the_papers_global_estimates(mastitis):
    fit = vc.fit(mastitis, vc.Vine.dvine(ORDER, "frank"), method="sequential")
    assert fit.vine.members == mastitis.members
    assert_allclose(fit.params[:3], [6.3809, 6.3365, 6.7657], atol=1e-4)
    printed = fit.vine.with_params([6.56, 6.34, 6.99, 1.68, 2.79, 3.71])
    assert printed.loglik(fit.u, fit.event) == pytest.approx(-124.6976, abs=1e-4)
    assert fit.aic == pytest.approx(-2 * fit.loglik + 12)
    assert fit.bic == pytest.approx(-2 * fit.loglik + 6 * np.log(407))


@pytest.mark.parametrize("model", [vc.margins.Weibull, vc.margins.Cox])
def test_all_cows_fit_with_a_shared_covariate(data_dir, model):
    columns = {"cluster": "cow", "member": "quarter", "time": "time", "event": "event"}
    cows = vc.read(data_dir / "mastitis_all_cows.csv", **columns, covariates=["multiparous"])
    fit = vc.fit(cows, vc.Vine.dvine(ORDER, "frank"), margins=model("multiparous", shared=True))
    assert fit.converged
    assert (fit.confint()[:, 0] > 0).all()
    heifer, older = fit.survival({"RF": 200}, covariates={"multiparous": [0, 1]})
    assert heifer > older
    effect = fit.margins.summary().iloc[0]
    assert f"multiparous {effect.estimate:#.5g} {effect.se:#.3g}" in " ".join(str(fit).split())
    assert f"log {'hazard' if model is vc.margins.Cox else 'time'} ratio" in str(fit)


def test_fit_is_stage_two_on_its_own_observations(data):
    fit = vc.fit(data, CLAYTON)
    alone = vc.fit_copula(fit.u.tolist(), fit.event.astype(int), CLAYTON)
    assert_array_equal(alone.params, fit.params)
    assert alone.margins is None
    assert fit.loglik == pytest.approx(fit.vine.loglik(fit.u, fit.event), abs=1e-4)


def test_parameters_in_the_vine_do_not_change_the_result(data):
    far = vc.fit(data, CLAYTON.with_params([15, 0.01, 9]))
    assert_allclose(far.params, vc.fit(data, vc.Vine.dvine([0, 1, 2], "clayton")).params, rtol=1e-4)


def test_labels_match_by_name_or_else_by_position(data):
    named = vc.ClusteredData(data.time, data.event, members=["c", "a", "b"])
    by_name, by_position = (vc.fit(named, vc.Vine.dvine(o, "frank")) for o in ("abc", [1, 2, 0]))
    assert by_name.vine.members == by_position.vine.members == ("c", "a", "b")
    assert_array_equal(by_name.params, by_position.params)
    with pytest.raises(vc.ModelError, match=r"c.*a.*b"):
        vc.fit(named, vc.Vine.dvine(["a", "b", "z"], "frank"))


def test_opposite_times_put_clayton_at_its_boundary_with_a_hint_at_rotations():
    data = vc.ClusteredData(np.c_[1:21, 20:0:-1], np.ones((20, 2)))
    with pytest.warns(vc.ConvergenceWarning, match="rotat"):
        fit = vc.fit(data, vc.Vine.dvine([0, 1], "clayton"))
    assert fit.taus[0] == pytest.approx(0, abs=1e-4)
    assert list(fit.summary().status) == ["at bound"]
    assert "Standard errors do not apply" in str(fit)


@pytest.mark.filterwarnings("ignore::vinecens.ConvergenceWarning")
@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_kaplan_meier_values_of_one_and_zero_keep_every_term(family):
    data = vc.ClusteredData([[1, 2], [2, 1], [3, 4], [4, 3]], [[0, 1], [1, 0], [0, 1], [1, 0]])
    fit = vc.fit(data, vc.Vine.dvine([0, 1], family), ties="point")
    terms = fit.vine.loglik_terms(fit.u, fit.event)
    assert terms.shape == (4,)
    assert np.isfinite(terms).all()
    assert fit.loglik == pytest.approx(terms.sum())
    assert "left limit" in fit.notes[0]


@pytest.mark.parametrize("margins", ["km", "weibull"])
def test_an_absent_middle_member_is_one_censored_at_time_zero(data, margins):
    def fit(value):
        time, event = data.time.copy(), data.event.copy()
        time[:20, 1], event[:20, 1] = value, False
        return vc.fit(vc.ClusteredData(time, event), CLAYTON, margins=margins)

    assert fit(np.nan).loglik == pytest.approx(fit(0).loglik, abs=1e-10)


def test_a_stratum_without_events_warns(data):
    spared = ~data.event[:, 0] & (np.arange(150) < 30)
    strata = vc.ClusteredData(data.time, data.event, covariates={"spared": spared})
    with pytest.warns(vc.DataWarning, match="stratum spared=1.0 of member 0 has no events"):
        vc.fit(strata, CLAYTON, margins=[vc.margins.KaplanMeier(strata="spared"), "km", "km"])


def test_arguments_of_the_wrong_type_are_explained(data):
    with pytest.raises(vc.DataError, match="from_long"):
        vc.fit(data.time, CLAYTON)
    with pytest.raises(vc.ModelError, match=r"Vine\.dvine"):
        vc.fit(data, "clayton")


@pytest.mark.parametrize("margins", ["km", stats.expon(), vc.margins.Cox("x", shared=True)])
def test_copies_predict_and_bootstrap_as_the_original(data, margins, tmp_path):
    fit = vc.fit(data, CLAYTON, margins=margins)
    fit.save(tmp_path / "fit.vinecens")
    covariates = {"x": 0.5} if isinstance(margins, vc.margins.Cox) else None

    def results(f):
        prediction = f.survival({0: 1}, events={2: 0.5}, covariates=covariates)
        return str(f), prediction, f.bootstrap(2, rng=1).params.tolist()

    expected = results(fit)
    for twin in (
        vc.load(tmp_path / "fit.vinecens"),
        pickle.loads(pickle.dumps(fit)),
        copy.deepcopy(fit),
    ):
        assert results(twin) == expected


def test_a_fit_is_immutable(data):
    fit = vc.fit(data, CLAYTON)
    with pytest.raises(AttributeError):
        fit.data = None
    with pytest.raises(ValueError, match="read-only"):
        fit.u[0, 0] = 0.5
    fit.covariance()[:] = 0
    assert fit.standard_errors().all()
