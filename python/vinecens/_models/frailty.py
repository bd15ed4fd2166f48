"""Draws from Archimedean copulas, by way of their frailties.

With the generator psi and its frailty V, member j has ``u = psi(t_j)`` at the exposure
``t_j = E_j / V``, for independent exponentials E_j (Marshall and Olkin). The generators are those
of rust/src/archimedean/family.rs. Exposures and frailties are held as logarithms, because under
strong dependence they leave the range of doubles.
"""

import numpy as np
from numpy.random import Generator

from vinecens._base import Floats, Indices

# Formulas divide by a parameter's distance from independence, which is taken as at least this.
_LEAST_EXCESS = 1e-12
# Below this logarithm expm1 and log1p are the identity; above its negative, 1 is lost in a sum.
_LINEAR = -36.0
# A count with a larger mean is that mean, to six digits.
_LARGEST_POISSON_MEAN = 1e12


def draw_exchangeable(family: str, theta: Floats, cluster: Indices, rng: Generator) -> Floats:
    """Draw a row for each entry of `cluster`, which indexes `theta`."""
    theta = _off_independence(family, theta)
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        ln_frailty = _ln_frailty(family, theta, rng)
        ln_exposure = _ln_exponential(len(cluster), rng) - ln_frailty[cluster]
        return np.exp(_ln_generator(family, theta[cluster], ln_exposure))


def draw_nested(
    family: str, thetas: Floats, cluster: Indices, group: Indices, rng: Generator
) -> Floats:
    """Draw a row for each entry of `cluster`. A row of `thetas` has the outer one, then groups'."""
    thetas = _off_independence(family, thetas)
    groups = thetas.shape[1] - 1
    # A unit is one group of one cluster.
    units, unit, sizes = np.unique(
        cluster * groups + group, return_inverse=True, return_counts=True
    )
    owner = units // groups
    inner = thetas[owner, units % groups + 1]
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        ln_frailty = _ln_frailty(family, thetas[:, 0], rng)[owner]
        ascending = _ln_ascending(family, thetas[owner, 0], inner, ln_frailty, sizes, rng)
        ln_exposure = np.empty(len(unit))
        ln_exposure[np.lexsort((rng.random(len(unit)), unit))] = ascending
        return np.exp(_ln_generator(family, inner[unit], ln_exposure))


def _ln_ascending(
    family: str, outer: Floats, inner: Floats, ln_frailty: Floats, sizes: Indices, rng: Generator
) -> Floats:
    """Draw the exposures of each unit in ascending order, given the outer frailty v.

    The unit's own frailty is a sum of jumps, and is hard to draw. But an event reveals only the
    jump that caused it, whose law is simple. The next event comes from the revealed jumps, at
    their constant hazard, or from the hidden ones, which let a total exposure s pass with
    probability ``exp(-v h(s))``, where h is the outer exposure that matches s.
    """
    ln_frailty = ln_frailty.copy()
    ln_total, ln_revealed, ln_last = np.full((3, len(sizes)), -np.inf)
    first_row = np.cumsum(sizes) - sizes
    exposures = np.empty(sizes.sum())
    for rank in range(sizes.max(initial=0)):
        at = np.flatnonzero(sizes > rank)
        ln_h = _ln_matching(family, inner[at], outer[at], ln_total[at])
        ln_h = np.logaddexp(ln_h, _ln_exponential(len(at), rng) - ln_frailty[at])
        ln_reached = _ln_matching(family, outer[at], inner[at], ln_h)
        by_hidden = ln_reached + np.log(-np.expm1(np.minimum(ln_total[at] - ln_reached, 0)))
        by_revealed = _ln_exponential(len(at), rng) - ln_revealed[at]
        ln_wait = np.minimum(by_hidden, by_revealed)
        ln_total[at] = np.logaddexp(ln_total[at], ln_wait)
        ln_last[at] = np.logaddexp(ln_last[at], ln_wait - np.log(sizes[at] - rank))
        exposures[first_row[at] + rank] = ln_last[at]

        new = at[by_hidden < by_revealed]
        ln_jump = _ln_jump(family, outer[new], inner[new], ln_total[new], rng)
        ln_revealed[new] = np.logaddexp(ln_revealed[new], ln_jump)
        if family == "frank":  # its frailty counts the hidden jumps
            ln_frailty[new] = _ln_count(ln_frailty[new], -0.5)
    return exposures


def _ln_jump(family: str, outer: Floats, inner: Floats, ln_total: Floats, rng: Generator) -> Floats:
    """Draw the jump that caused an event at this total exposure: gamma, or negative binomial."""
    ln_gamma = _ln_gamma(np.maximum(1 - outer / inner, _LEAST_EXCESS), rng)
    ln_reach = _ln_reach(family, inner, ln_total)
    if family != "frank":
        return ln_gamma - ln_reach
    mean = np.exp(ln_gamma - _ln_expm1(ln_reach))
    count = rng.poisson(np.minimum(mean, _LARGEST_POISSON_MEAN))
    return np.where(mean < _LARGEST_POISSON_MEAN, np.log1p(count), ln_gamma - _ln_expm1(ln_reach))


def _ln_frailty(family: str, theta: Floats, rng: Generator) -> Floats:
    alpha = 1 / theta
    if family == "clayton":
        return _ln_gamma(alpha, rng) + np.log(theta)
    ln_exponential = _ln_exponential(len(theta), rng)
    uniform = 1 - rng.random(len(theta))
    if family == "gumbel":  # Kanter's representation of the positive stable law
        angle = np.pi * uniform
        ln_rest = np.log(np.sin((1 - alpha) * angle)) - ln_exponential
        ln_ratio = np.log(np.sin(alpha * angle)) - theta * np.log(np.sin(angle))
        return np.asarray(ln_ratio + (theta - 1) * ln_rest)
    # The logarithmic law and Sibuya's are geometric laws with a random rate.
    if family == "frank":
        ln_rate = _ln_flip(np.log(theta * uniform))
    else:
        ln_rate = _ln_log1p(_ln_gamma(alpha, rng) - _ln_gamma(1 - alpha, rng))
    return _ln_count(ln_exponential - ln_rate, 1)


def _ln_generator(family: str, theta: Floats, ln_t: Floats) -> Floats:
    """Give ``ln psi(t)``."""
    ln_theta = np.log(theta)
    if family == "clayton":
        return -np.logaddexp(0, ln_theta + ln_t) / theta
    if family == "gumbel":
        return -np.exp(ln_t / theta)
    if family == "frank":
        return _ln_flip(_ln_reach(family, theta, ln_t)) - ln_theta
    return _ln_rise(_ln_flip(ln_t) - ln_theta)


def _ln_matching(family: str, source: Floats, target: Floats, ln_t: Floats) -> Floats:
    """Give the exposure at which the `target` generator equals the `source` one at t."""
    if family == "gumbel":
        return ln_t * target / source
    ln_source = np.log(source)
    ln_target = np.log(target)
    if family == "clayton":
        return _ln_expm1(_ln_log1p(ln_source + ln_t) + ln_target - ln_source) - ln_target
    ln_u = _ln_generator(family, source, ln_t)
    ln_complement = _ln_log1p(_ln_expm1(ln_source) + _ln_rise(ln_t)) - ln_source
    ln_share = _ln_rise(ln_target + ln_u) - _ln_rise(ln_target)
    ln_rest = _ln_rise(ln_target + ln_complement) - _ln_rise(ln_target) - target * np.exp(ln_u)
    # The exposure is -ln(share), and the smaller of the share and the rest has kept its digits.
    from_rest = _ln_flip(np.log(np.abs(ln_rest)))
    return np.where(ln_share < ln_rest, np.log(np.abs(ln_share)), from_rest)


def _ln_reach(family: str, theta: Floats, ln_t: Floats) -> Floats:
    """Give the distance from an exposure to the generator's singularity."""
    if family == "gumbel":
        return ln_t
    ln_offset = -np.log(theta) if family == "clayton" else _ln_flip(np.log(theta))
    return np.logaddexp(ln_t, ln_offset)


def _off_independence(family: str, theta: Floats) -> Floats:
    return np.maximum(theta, _LEAST_EXCESS + (1 if family in ("gumbel", "joe") else 0))


def _ln_exponential(count: int, rng: Generator) -> Floats:
    return np.log(rng.standard_exponential(count))


def _ln_gamma(shape: Floats, rng: Generator) -> Floats:
    """Draw gamma variables, which underflow at a small shape, through those of the next shape."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(len(shape)) / shape


# Each of the following takes ln x, and gives the logarithm of what its docstring says.


def _ln_count(ln_x: Floats, shift: float) -> Floats:
    """floor(x + shift)."""
    return np.where(ln_x > -_LINEAR, ln_x, np.log(np.floor(np.exp(ln_x) + shift)))


def _ln_rise(ln_x: Floats) -> Floats:
    """1 - exp(-x)."""
    x = np.exp(ln_x)
    far = np.log1p(-np.exp(-x))
    return np.where(ln_x < _LINEAR, ln_x, np.where(x > 1, far, np.log(-np.expm1(-x))))


def _ln_expm1(ln_x: Floats) -> Floats:
    """exp(x) - 1."""
    return np.exp(ln_x) + _ln_rise(ln_x)


def _ln_log1p(ln_x: Floats) -> Floats:
    """log(1 + x)."""
    return np.where(ln_x < _LINEAR, ln_x, np.log(np.logaddexp(0, ln_x)))


def _ln_flip(ln_x: Floats) -> Floats:
    """-log(1 - exp(-x))."""
    x = np.exp(ln_x)
    return np.where(x > -_LINEAR, -x, np.log(-_ln_rise(ln_x)))
