"""A model from which censored clusters are simulated."""

import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

from vinecens._base import generator
from vinecens._data import ClusteredData, data_of
from vinecens._models import DependenceModel
from vinecens._storage import Savable
from vinecens._study.design import design
from vinecens._study.sampler import Sampler


class Scenario(Savable, kind="scenario"):
    """A dependence model, margins and a way of observing, from which to simulate clusters.

    Parameters
    ----------
    vine : Vine, Exchangeable, Nested or OneFactor
        The true copula, with its parameters.
    margins : distribution, or a sequence or mapping of them
        The event times' distributions: one for all members, or one each in the order of the
        model's members. Frozen scipy distributions, a fit's margins, or anything with ``sf``.
    n : int
        The number of clusters in a sample.
    censoring : distribution or float, optional
        The distribution of the censoring time, or a fixed end of follow-up. With
        ``common=False`` also one per member. By default the data are complete.
    common : bool, default True
        Whether a cluster's members share one censoring time, or each draws its own.
    covariates : mapping, optional
        By name: a distribution, drawn once per cluster; a list with a value or a distribution
        per member; or a fixed array of shape (n,) or (n, d). Where the clusters' sizes vary, a
        list of one distribution is drawn for every member.
    log_hazard_ratios : mapping, optional
        By name of a covariate, its effect under proportional hazards, for all members or as a
        list with one each. `margins` are then the baselines. For other effects, give margins
        whose ``sf`` takes ``covariates``.
    visits : sequence of float, distribution or float, optional
        The times of examination, or the gap between two of a cluster. Events are then seen as
        intervals, and a member is censored at its last visit within follow-up.
    entry : distribution or float, or one per member, optional
        Left truncation. A sample has `n` clusters whose members were all event-free and
        uncensored at entry. A single distribution gives one time per cluster.
    gaps : bool, default False
        Whether the members are successive gap times, whose total is censored.
    terminal : str or int, optional
        A member, such as death, whose event censors the others.
    size : int, distribution or sequence of int, optional
        For `Exchangeable` and `OneFactor`: the number of members, which have no labels. A
        distribution is drawn from until it gives at least 1.
    dependence : mapping, optional
        By name of a cluster-level covariate, its slope on the scale of the link, for each edge's
        first parameter or as a list with one per edge; or such a mapping by edge. The model's
        parameter holds where the covariates are 0, unless there is an ``"intercept"``.

    Examples
    --------
    >>> from scipy import stats
    >>> from vinecens import Vine
    >>> vine = Vine.dvine(["a", "b"], "clayton").with_params([2.0])
    >>> scenario = Scenario(vine, stats.expon(), n=100, censoring=stats.expon(scale=3))
    >>> scenario.simulate(rng=1).time.shape
    (100, 2)
    """

    __slots__ = ("_given", "_sampler")

    def __init__(
        self,
        vine: DependenceModel,
        margins: Any,
        *,
        n: int,
        censoring: Any = None,
        common: bool = True,
        covariates: Mapping[str, Any] | None = None,
        log_hazard_ratios: Mapping[str, Any] | None = None,
        visits: Any = None,
        entry: Any = None,
        gaps: bool = False,
        terminal: str | int | None = None,
        size: Any = None,
        dependence: Mapping[str, Any] | None = None,
    ) -> None:
        given = {
            "vine": vine,
            "margins": margins,
            "n": n,
            "censoring": censoring,
            "common": common,
            "covariates": covariates,
            "log_hazard_ratios": log_hazard_ratios,
            "visits": visits,
            "entry": entry,
            "gaps": gaps,
            "terminal": terminal,
            "size": size,
            "dependence": copy.deepcopy(dependence),
        }
        self._given, self._sampler = design(given)

    @property
    def model(self) -> DependenceModel:
        """The true copula; with `dependence`, where all covariates are 0."""
        return self._sampler.dependence.model

    @property
    def vine(self) -> Any:
        """The same as `model`."""
        return self.model

    @property
    def margins(self) -> tuple[Any, ...]:
        """The distribution of each member's event time; one for all where sizes vary."""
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

    @property
    def visits(self) -> Any:
        """The times of examination, the gap between two, or None."""
        return self._given["visits"]

    @property
    def entry(self) -> Any:
        """The distribution of the entry time, one per member, or None."""
        return self._given["entry"]

    @property
    def gaps(self) -> bool:
        """Whether the members are successive gap times."""
        return bool(self._given["gaps"])

    @property
    def terminal(self) -> Any:
        """The member whose event censors the others, or None."""
        return self._given["terminal"]

    @property
    def size(self) -> Any:
        """The number of members or its distribution; None if the model or the margins give it."""
        return copy.copy(self._given["size"])

    @property
    def dependence(self) -> Any:
        """The coefficients of the dependence, or None."""
        return copy.deepcopy(self._given["dependence"])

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
        return data_of(self._sampler(generator(rng)))

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        slots = state[1]
        if "visits" not in slots["_given"]:  # a pickle of version 0.1
            rebuilt = self._from_first_version(slots["_given"])
            slots = {name: getattr(rebuilt, name) for name in slots}
        for name, value in slots.items():
            setattr(self, name, value)

    def _state(self) -> dict[str, Any]:
        state = dict(self._given)
        members = self._sampler.members
        if self.model.members is None and members is not None and self._sampler.labelled:
            state["margins"] = dict(zip(members, self.margins, strict=True))
        elif self.model.members is None and self.size is not None:
            state["margins"] = self.margins[0]
        elif self.model.members is None:
            state |= {"margins": self.margins[0], "size": len(self.margins)}
        return state

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __repr__(self) -> str:
        sampler = self._sampler
        members = "varying size" if sampler.members is None else len(sampler.members)
        families = ", ".join(component.family for component in self.model.components)
        kind = "pairs" if hasattr(self.model, "edges") else type(self.model).__name__
        censoring = "common" if self.common else "per-member"
        parts = [
            f"{self.n} clusters of {list(sampler.members or ()) if sampler.labelled else members}",
            f"{kind} {families}",
            f"{'no' if self.censoring is None else censoring} censoring",
        ]
        features = {
            "seen at visits": self.visits is not None,
            "left-truncated": self.entry is not None,
            "gap times": self.gaps,
            f"{self.terminal!r} is terminal": self.terminal is not None,
            f"covariates {', '.join(self.covariates)}": self.covariates,
            "dependence varies": sampler.dependence.coefficients,
        }
        parts += [text for text, present in features.items() if present]
        return f"<Scenario: {'; '.join(parts)}>"


def sampler_of(scenario: Scenario) -> Sampler:
    """Give what draws a scenario's samples."""
    return scenario._sampler
