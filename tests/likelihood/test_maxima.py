"""Fits whose surface has several peaks, or whose integrals are hard."""

import numpy as np
import pytest
import vinecens as vc

# A bound is often the maximum when the family is not the true one.
pytestmark = pytest.mark.filterwarnings("ignore::vinecens.ConvergenceWarning")

TAWN = vc.PairCopula("tawn", (0.3, 0.05, 20))
BB8 = vc.PairCopula("bb8", (1.5, 0.7))


def maximum(u, family, event=None):
    event = np.ones(u.shape, bool) if event is None else event
    return vc.fit_copula(u, event, vc.Vine.dvine([0, 1], family))


@pytest.mark.parametrize(
    ("truth", "n", "seed", "at_least"), [(TAWN, 400, 16, 15.275), (BB8, 1000, 18, 7.295)]
)
def test_a_lesser_peak_is_left_behind(truth, n, seed, at_least):
    u = vc.Vine.dvine([0, 1], truth).simulate(n, rng=seed)
    assert maximum(u, truth.family).loglik >= at_least


@pytest.mark.parametrize(("truth", "n"), [(TAWN, 400), (BB8, 1000)], ids=["tawn", "bb8"])
def test_at_most_one_fit_in_100_ends_below_the_truth(truth, n):
    vine = vc.Vine.dvine([0, 1], truth)
    below = []
    for seed in range(100):
        u = vine.simulate(n, rng=seed)
        if maximum(u, truth.family).loglik < truth.logpdf(*u.T).sum() - 1e-6:
            below.append(seed)
    assert len(below) <= 1, below


# For each family, those that it contains, and its parameters at which it equals them.
CONTAINS = {
    "bb1": {"clayton": lambda t: (t, 1), "gumbel": lambda t: (0, t)},
    "bb6": {"joe": lambda t: (t, 1), "gumbel": lambda t: (1, t)},
    "bb7": {"clayton": lambda t: (1, t), "joe": lambda t: (t, 0)},
    "bb8": {"joe": lambda t: (t, 1)},
    "tawn": {"gumbel": lambda t: (1, 1, t)},
}


@pytest.mark.parametrize("family", CONTAINS)
@pytest.mark.parametrize("censored", [0, 0.6])
def test_no_family_fits_worse_than_one_that_it_contains(family, censored):
    rng = np.random.default_rng(1)
    blank = vc.Vine.dvine([0, 1], family)
    low, high = np.transpose(blank.bounds)
    compared = 0
    for truth in ("clayton", "gumbel", "joe", "frank"):
        for tau in (0.05, 0.3, 0.7):
            u = vc.PairCopula.from_tau(truth, tau).simulate(150, rng=rng)
            limit = np.where(rng.random(u.shape) < censored, rng.random(u.shape), 0)
            event = u > limit
            u = np.maximum(u, limit)
            larger = maximum(u, family, event)
            for name, embedded in CONTAINS[family].items():
                smaller = maximum(u, name, event)
                params = np.array(embedded(smaller.params[0]))
                if ((low <= params) & (params <= high)).all():
                    assert larger.loglik >= smaller.loglik - 1e-4, (truth, tau, name)
                    compared += 1
    assert compared >= 10


def test_a_frank_dvine_on_the_strongly_dependent_incisors_meets_its_tolerance(data_dir):
    teeth = vc.read(
        data_dir / "incisors.csv", cluster="patient", member="tooth", time="time", event="event"
    )
    check_accurate_maximum(vc.fit(teeth, vc.Vine.dvine([7, 8, 9, 10], "frank")), 1e-6)


@pytest.mark.filterwarnings("ignore:.* is censored at the")
def test_two_trees_of_frank_pairs_on_eight_endpoints_meet_their_tolerance(data_dir):
    patients = vc.read(
        data_dir / "udca.csv", cluster="id", member="endpoint", time="futime", event="status"
    )
    check_accurate_maximum(vc.fit(patients, vc.Vine.dvine(patients.members, ["frank"] * 2)), 1e-3)


def check_accurate_maximum(fit, rtol):
    """An `AccuracyWarning`, of the fit or of the evaluation here, fails the test as well."""
    assert fit.converged
    fresh = fit.vine.loglik_terms(fit.u, fit.event, lower=fit.lower)
    assert fit.loglik == pytest.approx(fresh.sum(), abs=len(fresh) * rtol)
