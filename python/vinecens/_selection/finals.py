"""The end of the search: fits of whole vines, which start from their edges' estimates."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vinecens._estimation import Estimate
from vinecens._models import PairCopula, Vine, require_vine
from vinecens._selection.drafts import Draft
from vinecens._selection.edges import NARROW, EdgeFitter, Node
from vinecens._selection.jobs import Job, Steps
from vinecens._selection.ranking import failure

_FINALISTS_NARROW, _FINALISTS_WIDE = 5, 3
_RTOL_RUNNERS_UP = 1e-2  # enough to rank by, at a fraction of the cost of Sobol's default
_RIVALS = 2  # families tried in place of each edge's own
_CLOSE = 4.0  # in the criterion: how far behind on its edge a rival may be
_KEPT = 10


class _Model(NamedTuple):
    """A draft, with other families on some edges."""

    draft: Draft
    swaps: Mapping[Node, PairCopula]

    def key(self) -> Hashable:
        """Identify the model: independent edges do not count, nor do conditions they cut off."""
        pairs = ((node.slot, self.swaps.get(node, node.pair)) for node in self.draft.edges)
        edges = [(*slot, pair.name) for slot, pair in pairs if pair.param_names]
        groups = {j: {j} for j in range(len(self.draft.levels[0]))}
        for a, b, _, _ in edges:
            merged = groups[a] | groups[b]
            groups |= dict.fromkeys(merged, merged)
        return frozenset((a, b, frozenset(groups[a] & {*given}), x) for a, b, given, x in edges)


class Finals:
    """Refits drafts, and keeps the fits in order. Failures join those of `fitter`."""

    def __init__(
        self, steps: Steps, fitter: EdgeFitter, structure: str, criterion: str, method: str
    ) -> None:
        self._steps, self._fitter, self._structure = steps, fitter, structure
        self._criterion, self._method = criterion, method
        self._wide = len(steps.data.members) > NARROW
        self._tried: set[Hashable] = set()
        self._fits: list[tuple[_Model, Estimate]] = []

    def decide(self, drafts: Sequence[Draft], rtol: float | None) -> list[Estimate]:
        """Give the best fits that come of the first drafts."""
        models = [_Model(draft, {}) for draft in drafts]
        if self._wide:
            self._fit_new(models, _FINALISTS_WIDE, _RTOL_RUNNERS_UP if rtol is None else rtol)
            while self._fits and self._fits[0][1].rtol != rtol:
                model, rough = self._fits.pop(0)
                self._fit([model], [self._job(require_vine(rough.model), rtol)])
        else:
            self._fit_new(models, _FINALISTS_NARROW, rtol)
            self._polish(rtol)
        return [found for _, found in self._fits[:_KEPT]]

    def _polish(self, rtol: float | None) -> None:
        """Try other families on each edge of the best model, for as long as that helps.

        An edge was chosen without the members outside its sub-vine, which under censoring also
        bear on it.
        """
        best = None
        while self._fits and self._fits[0][0] is not best:
            best = self._fits[0][0]
            edges = best.draft.edges
            rivals = [
                _Model(best.draft, {**best.swaps, node: option.pair})
                for node in edges
                for option in node.options[: _RIVALS + 1]
                if option.merit > node.options[0].merit - _CLOSE or len(edges) == 1
            ]
            self._fit_new(rivals, len(rivals), rtol)

    def _fit_new(self, models: Sequence[_Model], most: int, rtol: float | None) -> None:
        new: list[_Model] = []
        for model in models:
            if len(new) < most and model.key() not in self._tried:
                self._tried.add(model.key())
                new.append(model)
        members = self._steps.data.members
        vines = [model.draft.vine(members, self._structure, model.swaps) for model in new]
        self._fit(new, [self._job(vine, rtol) for vine in vines])

    def _fit(self, models: Sequence[_Model], jobs: Sequence[Job]) -> None:
        results = self._steps(jobs, "Final fits", heavy=self._wide)
        for model, job, result in zip(models, jobs, results, strict=True):
            if isinstance(result, str):
                self._fitter.failures.append(failure(None, job.vine, result))
            else:
                self._fits.append((model, self._steps.data.estimate(job, result)))
        self._fits.sort(key=lambda entry: getattr(entry[1], self._criterion))

    def _job(self, vine: Vine, rtol: float | None) -> Job:
        free = [flag for edge in vine.edges for flag in self._fitter.free(edge.pair)]
        # A sequential estimate is its first tree's own fits, so those are made and examined anew.
        seeded = len(vine.edges) if self._method == "global" else 0
        return Job(vine, np.array(free, dtype=bool), seeded, self._method, rtol)
