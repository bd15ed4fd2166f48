"""Pairs of members: their rows in the data, and their copula under a fitted model."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import Floats, Indices, Observations, Roster
from vinecens._data import times_of
from vinecens._fit import Fit, fitted_of
from vinecens._models import Derivatives
from vinecens.plot import _canvas as canvas

_RTOL = 1e-3  # finer than a line is wide
_MOST_POSITIONS = 12  # unlabelled members whose pairs still get a panel each
_CLUSTERS_AVERAGED = 25  # where the dependence differs by cluster


class Pair(NamedTuple):
    """Two members. `rows`, of shape (m, 2), has their rows in each cluster that holds both."""

    columns: tuple[int, int]
    names: tuple[str, str]
    rows: Indices


def observations_of(fit: Fit) -> Observations:
    """Give what entered a fit's copula."""
    return fitted_of(fit).estimate.observations


def pairs_of_fit(fit: Fit, wanted: Any) -> list[Pair]:
    """List the pairs to show of a fit: one for all, if its model has no labels."""
    roster = observations_of(fit).roster
    if fit.data is None:
        names: Sequence[Hashable] = fit.model.members or range(roster.width)
        labelled = False
    else:
        names = fit.data.members
        labelled = times_of(fit.data).labelled
    if fit.model.members is None and wanted is None and not labelled:
        return [_any_two(roster)]
    return pairs_of(roster, names, wanted, labelled=labelled)


def pairs_of(
    roster: Roster, names: Sequence[Hashable], wanted: Any, *, labelled: bool
) -> list[Pair]:
    """List the pairs of the wanted members, or one pair for many members without labels."""
    if wanted is None and not labelled and roster.width > _MOST_POSITIONS:
        return [_any_two(roster)]
    pairs = []
    for a, b in canvas.member_pairs(wanted, names):
        first = np.flatnonzero(roster.member == a)
        second = np.flatnonzero(roster.member == b)
        _, i, j = np.intersect1d(roster.cluster[first], roster.cluster[second], return_indices=True)
        rows = np.column_stack([first[i], second[j]])
        pairs.append(Pair((a, b), (str(names[a]), str(names[b])), rows))
    return pairs


def _any_two(roster: Roster) -> Pair:
    """Pair each member with the next of its cluster, shuffled: files are often sorted by time."""
    order = np.lexsort((np.random.default_rng(0).random(roster.rows), roster.cluster))
    together = roster.cluster[:-1] == roster.cluster[1:]
    rows = np.column_stack([order[:-1], order[1:]])[together]
    return Pair((0, 1), ("one member", "another of its cluster"), rows)


def copula_of(fit: Fit, pair: Pair, u: Floats, v: Floats, *, density: bool) -> Floats:
    """Evaluate the density or the cdf of two members, with all others integrated out.

    Where the dependence has covariates, this is the mean over the clusters.
    """
    model = fit.model
    width = 2 if model.members is None else len(model.members)
    columns = [0, 1] if model.members is None else list(pair.columns)
    points = np.ones((u.size, width))
    points[:, columns] = np.column_stack([u.ravel(), v.ravel()])
    event = np.zeros(points.shape, dtype=bool)
    event[:, columns] = density
    observations = Observations.from_grids(points, event)
    values = [
        np.exp(model.evaluate(observations, params, Derivatives.NONE, rtol=_RTOL).values)
        for params in _typical_params(fit)
    ]
    return np.asarray(np.mean(values, axis=0).reshape(u.shape), dtype=float)


def _typical_params(fit: Fit) -> Floats:
    """Give the parameters of clusters at even quantiles of their dependence."""
    params = np.atleast_2d(fitted_of(fit).estimate.cluster_params)
    return canvas.evenly(params[np.argsort(params.sum(axis=1))], _CLUSTERS_AVERAGED)
