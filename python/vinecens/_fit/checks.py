"""A fit against a rival, and against its data."""

import os
from typing import Any, Self

from vinecens._base import ModelError
from vinecens._fit.stages import Stages
from vinecens._inference import checks
from vinecens._inference.checks import HypothesisTest


class Checks(Stages):
    """The methods of `Fit` that test it."""

    def vuong_test(
        self, other: Self, *, correction: str | None = "aic", threads: int | None = None
    ) -> HypothesisTest:
        """Test whether this fit and another are equally close to the true copula.

        The variance includes the margins' uncertainty (Chen, Fan, Pouzo and Ying 2010). Neither
        model need be right, but the test is not for a model and a special case of it.

        Parameters
        ----------
        other : Fit
            Of the same data, with the same margins.
        correction : {"aic", "bic", None}, default "aic"
            The penalty for the numbers of parameters.
        threads : int, optional

        Returns
        -------
        HypothesisTest
            The statistic is standard normal under equality, and positive in favour of this fit.
        """
        if not isinstance(other, Stages):
            raise ModelError(f"the Vuong test compares two fits, not a {type(other).__name__}.")
        _, data, stage = (other if self._stage is None else self)._parts
        estimates = (self._estimate, other._estimate)
        return checks.vuong_test(estimates, data, stage, correction=correction, threads=threads)

    def goodness_of_fit(
        self,
        replications: int = 199,
        *,
        rng: Any = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test the copula by the information ratio, calibrated by the parametric bootstrap.

        Parameters
        ----------
        replications : int, default 199
            The smallest possible p-value is ``2 / (replications + 1)``.
        rng, executor, checkpoint, threads, progress
            As for `bootstrap`.

        Returns
        -------
        HypothesisTest
            The statistic is near 1 if the copula is right.

        References
        ----------
        Zhou, "Information matrix equivalence in the presence of censoring", arXiv 2109.09782.
        """
        return checks.goodness_of_fit(
            *self._parts,
            replications,
            rng=rng,
            executor=executor,
            checkpoint=checkpoint,
            threads=threads,
            progress=progress,
        )
