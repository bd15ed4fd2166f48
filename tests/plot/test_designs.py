"""Figures of strata, intervals, large clusters and covariates in the dependence."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

matplotlib.use("Agg")

N = 200
PAIR = vc.Vine.dvine([0, 1], "clayton")
TIMES = -np.log(PAIR.with_params([2]).simulate(N, rng=1))
COVARIATES = {"age": np.linspace(20, 60, N), "arm": np.resize(["a", "b"], N)}
EXACT = vc.ClusteredData(np.minimum(TIMES, 2), TIMES < 2, covariates=COVARIATES)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def band_at(panel, x):
    corners = panel.collections[0].get_paths()[0].vertices
    return np.sort(corners[corners[:, 0] == x, 1])


def test_a_stratums_band_is_greenwoods_and_its_numbers_at_risk_are_counts():
    (panel,) = vc.plot.kaplan_meier(EXACT, members=0, by="arm").axes
    time = EXACT.time[::2, 0]
    estimate = stats.ecdf(stats.CensoredData.right_censored(time, time == 2)).sf
    with np.errstate(all="ignore"):
        limits = estimate.confidence_interval(method="log-log")
    x = np.sort(time)[40]
    ends = band_at(panel, x)
    assert ends[0] == pytest.approx(limits.low.evaluate(x), abs=2e-3)
    assert ends[-1] == pytest.approx(limits.high.evaluate(np.nextafter(x, 0)), abs=2e-3)
    texts = [text.get_text() for text in panel.texts]
    counts = texts[texts.index("arm = a") + 1 : texts.index("arm = b")]
    assert counts == [str((time >= tick).sum()) for tick in panel.get_xticks()]


def test_a_pooled_band_gains_nothing_from_copies_of_a_member():
    def ends(copies):
        frame = pd.DataFrame({"id": np.arange(N), "time": TIMES[:, 0], "event": 1})
        rows = pd.concat([frame] * copies)
        data = vc.ClusteredData.from_long(rows, cluster="id", time="time", event="event")
        return band_at(vc.plot.kaplan_meier(data).axes[0], TIMES[7, 0])

    assert_allclose(ends(5), ends(2), atol=1e-3)


def test_pairs_zoom_to_rare_events():
    rare = vc.ClusteredData(np.minimum(TIMES, 0.1), TIMES < 0.1)
    start = vc.plot.pairs(rare).axes[0].get_xlim()[0]
    assert 0.8 < start < (TIMES > 0.1).mean(axis=0).min()
    assert vc.plot.pairs(rare, zoom=False).axes[0].get_xlim()[0] == 0


@pytest.mark.parametrize("shape", [vc.Vine.dvine, vc.Vine.cvine])
def test_the_trees_of_32_members_stay_legible(shape):
    pair = vc.PairCopula("gumbel180", 2)
    figure = vc.plot.trees(shape([f"tooth {j}" for j in range(32)], [pair, pair]))
    figure.canvas.draw()
    texts = figure.axes[0].texts
    boxes = [text.get_window_extent() for text in texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert min(text.get_size() for text in texts) >= 9
    assert max(figure.get_size_inches()) < 12


def test_the_tau_curve_follows_the_link():
    fit = vc.fit(EXACT, PAIR, dependence="age + arm")
    (panel,) = vc.plot.tau_curve(fit, "age", covariates={"arm": "b"}).axes
    age, tau = panel.lines[0].get_xydata().T
    slopes = dict(zip(fit.param_names, fit.params, strict=True))
    by_age = next(value for name, value in slopes.items() if "age" in name)
    theta = np.exp(fit.params.sum() - by_age + by_age * age)
    assert_allclose(tau, theta / (theta + 2))
    assert band_at(panel, age[9])[0] < tau[9] < band_at(panel, age[9])[-1]
    labels = vc.plot.tau_curve(fit, "arm").axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["a", "b"]
    with pytest.raises(vc.ModelError, match="Choose among"):
        vc.plot.tau_curve(fit, "weight")
    with pytest.raises(vc.ModelError, match="dependence="):
        vc.plot.tau_curve(vc.fit(EXACT, PAIR))


def intervals():
    left = np.minimum(np.floor(TIMES * 4) / 4, 2)
    return vc.fit(
        vc.ClusteredData.from_intervals(left, np.where(left < 2, left + 0.25, np.inf)), PAIR
    )


def herds():
    time = -np.log(vc.Exchangeable("clayton", 2).simulate(N, 40, rng=1)).ravel()
    frame = pd.DataFrame(
        {"id": np.repeat(range(N), 40), "time": time.clip(max=2), "event": time < 2}
    )
    data = vc.ClusteredData.from_long(frame, cluster="id", time="time", event="event")
    return vc.fit(data, vc.Exchangeable("clayton"), margins="weibull")


@pytest.mark.parametrize("make", [intervals, herds])
def test_the_joint_survival_of_other_designs_is_near_the_truth(make):
    fit = make()
    (panel,) = vc.plot.joint_survival(fit).axes
    estimate, fitted, _ = (line.get_xydata().T for line in panel.lines)
    assert_allclose(estimate[1], (2 * np.exp(2 * estimate[0]) - 1) ** -0.5, atol=0.08)
    assert_allclose(fitted[1][[0, -1]], estimate[1][[0, -1]], atol=0.04)
    events = {0: (0.25, 0.5)}
    for figure in (
        vc.plot.kaplan_meier(fit),
        vc.plot.pairs(fit, contours=True),
        vc.plot.conditional_survival(fit, events=events),
    ):
        assert len(figure.axes) == 1
        figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert "between 0.25 and 0.5" in figure.axes[0].get_title()
