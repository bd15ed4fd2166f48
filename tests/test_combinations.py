"""Every kind of observation, margin, model and method, crossed.

A combination fits, prints, predicts, bootstraps and reloads, or is refused with its reason.
"""

import functools
import itertools
import pickle
import warnings

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from vinecens.margins import Beran, Cox, Spline

N = 120
TAU = 0.4
MARGINS = {
    "km": "km",
    "weibull": "weibull",
    "spline": Spline("x", knots=1, pooled=True),
    "cox": Cox("x", shared=True),
    "beran": Beran("x", bandwidth=1.5, pooled=True),
}
MODELS = {
    "vine": vc.Vine.dvine([0, 1, 2], ["clayton", "frank"]),
    "exchangeable": vc.Exchangeable("clayton"),
    "nested": vc.Nested("clayton", [[0, 1], 2]),
    "factor": vc.OneFactor("frank"),
}
DESIGNS = ["censored", "coarse", "intervals", "entry", "intervals and entry", "gaps", "unlabelled"]
METHODS = ["global", "joint"]


@functools.cache
def sample(design):
    """Clusters of three from a Clayton copula with Weibull margins, observed in one way."""
    rng = np.random.default_rng(1)
    copula = vc.Exchangeable("clayton", [2 * TAU / (1 - TAU)])
    time = (-np.log(copula.simulate(3 * N, 3, rng=rng))) ** (1 / 1.5)
    entry = rng.uniform(0, 0.3, (3 * N, 1)) * (rng.random((3 * N, 1)) < 0.6) * ("entry" in design)
    kept = np.flatnonzero((time > entry).all(axis=1))[:N]
    time = time[kept]
    entry = entry[kept]
    options = {"covariates": {"x": rng.uniform(-1, 1, N)}}
    if "entry" in design:
        options["entry"] = entry[:, 0]
    end = entry + rng.uniform(0.8, 3, (N, 1))
    if "intervals" in design:
        visits = entry[..., None] + rng.uniform(0.2, 0.6, (N, 1, 5)).cumsum(axis=2)
        left = np.where(visits < time[..., None], visits, entry[..., None]).max(axis=2)
        right = np.where(visits >= time[..., None], visits, np.inf).min(axis=2)
        return vc.ClusteredData.from_intervals(left, right, **options)
    if design == "gaps":
        left_over = 3 * end - (time.cumsum(axis=1) - time)
        gaps = np.where(left_over > 0, np.minimum(time, left_over), np.nan)
        return vc.ClusteredData(gaps, time <= left_over, gaps=True, **options)
    if design == "coarse":
        time = np.ceil(time * 5) / 5
        end = np.ceil(end * 5) / 5
    if design == "unlabelled":
        rows = {"id": np.arange(N).repeat(3), "x": options["covariates"]["x"].repeat(3)}
        rows |= {"time": np.minimum(time, end).ravel(), "event": (time <= end).ravel()}
        columns = {"cluster": "id", "time": "time", "event": "event"}
        return vc.ClusteredData.from_long(rows, **columns, covariates=["x"])
    return vc.ClusteredData(np.minimum(time, end), time <= end, **options)


def reason_for_refusal(design, margins, method):
    """Give words of the message, if the combination has no valid method."""
    if "intervals" in design and margins in ("cox", "beran"):
        return "needs the order of the events.*Spline"
    if design == "intervals and entry" and margins == "km":
        return "does not take delayed entry.*spline"
    if method == "joint" and margins in ("km", "cox", "beran"):
        return "no likelihood.*spline"
    return None


def check(design, margins, model, method, dependence, folder):
    options = {"margins": MARGINS[margins], "method": method, "dependence": dependence}
    analyse = functools.partial(vc.fit, sample(design), MODELS[model], **options, threads=1)
    if reason := reason_for_refusal(design, margins, method):
        with pytest.raises(vc.ModelError, match=reason):
            analyse()
        return
    with warnings.catch_warnings():
        # Some combinations are doubtful, and the true copula lies on the nested model's boundary.
        warnings.simplefilter("ignore", vc.DataWarning)
        warnings.simplefilter("ignore", vc.ConvergenceWarning)
        fit = analyse()
        assert fit.converged
        assert fit.taus[0] == pytest.approx(TAU, abs=0.2)
        assert "Kendall's tau" in str(fit)
        assert len(fit.table()) >= len(fit.taus)
        assert (fit.full_loglik is None) == (margins in ("km", "cox", "beran"))

        def predict(fit):
            history = {"events": {1: (0.3, 0.9)}, "covariates": {"x": 0.2}}
            return fit.survival({0: [0.4, 0.8, 1.2]}, **history)

        survival = predict(fit)
        assert 1 > survival[0] > survival[1] > survival[2] > 0
        replicates = fit.bootstrap(2, rng=1, threads=1, progress=False)
        assert not replicates.failures
        assert np.isfinite(replicates.params).all()
        fit.save(folder / "fit.vinecens")
        for copy in (vc.load(folder / "fit.vinecens"), pickle.loads(pickle.dumps(fit))):
            assert_array_equal(copy.params, fit.params)
            assert_allclose(copy.standard_errors(), fit.standard_errors(), rtol=1e-4)
            assert_allclose(predict(copy), survival)


@pytest.mark.parametrize(
    ("design", "margins", "method", "model"),
    [
        (*case, model)
        for case, model in zip(
            itertools.product(DESIGNS, MARGINS, METHODS),
            itertools.cycle(["vine", "exchangeable", "nested"]),
        )
    ],
)
def test_every_margin_under_every_design(design, margins, method, model, tmp_path):
    check(design, margins, model, method, None, tmp_path)


@pytest.mark.parametrize(("index", "design"), list(enumerate(DESIGNS)))
@pytest.mark.parametrize(("turn", "model"), list(enumerate(MODELS)))
def test_every_model_under_every_design(index, design, turn, model, tmp_path):
    method = METHODS[(index + turn) % 2]
    dependence = "x" if (index // 2 + turn) % 2 and model != "nested" else None
    check(design, "weibull", model, method, dependence, tmp_path)
