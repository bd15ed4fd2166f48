"""Both stages in one call, and stage two alone."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from vinecens._base import DataError, DataWarning, warn
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import estimate
from vinecens._fit.result import Fit
from vinecens._margins import fit_margins
from vinecens._models import Vine, require_vine


def fit(
    data: ClusteredData,
    vine: Vine,
    *,
    margins: Any = "km",
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit the margins, then a vine copula that joins their survival functions.

    Parameters
    ----------
    data : ClusteredData
    vine : Vine
        The structure and the families. Its labels are matched to ``data.members``: as names if
        they all are names, otherwise as positions. Its parameters are starting values at most.
    margins : str, margin, list or mapping, default "km"
        ``"km"``, ``"ecdf"``, ``"weibull"``, ``"lognormal"``, ``"loglogistic"``, an object of
        `vinecens.margins`, or a known distribution with ``sf``; or one of these per member.
    method : {"global", "sequential"}, default "global"
        ``"sequential"`` fits each pair of tree 1 alone, then the other trees together.
        ``"global"`` starts there and frees all parameters.
    fixed : mapping, optional
        Values at which to hold parameters, by position or name: ``{"LF,LR:nu": 4}`` for one
        edge, ``{"nu": 4}`` for all.
    rtol : float, optional
        The relative error allowed in each cluster's likelihood. By default 1e-6, or 1e-3 where
        more than two variables must be integrated numerically.
    threads : int, optional
        By default all available cores, or ``VINECENS_NUM_THREADS``. The fit's standard errors
        and predictions use as many.

    Returns
    -------
    Fit

    Warns
    -----
    ConvergenceWarning
        If the optimiser did not converge, or a parameter is at a bound or not identified.
    AccuracyWarning
        If an integral missed `rtol`.

    References
    ----------
    Barthel, Geerdens, Killiches, Janssen and Czado, "Vine copula based likelihood estimation of
    dependence patterns in multivariate event time data", arXiv 1603.01476.

    Examples
    --------
    >>> import numpy as np
    >>> import vinecens as vc
    >>> time = -np.log(vc.Vine.dvine([0, 1], vc.PairCopula("clayton", 2)).simulate(2000, rng=1))
    >>> data = vc.ClusteredData(np.minimum(time, 1.5), time <= 1.5)
    >>> print(vc.fit(data, vc.Vine.dvine([0, 1], "clayton")).taus.round(1))
    [0.5]
    """
    if not isinstance(data, ClusteredData):
        raise DataError(
            f"fit takes ClusteredData, not {type(data).__name__}. Use vinecens.read for a file, "
            "or ClusteredData.from_long or .from_wide for a frame."
        )
    vine = require_vine(vine).matched(data.members)
    stage, observed = fit_margins(times_of(data), margins, ties="point")
    u, event, _ = observed.grids()
    for caution in stage.cautions:
        warn(caution, DataWarning)
    result = estimate(u, event, vine, method=method, fixed=fixed, rtol=rtol, threads=threads)
    result.warn()
    return Fit(data, stage, result, threads)


def fit_copula(
    u: ArrayLike,
    event: ArrayLike,
    vine: Vine,
    *,
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit a vine to observations that are already on the copula's scale.

    Standard errors and the bootstrap then treat the margins as known.

    Parameters
    ----------
    u : array_like of shape (n, d)
        Each member's survival function at its observed time, in the order of ``vine.members``.
        An absent member is a censored 1.
    event : array_like of shape (n, d)
        1 for an event, 0 for right-censoring.
    vine, method, fixed, rtol, threads
        As for `fit`.

    Returns
    -------
    Fit
        Without data and margins, so it does not predict times.
    """
    vine = require_vine(vine)
    result = estimate(u, event, vine, method=method, fixed=fixed, rtol=rtol, threads=threads)
    result.warn()
    return Fit(None, None, result, threads)
