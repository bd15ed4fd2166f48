"""The search for a model, from the data alone."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from vinecens._base import ModelError, check_count, number, tolerance
from vinecens._data import ClusteredData
from vinecens._estimation import check_options
from vinecens._models import FAMILIES, PairCopula, Vine
from vinecens._models.pair import ROTATIONS, as_pair
from vinecens._selection.candidates import pair_list
from vinecens._selection.drafts import grow
from vinecens._selection.edges import EdgeFitter
from vinecens._selection.finals import Finals
from vinecens._selection.jobs import Run, Steps, check_problem, stage_one
from vinecens._selection.ranking import Ranking, rank

DEFAULT_FAMILIES = ("independence", "gaussian", "clayton", "gumbel", "frank", "joe")
MAX_EDGES = 100


def select(
    data: ClusteredData,
    *,
    families: Any = DEFAULT_FAMILIES,
    structure: str = "rvine",
    criterion: str = "aic",
    truncation: int | None = None,
    margins: Any = "km",
    method: str = "global",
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
    structure : {"rvine", "dvine", "cvine"}, default "rvine"
    criterion : {"aic", "bic"}, default "aic"
    truncation : int, optional
        The most trees to use. The search ends sooner if a tree adds nothing. The trees allowed
        may have 100 edges in all, so more than 14 members need a truncation.
    margins, method, rtol, threads
        As for `fit`. `method` and `rtol` apply to the final fits. Beyond four members the
        default `rtol` is that of `fit` for the best model, and 0.01 for the others.
    fixed : mapping, optional
        Values for a parameter on every edge that has it, such as ``{"nu": 4}``.
    progress, executor
        As for `Fit.bootstrap`.
    checkpoint : path, optional
        A folder that takes a file per step of the search, and from which a rerun resumes.

    Returns
    -------
    Ranking
        Of up to ten fits. Their standard errors do not allow for the selection.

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
    if not (isinstance(structure, str) and structure in ("rvine", "dvine", "cvine")):
        raise ModelError(f'structure is {structure!r}. Use "rvine", "dvine" or "cvine".')
    d, pairs = len(data.members), _expand(families)
    depth, held = _depth(d, truncation), _check_fixed(fixed, pairs)
    check_options(Vine.dvine(range(2), "frank"), method=method, fixed=None, rtol=rtol)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise ModelError(f"checkpoint={checkpoint!r} is no path; give a folder's name.")
    stage, observed = stage_one(data, margins)
    options = [[pair.name for pair in pairs], structure, criterion, depth, method, held, rtol]
    steps = Steps(observed, Run(threads, progress, executor, checkpoint, options))
    penalty = 2.0 if criterion == "aic" else math.log(len(data))
    fitter = EdgeFitter(data.members, pairs, held, penalty, steps)
    finals = Finals(steps, fitter, structure, criterion, method)
    estimates = finals.decide(grow(fitter, d, structure, depth), tolerance(rtol))
    return rank(data, stage, estimates, criterion, fitter.failures)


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
