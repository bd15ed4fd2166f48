"""A whole analysis in one call, and stage two alone."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from vinecens._base import DataError
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import FittedModel, estimate, fit_times
from vinecens._fit.result import Fit
from vinecens._models import DependenceModel, require_model


def fit(
    data: ClusteredData,
    vine: DependenceModel,
    *,
    margins: Any = "km",
    method: str = "global",
    ties: str = "auto",
    dependence: str | Mapping[str, str] | None = None,
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit the margins, and a copula that joins their survival functions.

    Parameters
    ----------
    data : ClusteredData
    vine : Vine, Exchangeable, Nested or OneFactor
        The structure and the families. Its labels are matched to ``data.members``: as names if
        they all are names, otherwise as positions.
        Any parameters that it has are ignored; `fixed` holds them.
    margins : str, margin, list or mapping, default "km"
        ``"km"``, ``"ecdf"``, ``"weibull"``, ``"lognormal"``, ``"loglogistic"``, ``"gompertz"``,
        ``"spline"``, an object of `vinecens.margins`, or a known distribution with ``sf``; or one
        of these per member. ``"km"`` is the nonparametric estimate that the data call for. For an
        exchangeable model of members without labels, a margin named by a string is pooled.
    method : {"global", "sequential", "joint"}, default "global"
        The first two fit the margins first. ``"sequential"`` then fits each pair of tree 1 alone,
        and the other trees together; ``"global"`` starts there and frees all parameters.
        ``"joint"`` goes on to maximise over parametric or spline margins and the copula together.
        It is the method for left truncation, and for an event that censors another.
    ties : {"auto", "point", "range"}, default "auto"
        How an event enters under a margin that is a step function: at the bottom of its jump, as
        the whole jump, or as the whole jump where jumps are large enough to bias the estimate.
    dependence : str or mapping, optional
        A formula of cluster-level covariates for each edge's first parameter, or a mapping from
        the names of edges to formulas. The link is ``log`` for Clayton, ``log(theta - 1)`` for
        Gumbel and Joe, ``atanh`` for a correlation and the identity for Frank.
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
    DataWarning
        If the data show that an assumption of this analysis is broken.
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
    fitted = fit_times(
        times_of(data),
        require_model(vine),
        margins=margins,
        method=method,
        ties=ties,
        dependence=dependence,
        fixed=fixed,
        rtol=rtol,
        threads=threads,
    )
    fitted.warn()
    return Fit(data, fitted.stage, fitted.estimate, threads)


def fit_copula(
    u: ArrayLike,
    event: ArrayLike,
    vine: DependenceModel,
    *,
    lower: ArrayLike | None = None,
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit a copula to observations that are already on the copula's scale.

    Standard errors and the bootstrap then treat the margins as known.

    Parameters
    ----------
    u : array_like of shape (n, d)
        Each member's survival function at its observed time, in the order of ``vine.members``.
        An absent member is a censored 1.
    event : array_like of shape (n, d)
        1 for an event at the point `u`, 0 for one in the range ``(lower, u)``.
    lower : array_like of shape (n, d), optional
        By default 0: right-censoring.
    vine, method, fixed, rtol, threads
        As for `fit`, but there is no joint method.

    Returns
    -------
    Fit
        Without data and margins, so it does not predict times.
    """
    model = require_model(vine)
    found = estimate(
        u, event, model, lower=lower, method=method, fixed=fixed, rtol=rtol, threads=threads
    )
    FittedModel(None, None, found).warn()
    return Fit(None, None, found, threads)
