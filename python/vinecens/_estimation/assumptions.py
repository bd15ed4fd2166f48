"""What the data show of assumptions that an analysis breaks."""

from typing import Any, NamedTuple

import numpy as np

from vinecens._base import Times
from vinecens._estimation.estimate import Estimate
from vinecens._margins import KnownModel, StageOne
from vinecens._models import DependenceModel, Link, Vine

# A pattern that holds in this many clusters, with next to no exception, is taken for no accident.
_ENOUGH = 8
_EXCEPTIONS = 0.02  # the share of clusters that may contradict it: data have errors
_MOST_MEMBERS = 32  # beyond, members are positions, and pairs of them mean nothing
# Coinciding events are worth a note if they are this share of all pairs of events within
# clusters, and this many times as frequent as between clusters.
_COINCIDING_SHARE = 0.1
_COINCIDING_RATIO = 5
# Tawn's copula with a larger theta is a ridge along one curve, whatever its tau.
_RIDGE_THETA = 15


def design_cautions(
    times: Times, model: DependenceModel, method: str, stage: StageOne | None = None
) -> list[str]:
    """List the warnings that are due to this analysis of these data."""
    cautions = []
    if not (times.labelled or times.gaps) and _uses_positions(times, model, stage):
        cautions.append(
            "The data have no member labels, so this fit treats a row's position within its "
            "cluster as one. The result then depends on how the rows were sorted: sorting by time "
            "creates dependence. If the members are interchangeable, use pooled margins "
            "(pooled=True) and vinecens.Exchangeable or OneFactor. If the positions mean "
            "something, give them a column and name it with member=."
        )
    if method == "joint":
        return cautions
    if times.entry is not None and times.entry.any():
        cautions.append(
            "Under left truncation, margins that are fitted one by one ignore that the other "
            "members had to be event-free too, which biases them and the dependence. Use "
            'method="joint" with parametric or spline margins.'
        )
    if _look_like_gaps(times):
        cautions.append(
            "No member follows a censored one in any cluster, as with the successive gap times of "
            "one subject. A long gap then shortens the follow-up of the next, which biases this "
            'fit. If they are gap times, read them with gaps=True, or use method="joint".'
        )
    elif (found := censoring_member(times)) is not None:
        cautions.append(
            f"Member {found.censored!r} is censored at the event of {found.by!r} in {found.times} "
            "clusters, and is not followed beyond that event. If one event ends the follow-up of "
            "the other, as death does, the censoring is not independent and separate margins are "
            'biased. Use method="joint" with parametric or spline margins.'
        )
    return cautions


def _uses_positions(times: Times, model: DependenceModel, stage: StageOne | None) -> bool:
    """Tell whether reordering a cluster's rows could change the fit."""
    if times.roster.width < 2:
        return False
    if model.members is not None:
        if not isinstance(model, Vine) or len(model.members) > 2:
            return True
        pair = model.edges[0].pair
        if pair.family == "tawn" or pair.rotation in (90, 270):
            return True
    return stage is not None and not share_one_margin(stage)


def share_one_margin(stage: StageOne) -> bool:
    """Tell whether all members have the same survival function, given their covariates."""
    first = stage.models[0]
    shares_one_curve = first.pooled or isinstance(first, KnownModel)
    return shares_one_curve and stage.models.count(first) == len(stage.models)


def _look_like_gaps(times: Times) -> bool:
    """Tell whether a censored member always ends its cluster, though others could follow."""
    roster = times.roster
    if times.gaps or not roster.rows:
        return False
    seen = times.time > 0  # some files list the gaps that never began as censored at 0
    if roster.is_full and seen.all():
        return False
    cluster = roster.cluster[seen]
    member = roster.member[seen]
    censored = ~times.event[seen]
    followed = np.append(cluster[1:] == cluster[:-1], False)
    in_order = member == np.arange(len(member)) - np.searchsorted(cluster, cluster)
    cut_short = np.count_nonzero(censored & ~followed & (member < roster.width - 1))
    stopped = np.count_nonzero(~censored & ~followed & (member < roster.width - 1))
    exceptions = np.count_nonzero(censored & followed) + np.count_nonzero(~in_order)
    return bool(cut_short >= max(_ENOUGH, int(stopped)) and exceptions <= _EXCEPTIONS * cut_short)


class CensoringMember(NamedTuple):
    """A member that another's event censors, and in how many clusters it does."""

    censored: Any
    by: Any
    times: int


def censoring_member(times: Times) -> CensoringMember | None:
    """Find a member that is censored at another's event, and never followed beyond it."""
    roster = times.roster
    if times.gaps or not times.labelled or roster.width > _MOST_MEMBERS:
        return None
    time = roster.to_grid(times.time, np.nan)
    event = roster.to_grid(times.event, False)
    # The usual case ends here: no member is censored by the time of its cluster's last event.
    last_event = np.where(event, time, -np.inf).max(axis=1, keepdims=True, initial=-np.inf)
    if np.count_nonzero((time <= last_event) & ~event) < _ENOUGH:
        return None
    for b, member in enumerate(times.members):
        rows = event[:, b]
        theirs = time[rows]
        ends = theirs[:, b : b + 1]
        stopped = np.count_nonzero((theirs == ends) & ~event[rows], axis=0)
        if stopped.max() < _ENOUGH:
            continue
        beyond = np.count_nonzero(theirs > ends, axis=0)
        counts = np.where(beyond <= _EXCEPTIONS * stopped, stopped, 0)
        a = int(counts.argmax())
        # If all those events fall on one time, that is just the last examination.
        distinct = len(np.unique(ends[(theirs[:, a] == ends[:, 0]) & ~event[rows, a]]))
        if counts[a] >= _ENOUGH and distinct > 1:
            return CensoringMember(times.members[a], member, int(counts[a]))
    return None


def coincidence_note(times: Times, estimate: Estimate) -> str | None:
    """Say so if events that enter as points coincide far more than a continuous model allows."""
    points = estimate.observations.event
    if times.gaps or np.count_nonzero(points) < 2 * _ENOUGH:
        return None
    cluster = times.roster.cluster[points]
    distinct, time = np.unique(times.left[points], return_inverse=True)
    cells, counts = np.unique(cluster * len(distinct) + time, return_counts=True)
    events = np.bincount(cluster)
    coinciding = _pairs(counts)
    within = _pairs(events)
    if coinciding < max(_ENOUGH, _COINCIDING_SHARE * within):
        return None
    between = _pairs(np.array([len(time)])) - within
    chance = (_pairs(np.bincount(time)) - coinciding) / max(between, 1)
    if coinciding < _COINCIDING_RATIO * chance * within:
        return None
    affected = len(np.unique(cells[counts > 1] // len(distinct)))
    return (
        f"In {affected} of the {np.count_nonzero(events > 1)} clusters with several events, two "
        "coincide, which a continuous model does not allow. If events were found at visits, "
        "give their intervals with left= and right=."
    )


def _pairs(counts: Any) -> int:
    return int((counts * (counts - 1) // 2).sum())


def is_spiked(estimate: Estimate) -> bool:
    """Tell whether some component has its mass on a thin ridge, or is heading there."""
    model = estimate.model
    for k, (parameter, value) in enumerate(
        zip(model.parameters, model.known_params(), strict=True)
    ):
        is_tawn = "tawn" in model.components[parameter.component].family
        if abs(value) < (_RIDGE_THETA if is_tawn else parameter.upper):
            continue
        is_simpler_family = parameter.link is Link.LOGIT or parameter.name == "nu"
        if not is_simpler_family and estimate.free[estimate.mapping.spans[k]].any():
            return True
    return False
