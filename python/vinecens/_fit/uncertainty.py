"""A fit's standard errors, intervals and bootstrap."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import ConvergenceWarning, ModelError
from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._fit.stages import Stages
from vinecens._inference import intervals
from vinecens._inference.bootstrap import Bootstrap, bootstrap
from vinecens._inference.sandwich import Sandwich, check_level, sandwich
from vinecens._margins import StageOne


class Uncertainty(Stages):
    """The methods of `Fit` that measure its uncertainty."""

    def covariance(self) -> NDArray[np.float64]:
        """Estimate the covariance of `params` by the two-stage sandwich.

        It includes the margins' uncertainty, and does not assume that the copula is right.

        Returns
        -------
        ndarray of shape (p, p)
            0 for a fixed parameter. NaN, with a `ConvergenceWarning`, for one that is at a
            bound or not identified.

        References
        ----------
        Shih and Louis (1995) for parametric margins; Chen, Fan, Pouzo and Ying (2010) for
        Kaplan-Meier; Glidden (2000) for Cox.
        """
        return self._checked_sandwich().covariance.copy()

    def standard_errors(self, *, of: str = "params") -> NDArray[np.float64]:
        """Return analytic standard errors, from `covariance`.

        Parameters
        ----------
        of : {"params", "tau", "lower_tail", "upper_tail"}, default "params"
            The last three have one value per edge, by the delta method.
        """
        return self._checked_sandwich().standard_errors(of)

    def confint(self, level: float = 0.95, *, of: str = "params") -> NDArray[np.float64]:
        """Return Wald intervals from `standard_errors`, cut at the quantity's range.

        On an edge with one parameter, tau and tail dependence get the image of its interval.

        Parameters
        ----------
        level : float, default 0.95
        of : {"params", "tau", "lower_tail", "upper_tail"}, default "params"

        Returns
        -------
        ndarray of shape (p, 2) or (edges, 2)
        """
        return self._checked_sandwich().confint(level, of)

    def bootstrap(
        self,
        replications: int,
        *,
        kind: str = "parametric",
        rng: Any = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit both stages to bootstrap samples.

        Parameters
        ----------
        replications : int
        kind : {"parametric", "cluster"}, default "parametric"
            Simulate times and censoring from the fitted model, or resample clusters.
        rng : int or numpy.random.Generator, optional
            One seed gives the same numbers on any threads, processes or machines.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            By default `threads` threads of this process.
        checkpoint : path, optional
            A file that takes results as they finish, and from which a rerun resumes.
        threads : int, optional
        progress : bool, optional
            By default a bar is shown for long work in a terminal or notebook.
        """
        return bootstrap(
            *self._parts,
            replications,
            kind=kind,
            rng=rng,
            executor=executor,
            checkpoint=checkpoint,
            threads=threads,
            progress=progress,
        )

    def bootstrap_interval(
        self,
        statistic: Callable[[Self], ArrayLike],
        replications: int = 200,
        *,
        level: float = 0.95,
        kind: str = "parametric",
        rng: Any = None,
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> NDArray[np.float64]:
        """Return percentile intervals for a prediction, or for any other function of a fit.

        Parameters
        ----------
        statistic : callable
            Takes a fit and returns numbers, such as ``lambda f: f.survival({"RF": 300})``. A
            process pool needs one that pickles.
        replications : int, default 200
        level : float, default 0.95
        kind, rng, executor, threads, progress
            As for `bootstrap`. Each replicate refits the margins too.

        Returns
        -------
        ndarray of shape (..., 2)
            The lower and upper ends, after the statistic's own axes.
        """
        check_level(level)
        if not callable(statistic):
            raise ModelError(
                f"statistic is {statistic!r}; give a function of a fit, such as "
                "lambda f: f.survival({member: time})."
            )
        values, _ = intervals.replicate(
            _OfReplicate(type(self), statistic),
            np.shape(statistic(self)),
            *self._parts,
            replications,
            kind=kind,
            rng=rng,
            executor=executor,
            threads=threads,
            progress=progress,
            description="Bootstrap",
        )
        return intervals.percentile_interval(values, level)

    @property
    def _sandwich(self) -> Sandwich:
        # Not cached_property: in Python 3.11 its lock is shared by all fits, in all threads.
        if "_kept_sandwich" not in vars(self):
            vars(self)["_kept_sandwich"] = sandwich(*self._parts, threads=self._threads)
        kept: Sandwich = vars(self)["_kept_sandwich"]
        return kept

    def _checked_sandwich(self) -> Sandwich:
        for caveat in self._sandwich.caveats:
            self._warn(caveat, ConvergenceWarning)
        return self._sandwich


@dataclass(frozen=True)
class _OfReplicate:
    """A function of a fit, as a function of a replicate's stages."""

    fit: type[Stages]
    statistic: Callable[[Any], ArrayLike]

    def __call__(
        self, estimate: Estimate, data: ClusteredData | None, stage: StageOne | None
    ) -> ArrayLike:
        return self.statistic(self.fit(data, stage, estimate, _threads=1, _quiet=True))
