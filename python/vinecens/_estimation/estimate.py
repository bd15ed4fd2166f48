"""An estimate of the dependence, and what a reader should know about it."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from vinecens._base import (
    AccuracyWarning,
    ConvergenceWarning,
    Flags,
    Floats,
    Observations,
    Roster,
)
from vinecens._estimation.options import check_method
from vinecens._estimation.regression import Regression
from vinecens._models import FAR_OFF, DependenceModel, OneFactor, Vine, inaccuracy
from vinecens._storage import Storable

Note = tuple[type[Warning], str]

_NAMED = 8  # parameters in one note
_NO_DEPENDENCE = 1e-3  # in tau
# What to do about an estimate at a bound.
_WRONG_DIRECTION = (
    "The data show no dependence in this copula's direction: try another rotation (90 and 270 "
    "reverse the sign), a family of either sign such as frank, or independence."
)
_NOT_POSITIVE = (
    "The data show no positive dependence, and this model has no other kind. A Vine of frank "
    "pairs takes either sign."
)
_NO_STRONGER = (
    "This group is no more dependent than the cluster as a whole. List its members alone, outside "
    "any group, or use Exchangeable."
)
_SIMPLER = (
    "A simpler family or another rotation may fit as well; or hold the parameter with fixed=."
)
_OTHER_FAMILY = "Another family may fit better; or hold the parameter with fixed=."


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Storable, kind="estimate"):
    """A fitted dependence model, with its observations and options.

    Attributes
    ----------
    model : DependenceModel
        With formulas, the model at the average of their terms.
    loglik : float
        The sum of the copula's terms, less the logarithm of any truncation divisor.
    free, at_bound, unidentified : ndarray
        An entry for each of `params`.
    regression, coefficients : optional
        The formulas of ``dependence=``, and the estimates in their terms.
    n_margin_params, log_density : optional
        Of a joint fit: the margins' number of parameters and their log densities' sum.
    """

    model: DependenceModel
    observations: Observations
    method: str
    rtol: float | None
    loglik: float
    converged: bool
    evaluations: int
    error: float
    tolerance_met: bool
    free: Flags
    at_bound: Flags
    unidentified: Flags
    regression: Regression | None = None
    n_margin_params: int = 0
    log_density: float | None = None
    coefficients: Floats | None = None

    @cached_property
    def mapping(self) -> Regression:
        """The map from `params` to the model's parameters, with or without formulas."""
        return Regression.constant(self.model) if self.regression is None else self.regression

    @property
    def params(self) -> Floats:
        """The estimates: the model's parameters, or with formulas their coefficients."""
        return self.model.known_params() if self.coefficients is None else self.coefficients

    @property
    def param_names(self) -> tuple[str, ...]:
        """The names of `params`."""
        return self.mapping.param_names

    @property
    def cluster_params(self) -> Floats:
        """The model's parameters: (n, p) with formulas, and (p,) without."""
        return self.mapping.cluster_params(self.params)

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each component of `model`."""
        return self.model.taus

    @property
    def clusters(self) -> int:
        """The number of clusters."""
        return len(self.observations.roster)

    @property
    def fixed(self) -> dict[int, float]:
        """The parameters that were held, by position."""
        return {int(k): float(self.params[k]) for k in np.flatnonzero(~self.free)}

    @property
    def regular(self) -> Flags:
        """Which parameters solve their estimating equation."""
        return np.asarray(self.free & ~self.at_bound & ~self.unidentified)

    @property
    def n_free(self) -> int:
        """The number of parameters that the criteria count; in a joint fit the margins' too."""
        return int(np.count_nonzero(self.free)) + self.n_margin_params

    @property
    def maximum(self) -> float:
        """The log-likelihood that was maximised: the full one in a joint fit."""
        return self.loglik + (self.log_density or 0.0)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return -2 * self.maximum + 2 * self.n_free

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of clusters."""
        return -2 * self.maximum + self.n_free * math.log(self.clusters)

    @property
    def far_off(self) -> bool:
        """Whether the integrals are too rough for this to be called a maximum."""
        return not self.tolerance_met and not self.error <= FAR_OFF

    def notes(self) -> list[Note]:
        """List whatever keeps this from being a regular, accurate maximum."""
        texts = [] if self.converged else [self._failure()]
        if self.at_bound.any():
            texts += self._bound_notes()
        if self.unidentified.any():
            texts.append(
                f"Not identified by the data: {self._listing(self.unidentified)}. Other values "
                "fit about as well. Use a simpler family or independence there, or hold the "
                "parameter with fixed=."
            )
        if self.regression is not None:
            texts += self._cut_notes(self.regression)
        notes: list[Note] = [(ConvergenceWarning, text) for text in texts]
        if not self.tolerance_met:
            notes.append((AccuracyWarning, inaccuracy(self.error, self.rtol)))
        return notes

    def _failure(self) -> str:
        if self.far_off:
            return (
                "The fit did not converge, because its integrals are far off. Neither the "
                "estimates nor the log-likelihood can be relied on."
            )
        simpler = "simpler margins, " if self.method == "joint" else ""
        return (
            f"The optimiser did not converge in {self.evaluations} evaluations, so the estimates "
            f"may not be the maximum. Try {simpler}families with fewer parameters, or fewer trees."
        )

    def _bound_notes(self) -> list[str]:
        parents = zip(self.mapping.parents.tolist(), self.at_bound, strict=True)
        advice = np.array([self._advice(k) if at_bound else "" for k, at_bound in parents])
        return [
            f"Estimated at a bound: {self._listing(self.at_bound & (advice == text))}. {text}"
            for text in dict.fromkeys(advice[self.at_bound])
        ]

    def _advice(self, k: int) -> str:
        """Say what may help if a parameter of the model is at a bound."""
        model = self.model
        params = model.known_params()
        parameter = model.parameters[k]
        component = model.components[parameter.component]
        if not component.signed and abs(self.taus[parameter.component]) < _NO_DEPENDENCE:
            return _WRONG_DIRECTION if isinstance(model, Vine) else _NOT_POSITIVE
        if parameter.floor is not None and params[k] <= params[parameter.floor]:
            return _NO_STRONGER
        return _SIMPLER if isinstance(model, Vine | OneFactor) else _OTHER_FAMILY

    def _cut_notes(self, regression: Regression) -> list[str]:
        """Say where a formula leads out of the parameter's range."""
        params = self.cluster_params
        notes = []
        for k, parameter in enumerate(self.model.parameters):
            values = params[:, k]
            cut = np.zeros(len(values), dtype=bool)
            if k in regression.designs:
                cut |= (values <= parameter.lower) | (values >= parameter.upper)
            if parameter.floor is not None and {k, parameter.floor} & set(regression.designs):
                cut |= values <= params[:, parameter.floor]
            if cut.any():
                notes.append(
                    f"In {cut.sum()} of {len(cut)} clusters, dependence= leads "
                    f"{self.model.param_names[k]} to the end of its range, where it is held. "
                    "Standard errors are then doubtful. Look for outlying covariates, or use a "
                    "simpler formula."
                )
        return notes

    def _listing(self, chosen: Flags) -> str:
        names = self.param_names
        families = [self.model.components[owner].family for owner in self.mapping.owners]
        parts = [f"{names[k]} = {self.params[k]:.4g} ({families[k]})" for k in chosen.nonzero()[0]]
        rest = [f"and {len(parts) - _NAMED} more"] if len(parts) > _NAMED else []
        return "; ".join(parts[:_NAMED] + rest)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "vine" in state:  # a pickle of version 0.1
            state = vars(self._from_first_version(state))
        vars(self).update(state)

    def _state(self) -> dict[str, Any]:
        rows = self.observations
        stored = {
            "starts": rows.roster.starts,
            "member": rows.roster.member,
            "width": rows.roster.width,
            "u": rows.u,
            "event": rows.event,
            "lower": rows.lower,
            "entry": rows.entry,
        }
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"observations": stored}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        state = dict(state, observations=_restored(state["observations"]))
        found = cls(**state)
        check_method(found.method)
        shapes = {found.free.shape, found.at_bound.shape, found.unidentified.shape}
        if shapes != {found.params.shape} or len(found.params) != len(found.param_names):
            raise ValueError("an estimate's flags do not match its parameters")
        members = found.model.members
        if members is not None and len(members) != found.observations.roster.width:
            raise ValueError("an estimate's observations do not match its model")
        return found


def _restored(stored: dict[str, Any]) -> Observations:
    roster = Roster(stored["starts"], stored["member"], stored["width"])
    parts = [stored[name] for name in ("u", "event", "lower", "entry")]
    if (
        any(part is not None and part.shape != (roster.rows,) for part in parts)
        or (roster.starts[0], roster.starts[-1]) != (0, roster.rows)
        or (roster.sizes < 0).any()
        or ((roster.member < 0) | (roster.member >= roster.width)).any()
    ):
        raise ValueError("an estimate's observations differ in shape")
    return Observations(roster, *parts)
