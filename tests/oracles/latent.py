"""Archimedean and one-factor terms from their definitions."""

import itertools

import mpmath as mp
import numpy as np
from scipy import special

GENERATORS = {
    "clayton": lambda t, theta: (1 + t) ** (-1 / theta),
    "gumbel": lambda t, theta: mp.exp(-(t ** (1 / theta))),
    "frank": lambda t, theta: -mp.log1p(mp.expm1(-theta) * mp.exp(-t)) / theta,
    "joe": lambda t, theta: -mp.expm1(mp.log1p(-mp.exp(-t)) / theta),
}
INVERSES = {
    "clayton": lambda u, theta: u**-theta - 1,
    "gumbel": lambda u, theta: (-mp.log(u)) ** theta,
    "frank": lambda u, theta: -mp.log(mp.expm1(-theta * u) / mp.expm1(-theta)),
    "joe": lambda u, theta: -mp.log1p(-((1 - u) ** theta)),
}
SLOPES = {
    "clayton": lambda u, theta: theta * u ** (-theta - 1),
    "gumbel": lambda u, theta: theta * (-mp.log(u)) ** (theta - 1) / u,
    "frank": lambda u, theta: theta / mp.expm1(theta * u),
    "joe": lambda u, theta: theta * (1 - u) ** (theta - 1) / (1 - (1 - u) ** theta),
}


def _derivative(f, t, order, radius):
    """Cauchy's integral, as a mean over a circle."""
    if order == 0:
        return f(t)
    count = order + 30
    turns = [mp.expjpi(mp.mpf(2 * j) / count) for j in range(count)]
    total = mp.fsum(f(t + radius * z) * turns[-j * order % count] for j, z in enumerate(turns))
    return abs(total.real) / count * mp.factorial(order) / radius**order


def _corners(start, inverse, u, event, lower):
    """The signed corners of the box of ranges. Equal ranges give binomial coefficients."""
    ranges = np.column_stack([u, lower])[~event & (lower > 0)]
    distinct, counts = np.unique(ranges, axis=0, return_counts=True)
    widths = [inverse(mp.mpf(end)) - inverse(mp.mpf(x)) for x, end in distinct]
    for taken in itertools.product(*(range(count + 1) for count in counts)):
        sign = mp.fprod((-1) ** k * mp.binomial(n, k) for n, k in zip(counts, taken, strict=True))
        yield sign, start + mp.fdot(taken, widths)


def exchangeable_term(family, theta, u, event, lower, digits=150, outer=None):
    """With `outer`, the members are a group of a nested copula: (theta, u of a censored other)."""
    order = int(event.sum())
    with mp.workdps(digits + 2 * order):
        theta = mp.mpf(theta)
        psi = GENERATORS[family]

        def inverse(x, theta=theta):
            return INVERSES[family](x, theta)

        def copula(t):
            if outer is None:
                return psi(t, theta)
            weaker, other = map(mp.mpf, outer)
            return psi(inverse(psi(t, theta), weaker) + inverse(other, weaker), weaker)

        def derivative(t):
            offset = {"clayton": 1, "frank": -mp.log1p(-mp.exp(-abs(theta)))}.get(family, 0)
            rate = 1 / theta if family == "clayton" else -mp.log(psi(t, theta))
            steepness = max(1, rate / (order + 1))
            return _derivative(copula, t, order, (t + offset) / steepness / 20)

        start = mp.fsum(inverse(mp.mpf(x)) for x in u)
        total = mp.fsum(
            sign * derivative(t) for sign, t in _corners(start, inverse, u, event, lower)
        )
        return float(mp.log(total * mp.fprod(SLOPES[family](mp.mpf(x), theta) for x in u[event])))


def nested_term(family, thetas, groups, u, event, lower, digits=400):
    """Differences of the copula itself. An event is a range too short to tell from a point."""
    psi = GENERATORS[family]
    inverse = INVERSES[family]
    with mp.workdps(digits):
        outer, *inner = map(mp.mpf, thetas)
        short = mp.mpf("1e-14")
        ends = [
            (mp.mpf(x), x - short * min(x, 1 - x) if point else mp.mpf(end))
            for x, point, end in zip(u, event, lower, strict=True)
        ]
        by_group = []
        for group, theta in zip(groups, inner, strict=True):
            corners = [(1, 0)]
            for j in group:
                steps = [(s, inverse(x, theta)) for s, x in zip((1, -1), ends[j], strict=True) if x]
                corners = [(a * b, s + t) for a, s in corners for b, t in steps]
            by_group.append([(sign, inverse(psi(t, theta), outer)) for sign, t in corners])
        total = mp.fsum(
            mp.fprod(sign for sign, _ in corner) * psi(mp.fsum(t for _, t in corner), outer)
            for corner in itertools.product(*by_group)
        )
        return float(mp.log(total / mp.fprod(short * min(x, 1 - x) for x in u[event])))


def factor_term(pair, u, event, lower, step=3e-3, reach=90):
    """The trapezoid rule on a dense grid of logits, over the pair's public functions."""
    x = np.arange(-reach, reach, step)
    total = special.log_expit(x) + special.log_expit(-x)
    # Near 1 a double has no digits left, so each half is taken from its own end.
    flipped = type(pair)(
        pair.family, pair.params, rotation={0: 270, 270: 0, 90: 180, 180: 90}[pair.rotation]
    )
    if pair.family == "tawn":
        flipped = type(pair)("tawn", np.array(pair.params)[[1, 0, 2]], rotation=flipped.rotation)
    for half, copula in ((x < 0, pair), (x >= 0, flipped)):
        v = special.expit(-np.abs(x[half]))
        for upper, point, end in zip(u, event, lower, strict=True):
            if point:
                total[half] += copula.logpdf(upper, v)
            elif end == 0:
                with np.errstate(divide="ignore"):
                    total[half] += np.log(copula.hfunc2(upper, v))
            else:
                total[half] += _ln_range(copula, end, upper, v)
    return special.logsumexp(total) + np.log(step)


def _ln_range(pair, lower, upper, v):
    turned = type(pair)(pair.family, pair.params, rotation=(pair.rotation + 180) % 360)
    w = 1 - np.maximum(v, 1e-7)
    above = turned.hfunc2(1 - lower, w) - turned.hfunc2(1 - upper, w)
    below = pair.hfunc2(upper, v)
    mass = np.where((below > 0.999) & (v > 1e-7), above, below - pair.hfunc2(lower, v))
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(mass, 0))


def cluster(rng, size, events=0.4, ranges=0, extreme=False):
    """Members drawn without regard to any model, and so discordant under strong dependence."""
    u = special.expit(rng.uniform(-13, 13, size)) if extreme else rng.uniform(0.01, 0.99, size)
    event = rng.random(size) < events
    event[:ranges] = False
    lower = np.zeros(size)
    lower[:ranges] = u[:ranges] * special.expit(rng.uniform(-3, 6, ranges))
    return u, event, lower
