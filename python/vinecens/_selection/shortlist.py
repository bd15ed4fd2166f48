"""The end of the search: fits of whole vines, which start from their edges' estimates."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vinecens._estimation import FittedModel
from vinecens._models import PairCopula, Vine, require_vine
from vinecens._selection.description import failure
from vinecens._selection.edges import FEW_MEMBERS, EdgeFitter, Node
from vinecens._selection.growth import PartialVine
from vinecens._selection.jobs import Steps
from vinecens._selection.problem import Job

KEPT = 10  # fits in the ranking of a search
# Vines that are fitted whole, with few members and with more.
_REFITTED_FEW = 5
_REFITTED_MANY = 3
# Tolerances that are enough to rank by, at a fraction of the default's cost.
_RTOL_FEW = 1e-3
_RTOL_MANY = 1e-2
_RIVALS = 2  # families tried in place of each edge's own
_CLOSE = 4.0  # in the criterion: how far behind on its edge a rival may be


class _Candidate(NamedTuple):
    """A grown vine, with other families on some edges."""

    grown: PartialVine
    swaps: Mapping[Node, PairCopula]

    def key(self) -> Hashable:
        """Identify the model: independent edges do not count, nor do conditions they cut off."""
        pairs = ((node.slot, self.swaps.get(node, node.pair)) for node in self.grown.edges)
        edges = [(*slot, pair.name) for slot, pair in pairs if pair.param_names]
        groups = {j: {j} for j in range(len(self.grown.trees[0]))}
        for a, b, _, _ in edges:
            merged = groups[a] | groups[b]
            groups |= dict.fromkeys(merged, merged)
        return frozenset((a, b, frozenset(groups[a] & {*given}), x) for a, b, given, x in edges)


class Shortlist:
    """Fits grown vines whole, and keeps the fits in order. Failures join those of `fitter`."""

    def __init__(
        self, steps: Steps, fitter: EdgeFitter, structure: str, criterion: str, method: str
    ) -> None:
        self._steps = steps
        self._fitter = fitter
        self._structure = structure
        self._criterion = criterion
        self._method = method
        self._members = steps.problem.times.members
        self._is_costly = len(self._members) > FEW_MEMBERS
        # Many candidates are compared on rough integrals, and those that are kept fitted again.
        self._screens = 2 < len(self._members) <= FEW_MEMBERS and method != "joint"
        self._tried: set[Hashable] = set()
        self._fits: list[tuple[_Candidate, FittedModel]] = []

    def decide(self, grown: Sequence[PartialVine], rtol: float | None) -> list[FittedModel]:
        """Give the best fits that come of the first of these vines."""
        candidates = [_Candidate(vine, {}) for vine in grown]
        rough = rtol
        if rtol is None and len(self._members) > 2:  # a pair has no integrals
            rough = self._steps.problem.rough(_RTOL_MANY if self._is_costly else _RTOL_FEW)
        self._fit_new(candidates, _REFITTED_MANY if self._is_costly else _REFITTED_FEW, rough)
        if not self._is_costly:
            self._try_rivals(rough)
        del self._fits[KEPT:]
        if self._screens:
            self._refit([rtol, *[rough] * (len(self._fits) - 1)])
        while self._fits and self._fits[0][1].estimate.rtol != rtol:
            self._refit([rtol])
        return [fitted for _, fitted in self._fits]

    def _refit(self, tolerances: Sequence[float | None]) -> None:
        """Fit the best few again from their estimates, each to its tolerance."""
        leaders = self._fits[: len(tolerances)]
        del self._fits[: len(tolerances)]
        vines = [require_vine(fitted.estimate.model) for _, fitted in leaders]
        self._fit([candidate for candidate, _ in leaders], list(map(self._job, vines, tolerances)))

    def _try_rivals(self, rtol: float | None) -> None:
        """Try other families on each edge of the best model, for as long as that helps.

        An edge was chosen without the members outside its sub-vine, which under censoring also
        bear on it.
        """
        best = None
        while self._fits and self._fits[0][0] is not best:
            best, fitted = self._fits[0]
            rivals = [
                _Candidate(best.grown, {**best.swaps, node: pair})
                for node in best.grown.edges
                for pair in self._rivals(node)
            ]
            self._fit_new(rivals, len(rivals), rtol, like=require_vine(fitted.estimate.model))

    def _rivals(self, node: Node) -> list[PairCopula]:
        if len(self._members) == 2:  # the edge is the whole model, so all its families are ranked
            return [fitted.pair for fitted in node.fits[:KEPT]]
        least = node.fits[0].improvement - _CLOSE
        return [fitted.pair for fitted in node.fits[: _RIVALS + 1] if fitted.improvement > least]

    def _fit_new(
        self,
        candidates: Sequence[_Candidate],
        most: int,
        rtol: float | None,
        like: Vine | None = None,
    ) -> None:
        """Fit candidates that were not tried. They start at the edges they share with `like`."""
        new: list[_Candidate] = []
        for candidate in candidates:
            if len(new) < most and candidate.key() not in self._tried:
                self._tried.add(candidate.key())
                new.append(candidate)
        vines = [each.grown.vine(self._members, self._structure, each.swaps) for each in new]
        if like is not None:
            vines = [_started_from(like, vine) for vine in vines]
        self._fit(new, [self._job(vine, rtol)._replace(screens=self._screens) for vine in vines])

    def _fit(self, candidates: Sequence[_Candidate], jobs: Sequence[Job]) -> None:
        results = self._steps(jobs, "Final fits", heavy=self._is_costly)
        for candidate, job, result in zip(candidates, jobs, results, strict=True):
            if isinstance(result, str):
                self._fitter.failures.append(failure(None, job.model, result))
            else:
                self._fits.append((candidate, self._steps.problem.fitted(job, result)))
        self._fits.sort(key=lambda entry: getattr(entry[1], self._criterion))

    def _job(self, vine: Vine, rtol: float | None) -> Job:
        free = [flag for edge in vine.edges for flag in self._fitter.free(edge.pair)]
        # A sequential estimate is its first tree's own fits, so those are made and examined anew.
        seeded = 0 if self._method == "sequential" else len(vine.edges)
        return Job(vine, np.array(free, dtype=bool), seeded, self._method, rtol)


def _started_from(fitted: Vine, vine: Vine) -> Vine:
    """Give a vine of the same structure the fitted one's parameters, where the families agree."""
    edges = zip(fitted.edges, vine.edges, strict=True)
    pairs = [old.pair if old.pair.name == new.pair.name else new.pair for old, new in edges]
    return vine.with_params([value for pair in pairs for value in pair.params or ()])
