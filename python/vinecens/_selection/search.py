"""The search for a model, from the data alone."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vinecens._base import ModelError, check_count, number, tolerance
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import FittedModel
from vinecens._models import (
    EXCHANGEABLE_FAMILIES,
    FAMILIES,
    MAX_MEMBERS,
    ROTATIONS,
    DependenceModel,
    Exchangeable,
    OneFactor,
    PairCopula,
    as_pair,
)
from vinecens._selection.candidates import pair_list
from vinecens._selection.comparison import check_fit_options, fit_each
from vinecens._selection.edges import EdgeFitter
from vinecens._selection.growth import grow
from vinecens._selection.jobs import Run, Steps
from vinecens._selection.problem import Problem, check_problem
from vinecens._selection.ranking import Ranking, rank
from vinecens._selection.shortlist import Shortlist

DEFAULT_FAMILIES = ("independence", "gaussian", "clayton", "gumbel", "frank", "joe")
MAX_EDGES = 100
_STRUCTURES = ("rvine", "dvine", "cvine", "exchangeable")
# Near independence, families and rotations gain together. The best of them all gains about as
# much as the best of this many unrelated ones.
_UNRELATED_FAMILIES = 4


def select(
    data: ClusteredData,
    *,
    families: Any = DEFAULT_FAMILIES,
    structure: str = "rvine",
    criterion: str = "aic",
    truncation: int | None = None,
    margins: Any = "km",
    method: str = "global",
    ties: str = "auto",
    fixed: Mapping[str, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Ranking:
    """Search structures, families and rotations, and refit the best few models.

    The search goes tree by tree, and fits each edge by the censored likelihood of its own
    sub-vine. For up to four members it weighs every structure by its first two trees; beyond,
    it follows the strongest dependence. It is deterministic.

    Parameters
    ----------
    data : ClusteredData
    families : pair, list of pairs or "all", optional
        By default independence and the families with one parameter. A plain name stands for all
        rotations; ``"clayton180"`` or a `PairCopula` for that rotation alone.
    structure : {"rvine", "dvine", "cvine", "exchangeable"}, default "rvine"
        The last ranks the `Exchangeable` and `OneFactor` models of the families, for clusters of
        any size whose members have no labels.
    criterion : {"aic", "bic"}, default "aic"
    truncation : int, optional
        The most trees to use. The search ends sooner if a tree adds nothing. The trees allowed
        may have 100 edges in all, so more than 14 members need a truncation.
    margins, method, ties, rtol, threads
        As for `fit`. `method` and `rtol` apply to the final fits. The default `rtol` is that of
        `fit` for the best vine. The others get 0.001, or 0.01 beyond four members, and less in
        proportion beyond 1,000 clusters.
    fixed : mapping, optional
        Values for a parameter on every edge that has it, such as ``{"nu": 4}``.
    progress, executor
        As for `Fit.bootstrap`.
    checkpoint : path, optional
        A folder that takes a file per step of the search, and from which a rerun resumes.

    Returns
    -------
    Ranking
        Of up to ten vines, or of all the exchangeable models. A fit's standard errors do not
        allow for the selection; `Ranking.bootstrap` does.

    Warns
    -----
    ConvergenceWarning, AccuracyWarning
        As for `compare`.

    Examples
    --------
    >>> import numpy as np
    >>> import vinecens as vc
    >>> time = -np.log(vc.Vine.dvine([0, 1], vc.PairCopula("clayton", 3)).simulate(2000, rng=1))
    >>> data = vc.ClusteredData(np.minimum(time, 2), time <= 2)
    >>> vc.select(data, families=["clayton", "frank"]).best.vine.edges[0].pair.name
    'clayton'
    """
    check_problem(data, criterion)
    if not (isinstance(structure, str) and structure in _STRUCTURES):
        raise ModelError(
            f'structure is {structure!r}. Use "rvine", "dvine", "cvine" or "exchangeable".'
        )
    pairs = _expand(families)
    held = _check_fixed(fixed, pairs)
    check_fit_options(method, rtol)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise ModelError(f"checkpoint={checkpoint!r} is no path; give a folder's name.")
    run = Run(threads, progress, executor, checkpoint)
    if structure == "exchangeable":
        if truncation is not None:
            raise ModelError("an exchangeable model has no trees. Leave truncation= out.")
        problem = Problem.of(data, margins, method, ties, pool=not times_of(data).labelled)
        run = replace(run, checkpoint=None if checkpoint is None else Path(checkpoint, "step-01"))
        models = dict(enumerate(_exchangeable_models(pairs)))
        found, failures = fit_each(problem, models, method, held, tolerance(rtol), run)
        failures = [failure._replace(index=None) for failure in failures]
        return rank(list(found.values()), criterion, failures, _ln_families(pairs))

    depth = _depth(len(data.members), truncation)
    options = [[pair.name for pair in pairs], structure, criterion, depth, method, held, rtol]
    problem = Problem.of(data, margins, method, ties, pool=False)
    steps = Steps(problem, replace(run, identity=options))
    penalty = 2.0 if criterion == "aic" else math.log(len(data))
    fitter = EdgeFitter(steps, pairs, held, penalty)
    grown = grow(fitter, len(data.members), structure, depth)
    fits = Shortlist(steps, fitter, structure, criterion, method).decide(grown, tolerance(rtol))
    return rank(fits, criterion, fitter.failures, _ln_rivals(fits[0], pairs) if fits else None)


def _exchangeable_models(pairs: Sequence[PairCopula]) -> list[DependenceModel]:
    """List the Archimedean and the one-factor copulas of these families."""
    names = [pair.name for pair in pairs]
    archimedean = [Exchangeable(name) for name in names if name in EXCHANGEABLE_FAMILIES]
    # Turning the factor upside down takes these rotations to the others.
    upright = {90: 180, 270: 0}
    turned = (PairCopula(p.family, rotation=upright.get(p.rotation, p.rotation)) for p in pairs)
    return [*archimedean, *map(OneFactor, dict.fromkeys(turned))]


def _ln_families(pairs: Sequence[PairCopula]) -> float:
    dependent = sum(bool(pair.param_names) for pair in pairs)
    return math.log(min(max(dependent, 1), _UNRELATED_FAMILIES))


def _ln_rivals(best: FittedModel, pairs: Sequence[PairCopula]) -> float:
    """Give the logarithm of the number of vines with as many dependent edges as the best."""
    model = best.estimate.model
    edges = len(set(model.owners))
    places = math.comb(len(model.members or ()), 2)
    return math.log(math.comb(places, edges)) + edges * _ln_families(pairs)


def _expand(families: Any) -> list[PairCopula]:
    """List each family in the rotations to try."""
    pairs = []
    for entry in pair_list(families, "families"):
        for name in FAMILIES if isinstance(entry, str) and entry == "all" else [entry]:
            pair = as_pair(name)
            rotations: Sequence[int] = [pair.rotation]
            if FAMILIES[pair.family].signed:
                rotations = [0]
            elif isinstance(name, str) and not pair.rotation:
                rotations = ROTATIONS
            pairs += [PairCopula(pair.family, rotation=rotation) for rotation in rotations]
    return list(dict.fromkeys(pairs))


def _depth(d: int, truncation: Any) -> int:
    if not 2 <= d <= MAX_MEMBERS:
        raise ModelError(
            f"the largest cluster has {d:,} member{'s' * (d != 1)}, and a vine joins 2 to "
            f'{MAX_MEMBERS}. Use structure="exchangeable", or keep some members '
            "with data.subset."
        )
    depth = d - 1 if truncation is None else min(check_count(truncation, "truncation"), d - 1)
    sizes = list(itertools.accumulate(range(d - 1, 0, -1)))
    if sizes[depth - 1] > MAX_EDGES:
        most = sum(size <= MAX_EDGES for size in sizes)
        raise ModelError(
            f"a search of {depth} trees on {d} members has {sizes[depth - 1]} edges, and the limit "
            f"is {MAX_EDGES}. Give a truncation of at most {most}; 1 or 2 is much quicker."
        )
    return depth


def _check_fixed(fixed: Any, pairs: Sequence[PairCopula]) -> dict[str, float]:
    names = list(dict.fromkeys(name for pair in pairs for name in pair.param_names))
    if fixed is None:
        return {}
    # Which of Tawn's weights is the first depends on how an edge is written.
    names = [name for name in names if not name.startswith("psi")]
    if not isinstance(fixed, Mapping) or any(key not in names for key in fixed):
        raise ModelError(
            f"fixed is {fixed!r}, but a search has no edges yet. Map names from {names} to the "
            'values for all edges, as in {"nu": 4}.'
        )
    return {key: number(value, f"fixed[{key!r}]") for key, value in fixed.items()}
