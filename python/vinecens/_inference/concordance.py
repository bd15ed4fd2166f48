"""Kendall's tau without a model, over the pairs of clusters that can be ordered (Oakes 1982)."""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vinecens._base import DataError, DataWarning, Floats, Indices, Roster, Times, warn
from vinecens._data import ClusteredData, times_of
from vinecens._inference.ordering import Ranks, count_pairs
from vinecens._margins import fit_margins, merge_rounding

if TYPE_CHECKING:
    import pandas as pd

_MOST_MEMBERS = 100  # 4,950 rows, which take some seconds
_MOST_POINTS = 3_000_000  # pairs of unlabelled members: about a minute and 1 GB
# The null variance is a smooth double sum over event times, so this many groups of them do.
_GROUPS = 512


class _Row(NamedTuple):
    tau: float = math.nan
    se: float = math.nan
    p_value: float = math.nan


def concordance(data: ClusteredData) -> "pd.DataFrame":
    """Measure and test the dependence of every two members, without a model.

    Two clusters can be ordered if, for both members, the data show which cluster had its event
    first. Tied times and overlapping intervals do not. Oakes's tau is the share of those pairs
    that are concordant, less the share that are discordant. On complete data without ties it is
    Kendall's tau; under censoring it describes the times that follow-up reached.

    Parameters
    ----------
    data : ClusteredData
        Covariates are ignored. Under left truncation, two clusters are compared only if each
        had entered by the earlier event.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of members ``a`` and ``b``: ``tau``, its jackknife ``se``, and the
        two-sided ``p_value`` of a test of independence. NaN, with a `DataWarning`, where no
        clusters can be ordered. Members without labels get one row, for ``"any"`` two of them.

    Notes
    -----
    If members share visits that differ between clusters, the pairs that can be ordered lean to
    concordance, the more so the fewer the visits. On intervals the p-value is therefore that of
    the correlation of the members' Wilcoxon scores, which has no such bias.

    References
    ----------
    Oakes (1982), "A concordance test for independence in the presence of censoring".

    Examples
    --------
    >>> import vinecens as vc
    >>> time = [[1, 2], [2, 1], [3, 5], [4, 4]]
    >>> data = vc.ClusteredData(time, [[1, 1], [1, 1], [1, 1], [1, 0]])
    >>> float(vc.concordance(data).tau[0])
    0.6
    """
    import pandas as pd

    if not isinstance(data, ClusteredData):
        raise DataError(
            f"concordance takes ClusteredData, not {type(data).__name__}. Make them with "
            "vinecens.read or ClusteredData.from_long."
        )
    times = times_of(data)
    ranks = _ranks(times)
    rows = _labelled(times, ranks) if times.labelled else {("any", "any"): _any_two(times, ranks)}
    if empty := [pair for pair, row in rows.items() if math.isnan(row.tau)]:
        warn(
            f"For {len(empty)} of {len(rows)} pairs of members, such as {empty[0]}, no two "
            "clusters can be ordered, so tau is NaN. That takes events of both members.",
            DataWarning,
        )
    table = [(*pair, *row) for pair, row in rows.items()]
    return pd.DataFrame(table, columns=["a", "b", *_Row._fields])


def _ranks(times: Times) -> Ranks:
    ends = [times.left, times.right] + ([] if times.entry is None else [times.entry])
    merged = np.concatenate(ends)
    finite = np.isfinite(merged)
    merged[finite] = merge_rounding(merged[finite])
    left, right, *entry = merged.reshape(len(ends), -1)
    return Ranks.of(left, right, entry[0] if entry else None)


def _labelled(times: Times, ranks: Ranks) -> dict[tuple[str | int, str | int], _Row]:
    members = times.members
    if len(members) > _MOST_MEMBERS:
        raise DataError(
            f"the data have {len(members):,} members, and concordance takes at most "
            f"{_MOST_MEMBERS}. Choose some with data.subset(members=...)."
        )
    grid = times.roster.to_grid(np.arange(times.roster.rows), -1)
    table = {}
    for j, k in itertools.combinations(range(len(members)), 2):
        a, b = grid[(grid[:, j] >= 0) & (grid[:, k] >= 0)][:, [j, k]].T
        table[members[j], members[k]] = _of_pair(times, ranks, a, b)
    return table


def _of_pair(times: Times, ranks: Ranks, a: Indices, b: Indices) -> _Row:
    """Describe two members, given by their rows in the clusters that have both."""
    concordant, discordant = count_pairs(ranks.take(a), ranks.take(b))
    if not (concordant + discordant).any():
        return _Row()
    tau, se = _jackknife(concordant - discordant, concordant + discordant)
    if (times.event & ~times.exact)[[a, b]].any():
        return _Row(tau, se, _two_sided(*_score_product(times, a, b)))
    excess = (concordant - discordant).sum() / 2  # each pair was counted from both ends
    variance = _null_variance(_RiskSets(ranks.take(a)), _RiskSets(ranks.take(b)))
    return _Row(tau, se, _two_sided(excess, variance))


def _any_two(times: Times, ranks: Ranks) -> _Row:
    """Describe every two members of a cluster, in both orders, so that row order cannot matter."""
    roster = times.roster
    partners = roster.sizes[roster.cluster]
    if partners.sum() > _MOST_POINTS:
        raise DataError(
            f"the clusters hold {partners.sum() - roster.rows:,} ordered pairs of members, and "
            f"concordance takes about {_MOST_POINTS:,}. Fit a model such as Exchangeable instead."
        )
    a = np.repeat(np.arange(roster.rows), partners)
    b = roster.take(roster.cluster)[1]
    distinct = a != b
    a = a[distinct]
    b = b[distinct]
    if not len(a):
        return _Row()
    cluster = roster.cluster[a]
    concordant, discordant = count_pairs(ranks.take(a), ranks.take(b), cluster)
    orderable = np.bincount(cluster, concordant + discordant)[np.unique(cluster)]
    if not orderable.any():
        return _Row()
    excess = np.bincount(cluster, concordant - discordant)[np.unique(cluster)]
    tau, se = _jackknife(excess, orderable)
    return _Row(tau, se, _two_sided(*_pooled_score_product(times)))


def _jackknife(excess: Indices | Floats, orderable: Indices | Floats) -> tuple[float, float]:
    """Give tau and its standard error from each cluster's counts."""
    tau = float(excess.sum() / orderable.sum())
    remaining = orderable.sum() - 2 * orderable
    if not remaining.all():
        return tau, math.nan
    without = (excess.sum() - 2 * excess) / remaining
    return tau, float(without.std() * math.sqrt(len(without) - 1))


def _two_sided(statistic: float, variance: float) -> float:
    return math.erfc(abs(statistic) / math.sqrt(2 * variance)) if variance > 0 else math.nan


class _RiskSets:
    """One member's event times, in at most `_GROUPS` groups, and who is at risk in each.

    Attributes
    ----------
    enters, leaves : ndarray of shape (n,)
        A cluster is at risk in the groups ``enters:leaves``.
    variance : ndarray of shape (groups,)
        Of the number of events of a cluster at risk, if they fall on the risk set at random.
    """

    def __init__(self, ranks: Ranks) -> None:
        entry = np.zeros_like(ranks.first) if ranks.entry is None else ranks.entry
        times, events = np.unique(ranks.first[ranks.first == ranks.last], return_counts=True)
        at_risk = np.searchsorted(np.sort(entry), times, side="right")
        at_risk -= np.searchsorted(np.sort(ranks.first), times)
        variance = events / at_risk * (at_risk - events) / np.maximum(at_risk - 1, 1)
        # Equal shares of the events, so that a time with many ties is a group of its own.
        group = np.cumsum(events) * _GROUPS // events.sum()
        starts = np.unique(group, return_index=True)[1]
        middles = times[(starts + np.append(starts[1:], len(times)) - 1) // 2]
        self.variance = np.add.reduceat(variance, starts)
        self.enters = np.searchsorted(middles, entry)
        self.leaves = np.searchsorted(middles, ranks.first, side="right")


def _null_variance(a: _RiskSets, b: _RiskSets) -> float:
    """Give the variance of concordant less discordant pairs, if the members are independent.

    The pairs whose earlier events are at the times s and t form a two-by-two table of the R
    clusters at risk of both, with the variance R^2 (R - 1) v(s) v(t). On complete data these add
    up to Kendall's n (n - 1) (2n + 5) / 18 on average. Unlike the jackknife, the sum stays right
    when few clusters have both events; unlike a permutation, when members share their censoring.
    """
    changes = np.zeros((len(a.variance) + 1, len(b.variance) + 1))
    np.add.at(changes, (a.enters, b.enters), 1)
    np.add.at(changes, (a.enters, b.leaves), -1)
    np.add.at(changes, (a.leaves, b.enters), -1)
    np.add.at(changes, (a.leaves, b.leaves), 1)
    at_risk = changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]
    return float(a.variance @ (at_risk**2 * (at_risk - 1)) @ b.variance)


def _scores(times: Times, rows: Indices) -> tuple[Floats, Floats]:
    """Give Wilcoxon scores of mean 0, and each row's exposure, to which their variance is due."""
    sample = Times(
        Roster.from_sizes(np.ones(len(rows), dtype=np.intp)),
        times.left[rows],
        times.right[rows],
        (0,),
        entry=None if times.entry is None else times.entry[rows],
    )
    observations = fit_margins(sample, "km", ties="range")[1]
    upper = observations.u
    lower = np.where(observations.event, upper, 0.0)
    if observations.lower is not None:
        lower += observations.lower
    start = 1.0 if observations.entry is None else observations.entry
    scores = upper + lower - start
    reached = np.where(sample.event, (upper + lower) / 2, upper)
    return scores - scores.mean(), start**2 - reached**2


def _score_product(times: Times, a: Indices, b: Indices) -> tuple[float, float]:
    """Give the sum of the products of two members' scores, and its variance under independence."""
    first, first_exposure = _scores(times, a)
    second, second_exposure = _scores(times, b)
    permuted = (first @ first) * (second @ second) / (len(a) - 1)
    # Members that share their follow-up have large scores together.
    shared = np.mean(first_exposure * second_exposure)
    shared /= first_exposure.mean() * second_exposure.mean()
    return float(first @ second), float(permuted * shared)


def _pooled_score_product(times: Times) -> tuple[float, float]:
    """Give the same for the products within clusters, under one margin for all members."""
    roster = times.roster

    def within(values: Floats) -> float:
        return float((roster.sum_by_cluster(values) ** 2).sum() - values @ values) / 2

    scores, exposure = _scores(times, np.arange(roster.rows))
    variances = exposure * (scores @ scores) / exposure.sum()
    # The scores add up to 0, which gives every product a negative mean and takes a share of
    # the variance, as in the analysis of variance.
    pairs = within(np.ones(roster.rows))
    share = 2 * pairs / (roster.rows * (roster.rows - 1))
    mean = -share * (scores @ scores) / 2
    triples = (roster.sizes * (roster.sizes - 1.0) ** 2).sum()
    kept = 1 - triples / (pairs * roster.rows) + share
    return within(scores) - float(mean), within(variances) * float(kept)
