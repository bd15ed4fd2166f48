"""The terms of the exchangeable, nested and one-factor copulas, against their definitions."""

import numpy as np
import pytest
import vinecens as vc
from oracles import closed_forms, latent, pairs
from scipy import special, stats

THETAS = {
    "clayton": [0.05, 2, 40],
    "gumbel": [1.001, 2, 20],
    "frank": [0.01, 6, 80],
    "joe": [1.001, 2.5, 30],
}
CASES = [(family, theta) for family, thetas in THETAS.items() for theta in thetas]


def term(model, u, event, lower):
    return model.loglik(u, event, lower=lower, threads=1)


@pytest.mark.parametrize(("family", "theta"), CASES)
def test_exchangeable_terms_of_discordant_members(family, theta):
    rng = np.random.default_rng(1)
    for size, events, ranges, extreme in [(4, 0.5, 2, True), (8, 0, 7, False), (12, 0.5, 0, True)]:
        cluster = latent.cluster(rng, size, events, ranges, extreme)
        expected = latent.exchangeable_term(family, theta, *cluster, digits=100 + 10 * int(theta))
        assert term(vc.Exchangeable(family, theta), *cluster) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("family", THETAS)
def test_a_thousand_members(family):
    """With 140 events the frailty is integrated, except for Clayton."""
    theta = THETAS[family][2]
    cluster = latent.cluster(np.random.default_rng(2), 1000, events=0.14)
    expected = latent.exchangeable_term(family, theta, *cluster, digits=60)
    assert cluster[1].sum() > 128
    assert term(vc.Exchangeable(family, theta), *cluster) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("family", THETAS)
def test_hundreds_of_intervals(family):
    u = np.repeat([0.7, 0.4], [200, 100])
    cluster = u, np.zeros(300, bool), np.repeat([0.4, 0], [200, 100])
    expected = latent.exchangeable_term(family, THETAS[family][1], *cluster, digits=300)
    model = vc.Exchangeable(family, THETAS[family][1])
    assert term(model, *cluster) == pytest.approx(expected, abs=1e-7)


def test_exchangeable_clayton_is_a_vine():
    rng = np.random.default_rng(3)
    u, event, lower = np.stack([latent.cluster(rng, 4, ranges=k % 5) for k in range(20)], axis=1)
    vine = vc.Vine.dvine(range(4), [vc.PairCopula("clayton", 3 / (1 + 3 * k)) for k in range(3)])
    np.testing.assert_allclose(
        vc.Exchangeable("clayton", 3).loglik_terms(u, event, lower=lower),
        vine.loglik_terms(u, event, lower=lower),
        atol=1e-6,
    )


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
@pytest.mark.parametrize("levels", [(0, 1, 0), (1, 2, 1)])
def test_nested_terms_of_discordant_members(family, levels):
    rng = np.random.default_rng(4)
    thetas = [THETAS[family][level] for level in levels]
    groups = [[0, 1, 2, 3], [4, 5]]
    for events, ranges, extreme in [(0.5, 0, True), (0.5, 2, False), (0, 6, False)]:
        cluster = latent.cluster(rng, 6, events, ranges, extreme)
        expected = latent.nested_term(family, thetas, groups, *cluster, 200 + 15 * int(max(thetas)))
        assert term(vc.Nested(family, groups, thetas), *cluster) == pytest.approx(
            expected, abs=1e-7
        )


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_a_large_group_with_narrow_ranges(family):
    u, event, lower = latent.cluster(np.random.default_rng(5), 300, events=0.1)
    u[:12], event[:12], lower[:12] = 0.3, False, 0.2999
    _, outer, inner = THETAS[family]
    expected = latent.exchangeable_term(
        family, inner, u, event, lower, 900 if family == "clayton" else 200, outer=(outer, 0.6)
    )
    model = vc.Nested(family, [range(300), 300], [outer, inner])
    found = term(model, np.append(u, 0.6), np.append(event, 0), np.append(lower, 0))
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_nested_ends_in_the_exchangeable_copula_and_in_independent_groups(family):
    theta = THETAS[family][1]
    cluster = latent.cluster(np.random.default_rng(6), 1000, ranges=2)
    groups = [range(600), range(600, 1000)]
    exchangeable = vc.Exchangeable(family, theta)
    equal = vc.Nested(family, groups, [theta] * 3)
    assert term(equal, *cluster) == pytest.approx(term(exchangeable, *cluster), abs=1e-7)
    apart = vc.Nested(family, groups, [family == "gumbel", theta, theta])
    parts = [term(exchangeable, *(x[group] for x in cluster)) for group in groups]
    assert term(apart, *cluster) == pytest.approx(sum(parts), abs=1e-7)


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_one_factor_terms_of_discordant_members(family, rotation):
    rng = np.random.default_rng(rotation)
    for params, size, ranges in zip(pairs.PARAMS[family][1:], (5, 2), (2, 0), strict=True):
        pair = vc.PairCopula(family, params, rotation=rotation)
        cluster = latent.cluster(rng, size, 0.6, ranges)
        expected = latent.factor_term(pair, *cluster, reach=30)
        assert term(vc.OneFactor(pair), *cluster) == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize("rho", [0.5, 0.9995])
def test_a_gaussian_factor_of_ten_thousand_events_is_a_normal_density(rho):
    u = np.random.default_rng(7).random(10_000)
    z = special.ndtri(u)
    rest = 1 - rho**2
    whole = rest + len(z) * rho**2
    squares = ((z - z.mean()) ** 2).sum() / rest + len(z) * z.mean() ** 2 / whole
    expected = ((z**2).sum() - squares - (len(z) - 1) * np.log(rest) - np.log(whole)) / 2
    model = vc.OneFactor(vc.PairCopula("gaussian", rho))
    assert model.loglik(u, np.ones(len(u))) == pytest.approx(expected, abs=1e-6)


def test_a_censored_gaussian_factor():
    rng = np.random.default_rng(8)
    u, event = rng.random((10, 60)), rng.random((10, 60)) < 0.3
    expected = closed_forms.gaussian_terms(np.full(60, 0.7), u, event)
    found = vc.OneFactor(vc.PairCopula("gaussian", 0.7)).loglik_terms(u, event)
    np.testing.assert_allclose(found, expected, atol=1e-7, rtol=0)


MODELS = [
    *(vc.Exchangeable(family, thetas[1]) for family, thetas in THETAS.items()),
    *(vc.Nested(f, [range(5), [5, 6], 7], [2, 3.5, 2.4]) for f in ("clayton", "gumbel", "frank")),
    *(vc.OneFactor(vc.PairCopula(f, p[1], rotation=180)) for f, p in pairs.PARAMS.items()),
]


def mixed_clusters():
    """Points, each kind of range, an absent member, equal members and narrow ranges."""
    rng = np.random.default_rng(9)
    u, event, lower = np.stack([latent.cluster(rng, 8, ranges=k) for k in (0, 3, 8, 5, 4)], axis=1)
    u[0, 0], event[0, 0] = 1, 0
    u[1, 0] = 1
    u[3, 1], lower[3, 1] = u[3, 0], lower[3, 0]
    lower[4, :4] = u[4, :4] * (1 - np.array([1e-2, 1e-3, 1e-3, 1e-6]))
    return u, event, lower


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_gradients_match_finite_differences(model):
    u, event, lower = mixed_clusters()
    params = model.params * np.linspace(1, 1.04, len(u))[:, None]
    point = {"u": u, "lower": lower, "params": params}
    found = model.gradients(event=event, **point)
    length = np.minimum(u - lower, 1 - u)
    scales = {"params": np.ones_like(params), "u": length, "lower": np.minimum(u - lower, lower)}
    for name, scale in scales.items():
        for j in range(scale.shape[1]):
            step = np.zeros_like(scale)
            step[:, j] = 3e-4 * scale[:, j]
            up, down = (
                model.loglik_terms(event=event, rtol=1e-8, **point | {name: point[name] + move})
                for move in (step, -step)
            )
            slope = getattr(found, name)[:, j] * scale[:, j]
            np.testing.assert_allclose(slope, (up - down) / 6e-4, rtol=2e-5, atol=2e-5)
    assert found.u[0, 0] == found.u[1, 0] == 0
    assert found.terms[2] == model.with_params(params[2]).loglik(u[2], event[2], lower=lower[2])


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_narrow_range_is_a_density_times_its_width(model):
    u = np.linspace(0.2, 0.8, 8)
    lower = u - 1e-10
    expected = model.loglik(u, np.ones(8)) + np.log(u - lower).sum()
    assert model.loglik(u, np.zeros(8), lower=lower) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("family", THETAS)
@pytest.mark.parametrize("size", [3, 200])
def test_at_independence_the_term_is_exact_and_the_score_is_the_limit(family, size):
    u, event, lower = latent.cluster(np.random.default_rng(10), size, 0.7, ranges=1)
    least = family in ("gumbel", "joe")
    model = vc.Exchangeable(family, least)
    expected = np.log(u - lower)[~event].sum()
    assert term(model, u, event, lower) == pytest.approx(expected, abs=1e-10)
    slope = (latent.exchangeable_term(family, least + 1e-9, u, event, lower, 150) - expected) / 1e-9
    assert model.scores(u, event, lower=lower).item() == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("model", [MODELS[1], MODELS[2], MODELS[8]], ids=repr)
def test_no_term_depends_on_the_order_of_members_or_on_threads(model):
    rng = np.random.default_rng(11)
    u, event, lower = np.stack([latent.cluster(rng, 30, ranges=k) for k in range(25)], axis=1)
    order = rng.permutation(30)
    shuffled = model.loglik_terms(u[:, order], event[:, order], lower=lower[:, order], threads=2)
    assert np.array_equal(shuffled, model.loglik_terms(u, event, lower=lower, threads=1))


@pytest.mark.parametrize("model", [MODELS[0], MODELS[5], MODELS[7]], ids=repr)
def test_a_tolerance_below_rounding_is_warned_of(model):
    with pytest.warns(vc.AccuracyWarning, match="missed rtol=1e-17"):
        model.loglik(np.linspace(0.1, 0.9, 8), np.arange(8) % 2, rtol=1e-17)


STRONG = [
    *(vc.Exchangeable(family, thetas[2]) for family, thetas in THETAS.items()),
    *(vc.Nested(f, [range(5), [5, 6], 7], [9, 45, 9]) for f in ("clayton", "gumbel", "frank")),
]


@pytest.mark.parametrize("model", MODELS + STRONG, ids=repr)
def test_draws_follow_the_likelihood_and_the_taus(model):
    n = 6000
    is_nested = isinstance(model, vc.Nested)
    u = model.simulate(n, rng=12) if is_nested else model.simulate(n, 8, rng=12)
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
    for corner in (np.full(8, 0.5), np.linspace(0.6, 0.95, 8), [0.2, 1, 0.25, 1, 1, 1, 1, 0.9]):
        chance = np.exp(model.loglik(corner, np.zeros(8)))
        assert stats.binomtest((u <= corner).all(axis=1).sum(), n, chance).pvalue > 1e-4
    for (a, b), tau in zip([(0, 7), (1, 4), (5, 6)], model.taus, strict=False):
        assert stats.kendalltau(u[:, a], u[:, b]).statistic == pytest.approx(tau, abs=0.03)
