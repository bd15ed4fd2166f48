import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from vinecens._data import data_of, times_of
from vinecens._fit import fitted_of
from vinecens._inference.sandwich import influence, solve_information


def simulated(pairs, n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3))
    time = -np.log(vc.Vine.dvine([0, 1, 2], pairs).simulate(n, rng=rng)) * np.exp(0.3 * x)
    limit = rng.uniform(0.5, 3, (n, 1))
    time[0, 1] = np.nan
    return vc.ClusteredData(np.minimum(time, limit), time <= limit, covariates={"x": x})


PAIRS = [vc.PairCopula("clayton", 2), vc.PairCopula("frank", 2)]
MODEL = vc.Vine.dvine([0, 1, 2], ["clayton", "frank"])


@pytest.mark.parametrize("method", ["global", "sequential"])
@pytest.mark.parametrize(
    "margins",
    [
        stats.expon(),
        "km",
        vc.margins.KaplanMeier(pooled=True),
        vc.margins.Weibull("x", shared=True),
        vc.margins.Cox("x"),
    ],
)
def test_influence_is_the_move_of_both_stages_under_a_clusters_weight(margins, method):
    data, copies = simulated(PAIRS, 60), 12
    options = {"margins": margins, "method": method, "rtol": 1e-9, "ties": "point"}
    moves = influence(fitted_of(vc.fit(data, MODEL, **options)), None)
    rows = np.tile(np.arange(60), copies)
    for cluster in (0, 17):
        more, fewer = np.append(rows, cluster), np.delete(rows, cluster)
        above, below = (
            vc.fit(data_of(times_of(data).take(r)), MODEL, **options).params for r in (more, fewer)
        )
        assert_allclose(moves[cluster], (above - below) * copies / 2, rtol=0.01, atol=5e-4)


def test_gaussian_errors_approach_their_closed_forms():
    """Known margins give (1 - r^2) / sqrt(1 + r^2), and ranks or fitted normals 1 - r^2."""
    n, rho = 20_000, 0.7
    u = vc.PairCopula("gaussian", rho).simulate(n, rng=1)
    data = vc.ClusteredData(np.exp(stats.norm.isf(u)), np.ones(u.shape))
    vine = vc.Vine.dvine([0, 1], "gaussian")
    scaled = (1 - rho**2) / np.sqrt(n)
    known = vc.fit_copula(u, data.event, vine).standard_errors()
    assert_allclose(known, scaled / np.sqrt(1 + rho**2), rtol=0.04)
    for margins in ("ecdf", "km", "lognormal"):
        assert_allclose(vc.fit(data, vine, margins=margins).standard_errors(), scaled, rtol=0.04)


def test_delta_method_equals_the_closed_forms_of_bb1():
    truth = [vc.PairCopula("bb1", (1.0, 1.6)), vc.PairCopula("frank", 2)]
    fit = vc.fit(simulated(truth, 400), vc.Vine.dvine([0, 1, 2], ["bb1", "frank"]))
    (theta, delta), covariance = fit.params[2:4], fit.covariance()[2:4, 2:4]
    lower = np.log(2) * 2 ** (-1 / (theta * delta)) / (theta * delta)
    gradients = {
        "tau": [2 / (delta * (theta + 2) ** 2), 2 / (delta**2 * (theta + 2))],
        "lower_tail": [lower / theta, lower / delta],
        "upper_tail": [0, np.log(2) * 2 ** (1 / delta) / delta**2],
    }
    for of, gradient in gradients.items():
        expected = np.sqrt(gradient @ covariance @ gradient)
        assert fit.standard_errors(of=of)[1] == pytest.approx(expected, rel=1e-6)
    assert fit.standard_errors(of="lower_tail")[2] == 0
    expected = stats.norm.interval(0.95, fit.taus[1], fit.standard_errors(of="tau")[1])
    assert_allclose(fit.confint(of="tau")[1], expected)


def test_intervals_are_wald_intervals():
    fit = vc.fit(simulated(PAIRS, 200), MODEL)
    assert_allclose(fit.standard_errors() ** 2, np.diag(fit.covariance()))
    expected = stats.norm.interval(0.9, fit.params, fit.standard_errors())
    assert_allclose(fit.confint(level=0.9).T, expected)
    taus = [fit.vine.with_params(end).taus for end in expected]
    assert_allclose(fit.confint(level=0.9, of="tau").T, np.sort(taus, axis=0))
    with pytest.raises(vc.ModelError, match="level is 95"):
        fit.confint(95)
    with pytest.raises(vc.ModelError, match=r"'rho'.*'tau'"):
        fit.standard_errors(of="rho")


def test_a_fixed_parameter_has_no_variance():
    fit = vc.fit(simulated(PAIRS, 200), MODEL, fixed={2: 1.5})
    assert_array_equal(fit.standard_errors() > 0, [True, True, False])
    assert_array_equal(fit.confint()[2], [1.5, 1.5])


def test_errors_do_not_apply_at_a_boundary():
    pairs = [[vc.PairCopula("frank", -5), vc.PairCopula("clayton", 2)]]
    with pytest.warns(vc.ConvergenceWarning):
        fit = vc.fit(simulated(pairs, 200), vc.Vine.dvine([0, 1, 2], ["clayton"]))
    for of in ("params", "tau"):
        with pytest.warns(vc.ConvergenceWarning, match="do not apply.*0,1:theta"):
            assert_array_equal(np.isnan(fit.standard_errors(of=of)), [True, False])
        with pytest.warns(vc.ConvergenceWarning, match="do not apply"):
            assert_array_equal(np.isnan(fit.confint(of=of)[:2]), [[True] * 2, [False] * 2])


@pytest.mark.parametrize("jacobian", [[[-1, -1], [-1, -1]], [[-1, 0], [0, 1]], [[-1, 2], [2, -1]]])
def test_a_ridge_or_a_saddle_has_no_covariance(jacobian):
    assert np.isnan(solve_information(np.array(jacobian, float), np.eye(2))).all()


def test_a_margin_without_influence_points_to_the_bootstrap():
    class Exponential:
        def fit(self, time, event, covariates):
            return stats.expon(scale=time.sum() / event.sum())

    fit = vc.fit(simulated(PAIRS, 100), MODEL, margins=Exponential())
    with pytest.raises(vc.ModelError, match="bootstrap"):
        fit.standard_errors()
    assert "There are no standard errors" in str(fit)
    assert (fit.bootstrap(5, rng=0).standard_errors() > 0).all()
