"""The object that users hold. Its methods document, and hand the work to the other modules."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import (
    ConvergenceWarning,
    Flags,
    Floats,
    ModelError,
    Observations,
    Roster,
    as_html,
    as_text,
    warn,
)
from vinecens._data import ClusteredData, data_of, times_of
from vinecens._estimation import Estimate, FittedModel
from vinecens._fit import dependence
from vinecens._fit.printout import printout
from vinecens._fit.report import Report, margin_coefficients
from vinecens._fit.table import paper_table
from vinecens._inference import (
    Bootstrap,
    History,
    HypothesisTest,
    Predictor,
    Sandwich,
    bootstrap,
    check_level,
    goodness_of_fit,
    percentile_interval,
    replicate,
    resampler,
    sandwich,
    vuong_test,
)
from vinecens._margins import FittedMargins, StageOne
from vinecens._models import DependenceModel, Vine
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Savable, kind="fit"):
    """A fitted model, from `fit` or `fit_copula`. ``print(fit)`` shows its full summary.

    Attributes
    ----------
    data : ClusteredData or None
        None after `fit_copula`.
    """

    data: ClusteredData | None
    _stage: StageOne | None
    _estimate: Estimate
    _threads: int | None = None  # for what is computed on demand
    _quiet: bool = False  # a bootstrap replicate does not repeat the original's warnings

    # The estimates.

    @property
    def model(self) -> DependenceModel:
        """The fitted dependence model; with ``dependence=``, that at the average covariates."""
        return self._estimate.model

    @property
    def vine(self) -> Vine:
        """The same as `model`, if that is a vine."""
        if not isinstance(self.model, Vine):
            raise _NoVineError(f"this fit's model is a {type(self.model).__name__}. Use fit.model.")
        return self.model

    @property
    def params(self) -> Floats:
        """The estimates, edge by edge. A formula of ``dependence=`` has intercept and slopes."""
        return _read_only(self._estimate.params)

    @property
    def param_names(self) -> tuple[str, ...]:
        """Edge and name of each entry of `params`."""
        return self._estimate.param_names

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each edge of `model`; beyond tree 1 it is conditional."""
        return self._estimate.taus

    @property
    def loglik(self) -> float:
        """The sum of the copula's log terms, less the logarithm of any truncation divisor."""
        return self._estimate.loglik

    @property
    def full_loglik(self) -> float | None:
        """`loglik` plus the margins' log densities at exact events; None if one has no density."""
        return self._fitted.full_loglik

    @property
    def aic(self) -> float:
        """``-2 loglik + 2 p``. A joint fit takes `full_loglik`, and counts the margins in ``p``."""
        return self._estimate.aic

    @property
    def bic(self) -> float:
        """As `aic`, with the penalty ``p log(n)`` for ``n`` clusters."""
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
        """Sentences on the margins, the design, bounds and accuracy, as in the summary."""
        return self._fitted.remarks()

    @property
    def margins(self) -> FittedMargins | None:
        """The fitted margins, by member; None after `fit_copula`."""
        if self.data is None or self._stage is None:
            return None
        jointly = self._joint_coefficients if self._estimate.method == "joint" else None
        return FittedMargins(times_of(self.data), self._stage, jointly)

    @property
    def u(self) -> Floats:
        """The survival probabilities that entered the likelihood, of shape (n, d)."""
        seen = self._estimate.observations
        return _read_only(seen.roster.to_grid(seen.u, 1.0))

    @property
    def event(self) -> Flags:
        """Which members entered the likelihood as the point `u`, of shape (n, d)."""
        seen = self._estimate.observations
        return _read_only(seen.roster.to_grid(seen.event, False))

    @property
    def lower(self) -> Floats:
        """The others entered as the range from here to `u`; of shape (n, d)."""
        seen = self._estimate.observations
        lower = np.zeros(seen.roster.rows) if seen.lower is None else seen.lower
        return _read_only(seen.roster.to_grid(lower, 0.0))

    def model_at(self, covariates: Mapping[str, Any]) -> DependenceModel:
        """Return the dependence model at one value of each covariate of ``dependence=``."""
        return dependence.model_at(self._fitted, covariates)

    def tau_at(self, covariates: Mapping[str, Any], level: float = 0.95) -> "pd.DataFrame":
        """Return Kendall's tau at given covariates, with pointwise intervals.

        Parameters
        ----------
        covariates : mapping of str to array_like
            The covariates of ``dependence=``. They are broadcast, and then flattened.
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            A row for each value and edge: the covariates, then ``edge``, ``tau``, ``se``,
            ``lower`` and ``upper``.
        """
        return dependence.tau_at(self._fitted, self._checked_sandwich(), covariates, level)

    def implied_taus(
        self, *, until: float | None = None, covariates: Mapping[str, Any] | None = None
    ) -> "pd.DataFrame":
        """Return the unconditional Kendall's tau of every pair of members.

        Parameters
        ----------
        until : float, optional
            Give the tau-b of the times cut at `until`: the part of the dependence that so long
            a follow-up can show. Under heavy censoring, models that fit equally well agree on
            this, though their full taus differ.
        covariates : mapping, optional
            One cluster's, as for `survival`. By default the dependence is that of `model`, and
            each member's survival at `until` is its average over the data.

        Returns
        -------
        pandas.DataFrame of shape (d, d)
            Exact for the pairs of tree 1 without `until`. The others come from a fixed sample of
            the model, and are good to about 0.001, or 0.005 if few have an event by `until`.
            Members without labels are all alike, so the frame shows two.
        """
        frame, cautions = dependence.pairwise_taus(self._fitted, until, covariates)
        self._warn(cautions)
        return frame

    # Reports.

    def summary(self) -> "pd.DataFrame":
        """Tabulate the copula's parameters; ``margins.summary()`` has those of the margins.

        Returns
        -------
        pandas.DataFrame
            A row per parameter: ``edge``, ``tree``, ``family``, ``parameter``, ``estimate``,
            ``se``, and the 95% interval ``lower``, ``upper``; the edge's ``tau``, ``lower_tail``
            and ``upper_tail``, each with its ``_se``; and ``status``, which is empty,
            ``"fixed"``, ``"at bound"`` or ``"not identified"``. ``attrs["notes"]`` has the notes.
            With ``dependence=``, ``p_value`` tests each slope against 0.
        """
        import pandas as pd

        report = self._report()
        frame = pd.DataFrame(report.rows(), columns=report.columns)
        frame.attrs["notes"] = report.notes
        return frame

    def table(self, level: float = 0.95) -> "pd.DataFrame":
        """Tabulate what a paper reports: the margins' effects as ratios, and the dependence.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            ``part`` is ``"margin"`` or ``"dependence"``, ``name`` the member or edge, ``model``
            its margin or family, ``term`` the covariate or parameter, and ``measure`` what the
            number is, such as ``"hazard ratio"`` or ``"Kendall's tau"``. Then ``estimate``, the
            interval ``lower``, ``upper``, and for covariates the ``p_value`` of no effect.
            ``attrs["notes"]`` has the notes.
        """
        return paper_table(self._report(), check_level(level))

    # Uncertainty.

    def covariance(self) -> NDArray[np.float64]:
        """Estimate the covariance of `params` by the sandwich.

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
        return self._checked_sandwich().covariance

    def standard_errors(self, *, of: str = "params") -> NDArray[np.float64]:
        """Return analytic standard errors, from `covariance`.

        Parameters
        ----------
        of : {"params", "tau", "lower_tail", "upper_tail"}, default "params"
            The last three have one value per edge, by the delta method. With ``dependence=``
            they hold at the average covariates; see `tau_at` for others.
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
        kind: str | None = None,
        rng: Any = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Repeat the whole analysis on bootstrap samples.

        Parameters
        ----------
        replications : int
        kind : {"parametric", "cluster"}, optional
            Simulate times and censoring from the fitted model, or resample clusters. By default
            the first, unless the data do not show how they were observed: intervals, left
            truncation, or one member that censors another.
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
            self._fitted,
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
        kind: str | None = None,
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
        values, _ = replicate(
            _OfReplicate(statistic),
            np.shape(statistic(self)),
            self._fitted,
            resampler(self._fitted, kind),
            replications,
            rng=rng,
            executor=executor,
            threads=threads,
            progress=progress,
            description="Bootstrap",
        )
        return percentile_interval(values, level)

    # Prediction.

    def survival(
        self,
        times: Mapping[Any, ArrayLike],
        *,
        events: Mapping[Any, Any] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the probability that the members in `times` all outlive their times.

        Parameters
        ----------
        times : mapping of member to array_like
        events : mapping of member to array_like or tuple, optional
            Given that these members had their events at these times. A tuple ``(left, right)``
            is an interval in which the event lies; several times go in a list or an array.
        survived : mapping of member to array_like, optional
            Given that these members outlived these times. Of all others nothing is known.
        covariates : mapping of str to array_like or mapping, optional
            ``{"age": 50}`` for the whole cluster, ``{"trt": {"left": 0, "right": 1}}`` by member.
            An array gives several clusters, unless that covariate differs between members in
            the data: then its last axis runs over the members.
        rtol : float, optional
            The relative error of each of the two likelihood terms whose ratio this is. By
            default 1e-7 for up to four members, and as for `fit` beyond.

        Returns
        -------
        float or ndarray
            Of the shape to which all times and covariates broadcast.

        Warns
        -----
        DataWarning
            For a time past the end of a Kaplan-Meier or Cox margin.
        """
        return self._predict(lambda ask: ask.survival(times), events, survived, covariates, rtol)

    def quantile(
        self,
        member: Any,
        q: ArrayLike,
        *,
        events: Mapping[Any, Any] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the first time by which the event of `member` has probability `q`.

        Parameters
        ----------
        member : label
        q : array_like
            Between 0 and 1; 0.5 gives the median.
        events, survived, covariates, rtol
            As for `survival`.

        Returns
        -------
        float or ndarray
            Infinite, with a `DataWarning`, where the margin ends before that time.
        """
        return self._predict(
            lambda ask: ask.quantile(member, q), events, survived, covariates, rtol
        )

    def event_counts(
        self,
        time: ArrayLike,
        *,
        events: Mapping[Any, Any] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the distribution of the number of events in a cluster by `time`.

        Parameters
        ----------
        time : array_like
        events, survived, covariates, rtol
            As for `survival`. Given events count from their own times on.

        Returns
        -------
        ndarray of shape (..., d + 1)
            The probabilities of 0 to ``d`` events. Beyond four members of a vine, or ten
            of another model, two or three decimals are right;
            an `AccuracyWarning` says if fewer than two may be.
        """
        return self._predict(lambda ask: ask.event_counts(time), events, survived, covariates, rtol)

    # Tests.

    def vuong_test(
        self, other: Self, *, correction: str | None = "aic", threads: int | None = None
    ) -> HypothesisTest:
        """Test whether this fit and another are equally close to the true copula.

        The variance includes the margins' uncertainty (Chen, Fan, Pouzo and Ying 2010). Neither
        model need be right, but the test is not for a model and a special case of it: that warns.

        Parameters
        ----------
        other : Fit
            Of the same data, with the same margins. Two joint fits may differ in their margins.
        correction : {"aic", "bic", None}, default "aic"
            The penalty for the numbers of parameters.
        threads : int, optional

        Returns
        -------
        HypothesisTest
            The statistic is standard normal under equality, and positive in favour of this fit.
        """
        if not isinstance(other, Fit):
            raise ModelError(f"the Vuong test compares two fits, not a {type(other).__name__}.")
        return vuong_test(self._fitted, other._fitted, correction=correction, threads=threads)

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
        """Test the copula by the information ratio, calibrated by the bootstrap.

        The bootstrap is of the kind that `bootstrap` takes by default.

        Parameters
        ----------
        replications : int, default 199
            The smallest possible p-value is ``2 / (replications + 1)``; above 5% it warns.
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
        return goodness_of_fit(
            self._fitted,
            replications,
            rng=rng,
            executor=executor,
            checkpoint=checkpoint,
            threads=threads,
            progress=progress,
        )

    @property
    def _fitted(self) -> FittedModel:
        times = None if self.data is None else times_of(self.data)
        return FittedModel(times, self._stage, self._estimate)

    @property
    def _sandwich(self) -> Sandwich:
        # Not cached_property: in Python 3.11 its lock is shared by all fits, in all threads.
        if "_kept_sandwich" not in vars(self):
            vars(self)["_kept_sandwich"] = sandwich(self._fitted, threads=self._threads)
        kept: Sandwich = vars(self)["_kept_sandwich"]
        return kept

    def _checked_sandwich(self) -> Sandwich:
        self._warn(dict.fromkeys(self._sandwich.caveats, ConvergenceWarning))
        return self._sandwich

    def _joint_coefficients(self) -> list[Any]:
        return margin_coefficients(self._fitted, self._sandwich)

    def _report(self) -> Report:
        try:
            errors = self._sandwich
        except ModelError as error:  # a summary is still wanted when a margin has no influence
            errors = Sandwich.unavailable(self._estimate, f"There are no standard errors: {error}")
        return Report(self._fitted, errors)

    def _predict(
        self,
        question: Callable[[Predictor], Floats],
        events: Any,
        survived: Any,
        covariates: Any,
        rtol: float | None,
    ) -> Floats:
        times, stage = dependence.require_margins(self._fitted, "predict times")
        history = History(times, stage, self._estimate, events, survived, covariates)
        answer = question(Predictor(self.model, history, rtol, self._threads))
        self._warn(history.cautions)
        return np.asarray(answer)[()]

    def _warn(self, cautions: Mapping[str, type[Warning]]) -> None:
        if not self._quiet:
            for message, category in cautions.items():
                warn(message, category)

    def __str__(self) -> str:
        return as_text(printout(self._report()))

    def _repr_html_(self) -> str:
        return as_html(printout(self._report()))

    def __repr__(self) -> str:
        report = Report.describe_clusters(self._fitted)
        families = ", ".join(dict.fromkeys(part.family for part in self.model.components))
        return (
            f"<Fit: {report.replace(',', '')}; {families or 'independence'}; "
            f"loglik {self.loglik:.3f}{'' if self.converged else '; not converged'}>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Only the fields count: what a pickle of version 0.1 keeps beside them has another shape.
        stored = {"data": state["data"], "stage": state["_stage"], "estimate": state["_estimate"]}
        vars(self).update(vars(self._from_state(stored)))
        vars(self).update(_threads=state["_threads"], _quiet=state["_quiet"])

    def _state(self) -> dict[str, Any]:
        return {"data": self.data, "stage": self._stage, "estimate": self._estimate}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        estimate = state["estimate"]
        if state["data"] is not None:
            seen = _on_roster(estimate.observations, times_of(state["data"]).roster)
            estimate = replace(estimate, observations=seen)
        return cls(state["data"], state["stage"], estimate)


class _NoVineError(ModelError, AttributeError):
    """Also an AttributeError, so that ``hasattr(fit, "vine")`` answers."""


@dataclass(frozen=True)
class _OfReplicate:
    """A function of a `Fit`, as a function of a replicate's fitted model."""

    statistic: Callable[[Any], ArrayLike]

    def __call__(self, fitted: FittedModel) -> ArrayLike:
        return self.statistic(fit_of(fitted, threads=1, quiet=True))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def _on_roster(seen: Observations, roster: Roster) -> Observations:
    """Restore the rows that a file of version 1 does not tell from absent members."""
    if (len(seen.roster), seen.roster.width) != (len(roster), roster.width):
        raise ValueError("a fit's data and observations differ in shape")
    if seen.roster.rows == roster.rows:
        return seen
    u, event, _ = seen.grids()
    return Observations(roster, roster.from_grid(u), roster.from_grid(event))


def fit_of(fitted: FittedModel, *, threads: int | None = None, quiet: bool = False) -> Fit:
    """Wrap a fitted model for a user. A `quiet` fit never warns."""
    data = None if fitted.times is None else data_of(fitted.times)
    return Fit(data, fitted.stage, fitted.estimate, threads, quiet)


def fitted_of(fit: Fit) -> FittedModel:
    """Give the fitted model inside a fit."""
    return fit._fitted


def record_of(fit: Fit) -> dict[str, Any]:
    """Give a fit's summary as plain values for JSON."""
    return fit._report().record()
