"""The object that users hold: its estimates, its summary and its stored form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError, as_html, as_text
from vinecens._fit.checks import Checks
from vinecens._fit.prediction import Prediction
from vinecens._fit.printout import printout
from vinecens._fit.report import COLUMNS, Report, fit_notes
from vinecens._fit.uncertainty import Uncertainty
from vinecens._inference.sandwich import Sandwich
from vinecens._models import Vine
from vinecens._storage import Savable
from vinecens.margins import FittedMargins

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Uncertainty, Prediction, Checks, Savable, kind="fit"):
    """A fitted model, from `fit` or `fit_copula`. ``print(fit)`` shows its full summary.

    Attributes
    ----------
    data : ClusteredData or None
        None after `fit_copula`.
    """

    @property
    def vine(self) -> Vine:
        """The vine with its estimated parameters."""
        return self._estimate.vine

    @property
    def params(self) -> NDArray[np.float64]:
        """The estimates, tree by tree and edge by edge; ``vine.param_names`` names them."""
        return np.asarray(self.vine.params)

    @property
    def taus(self) -> NDArray[np.float64]:
        """Kendall's tau of each edge; beyond tree 1 it is conditional."""
        return np.asarray(self.vine.taus)

    @property
    def loglik(self) -> float:
        """The copula's log-likelihood, without the margins' densities."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """``-2 loglik + 2 p``, with the copula's ``p`` free parameters."""
        return self._estimate.aic

    @property
    def bic(self) -> float:
        """``-2 loglik + p log(n)``, with ``n`` clusters."""
        return self._estimate.bic

    @property
    def converged(self) -> bool:
        """Whether the optimiser found a maximum, which may lie on a bound."""
        return self._estimate.converged

    @property
    def integration_error(self) -> float:
        """The largest estimated relative error of a cluster's likelihood."""
        return self._estimate.error

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on bounds, identification, accuracy and the margins, as in the summary."""
        return fit_notes(self._estimate, self._stage)

    @property
    def margins(self) -> FittedMargins | None:
        """The fitted margins, by member; None after `fit_copula`."""
        if self.data is None or self._stage is None:
            return None
        return FittedMargins(self.data, self._stage)

    @property
    def u(self) -> NDArray[np.float64]:
        """The survival probabilities that entered the likelihood, of shape (n, d)."""
        return self._estimate.u

    @property
    def event(self) -> NDArray[np.bool_]:
        """The event indicators that entered the likelihood, of shape (n, d)."""
        return self._estimate.event

    def summary(self) -> "pd.DataFrame":
        """Tabulate the copula's parameters; ``margins.summary()`` has those of the margins.

        Returns
        -------
        pandas.DataFrame
            A row per parameter: ``edge``, ``tree``, ``family``, ``parameter``, ``estimate``,
            ``se``, and the 95% interval ``lower``, ``upper``; the edge's ``tau``, ``lower_tail``
            and ``upper_tail``, each with its ``_se``; and ``status``, which is empty,
            ``"fixed"``, ``"at bound"`` or ``"not identified"``. ``attrs["notes"]`` has the notes.
        """
        import pandas as pd

        report = self._report()
        frame = pd.DataFrame(report.rows(), columns=list(COLUMNS))
        frame.attrs["notes"] = report.notes
        return frame

    def _report(self) -> Report:
        try:
            errors = self._sandwich
        except ModelError as error:  # a summary is still wanted when a margin has no influence
            unknown = np.full((len(self.params),) * 2, np.nan)
            errors = Sandwich(self.vine, unknown, (f"There are no standard errors: {error}",))
        return Report(*self._parts, errors)

    def _record(self) -> dict[str, Any]:
        return self._report().record()

    def __str__(self) -> str:
        return as_text(printout(self._report()))

    def _repr_html_(self) -> str:
        return as_html(printout(self._report()))

    def __repr__(self) -> str:
        clusters, members = self.u.shape
        families = ", ".join(dict.fromkeys(edge.pair.name for edge in self.vine.edges))
        return (
            f"<Fit: {clusters} clusters of {members} members; {families or 'independence'}; "
            f"loglik {self.loglik:.3f}{'' if self.converged else '; not converged'}>"
        )

    def _state(self) -> dict[str, Any]:
        return {"data": self.data, "stage": self._stage, "estimate": self._estimate}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(state["data"], state["stage"], state["estimate"])
