"""A model from which censored clusters are simulated."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from vinecens._base import ModelError, check_count, generator
from vinecens._data import ClusteredData
from vinecens._margins import Curve
from vinecens._models import Vine
from vinecens._storage import Savable
from vinecens._study import laws
from vinecens._study.covariates import check_covariate, draw_covariates
from vinecens._study.sampler import Sampler, quantiles


class Scenario(Savable, kind="scenario"):
    """A vine, margins and a censoring mechanism from which to simulate clusters.

    Parameters
    ----------
    vine : Vine
        The true copula, with its parameters.
    margins : distribution, or a sequence or mapping of them
        The event times' distributions: one for all members, or one each in the order of
        ``vine.members``. Frozen scipy distributions, a fit's margins, or anything with ``sf``.
    n : int
        The number of clusters in a sample.
    censoring : distribution or float, optional
        The distribution of the censoring time, or a fixed end of follow-up. With
        ``common=False`` also one per member. By default the data are complete.
    common : bool, default True
        Whether a cluster's members share one censoring time, or each draws its own.
    covariates : mapping, optional
        By name: a distribution, drawn once per cluster; a list with a value or a distribution
        per member; or a fixed array of shape (n,) or (n, d).
    log_hazard_ratios : mapping, optional
        By name of a covariate, its effect under proportional hazards, for all members or as a
        list with one each. `margins` are then the baselines. For other effects, give margins
        whose ``sf`` takes ``covariates``.

    Examples
    --------
    >>> from scipy import stats
    >>> vine = Vine.dvine(["a", "b"], "clayton").with_params([2.0])
    >>> scenario = Scenario(vine, stats.expon(), n=100, censoring=stats.expon(scale=3))
    >>> scenario.simulate(rng=1).time.shape
    (100, 2)
    """

    __slots__ = ("_given", "_sampler")

    def __init__(
        self,
        vine: Vine,
        margins: Any,
        *,
        n: int,
        censoring: Any = None,
        common: bool = True,
        covariates: Mapping[str, Any] | None = None,
        log_hazard_ratios: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(vine, Vine) or vine.params is None:
            raise ModelError(
                f"A scenario needs a Vine with all its parameters, not {vine!r}. Set them with "
                "with_params, or build the pairs with PairCopula.from_tau."
            )
        members, n = vine.members, check_count(n, "n")
        for option, value in (("covariates", covariates), ("log_hazard_ratios", log_hazard_ratios)):
            if not isinstance(value, Mapping | None):
                raise ModelError(f"{option}= takes a mapping by the covariates' names.")
        tables = {k: check_covariate(k, x, n, members) for k, x in (covariates or {}).items()}
        effects = {
            name: _check_effects(
                name, laws.per_member(x, members, f"The effect of {name!r}"), tables
            )
            for name, x in (log_hazard_ratios or {}).items()
        }
        margins = laws.per_member(margins, members, "margins")
        if not laws.is_single(censoring):
            if common:
                raise ModelError(
                    "Common censoring has one distribution. Pass common=False for one per member."
                )
            censoring = laws.per_member(censoring, members, "censoring")
        self._given = {
            "vine": vine,
            "margins": margins,
            "n": n,
            "censoring": censoring,
            "common": bool(common),
            "covariates": tables,
            "log_hazard_ratios": effects,
        }
        self._sampler = Sampler(vine, n, self._margin_curves(), self._censoring_curves(), tables)

    def _margin_curves(self) -> tuple[Curve, ...]:
        curves, effects = [], self.log_hazard_ratios
        for j, (member, margin) in enumerate(zip(self.vine.members, self.margins, strict=True)):
            what = f"The margin of member {member!r}"
            curve = laws.survival_curve(margin, list(self.covariates), what)
            self._check_support(curve, j, what)
            if effects:
                curve = laws.ProportionalHazards(curve, {k: x[j] for k, x in effects.items()})
            curves.append(curve)
        return tuple(curves)

    def _censoring_curves(self) -> tuple[Curve, ...]:
        if self.censoring is None:
            return ()
        given = laws.per_member(self.censoring, self.vine.members, "censoring")
        curves = []
        for j, censoring in enumerate(given[:1] if self.common else given):
            curves.append(laws.censoring_curve(censoring, list(self.covariates), "censoring"))
            self._check_support(curves[j], j, "censoring")
        return tuple(curves)

    def _check_support(self, curve: Curve, column: int, what: str) -> None:
        for name in set(curve.covariate_names) - set(self.covariates):
            raise ModelError(f"{what} depends on {name!r}. Add it to covariates=.")
        drawn = draw_covariates(self.covariates, 1, len(self.margins), np.random.default_rng(0))
        own = {name: x[:, [column]] for name, x in drawn.items()}
        earliest = quantiles([curve], np.array([[1 - 1e-9]]), own).item()
        if not earliest >= 0:
            raise ModelError(
                f"{what} gives the time {earliest:.3g}. Use a distribution of positive times, "
                "with valid parameters."
            )

    @property
    def vine(self) -> Vine:
        """The true copula."""
        vine: Vine = self._given["vine"]
        return vine

    @property
    def margins(self) -> tuple[Any, ...]:
        """The distribution of each member's event time."""
        return tuple(self._given["margins"])

    @property
    def n(self) -> int:
        """The number of clusters in a sample."""
        return int(self._given["n"])

    @property
    def censoring(self) -> Any:
        """The censoring distribution, one per member, or None."""
        return self._given["censoring"]

    @property
    def common(self) -> bool:
        """Whether a cluster's members share their censoring time."""
        return bool(self._given["common"])

    @property
    def covariates(self) -> Mapping[str, Any]:
        """The covariates' distributions or values."""
        return MappingProxyType(self._given["covariates"])

    @property
    def log_hazard_ratios(self) -> Mapping[str, tuple[float, ...]]:
        """Each covariate's effect on each member."""
        return MappingProxyType(self._given["log_hazard_ratios"])

    def simulate(self, *, rng: Any = None) -> ClusteredData:
        """Draw one sample of `n` clusters.

        Parameters
        ----------
        rng : seed or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ClusteredData
        """
        return self._sampler(generator(rng))

    def _state(self) -> dict[str, Any]:
        return dict(self._given)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __repr__(self) -> str:
        pairs = ", ".join(edge.pair.name for edge in self.vine.edges)
        parts = [f"{self.n} clusters of {list(self.vine.members)}", f"pairs {pairs}"]
        if self.censoring is None:
            parts.append("no censoring")
        else:
            parts.append(f"{'common' if self.common else 'per-member'} censoring")
        if self.covariates:
            parts.append(f"covariates {', '.join(self.covariates)}")
        return f"<Scenario: {'; '.join(parts)}>"


def _check_effects(
    name: str, effects: Sequence[Any], covariates: Mapping[str, Any]
) -> tuple[float, ...]:
    values = covariates.get(name)
    if values is None or (isinstance(values, np.ndarray) and values.dtype.kind == "U"):
        raise ModelError(
            f"log_hazard_ratios names {name!r}, which is no numeric covariate. "
            f"The covariates are {list(covariates)}."
        )
    if not all(isinstance(x, Real) and math.isfinite(x) for x in effects):
        raise ModelError(f"The log hazard ratio of {name!r} is {effects!r}. Give finite numbers.")
    return tuple(map(float, effects))
